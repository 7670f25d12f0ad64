//! The rounds of inference. A check counts as proved only in a round in which every guess has held too.

use std::collections::BTreeSet;

use slh_core::infer::{Addition, Inference, Strategy};
use slh_core::logic::Vc;
use slh_core::program::{CheckKind, Procedure, Site};
use slh_core::vcgen::{Execution, Plan, Subject, execute};
use slh_frontend::ir::Dialect;
use slh_proto::v1;

use super::discharge::{Effort, Settled, Status, discharge};
use super::file::{File, Mode};
use super::findings::{Findings, Standing};
use super::pending;
use super::shapes::Outlook;
use crate::oracle::WORK_PER_MS;

/// The rounds in which one pass may add guesses.
const MAX_ROUNDS: usize = 120;
/// The work of all passes together: the bytes of their VCs, and the terms that they were made from.
const MAX_WORK: u64 = 3_000_000;
/// Once C has a bug or a tree, what is still open mostly stays so, and all limits are divided by this.
const THRIFT_BESIDE_BUG: u32 = 10;
/// The same for a survey of a library, which has many functions to get through, and where shape analysis has a proof.
const THRIFT_IN_SURVEY: u32 = 8;
/// Only `MAX_WORK` is divided by these where shape analysis has proved what it can, and where it has met a tree or a
/// construct without a meaning.
const THRIFT_AFTER_SHAPES: u64 = 5;
const THRIFT_WITHOUT_HOPE: u64 = 30;
/// The solver's work for one VC, and for all of them as a multiple of what fits into `--timeout`.
const VC_WORK: u32 = 2000 * WORK_PER_MS;
const TOTAL_TIMEOUTS: u64 = 2;
/// A pass stops adding guesses after this many VCs got no answer.
const MAX_UNANSWERED: usize = 2;

pub(super) struct Inferrer<'i> {
    file: &'i File<'i>,
    procedures: &'i [Procedure],
    executions: &'i mut [Execution],
    /// What the budget is divided by.
    thrift: u32,
    max_work: u64,
    effort: Effort,
}

/// What a pass has achieved.
struct Outcome {
    inference: Inference,
    proved: BTreeSet<Site>,
    vcs: Vec<(Site, Vc)>,
}

/// The obligations of one procedure in one round.
struct Round {
    execution: Execution,
    settled: Vec<Settled>,
}

/// A check that C adds to what the user wrote, and that written invariants need not provide for.
fn is_about_memory(site: &Site, standing: &Standing) -> bool {
    use CheckKind::{InvalidFree, InvalidPointer, MemoryLeak, Precondition, UseAfterFree};
    matches!(
        (site.kind, standing),
        (UseAfterFree | InvalidPointer | InvalidFree | MemoryLeak, _) | (Precondition, Standing::Doubted(_))
    )
}

impl<'i> Inferrer<'i> {
    pub fn new(file: &'i File<'i>, procedures: &'i [Procedure], executions: &'i mut [Execution]) -> Self {
        Self { file, procedures, executions, thrift: 1, max_work: MAX_WORK, effort: Effort::default() }
    }

    pub async fn prove_open_checks(mut self, findings: &mut Findings, outlook: Outlook) {
        // The memory safety of a tree is beyond any invariant here, and the user should hear that at once.
        let is_about_numbers = |site: &Site, standing: &Standing| {
            use CheckKind::{Assertion, DivisionByZero, Overflow, Termination};
            standing.is_open() && matches!(site.kind, Assertion | DivisionByZero | Overflow | Termination)
        };
        if outlook == Outlook::Tree && findings.sites_that(is_about_numbers).is_empty() {
            return;
        }
        if findings.has_bug() && self.file.dialect == Dialect::C || outlook == Outlook::Tree {
            self.thrift = THRIFT_BESIDE_BUG;
        } else if self.file.is_survey() || self.file.is_brief() {
            self.thrift = THRIFT_IN_SURVEY;
        }
        self.max_work /= match outlook {
            Outlook::Open => u64::from(self.thrift),
            Outlook::Analysed => u64::from(self.thrift) * THRIFT_AFTER_SHAPES,
            Outlook::Tree | Outlook::Blocked => THRIFT_WITHOUT_HOPE,
        };
        let has_liveness = self.procedures.iter().any(|procedure| procedure.terms.logic().sentinels);
        let written = if has_liveness { Addition::Liveness } else { Addition::Nothing };
        let modest = Strategy {
            unwritten: Addition::Anything,
            written,
            printable: false,
            is_thorough: false,
            knows_all_callers: self.file.program.errors.is_empty(),
        };
        if matches!(self.file.mode, Mode::AsWritten { .. }) {
            let strategy = Strategy { unwritten: Addition::Dangling, written: Addition::Dangling, ..modest };
            return self
                .prove(strategy, findings, |site, standing| site.kind == CheckKind::MemoryLeak && standing.is_open())
                .await;
        }
        if matches!(self.file.mode, Mode::Suggest { .. }) {
            return self.suggest(Strategy { printable: true, ..modest }, findings).await;
        }
        let has_annotations = self.procedures.iter().any(|procedure| {
            procedure.loops.iter().any(|each| !each.invariants.is_empty())
                || procedure.boundaries.iter().any(|boundary| boundary.is_written)
        });
        let is_doubted = |standing: &Standing| matches!(standing, Standing::Doubted(_));
        self.prove(modest, findings, |_, standing| is_doubted(standing) || has_liveness && standing.is_open()).await;
        if has_annotations {
            let is_annotation = |site: &Site| {
                matches!(site.kind, CheckKind::InvariantEntry | CheckKind::InvariantStep | CheckKind::Termination)
            };
            let is_target = |site: &Site, standing: &Standing| {
                standing.is_open() && is_about_memory(site, standing) || is_doubted(standing) && !is_annotation(site)
            };
            self.prove(Strategy { written: Addition::Anything, ..modest }, findings, is_target).await;
        }
        if outlook != Outlook::Tree && (!findings.has_bug() || self.file.dialect == Dialect::Slh) {
            self.prove(Strategy { is_thorough: true, ..modest }, findings, |_, standing| is_doubted(standing)).await;
        }
        if has_annotations {
            self.blame_annotations(Strategy { written: Addition::Anything, printable: true, ..modest }, findings).await;
        }
    }

    async fn prove(
        &mut self,
        strategy: Strategy,
        findings: &mut Findings,
        is_target: impl Fn(&Site, &Standing) -> bool,
    ) {
        if let Some(outcome) = self.pass(strategy, findings.sites_that(is_target)).await {
            self.accept(outcome, findings);
        }
    }

    fn accept(&self, Outcome { proved, vcs, .. }: Outcome, findings: &mut Findings) {
        if !proved.is_empty() {
            findings.vcs.retain(|(site, _)| !proved.contains(site));
            findings.vcs.extend(vcs);
        }
        for site in proved {
            *findings.standing_mut(&site) = Standing::Proved;
            findings.record(site, Standing::Proved, self.effort);
        }
    }

    /// A failure that stronger annotations would prove is theirs.
    async fn blame_annotations(&mut self, strategy: Strategy, findings: &mut Findings) {
        let targets = findings
            .sites_that(|_, standing| matches!(standing, Standing::Failed { cause: v1::Cause::Undetermined, .. }));
        let Some(mut outcome) = self.pass(strategy, targets).await.filter(|outcome| !outcome.proved.is_empty()) else {
            return;
        };
        let clauses = self.shortest_annotations(&mut outcome).await;
        if clauses.is_empty() {
            return;
        }
        for site in &outcome.proved {
            if let Standing::Failed { cause, missing, .. } = findings.standing_mut(site) {
                (*cause, *missing) = (v1::Cause::WeakAnnotation, clauses.clone());
            }
        }
    }

    /// The annotations to write are those of a single pass, so that they fit together.
    async fn suggest(&mut self, modest: Strategy, findings: &mut Findings) {
        let (targets, mut best) = (findings.sites_that(|_, standing| standing.is_open()), None::<Outcome>);
        for strategy in [modest, Strategy { written: Addition::Anything, is_thorough: true, ..modest }] {
            if best.as_ref().is_none_or(|best| best.proved.len() < targets.len()) {
                let outcome = self.pass(strategy, targets.clone()).await;
                best = outcome.into_iter().chain(best).max_by_key(|outcome| outcome.proved.len());
            }
        }
        if let Some(mut outcome) = best {
            findings.annotations = self.shortest_annotations(&mut outcome).await;
            self.accept(outcome, findings);
        }
    }

    /// Drops each guess that the proofs can do without.
    async fn shortest_annotations(&mut self, Outcome { inference, proved, .. }: &mut Outcome) -> Vec<v1::Annotation> {
        let mut has_shrunk = true;
        let limit = self.effort.work + self.max_work;
        let solver_limit = self.effort.solver_work + self.file.oracle.work_of_timeout();
        while std::mem::take(&mut has_shrunk) {
            for guess in inference.guesses() {
                if self.effort.work > limit || self.effort.solver_work > solver_limit {
                    break;
                }
                inference.set_aside(guess, true);
                let rounds = self.round(inference, proved).await;
                let is_needed = rounds
                    .iter()
                    .flat_map(|round| &round.settled)
                    .any(|settled| !matches!(settled.status, Status::Holds));
                inference.set_aside(guess, !is_needed);
                has_shrunk |= !is_needed;
            }
        }
        let suggestions = inference.suggestions().into_iter();
        suggestions
            .map(|suggestion| v1::Annotation {
                location: Some(pending::location(suggestion.span)),
                clauses: suggestion.clauses,
            })
            .collect()
    }

    async fn round(&mut self, inference: &mut Inference, targets: &BTreeSet<Site>) -> Vec<Round> {
        let (oracle, work_limit) = (self.file.oracle, Some(VC_WORK / self.thrift));
        let plans: Vec<Plan> = (0..self.procedures.len()).map(|procedure| inference.plan(procedure)).collect();
        let executions: Vec<Execution> =
            inference.procedures.iter().zip(&plans).map(|(procedure, plan)| execute(procedure, plan)).collect();
        let of_procedure = |mut execution: Execution| async move {
            let is_asked = |&index: &usize| match &execution.obligations[index].subject {
                Subject::Check { site, .. } => targets.contains(site),
                subject => matches!(subject, Subject::Candidates { .. }),
            };
            let asked: Vec<usize> = (0..execution.obligations.len()).filter(is_asked).collect();
            let settled = discharge(oracle, &mut execution, &asked, work_limit).await;
            Round { execution, settled }
        };
        let rounds = oracle.join_all(executions.into_iter().map(of_procedure).collect()).await;
        rounds.iter().flat_map(|round| &round.settled).for_each(|settled| self.effort.add(settled.effort));
        self.effort.work += rounds.iter().map(|round| round.execution.terms.count() as u64).sum::<u64>();
        // A warm run waits for nothing, and would otherwise keep its thread from every other file.
        tokio::task::yield_now().await;
        rounds
    }

    async fn pass(&mut self, strategy: Strategy, targets: Vec<Site>) -> Option<Outcome> {
        let mut targets: BTreeSet<Site> = Some(targets).filter(|targets| !targets.is_empty())?.into_iter().collect();
        let plan = Plan { frames: strategy.written == Addition::Anything && !strategy.printable, ..self.file.plan() };
        let has_frames = plan.frames;
        let mut inference = Inference::new(self.procedures.to_vec(), self.executions, plan, strategy);
        if inference.has_nothing_to_infer() && !has_frames {
            return None;
        }
        let mut unanswered = 0;
        for number in 0.. {
            if self.file.oracle.is_out_of_time() {
                break;
            }
            let solver_limit = self.file.oracle.work_of_timeout() * TOTAL_TIMEOUTS / u64::from(self.thrift);
            let has_work_left = self.effort.work < self.max_work && self.effort.solver_work <= solver_limit;
            let may_add = number < MAX_ROUNDS && unanswered < MAX_UNANSWERED && has_work_left;
            let mut rounds = self.round(&mut inference, &targets).await;
            let (mut has_changed, mut hopeless) = (false, Vec::new());
            for (procedure, Round { execution, settled }) in rounds.iter_mut().enumerate() {
                for Settled { obligation, status, .. } in settled {
                    let has_learnt = match status {
                        Status::Fails(witness) => inference.learn(procedure, execution, *obligation, witness, may_add),
                        _ => false,
                    };
                    match (status, &execution.obligations[*obligation].subject) {
                        (Status::Holds, _) => {}
                        _ if has_learnt => has_changed = true,
                        (status, Subject::Check { site, .. }) => {
                            unanswered += usize::from(matches!(status, Status::Unknown(_)));
                            hopeless.push(site.clone());
                            // One measure must fall at all the calls of a recursion, so they are proved together or not at all.
                            let calls =
                                || self.procedures[procedure].boundaries.iter().flat_map(|call| &call.recursion);
                            if calls().any(|call| call == site) {
                                hopeless.extend(calls().cloned());
                            }
                        }
                        (_, Subject::Candidates { cut, .. }) => {
                            inference.abandon(procedure, *cut, !may_add);
                            (has_changed, unanswered) = (true, unanswered + 1);
                        }
                        _ => {}
                    }
                }
            }
            inference.end_round();
            targets.retain(|site| !hopeless.contains(site));
            tracing::debug!(round = number, work = self.effort.work, micros = self.effort.micros, open = targets.len(), guesses = inference.guesses().len(), written = ?inference.suggestions(), "inference");
            if targets.is_empty() {
                return None;
            }
            if !has_changed {
                return Some(Outcome { inference, vcs: deciding_vcs(rounds, &targets), proved: targets });
            }
        }
        None
    }
}

fn deciding_vcs(rounds: Vec<Round>, proved: &BTreeSet<Site>) -> Vec<(Site, Vc)> {
    let of_round = |Round { execution, settled }| {
        settled.into_iter().filter_map(move |settled: Settled| {
            match &execution.obligations[settled.obligation].subject {
                Subject::Check { site, .. } if proved.contains(site) => Some((site.clone(), settled.vc?)),
                Subject::Candidates { site, .. } => Some((site.clone(), settled.vc?)),
                _ => None,
            }
        })
    };
    rounds.into_iter().flat_map(of_round).collect()
}
