//! The values that globals start with, and the statements that come before a function's own.

use slh_frontend::interpret::Question;
use slh_frontend::ir::{Global, Operand, Scalar};

use super::context::Context;
use super::initializer::{has_pointer_in, initial_byte, initial_zeros, initialized, size_of_target};
use super::store::State;
use super::value::{Pointer, Value};
use super::{pointers, registers};
use crate::logic::{Kind, Term};
use crate::program::{Source, Statement};
use crate::regions::{FieldId, ObjectId, Origin};

fn initial_field(cx: &mut Context<'_>, object: ObjectId, global: &Global, field: FieldId) -> Option<Value> {
    let (known, target) = (&cx.layout[field], cx.module.target);
    let first = u64::try_from(known.bits.first - 8 * cx.layout.base(object)).ok()?;
    let (start, end) = (first / 8, (first + known.bits.width as u64).div_ceil(8));
    let bytes: Vec<u8> = (start..end).map(|at| initial_byte(global, at)).collect();
    let is_zero = bytes.iter().all(|&byte| byte == 0);
    let pointer = global.initial.as_ref()?.pointers.iter().find(|pointer| pointer.at == start);
    match (known.integer, pointer) {
        (None, Some(pointer)) if pointer.target != Operand::Null => {
            let (address, moved) = (registers::peek(cx, pointer.target).pointer()?, cx.code.int(pointer.offset));
            let (terms, mut parts) = (&mut cx.code.terms, address.parts);
            if let Some((start, end)) = pointer.window {
                [parts[1], parts[2]] = [start, end.min(size_of_target(cx.module, pointer))]
                    .map(|offset| terms.add_int(address.at(), offset.into()));
            }
            Some(Value::Pointer(pointers::offset(cx, Pointer { parts, ..address }, moved, known.value)))
        }
        (None, Some(pointer)) => {
            (pointer.offset == 0).then(|| Value::Pointer(cx.store.sink(&mut cx.code, known.value, Term::NULL)))
        }
        _ if has_pointer_in(cx, global, start, end) => None,
        (None, None) => is_zero.then(|| Value::Pointer(cx.store.sink(&mut cx.code, known.value, Term::NULL))),
        (Some(_), _) if target.is_big_endian && known.bits.width % 8 != 0 && !is_zero => None,
        (Some(integer), _) => {
            let add = |number: i128, byte: &u8| number << 8 | i128::from(*byte);
            let number = if target.is_big_endian { bytes.iter().fold(0, add) } else { bytes.iter().rev().fold(0, add) };
            Some(Value::Int(cx.code.int(integer.wrap(number >> (first % 8)))))
        }
    }
}

/// Writes the statements that come before the function's own, once it is known which states it uses. Returns its inputs.
pub(super) fn prologue(cx: &mut Context<'_>) -> Vec<Term> {
    let (layout, is_program, resume) =
        (cx.layout, cx.unit.standing.is_program, std::mem::replace(&mut cx.code.current, 0));
    let (mut inputs, mut allocations, mut addresses, mut visited) =
        (Vec::new(), Vec::new(), Vec::<(ObjectId, Term)>::new(), 0);
    while let Some(&(state, variable)) = cx.store.states.get(visited) {
        visited += 1;
        let promoted =
            cx.store.region(state).filter(|&region| layout[region].is_promoted).map(|region| layout[region].objects[0]);
        match (state, promoted) {
            (State::Promoted, _) => allocations.push(Statement::Havoc(variable, Source::Allocation)),
            (State::Own(_), _) => cx.code.blocks[0].statements.insert(0, Statement::Assign(variable, Term::ZEROS)),
            _ if !cx.store.is_shared(state) => {}
            (State::Address(object), _) => {
                if is_program {
                    allocations.push(Statement::Havoc(variable, Source::Allocation));
                } else {
                    inputs.push(variable);
                    let others = addresses.iter().filter(|other| layout.region(other.0) == layout.region(object));
                    let mut clashes: Vec<Term> = others.map(|other| cx.code.terms.eq(variable, other.1)).collect();
                    clashes.push(cx.code.terms.is_sink(variable));
                    let clash = cx.code.terms.any(clashes);
                    let apart = cx.code.terms.not(clash);
                    cx.code.assume(apart);
                    addresses.push((object, variable));
                }
                initialize(cx, object, variable, None);
                let live = pointers::is_live_in(cx, layout.region(object), variable);
                cx.code.assume(live);
            }
            (State::Allocated(_), _) if !cx.answers_for_all_cells() => {
                cx.code.blocks[0].statements.insert(0, Statement::Assign(variable, Term::ZEROS))
            }
            (_, Some(object)) if initialize(cx, object, Term::NULL, Some(state)) => {}
            (State::Field(field), Some(object)) => {
                inputs.push(variable);
                if let Origin::Global(id) = layout[object].origin {
                    cx.code.questions.push((
                        variable,
                        Question::Global(id, (layout[field].bits.first / 8 - layout.base(object)) as u64),
                    ));
                }
            }
            _ => inputs.push(variable),
        }
    }
    cx.code.blocks[0].statements.splice(0..0, allocations);
    cx.code.current = resume;
    inputs
}

/// Gives one state of a global, or all of them, the initial value. Tells whether there was one.
fn initialize(cx: &mut Context<'_>, object: ObjectId, cell: Term, only: Option<State>) -> bool {
    let mut assignments = Vec::new();
    let Some(global) = initialized(cx, object) else {
        // The link of a new cell would be null, and this one's is whatever another file made it.
        if let Some(link) = cx.layout[cx.layout.region(object)]
            .link
            .filter(|link| cx.unit.standing.is_program && cx.layout.members(object).contains(link))
        {
            let any = cx.code.unmodelled(Kind::Cell);
            cx.write(State::Field(link), cell, any);
        }
        return false;
    };
    for &field in cx.layout.members(object) {
        if only.is_none_or(|state| matches!(state, State::Field(own) | State::Part(own, _) if own == field)) {
            let scalar = cx.layout[field].integer.map_or(Scalar::Pointer, Scalar::Int);
            let value = initial_field(cx, object, global, field)
                .unwrap_or_else(|| cx.store.unmodelled(&mut cx.code, scalar, cx.layout[field].value));
            cx.store.writing_field(&mut cx.code, field, cell, value, &mut assignments);
        }
    }
    for (state, zero) in
        initial_zeros(cx, object, global).into_iter().filter(|zero| only.is_none_or(|state| state == zero.0))
    {
        let zero = cx.code.int(zero);
        assignments.push(cx.store.writing(&mut cx.code, state, cell, zero));
    }
    cx.code.assign_all(&assignments);
    !assignments.is_empty()
}
