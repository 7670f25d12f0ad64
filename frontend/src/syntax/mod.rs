//! One lexer and one parser for C, its annotations and the `.slh` dialect.
//!
//! It is written by hand because annotations live in comments, share C's expression grammar and name C's
//! variables; the C parsers on crates.io drop comments or guess at casts.

pub(crate) mod ast;
pub(crate) mod directive;
pub mod lexer;
pub(crate) mod literal;
mod macros;
pub(crate) mod parser;
mod scanner;
pub(crate) mod scopes;
pub(crate) mod symbol;
#[cfg(test)]
mod tests;

pub use directive::unescape;

/// How deep parentheses, blocks, `else if` arms and `->` chains may nest.
pub const MAX_NESTING: usize = 2000;
