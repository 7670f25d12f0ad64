//! Sorts the functions that are verified on their own into groups, whose proofs have nothing to do with each other.

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::ir::{Dialect, FunctionId, Global, GlobalId, Module, TypeId, TypeKind};

use super::CallGraph;

/// Union-find over functions, globals and types.
struct UnionFind(Vec<usize>);

impl UnionFind {
    fn find(&mut self, mut index: usize) -> usize {
        while self.0[index] != index {
            self.0[index] = self.0[self.0[index]];
            index = self.0[index];
        }
        index
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.find(one), self.find(other));
        self.0[one.max(other)] = one.min(other);
    }
}

pub(super) fn of(graph: &CallGraph, module: &Module) -> Vec<Vec<FunctionId>> {
    let count = module.functions.len();
    let mut leaders = UnionFind((0..count + module.globals.len() + module.types.len()).collect());
    let mut used: Vec<FunctionId> = module.function_ids().filter(|&id| graph.is_used(id)).collect();
    used.sort_by_key(|&id| std::cmp::Reverse(graph.rank(id)));
    // Each caller inlines its own copy of a helper, so one that leads to nothing shared does not join them.
    let mut joins = vec![false; count];
    for id in used {
        let (named, globals) = graph.mentions(id);
        let is_shared = |global: &&GlobalId| !module[**global].is_constant && !module[**global].is_system;
        let callees = graph.callees(id).filter(|&callee| joins[callee.index()] || graph.standing(callee).is_recursive);
        let mut others: Vec<usize> =
            callees.map(FunctionId::index).chain(named.iter().map(|&named| named as usize)).collect();
        others.extend(globals.iter().filter(is_shared).map(|global| count + global.index()));
        joins[id.index()] = !others.is_empty() || graph.is_root(module, id);
        others.into_iter().for_each(|other| leaders.join(id.index(), other));
    }
    for (entry, ty) in shared_types(graph, module) {
        leaders.join(entry, count + module.globals.len() + ty.index());
    }
    let roots = module.function_ids().filter(|&id| graph.is_root(module, id));
    let mut roots: Vec<_> = roots.map(|id| (leaders.find(id.index()), graph.rank(id), id)).collect();
    roots.sort_unstable();
    roots.chunk_by(|one, other| one.0 == other.0).map(|group| group.iter().map(|root| root.2).collect()).collect()
}

/// The entries that may meet in an object that a global holds, each with the type of that object.
fn shared_types(graph: &CallGraph, module: &Module) -> Vec<(usize, TypeId)> {
    let is_variable = |global: &Global| !global.is_constant && !global.is_system;
    if module.dialect != Dialect::C || !module.globals.iter().any(is_variable) {
        return Vec::new();
    }
    let is_entry = |&id: &FunctionId| graph.is_root(module, id) && graph.standing(id).relies_on_other_entries();
    let (mut known, mut found) = (FxHashMap::default(), Vec::new());
    let mut reachable = |ty: TypeId| known.entry(ty).or_insert_with(|| module.reachable_types(ty)).clone();
    for entry in module.function_ids().filter(is_entry) {
        for global in graph.globals(entry).into_iter().map(|id| &module[id]).filter(|global| is_variable(global)) {
            found.extend(reachable(global.ty).into_iter().map(|ty| (entry.index(), ty)));
        }
    }
    found.retain(|&(_, ty)| module[ty].kind != TypeKind::Function);
    let held: FxHashSet<TypeId> = found.iter().map(|pair| pair.1).collect();
    if held.is_empty() {
        return found;
    }
    for entry in module.function_ids().filter(is_entry) {
        let given = module[entry].parameters.iter().flat_map(|parameter| reachable(parameter.ty));
        found.extend(given.filter(|ty| held.contains(ty)).map(|ty| (entry.index(), ty)));
    }
    found
}
