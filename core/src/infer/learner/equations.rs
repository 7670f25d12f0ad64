//! Clauses that state a linear equation among a cut's features.

use rustc_hash::FxHashSet;

use super::{Clause, LITERAL_COST, Learner, Literal};
use crate::infer::affine::{self, Equation};
use crate::logic::Terms;

impl Learner {
    /// The equations of all states, and of those in which some length is finite or some pointer is not `NULL`.
    pub(super) fn find_equations(&self, terms: &mut Terms) -> Vec<Clause> {
        let mut guards: Vec<Option<Literal>> = vec![None];
        guards.extend(
            self.vocabulary.features.iter().filter_map(|feature| feature.finite_if).map(|atom| Some((atom, true))),
        );
        guards.extend(self.vocabulary.guards.iter().flat_map(|&atom| [Some((atom, false)), Some((atom, true))]));
        let (mut clauses, mut tried): (Vec<Clause>, _) = (Vec::new(), FxHashSet::default());
        for guard in guards {
            let members: Vec<usize> = (0..self.states.len())
                .filter(|&at| guard.is_none_or(|(atom, sign)| self.states[at].atoms[atom] == Some(sign)))
                .collect();
            if !members.is_empty() && !self.vocabulary.features.is_empty() && tried.insert(members.clone()) {
                for equation in self.equations_among(&members) {
                    let clause = self.equation_clause(terms, guard, equation);
                    if clauses.iter().all(|known| !known.literals.is_empty() || known.equation != clause.equation) {
                        clauses.push(clause);
                    }
                }
            }
        }
        clauses
    }

    fn equations_among(&self, members: &[usize]) -> Vec<Equation> {
        let features = &self.vocabulary.features;
        let columns: Vec<Option<Vec<i128>>> = (0..features.len())
            .map(|feature| members.iter().map(|&at| self.states[at].features[feature]).collect())
            .collect();
        let is_needed = |&feature: &usize| {
            columns[feature].is_some()
                && features[feature].difference_of.is_none_or(|ends| ends.iter().any(|&end| columns[end].is_none()))
        };
        // What changes is expressed by what does not, and numbers by lengths.
        let mut order: Vec<usize> = (0..features.len()).filter(is_needed).collect();
        order.sort_by_key(|&feature| {
            (features[feature].varies, features[feature].varies && features[feature].finite_if.is_none())
        });
        let mut found = affine::equations(
            &order.iter().filter_map(|&feature| columns[feature].clone()).collect::<Vec<_>>(),
            members.len(),
        );
        found.iter_mut().flat_map(|equation| &mut equation.coefficients).for_each(|term| term.0 = order[term.0]);
        found.retain(|equation| equation.coefficients.iter().any(|term| features[term.0].varies));
        found
    }

    fn equation_clause(
        &self,
        terms: &mut Terms,
        guard: Option<Literal>,
        Equation { constant, coefficients }: Equation,
    ) -> Clause {
        let oddity = |number: i128| 2 * number.unsigned_abs().max(1).ilog2();
        let cost = 3
            + coefficients.iter().map(|term| 1 + 2 * oddity(term.1)).sum::<u32>()
            + oddity(constant)
            + if guard.is_some() { 2 * LITERAL_COST } else { 0 };
        let mut side = |sign: i128| {
            let mut summands = vec![terms.int((sign * constant).max(0))];
            for &(feature, factor) in coefficients.iter().filter(|term| term.1.signum() == sign) {
                let factor = terms.int(factor.abs());
                summands.push(terms.mul(factor, self.vocabulary.features[feature].term));
            }
            terms.sum(summands)
        };
        let (left, right) = (side(1), side(-1));
        let mut clause = self.clause(terms, guard.map(|(atom, sign)| (atom, !sign)).into_iter().collect(), cost);
        clause.parts.push(terms.eq(left, right));
        Clause { term: terms.any(clause.parts.clone()), equation: Some((constant, coefficients)), ..clause }
    }
}
