//! The coordinator's budget of work and memory. Inlining can make a few lines into millions of instructions, and all
//! later stages take time and memory in proportion. So both are budgeted by that growth, which is known in advance.

use slh_core::front::Program;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::runs::RECURSION_DEPTH;
use super::texts::Texts;

/// A group that grows by less is not counted.
const SMALL_GROWTH: usize = 20_000;
/// What the large groups of one file may grow by in all.
const GROWTH_PER_FILE: usize = 3_000_000;
/// What the large groups that are in progress may have grown by, over all calls. The others wait.
pub(crate) const GROWTH_AT_ONCE: usize = 1_000_000;

pub(super) const EXHAUSTED: &str =
    "this file is too large once its calls are inlined; give contracts to the functions that it calls most";

/// What is left for the groups of one program. They draw on it in their order, whether or not they are cached.
pub(super) struct Budget {
    growth: usize,
    source_bytes: usize,
}

/// What one group has drawn.
#[derive(Clone, Copy, Default)]
pub(super) struct Share {
    growth: usize,
    /// Of the whole program.
    pub source_bytes: usize,
}

impl Budget {
    pub fn of(texts: &Texts<'_>) -> Self {
        Self {
            growth: GROWTH_PER_FILE * texts.files.len(),
            source_bytes: texts.files.iter().map(|file| file.text.len()).sum(),
        }
    }

    pub fn draw(&mut self, program: &Program, group: usize) -> Option<Share> {
        let growth = program.growth(group, RECURSION_DEPTH);
        let counted = if growth < SMALL_GROWTH { 0 } else { growth };
        self.growth = self.growth.checked_sub(counted)?;
        Some(Share { growth: counted, source_bytes: self.source_bytes })
    }
}

impl Share {
    /// A small group never waits.
    pub async fn reserve(self, room: &Semaphore) -> Option<SemaphorePermit<'_>> {
        if self.growth == 0 { None } else { room.acquire_many(self.growth.min(GROWTH_AT_ONCE) as u32).await.ok() }
    }
}
