//! What a declaration says before its names: qualifiers, attributes, and the base type with its members.

use super::declarator::Declarator;
use super::{Meaning, Namespace, Parser};
use crate::source::{Problem, Result};
use crate::syntax::ast::ExprKind;
use crate::syntax::constant;
use crate::syntax::lexer::TokenKind;
use crate::syntax::types::{Integer, Member, Rank, Type};

pub(super) struct Specifiers {
    pub ty: Type,
    pub is_typedef: bool,
    pub is_static: bool,
    pub is_extern: bool,
    pub is_const: bool,
    pub has_glibc_inline: bool,
}

pub(super) fn is_qualifier(word: &str) -> bool {
    matches!(
        word.trim_matches('_'),
        "const" | "volatile" | "restrict" | "inline" | "register" | "auto" | "Noreturn" | "Thread_local"
    ) || word == "__thread"
}

fn is_attribute(word: &str) -> bool {
    matches!(word, "__attribute__" | "__attribute" | "__asm__" | "__asm" | "asm" | "_Alignas")
}

fn fixed_type(word: &str) -> Option<Type> {
    Some(match word {
        "void" => Type::Void,
        "_Bool" => Type::Integer(Integer::BOOL),
        "float" | "_Float32" => Type::Float { bytes: 4 },
        "double" | "_Float64" | "_Float32x" => Type::Float { bytes: 8 },
        "_Float128" | "_Float64x" | "__float128" => Type::Float { bytes: 16 },
        "__builtin_va_list" => Type::Unsupported("a variable argument list"),
        "__int128" | "__int128_t" | "__uint128_t" => Type::Unsupported("a 128-bit integer"),
        "_Complex" | "__complex__" | "_Float16" => Type::Unsupported("a complex or half-precision number"),
        _ => return None,
    })
}

fn is_specifier(word: &str) -> bool {
    matches!(
        word,
        "char" | "short" | "int" | "long" | "signed" | "__signed__" | "unsigned" | "struct" | "union" | "enum"
    ) || matches!(word, "typedef" | "static" | "extern" | "typeof" | "__typeof__" | "__typeof" | "_Atomic")
        || is_qualifier(word)
        || fixed_type(word).is_some()
}

pub(super) fn is_keyword(word: &str) -> bool {
    matches!(word, "if" | "else" | "while" | "do" | "for" | "switch" | "case" | "default" | "goto")
        || matches!(word, "break" | "continue" | "return" | "sizeof")
        || is_specifier(word) && !word.starts_with("_Float")
}

impl<'a> Parser<'a, '_> {
    pub(super) fn starts_type(&self, ahead: usize) -> bool {
        let token = self.peek_at(ahead);
        match token.text {
            _ if token.kind != TokenKind::Word => false,
            "__extension__" => {
                let more = self.tokens[self.at + ahead..].iter().take_while(|token| token.text == "__extension__");
                self.starts_type(ahead + more.count())
            }
            "__attribute__" | "_Alignas" => true,
            word => match self.meaning(word) {
                Some(meaning) => matches!(meaning, Meaning::Type(_)),
                None => is_specifier(word),
            },
        }
    }

    /// Passes over attributes, and tells whether one of them changes the declared type.
    pub(super) fn attributes(&mut self) -> Result<bool> {
        let mut changes_type = false;
        while is_attribute(self.peek().text) {
            self.advance();
            let inside = self.skip_parentheses()?;
            for token in &self.tokens[inside] {
                match token.text.trim_matches('_') {
                    name @ ("cleanup" | "constructor" | "destructor" | "alias" | "ifunc") => {
                        return Err(Problem::unsupported(token.span, &format!("the `{name}` attribute")));
                    }
                    "mode" | "vector_size" => changes_type = true,
                    _ => {}
                }
            }
        }
        Ok(changes_type)
    }

    /// With no type among them, the type is `int`, as in old C.
    pub(super) fn specifiers(&mut self) -> Result<Specifiers> {
        let mut specifiers = Specifiers {
            ty: Type::INT,
            is_typedef: false,
            is_static: false,
            is_extern: false,
            is_const: false,
            has_glibc_inline: false,
        };
        let (mut named, mut rank, mut signed) = (None, None, None);
        loop {
            self.attributes()?;
            let token = self.peek();
            let typeless = named.is_none() && rank.is_none() && signed.is_none();
            match token.text {
                _ if token.kind != TokenKind::Word => break,
                "typedef" => specifiers.is_typedef = true,
                "static" => specifiers.is_static = true,
                "extern" => specifiers.is_extern = true,
                "const" => specifiers.is_const = true,
                "__inline" => specifiers.has_glibc_inline = true,
                "signed" | "__signed__" => signed = Some(true),
                "unsigned" => signed = Some(false),
                "char" => rank = Some(Rank::Char),
                "short" => rank = Some(Rank::Short),
                "long" => rank = Some(Rank::Long),
                "int" => rank = rank.or(Some(Rank::Int)),
                "__extension__" => {}
                "struct" | "union" | "enum" | "typeof" | "__typeof__" | "__typeof" | "_Atomic" => {
                    named = Some(self.nested(Self::composite_type)?);
                    continue;
                }
                word => match (self.meaning(word), fixed_type(word)) {
                    (Some(Meaning::Type(ty)), _) if typeless => named = Some(ty.clone()),
                    (None, _) if is_qualifier(word) => {}
                    // Some headers define `_Float32` themselves.
                    (None, Some(_)) if word.starts_with("_Float") && specifiers.is_typedef && !typeless => break,
                    (None, Some(ty)) => named = named.filter(|ty| matches!(ty, Type::Unsupported(_))).or(Some(ty)),
                    _ => break,
                },
            }
            self.advance();
        }
        specifiers.ty = match (named, rank) {
            (Some(Type::Float { .. }), Some(Rank::Long)) => Type::Float { bytes: 16 },
            (Some(ty), _) => ty,
            (None, rank) => Type::Integer(Integer { rank: rank.unwrap_or(Rank::Int), signed: signed.unwrap_or(true) }),
        };
        Ok(specifiers)
    }

    fn composite_type(&mut self) -> Result<Type> {
        let keyword = self.advance().text;
        match keyword {
            "struct" | "union" | "enum" => self.tagged_type(keyword),
            "_Atomic" => {
                if self.sees("(") {
                    self.skip_parentheses()?;
                } else {
                    self.specifiers()?;
                }
                Ok(Type::Unsupported("an atomic type"))
            }
            _ => {
                self.expect("(")?;
                let ty = match self.starts_type(0) {
                    true => self.type_name()?,
                    false => match self.expression()?.kind {
                        ExprKind::Variable(id) => self.unit.variable(id).ty.clone(),
                        _ => Type::Unsupported("`typeof` of anything but a variable or a type"),
                    },
                };
                self.expect(")")?;
                Ok(ty)
            }
        }
    }

    fn tagged_type(&mut self, keyword: &str) -> Result<Type> {
        self.attributes()?;
        let tag = if self.sees("{") { None } else { Some(self.word("a name or `{`")?) };
        let name = tag.map(|tag| (Namespace::Tag, tag.text));
        let defines = self.sees("{");
        let known = match name {
            Some(name) if defines => self.meaning_in_this_scope(name),
            Some(name) => self.names.get(&name).map(|(meaning, _)| meaning),
            None => None,
        };
        let ty = match known {
            Some(Meaning::Type(ty)) => ty.clone(),
            _ => {
                let ty = match keyword {
                    "enum" if defines => self.enumerators()?,
                    "enum" => Type::Unsupported("an enum that is not defined"),
                    _ => {
                        let spelling = format!("{keyword} {}", tag.map_or("{ ... }", |tag| tag.text));
                        Type::Record(self.add_record(spelling, keyword == "union"))
                    }
                };
                name.into_iter().for_each(|name| self.bind(name, Meaning::Type(ty.clone())));
                ty
            }
        };
        if let (true, Type::Record(id)) = (defines && keyword != "enum", &ty) {
            let members = self.members()?;
            if self.unit.records[*id].members.is_some() {
                let span = tag.map_or(self.peek().span, |tag| tag.span);
                return Err(Problem::new(span, format!("`{}` is defined twice", self.unit.records[*id].name)));
            }
            self.unit.records.complete(*id, members);
        }
        Ok(ty)
    }

    fn enumerators(&mut self) -> Result<Type> {
        self.expect("{")?;
        let (mut next, mut all_known, mut signed) = (Some(0), true, false);
        while !self.eat("}") {
            let name = self.word("an enumerator")?;
            self.attributes()?;
            if self.eat("=") {
                next = self.constant()?;
            }
            next = next.filter(|&value| Integer::INT.at(self.width).range().contains(value));
            self.bind((Namespace::Ordinary, name.text), Meaning::Enumerator(next));
            all_known &= next.is_some();
            signed |= next < Some(0);
            next = next.map(|value| value + 1);
            if !self.sees("}") {
                self.expect(",")?;
            }
        }
        Ok(match all_known {
            true => Type::Integer(Integer { rank: Rank::Int, signed }),
            false => Type::Unsupported("an enum whose values are not all plain `int` constants"),
        })
    }

    pub(super) fn constant(&mut self) -> Result<Option<i128>> {
        let expr = self.conditional()?;
        Ok(constant::evaluate(&expr, &self.unit.records))
    }

    fn members(&mut self) -> Result<Vec<Member<'a>>> {
        self.expect("{")?;
        let mut members = Vec::new();
        while !self.eat("}") {
            if self.eat(";") || self.static_assertion()? {
                continue;
            }
            if !self.starts_type(0) {
                return Err(self.expected("a member's type"));
            }
            let base = self.specifiers()?.ty;
            loop {
                let Declarator { name, span, mut ty, .. } = self.declarator(base.clone())?;
                if self.eat(":") {
                    self.constant()?;
                    ty = Type::Unsupported("a bit-field");
                }
                let mut element = &ty;
                while let Type::Array(inner, _) = element {
                    element = inner;
                }
                if matches!(element, Type::Record(id) if self.unit.records[*id].members.is_none()) {
                    return Err(Problem::new(span, format!("the member `{name}` has an incomplete type")));
                }
                members.push(Member { name, ty });
                if !self.eat(",") {
                    break;
                }
            }
            self.expect(";")?;
        }
        Ok(members)
    }

    /// The compiler has already checked these.
    pub(super) fn static_assertion(&mut self) -> Result<bool> {
        let found = self.eat("_Static_assert");
        if found {
            self.skip_parentheses()?;
            self.expect(";")?;
        }
        Ok(found)
    }
}
