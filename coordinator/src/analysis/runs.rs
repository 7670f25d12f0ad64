//! Looks for real runs behind the checks that are not proved. Whatever proposes a run, the interpreter has the last word.

use std::borrow::Cow;

use slh_core::program::{CheckKind, Procedure, Site};
use slh_core::run::{Answers, Endings, Sampler, Script, Step, Trace, replay};
use slh_core::vcgen::{Execution, Plan, Subject, execute};
use slh_frontend::interpret::{self, Search, Start};
use slh_frontend::ir::{Dialect, Module};
use slh_proto::v1;

use super::discharge::{Settled, Status, discharge};
use super::file::File;
use super::findings::{Findings, Standing};
use super::pending;
use super::shapes::Outlook;
use crate::oracle::WORK_PER_MS;

/// How deep runs recurse, and how many iterations of each loop the solver looks at, in turn.
pub(super) const RECURSION_DEPTH: usize = 4;
const BOUNDS: [usize; 3] = [1, 3, 6];
/// A search asks no more than this many VCs for each bound, each with no more work than this, or a quarter of it
/// beside a bug or on a tree.
const VCS_PER_BOUND: usize = 48;
const SEARCH_VC_WORK: u32 = 1000 * WORK_PER_MS;
/// The next bound makes several times as many terms, which would take all of the memory of a group.
const MAX_TERMS_TO_DEEPEN: usize = 100_000;
/// The work of all the searches of one group in a survey of a library, beside a bug or on a tree: their terms and the
/// bytes of their VCs.
const BRIEF_SEARCH_WORK: u64 = 60_000;
/// The solver seldom finds a run through a tree that the interpreter has missed.
const TREE_SOLVER_WORK: u64 = 50 * WORK_PER_MS as u64;

/// What is left to the searches of one group.
struct Allowance {
    /// As in `BRIEF_SEARCH_WORK`.
    work: u64,
    solver_work: u64,
}

impl Allowance {
    fn is_spent(&self) -> bool {
        self.work == 0 || self.solver_work == 0
    }
}

/// The steps of one run that the solver has proposed.
const FOLLOW_STEPS: u64 = 300_000;
/// The steps with which a program, and any other function, is run to audit its proofs.
const AUDIT_STEPS: [u64; 2] = [20_000, 2_000];
/// The steps for a program that may have just one run.
const EXHAUST_STEPS: u64 = 20_000_000;

/// How hard the interpreter looks for runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    /// Before inference, which is wasted on a check that fails.
    Glance,
    /// Before a costly shape analysis, or when the user has a bug to mend first.
    Moderate,
    Thorough,
}

impl Depth {
    /// For a program, and for any other function.
    fn steps(self) -> [u64; 2] {
        match self {
            Self::Glance => [40_000, 10_000],
            Self::Moderate => [400_000, 50_000],
            Self::Thorough => [3_000_000, 200_000],
        }
    }
}

pub(super) struct Runs<'r> {
    file: &'r File<'r>,
    group: &'r [Procedure],
}

impl<'r> Runs<'r> {
    pub fn new(file: &'r File<'r>, group: &'r [Procedure]) -> Self {
        Self { file, group }
    }

    /// The procedures that real runs start from.
    fn roots(&self) -> impl Iterator<Item = &'r Procedure> + use<'r> {
        self.group.iter().filter(|root| !root.speculative)
    }

    /// The same with all their calls inlined, for the solver and for the dialect's runs.
    fn inlined_roots(&self) -> Cow<'r, [Procedure]> {
        let has_calls = self.group.iter().any(|procedure| !procedure.boundaries.is_empty());
        // A function that is too large with its calls inlined can still fail before its first call.
        has_calls
            .then(|| self.file.program.for_runs(self.group[0].group, RECURSION_DEPTH))
            .flatten()
            .map_or(Cow::Borrowed(self.group), Cow::Owned)
    }

    /// A counterexample that passes no loop and no contract is a run already.
    pub fn replay_exact(
        file: &File<'_>,
        procedure: &Procedure,
        execution: &Execution,
        settled: &mut [Settled],
        findings: &mut Findings,
    ) {
        if procedure.speculative {
            return;
        }
        for Settled { obligation, status, .. } in settled {
            let obligation = &execution.obligations[*obligation];
            if let (Status::Fails(witness), Subject::Check { site, .. }) = (status, &obligation.subject)
                && !obligation.approximations.any
                && findings.standing_mut(site).is_open()
            {
                record(file, procedure, &execution.script(witness), endings(file), findings);
            }
        }
    }

    /// Runs on small inputs. Tells whether those were all the runs that there are, which settles every check.
    pub fn sample(&self, findings: &mut Findings, depth: Depth) -> bool {
        if self.file.dialect == Dialect::C {
            let steps = |start: Start<'_>| depth.steps()[usize::from(!start.is_program)];
            return self
                .interpret(findings, |module, start, wanted| interpret::search(module, start, wanted, steps(start)));
        }
        if depth == Depth::Glance {
            for root in self.inlined_roots().iter().filter(|root| !root.speculative) {
                let wanted =
                    findings.sites_that(|_, standing| standing.is_open() || matches!(standing, Standing::Unknown(_)));
                if !wanted.is_empty() {
                    let scripts = Sampler::new(root, endings(self.file)).find_failures(&wanted);
                    scripts.values().for_each(|script| record(self.file, root, script, endings(self.file), findings));
                }
            }
        }
        false
    }

    /// Tells whether the group is a program whose runs could all be followed, which settles every check.
    pub fn exhaust(&self, findings: &mut Findings) -> bool {
        self.can_be_exhausted()
            && self
                .interpret(findings, |module, start, _| interpret::search_without_input(module, start, EXHAUST_STEPS))
    }

    /// A written annotation claims more than runs can show, and `--no-infer` asks for proofs from annotations alone.
    fn can_be_exhausted(&self) -> bool {
        self.file.dialect == Dialect::C
            && self.file.may_do_without_annotations()
            && self.roots().count() == 1
            && self.roots().all(|root| root.standing.is_program)
            && !self.group.iter().any(|procedure| self.file.is_annotated(procedure))
    }

    fn interpret(&self, findings: &mut Findings, search: impl Fn(&Module, Start<'_>, &[Site]) -> Search) -> bool {
        let mut is_complete = self.can_be_exhausted();
        for root in self.roots() {
            let (wanted, start) =
                (findings.sites_that(|_, standing| !standing.is_settled()), start(self.file, root, endings(self.file)));
            is_complete &= !wanted.is_empty();
            if !wanted.is_empty() {
                let search = search(self.file.program.written(), start, &wanted);
                search
                    .failures
                    .iter()
                    .for_each(|(site, script)| record_run(self.file, root, start, site, script, findings));
                let is_shown = |site| matches!(findings.sites.get(site), Some(finding) if matches!(finding.standing, Standing::Failed { .. }));
                let are_all_shown = search.failures.keys().all(is_shown);
                is_complete &= search.is_complete && are_all_shown;
                for site in search.explained.iter().filter(|site| are_all_shown && wanted.contains(site)) {
                    if !findings.standing_mut(site).is_settled() {
                        *findings.standing_mut(site) = Standing::Explained;
                    }
                }
            }
        }
        for finding in findings.sites.values_mut().filter(|finding| is_complete && !finding.standing.is_settled()) {
            finding.standing = Standing::Proved;
        }
        is_complete
    }

    /// Runs C whose checks are all proved. A fault at one of them would be slh's own, and withholds the verdict.
    pub fn audit(&self, findings: &mut Findings) {
        if self.file.dialect != Dialect::C || !findings.are_all_proved() {
            return;
        }
        for root in self.roots() {
            let start = start(self.file, root, endings(self.file));
            let search =
                interpret::search(self.file.program.written(), start, &[], AUDIT_STEPS[usize::from(!start.is_program)]);
            for (site, script) in &search.failures {
                match findings.sites.get_mut(site) {
                    Some(finding) => {
                        finding.standing =
                            Standing::Unknown("internal error: a run breaks this check, although it was proved".into())
                    }
                    // The interpreter has a few checks that proofs take for granted, and list as assumptions.
                    None => record_run(self.file, root, start, site, script, findings),
                }
            }
        }
    }

    /// Asks the solver for the runs that chance did not find.
    pub async fn search(&self, findings: &mut Findings, outlook: Outlook) {
        if findings.is_settled() || self.file.oracle.is_out_of_time() {
            return;
        }
        let is_brief = self.file.is_survey()
            || self.file.dialect == Dialect::C && findings.has_bug()
            || outlook == Outlook::Tree
            || self.file.oracle.run.options.suggest_annotations;
        let work = if is_brief { BRIEF_SEARCH_WORK } else { u64::MAX };
        let solver_work = if outlook == Outlook::Tree { TREE_SOLVER_WORK } else { self.file.oracle.work_of_timeout() };
        let mut allowance = Allowance { work, solver_work };
        for root in self.inlined_roots().iter().filter(|root| !root.speculative) {
            let live = root.live_at_heads();
            for bound in BOUNDS {
                let wanted = findings.sites_that(|_, standing| standing.is_open());
                if wanted.is_empty()
                    || allowance.is_spent()
                    || !self
                        .search_within(
                            root,
                            Plan { bound: Some(bound), live: live.clone(), ..self.file.plan() },
                            &wanted,
                            findings,
                            &mut allowance,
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
                self.break_variants(root, &wanted, findings);
            }
        }
    }

    /// Looks for runs on which a written variant does not fall.
    fn break_variants(&self, root: &Procedure, wanted: &[Site], findings: &mut Findings) {
        if self.file.dialect == Dialect::C {
            let start = start(self.file, root, Endings::Variants);
            let search = interpret::search(self.file.program.written(), start, wanted, Depth::Glance.steps()[0]);
            let found = search.failures.iter().filter(|failure| wanted.contains(failure.0));
            return found.for_each(|(site, script)| record_run(self.file, root, start, site, script, findings));
        }
        let scripts = Sampler::new(root, Endings::Variants).find_failures(wanted);
        wanted
            .iter()
            .filter_map(|site| scripts.get(site))
            .for_each(|script| record(self.file, root, script, Endings::Variants, findings));
    }

    /// Tells whether a larger bound could find more.
    async fn search_within(
        &self,
        root: &Procedure,
        plan: Plan,
        wanted: &[Site],
        findings: &mut Findings,
        allowance: &mut Allowance,
    ) -> bool {
        let mut execution = execute(root, &plan);
        allowance.work = allowance.work.saturating_sub(execution.terms.count() as u64);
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
            if allowance.is_spent() || oracle.is_out_of_time() {
                return false;
            }
            let work_limit =
                SEARCH_VC_WORK / if allowance.work <= BRIEF_SEARCH_WORK && !self.file.is_survey() { 4 } else { 1 };
            for settled in discharge(oracle, &mut execution, some, Some(work_limit)).await {
                allowance.work = allowance.work.saturating_sub(settled.effort.work);
                allowance.solver_work = allowance.solver_work.saturating_sub(settled.effort.solver_work);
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
        was_answered && execution.truncated && execution.terms.count() <= MAX_TERMS_TO_DEEPEN
    }
}

fn endings(file: &File<'_>) -> Endings {
    if file.oracle.run.semantics.termination { Endings::All } else { Endings::Annotated }
}

fn start<'f>(file: &File<'f>, root: &Procedure, endings: Endings) -> Start<'f> {
    let semantics = file.oracle.run.semantics;
    let has_inferred_precondition =
        !root.standing.is_program && file.program.written()[root.function].contract.is_none();
    Start {
        function: root.function,
        is_program: root.standing.is_program,
        is_entry: root.standing.is_entry(),
        earlier: file.program.earlier_entries(root.group),
        malloc_may_fail: semantics.malloc_may_fail,
        cleanup: semantics.cleanup,
        conventions: if has_inferred_precondition { file.program.conventions() } else { None },
        endings,
    }
}

/// Replays a script, and marks the checks at which it fails.
fn record(file: &File<'_>, procedure: &Procedure, script: &Script, endings: Endings, findings: &mut Findings) {
    if file.dialect == Dialect::Slh {
        return replay(procedure, script, endings)
            .into_iter()
            .for_each(|trace| show(procedure, trace, endings, findings));
    }
    let start = start(file, procedure, endings);
    for (site, script) in
        interpret::follow(file.program.written(), start, &mut Answers::new(&procedure.interface, script), FOLLOW_STEPS)
    {
        record_run(file, procedure, start, &site, &script, findings);
    }
}

fn record_run(
    file: &File<'_>,
    root: &Procedure,
    start: Start<'_>,
    site: &Site,
    script: &interpret::Script,
    findings: &mut Findings,
) {
    let is_known = findings
        .sites
        .get(site)
        .is_some_and(|finding| matches!(finding.standing, Standing::Failed { cause: v1::Cause::Bug, .. }));
    if !is_known && let Some(mut trace) = interpret::trace(file.program.written(), start, script, site) {
        trace.harness.take_if(|_| !file.oracle.run.options.write_harnesses);
        show(root, trace, start.endings, findings);
    }
}

fn show(procedure: &Procedure, trace: Trace, endings: Endings, findings: &mut Findings) {
    let standing = findings.standing_mut(&trace.site);
    if matches!(standing, Standing::Failed { cause: v1::Cause::Bug, .. }) {
        return;
    }
    let state = |step: Step, otherwise| {
        let moment = if step.is_loop_head { v1::Moment::LoopHead } else { otherwise };
        v1::State {
            inputs: step.inputs,
            outcome: step.outcome,
            omitted_before: step.omitted_before as u32,
            is_landmark: step.is_landmark,
            ..v1::State::of(step.picture, moment, pending::location(step.span))
        }
    };
    let mut states = vec![v1::State::of(trace.input, v1::Moment::Entry, pending::location(procedure.entry.span))];
    states.extend(trace.steps.into_iter().map(|step| state(step, v1::Moment::Step)));
    states.push(state(trace.end, v1::Moment::Failure));
    let related = |(span, message): (_, &str)| v1::RelatedLocation {
        location: Some(pending::location(span)),
        message: message.into(),
    };
    let counterexample = v1::Counterexample {
        false_conjunct: trace.false_part.map(pending::quote).unwrap_or_default(),
        repeats: trace.repeats.map(|step| step.map_or(states.len() - 1, |step| step + 1) as u32),
        states,
        is_run: true,
        explanation: trace.cause.unwrap_or_default(),
        omitted_steps: trace.omitted as u32,
        related: trace.related.into_iter().map(related).collect(),
        harness: trace.harness.map(|harness| v1::Harness { text: harness.text, wrapped: harness.wrapped }),
    };
    let cause = if endings == Endings::Variants { v1::Cause::Undetermined } else { v1::Cause::Bug };
    *standing = Standing::Failed { counterexample, cause, missing: Vec::new() };
}
