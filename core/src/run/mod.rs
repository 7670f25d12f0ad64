//! Runs a procedure on concrete values. Only such a run makes a failure a bug.

mod evaluate;
mod machine;
mod sample;
mod trace;

pub(crate) use evaluate::Evaluator;
pub(crate) use machine::Observer;
pub use sample::Sampler;
pub use trace::{Step, Trace, replay};

use crate::logic::{Term, Value, World};

/// All that a run depends on: the world it starts in, and each arbitrary value in turn, with its variable.
#[derive(Clone)]
pub struct Script {
    pub(crate) world: World,
    pub(crate) choices: Vec<(Term, Value)>,
}

/// What a run holds against loops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Endings {
    /// A loop with a variant must not come back to an earlier state.
    Annotated,
    /// No loop may.
    All,
    /// Each written variant must fall. A run that breaks one need not be a bug of the program.
    Variants,
}
