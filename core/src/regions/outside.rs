//! The objects that a group does not make itself: globals, inputs, and what it shares with code out of sight.

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::ir::{Dialect, FunctionId, Global, GlobalId, Linkage, Module, Operand, TypeId, TypeKind};
use slh_frontend::library::is_standard_stream;

use super::points_to::{Access, Content, Exposure, NodeId, Origin, PointsTo, Transfer, Use, View};
use super::target::{Footprint, ObjectId, Offsets, Target};
use super::types;
use crate::source::Span;

/// A table with more pointers than this is viewed as a whole.
const MAX_INITIAL_VIEWS: usize = 64;

pub(crate) struct Outside<'m> {
    module: &'m Module,
    /// Runs may start with any values in the globals.
    is_open: bool,
    /// The node that holds just the address of each object that exists once.
    addresses: FxHashMap<Origin, (ObjectId, NodeId)>,
    /// By the type that they point to: the pointers that a caller out of sight may pass.
    inputs: FxHashMap<TypeId, NodeId>,
    /// Likewise, the pointers that functions known only by their contracts may have.
    shared: FxHashMap<TypeId, NodeId>,
    /// The accesses that such functions may make.
    typed_accesses: Vec<Access>,
}

/// Whether the global has the value that this file gives it when the program starts.
pub(crate) fn is_initialized(global: &Global) -> bool {
    global.initial.is_some() && global.linkage != Linkage::Weak
}

impl<'m> Outside<'m> {
    pub fn new(module: &'m Module, is_open: bool) -> Self {
        Self {
            module,
            is_open,
            addresses: FxHashMap::default(),
            inputs: FxHashMap::default(),
            shared: FxHashMap::default(),
            typed_accesses: Vec::new(),
        }
    }

    pub fn known(&self, origin: Origin) -> Option<(ObjectId, NodeId)> {
        self.addresses.get(&origin).copied()
    }

    /// Gives the object with this origin, and a node that points to its start.
    pub fn single(
        &mut self,
        graph: &mut PointsTo,
        origin: Origin,
        span: Span,
        size: Option<u64>,
    ) -> (ObjectId, NodeId) {
        *self.addresses.entry(origin).or_insert_with(|| {
            let (object, node) = (graph.object(origin, span, size, false), graph.node());
            graph.point(node, Target::start_of(object));
            (object, node)
        })
    }

    pub fn function(&mut self, graph: &mut PointsTo, id: FunctionId) -> NodeId {
        self.single(graph, Origin::Function(id), self.module[id].span, Some(0)).1
    }

    pub fn global(&mut self, graph: &mut PointsTo, id: GlobalId) -> NodeId {
        if let Some((_, node)) = self.known(Origin::Global(id)) {
            return node;
        }
        let (global, width) = (&self.module[id], 8 * i64::from(self.module.target.pointer_bytes));
        let (object, node) = self.single(graph, Origin::Global(id), global.span, global.size);
        let pointers = global.initial.as_ref().map_or(&[][..], |initial| &initial.pointers);
        let places =
            pointers.iter().map(|pointer| Offsets::exactly(pointer.at.into())).reduce(|all, one| all.join(one, false));
        let whole =
            places.and_then(|at| Target { at, ..Target::start_of(object) }.footprint(global.size, 0, 0, Some(width)));
        for pointer in pointers {
            let footprint = whole
                .filter(|_| pointers.len() > MAX_INITIAL_VIEWS)
                .unwrap_or(Footprint::single(8 * pointer.at as i64, width));
            let view = View {
                footprint,
                content: Content::Pointer(NodeId::EMPTY),
                is_loaded: false,
                is_stored: false,
                span: global.span,
            };
            let Content::Pointer(held) = graph.view(object, view) else { continue };
            let from = match pointer.target {
                Operand::Global(target) => self.global(graph, target),
                Operand::Function(target) => self.function(graph, target),
                _ if pointer.offset == 0 => continue,
                _ => {
                    graph.make_wild(held, global.span);
                    continue;
                }
            };
            graph.flow(from, held, Transfer::Shift(Offsets::exactly(pointer.offset.into())));
        }
        node
    }

    fn input_object(&mut self, graph: &mut PointsTo, ty: TypeId, span: Span) -> (ObjectId, NodeId) {
        let size =
            self.module[ty].size.filter(|_| !types::is_char(self.module, ty) && self.module[ty].kind != TypeKind::Void);
        // It may be the first of an array, or end in a flexible member, so only its least size is known.
        let found = self.single(graph, Origin::Input(ty), span, size.filter(|_| self.module.dialect == Dialect::Slh));
        graph.objects[found.0.0 as usize].least = size.unwrap_or(types::is_char(self.module, ty).into());
        found
    }

    /// The pointers to this type that a caller out of sight may pass.
    pub fn inputs(&mut self, graph: &mut PointsTo, ty: TypeId, span: Span) -> NodeId {
        if let Some(&node) = self.inputs.get(&ty) {
            return node;
        }
        let (node, (object, _)) = (graph.node(), self.input_object(graph, ty, span));
        self.inputs.insert(ty, node);
        graph.point(node, Target::start_of(object));
        // A pointer to a pointer to a cell may be the address of a link.
        if let Some(cell) = self.module.pointee(ty)
            && let Some(link) = types::link(self.module, cell)
        {
            let (cell, _) = self.input_object(graph, cell, span);
            graph.point(node, Target { at: Offsets::exactly(link.into()), ..Target::start_of(cell) });
        }
        node
    }

    /// The pointers to this type that a function known only by its contract may have, write through and free.
    pub fn shared(&mut self, graph: &mut PointsTo, ty: TypeId, span: Span) -> NodeId {
        if let Some(&node) = self.shared.get(&ty) {
            return node;
        }
        let (node, (_, input)) = (graph.node(), self.input_object(graph, ty, span));
        self.shared.insert(ty, node);
        graph.flow(input, node, Transfer::Copy);
        graph.apply(node, Use::Expose(Exposure::Typed));
        self.share_members(graph, node, ty, span, true);
        node
    }

    pub fn share_members(&mut self, graph: &mut PointsTo, pointer: NodeId, ty: TypeId, span: Span, may_write: bool) {
        let width = Some(8 * i64::from(self.module.target.pointer_bytes));
        for (offset, pointee) in types::pointers(self.module, ty) {
            let content = Content::Pointer(self.shared(graph, pointee, span));
            for is_store in [false, may_write] {
                let access = Access { pointer, offset, shift: 0, width, content, is_store, span };
                graph.apply(pointer, Use::Access(access));
                self.typed_accesses.push(access);
            }
        }
    }

    /// Makes wild the pointers in shared objects that the declared types do not account for.
    pub fn distrust_untyped_views(&self, graph: &mut PointsTo) {
        if self.shared.is_empty() {
            return;
        }
        let mut typed = FxHashSet::default();
        for access in &self.typed_accesses {
            let targets = graph[access.pointer].targets.iter();
            typed.extend(targets.filter_map(|&target| Some((target.object, graph.footprint(target, access)?))));
        }
        for index in 0..graph.objects.len() {
            for view in graph.objects[index].views.clone() {
                if let (Exposure::Typed, Content::Pointer(held)) = (graph.objects[index].exposure, view.content)
                    && !typed.contains(&(ObjectId(index as u32), view.footprint))
                {
                    graph.make_wild(held, view.span);
                    graph.escape(held);
                }
            }
        }
    }

    /// Says what the pointers in newly viewed parts of inputs and globals may be at the start.
    pub fn fill_new_views(&mut self, graph: &mut PointsTo) {
        while let Some((object, footprint, held)) = graph.new_views.pop() {
            let span = graph[object].span;
            let ty = match graph[object].origin {
                Origin::Stack(..) | Origin::Heap => continue,
                Origin::Input(ty) | Origin::InputCopy(ty) => Some(ty),
                Origin::Global(id) => {
                    let global = &self.module[id];
                    let is_data = |(start, run): &(u64, Vec<u8>)| {
                        let mut set = (*start..).zip(run).filter(|(_, byte)| **byte != 0);
                        set.any(|(at, _)| footprint.overlaps(Footprint::single(8 * at as i64, 8)))
                    };
                    if global.initial.iter().flat_map(|initial| &initial.bytes).any(is_data) {
                        graph.make_wild(held, span);
                    }
                    if is_standard_stream(global) {
                        let (_, stream) = self.single(graph, Origin::StandardStream(id), span, Some(0));
                        graph.flow(stream, held, Transfer::Copy);
                        continue;
                    }
                    if is_initialized(global) && (global.is_constant || !self.is_open) {
                        continue;
                    }
                    Some(global.ty).filter(|_| !global.is_system)
                }
                Origin::Arguments
                    if footprint.first % footprint.width == 0 && footprint.stride % footprint.width == 0 =>
                {
                    let (text, node) = self.single(graph, Origin::ForeignString { is_writable: true }, span, None);
                    graph.objects[text.0 as usize].least = 1;
                    graph.flow(node, held, Transfer::Copy);
                    continue;
                }
                Origin::Arguments
                | Origin::Function(_)
                | Origin::Stream
                | Origin::StandardStream(_)
                | Origin::ForeignString { .. }
                | Origin::Library => None,
            };
            match ty.and_then(|ty| types::pointee_at(self.module, ty, footprint)) {
                Some(pointee) => {
                    let inputs = self.inputs(graph, pointee, span);
                    graph.flow(inputs, held, Transfer::Copy);
                    if self.may_be_read_outside(graph[object].origin) {
                        graph.flow(held, inputs, Transfer::Statics);
                    }
                }
                None => {
                    graph.make_wild(held, span);
                    graph.escape(held);
                }
            }
        }
    }

    /// Whether a caller out of sight can read the object, and pass back what it finds there.
    fn may_be_read_outside(&self, origin: Origin) -> bool {
        !matches!(origin, Origin::Global(id) if self.module[id].linkage == Linkage::Internal)
    }

    /// The globals that have been met, which code out of sight may name and change.
    pub fn exported(&self) -> Vec<(GlobalId, NodeId)> {
        let exported = self.addresses.iter().filter_map(|(origin, &(_, node))| match *origin {
            Origin::Global(id) if !self.module[id].is_read_only && !self.module[id].is_system => {
                (self.module[id].linkage != Linkage::Internal || self.module.dialect == Dialect::Slh)
                    .then_some((id, node))
            }
            _ => None,
        });
        let mut exported: Vec<_> = exported.collect();
        exported.sort_unstable_by_key(|global| global.0);
        exported
    }
}
