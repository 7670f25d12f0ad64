//! Learns which pointers of a class are its links, from the first chain of three cells that shows them.

use crate::context::Context;
use crate::heap::{Aim, Class, Heap, Node, NodeId, Storage, Target, Value};
use crate::heap::{Layout, Link};

pub fn class_of(heap: &Heap, id: NodeId, context: &Context<'_>) -> Option<Class> {
    let object = match &*heap.nodes[id] {
        Node::Segment(segment) => return Some(segment.class),
        Node::Object(object) if object.storage == Storage::Heap => object,
        _ => return None,
    };
    let size = match object.ty {
        Some(ty) => context.module.least_size(ty)?.into(),
        None => object.size.as_constant()?,
    };
    (heap.numbers.lower(&object.size) >= size).then_some(Class { ty: object.ty, size })
}

/// The pointers of an object that lead to another of its class.
fn links<'h>(heap: &'h Heap, id: NodeId, context: &'h Context<'_>) -> impl Iterator<Item = (Link, NodeId)> + 'h {
    let pieces =
        heap.nodes[id].object().filter(|object| object.storage == Storage::Heap).into_iter().flat_map(|it| &it.pieces);
    pieces.filter_map(move |piece| {
        let value: &Value = piece.content.value()?;
        let Target::Node(other) = value.target()? else { return None };
        let link = Link { field: piece.start.as_constant()?, aim: Aim::of(value)? };
        (other != id && class_of(heap, other, context)? == class_of(heap, id, context)?).then_some((link, other))
    })
}

pub fn learn(heap: &Heap, context: &Context<'_>) {
    let follow = |from: NodeId, link: Link| links(heap, from, context).find(|known| known.0 == link).map(|it| it.1);
    for first in 0..heap.nodes.len() {
        for (forward, second) in links(heap, first, context) {
            let Some(third) = follow(second, forward).filter(|&third| third != first) else { continue };
            let Some(class) = class_of(heap, first, context) else { continue };
            if heap.nodes[third].object().is_none() {
                continue;
            }
            let leads_back = |&(link, to): &(Link, NodeId)| to == first && follow(third, link) == Some(second);
            let backward = links(heap, second, context).find(leads_back).map(|it| it.0);
            // A two-way list is always read in the direction of its first link.
            let layout = match backward {
                Some(backward) if backward.field < forward.field => {
                    Layout { class, forward: backward, backward: Some(forward) }
                }
                _ => Layout { class, forward, backward },
            };
            context.layouts.add(layout);
        }
    }
}
