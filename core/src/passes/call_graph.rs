//! Who calls whom, and so which functions are verified on their own, which are inlined and which are left out.

use rustc_hash::FxHashSet;
use slh_frontend::ir::{Callee, Dialect, Formula, Function, FunctionId, GlobalId, Linkage, Module, Op, Operand};
use smallvec::SmallVec;

use crate::graph::components;
use crate::unit::Standing;

/// A C function that has more instructions than this with its callees inlined, and several calls, is not inlined.
const MAX_INLINED_SIZE: usize = 4000;

#[derive(Clone, Default)]
struct Node {
    /// With one entry for each call.
    callees: SmallVec<[u32; 4]>,
    /// The functions whose address it takes.
    named: Vec<u32>,
    globals: Vec<GlobalId>,
    /// The position of its recursive component, callers first.
    component: usize,
    is_used: bool,
    standing: Standing,
}

#[derive(Clone)]
pub struct CallGraph {
    nodes: Vec<Node>,
    /// One of the functions that run after `main`, if there is any.
    pub destructor: Option<FunctionId>,
}

pub fn is_the_users(function: &Function) -> bool {
    let is_borrowed = function.attributes.is_system
        || function.name.starts_with("__VERIFIER_")
        || &*function.name == "assume_abort_if_not";
    function.body.is_some() && (function.contract.is_some() || !is_borrowed)
}

fn is_allocator(function: &Function) -> bool {
    is_the_users(function)
        && function.linkage != Linkage::Internal
        && matches!(&*function.name, "malloc" | "calloc" | "realloc" | "free")
}

/// Headers supply many such functions, which must not decide a file's verdict.
fn is_optional(function: &Function) -> bool {
    let attributes = &function.attributes;
    function.linkage == Linkage::Internal
        && function.contract.is_none()
        && (attributes.is_inline || attributes.is_in_header)
        && attributes.constructor.or(attributes.destructor).is_none()
}

impl Node {
    fn of(module: &Module, function: &Function) -> Self {
        let mut node = Self::default();
        let mut operands = Vec::new();
        let mut note = |operand: &Operand| {
            if matches!(operand, Operand::Global(_) | Operand::Function(_)) {
                operands.push(*operand);
            }
        };
        for block in function.body.iter().flat_map(|body| &body.blocks) {
            for instruction in &block.instructions {
                instruction.op.for_each_operand(&mut note);
                if let Op::Call(call) = &instruction.op
                    && let Callee::Direct(callee) = call.callee
                    && (module[callee].body.is_some() || module[callee].contract.is_some())
                {
                    node.callees.push(callee.0);
                }
            }
            { block.exit }.operand_mut().into_iter().for_each(|operand| note(operand));
        }
        for formula in function.contract.iter().flat_map(|contract| contract.formulas()) {
            formula.walk(&mut |part| {
                if let Formula::Operand(operand) = part {
                    note(operand);
                }
            });
        }
        let mut seen = FxHashSet::default();
        while let Some(operand) = operands.pop() {
            match operand {
                Operand::Function(named) => node.named.push(named.0),
                Operand::Global(global) if seen.insert(global) => {
                    let pointers = module[global].initial.iter().flat_map(|initial| &initial.pointers);
                    operands.extend(pointers.map(|pointer| pointer.target));
                    if module[global].name.is_some() || !module[global].is_constant {
                        node.globals.push(global);
                    }
                }
                _ => {}
            }
        }
        node
    }
}

impl CallGraph {
    /// The `callbacks` are known once the calls through pointers have been resolved.
    pub fn of(module: &Module, entries: Option<&[FunctionId]>, callbacks: Option<&[FunctionId]>) -> Self {
        let destructor = module.function_ids().find(|&id| module[id].attributes.destructor.is_some());
        let mut graph =
            Self { nodes: module.functions.iter().map(|function| Node::of(module, function)).collect(), destructor };
        graph.find_used(module, entries, callbacks);
        let used: Vec<usize> = (0..graph.nodes.len()).filter(|&index| graph.nodes[index].is_used).collect();
        let order = graph.components(&used);
        for (position, members) in order.iter().enumerate() {
            let is_recursive = graph.is_cycle(members);
            for &member in members {
                (graph.nodes[member].component, graph.nodes[member].standing.is_recursive) = (position, is_recursive);
            }
        }
        let mut calls = vec![0; graph.nodes.len()];
        for &caller in &used {
            for callee in graph.nodes[caller].callees.clone().into_iter().map(|callee| callee as usize) {
                graph.nodes[callee].standing.is_called |=
                    graph.nodes[callee].component != graph.nodes[caller].component;
                calls[callee] += 1;
            }
        }
        for members in order.iter().filter(|members| members.len() > 1) {
            let is_called = members.iter().any(|&member| graph.nodes[member].standing.is_called);
            members.iter().for_each(|&member| graph.nodes[member].standing.is_called = is_called);
        }
        callbacks.into_iter().flatten().for_each(|callback| graph.nodes[callback.index()].standing.is_callback = true);
        for (node, function) in graph.nodes.iter_mut().zip(&module.functions) {
            let standing = &mut node.standing;
            standing.is_callback |= function.attributes.destructor.is_some();
            standing.is_modular = function.contract.is_some() || function.attributes.is_variadic && standing.is_called;
            standing.is_program = &*function.name == "main" && standing.is_entry() && !standing.is_recursive;
        }
        graph.cut_recursion(&order);
        if module.dialect == Dialect::C {
            graph.keep_large_calls(module, &used, &calls);
            if entries.is_none() {
                graph.find_dead(module);
            }
        }
        graph
    }

    fn find_used(&mut self, module: &Module, entries: Option<&[FunctionId]>, callbacks: Option<&[FunctionId]>) {
        let is_wanted = |id: &FunctionId| match entries {
            // The C library calls the program's own allocator.
            Some(entries) => entries.contains(id) || is_allocator(&module[*id]) || module[*id].attributes.is_hook(),
            None => is_the_users(&module[*id]) && !is_optional(&module[*id]),
        };
        let mut pending: Vec<u32> = module
            .function_ids()
            .filter(is_wanted)
            .chain(callbacks.into_iter().flatten().copied())
            .map(|id| id.0)
            .collect();
        // No caller of a whole program can call what it finds in its memory.
        let is_closed =
            callbacks.is_some() && entries.is_some_and(|entries| entries.iter().all(|&id| &*module[id].name == "main"));
        // Another file may call through a table that this one exports.
        let exported = module.globals.iter().filter(|global| global.linkage != Linkage::Internal && entries.is_none());
        for pointer in exported.flat_map(|global| &global.initial).flat_map(|initial| &initial.pointers) {
            if let Operand::Function(function) = pointer.target {
                pending.push(function.0);
            }
        }
        while let Some(index) = pending.pop() {
            let node = &mut self.nodes[index as usize];
            if !std::mem::replace(&mut node.is_used, true) {
                pending.extend(&node.callees);
                if !is_closed {
                    pending.extend(&node.named);
                }
            }
        }
    }

    fn find_dead(&mut self, module: &Module) {
        if !self.nodes.iter().any(|node| node.is_used && node.standing.is_program) {
            return;
        }
        let is_variable = |global: GlobalId| !module[global].is_read_only && !module[global].is_system;
        let has_variables = |id: FunctionId| {
            self.standing(id).is_entry()
                && module[id].linkage == Linkage::Internal
                && self.globals(id).into_iter().any(is_variable)
        };
        let (named, with_variables): (_, Vec<bool>) =
            (self.named(), module.function_ids().map(has_variables).collect());
        for (node, id) in self.nodes.iter_mut().zip(module.function_ids()) {
            let function = &module[id];
            let takes_pointers = function.parameters.iter().any(|parameter| module.pointee(parameter.ty).is_some());
            let is_private = function.linkage == Linkage::Internal
                && function.attributes.constructor.is_none()
                && !named.contains(&id);
            node.standing.is_dead = is_private
                && (takes_pointers || with_variables[id.index()])
                && function.contract.is_none()
                && node.standing.is_entry();
        }
    }

    /// A cycle of calls that no contract breaks needs inferred ones.
    fn cut_recursion(&mut self, order: &[Vec<usize>]) {
        for members in order {
            if self.nodes[members[0]].standing.is_recursive {
                let open: Vec<usize> =
                    members.iter().copied().filter(|&member| !self.nodes[member].standing.is_modular).collect();
                for cycle in self.components(&open) {
                    if self.is_cycle(&cycle) {
                        cycle.into_iter().for_each(|member| self.nodes[member].standing.is_modular = true);
                    }
                }
            }
        }
    }

    /// Inlining multiplies sizes, so a large function that is called often gets an inferred contract instead.
    fn keep_large_calls(&mut self, module: &Module, used: &[usize], calls: &[usize]) {
        let inlined: Vec<usize> =
            used.iter().copied().filter(|&index| calls[index] > 0 && !self.nodes[index].standing.is_modular).collect();
        let mut sizes = vec![0; self.nodes.len()];
        for index in self.components(&inlined).into_iter().rev().flatten() {
            let own = module.functions[index].body.as_ref().map_or(0, |body| body.instructions().count());
            let size = own + self.nodes[index].callees.iter().map(|&callee| sizes[callee as usize]).sum::<usize>();
            if size > MAX_INLINED_SIZE && calls[index] > 1 {
                self.nodes[index].standing.is_modular = true;
            } else {
                sizes[index] = size;
            }
        }
    }

    /// The graph in which each recursion that has callers and no contract is inlined.
    pub fn unfolding(&self, module: &Module) -> Self {
        let mut graph = self.clone();
        let recursive: Vec<usize> =
            (0..self.nodes.len()).filter(|&index| self.nodes[index].standing.is_recursive).collect();
        for members in self.components(&recursive) {
            let is_plain = |&member: &usize| {
                let function = &module.functions[member];
                function.contract.is_none()
                    && !function.attributes.is_variadic
                    && !self.nodes[member].standing.is_callback
            };
            if members.iter().any(|&member| self.nodes[member].standing.is_called) && members.iter().all(is_plain) {
                for member in members {
                    let standing = &mut graph.nodes[member].standing;
                    (standing.is_modular, standing.is_unfolded) = (false, true);
                }
            }
        }
        graph
    }

    fn components(&self, among: &[usize]) -> Vec<Vec<usize>> {
        components(among, |index| self.nodes[index].callees.iter().map(|&callee| callee as usize).collect())
    }

    fn is_cycle(&self, members: &[usize]) -> bool {
        members.len() > 1 || self.nodes[members[0]].callees.contains(&(members[0] as u32))
    }

    /// The graph of a slice, whose functions had these numbers here.
    pub fn cut(&self, slice: &Module, old: &[FunctionId]) -> Self {
        let node = |(function, old): (_, &FunctionId)| {
            let Node { component, is_used, standing, .. } = self.nodes[old.index()];
            Node { component, is_used, standing, ..Node::of(slice, function) }
        };
        let destructor =
            self.destructor.and_then(|id| old.iter().position(|&old| old == id)).map(|new| FunctionId(new as u32));
        Self { nodes: slice.functions.iter().zip(old).map(node).collect(), destructor }
    }

    /// The functions that are verified on their own, in sets that share no variable or object. Callers come first.
    pub fn groups(&self, module: &Module) -> Vec<Vec<FunctionId>> {
        super::groups::of(self, module)
    }

    /// The position of its recursion among all, callers first.
    pub(super) fn rank(&self, function: FunctionId) -> usize {
        self.nodes[function.index()].component
    }

    pub fn callees(&self, function: FunctionId) -> impl Iterator<Item = FunctionId> + '_ {
        self.nodes[function.index()].callees.iter().map(|&id| FunctionId(id))
    }

    /// The functions whose address it takes, and the globals that it names itself.
    pub(super) fn mentions(&self, function: FunctionId) -> (&[u32], &[GlobalId]) {
        let node = &self.nodes[function.index()];
        (&node.named, &node.globals)
    }

    pub(super) fn is_root(&self, module: &Module, id: FunctionId) -> bool {
        let Node { is_used, standing, .. } = self.nodes[id.index()];
        let starts_runs = !standing.is_called && !standing.is_recursive && is_the_users(&module[id]);
        is_used && module[id].body.is_some() && (standing.is_modular || standing.is_callback || starts_runs)
    }

    pub fn standing(&self, function: FunctionId) -> Standing {
        self.nodes[function.index()].standing
    }

    pub fn is_used(&self, function: FunctionId) -> bool {
        self.nodes[function.index()].is_used
    }

    pub fn takes_addresses(&self) -> bool {
        self.nodes.iter().any(|node| node.is_used && !node.named.is_empty())
    }

    /// The used functions whose address is taken.
    pub fn named(&self) -> FxHashSet<FunctionId> {
        self.nodes.iter().filter(|node| node.is_used).flat_map(|node| &node.named).map(|&id| FunctionId(id)).collect()
    }

    pub fn recurse_together(&self, one: FunctionId, other: FunctionId) -> bool {
        self.standing(one).is_recursive && self.nodes[one.index()].component == self.nodes[other.index()].component
    }

    /// The functions that a run of this one can call, and itself.
    pub fn reached(&self, function: FunctionId) -> Vec<FunctionId> {
        let (mut found, mut seen, mut visited) = (vec![function], FxHashSet::default(), 0);
        while let Some(caller) = found.get(visited) {
            let callees = self.nodes[caller.index()].callees.iter().map(|&callee| FunctionId(callee));
            found.extend(callees.filter(|&callee| callee != function && seen.insert(callee)));
            visited += 1;
        }
        found
    }

    /// The named globals that a run of the function can name, in order of declaration.
    pub fn globals(&self, function: FunctionId) -> Vec<GlobalId> {
        let reached = self.reached(function).into_iter();
        let mut globals: Vec<GlobalId> = reached.flat_map(|id| &self.nodes[id.index()].globals).copied().collect();
        globals.sort_unstable();
        globals.dedup();
        globals
    }
}
