//! Settles obligations, taking in more of the path each time a smaller VC fails without a confirmed counterexample.

use std::sync::Arc;

use slh_core::logic::Vc;
use slh_core::vcgen::{Execution, Slicing, Witness};
use slh_proto::Verdict;

use crate::oracle::Oracle;
use crate::queue::Outcome;

/// How many VCs are built before any is asked, which bounds the memory of a long function.
const VCS_PER_ROUND: usize = 256;

pub(super) enum Status {
    Holds,
    Fails(Box<Witness>),
    Unknown(Arc<str>),
}

/// What answering cost.
#[derive(Clone, Copy, Default)]
pub(super) struct Effort {
    from_cache: bool,
    from_workers: bool,
    pub micros: u64,
    /// The bytes of the VCs, whoever answered them. Unlike time, this is the same on every run.
    pub work: u64,
    /// What the solver counted for them, which is the same on every run too.
    pub solver_work: u64,
}

impl Effort {
    pub fn of(outcome: &Outcome) -> Self {
        Self {
            from_cache: outcome.was_known,
            from_workers: !outcome.was_known,
            micros: outcome.micros,
            work: 0,
            solver_work: outcome.work,
        }
    }

    pub fn add(&mut self, other: Self) {
        self.from_cache |= other.from_cache;
        self.from_workers |= other.from_workers;
        self.micros = self.micros.saturating_add(other.micros);
        self.work = self.work.saturating_add(other.work);
        self.solver_work = self.solver_work.saturating_add(other.solver_work);
    }

    pub fn was_cached(self) -> bool {
        self.from_cache && !self.from_workers
    }
}

pub(super) struct Settled {
    pub obligation: usize,
    pub status: Status,
    pub effort: Effort,
    /// The last VC that was tried, if the client wants to see it.
    pub vc: Option<Vc>,
}

/// In the order of `obligations`. `work_limit` is for each VC.
pub(super) async fn discharge(
    oracle: &Oracle<'_>,
    execution: &mut Execution,
    obligations: &[usize],
    work_limit: Option<u32>,
) -> Vec<Settled> {
    let mut settled: Vec<Settled> = obligations
        .iter()
        .map(|&obligation| Settled { obligation, status: Status::Holds, effort: Effort::default(), vc: None })
        .collect();
    let is_open = |&at: &usize| !execution.obligations[obligations[at]].is_evident();
    let mut pending: Vec<(usize, Slicing)> =
        (0..obligations.len()).rev().filter(is_open).map(|at| (at, Slicing::Near)).collect();
    while !pending.is_empty() {
        if oracle.is_out_of_time() {
            pending.iter().for_each(|&(at, _)| settled[at].status = Status::Unknown(oracle.stopwatch.reason().into()));
            break;
        }
        let round = pending.split_off(pending.len().saturating_sub(VCS_PER_ROUND));
        let mut attempts: Vec<_> =
            round.into_iter().rev().map(|(at, slicing)| (at, execution.attempt(obligations[at], slicing))).collect();
        for (at, attempt) in &attempts {
            settled[*at].effort.work += attempt.canonical.vc.0.len() as u64;
            if oracle.run.options.list_vcs {
                settled[*at].vc = Some(attempt.canonical.vc.clone());
            }
        }
        let vcs = attempts.iter_mut().map(|(_, attempt)| Vc(std::mem::take(&mut attempt.canonical.vc.0))).collect();
        for ((at, attempt), outcome) in attempts.into_iter().zip(oracle.decide_all(vcs, work_limit).await) {
            settled[at].effort.add(Effort::of(&outcome));
            let status = match outcome.verdict.as_deref() {
                Ok(Verdict::Valid) => Some(Status::Holds),
                Ok(Verdict::Refuted(model)) => {
                    execution.confirm(obligations[at], &attempt, model).map(|witness| Status::Fails(witness.into()))
                }
                Err(_) if attempt.slicing == Slicing::Near => None,
                Err(reason) => Some(Status::Unknown(Arc::clone(reason))),
            };
            match (status, attempt.slicing.wider()) {
                (Some(status), _) => settled[at].status = status,
                (None, Some(wider)) => pending.push((at, wider)),
                (None, None) if !attempt.names.is_empty() => {
                    settled[at].status = Status::Unknown(
                        "its quantifiers are nested in a way that slh cannot decide, or speak of too many cells".into(),
                    )
                }
                (None, None) => {
                    settled[at].status =
                        Status::Unknown("internal error: a counterexample did not hold on the program".into())
                }
            }
        }
    }
    settled
}
