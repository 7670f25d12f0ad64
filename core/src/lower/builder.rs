//! The state of one procedure under construction, and how statements and blocks are added to it.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::call_graph::CallGraph;
use super::facts::{Effect, Facts, Field};
use super::jump::Jumps;
use super::layout::Layouts;
use super::order::History;
use super::scope::Local;
use super::spec::Spec;
use super::value::{Operand, Place};
use super::{Context, Purpose, Semantics};
use crate::logic::{IntType, Kind, Logic, Sort, Term, Terms};
use crate::program::{Binding, Block, Boundary, Check, CheckKind, Exit, Loop, Mark, Scope, Site, Source, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{FunctionId, Unit, VariableId};
use crate::syntax::types::Type;
use crate::syntax::{Dialect, MAX_NESTING};

const MAX_STATEMENTS: usize = 500_000;

/// What a variable's name leads to.
#[derive(Clone)]
pub(super) enum Binder {
    Place(Place),
    /// A variable that never changes, and is better known by its value.
    Constant(Operand),
}

/// One function's body, at one place where it is inlined.
pub(super) struct Frame<'a> {
    pub function: FunctionId,
    pub name: Arc<str>,
    pub number: u32,
    /// Runs just after the parameters are set; `\old` saves its values here.
    pub prologue: usize,
    /// Variables from this one on were made after the prologue.
    pub first_local: Option<Term>,
    pub outer_scope: Scope,
    pub result: Option<Place>,
    /// What the caller converts a `void *` result to.
    pub result_hint: Option<Type>,
    pub exit: usize,
    pub jumps: Jumps<'a>,
}

pub(super) struct Builder<'b, 'a> {
    pub unit: &'b Unit<'a>,
    pub graph: &'b CallGraph,
    pub layouts: &'b Layouts<'b, 'a>,
    pub facts: &'b mut Facts,
    pub semantics: Semantics,
    pub purpose: Purpose,
    pub root: FunctionId,
    /// The root is a `main` that nothing calls, so every cell comes from this run.
    pub closed: bool,

    pub terms: Terms,
    pub heap: Term,
    pub inputs: Vec<Term>,
    pub first_reads: FxHashMap<Term, usize>,
    pub blocks: Vec<Block>,
    pub heads: Vec<Loop>,
    pub boundaries: Vec<Boundary>,
    pub bindings: Vec<Binding>,
    pub sites: FxHashSet<Site>,
    pub entry: Mark,
    pub kept_arguments: Vec<(Term, Term)>,
    pub warnings: Vec<Problem>,
    pub inlined: FxHashSet<FunctionId>,

    pub current: usize,
    /// By block: some jump from the entry leads there.
    pub reachable: Vec<bool>,
    pub scope: Scope,
    pub frame: Frame<'a>,
    /// The calls that lead from the root to the current frame, each with the function that makes it.
    pub callers: Vec<(FunctionId, Span)>,
    pub frame_count: u32,
    /// Beside `bindings`, what only lowering needs to know of each.
    pub locals: Vec<Local>,
    /// The global that each of these bindings is part of.
    pub static_bindings: FxHashMap<usize, VariableId>,
    pub binders: FxHashMap<VariableId, Binder>,
    pub fields: FxHashMap<Field, Term>,
    /// The variables that outlive the call, and what writing them means to a caller.
    pub shared: FxHashMap<Term, Effect>,
    /// The copy of a variable that was saved in a block.
    pub saved: FxHashMap<(usize, Term), Term>,
    /// Pointers that exist only as intermediate results, with their target types.
    pub in_flight: Vec<(Term, Type)>,
    /// Where string literals and character arrays point.
    pub static_text: Option<Term>,
    /// The root's measure at its entry.
    pub measure: Option<Vec<Term>>,
    /// Set while an annotation is lowered.
    pub spec: Option<Spec>,
    /// What the `void *` that is being computed will be converted to.
    pub allocation_hint: Option<Type>,
    /// Leak checks that wait for the end of the straight-line code they are in.
    pub postponed: Vec<Check>,
    pub history: History,
    depth: usize,
    statement_count: usize,
}

impl<'b, 'a> Builder<'b, 'a> {
    pub fn new(context: &'b Context<'b, 'a>, facts: &'b mut Facts, root: FunctionId) -> Self {
        let &Context { unit, ref graph, ref layouts, semantics, purpose } = context;
        let sentinels = facts.has_unset_pointers || !facts.freed.is_empty() || !facts.expiring.is_empty();
        let mut terms = Terms::for_program(Logic { width: semantics.width, sentinels });
        let heap = terms.symbol(Kind::Heap { bounded: false }, u32::MAX);
        let name = unit.function(root).name;
        Self {
            unit,
            graph,
            layouts,
            facts,
            semantics,
            purpose,
            root,
            closed: name == "main" && !graph.is_called(root) && !graph.is_recursive(root),
            terms,
            heap,
            inputs: vec![heap],
            first_reads: FxHashMap::default(),
            blocks: vec![Block::default()],
            heads: Vec::new(),
            boundaries: Vec::new(),
            bindings: Vec::new(),
            sites: FxHashSet::default(),
            entry: Mark::default(),
            kept_arguments: Vec::new(),
            warnings: Vec::new(),
            inlined: FxHashSet::default(),
            current: 0,
            reachable: vec![true],
            scope: Scope::default(),
            frame: Frame::outermost(root, name),
            callers: Vec::new(),
            frame_count: 0,
            locals: Vec::new(),
            static_bindings: FxHashMap::default(),
            binders: FxHashMap::default(),
            fields: FxHashMap::default(),
            shared: FxHashMap::from_iter([(heap, Effect::Links)]),
            saved: FxHashMap::default(),
            in_flight: Vec::new(),
            static_text: None,
            measure: None,
            spec: None,
            allocation_hint: None,
            postponed: Vec::new(),
            history: History::default(),
            depth: 0,
            statement_count: 0,
        }
    }

    pub fn is_c(&self) -> bool {
        self.unit.dialect == Dialect::C
    }

    pub fn spell(&self, ty: &Type) -> String {
        self.unit.records.spell(ty)
    }

    /// Guards the stack and the size of the result, which inlining multiplies.
    pub fn nested<T>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > 4 * MAX_NESTING || self.statement_count > MAX_STATEMENTS {
            self.facts.is_too_large = true;
            let name = self.unit.function(self.root).name;
            let message =
                format!("`{name}` is too large once its calls are inlined; give contracts to the functions it calls");
            return Err(Problem::new(span, message));
        }
        self.depth += 1;
        let result = lower(self);
        self.depth -= 1;
        result
    }

    pub fn variable(&mut self, kind: Kind) -> Term {
        self.terms.symbol(kind, u32::MAX)
    }

    /// The kind of variable that holds a leaf of this type, if it is modelled.
    pub fn kind_of(&self, ty: &Type) -> Option<Kind> {
        match ty {
            Type::Integer(integer) => Some(Kind::Int(integer.at(self.semantics.width))),
            Type::Pointer(_) => Some(Kind::Cell),
            _ => None,
        }
    }

    /// A variable that can hold whatever the term can.
    pub fn variable_like(&mut self, term: Term) -> Term {
        let kind = match (self.terms.as_symbol(term), self.terms.sort(term)) {
            (Some(symbol), _) => symbol.kind,
            (_, Sort::Bool) => Kind::Bool,
            // Values in code fit their C type, and none is wider than this.
            (_, Sort::Int) => Kind::Int(IntType::holding(self.terms.range(term)).unwrap_or(IntType::signed(65))),
            _ => Kind::Cell,
        };
        self.variable(kind)
    }

    /// The term's present value, safe from later assignments.
    pub fn pin(&mut self, term: Term) -> Term {
        if self.terms.args(term).is_empty() && self.terms.as_symbol(term).is_none() {
            return term;
        }
        let temporary = self.variable_like(term);
        self.emit(Statement::Assign(temporary, term));
        temporary
    }

    /// Like [`Self::pin`], for the verifier's own use: it does not count as the program reading the term.
    pub fn pin_quietly(&mut self, term: Term) -> Term {
        let temporary = self.variable_like(term);
        self.blocks[self.current].statements.push(Statement::Assign(temporary, term));
        temporary
    }

    pub fn pin_operand(&mut self, mut operand: Operand) -> Operand {
        for term in operand.terms_mut() {
            *term = self.pin(*term);
        }
        operand
    }

    pub fn arbitrary(&mut self, kind: Kind, source: Source) -> Term {
        let temporary = self.variable(kind);
        self.emit(Statement::Havoc(temporary, source));
        temporary
    }

    pub fn emit(&mut self, statement: Statement) {
        if matches!(statement, Statement::Assume(..)) {
            self.catch_up();
        }
        self.history.record(&statement);
        self.statement_count += 1;
        self.blocks[self.current].statements.push(statement);
    }

    pub fn assign(&mut self, variable: Term, value: Term) {
        self.note_write(variable);
        self.emit(Statement::Assign(variable, value));
    }

    pub fn note_write(&mut self, variable: Term) {
        self.history.note_write(variable);
        if let Some(effect) = self.shared.get(&variable) {
            self.note_effect(effect.clone());
        }
    }

    pub fn note_effect(&mut self, effect: Effect) {
        let asked = self.graph.is_called(self.root) || self.graph.is_recursive(self.root);
        if self.is_c() && effect == Effect::Allocates || asked && self.graph.is_modular(self.root) {
            self.facts.effects.entry(self.root).or_default().insert(effect);
        }
    }

    pub fn assume(&mut self, fact: Term) {
        if fact != Term::TRUE {
            self.emit(Statement::Assume(fact, None));
        }
    }

    pub fn mark(&self, span: Span) -> Mark {
        Mark { span, scope: self.scope, frame: self.frame.number }
    }

    pub fn site(&mut self, kind: CheckKind, span: Span) -> Site {
        let site = Site { span, kind, function: self.frame.name.clone() };
        self.sites.insert(site.clone());
        site
    }

    pub fn make_check(&mut self, kind: CheckKind, span: Span, parts: Vec<(Term, Option<Span>)>) -> Check {
        Check { site: self.site(kind, span), parts, mark: self.mark(span), caveat: None, leak: None }
    }

    pub fn emit_check(&mut self, check: Check) {
        self.emit(Statement::Check(check.into()));
    }

    /// A check that the language adds. Annotations are total and have none.
    pub fn check(&mut self, kind: CheckKind, span: Span, condition: Term) {
        self.check_with_caveat(kind, span, condition, None);
    }

    pub fn check_with_caveat(&mut self, kind: CheckKind, span: Span, condition: Term, caveat: Option<&'static str>) {
        if self.spec.is_none() && condition != Term::TRUE {
            let check = self.make_check(kind, span, vec![(condition, None)]);
            self.emit_check(Check { caveat, ..check });
        }
    }

    /// Emits the postponed checks.
    pub fn catch_up(&mut self) {
        std::mem::take(&mut self.postponed).into_iter().for_each(|check| self.emit_check(check));
    }

    pub fn new_block(&mut self) -> usize {
        self.blocks.push(Block::default());
        self.reachable.push(false);
        self.blocks.len() - 1
    }

    /// Ends the current block, and goes on in `next`.
    pub fn leave(&mut self, exit: Exit, next: usize) {
        let exit = match exit {
            Exit::Branch(Term::TRUE, target, _) | Exit::Branch(Term::FALSE, _, target) => Exit::Goto(target),
            Exit::Branch(condition, ..) => {
                self.history.note_read(condition);
                exit
            }
            _ => exit,
        };
        if !matches!(exit, Exit::Goto(target) if target == next && !self.reachable[next]) {
            self.catch_up();
        }
        for target in exit.targets() {
            self.reachable[target] |= self.reachable[self.current];
        }
        self.blocks[self.current].exit = exit;
        self.current = next;
    }

    pub fn enter(&mut self, block: usize) {
        self.leave(Exit::Goto(block), block);
    }

    /// Ends the current block; what follows is dead unless something jumps there.
    pub fn depart(&mut self, exit: Exit) {
        let dead = self.new_block();
        self.leave(exit, dead);
    }

    pub fn when(&mut self, condition: Term, lower: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (then, after) = (self.new_block(), self.new_block());
        self.leave(Exit::Branch(condition, then, after), then);
        lower(self)?;
        self.enter(after);
        Ok(())
    }
}

impl Frame<'_> {
    /// Where globals and the root's own contract are lowered.
    fn outermost(function: FunctionId, name: &str) -> Self {
        let (outer_scope, jumps) = Default::default();
        Self {
            function,
            name: name.into(),
            number: 0,
            prologue: 0,
            first_local: None,
            outer_scope,
            result: None,
            result_hint: None,
            exit: 0,
            jumps,
        }
    }
}
