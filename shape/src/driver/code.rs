//! Writes the blocks of a function, one instruction after another.

use slh_frontend::ir::{
    Argument, Block, BlockId, Body, Call, Callee, Choice, Comparison, Exit, FunctionId, Instruction, Integer, Op,
    Operand, Place, Reg, Register, Role, Scalar, TypeId,
};
use slh_frontend::source::Span;

pub struct Code {
    pub body: Body,
    current: BlockId,
}

pub fn place(address: Reg, offset: u64) -> Place {
    Place { address: Operand::Copy(address), offset: offset as i64, span: Span::default() }
}

impl Code {
    pub fn new() -> Self {
        let mut code = Self { body: Body { moments: 1, ..Body::default() }, current: BlockId(0) };
        code.block();
        code
    }

    fn block(&mut self) -> BlockId {
        self.body.add_block(Block { instructions: Vec::new(), exit: Exit::Stop, frame: 0, outcomes: [None; 2] })
    }

    pub fn emit(&mut self, op: Op) {
        self.body[self.current].instructions.push(Instruction { op, span: Span::default() });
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
