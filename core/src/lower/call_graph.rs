//! Who calls whom, and so which functions are verified on their own.

use super::library;
use crate::graph::components;
use crate::syntax::ast::{FunctionId, Unit, VariableId};

#[derive(Clone, Default)]
struct Node {
    callees: Vec<usize>,
    /// The position of its recursive component, callers first.
    component: usize,
    verified: bool,
    /// Calls use its contract instead of its body.
    modular: bool,
    /// Called from outside its own component.
    called: bool,
    recursive: bool,
    /// Its recursion is inlined as far as runs go.
    unfolded: bool,
}

pub(super) struct CallGraph {
    nodes: Vec<Node>,
}

impl CallGraph {
    pub fn of(unit: &Unit<'_>) -> Self {
        let mut nodes = vec![Node::default(); unit.functions.len()];
        for (node, function) in nodes.iter_mut().zip(&unit.functions) {
            let borrowed =
                function.system || function.name.starts_with("__VERIFIER_") || function.name == "assume_abort_if_not";
            node.verified = function.body.is_some() && !borrowed && !library::overrides(function.name);
            node.modular = !function.contracts.is_empty();
            node.verified |= node.modular && function.body.is_some();
            let callees = function.callees.iter().filter(|name| !library::overrides(name));
            node.callees = callees.filter_map(|name| unit.function_ids.get(name)).map(|callee| callee.0).collect();
            node.callees.retain(|&callee| {
                unit.functions[callee].body.is_some() || !unit.functions[callee].contracts.is_empty()
            });
            node.callees.sort_unstable();
            node.callees.dedup();
        }
        let mut graph = Self { nodes };
        let all: Vec<usize> = (0..graph.nodes.len()).collect();
        for (position, members) in graph.cycles(&all).into_iter().enumerate() {
            let recursive = graph.is_cycle(&members);
            for &member in &members {
                (graph.nodes[member].component, graph.nodes[member].recursive) = (position, recursive);
            }
        }
        for caller in 0..graph.nodes.len() {
            for callee in graph.nodes[caller].callees.clone() {
                graph.nodes[callee].called |= graph.nodes[callee].component != graph.nodes[caller].component;
            }
        }
        let uncontracted: Vec<usize> = all.into_iter().filter(|&index| !graph.nodes[index].modular).collect();
        for members in graph.cycles(&uncontracted) {
            if graph.is_cycle(&members) {
                for member in members {
                    (graph.nodes[member].modular, graph.nodes[member].verified) = (true, true);
                }
            }
        }
        graph
    }

    /// The graph in which each recursion that has callers and no contract is inlined.
    pub fn unfolding(unit: &Unit<'_>) -> Self {
        let mut graph = Self::of(unit);
        for members in graph.cycles(&(0..graph.nodes.len()).collect::<Vec<_>>()) {
            if graph.is_cycle(&members)
                && members.iter().any(|&member| graph.nodes[member].called)
                && members.iter().all(|&member| unit.functions[member].contracts.is_empty())
            {
                for member in members {
                    (graph.nodes[member].modular, graph.nodes[member].unfolded) = (false, true);
                }
            }
        }
        graph
    }

    pub fn is_unfolded(&self, function: FunctionId) -> bool {
        self.nodes[function.0].unfolded
    }

    fn cycles(&self, among: &[usize]) -> Vec<Vec<usize>> {
        components(among, |index| self.nodes[index].callees.clone())
    }

    fn is_cycle(&self, members: &[usize]) -> bool {
        members.len() > 1 || self.nodes[members[0]].callees.contains(&members[0])
    }

    /// The functions to verify, split into sets that never call each other. Callers come first.
    pub fn groups(&self) -> Vec<Vec<FunctionId>> {
        let mut neighbours: Vec<Vec<usize>> = self.nodes.iter().map(|node| node.callees.clone()).collect();
        for (caller, node) in self.nodes.iter().enumerate() {
            node.callees.iter().for_each(|&callee| neighbours[callee].push(caller));
        }
        let all: Vec<usize> = (0..self.nodes.len()).collect();
        let groups = components(&all, |index| neighbours[index].clone()).into_iter().rev().map(|mut group| {
            group.retain(|&member| self.nodes[member].verified);
            group.sort_by_key(|&member| (self.nodes[member].component, !self.nodes[member].modular, member));
            group.into_iter().map(FunctionId).collect::<Vec<_>>()
        });
        groups.filter(|group| !group.is_empty()).collect()
    }

    pub fn is_root(&self, function: FunctionId) -> bool {
        let node = &self.nodes[function.0];
        node.modular || !node.called && !node.recursive
    }

    pub fn is_modular(&self, function: FunctionId) -> bool {
        self.nodes[function.0].modular
    }

    /// Whether a function outside its own recursion calls it.
    pub fn is_called(&self, function: FunctionId) -> bool {
        self.nodes[function.0].called
    }

    pub fn is_recursive(&self, function: FunctionId) -> bool {
        self.nodes[function.0].recursive
    }

    pub fn recurse_together(&self, one: FunctionId, other: FunctionId) -> bool {
        self.is_recursive(one) && self.nodes[one.0].component == self.nodes[other.0].component
    }

    /// The globals and `static` locals that a run of the function can touch, in order of declaration.
    pub fn statics(&self, unit: &Unit<'_>, function: FunctionId) -> Vec<VariableId> {
        let mut seen = rustc_hash::FxHashSet::from_iter([function.0]);
        let (mut pending, mut statics) = (vec![function.0], Vec::new());
        while let Some(caller) = pending.pop() {
            statics.extend(&unit.functions[caller].statics);
            pending.extend(self.nodes[caller].callees.iter().filter(|&&callee| seen.insert(callee)));
        }
        statics.sort_unstable();
        statics.dedup();
        statics
    }
}
