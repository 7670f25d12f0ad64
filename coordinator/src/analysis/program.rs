//! Verifies a program's procedures.

use std::sync::OnceLock;

use futures_util::StreamExt;
use futures_util::future::join_all;
use slh_core::front::{compile, unfold};
use slh_core::lower::Purpose;
use slh_core::program::Procedure;
use slh_core::source::Problem;
use slh_core::syntax::Dialect;
use slh_core::vcgen::{Execution, Plan, Subject, execute};
use slh_proto::v1;

use super::discharge::{Effort, discharge};
use super::findings::{Findings, Standing, Text};
use super::inference::Inferrer;
use super::runs::Runs;
use super::vacuity::{self, Contradictions};
use crate::oracle::Oracle;

const GROUPS_AT_ONCE: usize = 16;

/// What the verification of one file's procedures shares.
pub(super) struct File<'f> {
    pub oracle: &'f Oracle<'f>,
    pub text: Text<'f>,
    pub dialect: Dialect,
    /// Some function was refused, so not every caller is known.
    pub has_errors: bool,
    /// The procedures with all calls inlined, once something has asked for them.
    pub runnable: OnceLock<Vec<Procedure>>,
    /// Likewise, those with their recursion inlined to its end, in order of group.
    unfolded: OnceLock<Vec<Procedure>>,
}

impl File<'_> {
    /// How loops are treated before anything is guessed.
    pub fn plan(&self) -> Plan {
        let options = &self.oracle.run.options;
        // Annotations that are to be written down must also do for the loops that could be unrolled.
        let (infer, unroll) = (!options.no_infer, !options.no_infer && !options.suggest_annotations);
        Plan { termination: options.termination, infer, unroll, ..Plan::default() }
    }

    /// The group with its recursion inlined to the end, if it has one that ends.
    fn unfolded(&self, group: &[Procedure]) -> Option<&[Procedure]> {
        let plan = self.plan();
        let number = group.iter().find(|procedure| plan.unroll && procedure.speculative)?.group;
        let all = self.unfolded.get_or_init(|| unfold(self.text.text, self.dialect, self.oracle.run.semantics, &plan));
        let [start, end] = [number, number + 1].map(|bound| all.partition_point(|procedure| procedure.group < bound));
        (start < end).then(|| &all[start..end])
    }
}

pub(super) async fn verify(oracle: &Oracle<'_>, text: &str, dialect: Dialect) -> v1::FileReport {
    let (lowered, map) = compile(text, dialect, oracle.run.semantics, Purpose::Proof);
    let text = Text { text, map: &map };
    let file = File {
        oracle,
        text,
        dialect,
        has_errors: !lowered.errors.is_empty(),
        runnable: OnceLock::new(),
        unfolded: OnceLock::new(),
    };
    let mut groups: Vec<Vec<Procedure>> = Vec::new();
    for procedure in lowered.procedures {
        match groups.last_mut().filter(|group| group[0].group == procedure.group) {
            Some(group) => group.push(procedure),
            None => groups.push(vec![procedure]),
        }
    }
    let (mut findings, mut contradictions) = (Findings::default(), Contradictions::default());
    let mut verified =
        futures_util::stream::iter(groups).map(|group| verify_group(&file, group)).buffered(GROUPS_AT_ONCE);
    while let Some((found, contradicted)) = verified.next().await {
        findings.absorb(found);
        contradictions.absorb(contradicted);
    }
    let diagnostic = |severity| {
        move |problem: Problem| v1::Diagnostic::new(severity, problem.message, Some(text.locate(problem.span)))
    };
    let errors = lowered.errors.into_iter().map(diagnostic(v1::Severity::Error));
    let warnings = lowered.warnings.into_iter().chain(contradictions.warnings()).map(diagnostic(v1::Severity::Warning));
    findings.into_report(text, oracle, errors.chain(warnings).collect())
}

/// Inlining a recursion is exact, so it goes before guessing a contract.
async fn verify_group(file: &File<'_>, procedures: Vec<Procedure>) -> (Findings, Contradictions) {
    if let Some(unfolded) = file.unfolded(&procedures) {
        let (mut findings, contradictions) = settle(file, unfolded).await;
        if findings.is_settled() {
            // No run gets to the checks that inlining left out, and each recursion has ended.
            let sites = procedures.iter().flat_map(|procedure| &procedure.sites);
            sites.for_each(|site| findings.record(site.clone(), Standing::Proved, Effort::default()));
            return (findings, contradictions);
        }
    }
    settle(file, &procedures).await
}

/// The cheap ways to settle a check come first: the annotations as written, small runs, inference, a solver's runs,
/// long unrolling.
async fn settle(file: &File<'_>, procedures: &[Procedure]) -> (Findings, Contradictions) {
    let (mut executions, mut findings, contradictions) = prove_all(file, procedures, &file.plan()).await;
    if !findings.is_settled() {
        let runs = Runs::new(file, procedures);
        runs.sample(&mut findings);
        Inferrer::new(file, procedures, &mut executions).settle(&mut findings).await;
        runs.search(&mut findings).await;
    }
    if !findings.is_settled() && executions.iter().any(|execution| execution.lost_patience) {
        findings.improve(prove_all(file, procedures, &Plan { is_patient: true, ..file.plan() }).await.1);
    }
    (findings, contradictions)
}

async fn prove_all(
    file: &File<'_>,
    procedures: &[Procedure],
    plan: &Plan,
) -> (Vec<Execution>, Findings, Contradictions) {
    let (mut executions, mut findings, mut contradictions) =
        (Vec::new(), Findings::default(), Contradictions::default());
    for (execution, found, contradicted) in
        join_all(procedures.iter().map(|procedure| prove_as_written(file, procedure, plan))).await
    {
        executions.push(execution);
        findings.absorb(found);
        contradictions.absorb(contradicted);
    }
    (executions, findings, contradictions)
}

async fn prove_as_written(
    file: &File<'_>,
    procedure: &Procedure,
    plan: &Plan,
) -> (Execution, Findings, Contradictions) {
    let mut execution = execute(procedure, plan);
    let is_check = |&index: &usize| matches!(execution.obligations[index].subject, Subject::Check { .. });
    let checks: Vec<usize> = (0..execution.obligations.len()).filter(is_check).collect();
    let mut settled = discharge(file.oracle, &mut execution, &checks, file.oracle.timeout_ms()).await;
    let contradictions = vacuity::examine(file.oracle, &mut execution, &mut settled).await;
    let mut findings = Findings::of(file.text, procedure, &mut execution, &mut settled);
    Runs::replay_exact(file, procedure, &execution, &mut settled, &mut findings);
    (execution, findings, contradictions)
}
