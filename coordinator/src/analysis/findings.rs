//! What is known of each site of a file. Inlining checks a site many times; the worst result stands.

use std::collections::BTreeMap;

use slh_core::formula_text;
use slh_core::logic::Vc;
use slh_core::program::{CheckKind, Procedure, Site};
use slh_core::source::Span;
use slh_core::vcgen::{Execution, Subject, Witness};
use slh_frontend::ir::Dialect;
use slh_proto::v1;

use super::discharge::{Effort, Settled, Status};
use super::pending;
use crate::oracle::Oracle;

/// How many numbers of a counterexample an `unknown` names.
const VALUES_SHOWN: usize = 4;

/// From best to worst.
#[derive(Clone, Default)]
pub(super) enum Standing {
    #[default]
    Proved,
    Unknown(String),
    /// It fails on something that slh supplied, so it takes a real run to call it failed.
    Doubted(String),
    /// It fails only along with a bug that is shown, so it is left out of the report.
    Explained,
    Failed {
        counterexample: v1::Counterexample,
        cause: v1::Cause,
        missing: Vec<v1::Annotation>,
    },
}

impl Standing {
    /// Neither a proof nor a run has explained it.
    pub fn is_open(&self) -> bool {
        matches!(self, Self::Doubted(_) | Self::Failed { cause: v1::Cause::Undetermined, .. })
    }

    pub fn is_settled(&self) -> bool {
        matches!(self, Self::Proved | Self::Explained | Self::Failed { cause: v1::Cause::Bug, .. })
    }

    fn severity(&self) -> u8 {
        match self {
            Self::Proved => 0,
            Self::Explained => 1,
            Self::Unknown(_) => 2,
            Self::Doubted(_) => 3,
            Self::Failed { cause, .. } => 4 + u8::from(*cause == v1::Cause::Bug),
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Finding {
    pub standing: Standing,
    pub effort: Effort,
}

#[derive(Clone, Default)]
pub(super) struct Findings {
    pub sites: BTreeMap<Site, Finding>,
    /// The VCs that decided them, if the client asked.
    pub vcs: Vec<(Site, Vc)>,
    /// What inference would write, if the client asked.
    pub annotations: Vec<v1::Annotation>,
}

impl Findings {
    pub fn record(&mut self, site: Site, standing: Standing, effort: Effort) {
        let finding = self.sites.entry(site).or_default();
        finding.effort.add(effort);
        if standing.severity() > finding.standing.severity() {
            finding.standing = standing;
        }
    }

    /// The sites whose standing is one of the chosen.
    pub fn sites_that(&self, chosen: impl Fn(&Site, &Standing) -> bool) -> Vec<Site> {
        self.sites
            .iter()
            .filter(|(site, finding)| chosen(site, &finding.standing))
            .map(|(site, _)| site.clone())
            .collect()
    }

    /// Whether each site has a proof or a real run.
    pub fn is_settled(&self) -> bool {
        self.sites.values().all(|finding| finding.standing.is_settled())
    }

    /// Takes the proofs and runs that another attempt on the same procedures has found for sites that had neither.
    pub fn improve(&mut self, mut other: Self) {
        other.sites.retain(|site, finding| finding.standing.is_settled() && !self.standing_mut(site).is_settled());
        self.vcs.retain(|(site, _)| !other.sites.contains_key(site));
        self.vcs.extend(other.vcs.into_iter().filter(|(site, _)| other.sites.contains_key(site)));
        self.sites.extend(other.sites);
    }

    /// Once time is up, a failure without a run may be one that inference would have proved.
    pub fn blame_time(&mut self, reason: &str) {
        for finding in self.sites.values_mut().filter(|finding| !finding.standing.is_settled()) {
            finding.standing = Standing::Unknown(reason.into());
        }
    }

    pub fn has_bug(&self) -> bool {
        self.sites.values().any(|finding| matches!(finding.standing, Standing::Failed { cause: v1::Cause::Bug, .. }))
    }

    pub fn is_proved(&self, site: &Site) -> bool {
        self.sites.get(site).is_none_or(|finding| matches!(finding.standing, Standing::Proved))
    }

    pub fn are_all_proved(&self) -> bool {
        self.sites.keys().all(|site| self.is_proved(site))
    }

    /// Withdraws the proofs that rest on a check which has none.
    pub fn withdraw_unfounded(&mut self, procedures: &[Procedure], stands_alone: impl Fn(&Site) -> bool) {
        let mut standing: Vec<_> = procedures.iter().flat_map(|procedure| &procedure.reliances).collect();
        while let Some(at) = standing.iter().position(|reliance| !reliance.on.iter().all(|site| self.is_proved(site))) {
            let reliance = standing.remove(at);
            for site in &reliance.sites {
                if self.is_proved(site) && !stands_alone(site) {
                    *self.standing_mut(site) = Standing::Unknown(pending::reason(&reliance.caveat));
                }
            }
        }
    }

    pub fn standing_mut(&mut self, site: &Site) -> &mut Standing {
        &mut self.sites.entry(site.clone()).or_default().standing
    }

    pub fn absorb(&mut self, other: Self) {
        self.vcs.extend(other.vcs);
        self.annotations.extend(other.annotations);
        other.sites.into_iter().for_each(|(site, finding)| self.record(site, finding.standing, finding.effort));
    }

    pub fn of(dialect: Dialect, procedure: &Procedure, execution: &mut Execution, settled: &mut [Settled]) -> Self {
        let sites = procedure.sites.iter().chain(&execution.ended_by_unrolling);
        let mut findings =
            Self { sites: sites.map(|site| (site.clone(), Finding::default())).collect(), ..Self::default() };
        for Settled { obligation, status, effort, vc } in settled {
            let Subject::Check { site, .. } = execution.obligations[*obligation].subject.clone() else { continue };
            let has_failed =
                findings.sites.get(&site).is_some_and(|finding| matches!(finding.standing, Standing::Failed { .. }));
            let standing = match status {
                Status::Fails(witness) if !has_failed => judge(dialect, procedure, execution, *obligation, witness),
                Status::Unknown(reason) => Standing::Unknown(reason.to_string()),
                _ => Standing::Proved,
            };
            findings.vcs.extend(vc.take().map(|vc| (site.clone(), vc)));
            findings.record(site, standing, *effort);
        }
        findings
    }

    /// A check that is explained by another has no verdict.
    pub fn into_report(mut self, locate: impl Fn(Span) -> v1::Location, oracle: &Oracle<'_>) -> v1::FileReport {
        self.vcs.sort_by(|one, other| one.0.cmp(&other.0));
        self.vcs.dedup();
        let listed = |(site, vc): (Site, Vc)| v1::ListedVc {
            kind: v1::CheckKind::from(site.kind).into(),
            function: site.function.to_string(),
            location: Some(locate(site.span)),
            key: vc.key(oracle.run.options.encoding().into()).to_string(),
            text: vc.decode().map(|formula| formula_text::print(&formula)).unwrap_or_default(),
        };
        let check = |(site, finding): (Site, Finding)| {
            let mut check = v1::Check {
                kind: v1::CheckKind::from(site.kind).into(),
                function: site.function.to_string(),
                location: Some(locate(site.span)),
                verdict: v1::Verdict::Proved.into(),
                cached: finding.effort.was_cached(),
                solver_micros: finding.effort.micros,
                ..v1::Check::default()
            };
            match finding.standing {
                Standing::Proved => {}
                Standing::Explained => check.verdict = v1::Verdict::Unspecified.into(),
                Standing::Unknown(reason) | Standing::Doubted(reason) => {
                    (check.verdict, check.reason) = (v1::Verdict::Unknown.into(), reason)
                }
                Standing::Failed { counterexample, cause, missing } => {
                    (check.verdict, check.cause) = (v1::Verdict::Failed.into(), cause.into());
                    (check.counterexample, check.missing) = (Some(counterexample.into()), missing);
                }
            }
            check
        };
        let report = v1::FileReport::of(self.sites.into_iter().map(check).collect(), Vec::new());
        v1::FileReport { vcs: self.vcs.into_iter().map(listed).collect(), annotations: self.annotations, ..report }
    }
}

/// A counterexample is a failure only if it breaks what the user wrote, on what the user wrote.
fn judge(
    dialect: Dialect,
    procedure: &Procedure,
    execution: &mut Execution,
    index: usize,
    witness: &mut Witness,
) -> Standing {
    let obligation = &execution.obligations[index];
    let Subject::Check { site, spans, caveat, .. } = obligation.subject.clone() else { return Standing::Proved };
    let (approximations, mark) = (obligation.approximations, obligation.mark);
    let doubt = if let Some(caveat) = caveat {
        return if caveat.is_final {
            Standing::Unknown(pending::reason(&caveat))
        } else {
            Standing::Doubted(pending::reason(&caveat))
        };
    } else if procedure.speculative {
        "it fails on some arguments, which the function's callers may never pass; a contract would settle it"
    } else if approximations.guessed {
        if let Some(head) = execution.last_loop(procedure, witness) {
            let reason =
                "slh has found no invariant that proves it; try writing a `loop invariant` for the loop before it";
            return Standing::Doubted(format!("{reason}{}", pending::quote(head)));
        }
        "slh has found no contract that proves it; try writing one for the recursive or large function that is called"
    } else if approximations.contract && site.kind == CheckKind::MemoryLeak {
        "the contract of a function that is called on the way does not say that the cell stays reachable; try an `ensures` with `isPath`"
    } else if approximations.contract
        && matches!(site.kind, CheckKind::InvalidPointer | CheckKind::UseAfterFree | CheckKind::InvalidFree)
    {
        "the contract of a function that is called on the way does not say that the pointer stays valid; try an `ensures` with `intact`"
    } else if execution.rests_on_unmodelled(witness) {
        "it depends on a value that slh does not model, such as a float, text, a bit pattern or what code out of sight writes"
    } else if dialect == Dialect::C && !approximations.any {
        // With nothing summarized, a failure that is real has a run, and the interpreter will say so.
        let numbers = execution.snapshots(procedure, witness).1.integers;
        let values: Vec<String> =
            numbers.iter().take(VALUES_SHOWN).map(|(name, value)| format!("`{name}` = {value}")).collect();
        let example = if values.is_empty() { String::new() } else { format!(", as with {}", values.join(", ")) };
        let function = &site.function;
        return Standing::Doubted(format!(
            "it seems to fail in `{function}`{example}, but slh has found no real run that confirms it, so the code may be right or wrong; if it is right, an `assert` on the way may show which fact slh has lost"
        ));
    } else {
        let false_part = execution.false_parts(witness).into_iter().find_map(|part| spans[part]);
        let (start, failure) = execution.snapshots(procedure, witness);
        let start = start.map(|start| {
            let moment = if start.is_loop_head { v1::Moment::LoopHead } else { v1::Moment::Entry };
            v1::State::of(start.picture, moment, pending::location(start.mark.span))
        });
        let counterexample = v1::Counterexample {
            false_conjunct: false_part.map(pending::quote).unwrap_or_default(),
            states: start
                .into_iter()
                .chain([v1::State::of(failure, v1::Moment::Failure, pending::location(mark.span))])
                .collect(),
            ..v1::Counterexample::default()
        };
        return Standing::Failed { counterexample, cause: v1::Cause::Undetermined, missing: Vec::new() };
    };
    Standing::Doubted(doubt.into())
}
