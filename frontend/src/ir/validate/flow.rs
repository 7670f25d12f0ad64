//! Checks what depends on a body's paths: that each cycle has a loop head, and which registers hold a value.
//!
//! The second is a forward dataflow analysis. Leak checks rely on its result being the same on every path to a block.

use super::Result;
use crate::graph::components;
use crate::ir::{Block, Body, Exit, Formula, Function, Op, Operand, Reg, Role};

pub(super) fn check(function: &Function, body: &Body) -> Result {
    check_cycles(body)?;
    let mut at_start: Vec<Option<Holding>> = vec![None; body.blocks.len()];
    let mut parameters = Holding(vec![0; body.registers.len().div_ceil(64)]);
    (0..function.parameters.len() as u32).for_each(|index| parameters.set(Reg(index), true));
    at_start[0] = Some(parameters.clone());
    let mut pending = vec![(0, parameters)];
    while let Some((number, mut holding)) = pending.pop() {
        let block = &body.blocks[number];
        holding.pass(body, number, block)?;
        for target in block.exit.targets() {
            let has_changed = match &mut at_start[target.index()] {
                Some(earlier) => earlier
                    .join(body, &holding)
                    .map_err(|name| format!("b{number}: {name} holds on only some paths to b{}", target.0))?,
                unseen => unseen.replace(holding.clone()).is_none(),
            };
            if has_changed && let Some(start) = &at_start[target.index()] {
                pending.push((target.index(), start.clone()));
            }
        }
    }
    Ok(())
}

/// Without the loop heads, no cycle may be left.
fn check_cycles(body: &Body) -> Result {
    let is_head = |block: &Block| block.instructions.first().is_some_and(|first| matches!(first.op, Op::Loop(_)));
    let others: Vec<usize> = (0..body.blocks.len()).filter(|&number| !is_head(&body.blocks[number])).collect();
    let successors =
        |number: usize| body.blocks[number].exit.targets().map(|target| target.index()).collect::<Vec<_>>();
    let is_cycle = |blocks: &&Vec<usize>| blocks.len() > 1 || successors(blocks[0]).contains(&blocks[0]);
    match components(&others, successors).iter().find(is_cycle) {
        Some(cycle) => Err(format!("b{} is on a cycle that passes no `loop`", cycle[0])),
        None => Ok(()),
    }
}

fn describe(body: &Body, register: Reg) -> String {
    body[register].name.as_ref().map_or(format!("%{}", register.0), |name| format!("%{name}.{}", register.0))
}

/// The operands that an instruction reads in the present state, so not those inside an `At`.
fn present_operands(op: &Op) -> Vec<Operand> {
    let mut operands = Vec::new();
    if matches!(op, Op::Loop(_) | Op::Evaluate { .. } | Op::Assert(..) | Op::Assume(_)) {
        let mut present = op.clone();
        present.for_each_formula_mut(&mut |formula| {
            if matches!(formula, Formula::At(..)) {
                *formula = Formula::Inf;
            }
        });
        present.for_each_operand(&mut |operand| operands.push(*operand));
    } else {
        op.for_each_operand(&mut |operand| operands.push(*operand));
    }
    operands
}

/// A set of registers, one bit each.
#[derive(Clone)]
struct Holding(Vec<u64>);

impl Holding {
    fn contains(&self, register: Reg) -> bool {
        self.0[register.index() / 64] >> (register.0 % 64) & 1 == 1
    }

    fn set(&mut self, register: Reg, holds: bool) {
        let (word, bit) = (&mut self.0[register.index() / 64], register.0 % 64);
        *word = *word & !(1 << bit) | u64::from(holds) << bit;
    }

    fn read(&mut self, body: &Body, operands: &[Operand]) -> Result {
        if let Some(empty) = operands.iter().filter_map(|operand| operand.register()).find(|&read| !self.contains(read))
        {
            return Err(format!("{} is read where it may hold nothing", describe(body, empty)));
        }
        for operand in operands {
            if let Operand::Move(register) = *operand {
                self.set(register, false);
            }
        }
        Ok(())
    }

    fn pass(&mut self, body: &Body, number: usize, block: &Block) -> Result {
        for (index, instruction) in block.instructions.iter().enumerate() {
            self.read(body, &present_operands(&instruction.op))
                .map_err(|cause| format!("b{number}, instruction {index}: {cause}"))?;
            if let Op::End(registers) = &instruction.op {
                registers.iter().for_each(|&register| self.set(register, false));
            }
            instruction.op.result().into_iter().for_each(|to| self.set(to, true));
        }
        match block.exit {
            Exit::Branch(operand, ..) | Exit::Return(Some(operand), _) => {
                self.read(body, &[operand]).map_err(|cause| format!("b{number}: {cause}"))
            }
            Exit::Jump(_) | Exit::Return(None, _) | Exit::Stop => Ok(()),
        }
    }

    /// Keeps the ghosts that both sets have, and says whether any went. Any other difference is an error.
    fn join(&mut self, body: &Body, other: &Self) -> Result<bool> {
        let mut has_changed = false;
        for (first, (mine, theirs)) in (0..).step_by(64).zip(self.0.iter_mut().zip(&other.0)) {
            let difference = *mine ^ theirs;
            if difference == 0 {
                continue;
            }
            let mut differing = (0..64).filter(|bit| difference >> bit & 1 == 1).map(|bit| Reg(first + bit));
            if let Some(register) = differing.find(|&register| body[register].role != Role::Ghost) {
                return Err(describe(body, register));
            }
            has_changed |= *mine & difference != 0;
            *mine &= theirs;
        }
        Ok(has_changed)
    }
}
