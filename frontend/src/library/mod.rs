//! The C library, as one table that the interpreter and the proofs both read.

mod format;
mod model;

pub use format::{Amount, Conversion, Converted, Directive, parse_format};
pub use model::{Bound, Content, Control, Format, Model, Returns, Size, Use};

use crate::ir::{Function, Global};

/// The model of a function without a body or a contract, if it is the library's. A builtin is its plain twin.
pub fn model(function: &Function) -> Option<&'static Model> {
    let _ = function;
    None
}

/// Whether the global is `stdin`, `stdout` or `stderr`, which hold open streams.
pub fn is_standard_stream(global: &Global) -> bool {
    global.initial.is_none() && matches!(global.name.as_deref(), Some("stdin" | "stdout" | "stderr"))
}
