//! Objects of bytes, and the checks on every access to them.

use super::byte::{Byte, PointerTable};
use super::permit::Permit;
use super::setting::InputId;
use super::stop::{Detail, Fault, Overrun, Result, Stop, UNKNOWN};
use super::value::{Base, ObjectId, Pointer, Value, Window};
use crate::ir::{CheckKind, GlobalId, TypeId};
use crate::source::Span;

const FROM_A_NUMBER: &str = "the pointer is made from a number, and points to no object";

/// What an object and a stored pointer count for, in bytes of the program's memory.
const OBJECT_COST: u64 = 24;
const POINTER_COST: u64 = 10;
/// A dead object's buffer is kept for the next object if it is no larger than this.
const MAX_REUSED_BYTES: usize = 64;
/// An object's buffer grows to at least this many bytes at once, if the object has that many.
const FIRST_GROWTH: u64 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    /// The slot has no live object.
    Vacant,
    Stack,
    /// The further arguments of a variadic call.
    Variadic,
    Heap,
    Global(GlobalId),
    /// It was there before the run. Its size is only the least that it can have.
    Input(InputId),
    /// The array that `argv` points to.
    Arguments,
    /// The library or the system owns it.
    Library,
    /// A string of the library's, of which nothing else is known.
    UnknownString,
    Stream(u32),
}

pub struct Object {
    pub storage: Storage,
    pub size: u64,
    pub ty: Option<TypeId>,
    pub is_read_only: bool,
    /// It may be larger than `size`, so an access outside it need not be a fault.
    pub is_open_ended: bool,
    /// Something out of sight may point to it, so it cannot be lost.
    pub is_kept: bool,
    /// Code out of sight has it, and may have freed it.
    pub has_escaped: bool,
    /// It is 0 once the object has ended.
    birth: u32,
    /// It cannot have the address of an object that was born after this one.
    last_predecessor: u32,
    may_hold_pointers: bool,
    /// As far as anything was written, so that a large object costs nothing until it is used.
    bytes: Vec<Byte>,
    rest: Byte,
}

impl Object {
    #[inline]
    pub fn byte(&self, offset: usize) -> Byte {
        self.bytes.get(offset).copied().unwrap_or(self.rest)
    }

    /// The bytes that were written, and what all later ones are.
    pub fn content(&self) -> (&[Byte], Byte) {
        (&self.bytes, self.rest)
    }
}

/// A byte of a live object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    pub object: ObjectId,
    pub offset: usize,
}

impl Location {
    pub fn start_of(object: ObjectId) -> Self {
        Self { object, offset: 0 }
    }

    pub fn plus(self, bytes: usize) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }

    pub fn overlaps(self, size: usize, other: Self, other_size: usize) -> bool {
        self.object == other.object
            && self.offset.max(other.offset) < (self.offset + size).min(other.offset + other_size)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// A heap object has one holder less.
#[derive(Clone, Copy)]
pub struct Release {
    pub object: ObjectId,
    /// The holder, if it was an object that ended.
    pub ended: Option<ObjectId>,
}

pub struct Memory {
    objects: Vec<Object>,
    vacant: Vec<u32>,
    births: u32,
    /// The latest birth among the objects that have ended, off the stack and on it.
    last_ended: [u32; 2],
    pub pointers: PointerTable,
    /// Those of the current instruction.
    pub releases: Vec<Release>,
    /// Those of the calls under way.
    pub permits: Vec<Permit>,
    used: u64,
    /// How many bytes were ever made room for.
    pub grown: u64,
    limit: u64,
}

impl Memory {
    pub fn new(limit: u64) -> Self {
        let (pointers, limit) = (PointerTable::default(), limit.min(1 << 30));
        let (objects, vacant, releases, permits) = Default::default();
        Self { objects, vacant, births: 0, last_ended: [0; 2], pointers, releases, permits, used: 0, grown: 0, limit }
    }

    pub fn has_room_for(&self, bytes: u64) -> Result<()> {
        let used = self.used + self.pointers.len() as u64 * POINTER_COST;
        if bytes.saturating_add(used) > self.limit { Err(Stop::Limit) } else { Ok(()) }
    }

    /// Counts bytes that the run keeps, here or elsewhere.
    pub fn reserve(&mut self, bytes: u64) -> Result<()> {
        self.has_room_for(bytes)?;
        self.used += bytes;
        Ok(())
    }

    pub fn allocate(&mut self, storage: Storage, size: u64, content: Byte, ty: Option<TypeId>) -> Result<ObjectId> {
        self.reserve(OBJECT_COST)?;
        self.births = self.births.checked_add(1).ok_or(Stop::Limit)?;
        let mut object = Object {
            storage,
            size,
            ty,
            is_read_only: false,
            is_open_ended: matches!(storage, Storage::Input(_) | Storage::UnknownString | Storage::Stream(_)),
            is_kept: false,
            has_escaped: false,
            birth: self.births,
            last_predecessor: match storage {
                Storage::Global(_) => 0,
                _ => self.last_ended[usize::from(storage == Storage::Stack)],
            },
            may_hold_pointers: false,
            bytes: Vec::new(),
            rest: content,
        };
        let id = if let Some(slot) = self.vacant.pop() {
            let old = &mut self.objects[slot as usize];
            object.bytes = std::mem::take(&mut old.bytes);
            *old = object;
            ObjectId { slot, birth: self.births }
        } else {
            self.objects.push(object);
            ObjectId { slot: self.objects.len() as u32 - 1, birth: self.births }
        };
        // Nothing holds it yet.
        self.release(id, None);
        Ok(id)
    }

    /// Ends the object's life, if it has not ended yet.
    pub fn end(&mut self, id: ObjectId) {
        let Some(object) = self.get_mut(id) else { return };
        let (mut bytes, may_hold_pointers) = (std::mem::take(&mut object.bytes), object.may_hold_pointers);
        let area = usize::from(object.storage == Storage::Stack);
        (object.storage, object.birth) = (Storage::Vacant, 0);
        self.last_ended[area] = self.last_ended[area].max(id.birth);
        if may_hold_pointers {
            bytes.iter().for_each(|&byte| self.forget(byte, Some(id)));
        }
        self.used -= OBJECT_COST + bytes.len() as u64;
        if bytes.capacity() <= MAX_REUSED_BYTES {
            bytes.clear();
            self.objects[id.slot as usize].bytes = bytes;
        }
        self.vacant.push(id.slot);
    }

    /// Ends an object that `realloc` may as well have left where it was.
    pub fn replace(&mut self, old: ObjectId, new: ObjectId) {
        self.end(old);
        if let Some(new) = self.get_mut(new) {
            new.last_predecessor = new.last_predecessor.max(old.birth);
        }
    }

    /// Whether two objects may have the same address, because one may have ended before the other was made.
    pub fn may_share_address(&self, first: ObjectId, second: ObjectId) -> bool {
        match (self.get(first), self.get(second)) {
            (Some(_), Some(_)) => false,
            (Some(live), None) => second.birth <= live.last_predecessor,
            (None, Some(live)) => first.birth <= live.last_predecessor,
            (None, None) => true,
        }
    }

    #[inline]
    pub fn get(&self, id: ObjectId) -> Option<&Object> {
        self.objects.get(id.slot as usize).filter(|object| object.birth == id.birth)
    }

    pub fn get_mut(&mut self, id: ObjectId) -> Option<&mut Object> {
        self.objects.get_mut(id.slot as usize).filter(|object| object.birth == id.birth)
    }

    pub fn storage(&self, id: ObjectId) -> Storage {
        self.get(id).map_or(Storage::Vacant, |object| object.storage)
    }

    #[inline]
    pub fn is_on_heap(&self, id: ObjectId) -> bool {
        self.get(id).is_some_and(|object| matches!(object.storage, Storage::Heap))
    }

    pub fn slots(&self) -> usize {
        self.objects.len()
    }

    pub fn live(&self) -> impl Iterator<Item = (ObjectId, &Object)> {
        let all = (0..).zip(&self.objects).map(|(slot, object)| (ObjectId { slot, birth: object.birth }, object));
        all.filter(|(_, object)| object.storage != Storage::Vacant)
    }

    /// The pointers of which any byte is stored in the object.
    pub fn pointers_in(&self, id: ObjectId) -> impl Iterator<Item = Pointer> {
        let bytes = self.get(id).filter(|object| object.may_hold_pointers).map_or(&[][..], |object| &object.bytes);
        let mut last = None;
        let entries = bytes.iter().filter_map(|byte| Some(byte.pointer()?.0));
        entries.filter(move |&entry| last.replace(entry) != Some(entry)).map(|entry| self.pointers.get(entry))
    }

    #[inline]
    pub fn release(&mut self, object: ObjectId, ended: Option<ObjectId>) {
        if self.is_on_heap(object) && self.releases.last().is_none_or(|last| last.object != object) {
            self.releases.push(Release { object, ended });
        }
    }

    #[inline]
    fn forget(&mut self, byte: Byte, ended: Option<ObjectId>) {
        if let Some(object) = byte.pointer().and_then(|(entry, _)| self.pointers.release(entry).object()) {
            self.release(object, ended);
        }
    }

    /// Where `size` bytes at `address + offset` lie, if they may be accessed.
    #[inline]
    pub fn locate(&self, address: &Value, offset: i64, size: u64, access: Access, span: Span) -> Result<Location> {
        if let Value::Pointer(pointer) = address
            && let Some(at) = self.within(pointer, offset, size, access)
        {
            return Ok(at);
        }
        Err(self.refusal(address.plus(offset), size, access, span))
    }

    #[inline(always)]
    pub fn within(&self, pointer: &Pointer, offset: i64, size: u64, access: Access) -> Option<Location> {
        let (id, start, window) = (pointer.object()?, pointer.offset.checked_add(offset)?, pointer.window);
        let (object, end) = (self.get(id)?, start.checked_add_unsigned(size)?);
        let is_inside = start >= window.start.max(0).into() && end <= window.end.into() && end as u64 <= object.size;
        let is_forbidden =
            || object.is_read_only || !self.permits.is_empty() && !self.is_permitted(id, (start, end), false);
        (is_inside && !(access == Access::Write && is_forbidden()))
            .then_some(Location { object: id, offset: start as usize })
    }

    pub fn last_birth(&self) -> u32 {
        self.births
    }

    /// Whether every call under way may write these bytes, or free their object.
    #[cold]
    pub fn is_permitted(&self, id: ObjectId, (start, end): (i64, i64), is_to_free: bool) -> bool {
        let was_there = |permit: &Permit| match self.storage(id) {
            Storage::Global(_) | Storage::Input(_) => true,
            Storage::Heap | Storage::Stack => id.birth <= permit.last_birth,
            _ => false,
        };
        let mut permits = self.permits.iter().filter(|permit| permit.is_to_free == is_to_free && was_there(permit));
        permits.all(|permit| permit.covers(id, start, end))
    }

    #[cold]
    fn refusal(&self, address: Value, size: u64, access: Access, span: Span) -> Stop {
        let invalid = |reason| Stop::fault_because(CheckKind::InvalidPointer, span, reason);
        let pointer = match address {
            Value::Pointer(pointer) => pointer,
            Value::Unknown | Value::Fragment { .. } => return UNKNOWN,
            Value::Int(0) => return Stop::fault(CheckKind::NullDereference, span),
            Value::Int(_) | Value::Float(_) => return invalid(FROM_A_NUMBER),
            Value::Unset(_) | Value::Empty => return invalid("the pointer was never given a value"),
        };
        let id = match pointer.base {
            Base::Null => return Stop::fault(CheckKind::NullDereference, span),
            Base::Number => return invalid(FROM_A_NUMBER),
            Base::Function(_) => return invalid("the pointer is that of a function, and not of data"),
            Base::Object(id) => id,
        };
        let Some(object) = self.get(id) else {
            return Stop::Fault(Fault { kind: CheckKind::UseAfterFree, span, detail: Detail::Dead(id) });
        };
        let (start, end, window) =
            (i128::from(pointer.offset), i128::from(pointer.offset) + i128::from(size), pointer.window);
        let leaves_window = (window.start != Window::WHOLE.start && start < window.start.into())
            || (window.end != Window::WHOLE.end && end > window.end.into());
        let with = |detail| Stop::Fault(Fault { kind: CheckKind::InvalidPointer, span, detail });
        let first = i64::from(window.start.max(0));
        let room = (i64::from(window.end).max(0) as u64).min(object.size).saturating_sub(first as u64);
        let overrun = with(Detail::Outside(Overrun {
            object: id,
            offset: pointer.offset.saturating_sub(first),
            size,
            room: room as u32,
            is_write: access == Access::Write,
            leaves_part: room < object.size,
        }));
        if access == Access::Write && object.is_read_only {
            invalid("it writes to a string literal or a `const` variable")
        } else if leaves_window {
            overrun
        } else if start >= 0 && end <= object.size.into() {
            let is_permitted = access == Access::Read || self.is_permitted(id, (start as i64, end as i64), false);
            if is_permitted { Stop::Limit } else { Stop::fault(CheckKind::Frame, span) }
        } else if object.is_open_ended {
            UNKNOWN
        } else {
            overrun
        }
    }

    /// How many bytes may be accessed from a pointer on.
    pub fn room(&self, address: &Value) -> u64 {
        let Value::Pointer(pointer) = address else { return 0 };
        let size = pointer.object().and_then(|id| self.get(id)).map_or(0, |object| object.size);
        size.min(pointer.window.end.max(0) as u64).saturating_sub(pointer.offset as u64)
    }

    #[inline]
    pub fn byte(&self, at: Location) -> Byte {
        self.objects[at.object.slot as usize].byte(at.offset)
    }

    /// The bytes, if each of them has been written.
    #[inline]
    pub fn written(&self, at: Location, size: usize) -> Option<&[Byte]> {
        self.objects[at.object.slot as usize].bytes.get(at.offset..at.offset + size)
    }

    pub fn bytes(&self, at: Location, size: usize) -> impl Iterator<Item = Byte> {
        let object = &self.objects[at.object.slot as usize];
        (at.offset..at.offset + size).map(|offset| object.byte(offset))
    }

    /// Makes room for the bytes, and lets go of the pointers among them. The caller must overwrite each.
    #[inline]
    fn vacate(&mut self, at: Location, size: usize) -> Result<&mut [Byte]> {
        let (slot, range) = (at.object.slot as usize, at.offset..at.offset + size);
        if range.end > self.objects[slot].bytes.len() {
            self.grow(slot, range.end)?;
        }
        if self.objects[slot].may_hold_pointers {
            range.clone().for_each(|offset| self.forget(self.objects[slot].bytes[offset], None));
        }
        Ok(&mut self.objects[slot].bytes[range])
    }

    fn grow(&mut self, slot: usize, end: usize) -> Result<()> {
        let object = &self.objects[slot];
        let end = end.max(object.size.min(FIRST_GROWTH) as usize);
        let more = (end - object.bytes.len()) as u64;
        self.reserve(more)?;
        self.grown += more;
        let object = &mut self.objects[slot];
        object.bytes.resize(end, object.rest);
        Ok(())
    }

    /// Writes bytes of which none is part of a pointer.
    #[inline]
    pub fn write_with(&mut self, at: Location, size: usize, byte: impl Fn(usize) -> Byte) -> Result<()> {
        self.vacate(at, size)?.iter_mut().enumerate().for_each(|(offset, target)| *target = byte(offset));
        Ok(())
    }

    pub fn write_data(&mut self, at: Location, data: &[u8]) -> Result<()> {
        self.write_with(at, data.len(), |offset| Byte::of(data[offset]))
    }

    pub fn fill(&mut self, at: Location, size: usize, byte: Byte) -> Result<()> {
        let object = &mut self.objects[at.object.slot as usize];
        if at.offset == 0 && size as u64 == object.size {
            object.rest = byte;
        }
        let size = if object.rest == byte { size.min(object.bytes.len().saturating_sub(at.offset)) } else { size };
        if size == 0 { Ok(()) } else { self.write_with(at, size, |_| byte) }
    }

    pub fn write(&mut self, at: Location, bytes: &[Byte]) -> Result<()> {
        let mut has_pointers = false;
        for (entry, _) in bytes.iter().filter_map(|byte| byte.pointer()) {
            self.pointers.retain(entry);
            has_pointers = true;
        }
        self.vacate(at, bytes.len())?.copy_from_slice(bytes);
        self.objects[at.object.slot as usize].may_hold_pointers |= has_pointers;
        Ok(())
    }

    /// Makes every byte of the object unknown, also beyond its known size.
    pub fn blur(&mut self, id: ObjectId) -> Result<()> {
        let Some(object) = self.get_mut(id) else { return Ok(()) };
        object.rest = Byte::UNKNOWN;
        let size = object.bytes.len();
        self.write_with(Location::start_of(id), size, |_| Byte::UNKNOWN)
    }
}
