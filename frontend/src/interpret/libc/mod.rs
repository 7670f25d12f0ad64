//! Runs calls of the C library. A function's row in the table gives its checks. The row also gives its effects, unless
//! the function has an implementation here, called a behaviour.

mod call;
mod heap;
mod math;
mod numbers;
mod numerals;
mod print;
mod rows;
mod scan;
mod sort;
mod stdio;
mod streams;
mod strings;
mod system;
mod variadic;

pub use call::{Call, Library, Passed, Transfer};
pub use sort::{Progress, Task};
pub use streams::{STDERR, STDOUT};
pub use system::MARK_SIZE;
pub use variadic::pack;

use super::stop::{Result, UNKNOWN, UNMODELLED};
use super::value::Value;
use crate::library::{Control, Model, Returns, Use};
use call::Behaviour;

/// A row with its behaviour.
#[derive(Clone, Copy)]
pub struct Builtin {
    pub model: &'static Model,
    behaviour: Option<Behaviour>,
}

impl Builtin {
    pub fn of(model: &'static Model) -> Self {
        let sources = [strings::behaviour, numbers::behaviour, math::behaviour, stdio::behaviour, system::behaviour];
        let named = sources.iter().find_map(|source| source(model.name));
        Self { model, behaviour: named.or_else(|| print::behaviour(model)).or_else(|| scan::behaviour(model)) }
    }

    pub fn run(self, call: &mut Call<'_, '_>) -> Result<Value> {
        if call.arguments.len() < self.model.parameters.len() {
            return Err(UNMODELLED);
        }
        strings::narrow_arguments(call)?;
        rows::check(call)?;
        match self.behaviour.map(|behaviour| behaviour(call)) {
            Some(Err(UNKNOWN)) if self.only_computes() => rows::apply(call),
            Some(result) => result,
            None => rows::apply(call),
        }
    }

    /// Whether a run can go on without knowing what it did.
    fn only_computes(self) -> bool {
        let model = self.model;
        let only_reads = |usage| {
            matches!(usage, Use::Value | Use::Within(..) | Use::Reads(_) | Use::ReadsString | Use::ReadsAtMost(_))
        };
        model.control == Control::Returns
            && model.format.is_none()
            && matches!(model.returns, Returns::Computed(..) | Returns::Within(_))
            && model.parameters.iter().copied().all(only_reads)
    }
}
