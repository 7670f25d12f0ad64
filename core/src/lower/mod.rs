//! From the syntax tree to procedures: types, conversions, inlining, contracts and C's memory.

mod arithmetic;
mod boundary;
mod builder;
mod call;
mod call_graph;
mod contract;
mod convert;
mod effects;
mod entry;
mod expression;
mod facts;
mod foreign;
mod initializer;
mod jump;
mod layout;
mod leak;
mod library;
mod memory;
mod order;
mod payload;
mod place;
mod scope;
mod spec;
mod statement;
mod text;
mod unfold;
mod value;

use rustc_hash::FxHashSet;

use builder::Builder;
use call_graph::CallGraph;
use facts::Facts;
use layout::Layouts;
pub(crate) use unfold::unfold;

use crate::program::Procedure;
use crate::source::{Problem, Span};
use crate::syntax::ast::{FunctionId, Unit};

/// The options that change what a program means or what is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Semantics {
    pub width: u8,
    pub termination: bool,
    pub malloc_may_fail: bool,
    pub require_cleanup: bool,
}

impl Default for Semantics {
    fn default() -> Self {
        Self { width: 32, termination: false, malloc_may_fail: false, require_cleanup: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Calls use contracts.
    Proof,
    /// Calls run the callee's body, and runs that recurse deeper than this are cut off.
    Run { recursion: usize },
}

#[derive(Default)]
pub struct Lowered {
    pub procedures: Vec<Procedure>,
    /// Each stopped one function from being verified.
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

/// What stays the same while one file is lowered.
struct Context<'u, 'a> {
    unit: &'u Unit<'a>,
    graph: CallGraph,
    layouts: Layouts<'u, 'a>,
    semantics: Semantics,
    purpose: Purpose,
}

impl<'u, 'a> Context<'u, 'a> {
    fn new(unit: &'u Unit<'a>, graph: CallGraph, semantics: Semantics, purpose: Purpose) -> Self {
        Self { unit, graph, layouts: Layouts::new(&unit.records), semantics, purpose }
    }

    /// What one function does to memory decides how all that it calls or is called by are modelled.
    fn settle(&self, number: usize, group: &[FunctionId], facts: &mut Facts) -> Lowered {
        loop {
            let (known, mut pass, mut inlined) = (facts.size(), Lowered::default(), FxHashSet::default());
            for &function in group {
                // Callers come first, so a helper that is still not inlined has only callers that were refused.
                let is_orphan = !inlined.contains(&function) && self.purpose == Purpose::Proof && !facts.is_too_large;
                if !self.graph.is_root(function) && !is_orphan {
                    continue;
                }
                match Builder::new(self, facts, function).procedure() {
                    Ok(built) => {
                        inlined.extend(built.inlined);
                        pass.procedures.push(Procedure { group: number, ..built.procedure });
                        pass.warnings.extend(built.warnings);
                    }
                    Err(problem) => {
                        facts.refuse(function);
                        pass.errors.push(problem);
                    }
                }
            }
            if facts.size() == known {
                return pass;
            }
        }
    }
}

pub(crate) fn lower(unit: &Unit<'_>, semantics: Semantics, purpose: Purpose) -> Lowered {
    let context = Context::new(unit, CallGraph::of(unit), semantics, purpose);
    let mut lowered = Lowered::default();
    for (number, group) in context.graph.groups().into_iter().enumerate() {
        let settled = context.settle(number, &group, &mut Facts::default());
        lowered.procedures.extend(settled.procedures);
        lowered.errors.extend(settled.errors);
        lowered.warnings.extend(settled.warnings);
    }
    if purpose == Purpose::Proof && lowered.procedures.is_empty() && lowered.errors.is_empty() {
        lowered.warnings.push(Problem::new(Span::default(), "this file defines no function, so nothing is verified"));
    }
    for problems in [&mut lowered.errors, &mut lowered.warnings] {
        problems.sort();
        problems.dedup();
    }
    lowered
}
