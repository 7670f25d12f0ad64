//! One lexer and one parser for C, its annotations and the `.slh` dialect.
//!
//! It is written by hand because annotations live in comments, share C's expression grammar and name C's
//! variables; the C parsers on crates.io drop comments or guess at casts.

pub mod ast;
mod constant;
mod directive;
pub mod lexer;
mod parser;
pub mod types;

pub use parser::{MAX_NESTING, parse};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// The paper's language, with `List` built in.
    Slh,
    /// Preprocessed C.
    C,
}
