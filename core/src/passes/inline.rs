//! Replaces calls by the callee's body, so that a helper is verified in the context of each of its calls.

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::ir::{
    Block, BlockId, Body, Call, Callee, CheckKind, Choice, Clause, Contract, Exit, Formula, FunctionId, Instruction,
    Module, Moment, Op, Operand, Reg, Register, Role,
};
use smallvec::SmallVec;

use super::CallGraph;
use crate::source::Span;

/// The instructions and registers that inlining may add to the functions of one group.
const MAX_GROWTH: usize = 1_000_000;

/// Which calls are inlined.
#[derive(Clone, Copy)]
pub enum Inlining<'i> {
    /// Those that have no contract to stand for them.
    Helpers,
    /// All, with their contracts checked around them. Runs that recurse deeper than this are cut off.
    All { recursion: usize },
    /// Helpers, and the recursive calls that these chains of calls lead to.
    Unfolding(&'i FxHashSet<Vec<Span>>),
}

pub(super) struct Inlined {
    pub body: Body,
    /// The blocks that stop at a recursive call which was not unfolded, with the chain of calls that leads there.
    pub folded: Vec<(BlockId, Vec<Span>)>,
}

/// Whether the body has a call that is inlined.
pub(super) fn applies(module: &Module, graph: &CallGraph, body: &Body, inlining: Inlining<'_>) -> bool {
    body.instructions().any(|instruction| inlined_callee(module, graph, &instruction.op, inlining).is_some())
}

fn inlined_callee(module: &Module, graph: &CallGraph, op: &Op, inlining: Inlining<'_>) -> Option<FunctionId> {
    let Op::Call(call) = op else { return None };
    let Callee::Direct(callee) = call.callee else { return None };
    let is_wanted = !graph.standing(callee).is_modular || matches!(inlining, Inlining::All { .. });
    (is_wanted && module[callee].body.is_some() && !module[callee].attributes.is_variadic).then_some(callee)
}

impl Inlining<'_> {
    /// Whether a recursive call is left out. `stack` has the function and the call of each frame, innermost first.
    fn cuts(
        self,
        root: FunctionId,
        (callee, span): (FunctionId, Span),
        stack: impl Iterator<Item = (FunctionId, Span)> + Clone,
    ) -> bool {
        let depth = stack.clone().filter(|frame| frame.0 == callee).count();
        match self {
            Self::Helpers => false,
            Self::All { recursion } => depth > recursion + usize::from(callee == root),
            Self::Unfolding(chains) => depth > 0 && !chains.contains(&chain(span, stack)),
        }
    }
}

fn chain(call: Span, stack: impl Iterator<Item = (FunctionId, Span)>) -> Vec<Span> {
    std::iter::once(call).chain(stack.map(|frame| frame.1)).collect()
}

/// At most what inlining adds to these functions, or `None` beyond [`MAX_GROWTH`]. It builds nothing, so a few lines
/// that would grow exponentially cost no memory.
pub fn growth(module: &Module, graph: &CallGraph, roots: &[FunctionId], inlining: Inlining<'_>) -> Option<usize> {
    let (mut total, mut stack) = (0, Vec::new());
    for &root in roots {
        let mut pending = vec![(0, (root, Span::default()))];
        while let Some((depth, frame)) = pending.pop() {
            slh_frontend::interrupt::checkpoint();
            stack.truncate(depth);
            stack.push(frame);
            let body = module[frame.0].body.as_ref()?;
            if depth > 0 {
                total += body.registers.len() + body.blocks.iter().map(|it| 2 + it.instructions.len()).sum::<usize>();
            }
            if total > MAX_GROWTH {
                return None;
            }
            for Instruction { op, span } in body.instructions() {
                let Some(callee) = inlined_callee(module, graph, op, inlining) else { continue };
                let (call, frames) = ((callee, *span), stack.iter().rev().copied());
                if !(graph.standing(callee).is_recursive && inlining.cuts(root, call, frames)) {
                    pending.push((depth + 1, call));
                }
            }
        }
    }
    Some(total)
}

/// `None` if the result would be too large.
pub(super) fn inline(module: &Module, graph: &CallGraph, root: FunctionId, inlining: Inlining<'_>) -> Option<Inlined> {
    growth(module, graph, &[root], inlining)?;
    let mut body = module[root].body.clone()?;
    // By frame: its function, its caller's frame and its call.
    let mut frames = vec![(root, 0, Span::default())];
    let (mut folded, mut returns, mut next) = (Vec::new(), FxHashMap::default(), 0);
    while let Some(block) = body.blocks.get_mut(next) {
        let (id, frame) = (BlockId(next as u32), block.frame);
        next += 1;
        slh_frontend::interrupt::checkpoint();
        let mut calls = block.instructions.iter().enumerate();
        let found =
            calls.find_map(|(at, instruction)| Some((at, inlined_callee(module, graph, &instruction.op, inlining)?)));
        let Some((at, callee)) = found else { continue };
        let rest = block.instructions.split_off(at + 1);
        let Some(Instruction { op: Op::Call(call), span }) = block.instructions.pop() else { continue };
        if graph.standing(callee).is_recursive {
            let stack = std::iter::successors(Some(frame), |&frame| (frame != 0).then(|| frames[frame as usize].1))
                .map(|frame| (frames[frame as usize].0, frames[frame as usize].2));
            if inlining.cuts(root, (callee, span), stack.clone()) {
                block.exit = Exit::Stop;
                folded.push((id, chain(span, stack)));
                continue;
            }
        }
        let (exit, outcomes) = (block.exit, block.outcomes);
        let after = body.add_block(Block { instructions: rest, exit, frame, outcomes });
        let callee_body = module[callee].body.as_ref()?;
        frames.push((callee, frame, span));
        body.inlined.push(callee);
        let held = returns.entry(callee).or_insert_with(|| held_at_exits(callee_body, module[callee].parameters.len()));
        let site = Site { before: id, after, call: *call, span };
        site.splice(&mut body, callee_body, module[callee].contract.as_ref(), held);
    }
    Some(Inlined { body, folded })
}

/// By block, the registers that hold something when it returns.
fn held_at_exits(body: &Body, parameters: usize) -> FxHashMap<BlockId, SmallVec<[Reg; 4]>> {
    let (mut found, mut seen) = (FxHashMap::default(), vec![false; body.blocks.len()]);
    let mut pending: Vec<(BlockId, SmallVec<[Reg; 4]>)> = vec![(BlockId(0), (0..parameters as u32).map(Reg).collect())];
    while let Some((id, mut held)) = pending.pop() {
        for instruction in &body[id].instructions {
            instruction
                .op
                .for_each_operand(&mut |operand| held.retain(|register| *operand != Operand::Move(*register)));
            if let Op::End(ended) = &instruction.op {
                held.retain(|register| !ended.contains(register));
            }
            held.extend(instruction.op.result().filter(|result| !held.contains(result)));
        }
        let mut exit = body[id].exit;
        let last = exit.operand_mut().copied();
        held.retain(|register| last != Some(Operand::Move(*register)) && body[*register].role != Role::Ghost);
        let unseen = exit.targets().filter(|target| !std::mem::replace(&mut seen[target.index()], true));
        pending.extend(unseen.map(|target| (target, held.clone())));
        if let Exit::Return(..) = exit {
            found.insert(id, held);
        }
    }
    found
}

/// A call that has been cut out from between two blocks.
struct Site {
    before: BlockId,
    after: BlockId,
    call: Call,
    span: Span,
}

/// How a callee's registers, blocks and moments are numbered in the caller.
struct Renaming {
    registers: u32,
    blocks: u32,
    moments: u32,
    /// The ghosts that keep the arguments for the contract, and the result.
    arguments: Vec<Reg>,
    result: Option<Reg>,
}

impl Renaming {
    fn register(&self, register: Reg) -> Reg {
        Reg(register.0 + self.registers)
    }

    fn operand(&self, operand: &mut Operand) {
        if let Operand::Copy(register) | Operand::Move(register) = operand {
            *register = self.register(*register);
        }
    }

    fn formula(&self, part: &mut Formula) {
        match (&mut *part, self.result) {
            (Formula::At(moment, _), _) => moment.0 += self.moments,
            (Formula::Argument(position), _) => {
                *part = Formula::Operand(Operand::Copy(self.arguments[*position as usize]))
            }
            (Formula::Result, Some(result)) => *part = Formula::Operand(Operand::Copy(result)),
            _ => {}
        }
    }

    fn op(&self, op: &mut Op) {
        op.for_each_operand_mut(&mut |operand| self.operand(operand));
        op.for_each_formula_mut(&mut |part| self.formula(part));
        op.result_mut().into_iter().for_each(|result| *result = self.register(*result));
        match op {
            Op::End(ended) => ended.iter_mut().for_each(|register| *register = self.register(*register)),
            Op::Remember(moment) => moment.0 += self.moments,
            _ => {}
        }
    }

    fn assertion(&self, kind: CheckKind, clause: &Clause, span: Span) -> Instruction {
        let mut op = Op::Assert(kind, Box::new(Clause { span, parts: clause.parts.clone() }));
        self.op(&mut op);
        Instruction { op, span }
    }
}

impl Site {
    fn splice(
        self,
        body: &mut Body,
        callee: &Body,
        contract: Option<&Contract>,
        held: &FxHashMap<BlockId, SmallVec<[Reg; 4]>>,
    ) {
        let Self { before, after, call, span } = self;
        let (registers, moments, frame) = (body.registers.len() as u32, body.moments.max(1), body.inlined.len() as u32);
        body.registers.extend_from_slice(&callee.registers);
        body.moments = moments + callee.moments.max(1);
        let returned =
            callee.blocks.iter().find_map(|block| if let Exit::Return(value, _) = block.exit { value } else { None });
        let scalar = call.to.map(|to| body[to].scalar).or(returned.map(|value| callee.scalar(value)));
        let result = scalar.map(|scalar| body.add_temporary(scalar));
        let mut renaming =
            Renaming { registers, blocks: body.blocks.len() as u32, moments, arguments: Vec::new(), result };

        let mut entry = Vec::new();
        for (position, argument) in call.arguments.iter().enumerate() {
            let parameter = renaming.register(Reg(position as u32));
            // A later argument may read the register that this one moves.
            let is_read_later =
                |register| call.arguments[position + 1..].iter().any(|later| later.value.register() == Some(register));
            let is_moved = |register| call.arguments.iter().any(|other| other.value == Operand::Move(register));
            let value = match argument.value.register() {
                Some(register) if is_moved(register) && !is_read_later(register) => Operand::Move(register),
                Some(register) => Operand::Copy(register),
                None => argument.value,
            };
            entry.push(Op::Assign { to: parameter, value });
            if contract.is_some() {
                let ghost = body.add_register(Register { name: None, role: Role::Ghost, ..body[parameter].clone() });
                renaming.arguments.push(ghost);
                entry.push(Op::Assign { to: ghost, value: Operand::Copy(parameter) });
            }
        }
        let mut looks_back = contract.is_some();
        for instruction in callee.instructions() {
            instruction.op.for_each_formula(&mut |part| looks_back |= matches!(part, Formula::At(Moment::ENTRY, _)));
        }
        entry.extend(looks_back.then_some(Op::Remember(Moment(moments))));
        let instructions = &mut body[before].instructions;
        instructions.extend(entry.into_iter().map(|op| Instruction { op, span }));
        let requires = contract.iter().flat_map(|contract| &contract.requires);
        instructions.extend(requires.map(|clause| renaming.assertion(CheckKind::Precondition, clause, span)));
        body[before].exit = Exit::Jump(BlockId(renaming.blocks));

        for (index, block) in callee.blocks.iter().enumerate() {
            let mut copy = Block { frame, ..block.clone() };
            copy.instructions.iter_mut().for_each(|instruction| renaming.op(&mut instruction.op));
            copy.exit.operand_mut().into_iter().for_each(|operand| renaming.operand(operand));
            let moved = |target: BlockId| BlockId(target.0 + renaming.blocks);
            copy.exit = match copy.exit {
                Exit::Jump(target) => Exit::Jump(moved(target)),
                Exit::Branch(condition, then, otherwise) => Exit::Branch(condition, moved(then), moved(otherwise)),
                Exit::Stop => Exit::Stop,
                Exit::Return(value, span) => {
                    let set =
                        |to| value.map_or(Op::Choose { to, choice: Choice::Unset }, |value| Op::Assign { to, value });
                    let ended = held.get(&BlockId(index as u32)).into_iter().flatten();
                    let ended = Op::End(ended.map(|&register| renaming.register(register)).collect());
                    copy.instructions
                        .extend(result.map(set).into_iter().chain([ended]).map(|op| Instruction { op, span }));
                    let ensures = contract.iter().flat_map(|contract| &contract.ensures);
                    copy.instructions.extend(
                        ensures.map(|clause| renaming.assertion(CheckKind::Postcondition, clause, clause.span)),
                    );
                    Exit::Jump(after)
                }
            };
            body.blocks.push(copy);
        }
        if let Some(result) = result {
            let op = call
                .to
                .map_or(Op::End([result].into_iter().collect()), |to| Op::Assign { to, value: Operand::Move(result) });
            body[after].instructions.insert(0, Instruction { op, span });
        }
    }
}
