//! The variadic arguments of a call. They lie in one object, a slot each, and a `va_list` points to the next slot.

use super::call::{Call, Passed};
use crate::interpret::byte::Byte;
use crate::interpret::memory::{Location, Storage};
use crate::interpret::shape;
use crate::interpret::stop::{Result, Stop, UNKNOWN};
use crate::interpret::value::{ObjectId, Value};
use crate::interpret::world::World;
use crate::ir::{CheckKind, Integer, Scalar, TypeId};
use crate::source::Span;

/// A slot has room for any scalar, and then the number of the argument's type.
const TYPE_AT: usize = 16;
const TYPE: Scalar = Scalar::Int(Integer { bits: 32, signed: false });
const SLOT: usize = TYPE_AT + 4;

/// How an argument fits the type that it is taken as.
#[derive(Clone, Copy, PartialEq)]
pub enum Fit {
    Exact,
    /// It has more or fewer bytes, but takes one word either way.
    Wider,
    Narrower,
    /// It is looked for in another place than where it was put, and so may the later ones be.
    Misplaced,
}

impl Fit {
    pub fn of(world: &World<'_>, argument: &Passed, wanted: Scalar) -> Self {
        let is_float = |scalar| matches!(scalar, Scalar::Float { .. });
        let (size, wanted_size) = (world.target.size_of(argument.scalar), world.target.size_of(wanted));
        if shape::is_aggregate(world.module, argument.ty) || is_float(argument.scalar) != is_float(wanted) {
            Self::Misplaced
        } else if size == wanted_size {
            Self::Exact
        } else if is_float(wanted) || size.max(wanted_size) > world.target.pointer_bytes.into() {
            Self::Misplaced
        } else if size > wanted_size {
            Self::Wider
        } else {
            Self::Narrower
        }
    }
}

/// The rest of a slot is unknown, and so is an argument that is taken as a wider type.
pub fn pack(world: &mut World<'_>, arguments: &[Passed]) -> Result<ObjectId> {
    let rest = if world.is_concrete() { Byte::ZERO } else { Byte::UNKNOWN };
    let object = world.memory.allocate(Storage::Variadic, (arguments.len() * SLOT) as u64, rest, None)?;
    for (index, argument) in arguments.iter().enumerate() {
        let slot = Location { object, offset: index * SLOT };
        world.store(slot, &argument.value, argument.scalar)?;
        world.store(slot.plus(TYPE_AT), &Value::Int(argument.ty.0.into()), TYPE)?;
    }
    Ok(object)
}

/// The argument in a slot, as it was passed.
fn unpack(world: &mut World<'_>, slot: Value, span: Span) -> Result<Passed> {
    let Value::Int(number) = world.load_at(&slot.plus(TYPE_AT as i64), TYPE, span)? else { return Err(UNKNOWN) };
    let ty = TypeId(number as u32);
    let scalar = shape::scalar(world.module, ty).unwrap_or(Scalar::Pointer);
    Ok(Passed { value: world.load_at(&slot, scalar, span)?, scalar, ty, span })
}

fn is_cursor(call: &Call<'_, '_>, value: &Value) -> bool {
    value.object().is_some_and(|id| call.world.memory.storage(id) == Storage::Variadic)
}

/// Where a `va_list` is stored, and its value. One that is an array is passed on as a pointer to it.
fn find(call: &mut Call<'_, '_>, index: usize) -> Result<(Value, Value)> {
    let Passed { value: mut place, span, .. } = call.argument(index)?;
    if is_cursor(call, &place) {
        return Ok((Value::Unknown, place));
    }
    for _ in 0..2 {
        let stored = call.world.load_at(&place, Scalar::Pointer, span)?;
        if is_cursor(call, &stored) {
            return Ok((place, stored));
        }
        place = stored;
    }
    Err(UNKNOWN)
}

pub fn start(call: &mut Call<'_, '_>) -> Result<Value> {
    let arguments = call.variadic.ok_or(UNKNOWN)?;
    call.store(0, Value::start_of(arguments), Scalar::Pointer).map(|()| Value::Unknown)
}

pub fn copy(call: &mut Call<'_, '_>) -> Result<Value> {
    let (_, cursor) = find(call, 1)?;
    call.store(0, cursor, Scalar::Pointer).map(|()| Value::Unknown)
}

pub fn next(call: &mut Call<'_, '_>) -> Result<Value> {
    let ((place, cursor), span) = (find(call, 0)?, call.argument(0)?.span);
    let (module, argument) = (call.world.module, unpack(call.world, cursor, span)?);
    let wanted = shape::scalar(module, call.function.result).ok_or(UNKNOWN)?;
    // A struct is taken as the pointer to its copy, so the call does not tell which of the two it wants.
    let aggregate = shape::pointee(module, call.function.result).filter(|&ty| shape::is_aggregate(module, ty));
    match Fit::of(call.world, &argument, wanted) {
        Fit::Misplaced if aggregate != Some(argument.ty) => return Err(UNKNOWN),
        Fit::Exact if aggregate.is_none() => {}
        _ => call.world.approximate(),
    }
    let value = call.world.load_at(&cursor, wanted, span)?;
    call.world.store_at(&place, &cursor.plus(SLOT as i64), Scalar::Pointer, span)?;
    Ok(value)
}

/// The arguments that a format converts.
pub struct FormatArguments {
    /// The argument that is the format.
    pub format: usize,
    taken: usize,
    /// They come from a `va_list`, which is the last parameter.
    cursor: Option<Value>,
}

impl FormatArguments {
    pub fn of(call: &mut Call<'_, '_>) -> Result<Self> {
        let last = call.model.parameters.len() - 1;
        if call.model.format.is_some() {
            return Ok(Self { format: last, taken: 0, cursor: None });
        }
        Ok(Self { format: last - 1, taken: 0, cursor: Some(find(call, last)?.1) })
    }

    /// The number of the argument that comes next.
    pub fn position(&self) -> usize {
        self.format + 1 + self.taken
    }

    pub fn next(&mut self, call: &mut Call<'_, '_>) -> Result<Passed> {
        let (position, offset) = (self.position(), self.taken * SLOT);
        self.taken += 1;
        let Some(cursor) = self.cursor else {
            let reason = "the format has more conversions than the call has arguments";
            let missing = Stop::fault_because(CheckKind::InvalidPointer, call.argument(self.format)?.span, reason);
            return call.argument(position).or(Err(missing));
        };
        let span = call.argument(self.format + 1)?.span;
        unpack(call.world, cursor.plus(offset as i64), span)
    }
}
