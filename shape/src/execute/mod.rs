//! What each instruction does to a graph. It follows the interpreter, which defines the instructions.

mod allocation;
mod arithmetic;
mod calls;
mod conditions;
mod format;
mod formula;
mod globals;
mod inputs;
mod library;
mod memory;
mod offsets;
mod pointers;
mod reach;
mod registers;
mod text;

pub use allocation::check_cleanup;
pub use calls::Entering;
pub use conditions::is_true;
pub use globals::{initial_heap, is_fixed};
pub use registers::Registers;
use slh_frontend::ir::{CheckKind, Choice, Instruction, Integer, Op, Operand, Place, Scalar};

use self::conditions::compare;
use self::formula::{Scope, Term};
use self::memory::Access;
use crate::alarm;
use crate::heap::{Fill, Storage, Target, Value};
use crate::path::Path;
use crate::stop::{Obstacle, Result, Stop, UNKNOWN_POINTER, unmodelled};

const ANNOTATION: Stop = unmodelled("an annotation");

/// Executes the instruction. A call of a function with a body is left to the caller.
pub fn instruction(
    path: &mut Path<'_, '_>,
    registers: Registers<'_>,
    instruction: &Instruction,
) -> Result<Option<Entering>> {
    let (body, op, scope) = (registers.body, &instruction.op, Scope { registers, arguments: &[] });
    let result = match op {
        Op::Step => return Ok(None),
        Op::Loop(annotation) => return if annotation.formulas().next().is_none() { Ok(None) } else { Err(ANNOTATION) },
        Op::Call(call) => match calls::call(path, registers, call)? {
            calls::Called::Returned(result) => result,
            calls::Called::Body(entering) => {
                registers.consume(path, op);
                return Ok(Some(entering));
            }
        },
        Op::End(ended) => {
            ended.iter().for_each(|&register| registers.end(path, register));
            None
        }
        Op::Allocate { to, size } => {
            let size = registers.number(path, *size)?;
            registers.end(path, *to);
            Some(allocation::variable(path, size, body[*to].ty)?)
        }
        // Its check is left to VCs, and no run depends on it.
        Op::Assert(CheckKind::Postcondition, _) if path.context.task.driver.is_some() => None,
        Op::Assert(kind, clause) => {
            if alarm::family(*kind).is_none() || *kind == CheckKind::Termination {
                return Err(ANNOTATION);
            }
            conditions::check(path, scope, clause, *kind, clause.span).map(|()| None)?
        }
        Op::Assume(clause) => conditions::assume(path, scope, clause).map(|()| None)?,
        Op::Evaluate { to, formula } => match (formula::evaluate(path, scope, formula)?, body[*to].scalar) {
            (Term::Number(number), Scalar::Int(ty)) if arithmetic::is_within(path, &number, ty)? => {
                Some(Value::Number(number))
            }
            (Term::Pointer(pointer), Scalar::Pointer) => Some(pointer),
            _ => return Err(ANNOTATION),
        },
        Op::Remember(_) => return Err(ANNOTATION),
        Op::Unmodelled(_) => return Err(Stop::GaveUp(Obstacle::Meaningless)),
        Op::Choose { to, choice } => choose(path, *choice, body[*to].scalar)?,
        Op::Load { .. } | Op::Store { .. } | Op::Copy { .. } | Op::Zero { .. } | Op::Seal(_) => {
            access(path, registers, op)?
        }
        _ => Some(compute(path, registers, op)?),
    };
    registers.consume(path, op);
    if let Some(to) = op.result() {
        registers.write(path, to, result);
    }
    path.check_for_leaks();
    Ok(None)
}

/// A number register without a value reads as any number.
fn choose(path: &mut Path<'_, '_>, choice: Choice, scalar: Scalar) -> Result<Option<Value>> {
    Ok(match (choice, scalar) {
        (Choice::Order(count), _) => Some(Value::Literal(path.pick(count as usize)? as i128)),
        (Choice::Detour, _) => Some(Value::Literal(path.pick(2)? as i128)),
        (Choice::Unset, Scalar::Pointer) => Some(Value::Unset),
        _ => None,
    })
}

fn compute(path: &mut Path<'_, '_>, registers: Registers<'_>, op: &Op) -> Result<Value> {
    let body = registers.body;
    match *op {
        Op::Assign { value, .. } => registers.read(path, value),
        Op::Convert { to, value } => {
            let read = registers.read(path, value)?;
            arithmetic::convert(path, read, body.scalar(value), body[to].scalar)
        }
        Op::Binary { to, op, left, right } => match body[to].scalar {
            Scalar::Int(ty) => {
                let operands = [registers.read(path, left)?, registers.read(path, right)?];
                arithmetic::binary(path, op, [ty, registers.integer(right)?], operands)
            }
            _ => Ok(Value::Unknown),
        },
        Op::Compare { comparison, left, right, .. } => {
            Ok(Value::Literal(compare(path, registers, comparison, [left, right])?.into()))
        }
        Op::Offset { pointer, index, scale, is_member, .. } => {
            let (pointer, index) = (registers.read(path, pointer)?, registers.number(path, index)?);
            path.context.notes.borrow_mut().moves_null |= pointer.target().is_none_or(|target| target == Target::Null);
            offsets::offset(path, pointer, &index.times(scale.into()), is_member)
        }
        Op::Distance { to, left, right } => {
            let ends = [registers.read(path, left)?, registers.read(path, right)?];
            pointers::distance(path, &ends, registers.integer(Operand::Copy(to))?)
        }
        Op::Narrow { pointer, size, .. } => {
            let (pointer, size) =
                (registers.read(path, pointer)?, size.map(|size| registers.number(path, size)).transpose()?);
            offsets::narrow(path, pointer, size)
        }
        Op::Widen { pointer, .. } => registers.read(path, pointer).map(offsets::widen),
        _ => Err(unmodelled("an instruction of an unknown kind")),
    }
}

fn access(path: &mut Path<'_, '_>, registers: Registers<'_>, op: &Op) -> Result<Option<Value>> {
    let locate = |path: &mut Path<'_, '_>, place: &Place, size: u64, access| {
        let address = registers.read(path, place.address)?;
        let address = offsets::offset(path, address, &i128::from(place.offset).into(), false)?;
        memory::locate(path, &address, i128::from(size).into(), access, place.span)
    };
    let (body, target) = (registers.body, path.context.module.target);
    match op {
        Op::Load { to, from, bit_field: Some(field), .. } => {
            let signed = registers.integer(Operand::Copy(*to))?.signed;
            let bytes = locate(path, from, field.bytes(), Access::Read)?;
            return memory::load_unknown(path, &bytes, Scalar::Int(Integer { bits: field.width, signed })).map(Some);
        }
        Op::Load { to, from, is_volatile, .. } => {
            let scalar = body[*to].scalar;
            let bytes = locate(path, from, target.size_of(scalar), Access::Read)?;
            return if *is_volatile {
                memory::load_unknown(path, &bytes, scalar)
            } else {
                memory::load(path, &bytes, scalar)
            }
            .map(Some);
        }
        Op::Store { to, value, bit_field: Some(field) } => {
            registers.number(path, *value)?;
            let bytes = locate(path, to, field.bytes(), Access::Write)?;
            memory::blur(path, &bytes)?;
        }
        Op::Store { to, value, .. } => {
            let bytes = locate(path, to, target.size_of(body.scalar(*value)), Access::Write)?;
            let stored = registers.read(path, *value)?;
            memory::store(path, &bytes, stored, body.scalar(*value))?;
        }
        Op::Copy { to, from, size, .. } => {
            let (source, copy) = (locate(path, from, *size, Access::Read)?, locate(path, to, *size, Access::Write)?);
            if copy.may_overlap(&source, &path.heap.numbers)
                && path.heap.numbers.resolve(&(&copy.start - &source.start)).remainder((*size).max(1).into()) != Some(0)
            {
                path.alarm(CheckKind::Precondition, to.span);
            }
            memory::copy(path, &copy, &source)?;
        }
        Op::Zero { to, size } => {
            let bytes = locate(path, to, *size, Access::Write)?;
            memory::fill(path, &bytes, Fill::Zero)?;
        }
        Op::Seal(object) => {
            let id = registers.read(path, *object)?.node().ok_or(UNKNOWN_POINTER)?;
            path.heap.edit_object(id).0.storage = Storage::ReadOnly;
        }
        _ => {}
    }
    Ok(None)
}
