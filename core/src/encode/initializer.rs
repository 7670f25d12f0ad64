//! What the initializer of a global says of its bytes, its pointers and its zeros.

use slh_frontend::ir::{Global, GlobalId, InitialPointer, Module, Operand};

use super::context::Context;
use super::store::State;
use super::text;
use crate::regions::{Footprint, ObjectId, Origin, is_initialized, types};

/// Whether the pointers that the global starts with, and those behind them, are as entries assume: each has room for
/// what it points to, and a `char *` is a string. The first call would otherwise be left out of the proof.
pub(super) fn starts_valid(module: &Module, id: GlobalId) -> bool {
    let (mut found, mut visited) = (vec![id], 0);
    while let Some(&holder) = found.get(visited) {
        visited += 1;
        for pointer in module[holder].initial.iter().flat_map(|initial| &initial.pointers) {
            let Operand::Global(target) = pointer.target else { continue };
            if !has_room(module, &module[holder], pointer, &module[target]) {
                return false;
            }
            let holds_pointers = module[target].initial.as_ref().is_some_and(|initial| !initial.pointers.is_empty());
            found.extend((holds_pointers && !found.contains(&target)).then_some(target));
        }
    }
    true
}

/// The bytes of the target that are known to be there.
pub(super) fn size_of_target(module: &Module, pointer: &InitialPointer) -> u64 {
    if let Operand::Global(id) = pointer.target { module[id].size.unwrap_or(0) } else { 0 }
}

fn has_room(module: &Module, holder: &Global, pointer: &InitialPointer, target: &Global) -> bool {
    let bits = Footprint::single(8 * pointer.at as i64, 8 * i64::from(module.target.pointer_bytes));
    let Some(pointee) = types::pointee_at(module, holder.ty, bits) else { return true };
    let (first, end) = pointer.window.unwrap_or((0, u64::MAX));
    let size = end.min(size_of_target(module, pointer));
    let Some(start) = u64::try_from(pointer.offset).ok().filter(|&start| start >= first) else { return false };
    if types::is_char(module, pointee) {
        return target.initial.is_some() && (start..size).any(|at| initial_byte(target, at) == 0);
    }
    start.saturating_add(module[pointee].size.unwrap_or(0)) <= size
}

pub(super) fn initial_byte(global: &Global, at: u64) -> u8 {
    let runs = global.initial.as_ref().map_or(&[][..], |initial| &initial.bytes);
    let run = runs[..runs.partition_point(|run| run.0 <= at)].last();
    run.and_then(|(start, run)| run.get((at - start) as usize).copied()).unwrap_or(0)
}

/// The global, if the unit may rely on its initial value.
pub(super) fn initialized<'c>(cx: &Context<'c>, object: ObjectId) -> Option<&'c Global> {
    let Origin::Global(id) = cx.layout[object].origin else { return None };
    Some(&cx.module[id]).filter(|global| is_initialized(global) && (global.is_constant || cx.unit.standing.is_program))
}

pub(super) fn has_pointer_in(cx: &Context<'_>, global: &Global, start: u64, end: u64) -> bool {
    let pointers = global.initial.iter().flat_map(|initial| &initial.pointers);
    pointers
        .into_iter()
        .any(|pointer| pointer.at < end && start < pointer.at + u64::from(cx.module.target.pointer_bytes))
}

pub(super) fn initial_zeros(cx: &Context<'_>, object: ObjectId, global: &Global) -> Vec<(State, i64)> {
    let (base, mut found) = (cx.layout.base(object), Vec::new());
    for (text, end) in text::texts_of(cx, object) {
        let start = (cx.layout[text].start - base).max(0) as u64;
        let end = ((end - base).max(0) as u64).min(global.size.unwrap_or(0));
        if has_pointer_in(cx, global, start, end) {
            found.push((State::KnownZero(text), cx.layout[text].start - 1));
            continue;
        }
        let is_zero = |at: &u64| initial_byte(global, *at) == 0;
        let (first, last) = ((start..end).find(is_zero).unwrap_or(end), (start..end).rfind(is_zero));
        found.extend([
            (State::FirstZero(text), base + first as i64),
            (State::KnownZero(text), last.map_or(cx.layout[text].start - 1, |last| base + last as i64)),
        ]);
    }
    found
}

/// Where the zeros of a constant global are.
pub(super) fn constant_zeros(cx: &Context<'_>, object: ObjectId) -> Vec<(State, i64)> {
    initialized(cx, object)
        .filter(|global| global.is_constant)
        .map(|global| initial_zeros(cx, object, global))
        .unwrap_or_default()
}
