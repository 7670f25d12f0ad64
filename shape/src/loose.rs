//! Cells on two lists in unrelated orders, and graphs whose edges are pointers.
//!
//! One link of a type is followed exactly. Any other pointer from a cell to that type is *loose*: all that is kept is that
//! it leads to some object of the type. Loading one takes a case for each place where that object may be.

use slh_frontend::ir::{Module, TypeId, TypeKind};

use crate::context::Context;
use crate::heap::{Content, Heap, Node, NodeId, Root, Target, Value};
use crate::path::Path;
use crate::precision::Loosening;
use crate::stop::{Result, TOO_LARGE};
use crate::unfold::{open_cell, split};

const MAX_CHOICES: usize = 4;

/// Adds the offsets of a struct's pointers with what they point to, and the structs that it is made of.
fn parts(module: &Module, ty: TypeId, start: u64, pointers: &mut Vec<(u64, TypeId)>, records: &mut Vec<TypeId>) {
    match &module[ty].kind {
        &TypeKind::Pointer(pointee) => pointers.push((start, pointee)),
        TypeKind::Record(record) if !record.is_union && !record.is_system => {
            records.push(ty);
            record.members.iter().for_each(|member| parts(module, member.ty, start + member.offset, pointers, records));
        }
        _ => {}
    }
}

/// The offsets of a struct's links, and all that it points to.
fn links(module: &Module, ty: TypeId) -> (Vec<u64>, Vec<TypeId>) {
    let (mut pointers, mut records) = (Vec::new(), Vec::new());
    parts(module, ty, 0, &mut pointers, &mut records);
    let links = pointers.iter().filter(|pointer| records.contains(&pointer.1)).map(|pointer| pointer.0).collect();
    (links, pointers.into_iter().map(|pointer| pointer.1).collect())
}

/// The links that are worth following alone: those of types that cells point to in more ways than one.
pub fn choices(module: &Module) -> Vec<Loosening> {
    let types = (0..module.types.len() as u32).map(TypeId);
    let cells: Vec<_> = types.map(|ty| (ty, links(module, ty))).filter(|cell| !cell.1.0.is_empty()).collect();
    let is_shared = |ty: TypeId, links: &[u64]| {
        links.len() > 1 || cells.iter().any(|(other, (_, pointees))| *other != ty && pointees.contains(&ty))
    };
    let shared = cells.iter().filter(|(ty, (links, _))| is_shared(*ty, links));
    let choice = |ty: TypeId, links: &[u64], link: u64| {
        let after = link + u64::from(module.target.pointer_bytes);
        Loosening { ty, exact: [link, if links.contains(&after) && links.len() < 3 { link } else { after }] }
    };
    shared
        .flat_map(|(ty, (links, _))| links.iter().map(move |&link| choice(*ty, links, link)))
        .take(MAX_CHOICES)
        .collect()
}

fn has_type(node: &Node, ty: TypeId) -> bool {
    node.is_on_heap()
        && node.object().map_or(node.segment().and_then(|segment| segment.class.ty), |object| object.ty) == Some(ty)
}

impl Loosening {
    /// Forgets where the loose pointers lead.
    pub fn apply(self, heap: &mut Heap, context: &Context<'_>) -> Result<()> {
        let is_target: Vec<bool> = heap.nodes.iter().map(|node| has_type(node, self.ty)).collect();
        for id in 0..heap.nodes.len() {
            if !heap.nodes[id].is_on_heap() {
                continue;
            }
            let holder = heap.nodes[id].object().and_then(|object| object.ty);
            let Some(holder) = holder.filter(|&ty| !links(context.module, ty).0.is_empty()) else { continue };
            for piece in &mut heap.edit_object(id).0.pieces {
                let is_link =
                    holder == self.ty && self.exact.iter().any(|&at| piece.start.as_constant() == Some(at.into()));
                if let Content::Scalar(value, _) = &mut piece.content
                    && value.node().is_some_and(|id| is_target[id] && !is_link)
                {
                    value.retarget(|_| Target::Loose);
                }
            }
        }
        // An object that has left the graph could still be reached by a loose pointer.
        if heap.lost_nodes() > 0 { Err(TOO_LARGE) } else { Ok(()) }
    }

    /// Notes that loose pointers may dangle from here on.
    pub fn note_end(self, heap: &mut Heap, id: NodeId) {
        if has_type(&heap.nodes[id], self.ty) {
            heap.set_root(Root::Dangling, Some(Value::Unknown));
        }
    }

    /// One of the objects that a loose pointer may lead to.
    pub fn resolve(self, path: &mut Path<'_, '_>) -> Result<Target> {
        let mut summaries = path.heap.nodes.iter().flat_map(|node| node.summaries());
        if summaries.any(|summary| summary.cells().kinds.iter().any(|kind| kind.owns(&|node| has_type(node, self.ty))))
        {
            return Err(TOO_LARGE);
        }
        drop(summaries);
        if path.heap.root(Root::Dangling).is_some() && path.either()? {
            return Ok(Target::Dead);
        }
        let nodes: Vec<NodeId> =
            (0..path.heap.nodes.len()).filter(|&id| has_type(&path.heap.nodes[id], self.ty)).collect();
        let mut id = nodes[path.pick(nodes.len())?];
        if path.heap.nodes[id].segment().is_some() && path.either()? {
            id = split(path, id)?;
        }
        open_cell(path, Target::Node(id)).map(Target::Node)
    }
}
