//! Declarators and initializers.

use std::rc::Rc;

use super::Parser;
use super::specifier::is_qualifier;
use crate::source::{Problem, Result, Span};
use crate::syntax::Dialect;
use crate::syntax::ast::{Designator, Initializer};
use crate::syntax::lexer::TokenKind;
use crate::syntax::types::Type;

/// How many pointer, array and function levels a type may have.
const MAX_TYPE_DEPTH: usize = 64;

pub(super) struct Parameter<'a> {
    pub name: &'a str,
    pub ty: Type,
    pub span: Span,
}

#[derive(Default)]
pub(super) struct Parameters<'a> {
    pub list: Vec<Parameter<'a>>,
    pub prototyped: bool,
    pub variadic: bool,
}

pub(super) struct Declarator<'a> {
    /// Empty in a type name or an unnamed parameter.
    pub name: &'a str,
    pub span: Span,
    pub ty: Type,
    /// Present if the name is declared as a function.
    pub parameters: Option<Parameters<'a>>,
}

enum Derivation<'a> {
    Pointer,
    Array(Option<u64>),
    VariableArray,
    Function(Parameters<'a>),
}

fn depth_of(ty: &Type) -> usize {
    match ty {
        Type::Pointer(inner) | Type::Array(inner, _) | Type::Function { result: inner } => 1 + depth_of(inner),
        _ => 0,
    }
}

impl<'a> Parser<'a, '_> {
    pub(super) fn type_name(&mut self) -> Result<Type> {
        let base = self.specifiers()?.ty;
        let declarator = self.declarator(base)?;
        if !declarator.name.is_empty() {
            return Err(Problem::new(declarator.span, format!("expected `)`, found `{}`", declarator.name)));
        }
        Ok(declarator.ty)
    }

    pub(super) fn declarator(&mut self, base: Type) -> Result<Declarator<'a>> {
        let mut declarator = Declarator { name: "", span: self.peek().span, ty: base, parameters: None };
        let derivations = self.derivations(&mut declarator)?;
        if derivations.len() + depth_of(&declarator.ty) > MAX_TYPE_DEPTH {
            return Err(Problem::new(declarator.span, format!("this type has more than {MAX_TYPE_DEPTH} levels")));
        }
        for derivation in derivations {
            let inner = Rc::new(declarator.ty);
            (declarator.ty, declarator.parameters) = match derivation {
                Derivation::Pointer => (Type::Pointer(inner), None),
                Derivation::Array(length) => (Type::Array(inner, length), None),
                Derivation::VariableArray => (Type::Unsupported("an array whose length is not a plain constant"), None),
                Derivation::Function(parameters) => (Type::Function { result: inner }, Some(parameters)),
            };
        }
        if self.attributes()? {
            declarator.ty = Type::Unsupported("a type with a `mode` or `vector_size` attribute");
        }
        Ok(declarator)
    }

    /// The steps from the base type to the declared one, first step first.
    fn derivations(&mut self, declarator: &mut Declarator<'a>) -> Result<Vec<Derivation<'a>>> {
        let mut derivations = Vec::new();
        loop {
            self.attributes()?;
            if self.eat("*") {
                derivations.push(Derivation::Pointer);
            } else if is_qualifier(self.peek().text) {
                self.advance();
            } else {
                break;
            }
        }
        let mut inner = Vec::new();
        if self.sees("(") && !self.starts_type(1) && !matches!(self.peek_at(1).text, ")" | "...") {
            self.advance();
            inner = self.nested(|parser| parser.derivations(declarator))?;
            self.expect(")")?;
        } else if self.peek().kind == TokenKind::Word {
            let name = self.word("a name")?;
            (declarator.name, declarator.span) = (name.text, name.span);
        }
        let mut suffixes = Vec::new();
        loop {
            if self.eat("[") {
                suffixes.push(self.nested(Self::array_suffix)?);
            } else if self.eat("(") {
                suffixes.push(Derivation::Function(self.nested(Self::parameters)?));
            } else {
                break;
            }
        }
        derivations.extend(suffixes.into_iter().rev().chain(inner));
        Ok(derivations)
    }

    fn array_suffix(&mut self) -> Result<Derivation<'a>> {
        while is_qualifier(self.peek().text) || self.sees("static") {
            self.advance();
        }
        if self.eat("]") {
            return Ok(Derivation::Array(None));
        }
        let length = self.constant()?.and_then(|length| u64::try_from(length).ok());
        self.expect("]")?;
        Ok(length.map_or(Derivation::VariableArray, |length| Derivation::Array(Some(length))))
    }

    fn parameters(&mut self) -> Result<Parameters<'a>> {
        let mut parameters =
            Parameters { prototyped: !self.sees(")") || self.unit.dialect == Dialect::Slh, ..Default::default() };
        if self.peek_at(1).text == ")" {
            self.eat("void");
        }
        while !self.eat(")") {
            if self.eat("...") {
                parameters.variadic = true;
            } else {
                let is_old_style = self.unit.dialect == Dialect::C && matches!(self.peek_at(1).text, "," | ")");
                if !self.starts_type(0) && !is_old_style {
                    return Err(self.expected("a parameter's type"));
                }
                let base = self.specifiers()?.ty;
                parameters.list.push(self.parameter(base)?);
            }
            if !self.sees(")") {
                self.expect(",")?;
            }
        }
        Ok(parameters)
    }

    pub(super) fn parameter(&mut self, base: Type) -> Result<Parameter<'a>> {
        let Declarator { name, span, ty, .. } = self.declarator(base)?;
        let ty = match ty {
            Type::Array(element, _) => Type::Pointer(element),
            Type::Function { .. } => ty.pointer(),
            _ => ty,
        };
        Ok(Parameter { name, ty, span })
    }

    pub(super) fn initializer(&mut self) -> Result<Initializer<'a>> {
        let start = self.peek().span;
        if !self.eat("{") {
            return Ok(Initializer::Single(self.assignment()?));
        }
        let mut items = Vec::new();
        while !self.eat("}") {
            let mut designators = Vec::new();
            loop {
                if self.eat(".") {
                    designators.push(Designator::Member(self.word("a member's name")?.text));
                } else if self.eat("[") {
                    designators.push(Designator::Index(self.constant()?));
                    self.expect("]")?;
                } else {
                    break;
                }
            }
            if !designators.is_empty() {
                self.expect("=")?;
            }
            items.push((designators, self.nested(Self::initializer)?));
            if !self.sees("}") {
                self.expect(",")?;
            }
        }
        Ok(Initializer::List(self.since(start), items))
    }
}
