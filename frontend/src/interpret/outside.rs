//! Code that is out of sight. It may keep what it is given, and write all that it can reach whenever it runs.

use rustc_hash::FxHashSet;

use super::memory::Storage;
use super::stop::{Result, UNMODELLED};
use super::value::{Base, ObjectId, Value};
use super::world::World;
use crate::ir::{GlobalId, Name, Operand};
use crate::library::is_standard_stream;

#[derive(Default)]
pub struct Outside {
    /// What it may write.
    writable: Vec<ObjectId>,
    /// What it got only as a pointer to `const`.
    readable: Vec<ObjectId>,
    /// It may run a function of the program at any time, as a signal does.
    pub has_handler: bool,
    /// The pure functions that have been called.
    pub pure_called: FxHashSet<Name>,
}

impl Outside {
    /// Lets it run. Each argument comes with whether it points to `const`.
    pub fn run(&mut self, world: &mut World<'_>, arguments: impl Iterator<Item = (Value, bool)>) -> Result<()> {
        let module = world.module;
        world.approximate();
        world.meter.charge_bytes(module.globals.len() as u64)?;
        let mut pending = Vec::new();
        for (value, is_const) in arguments {
            match value {
                Value::Pointer(pointer) if is_const && pointer.object().is_some() => {
                    self.readable.extend(pointer.object())
                }
                Value::Pointer(pointer) => pending.push(pointer.base),
                _ => {}
            }
        }
        for (id, global) in (0..).map(GlobalId).zip(&module.globals) {
            if global.initial.is_none() && !is_standard_stream(global) {
                pending.extend(world.constant(&Operand::Global(id))?.object().map(Base::Object));
            }
        }
        pending.extend(self.writable.drain(..).chain(world.exposed.drain(..)).map(Base::Object));
        let mut seen = FxHashSet::default();
        self.readable.retain(|&id| world.memory.get(id).is_some() && seen.insert(id));
        for &id in &self.readable {
            pending.extend(take(world, id)?);
        }
        seen.clear();
        while let Some(base) = pending.pop() {
            match base {
                // What a callback would do is not known.
                Base::Function(id) if module.functions.get(id.index()).is_some_and(|it| it.body.is_some()) => {
                    return Err(UNMODELLED);
                }
                Base::Object(id) if world.memory.get(id).is_some() && seen.insert(id) => {
                    pending.extend(take(world, id)?);
                    self.writable.push(id);
                    if world.memory.get(id).is_some_and(|it| !it.is_read_only && it.storage != Storage::UnknownString) {
                        world.memory.blur(id)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Marks the object as escaped, and gives what it points to.
fn take(world: &mut World<'_>, id: ObjectId) -> Result<Vec<Base>> {
    if let Some(object) = world.memory.get_mut(id) {
        (object.is_kept, object.has_escaped) = (true, true);
        let size = object.content().0.len() as u64;
        world.meter.charge_bytes(size + 16)?;
    }
    Ok(world.memory.pointers_in(id).map(|pointer| pointer.base).collect())
}
