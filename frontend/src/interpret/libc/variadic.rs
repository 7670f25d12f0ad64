//! The further arguments of a call. They lie in one object, a slot each, and a `va_list` points to the next slot.

use super::call::{Call, Passed};
use crate::interpret::byte::Byte;
use crate::interpret::memory::{Location, Storage};
use crate::interpret::stop::{Result, Stop, UNKNOWN};
use crate::interpret::value::{ObjectId, Value};
use crate::interpret::world::World;
use crate::ir::{CheckKind, Scalar};

const SLOT: usize = 16;

/// The rest of a slot is unknown, and so is an argument that is taken as a wider type.
pub fn pack(world: &mut World<'_>, arguments: &[Passed]) -> Result<ObjectId> {
    let rest = if world.is_concrete() { Byte::ZERO } else { Byte::UNKNOWN };
    let object = world.memory.allocate(Storage::Variadic, (arguments.len() * SLOT) as u64, rest, None)?;
    for (index, argument) in arguments.iter().enumerate() {
        world.store(Location { object, offset: index * SLOT }, &argument.value, argument.scalar)?;
    }
    Ok(object)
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
    let value = call.world.load_at(&cursor, call.result.unwrap_or(Scalar::Pointer), span)?;
    call.world.store_at(&place, &cursor.plus(SLOT as i64), Scalar::Pointer, span)?;
    Ok(value)
}

/// The arguments that a format converts.
pub struct Further {
    /// The argument that is the format.
    pub format: usize,
    taken: usize,
    /// They come from a `va_list`, which is the last parameter.
    cursor: Option<Value>,
}

impl Further {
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

    pub fn next(&mut self, call: &mut Call<'_, '_>, wanted: Scalar) -> Result<Passed> {
        let (position, offset) = (self.position(), self.taken * SLOT);
        self.taken += 1;
        let Some(cursor) = self.cursor else {
            let missing = Stop::fault(CheckKind::InvalidPointer, call.argument(self.format)?.span);
            return call.argument(position).or(Err(missing));
        };
        let list = call.argument(self.format + 1)?;
        Ok(Passed {
            value: call.world.load_at(&cursor.plus(offset as i64), wanted, list.span)?,
            scalar: wanted,
            ..list
        })
    }
}
