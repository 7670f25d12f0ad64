//! Maps registers to variables, tracks which of them hold a value, and checks for a leak when one is dropped.

use slh_frontend::ir::{Operand, Reg, Role, Scalar};
use smallvec::SmallVec;

use super::context::{Context, Held};
use super::leak::Lost;
use super::store::State;
use super::value::{Pointer, Value};
use super::{initial, lifetime, names, pointers};
use crate::logic::Term;
use crate::regions::calls::may_be_missing;
use crate::regions::{NodeId, ObjectId, Origin};

/// The variables that a register is kept in.
pub(super) fn variables(cx: &mut Context<'_>, register: Reg) -> Value {
    if let Some(known) = cx.variables[register.index()] {
        return known;
    }
    let (known, node) = (&cx.unit.body[register], cx.node(register));
    let mut value = cx.store.fresh(&mut cx.code, known.scalar, node, |code, kind| code.variable(kind));
    if let (Role::Object, Value::Pointer(pointer), Some(target)) =
        (known.role, &mut value, cx.layout[node].targets.first())
    {
        (pointer.cell, pointer.is_direct) = (cx.address(target.object), true);
    }
    *cx.variables[register.index()].insert(value)
}

pub(super) fn read(cx: &mut Context<'_>, register: Reg) -> Value {
    match cx.code.forwarded.iter().rfind(|forwarded| forwarded.0 == register) {
        Some(&(_, value)) => value,
        None => variables(cx, register),
    }
}

/// The address of an object that exists once. `node` points to just its start.
pub(super) fn address_of(cx: &mut Context<'_>, object: ObjectId, node: NodeId) -> Pointer {
    let cell = cx.address(object);
    // Only the end of an array that another file defines can vary, and nothing is known of it.
    Pointer {
        is_direct: true,
        ..cx.store.pointer(&mut cx.code, node, cell, |store, code, _| store.variable(code, State::End(object)))
    }
}

/// The operand's value, without any statement.
pub(super) fn peek(cx: &mut Context<'_>, operand: Operand) -> Value {
    let origin = match operand {
        Operand::Copy(register) | Operand::Move(register) => return read(cx, register),
        Operand::Int(value, integer) if integer.bits <= 64 => return Value::Int(cx.code.int(value)),
        Operand::Int(..) | Operand::Float(..) => return Value::Opaque,
        Operand::Null => return Value::Pointer(cx.store.sink(&mut cx.code, NodeId::EMPTY, Term::NULL)),
        Operand::Global(id) => Origin::Global(id),
        Operand::Function(id) => Origin::Function(id),
    };
    let Some((object, node)) = cx.layout.analysis.single(origin) else { return Value::Opaque };
    let mut address = address_of(cx, object, node);
    if may_be_missing(cx.module, operand) {
        let defined = cx.read(State::Defined(object), Term::NULL);
        let is_defined = cx.code.truth(Value::Int(defined));
        (address.cell, address.is_direct) = (cx.code.terms.ite(is_defined, address.cell, Term::NULL), false);
    }
    Value::Pointer(address)
}

/// The same, where the text reads it.
pub(super) fn read_operand(cx: &mut Context<'_>, operand: Operand) -> Value {
    let value = peek(cx, operand);
    if !cx.is_c() {
        value.terms().into_iter().for_each(|variable| note_read(cx, variable));
    }
    value
}

pub(super) fn operand(cx: &mut Context<'_>, operand: Operand) -> Value {
    let value = read_operand(cx, operand);
    if let (Operand::Global(_) | Operand::Function(_), Value::Pointer(pointer)) = (operand, value)
        && let Some(region) = cx.region(pointer.node).filter(|&region| !cx.layout[region].is_promoted)
    {
        // What never changes of a global is said again where it is used, since loops and calls forget it.
        let object = cx.layout[pointer.node].targets[0].object;
        let live = pointers::is_live_in(cx, region, pointer.cell);
        cx.code.assume(live);
        for (state, value) in initial::constant_zeros(cx, object) {
            let (found, value) = (cx.read(state, pointer.cell), cx.code.int(value));
            let same = cx.code.terms.eq(found, value);
            cx.code.assume(same);
        }
    }
    value
}

/// Sampled runs of the dialect draw their inputs in the order in which the text first reads them.
fn note_read(cx: &mut Context<'_>, variable: Term) {
    if cx.code.terms.as_symbol(variable).is_some() {
        let rank = cx.first_reads.len();
        cx.first_reads.entry(variable).or_insert(rank);
    }
}

pub(super) fn pointer(cx: &mut Context<'_>, address: Operand) -> Pointer {
    operand(cx, address).pointer().unwrap_or_else(|| cx.store.sink(&mut cx.code, NodeId::EMPTY, Term::NULL))
}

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

/// The assignments that put a value into a register's variables.
pub(super) fn assignments(cx: &mut Context<'_>, register: Reg, value: Value) -> SmallVec<[(Term, Term); 4]> {
    let (variables, value) =
        (variables(cx, register), if let Value::Truth(_) = value { Value::Int(cx.code.number(value)) } else { value });
    let value = match (value, variables) {
        (Value::Opaque, Value::Int(_) | Value::Pointer(_)) => cx.store.unmodelled(
            &mut cx.code,
            cx.unit.body[register].scalar,
            cx.layout.analysis.operand(cx.number, Operand::Copy(register)),
        ),
        _ => value,
    };
    variables.terms().into_iter().zip(value.terms()).filter(|pair| !cx.code.is_constant(pair.0)).collect()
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

/// Whether the node points only to one variable, whose fields are variables too.
pub(super) fn is_promoted(cx: &Context<'_>, node: NodeId) -> bool {
    cx.region(node).is_some_and(|region| cx.layout[region].is_promoted)
}
