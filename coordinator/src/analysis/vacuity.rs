//! Warns where contradictory assumptions make proofs empty.

use std::collections::BTreeMap;

use slh_core::program::Site;
use slh_core::source::{Problem, Span};
use slh_core::vcgen::{Execution, Slicing, Subject};
use slh_proto::Verdict;

use super::discharge::{Settled, Status};
use crate::oracle::Oracle;

/// For each place, whether its assumptions were contradictory every time a run got there.
#[derive(Default)]
pub(super) struct Contradictions(pub BTreeMap<Span, bool>);

impl Contradictions {
    pub fn absorb(&mut self, other: Self) {
        other.0.into_iter().for_each(|(span, always)| self.note(span, always));
    }

    pub fn note(&mut self, span: Span, contradictory: bool) {
        *self.0.entry(span).or_insert(true) &= contradictory;
    }

    pub fn warnings(self) -> impl Iterator<Item = Problem> {
        let message = "what is assumed here is contradictory, so the checks that follow hold vacuously";
        self.0.into_iter().filter(|&(_, always)| always).map(move |(span, _)| Problem::new(span, message))
    }
}

pub(super) async fn examine(oracle: &Oracle<'_>, execution: &mut Execution, checks: &mut [Settled]) -> Contradictions {
    let mut found = Contradictions::default();
    let site_of = |settled: &Settled| match &execution.obligations[settled.obligation].subject {
        Subject::Check { site, .. } if !matches!(settled.status, Status::Holds) => Some(site.clone()),
        _ => None,
    };
    let unproved: Vec<Site> = checks.iter().filter_map(site_of).collect();
    let mut open = Vec::new();
    for index in 0..execution.obligations.len() {
        let Subject::Vacuity { span, entry_sites } = execution.obligations[index].subject.clone() else { continue };
        // An invariant that holds on entry is as possible as the loop is.
        let is_established = !entry_sites.is_empty() && !entry_sites.iter().any(|site| unproved.contains(site));
        let mut witnesses = checks
            .iter_mut()
            .filter_map(|check| if let Status::Fails(witness) = &mut check.status { Some(witness) } else { None });
        if is_established
            || witnesses.any(|witness| execution.also_breaks(witness, index))
            || execution.seems_to_fail(index)
        {
            found.note(span, false);
        } else {
            open.push((index, span));
        }
    }
    let vcs = open.iter().map(|&(index, _)| execution.attempt(index, Slicing::Near).canonical.vc).collect();
    for ((index, span), outcome) in open.into_iter().zip(oracle.decide_all(vcs, None).await) {
        if outcome.verdict.as_deref() != Ok(&Verdict::Valid) {
            found.note(span, false);
        } else if is_reachable(oracle, execution, index).await {
            found.note(span, true);
        }
    }
    found
}

/// In dead code every assumption is contradictory, and none is to blame.
async fn is_reachable(oracle: &Oracle<'_>, execution: &mut Execution, obligation: usize) -> bool {
    match execution.attempt_unreachable(obligation) {
        Some(vc) => matches!(oracle.decide(vc).await.verdict.as_deref(), Ok(Verdict::Refuted(_))),
        None => true,
    }
}
