//! A hash of all that the rest of a loop or a call can depend on. A run that comes back to it never ends.
//!
//! Objects are numbered in the order in which they are reached, so states that differ only in addresses are equal.

use std::hash::{DefaultHasher, Hash, Hasher};

use rustc_hash::FxHashMap;

use super::memory::Storage;
use super::value::{Base, ObjectId, Pointer, Value};
use super::world::World;

/// Keeps the time spent on hashing in proportion to the run.
#[derive(Default)]
pub struct Fingerprints {
    spent: u64,
}

impl Fingerprints {
    /// In bytes hashed.
    const AT_FIRST: u64 = 20_000;
    const PER_STEP: u64 = 4;

    /// `None` if this one is skipped. An endless run then repeats a later one.
    pub fn take(&mut self, world: &World<'_>, roots: impl Iterator<Item = Value>) -> Option<u64> {
        if self.spent > Self::AT_FIRST + Self::PER_STEP * world.meter.steps() {
            return None;
        }
        let mut walk = Walk { world, hasher: DefaultHasher::new(), numbers: FxHashMap::default(), pending: Vec::new() };
        // A list that is made as it is walked looks the same at each cell, but it has an end.
        (world.progress, world.inputs.originals.len(), world.inputs.objects.len()).hash(&mut walk.hasher);
        for root in roots {
            self.spent += 8;
            walk.value(root);
        }
        let is_writable = |id: &&ObjectId| world.memory.get(**id).is_some_and(|object| !object.is_read_only);
        world
            .globals
            .iter()
            .chain([&world.errno])
            .flatten()
            .filter(is_writable)
            .for_each(|&id| walk.value(Value::start_of(id)));
        self.spent += world.globals.len() as u64 / 4 + 16;
        while let Some(id) = walk.pending.pop() {
            self.spent += walk.object(id);
        }
        Some(walk.hasher.finish())
    }
}

struct Walk<'w, 'r> {
    world: &'w World<'r>,
    hasher: DefaultHasher,
    numbers: FxHashMap<ObjectId, usize>,
    pending: Vec<ObjectId>,
}

impl Walk<'_, '_> {
    fn value(&mut self, value: Value) {
        std::mem::discriminant(&value).hash(&mut self.hasher);
        match value {
            Value::Int(number) => number.hash(&mut self.hasher),
            Value::Float(number) => number.to_bits().hash(&mut self.hasher),
            Value::Pointer(pointer) => self.pointer(pointer),
            Value::Fragment { entry, first, bytes } => (entry, first, bytes).hash(&mut self.hasher),
            Value::Unset(_) | Value::Unknown | Value::Empty => {}
        }
    }

    fn pointer(&mut self, pointer: Pointer) {
        std::mem::discriminant(&pointer.base).hash(&mut self.hasher);
        let Base::Object(id) = pointer.base else { return pointer.hash(&mut self.hasher) };
        let next = self.numbers.len();
        let number = *self.numbers.entry(id).or_insert(next);
        if number == next {
            self.pending.push(id);
        }
        (number, pointer.offset, pointer.window).hash(&mut self.hasher);
    }

    /// Gives the number of bytes that it hashed.
    fn object(&mut self, id: ObjectId) -> u64 {
        let memory = &self.world.memory;
        memory.storage(id).hash(&mut self.hasher);
        let Some(object) = memory.get(id) else { return 16 };
        if object.is_read_only && matches!(object.storage, Storage::Global(_)) {
            memory.pointers_in(id).for_each(|pointer| self.pointer(pointer));
            return 16 + object.content().0.len() as u64 / 8;
        }
        let (bytes, rest) = object.content();
        (object.size, bytes.len(), rest).hash(&mut self.hasher);
        for byte in bytes {
            match byte.pointer() {
                Some((entry, part)) => {
                    part.hash(&mut self.hasher);
                    self.pointer(memory.pointers.get(entry));
                }
                None => byte.hash(&mut self.hasher),
            }
        }
        16 + bytes.len() as u64
    }
}
