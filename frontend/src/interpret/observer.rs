//! Watches a run, without changing it.

use super::libc::Passed;
use super::stack::{Frame, Registers, Stack};
use super::value::Value;
use super::world::World;
use crate::ir::{BlockId, FunctionId, Instruction};
use crate::source::Span;

pub trait Observer {
    /// Whether `step` and `released` must be called every time, which is slower. Only then are `instruction`, `tested`,
    /// `completed` and the calls from outside reported at all, and the inputs logged.
    const WATCHES_STEPS: bool = false;

    /// The start function has its arguments.
    fn started(&mut self, _world: &World<'_>, _stack: &Stack<'_>) {}
    fn step(&mut self, _world: &World<'_>, _stack: &Stack<'_>, _span: Span, _is_loop_head: bool) {}
    fn branch(&mut self, _function: FunctionId, _from: BlockId, _is_taken: bool) {}
    /// It is about to be executed.
    fn instruction(&mut self, _world: &World<'_>, _frame: &Frame<'_>, _registers: &Registers<'_, '_>, _: &Instruction) {
    }

    /// A test of the source has come out this way.
    fn tested(&mut self, _frame: &Frame<'_>, _holds: bool) {}

    /// A call has this result.
    fn completed(&mut self, _world: &World<'_>, _result: Value) {}

    /// The caller out of sight calls an entry, and gets its result.
    fn called_from_outside(&mut self, _function: FunctionId, _arguments: &[Passed]) {}

    fn returned_to_outside(&mut self, _result: Value) {}

    /// The instruction under way may have lost an object. A `return` says so before its frame ends.
    fn released(&mut self, _world: &World<'_>, _stack: &Stack<'_>) {}
    fn stopped(&mut self, _world: &World<'_>, _stack: &Stack<'_>) {}
}

impl Observer for () {}
