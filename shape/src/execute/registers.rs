//! The registers of one frame, which are roots of the graph. One that is absent may hold anything.

use slh_frontend::ir::{Body, Integer, Op, Operand, Reg, Role, Scalar, TypeId};
use slh_frontend::source::Span;

use super::{allocation, arithmetic, globals};
use crate::heap::{Root, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::{Result, unmodelled};

#[derive(Clone, Copy)]
pub struct Registers<'m> {
    pub body: &'m Body,
    pub depth: usize,
}

impl Registers<'_> {
    pub fn read(self, path: &mut Path<'_, '_>, operand: Operand) -> Result<Value> {
        let register = match operand {
            Operand::Copy(register) | Operand::Move(register) => register,
            constant => return globals::constant(path.context.module, constant),
        };
        let root = Root::Register(self.depth, register);
        if let Some(value) = path.heap.root(root) {
            return Ok(value.clone());
        }
        let value = arithmetic::any(path, self.body[register].scalar)?;
        path.heap.set_root(root, Some(value.clone()));
        Ok(value)
    }

    pub fn integer(self, operand: Operand) -> Result<Integer> {
        if let Scalar::Int(ty) = self.body.scalar(operand) {
            Ok(ty)
        } else {
            Err(unmodelled("a number of another type"))
        }
    }

    pub fn number(self, path: &mut Path<'_, '_>, operand: Operand) -> Result<Linear> {
        let value = self.read(path, operand)?;
        arithmetic::number(path, &value, self.integer(operand)?)
    }

    pub fn write(self, path: &mut Path<'_, '_>, register: Reg, value: Option<Value>) {
        let old = path.heap.set_root(Root::Register(self.depth, register), value);
        path.drop_pointer(old.and_then(|old| old.target()));
    }

    /// Empties the registers that the instruction moves.
    pub fn consume(self, path: &mut Path<'_, '_>, op: &Op) {
        op.for_each_operand(&mut |operand| self.release(path, *operand));
    }

    pub fn release(self, path: &mut Path<'_, '_>, operand: Operand) {
        if let Operand::Move(register) = operand {
            self.write(path, register, None);
        }
    }

    pub fn end(self, path: &mut Path<'_, '_>, register: Reg) {
        let object = path.heap.root(Root::Register(self.depth, register)).and_then(Value::node);
        if let Some(id) = object
            && self.body[register].role == Role::Object
        {
            allocation::end(path, id);
        }
        self.write(path, register, None);
    }

    pub fn end_all(self, path: &mut Path<'_, '_>) {
        let own = |(root, _): &(Root, Value)| match *root {
            Root::Register(depth, register) if depth == self.depth => Some(register),
            _ => None,
        };
        let registers: Vec<Reg> = path.heap.roots.iter().filter_map(own).collect();
        registers.into_iter().for_each(|register| self.end(path, register));
    }
}

/// An argument of a call.
pub struct Passed {
    pub value: Value,
    pub scalar: Scalar,
    pub ty: TypeId,
    pub span: Span,
}
