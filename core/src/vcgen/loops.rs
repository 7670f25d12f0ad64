//! Loops: summarized by their invariants, or unrolled.

use super::Subject;
use super::execute::{Executor, State};
use crate::logic::{Op, Sort, Term};
use crate::program::{Check, CheckKind, Item, Loop, Site};

/// A constant bound is small up to this many iterations, or up to the second number if the body branches on inputs.
const UNROLLED_ITERATIONS: usize = 100;
const UNROLLED_FORKS: usize = 8;
/// Nothing more is unrolled once this many statements have been run.
const UNROLLING_BUDGET: usize = 60_000;
/// The iterations and the statements for a plan that unrolls far, and for a loop that asks to be unrolled.
const FAR_LIMITS: (usize, usize) = (2000, 200_000);

impl Executor<'_> {
    pub fn repeat(&mut self, index: usize, items: &[Item]) {
        let current = &self.procedure.loops[index];
        let Some(mut state) = self.gather(current.head) else { return };
        self.examine_assumptions(&mut state);
        for &(copy, value) in &current.entry_copies {
            let value = state.values.apply_one(&mut self.out.terms, value);
            state.values.set(&self.out.terms, copy, value);
        }
        let may_unroll = (self.plan.unroll || current.is_unrolled) && current.invariants.is_empty();
        if let Some(bound) = self.plan.bound {
            self.follow_runs(index, items, state, bound);
        } else if may_unroll && self.unroll(index, items, &state) {
            self.out.unrolled[index] = true;
        } else {
            self.summarize(index, items, state);
        }
    }

    /// Runs the body once, and returns the state that comes back to the head.
    fn iterate(&mut self, current: &Loop, items: &[Item], state: State) -> Option<State> {
        self.arrivals[current.head].push(state);
        self.items(items);
        let mut back = self.gather(current.head)?;
        self.examine_assumptions(&mut back);
        Some(back)
    }

    fn check_invariants(&mut self, current: &Loop, state: &mut State, kind: CheckKind) -> Option<()> {
        current.invariants.iter().try_for_each(|invariant| {
            self.check(state, &Check { site: Site { kind, ..invariant.site.clone() }, ..invariant.clone() })
        })
    }

    fn check_descent(&mut self, index: usize, head: &State, back: &State) {
        let current = &self.procedure.loops[index];
        let (guessed, written) = (self.guess(index).variant.as_ref(), current.variant.as_ref());
        if written.is_some() || self.plan.termination {
            let measures = guessed
                .or(written)
                .map(|variant| [head, back].map(|state| state.values.apply(&mut self.out.terms, variant)));
            let caveat = written.is_none().then_some("the loop has no `loop variant`, and none was found; one that runs for as long as its input does need not end");
            self.oblige_descent(back, index, &current.termination, current.mark, measures, caveat);
        }
    }

    fn summarize(&mut self, index: usize, items: &[Item], mut state: State) -> Option<()> {
        let current = &self.procedure.loops[index];
        let guessed_site =
            |kind| Site { kind, span: current.mark.span, function: current.termination.function.clone() };
        self.out.summarized[index] = true;
        // Even if the invariants cannot hold here, the loop is verified from them.
        let (entered, entry_path) = (state.clone(), state.path);
        if self.check_invariants(current, &mut state, CheckKind::InvariantEntry).is_none() {
            state = entered;
        }
        self.check_guesses(index, &state, guessed_site(CheckKind::InvariantEntry));

        for &variable in &current.modified {
            self.forget(&mut state, variable, self.timestamp, true);
        }
        state.approximations.any = true;
        state.approximations.guessed |= self.plan.infer && current.invariants.is_empty();
        let heaps = state.values.apply(&mut self.out.terms, &self.procedure.heaps);
        let mut facts: Vec<Term> = heaps.into_iter().map(|heap| self.out.terms.bounded(heap)).collect();
        facts.extend(state.values.apply(&mut self.out.terms, &current.typing));
        facts.extend(self.instances(index, current.mark.scope, &state));
        facts.into_iter().try_for_each(|fact| self.assume(&mut state, fact, None))?;
        let written: Vec<Term> =
            current.invariants.iter().flat_map(|clause| &clause.parts).map(|part| part.0).collect();
        let written = state.values.apply(&mut self.out.terms, &written);
        if let (Some(first), Some(last)) = (current.invariants.first(), current.invariants.last()) {
            let sites = current.invariants.iter().map(|clause| clause.site.clone()).collect();
            self.examine(state.at(entry_path), written.clone(), first.site.span.to(last.site.span), sites);
        }
        written.into_iter().try_for_each(|fact| self.assume(&mut state, fact, None))?;
        self.note_start(&state, current.mark, Some(index));

        let mut back = self.iterate(current, items, state.clone())?;
        self.check_invariants(current, &mut back, CheckKind::InvariantStep)?;
        self.check_guesses(index, &back, guessed_site(CheckKind::InvariantStep));
        self.check_descent(index, &state, &back);
        Some(())
    }

    /// Unrolls a loop that ends by itself after a few iterations, or leaves everything as it was.
    fn unroll(&mut self, index: usize, items: &[Item], entered: &State) -> bool {
        let current = &self.procedure.loops[index];
        let waiting: Vec<usize> = self.arrivals.iter().map(Vec::len).collect();
        let (obligations, starts) = (self.out.obligations.len(), self.out.starts.len());
        let (summarized, unrolled) = (self.out.summarized.clone(), self.out.unrolled.clone());
        let (mut state, forks, universal, choices) =
            (entered.clone(), self.forks, self.universal.len(), self.out.choices.len());
        let (iterations, budget) = if self.plan.unrolls_far || current.is_unrolled {
            FAR_LIMITS
        } else {
            (UNROLLED_ITERATIONS, UNROLLING_BUDGET)
        };
        for iteration in 0.. {
            let terms = &self.out.terms;
            let is_literal =
                |value: Term| terms.as_int(value).is_some() || terms.as_fresh(value).is_some() || value.is_sink();
            let counts =
                current.modified.iter().any(|&variable| state.values.get(terms, variable).is_some_and(is_literal));
            if !counts || self.forks - forks > UNROLLED_FORKS {
                break;
            }
            if iteration > iterations || self.statements_run > budget {
                self.out.has_stopped_unrolling = true;
                break;
            }
            let Some(back) = self.iterate(current, items, state.clone()) else {
                if self.plan.termination && current.variant.is_none() {
                    self.out.ended_by_unrolling.push(current.termination.clone());
                }
                return true;
            };
            if current.variant.is_some() {
                self.check_descent(index, &state, &back);
            }
            state = back;
        }
        self.arrivals.iter_mut().zip(waiting).for_each(|(states, count)| states.truncate(count));
        self.out.obligations.truncate(obligations);
        self.out.starts.truncate(starts);
        self.universal.truncate(universal);
        self.out.choices.truncate(choices);
        (self.out.summarized, self.out.unrolled, self.forks) = (summarized, unrolled, forks);
        false
    }

    /// Follows every run for up to `bound` iterations; those that do not branch on inputs are free.
    fn follow_runs(&mut self, index: usize, items: &[Item], mut state: State, bound: usize) -> Option<()> {
        let current = &self.procedure.loops[index];
        self.check_invariants(current, &mut state, CheckKind::InvariantEntry)?;
        let (mut earlier, mut spent) = (Vec::new(), 0);
        while spent < bound && earlier.len() < bound + UNROLLED_ITERATIONS && self.statements_run < UNROLLING_BUDGET {
            let forks = self.forks;
            earlier.push(state.clone());
            state = self.iterate(current, items, state)?;
            self.check_invariants(current, &mut state, CheckKind::InvariantStep)?;
            spent += usize::from(self.forks > forks);
            if self.plan.live.get(index).is_some() && (current.variant.is_some() || self.plan.termination) {
                let recent = earlier.iter().rev().take(bound);
                let differs = recent.map(|before| self.differs(index, before, &state)).collect();
                self.oblige(&state, Subject::NoRepeat { site: current.termination.clone() }, current.mark, differs);
            }
        }
        self.out.truncated = true;
        None
    }

    /// Whether two states at a loop's head differ in anything that matters from there on.
    fn differs(&mut self, index: usize, before: &State, after: &State) -> Term {
        let terms = &mut self.out.terms;
        let mut differences = Vec::new();
        for &variable in &self.plan.live[index] {
            let [old, new] = [before, after].map(|state| state.values.apply_one(terms, variable));
            let read = match terms.sort(variable) {
                Sort::Heap => Op::Next,
                Sort::IntField | Sort::CellField => Op::Read,
                Sort::Bool | Sort::Int | Sort::Cell => {
                    differences.push(terms.ne(old, new));
                    continue;
                }
            };
            for store in terms.below([new], |term| term == old || terms.sort(term) != terms.sort(new)) {
                if let (Op::Update | Op::Write, &[_, cell, _]) = (terms.op(store), terms.args(store)) {
                    let [old, new] = [old, new].map(|table| terms.apply(read, &[table, cell]));
                    differences.push(terms.ne(old, new));
                }
            }
        }
        terms.any(differences)
    }
}
