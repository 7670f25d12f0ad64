//! A function prepared for running. Its indices are checked once here, so that the machine cannot panic on them.

use std::cell::OnceCell;

use super::loops::Loops;
use super::shape;
use crate::ir::{BitField, Block, Body, Formula, Function, Module, Moment, Op, Operand, Reg, Scalar};

pub struct Routine {
    /// For each [`Formula::At`] in it: the moment, and the block and position of its instruction, if it has one.
    pub recalled: Vec<(Moment, Option<(usize, usize)>)>,
    loops: OnceCell<Loops>,
}

impl Routine {
    /// `None` if the function is ill-formed.
    pub fn of(module: &Module, function: &Function) -> Option<Self> {
        let mut recalled = Vec::new();
        let mut is_sound = function.body.as_ref().is_none_or(|body| is_well_formed(module, function, body));
        let mut visit = |formula: &Formula, place| match *formula {
            Formula::At(moment, _) if !recalled.ends_with(&[(moment, place)]) => recalled.push((moment, place)),
            Formula::Convert(ty, _) => is_sound &= shape::is_valid(Scalar::Int(ty)),
            Formula::Load { scalar, bit_field, .. } => is_sound &= shape::is_valid(scalar) && is_valid(bit_field),
            _ => {}
        };
        for formula in function.contract.iter().flat_map(|contract| contract.formulas()) {
            formula.walk(&mut |formula| visit(formula, None));
        }
        for (index, block) in function.body.iter().flat_map(|body| &body.blocks).enumerate() {
            for (position, instruction) in block.instructions.iter().enumerate() {
                instruction.op.for_each_formula(&mut |formula| visit(formula, Some((index, position))));
            }
        }
        is_sound.then(|| Self { recalled, loops: OnceCell::new() })
    }

    pub fn loops(&self, body: &Body) -> &Loops {
        self.loops.get_or_init(|| Loops::of(body))
    }
}

fn is_valid(bit_field: Option<BitField>) -> bool {
    bit_field.is_none_or(|field| field.shift < 8 && (1..=128).contains(&field.width))
}

fn is_well_formed(module: &Module, function: &Function, body: &Body) -> bool {
    let is_register = |register: Reg| register.index() < body.registers.len();
    let is_operand =
        |operand: &Operand| operand.register().is_none_or(is_register) && shape::is_valid(body.scalar(*operand));
    let is_instruction = |op: &Op| {
        let mut is_sound = op.result().is_none_or(is_register);
        op.for_each_operand(&mut |operand| is_sound &= is_operand(operand));
        is_sound
            && match op {
                Op::End(registers) => registers.iter().copied().all(is_register),
                Op::Load { bit_field, .. } | Op::Store { bit_field, .. } => is_valid(*bit_field),
                _ => true,
            }
    };
    let is_block = |block: &Block| {
        block.frame as usize <= body.inlined.len()
            && block.exit.targets().all(|target| target.index() < body.blocks.len())
            && { block.exit }.operand_mut().is_none_or(|operand| is_operand(operand))
            && block.instructions.iter().all(|instruction| is_instruction(&instruction.op))
    };
    !body.blocks.is_empty()
        && function.parameters.len() <= body.registers.len()
        && body.registers.iter().all(|register| shape::is_valid(register.scalar))
        && body.inlined.iter().all(|inlined| inlined.index() < module.functions.len())
        && body.blocks.iter().all(is_block)
}
