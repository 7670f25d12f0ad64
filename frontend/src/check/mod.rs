//! From syntax to the typed tree: resolves names, computes types and layouts, and rejects what is not C.
//!
//! It accepts what compilers only warn about. An error inside a function stops that function alone.

mod annotation;
mod arity;
mod atomic;
mod attribute;
mod bit_field;
mod builtin;
mod call;
mod constant;
mod conversion;
mod declaration;
mod expression;
mod function;
mod initializer;
mod labels;
mod linking;
mod literal;
mod location;
mod operator;
mod prototypes;
mod quantifier;
mod statement;
mod tagged;
#[cfg(test)]
mod tests;
mod type_name;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::ir::Dialect;
use crate::source::{Problem, Result, SourceMap, Span};
use crate::syntax::ast::{self, Item};
use crate::syntax::directive::Settings;
use crate::syntax::lexer::{Lexed, Token};
use crate::syntax::parser::Parser;
use crate::syntax::scopes::Scopes;
use crate::syntax::symbol::{Interner, Symbol};
use crate::typed::machine::Machine;
use crate::typed::types::{Ty, Types};
use crate::typed::{ExprId, ExprKind, FunctionId, Storage, Tree, Unit, Variable, VariableId, Wide};

/// What an ordinary name stands for.
#[derive(Clone, Copy)]
enum Entity {
    Variable(VariableId),
    /// With the type that this declaration gives it.
    Function(FunctionId, Ty),
    Type(Ty),
    /// Its value is an [`ExprKind::Int`].
    Enumerator(ExprId),
}

/// What is known of the file before it is parsed.
struct Input<'a> {
    /// Shared with the parser, and freed before the IR needs the room.
    tokens: Rc<Vec<Token<'a>>>,
    names: &'a Interner<'a>,
    settings: &'a Settings<'a>,
    map: &'a SourceMap,
}

#[derive(Default)]
struct Names {
    ordinary: Scopes<Entity>,
    tags: Scopes<Ty>,
    /// The functions and variables with linkage, which declarations in any scope refer to.
    linked: FxHashMap<Symbol, Entity>,
    /// The compiler's functions that were used without a declaration.
    built_in: FxHashMap<String, FunctionId>,
    /// What an `alias` attribute makes each of these another name for.
    aliases: FxHashMap<Symbol, String>,
    predicates: FxHashMap<Symbol, quantifier::Predicate>,
}

/// What the expression at hand is part of.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    Code,
    /// Its compound literals are static too.
    StaticInitializer,
    /// Its arithmetic is exact, so nothing is converted or folded.
    Annotation(annotation::Setting),
}

struct Checker<'a> {
    input: Input<'a>,
    unit: Unit<'a>,
    names: Names,
    context: Context,
    body: statement::BodyState,
    /// What must be evaluated for the types that were just read: the lengths of variable-length arrays.
    lengths: Vec<ExprId>,
    /// The definitions whose bodies are checked once the whole file is known, if at all.
    deferred: FxHashMap<FunctionId, Box<ast::Definition>>,
    startup: Startup,
    /// The results that gcc gives the type of a bit-field, with its width.
    own_widths: FxHashMap<ExprId, u8>,
    /// Some array has a fixed length here, and a variable one for gcc.
    has_folded_length: bool,
}

/// What happens before any function of the file runs.
#[derive(Default)]
struct Startup {
    /// The dialect's globals may be given any value, which `main` then computes first.
    assignments: Vec<ExprId>,
    /// Something outside the functions that has no meaning here, and may affect them all.
    unmodelled: Option<String>,
}

pub fn check<'a>(lexed: &'a mut Lexed<'_>, map: &'a SourceMap, dialect: Dialect, width: u8) -> Result<Unit<'a>> {
    let (tokens, names, settings) = (Rc::new(std::mem::take(&mut lexed.tokens)), &lexed.names, &lexed.settings);
    let types = Types::new(Machine::new(settings, width));
    let mut checker = Checker {
        input: Input { tokens: Rc::clone(&tokens), names, settings, map },
        unit: Unit {
            aliases: Vec::new(),
            dialect,
            types,
            tree: Tree::for_tokens(tokens.len()),
            variables: Vec::new(),
            functions: Vec::new(),
            length_types: FxHashMap::default(),
        },
        names: Names::default(),
        context: Context::Code,
        body: statement::BodyState::default(),
        lengths: Vec::new(),
        deferred: FxHashMap::default(),
        startup: Startup {
            unmodelled: (settings.unmodelled.map(|name| format!("this `#pragma {name}`")))
                .or(settings.predefined("__SLH_UNMODELLED_FLAG__").map(|flag| format!("the compiler's flag `{flag}`"))),
            ..Startup::default()
        },
        own_widths: FxHashMap::default(),
        has_folded_length: false,
    };
    let mut parser = Parser::new(&tokens, dialect);

    while let Some(item) = parser.item()? {
        match item {
            Item::Declaration(declaration) => _ = checker.declaration(&declaration)?,
            Item::Definition(definition) => checker.definition(definition)?,
            Item::StaticAssertion(assertion) => checker.static_assertion(&assertion)?,
            Item::Predicate(predicate) => checker.define_predicate(&predicate)?,
            Item::Assembly(span) if map.is_in_system_header(span.start) => {}
            Item::Assembly(_) => checker.startup.unmodelled = Some("assembly outside a function".into()),
        }
    }
    checker.check_deferred_bodies();
    checker.complete_statics()?;
    checker.resolve_link_names();
    checker.note_promised_changes();
    if let Some(reason) = checker.startup.unmodelled.map(crate::ir::Name::from) {
        let defined = checker.unit.functions.iter_mut().filter(|function| function.is_defined);
        defined.for_each(|function| function.unmodelled = Some(reason.clone()));
    }
    Ok(checker.unit)
}

impl<'a> Checker<'a> {
    fn is_c(&self) -> bool {
        self.unit.dialect == Dialect::C
    }

    fn is_exact(&self) -> bool {
        matches!(self.context, Context::Annotation(_))
    }

    fn text(&self, symbol: Symbol) -> &'a str {
        self.input.names.text(symbol)
    }

    fn ty(&self, id: ExprId) -> Ty {
        self.unit[id].ty
    }

    fn span(&self, id: ExprId) -> Span {
        self.unit[id].span
    }

    fn spell(&self, ty: Ty) -> String {
        self.unit.types.spell(ty)
    }

    #[inline]
    fn add(&mut self, kind: ExprKind, ty: Ty, span: Span) -> ExprId {
        let is_place = matches!(kind, ExprKind::Variable(_) | ExprKind::Dereference(_) | ExprKind::Member(..));
        self.unit.tree.add(kind, ty, span, !is_place && self.unit.types.is_aggregate(ty))
    }

    fn int(&mut self, value: i128, ty: Ty, span: Span) -> ExprId {
        self.add(ExprKind::Int(Wide(value)), ty, span)
    }

    /// The same expression, as if it were written at `span`.
    fn respanned(&mut self, id: ExprId, span: Span) -> ExprId {
        self.add(self.unit[id].kind, self.ty(id), span)
    }

    /// An expression that has no meaning here. The reason completes "slh does not model ...".
    fn unmodelled(&mut self, reason: &str, ty: Ty, span: Span) -> ExprId {
        self.unit.tree.reasons.push(reason.into());
        let reason = crate::typed::ReasonId(self.unit.tree.reasons.len() as u32 - 1);
        self.add(ExprKind::Unmodelled(reason), ty, span)
    }

    /// For what has no meaning here and is no expression: the function around it is not modelled, or else none is.
    fn give_up(&mut self, reason: &str, span: Span) {
        match self.body.function {
            Some(id) => self.unit[id].unmodelled = Some(reason.into()),
            None if self.input.map.is_in_system_header(span.start) => {}
            None => self.startup.unmodelled = Some(reason.into()),
        }
    }

    fn add_variable(&mut self, name: Option<Symbol>, ty: Ty, span: Span, storage: Storage) -> VariableId {
        let name = name.map(|name| self.text(name));
        let (is_exposed, is_assigned, is_recalled) = (false, false, false);
        self.unit.variables.push(Variable {
            name,
            ty,
            span,
            storage,
            is_exposed,
            is_assigned,
            is_recalled,
            is_label: false,
            alignment: None,
            constant: None,
            cleanup: None,
        });
        VariableId(self.unit.variables.len() as u32 - 1)
    }

    /// Binds a name that the innermost scope must not have yet.
    fn declare(&mut self, name: Symbol, span: Span, entity: Entity) -> Result<()> {
        if self.names.ordinary.get_local(name).is_some() {
            return Err(self.already_declared(name, span));
        }
        self.names.ordinary.bind(name, entity);
        Ok(())
    }

    fn already_declared(&self, name: Symbol, span: Span) -> Problem {
        Problem::new(span, format!("`{}` is already declared in this scope", self.text(name)))
    }

    fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.names.ordinary.open();
        self.names.tags.open();
        let result = check(self);
        self.names.ordinary.close();
        self.names.tags.close();
        result
    }

    fn in_context<T>(&mut self, context: Context, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.context, context);
        let result = check(self);
        self.context = outer;
        result
    }
}
