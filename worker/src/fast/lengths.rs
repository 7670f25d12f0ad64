//! Lengths as differences. Each name has a depth and each cycle a period, so that
//! `pathLength(a, b)` is `depth(a) - depth(b)`, plus the period if the path crosses the cut.

use slh_core::logic::Range;

use super::cells::{HeapId, Question};
use super::cells::{Origin, Place};
use super::paths::Heap;
use super::{Claim, Encoder};
use crate::arithmetic::Linear;
use crate::sat::Lit;

impl Encoder<'_> {
    fn remember_length(&mut self, question: Question, answer: impl FnOnce(&mut Self) -> Linear) -> Linear {
        if let Some(known) = self.distances.get(&question) {
            return known.clone();
        }
        if !self.circuit().step() {
            return Linear::default();
        }
        let length = answer(self);
        self.distances.insert(question, length.clone());
        length
    }

    fn either_length(
        &mut self,
        condition: Lit,
        then: impl FnOnce(&mut Self) -> Linear,
        otherwise: impl FnOnce(&mut Self) -> Linear,
    ) -> Linear {
        let then = if condition == Lit::FALSE { Linear::default() } else { then(self) };
        let otherwise = if condition == Lit::TRUE { Linear::default() } else { otherwise(self) };
        self.numbers.choose(condition, &then, &otherwise)
    }

    fn depth(&mut self, forest: usize, place: Place) -> Linear {
        match self.cells.origin(place) {
            Origin::Sink => 0.into(),
            Origin::Choice(condition, then, otherwise) => {
                self.remember_length(Question::Depth(forest, place), |encoder| {
                    encoder.either_length(
                        condition,
                        |encoder| encoder.depth(forest, then),
                        |encoder| encoder.depth(forest, otherwise),
                    )
                })
            }
            _ if self.is_outside(forest, place) => 1.into(),
            _ => {
                let position = self.position(forest, place);
                let forest = &mut self.forests[forest];
                while forest.depths.len() <= position {
                    let is_sink = forest.depths.len() < self.cells.sinks;
                    forest.depths.push(if is_sink {
                        0.into()
                    } else {
                        self.numbers.free(Range { low: 0, high: forest.limit })
                    });
                }
                forest.depths[position].clone()
            }
        }
    }

    fn period(&mut self, forest: usize, place: Place) -> Linear {
        match self.cells.origin(place) {
            Origin::Choice(condition, then, otherwise) => {
                self.remember_length(Question::Period(forest, place), |encoder| {
                    encoder.either_length(
                        condition,
                        |encoder| encoder.period(forest, then),
                        |encoder| encoder.period(forest, otherwise),
                    )
                })
            }
            origin if origin == Origin::Sink || self.is_outside(forest, place) => 1.into(),
            _ => {
                let position = self.position(forest, place);
                let forest = &mut self.forests[forest];
                while forest.periods.len() <= position {
                    let is_sink = forest.periods.len() < self.cells.sinks;
                    forest.periods.push(if is_sink {
                        1.into()
                    } else {
                        self.numbers.free(Range { low: 1, high: forest.limit })
                    });
                }
                forest.periods[position].clone()
            }
        }
    }

    fn descent(&mut self, forest: usize, from: Place, to: Place) -> Linear {
        let (from, to) = (self.depth(forest, from), self.depth(forest, to));
        self.numbers.subtract(&from, &to)
    }

    /// The length of the path, if there is one.
    pub(super) fn distance(&mut self, heap: HeapId, from: Place, to: Place) -> Linear {
        if from == to || self.cells.origin(from) == Origin::Sink {
            return 0.into();
        }
        self.remember_length(Question::Reaches(heap, from, to), |encoder| match encoder.heaps[heap.0] {
            Heap::Forest(forest) => {
                let (up, reached) = (encoder.up(forest, from, to), encoder.reaches_in_forest(forest, from, to));
                let wraps = encoder.circuit().and(reached, !up);
                let round = encoder.either_length(wraps, |encoder| encoder.period(forest, to), |_| 0.into());
                let descent = encoder.descent(forest, from, to);
                encoder.numbers.add(&descent, &round)
            }
            Heap::Choice(condition, then, otherwise) => encoder.either_length(
                condition,
                |encoder| encoder.distance(then, from, to),
                |encoder| encoder.distance(otherwise, from, to),
            ),
            Heap::Update { old, cell, target } => {
                let directly = encoder.before(old, from, to, cell);
                let unchanged = if encoder.reaches(heap, from, to) == directly { Lit::TRUE } else { directly };
                encoder.either_length(
                    unchanged,
                    |encoder| encoder.distance(old, from, to),
                    |encoder| {
                        let (there, onward) = (encoder.distance(old, from, cell), encoder.distance(old, target, to));
                        let both = encoder.numbers.add(&there, &onward);
                        encoder.numbers.add(&both, &1.into())
                    },
                )
            }
        })
    }

    /// `conditions` imply `left <= right`.
    fn bound_if(&mut self, conditions: &[Lit], left: &Linear, right: &Linear) {
        if !conditions.contains(&Lit::FALSE) {
            let mut clause: Vec<Lit> = conditions.iter().map(|&condition| !condition).collect();
            clause.push(self.numbers.at_most(left, right));
            self.clause(&clause);
        }
    }

    fn equate_if(&mut self, conditions: &[Lit], left: &Linear, right: &Linear) {
        self.bound_if(conditions, left, right);
        self.bound_if(conditions, right, left);
    }

    fn member_pairs(&self, forest: usize) -> Vec<(Place, Place)> {
        let members = &self.forests[forest].members;
        let pairs = members.iter().flat_map(|&from| members.iter().map(move |&to| (from, to)));
        pairs.filter(|(from, to)| from != to).collect()
    }

    /// Ties the depths and periods to the shape, if anything has asked for them.
    pub(super) fn state_lengths(&mut self, forest: usize) {
        let state = &mut self.forests[forest];
        let needs_periods = !state.periods.is_empty() && !std::mem::replace(&mut state.has_period_axioms, true);
        if (needs_periods || !state.depths.is_empty()) && !std::mem::replace(&mut state.has_depth_axioms, true) {
            self.state_depths(forest);
        }
        if needs_periods {
            self.state_periods(forest);
        }
    }

    fn state_depths(&mut self, forest: usize) {
        for (from, to) in self.member_pairs(forest) {
            let (up, down, descent) =
                (self.up(forest, from, to), self.up(forest, to, from), self.descent(forest, from, to));
            self.bound_if(&[up], &0.into(), &descent);
            self.bound_if(&[up, !down], &1.into(), &descent);
        }
        for (cell, next) in self.forests[forest].steps.clone() {
            let (wraps, descent) = (self.up(forest, next, cell), self.descent(forest, cell, next));
            self.equate_if(&[!wraps], &descent, &1.into());
        }
        for (member, is_new) in self.forests[forest].newer.clone() {
            let depth = self.depth(forest, member);
            self.equate_if(&[is_new], &depth, &1.into());
        }
    }

    fn state_periods(&mut self, forest: usize) {
        for (from, to) in self.member_pairs(forest) {
            let on_cycle = [self.cyclic(forest, from), self.up(forest, from, to), !self.is_sink_name(to)];
            let (own, other, descent) =
                (self.period(forest, from), self.period(forest, to), self.descent(forest, from, to));
            let with_cut = self.numbers.add(&descent, &1.into());
            self.equate_if(&on_cycle, &own, &other);
            self.bound_if(&on_cycle, &with_cut, &own);
        }
        for (cell, next) in self.forests[forest].steps.clone() {
            let wraps = [self.up(forest, next, cell), self.cyclic(forest, next)];
            let (period, descent) = (self.period(forest, next), self.descent(forest, cell, next));
            let length = self.numbers.add(&descent, &period);
            self.equate_if(&wraps, &length, &1.into());
        }
    }

    fn is_sink_name(&self, name: Place) -> Lit {
        (self.cells.origin(name) == Origin::Sink).into()
    }

    /// Without any length in the formula, a model needs no more cells than names, and those are seldom too many.
    pub(super) fn lengths_can_matter(&self) -> bool {
        self.forests.iter().any(|forest| !forest.depths.is_empty())
            || self.cells.names.len() as i128 + 2 > self.logic.longest_path(true)
    }

    /// Rules out the long paths that the ranges of depths and periods still allow. Few proofs need this.
    pub(super) fn bound_long_paths(&mut self) {
        self.has_long_path_axioms = true;
        let limit = Linear::from(self.logic.longest_path(true));
        for index in 0..self.claims.len() {
            if let Claim { holds, heap, lists: None } = self.claims[index] {
                self.bound_heap(holds, heap, &limit);
            }
        }
        for forest in 0..self.forests.len() {
            self.bound_forest(forest);
            self.state_lengths(forest);
        }
        self.state_new_reaches();
    }

    fn bound_forest(&mut self, forest: usize) {
        let limit = Linear::from(self.forests[forest].limit);
        let members = self.forests[forest].members[self.cells.sinks..].to_vec();
        for &to in &members {
            let ends: Vec<Lit> = (0..self.cells.sinks as u32).map(|sink| self.up(forest, to, Place(sink))).collect();
            let (ends, cyclic, period) = (self.circuit().any(ends), self.cyclic(forest, to), self.period(forest, to));
            for &from in members.iter().filter(|&&from| from != to) {
                let (up, reached) = (self.up(forest, from, to), self.reaches_in_forest(forest, from, to));
                let (descent, own) = (self.descent(forest, from, to), self.period(forest, from));
                let round = self.numbers.add(&descent, &period);
                self.equate_if(&[up, !ends], &own, &period);
                self.bound_if(&[reached, !up], &round, &limit);
                // Past a cell outside the cycle, the path still goes all the way round.
                self.bound_if(&[up, !ends, !cyclic], &round, &limit);
            }
        }
    }

    fn bound_heap(&mut self, holds: Lit, heap: HeapId, limit: &Linear) {
        let places = self.contents(heap).0;
        let sinks = (0..self.cells.sinks as u32).map(Place);
        for (&from, to) in
            places.iter().flat_map(|from| places.iter().copied().chain(sinks.clone()).map(move |to| (from, to)))
        {
            let (reached, length) = (self.reaches(heap, from, to), self.distance(heap, from, to));
            self.bound_if(&[holds, reached], &length, limit);
            let cycle = [holds, reached, self.reaches(heap, to, from)];
            let back = self.distance(heap, to, from);
            let round = self.numbers.add(&length, &back);
            self.bound_if(&cycle, &round, limit);
        }
    }
}
