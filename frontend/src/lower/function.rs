//! One function's translation: its state, its parameters, and the lives of its variables.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::builder::{Builder, Position};
use super::formula;
use super::lifetimes::{Jumps, Life, Lifetimes, Point};
use super::{Context, order};
use crate::ir::{self, BlockId, Choice, Dialect, Exit, Moment, Name, Op, Operand, Place, Reg, Register, Role, Scalar};
use crate::source::{Problem, Result, Span};
use crate::typed::types::{Qualifiers, Ty};
use crate::typed::{Body, ExprId, FunctionId, Storage, Unit, VariableId};

/// What an expression gives.
#[derive(Clone, Copy)]
pub(super) enum Value {
    Void,
    Scalar(Operand),
    /// A struct or union, which is read from here when it is used.
    Memory(Place),
}

pub(super) struct Lowering<'c, 'u> {
    pub unit: &'u Unit<'u>,
    pub context: &'c mut Context<'u>,
    pub id: FunctionId,
    pub source: &'u Body,
    pub builder: Builder,
    pub lifetimes: Lifetimes,
    pub jumps: Jumps,
    /// For each open full expression that may need temporary objects: its start, and its node among the lifetimes.
    pub full_expressions: Vec<(Position, Point)>,
    /// The parts of the current expression that were evaluated ahead of their turn.
    pub evaluated: FxHashMap<ExprId, Value>,
    /// How many orders of evaluation the current expression is being translated for.
    pub copies: usize,
    /// The labels whose annotations look back to their entry.
    pub remembering: Vec<(BlockId, Moment, Span)>,
    pub has_cleanups: bool,
    /// The first mistake in an annotation.
    pub error: Option<Problem>,
}

/// Gives a function its contract and its body, and returns what is wrong with them.
pub(super) fn define(context: &mut Context<'_>, id: FunctionId, target: ir::FunctionId) -> Option<Problem> {
    let function = &context.unit[id];
    let mut translate = || -> Result<_> {
        function.error.clone().map_or(Ok(()), Err)?;
        let contract = formula::contract(context.unit, &mut context.symbols, id)?;
        let body = if function.unmodelled.is_none() { function.body.as_deref() } else { None };
        Ok((contract, body.map(|body| Lowering::new(context, id, body).function(target)).transpose()?))
    };
    let (reason, error) = match translate() {
        Ok((contract, body)) => {
            let defined = &mut context.symbols.module[target];
            (defined.contract, defined.body) = (contract, body);
            if !function.is_defined {
                return None;
            }
            (function.unmodelled.clone()?, None)
        }
        Err(problem) => (Name::from("a function with an error"), Some(problem)),
    };
    let mut builder = Builder::new(std::mem::take(&mut context.buffers));
    let module = &mut context.symbols.module;
    for parameter in &module[target].parameters {
        let scalar = module.scalar(parameter.ty);
        let role = if scalar.is_some() { Role::Variable } else { Role::Borrowed };
        let (name, scalar) = (parameter.name.clone(), scalar.unwrap_or(Scalar::Pointer));
        builder.body.add_register(Register { name, scalar, role, ty: Some(parameter.ty) });
    }
    builder.emit(Op::Unmodelled(reason), error.as_ref().map_or(function.span, |error| error.span));
    module[target].body = Some(builder.finish(&mut context.buffers));
    error
}

impl<'c, 'u> Lowering<'c, 'u> {
    fn new(context: &'c mut Context<'u>, id: FunctionId, source: &'u Body) -> Self {
        Self {
            unit: context.unit,
            builder: Builder::new(std::mem::take(&mut context.buffers)),
            context,
            id,
            source,
            lifetimes: Lifetimes::default(),
            jumps: Jumps::default(),
            full_expressions: Vec::new(),
            evaluated: FxHashMap::default(),
            copies: 1,
            remembering: Vec::new(),
            has_cleanups: false,
            error: None,
        }
    }

    fn function(mut self, target: ir::FunctionId) -> Result<ir::Body> {
        let id = self.id;
        self.parameters(id, target)?;
        self.source.prologue.iter().for_each(|&effect| self.full_effect(effect));
        let block = &self.source.block;
        self.open_block(block);
        let result = self.unit.types.as_integer(self.unit.signature(id).result);
        let zero = if self.unit[id].name == "main" { result.map(|integer| Operand::Int(0, integer)) } else { None };
        self.return_with(zero, block.end);
        for (jump, label, point) in std::mem::take(&mut self.jumps).finish() {
            self.builder.enter(jump.block);
            self.pass(jump.from, point, jump.span);
            self.builder.exit(Exit::Jump(label));
        }
        for (head, moment, span) in self.remembering {
            self.builder.remember_on_entry(head, moment, span);
        }
        self.error.map_or_else(|| Ok(self.builder.finish(&mut self.context.buffers)), Err)
    }

    fn parameters(&mut self, id: FunctionId, target: ir::FunctionId) -> Result<()> {
        let (unit, signature) = (self.unit, self.unit.signature(id));
        if unit.types.is_aggregate(signature.result) {
            let ty = Some(self.context.symbols.module[target].result);
            self.builder.body.add_register(Register { name: None, scalar: Scalar::Pointer, role: Role::Borrowed, ty });
        }
        let mut copied = SmallVec::<[_; 2]>::new();
        for (&id, &passed) in self.source.parameters.iter().zip(&signature.parameters) {
            let (variable, scalar) = (&unit[id], unit.types.scalar(passed));
            if scalar.is_some() != unit.types.is_scalar(variable.ty) {
                return Err(Problem::new(variable.span, "this parameter has another type in the prototype"));
            }
            match scalar {
                None => _ = self.add_variable(id, Role::Borrowed),
                Some(_) if unit.is_register(id) && scalar == unit.types.scalar(variable.ty) => {
                    _ = self.add_variable(id, Role::Variable)
                }
                Some(scalar) => {
                    let role = if variable.is_recalled { Role::Variable } else { Role::Temporary };
                    let ty = variable.is_recalled.then(|| self.context.symbols.ty(passed));
                    copied.push((id, self.builder.body.add_register(Register { name: None, scalar, role, ty })));
                }
            }
        }
        for (id, incoming) in copied {
            let span = unit[id].span;
            let value = self.converted(Operand::Copy(incoming), unit[id].ty, span);
            self.define_with(id, value, span);
            self.seal(id);
            if unit[id].is_recalled {
                self.builder.emit(Op::End([incoming][..].into()), span);
            }
        }
        Ok(())
    }

    pub fn is_dialect(&self) -> bool {
        self.unit.dialect == Dialect::Slh
    }

    pub fn scalar_of(&self, ty: Ty) -> Scalar {
        self.unit.types.scalar(ty).unwrap_or(Scalar::Pointer)
    }

    pub fn size_operand(&self, bytes: u64) -> Operand {
        let size_t = self.context.symbols.module.target.size_t();
        Operand::Int(
            bytes.into(),
            if size_t.wrap(bytes.into()) == bytes.into() { size_t } else { ir::Integer { bits: 64, signed: false } },
        )
    }

    pub fn add_variable(&mut self, id: VariableId, role: Role) -> Reg {
        let (variable, symbols) = (&self.unit[id], &mut self.context.symbols);
        let (name, ty) = (variable.name.map(|name| symbols.name(name)), Some(symbols.ty(variable.ty)));
        let scalar =
            if matches!(role, Role::Object | Role::Borrowed) { Scalar::Pointer } else { self.scalar_of(variable.ty) };
        let register = self.builder.body.add_register(Register { name, scalar, role, ty });
        self.context.registers[id.index()] = Some(register);
        register
    }

    /// A temporary gets its register when it is first met.
    pub fn register(&mut self, id: VariableId) -> Reg {
        let role = match self.unit[id].storage {
            Storage::Temporary => Role::Temporary,
            _ if self.unit.is_register(id) => Role::Variable,
            _ => Role::Object,
        };
        self.context.registers[id.index()].unwrap_or_else(|| self.add_variable(id, role))
    }

    /// Starts a variable's life without a value.
    pub fn define_unset(&mut self, id: VariableId) -> Reg {
        let is_register = self.unit.is_register(id);
        let register = self.add_variable(id, if is_register { Role::Variable } else { Role::Object });
        let life = if is_register {
            Life::Value(register)
        } else {
            Life::Object(register, self.unit.types.size(self.unit[id].ty))
        };
        self.begin(&life, self.unit[id].span);
        self.lifetimes.begin(life);
        register
    }

    /// Starts a scalar's life with a value that has been computed before.
    pub fn define_with(&mut self, id: VariableId, value: Operand, span: Span) {
        if self.unit.is_register(id) {
            // The variable takes the place of the newest temporary, if that is the value.
            let register = self.builder.adopt(value).unwrap_or_else(|| {
                let to = self.builder.body.add_temporary(self.scalar_of(self.unit[id].ty));
                self.builder.emit(Op::Assign { to, value }, span);
                to
            });
            let (variable, symbols) = (&self.unit[id], &mut self.context.symbols);
            let own = &mut self.builder.body[register];
            (own.name, own.ty, own.role) =
                (variable.name.map(|name| symbols.name(name)), Some(symbols.ty(variable.ty)), Role::Variable);
            self.context.registers[id.index()] = Some(register);
            self.lifetimes.begin(Life::Value(register));
        } else {
            let to = Place { address: Operand::Copy(self.define_unset(id)), offset: 0, span: self.unit[id].span };
            self.builder.emit(Op::Store { to, value, bit_field: None }, span);
        }
    }

    /// Makes a `const` variable in memory read-only, now that it has its value.
    pub fn seal(&mut self, id: VariableId) {
        let variable = &self.unit[id];
        let is_const = self.unit.types.innermost(variable.ty).qualifiers.has(Qualifiers::CONST);
        if is_const && variable.is_exposed && !self.is_dialect() {
            let object = Operand::Copy(self.register(id));
            self.builder.emit(Op::Seal(object), variable.span);
        }
    }

    pub fn no_value(&self) -> Choice {
        if self.is_dialect() { Choice::Input } else { Choice::Unset }
    }

    fn begin(&mut self, life: &Life, span: Span) {
        let op = match *life {
            Life::Value(to) => Op::Choose { to, choice: self.no_value() },
            Life::Object(to, Some(size)) => Op::Allocate { to, size: self.size_operand(size) },
            Life::Object(to, None) => {
                self.builder.emit(Op::Unmodelled("a jump past a variable-length array".into()), span);
                Op::Allocate { to, size: self.size_operand(0) }
            }
            Life::Moment(moment) => Op::Remember(moment),
            // No jump enters a full expression.
            Life::Cleanup(..) | Life::Block | Life::Temporaries(_) => return,
        };
        self.builder.emit(op, span);
    }

    /// Calls the cleanup functions among what ends, and returns the registers that are still to be ended.
    fn unwind(&mut self, ending: Vec<Life>, span: Span) -> SmallVec<[Reg; 4]> {
        let (mut ended, mut inner) = (SmallVec::new(), 0);
        for life in ending {
            match life {
                Life::Value(register) | Life::Object(register, _) => ended.push(register),
                Life::Temporaries(registers) => ended.extend(registers),
                Life::Block => inner = ended.len(),
                Life::Cleanup(id, register) => {
                    // clang also ends the later variables of the same block first.
                    let count = if self.unit.types.machine.is_clang { ended.len() } else { inner };
                    if count > 0 {
                        self.builder.emit(Op::End(ended.drain(..count).collect()), span);
                    }
                    inner = 0;
                    self.call_cleanup(id, register, span);
                }
                Life::Moment(_) => {}
            }
        }
        ended
    }

    /// Emits what happens on the way from one point to another.
    pub fn pass(&mut self, from: Point, to: Point, span: Span) {
        let (ending, beginning) = self.lifetimes.between(from, to);
        let ended = self.unwind(ending, span);
        if !ended.is_empty() {
            self.builder.emit(Op::End(ended), span);
        }
        beginning.iter().for_each(|life| self.begin(life, span));
    }

    /// Ends all that began since `outer`.
    pub fn close(&mut self, outer: Point, span: Span) {
        let from = std::mem::replace(&mut self.lifetimes.now, outer);
        self.pass(from, outer, span);
    }

    pub fn return_with(&mut self, mut value: Option<Operand>, span: Span) {
        if self.has_cleanups {
            value = value.map(|value| self.builder.pin(value, span));
            self.unwind(self.lifetimes.between(self.lifetimes.now, Point::default()).0, span);
        }
        if self.unit[self.id].attributes.never_returns {
            self.builder.emit(Op::Unmodelled("a return from a function that is declared not to return".into()), span);
        }
        self.builder.depart(Exit::Return(value, span));
    }

    /// Translates something that uses a full expression. Its temporary objects end afterwards.
    pub fn full_expression<T>(&mut self, id: ExprId, translate: impl FnOnce(&mut Self) -> T) -> T {
        if !self.unit[id].has_aggregates {
            return translate(self);
        }
        let outer = self.lifetimes.now;
        self.full_expressions.push((self.builder.position(), self.lifetimes.begin(Life::Temporaries(Vec::new()))));
        let result = translate(self);
        self.full_expressions.pop();
        self.close(outer, self.unit[id].span);
        result
    }

    pub fn full_effect(&mut self, id: ExprId) {
        self.full_expression(id, |this| this.ordered(id, order::Wanted::Nothing));
    }

    pub fn full_scalar(&mut self, id: ExprId) -> Operand {
        self.full_expression(id, |this| {
            let value = this.ordered(id, order::Wanted::Value);
            // The address of a temporary object must outlast that object's register.
            let value = if this.unit[id].has_aggregates { this.pinned(value, id) } else { value };
            this.operand(value)
        })
    }

    pub fn add_object(&mut self, ty: Ty) -> (Reg, Op) {
        let (size, ty) = (self.size_operand(self.unit.types.size(ty).unwrap_or(0)), Some(self.context.symbols.ty(ty)));
        let to =
            self.builder.body.add_register(Register { name: None, scalar: Scalar::Pointer, role: Role::Object, ty });
        (to, Op::Allocate { to, size })
    }

    /// An object that lives through the current full expression. It is made at the start, so every path has it.
    pub fn temporary_object(&mut self, ty: Ty, span: Span) -> Place {
        let (register, allocation) = self.add_object(ty);
        match self.full_expressions.last() {
            Some(&(start, node)) => {
                self.builder.insert(start, allocation, span);
                if let Life::Temporaries(registers) = self.lifetimes.life_mut(node) {
                    registers.push(register);
                }
            }
            None => {
                self.builder.emit(allocation, span);
                self.lifetimes.begin(Life::Object(register, self.unit.types.size(ty)));
            }
        }
        Place { address: Operand::Copy(register), offset: 0, span }
    }
}
