//! Creates, allocates, frees and ends the objects of a graph.

use slh_frontend::interpret::Cleanup;
use slh_frontend::ir::{Call, CheckKind, Scalar, TypeId};

use super::arithmetic;
use super::memory::{self, Bytes};
use crate::driver::AUDIT;
use crate::heap::{Content, Fill, Node, NodeId, Object, Piece, Storage, Target, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::{Result, TOO_LARGE, UNKNOWN_POINTER, unmodelled};
use crate::unfold::open_cell;

pub fn variable(path: &mut Path<'_, '_>, size: Linear, ty: Option<TypeId>) -> Result<Value> {
    if path.heap.numbers.lower(&size) < 0 {
        return Err(TOO_LARGE);
    }
    let mut object = Object::filled(Storage::Variable, ty, size, Fill::Unset);
    // An unset number is any number, and this way it has the same skeleton as one that is set.
    if let Some(scalar @ Scalar::Int(integer)) = ty.and_then(|ty| path.context.module.scalar(ty))
        && object.size.as_constant() == Some(integer.bytes().into())
        && integer.bits >= 8
    {
        object.pieces[0].content = Content::Scalar(arithmetic::any(path, scalar)?, scalar);
    }
    Ok(path.create(object))
}

pub fn end(path: &mut Path<'_, '_>, id: NodeId) {
    // The audit takes an array that has ended to be freed and out of use, so it must not be a variable's.
    if path.context.task.driver.is_some()
        && path.span != AUDIT
        && path.heap.nodes[id].object().is_some_and(|object| object.storage == Storage::Variable)
        && path.heap.nodes.iter().any(|node| node.is_on_heap() && node.edges().any(|edge| edge.0 == Target::Node(id)))
    {
        path.context.notes.borrow_mut().fails_audit = true;
    }
    path.context.loosening.inspect(|loosening| loosening.note_end(&mut path.heap, id));
    let count = path.heap.nodes[id].object().map_or(0, |object| object.pieces.len());
    memory::discard(path, id, 0..count);
    path.heap.nodes[id] = Node::Dead { is_reused: false }.into();
    path.heap.bury(id);
}

/// An allocation must hold one of what it is made for, unless it is an array whose length turns out to be 0.
fn check_size(path: &mut Path<'_, '_>, call: &Call, size: &Linear) {
    let needed = i128::from(call.made_for.and_then(|ty| path.context.module.least_size(ty)).unwrap_or(0));
    let is_array = call.arguments.iter().any(|argument| argument.value.register().is_some());
    let numbers = &path.heap.numbers;
    if needed > 1 && numbers.lower(size) < needed && !(is_array && numbers.resolve(size).remainder(needed) == Some(0)) {
        path.alarm(CheckKind::AllocationSize, path.span);
    }
}

/// A new object on the heap, unless the allocation fails.
pub fn allocate(
    path: &mut Path<'_, '_>,
    call: &Call,
    size: Linear,
    fill: Fill,
    may_be_null: bool,
) -> Result<Option<NodeId>> {
    check_size(path, call, &size);
    if (may_be_null || path.context.task.malloc_may_fail) && path.either()? {
        return Ok(None);
    }
    if size.has_overflowed() {
        return Err(TOO_LARGE);
    }
    // No allocation of half the address space succeeds.
    path.assume_at_most(&size, &(arithmetic::range(path.context.module.target.size_t())?.1 / 2).into())?;
    path.assume_at_most(&0.into(), &size)?;
    Ok(path.create(Object::filled(Storage::Heap, call.made_for, size, fill)).node())
}

/// The object that `free` would end, or `None` for null.
pub fn freeable(path: &mut Path<'_, '_>, value: &Value) -> Result<Option<NodeId>> {
    let invalid = |path: &Path<'_, '_>| Err(path.fault(CheckKind::InvalidFree, path.span));
    let pointer = match value {
        Value::Pointer(pointer) => pointer,
        Value::Unset => return invalid(path),
        _ => return Err(UNKNOWN_POINTER),
    };
    match pointer.target {
        _ if !path.decide_equal(&pointer.offset, &0.into())? => invalid(path),
        Target::Null => Ok(None),
        Target::Node(id) if path.heap.nodes[id].is_on_heap() => open_cell(path, pointer.target).map(Some),
        _ => invalid(path),
    }
}

pub fn reallocate(path: &mut Path<'_, '_>, call: &Call, old: Option<NodeId>, size: Linear) -> Result<Option<NodeId>> {
    if old.is_some() && path.decide_at_most(&size, &0.into())? {
        return Err(unmodelled("`realloc` to no bytes"));
    }
    let (Some(new), old) = (allocate(path, call, size.clone(), Fill::Unset, false)?, old) else { return Ok(None) };
    let Some(old) = old else { return Ok(Some(new)) };
    let old_size = path.heap.object(old).size.clone();
    let grows = path.decide_at_most(&old_size, &size)?;
    let kept = if grows {
        path.heap.object(old).pieces.len()
    } else {
        memory::isolate(path, &Bytes { id: old, start: 0.into(), end: size })?.end
    };
    let Object { ty, mut pieces, .. } = path.heap.object(old).clone();
    memory::discard(path, old, kept..pieces.len());
    pieces.truncate(kept);
    if pieces.iter().filter_map(|piece| piece.content.summary()).any(|summary| summary.points_to_itself()) {
        return Err(TOO_LARGE);
    }
    pieces.extend(grows.then(|| Piece { start: old_size, content: Content::Fill(Fill::Unset) }));
    let object = path.heap.edit_object(new).0;
    (object.ty, object.pieces) = (object.ty.or(ty), pieces);
    path.context.loosening.inspect(|loosening| loosening.note_end(&mut path.heap, old));
    // The new object may be where the old one was.
    path.heap.replace(old, Node::Dead { is_reused: true });
    path.heap.bury(old);
    path.drop_pointer(Some(Target::Node(new)));
    Ok(Some(new))
}

/// The program ends in good order. The graph may lack what only the callers of a recursion, or of a contract, hold.
pub fn check_cleanup(path: &Path<'_, '_>, has_returned: bool) {
    // A loop that has cleared an array leaves the stretch ahead of it behind, with no elements.
    let owns_objects = |object: &Object| {
        let owns = |at: usize| object.pieces[at].content.summary().is_some_and(|summary| summary.owns_objects());
        (0..object.pieces.len()).any(|at| owns(at) && !object.is_surely_empty(&path.heap.numbers, at))
    };
    let remains = |node: &Node| node.is_on_heap() || node.object().is_some_and(owns_objects);
    let has_callers = path.context.task.driver.is_some_and(|driver| driver.checks_contract);
    let is_partial = has_callers || !has_returned && path.context.notes.borrow().has_local_heaps;
    if path.context.task.cleanup == Cleanup::All && (is_partial || path.heap.nodes.iter().any(|node| remains(node))) {
        path.alarm(CheckKind::MemoryLeak, path.span);
    }
}
