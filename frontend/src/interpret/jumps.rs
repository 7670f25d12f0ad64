//! The places that `setjmp` has marked. A `jmp_buf` holds the number of one.

use super::libc::MARK_SIZE;
use super::memory::Location;
use super::stack::Stack;
use super::stop::{ILL_FORMED, Result, UNMODELLED};
use super::value::Value;
use super::world::World;
use crate::ir::{BlockId, Integer, Scalar};
use crate::source::Span;

const MARK: Scalar = Scalar::Int(Integer { bits: 8 * MARK_SIZE as u8, signed: false });

#[derive(Clone, Copy)]
pub struct Jump {
    /// How many frames there were.
    pub depth: usize,
    entered: u64,
    pub block: BlockId,
    pub position: usize,
}

#[derive(Default)]
pub struct Jumps(Vec<Jump>);

impl Jumps {
    pub fn mark(&mut self, world: &mut World<'_>, stack: &Stack<'_>, buffer: Location) -> Result<()> {
        let frame = stack.frames.last().ok_or(ILL_FORMED)?;
        world.memory.reserve(8)?;
        self.0.push(Jump {
            depth: stack.frames.len(),
            entered: frame.entered,
            block: frame.block,
            position: frame.position,
        });
        world.store(buffer, &Value::count(self.0.len()), MARK)
    }

    /// A jump into a call that has returned has no meaning.
    pub fn target(&self, world: &mut World<'_>, stack: &Stack<'_>, buffer: Location, span: Span) -> Result<Jump> {
        let is_marked = world.memory.bytes(buffer, MARK_SIZE as usize).all(|byte| byte.value().is_some());
        let (true, Value::Int(number)) = (is_marked, world.load(buffer, MARK, span)?) else { return Err(UNMODELLED) };
        let jump = self.0.get((number as usize).wrapping_sub(1));
        let is_under_way = |jump: &&Jump| stack.frames.get(jump.depth - 1).is_some_and(|it| it.entered == jump.entered);
        jump.filter(is_under_way).copied().ok_or(UNMODELLED)
    }
}
