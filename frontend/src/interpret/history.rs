//! What comes before an entry of a library: its constructors, and then the calls that its unseen caller has made.
//!
//! No caller can set a `static` variable, so a bug that depends on one is real only if such calls lead to it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::answers::Meaning;
use super::byte::Byte;
use super::libc::Passed;
use super::machine::{Machine, Root};
use super::memory::{Object, Storage};
use super::observer::Observer;
use super::program::Program;
use super::setting::Question;
use super::shape::{self, Leaf};
use super::stop::{ILL_FORMED, Result, Stop};
use super::value::{Base, ObjectId, Pointer, Value};
use super::world::World;
use crate::ir::{Integer, Linkage, Module, TypeId};

/// A call that does not return excludes the run. Its fault is found by the runs that start there.
pub fn run<O: Observer>(program: &Program<'_>, machine: &mut Machine<'_, O>) -> Result<()> {
    machine.world.approximate();
    if machine.world.start.earlier.is_empty() {
        return Ok(());
    }
    make_calls(program, machine).map_err(|stop| match stop {
        Stop::Fault(_) | Stop::Exit { .. } | Stop::Abort | Stop::Excluded => Stop::Excluded,
        Stop::Undecided(_) | Stop::Limit => stop,
    })
}

fn make_calls<O: Observer>(program: &Program<'_>, machine: &mut Machine<'_, O>) -> Result<()> {
    const INDEX: Integer = Integer { bits: 32, signed: false };
    let start = machine.world.start;
    for &constructor in &program.constructors {
        if constructor == start.function {
            return Ok(());
        }
        machine.run(constructor, &[], Root::Hook)?;
    }
    let (question, bounds) =
        (Question::Other(program.function(start.function)?.0.span), (0, start.earlier.len() as i128));
    while let Some(index) =
        (machine.world.answers.within(question, INDEX, Meaning::Entry, bounds)? as usize).checked_sub(1)
    {
        let id = start.earlier[index];
        let function = program.function(id)?.0;
        if function.attributes.is_hook() {
            continue;
        }
        let (span, mut arguments) = (function.span, Vec::new());
        for (parameter, register) in
            function.parameters.iter().zip(&function.body.as_ref().ok_or(ILL_FORMED)?.registers)
        {
            let value = machine.world.input_maker(span).argument(Question::Other(span), parameter)?;
            arguments.push(Passed { value, scalar: register.scalar, ty: parameter.ty, span });
        }
        let (result, _) = machine.run(id, &arguments, Root::Earlier)?;
        offer_results(&mut machine.world, result, function.result);
        take_over(&mut machine.world, result)?;
    }
    Ok(())
}

/// The caller may pass on what a call has returned, or has stored in a pointer that it was given the address of.
fn offer_results(world: &mut World<'_>, result: Value, ty: TypeId) {
    let (module, memory) = (world.module, &world.memory);
    let stored = world.inputs.objects.iter().filter_map(|&(slot, ty)| {
        Some((shape::pointee(module, ty)?, Value::Pointer(memory.pointers_in(slot).next()?)))
    });
    let results: Vec<_> = stored.chain(shape::pointee(module, ty).map(|pointee| (pointee, result))).collect();
    for (pointee, value) in results {
        if let Value::Pointer(Pointer { base: Base::Object(id), offset: 0, .. }) = value
            && memory.is_on_heap(id)
            && shape::size(module, pointee).is_some()
            && memory.get(id).map(|object| object.size) >= module.least_size(pointee)
        {
            world.inputs.offer(id, pointee);
        }
    }
}

/// The caller holds all that it can reach, and passes on only what is well formed, as every input is.
fn take_over(world: &mut World<'_>, result: Value) -> Result<()> {
    let module = world.module;
    let is_callers = |(_, object): &(ObjectId, &Object)| match object.storage {
        Storage::Input(_) => true,
        Storage::Global(id) => module[id].linkage != Linkage::Internal,
        _ => object.has_escaped,
    };
    world.meter.charge_bytes(world.memory.slots() as u64)?;
    let mut pending: Vec<_> =
        world.memory.live().filter(is_callers).map(|root| root.0).chain(result.object()).collect();
    let (mut good, mut bad) = (FxHashSet::default(), Vec::new());
    let mut holders = FxHashMap::<ObjectId, Vec<ObjectId>>::default();
    while let Some(id) = pending.pop() {
        if !good.insert(id) {
            continue;
        }
        let Some(object) = world.memory.get_mut(id) else {
            bad.push(id);
            continue;
        };
        if object.storage == Storage::Heap {
            (object.is_kept, object.has_escaped) = (true, true);
        }
        world.meter.charge_bytes(object.content().0.len() as u64 + 16)?;
        bad.extend((!is_well_formed(module, object)).then_some(id));
        for target in world.memory.pointers_in(id).filter_map(Pointer::object) {
            holders.entry(target).or_default().push(id);
            pending.push(target);
        }
    }
    while let Some(id) = bad.pop() {
        good.remove(&id);
        bad.extend(holders.remove(&id).unwrap_or_default());
    }
    world.inputs.retain(|id| good.contains(&id));
    Ok(())
}

/// Whether an input could be like this object: it can be freed, its pointers are set, and a string has its zero.
fn is_well_formed(module: &Module, object: &Object) -> bool {
    let ((bytes, rest), stride) = (object.content(), module.target.pointer_bytes.into());
    let shape = object.ty.and_then(|ty| Some((ty, shape::size(module, ty).filter(|&size| size > 0)?)));
    let is_pointer = |offset: u64| {
        shape.is_none_or(|(ty, size)| matches!(shape::leaf(module, ty, offset % size).0, Leaf::Pointer { .. }))
    };
    // The bytes after those that were written are all alike, so a few stand for them.
    let mut offsets = (0..object.size.min(bytes.len() as u64 + 256)).step_by(stride);
    let has_zero = || bytes.contains(&Byte::ZERO) || (rest == Byte::ZERO && (bytes.len() as u64) < object.size);
    matches!(object.storage, Storage::Heap | Storage::Input(_))
        && !offsets.any(|offset| object.byte(offset as usize).is_unset() && is_pointer(offset))
        && (!object.ty.is_some_and(|ty| shape::is_char(module, ty)) || has_zero())
}
