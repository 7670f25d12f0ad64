//! The formats of `printf` and `scanf` (C17 7.21.6).

use super::Format;
use crate::ir::{Integer, Target};

#[derive(Clone, Debug, PartialEq)]
pub enum Directive {
    /// Bytes that are printed or matched as they are.
    Text(Vec<u8>),
    Conversion(Conversion),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Conversion {
    /// Any of `-+ #0`.
    pub flags: Vec<u8>,
    pub width: Option<Amount>,
    pub precision: Option<Amount>,
    /// It is scanned but not stored, so it takes no argument.
    pub is_suppressed: bool,
    pub letter: u8,
    pub converted: Converted,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Fixed(u64),
    /// `*`: an `int` argument gives it.
    Argument,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Converted {
    Integer(Integer),
    Float {
        bytes: u8,
    },
    /// `%c`
    Characters,
    /// `%s`, or `%[...]` with the bytes that it takes.
    String(Option<Vec<u8>>),
    Pointer,
    /// `%n`
    Count(Integer),
}

/// `None` if the format is malformed, or uses what is not modelled, such as wide strings or `%1$d`.
pub fn parse_format(text: &[u8], format: Format, target: Target) -> Option<Vec<Directive>> {
    let _ = (text, format, target);
    None
}
