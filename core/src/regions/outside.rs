//! The objects that a group does not make itself: globals, and the inputs that callers out of sight provide.

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::ir::{Dialect, FunctionId, Global, GlobalId, Linkage, Module, Operand, TypeId, TypeKind};
use slh_frontend::library::is_standard_stream;

use super::object::{Content, Exposure, NodeId, Origin, View};
use super::points_to::{PointsTo, Transfer};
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
    /// Only this file's code decides what its `static` variables hold.
    has_secrets: bool,
    /// By such a variable and a type: what earlier calls may have left behind that variable.
    private_inputs: FxHashMap<(GlobalId, TypeId), NodeId>,
    owners: FxHashMap<ObjectId, GlobalId>,
    /// The pointers behind such variables that no caller has been found to reach.
    secrets: Vec<Secret>,
    /// The exposed objects whose pointers have been exposed by their types.
    opened: FxHashSet<ObjectId>,
}

struct Secret {
    owner: GlobalId,
    holder: ObjectId,
    held: NodeId,
    pointee: TypeId,
}

/// Whether the global has the value that this file gives it when the program starts.
pub(crate) fn is_initialized(global: &Global) -> bool {
    global.initial.is_some() && global.linkage != Linkage::Weak
}

impl<'m> Outside<'m> {
    pub fn new(module: &'m Module, is_open: bool, has_secrets: bool) -> Self {
        Self {
            module,
            is_open,
            addresses: FxHashMap::default(),
            inputs: FxHashMap::default(),
            has_secrets,
            private_inputs: FxHashMap::default(),
            owners: FxHashMap::default(),
            secrets: Vec::new(),
            opened: FxHashSet::default(),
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
            let footprint = match whole {
                Some(whole) if pointers.len() > MAX_INITIAL_VIEWS => whole,
                _ => Footprint::single(8 * pointer.at as i64, width),
            };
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
            let (from, start) = pointer.window.map_or((from, 0), |(start, end)| {
                let (row, narrowed) = (graph.node(), graph.node());
                graph.flow(from, row, Transfer::Shift(Offsets::exactly(start.into())));
                graph.flow(row, narrowed, Transfer::Narrow(Some(end.saturating_sub(start))));
                (narrowed, start)
            });
            graph.flow(from, held, Transfer::Shift(Offsets::exactly(i128::from(pointer.offset) - i128::from(start))));
        }
        node
    }

    fn least_size(&self, ty: TypeId) -> u64 {
        if self.module[ty].kind == TypeKind::Void { 0 } else { self.module[ty].size.unwrap_or(0) }
    }

    pub fn input_object(&mut self, graph: &mut PointsTo, ty: TypeId, span: Span) -> (ObjectId, NodeId) {
        // It may be the first of an array, or end in a flexible member, so only its least size is known.
        let size = if self.module.dialect == Dialect::Slh { self.module[ty].size } else { None };
        let found = self.single(graph, Origin::Input(ty), span, size);
        graph.objects[found.0.0 as usize].least = self.least_size(ty);
        found
    }

    fn private_inputs(&mut self, graph: &mut PointsTo, owner: GlobalId, ty: TypeId, span: Span) -> NodeId {
        let least = self.least_size(ty);
        *self.private_inputs.entry((owner, ty)).or_insert_with(|| {
            let (object, node) = (graph.object(Origin::Input(ty), span, None, false), graph.node());
            let known = &mut graph.objects[object.0 as usize];
            (known.least, known.is_private) = (least, true);
            self.owners.insert(object, owner);
            graph.point(node, Target::start_of(object));
            node
        })
    }

    /// The `static` variable that the object is, or that alone leads to it.
    fn owner(&self, graph: &PointsTo, object: ObjectId) -> Option<GlobalId> {
        match graph[object].origin {
            Origin::Global(id) => (self.has_secrets && self.module[id].linkage == Linkage::Internal).then_some(id),
            _ => self.owners.get(&object).copied(),
        }
    }

    /// Lets callers change what lies behind each `static` variable that shares an object with them.
    pub fn publish(&mut self, graph: &mut PointsTo, results: &[NodeId]) {
        if self.secrets.is_empty() {
            return;
        }
        let is_public = |&id: &ObjectId| match graph[id].origin {
            _ if graph[id].exposure != Exposure::Private => true,
            Origin::Input(_) | Origin::InputCopy(_) => !graph[id].is_private,
            Origin::Global(id) => self.module[id].linkage != Linkage::Internal,
            _ => false,
        };
        let handed = results.iter().chain([&NodeId::ESCAPED]).flat_map(|&node| &graph[node].targets);
        let public = graph.closure(graph.object_ids().filter(is_public).chain(handed.map(|target| target.object)));
        let can_change = |object: ObjectId| match graph[object].origin {
            Origin::Global(id) => !self.module[id].is_read_only,
            origin => !matches!(origin, Origin::Function(_)),
        };
        let mut verdicts = FxHashMap::default();
        let is_shared = |secret: &mut Secret| {
            *verdicts.entry(secret.owner).or_insert_with(|| {
                let variable = self.addresses.get(&Origin::Global(secret.owner)).map(|known| known.0);
                graph.closure(variable.into_iter()).into_iter().any(|own| public.contains(&own) && can_change(own))
            })
        };
        for Secret { holder, held, pointee, .. } in self.secrets.extract_if(.., is_shared).collect::<Vec<_>>() {
            let inputs = self.inputs(graph, pointee, graph[holder].span);
            graph.flow(inputs, held, Transfer::Copy);
            if public.contains(&holder) {
                graph.flow(held, inputs, Transfer::Statics);
            }
        }
    }

    /// Code out of sight also follows the pointers of an input that this file never reads.
    pub fn open_exposed_inputs(&mut self, graph: &mut PointsTo) {
        if !self.is_open || self.module.dialect != Dialect::C {
            return;
        }
        for id in graph.object_ids() {
            let ty = match graph[id].origin {
                _ if matches!(graph[id].exposure, Exposure::Private | Exposure::Typed) => continue,
                Origin::Input(ty) | Origin::InputCopy(ty) => ty,
                Origin::Global(id) if !self.module[id].is_constant && !self.module[id].is_system => self.module[id].ty,
                _ => continue,
            };
            if self.opened.insert(id) {
                for pointee in self.module.reachable_types(ty) {
                    let inputs = self.inputs(graph, pointee, graph[id].span);
                    graph.escape(inputs);
                }
            }
        }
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
                    (!global.is_system).then_some(global.ty)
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
            match (ty.and_then(|ty| types::pointee_at(self.module, ty, footprint)), self.owner(graph, object)) {
                (Some(pointee), Some(owner)) => {
                    let inputs = self.private_inputs(graph, owner, pointee, span);
                    graph.flow(inputs, held, Transfer::Copy);
                    self.secrets.push(Secret { owner, holder: object, held, pointee });
                }
                (Some(pointee), None) => {
                    let inputs = self.inputs(graph, pointee, span);
                    graph.flow(inputs, held, Transfer::Copy);
                    if self.may_be_read_outside(graph[object].origin) {
                        graph.flow(held, inputs, Transfer::Statics);
                    }
                }
                (None, _) => {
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
