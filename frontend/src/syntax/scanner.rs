//! Reads single tokens. Code, annotations and macros' bodies all share it.

use super::symbol::{Symbol, sym};
use crate::source::{Problem, Result, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Word,
    Number,
    Character,
    String,
    Punctuation,
    AnnotationStart,
    AnnotationEnd,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: TokenKind,
    /// That of punctuation, or of a word once the lexer has interned it.
    pub(crate) symbol: Symbol,
    pub text: &'a str,
    pub span: Span,
}

impl Token<'_> {
    /// A token without text.
    pub(super) fn marker(kind: TokenKind, span: Span) -> Self {
        Self { kind, symbol: sym::NONE, text: "", span }
    }

    pub fn describe(&self) -> String {
        match self.kind {
            TokenKind::End => "the end of the file".into(),
            TokenKind::AnnotationStart => "an annotation".into(),
            TokenKind::AnnotationEnd => "the end of the annotation".into(),
            _ => format!("`{}`", self.text.chars().take(40).collect::<String>()),
        }
    }
}

pub(super) const CLAUSE_WORDS: [&str; 8] =
    ["requires", "ensures", "assigns", "frees", "decreases", "loop", "assert", "assume"];

/// Reads from `text[at..]`. The text starts where the file does, so that offsets are spans.
pub(super) struct Scanner<'a> {
    pub text: &'a str,
    pub at: usize,
}

const WORD_BYTES: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0u8);
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$';
        byte += 1;
    }
    table
};

pub(super) fn is_word_byte(byte: u8) -> bool {
    WORD_BYTES[usize::from(byte)]
}

impl<'a> Scanner<'a> {
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn bytes(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    pub fn span(&self, start: usize) -> Span {
        Span { start: start as u32, end: self.at as u32 }
    }

    pub fn line_length(&self) -> usize {
        self.rest().find('\n').unwrap_or(self.text.len() - self.at)
    }

    /// The length of the body of the `/*` comment that starts here.
    pub fn comment_length(&self) -> Result<usize> {
        let body = &self.rest()[2..];
        let closer = body.match_indices('/').find(|&(at, _)| body.as_bytes()[..at].ends_with(b"*"));
        let opener = Span { start: self.at as u32, end: self.at as u32 + 2 };
        closer.map(|(at, _)| at - 1).ok_or_else(|| Problem::new(opener, "this comment is never closed"))
    }

    pub fn skip_spaces(&mut self) {
        self.at += self.bytes().iter().take_while(|byte| matches!(byte, b' ' | b'\t'..=b'\r')).count();
    }

    pub fn starts_line(&self) -> bool {
        let before = self.text[..self.at].trim_end_matches([' ', '\t', '@']);
        before.is_empty() || before.ends_with('\n')
    }

    /// The tokens of an annotation's or a macro's body.
    pub fn inner_tokens(mut self) -> Result<Vec<Token<'a>>> {
        let mut tokens = Vec::new();
        loop {
            self.skip_spaces();
            match self.bytes() {
                [] => return Ok(tokens),
                [b'/', b'/', b'@', ..] => {
                    self.at += 3;
                    return Err(Problem::new(self.span(self.at - 3), "an annotation cannot stand inside another"));
                }
                [b'/', b'/', ..] => self.at += self.line_length(),
                [b'/', b'*', ..] => self.at += self.comment_length()? + 4,
                [b'@', ..] if self.starts_line() || self.rest().trim_start_matches('@').is_empty() => {
                    self.at += self.bytes().iter().take_while(|&&byte| byte == b'@').count();
                }
                _ => tokens.push(self.token(true)?),
            }
        }
    }

    #[inline]
    pub fn token(&mut self, in_annotation: bool) -> Result<Token<'a>> {
        let (start, rest, mut symbol) = (self.at, self.rest(), sym::NONE);
        let (kind, length) = match rest.as_bytes() {
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (TokenKind::Number, number_length(rest.as_bytes())),
            [b'"' | b'\'', ..] => self.quoted(0)?,
            [b'L' | b'u' | b'U', b'"' | b'\'', ..] => self.quoted(1)?,
            [b'u', b'8', b'"', ..] => self.quoted(2)?,
            [b'R', b'"', ..] | [b'L' | b'u' | b'U', b'R', b'"', ..] | [b'u', b'8', b'R', b'"', ..] => self.raw()?,
            // The preprocessor spells letters outside ASCII as `\U000000e9`.
            [b'\\', second, ..] if is_word_byte(*second) && (in_annotation || matches!(second, b'u' | b'U')) => {
                (TokenKind::Word, 1 + word_length(&rest[1..]))
            }
            [b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'$' | 128.., ..] => (TokenKind::Word, word_length(rest)),
            bytes => {
                let length;
                (symbol, length) = punctuation(bytes, in_annotation);
                (TokenKind::Punctuation, length)
            }
        };
        if length == 0 {
            return Err(self.stray());
        }
        self.at += length;
        Ok(Token { kind, symbol, text: &rest[..length], span: self.span(start) })
    }

    #[cold]
    fn stray(&mut self) -> Problem {
        let (start, stray) = (self.at, self.rest().chars().next().unwrap_or_default());
        self.at += stray.len_utf8();
        let message = format!("unexpected character `{}` (U+{:04X})", stray.escape_debug(), stray as u32);
        Problem::new(self.span(start), message)
    }

    /// GNU C's `R"delimiter(text)delimiter"`.
    #[cold]
    fn raw(&self) -> Result<(TokenKind, usize)> {
        let length = self.rest().split_once('(').and_then(|(opener, text)| {
            let closer = format!("){}\"", opener.split_once('"')?.1);
            Some(opener.len() + 1 + text.find(&closer)? + closer.len())
        });
        let span = Span { start: self.at as u32, end: self.at as u32 + 2 };
        length
            .map(|length| (TokenKind::String, length))
            .ok_or_else(|| Problem::new(span, "this string is never closed"))
    }

    fn quoted(&self, prefix: usize) -> Result<(TokenKind, usize)> {
        let bytes = self.bytes();
        let quote = bytes[prefix];
        let mut length = prefix + 1;
        loop {
            match bytes.get(length) {
                Some(&byte) if byte == quote => break,
                Some(b'\\') => length += 2,
                Some(b'\n') | None => {
                    let span = Span { start: self.at as u32, end: self.at as u32 + 1 };
                    return Err(Problem::new(span, "this quotation mark is never closed"));
                }
                Some(_) => length += 1,
            }
        }
        Ok((if quote == b'"' { TokenKind::String } else { TokenKind::Character }, length + 1))
    }
}

#[inline]
pub(super) fn word_length(text: &str) -> usize {
    let ascii = text.bytes().take_while(|&byte| is_word_byte(byte)).count();
    if text.as_bytes().get(ascii).is_none_or(|&byte| byte.is_ascii() && byte != b'\\') {
        return ascii;
    }
    let continues = |(at, letter): (usize, char)| {
        letter.is_alphanumeric()
            || matches!(letter, '_' | '$')
            || matches!(text.as_bytes()[at..], [b'\\', b'u' | b'U', b'0'..=b'9', ..])
    };
    text.char_indices().find(|&place| !continues(place)).map_or(text.len(), |(at, _)| at)
}

fn number_length(bytes: &[u8]) -> usize {
    let continues = |at: usize| match bytes[at] {
        b'+' | b'-' => matches!(bytes[at - 1], b'e' | b'E' | b'p' | b'P'),
        // Two dots start a range, as in `a[0..n]`.
        b'.' => bytes.get(at + 1) != Some(&b'.'),
        byte => is_word_byte(byte),
    };
    (1..bytes.len()).find(|&at| !continues(at)).unwrap_or(bytes.len())
}

/// The length is 0 if there is none.
#[inline]
fn punctuation(bytes: &[u8], in_annotation: bool) -> (Symbol, usize) {
    match bytes {
        [b'<', b'=', b'=', b'>', ..] if in_annotation => (sym::IFF, 4),
        [b'=', b'=', b'>', ..] if in_annotation => (sym::IMPLIES, 3),
        [b'.', b'.', b'.', ..] => (sym::ELLIPSIS, 3),
        [b'.', b'.', ..] if in_annotation => (sym::RANGE, 2),
        [b'<', b'<', b'=', ..] => (sym::SHIFT_LEFT_ASSIGN, 3),
        [b'>', b'>', b'=', ..] => (sym::SHIFT_RIGHT_ASSIGN, 3),
        [b'-', b'>', ..] => (sym::ARROW, 2),
        [b'+', b'+', ..] => (sym::INCREMENT, 2),
        [b'-', b'-', ..] => (sym::DECREMENT, 2),
        [b'<', b'<', ..] => (sym::SHIFT_LEFT, 2),
        [b'>', b'>', ..] => (sym::SHIFT_RIGHT, 2),
        [b'&', b'&', ..] => (sym::AND, 2),
        [b'|', b'|', ..] => (sym::OR, 2),
        [b'=', b'=', ..] => (sym::EQ, 2),
        [b'!', b'=', ..] => (sym::NE, 2),
        [b'<', b'=', ..] => (sym::LE, 2),
        [b'>', b'=', ..] => (sym::GE, 2),
        [b'+', b'=', ..] => (sym::PLUS_ASSIGN, 2),
        [b'-', b'=', ..] => (sym::MINUS_ASSIGN, 2),
        [b'*', b'=', ..] => (sym::STAR_ASSIGN, 2),
        [b'/', b'=', ..] => (sym::SLASH_ASSIGN, 2),
        [b'%', b'=', ..] => (sym::PERCENT_ASSIGN, 2),
        [b'&', b'=', ..] => (sym::AMPERSAND_ASSIGN, 2),
        [b'|', b'=', ..] => (sym::BAR_ASSIGN, 2),
        [b'^', b'=', ..] => (sym::CARET_ASSIGN, 2),
        [b'<', b':', ..] => (sym::OPEN_BRACKET, 2),
        [b':', b'>', ..] => (sym::CLOSE_BRACKET, 2),
        [b'<', b'%', ..] => (sym::OPEN_BRACE, 2),
        [b'%', b'>', ..] => (sym::CLOSE_BRACE, 2),
        [b'(', ..] => (sym::OPEN_PAREN, 1),
        [b')', ..] => (sym::CLOSE_PAREN, 1),
        [b'[', ..] => (sym::OPEN_BRACKET, 1),
        [b']', ..] => (sym::CLOSE_BRACKET, 1),
        [b'{', ..] => (sym::OPEN_BRACE, 1),
        [b'}', ..] => (sym::CLOSE_BRACE, 1),
        [b',', ..] => (sym::COMMA, 1),
        [b';', ..] => (sym::SEMICOLON, 1),
        [b':', ..] => (sym::COLON, 1),
        [b'?', ..] => (sym::QUESTION, 1),
        [b'.', ..] => (sym::DOT, 1),
        [b'~', ..] => (sym::TILDE, 1),
        [b'!', ..] => (sym::BANG, 1),
        [b'+', ..] => (sym::PLUS, 1),
        [b'-', ..] => (sym::MINUS, 1),
        [b'*', ..] => (sym::STAR, 1),
        [b'/', ..] => (sym::SLASH, 1),
        [b'%', ..] => (sym::PERCENT, 1),
        [b'&', ..] => (sym::AMPERSAND, 1),
        [b'|', ..] => (sym::BAR, 1),
        [b'^', ..] => (sym::CARET, 1),
        [b'<', ..] => (sym::LT, 1),
        [b'>', ..] => (sym::GT, 1),
        [b'=', ..] => (sym::ASSIGN, 1),
        _ => (sym::NONE, 0),
    }
}
