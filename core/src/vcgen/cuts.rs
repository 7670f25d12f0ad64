//! Uses the guesses of inference at a cut: each must be proved on the way in, and is assumed from there on.

use super::execute::{Executor, State};
use super::path::Reason;
use super::{Candidate, Subject};
use crate::logic::ANY_TIMESTAMP;
use crate::logic::{Kind, Term};
use crate::program::{CheckKind, Mark, Role, Scope, Side, Site};

impl<'p> Executor<'p> {
    pub fn guess(&self, cut: usize) -> &'p Candidate {
        const NOTHING: &Candidate = &Candidate { invariants: Vec::new(), variant: None };
        self.plan.guesses.get(cut).unwrap_or(NOTHING)
    }

    /// Without a measure, the obligation is that nothing gets here.
    pub fn oblige_descent(
        &mut self,
        state: &State,
        cut: usize,
        site: &Site,
        mark: Mark,
        measures: Option<[Vec<Term>; 2]>,
        caveat: Option<&'static str>,
    ) {
        let smaller = measures.map_or(Term::FALSE, |[before, after]| self.out.terms.descends(&before, &after));
        self.oblige(
            state,
            Subject::Check {
                site: site.clone(),
                spans: vec![None],
                caveat: caveat.map(crate::program::Caveat::new),
                descent: Some(cut),
            },
            mark,
            vec![smaller],
        );
    }

    pub fn boundary(&mut self, index: usize, state: &mut State) -> Option<()> {
        let (boundary, cut) = (&self.procedure.boundaries[index], self.procedure.loops.len() + index);
        let mark = Mark { span: boundary.start, scope: boundary.scope, frame: 0 };
        if !boundary.establishes() {
            self.instances(cut, boundary.scope, state)
                .into_iter()
                .try_for_each(|fact| self.assume(state, fact, None))?;
            self.note_start(state, mark, Some(cut));
            return Some(());
        }
        let kind = if boundary.side == Side::Entry { CheckKind::Precondition } else { CheckKind::Postcondition };
        self.check_guesses(cut, state, Site { span: boundary.start, kind, function: self.procedure.name.clone() });
        if let Some(site) = &boundary.recursion {
            // The first cut of a recursive function is its own entry.
            let entry = self.out.starts.iter().find_map(|start| Some((start.cut?, start.values.clone())));
            let measures = entry.and_then(|(own_cut, values)| {
                let (before, after) = self.guess(own_cut).variant.as_ref().zip(self.guess(cut).variant.as_ref())?;
                Some([values.apply(&mut self.out.terms, before), state.values.apply(&mut self.out.terms, after)])
            });
            self.oblige_descent(
                state,
                cut,
                site,
                mark,
                measures,
                Some("the recursion has no `decreases` clause, and none was found"),
            );
        }
        Some(())
    }

    /// A guess about every cell is shown for an arbitrary one.
    pub fn check_guesses(&mut self, cut: usize, state: &State, site: Site) {
        let (guesses, about_cells, mut state) =
            (&self.guess(cut).invariants, &self.procedure.facts_about_cells, state.clone());
        if guesses.is_empty() {
            return;
        }
        let terms = &mut self.out.terms;
        if terms.symbols_below(guesses.iter().copied()).contains(&about_cells.cell) {
            let cell = terms.symbol(Kind::Cell, ANY_TIMESTAMP);
            state.values.set(terms, about_cells.cell, cell);
            let mut known = state.values.apply(terms, &about_cells.axioms);
            known.extend(terms.substitute(&self.universal, |_, term| (term == about_cells.cell).then_some(cell)));
            for fact in known {
                state.path = self.out.paths.extend(terms, state.path, fact, Reason::Assumption).unwrap_or(state.path);
            }
        }
        let parts = state.values.apply(terms, guesses);
        self.oblige(&state, Subject::Candidates { cut, site }, Mark::default(), parts);
    }

    /// The guesses as they stand in the state. Those about every cell are stated for the cells at hand.
    pub fn instances(&mut self, cut: usize, scope: Scope, state: &State) -> Vec<Term> {
        let (guesses, terms, stand_in) =
            (&self.guess(cut).invariants, &mut self.out.terms, self.procedure.facts_about_cells.cell);
        let (universal, plain): (Vec<Term>, Vec<Term>) =
            guesses.iter().partition(|&&guess| terms.symbols_below([guess]).contains(&stand_in));
        let mut facts = state.values.apply(terms, &plain);
        if universal.is_empty() {
            return facts;
        }
        let (universal, mut values) = (terms.all(universal), state.values.clone());
        for binding in self.procedure.scope(scope) {
            let Role::Cell { class } = binding.role else { continue };
            let following = terms.next(self.procedure.heaps[class], binding.value);
            for cell in state.values.apply(terms, &[binding.value, following]) {
                values.set(terms, stand_in, cell);
                facts.push(values.apply_one(terms, universal));
            }
        }
        // Later checks state them for their own cell too, on the runs that come through here.
        let decisions =
            self.out.paths.all_of(state.path).filter(|node| node.reason == Reason::Decision).map(|node| node.fact);
        let (through_here, universal) =
            (terms.all(decisions.collect::<Vec<_>>()), state.values.apply_one(terms, universal));
        self.universal.push(terms.implies(through_here, universal));
        facts
    }
}
