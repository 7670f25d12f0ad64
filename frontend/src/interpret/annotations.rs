//! Holds a run to its contracts and loop annotations, and watches for runs that never end.

use rustc_hash::FxHashSet;

use super::fingerprint::Fingerprints;
use super::formula::{Evaluator, Term, has_fallen};
use super::inputs::{assume_short, longest_list};
use super::memory::{Location, Storage};
use super::routine::Routine;
use super::setting::Endings;
use super::stack::{Frame, Stack};
use super::stop::{Detail, Fault, Result, Stop};
use super::value::Value;
use super::world::World;
use super::{encoding, shape};
use crate::ir::{CheckKind, Formula, Function, FunctionId, LoopAnnotation, Measure, Moment};
use crate::source::Span;

/// A loop's older states are forgotten beyond this many.
const MAX_STATES: usize = 1 << 14;

/// Evaluates each formula of the function that looks back to this moment.
pub fn remember(evaluator: &mut Evaluator<'_, '_>, function: &Function, routine: &Routine, now: Moment) -> Result<()> {
    let mut result = Ok(());
    let mut visit = |formula: &Formula| result = result.and_then(|()| evaluator.remember(formula, now));
    for (_, place) in routine.recalled.iter().filter(|(moment, _)| *moment == now) {
        match (*place, &function.body, &function.contract) {
            (Some((block, at)), Some(body), _) => body.blocks[block].instructions[at].op.for_each_formula(&mut visit),
            (None, _, Some(contract)) => contract.formulas().for_each(|formula| formula.walk(&mut visit)),
            _ => {}
        }
    }
    result
}

fn has_checks(endings: Endings, annotation: &LoopAnnotation) -> bool {
    !annotation.invariants.is_empty() || annotation.variant.is_some() || endings == Endings::All
}

/// Whether nothing happens at the head of this loop.
pub fn is_idle(world: &World<'_>, annotation: &LoopAnnotation) -> bool {
    !has_checks(world.start.endings, annotation) && longest_list(world.module).is_none()
}

fn measure(evaluator: &mut Evaluator<'_, '_>, measure: &Measure) -> Result<Vec<Term>> {
    measure.parts.iter().map(|part| evaluator.term(part)).collect()
}

#[derive(Default)]
pub struct Termination {
    fingerprints: Fingerprints,
    /// The functions under way, with the states in which they were entered.
    calls: FxHashSet<(FunctionId, u64)>,
    /// By function, how many calls of it are under way. It is only kept where it is needed.
    depths: Vec<u32>,
}

impl Termination {
    /// The last frame has reached the head of a loop.
    pub fn arrive<'r>(
        &mut self,
        world: &mut World<'r>,
        stack: &mut Stack<'r>,
        annotation: &LoopAnnotation,
        is_watched: bool,
        span: Span,
    ) -> Result<()> {
        assume_short_lists(world)?;
        let endings = world.start.endings;
        if !has_checks(endings, annotation) {
            return Ok(());
        }
        let (frame, _) = stack.top()?;
        let (head, loops) = (frame.block, frame.routine.loops(frame.body));
        let is_again = loops.comes_back(frame.previous_block, head);
        if !is_again {
            frame.notes().loops.remove(&head);
        }
        let kind = if is_again { CheckKind::InvariantStep } else { CheckKind::InvariantEntry };
        let mut evaluator = stack.evaluator(world, span)?;
        annotation.invariants.iter().try_for_each(|clause| evaluator.check(clause, kind, clause.span))?;
        let span = annotation.variant.as_ref().map_or(span, |variant| variant.span);
        match (endings, &annotation.variant) {
            (Endings::Variants, Some(variant)) => {
                let now = measure(&mut evaluator, variant)?;
                let before = stack.top()?.0.notes().loops.entry(head).or_default().variant.replace(now.clone());
                if before.map_or(Ok(true), |before| has_fallen(&before, &now))? {
                    return Ok(());
                }
                Err(Stop::fault(CheckKind::Termination, span))
            }
            (Endings::All, _) | (Endings::Annotated, Some(_)) if is_watched => {
                let (frame, registers) = stack.top()?;
                let live = loops.live_at(head).iter().map(|&register| registers.get(register));
                let Some(state) = self.fingerprints.take(world, live) else { return Ok(()) };
                let states = &mut frame.notes().loops.entry(head).or_default().states;
                if states.len() == MAX_STATES {
                    states.clear();
                }
                let Some(earlier) = states.insert(state, world.meter.clock) else { return Ok(()) };
                Err(Stop::Fault(Fault { kind: CheckKind::Termination, span, detail: Detail::Repeats(earlier) }))
            }
            _ => Ok(()),
        }
    }

    /// Notes a call that is about to be made. Gives the fingerprint of its state, and whether a call under way had it.
    pub fn call(
        &mut self,
        world: &World<'_>,
        id: FunctionId,
        arguments: impl Iterator<Item = Value>,
    ) -> Option<(u64, bool)> {
        let has_measure = world.module[id].contract.as_ref().is_some_and(|contract| contract.decreases.is_some());
        if !(world.start.endings == Endings::All || (world.start.endings == Endings::Annotated && has_measure)) {
            return None;
        }
        self.depths.resize(world.module.functions.len(), 0);
        self.depths[id.index()] += 1;
        // Most calls are not recursive, and an endless recursion repeats its second state too.
        let state = (self.depths[id.index()] > 1).then(|| self.fingerprints.take(world, arguments))??;
        Some((state, !self.calls.insert((id, state))))
    }

    pub fn leave(&mut self, frame: &Frame<'_>) {
        if let Some(depth) = self.depths.get_mut(frame.function.index()) {
            *depth = depth.saturating_sub(1);
        }
        if let Some(state) = frame.existing_notes().and_then(|notes| notes.fingerprint) {
            self.calls.remove(&(frame.function, state));
        }
    }
}

/// The function that was just entered must have a smaller measure than its last call that is still under way.
pub fn check_decrease<'r>(world: &mut World<'r>, stack: &mut Stack<'r>, decreases: &Measure) -> Result<()> {
    let now = measure(&mut stack.evaluator(world, decreases.span)?, decreases)?;
    let Some((frame, callers)) = stack.frames.split_last_mut() else { return Ok(()) };
    let distance = callers.iter().rev().position(|caller| caller.function == frame.function);
    world.meter.charge_bytes(distance.unwrap_or(callers.len()) as u64)?;
    let before = distance.and_then(|distance| callers[callers.len() - 1 - distance].existing_notes());
    if !before.map_or(Ok(true), |before| has_fallen(&before.measure, &now))? {
        return Err(Stop::fault(CheckKind::Termination, decreases.span));
    }
    frame.notes().measure = now;
    Ok(())
}

/// At the head of a loop, proofs take it that lists are shorter than `MAXINT`.
fn assume_short_lists(world: &World<'_>) -> Result<()> {
    if longest_list(world.module).is_none() {
        return Ok(());
    }
    let memory = &world.memory;
    let cells = || memory.live().filter(|(_, object)| matches!(object.storage, Storage::Heap | Storage::Input(_)));
    let next = |object| {
        let link = shape::link(world.module, memory.get(object)?.ty?)?;
        let at = Location { object, offset: usize::try_from(link.offset).ok().filter(|&offset| offset < 1 << 30)? };
        encoding::pointer(memory.written(at, world.target.pointer_bytes.into())?, memory)?.0.object()
    };
    assume_short(world.module, cells().count(), cells().map(|cell| cell.0), next)
}
