//! Attributes and assembly. An attribute is dropped only if it is known to change nothing that slh checks.

use super::Parser;
use crate::source::Result;
use crate::syntax::ast::{Assembly, Attribute, Expr, Identifier};
use crate::syntax::directive::changes_types;
use crate::syntax::lexer::{Token, TokenKind};
use crate::syntax::symbol::{Symbol, sym};

/// These steer warnings, optimisation, calling conventions or placement, or make promises that proofs do not use.
#[rustfmt::skip]
fn is_harmless(name: &str) -> bool {
    matches!(
        name,
        "nothrow" | "leaf" | "nonnull" | "access" | "malloc" | "format" | "format_arg" | "alloc_size" | "alloc_align"
        | "warn_unused_result" | "deprecated" | "unavailable" | "unused" | "used" | "retain" | "warning" | "error"
        | "always_inline" | "noinline" | "noclone" | "noipa" | "no_icf" | "flatten" | "artificial" | "cold" | "hot"
        | "nodebug" | "optnone" | "minsize" | "target" | "target_clones" | "min_vector_width" | "simd"
        | "visibility" | "externally_visible" | "dllimport" | "dllexport"  | "common" | "nocommon"
        | "tls_model" | "no_reorder" | "symver" | "may_alias" | "nonstring" | "sentinel" | "fallthrough"
        | "returns_nonnull" | "returns_twice" | "assume_aligned" | "designated_init" | "warn_if_not_aligned"
        | "cdecl" | "stdcall" | "fastcall" | "regparm" | "ms_abi" | "sysv_abi" | "pcs" | "long_call" | "short_call"
        | "force_align_arg_pointer" | "no_instrument_function" | "no_profile_instrument_function" | "noplt"
        | "no_sanitize" | "no_sanitize_address" | "no_address_safety_analysis" | "no_sanitize_memory"
        | "no_sanitize_thread" | "no_sanitize_undefined" | "no_stack_protector" | "stack_protect" | "no_split_stack"
        | "nocf_check" | "gcc_struct" | "fd_arg" | "fd_arg_read" | "fd_arg_write" | "null_terminated_string_arg"
        | "counted_by" | "availability" | "annotate" | "analyzer_noreturn" | "diagnose_if" | "noescape" | "nomerge"
        | "flag_enum" | "enum_extensibility" | "warn_unused" | "maybe_unused" | "nodiscard" | "uninitialized"
        | "interrupt" | "no_builtin" | "noduplicate" | "not_tail_called" | "disable_tail_calls" | "musttail"
    )
}

impl Parser<'_> {
    /// Reads those that belong to a declaration or a tag, in either syntax.
    #[inline]
    pub(super) fn attributes(&mut self, list: &mut Vec<Attribute>) -> Result<()> {
        loop {
            if self.eat(sym::ATTRIBUTE) {
                self.attribute_list(list)?;
            } else if self.sees_brackets(0) {
                self.bracketed_attributes(list)?;
            } else {
                return Ok(());
            }
        }
    }

    /// Reads those that follow a type. There, one in brackets is not the declaration's, and is mostly ignored.
    #[inline]
    pub(super) fn trailing_attributes(&mut self, list: &mut Vec<Attribute>) -> Result<()> {
        loop {
            if self.eat(sym::ATTRIBUTE) {
                self.attribute_list(list)?;
            } else if self.sees_brackets(0) {
                self.doubted(list, Self::bracketed_attributes, |_| true)?;
            } else {
                return Ok(());
            }
        }
    }

    /// Reads those inside a declarator. gcc gives a layout there to the type so far, and clang to what is declared.
    #[inline]
    pub(super) fn inner_attributes(&mut self, list: &mut Vec<Attribute>) -> Result<()> {
        self.doubted(list, Self::trailing_attributes, Attribute::places)
    }

    /// Reads attributes, and makes some of them unknown.
    #[inline]
    pub(super) fn doubted(
        &mut self,
        list: &mut Vec<Attribute>,
        read: impl FnOnce(&mut Self, &mut Vec<Attribute>) -> Result<()>,
        is_doubted: fn(&Attribute) -> bool,
    ) -> Result<()> {
        let (start, known) = (self.at, list.len());
        read(self, list)?;
        for attribute in list[known..].iter_mut().filter(|attribute| is_doubted(attribute)) {
            let is_name = |token: &&Token<'_>| token.symbol.is_name() && token.text.trim_matches('_') != "gnu";
            let token = self.tokens[start..self.at].iter().find(is_name).unwrap_or(&self.tokens[start]);
            *attribute = Attribute::Unknown(Identifier { symbol: token.symbol, span: token.span });
        }
        Ok(())
    }

    /// Whether `[[` stands there.
    #[inline]
    pub(super) fn sees_brackets(&self, ahead: usize) -> bool {
        self.peek_at(ahead).symbol == sym::OPEN_BRACKET && self.peek_at(ahead + 1).symbol == sym::OPEN_BRACKET
    }

    /// For looking ahead.
    pub(super) fn skip_attributes(&mut self) -> Result<()> {
        loop {
            if self.eat(sym::ATTRIBUTE) {
                self.skip_arguments()?;
            } else if self.sees_brackets(0) {
                self.skip_between(sym::OPEN_BRACKET, sym::CLOSE_BRACKET)?;
            } else {
                return Ok(());
            }
        }
    }

    pub(super) fn bracketed_attributes(&mut self, list: &mut Vec<Attribute>) -> Result<()> {
        self.at += 2;
        while !self.eat(sym::CLOSE_BRACKET) {
            if self.eat(sym::COMMA) {
                continue;
            }
            let mut vendor = "";
            if self.peek_at(1).symbol == sym::COLON && self.peek_at(2).symbol == sym::COLON {
                vendor = self.peek().text.trim_matches('_');
                self.at += 3;
            }
            if self.peek().kind != TokenKind::Word {
                return Err(self.expected("an attribute"));
            } else if vendor == "gnu" {
                self.attribute(list)?;
                continue;
            }
            let token = self.advance();
            match (vendor, token.text.trim_matches('_')) {
                ("", "noreturn" | "Noreturn") => list.push(Attribute::NoReturn),
                // The standard's others change nothing, and compilers ignore the names that it does not have.
                ("", _) => {}
                (_, name) if is_harmless(name) => {}
                _ => list.push(Attribute::Unknown(Identifier { symbol: token.symbol, span: token.span })),
            }
            self.skip_arguments()?;
        }
        self.expect(sym::CLOSE_BRACKET).map(drop)
    }

    fn attribute_list(&mut self, list: &mut Vec<Attribute>) -> Result<()> {
        self.expect(sym::OPEN_PAREN)?;
        self.expect(sym::OPEN_PAREN)?;
        while !self.eat(sym::CLOSE_PAREN) {
            if !self.eat(sym::COMMA) {
                self.attribute(list)?;
            }
        }
        self.expect(sym::CLOSE_PAREN).map(drop)
    }

    fn attribute(&mut self, list: &mut Vec<Attribute>) -> Result<()> {
        if self.peek().kind != TokenKind::Word {
            return Err(self.expected("an attribute"));
        }
        let token = self.advance();
        let name = token.text.strip_prefix("__").and_then(|name| name.strip_suffix("__")).unwrap_or(token.text);
        let attribute = match name {
            "aligned" => Attribute::Aligned(self.optional_argument()?),
            "packed" => Attribute::Packed,
            "mode" => Attribute::Mode(self.parenthesized(|parser| parser.identifier("a mode"))?),
            "vector_size" => Attribute::VectorSize(self.parenthesized(Self::assignment)?.into()),
            "ext_vector_type" => Attribute::VectorLength(self.parenthesized(Self::assignment)?.into()),
            "cleanup" => Attribute::Cleanup(self.parenthesized(|parser| parser.identifier("a function"))?),
            "constructor" => Attribute::Constructor(self.optional_argument()?),
            "destructor" => Attribute::Destructor(self.optional_argument()?),
            "noreturn" => Attribute::NoReturn,
            "pure" | "const" | "__const" => Attribute::Pure,
            "weak" => Attribute::Weak,
            "alias" => Attribute::Alias(self.parenthesized(Self::string)?),
            "transparent_union" => Attribute::TransparentUnion,
            "gnu_inline" => Attribute::GnuInline,
            "section" => {
                let section = self.parenthesized(Self::string)?;
                if ![".init", ".fini", ".preinit", ".ctors", ".dtors"].iter().any(|start| section.starts_with(start)) {
                    return Ok(());
                }
                Attribute::StartupSection
            }
            "optimize" => {
                let start = self.at;
                self.skip_arguments()?;
                if !changes_types(&self.tokens[start..self.at].iter().map(|token| token.text).collect::<String>()) {
                    return Ok(());
                }
                Attribute::Unknown(Identifier { symbol: token.symbol, span: token.span })
            }
            _ if is_harmless(name) => return self.skip_arguments(),
            _ => Attribute::Unknown(Identifier { symbol: token.symbol, span: token.span }),
        };
        list.push(attribute);
        self.skip_arguments()
    }

    fn optional_argument(&mut self) -> Result<Option<Box<Expr>>> {
        if !self.sees(sym::OPEN_PAREN) || self.peek_at(1).symbol == sym::CLOSE_PAREN {
            return Ok(None);
        }
        Ok(Some(self.parenthesized(Self::assignment)?.into()))
    }

    fn skip_arguments(&mut self) -> Result<()> {
        self.skip_between(sym::OPEN_PAREN, sym::CLOSE_PAREN)
    }

    fn skip_between(&mut self, opener: Symbol, closer: Symbol) -> Result<()> {
        let mut open = usize::from(self.eat(opener));
        while open > 0 {
            let token = self.peek();
            if matches!(token.kind, TokenKind::End | TokenKind::AnnotationStart | TokenKind::AnnotationEnd) {
                return Err(self.missing(closer));
            }
            open = open + usize::from(token.symbol == opener) - usize::from(token.symbol == closer);
            self.at += 1;
        }
        Ok(())
    }

    /// What follows the keyword `asm` in a statement.
    pub(super) fn assembly(&mut self) -> Result<Assembly> {
        while self.eat(sym::VOLATILE) || self.eat(sym::INLINE) || self.eat(sym::GOTO) {}
        self.expect(sym::OPEN_PAREN)?;
        let mut assembly = Assembly { is_blank: self.string()?.trim().is_empty(), ..Assembly::default() };
        for section in 0..4 {
            if self.eat(sym::COLON) && !self.sees(sym::COLON) && !self.sees(sym::CLOSE_PAREN) {
                match section {
                    0 => assembly.outputs = self.separated(Self::assembly_operand)?,
                    1 => assembly.inputs = self.separated(Self::assembly_operand)?,
                    2 => _ = self.separated(Self::string)?,
                    _ => assembly.labels = self.separated(|parser| parser.identifier("a label"))?,
                }
            }
        }
        self.expect(sym::CLOSE_PAREN)?;
        Ok(assembly)
    }

    fn assembly_operand(&mut self) -> Result<Expr> {
        if self.eat(sym::OPEN_BRACKET) {
            self.identifier("a name")?;
            self.expect(sym::CLOSE_BRACKET)?;
        }
        self.string()?;
        self.parenthesized(Self::expression)
    }
}
