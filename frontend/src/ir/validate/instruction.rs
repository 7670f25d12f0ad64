//! Checks each instruction of a body by itself: its indices, and the scalar types of its operands.

use super::formula::Sort;
use super::{Result, Scope, check_bit_field, check_scalar, check_type_ids, item, passed_as, require, scalar_of};
use crate::ir::{BinaryOp, Body, Call, Callee, Choice, Exit, Moment, Op, Operand, Reg, Role, Scalar};

pub(super) fn check(scope: Scope<'_>, body: &Body) -> Result {
    check_registers(scope, body)?;
    require(!body.blocks.is_empty(), "the body has no block")?;
    body.inlined.iter().try_for_each(|&function| scope.scalar(Operand::Function(function)).map(drop))?;
    for (number, block) in body.blocks.iter().enumerate() {
        for (index, instruction) in block.instructions.iter().enumerate() {
            let op = &instruction.op;
            require(index == 0 || !matches!(op, Op::Loop(_)), "`loop` is not first in its block")
                .and_then(|()| check_result(body, op))
                .and_then(|()| scope.check_op(op))
                .map_err(|cause| format!("b{number}, instruction {index}: {cause}"))?;
        }
        require(block.frame as usize <= body.inlined.len(), "its frame is no inlined call")
            .and_then(|()| scope.check_exit(body, block.exit))
            .map_err(|cause| format!("b{number}: {cause}"))?;
    }
    Ok(())
}

fn same(found: Scalar, expected: Scalar) -> Result {
    if found == expected { Ok(()) } else { Err(format!("expected {expected}, but found {found}")) }
}

fn integer(found: Scalar) -> Result {
    if matches!(found, Scalar::Int(_)) { Ok(()) } else { Err(format!("expected an integer, but found {found}")) }
}

fn check_registers(Scope { module, function, .. }: Scope<'_>, body: &Body) -> Result {
    require(body.registers.len() >= function.parameters.len(), "a parameter has no register")?;
    let check = |index: usize| {
        let register = &body.registers[index];
        check_scalar(register.scalar)?;
        check_type_ids(module, register.ty)?;
        if let Some(parameter) = function.parameters.get(index) {
            require(register.role != Role::Object, "only `allocate` may assign an object's register")?;
            same(register.scalar, passed_as(module, parameter)?)?;
        }
        match register.role {
            Role::Object | Role::Borrowed => same(register.scalar, Scalar::Pointer),
            Role::Temporary | Role::Variable | Role::Ghost => Ok(()),
        }
    };
    (0..body.registers.len()).try_for_each(|index| check(index).map_err(|cause| format!("register {index}: {cause}")))
}

fn check_result(body: &Body, op: &Op) -> Result {
    let Some(to) = op.result() else { return Ok(()) };
    let is_object = item(&body.registers, to.index(), "register")?.role == Role::Object;
    match op {
        Op::Allocate { .. } => require(is_object, "`allocate` must assign an object's register"),
        _ => require(!is_object, "only `allocate` may assign an object's register"),
    }
}

impl Scope<'_> {
    fn register(self, register: Reg) -> Result<Scalar> {
        self.scalar(Operand::Copy(register))
    }

    /// Outside formulas, whose arithmetic is exact, a constant must fit its type.
    fn value(self, operand: Operand) -> Result<Scalar> {
        let scalar = self.scalar(operand)?;
        match operand {
            Operand::Int(value, ty) if ty.wrap(value) != value => Err(format!("{value} does not fit {ty}")),
            _ => Ok(scalar),
        }
    }

    fn pointers<const COUNT: usize>(self, operands: [Operand; COUNT]) -> Result {
        operands.into_iter().try_for_each(|operand| same(self.value(operand)?, Scalar::Pointer))
    }

    fn check_op(self, op: &Op) -> Result {
        match *op {
            Op::Step | Op::Unmodelled(_) => Ok(()),
            Op::Loop(ref annotation) => annotation.formulas().try_for_each(|formula| self.sort(formula).map(drop)),
            Op::Remember(moment) => {
                require(moment != Moment::ENTRY, "the entry's moment is remembered again")?;
                self.check_moment(moment)
            }
            Op::Assign { to, value } => same(self.value(value)?, self.register(to)?),
            Op::Choose { to, choice: Choice::Order(count) } => {
                require(count > 0, "there is no order to choose")?;
                integer(self.register(to)?)
            }
            Op::Choose { to, choice: Choice::Detour } => integer(self.register(to)?),
            Op::Choose { choice: Choice::Unset | Choice::Any | Choice::Input | Choice::Unknown, .. } => Ok(()),
            Op::Convert { value, .. } => self.value(value).map(drop),
            Op::Binary { to, op, left, right } => self.check_binary(self.register(to)?, op, left, right),
            Op::Compare { to, left, right, .. } => {
                integer(self.register(to)?)?;
                same(self.value(right)?, self.value(left)?)
            }
            Op::Offset { to, pointer, index, .. } => {
                integer(self.value(index)?)?;
                self.pointers([Operand::Copy(to), pointer])
            }
            Op::Distance { to, left, right } => {
                integer(self.register(to)?)?;
                self.pointers([left, right])
            }
            Op::Narrow { to, pointer, size } => {
                size.into_iter().try_for_each(|size| integer(self.value(size)?))?;
                self.pointers([Operand::Copy(to), pointer])
            }
            Op::Widen { to, pointer } => self.pointers([Operand::Copy(to), pointer]),
            Op::Seal(object) => {
                let register = object.register().zip(self.body).and_then(|(id, body)| body.registers.get(id.index()));
                let is_object = register.is_some_and(|register| register.role == Role::Object);
                require(is_object, "only the object of a register can be sealed")
            }
            Op::Allocate { size, .. } => integer(self.value(size)?),
            Op::End(ref registers) => registers.iter().try_for_each(|&register| self.register(register).map(drop)),
            Op::Load { to, from, bit_field, .. } => {
                check_bit_field(bit_field, self.register(to)?)?;
                self.pointers([from.address])
            }
            Op::Store { to, value, bit_field } => {
                check_bit_field(bit_field, self.value(value)?)?;
                self.pointers([to.address])
            }
            Op::Copy { to, from, ty, .. } => {
                check_type_ids(self.module, ty)?;
                self.pointers([to.address, from.address])
            }
            Op::Zero { to, .. } => self.pointers([to.address]),
            Op::Call(ref call) => self.check_call(call),
            Op::Evaluate { to, ref formula } => {
                require(self.sort(formula)? == Sort::of(self.register(to)?)?, "the formula does not fit the register")
            }
            Op::Assert(_, ref clause) | Op::Assume(ref clause) => {
                clause.parts.iter().try_for_each(|part| self.sort(&part.0).map(drop))
            }
        }
    }

    fn check_binary(self, result: Scalar, op: BinaryOp, left: Operand, right: Operand) -> Result {
        same(self.value(left)?, result)?;
        let right = self.value(right)?;
        match op {
            BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul | BinaryOp::Div => {
                require(result != Scalar::Pointer, "arithmetic on a pointer must be an `offset`")?;
                same(right, result)
            }
            BinaryOp::Rem | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => integer(result).and(same(right, result)),
            BinaryOp::ShiftLeft | BinaryOp::ShiftRight => integer(result).and(integer(right)),
        }
    }

    fn check_call(self, call: &Call) -> Result {
        check_type_ids(self.module, call.arguments.iter().map(|argument| argument.ty).chain(call.made_for))?;
        let passed = call.arguments.iter().map(|argument| self.value(argument.value)).collect::<Result<Vec<_>>>()?;
        let callee = match call.callee {
            Callee::Indirect(pointer) => return self.pointers([pointer]),
            Callee::Direct(function) => item(&self.module.functions, function.index(), "function")?,
        };
        let (given, taken) = (passed.len(), callee.parameters.len());
        if given < taken || given > taken && !callee.attributes.is_variadic {
            return Err(format!("@{} takes {taken} but is given {given}", callee.name));
        }
        for (found, parameter) in passed.into_iter().zip(&callee.parameters) {
            same(found, passed_as(self.module, parameter)?)?;
        }
        let Some(to) = call.to else { return Ok(()) };
        same(self.register(to)?, scalar_of(self.module, callee.result)?.ok_or("the callee returns no scalar")?)
    }

    fn check_exit(self, body: &Body, exit: Exit) -> Result {
        for target in exit.targets() {
            item(&body.blocks, target.index(), "block")?;
            require(target.0 != 0, "it jumps to the first block")?;
        }
        match exit {
            Exit::Jump(_) | Exit::Return(None, _) | Exit::Stop => Ok(()),
            Exit::Branch(condition, ..) => integer(self.value(condition)?),
            Exit::Return(Some(value), _) => {
                let result = scalar_of(self.module, self.function.result)?;
                same(self.value(value)?, result.ok_or("the function returns no scalar")?)
            }
        }
    }
}
