//! Verifies a program's procedures.

use futures_util::StreamExt;
use futures_util::future::join_all;
use slh_core::encode::Notes;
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

/// A group with more statements or checks than this is run before any VC is made, since runs may settle it all.
const LARGE_GROUP_STATEMENTS: usize = 600;
const LARGE_GROUP_SITES: usize = 100;

/// What the verification of one file's procedures shares.
pub(super) struct File<'f> {
    pub oracle: &'f Oracle<'f>,
    pub text: Text<'f>,
    pub program: &'f Program,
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
    let (program, map) = compile(text, dialect, oracle.run.semantics);
    let text = Text { text, map: &map, dialect };
    let program = match program {
        Ok(program) => program,
        Err(problem) => return v1::FileReport::of_error(problem.message, Some(text.locate(problem.span))),
    };
    let file = &File { oracle, text, program: &program };
    let (mut findings, mut contradictions) = (Findings::default(), Contradictions::default());
    let (mut errors, mut notes) =
        (program.errors.clone(), Notes { warnings: program.warnings.clone(), ..Notes::default() });
    let encode_and_verify = |group| async move {
        let (procedures, notes) = file.program.procedures(group)?;
        Ok((verify_group(file, procedures).await, notes))
    };
    let mut verified = futures_util::stream::iter(program.groups()).map(encode_and_verify).buffered(GROUPS_AT_ONCE);
    while let Some(outcome) = verified.next().await {
        match outcome {
            Ok(((found, contradicted), noted)) => {
                findings.absorb(found);
                contradictions.absorb(contradicted);
                notes.absorb(noted);
            }
            Err(problem) => errors.push(problem),
        }
    }
    for problems in [&mut errors, &mut notes.warnings, &mut notes.assumptions] {
        problems.sort();
        problems.dedup();
    }
    // A function with an error has a body that is not modelled, which the error says already.
    findings.sites.retain(|site, _| site.kind != CheckKind::Unmodelled || errors.is_empty());
    let diagnostic = |severity| {
        move |problem: Problem| v1::Diagnostic::new(severity, problem.message, Some(text.locate(problem.span)))
    };
    let errors = errors.into_iter().map(diagnostic(v1::Severity::Error));
    let warnings = notes.warnings.into_iter().chain(contradictions.warnings());
    let report =
        findings.into_report(text, oracle, errors.chain(warnings.map(diagnostic(v1::Severity::Warning))).collect());
    let assumption = |Problem { span, message }| v1::Assumption {
        message,
        location: (span != Span::default()).then(|| text.locate(span)),
    };
    let assumptions = notes.assumptions.into_iter().map(assumption).collect();
    v1::FileReport { assumptions, left_out: program.left_out() as u32, ..report }
}

/// Running a program to its end and inlining a recursion are exact, so they go before guessing a contract.
async fn verify_group(file: &File<'_>, procedures: Vec<Procedure>) -> (Findings, Contradictions) {
    let sites = || procedures.iter().flat_map(|procedure| &procedure.sites).cloned();
    let statements: usize =
        procedures.iter().flat_map(|procedure| &procedure.blocks).map(|block| block.statements.len()).sum();
    let mut bugs = Findings::default();
    if file.text.dialect == Dialect::C && (statements > LARGE_GROUP_STATEMENTS || sites().count() > LARGE_GROUP_SITES) {
        sites().for_each(|site| bugs.record(site, Standing::Doubted(String::new()), Effort::default()));
        let runs = Runs::new(file, &procedures);
        if runs.exhaust(&mut bugs) || runs.sample(&mut bugs, Depth::Glance) {
            return (bugs, Contradictions::default());
        }
        bugs.sites.retain(|_, finding| finding.standing.is_settled());
    }
    let plan = file.plan();
    let has_recursion = plan.unroll && procedures.iter().any(|procedure| procedure.speculative);
    if let Some(unfolded) = has_recursion.then(|| file.program.unfold(procedures[0].group, &plan)).flatten() {
        let (mut findings, contradictions) = settle(file, &unfolded, &bugs).await;
        if findings.is_settled() {
            // No run gets to the checks that inlining left out, and each recursion has ended.
            sites().for_each(|site| findings.record(site, Standing::Proved, Effort::default()));
            return (findings, contradictions);
        }
    }
    settle(file, &procedures, &bugs).await
}

/// The cheap ways to settle a check come first: the annotations as written, small runs, inference, longer runs and a
/// solver's, long unrolling.
async fn settle(file: &File<'_>, procedures: &[Procedure], bugs: &Findings) -> (Findings, Contradictions) {
    let (mut executions, mut findings, contradictions) = prove_all(file, procedures, &file.plan(), bugs).await;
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
        let depth = if findings.has_bug() { Depth::BesideBug } else { Depth::Thorough };
        if !findings.is_settled() && runs.sample(&mut findings, depth) {
            return (findings, contradictions);
        }
        log("sampled longer runs", &findings);
        runs.search(&mut findings).await;
        log("solved for runs", &findings);
    }
    if !findings.is_settled() && executions.iter().any(|execution| execution.lost_patience) {
        findings.improve(prove_all(file, procedures, &Plan { is_patient: true, ..file.plan() }, bugs).await.1);
    }
    findings.withdraw_unfounded(file.text, procedures);
    (findings, contradictions)
}

/// The checks that have `bugs` already need no VC.
async fn prove_all(
    file: &File<'_>,
    procedures: &[Procedure],
    plan: &Plan,
    bugs: &Findings,
) -> (Vec<Execution>, Findings, Contradictions) {
    let (mut executions, mut findings, mut contradictions) = (Vec::new(), bugs.clone(), Contradictions::default());
    for (execution, found, contradicted) in
        join_all(procedures.iter().map(|procedure| prove_as_written(file, procedure, plan, bugs))).await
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
    bugs: &Findings,
) -> (Execution, Findings, Contradictions) {
    let mut execution = execute(procedure, plan);
    let is_check = |&index: &usize| matches!(&execution.obligations[index].subject, Subject::Check { site, .. } if !bugs.sites.contains_key(site));
    let checks: Vec<usize> = (0..execution.obligations.len()).filter(is_check).collect();
    let mut settled = discharge(file.oracle, &mut execution, &checks, file.oracle.timeout_ms()).await;
    let contradictions = vacuity::examine(file.oracle, &mut execution, &mut settled).await;
    let mut findings = Findings::of(file.text, procedure, &mut execution, &mut settled);
    Runs::replay_exact(file, procedure, &execution, &mut settled, &mut findings);
    (execution, findings, contradictions)
}
