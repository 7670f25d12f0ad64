//! Recursive descent. It keeps C's scopes as it goes, since a typedef changes how later text parses.

mod annotation;
mod declarator;
mod expression;
mod specifier;
mod statement;
mod top_level;

use rustc_hash::FxHashMap;

use super::Dialect;
use super::ast::{Storage, Unit, Variable, VariableId};
use super::lexer::{Token, TokenKind};
use super::types::{Integer, LIST_CELL, Member, Record, RecordId, Records, Type};
use crate::source::{Problem, Result, SourceMap, Span};

/// A name's meaning, with the depth of the scope that gave it.
type ScopedMeaning = (Meaning, usize);

/// How deep parentheses, blocks, `else if` arms and `->` chains may nest.
pub const MAX_NESTING: usize = 2000;

/// What a name in scope stands for. Functions are looked up later, so that their order does not matter.
#[derive(Clone)]
enum Meaning {
    Variable(VariableId),
    Type(Type),
    Enumerator(Option<i128>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Namespace {
    Ordinary,
    Tag,
}

type Name<'a> = (Namespace, &'a str);

struct Parser<'a, 't> {
    tokens: &'t [Token<'a>],
    at: usize,
    map: &'t SourceMap,
    width: u8,
    unit: Unit<'a>,
    names: FxHashMap<Name<'a>, ScopedMeaning>,
    /// For each open scope, the names it declared and what they hide.
    scopes: Vec<Vec<(Name<'a>, Option<ScopedMeaning>)>>,
    depth: usize,
    in_annotation: bool,
    /// The variables whose initializers are being read, outside any `sizeof`.
    initializing: Vec<VariableId>,
    callees: Vec<&'a str>,
    statics: Vec<VariableId>,
}

pub fn parse<'a>(
    text: &'a str,
    tokens: &[Token<'a>],
    map: &SourceMap,
    dialect: Dialect,
    width: u8,
) -> Result<Unit<'a>> {
    let unit = Unit {
        dialect,
        text,
        records: Records::default(),
        variables: Vec::new(),
        functions: Vec::new(),
        function_ids: FxHashMap::default(),
    };
    let mut parser = Parser {
        tokens,
        at: 0,
        map,
        width,
        unit,
        names: FxHashMap::default(),
        scopes: vec![Vec::new()],
        depth: 0,
        in_annotation: false,
        initializing: Vec::new(),
        callees: Vec::new(),
        statics: Vec::new(),
    };
    parser.predeclare();
    parser.file()?;
    Ok(parser.unit)
}

impl<'a> Parser<'a, '_> {
    fn predeclare(&mut self) {
        let mut types = vec![("bool", Type::Integer(Integer::BOOL))];
        if self.unit.dialect == Dialect::Slh {
            let cell = self.add_record(LIST_CELL.into(), false);
            let list = Type::Record(cell).pointer();
            let members = vec![Member { name: "next", ty: list.clone() }, Member { name: "data", ty: Type::INT }];
            self.unit.records.complete(cell, members);
            types.push(("List", list));
        }
        for (name, ty) in types {
            self.bind((Namespace::Ordinary, name), Meaning::Type(ty));
        }
        // The program's own names may hide these.
        self.scopes.push(Vec::new());
    }

    fn add_record(&mut self, name: String, is_union: bool) -> RecordId {
        let system = self.map.is_in_system_header(self.peek().span.start) || name.starts_with("struct _IO_");
        self.unit.records.0.push(Record { name, is_union, system, members: None, layout: None });
        RecordId(self.unit.records.0.len() - 1)
    }

    fn peek(&self) -> Token<'a> {
        self.peek_at(0)
    }

    fn peek_at(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.at += usize::from(token.kind != TokenKind::End);
        token
    }

    /// From `start` to the last token read.
    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    fn sees(&self, text: &str) -> bool {
        self.tokens[self.at].text == text
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.sees(text);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Result<Span> {
        if self.sees(text) {
            return Ok(self.advance().span);
        }
        let mut problem = self.expected(&format!("`{text}`"));
        if text == ";" && self.at > 0 && self.peek().kind != TokenKind::AnnotationStart {
            let end = self.tokens[self.at - 1].span.end;
            problem.span = Span { start: end, end };
        }
        Err(problem)
    }

    fn expected(&self, what: &str) -> Problem {
        let found = self.peek();
        let hint = match found.kind {
            TokenKind::AnnotationStart => ", which may stand only before a function, a loop or a statement",
            _ => "",
        };
        Problem::new(found.span, format!("expected {what}, found {}{hint}", found.describe()))
    }

    fn word(&mut self, what: &str) -> Result<Token<'a>> {
        let token = self.peek();
        if token.kind == TokenKind::Word && !specifier::is_keyword(token.text) {
            Ok(self.advance())
        } else {
            Err(self.expected(what))
        }
    }

    /// Passes over `( ... )` and returns what is inside.
    fn skip_parentheses(&mut self) -> Result<std::ops::Range<usize>> {
        self.expect("(")?;
        let (start, mut open) = (self.at, 1usize);
        while open > 0 {
            match self.peek() {
                Token { kind: TokenKind::End | TokenKind::AnnotationStart | TokenKind::AnnotationEnd, .. } => {
                    return Err(self.expected("`)`"));
                }
                Token { text: "(", .. } => open += 1,
                Token { text: ")", .. } => open -= 1,
                _ => {}
            }
            self.at += 1;
        }
        Ok(start..self.at - 1)
    }

    fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(Problem::new(self.peek().span, format!("this is nested more than {MAX_NESTING} levels deep")));
        }
        Ok(())
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        self.deepen()?;
        let result = parse(self);
        self.depth = depth;
        result
    }

    fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.scopes.push(Vec::new());
        let result = parse(self);
        for (name, hidden) in self.scopes.pop().unwrap_or_default().into_iter().rev() {
            match hidden {
                Some(meaning) => self.names.insert(name, meaning),
                None => self.names.remove(&name),
            };
        }
        result
    }

    fn bind(&mut self, name: Name<'a>, meaning: Meaning) {
        let hidden = self.names.insert(name, (meaning, self.scopes.len()));
        if let Some(scope) = self.scopes.last_mut() {
            scope.push((name, hidden));
        }
    }

    fn meaning(&self, name: &'a str) -> Option<&Meaning> {
        self.names.get(&(Namespace::Ordinary, name)).map(|(meaning, _)| meaning)
    }

    fn meaning_in_this_scope(&self, name: Name<'a>) -> Option<&Meaning> {
        self.names.get(&name).filter(|(_, depth)| *depth == self.scopes.len()).map(|(meaning, _)| meaning)
    }

    fn declare(&mut self, name: &'a str, ty: Type, span: Span, storage: Storage<'a>) -> Result<VariableId> {
        if !name.is_empty() && self.meaning_in_this_scope((Namespace::Ordinary, name)).is_some() {
            return Err(Problem::new(span, format!("`{name}` is already declared in this scope")));
        }
        if ty == Type::Void {
            return Err(Problem::new(span, format!("`{name}` cannot have the type `void`")));
        }
        let id = VariableId(self.unit.variables.len());
        self.unit.variables.push(Variable {
            name,
            ty,
            span,
            storage,
            changes: false,
            sealed: false,
            read_by_own_initializer: false,
            initializer_names: Vec::new(),
        });
        self.bind((Namespace::Ordinary, name), Meaning::Variable(id));
        Ok(id)
    }
}
