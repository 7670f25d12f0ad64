//! The commonest instructions, for operands that are plain numbers and good pointers.
//!
//! This only saves time. It changes nothing until it is sure to succeed, and leaves every other case, and every fault,
//! to [`super::instruction`].

use super::memory::{Access, Location};
use super::operations::PAGE;
use super::stack::Registers;
use super::value::{Base, Pointer, Value};
use super::world::World;
use super::{arithmetic, encoding};
use crate::ir::{Op, Operand, Place, Reg, Scalar};

/// `None` if it did not execute the instruction.
#[inline(always)]
pub fn execute(world: &mut World<'_>, registers: &mut Registers<'_, '_>, op: &Op) -> Option<()> {
    let body = registers.body;
    let integer = |register: &Reg| if let Scalar::Int(ty) = body[*register].scalar { Some(ty) } else { None };
    let (to, number) = match op {
        Op::Assign { to, value } | Op::Convert { to, value } => {
            let number = integer(to)?.wrap(registers.number(value)?);
            registers.consume_number(value);
            (to, number)
        }
        Op::Binary { to, op, left, right } => {
            let number =
                arithmetic::integer(*op, integer(to)?, registers.number(left)?, registers.number(right)?).ok()?;
            registers.consume_number(left);
            registers.consume_number(right);
            (to, number)
        }
        Op::Compare { to, comparison, left, right: Operand::Null } if arithmetic::is_equality(*comparison) => {
            let pointer = registers.pointer(left)?;
            (world.memory.is_on_heap(pointer.object()?) && (0..PAGE).contains(&pointer.offset)).then_some(())?;
            registers.consume(world, left);
            (to, arithmetic::holds(*comparison, Some(std::cmp::Ordering::Greater)).into())
        }
        Op::Compare { to, comparison, left, right } => {
            // The order of any others depends on their type.
            let small = |operand| i64::try_from(registers.number(operand)?).ok();
            let (first, second) = (small(left)?, small(right)?);
            if (first < 0) != (second < 0) && !matches!(body.scalar(*left), Scalar::Int(ty) if ty.signed) {
                return None;
            }
            registers.consume_number(left);
            registers.consume_number(right);
            (to, arithmetic::holds(*comparison, Some(first.cmp(&second))).into())
        }
        Op::Load { to, from, bit_field: None, .. } => {
            let scalar = body[*to].scalar;
            let size = world.target.size_of(scalar);
            let bytes = world.memory.written(locate(world, registers, from, size, Access::Read)?, size as usize)?;
            let Scalar::Int(ty) = scalar else {
                if scalar != Scalar::Pointer {
                    return None;
                }
                let (pointer, 0) = encoding::pointer(bytes, &world.memory)? else {
                    return None;
                };
                registers.consume(world, &from.address);
                registers.write(world, *to, Value::Pointer(pointer));
                return Some(());
            };
            let number = ty.wrap(encoding::number(bytes, world.target)? as i128);
            registers.consume(world, &from.address);
            (to, number)
        }
        Op::Store { to, value, bit_field: None } => {
            let (number, Scalar::Int(ty)) = (registers.number(value)?, body.scalar(*value)) else { return None };
            let at = locate(world, registers, to, ty.bytes(), Access::Write)?;
            encoding::store_number(&mut world.memory, at, number as u128, ty.bytes() as usize, world.target).ok()?;
            registers.consume_number(value);
            registers.consume(world, &to.address);
            return Some(());
        }
        _ => return None,
    };
    registers.write(world, *to, Value::Int(number));
    Some(())
}

#[inline(always)]
fn locate(
    world: &World<'_>,
    registers: &Registers<'_, '_>,
    place: &Place,
    size: u64,
    access: Access,
) -> Option<Location> {
    match place.address {
        Operand::Global(global) => {
            let start = Pointer::new(Base::Object((*world.globals.get(global.index())?)?), 0);
            world.memory.within(&start, place.offset, size, access)
        }
        _ => world.memory.within(registers.pointer(&place.address)?, place.offset, size, access),
    }
}
