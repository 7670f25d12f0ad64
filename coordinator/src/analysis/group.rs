//! Verifies one group of functions: which methods are tried on its checks, and in which order.

use futures_util::future::join_all;
use slh_core::front::Program;
use slh_core::program::Procedure;
use slh_core::source::Problem;
use slh_core::vcgen::{Execution, Plan, Subject, execute};
use slh_frontend::ir::{Dialect, FunctionId, Name};
use slh_proto::v1;

use super::discharge::{Effort, discharge};
use super::findings::{Findings, Standing};
use super::inference::Inferrer;
use super::pending::{self, GroupReport};
use super::runs::{Depth, Runs};
use super::vacuity::{self, Contradictions};
use crate::oracle::Oracle;

/// A group with more statements or checks than this is run before any VC is made, since runs may settle it all.
const LARGE_GROUP_STATEMENTS: usize = 600;
const LARGE_GROUP_SITES: usize = 100;

/// What the verification of one program's procedures shares.
pub(super) struct File<'f> {
    pub oracle: &'f Oracle<'f>,
    pub dialect: Dialect,
    pub program: &'f Program,
}

impl File<'_> {
    /// Whether preconditions are inferred, as they are for a first look at all of a project.
    pub fn is_survey(&self) -> bool {
        self.program.conventions().is_some()
    }

    /// How loops are treated before anything is guessed.
    pub fn plan(&self) -> Plan {
        let options = &self.oracle.run.options;
        // Annotations that are to be written down must also do for the loops that could be unrolled.
        let (infer, unroll) = (!options.no_infer, !options.no_infer && !options.suggest_annotations);
        Plan { termination: options.termination, infer, unroll, ..Plan::default() }
    }
}

pub(super) async fn verify(oracle: &Oracle<'_>, program: &Program, group: usize) -> GroupReport {
    let (procedures, notes) = match program.procedures(group) {
        Ok(encoded) => encoded,
        Err(Problem { span, message }) => {
            return GroupReport {
                report: v1::FileReport::of_error(message, Some(pending::location(span))),
                ..GroupReport::default()
            };
        }
    };
    let file = File { oracle, dialect: program.written().dialect, program };
    let (findings, contradictions) = verify_group(&file, procedures).await;
    let mut report = findings.into_report(pending::location, oracle);
    let warning =
        |Problem { span, message }| v1::Diagnostic::new(v1::Severity::Warning, message, Some(pending::location(span)));
    report.diagnostics.extend(notes.warnings.into_iter().map(warning));
    report.assumptions.extend(
        notes
            .assumptions
            .into_iter()
            .map(|Problem { span, message }| v1::Assumption { message, location: Some(pending::location(span)) }),
    );
    if file.dialect == Dialect::C {
        report.functions = functions(program, &report.checks);
    }
    let places = |wanted: bool| {
        contradictions.0.iter().filter(|place| *place.1 == wanted).map(|place| pending::location(*place.0)).collect()
    };
    GroupReport { report, contradictory: places(true), consistent: places(false) }
}

/// The functions of a program that is one group. Each is as good as the worst check that a call of it can come to.
fn functions(program: &Program, checks: &[v1::Check]) -> Vec<v1::Function> {
    let module = program.written();
    let mut verdicts = vec![v1::Verdict::Proved; module.functions.len()];
    for verdict in [v1::Verdict::Unknown, v1::Verdict::Failed] {
        let names: rustc_hash::FxHashSet<&str> =
            checks.iter().filter(|check| check.verdict() == verdict).map(|check| &*check.function).collect();
        program
            .callers_of(|name: &Name| names.contains(&**name))
            .into_iter()
            .for_each(|id| verdicts[id.index()] = verdict);
    }
    let function = |id: FunctionId| v1::Function {
        name: module[id].name.to_string(),
        location: Some(pending::location(module[id].span)),
        verdict: verdicts[id.index()].into(),
        requires: Vec::new(),
        is_helper: program.graph().standing(id).is_called && module[id].contract.is_none(),
    };
    module
        .function_ids()
        .filter(|&id| program.graph().is_used(id) && slh_core::passes::is_the_users(&module[id]))
        .map(function)
        .collect()
}

/// Running a program to its end and inlining a recursion are exact, so they go before guessing a contract.
async fn verify_group(file: &File<'_>, procedures: Vec<Procedure>) -> (Findings, Contradictions) {
    let sites = || procedures.iter().flat_map(|procedure| &procedure.sites).cloned();
    let statements: usize =
        procedures.iter().flat_map(|procedure| &procedure.blocks).map(|block| block.statements.len()).sum();
    let mut bugs = Findings::default();
    if file.dialect == Dialect::C && (statements > LARGE_GROUP_STATEMENTS || sites().count() > LARGE_GROUP_SITES) {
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
    findings.withdraw_unfounded(procedures);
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
    let mut findings = Findings::of(file.dialect, procedure, &mut execution, &mut settled);
    Runs::replay_exact(file, procedure, &execution, &mut settled, &mut findings);
    (execution, findings, contradictions)
}
