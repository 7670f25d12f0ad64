//! Why a run stops early, and the budget that makes every run stop.

use super::value::ObjectId;
use crate::ir::CheckKind;
use crate::source::Span;

pub type Result<T> = std::result::Result<T, Stop>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    Fault(Fault),
    /// The program ends in good order at this call.
    Exit {
        span: Span,
        status: Option<i32>,
        runs_handlers: bool,
    },
    Abort,
    /// It broke an assumption, so it is no run of the program.
    Excluded,
    /// How a real run goes on cannot be told.
    Undecided(Obstacle),
    Limit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    UnknownValue,
    Unmodelled,
    IllFormed,
}

pub const UNKNOWN: Stop = Stop::Undecided(Obstacle::UnknownValue);
pub const UNMODELLED: Stop = Stop::Undecided(Obstacle::Unmodelled);
pub const ILL_FORMED: Stop = Stop::Undecided(Obstacle::IllFormed);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fault {
    pub kind: CheckKind,
    pub span: Span,
    pub detail: Detail,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detail {
    None,
    FalsePart(Span),
    /// The object that was used after its end.
    Dead(ObjectId),
    /// An object that is never freed.
    Lost(ObjectId),
    /// The time at which the run was in the same state.
    Repeats(u64),
    Outside(Overrun),
    /// A string has no zero before the end of what holds it.
    Unterminated(Overrun),
    /// What is wrong, in words.
    Reason(&'static str),
}

/// An access that leaves its object, or the member array or row that its pointer is into.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overrun {
    pub object: ObjectId,
    /// In bytes: where it starts in what it leaves, how long it is, and how long that is.
    pub offset: i64,
    pub size: u64,
    pub room: u32,
    pub is_write: bool,
    pub leaves_part: bool,
}

impl Stop {
    pub fn fault(kind: CheckKind, span: Span) -> Self {
        Self::Fault(Fault { kind, span, detail: Detail::None })
    }

    pub fn fault_because(kind: CheckKind, span: Span, reason: &'static str) -> Self {
        Self::Fault(Fault { kind, span, detail: Detail::Reason(reason) })
    }

    pub fn overlap(span: Span) -> Self {
        Self::fault_because(
            CheckKind::Precondition,
            span,
            "the source and the destination overlap, which C does not allow here",
        )
    }

    pub fn not_a_pointer(span: Span) -> Self {
        Self::fault_because(
            CheckKind::InvalidPointer,
            span,
            "the format asks for a pointer here, and this argument is none",
        )
    }
}

/// The most that one run may use.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Instructions. Work on many bytes at once counts as several.
    pub steps: u64,
    /// Bytes of the program's memory that are in use. Each takes four of the host's.
    pub memory: u64,
    pub call_depth: usize,
}

impl Limits {
    /// As much memory and stack as so many steps can sensibly use.
    pub fn for_steps(steps: u64) -> Self {
        Self { steps, memory: steps.saturating_mul(32).clamp(1 << 18, 1 << 24), call_depth: 100_000 }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::for_steps(1_000_000)
    }
}

/// Counts a run's work.
pub struct Meter {
    /// How many instructions have begun.
    pub clock: u64,
    /// The steps that instructions cost beyond their one each.
    surcharge: u64,
    limit: u64,
}

impl Meter {
    const BYTES_PER_STEP: u64 = 16;

    pub fn new(limit: u64) -> Self {
        Self { clock: 0, surcharge: 0, limit }
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    pub fn steps(&self) -> u64 {
        self.clock + self.surcharge
    }

    #[inline]
    pub fn tick(&mut self) -> Result<()> {
        self.clock += 1;
        crate::interrupt::checkpoint();
        if self.steps() > self.limit { Err(Stop::Limit) } else { Ok(()) }
    }

    pub fn charge(&mut self, steps: u64) -> Result<()> {
        if steps > self.limit.saturating_sub(self.steps()) {
            return Err(Stop::Limit);
        }
        self.surcharge += steps;
        Ok(())
    }

    pub fn charge_bytes(&mut self, bytes: u64) -> Result<()> {
        self.charge(bytes / Self::BYTES_PER_STEP)
    }

    pub fn allow_at_most(&mut self, more_steps: u64) {
        self.limit = self.limit.min(self.steps().saturating_add(more_steps));
    }
}
