//! Runs a procedure on concrete values. That gives inference its examples, and finds the bugs of the dialect, whose
//! meaning is its SLH program. A bug of C takes a run of the IR's interpreter, to which `answers` leads.

mod answers;
mod evaluate;
mod machine;
mod sample;
mod trace;

pub use answers::Answers;
pub(crate) use evaluate::Evaluator;
pub(crate) use machine::Observer;
pub use sample::Sampler;
pub use slh_frontend::interpret::{Endings, Step, Trace};
pub use trace::replay;

use crate::logic::{Term, Value, World};

/// All that a run depends on: the world it starts in, and each arbitrary value in turn, with its variable.
#[derive(Clone)]
pub struct Script {
    pub(crate) world: World,
    pub(crate) choices: Vec<(Term, Value)>,
}
