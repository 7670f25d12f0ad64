//! What all the paths of one attempt share, and the ways in which a path stops.

use std::cell::{Cell, RefCell};

use slh_frontend::ir::Module;
use slh_frontend::source::Span;

use crate::alarm::Alarms;
use crate::arrays::Arrays;
use crate::fold::Layouts;
use crate::loose::Loosening;
use crate::{Precision, Task};

/// Why an attempt has proved nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// No precision would help.
    Unmodelled(&'static str),
    /// A run may come to something that has no meaning in the IR, after which no method proves anything.
    Meaningless,
    /// A pointer is used of which this precision has kept nothing.
    UnknownPointer,
    TooLarge,
    /// The cells of some type lead on in several ways.
    Tree,
}

#[derive(Clone, Copy, Debug)]
pub enum Stop {
    /// No run goes on along this path.
    Ended,
    GaveUp(Obstacle),
}

pub type Result<T> = std::result::Result<T, Stop>;

pub const TOO_LARGE: Stop = Stop::GaveUp(Obstacle::TooLarge);
pub const UNKNOWN_POINTER: Stop = Stop::GaveUp(Obstacle::UnknownPointer);

pub const fn unmodelled(what: &'static str) -> Stop {
    Stop::GaveUp(Obstacle::Unmodelled(what))
}

/// What the paths have met so far.
#[derive(Default)]
pub struct Notes {
    pub alarms: Alarms,
    pub counts_objects: Option<Span>,
    /// Some number or unknown pointer may be an address.
    pub exposes_address: bool,
    pub calls_outside: bool,
    /// A provided function may have freed untyped data.
    pub frees_unseen: bool,
    /// An object has left the graph that a loose pointer may still lead to.
    pub is_incomplete: bool,
    /// A pointer was forgotten that may hold its object for longer than the graph shows.
    pub forgets_holder: bool,
    /// Some heaps are only what a recursive call can reach.
    pub has_local_heaps: bool,
    pub moves_null: bool,
    /// Some pointer to no object was a number other than zero.
    pub casts_number: bool,
}

impl Notes {
    pub fn check(&self) -> Result<()> {
        // A recursive call is not told what may dangle.
        if self.is_incomplete || self.frees_unseen && self.has_local_heaps {
            Err(TOO_LARGE)
        } else if self.exposes_address && self.calls_outside {
            Err(unmodelled("an address that code out of sight may get as a number"))
        } else {
            Ok(())
        }
    }
}

pub struct Context<'m> {
    pub task: Task<'m>,
    pub module: &'m Module,
    pub precision: Precision,
    /// A variable that is not read again still holds its object.
    pub keeps_holders: bool,
    pub loosening: Option<Loosening>,
    pub arrays: Arrays<'m>,
    pub layouts: Layouts,
    pub notes: RefCell<Notes>,
    spent: Cell<u64>,
    budget: u64,
}

impl<'m> Context<'m> {
    pub fn new(task: Task<'m>, precision: Precision, budget: u64, keeps_holders: bool) -> Self {
        let (module, (layouts, spent)) = (task.module, Default::default());
        let notes =
            Notes { exposes_address: task.driver.is_some_and(|driver| driver.is_partial), ..Notes::default() }.into();
        Self {
            task,
            module,
            precision,
            keeps_holders,
            loosening: None,
            arrays: Arrays::new(module),
            layouts,
            notes,
            spent,
            budget,
        }
    }

    pub fn with_loosening(self, loosening: Option<Loosening>) -> Self {
        Self { loosening, ..self }
    }

    pub fn spend(&self, work: usize) {
        self.spent.set(self.spent.get() + work as u64);
    }

    pub fn spent(&self) -> u64 {
        self.spent.get()
    }

    pub fn check_budget(&self) -> Result<()> {
        slh_frontend::interrupt::checkpoint();
        if self.spent() > self.budget { Err(TOO_LARGE) } else { Ok(()) }
    }
}
