//! Statements and blocks.

use super::Parser;
use super::annotation::Deferred;
use crate::source::Result;
use crate::syntax::ast::{Block, Expr, Loop, Statement, StatementKind};
use crate::syntax::lexer::TokenKind;

impl<'a> Parser<'a, '_> {
    pub(super) fn block(&mut self) -> Result<Block<'a>> {
        self.scoped(Self::block_in_this_scope)
    }

    pub(super) fn block_in_this_scope(&mut self) -> Result<Block<'a>> {
        self.expect("{")?;
        let mut statements = Vec::new();
        loop {
            match self.annotation(&mut statements)? {
                None if self.sees("}") => return Ok(Block { statements, end: self.advance().span }),
                None if self.peek().kind == TokenKind::End => return Err(self.expected("`}`")),
                deferred => statements.push(self.statement(deferred)?),
            }
        }
    }

    /// The body of an `if` or a loop. As for the compiler, that is the first real statement, with whatever
    /// annotations and labels come before it.
    fn body(&mut self) -> Result<Statement<'a>> {
        let start = self.peek().span;
        let mut statements = Vec::new();
        self.scoped(|parser| {
            loop {
                let deferred = parser.annotation(&mut statements)?;
                let statement = parser.statement(deferred)?;
                if matches!(statement.kind, StatementKind::Label(..) | StatementKind::Case(_)) {
                    statements.push(statement);
                } else if statements.is_empty()
                    && !matches!(&statement.kind, StatementKind::Declaration(declared) if !declared.is_empty())
                {
                    return Ok(statement);
                } else {
                    let end = statement.span;
                    statements.push(statement);
                    return Ok(Statement {
                        kind: StatementKind::Block(Block { statements, end }),
                        span: start.to(end),
                    });
                }
            }
        })
    }

    pub(super) fn statement(&mut self, deferred: Option<Deferred>) -> Result<Statement<'a>> {
        let start = self.peek();
        let is_label = start.kind == TokenKind::Word && start.text != "default" && self.peek_at(1).text == ":";
        let kind = self.nested(|parser| match (start.text, deferred) {
            ("while" | "do" | "for", _) => parser.scoped(|parser| parser.repetition(deferred)),
            _ if is_label => {
                parser.at += 2;
                Ok(StatementKind::Label(start.text, parser.loop_annotation(deferred)?.into()))
            }
            (_, Some(deferred)) => Err(parser.misplaced(deferred)),
            _ => parser.plain_statement(),
        })?;
        Ok(Statement { kind, span: self.since(start.span) })
    }

    fn plain_statement(&mut self) -> Result<StatementKind<'a>> {
        if self.sees("{") {
            return Ok(StatementKind::Block(self.block()?));
        }
        if self.eat(";") || self.static_assertion()? {
            return Ok(StatementKind::Declaration(Vec::new()));
        }
        if self.starts_type(0) {
            return self.local_declaration();
        }
        if self.peek().kind == TokenKind::End {
            return Err(self.expected("a statement"));
        }
        let kind = match self.advance().text {
            "if" => {
                let condition = self.parenthesized()?;
                let then = self.body()?.into();
                let otherwise = if self.eat("else") { Some(self.body()?.into()) } else { None };
                return Ok(StatementKind::If(condition, then, otherwise));
            }
            "switch" => return Ok(StatementKind::Switch(self.parenthesized()?, self.body()?.into())),
            word @ ("case" | "default") => {
                let value = if word == "case" { Some(self.conditional()?) } else { None };
                self.expect(":")?;
                return Ok(StatementKind::Case(value));
            }
            "goto" => StatementKind::Goto(self.word("a label")?.text),
            "break" => StatementKind::Break,
            "continue" => StatementKind::Continue,
            "return" => StatementKind::Return(self.optional_expression(";")?),
            "asm" | "__asm__" | "__asm" => {
                while self.peek().kind == TokenKind::Word {
                    self.advance();
                }
                self.skip_parentheses()?;
                StatementKind::Unsupported("inline assembly")
            }
            _ => {
                self.at -= 1;
                StatementKind::Expression(self.expression()?)
            }
        };
        self.expect(";")?;
        Ok(kind)
    }

    fn parenthesized(&mut self) -> Result<Expr<'a>> {
        self.expect("(")?;
        let inner = self.expression()?;
        self.expect(")")?;
        Ok(inner)
    }

    fn optional_expression(&mut self, end: &str) -> Result<Option<Expr<'a>>> {
        if self.sees(end) { Ok(None) } else { self.expression().map(Some) }
    }

    fn repetition(&mut self, deferred: Option<Deferred>) -> Result<StatementKind<'a>> {
        let keyword = self.advance();
        let (mut start, mut condition, mut step) = (None, None, None);
        if keyword.text == "while" {
            condition = Some(self.parenthesized()?);
        } else if keyword.text == "for" {
            self.expect("(")?;
            let span = self.peek().span;
            let kind = if self.starts_type(0) {
                Some(self.local_declaration()?)
            } else {
                let kind = self.optional_expression(";")?.map(StatementKind::Expression);
                self.expect(";")?;
                kind
            };
            start = kind.map(|kind| Statement { kind, span: self.since(span) });
            condition = self.optional_expression(";")?;
            self.expect(";")?;
            step = self.optional_expression(")")?;
            self.expect(")")?;
        }
        let annotation = self.loop_annotation(deferred)?;
        let body = self.body()?;
        let tests_first = keyword.text != "do";
        if !tests_first {
            self.expect("while")?;
            condition = Some(self.parenthesized()?);
            self.expect(";")?;
        }
        Ok(StatementKind::Loop(
            Loop { keyword: keyword.span, annotation, start, condition, step, tests_first, body }.into(),
        ))
    }
}
