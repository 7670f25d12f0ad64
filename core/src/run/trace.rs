//! Replays a script, and records the run as the user would follow it.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::machine::{Chooser, Machine, Prepared};
use super::{Endings, Evaluator, Observer, Script, Step, Trace};
use crate::logic::{Kind, Term, Value, World};
use crate::picture::Readings;
use crate::program::{Mark, Procedure, Source};

const FUEL: usize = 300_000;
/// Of a longer run, this many steps are kept from each end.
const STEPS_KEPT: usize = 40;

/// Makes the choices of a run as its script says.
struct ScriptChooser {
    values: FxHashMap<Term, VecDeque<Value>>,
    inputs: Vec<(Term, Value)>,
}

impl Chooser for ScriptChooser {
    fn choose(&mut self, variable: Term, kind: Kind, source: Source, world: &mut World) -> Value {
        let value = self.values.get_mut(&variable).and_then(VecDeque::pop_front);
        let value =
            value.unwrap_or_else(|| world.simplest(if source == Source::Allocation { Kind::Fresh } else { kind }));
        if source == Source::Input && self.inputs.iter().all(|input| input.0 != variable) {
            self.inputs.push((variable, value.clone()));
        }
        value
    }
}

struct Recorder<'r> {
    procedure: &'r Procedure,
    /// The data fields that the run can depend on; the others would only clutter the pictures.
    shown: Vec<Term>,
    steps: VecDeque<(Mark, Option<usize>, Readings)>,
    omitted: usize,
}

impl Recorder<'_> {
    fn read(&self, mark: Mark, state: &mut Evaluator, world: &mut World) -> Readings {
        let is_hidden =
            |term: Term| self.procedure.data_fields.iter().any(|field| field.2 == term) && !self.shown.contains(&term);
        Readings::read(self.procedure, mark, |term| {
            (!is_hidden(term)).then(|| state.value(&self.procedure.terms, world, term))
        })
    }

    fn record(&mut self, mark: Mark, of_loop: Option<usize>, state: &mut Evaluator, world: &mut World) {
        self.steps.push_back((mark, of_loop, self.read(mark, state, world)));
        if self.steps.len() > 2 * STEPS_KEPT {
            self.steps.remove(STEPS_KEPT);
            self.omitted += 1;
        }
    }
}

impl Observer for Recorder<'_> {
    fn step(&mut self, mark: Mark, state: &mut Evaluator, world: &mut World) {
        self.record(mark, None, state, world);
    }

    fn head(&mut self, of_loop: usize, _: bool, state: &mut Evaluator, world: &mut World) {
        self.record(self.procedure.loops[of_loop].mark, Some(of_loop), state, world);
    }
}

/// `None` unless the run meets every assumption and then really fails.
pub fn replay(procedure: &Procedure, script: &Script, endings: Endings) -> Option<Trace> {
    let mut chooser = ScriptChooser { values: FxHashMap::default(), inputs: Vec::new() };
    script
        .choices
        .iter()
        .for_each(|(variable, value)| chooser.values.entry(*variable).or_default().push_back(value.clone()));
    let shown = procedure.terms.symbols_below(procedure.conditions());
    let (mut recorder, prepared, mut state) = (
        Recorder { procedure, shown, steps: VecDeque::new(), omitted: 0 },
        Prepared::new(procedure, endings),
        Evaluator::default(),
    );
    let mut machine = Machine::new(&prepared, &mut state, script.world.clone());
    let failure = machine.run(&mut chooser, &mut recorder, FUEL)?;
    let mut world = machine.world;
    let end = recorder.read(failure.mark, &mut state, &mut world);
    let repeats = failure.period.map(|period| {
        let of_loop = recorder.steps.pop_back().and_then(|step| step.1);
        let recent = recorder.steps.iter().enumerate().skip(if recorder.omitted > 0 { STEPS_KEPT } else { 0 });
        recent.rev().filter(|(_, step)| step.1 == of_loop).nth(period - 1).map(|(position, _)| position)
    });
    let input = read_input(&recorder, chooser.inputs, &mut world).draw(&world);
    let step = |mark: Mark, is_loop_head, readings: Readings| Step::new(mark.span, is_loop_head, readings.draw(&world));
    let mut steps: Vec<Step> =
        recorder.steps.into_iter().map(|(mark, of_loop, readings)| step(mark, of_loop.is_some(), readings)).collect();
    if let Some(after_gap) = steps.get_mut(STEPS_KEPT) {
        after_gap.omitted_before = recorder.omitted;
    }
    Some(Trace {
        input,
        steps,
        cause: None,
        omitted: recorder.omitted,
        end: step(failure.mark, repeats.is_some(), end),
        site: failure.site,
        false_part: failure.false_part,
        repeats,
        related: Vec::new(),
        harness: None,
    })
}

/// The arguments and globals, and the dialect's variables that were declared without a value.
fn read_input(recorder: &Recorder<'_>, inputs: Vec<(Term, Value)>, world: &mut World) -> Readings {
    let (procedure, mut state) = (recorder.procedure, Evaluator::default());
    let declared: Vec<Term> =
        inputs.iter().map(|input| input.0).filter(|input| !procedure.inputs.contains(input)).collect();
    inputs.into_iter().for_each(|(variable, value)| state.set(&procedure.terms, variable, value));
    let mut readings = recorder.read(procedure.entry, &mut state, world);
    for binding in
        declared.iter().filter_map(|&variable| procedure.bindings.iter().find(|binding| binding.value == variable))
    {
        readings.add(binding, state.value(&procedure.terms, world, binding.value));
    }
    readings
}
