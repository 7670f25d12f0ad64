//! What all the paths of one attempt share.

use std::cell::RefCell;
use std::ops::Deref;

use slh_frontend::ir::{Body, Module};
use slh_frontend::source::Span;

use crate::alarm::Alarms;
use crate::heap::{Domain, Layouts};
use crate::precision::{Holders, Loosening};
use crate::stop::{Result, TOO_LARGE, unmodelled};
use crate::{Precision, Task};

/// What the paths have met so far.
#[derive(Default)]
pub struct Notes {
    pub alarms: Alarms,
    pub counts_objects: Option<Span>,
    /// Some number or unknown pointer may be an address.
    pub exposes_address: bool,
    pub calls_outside: bool,
    /// A driver has found a table that its entry may leave ill formed.
    pub fails_audit: bool,
    /// An object has left the graph that a loose pointer may still lead to.
    pub is_incomplete: bool,
    /// A pointer was forgotten that may hold its object for longer than the graph shows.
    pub forgets_holder: bool,
    /// Some heaps are only what a call can reach.
    pub has_local_heaps: bool,
    pub moves_null: bool,
    /// Some allocated array has a length that is no constant.
    pub has_array_length: bool,
    /// Some pointer to no object was a number other than zero.
    pub casts_number: bool,
}

impl Notes {
    pub fn check(&self) -> Result<()> {
        if self.is_incomplete {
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
    domain: Domain<'m>,
    pub holders: Holders,
    pub loosening: Option<Loosening>,
    pub layouts: Layouts,
    pub notes: RefCell<Notes>,
    budget: u64,
}

impl<'m> Context<'m> {
    pub fn new(task: Task<'m>, precision: Precision, budget: u64, holders: Holders) -> Self {
        let (module, layouts) = (task.module, Default::default());
        let notes =
            Notes { exposes_address: task.driver.is_some_and(|driver| driver.is_partial), ..Notes::default() }.into();
        Self { task, module, domain: Domain::new(module, precision), holders, loosening: None, layouts, notes, budget }
    }

    pub fn with_loosening(self, loosening: Option<Loosening>) -> Self {
        Self { loosening, ..self }
    }

    pub fn is_driver(&self, body: &Body) -> bool {
        self.task.driver.is_some()
            && self.module[self.task.main].body.as_ref().is_some_and(|own| std::ptr::eq(own, body))
    }

    pub fn check_budget(&self) -> Result<()> {
        slh_frontend::interrupt::checkpoint();
        if self.spent() > self.budget { Err(TOO_LARGE) } else { Ok(()) }
    }
}

impl<'m> Deref for Context<'m> {
    type Target = Domain<'m>;

    fn deref(&self) -> &Domain<'m> {
        &self.domain
    }
}
