//! What C means: its syntax and types, a small IR over objects of bytes, the models of its library, and an exact
//! interpreter. This crate knows nothing of SLH, verification conditions, solvers or files.

mod check;
pub mod graph;
pub mod interpret;
pub mod interrupt;
pub mod ir;
pub mod library;
pub mod link;
mod lower;
pub mod picture;
pub mod source;
pub mod syntax;
#[cfg(test)]
mod testing;
mod typed;

use ir::{Dialect, Module};
use source::{Problem, SourceMap};

#[derive(Clone, Debug)]
pub struct Translation {
    pub module: Module,
    /// Each is a mistake in one function or its contract. That function's body is a single [`ir::Op::Unmodelled`].
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
    /// What it defines for other files that the module does not show.
    pub hidden: Vec<link::Hidden>,
}

/// Translates a `.slh` file, or a preprocessed C file. An `int` has `width` bits, unless that is 32 and the text is
/// for a target with another size. The map is good even if the text is not.
///
/// It recurses as deep as the text nests, which may be [`syntax::MAX_NESTING`] levels, so it needs a large stack.
pub fn translate(text: &str, dialect: Dialect, width: u8) -> (Result<Translation, Problem>, SourceMap) {
    translate_file(text, dialect, width, false)
}

/// Translates one C file of a program of several. A function that another may define can then do anything.
pub fn translate_for_linking(text: &str, width: u8) -> (Result<Translation, Problem>, SourceMap) {
    translate_file(text, Dialect::C, width, true)
}

fn translate_file(
    text: &str,
    dialect: Dialect,
    width: u8,
    is_linked: bool,
) -> (Result<Translation, Problem>, SourceMap) {
    let (lexed, map) = syntax::lexer::tokenize(text, dialect);
    let translation = lexed.and_then(|mut lexed| {
        Ok(lower::lower(&check::check(&mut lexed, &map, dialect, width.clamp(3, 64))?, is_linked))
    });
    (translation, map)
}
