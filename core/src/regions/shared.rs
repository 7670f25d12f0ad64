//! What a group shares with the functions that it knows only by their contracts.
//!
//! Such a function is trusted to keep to the declared types: what it was given as a `T *`, in this call or an earlier
//! one, it may write, free, and give back as a `T *`. Whatever those types do not account for becomes wild.

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::ir::{Module, TypeId, TypeKind};

use super::object::{Content, Exposure, NodeId, Origin};
use super::outside::Outside;
use super::points_to::{Access, PointsTo, Transfer, Use};
use super::target::{Offsets, Target};
use super::types;
use crate::source::Span;

/// The pointers to one type that such functions have.
#[derive(Clone, Copy)]
pub(super) struct Pool {
    pub writable: NodeId,
    /// Those, and the ones that point to `const`.
    pub all: NodeId,
    span: Span,
}

pub(super) struct Shared<'m> {
    module: &'m Module,
    pools: FxHashMap<TypeId, Pool>,
    /// The accesses that such functions may make.
    accesses: Vec<Access>,
    /// The arguments whose type says nothing of what they point to.
    pub untyped: Vec<NodeId>,
}

impl<'m> Shared<'m> {
    pub fn new(module: &'m Module) -> Self {
        Self { module, pools: FxHashMap::default(), accesses: Vec::new(), untyped: Vec::new() }
    }

    pub fn pool(&mut self, graph: &mut PointsTo, outside: &mut Outside<'_>, ty: TypeId, span: Span) -> Pool {
        if let Some(&pool) = self.pools.get(&ty) {
            return pool;
        }
        let (module, pool) = (self.module, Pool { writable: graph.node(), all: graph.node(), span });
        self.pools.insert(ty, pool);
        let (_, input) = outside.input_object(graph, ty, span);
        graph.flow(input, pool.writable, Transfer::Copy);
        graph.flow(pool.writable, pool.all, Transfer::Copy);
        graph.apply(pool.writable, Use::Expose(Exposure::Typed));
        let width = Some(8 * i64::from(module.target.pointer_bytes));
        for (offset, pointee) in types::pointers(module, ty) {
            let inner = self.pool(graph, outside, pointee, span);
            for (pointer, value, is_store) in [(pool.all, inner.writable, false), (pool.writable, inner.all, true)] {
                let access =
                    Access { pointer, offset, shift: 0, width, content: Content::Pointer(value), is_store, span };
                graph.apply(pointer, Use::Access(access));
                self.accesses.push(access);
            }
        }
        // An input's pointers need not be read here to be followed there.
        module.reachable_types(ty).into_iter().for_each(|pointee| _ = self.pool(graph, outside, pointee, span));
        for (part, at) in pointed_to_parts(module, ty) {
            let inner = self.pool(graph, outside, part, span);
            graph.flow(pool.all, inner.all, Transfer::Shift(at));
        }
        pool
    }

    /// Makes wild the pointers that the declared types do not account for.
    pub fn distrust(&self, graph: &mut PointsTo) {
        if self.pools.is_empty() {
            return;
        }
        let mut typed = FxHashSet::default();
        for access in &self.accesses {
            let targets = graph[access.pointer].targets.iter();
            typed.extend(targets.filter_map(|&target| Some((target.object, graph.footprint(target, access)?))));
        }
        let given = self.pools.values().flat_map(|pool| &graph[pool.all].targets);
        for object in given.map(|target| target.object).collect::<std::collections::BTreeSet<_>>() {
            for view in graph[object].views.clone() {
                if let Content::Pointer(held) = view.content
                    && !typed.contains(&(object, view.footprint))
                {
                    if graph[object].exposure >= Exposure::Typed {
                        graph.make_wild(held, view.span);
                    }
                    graph.escape(held);
                }
            }
        }
        // A pointer to a scalar that such a function stores may lead to a member of any struct that it was given.
        for (&ty, pool) in self.pools.iter().filter(|pool| self.module.scalar(*pool.0).is_some()) {
            let is_stored =
                self.accesses.iter().any(|access| access.is_store && access.content == Content::Pointer(pool.all));
            let has_member = |&whole: &TypeId| whole != ty && types::has_part(self.module, whole, ty);
            if is_stored && self.pools.keys().any(has_member) {
                graph.make_wild(pool.all, pool.span);
            }
        }
        let is_literal = |target: &Target| matches!(graph[target.object].origin, Origin::Global(id) if self.module[id].name.is_none());
        let has_untyped = self.untyped.iter().any(|&node| !graph[node].targets.iter().all(is_literal));
        for (&ty, pool) in self.pools.iter().filter(|pool| matches!(self.module[*pool.0].kind, TypeKind::Record(_))) {
            // It may be the first of an array, and the function may give back any other.
            let is_among_others = |target: &Target| {
                let (object, size) = (&graph[target.object], self.module[ty].size.unwrap_or(0));
                !matches!(object.origin, Origin::Input(_))
                    && object.size.is_none_or(|whole| size > 0 && whole / size > 1)
            };
            if has_untyped || graph[pool.all].targets.iter().any(is_among_others) {
                graph.make_wild(pool.all, pool.span);
            }
        }
    }
}

/// The structs directly inside a type that some pointer of the program can point to, each with its offsets.
fn pointed_to_parts(module: &Module, ty: TypeId) -> Vec<(TypeId, Offsets)> {
    let mut parts = match &module[ty].kind {
        TypeKind::Record(record) => {
            record.members.iter().map(|member| (member.ty, Offsets::exactly(member.offset.into()))).collect()
        }
        TypeKind::Array(..) => vec![(ty, Offsets::ZERO)],
        _ => Vec::new(),
    };
    for (part, at) in &mut parts {
        while let TypeKind::Array(element, _) = module[*part].kind {
            (*part, *at) = (element, at.plus(Offsets::multiples_of(module[element].size.unwrap_or(1) as i64)));
        }
    }
    let is_pointed_to = |part: TypeId| module.types.iter().any(|other| other.kind == TypeKind::Pointer(part));
    parts.retain(|&(part, _)| {
        matches!(module[part].kind, TypeKind::Record(_))
            && (is_pointed_to(part) || !pointed_to_parts(module, part).is_empty())
    });
    parts
}
