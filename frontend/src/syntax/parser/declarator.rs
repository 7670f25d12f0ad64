//! Declarators and initializers.

use super::specifier::qualifier;
use super::{Meaning, Parser};
use crate::ir::Dialect;
use crate::source::{Problem, Result};
use crate::syntax::ast::{
    Attribute, Declarator, Derivation, Designator, Initializer, Parameters, Qualifiers, TypeName,
};
use crate::syntax::symbol::sym;

/// How many tokens are searched for the `)` that ends a list of parameters.
const MAX_LOOKAHEAD: usize = 1000;

impl Parser<'_> {
    pub(super) fn type_name(&mut self) -> Result<TypeName> {
        if !self.starts_type(0) {
            return Err(self.expected("a type"));
        }
        let (specifiers, declarator) = (self.specifiers()?, self.declarator()?);
        if declarator.name.is_some() {
            let name = self.tokens[..self.at].iter().rfind(|token| token.span == declarator.span);
            let message = format!("expected `)`, found `{}`", name.map_or("", |token| token.text));
            return Err(Problem::new(declarator.span, message));
        }
        Ok(TypeName { specifiers, declarator })
    }

    pub(super) fn declarator(&mut self) -> Result<Declarator> {
        let span = self.peek().span;
        let mut declarator = Declarator { name: None, span, derivations: Vec::new(), attributes: Vec::new() };
        self.trailing_attributes(&mut declarator.attributes)?;
        self.derivations(&mut declarator)?;
        self.trailing_attributes(&mut declarator.attributes)?;
        if self.eat(sym::ASM) {
            declarator.attributes.push(Attribute::LinkName(self.parenthesized(Self::string)?));
            self.trailing_attributes(&mut declarator.attributes)?;
        }
        Ok(declarator)
    }

    fn derivations(&mut self, declarator: &mut Declarator) -> Result<()> {
        self.inner_attributes(&mut declarator.attributes)?;
        while self.eat(sym::STAR) {
            declarator.derivations.push(Derivation::Pointer(self.qualifiers(&mut declarator.attributes)?));
        }
        let before_inner = declarator.derivations.len();
        if self.sees(sym::OPEN_PAREN) && self.opens_declarator()? {
            self.nested(|parser| parser.parenthesized(|parser| parser.derivations(declarator)))?;
        } else if self.peek().symbol.is_name() {
            let name = self.advance();
            (declarator.name, declarator.span) = (Some(name.symbol), name.span);
            while self.sees_brackets(0) {
                self.bracketed_attributes(&mut declarator.attributes)?;
            }
        }
        // The suffixes apply from right to left, and before whatever was in parentheses.
        let before_suffixes = declarator.derivations.len();
        loop {
            let suffix = if self.sees_brackets(0) {
                self.doubted(&mut declarator.attributes, Self::bracketed_attributes, |_| true)?;
                continue;
            } else if self.eat(sym::OPEN_BRACKET) {
                self.nested(Self::array_suffix)?
            } else if self.eat(sym::OPEN_PAREN) {
                Derivation::Function(self.nested(|parser| parser.scoped(Self::parameters))?)
            } else {
                break;
            };
            declarator.derivations.push(suffix);
        }
        if declarator.derivations.len() > before_inner + 1 {
            declarator.derivations[before_suffixes..].reverse();
            declarator.derivations[before_inner..].rotate_left(before_suffixes - before_inner);
        }
        Ok(())
    }

    /// Whether this `(` groups a declarator, instead of starting parameters.
    fn opens_declarator(&mut self) -> Result<bool> {
        let resume = self.at;
        self.at += 1;
        self.skip_attributes()?;
        let opens = !self.starts_type(0) && !self.sees(sym::CLOSE_PAREN) && !self.sees(sym::ELLIPSIS);
        self.at = resume;
        Ok(opens)
    }

    fn qualifiers(&mut self, attributes: &mut Vec<Attribute>) -> Result<Qualifiers> {
        let mut qualifiers = Qualifiers::NONE;
        loop {
            self.inner_attributes(attributes)?;
            let Some(qualifier) = qualifier(self.peek().symbol) else { return Ok(qualifiers) };
            qualifiers = qualifiers.with(qualifier);
            self.advance();
        }
    }

    fn array_suffix(&mut self) -> Result<Derivation> {
        self.qualifiers(&mut Vec::new())?;
        self.eat(sym::STATIC);
        self.qualifiers(&mut Vec::new())?;
        if self.peek_at(1).symbol == sym::CLOSE_BRACKET {
            self.eat(sym::STAR);
        }
        let length = if self.sees(sym::CLOSE_BRACKET) { None } else { Some(self.assignment()?.into()) };
        self.expect(sym::CLOSE_BRACKET)?;
        Ok(Derivation::Array(length))
    }

    fn parameters(&mut self) -> Result<Parameters> {
        let is_prototype = self.dialect == Dialect::Slh || self.starts_type(0) || self.sees(sym::ELLIPSIS);
        let (mut parameters, mentions) = (Parameters { is_prototype, ..Parameters::default() }, self.mentions);
        let enumerators = self.enumerators.len();
        if self.peek_at(1).symbol == sym::CLOSE_PAREN {
            self.eat(sym::VOID);
        }
        while !self.sees(sym::CLOSE_PAREN) {
            if self.eat(sym::ELLIPSIS) {
                parameters.is_variadic = true;
                break;
            }
            let is_bare_name =
                self.peek().symbol.is_name() && matches!(self.peek_at(1).symbol, sym::COMMA | sym::CLOSE_PAREN);
            if !self.starts_type(0) && (is_prototype || !is_bare_name) {
                return Err(self.expected("a parameter's type"));
            }
            let (specifiers, declarator) = (self.specifiers()?, self.declarator()?);
            declarator.name.into_iter().for_each(|name| self.names.bind(name, Meaning::Value));
            parameters.list.push(TypeName { specifiers, declarator });
            if is_prototype && self.sees(sym::SEMICOLON) && self.dialect == Dialect::C && self.declares_ahead() {
                self.advance();
                parameters.forward.append(&mut parameters.list);
            } else if !self.sees(sym::CLOSE_PAREN) {
                self.expect(sym::COMMA)?;
            }
        }
        self.expect(sym::CLOSE_PAREN)?;
        parameters.mentions_names = self.mentions > mentions;
        parameters.enumerators = self.enumerators.split_off(enumerators);
        Ok(parameters)
    }

    /// Whether more parameters follow this `;`. More often, a `)` has been forgotten before it.
    fn declares_ahead(&self) -> bool {
        let mut open = 1;
        let mut rest =
            self.tokens[self.at..].iter().take_while(|token| token.symbol != sym::OPEN_BRACE).take(MAX_LOOKAHEAD);
        rest.any(|token| {
            open += i32::from(token.symbol == sym::OPEN_PAREN) - i32::from(token.symbol == sym::CLOSE_PAREN);
            open == 0
        })
    }

    pub(super) fn initializer(&mut self) -> Result<Initializer> {
        let start = self.peek().span;
        if !self.eat(sym::OPEN_BRACE) {
            return Ok(Initializer::Single(self.assignment()?));
        }
        let mut items = Vec::new();
        while !self.eat(sym::CLOSE_BRACE) {
            let mut designators = Vec::new();
            // Old GNU C has `member: value` and `[index] value`.
            if self.peek().symbol.is_name() && self.peek_at(1).symbol == sym::COLON {
                designators.push(Designator::Member(self.identifier("a member's name")?));
                self.advance();
            } else {
                self.designators(&mut designators)?;
                match designators[..] {
                    [] => {}
                    [Designator::Index(..)] => _ = self.eat(sym::ASSIGN),
                    _ => _ = self.expect(sym::ASSIGN)?,
                }
            }
            items.push((designators, self.nested(Self::initializer)?));
            if !self.sees(sym::CLOSE_BRACE) {
                self.expect(sym::COMMA)?;
            }
        }
        Ok(Initializer::List(self.since(start), items))
    }

    pub(super) fn designators(&mut self, designators: &mut Vec<Designator>) -> Result<()> {
        loop {
            if self.eat(sym::DOT) {
                designators.push(Designator::Member(self.identifier("a member's name")?));
            } else if self.eat(sym::OPEN_BRACKET) {
                let first = self.conditional()?;
                let last = if self.eat(sym::ELLIPSIS) { Some(self.conditional()?) } else { None };
                designators.push(Designator::Index(first, last));
                self.expect(sym::CLOSE_BRACKET)?;
            } else {
                return Ok(());
            }
        }
    }
}
