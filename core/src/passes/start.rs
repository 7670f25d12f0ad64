//! Gives the calls of `main`, and of other chosen entries, a copy. The function itself is then only where runs start.

use slh_frontend::ir::{Callee, Dialect, FunctionId, Module, Op, Operand};

pub(crate) fn separate_starts(module: &mut Module, entries: &[FunctionId]) {
    let main = module
        .function_ids()
        .find(|&id| &*module[id].name == "main" && module[id].body.is_some() && module.dialect == Dialect::C);
    // A contract stands between a function and its calls already.
    let entries: Vec<FunctionId> = entries.iter().copied().filter(|&id| module[id].contract.is_none()).collect();
    main.into_iter().chain(entries).for_each(|start| separate(module, start));
}

fn separate(module: &mut Module, start: FunctionId) {
    let (copy, mut is_called) = (FunctionId(module.functions.len() as u32), false);
    let mut redirect = |id: &mut FunctionId| {
        if *id == start {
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
        module.functions.push(module[start].clone());
    }
}
