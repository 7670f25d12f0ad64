//! Recursive descent. It keeps C's scopes as it goes, since a typedef changes how later text parses.

mod annotation;
mod attribute;
mod declaration;
mod declarator;
mod expression;
mod quantifier;
mod specifier;
mod statement;

use super::MAX_NESTING;
use super::ast::Identifier;
use super::lexer::{Token, TokenKind};
use super::literal;
use super::scopes::Scopes;
use super::symbol::{Symbol, sym};
use crate::ir::Dialect;
use crate::source::{Problem, Result, Span};

/// A level of nesting counts as so many operators of a chain like `a + b + c`, whose tree is as high as it is long.
const OPERATORS_PER_LEVEL: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Type,
    Value,
}

pub struct Parser<'a> {
    tokens: &'a [Token<'a>],
    at: usize,
    dialect: Dialect,
    names: Scopes<Meaning>,
    depth: usize,
    /// A bound on the depth of the lowest leaf of the current expression. Later stages recurse that far.
    height: usize,
    in_annotation: bool,
    /// The last token of the latest predicate. It stands for the start of its annotation, if that goes on.
    predicate_end: Option<usize>,
    /// Something other than a predicate has been read.
    has_code: bool,
    /// How many names expressions have mentioned.
    mentions: usize,
    /// Those that have been declared so far.
    enumerators: Vec<Symbol>,
}

impl<'a> Parser<'a> {
    pub fn new(tokens: &'a [Token<'a>], dialect: Dialect) -> Self {
        let mut names = Scopes::default();
        let list = (dialect == Dialect::Slh).then_some(sym::LIST);
        Symbol::built_in_types().chain(list).for_each(|name| names.bind(name, Meaning::Type));
        Self {
            tokens,
            at: 0,
            dialect,
            names,
            depth: 0,
            height: 0,
            in_annotation: false,
            predicate_end: None,
            has_code: false,
            mentions: 0,
            enumerators: Vec::new(),
        }
    }

    fn peek(&self) -> &'a Token<'a> {
        &self.tokens[self.at]
    }

    fn peek_at(&self, ahead: usize) -> &'a Token<'a> {
        &self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    fn advance(&mut self) -> &'a Token<'a> {
        let token = self.peek();
        self.at += usize::from(token.kind != TokenKind::End);
        token
    }

    /// From `start` to the last token read.
    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    fn sees(&self, symbol: Symbol) -> bool {
        self.peek().symbol == symbol
    }

    fn eat(&mut self, symbol: Symbol) -> bool {
        let found = self.sees(symbol);
        self.at += usize::from(found);
        found
    }

    #[inline]
    fn expect(&mut self, symbol: Symbol) -> Result<Span> {
        if self.sees(symbol) { Ok(self.advance().span) } else { Err(self.missing(symbol)) }
    }

    #[cold]
    fn missing(&self, symbol: Symbol) -> Problem {
        let mut problem = self.expected(&format!("`{}`", symbol.spelling()));
        if symbol == sym::SEMICOLON && self.at > 0 && self.peek().kind != TokenKind::AnnotationStart {
            let end = self.tokens[self.at - 1].span.end;
            problem.span = Span { start: end, end };
        }
        problem
    }

    #[cold]
    fn expected(&self, what: &str) -> Problem {
        let found = self.peek();
        let hint = match found.kind {
            TokenKind::AnnotationStart => ", which may stand only before a function, a loop or a statement",
            _ => "",
        };
        Problem::new(found.span, format!("expected {what}, found {}{hint}", found.describe()))
    }

    fn identifier(&mut self, what: &str) -> Result<Identifier> {
        let &Token { symbol, span, .. } = self.peek();
        if !symbol.is_name() {
            return Err(self.expected(what));
        }
        self.at += 1;
        Ok(Identifier { symbol, span })
    }

    /// The text of adjacent strings.
    fn string(&mut self) -> Result<String> {
        if self.peek().kind != TokenKind::String {
            return Err(self.expected("a string"));
        }
        let mut text = String::new();
        while self.peek().kind == TokenKind::String {
            text += &literal::text(&literal::unquote(self.advance().text).1);
        }
        Ok(text)
    }

    fn parenthesized<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect(sym::OPEN_PAREN)?;
        let inner = parse(self)?;
        self.expect(sym::CLOSE_PAREN)?;
        Ok(inner)
    }

    /// One or more, with commas between them.
    fn separated<T>(&mut self, mut parse: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut list = vec![parse(self)?];
        while self.eat(sym::COMMA) {
            list.push(parse(self)?);
        }
        Ok(list)
    }

    /// Notes that all of the current expression so far moves down by so much.
    fn heighten(&mut self, amount: usize) -> Result<()> {
        self.height += amount;
        if self.height > MAX_NESTING * OPERATORS_PER_LEVEL {
            return Err(Problem::new(self.peek().span, format!("this is nested more than {MAX_NESTING} levels deep")));
        }
        Ok(())
    }

    #[inline]
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.height, self.depth);
        self.heighten(OPERATORS_PER_LEVEL)?;
        self.depth += OPERATORS_PER_LEVEL;
        let result = parse(self);
        self.depth -= OPERATORS_PER_LEVEL;
        self.height = self.height.max(outer);
        result
    }

    #[inline]
    fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.names.open();
        let result = parse(self);
        self.names.close();
        result
    }
}
