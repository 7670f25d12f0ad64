//! Recursion whose depth the program fixes, as on a list of five cells, needs no contract: it is inlined.
//!
//! A recursive call starts out folded. Each round executes the procedures and inlines the calls that were reached, so
//! once none is, the procedures have all the runs that the program has.

use rustc_hash::FxHashSet;

use super::builder::Builder;
use super::call_graph::CallGraph;
use super::facts::Facts;
use super::{Context, Purpose, Semantics};
use crate::program::{Procedure, Statement};
use crate::source::Span;
use crate::syntax::ast::{FunctionId, Unit};
use crate::vcgen::{Plan, execute};

/// Beyond this many nested calls, or this many branches on inputs, the depth is unlikely to be fixed.
const MAX_DEPTH: usize = 40;
const MAX_FORKS: usize = 24;
/// The terms that all rounds together may build.
const BUDGET: usize = 400_000;

/// A call is known by the chain of calls that leads to it.
#[derive(Default)]
pub(super) struct Unfolding {
    inlined: FxHashSet<Vec<Span>>,
    /// By the number in their [`Statement::Folded`].
    folded: Vec<Vec<Span>>,
}

impl Builder<'_, '_> {
    /// Marks the recursive call unless it is to be inlined, and tells whether it did.
    pub fn stays_folded(&mut self, call: Span) -> bool {
        let chain: Vec<Span> = self.callers.iter().map(|caller| caller.1).chain([call]).collect();
        let unfolding = &mut self.facts.unfolding;
        if unfolding.inlined.contains(&chain) {
            return false;
        }
        let number = unfolding.folded.len();
        unfolding.folded.push(chain);
        self.emit(Statement::Folded(number));
        true
    }
}

/// The procedures of those groups whose recursions can all be inlined to their end.
pub(crate) fn unfold(unit: &Unit<'_>, semantics: Semantics, plan: &Plan) -> Vec<Procedure> {
    let context = Context::new(unit, CallGraph::unfolding(unit), semantics, Purpose::Proof);
    let groups = context.graph.groups().into_iter().enumerate();
    groups.filter_map(|(number, group)| unfold_group(&context, number, group, plan)).flatten().collect()
}

fn unfold_group(
    context: &Context<'_, '_>,
    number: usize,
    mut group: Vec<FunctionId>,
    plan: &Plan,
) -> Option<Vec<Procedure>> {
    group.iter().find(|&&function| context.graph.is_unfolded(function))?;
    // A helper that is inlined nowhere lies behind a folded call.
    group.retain(|&function| context.graph.is_root(function));
    let (mut facts, mut spent) = (Facts::default(), 0);
    while spent < BUDGET && facts.unfolding.inlined.iter().all(|chain| chain.len() <= MAX_DEPTH) {
        facts.unfolding.folded.clear();
        let lowered = Some(context.settle(number, &group, &mut facts)).filter(|lowered| lowered.errors.is_empty())?;
        let mut reached = Vec::new();
        for procedure in &lowered.procedures {
            let execution = execute(procedure, plan);
            spent += execution.terms.count();
            if execution.folded.iter().any(|call| call.approximations.any || call.forks > MAX_FORKS) {
                return None;
            }
            reached.extend(execution.folded.iter().map(|call| facts.unfolding.folded[call.number].clone()));
        }
        if reached.is_empty() {
            return Some(lowered.procedures);
        }
        facts.unfolding.inlined.extend(reached);
    }
    None
}
