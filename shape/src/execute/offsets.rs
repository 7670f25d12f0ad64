//! Moves pointers, and changes their windows.

use std::rc::Rc;

use slh_frontend::ir::{BinaryOp, CheckKind, Integer};

use crate::heap::{Pointer, Target, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::{Result, UNKNOWN_POINTER};

/// No object lies this close to either end of the address space.
pub const PAGE: i128 = 4096;

/// Where the window of a flexible array ends.
const NO_END: i128 = 1 << 64;

pub fn offset(path: &mut Path<'_, '_>, value: Value, bytes: &Linear, is_member: bool) -> Result<Value> {
    match value {
        _ if is_member && value.is_null() => Err(path.fault(CheckKind::NullDereference, path.span)),
        Value::Pointer(pointer) => {
            if is_member && pointer.target == Target::Null {
                path.alarm(CheckKind::NullDereference, path.span);
            }
            let offset = &pointer.offset + bytes;
            if offset.has_overflowed() {
                Err(UNKNOWN_POINTER)
            } else {
                Ok(Value::Pointer(Pointer { offset, ..pointer }))
            }
        }
        Value::Unset => Ok(value),
        _ if is_member => Err(UNKNOWN_POINTER),
        _ => Ok(Value::Unknown),
    }
}

pub fn narrow(path: &mut Path<'_, '_>, value: Value, size: Option<Linear>) -> Result<Value> {
    let Value::Pointer(pointer) = value else { return Ok(value) };
    let mut window = [pointer.offset.clone(), size.map_or(NO_END.into(), |size| &pointer.offset + &size)];
    if let Some([start, end]) = pointer.window.as_deref() {
        if !path.decide_at_most(start, &window[0])? {
            window[0] = start.clone();
        }
        if !path.decide_at_most(&window[1], end)? {
            window[1] = end.clone();
        }
    }
    Ok(Value::Pointer(Pointer { window: Some(Rc::new(window)), ..pointer }))
}

pub fn widen(value: Value) -> Value {
    if let Value::Pointer(pointer) = value { Value::Pointer(Pointer { window: None, ..pointer }) } else { value }
}

/// A short step from an address that is kept in an unsigned integer, as `container_of` takes.
pub fn address_arithmetic(
    path: &mut Path<'_, '_>,
    op: BinaryOp,
    ty: Integer,
    values: &[Value; 2],
) -> Result<Option<Value>> {
    let step =
        values[1].number().and_then(|step| step.as_constant()).filter(|step| (0..PAGE).contains(step) && !ty.signed);
    match (op, values[0].pointer().and(step)) {
        (BinaryOp::Add, Some(step)) => offset(path, values[0].clone(), &step.into(), false).map(Some),
        (BinaryOp::Sub, Some(step)) => offset(path, values[0].clone(), &(-step).into(), false).map(Some),
        _ => Ok(None),
    }
}
