//! `malloc` and `free`, for every function that allocates.

use super::call::{Call, ENOMEM};
use crate::interpret::byte::Byte;
use crate::interpret::memory::{Location, Storage};
use crate::interpret::stop::{Result, Stop, UNKNOWN};
use crate::interpret::value::{ObjectId, Value};
use crate::ir::{CheckKind, Scalar};

/// `None` if it fails.
pub fn allocate(call: &mut Call<'_, '_>, size: u64, content: Byte) -> Result<Option<ObjectId>> {
    let may_fail = call.world.start.malloc_may_fail && call.model.name != "new";
    let is_impossible = size >> (call.world.target.size_t().bits - 1) != 0;
    if is_impossible && !may_fail && !call.world.is_concrete() {
        // It is assumed to succeed, and cannot.
        call.world.approximate();
        return Err(Stop::Excluded);
    }
    if is_impossible || (may_fail && !call.succeeds()?) {
        call.set_errno(Some(ENOMEM))?;
        return Ok(None);
    }
    call.world.memory.allocate(Storage::Heap, size, content, call.made_for).map(Some)
}

pub fn allocate_string(call: &mut Call<'_, '_>, text: &[u8]) -> Result<Value> {
    let Some(object) = allocate(call, text.len() as u64 + 1, Byte::ZERO)? else { return Ok(Value::NULL) };
    call.world.memory.write_data(Location::start_of(object), text)?;
    Ok(Value::start_of(object))
}

/// An allocation must hold at least one of what it is made for, unless it is an array whose length turns out to be 0.
pub fn check_size(call: &Call<'_, '_>, size: u64) -> Result<()> {
    let needed = call.made_for.and_then(|ty| call.world.module.least_size(ty)).unwrap_or(0);
    let is_too_small = size < needed && needed > 1 && (size > 0 || call.has_constant_arguments);
    if is_too_small { Err(Stop::fault(CheckKind::AllocationSize, call.span)) } else { Ok(()) }
}

/// The object that `free` would end. It is `None` for null.
pub fn freeable(call: &Call<'_, '_>, value: Value) -> Result<Option<ObjectId>> {
    let invalid = Stop::fault(CheckKind::InvalidFree, call.span);
    match value {
        _ if value.is_null() || value == Value::Int(0) => Ok(None),
        Value::Pointer(pointer) => match pointer.object().map(|id| (id, call.world.memory.storage(id))) {
            Some((id, Storage::Heap | Storage::Input(_))) if pointer.offset == 0 => {
                let is_permitted = call.world.memory.is_permitted(id, (0, 0), true);
                if is_permitted { Ok(Some(id)) } else { Err(Stop::fault(CheckKind::Frame, call.span)) }
            }
            // The caller may have passed a member of a larger object.
            Some((_, Storage::Input(_))) if pointer.offset < 0 => Err(UNKNOWN),
            _ => Err(invalid),
        },
        Value::Unknown | Value::Fragment { .. } => Err(UNKNOWN),
        _ => Err(invalid),
    }
}

pub fn reallocate(call: &mut Call<'_, '_>, old: Value, size: u64) -> Result<Value> {
    let old = freeable(call, old)?;
    if size == 0
        && let Some(old) = old
    {
        // This is what glibc does. Other libraries give an empty object.
        call.world.approximate();
        call.world.memory.end(old);
        return Ok(Value::NULL);
    }
    check_size(call, size)?;
    let (old_size, is_open_ended) =
        old.and_then(|old| call.world.memory.get(old)).map_or((0, false), |old| (old.size, old.is_open_ended));
    let content = if is_open_ended { Byte::UNKNOWN } else { Byte::UNSET };
    let Some(new) = allocate(call, size, content)? else { return Ok(Value::NULL) };
    if let Some(old) = old {
        let (from, kept) = (Location::start_of(old), old_size.min(size) as usize);
        call.world.meter.charge_bytes(kept as u64)?;
        call.world.memory.has_room_for(kept as u64)?;
        call.world.input_maker(call.span).initialize(from, kept)?;
        let bytes: Vec<Byte> = call.world.memory.bytes(from, kept).collect();
        call.world.memory.write(Location::start_of(new), &bytes)?;
        call.world.memory.replace(old, new);
    }
    Ok(Value::start_of(new))
}

pub fn posix_memalign(call: &mut Call<'_, '_>) -> Result<Value> {
    let Some(object) = allocate(call, call.count(2)?, Byte::UNSET)? else { return Ok(Value::Int(ENOMEM)) };
    call.store(0, Value::start_of(object), Scalar::Pointer)?;
    Ok(call.success(Value::Int(0)))
}
