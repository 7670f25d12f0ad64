//! The statements and blocks of the procedure that is being written.

use rustc_hash::FxHashMap;
use slh_frontend::interpret::Question;
use slh_frontend::ir::{Name, Reg};
use smallvec::SmallVec;

use super::Notes;
use super::value::{COORDINATE, Value};
use crate::logic::{IntType, Kind, Logic, Range, Sort, Term, Terms};
use crate::program::{Block, Caveat, Check, CheckKind, Exit, Mark, Scope, Site, Source, Statement};
use crate::source::{Problem, Span};

pub(super) struct Code {
    pub terms: Terms,
    pub blocks: Vec<Block>,
    pub current: usize,
    /// In the order in which they were met.
    pub sites: Vec<Site>,
    pub notes: Notes,
    /// The variables whose values a real run would ask for.
    pub questions: Vec<(Term, Question)>,
    /// Whose code this is, and what can be named here.
    pub function: Name,
    pub frame: u32,
    pub scope: Scope,
    /// The temporaries that are still known by their terms. That keeps conditions in the user's own variables.
    pub forwarded: Vec<(Reg, Value)>,
    /// The copy of a variable that was saved at the end of a block.
    saved: FxHashMap<(usize, Term), Term>,
}

impl Code {
    pub fn new(logic: Logic, function: Name) -> Self {
        Self {
            terms: Terms::for_program(logic),
            blocks: vec![Block::default()],
            current: 0,
            sites: Vec::new(),
            notes: Notes::default(),
            questions: Vec::new(),
            function,
            frame: 0,
            scope: Scope::default(),
            forwarded: Vec::new(),
            saved: FxHashMap::default(),
        }
    }

    pub fn int(&mut self, value: impl Into<i128>) -> Term {
        self.terms.int(value.into())
    }

    pub fn variable(&mut self, kind: Kind) -> Term {
        self.terms.symbol(kind, u32::MAX)
    }

    /// A variable that can hold whatever the term can.
    fn variable_like(&mut self, term: Term) -> Term {
        let int_type = || IntType::holding(self.terms.range(term)).unwrap_or(IntType::signed(IntType::MAX_BITS));
        let kind = match (self.terms.as_symbol(term), self.terms.sort(term)) {
            (Some(symbol), _) => symbol.kind,
            (_, Sort::Bool) => Kind::Bool,
            (_, Sort::Int) => Kind::Int(int_type()),
            (_, Sort::Cell) => Kind::Cell,
            (_, Sort::Heap) => Kind::Heap { bounded: false },
            (_, Sort::IntField) => Kind::IntField(int_type()),
            (_, Sort::CellField) => Kind::CellField,
        };
        self.variable(kind)
    }

    pub fn is_constant(&self, term: Term) -> bool {
        self.terms.args(term).is_empty() && self.terms.as_symbol(term).is_none()
    }

    pub fn emit(&mut self, statement: Statement) {
        self.blocks[self.current].statements.push(statement);
    }

    /// The term's present value, safe from later assignments.
    pub fn pin(&mut self, term: Term) -> Term {
        if self.is_constant(term) {
            return term;
        }
        let copy = self.variable_like(term);
        self.emit(Statement::Assign(copy, term));
        copy
    }

    pub fn pin_value(&mut self, value: Value) -> Value {
        value.map(|term| self.pin(term))
    }

    pub fn mentions(&self, term: Term, variable: Term) -> bool {
        term == variable
            || term > variable
                && !self.terms.args(term).is_empty()
                && self.terms.below([term], |part| part < variable).contains(&variable)
    }

    /// Saves the forwarded terms that depend on a variable which is about to change, or else all of them.
    pub fn protect(&mut self, variable: Option<Term>) {
        for at in 0..self.forwarded.len() {
            let value = self.forwarded[at].1;
            self.forwarded[at].1 = value.map(|term| {
                if variable.is_none_or(|variable| self.mentions(term, variable)) { self.pin(term) } else { term }
            });
        }
    }

    /// An offset that fits its variable, as a loop's head will assume. Small steps would take centuries to leave it.
    pub fn as_coordinate(&mut self, offset: Term) -> Term {
        const SMALL_STEP: Range = Range { low: -(1 << 16), high: 1 << 16 };
        if COORDINATE.range().plus(SMALL_STEP).covers(self.terms.range(offset)) {
            return offset;
        }
        let (fits, any) = (self.terms.within(offset, COORDINATE.range()), self.unmodelled(Kind::Int(COORDINATE)));
        self.terms.ite(fits, offset, any)
    }

    pub fn assign(&mut self, variable: Term, mut value: Term) {
        if variable != value {
            if self.terms.as_symbol(variable).is_some_and(|symbol| symbol.kind == Kind::Int(COORDINATE)) {
                value = self.as_coordinate(value);
            }
            self.protect(Some(variable));
            self.emit(Statement::Assign(variable, value));
        }
    }

    /// Assigns as if all at once.
    pub fn assign_all(&mut self, assignments: &[(Term, Term)]) {
        let mut assignments: SmallVec<[_; 4]> =
            assignments.iter().copied().filter(|(variable, value)| variable != value).collect();
        for at in 1..assignments.len() {
            if assignments[..at].iter().any(|earlier| self.mentions(assignments[at].1, earlier.0)) {
                assignments[at].1 = self.pin(assignments[at].1);
            }
        }
        assignments.into_iter().for_each(|(variable, value)| self.assign(variable, value));
    }

    pub fn havoc(&mut self, variable: Term, source: Source) {
        self.protect(Some(variable));
        self.emit(Statement::Havoc(variable, source));
    }

    pub fn arbitrary(&mut self, kind: Kind, source: Source) -> Term {
        let variable = self.variable(kind);
        self.emit(Statement::Havoc(variable, source));
        variable
    }

    /// A value that the program determines and the logic does not.
    pub fn unmodelled(&mut self, kind: Kind) -> Term {
        self.arbitrary(kind, Source::Unmodelled)
    }

    /// A value that a real run gets by asking this question.
    pub fn chosen(&mut self, kind: Kind, question: Question) -> Term {
        let variable = self.arbitrary(kind, Source::Choice);
        self.questions.push((variable, question));
        variable
    }

    pub fn assume(&mut self, fact: Term) {
        if fact != Term::TRUE {
            self.emit(Statement::Assume(fact, None));
        }
    }

    pub fn assume_within(&mut self, number: Term, low: i128, high: i128) {
        let within = self.terms.within(number, Range { low, high });
        self.assume(within);
    }

    /// Lists something that the proofs take for granted, once.
    pub fn rest_on(&mut self, span: Span, assumption: impl Into<String> + AsRef<str>) {
        if self.notes.assumptions.iter().all(|known| known.message != assumption.as_ref()) {
            self.notes.assumptions.push(Problem::new(span, assumption));
        }
    }

    /// The same, for an assumption that the user could well replace by the code itself.
    pub fn warn_of(&mut self, span: Span, assumption: String) {
        self.notes.warnings.push(Problem::new(span, &*assumption));
        self.rest_on(span, assumption);
    }

    pub fn mark(&self, span: Span) -> Mark {
        Mark { span, scope: self.scope, frame: self.frame }
    }

    pub fn site(&mut self, kind: CheckKind, span: Span) -> Site {
        let site = Site { span, kind, function: self.function.clone() };
        self.sites.push(site.clone());
        site
    }

    pub fn make_check(&mut self, kind: CheckKind, span: Span, parts: Vec<(Term, Option<Span>)>) -> Check {
        Check { site: self.site(kind, span), parts, mark: self.mark(span), caveat: None }
    }

    pub fn emit_check(&mut self, check: Check) {
        self.emit(Statement::Check(check.into()));
    }

    pub fn check(&mut self, kind: CheckKind, span: Span, condition: Term) {
        self.check_with(kind, span, condition, None);
    }

    pub fn check_with(&mut self, kind: CheckKind, span: Span, condition: Term, caveat: Option<Caveat>) {
        if condition != Term::TRUE {
            let check = self.make_check(kind, span, vec![(condition, None)]);
            self.emit_check(Check { caveat, ..check });
        }
    }

    /// Adds a check that the logic cannot state. It is proved only where no run gets to it.
    pub fn doubt(&mut self, kind: CheckKind, span: Span, caveat: Caveat) {
        let holds = self.unmodelled(Kind::Bool);
        self.check_with(kind, span, holds, Some(Caveat { is_final: true, ..caveat }));
    }

    pub fn new_block(&mut self) -> usize {
        self.blocks.push(Block::default());
        self.blocks.len() - 1
    }

    /// Ends the current block, and goes on in `next`.
    pub fn leave(&mut self, exit: Exit, next: usize) {
        self.blocks[self.current].exit = match exit {
            Exit::Branch(Term::TRUE, target, _) | Exit::Branch(Term::FALSE, _, target) => Exit::Goto(target),
            _ => exit,
        };
        self.current = next;
    }

    /// Ends all runs here. What follows is dead, but its checks are still listed.
    pub fn stop(&mut self) {
        let dead = self.new_block();
        self.leave(Exit::Stop, dead);
    }

    /// Starts code that runs only under a condition, and returns the block to [`Self::rejoin`] in.
    pub fn when(&mut self, condition: Term) -> Option<usize> {
        (condition != Term::TRUE).then(|| {
            self.protect(None);
            let (then, after) = (self.new_block(), self.new_block());
            self.leave(Exit::Branch(condition, then, after), then);
            after
        })
    }

    pub fn rejoin(&mut self, after: Option<usize>) {
        after.into_iter().for_each(|after| self.leave(Exit::Goto(after), after));
    }

    /// Ends the current block, and returns it as a moment that [`Self::as_at`] can look back to.
    pub fn moment(&mut self) -> usize {
        let (moment, next) = (self.current, self.new_block());
        self.leave(Exit::Goto(next), next);
        moment
    }

    /// The term with the chosen variables as they were at the end of these blocks, whichever came last.
    pub fn as_at(&mut self, blocks: &[usize], term: Term, chosen: impl Fn(Term) -> bool) -> Term {
        let mut copies = Vec::new();
        for variable in self.terms.symbols_below([term]) {
            if !self.saved.contains_key(&(blocks[0], variable))
                && chosen(variable)
                && !self.saved.values().any(|&copy| copy == variable)
            {
                let copy = self.variable_like(variable);
                blocks.iter().for_each(|&block| self.blocks[block].statements.push(Statement::Assign(copy, variable)));
                self.saved.insert((blocks[0], variable), copy);
            }
            copies.extend(self.saved.get(&(blocks[0], variable)).map(|&copy| (variable, copy)));
        }
        self.terms.substitute(&[term], |_, term| copies.iter().find(|copy| copy.0 == term).map(|copy| copy.1))[0]
    }

    /// Makes another block save what the moment of the first has been asked for so far.
    pub fn repeat_moment(&mut self, first: usize, other: usize) {
        let mut copies: Vec<_> =
            self.saved.iter().filter(|(key, _)| key.0 == first).map(|(key, &copy)| (copy, key.1)).collect();
        copies.sort_unstable();
        self.blocks[other]
            .statements
            .extend(copies.into_iter().map(|(copy, variable)| Statement::Assign(copy, variable)));
    }

    pub fn truth(&mut self, value: Value) -> Term {
        match value {
            Value::Truth(truth) => truth,
            Value::Int(number) => {
                let zero = self.int(0);
                self.terms.ne(number, zero)
            }
            Value::Pointer(pointer) => self.terms.ne(pointer.cell, Term::NULL),
            Value::Opaque => self.unmodelled(Kind::Bool),
        }
    }

    pub fn number(&mut self, value: Value) -> Term {
        match value {
            Value::Int(number) => number,
            Value::Truth(truth) => self.terms.truth_to_int(truth),
            Value::Pointer(_) | Value::Opaque => self.unmodelled(Kind::Int(IntType::signed(IntType::MAX_BITS))),
        }
    }

    pub fn min(&mut self, one: Term, other: Term) -> Term {
        let is_less = self.terms.le(one, other);
        self.terms.ite(is_less, one, other)
    }

    pub fn max(&mut self, one: Term, other: Term) -> Term {
        let is_less = self.terms.le(one, other);
        self.terms.ite(is_less, other, one)
    }
}
