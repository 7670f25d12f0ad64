//! From a file's text to its procedures.

use crate::lower::{self, Lowered, Purpose, Semantics};
use crate::program::Procedure;
use crate::source::{Problem, SourceMap, Span};
use crate::syntax::ast::Unit;
use crate::syntax::lexer::tokenize;
use crate::syntax::{Dialect, parse};
use crate::vcgen::Plan;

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
    let (lowered, map) = read(text, dialect, semantics.width, |unit| lower::lower(unit, semantics, purpose));
    (lowered.unwrap_or_else(|problem| Lowered { errors: vec![problem], ..Lowered::default() }), map)
}

/// Other procedures for the groups whose recursion ends at a fixed depth under `plan`, with that recursion inlined.
pub fn unfold(text: &str, dialect: Dialect, semantics: Semantics, plan: &Plan) -> Vec<Procedure> {
    read(text, dialect, semantics.width, |unit| lower::unfold(unit, semantics, plan)).0.unwrap_or_default()
}

fn read<T>(
    text: &str,
    dialect: Dialect,
    width: u8,
    then: impl FnOnce(&Unit<'_>) -> T,
) -> (Result<T, Problem>, SourceMap) {
    if let Err(problem) = check_size(text) {
        return (Err(problem), SourceMap::default());
    }
    let (tokens, map) = tokenize(text, dialect);
    (tokens.and_then(|tokens| parse(text, &tokens, &map, dialect, width)).map(|unit| then(&unit)), map)
}
