//! Turns a call through a pointer into a chain of tests, with a direct call for each function that it may reach.
//!
//! The indirect call stays at the end of the chain. Only a bad pointer, or a function out of sight, gets there.

use slh_frontend::ir::{
    Block, BlockId, Body, Call, Callee, Comparison, Exit, FunctionId, Instruction, Integer, Module, Op, Operand,
    Passing, Scalar,
};

use super::{CallGraph, Unit};
use crate::regions::Analysis;

/// Returns the functions whose address escapes, or `None` if the analysis is too large.
pub(super) fn resolve_indirect_calls(module: &mut Module, graph: &CallGraph) -> Option<Vec<FunctionId>> {
    let used = module.function_ids().filter(|&id| graph.is_used(id));
    let units: Vec<Unit<'_>> = used.filter_map(|id| Unit::as_written(module, graph, id)).collect();
    let analysis = Analysis::of_callees(module, &units, &graph.named())?;
    let mut calls = Vec::new();
    for (number, unit) in units.iter().enumerate() {
        for (block, instructions) in unit.body.blocks.iter().map(|block| &block.instructions).enumerate() {
            // The last call of a block is split off first, which leaves the others where they are.
            for (at, instruction) in instructions.iter().enumerate().rev() {
                if let Op::Call(call) = &instruction.op
                    && let Callee::Indirect(pointer) = call.callee
                {
                    let callees = analysis.functions(analysis.operand(number, pointer));
                    let callees: Vec<_> =
                        callees.map(|callee| (callee, fits(module, &unit.body, call, callee))).collect();
                    calls.push((unit.function, BlockId(block as u32), at, callees));
                }
            }
        }
    }
    let callbacks = analysis.callbacks();
    for (function, block, at, callees) in calls {
        module[function].body.iter_mut().for_each(|body| dispatch(body, block, at, &callees));
    }
    Some(callbacks)
}

/// Whether the call passes what the function takes, and takes what it returns.
fn fits(module: &Module, body: &Body, call: &Call, callee: FunctionId) -> bool {
    let function = &module[callee];
    let (wanted, given) = (function.parameters.len(), call.arguments.len());
    let passes = function.parameters.iter().zip(&call.arguments).all(|(parameter, argument)| match parameter.passing {
        Passing::Scalar => module.scalar(parameter.ty) == Some(body.scalar(argument.value)),
        Passing::Copy | Passing::Result => body.scalar(argument.value) == Scalar::Pointer,
    });
    let returns = call.to.is_none_or(|to| module.scalar(function.result) == Some(body[to].scalar));
    passes && returns && (given == wanted || given > wanted && function.attributes.is_variadic)
}

fn dispatch(body: &mut Body, mut block: BlockId, at: usize, callees: &[(FunctionId, bool)]) {
    let Block { exit, frame, outcomes, .. } = body[block];
    let rest = body[block].instructions.split_off(at + 1);
    let Some(Instruction { op: Op::Call(call), span }) = body[block].instructions.pop() else { return };
    let Callee::Indirect(pointer) = call.callee else { return };
    let after = body.add_block(Block { instructions: rest, exit, frame, outcomes });
    let arm = |body: &mut Body, ops: Vec<Op>, exit| {
        body.add_block(Block {
            instructions: ops.into_iter().map(|op| Instruction { op, span }).collect(),
            exit,
            frame,
            outcomes: [None; 2],
        })
    };
    for &(callee, fits) in callees {
        let mut direct = Call { callee: Callee::Direct(callee), ..Call::clone(&call) };
        let mut ops = Vec::new();
        if let Operand::Move(register) = pointer {
            match direct.arguments.iter_mut().rfind(|argument| argument.value.register() == Some(register)) {
                Some(argument) => argument.value = pointer,
                None => ops.push(Op::End([register].into_iter().collect())),
            }
        }
        let taken = if fits {
            ops.push(Op::Call(direct.into()));
            arm(body, ops, Exit::Jump(after))
        } else {
            arm(body, vec![Op::Unmodelled("a call through a pointer of another type".into())], Exit::Stop)
        };
        let (is_it, next) = (body.add_temporary(Scalar::Int(Integer::BOOL)), arm(body, Vec::new(), Exit::Stop));
        let (left, right) = (pointer.register().map_or(pointer, Operand::Copy), Operand::Function(callee));
        body[block]
            .instructions
            .push(Instruction { op: Op::Compare { to: is_it, comparison: Comparison::Eq, left, right }, span });
        body[block].exit = Exit::Branch(Operand::Move(is_it), taken, next);
        block = next;
    }
    body[block].instructions.push(Instruction { op: Op::Call(call), span });
    body[block].exit = Exit::Jump(after);
}
