//! Runs blocks on symbols, merging the states that meet.

use super::path::{Path, Paths, Reason};
use super::slice::connectors;
use super::values::Values;
use super::{Approximations, Choice, Execution, FoldedCall, Obligation, Plan, Start, Subject};
use crate::logic::{Kind, Term};
use crate::program::{Check, CheckKind, Exit, Item, Mark, Procedure, Site, Source, Statement};
use crate::source::Span;

#[derive(Clone, Default)]
pub(super) struct State {
    pub values: Values,
    pub path: Path,
    pub approximations: Approximations,
    /// The user's assumptions since the last check or branch, not yet looked at for contradictions.
    assumed: Vec<(Term, Span)>,
    before_assuming: Path,
}

impl State {
    pub fn at(&self, path: Path) -> Self {
        Self { path, ..self.clone() }
    }
}

pub(super) struct Executor<'p> {
    pub procedure: &'p Procedure,
    pub plan: &'p Plan,
    pub out: Execution,
    /// By block, the states that have jumped there and wait to go on.
    pub arrivals: Vec<Vec<State>>,
    /// Counts the allocations so far.
    pub timestamp: u32,
    pub statements_run: usize,
    /// Counts the branches of which both sides were followed.
    pub forks: usize,
    /// The guesses about every cell that have been assumed, still over the stand-in.
    pub universal: Vec<Term>,
}

pub fn execute(procedure: &Procedure, plan: &Plan) -> Execution {
    let out = Execution {
        terms: procedure.terms.clone(),
        obligations: Vec::new(),
        summarized: vec![false; procedure.loops.len()],
        unrolled: vec![false; procedure.loops.len()],
        ended_by_unrolling: Vec::new(),
        truncated: false,
        has_stopped_unrolling: false,
        folded: Vec::new(),
        paths: Paths::new(),
        starts: Vec::new(),
        choices: Vec::new(),
        unmodelled: Vec::new(),
        index: Default::default(),
    };
    let arrivals = vec![Vec::new(); procedure.blocks.len()];
    let mut executor =
        Executor { procedure, plan, out, arrivals, timestamp: 0, statements_run: 0, forks: 0, universal: Vec::new() };
    let mut state = State::default();
    for &input in &procedure.inputs {
        executor.havoc(&mut state, input, Source::Input);
    }
    executor.arrivals[0].push(state);
    executor.items(&procedure.body);
    executor.out
}

impl Executor<'_> {
    pub fn items(&mut self, items: &[Item]) {
        for item in items {
            match item {
                Item::Block(block) => _ = self.gather(*block).and_then(|state| self.block(*block, state)),
                Item::Loop(index, items) => self.repeat(*index, items),
            }
        }
    }

    /// Merges the states waiting at a block, those that parted last first.
    pub fn gather(&mut self, block: usize) -> Option<State> {
        let mut merged: Vec<State> = Vec::new();
        for state in std::mem::take(&mut self.arrivals[block]) {
            let shared = |paths: &Paths, one: &State, other: &State| paths.depth(paths.common(one.path, other.path));
            while let [.., earlier, later] = &merged[..]
                && shared(&self.out.paths, earlier, later) >= shared(&self.out.paths, later, &state)
            {
                self.merge_last_two(&mut merged);
            }
            merged.push(state);
        }
        while merged.len() > 1 {
            self.merge_last_two(&mut merged);
        }
        merged.pop()
    }

    fn merge_last_two(&mut self, states: &mut Vec<State>) {
        let (Some(mut second), Some(mut first)) = (states.pop(), states.pop()) else { return };
        self.examine_assumptions(&mut first);
        self.examine_assumptions(&mut second);
        let (path, took_first) = self.out.paths.merge(&mut self.out.terms, first.path, second.path);
        let (one, other) = (first.approximations, second.approximations);
        states.push(State {
            values: first.values.merge(&second.values, took_first, &mut self.out.terms),
            path,
            approximations: Approximations {
                guessed: one.guessed || other.guessed,
                contract: one.contract || other.contract,
                any: one.any || other.any,
            },
            ..State::default()
        });
    }

    /// Returns `None` if the state dies on the way.
    fn block(&mut self, index: usize, mut state: State) -> Option<()> {
        let block = &self.procedure.blocks[index];
        self.statements_run += block.statements.len() + 1;
        for statement in &block.statements {
            self.statement(statement, &mut state)?;
        }
        match block.exit {
            Exit::Goto(target) => self.arrivals[target].push(state),
            Exit::Stop => self.examine_assumptions(&mut state),
            Exit::Branch(condition, then, otherwise) => {
                self.examine_assumptions(&mut state);
                let (terms, paths) = (&mut self.out.terms, &mut self.out.paths);
                let holds = state.values.apply_one(terms, condition);
                let fails = terms.not(holds);
                let sides = [holds, fails].map(|decision| paths.extend(terms, state.path, decision, Reason::Decision));
                if let [Some(_), Some(_)] = sides {
                    self.forks += 1;
                }
                for (path, target) in sides.into_iter().zip([then, otherwise]) {
                    self.arrivals[target].extend(path.map(|path| state.at(path)));
                }
            }
        }
        Some(())
    }

    fn statement(&mut self, statement: &Statement, state: &mut State) -> Option<()> {
        slh_frontend::interrupt::checkpoint();
        match statement {
            Statement::Assign(variable, value) => {
                let value = state.values.apply_one(&mut self.out.terms, *value);
                state.values.set(&self.out.terms, *variable, value);
            }
            Statement::Havoc(variable, source) => self.havoc(state, *variable, *source),
            Statement::Assume(fact, span) => {
                let fact = state.values.apply_one(&mut self.out.terms, *fact);
                self.assume(state, fact, *span)?;
            }
            Statement::Check(check) => self.check(state, check)?,
            Statement::Mark(_) if self.out.starts.iter().all(|start| start.cut >= Some(self.procedure.loops.len())) => {
                self.note_start(state, self.procedure.entry, None)
            }
            Statement::Frame { fact, guessed } if self.plan.frames || *guessed => {
                let fact = state.values.apply_one(&mut self.out.terms, *fact);
                self.assume(state, fact, None)?;
            }
            Statement::Mark(_) | Statement::Frame { .. } => {}
            Statement::Boundary(index) => self.boundary(*index, state)?,
            &Statement::Folded(number) => {
                self.out.folded.push(FoldedCall { number, approximations: state.approximations, forks: self.forks })
            }
            Statement::Summary { guessed } => {
                let guessed = *guessed || state.approximations.guessed;
                state.approximations = Approximations { guessed, contract: true, any: true };
            }
        }
        Some(())
    }

    pub fn note_start(&mut self, state: &State, mark: Mark, cut: Option<usize>) {
        self.out.starts.push(Start { mark, cut, path: state.path, values: state.values.clone() });
    }

    /// Gives the variable a new symbol.
    pub fn forget(&mut self, state: &mut State, variable: Term, timestamp: u32, bounded: bool) -> Term {
        let kind = match self.out.terms.as_symbol(variable).map_or(Kind::Bool, |symbol| symbol.kind) {
            Kind::Heap { .. } => Kind::Heap { bounded },
            kind => kind,
        };
        let symbol = self.out.terms.symbol(kind, timestamp);
        state.values.set(&self.out.terms, variable, symbol);
        symbol
    }

    fn havoc(&mut self, state: &mut State, variable: Term, source: Source) {
        let symbol = match source {
            Source::Input => self.forget(state, variable, 0, true),
            Source::Allocation => {
                let cell = self.out.terms.symbol(Kind::Fresh, self.timestamp);
                self.timestamp += 1;
                state.values.set(&self.out.terms, variable, cell);
                cell
            }
            Source::Choice | Source::Unmodelled | Source::Callee => self.forget(state, variable, self.timestamp, false),
        };
        if source == Source::Unmodelled {
            self.out.unmodelled.push(symbol);
        }
        self.out.choices.push(Choice { variable, symbol, path: state.path });
    }

    pub fn assume(&mut self, state: &mut State, fact: Term, written_at: Option<Span>) -> Option<()> {
        if self.plan.bound.is_none()
            && let Some(span) = written_at
        {
            if state.assumed.is_empty() {
                state.before_assuming = state.path;
            }
            state.assumed.push((fact, span));
        }
        let extended = self.out.paths.extend(&mut self.out.terms, state.path, fact, Reason::Assumption);
        // `if (c) assume(false);` is a way to write `assume(!c)`.
        let prunes =
            || fact == Term::FALSE && self.out.paths.all_of(state.path).any(|node| node.reason == Reason::Decision);
        if extended.is_none() && !prunes() {
            self.examine_assumptions(state);
        }
        state.path = extended?;
        Some(())
    }

    /// Assumptions that share no variable are examined apart, so that a new one leaves the others' VCs as they were.
    pub fn examine_assumptions(&mut self, state: &mut State) {
        let mut groups: Vec<(Vec<Term>, Vec<Term>, Span)> = Vec::new();
        for (fact, span) in std::mem::take(&mut state.assumed) {
            let mut group = (connectors(&self.out.terms, fact, false, usize::MAX), vec![fact], span);
            let own = group.0.clone();
            for (symbols, facts, earlier) in
                groups.extract_if(.., |other| other.0.iter().any(|symbol| own.contains(symbol)))
            {
                group.0.extend(symbols.into_iter().filter(|symbol| !own.contains(symbol)));
                group.1.extend(facts);
                group.2 = earlier.min(group.2).to(earlier.max(group.2));
            }
            groups.push(group);
        }
        for (_, facts, span) in groups {
            self.examine(state.at(state.before_assuming), facts, span, Vec::new());
        }
    }

    /// Asks whether the facts are impossible in the state.
    pub fn examine(&mut self, state: State, facts: Vec<Term>, span: Span, entry_sites: Vec<Site>) {
        let assumed = self.out.terms.all(facts);
        let impossible = self.out.terms.not(assumed);
        if impossible != Term::FALSE {
            self.oblige(&state, Subject::Vacuity { span, entry_sites }, Mark::default(), vec![impossible]);
        }
    }

    /// Records an obligation, and returns what it claims.
    pub fn oblige(&mut self, state: &State, subject: Subject, mark: Mark, parts: Vec<Term>) -> Term {
        let claim = self.out.terms.all(parts.iter().copied());
        let goal = self.out.paths.residue(&mut self.out.terms, state.path, claim);
        if goal != Term::TRUE || !matches!(subject, Subject::Check { descent: None, .. }) {
            let (path, values, approximations) = (state.path, state.values.clone(), state.approximations);
            let starts = self.out.starts.len();
            self.out.obligations.push(Obligation { subject, mark, parts, approximations, goal, path, values, starts });
        }
        goal
    }

    /// Whether or not it is proved, a check that would end a run holds from here on.
    pub fn check(&mut self, state: &mut State, check: &Check) -> Option<()> {
        self.examine_assumptions(state);
        let (parts, spans): (Vec<Term>, Vec<_>) = check.parts.iter().copied().unzip();
        let parts = state.values.apply(&mut self.out.terms, &parts);
        let subject = Subject::Check { site: check.site.clone(), spans, caveat: check.caveat.clone(), descent: None };
        let goal = self.oblige(state, subject, check.mark, parts);
        // A run goes on after a leak, and a recursion without a measure is no mistake that could explain later failures.
        if check.site.kind != CheckKind::MemoryLeak
            && (check.site.kind != CheckKind::Termination || check.caveat.is_none())
        {
            state.path = self.out.paths.extend(&mut self.out.terms, state.path, goal, Reason::Lemma)?;
        }
        Some(())
    }
}
