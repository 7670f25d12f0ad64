//! Tries shape analysis on the entries of a library, each called by a driver that builds its input.

use std::collections::BTreeSet;

use slh_core::program::{Procedure, Site};
use slh_core::source::Problem;
use slh_frontend::ir::{CheckKind, FunctionId, GlobalId, Op};
use slh_shape::{Driver, Members, Precision, Table, Task};

use super::discharge::Effort;
use super::file::File;
use super::findings::{Findings, Standing};

/// The work for each precision of each entry, which takes about a third of a second.
const BUDGET: u64 = 1_500_000;
/// The same in a library with a hash table, which no other method proves. An entry that joins two into a third needs most of it.
const TABLE_BUDGET: u64 = 15_000_000;
/// A finer precision seldom proves more, so it follows a finished attempt only if that took no more work than this.
const CHEAP: u64 = 300_000;
const PRECISIONS: [Precision; 2] = [Precision::Shapes, Precision::Flags];

pub(super) const COUNTS_OBJECTS: &str = "fewer than `MAXINT` objects of one type are allocated at a time";
pub(super) const INCOMPLETE: &str = "shape analysis does not prove it, and the proof by invariants is incomplete";
const ILL_FORMED: &str = "slh cannot show that it leaves its table as the other entries assume it: with an array of the size that it records, and lists of live cells that end, whose payloads are their own and whose strings are terminated";
const PROVIDED_FUNCTIONS: [&str; 2] = [
    "a function that a caller out of sight provides returns, and leaves this file's variables alone",
    "a provided function whose result is used, such as a comparison, changes or frees none of the untyped data and strings that it is shown",
];

/// What the analysis has proved of all the entries, and what it has assumed.
pub(super) struct Proofs {
    sites: BTreeSet<Site>,
    assumptions: Vec<Problem>,
    /// The entries that leave their tables well formed.
    audited: Vec<FunctionId>,
}

impl Proofs {
    /// Puts them in the place of the proofs by VCs, if they are more. Gives what they assume.
    ///
    /// The two are never mixed, since a VC may take more for granted at an earlier check than the analysis proves of it.
    pub fn replace(&mut self, findings: &mut Findings) -> Vec<Problem> {
        self.sites.retain(|site| !matches!(findings.standing_mut(site), Standing::Failed { .. } | Standing::Explained));
        let proved = findings.sites_that(|_, standing| matches!(standing, Standing::Proved));
        if self.sites.len() <= proved.len() {
            return Vec::new();
        }
        for site in proved {
            *findings.standing_mut(&site) = Standing::Unknown(INCOMPLETE.into());
        }
        self.sites.iter().for_each(|site| *findings.standing_mut(site) = Standing::Proved);
        std::mem::take(&mut self.assumptions)
    }
}

fn members<'f>(file: &File<'f>) -> Option<Members<'f>> {
    Some(Members { module: file.program.prepared(), conventions: file.program.conventions()? })
}

pub(super) fn table(file: &File<'_>) -> Option<Table> {
    members(file)?.any_table()
}

/// Gives each entry that may change a table the check that it leaves it as the drivers build it.
pub(super) fn record_audits(
    file: &File<'_>,
    procedures: &[Procedure],
    proofs: Option<&Proofs>,
    findings: &mut Findings,
) {
    let (module, graph) = (file.program.prepared(), file.program.graph());
    let changes = |op: &Op| matches!(op, Op::Store { .. } | Op::Copy { .. } | Op::Zero { .. } | Op::Call(_));
    let is_table = |ty| members(file).is_some_and(|members| members.leads_to_table(ty));
    for entry in procedures.iter().filter(|it| it.standing.is_entry() && !file.is_annotated(it)) {
        let function = &module[entry.function];
        let mut bodies = graph.reached(entry.function).into_iter().filter_map(|id| module[id].body.as_ref());
        let has_table = is_table(function.result) || function.parameters.iter().any(|parameter| is_table(parameter.ty));
        if has_table && bodies.any(|body| body.instructions().any(|it| changes(&it.op))) {
            let standing = match proofs.is_some_and(|proofs| proofs.audited.contains(&entry.function)) {
                true => Standing::Proved,
                false => Standing::Unknown(ILL_FORMED.into()),
            };
            let site = Site { span: function.span, kind: CheckKind::Postcondition, function: function.name.clone() };
            findings.record(site, standing, Effort::default());
        }
    }
}

/// A driver leaves the globals as the program starts with them, and earlier calls may not have.
pub(super) fn uses_no_variable(file: &File<'_>, function: FunctionId) -> bool {
    let module = file.program.prepared();
    let is_fixed = |id: GlobalId| module[id].is_constant || slh_frontend::library::is_standard_stream(&module[id]);
    file.program.graph().globals(function).into_iter().all(is_fixed)
}

/// `None` if the group is no part of a library that a driver can call, or the analysis does not finish.
pub(super) fn prove(file: &File<'_>, procedures: &[Procedure]) -> Option<Proofs> {
    let (module, graph) = (file.program.prepared(), file.program.graph());
    let (members, sites): (_, Vec<Site>) = (members(file)?, file.sites(procedures).into_iter().collect());
    let mut proofs = Proofs { sites: sites.iter().cloned().collect(), assumptions: Vec::new(), audited: Vec::new() };
    let entries: Vec<&Procedure> = procedures.iter().filter(|it| it.standing.is_entry()).collect();
    let can_drive = |entry: &&Procedure| {
        let has_contract = |id: FunctionId| module[id].contract.is_some();
        &*entry.name != "main"
            && !module[entry.function].attributes.is_variadic
            && uses_no_variable(file, entry.function)
            && !graph.reached(entry.function).into_iter().any(has_contract)
    };
    if entries.is_empty()
        || !entries.iter().all(can_drive)
        || !file.admits_shapes(procedures)
        || !file.program.errors.is_empty()
    {
        return None;
    }
    let budget = if table(file) == Some(Table::OfLists) { TABLE_BUDGET } else { BUDGET };
    for entry in entries {
        let (driver, span) = (Driver::new(members, entry.function)?, module[entry.function].span);
        let task = Task {
            driver: Some(&driver),
            summarizes_calls: true,
            sites: &sites,
            ..file.task(&driver.module, driver.main)
        };
        let (mut holds, mut has_finished) = (vec![false; sites.len()], false);
        for precision in PRECISIONS {
            let attempt = slh_shape::attempt(task, precision, budget);
            tracing::debug!(function = &*entry.name, ?precision, work = attempt.work, obstacle = ?attempt.result.as_ref().err(), "analysed shapes");
            let Ok(proof) = attempt.result else { if attempt.work >= budget { break } else { continue } };
            has_finished = true;
            holds.iter_mut().zip(proof.holds).for_each(|(holds, also)| *holds |= also);
            proofs.assumptions.extend(proof.counts_objects.map(|span| Problem::new(span, COUNTS_OBJECTS)));
            proofs.audited.extend((!proof.fails_audit).then_some(entry.function));
            if proof.calls_outside {
                proofs.assumptions.extend(PROVIDED_FUNCTIONS.map(|message| Problem::new(span, message)));
            }
            if proof.is_clean && !proof.fails_audit || attempt.work > CHEAP {
                break;
            }
        }
        sites.iter().zip(holds).filter(|it| !it.1).for_each(|(site, _)| _ = proofs.sites.remove(site));
        if !has_finished {
            return None;
        }
        proofs.assumptions.extend(driver.assumptions.into_iter().map(|message| Problem::new(span, message)));
    }
    Some(proofs)
}
