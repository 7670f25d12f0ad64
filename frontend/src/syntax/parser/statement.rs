//! Statements and blocks.

use super::Parser;
use super::annotation::Deferred;
use crate::source::Result;
use crate::syntax::ast::{Block, Expr, Loop, Statement, StatementKind};
use crate::syntax::lexer::TokenKind;
use crate::syntax::symbol::{Symbol, sym};

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Result<Block> {
        self.scoped(Self::block_in_this_scope)
    }

    pub(super) fn block_in_this_scope(&mut self) -> Result<Block> {
        self.expect(sym::OPEN_BRACE)?;
        let mut statements = Vec::new();
        loop {
            match self.annotation(&mut statements)? {
                None if self.sees(sym::CLOSE_BRACE) => return Ok(Block { statements, end: self.advance().span }),
                None if self.peek().kind == TokenKind::End => return Err(self.expected("`}`")),
                deferred => statements.push(self.statement(deferred)?),
            }
        }
    }

    /// The body of an `if` or a loop. As for the compiler, that is the first real statement, with whatever
    /// annotations and labels come before it.
    fn body(&mut self) -> Result<Statement> {
        let start = self.peek().span;
        let mut statements = Vec::new();
        self.scoped(|parser| {
            loop {
                let deferred = parser.annotation(&mut statements)?;
                let statement = parser.statement(deferred)?;
                if matches!(statement.kind, StatementKind::Label(..) | StatementKind::Case(..) | StatementKind::Default)
                {
                    statements.push(statement);
                } else if statements.is_empty() && !matches!(statement.kind, StatementKind::Declaration(_)) {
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

    pub(super) fn statement(&mut self, deferred: Option<Deferred>) -> Result<Statement> {
        crate::interrupt::checkpoint();
        let start = self.peek();
        let kind = self.nested(|parser| match (start.symbol, deferred) {
            (sym::WHILE | sym::DO | sym::FOR, _) => parser.scoped(|parser| parser.repetition(deferred)),
            (symbol, _) if symbol.is_name() && parser.peek_at(1).symbol == sym::COLON => {
                let name = parser.identifier("a label")?;
                parser.advance();
                Ok(StatementKind::Label(name, parser.loop_annotation(deferred)?))
            }
            (_, Some(deferred)) => Err(parser.misplaced(deferred)),
            _ => parser.plain_statement(),
        })?;
        Ok(Statement { kind, span: self.since(start.span) })
    }

    fn plain_statement(&mut self) -> Result<StatementKind> {
        if self.sees(sym::ATTRIBUTE) || self.sees_brackets(0) {
            // Attributes may also belong to a label before, or to a statement such as the empty one.
            let resume = self.at;
            self.skip_attributes()?;
            if self.starts_type(0) {
                self.at = resume;
            } else {
                return Ok(self.statement(None)?.kind);
            }
        }
        match self.peek().symbol {
            sym::OPEN_BRACE => return Ok(StatementKind::Block(self.block()?)),
            sym::STATIC_ASSERT => return Ok(StatementKind::StaticAssertion(self.static_assertion()?.into())),
            _ if self.starts_type(0) => return self.local_declaration(),
            _ if self.peek().kind == TokenKind::End => return Err(self.expected("a statement")),
            _ => {}
        }
        let kind = match self.advance().symbol {
            sym::SEMICOLON => return Ok(StatementKind::Empty),
            sym::IF => return self.scoped(Self::selection),
            sym::SWITCH => {
                return self.scoped(|parser| Ok(StatementKind::Switch(parser.condition()?, parser.body()?.into())));
            }
            sym::CASE => {
                let first = self.conditional()?;
                let last = if self.eat(sym::ELLIPSIS) { Some(self.conditional()?.into()) } else { None };
                return self.expect(sym::COLON).map(|_| StatementKind::Case(first, last));
            }
            sym::DEFAULT => return self.expect(sym::COLON).map(|_| StatementKind::Default),
            sym::GOTO if self.eat(sym::STAR) => StatementKind::ComputedGoto(self.expression()?),
            sym::GOTO => StatementKind::Goto(self.identifier("a label")?),
            sym::BREAK => StatementKind::Break,
            sym::CONTINUE => StatementKind::Continue,
            sym::RETURN => StatementKind::Return(self.optional_expression(sym::SEMICOLON)?),
            sym::LABEL => StatementKind::LocalLabels(self.separated(|parser| parser.identifier("a label"))?),
            sym::ASM => StatementKind::Assembly(self.assembly()?.into()),
            _ => {
                self.at -= 1;
                StatementKind::Expression(self.expression()?)
            }
        };
        self.expect(sym::SEMICOLON)?;
        Ok(kind)
    }

    fn selection(&mut self) -> Result<StatementKind> {
        let (condition, then) = (self.condition()?, self.body()?.into());
        let otherwise = if self.eat(sym::ELSE) { Some(self.body()?.into()) } else { None };
        Ok(StatementKind::If(condition, then, otherwise))
    }

    fn condition(&mut self) -> Result<Expr> {
        self.parenthesized(Self::expression)
    }

    fn optional_expression(&mut self, end: Symbol) -> Result<Option<Expr>> {
        if self.sees(end) { Ok(None) } else { self.expression().map(Some) }
    }

    fn repetition(&mut self, deferred: Option<Deferred>) -> Result<StatementKind> {
        let keyword = self.advance();
        let (mut start, mut condition, mut step) = (None, None, None);
        if keyword.symbol == sym::WHILE {
            condition = Some(self.condition()?);
        } else if keyword.symbol == sym::FOR {
            self.expect(sym::OPEN_PAREN)?;
            let span = self.peek().span;
            let kind = if self.starts_type(0) {
                Some(self.local_declaration()?)
            } else {
                let kind = self.optional_expression(sym::SEMICOLON)?.map(StatementKind::Expression);
                self.expect(sym::SEMICOLON)?;
                kind
            };
            start = kind.map(|kind| Statement { kind, span: self.since(span) });
            condition = self.optional_expression(sym::SEMICOLON)?;
            self.expect(sym::SEMICOLON)?;
            step = self.optional_expression(sym::CLOSE_PAREN)?;
            self.expect(sym::CLOSE_PAREN)?;
        }
        let annotation = self.loop_annotation(deferred)?;
        let body = self.body()?;
        let tests_first = keyword.symbol != sym::DO;
        if !tests_first {
            self.expect(sym::WHILE)?;
            condition = Some(self.condition()?);
            self.expect(sym::SEMICOLON)?;
        }
        let repetition = Loop { keyword: keyword.span, annotation, start, condition, step, tests_first, body };
        Ok(StatementKind::Loop(repetition.into()))
    }
}
