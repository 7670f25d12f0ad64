//! Decides comparisons, and holds a path to the clauses that it passes.

use slh_frontend::ir::{CheckKind, Clause, Comparison, Integer, Operand};
use slh_frontend::source::Span;

use super::formula::{self, Scope};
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

pub fn assume(path: &mut Path<'_, '_>, scope: Scope<'_>, clause: &Clause) -> Result<()> {
    clause.parts.iter().try_for_each(|part| formula::assume(path, scope, &part.0))
}

/// Raises an alarm at `span` unless the clause holds, and goes on with the runs in which it may.
pub fn check(path: &mut Path<'_, '_>, scope: Scope<'_>, clause: &Clause, kind: CheckKind, span: Span) -> Result<()> {
    for (part, _) in &clause.parts {
        if formula::may_fail(path, scope, part)? {
            path.alarm(kind, span);
            formula::assume(path, scope, part)?;
        }
    }
    Ok(())
}
