//! The error for a call with the wrong number of arguments.

use crate::source::{Problem, Result, Span};

pub(super) fn check_arity(name: &str, wanted: usize, given: usize, span: Span) -> Result<()> {
    if wanted == given {
        return Ok(());
    }
    let plural = if wanted == 1 { "" } else { "s" };
    Err(Problem::new(span, format!("`{name}` takes {wanted} argument{plural}, not {given}")))
}
