//! Folds cells into segments. A cell first becomes a segment of length 1, which loses nothing, and neighbouring
//! segments merge if nothing else points to the cells between them.

use std::rc::Rc;

use slh_frontend::ir::Scalar;

use super::kind::Sample;
use super::layout::{class_of, learn};
use crate::context::Context;
use crate::heap::Layout;
use crate::heap::{Aim, Cells, Content, Heap, Key, Node, NodeId, Root, Segment, Succession, Target, Trend, Value};
use crate::numbers::Linear;
use crate::precision::Precision;
use crate::stop::{Obstacle, Result, Stop};

const MAX_KEYS: usize = 3;
/// Lists of one class that lie deeper within each other than the levels of a skip list are taken for a tree.
const MAX_SELF_NESTING: usize = 2;

/// How a node looks as a segment.
struct View {
    next: Value,
    previous: Option<Value>,
    /// For a cell: what would be cut out, and whether its other pointers that equal `next` are links too.
    cell: Option<(Sample, bool)>,
    parameters: Vec<Target>,
    /// How many of its pointers are links to the next cell, and how many lead to itself.
    onward: usize,
    inward: usize,
}

struct Folder<'f, 'm> {
    heap: &'f mut Heap,
    variables: &'f [Linear],
    context: &'f Context<'m>,
    references: Vec<[usize; 2]>,
}

pub fn fold(heap: &mut Heap, variables: &[Linear], context: &Context<'_>) -> Result<()> {
    if !heap.nodes.iter().any(|node| node.is_on_heap()) {
        return Ok(());
    }
    learn(heap, context);
    let mut folder = Folder { references: heap.count_references(), heap, variables, context };
    for id in 0..folder.heap.nodes.len() {
        while folder.extend(id)? {}
    }
    for id in 0..folder.heap.nodes.len() {
        folder.fold_alone(id)?;
    }
    Ok(())
}

impl Folder<'_, '_> {
    fn pointer_size(&self) -> i128 {
        self.context.module.target.pointer_bytes.into()
    }

    /// The forward or backward link of a node that fits the layout.
    fn link(&self, id: NodeId, layout: Layout, is_forward: bool) -> Option<Value> {
        match &*self.heap.nodes[id] {
            Node::Object(object) => {
                let link = if is_forward { layout.forward } else { layout.backward? };
                object.pointer_at(&self.heap.numbers, link.field, self.pointer_size())
            }
            Node::Segment(segment) => {
                let aims = (layout.forward.aim, layout.backward.map(|link| link.aim));
                let fits = (segment.forward, segment.backward.as_ref().map(|back| back.0)) == aims;
                let link = if is_forward { Some(&segment.next) } else { segment.backward.as_ref().map(|back| &back.1) };
                if fits { link.cloned() } else { None }
            }
            Node::Dead { .. } | Node::Vacant => None,
        }
    }

    fn has_class(&self, target: Option<Target>, layout: Layout) -> bool {
        target.and_then(Target::node).is_some_and(|id| class_of(self.heap, id, self.context) == Some(layout.class))
    }

    fn view(&self, id: NodeId, layout: Layout) -> Option<View> {
        let next = self.link(id, layout, true)?;
        let previous = if layout.backward.is_some() { Some(self.link(id, layout, false)?) } else { None };
        let mut object = match &*self.heap.nodes[id] {
            Node::Segment(segment) => {
                let parameters = segment.summary.parameters.iter().map(|it| it.target).collect();
                return Some(View { next, previous, cell: None, parameters, onward: 1, inward: 0 });
            }
            node => node.object()?.clone(),
        };
        for link in [Some(layout.forward), layout.backward].into_iter().flatten() {
            object.put_pointer(&self.heap.numbers, link.field, self.pointer_size(), Value::Unknown).then_some(())?;
        }
        let barred = [Some(id), next.node(), previous.as_ref().and_then(Value::node)];
        let sample = Sample::of(self.heap, object, &self.references, &barred);
        let shares_next = next == Value::Next || self.has_class(next.target(), layout) && next.node() != Some(id);
        let is_link = |value: &Value| shares_next && *value == next;
        let values = || sample.nodes(self.heap).flat_map(Node::values);
        // The neighbours of an enclosing cell have no name in this one's kind.
        if values().any(|value| matches!(value, Value::Next | Value::Previous) && !is_link(value)) {
            return None;
        }
        // A loop over the cell's own list needs that list's length.
        let is_named =
            || self.heap.roots.iter().any(|it| matches!(it.0, Root::Register(..)) && it.1.node() == Some(id));
        if self.context.precision > Precision::Shapes && !sample.private.is_empty() && is_named() {
            return None;
        }
        let (onward, mut parameters) =
            (1 + values().filter(|it| is_link(it)).count(), sample.outside(self.heap, is_link));
        let inward = parameters.extract_if(.., |target| *target == Target::Node(id)).count();
        Some(View { next, previous, cell: Some((sample, shares_next)), parameters, onward, inward })
    }

    /// The node after this cell, and the offset at which that links back, if it does.
    fn back_link(&self, id: NodeId, next: &Value, layout: Layout) -> Option<(NodeId, i128)> {
        let (after, backward) = (self.heap.find(next.target()?)?, layout.backward?);
        let field = Aim::of(next)?.offset - layout.forward.aim.offset + backward.field;
        let value = match &*self.heap.nodes[after] {
            Node::Segment(segment) => &segment.backward.as_ref()?.1,
            node => node.object()?.pieces[node.object()?.scalar_at(field)?].content.value()?,
        };
        (value.target() == Some(Target::Node(id))).then_some((after, field))
    }

    /// Cells that point to different allocated objects stay apart, since a summary would not surely hold those.
    fn are_alike(&self, one: &[Target], other: &[Target]) -> bool {
        let may_differ = |target: &Target| target.node().is_some_and(|id| !self.heap.nodes[id].is_on_heap());
        [(one, other), (other, one)]
            .iter()
            .all(|(one, other)| one.iter().all(|it| other.contains(it) || may_differ(it)))
    }

    /// Merges the node with the one after it, and tells whether it did.
    fn extend(&mut self, id: NodeId) -> Result<bool> {
        let Some(class) = class_of(self.heap, id, self.context) else { return Ok(false) };
        for layout in self.context.layouts.of(class) {
            if let Some((after, view)) = self.successor(id, layout) {
                self.convert(id, view, layout)?;
                if let Some(view) = self.view(after, layout) {
                    self.convert(after, view, layout)?;
                }
                return self.merge(id, after);
            }
        }
        Ok(false)
    }

    /// The node that this one is likely to merge with, and this one's view.
    fn successor(&self, id: NodeId, layout: Layout) -> Option<(NodeId, View)> {
        let next = self.link(id, layout, true)?;
        let after = next.node().filter(|&after| after != id && next == layout.forward.aim.at(Target::Node(after)))?;
        if !self.has_class(next.target(), layout) || self.heap.roots.iter().any(|it| it.1.target() == next.target()) {
            return None;
        }
        if layout.backward.is_some() && self.link(after, layout, false)?.node() != Some(id) {
            return None;
        }
        let (first, second) = (self.view(id, layout)?, self.view(after, layout)?);
        let links_back = second.cell.is_some() && self.back_link(after, &second.next, layout).is_some();
        let points_to = |view: &View, id: NodeId| view.parameters.iter().any(|target| target.node() == Some(id));
        let is_hidden = self.references[after][0] == first.onward + second.inward + usize::from(links_back)
            && self.references[id][1] <= 1;
        let fits = !points_to(&first, after)
            && !points_to(&second, id)
            && self.are_alike(&first.parameters, &second.parameters);
        (is_hidden && fits).then_some((after, first))
    }

    /// A single cell becomes a segment too, so that lists of one cell and of many have one skeleton.
    fn fold_alone(&mut self, id: NodeId) -> Result<()> {
        let class = self.heap.nodes[id].object().and_then(|_| class_of(self.heap, id, self.context));
        let Some([layout]) = class.and_then(|class| <[Layout; 1]>::try_from(&*self.context.layouts.of(class)).ok())
        else {
            return Ok(());
        };
        let Some(view) = self.view(id, layout) else { return Ok(()) };
        // A cell that does not fit this layout may show another once it has two neighbours.
        let answers = |neighbour: &Value, is_forward: bool| {
            !self.has_class(neighbour.target(), layout)
                || neighbour
                    .node()
                    .and_then(|other| self.link(other, layout, is_forward))
                    .is_some_and(|link| link.node() == Some(id))
        };
        let is_consistent =
            view.previous.as_ref().is_none_or(|previous| answers(previous, true) && answers(&view.next, false));
        let is_list = |id: NodeId| {
            class_of(self.heap, id, self.context).is_some_and(|it| !self.context.layouts.of(it).is_empty())
        };
        let mut private = view.cell.iter().flat_map(|cell| &cell.0.private);
        if is_consistent
            && !private.any(|&id| self.has_class(Some(Target::Node(id)), layout))
            && !view.parameters.iter().filter_map(|target| target.node()).any(is_list)
        {
            self.convert(id, view, layout)?;
        }
        Ok(())
    }

    fn keys(&self, id: NodeId) -> Vec<Key> {
        if self.context.precision < Precision::Order {
            return Vec::new();
        }
        let (object, arrays) = (self.heap.object(id), self.context.arrays.of(self.heap.object(id)));
        let keys = object.pieces.iter().filter_map(|piece| {
            let Content::Scalar(value, Scalar::Int(ty)) = &piece.content else { return None };
            let offset =
                piece.start.as_constant().filter(|&at| !arrays.iter().any(|it| it.has_inside(at + 1, false)))?;
            Some(Key { offset, ty: *ty, ends: [value.number()?, value.number()?] })
        });
        keys.take(MAX_KEYS).collect()
    }

    /// Turns a cell into a segment of length 1.
    fn convert(&mut self, id: NodeId, View { next, previous, cell, .. }: View, layout: Layout) -> Result<()> {
        let Some((mut sample, shares_next)) = cell else { return Ok(()) };
        let (keys, back_link) = (self.keys(id), self.back_link(id, &next, layout));
        if let Node::Object(object) = &mut sample.node {
            for (link, value) in [(Some(layout.forward), Value::Next), (layout.backward, Value::Previous)] {
                if let Some(position) = link.and_then(|link| object.scalar_at(link.field)) {
                    object.pieces[position].content = Content::Scalar(value, Scalar::Pointer);
                }
            }
        }
        let translate = |value: &Value| (shares_next && *value == next).then_some(Value::Next);
        let mut summary = sample.into_summary(self.heap, Some(id), translate, self.variables, self.context)?;
        let kinds = summary.cells().kinds.clone();
        if kinds[0].nesting(Some(layout.class)) > MAX_SELF_NESTING {
            return Err(Stop::GaveUp(Obstacle::Tree));
        }
        summary.cells =
            Some(Rc::new(Cells { kinds, order: Some(Succession::single()), trends: vec![Trend::NONE; keys.len()] }));
        let backward = layout.backward.map(|link| link.aim).zip(previous);
        let segment = Segment {
            class: layout.class,
            length: 1.into(),
            forward: layout.forward.aim,
            next,
            backward,
            summary,
            keys,
        };
        self.heap.replace(id, Node::Segment(segment.into()));
        if let Some((after, field)) = back_link {
            let value = match self.heap.edit(after) {
                Node::Segment(segment) => segment.backward.as_mut().map(|back| &mut back.1),
                Node::Object(object) => match object.scalar_at(field).map(|at| &mut object.pieces[at].content) {
                    Some(Content::Scalar(value, _)) => Some(value),
                    _ => None,
                },
                Node::Dead { .. } | Node::Vacant => None,
            };
            // The only cell is both the first and the last.
            if let Some(value) = value.filter(|value| value.target() == Some(Target::Node(id))) {
                value.retarget(|_| Target::Last(id));
            }
        }
        self.references = self.heap.count_references();
        Ok(())
    }

    /// Merges two segments. Its own tests are all that its soundness rests on.
    fn merge(&mut self, id: NodeId, after: NodeId) -> Result<bool> {
        let (Some(first), Some(second)) = (self.heap.nodes[id].segment(), self.heap.nodes[after].segment()) else {
            return Ok(false);
        };
        let links_back = match (&first.backward, &second.backward) {
            (Some((aim, _)), Some((other, link))) => aim == other && *link == aim.at(Target::Last(id)),
            (one, other) => one.is_none() && other.is_none(),
        };
        let parameters = first.summary.parameters.iter().chain(&second.summary.parameters);
        let may_merge = id != after
            && (first.class, first.forward, &first.summary.variables)
                == (second.class, second.forward, &second.summary.variables)
            && first.next == first.forward.at(Target::Node(after))
            && links_back
            && (self.references[after][0], self.references[id][1]) == (1, first.backward.iter().count())
            && { parameters }.all(|it| ![Some(id), Some(after)].contains(&it.target.node()));
        if !may_merge {
            return Ok(false);
        }
        let (mut first, mut second) = (first.clone(), second.clone());
        first.summary.share_parameters(&mut second.summary);
        let (earlier, later, numbers) = (first.summary.cells(), second.summary.cells(), &self.heap.numbers);
        let (mut cells, mut keys) = (earlier.then(later, self.context)?, Vec::new());
        cells.trends.clear();
        for (key, own) in first.keys.iter().zip(&earlier.trends) {
            let is_same = |other: &(&Key, _)| (other.0.offset, other.0.ty) == (key.offset, key.ty);
            if let Some((other, others)) = second.keys.iter().zip(&later.trends).find(is_same) {
                let step = &other.ends[0] - &key.ends[1];
                cells.trends.push(own.or(*others).or(Trend::between(numbers.lower(&step), numbers.upper(&step))));
                keys.push(Key { ends: [key.ends[0].clone(), other.ends[1].clone()], ..*key });
            }
        }
        first.summary.cells = Some(Rc::new(cells));
        let merged = Segment { length: &first.length + &second.length, next: second.next, keys, ..first };
        self.heap.replace(id, Node::Segment(merged.into()));
        self.heap.replace(after, Node::Vacant);
        self.heap.redirect(Target::Last(after), Target::Last(id));
        self.references = self.heap.count_references();
        Ok(true)
    }
}
