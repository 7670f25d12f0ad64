//! Decides VCs. It sees only their canonical bytes: no source text, no names and no cache.

mod arithmetic;
mod budget;
pub mod export;
mod fast;
mod kernel;
mod lease;
mod pool;
mod pull;
mod sat;

pub use budget::{Budget, GaveUp};
pub use lease::work_for_coordinator;
pub use pool::Limits;
pub use pull::work_on_nats;

use slh_core::logic::{Encoding, Formula, Model};

/// A counterexample that has been confirmed on the concrete semantics, or `None` if the formula is valid.
///
/// The encodings recurse, so the calling thread needs [`slh_core::front::STACK_BYTES`] for the largest formulas.
pub fn decide(formula: &Formula, encoding: Encoding, budget: &Budget) -> Result<Option<Model>, GaveUp> {
    match encoding {
        Encoding::Fast => fast::decide(formula, budget),
        Encoding::Kernel => kernel::decide(formula, budget),
    }
}
