//! What a declaration says before its names: storage, qualifiers, attributes, and the base type with its members.

use super::{Meaning, Parser};
use crate::source::{Problem, Result};
use crate::syntax::ast::{
    Attribute, Base, EnumSpecifier, Identifier, MemberDeclaration, Qualifiers, RecordSpecifier, Specifiers,
    StaticAssertion, StorageClass, TypeOrExpr,
};
use crate::syntax::symbol::{Symbol, sym};

/// How far ahead `__extension__` keywords are skipped to see whether a type follows.
const MAX_LOOKAHEAD: usize = 64;

pub(super) fn qualifier(symbol: Symbol) -> Option<Qualifiers> {
    match symbol {
        sym::CONST => Some(Qualifiers::CONST),
        sym::VOLATILE => Some(Qualifiers::VOLATILE),
        sym::RESTRICT => Some(Qualifiers::RESTRICT),
        sym::ATOMIC => Some(Qualifiers::ATOMIC),
        sym::NULLABILITY => Some(Qualifiers::NONE),
        _ => None,
    }
}

impl Parser<'_> {
    pub(super) fn starts_type(&self, mut ahead: usize) -> bool {
        // The bound keeps a long run of them from taking quadratic time.
        while self.peek_at(ahead).symbol == sym::EXTENSION && ahead < MAX_LOOKAHEAD {
            ahead += 1;
        }
        let symbol = self.peek_at(ahead).symbol;
        symbol.is_specifier() || self.names.get(symbol) == Some(Meaning::Type) || self.sees_brackets(ahead)
    }

    pub(super) fn specifiers(&mut self) -> Result<Specifiers> {
        let mut specifiers = Specifiers { start: self.peek().span, ..Specifiers::default() };
        while self.eat(sym::EXTENSION) {}
        while self.sees_brackets(0) {
            self.bracketed_attributes(&mut specifiers.attributes)?;
        }
        loop {
            let token = self.peek();
            if !token.symbol.is_specifier() && token.symbol != sym::EXTENSION && !self.sees_brackets(0) {
                let is_sized = specifiers.is_signed.is_some() || specifiers.is_short || specifiers.longs > 0;
                let has_type = is_sized || !matches!(specifiers.base, Base::Implicit);
                if has_type || self.names.get(token.symbol) != Some(Meaning::Type) {
                    return Ok(specifiers);
                }
            }
            if let Some(base) = self.specifier(&mut specifiers)? {
                if !matches!(specifiers.base, Base::Implicit) {
                    let message = format!("`{}` is a second type in this declaration; is a `;` missing?", token.text);
                    return Err(Problem::new(token.span, message));
                }
                specifiers.base = base;
            }
        }
    }

    /// Reads one specifier, and returns it if it is the base type.
    #[inline]
    fn specifier(&mut self, specifiers: &mut Specifiers) -> Result<Option<Base>> {
        if self.sees(sym::ATTRIBUTE) || self.sees_brackets(0) {
            return self.trailing_attributes(&mut specifiers.attributes).map(|()| None);
        }
        let token = self.advance();
        match token.symbol {
            sym::TYPEDEF => specifiers.storage = StorageClass::Typedef,
            sym::EXTERN => specifiers.storage = StorageClass::Extern,
            sym::STATIC => specifiers.storage = StorageClass::Static,
            // With one thread, a thread's own object is an ordinary one.
            sym::AUTO | sym::THREAD_LOCAL | sym::EXTENSION => {}
            sym::REGISTER => specifiers.is_register = true,
            sym::INLINE => (specifiers.is_inline, specifiers.is_glibc_inline) = (true, token.text == "__inline"),
            sym::NORETURN => specifiers.attributes.push(Attribute::NoReturn),
            sym::ALIGNAS => specifiers.attributes.push(Attribute::AlignAs(self.nested(Self::type_or_expr)?)),
            sym::SIGNED | sym::UNSIGNED => specifiers.is_signed = Some(token.symbol == sym::SIGNED),
            sym::SHORT => specifiers.is_short = true,
            sym::LONG => specifiers.longs = specifiers.longs.saturating_add(1),
            sym::COMPLEX => specifiers.is_complex = true,
            sym::AUTO_TYPE => return Ok(Some(Base::Inferred)),
            sym::STRUCT | sym::UNION => {
                return self.nested(|parser| parser.record(token.symbol == sym::UNION)).map(Some);
            }
            sym::ENUM => return self.nested(Self::enumeration).map(Some),
            sym::TYPEOF | sym::TYPEOF_UNQUAL | sym::ATOMIC if self.sees(sym::OPEN_PAREN) => {
                specifiers.qualifiers = specifiers.qualifiers.with(qualifier(token.symbol).unwrap_or_default());
                let operand = self.nested(Self::type_or_expr)?;
                return Ok(Some(Base::TypeOf { operand, keeps_qualifiers: token.symbol != sym::TYPEOF_UNQUAL }));
            }
            sym::TYPEOF | sym::TYPEOF_UNQUAL => return Err(self.expected("`(`")),
            symbol if symbol.is_name() => return Ok(Some(Base::Name(Identifier { symbol, span: token.span }))),
            symbol => match qualifier(symbol) {
                Some(qualifier) => specifiers.qualifiers = specifiers.qualifiers.with(qualifier),
                None => return Ok(Some(Base::Keyword(symbol))),
            },
        }
        Ok(None)
    }

    fn type_or_expr(&mut self) -> Result<Box<TypeOrExpr>> {
        self.parenthesized(|parser| {
            Ok(Box::new(match parser.starts_type(0) {
                true => TypeOrExpr::Type(parser.type_name()?),
                false => TypeOrExpr::Expr(parser.expression()?),
            }))
        })
    }

    fn tag(&mut self, attributes: &mut Vec<Attribute>) -> Result<Option<Identifier>> {
        self.attributes(attributes)?;
        if self.sees(sym::OPEN_BRACE) || self.sees(sym::COLON) {
            return Ok(None);
        }
        self.identifier("a name or `{`").map(Some)
    }

    fn record(&mut self, is_union: bool) -> Result<Base> {
        let (start, mut attributes, mut members) = (self.tokens[self.at - 1].span, Vec::new(), None);
        let tag = self.tag(&mut attributes)?;
        let stands_alone = self.sees(sym::SEMICOLON);
        if self.eat(sym::OPEN_BRACE) {
            let list = members.insert(Vec::new());
            while !self.eat(sym::CLOSE_BRACE) {
                if !self.eat(sym::SEMICOLON) {
                    list.push(self.member_declaration()?);
                }
            }
            self.trailing_attributes(&mut attributes)?;
        }
        let span = self.since(start);
        Ok(Base::Record(RecordSpecifier { is_union, tag, members, stands_alone, attributes, span }.into()))
    }

    fn member_declaration(&mut self) -> Result<MemberDeclaration> {
        while self.eat(sym::EXTENSION) {}
        if self.sees(sym::STATIC_ASSERT) {
            return self.static_assertion().map(MemberDeclaration::StaticAssertion);
        }
        if !self.starts_type(0) {
            return Err(self.expected("a member's type"));
        }
        let specifiers = self.specifiers()?;
        let members = self.separated(|parser| {
            let mut declarator = parser.declarator()?;
            let width = if parser.eat(sym::COLON) { Some(parser.conditional()?) } else { None };
            parser.trailing_attributes(&mut declarator.attributes)?;
            Ok((declarator, width))
        })?;
        // Compilers only warn if the last one is missing.
        if !self.sees(sym::CLOSE_BRACE) {
            self.expect(sym::SEMICOLON)?;
        }
        Ok(MemberDeclaration::Members(specifiers, members))
    }

    fn enumeration(&mut self) -> Result<Base> {
        let (mut attributes, mut underlying, mut enumerators) = (Vec::new(), None, None);
        let tag = self.tag(&mut attributes)?;
        if self.sees(sym::COLON) && self.starts_type(1) {
            self.advance();
            underlying = Some(self.specifiers()?);
        }
        if self.eat(sym::OPEN_BRACE) {
            let list = enumerators.insert(Vec::new());
            while !self.eat(sym::CLOSE_BRACE) {
                let name = self.identifier("an enumerator")?;
                self.attributes(&mut Vec::new())?;
                list.push((name, if self.eat(sym::ASSIGN) { Some(self.conditional()?) } else { None }));
                self.names.bind(name.symbol, Meaning::Value);
                self.enumerators.push(name.symbol);
                if !self.sees(sym::CLOSE_BRACE) {
                    self.expect(sym::COMMA)?;
                }
            }
            self.trailing_attributes(&mut attributes)?;
        }
        Ok(Base::Enum(EnumSpecifier { tag, underlying, enumerators, attributes }.into()))
    }

    pub(super) fn static_assertion(&mut self) -> Result<StaticAssertion> {
        self.advance();
        let assertion = self.parenthesized(|parser| {
            let condition = parser.conditional()?;
            let message = if parser.eat(sym::COMMA) { parser.string()? } else { String::new() };
            Ok(StaticAssertion { condition, message })
        })?;
        self.expect(sym::SEMICOLON)?;
        Ok(assertion)
    }
}
