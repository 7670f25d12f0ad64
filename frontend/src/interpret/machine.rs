//! The control of a run: blocks, calls and returns. Calls are frames on a stack of its own, never the host's.

use smallvec::SmallVec;

use super::annotations::{self, Termination, check_decrease, remember};
use super::formula::{Evaluator, Memo, Term};
use super::grant;
use super::jumps::Jumps;
use super::leaks::{Event, Leaks};
use super::libc::{self, Builtin, Library, Passed, Progress, Task, Transfer};
use super::memory::{Access, Storage};
use super::observer::Observer;
use super::program::Program;
use super::setting::Endings;
use super::stack::{Interest, Stack};
use super::stop::{Detail, Fault, ILL_FORMED, Result, Stop, UNKNOWN, UNMODELLED};
use super::value::ObjectId;
use super::value::{Base, Pointer, Value};
use super::world::World;
use super::{external, instruction, operations, shape, shortcut};
use crate::ir::{
    Call, Callee, CheckKind, Exit, Function, FunctionId, Instruction, Moment, Op, Operand, Parameter, Passing, Scalar,
    TypeId,
};
use crate::source::Span;

/// A call costs one step for this many registers of its frame.
const REGISTERS_PER_STEP: u64 = 32;

/// Why the run itself calls a function.
#[derive(Clone, Copy, PartialEq)]
pub enum Root {
    Start,
    /// An entry that the unseen caller calls before the start function.
    Earlier,
    /// A constructor, a destructor or an exit handler.
    Hook,
}

/// Who takes the result of a frame.
enum Caller {
    Root(Root),
    Instruction,
    Library(Box<Task>),
}

impl Caller {
    /// Whether it is out of sight. It then meets the function's `requires`, and holds the result.
    fn is_unseen(&self) -> bool {
        matches!(self, Self::Root(Root::Start | Root::Earlier))
    }
}

pub struct Machine<'r, O> {
    program: &'r Program<'r>,
    pub world: World<'r>,
    pub stack: Stack<'r>,
    pub library: Library,
    pub leaks: Leaks,
    pub observer: &'r mut O,
    /// One for each frame.
    callers: Vec<Caller>,
    termination: Termination,
    jumps: Jumps,
    call_depth: usize,
}

impl<'r, O: Observer> Machine<'r, O> {
    pub fn new(program: &'r Program<'r>, world: World<'r>, call_depth: usize, observer: &'r mut O) -> Self {
        let (stack, library, leaks, callers, termination, jumps) = Default::default();
        Self { program, world, stack, library, leaks, observer, callers, termination, jumps, call_depth }
    }

    /// The instruction under way.
    pub fn event(&self, span: Span) -> Event {
        let function = self.stack.frames.last().map_or(self.world.start.function, |frame| frame.source_function());
        Event { clock: self.world.meter.clock, span, function }
    }

    /// Runs a function on top of whatever frames there are, and gives its result and its `return`.
    pub fn run(&mut self, function: FunctionId, arguments: &[Passed], root: Root) -> Result<(Value, Event)> {
        let span = self.program.function(function)?.0.span;
        self.enter(function, arguments, Caller::Root(root), span)?;
        loop {
            if let Some(end) = self.advance()? {
                return Ok(end);
            }
        }
    }

    /// Runs the last frame until an instruction needs more than that frame.
    fn advance(&mut self) -> Result<Option<(Value, Event)>> {
        let world = &mut self.world;
        world.limit_steps_after_input();
        let (frame, mut registers) = self.stack.top()?;
        let mut block = frame.current_block();
        loop {
            world.meter.tick()?;
            let Some(instruction) = block.instructions.get(frame.position) else {
                let target = match &block.exit {
                    Exit::Jump(target) => *target,
                    Exit::Branch(condition, then, otherwise) => {
                        let is_taken = registers.take_condition(world, condition)?;
                        self.observer.branch(frame.function, frame.block, is_taken);
                        if O::WATCHES_STEPS
                            && let Some(holds) = block.outcomes[usize::from(!is_taken)]
                        {
                            self.observer.tested(frame, holds);
                        }
                        if is_taken { *then } else { *otherwise }
                    }
                    Exit::Return(operand, span) => return self.leave(operand.as_ref(), *span),
                    Exit::Stop => return Err(UNMODELLED),
                };
                (frame.previous_block, frame.block, frame.position) = (frame.block, target, 0);
                block = frame.current_block();
                continue;
            };
            if O::WATCHES_STEPS {
                self.observer.instruction(world, frame, &registers, instruction);
            }
            let is_done = match &instruction.op {
                Op::Step => !O::WATCHES_STEPS,
                Op::Loop(annotation) => {
                    world.limit_steps_after_input();
                    !O::WATCHES_STEPS && annotations::is_idle(world, annotation)
                }
                Op::Call(_) => false,
                op => {
                    shortcut::execute(world, &mut registers, op).is_some()
                        || instruction::execute(world, &mut registers, instruction)?
                }
            };
            if !is_done {
                return self.execute(instruction).map(|()| None);
            }
            frame.position += 1;
            if !world.memory.releases.is_empty() {
                if O::WATCHES_STEPS {
                    self.stamp_releases(instruction.span);
                    return Ok(None);
                }
                let event =
                    Event { clock: world.meter.clock, span: instruction.span, function: frame.source_function() };
                self.leaks.stamp(&mut world.memory, event);
            }
        }
    }

    /// Stamps what the instruction under way has let go of.
    fn stamp_releases(&mut self, span: Span) {
        if !self.world.memory.releases.is_empty() {
            self.observer.released(&self.world, &self.stack);
            let event = self.event(span);
            self.leaks.stamp(&mut self.world.memory, event);
        }
    }

    fn execute(&mut self, instruction: &'r Instruction) -> Result<()> {
        let (world, span) = (&mut self.world, instruction.span);
        let mut result = Value::Unknown;
        match &instruction.op {
            Op::Call(call) => return self.call(call, span),
            Op::Step => self.observer.step(world, &self.stack, span, false),
            Op::Loop(annotation) => {
                // A handler could end any loop.
                let is_watched = !self.library.outside.has_handler;
                self.termination.arrive(world, &mut self.stack, annotation, is_watched, span)?;
                self.observer.step(world, &self.stack, span, true);
                self.stack.top()?.0.position += 1;
                return Ok(());
            }
            Op::Remember(moment) => {
                let (frame, _) = self.stack.top()?;
                let (function, routine) = (&world.module[frame.function], frame.routine);
                remember(&mut self.stack.evaluator(world, span)?, function, routine, *moment)?;
            }
            Op::Evaluate { formula, .. } => {
                result = match self.stack.evaluator(world, span)?.term(formula)? {
                    Term::Int(number) => Value::Int(number),
                    Term::Pointer(pointer) => Value::Pointer(pointer),
                    Term::Unset => Value::Unset(span),
                    Term::Inf | Term::Unknown => Value::Unknown,
                };
            }
            Op::Assert(CheckKind::Unmodelled, _) => return Err(UNMODELLED),
            Op::Assert(kind, clause) => self.stack.evaluator(world, span)?.check(clause, *kind, clause.span)?,
            Op::Assume(clause) => self.stack.evaluator(world, span)?.assume(clause)?,
            _ => return Err(UNMODELLED),
        }
        self.consume_operands()?;
        self.complete(result, None)
    }

    /// The instruction that the last frame is at.
    fn current(&self) -> Result<&'r Instruction> {
        let frame = self.stack.frames.last().ok_or(ILL_FORMED)?;
        frame.current_block().instructions.get(frame.position).ok_or(ILL_FORMED)
    }

    fn consume_operands(&mut self) -> Result<()> {
        let (instruction, (_, mut registers)) = (self.current()?, self.stack.top()?);
        instruction.op.for_each_operand(&mut |operand| registers.consume(&mut self.world, operand));
        Ok(())
    }

    /// Gives the current instruction its result, which has the register's type unless another is given.
    fn complete(&mut self, value: Value, scalar: Option<Scalar>) -> Result<()> {
        if O::WATCHES_STEPS {
            self.observer.completed(&self.world, value);
        }
        let (instruction, (frame, mut registers)) = (self.current()?, self.stack.top()?);
        if let Some(to) = instruction.op.result() {
            let wanted = frame.body[to].scalar;
            let value = match (value, scalar) {
                (Value::Unset(_), _) => value,
                (_, Some(scalar)) => operations::reinterpret(&mut self.world, value, scalar, wanted),
                (_, None) => operations::convert(&mut self.world, value, wanted, wanted),
            };
            registers.write(&mut self.world, to, value);
        }
        frame.position += 1;
        self.stamp_releases(instruction.span);
        Ok(())
    }

    pub fn callee(&self, pointer: Value, span: Span) -> Result<FunctionId> {
        if let Value::Pointer(Pointer { base: Base::Function(function), offset: 0, .. }) = pointer {
            return Ok(function);
        }
        let at = self.world.memory.locate(&pointer, 0, 0, Access::Read, span)?;
        let is_input = matches!(self.world.memory.storage(at.object), Storage::Input(_));
        Err(if is_input { UNKNOWN } else { Stop::fault(CheckKind::InvalidPointer, span) })
    }

    fn call(&mut self, call: &'r Call, span: Span) -> Result<()> {
        let (_, mut registers) = self.stack.top()?;
        let mut arguments = SmallVec::<[Passed; 4]>::new();
        for argument in &call.arguments {
            let (value, scalar) =
                (registers.read(&mut self.world, &argument.value)?, registers.body.scalar(argument.value));
            arguments.push(Passed { value, scalar, ty: argument.ty, span: argument.span });
        }
        let id = match &call.callee {
            Callee::Direct(function) => *function,
            Callee::Indirect(pointer) => match registers.read(&mut self.world, pointer)? {
                provided if external::is_provided(&self.world, provided) => {
                    let scalar = call.to.map(|to| registers.body[to].scalar);
                    let result =
                        external::call_provided(&mut self.world, &mut self.library.outside, &arguments, scalar, span)?;
                    return self.consume_operands().and_then(|()| self.complete(result, None));
                }
                pointer => self.callee(pointer, span)?,
            },
        };
        let (function, prepared) = self.program.function(id)?;
        if function.body.is_some() {
            return self.enter(id, &arguments, Caller::Instruction, span);
        }
        self.world.name_function(id);
        if let Some(builtin) = prepared.builtin {
            return self.call_library(builtin, function, call, &mut arguments, span);
        }
        self.check_requires(function, &arguments, span)?;
        let is_wanted = self.stack.top()?.0.interest() != Interest::None;
        let (world, outside) = (&mut self.world, &mut self.library.outside);
        let result = external::call(world, outside, (function, &prepared.routine), &arguments, is_wanted, span)?;
        self.consume_operands()?;
        self.complete(result, shape::scalar(self.world.module, function.result))
    }

    fn call_library(
        &mut self,
        builtin: Builtin,
        function: &'r Function,
        site: &Call,
        arguments: &mut [Passed],
        span: Span,
    ) -> Result<()> {
        let frame = self.stack.frames.last().ok_or(ILL_FORMED)?;
        let interest = frame.interest();
        let mut call = libc::Call {
            world: &mut self.world,
            library: &mut self.library,
            model: builtin.model,
            function,
            span,
            arguments,
            made_for: site.made_for,
            has_constant_arguments: site.arguments.iter().all(|argument| argument.value.register().is_none()),
            result: if interest == Interest::None { None } else { site.to.map(|to| frame.body[to].scalar) },
            only_sign_matters: interest != Interest::Value,
            variadic: frame.existing_notes().and_then(|notes| notes.variadic),
            strings: SmallVec::new(),
            transfer: None,
        };
        let result = builtin.run(&mut call)?;
        match call.transfer {
            None => {}
            Some(Transfer::Callbacks(task)) => return self.resume(task, None),
            Some(Transfer::EndWithFrame(object)) => self.stack.top()?.0.notes().objects.push(object),
            Some(Transfer::SetJump(buffer)) => self.jumps.mark(&mut self.world, &self.stack, buffer)?,
            Some(Transfer::LongJump(buffer)) => {
                let (jump, event) = (self.jumps.target(&mut self.world, &self.stack, buffer, span)?, self.event(span));
                self.consume_operands()?;
                self.observer.released(&self.world, &self.stack);
                while self.stack.frames.len() > jump.depth {
                    self.stack.clear_top(&mut self.world)?;
                    if let Caller::Root(_) = self.pop()? {
                        return Err(UNMODELLED);
                    }
                }
                self.leaks.stamp(&mut self.world.memory, event);
                let (frame, _) = self.stack.top()?;
                (frame.block, frame.position) = (jump.block, jump.position);
            }
        }
        self.consume_operands()?;
        self.complete(result, None)
    }

    /// Lets a library function go on that calls the program back.
    fn resume(&mut self, mut task: Box<Task>, mut answer: Option<Value>) -> Result<()> {
        let span = self.current()?.span;
        loop {
            self.world.meter.charge(1)?;
            let order = answer.map(|answer| if let Value::Int(order) = answer { Ok(order) } else { Err(UNKNOWN) });
            let pair = match task.advance(&mut self.world, order.transpose()?)? {
                Progress::Compare(left, right) => [left, right],
                Progress::Done(result) => return self.consume_operands().and_then(|()| self.complete(result, None)),
            };
            let mut arguments = pair.map(|value| Passed { value, scalar: Scalar::Pointer, ty: TypeId(u32::MAX), span });
            let callback = self.callee(task.callback, span)?;
            let (function, prepared) = self.program.function(callback)?;
            let Some(builtin) = prepared.builtin else {
                return self.enter(callback, &arguments, Caller::Library(task), span);
            };
            // Programs pass `strcmp` itself.
            let mut call = libc::Call {
                world: &mut self.world,
                library: &mut self.library,
                model: builtin.model,
                function,
                span,
                arguments: &mut arguments,
                made_for: None,
                has_constant_arguments: false,
                result: None,
                only_sign_matters: true,
                variadic: None,
                strings: SmallVec::new(),
                transfer: None,
            };
            answer = Some(builtin.run(&mut call)?);
        }
    }

    fn check_requires(&mut self, function: &Function, arguments: &[Passed], span: Span) -> Result<()> {
        let Some(contract) = &function.contract else { return Ok(()) };
        let mut memo = Memo::of(arguments.iter().map(|argument| (argument.value, argument.scalar)));
        let mut evaluator =
            Evaluator { world: &mut self.world, memo: &mut memo, registers: &[], values: &mut [], span };
        for clause in &contract.requires {
            evaluator.memo.has_met_bad_pointer = false;
            match evaluator.check(clause, CheckKind::Precondition, span) {
                // A compiled program goes on, and the body shows what the pointer does to it.
                Err(UNKNOWN) if evaluator.memo.has_met_bad_pointer && function.body.is_some() => {
                    evaluator.world.approximate();
                }
                result => result?,
            }
        }
        Ok(())
    }

    fn enter(&mut self, id: FunctionId, arguments: &[Passed], caller: Caller, span: Span) -> Result<()> {
        let (function, prepared) = self.program.function(id)?;
        let body = function.body.as_ref().ok_or(UNMODELLED)?;
        let (is_start, is_unseen) = (matches!(caller, Caller::Root(Root::Start)), caller.is_unseen());
        if self.stack.frames.len() >= self.call_depth {
            return Err(Stop::Limit);
        }
        if O::WATCHES_STEPS && is_unseen {
            self.observer.called_from_outside(id, arguments);
        }
        if !is_unseen {
            self.check_requires(function, arguments, span)?;
            // Through a pointer of another type, a struct can be passed for a scalar, or the other way round.
            let fits = |(parameter, argument): (&Parameter, &Passed)| match parameter.passing {
                Passing::Scalar => !shape::is_aggregate(self.world.module, argument.ty),
                Passing::Copy | Passing::Result => parameter.ty == argument.ty,
            };
            self.world.answers.is_exact &= function.parameters.iter().zip(arguments).all(fits);
        }
        let decreases = function.contract.as_ref().and_then(|contract| contract.decreases.as_ref());
        let state = self.termination.call(&self.world, id, arguments.iter().map(|argument| argument.value));
        let is_repeated = state.is_some_and(|state| state.1);
        if is_repeated && decreases.is_none() {
            return Err(Stop::fault(CheckKind::Termination, span));
        }
        let event = self.event(span);
        if let Caller::Instruction = caller {
            self.consume_operands()?;
        }
        self.world.meter.charge(body.registers.len() as u64 / REGISTERS_PER_STEP)?;
        self.stack.push(id, body, &prepared.routine, self.world.meter.clock)?;
        self.callers.push(caller);
        self.stack.receive(
            &mut self.world,
            function,
            arguments.iter().map(|argument| (argument.value, argument.scalar)),
        )?;
        if function.attributes.is_variadic {
            let object = libc::pack(&mut self.world, arguments.get(function.parameters.len()..).unwrap_or_default())?;
            let notes = self.stack.top()?.0.notes();
            notes.objects.push(*notes.variadic.insert(object));
        }
        if let Some((state, _)) = state {
            self.stack.top()?.0.notes().fingerprint = Some(state);
        }
        if is_start {
            self.observer.started(&self.world, &self.stack);
        }
        if function.contract.is_some() || !prepared.routine.recalled.is_empty() {
            let mut evaluator = self.stack.evaluator(&mut self.world, span)?;
            *evaluator.memo = Memo::of(arguments.iter().map(|argument| (argument.value, argument.scalar)));
            if is_unseen && let Some(contract) = &function.contract {
                contract.requires.iter().try_for_each(|clause| evaluator.assume(clause))?;
            }
            remember(&mut evaluator, function, &prepared.routine, Moment::ENTRY)?;
            grant::grant(&mut evaluator, function, arguments, self.callers.len())?;
        }
        match decreases {
            Some(decreases) if is_repeated => return Err(Stop::fault(CheckKind::Termination, decreases.span)),
            Some(decreases) if self.world.start.endings == Endings::Variants => {
                check_decrease(&mut self.world, &mut self.stack, decreases)?;
            }
            _ => {}
        }
        if !self.world.memory.releases.is_empty() {
            self.observer.released(&self.world, &self.stack);
            self.leaks.stamp(&mut self.world.memory, event);
        }
        Ok(())
    }

    fn pop(&mut self) -> Result<Caller> {
        self.termination.leave(&self.stack.pop().ok_or(ILL_FORMED)?);
        self.world.memory.permits.retain(|permit| permit.depth <= self.stack.frames.len());
        self.callers.pop().ok_or(ILL_FORMED)
    }

    /// A local whose address is the result, or is in the struct that is the result.
    fn returned_local(&self, function: &Function, result: Value, scalar: Option<Scalar>) -> Option<ObjectId> {
        let memory = &self.world.memory;
        let in_memory = function.parameters.first().is_some_and(|first| first.passing == Passing::Result);
        let room = if in_memory { self.stack.values(self.stack.frames.last()?).first()?.object() } else { None };
        let members = room.into_iter().flat_map(|room| memory.pointers_in(room));
        let plain = if scalar == Some(Scalar::Pointer) { result.object() } else { None };
        let mut returned = plain.into_iter().chain(members.filter_map(|pointer| pointer.object()));
        returned.find(|&id| matches!(memory.storage(id), Storage::Stack | Storage::Variadic))
    }

    fn leave(&mut self, operand: Option<&Operand>, span: Span) -> Result<Option<(Value, Event)>> {
        let (event, start) = (self.event(span), self.world.start);
        let (frame, mut registers) = self.stack.top()?;
        let (function, scalar) =
            (&self.world.module[frame.function], operand.map(|operand| frame.body.scalar(*operand)));
        let value = operand.map_or(Ok(Value::Unset(span)), |operand| registers.read(&mut self.world, operand))?;
        if let Some(contract) = &function.contract {
            let mut evaluator = self.stack.evaluator(&mut self.world, span)?;
            evaluator.memo.result = scalar.map(|scalar| Term::of(value, scalar));
            contract
                .ensures
                .iter()
                .try_for_each(|clause| evaluator.check(clause, CheckKind::Postcondition, clause.span))?;
        }
        if self.callers.last().is_some_and(Caller::is_unseen) {
            if start.is_entry
                && let Some(local) = self.returned_local(function, value, scalar)
            {
                return Err(Stop::Fault(Fault { kind: CheckKind::UseAfterFree, span, detail: Detail::Dead(local) }));
            }
            self.observer.returned_to_outside(value);
            self.stack.hand_over(&mut self.world, &value);
        }
        self.observer.released(&self.world, &self.stack);
        self.stack.clear_top(&mut self.world)?;
        let caller = self.pop()?;
        if !self.world.memory.releases.is_empty() {
            self.leaks.stamp(&mut self.world.memory, event);
        }
        // The result is held on its way, and is lost at the call if nothing takes it.
        if let Some(object) = value.object() {
            self.world.meter.clock += 1;
            self.world.memory.release(object, None);
        }
        match caller {
            Caller::Root(_) => return Ok(Some((value, event))),
            Caller::Instruction => self.complete(value, scalar)?,
            Caller::Library(task) => self.resume(task, Some(value))?,
        }
        Ok(None)
    }
}
