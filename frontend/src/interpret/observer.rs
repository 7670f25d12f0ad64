//! Watches a run, without changing it.

use super::stack::Stack;
use super::world::World;
use crate::ir::{BlockId, FunctionId};
use crate::source::Span;

pub trait Observer {
    /// Whether `step` and `released` must be called every time, which is slower.
    const WATCHES_STEPS: bool = false;

    /// The start function has its arguments.
    fn started(&mut self, _world: &World<'_>, _stack: &Stack<'_>) {}
    fn step(&mut self, _world: &World<'_>, _stack: &Stack<'_>, _span: Span, _is_loop_head: bool) {}
    fn branch(&mut self, _function: FunctionId, _from: BlockId, _is_taken: bool) {}
    /// The instruction under way may have lost an object. A `return` says so before its frame ends.
    fn released(&mut self, _world: &World<'_>, _stack: &Stack<'_>) {}
    fn stopped(&mut self, _world: &World<'_>, _stack: &Stack<'_>) {}
}

impl Observer for () {}
