//! Writes the blocks of a function, one instruction after another.

use slh_frontend::ir::{
    Argument, BinaryOp, Block, BlockId, Body, Call, Callee, Choice, Comparison, Exit, FunctionId, Instruction, Integer,
    Op, Operand, Place, Reg, Register, Role, Scalar, TypeId,
};
use slh_frontend::source::Span;

/// The functions without a body that a driver calls to get its inputs, and to audit what is left of them.
#[derive(Clone, Copy, PartialEq)]
pub enum Maker {
    /// An object of any bytes, from the number and the size of its elements.
    Object,
    String,
    /// Puts a string into the array that it is given with its size.
    Text,
    /// A pointer to some function of the caller's.
    Function,
    /// A member that is such a pointer or null. Deciding that at once would double the states with each.
    OptionalFunction,
    /// Whether a pointer leads to a live object, and whether to one that has ended.
    IsLive,
    IsFreed,
    /// Fails unless an object has this many elements of this size.
    Holds,
    /// Fails unless a string starts there, and ends within the size, if one is given.
    HoldsText,
    Dispose,
    /// As `free`.
    Release,
    Fail,
}

pub const MAKERS: [Maker; 12] = {
    use Maker::*;
    [Object, String, Text, Function, OptionalFunction, IsLive, IsFreed, Holds, HoldsText, Dispose, Release, Fail]
};

/// The place of the instructions that come after the call of the entry.
pub const AUDIT: Span = Span { start: u32::MAX, end: u32::MAX };

pub struct Code {
    pub body: Body,
    current: BlockId,
    pub span: Span,
    /// The first maker, and the type `void *`.
    makers: FunctionId,
    pointer: TypeId,
    size_t: Integer,
}

/// A loop over the elements of an array of pointers.
pub struct Sweep {
    pub slot: Reg,
    index: Reg,
    head: BlockId,
    after: BlockId,
}

pub fn place(address: Reg, offset: u64) -> Place {
    Place { address: Operand::Copy(address), offset: offset as i64, span: Span::default() }
}

impl Code {
    pub fn new(makers: FunctionId, pointer: TypeId, size_t: Integer) -> Self {
        let mut code = Self {
            body: Body { moments: 1, ..Body::default() },
            current: BlockId(0),
            span: Span::default(),
            makers,
            pointer,
            size_t,
        };
        code.block();
        code
    }

    fn block(&mut self) -> BlockId {
        self.body.add_block(Block { instructions: Vec::new(), exit: Exit::Stop, frame: 0, outcomes: [None; 2] })
    }

    pub fn emit(&mut self, op: Op) {
        self.body[self.current].instructions.push(Instruction { op, span: self.span });
    }

    pub fn register(&mut self, scalar: Scalar) -> Reg {
        self.body.add_register(Register { name: None, scalar, role: Role::Variable, ty: None })
    }

    pub fn assign(&mut self, to: Reg, value: Operand) {
        self.emit(Op::Assign { to, value });
    }

    /// A new register with this value.
    pub fn copy(&mut self, value: Operand) -> Reg {
        let to = self.register(self.body.scalar(value));
        self.assign(to, value);
        to
    }

    /// A new register that is null on every path, until it is assigned.
    pub fn null_from_the_start(&mut self) -> Reg {
        let to = self.register(Scalar::Pointer);
        let instruction = Instruction { op: Op::Assign { to, value: Operand::Null }, span: Span::default() };
        self.body[BlockId(0)].instructions.insert(0, instruction);
        to
    }

    pub fn any(&mut self, scalar: Scalar) -> Reg {
        let to = self.register(scalar);
        self.emit(Op::Choose { to, choice: Choice::Any });
        to
    }

    pub fn end(&mut self, registers: &[Reg]) {
        self.emit(Op::End(registers.iter().copied().collect()));
    }

    pub fn store(&mut self, to: Place, value: Operand) {
        self.emit(Op::Store { to, value, bit_field: None });
    }

    pub fn call(
        &mut self,
        to: Option<Reg>,
        callee: FunctionId,
        arguments: &[(Operand, TypeId)],
        made_for: Option<TypeId>,
    ) {
        let arguments = arguments.iter().map(|&(value, ty)| Argument { value, ty, span: Span::default() }).collect();
        self.emit(Op::Call(Call { to, callee: Callee::Direct(callee), arguments, made_for }.into()));
    }

    pub fn size(&self, bytes: u64) -> Operand {
        Operand::Int(bytes.into(), self.size_t)
    }

    pub fn load(&mut self, from: Place, scalar: Scalar) -> Reg {
        let to = self.register(scalar);
        self.emit(Op::Load { to, from, bit_field: None, is_volatile: false });
        to
    }

    pub fn member(&mut self, object: Reg, offset: u64) -> Reg {
        let (to, index) = (self.register(Scalar::Pointer), self.size(offset));
        self.emit(Op::Offset { to, pointer: Operand::Copy(object), index, scale: 1, is_member: true });
        to
    }

    pub fn make(&mut self, to: Option<Reg>, maker: Maker, operands: &[Operand], made_for: Option<TypeId>) {
        let position = MAKERS.iter().take_while(|&&known| known != maker).count() as u32;
        let arguments: Vec<_> = operands.iter().map(|&operand| (operand, self.pointer)).collect();
        self.call(to, FunctionId(self.makers.0 + position), &arguments, made_for);
    }

    pub fn ask(&mut self, maker: Maker, pointer: Reg) -> Operand {
        let to = self.register(Scalar::Int(Integer::BOOL));
        self.make(Some(to), maker, &[Operand::Copy(pointer)], None);
        Operand::Move(to)
    }

    /// As [`Self::branch`]. The other runs are left out unless their block is written too.
    pub fn assume(&mut self, comparison: Comparison, left: Operand, right: Operand) -> BlockId {
        let holds = self.compare(comparison, left, right);
        self.branch(holds)
    }

    pub fn require(&mut self, comparison: Comparison, left: Operand, right: Operand) {
        let (broken, holds) = (self.assume(comparison, left, right), self.current);
        self.current = broken;
        self.make(None, Maker::Fail, &[], None);
        self.current = holds;
    }

    pub fn begin_sweep(&mut self, array: Reg, count: Operand) -> Sweep {
        let integer = if let Scalar::Int(integer) = self.body.scalar(count) { integer } else { self.size_t };
        let (index, slot) = (self.copy(Operand::Int(0, integer)), self.register(Scalar::Pointer));
        let (head, after) = (self.head(), self.assume(Comparison::Lt, Operand::Copy(index), count));
        let scale = self.size_t.bytes() as i64;
        self.emit(Op::Offset {
            to: slot,
            pointer: Operand::Copy(array),
            index: Operand::Copy(index),
            scale,
            is_member: false,
        });
        Sweep { slot, index, head, after }
    }

    pub fn end_sweep(&mut self, Sweep { slot, index, head, after }: Sweep) {
        let integer = if let Scalar::Int(integer) = self.body[index].scalar { integer } else { self.size_t };
        self.end(&[slot]);
        self.emit(Op::Binary {
            to: index,
            op: BinaryOp::Add,
            left: Operand::Copy(index),
            right: Operand::Int(1, integer),
        });
        self.jump(head, after);
        self.end(&[index]);
    }

    /// A condition that may come out either way.
    pub fn coin(&mut self) -> Operand {
        let to = self.register(Scalar::Int(Integer::BOOL));
        self.emit(Op::Choose { to, choice: Choice::Detour });
        Operand::Move(to)
    }

    pub fn compare(&mut self, comparison: Comparison, left: Operand, right: Operand) -> Operand {
        let to = self.register(Scalar::Int(Integer::BOOL));
        self.emit(Op::Compare { to, comparison, left, right });
        Operand::Move(to)
    }

    /// What follows runs only if the condition holds. Gives the block at which the other runs go on.
    pub fn branch(&mut self, condition: Operand) -> BlockId {
        let (then, otherwise) = (self.block(), self.block());
        self.body[self.current].exit = Exit::Branch(condition, then, otherwise);
        self.current = then;
        otherwise
    }

    /// Jumps to one block, and goes on writing in another.
    pub fn jump(&mut self, target: BlockId, next: BlockId) {
        self.body[self.current].exit = Exit::Jump(target);
        self.current = next;
    }

    /// Ends what [`Self::branch`] has begun. Paths may merge at the step.
    pub fn rejoin(&mut self, after: BlockId) {
        self.jump(after, after);
        self.emit(Op::Step);
    }

    /// Starts a loop, and gives its head.
    pub fn head(&mut self) -> BlockId {
        let head = self.block();
        self.jump(head, head);
        self.emit(Op::Loop(Box::default()));
        head
    }
}
