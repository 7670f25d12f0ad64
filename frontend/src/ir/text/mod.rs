//! The IR as text, so that a contributor can read what a pass did and write a fixture by hand.
//!
//! `{}` prints a module, `{:#}` adds its spans, and `str::parse` reads either back. Each line is one item, and `//`
//! starts a comment. `sample.ir` beside this file uses every form.
//!
//! ```text
//! module c pointer 8 int i32 long i64
//! type t0 = i32 size 4
//! type t1 = pointer t0 size 8
//!
//! function @first(p t1) -> t0
//!   variable %p ptr t1
//!   temporary %1 i32
//! b0:
//!   %1 = load [%p + 4] ^20..24
//!   return move %1
//! ```
//!
//! `%` marks a register, `$` a global and `@` a function. Each is numbered by the order of its declaration. The number
//! in `%1` or `%p.7` only tells apart those that have no name or the same name. `^20..24` is a span.

mod print;
mod print_code;
mod read;
mod read_code;
#[cfg(test)]
mod tests;
mod tokens;
mod words;

pub use print::BodyText;
pub use tokens::ReadError;

#[cfg(test)]
pub(super) const SAMPLE: &str = include_str!("sample.ir");
