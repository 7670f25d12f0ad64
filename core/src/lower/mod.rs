//! From the syntax tree to procedures: types, conversions, inlining, contracts and C's memory.

mod arithmetic;
mod boundary;
mod builder;
mod call;
mod call_graph;
mod contract;
mod convert;
mod entry;
mod expression;
mod facts;
mod initializer;
mod jump;
mod layout;
mod leak;
mod library;
mod memory;
mod order;
mod place;
mod scope;
mod spec;
mod statement;
mod value;

use builder::Builder;
use call_graph::CallGraph;
use facts::Facts;
use layout::Layouts;

use crate::program::Procedure;
use crate::source::{Problem, Span};
use crate::syntax::ast::Unit;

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

pub(crate) fn lower(unit: &Unit<'_>, semantics: Semantics, purpose: Purpose) -> Lowered {
    let graph = CallGraph::of(unit);
    let layouts = Layouts::new(&unit.records);
    let mut lowered = Lowered::default();
    for (number, group) in graph.groups().into_iter().enumerate() {
        // What one function does to memory decides how all that it calls or is called by are modelled.
        let mut facts = Facts::default();
        let settled = loop {
            let known = facts.size();
            let mut pass = Lowered::default();
            let mut inlined = vec![false; unit.functions.len()];
            for &function in &group {
                // Callers come first, so a helper that is still not inlined has only callers that were refused.
                if !graph.is_root(function) && (inlined[function.0] || purpose != Purpose::Proof || facts.is_too_large)
                {
                    continue;
                }
                match Builder::new(unit, &graph, &layouts, &mut facts, semantics, purpose, function).procedure() {
                    Ok(built) => {
                        built.inlined.iter().for_each(|callee| inlined[callee.0] = true);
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
                break pass;
            }
        };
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
