//! Appends instructions to blocks, and tidies the result. It knows nothing of C.

use crate::ir::{
    Block, BlockId, Body, Comparison, Exit, Instruction, Integer, Moment, Op, Operand, Reg, Role, Scalar, place_moves,
};
use crate::source::Span;

pub struct Builder {
    pub body: Body,
    current: BlockId,
    /// The blocks in the order in which they were first entered, which follows the source.
    order: Vec<BlockId>,
    spare: Buffers,
}

/// Empty lists that blocks are built in. Instructions are large, so only the finished blocks get memory of their own.
#[derive(Default)]
pub struct Buffers(Vec<Vec<Instruction>>);

/// A place between two instructions.
#[derive(Clone, Copy)]
pub struct Position(BlockId, usize);

impl Builder {
    pub fn new(spare: Buffers) -> Self {
        let body =
            Body { registers: Vec::with_capacity(8), blocks: Vec::with_capacity(8), moments: 1, ..Body::default() };
        let mut builder = Self { body, current: BlockId(0), order: Vec::with_capacity(8), spare };
        let entry = builder.new_block();
        builder.enter(entry);
        builder
    }

    pub fn new_block(&mut self) -> BlockId {
        self.body.add_block(Block {
            instructions: self.spare.0.pop().unwrap_or_default(),
            exit: Exit::Stop,
            frame: 0,
            outcomes: [None; 2],
        })
    }

    pub fn new_moment(&mut self) -> Moment {
        self.body.moments += 1;
        Moment(self.body.moments - 1)
    }

    pub fn current(&self) -> BlockId {
        self.current
    }

    /// Goes on at the end of this block.
    pub fn enter(&mut self, block: BlockId) {
        self.current = block;
        self.order.push(block);
    }

    /// Ends the current block, and goes on in the next.
    pub fn leave(&mut self, exit: Exit, next: BlockId) {
        self.exit(exit);
        self.enter(next);
    }

    /// Ends the current block. Another must be entered before anything is emitted.
    pub fn exit(&mut self, exit: Exit) {
        self.body[self.current].exit = exit;
    }

    /// How many blocks have been entered, for [`Self::note_outcomes`].
    pub fn entered(&self) -> usize {
        self.order.len()
    }

    /// Marks the edges that leave a test, which began when so many blocks had been entered.
    pub fn note_outcomes(&mut self, entered: usize, then: BlockId, otherwise: BlockId) {
        for &block in &self.order[entered - 1..] {
            if let Exit::Branch(_, first, second) = self.body[block].exit {
                let outcome = |target| (target == then || target == otherwise).then_some(target == then);
                let known = self.body[block].outcomes;
                self.body[block].outcomes = [known[0].or(outcome(first)), known[1].or(outcome(second))];
            }
        }
    }

    pub fn fall_into(&mut self, next: BlockId) {
        self.leave(Exit::Jump(next), next);
    }

    /// Ends the current block. What follows is unreachable, until a label comes.
    pub fn depart(&mut self, exit: Exit) {
        let next = self.new_block();
        self.leave(exit, next);
    }

    #[inline]
    pub fn emit(&mut self, op: Op, span: Span) {
        self.body[self.current].instructions.push(Instruction { op, span });
    }

    /// Emits an instruction that assigns a new temporary.
    #[inline]
    pub fn compute(&mut self, scalar: Scalar, span: Span, op: impl FnOnce(Reg) -> Op) -> Operand {
        let to = self.body.add_temporary(scalar);
        self.emit(op(to), span);
        Operand::Copy(to)
    }

    pub fn compare(&mut self, comparison: Comparison, left: Operand, right: Operand, span: Span) -> Operand {
        self.compute(Scalar::Int(Integer::BOOL), span, |to| Op::Compare { to, comparison, left, right })
    }

    /// The zero or null of the operand's type.
    pub fn zero_like(&self, operand: Operand) -> Operand {
        match self.body.scalar(operand) {
            Scalar::Int(integer) => Operand::Int(0, integer),
            Scalar::Float { bytes } => Operand::Float(0.0, bytes),
            Scalar::Pointer => Operand::Null,
        }
    }

    /// Integers wrap.
    pub fn convert(&mut self, value: Operand, scalar: Scalar, span: Span) -> Operand {
        match (value, scalar) {
            _ if self.body.scalar(value) == scalar => value,
            (Operand::Int(number, _), Scalar::Int(integer)) => Operand::Int(integer.wrap(number), integer),
            _ => self.compute(scalar, span, |to| Op::Convert { to, value }),
        }
    }

    /// The value in a register that no later assignment changes, and that does not end with a variable.
    pub fn pin(&mut self, value: Operand, span: Span) -> Operand {
        match value.register().map(|register| &self.body[register]) {
            Some(register) if matches!(register.role, Role::Variable | Role::Object) => {
                self.compute(register.scalar, span, |to| Op::Assign { to, value })
            }
            _ => value,
        }
    }

    /// The register of a value, if that is a temporary that the last instruction has just computed.
    pub fn adopt(&self, value: Operand) -> Option<Reg> {
        let last = self.body[self.current].instructions.last()?.op.result()?;
        let is_newest = last.index() + 1 == self.body.registers.len();
        (value == Operand::Copy(last) && is_newest && self.body[last].role == Role::Temporary).then_some(last)
    }

    /// Assigns a value that is not used again. If the last instruction has just computed it, that assigns instead.
    pub fn assign(&mut self, to: Reg, value: Operand, span: Span) {
        let (is_fresh, is_pointer) =
            (self.adopt(value).is_some_and(|last| last != to), self.body[to].scalar == Scalar::Pointer);
        if is_fresh && let Some(last) = self.body[self.current].instructions.last_mut() {
            // A leak is reported at the assignment, so the instruction must have no faults of its own to report.
            let can_move = matches!(
                last.op,
                Op::Load { .. }
                    | Op::Choose { .. }
                    | Op::Widen { .. }
                    | Op::Narrow { .. }
                    | Op::Offset { is_member: false, .. }
            );
            if can_move || !is_pointer {
                last.span = if can_move { span } else { last.span };
                last.op.result_mut().into_iter().for_each(|result| *result = to);
                self.body.registers.pop();
                return;
            }
        }
        self.emit(Op::Assign { to, value }, span);
    }

    pub fn position(&self) -> Position {
        Position(self.current, self.body[self.current].instructions.len())
    }

    pub fn insert(&mut self, Position(block, index): Position, op: Op, span: Span) {
        self.body[block].instructions.insert(index, Instruction { op, span });
    }

    /// Remembers the state on each edge that reaches `head` from the start without having passed it.
    pub fn remember_on_entry(&mut self, head: BlockId, moment: Moment, span: Span) {
        let (mut is_seen, mut pending) = (vec![false; self.body.blocks.len()], vec![BlockId(0)]);
        is_seen[head.index()] = true;
        while let Some(block) = pending.pop() {
            let exit = self.body[block].exit;
            if exit == Exit::Jump(head) {
                self.body[block].instructions.push(Instruction { op: Op::Remember(moment), span });
            }
            pending.extend(exit.targets().filter(|target| !std::mem::replace(&mut is_seen[target.index()], true)));
        }
    }

    /// Skips empty blocks, drops those that nothing reaches, and places the moves.
    pub fn finish(self, returned: &mut Buffers) -> Body {
        const UNREACHED: u32 = u32::MAX;
        let Self { mut body, order, mut spare, .. } = self;
        let (mut numbers, mut pending) = (vec![UNREACHED; body.blocks.len()], vec![BlockId(0)]);
        while let Some(block) = pending.pop() {
            if std::mem::replace(&mut numbers[block.index()], UNREACHED - 1) == UNREACHED {
                let exit = retargeted(body[block].exit, |target| past_empty_blocks(&mut body, target));
                body[block].exit = exit;
                pending.extend(exit.targets());
            }
        }
        let mut blocks = Vec::with_capacity(numbers.iter().filter(|&&number| number != UNREACHED).count());
        for block in order {
            if numbers[block.index()] == UNREACHED - 1 {
                numbers[block.index()] = blocks.len() as u32;
                let mut instructions = Vec::with_capacity(body[block].instructions.len());
                instructions.append(&mut body[block].instructions);
                blocks.push(Block { instructions, ..body[block] });
            }
        }
        blocks
            .iter_mut()
            .for_each(|block| block.exit = retargeted(block.exit, |target| BlockId(numbers[target.index()])));
        for Block { mut instructions, .. } in std::mem::replace(&mut body.blocks, blocks) {
            instructions.clear();
            spare.0.push(instructions);
        }
        *returned = spare;
        place_moves(&mut body);
        body
    }
}

fn retargeted(exit: Exit, mut change: impl FnMut(BlockId) -> BlockId) -> Exit {
    match exit {
        Exit::Jump(target) => Exit::Jump(change(target)),
        Exit::Branch(condition, then, otherwise) => Exit::Branch(condition, change(then), change(otherwise)),
        Exit::Return(..) | Exit::Stop => exit,
    }
}

/// It ends, since every cycle passes a loop head. The chain is shortened for the next search.
fn past_empty_blocks(body: &mut Body, first: BlockId) -> BlockId {
    let next = |block: &Block| {
        if let (Exit::Jump(next), []) = (block.exit, &block.instructions[..]) { Some(next) } else { None }
    };
    let last = std::iter::successors(Some(first), |&block| next(&body[block])).last().unwrap_or(first);
    let mut block = first;
    while let Some(following) = next(&body[block]) {
        body[block].exit = Exit::Jump(last);
        block = following;
    }
    last
}
