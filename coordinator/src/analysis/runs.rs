//! Looks for real runs behind the checks that are not proved. Whatever proposes a run, the interpreter has the last word.

use slh_core::front::compile;
use slh_core::lower::Purpose;
use slh_core::program::{CheckKind, Procedure, Site};
use slh_core::run::{Endings, Sampler, Script, Step, replay};
use slh_core::vcgen::{Execution, Plan, Subject, execute};
use slh_proto::v1;

use super::discharge::{Settled, Status, discharge};
use super::findings::{Findings, Standing};
use super::program::File;

/// How deep runs recurse, and how many iterations of each loop the solver looks at, in turn.
const RECURSION_DEPTH: usize = 4;
const BOUNDS: [usize; 3] = [1, 3, 6];
/// A search asks no more than this many VCs for each bound, each for no longer than this.
const VCS_PER_BOUND: usize = 48;
const SEARCH_TIMEOUT_MS: u32 = 1000;

pub(super) struct Runs<'r> {
    file: &'r File<'r>,
    group: &'r [Procedure],
}

impl<'r> Runs<'r> {
    pub fn new(file: &'r File<'r>, group: &'r [Procedure]) -> Self {
        Self { file, group }
    }

    /// The procedures that real runs start from.
    fn roots(&self) -> Vec<&'r Procedure> {
        let File { text, dialect, oracle, runnable, .. } = self.file;
        let inlined = || {
            compile(text.text, *dialect, oracle.run.semantics, Purpose::Run { recursion: RECURSION_DEPTH }).0.procedures
        };
        let mut roots: Vec<&Procedure> = self.group.iter().collect();
        if self.group.iter().any(|procedure| !procedure.boundaries.is_empty()) {
            // A function that is too large with its calls inlined can still fail before its first call.
            let inlined = runnable.get_or_init(inlined);
            roots
                .iter_mut()
                .for_each(|root| *root = inlined.iter().find(|procedure| procedure.name == root.name).unwrap_or(root));
        }
        roots.retain(|root| !root.speculative && !root.orphaned);
        roots
    }

    /// A counterexample that passes no loop and no contract is a run already.
    pub fn replay_exact(
        file: &File<'_>,
        procedure: &Procedure,
        execution: &Execution,
        settled: &mut [Settled],
        findings: &mut Findings,
    ) {
        for Settled { obligation, status, .. } in
            settled.iter_mut().filter(|_| !procedure.speculative && !procedure.orphaned)
        {
            let obligation = &execution.obligations[*obligation];
            if let (Status::Fails(witness), Subject::Check { site, .. }) = (status, &obligation.subject)
                && !obligation.approximations.any
                && findings.standing_mut(site).is_open()
            {
                record(file, procedure, &execution.script(witness), endings(file), findings);
            }
        }
    }

    pub fn sample(&self, findings: &mut Findings) {
        for root in self.roots() {
            let wanted =
                findings.sites_that(|_, standing| standing.is_open() || matches!(standing, Standing::Unknown(_)));
            if !wanted.is_empty() {
                let scripts = Sampler::new(root, endings(self.file)).find_failures(&wanted);
                scripts.values().for_each(|script| record(self.file, root, script, endings(self.file), findings));
            }
        }
    }

    /// Asks the solver for the runs that chance did not find.
    pub async fn search(&self, findings: &mut Findings) {
        for root in self.roots() {
            let live = root.live_at_heads();
            for bound in BOUNDS {
                let wanted = findings.sites_that(|_, standing| standing.is_open());
                if wanted.is_empty()
                    || !self
                        .search_within(
                            root,
                            Plan { bound: Some(bound), live: live.clone(), ..self.file.plan() },
                            &wanted,
                            findings,
                        )
                        .await
                {
                    break;
                }
            }
            let wanted = findings.sites_that(|site, standing| {
                site.kind == CheckKind::Termination && matches!(standing, Standing::Doubted(_))
            });
            if root.loops.iter().any(|each| each.variant.is_some() && wanted.contains(&each.termination)) {
                let scripts = Sampler::new(root, Endings::Variants).find_failures(&wanted);
                wanted
                    .iter()
                    .filter_map(|site| scripts.get(site))
                    .for_each(|script| record(self.file, root, script, Endings::Variants, findings));
            }
        }
    }

    /// Tells whether a larger bound could find more.
    async fn search_within(&self, root: &Procedure, plan: Plan, wanted: &[Site], findings: &mut Findings) -> bool {
        let mut execution = execute(root, &plan);
        // What a contract takes for granted shows, when it is broken, as a fault inside the callee.
        let wants_any = wanted.iter().any(|site| site.kind == CheckKind::Precondition && !root.sites.contains(site));
        let is_wanted = |&index: &usize| match &execution.obligations[index].subject {
            Subject::Check { site, .. } | Subject::NoRepeat { site } => {
                (wants_any || wanted.contains(site)) && !execution.obligations[index].is_evident()
            }
            _ => false,
        };
        let asked: Vec<usize> = (0..execution.obligations.len()).filter(is_wanted).take(VCS_PER_BOUND + 1).collect();
        let (oracle, mut was_answered) = (self.file.oracle, asked.len() <= VCS_PER_BOUND);
        for some in asked.chunks(8) {
            for settled in discharge(oracle, &mut execution, some, oracle.timeout_ms().min(SEARCH_TIMEOUT_MS)).await {
                match settled.status {
                    Status::Fails(mut witness) => {
                        record(self.file, root, &execution.script(&mut witness), endings(self.file), findings)
                    }
                    Status::Unknown(_) => was_answered = false,
                    Status::Holds => {}
                }
            }
            if !was_answered && asked.len() <= VCS_PER_BOUND
                || wanted.iter().all(|site| !findings.standing_mut(site).is_open())
            {
                return false;
            }
        }
        was_answered && execution.truncated
    }
}

fn endings(file: &File<'_>) -> Endings {
    if file.oracle.run.semantics.termination { Endings::All } else { Endings::Annotated }
}

/// Replays a script, and marks the check at which it fails.
fn record(file: &File<'_>, procedure: &Procedure, script: &Script, endings: Endings, findings: &mut Findings) {
    let (Some(trace), text) = (replay(procedure, script, endings), file.text) else { return };
    let standing = findings.standing_mut(&trace.site);
    if matches!(standing, Standing::Failed { cause: v1::Cause::Bug, .. }) {
        return;
    }
    let state = |step: Step, otherwise| {
        v1::State::of(
            step.picture,
            if step.is_loop_head { v1::Moment::LoopHead } else { otherwise },
            text.locate(step.span),
        )
    };
    let mut states = vec![v1::State::of(trace.input, v1::Moment::Entry, text.locate(procedure.entry.span))];
    states.extend(trace.steps.into_iter().map(|step| state(step, v1::Moment::Step)));
    states.push(state(trace.end, v1::Moment::Failure));
    let counterexample = v1::Counterexample {
        false_conjunct: trace.false_part.map(|span| text.quote(span)).unwrap_or_default(),
        repeats: trace.repeats.map(|step| step.map_or(states.len() - 1, |step| step + 1) as u32),
        states,
        is_run: true,
        omitted_steps: trace.omitted as u32,
    };
    let cause = if endings == Endings::Variants { v1::Cause::Undetermined } else { v1::Cause::Bug };
    *standing = Standing::Failed { counterexample, cause, missing: Vec::new() };
}
