//! Splits the IR's text into tokens, and reads those that stand for themselves: numbers, names, types and spans.

use std::fmt;
use std::str::FromStr;

use super::words::Word;
use crate::ir::{BitField, Integer, Name, Scalar, TypeId};
use crate::source::Span;

const PUNCTUATION: &[u8] = b"()[],:=*";
pub(super) const LINE_END: &str = "\n";

/// Why a text is not a module.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadError {
    /// From 1.
    pub line: usize,
    pub cause: String,
}

impl fmt::Display for ReadError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "line {}: {}", self.line, self.cause)
    }
}

impl std::error::Error for ReadError {}

pub(super) type Result<T> = std::result::Result<T, ReadError>;

pub(super) fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// A token is one mark, or runs up to the next space or mark outside quotes.
fn token_length(rest: &str) -> usize {
    let mut is_quoted = false;
    let end = rest.bytes().position(|byte| {
        is_quoted ^= byte == b'"';
        !is_quoted && (byte.is_ascii_whitespace() || PUNCTUATION.contains(&byte))
    });
    end.map_or(rest.len(), |end| end.max(1))
}

fn unquote(token: &str) -> Option<Vec<u8>> {
    let mut pieces = token.strip_prefix('"')?.strip_suffix('"')?.split('\\');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (code, rest) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(code, 16).ok()?);
        bytes.extend(rest.bytes());
    }
    Some(bytes)
}

fn name(token: &str) -> Option<Name> {
    if !token.is_empty() && token.bytes().all(is_name_byte) {
        return Some(token.into());
    }
    String::from_utf8(unquote(token)?).ok().map(Name::from)
}

/// The name in a label such as `%p.7`, where `%7` has none.
fn name_in_label(label: &str, sigil: char) -> Option<Option<Name>> {
    let label = label.strip_prefix(sigil)?;
    if label.parse::<u32>().is_ok() {
        return Some(None);
    }
    let numbered = label.rsplit_once('.').filter(|(_, number)| number.parse::<u32>().is_ok());
    name(numbered.map_or(label, |(name, _)| name)).map(Some)
}

pub(super) fn integer(token: &str) -> Option<Integer> {
    let bits = token.strip_prefix(['i', 'u'])?.parse().ok().filter(|bits| (1..=128).contains(bits))?;
    Some(Integer { bits, signed: token.starts_with('i') })
}

pub(super) fn scalar(token: &str) -> Option<Scalar> {
    match token.strip_prefix('f') {
        Some(bits) => {
            let bits = bits.parse::<u16>().ok().filter(|bits| bits % 8 == 0)?;
            Some(Scalar::Float { bytes: (bits / 8).try_into().ok()? })
        }
        None if token == "ptr" => Some(Scalar::Pointer),
        None => integer(token).map(Scalar::Int),
    }
}

/// The 3 of `t3`, `b3` or `m3`.
pub(super) fn numbered(token: &str, letter: char) -> Option<u32> {
    token.strip_prefix(letter)?.parse().ok()
}

pub(super) struct Tokens<'t> {
    /// Each with its line. Every line that has any ends with [`LINE_END`].
    tokens: Vec<(&'t str, usize)>,
    next: usize,
}

impl<'t> Tokens<'t> {
    pub fn new(text: &'t str) -> Self {
        let mut tokens = Vec::new();
        for (number, line) in (1..).zip(text.lines()) {
            let (mut rest, before) = (line.trim_ascii_start(), tokens.len());
            while !rest.is_empty() && !rest.starts_with("//") {
                let (token, after) = rest.split_at(token_length(rest));
                tokens.push((token, number));
                rest = after.trim_ascii_start();
            }
            if tokens.len() > before {
                tokens.push((LINE_END, number));
            }
        }
        Self { tokens, next: 0 }
    }

    /// The second token of each line that starts with `keyword`.
    pub fn declared_by(&self, keyword: &str) -> impl Iterator<Item = &'t str> {
        let lines = self.tokens.split(|token| token.0 == LINE_END);
        lines.filter(move |line| line.len() > 1 && line[0].0 == keyword).map(|line| line[1].0)
    }

    /// Empty at the end of the text.
    pub fn peek(&self) -> &'t str {
        self.tokens.get(self.next).map_or("", |token| token.0)
    }

    pub fn error<T>(&self, cause: String) -> Result<T> {
        Err(ReadError { line: self.tokens.get(self.next).or(self.tokens.last()).map_or(1, |token| token.1), cause })
    }

    pub fn expected<T>(&self, what: &str) -> Result<T> {
        self.error(match self.peek() {
            "" => format!("expected {what}, but the text ends"),
            LINE_END => format!("expected {what}, but the line ends"),
            found => format!("expected {what}, but found `{found}`"),
        })
    }

    pub fn put_back(&mut self) {
        self.next -= 1;
    }

    /// For a token that has been taken already.
    pub fn reject<T>(&mut self, what: &str) -> Result<T> {
        self.put_back();
        self.expected(what)
    }

    /// Takes the next token if `read` makes something of it.
    pub fn eat_with<T>(&mut self, read: impl FnOnce(&'t str) -> Option<T>) -> Option<T> {
        read(self.tokens.get(self.next)?.0).inspect(|_| self.next += 1)
    }

    pub fn take<T>(&mut self, what: &str, read: impl FnOnce(&'t str) -> Option<T>) -> Result<T> {
        self.eat_with(read).map_or_else(|| self.expected(what), Ok)
    }

    pub fn eat(&mut self, word: &str) -> bool {
        self.eat_with(|token| (token == word).then_some(())).is_some()
    }

    pub fn expect(&mut self, word: &str) -> Result<()> {
        if self.eat(word) { Ok(()) } else { self.expected(&format!("`{word}`")) }
    }

    pub fn end_line(&mut self) -> Result<()> {
        if self.eat(LINE_END) { Ok(()) } else { self.expected("the end of the line") }
    }

    pub fn eat_word<W: Word>(&mut self) -> Option<W> {
        self.eat_with(W::from_word)
    }

    pub fn number<N: FromStr>(&mut self) -> Result<N> {
        self.take("a number in range", |token| token.parse().ok())
    }

    pub fn number_after<N: FromStr>(&mut self, word: &str) -> Result<N> {
        self.expect(word)?;
        self.number()
    }

    pub fn option<N: FromStr>(&mut self, word: &str) -> Result<Option<N>> {
        self.eat(word).then(|| self.number()).transpose()
    }

    pub fn displacement(&mut self) -> Result<i64> {
        Ok(self.option("+")?.unwrap_or(0))
    }

    pub fn bits(&mut self) -> Result<Option<BitField>> {
        self.option("bits")?.map(|shift| Ok(BitField { shift, width: self.number()? })).transpose()
    }

    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        self.take("bytes in quotes", unquote)
    }

    pub fn name(&mut self) -> Result<Name> {
        self.take("a name", name)
    }

    pub fn optional_name(&mut self) -> Result<Option<Name>> {
        (!self.eat("_")).then(|| self.name()).transpose()
    }

    pub fn label(&mut self, sigil: char) -> Result<Option<Name>> {
        self.take(&format!("a label that starts with `{sigil}`"), |token| name_in_label(token, sigil))
    }

    pub fn integer(&mut self) -> Result<Integer> {
        self.take("an integer type", integer)
    }

    pub fn scalar(&mut self) -> Result<Scalar> {
        self.take("a scalar type", scalar)
    }

    pub fn optional_type(&mut self) -> Option<TypeId> {
        self.eat_with(|token| numbered(token, 't')).map(TypeId)
    }

    pub fn ty(&mut self) -> Result<TypeId> {
        self.optional_type().map_or_else(|| self.expected("a type such as `t0`"), Ok)
    }

    pub fn optional_span(&mut self) -> Option<Span> {
        self.eat_with(|token| {
            let (start, end) = token.strip_prefix('^')?.split_once("..")?;
            Some(Span { start: start.parse().ok()?, end: end.parse().ok()? })
        })
    }

    pub fn span(&mut self) -> Span {
        self.optional_span().unwrap_or_default()
    }
}
