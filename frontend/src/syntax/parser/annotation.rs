//! Clauses. Those before a function or a `for` name variables declared after them, so they are read afterwards.

use super::Parser;
use crate::source::{Problem, Result};
use crate::syntax::ast::{Clause, Contract, LoopAnnotation, Measure, Statement, StatementKind};
use crate::syntax::lexer::TokenKind;
use crate::syntax::symbol::sym;

/// Clauses that were passed over, by the position of their first token.
#[derive(Clone, Copy)]
pub(super) struct Deferred(usize);

impl Parser<'_> {
    pub(super) fn sees_annotation(&self) -> bool {
        self.peek().kind == TokenKind::AnnotationStart || self.predicate_end == Some(self.at)
    }

    /// Reads the `assert` and `assume` clauses that an annotation starts with, and passes over the rest.
    pub(super) fn annotation(&mut self, statements: &mut Vec<Statement>) -> Result<Option<Deferred>> {
        if !self.sees_annotation() {
            return Ok(None);
        }
        self.advance();
        while matches!(self.peek().text, "assert" | "assume") {
            let is_assertion = self.peek().text == "assert";
            let Clause { span, condition } = self.clause(1)?;
            let kind = if is_assertion { StatementKind::Assert(condition) } else { StatementKind::Assume(condition) };
            statements.push(Statement { kind, span });
        }
        let deferred = (self.peek().kind != TokenKind::AnnotationEnd).then_some(Deferred(self.at));
        while !matches!(self.advance().kind, TokenKind::AnnotationEnd | TokenKind::End) {}
        Ok(deferred)
    }

    /// The error for clauses that nothing took.
    pub(super) fn misplaced(&self, Deferred(at): Deferred) -> Problem {
        let token = self.tokens[at];
        let message = match (token.text, self.tokens[at + 1].text) {
            ("requires" | "ensures" | "decreases" | "assigns" | "frees", _) => {
                format!("`{}` must stand directly before a function", token.text)
            }
            ("analyze", "shapes") => "`analyze shapes` must stand directly before a function".into(),
            ("loop", kind @ ("invariant" | "variant" | "unroll")) => {
                format!("`loop {kind}` must stand directly before a loop")
            }
            ("predicate", _) => {
                "a `predicate` must stand outside all functions, and before any clause of its comment".into()
            }
            ("loop", _) => {
                format!(
                    "expected `invariant`, `variant` or `unroll` after `loop`, found {}",
                    self.tokens[at + 1].describe()
                )
            }
            ("assert" | "assume", _) => {
                format!(
                    "`{}` is a statement; it cannot stand between other clauses and what they belong to",
                    token.text
                )
            }
            _ => format!(
                "{} starts no clause; the clauses are `requires`, `ensures`, `assigns`, `frees`, `decreases`, \
                 `loop invariant`, `loop variant`, `loop unroll`, `analyze shapes`, `assert` and `assume`",
                token.describe()
            ),
        };
        Problem::new(token.span, message)
    }

    pub(super) fn loop_annotation(&mut self, deferred: Option<Deferred>) -> Result<Option<Box<LoopAnnotation>>> {
        let Some(deferred) = deferred else { return Ok(None) };
        let mut annotation = LoopAnnotation::default();
        self.revisit(deferred, |parser| {
            match (parser.peek().text, parser.peek_at(1).text) {
                ("loop", "invariant") => annotation.invariants.push(parser.clause(2)?),
                ("loop", "variant") => parser.measure(2, &mut annotation.variant)?,
                ("loop", "unroll") => {
                    parser.at += 2;
                    parser.expect(sym::SEMICOLON)?;
                    annotation.is_unrolled = true;
                }
                _ => return Err(parser.misplaced(Deferred(parser.at))),
            }
            Ok(())
        })?;
        Ok(Some(annotation.into()))
    }

    pub(super) fn contract(&mut self, deferred: Deferred) -> Result<Box<Contract>> {
        let mut contract = Contract::default();
        self.revisit(deferred, |parser| {
            match parser.peek().text {
                "requires" => contract.requires.push(parser.clause(1)?),
                "ensures" => contract.ensures.push(parser.clause(1)?),
                "decreases" => parser.measure(1, &mut contract.decreases)?,
                "assigns" => parser.locations(&mut contract.assigns)?,
                "frees" => parser.locations(&mut contract.frees)?,
                "analyze" if parser.peek_at(1).text == "shapes" => {
                    parser.at += 2;
                    parser.expect(sym::SEMICOLON)?;
                    contract.analyzes_shapes = true;
                }
                _ => return Err(parser.misplaced(Deferred(parser.at))),
            }
            Ok(())
        })?;
        Ok(contract.into())
    }

    fn revisit(&mut self, Deferred(start): Deferred, mut clause: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let resume = std::mem::replace(&mut self.at, start);
        while self.peek().kind != TokenKind::AnnotationEnd {
            clause(self)?;
        }
        self.at = resume;
        Ok(())
    }

    fn clause(&mut self, keywords: usize) -> Result<Clause> {
        let Measure { span, mut parts } = self.clause_parts(keywords)?;
        match (parts.pop(), parts.is_empty()) {
            (Some(condition), true) => Ok(Clause { span, condition }),
            _ => Err(Problem::new(span, "this clause takes one condition; join several with `&&`")),
        }
    }

    fn measure(&mut self, keywords: usize, slot: &mut Option<Measure>) -> Result<()> {
        let measure = self.clause_parts(keywords)?;
        let span = measure.span;
        match slot.replace(measure) {
            Some(_) => Err(Problem::new(span, "there is a measure already; list its parts in one clause, with commas")),
            None => Ok(()),
        }
    }

    fn locations(&mut self, slot: &mut Option<Measure>) -> Result<()> {
        let more = if self.peek_at(1).text == "\\nothing" {
            let start = self.peek().span;
            self.at += 2;
            let span = self.since(start);
            self.expect(sym::SEMICOLON)?;
            Measure { span, parts: Vec::new() }
        } else {
            self.clause_parts(1)?
        };
        slot.get_or_insert(Measure { span: more.span, parts: Vec::new() }).parts.extend(more.parts);
        Ok(())
    }

    fn clause_parts(&mut self, keywords: usize) -> Result<Measure> {
        let start = self.peek().span;
        self.at += keywords;
        self.in_annotation = true;
        let parts = self.separated(Self::assignment)?;
        self.in_annotation = false;
        let span = self.since(start);
        self.expect(sym::SEMICOLON)?;
        Ok(Measure { span, parts })
    }
}
