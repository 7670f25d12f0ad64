//! Splits text into tokens. An annotation becomes its tokens between an opening and a closing marker.

use super::directive::{Directives, Settings};
use super::scanner::{CLAUSE_WORDS, Scanner, word_length};
pub use super::scanner::{Token, TokenKind};
use super::symbol::Interner;
use crate::ir::Dialect;
use crate::source::{Problem, Result, SourceMap, Span};

pub(crate) struct Lexed<'a> {
    /// They end in [`TokenKind::End`].
    pub tokens: Vec<Token<'a>>,
    pub names: Interner<'a>,
    pub settings: Settings<'a>,
}

/// The map is good even when lexing fails.
pub(crate) fn tokenize(text: &str, dialect: Dialect) -> (Result<Lexed<'_>>, SourceMap) {
    let mut lexer = Lexer {
        scanner: Scanner { text, at: 0 },
        dialect,
        tokens: Vec::with_capacity(text.len() / 3 + 1),
        names: Interner::default(),
        directives: Directives::default(),
    };
    let result = lexer.run();
    let Lexer { tokens, names, directives: Directives { settings, markers, .. }, .. } = lexer;
    (result.map(|()| Lexed { tokens, names, settings }), SourceMap::new(text, markers))
}

/// The tokens of a text that is all written as an annotation is.
pub fn tokenize_formulas(text: &str) -> Result<Vec<Token<'_>>> {
    let mut tokens = Scanner { text, at: 0 }.inner_tokens()?;
    tokens.push(marker_after(TokenKind::End, &tokens));
    Ok(tokens)
}

fn marker_after<'a>(kind: TokenKind, tokens: &[Token<'a>]) -> Token<'a> {
    let end = tokens.last().map_or(0, |token| token.span.end);
    Token::marker(kind, Span { start: end, end })
}

struct Lexer<'a> {
    scanner: Scanner<'a>,
    dialect: Dialect,
    tokens: Vec<Token<'a>>,
    names: Interner<'a>,
    directives: Directives<'a>,
}

impl<'a> Lexer<'a> {
    fn run(&mut self) -> Result<()> {
        loop {
            self.scanner.skip_spaces();
            match self.scanner.bytes() {
                [] => break,
                [b'/', b'/' | b'*', ..] => self.comment()?,
                [b'#', ..] if self.scanner.starts_line() => {
                    let start = self.scanner.at;
                    self.scanner.at += self.scanner.line_length();
                    let span = self.scanner.span(start);
                    if self.dialect == Dialect::Slh {
                        return Err(Problem::new(span, "only `.c` files are preprocessed, so `#` has no meaning here"));
                    }
                    self.directives.read(self.scanner.text, span, self.tokens.is_empty())?;
                }
                _ => {
                    let token = self.scanner.token(false)?;
                    self.push(token);
                }
            }
        }
        self.tokens.push(marker_after(TokenKind::End, &self.tokens));
        Ok(())
    }

    #[inline]
    fn push(&mut self, mut token: Token<'a>) {
        if token.kind == TokenKind::Word {
            token.symbol = self.names.intern(token.text, |word| match self.dialect {
                Dialect::C => self.directives.settings.reserves(word),
                Dialect::Slh => word != "asm",
            });
        }
        self.tokens.push(token);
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
        let is_read = if self.directives.in_system_header() {
            let goes_on = self.tokens.last().is_some_and(|token| token.kind == TokenKind::AnnotationEnd);
            starts_clause(body) || goes_on && body.starts_with('@')
        } else {
            true
        };
        if !is_read || !is_significant_comment(body, self.dialect) {
            return Ok(());
        }
        if !body.starts_with('@') {
            return Err(Problem::new(
                opener,
                "this looks like an annotation, which must start with exactly `//@` or `/*@`",
            ));
        }
        self.annotation(opener, start + 2 + body_length)
    }

    fn annotation(&mut self, opener: Span, end: usize) -> Result<()> {
        let scanner = Scanner { text: &self.scanner.text[..end], at: opener.end as usize + 1 };
        let inner = self.directives.macros.expand(scanner.inner_tokens()?)?;
        if inner.is_empty() {
            return Ok(());
        }
        // A clause may go on in the next comment.
        if self.tokens.pop_if(|token| token.kind == TokenKind::AnnotationEnd).is_none() {
            self.tokens.push(Token::marker(TokenKind::AnnotationStart, opener));
        }
        inner.into_iter().for_each(|token| self.push(token));
        self.tokens.push(marker_after(TokenKind::AnnotationEnd, &self.tokens));
        Ok(())
    }
}

/// Whether a comment with this inside is an annotation, or must be reported for looking like one.
pub fn is_significant_comment(body: &str, dialect: Dialect) -> bool {
    match body.strip_prefix('@') {
        // Doxygen groups members with `//@{` and `//@}`.
        Some(clauses) => !(matches!(clauses.trim(), "{" | "}") || dialect == Dialect::C && is_for_splint(clauses)),
        None => looks_like_annotation(body),
    }
}

/// Whether the comment opens with `@`, and has the first word of a clause or the end of one. In a system header only those
/// are annotations, since it may have comments for other tools and its user cannot mend them.
pub fn starts_clause(body: &str) -> bool {
    let Some(clause) = body.strip_prefix('@') else { return false };
    // Splint's comments end with `@` too.
    let has_end = clause.contains(';') && !clause.trim_end_matches("*/").ends_with('@');
    let clause = clause.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '@');
    let word = &clause[..word_length(clause)];
    has_end || CLAUSE_WORDS.contains(&word) || word == "predicate"
}

/// Splint's comments, such as `/*@null@*/` and `/*@-mustfree@*/`, hold one word.
fn is_for_splint(text: &str) -> bool {
    let word = text.strip_suffix('@').map(|word| word.trim_start_matches(['-', '+', '=']));
    word.is_some_and(|word| word_length(word) == word.len())
}

/// Spots `// @ assert x;` and its like, which would otherwise be ignored.
fn looks_like_annotation(comment: &str) -> bool {
    let Some(clause) = comment.trim_start_matches([' ', '\t', '\n', '*', '/', '!']).strip_prefix('@') else {
        return false;
    };
    let clause = clause.trim_start();
    CLAUSE_WORDS.contains(&&clause[..word_length(clause)]) && clause.contains(';')
}
