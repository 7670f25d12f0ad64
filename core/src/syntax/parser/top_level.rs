//! Whole files: functions, globals, typedefs, and the dialect's bare statements.

use std::ops::Range;

use super::annotation::Deferred;
use super::declarator::{Declarator, Parameters};
use super::specifier::{Specifiers, is_keyword};
use super::{Meaning, Namespace, Parser};
use crate::source::{Problem, Result, Span};
use crate::syntax::Dialect;
use crate::syntax::ast::{Block, Function, FunctionId, Initializer, Statement, StatementKind, Storage, VariableId};
use crate::syntax::lexer::TokenKind;
use crate::syntax::types::Type;

type Declared<'a> = Vec<(VariableId, Option<Initializer<'a>>)>;

impl<'a> Parser<'a, '_> {
    pub(super) fn file(&mut self) -> Result<()> {
        if self.unit.dialect == Dialect::Slh && !self.defines_functions() {
            return self.bare_statements();
        }
        loop {
            let mut stray = Vec::new();
            let deferred = self.annotation(&mut stray)?;
            let outside = |span| Problem::new(span, "this statement is outside any function");
            if let Some(statement) = stray.first() {
                return Err(outside(statement.span));
            }
            let token = self.peek();
            // Old C may leave out a function's `int`.
            let implicit_int = self.unit.dialect == Dialect::C && token.kind == TokenKind::Word;
            match deferred {
                None if token.kind == TokenKind::End => return Ok(()),
                None if self.eat(";") || self.static_assertion()? => {}
                _ if self.starts_type(0) => _ = self.declaration(deferred, true)?,
                _ if implicit_int && self.peek_at(1).text == "(" => _ = self.declaration(deferred, true)?,
                Some(deferred) => return Err(self.misplaced(deferred)),
                None if token.kind == TokenKind::Word
                    && self.meaning(token.text).is_none()
                    && !self.sees_statement() =>
                {
                    return Err(Problem::new(token.span, format!("unknown type `{}`", token.text)));
                }
                None if token.kind == TokenKind::Word => return Err(outside(token.span)),
                None => return Err(self.expected("a declaration")),
            }
        }
    }

    fn sees_statement(&self) -> bool {
        is_keyword(self.peek().text) || self.peek_at(1).text == "("
    }

    /// Whether `type name(` stands anywhere outside braces and annotations.
    fn defines_functions(&self) -> bool {
        let (mut open, mut in_annotation) = (0, false);
        self.tokens.windows(3).any(|window| {
            match (window[0].kind, window[0].text) {
                (TokenKind::AnnotationStart | TokenKind::AnnotationEnd, _) => in_annotation = !in_annotation,
                (_, "{") => open += 1,
                (_, "}") => open -= 1,
                _ => {}
            }
            let after_type = window[0].kind == TokenKind::Word && !matches!(window[0].text, "else" | "do" | "return");
            let is_name = window[1].kind == TokenKind::Word && !is_keyword(window[1].text);
            open == 0 && !in_annotation && after_type && is_name && window[2].text == "("
        })
    }

    fn bare_statements(&mut self) -> Result<()> {
        let start = self.peek().span;
        let mut statements: Vec<Statement<'a>> = Vec::new();
        loop {
            match self.annotation(&mut statements)? {
                None if self.peek().kind == TokenKind::End => break,
                deferred => statements.push(self.statement(deferred)?),
            }
        }
        if statements.is_empty() {
            return Err(Problem::new(start, "there is no program in this file"));
        }
        let id = self.function_named("main", start, Type::INT);
        let function = &mut self.unit.functions[id.0];
        function.body = Some(Block { statements, end: self.tokens[self.at].span });
        function.callees = std::mem::take(&mut self.callees);
        function.statics = std::mem::take(&mut self.statics);
        Ok(())
    }

    pub(super) fn local_declaration(&mut self) -> Result<StatementKind<'a>> {
        self.declaration(None, false).map(StatementKind::Declaration)
    }

    /// Reads a declaration or a function definition, and returns the automatic variables it declares.
    fn declaration(&mut self, mut contract: Option<Deferred>, at_top: bool) -> Result<Declared<'a>> {
        let (start, first) = (self.peek().span, self.at);
        let specifiers = self.specifiers()?;
        let of_all = first..self.at;
        let mut declared = Vec::new();
        while !self.sees(";") {
            let (own, mut declarator) = (self.at, self.declarator(specifiers.ty.clone())?);
            if declarator.name.is_empty() {
                return Err(self.expected("a name"));
            }
            if specifiers.is_typedef {
                self.typedef(declarator);
            } else if let Type::Function { result } = declarator.ty.clone() {
                let parameters = declarator.parameters.take().unwrap_or_default();
                let id = self.function_named(declarator.name, declarator.span, Type::clone(&result));
                self.unit.functions[id.0].never_returns |=
                    self.says_noreturn(of_all.clone()) || self.says_noreturn(own..self.at);
                if self.function(id, declarator.span, parameters, contract.take(), at_top)? {
                    let function = &mut self.unit.functions[id.0];
                    // Without line markers, glibc's inline functions are known by their spelling.
                    function.system |=
                        specifiers.has_glibc_inline && (specifiers.is_extern || function.name.starts_with("__"));
                    (function.result, function.start) = (Type::clone(&result), start);
                    return Ok(declared);
                }
            } else {
                declared.extend(self.variable(declarator, &specifiers, at_top)?);
            }
            if !self.eat(",") {
                break;
            }
        }
        self.expect(";")?;
        contract.map_or(Ok(declared), |deferred| Err(self.misplaced(deferred)))
    }

    /// The attributes of parameters lie deeper in parentheses than those of the function.
    fn says_noreturn(&self, tokens: Range<usize>) -> bool {
        let mut depth = 0;
        self.tokens[tokens].iter().any(|token| {
            depth += i32::from(token.text == "(") - i32::from(token.text == ")");
            matches!((token.text, depth), ("_Noreturn", 0) | ("noreturn" | "__noreturn__", 2))
        })
    }

    fn typedef(&mut self, declarator: Declarator<'a>) {
        if let Type::Record(id) = declarator.ty
            && self.unit.records[id].name.ends_with('}')
        {
            self.unit.records.0[id.0].name = declarator.name.into();
        }
        self.bind((Namespace::Ordinary, declarator.name), Meaning::Type(declarator.ty));
    }

    fn variable(
        &mut self,
        Declarator { name, span, ty, .. }: Declarator<'a>,
        specifiers: &Specifiers,
        at_top: bool,
    ) -> Result<Option<(VariableId, Option<Initializer<'a>>)>> {
        let is_global = at_top || specifiers.is_extern;
        let earlier = match self.meaning(name) {
            Some(&Meaning::Variable(id))
                if is_global && !matches!(self.unit.variable(id).storage, Storage::Automatic) =>
            {
                Some(id)
            }
            _ => None,
        };
        let is_automatic = !is_global && !specifiers.is_static;
        let id = match earlier {
            Some(id) => id,
            None => self.declare(name, ty, span, if is_automatic { Storage::Automatic } else { Storage::External })?,
        };
        self.initializing.push(id);
        let named_before = self.statics.len();
        let initializer = if self.eat("=") { Some(self.initializer()?) } else { None };
        self.initializing.pop();
        let variable = &mut self.unit.variables[id.0];
        variable.initializer_names.extend(&self.statics[named_before..]);
        variable.sealed |= specifiers.is_const || specifiers.is_static || self.unit.dialect == Dialect::Slh;
        if let (Type::Array(element, length @ None), Some(Initializer::List(_, items))) =
            (&mut variable.ty, &initializer)
            && !matches!(**element, Type::Record(_) | Type::Array(..))
            && items.iter().all(|(designators, _)| designators.is_empty())
        {
            *length = Some(items.len() as u64);
        }
        match (&variable.storage, initializer) {
            (Storage::Automatic, initializer) => return Ok(Some((id, initializer))),
            (Storage::Static(Some(_)), Some(_)) => {
                return Err(Problem::new(span, format!("`{name}` is defined twice")));
            }
            (Storage::Static(_), None) => {}
            (_, None) if specifiers.is_extern => {}
            (_, initializer) => variable.storage = Storage::Static(initializer),
        }
        Ok(None)
    }

    fn function_named(&mut self, name: &'a str, span: Span, result: Type) -> FunctionId {
        *self.unit.function_ids.entry(name).or_insert_with(|| {
            self.unit.functions.push(Function {
                name,
                span,
                start: span,
                result,
                parameters: Vec::new(),
                prototyped: false,
                variadic: false,
                never_returns: false,
                body: None,
                contracts: Vec::new(),
                callees: Vec::new(),
                statics: Vec::new(),
                system: self.map.is_in_system_header(span.start),
            });
            FunctionId(self.unit.functions.len() - 1)
        })
    }

    /// Reads the contract and the body, if there are any, and tells whether there was a body.
    fn function(
        &mut self,
        id: FunctionId,
        span: Span,
        mut parameters: Parameters<'a>,
        contract: Option<Deferred>,
        at_top: bool,
    ) -> Result<bool> {
        if at_top {
            self.old_style_parameters(&mut parameters)?;
            self.callees.clear();
            self.statics.clear();
        }
        self.scoped(|parser| {
            let ids = (parameters.list.into_iter())
                .map(|parameter| parser.declare(parameter.name, parameter.ty, parameter.span, Storage::Automatic))
                .collect::<Result<Vec<_>>>()?;
            let mut contract = contract.map(|deferred| parser.contract(deferred)).transpose()?;
            contract.iter_mut().for_each(|contract| contract.parameters.clone_from(&ids));
            let body = if at_top && parser.sees("{") { Some(parser.block_in_this_scope()?) } else { None };
            let (function, defines) = (&mut parser.unit.functions[id.0], body.is_some());
            if defines && function.body.is_some() {
                return Err(Problem::new(span, format!("`{}` is defined twice", function.name)));
            }
            if defines || function.body.is_none() && (parameters.prototyped || !function.prototyped) {
                (function.parameters, function.variadic) = (ids, parameters.variadic);
                function.prototyped = parameters.prototyped || defines;
            }
            if defines {
                (function.body, function.span) = (body, span);
                function.system = parser.map.is_in_system_header(span.start);
            }
            if at_top {
                function.callees.append(&mut parser.callees);
                function.statics.append(&mut parser.statics);
            }
            function.contracts.extend(contract);
            Ok(defines)
        })
    }

    /// `f(a, b) int a; struct node *b; { ... }`
    fn old_style_parameters(&mut self, parameters: &mut Parameters<'a>) -> Result<()> {
        while self.unit.dialect == Dialect::C && !parameters.list.is_empty() && self.starts_type(0) {
            let base = self.specifiers()?.ty;
            loop {
                let declared = self.parameter(base.clone())?;
                match parameters.list.iter_mut().find(|parameter| parameter.name == declared.name) {
                    Some(parameter) => *parameter = declared,
                    None => {
                        return Err(Problem::new(
                            declared.span,
                            format!("expected `;` before the declaration of `{}`", declared.name),
                        ));
                    }
                }
                if !self.eat(",") {
                    break;
                }
            }
            self.expect(";")?;
        }
        Ok(())
    }
}
