//! Replaces a register that is only ever assigned one constant by that constant.
//!
//! After inlining, this gives `malloc` the size and `printf` the format that a wrapper was called with.

use slh_frontend::ir::{BinaryOp, Body, Instruction, Op, Operand, Reg, Role, Scalar};
use smallvec::SmallVec;

/// Blocks are not in the order in which they run, so a chain of copies may take several rounds.
const MAX_ROUNDS: usize = 8;

/// The registers with one assignment, by the constant that it gives them.
fn constants(body: &Body, parameters: usize) -> Option<Vec<Option<Operand>>> {
    let mut candidates = body
        .instructions()
        .filter_map(|instruction| Some((instruction.op.result()?, value(body, &instruction.op, &[])?)));
    candidates.next()?;
    let mut assignments = vec![0u8; body.registers.len()];
    assignments[..parameters].fill(1);
    for register in body.instructions().filter_map(|instruction| instruction.op.result()) {
        assignments[register.index()] = assignments[register.index()].saturating_add(1);
    }
    let mut known = vec![None; body.registers.len()];
    for _ in 0..MAX_ROUNDS {
        let mut has_grown = false;
        for op in body.instructions().map(|instruction| &instruction.op) {
            if let Some(register) =
                op.result().filter(|register| assignments[register.index()] == 1 && known[register.index()].is_none())
            {
                known[register.index()] = value(body, op, &known);
                has_grown |= known[register.index()].is_some();
            }
        }
        if !has_grown {
            break;
        }
    }
    known.iter().any(Option::is_some).then_some(known)
}

fn value(body: &Body, op: &Op, known: &[Option<Operand>]) -> Option<Operand> {
    let constant =
        |operand: Operand| operand.register().map_or(Some(operand), |register| *known.get(register.index())?);
    let integer = |to: Reg| {
        if let Scalar::Int(integer) = body[to].scalar {
            Some(integer).filter(|integer| integer.bits <= 64)
        } else {
            None
        }
    };
    match *op {
        // A null pointer stays in its register, so that following it is still reported where it was.
        Op::Assign { value, .. } => constant(value).filter(|value| *value != Operand::Null),
        Op::Convert { to, value } => match constant(value)? {
            Operand::Int(number, _) => integer(to).map(|integer| Operand::Int(integer.wrap(number), integer)),
            _ => None,
        },
        Op::Binary { to, op, left, right } => {
            let (Operand::Int(left, _), Operand::Int(right, _), integer) =
                (constant(left)?, constant(right)?, integer(to)?)
            else {
                return None;
            };
            let exact = match op {
                BinaryOp::Add => left + right,
                BinaryOp::Sub => left - right,
                BinaryOp::Mul => left.checked_mul(right)?,
                _ => return None,
            };
            (integer.wrap(exact) == exact).then_some(Operand::Int(exact, integer))
        }
        _ => None,
    }
}

/// Changes only sizes, indices and the arguments of calls, since invariants should keep the user's names.
pub(super) fn propagate(body: &mut std::borrow::Cow<'_, Body>, parameters: usize) {
    let Some(known) = constants(body, parameters) else { return };
    let is_wanted = |op: &Op| matches!(op, Op::Call(_) | Op::Allocate { .. } | Op::Offset { .. });
    let constant = |operand: &Operand| known[operand.register()?.index()];
    let mut applies = false;
    for instruction in body.instructions().filter(|instruction| is_wanted(&instruction.op)) {
        instruction.op.for_each_operand(&mut |operand| applies |= constant(operand).is_some());
    }
    if !applies {
        return;
    }
    let Body { registers, blocks, .. } = body.to_mut();
    for block in blocks {
        for mut instruction in std::mem::take(&mut block.instructions) {
            let mut unused = SmallVec::new();
            if is_wanted(&instruction.op) {
                instruction.op.for_each_operand_mut(&mut |operand| {
                    if let Some(value) = constant(operand) {
                        match *operand {
                            Operand::Move(register) if registers[register.index()].role != Role::Ghost => {
                                unused.push(register)
                            }
                            _ => {}
                        }
                        *operand = value;
                    }
                });
            }
            if !unused.is_empty() {
                block.instructions.push(Instruction { op: Op::End(unused), span: instruction.span });
            }
            block.instructions.push(instruction);
        }
    }
}
