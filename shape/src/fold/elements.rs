//! Folds the elements of arrays into stretches. A boundary between two stays only where an index of the program points
//! to it, as in the array segmentation of Cousot, Cousot and Logozzo.

use std::ops::Range;
use std::rc::Rc;

use slh_frontend::ir::Scalar;

use super::kind::Sample;
use crate::context::Context;
use crate::heap::Array;
use crate::heap::{Content, Fill, Heap, Node, NodeId, Object, Piece, Pointer, Root, Storage, Summary, Target, Value};
use crate::numbers::{Linear, Numbers};
use crate::precision::Precision;
use crate::stop::Result;

pub fn fold(heap: &mut Heap, variables: &[Linear], context: &Context<'_>) -> Result<()> {
    for id in 0..heap.nodes.len() {
        let Some(object) = heap.nodes[id].object().filter(|object| object.pieces.len() > 1) else { continue };
        for &array in context.arrays.of(object).iter() {
            let (object, numbers) = heap.edit_object(id);
            match pieces_of(object, numbers, array) {
                Some(pieces) if array.stride == 1 => super::text::fold(object, numbers, pieces),
                Some(pieces) => Folder { heap, id, array, variables, context }.fold(pieces)?,
                None => {}
            }
        }
    }
    Ok(())
}

/// The array's pieces, if it has several and should be folded.
fn pieces_of(object: &mut Object, numbers: &Numbers, array: Array) -> Option<Range<usize>> {
    let end = array.end.map_or_else(|| object.size.clone(), Linear::from);
    let is_inside = |start: &Linear| {
        (!array.is_small || start.as_constant().is_none())
            && numbers.upper(start) > array.start
            && !numbers.is_at_most(&end, start)
    };
    if !object.pieces.iter().any(|piece| is_inside(&piece.start)) {
        return None;
    }
    let pieces = object.cut_surely(numbers, &array.start.into())?..object.cut_surely(numbers, &end)?;
    (!pieces.is_empty()).then_some(pieces)
}

struct Folder<'f, 'm> {
    heap: &'f mut Heap,
    id: NodeId,
    array: Array,
    variables: &'f [Linear],
    context: &'f Context<'m>,
}

impl Folder<'_, '_> {
    fn object(&self) -> &Object {
        self.heap.object(self.id)
    }

    /// How far into an element an offset lies.
    fn phase(&self, offset: &Linear) -> Option<i128> {
        offset.plus(-self.array.start).remainder(self.array.stride)
    }

    fn fold(&mut self, pieces: Range<usize>) -> Result<()> {
        // Pieces come and go inside the array, so its end is counted from the back.
        let (first, beyond) = (pieces.start, self.object().pieces.len() - pieces.end);
        let end = |folder: &Self| folder.object().pieces.len() - beyond;
        let has_pointers = self.object().pieces[pieces.clone()].iter().any(|piece| piece.content.has_pointers());
        let has_numbers = self.object().pieces[pieces.clone()].iter().any(|it| !matches!(it.content, Content::Fill(_)));
        let is_ignored = self.context.precision == Precision::Shapes && has_numbers && !self.may_hold_pointers();
        if is_ignored && !has_pointers || self.align(pieces).is_none() {
            if !has_pointers {
                let (end, (object, _)) = (end(self), self.heap.edit_object(self.id));
                object.pieces.drain(first + 1..end);
                object.pieces[first].content = Content::Fill(Fill::Any);
            }
            return Ok(());
        }
        let (mut position, mut follows_stretch) = (first, false);
        while position < end(self) {
            let after = (position + 1..=end(self)).find(|&at| self.phase(self.object().boundary(at)) == Some(0));
            let Some(after) = after else { break };
            let is_stretch =
                after == position + 1 && self.is_stretch(position) || self.fold_element(position..after)?;
            position = match is_stretch {
                true if follows_stretch && self.merge(position)? => position,
                true => position + 1,
                false => after,
            };
            follows_stretch = is_stretch;
        }
        Ok(())
    }

    fn may_hold_pointers(&self) -> bool {
        let scalar = self.array.element.and_then(|ty| self.context.module.scalar(ty));
        scalar.is_none_or(|scalar| scalar == Scalar::Pointer)
    }

    fn is_stretch(&self, position: usize) -> bool {
        match self.object().pieces[position].content {
            Content::Fill(_) => true,
            Content::Elements(stride, _) => stride == self.array.stride,
            Content::Scalar(..) => false,
        }
    }

    /// Cuts the pieces at both edges of each element that has a boundary inside.
    fn align(&mut self, pieces: Range<usize>) -> Option<()> {
        let mut edges = Vec::new();
        for piece in &self.object().pieces[pieces] {
            match self.phase(&piece.start) {
                Some(0) => {}
                Some(phase) => edges.extend([piece.start.plus(-phase), piece.start.plus(self.array.stride - phase)]),
                // It may lie in an array within an element whose edges are known.
                None if piece.content.has_pointers() => return None,
                None => {}
            }
        }
        let (object, numbers) = self.heap.edit_object(self.id);
        edges.iter().try_for_each(|edge| object.cut_surely(numbers, edge).map(drop))
    }

    /// Whether a variable indexes or points to the element at this offset.
    fn is_indexed(&self, offset: &Linear) -> bool {
        let others = self.heap.nodes.iter().enumerate().filter_map(|(id, node)| Some((id, node.object()?)));
        let members = others.flat_map(|(id, object)| {
            let is_apart = move |piece: &&Piece| {
                id != self.id || piece.start.as_constant().is_some_and(|start| !self.array.has_inside(start + 1, false))
            };
            object.pieces.iter().filter(is_apart).filter_map(|piece| piece.content.value())
        });
        let named = self.heap.roots.iter().filter(|root| matches!(root.0, Root::Register(..))).map(|root| &root.1);
        named.chain(members).any(|value| match (value.number(), value.pointer()) {
            (Some(index), _) => index.times(self.array.stride).plus(self.array.start) == *offset,
            (_, Some(pointer)) => self.heap.find(pointer.target) == Some(self.id) && pointer.offset == *offset,
            _ => false,
        })
    }

    /// Turns the pieces of one element into a stretch, and tells whether it did.
    fn fold_element(&mut self, pieces: Range<usize>) -> Result<bool> {
        let (object, stride) = (self.object(), self.array.stride);
        let base = object.boundary(pieces.start).clone();
        if (object.boundary(pieces.end) - &base).as_constant() != Some(stride) {
            return Ok(false);
        }
        let own = object.pieces[pieces.clone()]
            .iter()
            .map(|it| Piece { start: &it.start - &base, content: it.content.clone() });
        let element =
            Object { storage: Storage::Sample, ty: self.array.element, size: stride.into(), pieces: own.collect() };
        let sample = Sample::of(self.heap, element, &self.heap.count_references(), &[Some(self.id)]);
        let array = self.heap.target_of(self.id);
        let inward = |value: &Value| {
            let pointer = value.pointer().filter(|pointer| pointer.target == array)?;
            let offset = (&pointer.offset - &base).as_constant().filter(|offset| (0..stride).contains(offset))?;
            Some(Value::Pointer(Pointer {
                target: Target::Node(0),
                offset: offset.into(),
                window: pointer.window.clone(),
            }))
        };
        // A stretch may be empty, so it cannot be what holds an object that the element shares.
        let is_shared =
            |target: &Target| target.node().is_none_or(|id| id != self.id && self.heap.nodes[id].is_on_heap());
        let mut values = sample.nodes(self.heap).flat_map(Node::values);
        if sample.outside(self.heap, |value| inward(value).is_some()).iter().any(is_shared)
            || values.any(|value| matches!(value, Value::Next | Value::Previous))
            || self.context.precision > Precision::Shapes && !sample.private.is_empty() && self.is_indexed(&base)
        {
            return Ok(false);
        }
        drop(values);
        let summary = sample.into_summary(self.heap, None, inward, self.variables, self.context)?;
        let stretch = Piece { start: base, content: Content::Elements(stride, summary) };
        self.heap.edit_object(self.id).0.pieces.splice(pieces, [stretch]);
        Ok(true)
    }

    fn summary(&mut self, position: usize) -> Result<Summary> {
        let fill = match &self.object().pieces[position].content {
            Content::Elements(_, summary) => return Ok(summary.clone()),
            Content::Fill(fill) => *fill,
            Content::Scalar(..) => Fill::Any,
        };
        let element = Object::filled(Storage::Sample, self.array.element, self.array.stride.into(), fill);
        let sample = Sample { node: Node::Object(element), private: Vec::new() };
        sample.into_summary(self.heap, None, |_| None, self.variables, self.context)
    }

    /// Merges a stretch into the one before it, unless the boundary says something.
    fn merge(&mut self, position: usize) -> Result<bool> {
        if self.object().pieces[position - 1].content != self.object().pieces[position].content {
            let (mut earlier, mut later) = (self.summary(position - 1)?, self.summary(position)?);
            earlier.share_parameters(&mut later);
            let (one, other, boundary) = (earlier.cells(), later.cells(), self.object().boundary(position));
            let is_indexed = self.is_indexed(boundary) || self.is_indexed(&boundary.plus(-self.array.stride));
            if earlier.variables != later.variables
                || is_indexed && !(one.includes(other, self.context) && other.includes(one, self.context))
            {
                return Ok(false);
            }
            earlier.cells = Some(Rc::new(one.join(other, None, self.context)?));
            self.heap.edit_object(self.id).0.pieces[position - 1].content =
                Content::Elements(self.array.stride, earlier);
        }
        self.heap.edit_object(self.id).0.pieces.remove(position);
        Ok(true)
    }
}
