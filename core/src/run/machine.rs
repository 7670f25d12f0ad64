//! Runs an SLH program on concrete values.

use rustc_hash::FxHashSet;

use super::{Endings, Evaluator};
use crate::logic::{Kind, Sort, Term, Value, World};
use crate::program::{Check, CheckKind, Exit, Item, Mark, Procedure, Site, Source, Statement};
use crate::source::Span;

/// How many states of a loop a new one is compared with.
const REMEMBERED_STATES: usize = 24;

/// Supplies a run's arbitrary values.
pub(super) trait Chooser {
    fn choose(&mut self, variable: Term, kind: Kind, source: Source, world: &mut World) -> Value;
}

/// Watches a run. Both methods may read the state, but not change it.
pub(crate) trait Observer {
    fn step(&mut self, _mark: Mark, _state: &mut Evaluator, _world: &mut World) {}
    /// `again` if the loop has come back to its head.
    fn head(&mut self, _of_loop: usize, _again: bool, _state: &mut Evaluator, _world: &mut World) {}
}

impl Observer for () {}

pub(super) struct Failure {
    pub site: Site,
    pub mark: Mark,
    pub false_part: Option<Span>,
    /// For a loop that never ends, how many iterations lie between equal states.
    pub period: Option<usize>,
}

/// What is worked out once for all runs of a procedure.
pub(super) struct Prepared<'p> {
    pub procedure: &'p Procedure,
    /// By block, the loop whose head it is, and the blocks of that loop.
    heads: Vec<Option<(usize, FxHashSet<usize>)>>,
    live: Vec<Vec<Term>>,
    endings: Endings,
    /// Its runs only give inference its examples.
    pub is_for_examples: bool,
}

impl<'p> Prepared<'p> {
    pub fn new(procedure: &'p Procedure, endings: Endings) -> Self {
        let mut prepared = Self {
            procedure,
            heads: vec![None; procedure.blocks.len()],
            live: Vec::new(),
            endings,
            is_for_examples: false,
        };
        prepared.note_loops(&procedure.body);
        if endings == Endings::All || procedure.loops.iter().any(|each| each.variant.is_some()) {
            prepared.live = procedure.live_at_heads();
        }
        prepared
    }

    fn note_loops(&mut self, items: &[Item]) -> FxHashSet<usize> {
        let mut blocks = FxHashSet::default();
        for item in items {
            match item {
                Item::Block(block) => _ = blocks.insert(*block),
                Item::Loop(index, items) => {
                    let inside = self.note_loops(items);
                    blocks.extend(&inside);
                    self.heads[self.procedure.loops[*index].head] = Some((*index, inside));
                }
            }
        }
        blocks
    }
}

pub(super) struct Machine<'m> {
    prepared: &'m Prepared<'m>,
    pub state: &'m mut Evaluator,
    pub world: World,
    pub steps: usize,
    /// An assumption has stopped the run.
    pub is_excluded: bool,
    /// No branch has depended on a value that is not modelled.
    is_exact: bool,
    /// By loop, its states since it was entered.
    history: Vec<Vec<Vec<Value>>>,
}

/// A run stops with a failure, or with `None` when it ends, breaks an assumption or cannot go on.
type Stop = Option<Failure>;

impl<'m> Machine<'m> {
    pub fn new(prepared: &'m Prepared<'m>, state: &'m mut Evaluator, world: World) -> Self {
        state.clear();
        Self {
            prepared,
            state,
            world,
            steps: 0,
            is_excluded: false,
            is_exact: true,
            history: vec![Vec::new(); prepared.procedure.loops.len()],
        }
    }

    /// The check at which the run really fails, if it does within `fuel` statements.
    pub fn run(&mut self, chooser: &mut impl Chooser, observer: &mut impl Observer, fuel: usize) -> Option<Failure> {
        let failure = self.proceed(chooser, observer, fuel).err().flatten();
        if self.is_exact { failure } else { None }
    }

    fn proceed(&mut self, chooser: &mut impl Chooser, observer: &mut impl Observer, fuel: usize) -> Result<(), Stop> {
        let procedure = self.prepared.procedure;
        procedure.inputs.iter().for_each(|&input| self.havoc(input, Source::Input, chooser));
        self.assume_bounded()?;
        let (mut previous, mut current) = (0, 0);
        while self.steps < fuel {
            if let Some((index, blocks)) = &self.prepared.heads[current] {
                self.arrive(*index, blocks.contains(&previous), observer)?;
            }
            let block = &procedure.blocks[current];
            self.steps += block.statements.len() + 1;
            block.statements.iter().try_for_each(|statement| self.statement(statement, chooser, observer))?;
            let next = match block.exit {
                Exit::Goto(target) => target,
                Exit::Branch(condition, then, otherwise) => {
                    let truth = self.truth(condition);
                    self.is_exact &= truth.is_some();
                    if truth.unwrap_or(self.steps.is_multiple_of(2)) { then } else { otherwise }
                }
                Exit::Stop => break,
            };
            (previous, current) = (current, next);
        }
        Ok(())
    }

    fn value(&mut self, term: Term) -> Value {
        self.state.value(&self.prepared.procedure.terms, &mut self.world, term)
    }

    fn truth(&mut self, term: Term) -> Option<bool> {
        self.state.truth(&self.prepared.procedure.terms, &mut self.world, term)
    }

    fn havoc(&mut self, variable: Term, source: Source, chooser: &mut impl Chooser) {
        let terms = &self.prepared.procedure.terms;
        let value = match (source, terms.as_symbol(variable)) {
            // Any number gives a state that the invariants must allow, but no run that is known to be real.
            (Source::Unmodelled, Some(symbol)) if self.prepared.is_for_examples && symbol.kind.sort() == Sort::Int => {
                chooser.choose(variable, symbol.kind, Source::Choice, &mut self.world)
            }
            (Source::Unmodelled, _) | (_, None) => Value::Undefined,
            (_, Some(symbol)) => chooser.choose(variable, symbol.kind, source, &mut self.world),
        };
        self.state.set(terms, variable, value);
    }

    fn assume_bounded(&mut self) -> Result<(), Stop> {
        let limit = self.prepared.procedure.terms.logic().longest_path(true);
        for &heap in &self.prepared.procedure.heaps {
            match self.value(heap) {
                Value::Heap(heap) if !self.world.is_bounded(&heap, limit) => return Err(None),
                _ => {}
            }
        }
        Ok(())
    }

    fn statement(
        &mut self,
        statement: &Statement,
        chooser: &mut impl Chooser,
        observer: &mut impl Observer,
    ) -> Result<(), Stop> {
        slh_frontend::interrupt::checkpoint();
        match statement {
            Statement::Assign(variable, value) => {
                let value = self.value(*value);
                self.state.set(&self.prepared.procedure.terms, *variable, value);
            }
            // What a call did is not known from its contract.
            Statement::Havoc(_, Source::Callee) | Statement::Summary { .. } | Statement::Folded(_) => return Err(None),
            Statement::Havoc(variable, source) => self.havoc(*variable, *source, chooser),
            Statement::Assume(fact, written) => match self.truth(*fact) {
                Some(false) => {
                    self.is_excluded = true;
                    return Err(None);
                }
                truth => self.is_exact &= truth.is_some() || written.is_none(),
            },
            Statement::Check(check) => self.check(check, check.site.kind)?,
            Statement::Mark(mark) => observer.step(*mark, self.state, &mut self.world),
            Statement::Frame { .. } | Statement::Boundary(_) => {}
        }
        Ok(())
    }

    fn check(&mut self, check: &Check, kind: CheckKind) -> Result<(), Stop> {
        for &(part, span) in &check.parts {
            let holds = self.truth(part);
            // The program would go on if the check held, and that it does is not known.
            self.is_exact &= holds.is_some();
            if holds == Some(false) && kind != CheckKind::MemoryLeak {
                let is_real =
                    check.caveat.is_none() || !matches!(kind, CheckKind::Precondition | CheckKind::Termination);
                let failure = Failure {
                    site: Site { kind, ..check.site.clone() },
                    mark: check.mark,
                    false_part: span,
                    period: None,
                };
                return Err(is_real.then_some(failure));
            }
        }
        Ok(())
    }

    fn arrive(&mut self, index: usize, again: bool, observer: &mut impl Observer) -> Result<(), Stop> {
        let (procedure, current) = (self.prepared.procedure, &self.prepared.procedure.loops[index]);
        if !again {
            self.history[index].clear();
            for &(copy, original) in &current.entry_copies {
                let value = self.value(original);
                self.state.set(&procedure.terms, copy, value);
            }
        }
        let kind = if again { CheckKind::InvariantStep } else { CheckKind::InvariantEntry };
        current.invariants.iter().try_for_each(|invariant| self.check(invariant, kind))?;
        self.assume_bounded()?;
        observer.head(index, again, self.state, &mut self.world);
        if let (Endings::Variants, Some(variant)) = (self.prepared.endings, &current.variant) {
            let now: Vec<Value> = variant.iter().map(|&part| self.value(part)).collect();
            self.is_exact &= !now.contains(&Value::Undefined);
            if self.history[index].pop().is_some_and(|before| !descends(&before, &now)) {
                return Err(Some(Failure {
                    site: current.termination.clone(),
                    mark: current.mark,
                    false_part: None,
                    period: None,
                }));
            }
            self.history[index].push(now);
        } else if self.prepared.endings == Endings::All || current.variant.is_some() {
            let state: Vec<Value> = self.prepared.live[index].iter().map(|&variable| self.value(variable)).collect();
            let earlier =
                self.history[index].iter().rev().take(REMEMBERED_STATES).position(|earlier| *earlier == state);
            if let Some(back) = earlier {
                return Err(Some(Failure {
                    site: current.termination.clone(),
                    mark: current.mark,
                    false_part: None,
                    period: Some(back + 1),
                }));
            }
            self.history[index].push(state);
        }
        Ok(())
    }
}

fn descends(before: &[Value], after: &[Value]) -> bool {
    before
        .iter()
        .zip(after)
        .find(|(before, after)| before != after)
        .is_some_and(|(before, after)| before.falls_to(after))
}
