//! One whole run: its arguments, what comes before and after `main`, and the failures that it shows.

use rustc_hash::FxHashSet;

use super::answers::{Answer, Meaning, Oracle, Script};
use super::byte::Byte;
use super::history;
use super::input_heap::{InputHeap, Original};
use super::leaks::{Event, Stamp};
use super::libc::{Passed, STDERR, STDOUT};
use super::machine::{Machine, Root};
use super::memory::{Location, Storage};
use super::observer::Observer;
use super::program::Program;
use super::setting::{Cleanup, Question, Site, Start};
use super::stop::{Detail, ILL_FORMED, Limits, Result, Stop};
use super::value::{ObjectId, Value};
use super::world::World;
use crate::ir::{Body, CheckKind, Dialect, Function, Operand, Reg, Scalar};
use crate::source::Span;

/// The most arguments that a program is given, if it reads them.
const MAX_ARGC: i128 = 1000;

/// Where a run gets what the program does not determine.
pub enum Source<'a> {
    /// The run may take only `patience` more steps once it has asked for an input.
    Oracle {
        oracle: &'a mut dyn Oracle,
        patience: u64,
    },
    Concrete {
        arguments: &'a [Vec<u8>],
        stdin: &'a [u8],
    },
}

pub struct Failure {
    pub site: Site,
    pub clock: u64,
    pub detail: Detail,
}

pub struct Outcome {
    /// The leaks in order, and then the trap.
    pub failures: Vec<Failure>,
    /// The leaks that are only a side of the trap.
    pub explained: Vec<Site>,
    /// A return from the start function is an exit too.
    pub stop: Stop,
    /// The last instruction that began.
    pub last: Option<Span>,
    pub answers: Vec<Answer>,
    pub is_exact: bool,
    pub steps: u64,
    /// Its steps, and the work of making its memory.
    pub cost: u64,
    /// Under which it goes the same way again.
    pub limits: Limits,
    pub inputs: InputHeap,
    pub output: [Vec<u8>; 2],
}

impl Outcome {
    pub fn script(&self) -> Script {
        Script { answers: self.answers.iter().map(|answer| answer.value).collect(), limits: self.limits }
    }

    pub fn fails_at(&self, site: &Site) -> bool {
        self.failures.iter().any(|failure| failure.site == *site)
    }
}

pub fn run<O: Observer>(
    program: &Program<'_>,
    start: Start<'_>,
    source: Source<'_>,
    limits: Limits,
    observer: &mut O,
) -> Outcome {
    let module = program.module;
    let (oracle, patience, concrete) = match source {
        Source::Oracle { oracle, patience } => (Some(oracle as &mut dyn Oracle), patience, None),
        Source::Concrete { arguments, stdin } => (None, u64::MAX, Some((arguments, stdin))),
    };
    let mut machine = Machine::new(program, World::new(module, start, oracle, limits), limits.call_depth, observer);
    machine.world.patience = patience;
    machine.world.answers.log = O::WATCHES_STEPS.then(Vec::new);
    if let Some((_, stdin)) = concrete {
        machine.library.streams.redirect(stdin);
    }
    let has_history = start.has_history(module);
    let prelude = if has_history { history::run(program, &mut machine) } else { Ok(()) };
    let (began, mut exit) = (machine.world.meter.clock, None);
    let Err(stop) = prelude.and_then(|()| run_to_exit(program, &mut machine, concrete.map(|given| given.0), &mut exit));
    machine.observer.stopped(&machine.world, &machine.stack);

    let site = |event: Event, kind| {
        let function = module.functions.get(event.function.index()).map(|function| function.name.clone());
        Site { span: event.span, kind, function: function.unwrap_or_default() }
    };
    let failure = |event: Event, kind, detail| Failure { site: site(event, kind), clock: event.clock, detail };
    let (world, stack, mut failures, mut explained) = (&machine.world, &machine.stack, Vec::new(), Vec::new());
    if module.dialect == Dialect::C && prelude.is_ok() {
        let held: FxHashSet<ObjectId> = stack.frames.iter().flat_map(|frame| stack.held_by(frame)).collect();
        let losses = machine.leaks.losses(&world.memory, held.iter().copied());
        // `free(p); p = p->next;` is one mistake.
        let is_excused = |ended: ObjectId| match stop {
            Stop::Fault(fault) => fault.detail == Detail::Dead(ended),
            // The run may have been cut short between the two.
            Stop::Limit => held.contains(&ended),
            _ => false,
        };
        // What an earlier entry loses is found by the runs that start there.
        let is_own = |stamp: &&Stamp| !has_history || stamp.event.clock > began;
        let (excused, lost): (Vec<&Stamp>, Vec<&Stamp>) =
            losses.stamps.iter().filter(is_own).partition(|stamp| stamp.ended.is_some_and(is_excused));
        if stop != Stop::Limit {
            explained.extend(excused.into_iter().map(|stamp| site(stamp.event, CheckKind::MemoryLeak)));
        }
        let lost = lost.into_iter().map(|stamp| (stamp.event, stamp.object.map_or(Detail::None, Detail::Lost)));
        let remaining = if start.cleanup == Cleanup::All && matches!(stop, Stop::Exit { .. }) { exit } else { None };
        let remaining = remaining.zip(losses.remaining.map(Detail::Lost));
        failures.extend(lost.chain(remaining).map(|(event, detail)| failure(event, CheckKind::MemoryLeak, detail)));
    }
    if let Stop::Fault(fault) = stop {
        failures.push(failure(machine.event(fault.span), fault.kind, fault.detail));
    }
    let last = stack.frames.last().and_then(|frame| frame.current_block().instructions.get(frame.position));
    let is_exact = world.answers.is_exact && (start.is_program || !leaves_dangling_pointer(world));
    Outcome {
        failures,
        explained,
        stop,
        last: last.map(|instruction| instruction.span),
        is_exact,
        steps: world.meter.steps(),
        cost: world.meter.steps() + (world.memory.grown + module.globals.len() as u64) / 16,
        limits: Limits { steps: world.meter.limit(), ..limits },
        answers: machine.world.answers.given,
        inputs: machine.world.inputs,
        output: [STDOUT, STDERR].map(|stream| machine.library.streams.take_output(stream)),
    }
}

/// What an entry leaves behind is a matter for the next one, which no single run shows.
fn leaves_dangling_pointer(world: &World<'_>) -> bool {
    let mut targets = world.memory.live().flat_map(|(id, _)| world.memory.pointers_in(id)).filter_map(|it| it.object());
    targets.any(|target| world.memory.get(target).is_none())
}

/// Every run ends with a [`Stop`]. If it ends the program, `exit` is the call or the `return` that did.
fn run_to_exit<O: Observer>(
    program: &Program<'_>,
    machine: &mut Machine<'_, O>,
    given: Option<&[Vec<u8>]>,
    exit: &mut Option<Event>,
) -> Result<std::convert::Infallible> {
    let start = machine.world.start;
    let mut main = || {
        if start.is_program {
            program.constructors.iter().try_for_each(|&id| machine.run(id, &[], Root::Hook).map(drop))?;
        }
        let arguments = arguments(&mut machine.world, program.function(start.function)?.0, given)?;
        machine.run(start.function, &arguments, Root::Start)
    };
    let stop = match main() {
        Ok((value, event)) => {
            *exit = start.is_program.then_some(event);
            let status = if let Value::Int(status) = value {
                Some(status as i32)
            } else {
                matches!(value, Value::Unset(_)).then_some(0)
            };
            if !start.is_program && !machine.library.exit_handlers.is_empty() {
                machine.world.approximate();
            }
            Stop::Exit { span: event.span, status, runs_handlers: start.is_program }
        }
        Err(stop @ Stop::Exit { span, .. }) => {
            *exit = Some(machine.event(span));
            stop
        }
        Err(stop) => stop,
    };
    if let Stop::Exit { span, runs_handlers: true, .. } = stop {
        let ending = run_handlers(program, machine, span);
        // After a second `exit`, glibc still runs the handlers that are left.
        machine.world.answers.is_exact &= !matches!(ending, Err(Stop::Exit { runs_handlers: true, .. }));
        ending?;
    }
    Err(stop)
}

fn run_handlers<O: Observer>(program: &Program<'_>, machine: &mut Machine<'_, O>, span: Span) -> Result<()> {
    while let Some(handler) = machine.library.exit_handlers.pop() {
        machine.run(machine.callee(handler, span)?, &[], Root::Hook)?;
    }
    program.destructors.iter().try_for_each(|&id| machine.run(id, &[], Root::Hook).map(drop))?;
    // It is not known when one runs that a destructor has added.
    machine.world.answers.is_exact &= machine.library.exit_handlers.is_empty();
    Ok(())
}

fn arguments(world: &mut World<'_>, function: &Function, given: Option<&[Vec<u8>]>) -> Result<Vec<Passed>> {
    let body = function.body.as_ref().ok_or(ILL_FORMED)?;
    let mut values = Vec::new();
    if world.start.is_program && !function.parameters.is_empty() && world.module.dialect == Dialect::C {
        values.extend(command_line(world, function, body, given)?);
        values.resize(function.parameters.len(), Value::Unknown);
    }
    for (index, parameter) in function.parameters.iter().enumerate().skip(values.len()) {
        values.push(world.input_maker(function.span).argument(Question::Parameter(index as u32), parameter)?);
    }
    let passed = values.into_iter().zip(&function.parameters).zip(&body.registers);
    Ok(passed
        .map(|((value, it), register)| Passed { value, scalar: register.scalar, ty: it.ty, span: function.span })
        .collect())
}

fn is_read(body: &Body, register: Reg) -> bool {
    let mut is_read = false;
    let mut visit = |operand: &Operand| is_read |= operand.register() == Some(register);
    for block in &body.blocks {
        block.instructions.iter().for_each(|instruction| instruction.op.for_each_operand(&mut visit));
        { block.exit }.operand_mut().into_iter().for_each(|operand| visit(operand));
    }
    is_read
}

/// `argc` and `argv`. The strings are made when they are read.
fn command_line(world: &mut World<'_>, main: &Function, body: &Body, given: Option<&[Vec<u8>]>) -> Result<[Value; 2]> {
    let is_used =
        |index: u32| (index as usize) < main.parameters.len() && (main.contract.is_some() || is_read(body, Reg(index)));
    let (int, reads_argv) = (world.target.int, is_used(1));
    let count = match given {
        Some(given) => given.len() as i128,
        None if reads_argv || is_used(0) => {
            world.answers.is_exact &= !reads_argv;
            let bounds = if reads_argv { (1, MAX_ARGC) } else { (0, i128::MAX) };
            let count = world.answers.within(Question::Parameter(0), int, Meaning::Number, bounds)?;
            world.inputs.originals.insert(Question::Parameter(0), Original::Number(count));
            count
        }
        None => return Ok([Value::Unknown; 2]),
    };
    if !reads_argv {
        return Ok([Value::Int(count), Value::Unknown]);
    }
    let stride = usize::from(world.target.pointer_bytes);
    let array = world.memory.allocate(Storage::Arguments, (count as u64 + 1) * stride as u64, Byte::INPUT, None)?;
    let slot = |index: usize| Location { object: array, offset: index * stride };
    world.store(slot(count as usize), &Value::NULL, Scalar::Pointer)?;
    for (index, text) in given.unwrap_or_default().iter().enumerate() {
        let string = world.memory.allocate(Storage::Library, text.len() as u64 + 1, Byte::ZERO, None)?;
        world.memory.write_data(Location::start_of(string), text)?;
        world.store(slot(index), &Value::start_of(string), Scalar::Pointer)?;
    }
    Ok([Value::Int(count), Value::start_of(array)])
}
