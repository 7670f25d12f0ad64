//! Decides comparisons, and the formulas of `assert`, `assume` and inferred preconditions.

use slh_frontend::ir::{Clause, Comparison, Formula, Integer, Operand, Scalar};

use super::memory::{self, Access};
use super::offsets;
use super::registers::Registers;
use super::{arithmetic, pointers};
use crate::heap::Value;
use crate::path::Path;
use crate::stop::Result;

pub fn compare(
    path: &mut Path<'_, '_>,
    registers: Registers<'_>,
    comparison: Comparison,
    operands: [Operand; 2],
) -> Result<bool> {
    let values = [registers.read(path, operands[0])?, registers.read(path, operands[1])?];
    match values.each_ref().map(Value::number) {
        [Some(left), Some(right)] => {
            // What counts up to a limit cannot overflow, even if widening has forgotten that the limit fits its type.
            let limit = match comparison {
                Comparison::Lt => Some((&right, operands[1])),
                Comparison::Gt => Some((&left, operands[0])),
                _ => None,
            };
            if let Some((limit, operand)) = limit {
                path.assume_at_most(limit, &arithmetic::range(registers.integer(operand)?)?.1.into())?;
            }
            arithmetic::compare(path, comparison, &left, &right)
        }
        _ => pointers::compare(path, comparison, values),
    }
}

/// Whether the operand is neither zero nor null.
pub fn is_true(path: &mut Path<'_, '_>, registers: Registers<'_>, operand: Operand) -> Result<bool> {
    compare(path, registers, Comparison::Ne, [operand, Operand::Int(0, Integer::BOOL)])
}

/// `None` if it depends on a formula that is not understood.
pub fn clause_holds(path: &mut Path<'_, '_>, registers: Registers<'_>, clause: &Clause) -> Result<Option<bool>> {
    all_are(path, registers, clause.parts.iter().map(|part| &part.0), true)
}

fn all_are<'f>(
    path: &mut Path<'_, '_>,
    registers: Registers<'_>,
    formulas: impl Iterator<Item = &'f Formula>,
    wanted: bool,
) -> Result<Option<bool>> {
    let mut so_far = Some(true);
    for formula in formulas {
        match holds(path, registers, formula)? {
            Some(truth) if truth != wanted => return Ok(Some(false)),
            Some(_) => {}
            None => so_far = None,
        }
    }
    Ok(so_far)
}

fn holds(path: &mut Path<'_, '_>, registers: Registers<'_>, formula: &Formula) -> Result<Option<bool>> {
    Ok(match formula {
        Formula::Operand(operand) => Some(is_true(path, registers, *operand)?),
        Formula::Not(inner) => holds(path, registers, inner)?.map(|holds| !holds),
        Formula::All(parts) => all_are(path, registers, parts.iter(), true)?,
        Formula::Any(parts) => all_are(path, registers, parts.iter(), false)?.map(|none| !none),
        Formula::Compare(comparison, sides) => match &**sides {
            &[Formula::Operand(left), Formula::Operand(right)] => {
                Some(compare(path, registers, *comparison, [left, right])?)
            }
            [loaded, Formula::Operand(Operand::Null)] => match pointer(path, registers, loaded)? {
                Some(loaded) => Some(pointers::compare(path, *comparison, [loaded, Value::null()])?),
                None => None,
            },
            _ => None,
        },
        _ => None,
    })
}

/// The value of a chain of loads such as `q->head->next`, if each of them surely reads a live object.
fn pointer(path: &mut Path<'_, '_>, registers: Registers<'_>, formula: &Formula) -> Result<Option<Value>> {
    let (address, offset) = match formula {
        Formula::Operand(operand) => {
            return Ok(Some(registers.read(path, *operand)?).filter(|it| it.pointer().is_some()));
        }
        Formula::Load { address, offset, scalar: Scalar::Pointer, .. } => {
            (pointer(path, registers, address)?, i128::from(*offset))
        }
        _ => return Ok(None),
    };
    let Some(address) = address.filter(|it| it.node().is_some_and(|id| path.heap.nodes[id].is_on_heap())) else {
        return Ok(None);
    };
    let (address, size) = (
        offsets::offset(path, address, &offset.into(), false)?,
        i128::from(path.context.module.target.pointer_bytes).into(),
    );
    let (id, start) = memory::follow(path, &address, path.span)?;
    if !memory::is_surely_within(path, id, start, &size) {
        return Ok(None);
    }
    let bytes = memory::locate(path, &address, size, Access::Read, path.span)?;
    Ok(Some(memory::load(path, &bytes, Scalar::Pointer)?).filter(|it| it.pointer().is_some()))
}
