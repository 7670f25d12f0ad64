//! The operations on values of every kind: known numbers, pointers, addresses in integers, and what is not known.

use std::cmp::Ordering;

use super::answers::Meaning;
use super::arithmetic::{self, is_equality};
use super::memory::Storage;
use super::setting::Question;
use super::stop::{Result, Stop, UNKNOWN};
use super::value::{Base, Pointer, Value, Window};
use super::world::World;
use crate::ir::{BinaryOp, CheckKind, Comparison, Integer, Linkage, Scalar};
use crate::source::Span;

/// No object lies this close to either end of the address space.
pub const PAGE: i64 = 4096;

pub fn convert(world: &mut World<'_>, value: Value, from: Scalar, to: Scalar) -> Value {
    match (value, to) {
        (Value::Int(number), Scalar::Int(ty)) => Value::Int(ty.wrap(number)),
        (Value::Int(number), Scalar::Pointer) => world.pointer_at(number),
        (Value::Int(number), Scalar::Float { bytes }) => {
            let is_signed = !matches!(from, Scalar::Int(Integer { signed: false, .. }));
            let float = arithmetic::to_float(number, is_signed, bytes);
            let is_rounded = bytes > 8 && (float as i128 != number || number == i128::MAX);
            if is_rounded && !world.is_concrete() { Value::Unknown } else { Value::Float(float) }
        }
        (Value::Float(number), Scalar::Int(ty)) => {
            arithmetic::to_integer(number, ty).map_or(Value::Unknown, Value::Int)
        }
        (Value::Float(number), Scalar::Float { bytes: bytes @ 4.. }) => Value::Float(arithmetic::round(number, bytes)),
        (Value::Pointer(pointer), Scalar::Int(ty)) => world.number_of(pointer, ty),
        (Value::Pointer(_) | Value::Unset(_), Scalar::Pointer) => value,
        (Value::Fragment { bytes, .. }, Scalar::Int(ty)) if ty.bits / 8 >= bytes => value,
        _ => {
            world.expose(&value);
            Value::Unknown
        }
    }
}

/// A value that reaches a function, or its caller, as another type than it was given in.
pub fn reinterpret(world: &mut World<'_>, value: Value, from: Scalar, to: Scalar) -> Value {
    let is_float = |scalar| matches!(scalar, Scalar::Float { .. });
    if from == to {
        return value;
    }
    world.approximate();
    let fits = world.target.size_of(from) >= world.target.size_of(to) || value == Value::Int(0) || world.is_concrete();
    if fits && is_float(from) == is_float(to) {
        convert(world, value, from, to)
    } else {
        world.expose(&value);
        Value::Unknown
    }
}

#[inline]
pub fn binary(
    world: &mut World<'_>,
    op: BinaryOp,
    scalar: Scalar,
    left: &Value,
    right: &Value,
    span: Span,
) -> Result<Value> {
    match (scalar, left, right) {
        (Scalar::Int(ty), &Value::Int(left), &Value::Int(right)) => {
            arithmetic::integer(op, ty, left, right).map(Value::Int).map_err(|kind| Stop::fault(kind, span))
        }
        (Scalar::Int(ty), ..) => inexact_binary(world, op, ty, *left, *right, span),
        (Scalar::Float { bytes: bytes @ 4.. }, &Value::Float(left), &Value::Float(right)) => {
            let is_known =
                |&result: &f64| bytes <= 8 || world.is_concrete() || arithmetic::is_exact(op, left, right, result);
            Ok(arithmetic::float(op, bytes, left, right).filter(is_known).map_or(Value::Unknown, Value::Float))
        }
        _ => Ok(Value::Unknown),
    }
}

fn inexact_binary(
    world: &mut World<'_>,
    op: BinaryOp,
    ty: Integer,
    left: Value,
    right: Value,
    span: Span,
) -> Result<Value> {
    let on_address = match (left, right) {
        (Value::Pointer(address), Value::Int(number)) => address_binary(world, op, ty, address, number),
        (Value::Int(number), Value::Pointer(address)) if matches!(op, BinaryOp::Add | BinaryOp::And | BinaryOp::Or) => {
            address_binary(world, op, ty, address, number)
        }
        (Value::Pointer(_), Value::Pointer(_)) if op == BinaryOp::Sub => {
            distance(&left, &right).map(|distance| Value::Int(ty.wrap(distance)))
        }
        _ => None,
    };
    let known_right = if let Value::Int(number) = right { Some(number) } else { None };
    match on_address {
        Some(value) => Ok(value),
        None if arithmetic::cannot_trap(op, ty, known_right) => Ok(Value::Unknown),
        // A well-formed input has room to count a little further.
        None if world.start.conventions.is_some()
            && matches!((op, known_right), (BinaryOp::Add | BinaryOp::Sub, Some(1))) =>
        {
            world.approximate();
            Ok(Value::Unknown)
        }
        None if matches!(op, BinaryOp::Div | BinaryOp::Rem) && known_right == Some(0) => {
            Err(Stop::fault(CheckKind::DivisionByZero, span))
        }
        None => Err(UNKNOWN),
    }
}

/// What can be told without the address: steps from it, and the low bits that `malloc`'s alignment fixes.
fn address_binary(world: &mut World<'_>, op: BinaryOp, ty: Integer, address: Pointer, number: i128) -> Option<Value> {
    let is_on_heap = address.object().is_some_and(|id| world.memory.is_on_heap(id));
    let alignment = if is_on_heap { world.target.pointer_bytes.into() } else { 1 };
    let number = i64::try_from(Integer { signed: true, ..ty }.wrap(number)).ok()?;
    let is_low = |bits: i64| (0..alignment).contains(&bits);
    let offset = match op {
        BinaryOp::Add => address.offset.checked_add(number)?,
        BinaryOp::Sub => address.offset.checked_sub(number)?,
        BinaryOp::And if is_low(number) => return Some(Value::Int((address.offset & number).into())),
        BinaryOp::Rem if !ty.signed && number > 0 && alignment % number == 0 => {
            return Some(Value::Int(address.offset.rem_euclid(number).into()));
        }
        BinaryOp::And if is_low(!number) => address.offset & number,
        BinaryOp::Or if is_low(number) => address.offset | number,
        BinaryOp::Xor if is_low(number) => address.offset ^ number,
        _ => return None,
    };
    // Whether a long step overflows or wraps depends on the address. Only with 64 bits is each one far from the sign.
    let moved = Pointer { offset, window: Window::WHOLE, ..address };
    if is_far(world, moved) || (ty.signed && ty.bits < 64) {
        world.approximate();
    }
    i32::try_from(offset).is_ok().then_some(Value::Pointer(moved))
}

/// Whether the pointer lies so far outside its object that its address may have wrapped.
fn is_far(world: &World<'_>, pointer: Pointer) -> bool {
    let size = || pointer.object().and_then(|id| world.memory.get(id)).map_or(0, |object| object.size);
    pointer.number().is_none()
        && (pointer.offset <= -PAGE || (pointer.offset >= PAGE && (pointer.offset - PAGE) as u64 >= size()))
}

pub fn distance(left: &Value, right: &Value) -> Option<i128> {
    let (Value::Pointer(left), Value::Pointer(right)) = (left, right) else { return None };
    let is_comparable = left.base == right.base || (left.number().is_some() && right.number().is_some());
    is_comparable.then(|| i128::from(left.offset) - i128::from(right.offset))
}

#[inline]
pub fn compare(
    world: &mut World<'_>,
    comparison: Comparison,
    scalar: Scalar,
    (left, right): (&Value, &Value),
    span: Span,
) -> Result<Value> {
    let order = match (*left, *right) {
        (Value::Int(left), Value::Int(right)) => match scalar {
            Scalar::Int(Integer { signed: false, .. }) => Some((left as u128).cmp(&(right as u128))),
            _ => Some(left.cmp(&right)),
        },
        (Value::Float(left), Value::Float(right)) => left.partial_cmp(&right),
        (Value::Pointer(left), Value::Pointer(right)) => {
            return Ok(compare_pointers(world, comparison, left, right).map_or(Value::Unknown, Value::truth));
        }
        (Value::Pointer(address), Value::Int(0)) | (Value::Int(0), Value::Pointer(address)) => {
            let null = Pointer::new(Base::Null, 0);
            return Ok(compare_pointers(world, comparison, address, null).map_or(Value::Unknown, Value::truth));
        }
        (Value::Unset(_), _) | (_, Value::Unset(_)) => {
            return world.answers.within(Question::Other(span), Integer::BOOL, Meaning::Number, (0, 1)).map(Value::Int);
        }
        _ => return Ok(Value::Unknown),
    };
    Ok(Value::truth(arithmetic::holds(comparison, order)))
}

pub fn compare_pointers(world: &mut World<'_>, comparison: Comparison, left: Pointer, right: Pointer) -> Option<bool> {
    if is_far(world, left) || is_far(world, right) {
        world.approximate();
    }
    let order = if let (Some(left), Some(right)) = (left.number(), right.number()) {
        (left as u64).cmp(&(right as u64))
    } else if left.base == right.base {
        left.offset.cmp(&right.offset)
    } else if world.is_concrete() {
        let mut address = |pointer| match world.number_of(pointer, world.target.size_t()) {
            Value::Int(address) => Some(address),
            _ => None,
        };
        if is_equality(comparison) { Ordering::Less } else { address(left)?.cmp(&address(right)?) }
    } else if is_equality(comparison) && are_apart(world, left, right) {
        Ordering::Less
    } else {
        return None;
    };
    Some(arithmetic::holds(comparison, Some(order)))
}

/// Whether pointers with different bases can be taken to differ.
fn are_apart(world: &mut World<'_>, left: Pointer, right: Pointer) -> bool {
    let (module, memory) = (world.module, &world.memory);
    let global = |pointer: Pointer| match memory.storage(pointer.object()?) {
        Storage::Global(global) => Some(&module[global]),
        _ => None,
    };
    let may_be_absent = |pointer: Pointer| match pointer.base {
        Base::Function(id) => {
            module.functions.get(id.index()).is_none_or(|it| it.linkage == Linkage::Weak && it.body.is_none())
        }
        _ => global(pointer).is_some_and(|global| global.linkage == Linkage::Weak && global.initial.is_none()),
    };
    // Compilers merge literals.
    let is_literal = |pointer| global(pointer).is_some_and(|global| global.name.is_none() && global.is_read_only);
    let is_outside = |pointer: Pointer| {
        // The size of an object that has ended is not kept.
        let size = pointer.object().and_then(|id| memory.get(id)).map_or(1, |object| object.size);
        pointer.offset as u64 >= size
    };
    // The library may use one buffer for several results.
    let is_result = |pointer: Pointer| pointer.object().is_some_and(|id| memory.storage(id) == Storage::UnknownString);
    let first_byte =
        |pointer: Pointer| Some(memory.get(pointer.object()?)?.byte(usize::try_from(pointer.offset).ok()?));
    let may_be_merged = is_literal(left) && is_literal(right) && first_byte(left) == first_byte(right);
    if may_be_absent(left) || may_be_absent(right) || may_be_merged || (is_result(left) && is_result(right)) {
        return false;
    }
    let may_meet = match left.number().or(right.number()) {
        Some(address) => (Integer { signed: true, ..world.target.size_t() }).wrap(address.into()).abs() >= PAGE.into(),
        // One object may start where another ends, or take its place.
        None => {
            let objects = left.object().zip(right.object());
            is_outside(left) || is_outside(right) || objects.is_some_and(|it| memory.may_share_address(it.0, it.1))
        }
    };
    if may_meet {
        world.approximate();
    }
    true
}

#[inline]
pub fn offset(world: &mut World<'_>, pointer: &Value, index: &Value, scale: i64) -> Value {
    match (*pointer, *index) {
        (Value::Pointer(pointer), Value::Int(index)) => {
            let bytes = i64::try_from(index).ok().and_then(|index| index.checked_mul(scale));
            let offset = match bytes.and_then(|bytes| pointer.offset.checked_add(bytes)) {
                Some(offset) => offset,
                None if pointer.number().is_some() => pointer.offset.wrapping_add((index as i64).wrapping_mul(scale)),
                // It lies outside every object, wherever the machine would wrap it to.
                None => {
                    world.approximate();
                    i64::MAX / 2
                }
            };
            Value::Pointer(Pointer { offset, ..pointer })
        }
        (Value::Unset(_), _) => *pointer,
        _ => {
            world.expose(pointer);
            Value::Unknown
        }
    }
}

pub fn widen(value: Value) -> Value {
    let Value::Pointer(pointer) = value else { return value };
    Value::Pointer(Pointer { window: Window::WHOLE, ..pointer })
}
