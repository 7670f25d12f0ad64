//! Declarations, function definitions, and the dialect's bare statements.

use super::annotation::Deferred;
use super::{Meaning, Parser};
use crate::ir::Dialect;
use crate::source::{Problem, Result};
use crate::syntax::ast::{
    Block, Declaration, Declarator, Definition, Derivation, InitDeclarator, Item, Parameters, Specifiers,
    StatementKind, StorageClass,
};
use crate::syntax::lexer::TokenKind;
use crate::syntax::symbol::sym;

enum Declared {
    Declaration(Declaration),
    Definition(Box<Definition>),
}

impl Parser<'_> {
    /// The next part of the file, until there is none.
    pub fn item(&mut self) -> Result<Option<Item>> {
        if self.sees_predicate() {
            return Ok(Some(Item::Predicate(self.predicate()?)));
        }
        if !std::mem::replace(&mut self.has_code, true) && self.dialect == Dialect::Slh && !self.defines_functions() {
            return self.bare_statements().map(Some);
        }
        loop {
            if self.sees_predicate() {
                return self.item();
            }
            let mut stray = Vec::new();
            let deferred = self.annotation(&mut stray)?;
            let outside = |span| Problem::new(span, "this statement is outside any function");
            if let Some(statement) = stray.first() {
                return Err(outside(statement.span));
            }
            let token = self.peek();
            return match deferred {
                _ if self.starts_type(0) || self.omits_int() => Ok(Some(match self.declaration(deferred)? {
                    Declared::Declaration(declaration) => Item::Declaration(declaration),
                    Declared::Definition(definition) => Item::Definition(definition),
                })),
                Some(deferred) => Err(self.misplaced(deferred)),
                None if token.kind == TokenKind::End => Ok(None),
                None if self.eat(sym::SEMICOLON) || self.eat(sym::EXTENSION) => continue,
                None if self.sees(sym::STATIC_ASSERT) => Ok(Some(Item::StaticAssertion(self.static_assertion()?))),
                None if self.eat(sym::ASM) => match self.assembly()?.is_blank {
                    true => continue,
                    false => Ok(Some(Item::Assembly(token.span))),
                },
                None if token.symbol.is_name()
                    && self.names.get(token.symbol).is_none()
                    && self.peek_at(1).symbol != sym::OPEN_PAREN =>
                {
                    Err(Problem::new(token.span, format!("unknown type `{}`", token.text)))
                }
                None if token.kind == TokenKind::Word => Err(outside(token.span)),
                None => Err(self.expected("a declaration")),
            };
        }
    }

    /// Old C may leave out `int` at the top of a file.
    fn omits_int(&self) -> bool {
        let (first, second) = (self.peek().symbol, self.peek_at(1).symbol);
        let is_variable = matches!(second, sym::SEMICOLON | sym::COMMA | sym::ASSIGN | sym::OPEN_BRACKET);
        self.dialect == Dialect::C
            && (first == sym::STAR || first.is_name() && (second == sym::OPEN_PAREN || is_variable))
    }

    /// Whether `type name(` stands anywhere outside braces and annotations.
    fn defines_functions(&self) -> bool {
        let (mut open, mut in_annotation) = (0, false);
        self.tokens.windows(3).any(|window| {
            match (window[0].kind, window[0].symbol) {
                (TokenKind::AnnotationStart | TokenKind::AnnotationEnd, _) => in_annotation = !in_annotation,
                (_, sym::OPEN_BRACE) => open += 1,
                (_, sym::CLOSE_BRACE) => open -= 1,
                _ => {}
            }
            let after_type =
                window[0].kind == TokenKind::Word && !matches!(window[0].symbol, sym::ELSE | sym::DO | sym::RETURN);
            open == 0
                && !in_annotation
                && after_type
                && window[1].symbol.is_name()
                && window[2].symbol == sym::OPEN_PAREN
        })
    }

    fn bare_statements(&mut self) -> Result<Item> {
        let start = self.peek().span;
        let mut statements = Vec::new();
        self.names.open();
        loop {
            match self.annotation(&mut statements)? {
                None if self.peek().kind == TokenKind::End => break,
                deferred => statements.push(self.statement(deferred)?),
            }
        }
        if statements.is_empty() {
            return Err(Problem::new(start, "there is no program in this file"));
        }
        let derivations = vec![Derivation::Function(Parameters { is_prototype: true, ..Parameters::default() })];
        Ok(Item::Definition(Box::new(Definition {
            specifiers: Specifiers { start, ..Specifiers::default() },
            declarator: Declarator { name: Some(sym::MAIN), span: start, derivations, attributes: Vec::new() },
            old_style: Vec::new(),
            contract: None,
            body: Block { statements, end: self.peek().span },
        })))
    }

    pub(super) fn local_declaration(&mut self) -> Result<StatementKind> {
        Ok(match self.declaration(None)? {
            Declared::Declaration(declaration) => StatementKind::Declaration(declaration.into()),
            Declared::Definition(definition) => StatementKind::NestedFunction(definition),
        })
    }

    fn declaration(&mut self, mut deferred: Option<Deferred>) -> Result<Declared> {
        let specifiers = self.specifiers()?;
        let is_typedef = specifiers.storage == StorageClass::Typedef;
        let mut declarators = Vec::new();
        while !self.sees(sym::SEMICOLON) {
            let declarator = self.declarator()?;
            let Some(name) = declarator.name else { return Err(self.expected("a name")) };
            self.names.bind(name, if is_typedef { Meaning::Type } else { Meaning::Value });
            let mut contract = None;
            if !is_typedef && let Some(parameters) = declarator.parameters() {
                if let Some(deferred) = deferred.take() {
                    contract = Some(self.with_parameters(parameters, |parser| parser.contract(deferred))?);
                }
                let has_old_style = !parameters.is_prototype && !parameters.list.is_empty() && self.starts_type(0);
                if declarators.is_empty() && (has_old_style || self.sees(sym::OPEN_BRACE)) {
                    let (old_style, body) =
                        self.with_parameters(parameters, |parser| parser.nested(Self::function_body))?;
                    return Ok(Declared::Definition(
                        Definition { specifiers, declarator, old_style, contract, body }.into(),
                    ));
                }
            }
            let initializer = if self.eat(sym::ASSIGN) { Some(self.initializer()?) } else { None };
            declarators.reserve_exact(usize::from(declarators.is_empty()));
            declarators.push(InitDeclarator { declarator, initializer, contract });
            if !self.eat(sym::COMMA) {
                break;
            }
        }
        self.expect(sym::SEMICOLON)?;
        match deferred {
            Some(deferred) => Err(self.misplaced(deferred)),
            None => Ok(Declared::Declaration(Declaration { specifiers, declarators })),
        }
    }

    pub(super) fn with_parameters<T>(
        &mut self,
        parameters: &Parameters,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.scoped(|parser| {
            let names = parameters.list.iter().filter_map(|parameter| parameter.declarator.name);
            names
                .chain(parameters.enumerators.iter().copied())
                .for_each(|name| parser.names.bind(name, Meaning::Value));
            parse(parser)
        })
    }

    fn function_body(&mut self) -> Result<(Vec<Declaration>, Block)> {
        let mut old_style = Vec::new();
        while self.starts_type(0) {
            let start = self.peek().span;
            match self.declaration(None)? {
                Declared::Declaration(declaration) => old_style.push(declaration),
                Declared::Definition(_) => return Err(Problem::new(start, "expected `;` before this definition")),
            }
        }
        Ok((old_style, self.block_in_this_scope()?))
    }
}
