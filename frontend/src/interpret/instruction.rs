//! The instructions that need only one frame's registers and memory.

use super::answers::Meaning;
use super::byte::Byte;
use super::memory::{Access, Location, Storage};
use super::operations;
use super::setting::Question;
use super::stack::Registers;
use super::stop::{ILL_FORMED, Result, Stop, UNKNOWN};
use super::value;
use super::value::{Base, Pointer, Value};
use super::world::World;
use crate::ir::{BitField, CheckKind, Choice, Instruction, Integer, Op, Place, Register, Scalar};
use crate::source::Span;

/// Executes the instruction, unless it is one that only the machine can, and tells whether it did.
#[inline(never)]
pub fn execute(world: &mut World<'_>, registers: &mut Registers<'_, '_>, instruction: &Instruction) -> Result<bool> {
    let (body, span) = (registers.body, instruction.span);
    let (to, value) = match &instruction.op {
        Op::Assign { to, value } => (*to, registers.take(world, value)?),
        Op::Choose { to, choice } => (*to, choose(world, *choice, &body[*to], span)?),
        Op::Convert { to, value } => {
            let taken = registers.take(world, value)?;
            (*to, operations::convert(world, taken, body.scalar(*value), body[*to].scalar))
        }
        Op::Binary { to, op, left, right } => {
            let (left, right) = registers.take_both(world, left, right)?;
            (*to, operations::binary(world, *op, body[*to].scalar, &left, &right, span)?)
        }
        Op::Compare { to, comparison, left, right } => {
            let scalar = body.scalar(*left);
            let (left, right) = registers.take_both(world, left, right)?;
            (*to, operations::compare(world, *comparison, scalar, (&left, &right), span)?)
        }
        Op::Offset { to, pointer, index, scale, is_member } => {
            let (pointer, index) = registers.take_both(world, pointer, index)?;
            match pointer {
                Value::Pointer(Pointer { base: Base::Null, .. }) if *is_member => {
                    return Err(Stop::fault(CheckKind::NullDereference, span));
                }
                Value::Unknown if *is_member => return Err(UNKNOWN),
                _ => (*to, operations::offset(world, &pointer, &index, *scale)),
            }
        }
        Op::Distance { to, left, right } => {
            let (left, right) = registers.take_both(world, left, right)?;
            match (operations::distance(&left, &right), body[*to].scalar) {
                (Some(distance), Scalar::Int(ty)) => (*to, Value::Int(ty.wrap(distance))),
                _ => {
                    // The difference could lead back to either.
                    world.expose(&left);
                    world.expose(&right);
                    (*to, Value::Unknown)
                }
            }
        }
        Op::Narrow { to, pointer, size: None } => (*to, value::narrow(registers.take(world, pointer)?, None)),
        Op::Narrow { to, pointer, size: Some(size) } => match registers.take_both(world, pointer, size)? {
            (pointer, Value::Int(size)) => (*to, value::narrow(pointer, Some(size.clamp(0, u64::MAX.into()) as u64))),
            _ => return Err(UNKNOWN),
        },
        Op::Seal(object) => {
            let object = registers.take(world, object)?.object().and_then(|id| world.memory.get_mut(id));
            object.ok_or(ILL_FORMED)?.is_read_only = true;
            return Ok(true);
        }
        Op::Widen { to, pointer } => (*to, operations::widen(registers.take(world, pointer)?)),
        Op::Allocate { to, size } => {
            let size = registers.take(world, size)?;
            registers.end(world, *to);
            (*to, allocate(world, size, &body[*to])?)
        }
        Op::End(ended) => {
            ended.iter().for_each(|&register| registers.end(world, register));
            return Ok(true);
        }
        Op::Load { to, from, bit_field, .. } => {
            let (address, scalar) = (registers.take(world, &from.address)?, body[*to].scalar);
            let at = locate(world, &address, from, size(world, scalar, *bit_field), Access::Read)?;
            match (*bit_field, scalar) {
                (Some(field), Scalar::Int(ty)) => (*to, world.load_bits(at, field, ty.signed, from.span)?),
                _ => (*to, world.load(at, scalar, from.span)?),
            }
        }
        Op::Store { to, value, bit_field } => {
            let scalar = body.scalar(*value);
            let (address, value) = registers.take_both(world, &to.address, value)?;
            let at = locate(world, &address, to, size(world, scalar, *bit_field), Access::Write)?;
            match *bit_field {
                Some(field) => world.store_bits(at, field, &value, to.span)?,
                None => world.store(at, &value, scalar)?,
            }
            return Ok(true);
        }
        Op::Copy { to, from, size, .. } => {
            let (target, source) = registers.take_both(world, &to.address, &from.address)?;
            let source = locate(world, &source, from, *size, Access::Read)?;
            let (target, size) = (locate(world, &target, to, *size, Access::Write)?, *size as usize);
            if target.offset != source.offset && target.overlaps(size, source, size) {
                return Err(Stop::overlap(to.span));
            }
            world.copy(target, source, size, span)?;
            return Ok(true);
        }
        Op::Zero { to, size } => {
            let address = registers.take(world, &to.address)?;
            world.fill(locate(world, &address, to, *size, Access::Write)?, *size as usize, Byte::ZERO)?;
            return Ok(true);
        }
        Op::Step
        | Op::Loop(_)
        | Op::Remember(_)
        | Op::Call(_)
        | Op::Evaluate { .. }
        | Op::Assert(..)
        | Op::Assume(_)
        | Op::Unmodelled(_) => return Ok(false),
    };
    registers.write(world, to, value);
    Ok(true)
}

#[inline(always)]
fn size(world: &World<'_>, scalar: Scalar, bit_field: Option<BitField>) -> u64 {
    bit_field.map_or_else(|| world.target.size_of(scalar), BitField::bytes)
}

#[inline(always)]
fn locate(world: &World<'_>, address: &Value, place: &Place, size: u64, access: Access) -> Result<Location> {
    world.memory.locate(address, place.offset, size, access, place.span)
}

fn allocate(world: &mut World<'_>, size: Value, register: &Register) -> Result<Value> {
    /// A larger variable would overflow the stack, which is assumed not to happen.
    const MAX_SIZE: i128 = i32::MAX as i128;
    match size {
        Value::Int(size @ 0..=MAX_SIZE) => {
            world.memory.allocate(Storage::Stack, size as u64, Byte::UNSET, register.ty).map(Value::start_of)
        }
        Value::Int(_) => Err(Stop::Limit),
        _ => Err(UNKNOWN),
    }
}

fn choose(world: &mut World<'_>, choice: Choice, register: &Register, span: Span) -> Result<Value> {
    let question = Question::Result(span);
    match (choice, register.scalar, register.ty) {
        (Choice::Unset, ..) => Ok(Value::Unset(span)),
        (Choice::Detour, ..) => Ok(Value::Int(0)),
        (Choice::Unknown, ..) => Ok(Value::Unknown),
        (Choice::Order(count), scalar, _) => {
            let ty = if let Scalar::Int(ty) = scalar { ty } else { Integer::BOOL };
            world.answers.within(question, ty, Meaning::Order, (0, i128::from(count) - 1)).map(Value::Int)
        }
        (Choice::Any, Scalar::Int(ty), _) => world.answers.any(question, ty).map(Value::Int),
        (Choice::Input, Scalar::Pointer, Some(ty)) => world.input_maker(span).value(question, ty),
        (Choice::Any | Choice::Input, scalar, _) => world.input_maker(span).number(question, scalar),
    }
}
