//! Verifies a program's procedures.

use futures_util::StreamExt;
use futures_util::future::join_all;
use slh_core::front::{Program, compile};
use slh_core::program::{CheckKind, Procedure};
use slh_core::source::{Problem, Span};
use slh_core::vcgen::{Execution, Plan, Subject, execute};
use slh_frontend::ir::Dialect;
use slh_proto::v1;

use super::discharge::{Effort, discharge};
use super::findings::{Findings, Standing, Text};
use super::inference::Inferrer;
use super::runs::{Depth, Runs};
use super::vacuity::{self, Contradictions};
use crate::oracle::Oracle;

const GROUPS_AT_ONCE: usize = 16;

/// A group with more statements than this is run before any VC is made, since one run may settle it all.
const LARGE_GROUP_STATEMENTS: usize = 600;

/// What the verification of one file's procedures shares.
pub(super) struct File<'f> {
    pub oracle: &'f Oracle<'f>,
    pub text: Text<'f>,
    pub program: &'f Program,
    /// Some function was refused, so not every caller is known.
    pub has_errors: bool,
}

impl File<'_> {
    /// How loops are treated before anything is guessed.
    pub fn plan(&self) -> Plan {
        let options = &self.oracle.run.options;
        // Annotations that are to be written down must also do for the loops that could be unrolled.
        let (infer, unroll) = (!options.no_infer, !options.no_infer && !options.suggest_annotations);
        Plan { termination: options.termination, infer, unroll, ..Plan::default() }
    }
}

pub(super) async fn verify(oracle: &Oracle<'_>, text: &str, dialect: Dialect) -> v1::FileReport {
    let (compiled, map) = compile(text, dialect, oracle.run.semantics);
    let text = Text { text, map: &map, dialect };
    let (mut findings, mut contradictions) = (Findings::default(), Contradictions::default());
    if let Some(program) = &compiled.program {
        let file = File { oracle, text, program, has_errors: !compiled.errors.is_empty() };
        let mut groups: Vec<Vec<Procedure>> = Vec::new();
        for procedure in compiled.procedures {
            match groups.last_mut().filter(|group| group[0].group == procedure.group) {
                Some(group) => group.push(procedure),
                None => groups.push(vec![procedure]),
            }
        }
        let mut verified =
            futures_util::stream::iter(groups).map(|group| verify_group(&file, group)).buffered(GROUPS_AT_ONCE);
        while let Some((found, contradicted)) = verified.next().await {
            findings.absorb(found);
            contradictions.absorb(contradicted);
        }
    }
    // A function with an error has a body that is not modelled, which the error says already.
    findings.sites.retain(|site, _| site.kind != CheckKind::Unmodelled || compiled.errors.is_empty());
    let diagnostic = |severity| {
        move |problem: Problem| v1::Diagnostic::new(severity, problem.message, Some(text.locate(problem.span)))
    };
    let errors = compiled.errors.into_iter().map(diagnostic(v1::Severity::Error));
    let warnings = compiled.notes.warnings.into_iter().chain(contradictions.warnings());
    let report =
        findings.into_report(text, oracle, errors.chain(warnings.map(diagnostic(v1::Severity::Warning))).collect());
    let assumption = |Problem { span, message }| v1::Assumption {
        message,
        location: (span != Span::default()).then(|| text.locate(span)),
    };
    let assumptions = compiled.notes.assumptions.into_iter().map(assumption).collect();
    v1::FileReport { assumptions, left_out: compiled.left_out as u32, ..report }
}

/// Running a program to its end and inlining a recursion are exact, so they go before guessing a contract.
async fn verify_group(file: &File<'_>, procedures: Vec<Procedure>) -> (Findings, Contradictions) {
    let sites = || procedures.iter().flat_map(|procedure| &procedure.sites).cloned();
    let statements: usize =
        procedures.iter().flat_map(|procedure| &procedure.blocks).map(|block| block.statements.len()).sum();
    if statements > LARGE_GROUP_STATEMENTS {
        let mut findings = Findings::default();
        sites().for_each(|site| findings.record(site, Standing::Doubted(String::new()), Effort::default()));
        if Runs::new(file, &procedures).exhaust(&mut findings) {
            return (findings, Contradictions::default());
        }
    }
    let plan = file.plan();
    let has_recursion = plan.unroll && procedures.iter().any(|procedure| procedure.speculative);
    if let Some(unfolded) = has_recursion.then(|| file.program.unfold(procedures[0].group, &plan)).flatten() {
        let (mut findings, contradictions) = settle(file, &unfolded).await;
        if findings.is_settled() {
            // No run gets to the checks that inlining left out, and each recursion has ended.
            sites().for_each(|site| findings.record(site, Standing::Proved, Effort::default()));
            return (findings, contradictions);
        }
    }
    settle(file, &procedures).await
}

/// The cheap ways to settle a check come first: the annotations as written, small runs, inference, longer runs and a
/// solver's, long unrolling.
async fn settle(file: &File<'_>, procedures: &[Procedure]) -> (Findings, Contradictions) {
    let (mut executions, mut findings, contradictions) = prove_all(file, procedures, &file.plan()).await;
    let runs = Runs::new(file, procedures);
    let log = |stage: &str, findings: &Findings| {
        tracing::debug!(
            function = &*procedures[0].name,
            open = findings.sites_that(|_, standing| !standing.is_settled()).len(),
            "{stage}"
        );
    };
    log("checked as written", &findings);
    if findings.is_settled() {
        runs.audit(&mut findings);
    } else if runs.sample(&mut findings, Depth::Glance) {
        return (findings, contradictions);
    }
    if !findings.is_settled() {
        log("sampled runs", &findings);
        Inferrer::new(file, procedures, &mut executions).settle(&mut findings).await;
        log("inferred", &findings);
        if !findings.is_settled() && runs.sample(&mut findings, Depth::Thorough) {
            return (findings, contradictions);
        }
        log("sampled longer runs", &findings);
        runs.search(&mut findings).await;
        log("solved for runs", &findings);
    }
    if !findings.is_settled() && executions.iter().any(|execution| execution.lost_patience) {
        findings.improve(prove_all(file, procedures, &Plan { is_patient: true, ..file.plan() }).await.1);
    }
    findings.withdraw_unfounded(file.text, procedures);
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
