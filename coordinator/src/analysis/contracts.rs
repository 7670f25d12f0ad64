//! Tries shape analysis on functions whose contracts are written and whose loops have no annotations.
//!
//! It proves all the checks of a group or none. A VC of a caller relies on more than the clauses of a contract, so the
//! two kinds of proof are never mixed.

use slh_core::program::Procedure;
use slh_core::source::Problem;
use slh_frontend::ir::{Dialect, Formula, FunctionId};
use slh_shape::{Driver, Obstacle, Precision, Task};

use super::drivers::{COUNTS_OBJECTS, uses_no_variable};
use super::file::File;
use super::findings::{Findings, Standing};

/// The work for each precision of each function, which takes about a second.
const BUDGET: u64 = 4_000_000;
const PRECISIONS: [Precision; 4] = [Precision::Shapes, Precision::Flags, Precision::Order, Precision::Relations];

/// Whether some contract has a quantifier. Inference is slow with those, so it then comes second.
pub(super) fn are_quantified(file: &File<'_>) -> bool {
    let contracts = file.program.written().functions.iter().flat_map(|function| &function.contract);
    let mut has_quantifier = false;
    for formula in contracts.flat_map(|contract| contract.formulas()) {
        formula.walk(&mut |part| has_quantifier |= matches!(part, Formula::Forall { .. }));
    }
    has_quantifier
}

/// Tells whether it has proved all the checks, and adds what that assumes. A contract that is too weak for a VC
/// stays a failure, unless the file asks for this analysis.
pub(super) fn prove_all(
    file: &File<'_>,
    procedures: &[Procedure],
    findings: &mut Findings,
    assumptions: &mut Vec<Problem>,
) -> bool {
    let is_weak = !findings.sites_that(|_, standing| matches!(standing, Standing::Failed { .. })).is_empty();
    if findings.is_settled() || findings.has_bug() || is_weak && !file.asks_for_shapes() {
        return false;
    }
    let Some(assumed) = prove(file, procedures) else { return false };
    assumptions.extend(assumed);
    findings.sites.values_mut().for_each(|finding| finding.standing = Standing::Proved);
    true
}

/// Gives what the proof assumes, if there is one for the whole group.
fn prove(file: &File<'_>, procedures: &[Procedure]) -> Option<Vec<Problem>> {
    let module = file.program.written();
    let has_contract = |procedure: &Procedure| module[procedure.function].contract.is_some();
    // A function that is called in sight, and has no contract, is analysed at each call.
    let is_covered = |it: &Procedure| {
        !it.standing.is_callback
            && (has_contract(it) || it.standing.is_program || it.speculative && it.standing.is_called)
    };
    if file.dialect != Dialect::C
        || !file.may_analyze_shapes()
        || !file.program.errors.is_empty()
        || !procedures.iter().any(has_contract)
        || !procedures.iter().all(is_covered)
    {
        return None;
    }
    let mut starts: Vec<(FunctionId, Option<Driver>)> = Vec::new();
    for procedure in procedures {
        let id = procedure.function;
        if has_contract(procedure) {
            if procedure.standing.is_program || !uses_no_variable(file, id) {
                return None;
            }
            starts.push((id, Some(Driver::of_contract(module, id)?)));
        } else if procedure.standing.is_program {
            starts.push((id, None));
        }
    }
    let assumptions = starts.iter().map(|(id, driver)| prove_start(file, *id, driver.as_ref()));
    assumptions.collect::<Option<Vec<_>>>().map(|all| all.into_iter().flatten().collect())
}

fn prove_start(file: &File<'_>, id: FunctionId, driver: Option<&Driver>) -> Option<Vec<Problem>> {
    let module = file.program.written();
    let task = driver.map_or(file.task(module, id), |it| Task { driver: Some(it), ..file.task(&it.module, it.main) });
    for precision in PRECISIONS {
        let attempt = slh_shape::attempt(task, precision, BUDGET);
        tracing::debug!(function = &*module[id].name, ?precision, work = attempt.work, obstacle = ?attempt.result.as_ref().err(), "analysed shapes");
        match attempt.result {
            Ok(proof) if proof.is_clean => {
                let given = driver.iter().flat_map(|driver| &driver.assumptions);
                let counted = proof.counts_objects.map(|span| Problem::new(span, COUNTS_OBJECTS));
                return Some(given.map(|message| Problem::new(module[id].span, message)).chain(counted).collect());
            }
            Ok(_) | Err(Obstacle::UnknownPointer) => {}
            Err(_) => break,
        }
    }
    None
}
