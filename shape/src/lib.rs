//! Proves whole C programs by shape analysis: it runs `main` on graphs that each stand for many heaps, until the graphs
//! at every loop cover all that can arrive there. It needs no annotation and no solver.
//!
//! The graphs stand for every real run up to its first fault. So a path is cut short only where a real run would trap,
//! and whatever is not modelled ends the whole attempt, with nothing proved. A function without a `main` gets a driver.

mod alarm;
mod context;
mod driver;
mod engine;
mod execute;
mod fold;
mod heap;
mod liveness;
mod loose;
mod numbers;
mod path;
mod precision;
mod routine;
mod stop;
mod termination;
#[cfg(test)]
mod tests;
mod unfold;

use slh_frontend::interpret::{Cleanup, Site};
use slh_frontend::ir::{CheckKind, FunctionId, Module};
use slh_frontend::source::Span;

use crate::context::Context;
pub use crate::driver::{Driver, Members, Table};
pub use crate::precision::Precision;
use crate::precision::{Holders, Loosening};
pub use crate::stop::Obstacle;
use crate::stop::Stop;

/// The program, and what counts against it.
#[derive(Clone, Copy)]
pub struct Task<'m> {
    pub module: &'m Module,
    /// Nothing calls it, so the globals have their initial values.
    pub main: FunctionId,
    /// The driver that `main` is, if the module is a library.
    pub driver: Option<&'m Driver>,
    pub malloc_may_fail: bool,
    pub cleanup: Cleanup,
    pub termination: bool,
    /// A call that leaves some list alone is analysed without it, as a recursive one is.
    pub summarizes_calls: bool,
    /// All the checks that runs from `main` can come to, or none if it only matters whether there is any fault.
    pub sites: &'m [Site],
}

/// What one attempt has shown.
pub struct Proof {
    /// By site of the task.
    pub holds: Vec<bool>,
    /// No graph has any fault.
    pub is_clean: bool,
    /// A place where it assumed that fewer than `INT_MAX` objects of one type are allocated at a time.
    pub counts_objects: Option<Span>,
    /// Some run may add to a null pointer, which is no fault.
    pub moves_null: bool,
    /// Some allocated array has a length that is no constant, so [`Precision::Indices`] may prove more.
    pub has_array_length: bool,
    /// Some run passes arguments to a function out of sight.
    pub calls_outside: bool,
    /// The entry of a driver may leave a table ill formed.
    pub fails_audit: bool,
    may_leak: bool,
    /// No attempt at this precision can say where a leak is.
    forgets_holder: bool,
}

pub struct Attempt {
    pub result: Result<Proof, Obstacle>,
    pub work: u64,
}

/// Analyses the program at one precision. The result depends on the work that is allowed, and never on the clock.
pub fn attempt(task: Task<'_>, precision: Precision, budget: u64) -> Attempt {
    if precision == Precision::Loose {
        return attempt_loosely(task, budget);
    }
    let holders = if precision == Precision::Paths { Holders::All } else { Holders::Needed };
    let mut first = analyze(task, precision, budget, holders, None);
    let is_open = |proof: &Proof| {
        let is_open_leak = |(site, holds): (&Site, &bool)| site.kind == CheckKind::MemoryLeak && !holds;
        if task.sites.is_empty() { proof.may_leak } else { task.sites.iter().zip(&proof.holds).any(is_open_leak) }
    };
    // Forgetting the pointers that are not read again keeps the graphs few, but one of them may be all that holds a list.
    for holders in [Holders::Heads, Holders::All] {
        if let Ok(proof) = &mut first.result
            && precision != Precision::Paths
            && !proof.forgets_holder
            && is_open(proof)
        {
            let next = analyze(task, precision, budget, holders, None);
            first.work += next.work;
            // More holders only make more graphs.
            let Ok(other) = next.result else { break };
            proof.holds.iter_mut().zip(other.holds).for_each(|(holds, also)| *holds |= also);
            proof.is_clean |= other.is_clean;
            proof.may_leak &= other.may_leak;
            proof.counts_objects = proof.counts_objects.or(other.counts_objects);
        }
    }
    first
}

/// Tries each link in turn as the exact one, until a graph is found that holds all its objects by it.
fn attempt_loosely(task: Task<'_>, budget: u64) -> Attempt {
    let (choices, mut work) = (loose::choices(task.module), 0);
    for (loosening, holders) in [Holders::Needed, Holders::All]
        .into_iter()
        .flat_map(|holders| choices.iter().map(move |&choice| (choice, holders)))
    {
        let attempt =
            analyze(task, Precision::Loose, (budget / 2).min(budget.saturating_sub(work)), holders, Some(loosening));
        work += attempt.work;
        if attempt.result.is_ok() {
            return Attempt { work, ..attempt };
        }
    }
    // Half the budget may have been too little for one of them.
    Attempt { result: Err(Obstacle::TooLarge), work: if work >= budget / 2 { budget } else { work } }
}

fn analyze(
    task: Task<'_>,
    precision: Precision,
    budget: u64,
    holders: Holders,
    loosening: Option<Loosening>,
) -> Attempt {
    let context = Context::new(task, precision, budget, holders).with_loosening(loosening);
    let result = match engine::run(&context).and_then(|()| context.notes.borrow().check()) {
        Ok(()) => {
            let notes = context.notes.borrow();
            Ok(Proof {
                holds: notes.alarms.proved_sites(task.sites, holders == Holders::All && !notes.forgets_holder),
                is_clean: notes.alarms.is_empty(),
                counts_objects: notes.counts_objects,
                moves_null: notes.moves_null,
                has_array_length: notes.has_array_length,
                calls_outside: notes.calls_outside,
                fails_audit: notes.fails_audit,
                may_leak: notes.alarms.has(CheckKind::MemoryLeak),
                forgets_holder: notes.forgets_holder,
            })
        }
        Err(Stop::GaveUp(Obstacle::TooLarge)) if context.layouts.has_branching_class() => Err(Obstacle::Tree),
        Err(Stop::GaveUp(obstacle)) => Err(obstacle),
        Err(Stop::Ended) => Err(Obstacle::TooLarge),
    };
    Attempt { result, work: context.spent() }
}
