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
    let mut reader = Reader { rest: text, format, target };
    let mut directives = Vec::new();
    while let Some(byte) = reader.next() {
        // In a scan, `%%` skips white space first.
        let literal: &[u8] = match (byte, format) {
            (b'%', _) if !reader.take(b"%") => {
                directives.push(Directive::Conversion(reader.conversion()?));
                continue;
            }
            (b'%', Format::Scan) => b" %",
            _ => &[byte],
        };
        match directives.last_mut() {
            Some(Directive::Text(text)) => text.extend(literal),
            _ => directives.push(Directive::Text(literal.to_vec())),
        }
    }
    Some(directives)
}

struct Reader<'a> {
    rest: &'a [u8],
    format: Format,
    target: Target,
}

impl Reader<'_> {
    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn take(&mut self, prefix: &[u8]) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &[u8] {
        let (taken, rest) = self.rest.split_at(self.rest.iter().take_while(|byte| wanted(byte)).count());
        self.rest = rest;
        taken
    }

    fn amount(&mut self) -> Option<Amount> {
        if self.format == Format::Print && self.take(b"*") {
            return Some(Amount::Argument);
        }
        let digits = self.take_while(u8::is_ascii_digit);
        let value = digits.iter().fold(0u64, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()));
        (!digits.is_empty()).then_some(Amount::Fixed(value))
    }

    fn conversion(&mut self) -> Option<Conversion> {
        let prints = self.format == Format::Print;
        let is_suppressed = !prints && self.take(b"*");
        let flags = self.take_while(|byte| prints && b"-+ #0".contains(byte)).to_vec();
        let width = self.amount();
        let precision = (prints && self.take(b".")).then(|| self.amount().unwrap_or(Amount::Fixed(0)));
        let is_too_large = |amount| matches!(amount, Some(Amount::Fixed(value)) if value > i32::MAX as u64);
        if is_too_large(width) || is_too_large(precision) || width == Some(Amount::Fixed(0)) {
            return None;
        }
        let lengths = ["hh", "h", "ll", "l", "j", "z", "t", "L", "q"];
        let length = lengths.into_iter().find(|length| self.take(length.as_bytes())).unwrap_or_default();
        let bits = match length {
            "" => self.target.int.bits,
            "hh" => 8,
            "h" => 16,
            "l" => self.target.long.bits,
            "z" | "t" => self.target.size_t().bits,
            _ => 64,
        };
        let letter = self.next()?;
        let converted = match (letter, length) {
            (b'd' | b'i', _) => Converted::Integer(Integer { bits, signed: true }),
            (b'u' | b'o' | b'x' | b'X', _) => Converted::Integer(Integer { bits, signed: false }),
            (b'n', _) => Converted::Count(Integer { bits, signed: true }),
            (b'a' | b'A' | b'e' | b'E' | b'f' | b'F' | b'g' | b'G', _) => Converted::Float {
                bytes: match length {
                    "" if !prints => 4,
                    "" | "l" => 8,
                    // The largest `long double` of the targets with pointers of this size.
                    "L" if self.target.pointer_bytes == 8 => 16,
                    "L" => 12,
                    _ => return None,
                },
            },
            (b'c', "") => Converted::Characters,
            (b's', "") => Converted::String(None),
            (b'[', "") if !prints => Converted::String(Some(self.scanset()?)),
            (b'p', "") => Converted::Pointer,
            _ => return None,
        };
        Some(Conversion { flags, width, precision, is_suppressed, letter, converted })
    }

    fn scanset(&mut self) -> Option<Vec<u8>> {
        let is_negated = self.take(b"^");
        // A `]` that comes first is a member.
        let end = self.rest.iter().skip(1).position(|&byte| byte == b']')? + 1;
        let listed = &self.rest[..end];
        self.rest = &self.rest[end + 1..];
        let mut is_listed = [false; 256];
        for (at, &byte) in listed.iter().enumerate() {
            match (at.checked_sub(1).map(|before| listed[before]), listed.get(at + 1)) {
                (Some(low), Some(&high)) if byte == b'-' && low <= high => {
                    is_listed[low.into()..=high.into()].fill(true);
                }
                _ => is_listed[usize::from(byte)] = true,
            }
        }
        Some((0..=u8::MAX).filter(|&byte| is_listed[usize::from(byte)] != is_negated).collect())
    }
}
