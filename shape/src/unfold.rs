//! Materialization: takes one cell out of a segment, or one element out of a stretch, with a case for each kind.

use std::rc::Rc;

use slh_frontend::ir::Scalar;

use crate::heap::{
    Content, Heap, Node, NodeId, Object, Piece, Root, Segment, Shape, Storage, Succession, Summary, Target, Trend,
    Value, members,
};
use crate::numbers::{Linear, Numbers, UNBOUNDED};
use crate::path::Path;
use crate::precision::Precision;
use crate::stop::{Result, Stop, TOO_LARGE};

/// Assumes that the variables among a kind's roots have the values that its summary gives them.
pub fn equate_variables(roots: &[(Root, Value)], values: &[Linear], numbers: &mut Numbers) -> bool {
    roots.iter().all(|(root, value)| match (root, value.number()) {
        (&Root::Variable(at), Some(form)) => numbers.assume_zero(&(&form - &values[at])),
        _ => true,
    })
}

/// Where a cell or an element goes.
struct Place<'p> {
    target: Target,
    offset: &'p Linear,
    next: Option<&'p Value>,
    previous: Option<&'p Value>,
}

/// Adds what a cell of this kind owns to the heap, and gives the cell's own bytes.
fn graft(heap: &mut Heap, kind: &Shape, summary: &Summary, place: &Place<'_>) -> Result<Object> {
    let Heap { roots, nodes, mut numbers } = kind.heap(std::mem::take(&mut heap.numbers)).ok_or(Stop::Ended)?;
    if !equate_variables(&roots, &summary.variables, &mut numbers) {
        return Err(Stop::Ended);
    }
    heap.numbers = numbers;
    let ids: Vec<NodeId> = nodes[1..].iter().map(|_| heap.add(Node::Dead { is_reused: true })).collect();
    let outward = |target: Target| match target {
        Target::Node(0) => place.target,
        Target::Parameter(position) => summary.parameters[position].target,
        _ => target.renumbered(|id| ids[id - 1]),
    };
    let mut nodes: Vec<Node> = nodes.into_iter().map(Rc::unwrap_or_clone).collect();
    for node in &mut nodes {
        // The kinds of an inner list have offsets from the element, which nothing here could move.
        let mut parameters = node.summaries().flat_map(|summary| &summary.parameters);
        if place.offset.as_constant() != Some(0) && parameters.any(|it| it.target == Target::Node(0)) {
            return Err(TOO_LARGE);
        }
        drop(parameters);
        node.for_each_value(|value| match value {
            Value::Next => *value = place.next.cloned().unwrap_or(Value::Unknown),
            Value::Previous => *value = place.previous.cloned().unwrap_or(Value::Unknown),
            Value::Pointer(pointer) => {
                if pointer.target == Target::Node(0) {
                    pointer.offset = &pointer.offset + place.offset;
                }
                pointer.target = outward(pointer.target);
            }
            _ => {}
        });
        node.retarget_parameters(outward);
    }
    ids.iter().zip(nodes.drain(1..)).for_each(|(&id, node)| _ = heap.replace(id, node));
    if let Some(Node::Object(object)) = nodes.pop() { Ok(object) } else { Err(TOO_LARGE) }
}

fn segment(heap: &Heap, id: NodeId) -> Segment {
    heap.nodes[id].segment().expect("it is still a segment").clone()
}

/// The object that the target is, once it has been taken out of any segment. A first cell keeps the segment's number.
pub fn open_cell(path: &mut Path<'_, '_>, target: Target) -> Result<NodeId> {
    let id = target.node().ok_or(TOO_LARGE)?;
    let node = path.heap.nodes[id].clone();
    let Node::Segment(whole) = &*node else { return Ok(id) };
    let (cells, end) = (whole.summary.cells(), usize::from(target == Target::Last(id)));
    let facing = |order: &Succession| if end == 0 { order.clone() } else { order.reversed() };
    let order = facing(cells.order.as_ref().ok_or(TOO_LARGE)?);
    let is_only = path.decide_at_most(&whole.length, &1.into())?;
    let fits = |&kind: &usize| if is_only { order.may_be_only(kind) } else { order.after(kind).is_some() };
    let kinds: Vec<usize> = members(order.first).filter(fits).collect();
    let kind = kinds[path.pick(kinds.len())?];
    let rest_order = if is_only { None } else { order.after(kind) };
    let (cell, links) = match rest_order {
        None => {
            whole.keys.iter().try_for_each(|key| path.assume_equal(&key.ends[0], &key.ends[1]))?;
            path.heap.redirect(Target::Last(id), Target::Node(id));
            let Segment { next, backward, .. } = segment(&path.heap, id);
            (id, (next, backward.map(|back| back.1)))
        }
        Some(rest) => {
            let other = path.heap.add(Node::Dead { is_reused: true });
            path.heap.redirect(Target::Last(id), if end == 0 { Target::Last(other) } else { Target::Node(other) });
            let (mut shorter, (cell, remaining)) =
                (segment(&path.heap, id), if end == 0 { (id, other) } else { (other, id) });
            shorter.length = shorter.length.plus(-1);
            shorter.summary.cells = Some(Rc::new(cells.in_order(&facing(&rest))));
            shorten_keys(path, &mut shorter, end)?;
            let links = detach(&mut shorter, remaining, cell, end);
            path.heap.replace(remaining, Node::Segment(shorter.into()));
            (cell, links)
        }
    };

    let place =
        Place { target: Target::Node(cell), offset: &0.into(), next: Some(&links.0), previous: links.1.as_ref() };
    // A parameter never points into its own segment, so the redirections above have left those alone.
    let object = graft(&mut path.heap, &cells.kinds[kind], &whole.summary, &place)?;
    for key in &whole.keys {
        if let Some(Content::Scalar(value, scalar)) = object.scalar_at(key.offset).map(|at| &object.pieces[at].content)
            && let Some(number) = value.number()
            && *scalar == Scalar::Int(key.ty)
        {
            path.assume_equal(&number, &key.ends[end])?;
        }
    }
    path.heap.replace(cell, Node::Object(Object { storage: Storage::Heap, ..object }));
    Ok(cell)
}

/// Links the rest of a segment to the cell that has left it at this end, and gives that cell's two links.
fn detach(rest: &mut Segment, id: NodeId, cell: NodeId, end: usize) -> (Value, Option<Value>) {
    if end == 0 {
        let previous = rest.backward.as_mut().map(|(aim, link)| std::mem::replace(link, aim.at(Target::Node(cell))));
        (rest.forward.at(Target::Node(id)), previous)
    } else {
        let next = std::mem::replace(&mut rest.next, rest.forward.at(Target::Node(cell)));
        (next, rest.backward.as_ref().map(|(aim, _)| aim.at(Target::Last(id))))
    }
}

/// Assumes that a key changes by this much over so many steps.
fn follow_trend(path: &mut Path<'_, '_>, trend: Trend, change: &Linear, steps: &Linear) -> Result<()> {
    let at_least = |step: i128| steps.as_constant().map_or(0, |steps| step * steps).into();
    match (trend.step(), trend.least, trend.most) {
        _ if trend == Trend::NONE => Err(Stop::Ended),
        (Some(step), ..) => path.assume_equal(change, &steps.times(step)),
        (None, least @ 0.., _) => path.assume_at_most(&at_least(least), change),
        (None, _, most @ ..=0) => path.assume_at_most(change, &at_least(most)),
        _ => Ok(()),
    }
}

/// The cell that is now at this end has a new key, which lies between the old ends if the segment is sorted.
fn shorten_keys(path: &mut Path<'_, '_>, rest: &mut Segment, end: usize) -> Result<()> {
    for (key, &trend) in rest.keys.iter_mut().zip(&rest.summary.cells().trends) {
        let inner = path.heap.numbers.fresh(-UNBOUNDED, UNBOUNDED);
        // The steps before the new end and after it: one on the side of the cell that left, and the others beyond.
        let steps = if end == 0 { [1.into(), rest.length.plus(-1)] } else { [rest.length.plus(-1), 1.into()] };
        follow_trend(path, trend, &(&inner - &key.ends[0]), &steps[0])?;
        follow_trend(path, trend, &(&key.ends[1] - &inner), &steps[1])?;
        key.ends[end] = inner;
    }
    Ok(())
}

/// Cuts a segment in two at any place, and gives the second part.
pub fn split(path: &mut Path<'_, '_>, id: NodeId) -> Result<NodeId> {
    let second = path.heap.add(Node::Dead { is_reused: true });
    path.heap.redirect(Target::Last(id), Target::Last(second));
    let (mut front, mut back) = (segment(&path.heap, id), segment(&path.heap, id));
    let cells = front.summary.cells.clone().ok_or(TOO_LARGE)?;
    let order = cells.order.as_ref().ok_or(TOO_LARGE)?;
    // The coarse precisions do not pay for a case for each kind.
    let orders = if path.context.precision >= Precision::Order {
        let mut cuts = order.cuts();
        cuts.swap_remove(path.pick(cuts.len())?)
    } else {
        [order.any_part(), order.any_part()]
    };
    [front.summary.cells, back.summary.cells] = orders.map(|order| Some(Rc::new(cells.in_order(&order))));
    front.length = path.between(&1.into(), &back.length.plus(-1))?;
    back.length = &back.length - &front.length;
    front.next = front.forward.at(Target::Node(second));
    back.backward.iter_mut().for_each(|(aim, link)| *link = aim.at(Target::Last(id)));
    for ((before, after), &trend) in front.keys.iter_mut().zip(&mut back.keys).zip(&cells.trends) {
        [before.ends[1], after.ends[0]] = [(); 2].map(|()| path.heap.numbers.fresh(-UNBOUNDED, UNBOUNDED));
        follow_trend(path, trend, &(&before.ends[1] - &before.ends[0]), &front.length.plus(-1))?;
        follow_trend(path, trend, &(&after.ends[0] - &before.ends[1]), &1.into())?;
        follow_trend(path, trend, &(&after.ends[1] - &after.ends[0]), &back.length.plus(-1))?;
    }
    path.heap.replace(id, Node::Segment(front.into()));
    path.heap.replace(second, Node::Segment(back.into()));
    Ok(second)
}

/// Replaces the element at `base`, in the stretch at this position, by pieces of its own, and gives the
/// position of the first.
pub fn open_element(path: &mut Path<'_, '_>, id: NodeId, position: usize, base: &Linear) -> Result<usize> {
    let node = path.heap.nodes[id].clone();
    let object = node.object().ok_or(TOO_LARGE)?;
    let Content::Elements(stride, summary) = &object.pieces[position].content else { return Err(TOO_LARGE) };
    let (end, kinds) = (base.plus(*stride), &summary.cells().kinds);
    path.assume_at_most(object.boundary(position), base)?;
    path.assume_at_most(&end, object.boundary(position + 1))?;
    let kind = &kinds[path.pick(kinds.len())?];
    let place = Place { target: path.heap.target_of(id), offset: base, next: None, previous: None };
    let element = graft(&mut path.heap, kind, summary, &place)?;
    let (object, numbers) = path.heap.edit_object(id);
    object.split(position, end);
    let pieces = element.pieces.into_iter().map(|piece| Piece { start: &piece.start + base, content: piece.content });
    let count = pieces.len();
    object.pieces.splice(position + 1..position + 1, pieces);
    let mut first = position + 1;
    for stretch in [position + count + 1, position] {
        if object.is_surely_empty(numbers, stretch) {
            object.pieces.remove(stretch);
            first = first.min(stretch);
        }
    }
    object.pieces[0].start = 0.into();
    Ok(first)
}
