//! Which variables may still be read. Beside registers, these are the globals that are used like locals.

use rustc_hash::FxHashSet;
use slh_frontend::ir::{Block, Body, GlobalId, Module, Op, Operand, Place, Reg};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Variable {
    Register(Reg),
    Global(GlobalId),
}

pub type Variables = FxHashSet<Variable>;

/// The global that the instruction loads or stores as a whole.
fn whole_global(module: &Module, body: &Body, op: &Op) -> Option<GlobalId> {
    let (place, scalar) = match *op {
        Op::Load { to, from, bit_field: None, is_volatile: false } => (from, body[to].scalar),
        Op::Store { to, value, bit_field: None } if value != to.address => (to, body.scalar(value)),
        _ => return None,
    };
    let Place { address: Operand::Global(id), offset: 0, .. } = place else { return None };
    (module.scalar(module[id].ty) == Some(scalar)).then_some(id)
}

/// The scalar globals that are only loaded and stored by name.
pub fn plain_globals(module: &Module) -> FxHashSet<GlobalId> {
    let mut plain: FxHashSet<GlobalId> = (0..)
        .map(GlobalId)
        .zip(&module.globals)
        .filter(|it| it.1.initial.is_some() && !it.1.is_constant)
        .map(|it| it.0)
        .collect();
    let mut exclude = |operand: &Operand| {
        if let Operand::Global(id) = operand {
            plain.remove(id);
        }
    };
    module
        .globals
        .iter()
        .flat_map(|global| &global.initial)
        .flat_map(|it| &it.pointers)
        .for_each(|pointer| exclude(&pointer.target));
    for body in module.functions.iter().flat_map(|function| &function.body) {
        body.blocks
            .iter()
            .for_each(|block| { block.exit }.operand_mut().into_iter().for_each(|operand| exclude(operand)));
        for op in body.instructions().map(|instruction| &instruction.op) {
            match op {
                Op::Store { value, .. } if whole_global(module, body, op).is_some() => exclude(value),
                _ if whole_global(module, body, op).is_some() => {}
                _ => op.for_each_operand(&mut exclude),
            }
        }
    }
    plain
}

/// What the function itself may read from this instruction on, before it assigns it. Calls count as neither.
pub fn live_before(module: &Module, body: &Body, block: &Block, position: usize, live_in: &[Variables]) -> Variables {
    let mut live: Variables = block.exit.targets().flat_map(|next| &live_in[next.index()]).copied().collect();
    live.extend({ block.exit }.operand_mut().and_then(|operand| operand.register()).map(Variable::Register));
    for op in block.instructions[position..].iter().rev().map(|instruction| &instruction.op) {
        let ended = if let Op::End(ended) = op { &ended[..] } else { &[] };
        op.result().iter().chain(ended).for_each(|&register| _ = live.remove(&Variable::Register(register)));
        op.for_each_operand(&mut |operand| live.extend(operand.register().map(Variable::Register)));
        if let Some(global) = whole_global(module, body, op).map(Variable::Global) {
            if matches!(op, Op::Load { .. }) {
                live.insert(global)
            } else {
                live.remove(&global)
            };
        }
    }
    live
}

/// By block, what is live at its start. `order` has the blocks, mostly after those that they lead to.
pub fn live_in(module: &Module, body: &Body, order: &[usize]) -> Vec<Variables> {
    let (mut live_in, mut has_grown) = (vec![Variables::default(); order.len()], true);
    while std::mem::take(&mut has_grown) {
        for &block in order {
            let live = live_before(module, body, &body.blocks[block], 0, &live_in);
            has_grown |= live.len() > live_in[block].len();
            live_in[block] = live;
        }
    }
    live_in
}
