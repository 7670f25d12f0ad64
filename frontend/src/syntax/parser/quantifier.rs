//! `\forall`, `\exists` and the definitions of predicates, which all bind names.

use super::{Meaning, Parser};
use crate::source::Result;
use crate::syntax::ast::{Expr, ExprKind, Predicate, Quantified};
use crate::syntax::lexer::TokenKind;
use crate::syntax::symbol::sym;

impl Parser<'_> {
    pub(super) fn sees_quantifier(&self) -> bool {
        self.in_annotation && matches!(self.peek().text, "\\forall" | "\\exists")
    }

    /// The body reaches as far to the right as it can.
    pub(super) fn quantified(&mut self) -> Result<Expr> {
        let keyword = self.advance();
        if !self.starts_type(0) {
            return Err(self.expected("the type of a cell"));
        }
        let (specifiers, variables) = (self.specifiers()?, self.separated(Self::declarator)?);
        if variables.iter().any(|variable| variable.name.is_none()) {
            return Err(self.expected("a name"));
        }
        self.expect(sym::SEMICOLON)?;
        self.heighten(variables.len() * super::OPERATORS_PER_LEVEL)?;
        let body = self.scoped(|parser| {
            variables
                .iter()
                .flat_map(|variable| variable.name)
                .for_each(|name| parser.names.bind(name, Meaning::Value));
            parser.assignment()
        })?;
        let quantified = Quantified { is_universal: keyword.text == "\\forall", specifiers, variables, body };
        Ok(Expr { kind: ExprKind::Quantified(quantified.into()), span: self.since(keyword.span) })
    }

    pub(super) fn sees_predicate(&self) -> bool {
        self.sees_annotation() && self.peek_at(1).text == "predicate"
    }

    pub(super) fn predicate(&mut self) -> Result<Box<Predicate>> {
        self.at += 2;
        let declarator = self.declarator()?;
        let parameters = match declarator.parameters() {
            Some(parameters) if declarator.name.is_some() && declarator.derivations.len() == 1 => parameters,
            _ => return Err(self.expected("a name and its parameters")),
        };
        self.expect(sym::ASSIGN)?;
        self.in_annotation = true;
        let body = self.with_parameters(parameters, Self::assignment)?;
        self.in_annotation = false;
        self.expect(sym::SEMICOLON)?;
        if self.peek().kind == TokenKind::AnnotationEnd {
            self.advance();
        } else {
            self.at -= 1;
            self.predicate_end = Some(self.at);
        }
        Ok(Predicate { declarator, body }.into())
    }
}
