//! The frames of a run, and their registers.

use rustc_hash::FxHashMap;

use super::formula::{Evaluator, Memo, Term};
use super::memory::Storage;
use super::operations::{convert, reinterpret};
use super::routine::Routine;
use super::setting::{Cleanup, Question};
use super::stop::{ILL_FORMED, Result, Stop, UNKNOWN};
use super::value::{ObjectId, Pointer, Value};
use super::world::World;
use crate::ir::{Block, BlockId, Body, Exit, Function, FunctionId, Op, Operand, Reg, Role, Scalar};
use crate::source::Span;

const MAX_REGISTERS: usize = 1 << 21;

pub struct Frame<'r> {
    pub function: FunctionId,
    pub body: &'r Body,
    pub routine: &'r Routine,
    /// The time of the call, which tells this frame from later ones.
    pub entered: u64,
    pub block: BlockId,
    pub previous_block: BlockId,
    /// Of the instruction under way, which is a call in every frame but the last.
    pub position: usize,
    /// Where its registers start.
    base: usize,
    /// Few frames need them.
    notes: Option<Box<Notes>>,
}

#[derive(Default)]
pub struct Notes {
    pub memo: Memo,
    /// The objects that end with the frame, though no register stands for them.
    pub objects: Vec<ObjectId>,
    /// The further arguments of a variadic function.
    pub variadic: Option<ObjectId>,
    /// By head, what each loop has been through since it was entered.
    pub loops: FxHashMap<BlockId, History>,
    /// The state in which it was entered, if that must not come again.
    pub fingerprint: Option<u64>,
    /// Its `decreases` at that time.
    pub measure: Vec<Term>,
}

#[derive(Default)]
pub struct History {
    /// The time of each state.
    pub states: FxHashMap<u64, u64>,
    pub variant: Option<Vec<Term>>,
}

/// How much of a result the code goes on to use.
#[derive(Clone, Copy, PartialEq)]
pub enum Interest {
    None,
    Sign,
    Value,
}

impl<'r> Frame<'r> {
    /// In the result of the instruction under way, as far as the next one tells.
    pub fn interest(&self) -> Interest {
        let block = self.current_block();
        let op = |position: usize| block.instructions.get(position).map(|instruction| &instruction.op);
        let Some(result) = op(self.position).and_then(Op::result) else { return Interest::None };
        match (op(self.position + 1), block.exit) {
            (Some(Op::End(ended)), _) if ended.contains(&result) => Interest::None,
            (Some(&Op::Compare { left: Operand::Move(used), right: Operand::Int(0, _), .. }), _)
            | (None, Exit::Branch(Operand::Move(used), ..))
                if used == result =>
            {
                Interest::Sign
            }
            _ => Interest::Value,
        }
    }

    pub fn notes(&mut self) -> &mut Notes {
        self.notes.get_or_insert_default()
    }

    pub fn existing_notes(&self) -> Option<&Notes> {
        self.notes.as_deref()
    }

    pub fn current_block(&self) -> &'r Block {
        &self.body[self.block]
    }

    /// The function whose code is running, which differs where a call was inlined.
    pub fn source_function(&self) -> FunctionId {
        self.current_block().frame.checked_sub(1).map_or(self.function, |at| self.body.inlined[at as usize])
    }
}

#[derive(Default)]
pub struct Stack<'r> {
    pub frames: Vec<Frame<'r>>,
    values: Vec<Value>,
}

/// The registers of one frame.
pub struct Registers<'s, 'r> {
    pub body: &'r Body,
    values: &'s mut [Value],
}

impl<'r> Stack<'r> {
    pub fn push(&mut self, function: FunctionId, body: &'r Body, routine: &'r Routine, entered: u64) -> Result<()> {
        let (base, start) = (self.values.len(), BlockId(0));
        if base + body.registers.len() > MAX_REGISTERS {
            return Err(Stop::Limit);
        }
        self.values.resize(base + body.registers.len(), Value::Empty);
        let frame = Frame {
            function,
            body,
            routine,
            entered,
            block: start,
            previous_block: start,
            position: 0,
            base,
            notes: None,
        };
        self.frames.push(frame);
        Ok(())
    }

    /// Puts the arguments into the parameters of the last frame. One that is missing is not known.
    pub fn receive(
        &mut self,
        world: &mut World<'_>,
        function: &Function,
        arguments: impl Iterator<Item = (Value, Scalar)>,
    ) -> Result<()> {
        let (_, Registers { body, values }) = self.top()?;
        let mut arguments = arguments.fuse();
        for (slot, register) in values.iter_mut().zip(&body.registers).take(function.parameters.len()) {
            *slot = match (arguments.next(), register.scalar) {
                (Some((value, from)), to) if from == to => value,
                // A definition in the old style gets its `float` as a `double`.
                (Some((value @ Value::Float(_), from)), to @ Scalar::Float { .. }) => convert(world, value, from, to),
                (Some((value, from)), to) => reinterpret(world, value, from, to),
                (None, _) => Value::Unknown,
            };
        }
        Ok(())
    }

    /// The start function returns. Its caller holds its result, and the end of a program loses nothing.
    pub fn hand_over(&self, world: &mut World<'_>, result: &Value) {
        let mut kept: Vec<ObjectId> = result.object().into_iter().collect();
        if world.start.is_program && world.start.cleanup != Cleanup::Locals {
            let locals = world.memory.live().filter(|(_, object)| object.storage == Storage::Stack);
            kept.extend(locals.flat_map(|(id, _)| world.memory.pointers_in(id)).filter_map(|pointer| pointer.object()));
            kept.extend(self.frames.iter().flat_map(|frame| self.held_by(frame)));
        }
        kept.into_iter().for_each(|id| world.memory.get_mut(id).into_iter().for_each(|object| object.is_kept = true));
    }

    /// Ends all that the last frame holds.
    pub fn clear_top(&mut self, world: &mut World<'_>) -> Result<()> {
        let (frame, mut registers) = self.top()?;
        (0..frame.body.registers.len() as u32).for_each(|register| registers.end(world, Reg(register)));
        frame.notes.iter().flat_map(|notes| &notes.objects).for_each(|&object| world.memory.end(object));
        Ok(())
    }

    pub fn pop(&mut self) -> Option<Frame<'r>> {
        self.frames.pop().inspect(|frame| self.values.truncate(frame.base))
    }

    #[inline]
    pub fn top(&mut self) -> Result<(&mut Frame<'r>, Registers<'_, 'r>)> {
        let frame = self.frames.last_mut().ok_or(ILL_FORMED)?;
        let registers = Registers { body: frame.body, values: &mut self.values[frame.base..] };
        Ok((frame, registers))
    }

    pub fn values(&self, frame: &Frame<'_>) -> &[Value] {
        &self.values[frame.base..][..frame.body.registers.len()]
    }

    /// The objects that a frame's registers hold.
    pub fn held_by(&self, frame: &Frame<'_>) -> impl Iterator<Item = ObjectId> {
        let holding = self.values(frame).iter().zip(&frame.body.registers).filter(|(_, it)| it.role != Role::Ghost);
        holding.filter_map(|(value, _)| value.object())
    }

    /// For the formulas of the last frame.
    pub fn evaluator<'e>(&'e mut self, world: &'e mut World<'r>, span: Span) -> Result<Evaluator<'e, 'r>> {
        let (frame, Registers { body, values }) = self.top()?;
        Ok(Evaluator { world, memo: &mut frame.notes().memo, registers: &body.registers, values, span })
    }
}

impl Registers<'_, '_> {
    pub fn get(&self, register: Reg) -> Value {
        self.values[register.index()]
    }

    #[inline(always)]
    pub fn number(&self, operand: &Operand) -> Option<i128> {
        match *operand {
            Operand::Copy(register) | Operand::Move(register) => {
                if let Value::Int(number) = self.values[register.index()] { Some(number) } else { None }
            }
            Operand::Int(number, _) => Some(number),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn pointer(&self, operand: &Operand) -> Option<&Pointer> {
        if let Value::Pointer(pointer) = &self.values[operand.register()?.index()] { Some(pointer) } else { None }
    }

    /// A number holds no object, so there is nothing to let go of.
    #[inline(always)]
    pub fn consume_number(&mut self, operand: &Operand) {
        if let Operand::Move(register) = *operand {
            self.values[register.index()] = Value::Empty;
        }
    }

    #[inline(always)]
    pub fn read(&mut self, world: &mut World<'_>, operand: &Operand) -> Result<Value> {
        match *operand {
            Operand::Copy(register) | Operand::Move(register) => match self.values[register.index()] {
                Value::Unset(_) | Value::Empty => self.read_unset(world, register),
                value => Ok(value),
            },
            Operand::Int(number, _) => Ok(Value::Int(number)),
            _ => world.constant(operand),
        }
    }

    /// A number gets its value when it is first read, so one that is assigned in time costs no question.
    #[cold]
    fn read_unset(&mut self, world: &mut World<'_>, register: Reg) -> Result<Value> {
        let value = &mut self.values[register.index()];
        let span = if let Value::Unset(span) = *value { span } else { Span::default() };
        *value = match self.body[register].scalar {
            Scalar::Pointer => Value::Unset(span),
            Scalar::Int(ty) => Value::Int(world.answers.any(Question::Result(span), ty)?),
            Scalar::Float { .. } => Value::Float(world.answers.float(Question::Result(span))?),
        };
        Ok(*value)
    }

    /// Empties the operand's register if it is moved.
    #[inline(always)]
    pub fn consume(&mut self, world: &mut World<'_>, operand: &Operand) {
        if let Operand::Move(register) = *operand {
            self.write(world, register, Value::Empty);
        }
    }

    /// Reads an instruction's only operand.
    #[inline(always)]
    pub fn take(&mut self, world: &mut World<'_>, operand: &Operand) -> Result<Value> {
        let value = self.read(world, operand)?;
        self.consume(world, operand);
        Ok(value)
    }

    #[inline(always)]
    pub fn take_condition(&mut self, world: &mut World<'_>, operand: &Operand) -> Result<bool> {
        if let Some(number) = self.number(operand) {
            self.consume_number(operand);
            return Ok(number != 0);
        }
        match self.take(world, operand)? {
            Value::Int(number) => Ok(number != 0),
            Value::Pointer(pointer) => Ok(pointer.number() != Some(0)),
            _ => Err(UNKNOWN),
        }
    }

    #[inline(always)]
    pub fn take_both(&mut self, world: &mut World<'_>, first: &Operand, second: &Operand) -> Result<(Value, Value)> {
        let values = (self.read(world, first)?, self.take(world, second)?);
        self.consume(world, first);
        Ok(values)
    }

    #[inline(always)]
    pub fn write(&mut self, world: &mut World<'_>, register: Reg, value: Value) {
        let slot = &mut self.values[register.index()];
        if let Some(object) = slot.object()
            && self.body[register].role != Role::Ghost
        {
            world.memory.release(object, None);
        }
        *slot = value;
    }

    #[inline]
    pub fn end(&mut self, world: &mut World<'_>, register: Reg) {
        if let Some(object) = self.values[register.index()].object()
            && self.body[register].role == Role::Object
            && world.memory.storage(object) == Storage::Stack
        {
            world.memory.end(object);
        }
        self.write(world, register, Value::Empty);
    }
}
