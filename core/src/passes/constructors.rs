//! Makes `main` call the functions that run before it, so that proofs start from the state that they leave.
//!
//! Destructors run at every `exit`, which no call shows. The call graph takes them for callbacks.

use slh_frontend::ir::{Call, Callee, Instruction, Module, Op};

pub(super) fn applies(module: &Module) -> bool {
    module.functions.iter().any(|function| function.attributes.constructor.or(function.attributes.destructor).is_some())
}

pub(super) fn call_constructors(module: &mut Module) {
    if !applies(module) {
        return;
    }
    let Some(main) = module.function_ids().find(|&id| &*module[id].name == "main" && module[id].body.is_some()) else {
        return;
    };
    let mut constructors: Vec<_> =
        module.function_ids().filter_map(|id| Some((module[id].attributes.constructor?, id))).collect();
    constructors.sort_unstable();
    let mut calls = Vec::new();
    for (_, id) in constructors {
        let op = if module[id].parameters.is_empty() {
            module[id].attributes.constructor = None;
            Op::Call(Box::new(Call { to: None, callee: Callee::Direct(id), arguments: Vec::new(), made_for: None }))
        } else {
            Op::Unmodelled("a constructor with parameters".into())
        };
        calls.push(Instruction { op, span: module[id].span });
    }
    if let Some(body) = &mut module[main].body {
        body.blocks[0].instructions.splice(0..0, calls);
    }
}
