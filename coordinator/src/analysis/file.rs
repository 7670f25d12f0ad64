//! What all the methods that work on one group are given.

use std::collections::BTreeSet;

use slh_core::front::Program;
use slh_core::program::{Procedure, Site};
use slh_core::vcgen::Plan;
use slh_frontend::ir::Dialect;

use crate::oracle::Oracle;

/// What the verification of one program's procedures shares.
pub(super) struct File<'f> {
    pub oracle: &'f Oracle<'f>,
    pub dialect: Dialect,
    pub program: &'f Program,
    /// The annotations that are to be written down may include `loop unroll`.
    pub suggests_unrolling: bool,
}

impl File<'_> {
    /// Whether preconditions are inferred, as they are for a first look at all of a project.
    pub fn is_survey(&self) -> bool {
        self.program.conventions().is_some()
    }

    pub fn is_annotated(&self, procedure: &Procedure) -> bool {
        self.program.written()[procedure.function].contract.is_some()
            || procedure.loops.iter().any(|each| !each.invariants.is_empty() || each.variant.is_some())
    }

    /// All the checks of the procedures, with those of termination if that is asked for.
    pub fn sites(&self, procedures: &[Procedure]) -> BTreeSet<Site> {
        let mut sites = BTreeSet::new();
        for procedure in procedures {
            sites.extend(procedure.sites.iter().cloned());
            if self.plan().termination {
                sites.extend(procedure.loops.iter().map(|each| each.termination.clone()));
                sites.extend(procedure.boundaries.iter().filter_map(|call| call.recursion.clone()));
            }
        }
        sites
    }

    /// Whether shape analysis may prove the procedures. It reads no annotations, and makes no VCs to list.
    pub fn admits_shapes(&self, procedures: &[Procedure]) -> bool {
        self.dialect == Dialect::C
            && self.may_do_without_annotations()
            && !self.oracle.run.options.list_vcs
            && !procedures.iter().any(|procedure| self.is_annotated(procedure) || procedure.standing.is_callback)
    }

    /// How loops are treated before anything is guessed.
    pub fn plan(&self) -> Plan {
        let options = &self.oracle.run.options;
        let unroll = self.may_do_without_annotations() || self.suggests_unrolling;
        let (infer, unrolls_far) = (!options.no_infer, self.suggests_unrolling);
        Plan { termination: options.termination, infer, unroll, unrolls_far, ..Plan::default() }
    }

    /// Whether a proof may use methods that leave nothing to write down.
    pub fn may_do_without_annotations(&self) -> bool {
        !self.oracle.run.options.no_infer && !self.oracle.run.options.suggest_annotations
    }
}
