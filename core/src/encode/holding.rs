//! Tracks which registers hold a value, and notes the pointers that are dropped when one stops.

use slh_frontend::ir::{Operand, Reg, Role, Scalar};
use smallvec::SmallVec;

use super::context::{Context, Held};
use super::lost::Lost;
use super::registers::{assignments, read, variables};
use super::value::Value;
use super::{lifetime, names, pointers};
use crate::logic::Term;

fn position(cx: &Context<'_>, register: Reg) -> Option<usize> {
    cx.held.iter().rposition(|held| held.register == register)
}

/// Whether the operand is a temporary that may be all that holds its object.
pub(super) fn is_owner(cx: &Context<'_>, operand: Operand) -> bool {
    let temporary = operand.register().filter(|&register| cx.unit.body[register].role == Role::Temporary);
    temporary.and_then(|register| position(cx, register)).is_some_and(|at| cx.held[at].is_owner)
}

/// Makes the register hold whatever its variables have.
pub(super) fn hold(cx: &mut Context<'_>, register: Reg, is_owner: bool) {
    match position(cx, register) {
        _ if cx.unit.body[register].role == Role::Ghost => {}
        Some(at) => cx.held[at].is_owner |= is_owner,
        None => {
            names::bind_register(cx, register);
            cx.held.push(Held { register, scope: cx.code.scope, frame: cx.code.frame, is_owner });
        }
    }
}

/// Adds what the register holds to `lost`, unless something else is known to hold it.
fn note_dropped(cx: &mut Context<'_>, register: Reg, lost: &mut Lost) {
    let Some(at) = position(cx, register) else { return };
    if !cx.layout.may_be_allocated(cx.node(register)) {
        return;
    }
    if cx.held[at].is_owner || cx.unit.body[register].role != Role::Temporary {
        read(cx, register).pointer().into_iter().for_each(|pointer| lost.add(cx, pointer, Term::TRUE));
    }
}

pub(super) fn assign(cx: &mut Context<'_>, register: Reg, value: Value, is_owner: bool, lost: &mut Lost) {
    let (node, known) = (cx.node(register), &cx.unit.body[register]);
    let value = match (value, known.scalar) {
        (Value::Pointer(pointer), Scalar::Pointer) => {
            pointers::recall_set(cx, pointer, node);
            Value::Pointer(cx.store.coerce(&mut cx.code, pointer, node))
        }
        (Value::Opaque, Scalar::Float { .. }) | (Value::Int(_) | Value::Truth(_), Scalar::Int(_)) => value,
        (_, scalar) => cx.store.unmodelled(&mut cx.code, scalar, node),
    };
    let moves_within = position(cx, register).is_some()
        && matches!((value, read(cx, register)), (Value::Pointer(new), Value::Pointer(old)) if new.cell == old.cell);
    if !moves_within {
        note_dropped(cx, register, lost);
    }
    if known.role == Role::Temporary {
        cx.code.forwarded.retain(|forwarded| forwarded.0 != register);
        cx.code.forwarded.push((register, value));
    } else {
        let assignments = assignments(cx, register, value);
        cx.code.assign_all(&assignments);
    }
    hold(cx, register, is_owner);
}

/// Stops holding the register, without a check.
pub(super) fn release(cx: &mut Context<'_>, register: Reg) {
    cx.code.forwarded.retain(|forwarded| forwarded.0 != register);
    let Some(at) = position(cx, register) else { return };
    let (removed, below) = (cx.held.remove(at), at.checked_sub(1).map_or(cx.outer_scope, |below| cx.held[below].scope));
    if removed.scope != below {
        let frame = std::mem::replace(&mut cx.code.frame, 0);
        cx.code.scope = below;
        for at in at..cx.held.len() {
            cx.code.frame = cx.held[at].frame;
            names::bind_register(cx, cx.held[at].register);
            cx.held[at].scope = cx.code.scope;
        }
        cx.code.frame = frame;
    }
}

/// Ends the registers all at once, with the objects among them.
pub(super) fn end(cx: &mut Context<'_>, registers: &[Reg], lost: &mut Lost) {
    let mut order: SmallVec<[usize; 4]> = registers.iter().filter_map(|&register| position(cx, register)).collect();
    order.sort_unstable();
    order.dedup();
    let ending: SmallVec<[Reg; 4]> = order.into_iter().rev().map(|at| cx.held[at].register).collect();
    let mut objects = Vec::new();
    for &register in &ending {
        match (cx.unit.body[register].role, cx.is_c()) {
            (Role::Object, true) => objects.extend(variables(cx, register).pointer()),
            _ => note_dropped(cx, register, lost),
        }
    }
    objects.iter().for_each(|&object| lifetime::note_contents(cx, object, Term::TRUE, lost));
    for object in objects {
        for (_, value) in &mut cx.code.forwarded {
            if let Value::Pointer(pointer) = value {
                pointer.is_direct &= pointer.cell != object.cell;
            }
        }
        lifetime::end(cx, object);
    }
    ending.into_iter().for_each(|register| release(cx, register));
}

/// Puts the forwarded temporaries into their variables, since another block will read them.
pub(super) fn flush(cx: &mut Context<'_>) {
    let mut all = Vec::new();
    for (register, value) in std::mem::take(&mut cx.code.forwarded) {
        all.extend(assignments(cx, register, value));
    }
    cx.code.assign_all(&all);
    cx.held.iter_mut().for_each(|held| held.is_owner = true);
}
