//! The passes from IR to IR that come before the encoding. Each keeps what the interpreter observes.

mod call_graph;
mod constants;
mod constructors;
mod groups;
mod indirect;
mod inline;
mod start;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

pub use crate::unit::{Standing, Unit};
pub use call_graph::{CallGraph, is_the_users};
pub use constructors::order_of_hooks;
pub use inline::Inlining;
pub(crate) use inline::growth;
use slh_frontend::ir::{Callee, FunctionId, Module, Op};
pub(crate) use start::separate_starts;

/// The passes, in order. The first three change the module, and the others each function that is verified on its own.
pub const NAMES: &[&str] = &["start", "constructors", "indirect-calls", "inline", "constants"];

impl<'m> Unit<'m> {
    fn as_written(module: &'m Module, graph: &CallGraph, function: FunctionId) -> Option<Self> {
        let body = Cow::Borrowed(module[function].body.as_ref()?);
        Some(Self { function, body, standing: graph.standing(function), folded: Vec::new() })
    }

    fn inlined(module: &'m Module, graph: &CallGraph, function: FunctionId, inlining: Inlining<'_>) -> Option<Self> {
        let unit = Self::as_written(module, graph, function)?;
        if !inline::applies(module, graph, &unit.body, inlining) {
            return Some(unit);
        }
        let inline::Inlined { body, folded } = inline::inline(module, graph, function, inlining)?;
        Some(Self { body: Cow::Owned(body), folded, ..unit })
    }

    /// Runs the passes over one function. `None` if it grows too large.
    pub fn of(module: &'m Module, graph: &CallGraph, function: FunctionId, inlining: Inlining<'_>) -> Option<Self> {
        let mut unit = Self::inlined(module, graph, function, inlining)?;
        constants::propagate(&mut unit.body, module[function].parameters.len());
        Some(unit)
    }
}

/// Runs the passes over the whole module. If they change it, it is also returned as it was.
///
/// Runs start in the `entries`, or without those in every function that nothing calls.
pub fn prepare(module: &mut Module, entries: Option<&[FunctionId]>) -> (CallGraph, Option<Module>) {
    // Runs may start in the copy too, so the module that they use must have it.
    separate_starts(module, entries.unwrap_or_default());
    let mut original = constructors::applies(module).then(|| module.clone());
    constructors::call_constructors(module);
    let graph = CallGraph::of(module, entries, None);
    if !graph.takes_addresses() {
        return (graph, original);
    }
    original = original.or_else(|| Some(module.clone()));
    let callbacks = indirect::resolve_indirect_calls(module, &graph).unwrap_or_else(|| {
        for instruction in module
            .functions
            .iter_mut()
            .flat_map(|function| &mut function.body)
            .flat_map(|body| &mut body.blocks)
            .flat_map(|block| &mut block.instructions)
        {
            if let Op::Call(call) = &mut instruction.op
                && let Callee::Indirect(_) = call.callee
            {
                instruction.op = Op::Unmodelled("a call through a pointer in a program of this size".into());
            }
        }
        let mut named: Vec<FunctionId> = graph.named().into_iter().collect();
        named.sort_unstable();
        named
    });
    (CallGraph::of(module, entries, Some(&callbacks)), original)
}

/// The module as it stands after the named pass, or `None` if there is no such pass.
pub fn run_through(mut module: Module, pass: &str) -> Option<Module> {
    let position = NAMES.iter().position(|name| *name == pass)?;
    if position < 2 {
        separate_starts(&mut module, &[]);
        if position == 1 {
            constructors::call_constructors(&mut module);
        }
        return Some(module);
    }
    let (graph, mut bodies) = (prepare(&mut module, None).0, Vec::new());
    if position > 2 {
        for root in graph.groups(&module).into_iter().flatten() {
            let run = if position == 3 { Unit::inlined } else { Unit::of };
            bodies.extend(run(&module, &graph, root, Inlining::Helpers).map(|unit| (root, unit.body.into_owned())));
        }
    }
    bodies.into_iter().for_each(|(root, body)| module[root].body = Some(body));
    Some(module)
}
