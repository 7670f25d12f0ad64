//! When each step of a run began, and which steps of a long run are worth showing.

use rustc_hash::FxHashMap;

use super::observer::Observer;
use super::origins;
use super::stack::{Frame, Registers, Stack};
use super::value::ObjectId;
use super::world::World;
use crate::ir::Instruction;
use crate::source::Span;

/// Of a longer run, this many steps are kept from each end.
const STEPS_KEPT: usize = 40;
/// How many of the calls that the outermost function makes are landmarks, the latest first.
const OUTER_CALLS: usize = 8;

#[derive(Default)]
pub struct Timeline {
    /// By step.
    pub clocks: Vec<u64>,
    /// The object that the last instruction used.
    pub last_object: Option<ObjectId>,
    /// By place, the last step at which the outermost function made a call there.
    outer_calls: FxHashMap<Span, usize>,
    /// The place of the last step, if it was one of that function's.
    outer_step: Option<Span>,
}

impl Timeline {
    /// Forgets the steps after the failure, since a run goes on after a leak.
    pub fn end_at(&mut self, clock: u64) {
        self.clocks.retain(|&begun| begun <= clock);
        self.outer_calls.retain(|_, step| *step < self.clocks.len());
    }

    /// The steps in which the events at these times lie, and those that show how the run went as a whole.
    pub fn landmarks(&self, events: impl Iterator<Item = u64>) -> Vec<usize> {
        let mut steps: Vec<usize> = self.outer_calls.values().copied().collect();
        steps.sort_unstable();
        steps.drain(..steps.len().saturating_sub(OUTER_CALLS));
        steps.extend(events.filter_map(|clock| self.clocks.partition_point(|&begun| begun <= clock).checked_sub(1)));
        steps
    }

    /// The steps at both ends and the landmarks, in order.
    pub fn kept(&self, landmarks: &[usize]) -> Vec<usize> {
        let is_kept =
            |step: &usize| *step < STEPS_KEPT || step + STEPS_KEPT >= self.clocks.len() || landmarks.contains(step);
        (0..self.clocks.len()).filter(is_kept).collect()
    }
}

impl Observer for Timeline {
    const WATCHES_STEPS: bool = true;

    fn step(&mut self, world: &World<'_>, stack: &Stack<'_>, span: Span, _: bool) {
        let is_outermost = stack.frames.len() == 1;
        if let Some(call) = self.outer_step.take()
            && !is_outermost
        {
            self.outer_calls.insert(call, self.clocks.len() - 1);
        }
        self.outer_step = is_outermost.then_some(span);
        self.clocks.push(world.meter.clock);
    }

    fn instruction(&mut self, world: &World<'_>, _: &Frame<'_>, registers: &Registers<'_, '_>, at: &Instruction) {
        self.last_object = origins::object_used(world, registers, &at.op);
    }
}
