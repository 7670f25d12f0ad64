//! What all the methods that work on one group are given.

use std::collections::BTreeSet;

use slh_core::encode::Semantics;
use slh_core::front::Program;
use slh_core::program::{Procedure, Site};
use slh_core::vcgen::Plan;
use slh_frontend::ir::{Dialect, FunctionId, Module};
use slh_shape::Task;

use crate::oracle::Oracle;

/// Which methods a proof may use.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Any,
    /// Those that the annotations ask for, as under `--no-infer`.
    AsWritten {
        analyzes_shapes: bool,
    },
    /// Those whose findings can be written down, as for `slh infer`. With `is_brief`, shape analysis has a proof already.
    Suggest {
        may_unroll: bool,
        is_brief: bool,
    },
}

/// What the verification of one program's procedures shares.
#[derive(Clone, Copy)]
pub(super) struct File<'f> {
    pub oracle: &'f Oracle<'f>,
    pub dialect: Dialect,
    pub program: &'f Program,
    pub mode: Mode,
}

pub(super) fn says_analyze_shapes(module: &Module) -> bool {
    module.dialect == Dialect::C && module.functions.iter().any(|function| function.attributes.analyzes_shapes)
}

impl<'f> File<'f> {
    pub fn new(oracle: &'f Oracle<'f>, program: &'f Program) -> Self {
        let (options, module) = (&oracle.run.options, program.written());
        let mode = if options.no_infer {
            Mode::AsWritten { analyzes_shapes: says_analyze_shapes(module) }
        } else if options.suggest_annotations {
            Mode::Suggest { may_unroll: false, is_brief: false }
        } else {
            Mode::Any
        };
        Self { oracle, dialect: module.dialect, program, mode }
    }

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

    pub fn asks_for_shapes(&self) -> bool {
        self.mode == Mode::AsWritten { analyzes_shapes: true } || says_analyze_shapes(self.program.written())
    }

    /// Shape analysis makes no VCs to list.
    pub fn may_analyze_shapes(&self) -> bool {
        self.dialect == Dialect::C && self.may_do_without_annotations() && !self.oracle.run.options.list_vcs
    }

    /// Whether shape analysis may prove some checks of the procedures, and leave the others to VCs.
    pub fn admits_shapes(&self, procedures: &[Procedure]) -> bool {
        self.may_analyze_shapes()
            && !procedures.iter().any(|procedure| self.is_annotated(procedure) || procedure.standing.is_callback)
    }

    /// The analysis of the runs from `main`, which looks for any fault at all until it is given sites.
    pub fn task<'m>(&self, module: &'m Module, main: FunctionId) -> Task<'m> {
        let Semantics { malloc_may_fail, cleanup, termination, .. } = self.oracle.run.semantics;
        Task { module, main, driver: None, malloc_may_fail, cleanup, termination, summarizes_calls: false, sites: &[] }
    }

    /// How loops are treated before anything is guessed.
    pub fn plan(&self) -> Plan {
        let unrolls_far = matches!(self.mode, Mode::Suggest { may_unroll: true, .. });
        Plan {
            termination: self.oracle.run.options.termination,
            infer: !matches!(self.mode, Mode::AsWritten { .. }),
            unroll: self.may_do_without_annotations() || unrolls_far,
            unrolls_far,
            ..Plan::default()
        }
    }

    /// Whether a proof may use methods that leave no facts to write down.
    pub fn may_do_without_annotations(&self) -> bool {
        matches!(self.mode, Mode::Any | Mode::AsWritten { analyzes_shapes: true })
    }

    pub fn is_brief(&self) -> bool {
        matches!(self.mode, Mode::Suggest { is_brief: true, .. })
    }
}
