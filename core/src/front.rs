//! From a file's text to its procedures.

use crate::lower::{Lowered, Purpose, Semantics, lower};
use crate::source::{Problem, SourceMap, Span};
use crate::syntax::lexer::tokenize;
use crate::syntax::{Dialect, parse};

/// The largest text that is read, after preprocessing.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;

/// The stack that a thread needs for the most deeply nested input. Only what is used becomes real memory.
pub const STACK_BYTES: usize = 256 << 20;

pub fn check_size(text: &str) -> Result<(), Problem> {
    let too_large = || {
        Problem::new(Span::default(), format!("the file is larger than the limit of {} MiB", MAX_SOURCE_BYTES >> 20))
    };
    if text.len() > MAX_SOURCE_BYTES { Err(too_large()) } else { Ok(()) }
}

pub fn compile(text: &str, dialect: Dialect, semantics: Semantics, purpose: Purpose) -> (Lowered, SourceMap) {
    let refused = |problem| Lowered { errors: vec![problem], ..Lowered::default() };
    if let Err(problem) = check_size(text) {
        return (refused(problem), SourceMap::default());
    }
    let (tokens, map) = tokenize(text, dialect);
    let unit = tokens.and_then(|tokens| parse(text, &tokens, &map, dialect, semantics.width));
    (unit.map_or_else(refused, |unit| lower(&unit, semantics, purpose)), map)
}
