//! Splits text into tokens. An annotation becomes its tokens between an opening and a closing marker.

use super::Dialect;
use super::directive::Directives;
use crate::source::{Problem, Result, SourceMap, Span};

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
    pub text: &'a str,
    pub span: Span,
}

impl Token<'_> {
    pub fn describe(&self) -> String {
        match self.kind {
            TokenKind::End => "the end of the file".into(),
            TokenKind::AnnotationStart => "an annotation".into(),
            TokenKind::AnnotationEnd => "the end of the annotation".into(),
            _ => format!("`{}`", self.text.chars().take(40).collect::<String>()),
        }
    }
}

pub(super) const CLAUSE_WORDS: [&str; 6] = ["requires", "ensures", "decreases", "loop", "assert", "assume"];

/// The tokens, ending in [`TokenKind::End`]. The map is good even when lexing fails.
pub fn tokenize(text: &str, dialect: Dialect) -> (Result<Vec<Token<'_>>>, SourceMap) {
    let mut lexer = Lexer {
        scanner: Scanner { text, at: 0, end: text.len() },
        dialect,
        tokens: Vec::with_capacity(text.len() / 4 + 1),
        directives: Directives::default(),
    };
    let result = lexer.run();
    (result.map(|()| lexer.tokens), SourceMap::new(text, lexer.directives.markers))
}

/// The tokens of a text that is all written as an annotation is.
pub(crate) fn tokenize_formulas(text: &str) -> Result<Vec<Token<'_>>> {
    let mut tokens = Scanner { text, at: 0, end: text.len() }.inner_tokens()?;
    tokens.push(end_after(&tokens));
    Ok(tokens)
}

fn end_after<'a>(tokens: &[Token<'a>]) -> Token<'a> {
    let end = tokens.last().map_or(0, |token| token.span.end);
    Token { kind: TokenKind::End, text: "", span: Span { start: end, end } }
}

/// Reads single tokens from `text[at..end]`.
pub(super) struct Scanner<'a> {
    pub text: &'a str,
    pub at: usize,
    pub end: usize,
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$'
}

impl<'a> Scanner<'a> {
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..self.end]
    }

    fn span(&self, start: usize) -> Span {
        Span { start: start as u32, end: self.at as u32 }
    }

    fn line_length(&self) -> usize {
        self.rest().find('\n').unwrap_or(self.end - self.at)
    }

    /// The length of the body of the `/*` comment that starts here.
    fn comment_length(&self) -> Result<usize> {
        let opener = Span { start: self.at as u32, end: self.at as u32 + 2 };
        self.rest()[2..].find("*/").ok_or_else(|| Problem::new(opener, "this comment is never closed"))
    }

    fn skip_spaces(&mut self) {
        self.at += self.rest().bytes().take_while(|byte| byte.is_ascii_whitespace() || *byte == 0x0b).count();
    }

    fn starts_line(&self) -> bool {
        let before = self.text[..self.at].trim_end_matches([' ', '\t', '@']);
        before.is_empty() || before.ends_with('\n')
    }

    /// The tokens of an annotation's or a macro's body.
    pub fn inner_tokens(mut self) -> Result<Vec<Token<'a>>> {
        let mut tokens = Vec::new();
        loop {
            self.skip_spaces();
            match self.rest().as_bytes() {
                [] => return Ok(tokens),
                [b'/', b'/', b'@', ..] => {
                    self.at += 3;
                    return Err(Problem::new(self.span(self.at - 3), "an annotation cannot stand inside another"));
                }
                [b'/', b'/', ..] => self.at += self.line_length(),
                [b'/', b'*', ..] => self.at += self.comment_length()? + 4,
                [b'@', ..] if self.starts_line() || self.rest().trim_start_matches('@').is_empty() => {
                    self.at += self.rest().bytes().take_while(|&byte| byte == b'@').count();
                }
                _ => tokens.push(self.token(true)?),
            }
        }
    }

    fn token(&mut self, in_annotation: bool) -> Result<Token<'a>> {
        let start = self.at;
        let rest = self.rest();
        let (kind, length) = match rest.as_bytes() {
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (TokenKind::Number, number_length(rest.as_bytes())),
            [b'"' | b'\'', ..] => self.quoted(0)?,
            [b'L' | b'u' | b'U', b'"' | b'\'', ..] => self.quoted(1)?,
            [b'u', b'8', b'"', ..] => self.quoted(2)?,
            // The preprocessor spells letters outside ASCII as `\U000000e9`.
            [b'\\', second, ..] if is_word_byte(*second) && (in_annotation || matches!(second, b'u' | b'U')) => {
                (TokenKind::Word, 1 + word_length(&rest[1..]))
            }
            bytes => match (word_length(rest), punctuation_length(bytes, in_annotation)) {
                (0, 0) => {
                    let stray = rest.chars().next().unwrap_or_default();
                    self.at += stray.len_utf8();
                    let message = format!("unexpected character `{}` (U+{:04X})", stray.escape_debug(), stray as u32);
                    return Err(Problem::new(self.span(start), message));
                }
                (0, length) => (TokenKind::Punctuation, length),
                (length, _) => (TokenKind::Word, length),
            },
        };
        self.at += length;
        Ok(Token { kind, text: &rest[..length], span: self.span(start) })
    }

    fn quoted(&self, prefix: usize) -> Result<(TokenKind, usize)> {
        let bytes = self.rest().as_bytes();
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

fn word_length(text: &str) -> usize {
    let ascii = text.bytes().take_while(|&byte| is_word_byte(byte)).count();
    if text.as_bytes().get(ascii).is_none_or(|&byte| byte.is_ascii() && byte != b'\\') {
        return ascii;
    }
    let continues = |(at, letter): (usize, char)| {
        letter.is_alphanumeric() || matches!(letter, '_' | '$') || text[at..].starts_with("\\U0")
    };
    text.char_indices().find(|&place| !continues(place)).map_or(text.len(), |(at, _)| at)
}

fn number_length(bytes: &[u8]) -> usize {
    let continues = |at: usize| match bytes[at] {
        b'+' | b'-' => matches!(bytes[at - 1], b'e' | b'E' | b'p' | b'P'),
        byte => byte == b'.' || is_word_byte(byte),
    };
    (1..bytes.len()).find(|&at| !continues(at)).unwrap_or(bytes.len())
}

fn punctuation_length(bytes: &[u8], in_annotation: bool) -> usize {
    match bytes {
        [b'<', b'=', b'=', b'>', ..] if in_annotation => 4,
        [b'=', b'=', b'>', ..] if in_annotation => 3,
        [b'<', b'<', b'=', ..] | [b'>', b'>', b'=', ..] | [b'.', b'.', b'.', ..] => 3,
        [b'-', b'>' | b'-', ..] | [b'+', b'+', ..] | [b'<', b'<', ..] | [b'>', b'>', ..] => 2,
        [b'&', b'&', ..] | [b'|', b'|', ..] => 2,
        [b'<' | b'>' | b'=' | b'!' | b'+' | b'-' | b'*' | b'/' | b'%' | b'&' | b'|' | b'^', b'=', ..] => 2,
        [byte, ..] if b"()[]{},;:?.~!<>=+-*/%&|^".contains(byte) => 1,
        _ => 0,
    }
}

struct Lexer<'a> {
    scanner: Scanner<'a>,
    dialect: Dialect,
    tokens: Vec<Token<'a>>,
    directives: Directives<'a>,
}

impl<'a> Lexer<'a> {
    fn run(&mut self) -> Result<()> {
        loop {
            self.scanner.skip_spaces();
            match self.scanner.rest().as_bytes() {
                [] => break,
                [b'/', b'/' | b'*', ..] => self.comment()?,
                [b'#', ..] if self.scanner.starts_line() => {
                    let start = self.scanner.at;
                    self.scanner.at += self.scanner.line_length();
                    let span = self.scanner.span(start);
                    if self.dialect == Dialect::Slh {
                        return Err(Problem::new(span, "only `.c` files are preprocessed, so `#` has no meaning here"));
                    }
                    self.directives.read(self.scanner.text, span)?;
                }
                _ => self.tokens.push(self.scanner.token(false)?),
            }
        }
        self.tokens.push(end_after(&self.tokens));
        Ok(())
    }

    fn comment(&mut self) -> Result<()> {
        let (start, rest) = (self.scanner.at, self.scanner.rest());
        let opener = Span { start: start as u32, end: start as u32 + 2 };
        let (body_length, closer_length) = if rest.starts_with("//") {
            (self.scanner.line_length() - 2, 0)
        } else {
            (self.scanner.comment_length()?, 2)
        };
        let body = &rest[2..2 + body_length];
        self.scanner.at += 2 + body_length + closer_length;
        if self.directives.in_system_header() {
            return Ok(());
        }
        match body.strip_prefix('@') {
            // Doxygen groups members with `//@{` and `//@}`.
            Some(clauses) if matches!(clauses.trim(), "{" | "}") => Ok(()),
            Some(_) => self.annotation(opener, start + 2 + body_length),
            None if looks_like_annotation(body) => {
                Err(Problem::new(opener, "this looks like an annotation, which must start with exactly `//@` or `/*@`"))
            }
            None => Ok(()),
        }
    }

    fn annotation(&mut self, opener: Span, end: usize) -> Result<()> {
        let scanner = Scanner { text: self.scanner.text, at: opener.end as usize + 1, end };
        let inner = self.directives.expand(scanner.inner_tokens()?)?;
        let Some(last) = inner.last().map(|token| token.span.end) else { return Ok(()) };
        // A clause may go on in the next comment.
        if self.tokens.pop_if(|token| token.kind == TokenKind::AnnotationEnd).is_none() {
            self.tokens.push(Token { kind: TokenKind::AnnotationStart, text: "", span: opener });
        }
        self.tokens.extend(inner);
        self.tokens.push(Token { kind: TokenKind::AnnotationEnd, text: "", span: Span { start: last, end: last } });
        Ok(())
    }
}

/// Spots `// @ assert x;` and its like, which would otherwise be ignored.
fn looks_like_annotation(comment: &str) -> bool {
    let Some(clause) = comment.trim_start_matches([' ', '\t', '\n', '*', '/', '!']).strip_prefix('@') else {
        return false;
    };
    let clause = clause.trim_start();
    CLAUSE_WORDS.contains(&&clause[..word_length(clause)]) && clause.contains(';')
}
