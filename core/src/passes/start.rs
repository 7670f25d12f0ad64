//! Gives the calls of `main` a copy of it, so that `main` itself is only where the program starts.

use slh_frontend::ir::{Callee, Dialect, FunctionId, Module, Op, Operand};

pub(super) fn separate_start(module: &mut Module) {
    let is_main = |&id: &FunctionId| &*module[id].name == "main" && module[id].body.is_some();
    let Some(main) = module.function_ids().find(is_main).filter(|_| module.dialect == Dialect::C) else { return };
    let (copy, mut is_called) = (FunctionId(module.functions.len() as u32), false);
    let mut redirect = |id: &mut FunctionId| {
        if *id == main {
            (*id, is_called) = (copy, true);
        }
    };
    let mut operands: Vec<&mut Operand> = Vec::new();
    for block in module.functions.iter_mut().flat_map(|function| &mut function.body).flat_map(|body| &mut body.blocks) {
        for op in block.instructions.iter_mut().map(|instruction| &mut instruction.op) {
            op.for_each_operand_mut(&mut |operand| {
                if let Operand::Function(id) = operand {
                    redirect(id);
                }
            });
            if let Op::Call(call) = op
                && let Callee::Direct(id) = &mut call.callee
            {
                redirect(id);
            }
        }
        operands.extend(block.exit.operand_mut());
    }
    let pointers =
        module.globals.iter_mut().flat_map(|global| &mut global.initial).flat_map(|initial| &mut initial.pointers);
    for operand in operands.into_iter().chain(pointers.map(|pointer| &mut pointer.target)) {
        if let Operand::Function(id) = operand {
            redirect(id);
        }
    }
    if is_called {
        module.functions.push(module[main].clone());
    }
}
