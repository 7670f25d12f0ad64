//! Makes `main` call the functions that run before it, so that proofs start from the state that they leave.
//!
//! Destructors run at every `exit`, which no call shows. The call graph takes them for callbacks.

use slh_frontend::ir::{Call, Callee, Instruction, Module, Op};
use slh_frontend::source::Problem;

pub(super) fn applies(module: &Module) -> bool {
    module.functions.iter().any(|function| function.attributes.is_hook())
}

pub(super) fn call_constructors(module: &mut Module) {
    if !applies(module) {
        return;
    }
    let Some(main) = module.function_ids().find(|&id| &*module[id].name == "main" && module[id].body.is_some()) else {
        return;
    };
    let mut calls = Vec::new();
    for (_, id) in module.hooks(|attributes| attributes.constructor) {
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

/// What a proof assumes if the compiler is free to order some constructors or destructors.
pub fn order_of_hooks(module: &Module) -> Option<Problem> {
    let hooks = [module.hooks(|attributes| attributes.constructor), module.hooks(|attributes| attributes.destructor)];
    let tie = hooks.iter().flat_map(|hooks| hooks.windows(2)).find(|pair| pair[0].0 == pair[1].0)?;
    let message = "constructors of equal priority run in the order of their definitions, and destructors in reverse";
    Some(Problem::new(module[tie[1].1].span, message))
}
