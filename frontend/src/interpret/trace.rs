//! Replays a script, and records the run as the user would follow it.
//!
//! It runs twice. The first run tells when the failure happens and what the inputs turn out to be, so that the second
//! can draw only the steps that are kept, each with the inputs that had not been looked at yet. If the labels of the
//! failure lie in steps that were not kept, it is drawn once more with those.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::answers::{Replay, Script};
use super::cause::{self, Operation};
use super::drawing::{Drawing, Owner, Seen, Spot, View};
use super::harness::{Harness, Record};
use super::input_heap::InputHeap;
use super::journal::{self, Journal};
use super::libc::Passed;
use super::observer::Observer;
use super::origins::{self, Assignments, Event, Label, Life};
use super::program::Program;
use super::run::{Failure, Source, run};
use super::setting::{Question, Site, Start};
use super::shape;
use super::stack::{Frame, Registers, Stack};
use super::stop::Detail;
use super::timeline::Timeline;
use super::value::{ObjectId, Value};
use super::world::World;
use crate::ir::{
    Body, CheckKind, Choice, Exit, FunctionId, GlobalId, Instruction, Integer, Linkage, Module, Op, Operand, Reg, Role,
    Scalar,
};
use crate::picture::Picture;
use crate::source::Span;

const INPUTS_IN_A_STEP: usize = 4;

pub struct Step {
    pub span: Span,
    pub is_loop_head: bool,
    pub picture: Picture,
    /// What the step gets from outside, and how it comes out if it is a test.
    pub inputs: Vec<String>,
    pub outcome: Option<bool>,
    /// How many steps before it are left out.
    pub omitted_before: usize,
    /// A label lies in it, or it is a call that the outermost function makes.
    pub is_landmark: bool,
}

impl Step {
    pub fn new(span: Span, is_loop_head: bool, picture: Picture) -> Self {
        Self { span, is_loop_head, picture, inputs: Vec::new(), outcome: None, omitted_before: 0, is_landmark: false }
    }
}

/// A real run that fails.
pub struct Trace {
    pub site: Site,
    pub false_part: Option<Span>,
    /// What is wrong, where the kind and the labels do not say it all.
    pub cause: Option<String>,
    /// What the start function is given. Its steps come after those of constructors and earlier entries.
    pub input: Picture,
    pub steps: Vec<Step>,
    pub omitted: usize,
    pub end: Step,
    /// If the run never ends: the step whose state `end` repeats, unless that was omitted.
    pub repeats: Option<Option<usize>>,
    /// Earlier places that explain the failure, each with a few words.
    pub related: Vec<(Span, &'static str)>,
    pub harness: Option<Harness>,
}

/// The run of a script as the user would follow it, up to its failure at `site`.
pub fn trace(module: &Module, start: Start<'_>, script: &Script, site: &Site) -> Option<Trace> {
    let program = Program::of(module)?;
    let mut timeline = Timeline::default();
    let outcome = run(
        &program,
        start,
        Source::Oracle { oracle: &mut Replay(&script.answers), patience: u64::MAX },
        script.limits,
        &mut timeline,
    );
    let failure = outcome.failures.iter().find(|failure| failure.site == *site)?;
    timeline.end_at(failure.clock);

    let object = match failure.detail {
        Detail::Dead(object) | Detail::Lost(object) => Some(object),
        Detail::Outside(overrun) | Detail::Unterminated(overrun) => Some(overrun.object),
        _ if matches!(site.kind, CheckKind::InvalidFree | CheckKind::InvalidPointer) => timeline.last_object,
        _ => None,
    };
    let record = |kept: &[usize]| {
        let mut recorder =
            Recorder::new(&outcome.inputs, kept.iter().map(|&step| timeline.clocks[step]).collect(), failure, object);
        run(
            &program,
            start,
            Source::Oracle { oracle: &mut Replay(&script.answers), patience: u64::MAX },
            script.limits,
            &mut recorder,
        );
        recorder
    };
    let mut recorder = record(&timeline.kept(&timeline.landmarks(std::iter::empty())));
    let landmarks = timeline.landmarks(recorder.labels.iter().map(|label| label.0.clock));
    let kept = timeline.kept(&landmarks);
    if kept.len() > recorder.kept.len() {
        recorder = record(&kept);
    }
    let mut next = 0;
    for (step, &number) in recorder.steps.iter_mut().zip(&kept) {
        (step.omitted_before, step.is_landmark, next) = (number - next, landmarks.contains(&number), number + 1);
    }

    let repeats =
        if let Detail::Repeats(clock) = failure.detail { Some(recorder.kept.binary_search(&clock).ok()) } else { None };
    Some(Trace {
        site: site.clone(),
        false_part: if let Detail::FalsePart(span) = failure.detail { Some(span) } else { None },
        cause: cause::describe(site.kind, failure.detail, recorder.operation),
        input: recorder.input.unwrap_or_default(),
        steps: recorder.steps,
        omitted: timeline.clocks.len() - kept.len(),
        end: Step::new(site.span, repeats.is_some(), recorder.end.unwrap_or_default()),
        repeats,
        related: recorder.labels.into_iter().map(|(event, words)| (event.span, words)).collect(),
        harness: recorder.harness,
    })
}

/// What can be named in a function, or in a call that was inlined into it.
struct Names {
    globals: Vec<GlobalId>,
    registers: Vec<Reg>,
}

impl Names {
    fn of(body: &Body, frame: u32) -> Self {
        // A caller's variable may be read in an inlined call, and a parameter assigned before it.
        let (mut readers, mut writers, mut globals) = (FxHashMap::default(), FxHashMap::default(), Vec::new());
        let note = |frames: &mut FxHashMap<Reg, u32>, register: Option<Reg>, frame: u32| {
            register
                .into_iter()
                .for_each(|it| _ = frames.entry(it).and_modify(|least| *least = frame.min(*least)).or_insert(frame));
        };
        for block in &body.blocks {
            let mut visit = |operand: &Operand| match *operand {
                Operand::Global(global) if block.frame == frame => globals.push(global),
                _ => note(&mut readers, operand.register(), block.frame),
            };
            block.instructions.iter().for_each(|instruction| instruction.op.for_each_operand(&mut visit));
            { block.exit }.operand_mut().into_iter().for_each(|operand| visit(operand));
            block.instructions.iter().for_each(|instruction| note(&mut writers, instruction.op.result(), block.frame));
        }
        globals.sort_unstable();
        globals.dedup();
        let owner = |register: &Reg| writers.get(register).map_or(0, |writer| *readers.get(register).unwrap_or(writer));
        Self { globals, registers: (0..body.registers.len() as u32).map(Reg).filter(|it| owner(it) == frame).collect() }
    }
}

struct Recorder<'t> {
    inputs: &'t InputHeap,
    /// The times of the steps to draw.
    kept: Vec<u64>,
    failure: &'t Failure,
    names: FxHashMap<(FunctionId, u32), Names>,
    input: Option<Picture>,
    steps: Vec<Step>,
    end: Option<Picture>,
    /// By the time at which a frame was entered, the step that it is in, if that is drawn.
    current_steps: FxHashMap<u64, usize>,
    /// The last instruction with its frame, and what it computes if it is arithmetic.
    last: Option<(u64, Event)>,
    operation: Option<Operation>,
    /// How much of the log of inputs has been noted.
    logged: usize,
    life: Option<Life>,
    assignments: Option<Assignments>,
    labels: Vec<Label>,
    journal: Journal,
    harness: Option<Harness>,
}

impl<'t> Recorder<'t> {
    /// `object` is the one that the failure is about.
    fn new(inputs: &'t InputHeap, kept: Vec<u64>, failure: &'t Failure, object: Option<ObjectId>) -> Self {
        let is_about_pointer = matches!(failure.site.kind, CheckKind::NullDereference | CheckKind::InvalidPointer);
        Self {
            inputs,
            kept,
            failure,
            names: FxHashMap::default(),
            input: None,
            steps: Vec::new(),
            end: None,
            current_steps: FxHashMap::default(),
            last: None,
            operation: None,
            logged: 0,
            life: object.map(Life::of),
            assignments: is_about_pointer.then(Assignments::default),
            labels: Vec::new(),
            journal: Journal::default(),
            harness: None,
        }
    }

    fn note_input(&mut self, world: &World<'_>, result: Option<Value>) {
        let log = world.answers.log.as_deref().unwrap_or_default();
        let note = self.journal.end(world, result).and_then(|exchange| exchange.note(world.module));
        if let Some(&step) = self.last.and_then(|(frame, _)| self.current_steps.get(&frame)) {
            let arguments = journal::arguments(world, &log[self.logged..]);
            let inputs = &mut self.steps[step].inputs;
            inputs.extend(arguments.into_iter().chain(note));
            inputs.truncate(INPUTS_IN_A_STEP);
        }
        // The strings that an entry is given are noted at its first step.
        if !self.steps.is_empty() {
            self.logged = log.len();
        }
    }

    /// Nothing in the source shows that a value has lost its upper bits.
    fn note_narrowing(&mut self, frame: &Frame<'_>, number: i128, ty: Integer) {
        if let Some(&step) = self.current_steps.get(&frame.entered)
            && ty.wrap(number) != number
            && self.steps[step].inputs.is_empty()
        {
            self.steps[step].inputs.push(format!("{number} becomes {} in a type of {} bits", ty.wrap(number), ty.bits));
        }
    }

    /// A `switch` is a step whose own span is that of comparisons that are no test of the source, and choose no order.
    fn note_selector(&mut self, frame: &Frame<'_>, at: &Instruction, operand: Operand, selector: Value) {
        let block = frame.current_block();
        let is_order = |it: &Instruction| matches!(it.op, Op::Choose { to, choice: Choice::Order(_) } if Some(to) == operand.register());
        if let (Some(&step), Value::Int(value), Exit::Branch(..), [None, None]) =
            (self.current_steps.get(&frame.entered), selector, block.exit, block.outcomes)
            && self.steps[step].span == at.span
            && self.steps[step].inputs.is_empty()
            && !frame.body.instructions().any(is_order)
        {
            self.steps[step].inputs.push(format!("the `switch` is on {value}"));
        }
    }

    fn observe_life(&mut self, world: &World<'_>) {
        if let (Some(life), Some((_, event))) = (&mut self.life, self.last) {
            life.observe(world, event);
        }
    }

    fn note_failure(&mut self, world: &World<'_>, stack: &Stack<'_>) {
        self.observe_life(world);
        let lost = if let Detail::Lost(object) = self.failure.detail { Some(object) } else { None };
        self.end = Some(self.draw(world, stack, lost));
        self.labels.extend(self.life.iter().flat_map(Life::labels));
        self.labels.extend(self.assignments.iter().flat_map(|it| it.labels(self.failure.site.kind)));
        self.labels.extend(origins::calls(stack));
        let mut seen = BTreeSet::new();
        self.labels.retain(|&(event, words)| event.span != Span::default() && seen.insert((event.span, words)));
    }

    fn draw(&mut self, world: &World<'_>, stack: &Stack<'_>, lost: Option<ObjectId>) -> Picture {
        let Some(frame) = stack.frames.last() else { return Picture::default() };
        let view = View { world, inputs: self.inputs, is_original: false };
        let inlined = frame.current_block().frame;
        let names = self.names.entry((frame.function, inlined)).or_insert_with(|| Names::of(frame.body, inlined));
        let mut drawing = Drawing::new(view);
        draw_globals(&mut drawing, world.module, names.globals.iter().copied());
        for &register in &names.registers {
            let seen = match stack.values(frame)[register.index()] {
                // It shows the value that it is going to read as.
                Value::Unset(span) if view.original(Question::Result(span)) != Seen::Unread => {
                    view.original(Question::Result(span))
                }
                value => view.value(value),
            };
            draw_register(&mut drawing, world.module, frame, register, seen);
        }
        lost.into_iter().for_each(|object| drawing.lost(object));
        drawing.finish()
    }
}

fn draw_globals(drawing: &mut Drawing<'_, '_>, module: &Module, globals: impl Iterator<Item = GlobalId>) {
    for (id, global) in globals.filter_map(|id| Some((id, module.globals.get(id.index())?))) {
        if let Some(name) = global.name.as_deref()
            && !global.is_system
            && !global.is_read_only
        {
            drawing.object(name, Spot(Owner::Global(id), 0), global.ty);
        }
    }
}

fn draw_register(drawing: &mut Drawing<'_, '_>, module: &Module, frame: &Frame<'_>, register: Reg, seen: Seen) {
    let register = &frame.body[register];
    let Some((name, ty)) = register.name.as_deref().zip(register.ty) else { return };
    match (register.role, seen) {
        (Role::Variable, _) if shape::scalar(module, ty).is_some() => drawing.variable(name, seen, ty),
        (Role::Object | Role::Borrowed, Seen::At(spot)) => drawing.object(name, spot, ty),
        _ => {}
    }
}

impl Observer for Recorder<'_> {
    const WATCHES_STEPS: bool = true;

    fn started(&mut self, world: &World<'_>, stack: &Stack<'_>) {
        let Some(frame) = stack.frames.last() else { return };
        // What earlier calls have made of the inputs and the `static` variables is the start function's input.
        let has_history = world.start.has_history(world.module);
        let view = View { world, inputs: self.inputs, is_original: !has_history };
        let named = if has_history { Names::of(frame.body, 0).globals } else { Vec::new() };
        let is_private = |id: &GlobalId| {
            world.module.globals.get(id.index()).is_some_and(|it| it.linkage == Linkage::Internal && !it.is_constant)
        };
        let mut drawing = Drawing::new(view);
        let asked = self
            .inputs
            .originals
            .keys()
            .filter_map(|it| if let Question::Global(id, _) = it { Some(*id) } else { None });
        let shown: BTreeSet<_> = asked.chain(named.into_iter().filter(is_private)).collect();
        draw_globals(&mut drawing, world.module, shown.into_iter());
        for index in 0..world.module[frame.function].parameters.len() as u32 {
            draw_register(&mut drawing, world.module, frame, Reg(index), view.original(Question::Parameter(index)));
        }
        for instruction in frame.body.instructions() {
            if let Op::Choose { to, choice: Choice::Input } = instruction.op {
                draw_register(&mut drawing, world.module, frame, to, view.original(Question::Result(instruction.span)));
            }
        }
        self.input = Some(drawing.finish());
    }

    fn step(&mut self, world: &World<'_>, stack: &Stack<'_>, span: Span, is_loop_head: bool) {
        let frame = stack.frames.last().map_or(0, |frame| frame.entered);
        self.current_steps.remove(&frame);
        if self.kept.binary_search(&world.meter.clock).is_ok() {
            let picture = self.draw(world, stack, None);
            self.current_steps.insert(frame, self.steps.len());
            self.steps.push(Step::new(span, is_loop_head, picture));
        }
    }

    fn instruction(&mut self, world: &World<'_>, frame: &Frame<'_>, registers: &Registers<'_, '_>, at: &Instruction) {
        self.note_input(world, None);
        self.observe_life(world);
        self.life.iter_mut().for_each(|life| life.begin(frame, &at.op));
        self.journal.begin(world, frame, at);
        self.assignments.iter_mut().for_each(|assignments| assignments.observe(world, frame, registers, at));
        self.last = Some((frame.entered, Event { span: at.span, clock: world.meter.clock }));
        self.operation = None;
        let value = |operand| origins::value_of(world, registers, operand);
        match &at.op {
            Op::Binary { to, op, left, right } => {
                if let (Scalar::Int(ty), Value::Int(left), Value::Int(right)) =
                    (frame.body[*to].scalar, value(left), value(right))
                {
                    self.operation = Some(Operation { op: *op, ty, operands: [left, right] });
                }
            }
            Op::Compare { left, right: Operand::Int(..), .. } => self.note_selector(frame, at, *left, value(left)),
            Op::Convert { to, value: from } => {
                if let (Scalar::Int(wide), Scalar::Int(narrow), Value::Int(number)) =
                    (frame.body.scalar(*from), frame.body[*to].scalar, value(from))
                    && narrow.bits < wide.bits
                {
                    self.note_narrowing(frame, number, narrow);
                }
            }
            _ => {}
        }
    }

    fn tested(&mut self, frame: &Frame<'_>, holds: bool) {
        if let Some(&step) = self.current_steps.get(&frame.entered) {
            self.steps[step].outcome = Some(holds);
        }
    }

    fn completed(&mut self, world: &World<'_>, result: Value) {
        self.note_input(world, Some(result));
    }

    fn called_from_outside(&mut self, function: FunctionId, arguments: &[Passed]) {
        self.journal.enter(function, arguments);
    }

    fn returned_to_outside(&mut self, result: Value) {
        self.journal.entries.last_mut().into_iter().for_each(|call| call.result = Some(result));
    }

    fn released(&mut self, world: &World<'_>, stack: &Stack<'_>) {
        if self.end.is_none() && world.meter.clock == self.failure.clock {
            self.note_failure(world, stack);
        }
    }

    fn stopped(&mut self, world: &World<'_>, stack: &Stack<'_>) {
        self.note_input(world, None);
        if self.end.is_none() {
            self.note_failure(world, stack);
        }
        let (World { module, start, globals, .. }, log) = (world, world.answers.log.as_deref().unwrap_or_default());
        self.harness = Record { module, start: *start, journal: &self.journal, log, globals }.harness();
    }
}
