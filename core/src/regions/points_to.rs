//! An inclusion-based points-to analysis (Andersen), sensitive to offsets and to nothing else.
//!
//! C's types play no part: memory is known by the *views* that accesses take of it. Where a view of data overlaps one of
//! a pointer, the pointer that is read there is *wild*, and the one that was stored there has *escaped*. A wild pointer
//! may point to anything that has escaped, or to nothing at all.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::object::{Content, Exposure, NodeId, Object, Origin, View};
use super::target::{FAR, Footprint, ObjectId, Offsets, Target, Window};
use crate::source::Span;

/// After this many changes to a node's offsets, they are widened.
const CHANGES_BEFORE_WIDENING: u8 = 8;
/// A node keeps this many windows of one object apart.
const MAX_WINDOWS: usize = 6;
/// The targets that one analysis may pass along edges.
const MAX_WORK: usize = 30_000_000;
/// Searching this many edges counts as one unit of work.
const EDGES_PER_WORK: usize = 16;

/// A load or a store through each target of a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Access {
    pub pointer: NodeId,
    pub offset: i64,
    pub shift: u8,
    /// In bits. `None` is any number of bytes.
    pub width: Option<i64>,
    /// For a pointer, the node that it is loaded into or stored from.
    pub content: Content,
    pub is_store: bool,
    pub span: Span,
}

/// What happens to a pointer on its way along an edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transfer {
    Copy,
    Shift(Offsets),
    Narrow(Option<u64>),
    /// To a row whose length only the run knows.
    NarrowToRow,
    Widen,
    /// Only the addresses of globals pass.
    Statics,
}

/// What is done to each object that a node points to.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Use {
    Access(Access),
    Free,
    Expose(Exposure),
    Mirror(ObjectId),
}

#[derive(Default)]
pub(crate) struct Node {
    /// In order of object.
    pub targets: SmallVec<[Target; 1]>,
    pub may_be_unset: bool,
    /// Where it may have become wild.
    pub wild: Option<Span>,
    edges: SmallVec<[(NodeId, Transfer); 2]>,
    uses: Vec<Use>,
    changes: u8,
    is_queued: bool,
}

impl Node {
    fn add(&mut self, target: Target) -> bool {
        let start = self.targets.partition_point(|known| known.object < target.object);
        let count = self.targets[start..].iter().take_while(|known| known.object == target.object).count();
        let widen = self.changes >= CHANGES_BEFORE_WIDENING;
        let unbounded = Window::Varying(Offsets::ANY, FAR);
        let same = &mut self.targets[start..start + count];
        if let Some(known) = same.iter_mut().find(|known| known.window == target.window || known.window == unbounded) {
            let before = known.at;
            known.at = before.join(target.at, widen);
            self.changes = self.changes.saturating_add((known.at != before).into());
            return known.at != before;
        }
        if count < MAX_WINDOWS {
            self.targets.insert(start + count, target);
        } else {
            let at = self.targets.drain(start..start + count).fold(target.at, |all, known| all.join(known.at, false));
            self.targets.insert(start, Target { at, window: unbounded, ..target });
        }
        true
    }
}

pub(crate) struct PointsTo {
    pub nodes: Vec<Node>,
    pub objects: Vec<Object>,
    /// Views of pointers that have been added since this was last emptied.
    pub new_views: Vec<(ObjectId, Footprint, NodeId)>,
    queue: VecDeque<NodeId>,
    work: usize,
    /// The dialect has none.
    has_unset_pointers: bool,
}

impl std::ops::Index<NodeId> for PointsTo {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

impl std::ops::Index<ObjectId> for PointsTo {
    type Output = Object;

    fn index(&self, id: ObjectId) -> &Object {
        &self.objects[id.0 as usize]
    }
}

impl PointsTo {
    pub fn new(has_unset_pointers: bool) -> Self {
        let mut nodes = Vec::with_capacity(16);
        nodes.resize_with(2, Node::default);
        Self { nodes, objects: Vec::new(), new_views: Vec::new(), queue: VecDeque::new(), work: 0, has_unset_pointers }
    }

    pub fn node(&mut self) -> NodeId {
        self.nodes.push(Node::default());
        NodeId(self.nodes.len() as u32 - 1)
    }

    pub fn object(&mut self, origin: Origin, span: Span, size: Option<u64>, starts_unset: bool) -> ObjectId {
        self.objects.push(Object {
            origin,
            span,
            size,
            least: size.unwrap_or(0),
            starts_unset: starts_unset && self.has_unset_pointers,
            is_freed: false,
            is_sealed: false,
            is_private: false,
            exposure: Exposure::Private,
            views: SmallVec::new(),
            mirrors: Vec::new(),
        });
        ObjectId(self.objects.len() as u32 - 1)
    }

    fn change(&mut self, id: NodeId, change: impl FnOnce(&mut Node) -> bool) {
        let node = &mut self.nodes[id.0 as usize];
        if id != NodeId::EMPTY && change(node) && !std::mem::replace(&mut node.is_queued, true) {
            self.queue.push_back(id);
        }
    }

    pub fn point(&mut self, node: NodeId, target: Target) {
        self.change(node, |node| node.add(target));
    }

    pub fn make_wild(&mut self, node: NodeId, cause: Span) {
        self.change(node, |node| node.wild.is_none() && node.wild.replace(cause).is_none());
    }

    pub fn make_unset(&mut self, node: NodeId) {
        if self.has_unset_pointers {
            self.change(node, |node| !std::mem::replace(&mut node.may_be_unset, true));
        }
    }

    pub fn flow(&mut self, from: NodeId, to: NodeId, transfer: Transfer) {
        let edge = (to, transfer);
        self.work += self[from].edges.len() / EDGES_PER_WORK;
        self.change(from, |node| {
            let is_new = !node.edges.contains(&edge);
            node.edges.extend(is_new.then_some(edge));
            is_new
        });
    }

    pub fn escape(&mut self, node: NodeId) {
        self.flow(node, NodeId::ESCAPED, Transfer::Copy);
    }

    pub fn apply(&mut self, node: NodeId, usage: Use) {
        self.change(node, |node| {
            node.uses.push(usage);
            true
        });
    }

    /// These objects, and all that the pointers in them lead to.
    pub fn closure(&self, roots: impl Iterator<Item = ObjectId>) -> FxHashSet<ObjectId> {
        let (mut pending, mut found): (Vec<ObjectId>, _) = (roots.collect(), FxHashSet::default());
        while let Some(object) = pending.pop() {
            if found.insert(object) {
                pending.extend(self[object].held().flat_map(|held| &self[held].targets).map(|target| target.object));
            }
        }
        found
    }

    pub fn object_ids(&self) -> impl Iterator<Item = ObjectId> + Clone + use<> {
        (0..self.objects.len() as u32).map(ObjectId)
    }

    /// Whether something is stored or freed through a pointer that may be wild.
    pub fn has_wild_write(&self) -> bool {
        let writes = |usage: &Use| matches!(usage, Use::Free | Use::Access(Access { is_store: true, .. }));
        self.nodes.iter().any(|node| node.wild.is_some() && node.uses.iter().any(writes))
    }

    pub fn is_solved(&self) -> bool {
        self.queue.is_empty() && self.new_views.is_empty()
    }

    /// Propagates until nothing changes. `None` if that takes too much work.
    pub fn solve(&mut self) -> Option<()> {
        while let Some(id) = self.queue.pop_front() {
            let node = &mut self.nodes[id.0 as usize];
            node.is_queued = false;
            let (targets, may_be_unset, wild) = (node.targets.clone(), node.may_be_unset, node.wild);
            let (edges, uses) = (node.edges.len(), node.uses.len());
            self.work += targets.len() * (edges + 4 * uses);
            if self.work > MAX_WORK {
                return None;
            }
            for edge in 0..edges {
                let (to, transfer) = self[id].edges[edge];
                for &target in &targets {
                    self.transferred(target, transfer).into_iter().for_each(|target| self.point(to, target));
                }
                if transfer != Transfer::Statics {
                    wild.into_iter().for_each(|cause| self.make_wild(to, cause));
                    if may_be_unset {
                        self.make_unset(to);
                    }
                }
            }
            for usage in 0..uses {
                let usage = self[id].uses[usage];
                targets.iter().for_each(|&target| self.use_target(target, usage));
                match (wild, usage) {
                    (Some(_), Use::Access(Access { content: Content::Pointer(value), is_store: true, .. })) => {
                        self.escape(value)
                    }
                    (Some(cause), Use::Access(Access { content: Content::Pointer(value), .. })) => {
                        self.make_wild(value, cause)
                    }
                    _ => {}
                }
            }
        }
        Some(())
    }

    fn transferred(&self, target: Target, transfer: Transfer) -> Option<Target> {
        match transfer {
            Transfer::Copy => Some(target),
            Transfer::Shift(offsets) => Some(Target { at: target.at.plus(offsets), ..target }),
            Transfer::Narrow(size) => Some(target.narrowed(size)),
            Transfer::NarrowToRow => Some(Target { window: Window::Varying(target.at, FAR), ..target }),
            Transfer::Widen => Some(Target { window: Window::Whole, ..target }),
            Transfer::Statics => matches!(self[target.object].origin, Origin::Global(_)).then_some(target),
        }
    }

    pub fn footprint(&self, target: Target, access: &Access) -> Option<Footprint> {
        target.footprint(self[target.object].size, access.offset, access.shift, access.width)
    }

    fn use_target(&mut self, target: Target, usage: Use) {
        let id = target.object;
        match usage {
            Use::Access(access) => {
                // An input may be a member of something larger, which `container_of` reaches back to.
                if matches!(self[id].origin, Origin::Input(_))
                    && target.window == Window::Whole
                    && target.at.high.saturating_add(access.offset) < 0
                {
                    self.make_wild(access.pointer, access.span);
                }
                let Some(footprint) = self.footprint(target, &access) else { return };
                let Access { mut content, is_store, span, .. } = access;
                // Such a view cannot tell whether two accesses meet byte for byte.
                let is_blurred =
                    Some(footprint.width) != access.width || (1..footprint.width).contains(&footprint.stride);
                match content {
                    Content::Pointer(value) if is_blurred => {
                        if is_store {
                            self.escape(value)
                        } else {
                            self.make_wild(value, span)
                        }
                        content = Content::Data;
                    }
                    Content::Zeros if Some(footprint.width) != access.width => content = Content::Data,
                    _ => {}
                }
                let view = View { footprint, content, is_loaded: !is_store, is_stored: is_store, span };
                match (self.view(id, view), content) {
                    (Content::Pointer(held), Content::Pointer(value)) if is_store => {
                        self.flow(value, held, Transfer::Copy)
                    }
                    (Content::Pointer(held), Content::Pointer(value)) => self.flow(held, value, Transfer::Copy),
                    _ => {}
                }
            }
            Use::Free => self.objects[id.0 as usize].is_freed = true,
            Use::Expose(exposure) => self.expose(id, exposure),
            Use::Mirror(copy) if copy == id || self[id].mirrors.contains(&copy) => {}
            Use::Mirror(copy) => {
                for (one, other) in [(id, copy), (copy, id)] {
                    self.objects[one.0 as usize].mirrors.push(other);
                    self[one].views.clone().into_iter().for_each(|view| self.mirror(view, other));
                }
            }
        }
    }

    fn mirror(&mut self, view: View, other: ObjectId) {
        if let (Content::Pointer(mine), Content::Pointer(theirs)) = (view.content, self.view(other, view)) {
            self.flow(mine, theirs, Transfer::Copy);
            self.flow(theirs, mine, Transfer::Copy);
        }
    }

    fn expose(&mut self, id: ObjectId, exposure: Exposure) {
        if exposure > self[id].exposure {
            self.objects[id.0 as usize].exposure = exposure;
            self[id].views.clone().into_iter().for_each(|view| self.expose_view(id, view));
        }
    }

    fn expose_view(&mut self, id: ObjectId, view: View) {
        let Content::Pointer(held) = view.content else { return };
        match self[id].exposure {
            // Only the declared types can tell what a contract keeps to.
            Exposure::Private | Exposure::Typed => {}
            Exposure::Read => self.escape(held),
            Exposure::Wild => {
                self.escape(held);
                self.make_wild(held, view.span);
            }
        }
    }

    /// Records a view of the object, and returns its content, which for a pointer is a node of the view's own.
    pub fn view(&mut self, id: ObjectId, mut view: View) -> Content {
        let is_same = |known: &View| {
            known.footprint == view.footprint
                && std::mem::discriminant(&known.content) == std::mem::discriminant(&view.content)
        };
        self.work += self[id].views.len() / 4;
        match self[id].views.iter().position(is_same) {
            Some(at) => {
                let known = &mut self.objects[id.0 as usize].views[at];
                if known.is_loaded >= view.is_loaded && known.is_stored >= view.is_stored {
                    return known.content;
                }
                (known.is_loaded, known.is_stored) =
                    (known.is_loaded || view.is_loaded, known.is_stored || view.is_stored);
                view = View { span: view.span, ..*known };
            }
            None => {
                if let Content::Pointer(held) = &mut view.content {
                    *held = self.node();
                    self.nodes[held.0 as usize].may_be_unset = self[id].starts_unset;
                    self.new_views.push((id, view.footprint, *held));
                }
                self.objects[id.0 as usize].views.push(view);
                self.expose_view(id, view);
            }
        }
        for at in 0..self[id].views.len() {
            let other = self[id].views[at];
            if other.content != view.content && other.footprint.overlaps(view.footprint) {
                self.clash(view, other);
                self.clash(other, view);
            }
        }
        self[id].mirrors.clone().into_iter().for_each(|other| self.mirror(view, other));
        view.content
    }

    /// What another view of the same bytes does to a view of a pointer.
    fn clash(&mut self, view: View, other: View) {
        let Content::Pointer(held) = view.content else { return };
        match other.content {
            Content::Pointer(theirs) if view.footprint.lines_up_with(other.footprint) => {
                self.flow(theirs, held, Transfer::Copy)
            }
            Content::Zeros if other.footprint.cuts_none_of(view.footprint) => {}
            Content::Pointer(_) | Content::Zeros | Content::Data => {
                if other.is_stored {
                    self.make_wild(held, other.span);
                }
                if other.is_loaded {
                    self.escape(held);
                }
            }
        }
    }
}
