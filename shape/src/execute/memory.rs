//! Reads and writes the bytes of objects, with a case for each piece that an offset may fall into.

use std::ops::Range;

use slh_frontend::ir::{CheckKind, Scalar};
use slh_frontend::source::Span;

use super::{arithmetic, globals};
use crate::heap::{Content, Fill, Heap, NodeId, Object, Piece, Pointer, Storage, Target, Value};
use crate::numbers::{Linear, Numbers, UNBOUNDED};
use crate::path::Path;
use crate::precision::Precision;
use crate::stop::{Result, TOO_LARGE, UNKNOWN_POINTER, unmodelled};
use crate::unfold::{open_cell, open_element};

/// An index that may fall into more pieces of numbers than this gets no case for each.
const MAX_CASES: usize = 8;
/// How deeply the arrays within the elements of an array are opened.
const MAX_OPENINGS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    Write,
}

/// A run of bytes within an object.
#[derive(Clone)]
pub struct Bytes {
    pub id: NodeId,
    pub start: Linear,
    pub end: Linear,
}

impl Bytes {
    pub fn may_overlap(&self, other: &Self, numbers: &Numbers) -> bool {
        self.id == other.id
            && !numbers.is_at_most(&self.end, &other.start)
            && !numbers.is_at_most(&other.end, &self.start)
    }

    pub fn size(&self) -> Linear {
        &self.end - &self.start
    }
}

/// The live object that a pointer leads to.
pub fn follow<'v>(path: &mut Path<'_, '_>, address: &'v Value, span: Span) -> Result<(NodeId, &'v Pointer)> {
    let pointer = match address {
        Value::Pointer(pointer) => pointer,
        Value::Unset => return Err(path.fault(CheckKind::InvalidPointer, span)),
        _ => return Err(UNKNOWN_POINTER),
    };
    let id = match pointer.target {
        Target::Null => {
            // It may as well be a number that was cast to a pointer.
            if path.context.notes.borrow().casts_number {
                path.alarm(CheckKind::InvalidPointer, span);
            }
            return Err(path.fault(CheckKind::NullDereference, span));
        }
        Target::Dead => return Err(path.fault(CheckKind::UseAfterFree, span)),
        Target::Function(_) => return Err(path.fault(CheckKind::InvalidPointer, span)),
        Target::Global(global) => globals::node(path, global)?,
        Target::Node(_) | Target::Last(_) => open_cell(path, pointer.target)?,
        Target::Loose | Target::Provided | Target::MaybeProvided => return Err(UNKNOWN_POINTER),
        Target::Stream(_) | Target::Parameter(_) => return Err(unmodelled("the inside of a stream")),
    };
    if path.heap.nodes[id].is_dead() { Err(path.fault(CheckKind::UseAfterFree, span)) } else { Ok((id, pointer)) }
}

/// The pairs that must be in order for this many bytes to be accessible.
fn limits(object: &Object, pointer: &Pointer, size: &Linear) -> impl Iterator<Item = [Linear; 2]> + use<> {
    let (start, end) = (pointer.offset.clone(), &pointer.offset + size);
    let window =
        pointer.window.as_deref().map(|[first, last]| [[first.clone(), start.clone()], [end.clone(), last.clone()]]);
    window.into_iter().flatten().chain([[0.into(), start], [end, object.size.clone()]])
}

pub fn is_surely_within(path: &Path<'_, '_>, id: NodeId, pointer: &Pointer, size: &Linear) -> bool {
    limits(path.heap.object(id), pointer, size).all(|[low, high]| path.heap.numbers.is_at_most(&low, &high))
}

/// Whether reading this many bytes of the program's own cannot fail. If they are a cell's, that leaves its segment.
pub fn is_surely_readable(path: &mut Path<'_, '_>, address: &Value, size: &Linear) -> Result<bool> {
    let is_object = |target| matches!(target, Target::Node(_) | Target::Global(_)) && !path.heap.is_dead(target);
    if !address.target().is_some_and(is_object) {
        return Ok(false);
    }
    let (id, pointer) = follow(path, address, path.span)?;
    let is_own = matches!(path.heap.object(id).storage, Storage::Heap | Storage::Variable | Storage::ReadOnly);
    Ok(is_own && is_surely_within(path, id, pointer, size))
}

/// Checks an access that surely takes place.
pub fn locate(path: &mut Path<'_, '_>, address: &Value, size: Linear, access: Access, span: Span) -> Result<Bytes> {
    let (id, pointer) = follow(path, address, span)?;
    let object = path.heap.object(id);
    match object.storage {
        Storage::ReadOnly if access == Access::Write => return Err(path.fault(CheckKind::InvalidPointer, span)),
        Storage::Standard if access == Access::Write => return Err(unmodelled("a standard stream that is replaced")),
        Storage::Arguments
            if access == Access::Write
                || size.as_constant() != Some(path.context.module.target.pointer_bytes.into()) =>
        {
            return Err(unmodelled("this use of `argv`"));
        }
        Storage::Stream | Storage::Library if object.ty.is_none() || !is_surely_within(path, id, pointer, &size) => {
            return Err(unmodelled("the inside of an object of the library's"));
        }
        _ => {}
    }
    limits(object, pointer, &size)
        .try_for_each(|[low, high]| path.require_at_most(&low, &high, CheckKind::InvalidPointer, span))?;
    let start = path.heap.numbers.resolve(&pointer.offset);
    Ok(Bytes { id, end: &start + &size, start })
}

/// The position of the piece, from `first` on, that has this byte.
fn covering(path: &mut Path<'_, '_>, id: NodeId, first: usize, at: &Linear) -> Result<usize> {
    let (node, after) = (path.heap.nodes[id].clone(), at.plus(1));
    let object = node.object().ok_or(TOO_LARGE)?;
    path.context.spend(object.pieces.len() / 4);
    for position in first..object.pieces.len() - 1 {
        if path.decide_at_most(&after, object.boundary(position + 1))? {
            return Ok(position);
        }
    }
    Ok(object.pieces.len() - 1)
}

/// Where the element that has this byte starts, in a stretch that starts at `start`.
fn element_start(path: &mut Path<'_, '_>, start: &Linear, stride: i128, at: &Linear) -> Result<Linear> {
    let numbers = &mut path.heap.numbers;
    let mut within = numbers.resolve(&(at - start));
    // The terms that are left index an array inside the element.
    within.terms.retain(|term| i128::from(term.1) % stride != 0);
    let (low, high) = (numbers.lower(&within), numbers.upper(&within));
    if low > -UNBOUNDED && low.div_euclid(stride) == high.div_euclid(stride) {
        return Ok((at - &within).plus(low.div_euclid(stride) * stride));
    }
    let base = start.plus_times(stride, &numbers.fresh(0, UNBOUNDED));
    path.assume_at_most(&base, at)?;
    path.assume_at_most(at, &base.plus(stride - 1)).map(|()| base)
}

/// The position of the scalar or the fill that has this byte.
fn open(path: &mut Path<'_, '_>, id: NodeId, mut first: usize, at: &Linear) -> Result<usize> {
    for _ in 0..MAX_OPENINGS {
        let position = covering(path, id, first, at)?;
        let Piece { start, content: Content::Elements(stride, _) } = path.heap.object(id).pieces[position].clone()
        else {
            return Ok(position);
        };
        let base = element_start(path, &start, stride, at)?;
        first = open_element(path, id, position, &base)?;
    }
    Err(TOO_LARGE)
}

/// The position, from `first` on, of a piece that starts at this offset.
fn cut(path: &mut Path<'_, '_>, id: NodeId, first: usize, at: &Linear) -> Result<usize> {
    let object = path.heap.object(id);
    let (count, size) = (object.pieces.len(), object.size.clone());
    if let Some(position) = (first..=count).find(|&position| path.heap.numbers.are_equal(object.boundary(position), at))
    {
        return Ok(position);
    }
    if first == count || path.decide_at_most(&size, at)? {
        return Ok(count);
    }
    let mut position = covering(path, id, first, at)?;
    if path.heap.object(id).pieces[position].content.summary().is_some()
        && !path.heap.object(id).can_split(&path.heap.numbers, position, at)
    {
        position = open(path, id, position, at)?;
    }
    let Piece { start, content } = path.heap.object(id).pieces[position].clone();
    if path.heap.numbers.is_at_most(at, &start) || content.value().is_some() && path.decide_at_most(at, &start)? {
        return Ok(position);
    }
    // The parts of a pointer would still hold its object.
    if content.value().and_then(Value::target).is_some_and(|target| target != Target::Null) {
        return Err(UNKNOWN_POINTER);
    }
    let object = path.heap.edit_object(id).0;
    if content.value().is_some() {
        object.pieces[position].content = Content::Fill(Fill::Any);
    }
    object.split(position, at.clone());
    Ok(position + 1)
}

/// The positions of pieces that are exactly these bytes.
pub fn isolate(path: &mut Path<'_, '_>, bytes: &Bytes) -> Result<Range<usize>> {
    let first = cut(path, bytes.id, 0, &bytes.start)?;
    Ok(first..cut(path, bytes.id, first, &bytes.end)?)
}

/// The positions of the pieces that may share a byte with these.
fn touched(path: &Path<'_, '_>, bytes: &Bytes) -> Range<usize> {
    let (object, numbers) = (path.heap.object(bytes.id), &path.heap.numbers);
    let count = object.pieces.len();
    let first = (1..count).rfind(|&position| numbers.is_at_most(object.boundary(position), &bytes.start)).unwrap_or(0);
    first
        ..(first + 1..count)
            .find(|&position| numbers.is_at_most(&bytes.end, object.boundary(position)))
            .unwrap_or(count)
}

pub fn may_have_pointers(path: &Path<'_, '_>, bytes: &Bytes) -> bool {
    let is_address = |content: &Content| content.has_pointers() && !content.value().is_some_and(Value::is_null);
    path.heap.object(bytes.id).pieces[touched(path, bytes)].iter().any(|piece| is_address(&piece.content))
}

/// The pieces of numbers that an index may fall into, if they are too many to tell apart.
fn too_many_pieces(path: &Path<'_, '_>, bytes: &Bytes) -> Option<Range<usize>> {
    let pieces = &path.heap.object(bytes.id).pieces;
    if pieces.len() <= MAX_CASES || bytes.start.as_constant().is_some() {
        return None;
    }
    path.context.spend(pieces.len());
    Some(touched(path, bytes))
        .filter(|range| range.len() > MAX_CASES && !pieces[range.clone()].iter().any(|it| it.content.has_pointers()))
}

/// A load of which nothing but the type is known.
pub fn load_unknown(path: &mut Path<'_, '_>, bytes: &Bytes, scalar: Scalar) -> Result<Value> {
    if may_have_pointers(path, bytes) {
        path.expose_address();
    }
    arithmetic::any(path, scalar)
}

pub fn load(path: &mut Path<'_, '_>, bytes: &Bytes, scalar: Scalar) -> Result<Value> {
    if path.heap.object(bytes.id).storage == Storage::Arguments {
        return argument(path, bytes, scalar);
    }
    // Any call may change the library's variables.
    if path.heap.object(bytes.id).storage == Storage::Library || too_many_pieces(path, bytes).is_some() {
        return load_unknown(path, bytes, scalar);
    }
    let (position, target) = (open(path, bytes.id, 0, &bytes.start)?, path.context.module.target);
    let object = path.heap.object(bytes.id);
    let (Piece { start, content }, end) = (object.pieces[position].clone(), object.boundary(position + 1).clone());
    if !path.decide_at_most(&bytes.end, &end)? {
        return load_unknown(path, bytes, scalar);
    }
    match (content, scalar) {
        (Content::Scalar(mut value, stored), _) if target.size_of(stored) == target.size_of(scalar) => {
            path.assume_equal(&start, &bytes.start)?;
            let decided = match (value.target(), path.context.loosening) {
                (Some(Target::Loose), Some(loosening)) => Some(loosening.resolve(path)?),
                (Some(Target::Loose), None) => return Err(UNKNOWN_POINTER),
                (Some(Target::MaybeProvided), _) => Some(if path.either()? { Target::Null } else { Target::Provided }),
                _ => None,
            };
            if let Some(target) = decided {
                value.retarget(|_| target);
                // The next load must not take all the cases again.
                path.heap.edit_object(bytes.id).0.pieces[position].content = Content::Scalar(value.clone(), stored);
            }
            if let Some(last @ Target::Last(_)) = value.target() {
                let cell = open_cell(path, last)?;
                value.retarget(|_| Target::Node(cell));
            }
            match (stored, scalar) {
                _ if stored == scalar => Ok(value),
                (Scalar::Float { .. }, _) | (_, Scalar::Float { .. }) => load_unknown(path, bytes, scalar),
                // `_Bool` has fewer bits than its byte.
                (_, Scalar::Int(ty)) if ty.bits < 8 => load_unknown(path, bytes, scalar),
                _ => arithmetic::convert(path, value, stored, scalar),
            }
        }
        (Content::Fill(Fill::Zero), Scalar::Int(ty)) => arithmetic::range(ty).map(|_| Value::Literal(0)),
        (Content::Fill(Fill::Zero), Scalar::Pointer) => Ok(Value::null()),
        (Content::Fill(Fill::Unset), Scalar::Pointer) => Ok(Value::Unset),
        (Content::Fill(Fill::Nonzero), Scalar::Int(ty)) if ty.bits >= 8 => {
            let (low, high) = arithmetic::range(ty)?;
            let number = path.heap.numbers.fresh(if low == 0 { 1 } else { low }, high);
            path.heap.numbers.assume_nonzero(number.clone());
            Ok(Value::Number(number))
        }
        // The next load must give the same number.
        (Content::Fill(Fill::Unset | Fill::Any), Scalar::Int(ty)) if ty.bits >= 8 => {
            let value = arithmetic::any(path, scalar)?;
            store(path, bytes, value.clone(), scalar).map(|()| value)
        }
        _ => load_unknown(path, bytes, scalar),
    }
}

/// Lets go of what these pieces of an object point to, and of what its elements own.
pub fn discard(path: &mut Path<'_, '_>, id: NodeId, positions: Range<usize>) {
    let node = path.heap.nodes[id].clone();
    let Some(object) = node.object() else { return };
    for position in positions {
        let content = &object.pieces[position].content;
        path.drop_pointer(content.value().and_then(Value::target));
        if let Some(summary) = content.summary() {
            summary.parameters.iter().for_each(|parameter| path.drop_pointer(Some(parameter.target)));
            if summary.owns_objects() && !object.is_surely_empty(&path.heap.numbers, position) {
                path.alarm(CheckKind::MemoryLeak, path.span);
            }
        }
    }
}

/// Replaces the bytes. The pieces start at offsets in the object, and the first at the start of the bytes.
pub fn write(path: &mut Path<'_, '_>, bytes: &Bytes, mut pieces: Vec<Piece>) -> Result<()> {
    let positions = isolate(path, bytes)?;
    if positions.is_empty() || pieces.is_empty() {
        return path.assume_equal(&bytes.start, &bytes.end);
    }
    discard(path, bytes.id, positions.clone());
    let object = path.heap.edit_object(bytes.id).0;
    if positions.start == 0 {
        pieces[0].start = 0.into();
    }
    object.pieces.splice(positions, pieces);
    Ok(())
}

/// A cell that is put into one table has mostly moved there, as in rehashing, so the pointers of other tables to it are
/// forgotten. Each would otherwise pin a cell, and the graphs would never stop growing. The finer precisions keep them.
fn forget_stale(path: &mut Path<'_, '_>, table: NodeId, cell: NodeId) {
    let (heap, context) = (&mut path.heap, path.context);
    let is_table =
        |heap: &Heap, id: NodeId| {
            heap.nodes[id].object().is_some_and(|object| {
                context.arrays.of(object).iter().any(|array| {
                    !array.is_small && array.element.is_some_and(|ty| context.module.pointee(ty).is_some())
                })
            })
        };
    if context.precision > Precision::Flags || !heap.nodes[cell].is_on_heap() || !is_table(heap, table) {
        return;
    }
    for other in (0..heap.nodes.len()).filter(|&other| other != table) {
        if heap.nodes[other].values().any(|value| value.node() == Some(cell)) && is_table(heap, other) {
            heap.edit(other).for_each_value(|value| {
                if value.node() == Some(cell) {
                    *value = Value::start_of(Target::Loose)
                }
            });
            context.notes.borrow_mut().forgets_holder = true;
        }
    }
}

pub fn store(path: &mut Path<'_, '_>, bytes: &Bytes, value: Value, scalar: Scalar) -> Result<()> {
    if path.heap.object(bytes.id).storage == Storage::Library {
        return if value.pointer().is_none() {
            Ok(())
        } else {
            Err(unmodelled("a pointer that is left with the library"))
        };
    }
    value.node().into_iter().for_each(|cell| forget_stale(path, bytes.id, cell));
    if let Some(positions) = too_many_pieces(path, bytes) {
        let pieces = &mut path.heap.edit_object(bytes.id).0.pieces;
        pieces.drain(positions.start + 1..positions.end);
        pieces[positions.start].content = Content::Fill(Fill::Any);
    }
    write(path, bytes, vec![Piece { start: bytes.start.clone(), content: Content::Scalar(value, scalar) }])
}

pub fn fill(path: &mut Path<'_, '_>, bytes: &Bytes, fill: Fill) -> Result<()> {
    write(path, bytes, vec![Piece { start: bytes.start.clone(), content: Content::Fill(fill) }])
}

/// Each byte may change, or stay. A pointer that stays would still hold its object, so none may be there.
pub fn blur(path: &mut Path<'_, '_>, bytes: &Bytes) -> Result<()> {
    if may_have_pointers(path, bytes) { Err(UNKNOWN_POINTER) } else { fill(path, bytes, Fill::Any) }
}

pub fn copy(path: &mut Path<'_, '_>, to: &Bytes, from: &Bytes) -> Result<()> {
    if [to, from]
        .iter()
        .any(|bytes| matches!(path.heap.object(bytes.id).storage, Storage::Library | Storage::Arguments))
    {
        return if may_have_pointers(path, from) { Err(UNKNOWN_POINTER) } else { fill(path, to, Fill::Any) };
    }
    let (positions, shift) = (isolate(path, from)?, &to.start - &from.start);
    let mut pieces = path.heap.object(from.id).pieces[positions].to_vec();
    // A summary cannot say that two elements share what each of them owns.
    if pieces
        .iter()
        .filter_map(|piece| piece.content.summary())
        .any(|summary| summary.owns_objects() || summary.points_to_itself())
    {
        return Err(TOO_LARGE);
    }
    pieces.iter_mut().for_each(|piece| piece.start = &piece.start + &shift);
    write(path, to, pieces)
}

/// An element of `argv`: null for the last, and else a string that only the library's functions may read.
fn argument(path: &mut Path<'_, '_>, bytes: &Bytes, scalar: Scalar) -> Result<Value> {
    if scalar != Scalar::Pointer || bytes.start.remainder(path.context.module.target.pointer_bytes.into()) != Some(0) {
        return Err(unmodelled("this use of `argv`"));
    }
    let size = path.heap.object(bytes.id).size.clone();
    if path.decide_at_most(&size, &bytes.end)? {
        return Ok(Value::null());
    }
    Ok(path.create(Object::filled(Storage::Library, None, 1.into(), Fill::Any)))
}
