//! Verifies one group of functions: which methods are tried on its checks, and in which order.

use std::collections::BTreeSet;

use slh_core::encode::Notes;
use slh_core::front::Program;
use slh_core::program::{CheckKind, Procedure, Site};
use slh_core::source::Problem;
use slh_core::vcgen::{Execution, Plan, Subject, execute};
use slh_frontend::ir::{Body, Dialect, FunctionId, Name, Op};
use slh_proto::v1;
use slh_shape::Table;

use super::budget::Share;
use super::discharge::{Effort, discharge};
use super::file::{File, Mode, says_analyze_shapes};
use super::findings::{Findings, Standing};
use super::inference::Inferrer;
use super::pending::{self, GroupReport};
use super::runs::{Depth, Runs};
use super::shapes::{Outlook, Round, Shapes};
use super::vacuity::{self, Contradictions};
use super::{contracts, drivers};
use crate::oracle::Oracle;
use crate::stopwatch::unless_interrupted;

/// A group with more statements or checks than this is run before any VC is made, since runs may settle it all.
const LARGE_GROUP_STATEMENTS: usize = 600;
const LARGE_GROUP_SITES: usize = 100;

pub(super) async fn verify(oracle: &Oracle<'_>, program: &Program, group: usize, share: Share) -> GroupReport {
    let stopwatch = &oracle.stopwatch;
    let admission =
        async { (share.reserve(&oracle.run.room).await, oracle.run.memory.admit(share.source_bytes).await) };
    let Some((_room, meter)) = stopwatch.is_up.run_until_cancelled(admission).await else {
        return unverified(oracle, program, group, stopwatch.reason());
    };
    let report = meter.supervise(unless_interrupted(analyze(oracle, program, group))).await;
    if meter.is_exceeded() {
        oracle.absorb(0, true);
        return unverified(oracle, program, group, crate::memory::EXCEEDED);
    }
    report.unwrap_or_else(|| unverified(oracle, program, group, stopwatch.reason()))
}

/// Each function gets a check, since another group may have proved its own calls of it.
pub(super) fn unverified(oracle: &Oracle<'_>, program: &Program, group: usize, reason: &str) -> GroupReport {
    let (module, mut findings) = (program.written(), Findings::default());
    let (mut pending, mut seen) = (program.roots(group).to_vec(), rustc_hash::FxHashSet::default());
    while let Some(id) = pending.pop() {
        if seen.insert(id) {
            pending.extend(program.graph().callees(id));
            if slh_core::passes::is_the_users(&module[id]) || program.roots(group).contains(&id) {
                let site =
                    Site { span: module[id].span, kind: CheckKind::Unmodelled, function: module[id].name.clone() };
                findings.record(site, Standing::Unknown(reason.into()), Effort::default());
            }
        }
    }
    let mut report = findings.into_report(pending::location, oracle);
    if module.dialect == Dialect::C {
        report.functions = functions(program, &report.checks);
    }
    GroupReport { report, ..GroupReport::default() }
}

async fn analyze(oracle: &Oracle<'_>, program: &Program, group: usize) -> GroupReport {
    let (procedures, mut notes) = match program.procedures(group) {
        Ok(encoded) => encoded,
        Err(Problem { span, message }) => {
            return GroupReport {
                report: v1::FileReport::of_error(message, Some(pending::location(span))),
                ..GroupReport::default()
            };
        }
    };
    let file = File::new(oracle, program);
    let (mut findings, contradictions) = match file.mode {
        Mode::Suggest { .. } => suggest(&file, &procedures).await,
        _ => decide_group(&file, &procedures, &mut notes).await,
    };
    if oracle.is_out_of_time() {
        findings.blame_time(oracle.stopwatch.reason());
    }
    notes.assumptions.extend(slh_core::passes::order_of_hooks(program.written()));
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

async fn decide_group(file: &File<'_>, procedures: &[Procedure], notes: &mut Notes) -> (Findings, Contradictions) {
    let mut shapes = Shapes::new(file, procedures);
    let decided = match file.is_survey() {
        true => survey_group(file, procedures, &mut shapes, notes).await,
        false => verify_group(file, procedures, &mut shapes).await,
    };
    notes.assumptions.append(&mut shapes.assumptions);
    decided
}

/// Finds the annotations to write. Invariants say more than `analyze shapes` does, so they are tried even where that works.
async fn suggest(file: &File<'_>, procedures: &[Procedure]) -> (Findings, Contradictions) {
    let (module, notes) = (file.program.written(), &mut Notes::default());
    let has_contract = |procedure: &Procedure| module[procedure.function].contract.is_some();
    let start = procedures.iter().find(|it| it.standing.is_program || has_contract(it));
    if let Some(start) = start
        && file.dialect == Dialect::C
    {
        let by_shapes = File { mode: Mode::AsWritten { analyzes_shapes: true }, ..*file };
        let (mut findings, contradictions) = decide_group(&by_shapes, procedures, notes).await;
        if findings.are_all_proved() && says_analyze_shapes(module) {
            return (findings, contradictions);
        } else if findings.are_all_proved() {
            // A contract has lists of one link, which inference handles. The shapes of a program are mostly beyond it.
            let mode = Mode::Suggest { may_unroll: false, is_brief: !procedures.iter().any(has_contract) };
            let by_invariants = decide_group(&File { mode, ..*file }, procedures, notes).await;
            if by_invariants.0.are_all_proved() {
                return by_invariants;
            }
            let location = Some(pending::location(module[start.function].start));
            findings.annotations.push(v1::Annotation { location, clauses: vec!["analyze shapes;".into()] });
            return (findings, contradictions);
        }
    }
    decide_group(file, procedures, notes).await
}

/// Drivers assume more of an entry's input than VCs do, so they come last, except where VCs have no chance.
async fn survey_group(
    file: &File<'_>,
    procedures: &[Procedure],
    shapes: &mut Shapes<'_>,
    notes: &mut Notes,
) -> (Findings, Contradictions) {
    let drive = || async { unless_interrupted(async { drivers::prove(file, procedures) }).await.flatten() };
    let table = drivers::table(file);
    let mut proofs = if table.is_some() { drive().await } else { None };
    let (mut findings, contradictions) = if proofs.is_some() && table == Some(Table::OfLists) {
        let (_, mut findings, contradictions) = prove_all(file, procedures, &file.plan(), &Findings::default()).await;
        unless_interrupted(async { Runs::new(file, procedures).sample(&mut findings, Depth::Thorough) }).await;
        findings.withdraw_unfounded(procedures, |_| false);
        (findings, contradictions)
    } else {
        verify_group(file, procedures, shapes).await
    };
    if table.is_none() && !findings.is_settled() && !findings.has_bug() {
        proofs = drive().await;
    }
    if let Some(proofs) = &mut proofs {
        notes.absorb(Notes { assumptions: proofs.replace(&mut findings), ..Notes::default() });
    }
    if table.is_some() && !findings.has_bug() && file.admits_shapes(procedures) {
        drivers::record_audits(file, procedures, proofs.as_ref(), &mut findings);
    }
    (findings, contradictions)
}

/// Shape analysis and VCs each prove what they can. Their proofs are only put together where that is sound.
async fn verify_group(
    file: &File<'_>,
    procedures: &[Procedure],
    shapes: &mut Shapes<'_>,
) -> (Findings, Contradictions) {
    let (mut findings, contradictions) = verify_together(file, procedures, shapes).await;
    let by_others =
        findings.sites_that(|site, standing| matches!(standing, Standing::Proved) && shapes.leaves_open(site));
    let granted = shapes.granted(procedures, &by_others);
    if !granted.is_empty() {
        let mut known = findings.clone();
        known.sites.retain(|site, finding| {
            finding.standing.is_settled() && !granted.contains(site) && !by_others.contains(site)
        });
        let alone = decide_checks(file, procedures, &known, None).await.0;
        let is_confirmed = |site: &Site| granted.iter().chain([site]).all(|site| alone.is_proved(site));
        for site in by_others.iter().filter(|site| !is_confirmed(site)) {
            *findings.standing_mut(site) = Standing::Unknown(drivers::INCOMPLETE.into());
        }
    }
    for finding in findings.sites.values_mut() {
        if let Standing::Doubted(reason) = &mut finding.standing
            && shapes.outlook() == Outlook::Tree
        {
            *reason =
                "the program seems to build a tree, or cells that lead on in several ways, and slh proves only lists"
                    .into();
        }
    }
    (findings, contradictions)
}

/// Running a program to its end and inlining a recursion are exact, so they go before guessing a contract.
async fn verify_together(
    file: &File<'_>,
    procedures: &[Procedure],
    shapes: &mut Shapes<'_>,
) -> (Findings, Contradictions) {
    let sites = || procedures.iter().flat_map(|procedure| &procedure.sites).cloned();
    let statements: usize =
        procedures.iter().flat_map(|procedure| &procedure.blocks).map(|block| block.statements.len()).sum();
    let (mut known, runs) = (Findings::default(), Runs::new(file, procedures));
    shapes.prove(Round::First, &known);
    shapes.record(&mut known);
    // Only VCs tell whether what is assumed is contradictory.
    let mut instructions =
        file.program.written().functions.iter().flat_map(|function| &function.body).flat_map(Body::instructions);
    if shapes.is_complete() && !instructions.any(|instruction| matches!(instruction.op, Op::Assume(_))) {
        runs.audit(&mut known);
        return (known, Contradictions::default());
    }
    let is_large =
        file.dialect == Dialect::C && (statements > LARGE_GROUP_STATEMENTS || sites().count() > LARGE_GROUP_SITES);
    if (is_large || shapes.has_more_to_try()) && !shapes.is_complete() {
        sites()
            .chain(shapes.sites.iter().cloned())
            .filter(|site| !shapes.proved.contains(site))
            .for_each(|site| known.record(site, Standing::Doubted(String::new()), Effort::default()));
        let depth = if shapes.has_more_to_try() { Depth::Moderate } else { Depth::Glance };
        if is_large && runs.exhaust(&mut known) || runs.sample(&mut known, depth) {
            shapes.forget();
            return (known, Contradictions::default());
        }
        shapes.prove(if known.has_bug() { Round::BesideBug } else { Round::Second }, &known);
        shapes.record(&mut known);
        known.sites.retain(|_, finding| finding.standing.is_settled());
    }
    let plan = file.plan();
    let has_recursion = plan.unroll
        && procedures.iter().any(|procedure| procedure.speculative)
        && sites().any(|site| !known.sites.contains_key(&site));
    if let Some(unfolded) = has_recursion.then(|| file.program.unfold(procedures[0].group, &plan)).flatten() {
        let (mut findings, contradictions) = decide_checks(file, &unfolded, &known, None).await;
        if findings.is_settled() {
            // No run gets to the checks that inlining left out, and each recursion has ended.
            sites().for_each(|site| findings.record(site, Standing::Proved, Effort::default()));
            return (findings, contradictions);
        }
    }
    let decided = decide_checks(file, procedures, &known, Some(shapes)).await;
    if matches!(file.mode, Mode::Suggest { .. }) && !decided.0.is_settled() {
        return suggest_unrolling(file, procedures, &decided.0).await.unwrap_or(decided);
    }
    decided
}

/// Gives `loop unroll` to the loops that the program bounds, if that proves more than invariants alone have.
async fn suggest_unrolling(
    file: &File<'_>,
    procedures: &[Procedure],
    without: &Findings,
) -> Option<(Findings, Contradictions)> {
    let mode = Mode::Suggest { may_unroll: true, is_brief: file.is_brief() };
    let (file, mut heads) = (File { mode, ..*file }, BTreeSet::new());
    for procedure in procedures {
        let loops = procedure.loops.iter().zip(execute(procedure, &file.plan()).unrolled);
        heads.extend(loops.filter(|(each, was_unrolled)| *was_unrolled && !each.is_unrolled).map(|it| it.0.mark.span));
    }
    if heads.is_empty() {
        return None;
    }
    let (mut findings, contradictions) = decide_checks(&file, procedures, &Findings::default(), None).await;
    for location in heads.into_iter().map(|head| Some(pending::location(head))) {
        // A helper's loop may need invariants for another of its callers, and those take the place of unrolling.
        if findings.annotations.iter().all(|known| known.location != location) {
            findings.annotations.push(v1::Annotation { location, clauses: vec!["loop unroll;".into()] });
        }
    }
    let count_open = |findings: &Findings| findings.sites_that(|_, standing| !standing.is_settled()).len();
    (count_open(&findings) < count_open(without)).then_some((findings, contradictions))
}

/// The cheap ways to settle a check come first: the annotations as written, small runs, shapes, inference, longer runs
/// and a solver's, long unrolling.
async fn decide_checks(
    file: &File<'_>,
    procedures: &[Procedure],
    known: &Findings,
    mut shapes: Option<&mut Shapes<'_>>,
) -> (Findings, Contradictions) {
    let (mut executions, mut findings, contradictions) = prove_all(file, procedures, &file.plan(), known).await;
    let (runs, mut has_all_runs) = (Runs::new(file, procedures), false);
    let log = |stage: &str, findings: &Findings| {
        tracing::debug!(
            function = &*procedures[0].name,
            open = findings.sites_that(|_, standing| !standing.is_settled()).len(),
            "{stage}"
        );
    };
    log("checked as written", &findings);
    // Each stage records only what it has finished, so the findings stay sound wherever it is interrupted.
    unless_interrupted(async {
        if findings.is_settled() {
            runs.audit(&mut findings);
        } else {
            has_all_runs = runs.sample(&mut findings, Depth::Glance);
        }
        if !findings.is_settled() {
            log("sampled runs", &findings);
            let outlook = shapes.as_ref().map_or(Outlook::Open, |shapes| shapes.outlook());
            let mut drive = |findings: &mut Findings| {
                shapes.as_mut().is_some_and(|it| contracts::prove_all(file, procedures, findings, &mut it.assumptions))
            };
            let is_quantified = contracts::are_quantified(file);
            if is_quantified && drive(&mut findings) {
                return runs.audit(&mut findings);
            }
            Inferrer::new(file, procedures, &mut executions).prove_open_checks(&mut findings, outlook).await;
            log("inferred", &findings);
            if !is_quantified && drive(&mut findings) {
                return runs.audit(&mut findings);
            } else if file.is_brief() {
                return;
            }
            let depth = if findings.has_bug() { Depth::Moderate } else { Depth::Thorough };
            has_all_runs = !findings.is_settled() && runs.sample(&mut findings, depth);
            if !findings.is_settled()
                && !findings.has_bug()
                && let Some(shapes) = &mut shapes
            {
                shapes.prove(Round::Last, &findings);
                shapes.record(&mut findings);
            }
            log("sampled longer runs", &findings);
            runs.search(&mut findings, outlook).await;
            log("solved for runs", &findings);
        }
        if !findings.is_settled() && executions.iter().any(|execution| execution.has_stopped_unrolling) {
            findings.improve(prove_all(file, procedures, &Plan { unrolls_far: true, ..file.plan() }, known).await.1);
        }
    })
    .await;
    if has_all_runs {
        shapes.into_iter().for_each(Shapes::forget);
    } else {
        let stands_alone = |site: &Site| shapes.as_ref().is_some_and(|shapes| shapes.proved.contains(site));
        findings.withdraw_unfounded(procedures, stands_alone);
    }
    (findings, contradictions)
}

/// The checks that are `known` already need no VC.
async fn prove_all(
    file: &File<'_>,
    procedures: &[Procedure],
    plan: &Plan,
    known: &Findings,
) -> (Vec<Execution>, Findings, Contradictions) {
    let (mut executions, mut findings, mut contradictions) = (Vec::new(), known.clone(), Contradictions::default());
    for (execution, found, contradicted) in
        file.oracle.join_all(procedures.iter().map(|it| prove_as_written(file, it, plan, known)).collect()).await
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
    known: &Findings,
) -> (Execution, Findings, Contradictions) {
    let mut execution = execute(procedure, plan);
    let is_check = |&index: &usize| matches!(&execution.obligations[index].subject, Subject::Check { site, .. } if !known.sites.contains_key(site));
    let checks: Vec<usize> = (0..execution.obligations.len()).filter(is_check).collect();
    let mut settled = discharge(file.oracle, &mut execution, &checks, None).await;
    let contradictions = vacuity::examine(file.oracle, &mut execution, &mut settled).await;
    let mut findings = Findings::of(file.dialect, procedure, &mut execution, &mut settled);
    Runs::replay_exact(file, procedure, &execution, &mut settled, &mut findings);
    (execution, findings, contradictions)
}
