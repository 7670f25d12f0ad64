//! Maps registers and other operands to variables.

use slh_frontend::ir::{Operand, Reg, Role};
use smallvec::SmallVec;

use super::context::Context;
use super::initializer;
use super::pointers;
use super::store::State;
use super::value::{Pointer, Value};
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
        for (state, value) in initializer::constant_zeros(cx, object) {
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

/// Whether the node points only to one variable, whose fields are variables too.
pub(super) fn is_promoted(cx: &Context<'_>, node: NodeId) -> bool {
    cx.region(node).is_some_and(|region| cx.layout[region].is_promoted)
}
