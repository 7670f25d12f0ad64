//! Spots the functions out of sight that look like `die("...")`, whose declarations seldom say that they never return.
//!
//! Proofs still cover the case that one does return. But a run that needs it to is not shown as a bug.

use rustc_hash::FxHashMap;
use slh_frontend::ir::{Callee, Clause, Formula, FunctionId, Instruction, Module, Op, Operand, TypeKind};
use slh_frontend::library;

use crate::regions::calls::literal;

fn callee(op: &Op) -> Option<FunctionId> {
    if let Op::Call(call) = op
        && let Callee::Direct(id) = call.callee
    {
        Some(id)
    } else {
        None
    }
}

/// Ends the runs at each function without a result that is only ever given a message, as the last thing in a block.
pub(super) fn end_runs(module: &mut Module) {
    let is_unseen = |id: FunctionId| {
        let function = &module[id];
        function.body.is_none()
            && function.contract.is_none()
            && module[function.result].kind == TypeKind::Void
            && !function.attributes.is_system
            && library::model(module, function).is_none()
    };
    let mut is_fatal = FxHashMap::default();
    for block in module.functions.iter().flat_map(|function| &function.body).flat_map(|body| &body.blocks) {
        for (at, instruction) in block.instructions.iter().enumerate() {
            let (Op::Call(call), Some(id)) = (&instruction.op, callee(&instruction.op).filter(|&id| is_unseen(id)))
            else {
                continue;
            };
            let is_last = block.instructions[at + 1..].iter().all(|later| matches!(later.op, Op::End(_)));
            *is_fatal.entry(id).or_insert(true) &=
                is_last && call.arguments.iter().any(|argument| literal(module, argument.value).is_some());
        }
    }
    for block in module.functions.iter_mut().flat_map(|function| &mut function.body).flat_map(|body| &mut body.blocks) {
        let is_end = |it: &Instruction| callee(&it.op).is_some_and(|id| is_fatal.get(&id) == Some(&true));
        if let Some(at) = block.instructions.iter().position(is_end) {
            let span = block.instructions[at].span;
            let never = Clause { span, parts: vec![(Formula::Operand(Operand::Null), None)] };
            block.instructions.insert(at + 1, Instruction { op: Op::Assume(never.into()), span });
        }
    }
}
