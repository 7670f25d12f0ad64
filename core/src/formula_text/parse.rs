//! The syntax of `.vc` files.

use slh_frontend::syntax::MAX_NESTING;
use slh_frontend::syntax::lexer::{Token, TokenKind, tokenize_formulas};

use crate::logic::{IntType, Kind};
use crate::source::{Problem, Result, Span};

pub(super) struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

pub(super) enum ExprKind<'a> {
    Number(i128),
    Name(&'a str),
    Call(&'a str, Vec<Expr<'a>>),
    Unary(&'a str, Box<Expr<'a>>),
    /// Operators of one precedence, each before its operand; the first operand has none.
    Chain(Vec<(&'a str, Expr<'a>)>),
    Conditional(Box<[Expr<'a>; 3]>),
    /// `heap = transformer(...)`
    Definition(&'a str, Box<Expr<'a>>),
}

/// What a declared name is. An `int` has the width of the file.
#[derive(Clone, Copy)]
pub(super) enum Declared {
    Symbol(Kind),
    Int,
    IntField,
    Pointer,
}

pub(super) enum Item<'a> {
    Declare(Declared, Token<'a>),
    Let(Token<'a>, Expr<'a>),
    Formula(Expr<'a>),
    /// It sees nothing that is declared outside it.
    Block {
        width: Option<u8>,
        sentinels: bool,
        items: Vec<Item<'a>>,
    },
}

const LEVELS: [&[&str]; 8] =
    [&["<==>"], &["==>"], &["||"], &["&&"], &["==", "!="], &["<", "<=", ">", ">="], &["+", "-"], &["*", "/", "%"]];

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    at: usize,
    depth: usize,
}

pub(super) fn parse(text: &str) -> Result<Item<'_>> {
    let mut parser = Parser { tokens: tokenize_formulas(text)?, at: 0, depth: 0 };
    parser.block("")
}

fn int_type(word: &str) -> Option<IntType> {
    let (signed, bits) =
        word.strip_prefix("int").map(|bits| (true, bits)).or(word.strip_prefix("uint").map(|bits| (false, bits)))?;
    Some(IntType { signed, bits: bits.parse().ok().filter(|bits| (1..=IntType::MAX_BITS).contains(bits))? })
}

impl<'a> Parser<'a> {
    fn peek(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek(0).text == text;
        self.at += usize::from(found && self.peek(0).kind != TokenKind::End);
        found
    }

    fn expected<T>(&self, what: &str) -> Result<T> {
        Err(Problem::new(self.peek(0).span, format!("expected {what}, found {}", self.peek(0).describe())))
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    fn take(&mut self, kind: TokenKind, what: &str) -> Result<Token<'a>> {
        if self.peek(0).kind != kind {
            return self.expected(what);
        }
        self.at += 1;
        Ok(self.tokens[self.at - 1])
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(Problem::new(self.peek(0).span, format!("this is nested more than {MAX_NESTING} levels deep")));
        }
        let result = parse(self);
        self.depth -= 1;
        result
    }

    fn block(&mut self, end: &str) -> Result<Item<'a>> {
        let (mut width, mut sentinels, mut items) = (None, false, Vec::new());
        while !self.eat(end) {
            let names_something = self.peek(1).kind == TokenKind::Word;
            if self.eat("{") {
                items.push(self.nested(|parser| parser.block("}"))?);
                continue;
            } else if self.peek(1).kind == TokenKind::Number && self.eat("width") {
                let bits = self.take(TokenKind::Number, "a width")?;
                let allowed = bits.text.parse().ok().filter(|bits| crate::logic::Logic::WIDTHS.contains(bits));
                width = Some(allowed.ok_or_else(|| Problem::new(bits.span, "the width must be from 3 to 64"))?);
            } else if self.eat("sentinels") {
                sentinels = true;
            } else if names_something && self.eat("let") {
                let name = self.take(TokenKind::Word, "a name")?;
                self.expect("=")?;
                items.push(Item::Let(name, self.expression()?));
            } else if names_something && self.peek(0).kind == TokenKind::Word {
                self.declaration(&mut items)?;
            } else {
                items.push(Item::Formula(self.expression()?));
            }
            if self.peek(0).text != end {
                self.expect(";")?;
            }
        }
        Ok(Item::Block { width, sentinels, items })
    }

    fn declaration(&mut self, items: &mut Vec<Item<'a>>) -> Result<()> {
        let sort = self.take(TokenKind::Word, "a sort")?;
        let declared = match (sort.text, int_type(sort.text), self.peek(1).kind == TokenKind::Word && self.eat("field"))
        {
            ("heap", _, false) => Declared::Symbol(Kind::Heap { bounded: true }),
            ("unbounded", _, false) => self.expect("heap").map(|()| Declared::Symbol(Kind::Heap { bounded: false }))?,
            ("ptr", _, false) => Declared::Pointer,
            ("bool", _, false) => Declared::Symbol(Kind::Bool),
            ("fresh", _, false) => Declared::Symbol(Kind::Fresh),
            ("cell", _, is_field) => Declared::Symbol(if is_field { Kind::CellField } else { Kind::Cell }),
            ("int", _, is_field) => {
                if is_field {
                    Declared::IntField
                } else {
                    Declared::Int
                }
            }
            (_, Some(ty), is_field) => Declared::Symbol(if is_field { Kind::IntField(ty) } else { Kind::Int(ty) }),
            _ => {
                return Err(Problem::new(
                    sort.span,
                    format!("unknown sort {}; the usual ones are `heap`, `ptr` and `int`", sort.describe()),
                ));
            }
        };
        loop {
            items.push(Item::Declare(declared, self.take(TokenKind::Word, "a name")?));
            if !self.eat(",") {
                return Ok(());
            }
        }
    }

    fn finish(&self, kind: ExprKind<'a>, start: Span) -> Expr<'a> {
        Expr { kind, span: start.to(self.tokens[self.at - 1].span) }
    }

    fn expression(&mut self) -> Result<Expr<'a>> {
        let (start, condition) = (self.peek(0).span, self.binary(0)?);
        if !self.eat("?") {
            return Ok(condition);
        }
        let then = self.nested(Self::expression)?;
        self.expect(":")?;
        let otherwise = self.nested(Self::expression)?;
        Ok(self.finish(ExprKind::Conditional(Box::new([condition, then, otherwise])), start))
    }

    fn binary(&mut self, level: usize) -> Result<Expr<'a>> {
        let Some(operators) = LEVELS.get(level) else { return self.nested(Self::unary) };
        let (start, first) = (self.peek(0).span, self.binary(level + 1)?);
        if !operators.contains(&self.peek(0).text) {
            return Ok(first);
        }
        let mut chain = vec![("", first)];
        while let Some(&operator) = operators.iter().find(|operator| self.eat(operator)) {
            chain.push((operator, self.binary(level + 1)?));
        }
        Ok(self.finish(ExprKind::Chain(chain), start))
    }

    fn unary(&mut self) -> Result<Expr<'a>> {
        let token = self.peek(0);
        let kind = if self.eat("!") || self.eat("-") {
            ExprKind::Unary(token.text, self.nested(Self::unary)?.into())
        } else if self.eat("(") {
            let inner = self.expression()?;
            return self.expect(")").map(|()| inner);
        } else if token.kind == TokenKind::Number {
            self.at += 1;
            ExprKind::Number(token.text.parse().map_err(|_| {
                Problem::new(token.span, format!("{} is not a decimal number below 2^127", token.describe()))
            })?)
        } else {
            self.take(TokenKind::Word, "a formula")?;
            if self.eat("=") {
                ExprKind::Definition(token.text, self.nested(Self::unary)?.into())
            } else if self.eat("(") {
                let mut arguments = vec![self.expression()?];
                while self.eat(",") {
                    arguments.push(self.expression()?);
                }
                self.expect(")").map(|()| ExprKind::Call(token.text, arguments))?
            } else {
                ExprKind::Name(token.text)
            }
        };
        Ok(self.finish(kind, token.span))
    }
}
