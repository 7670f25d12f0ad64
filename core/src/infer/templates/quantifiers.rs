//! Atoms that speak of all the cells of a list: that they link back, that they are sorted, and what the user claims of them.

use super::Templates;
use crate::infer::vocabulary::Atom;
use crate::logic::{Op, Term};

/// They cost more than any clause of two plain literals, since each makes all later VCs larger.
const BACK_LINK_COST: u32 = 10;
const ORDER_COST: u32 = 16;
const CLAIM_COST: u32 = 14;
/// What a fact about the cells before a moving pointer costs beyond one about them all.
const PREFIX_COST: u32 = 4;
/// How many moving pointers may end such a part of a list.
const MAX_ENDS: usize = 3;

impl Templates<'_> {
    pub(super) fn name_bound_variables(&mut self) {
        for (variable, name) in self.bound.into_iter().zip(["a", "b"]) {
            self.vocabulary.spelling.name_bound(variable, name);
        }
    }

    fn cells(&self, class: usize) -> Vec<Term> {
        self.pointers.iter().filter(|pointer| pointer.1 == class && pointer.2).map(|pointer| pointer.0).collect()
    }

    /// That a fact about the first bound variable holds in each list.
    pub(super) fn quantify(&mut self, class: usize, fact: Term, cost: u32) {
        for list in self.cells(class) {
            let term = self.terms.for_all(self.heaps[class], list, self.bound[0], fact);
            if self.varies(term)
                && self.vocabulary.atoms.iter().all(|atom| atom.term != term)
                && let Some(variables) = self.admit(term)
            {
                self.vocabulary.atoms.push(Atom {
                    term,
                    costs: [u32::MAX, cost],
                    varies: true,
                    combines: false,
                    is_universal: false,
                    is_quantified: true,
                    variables,
                });
            }
        }
    }

    /// The same, and that it holds in the part of each list that a moving pointer has passed.
    fn quantify_with_prefixes(&mut self, class: usize, fact: Term, cost: u32) {
        self.quantify(class, fact, cost);
        let ends: Vec<Term> =
            self.cells(class).into_iter().rev().filter(|&end| self.varies(end)).take(MAX_ENDS).collect();
        for end in ends {
            let is_ahead = self.terms.is_path(self.heaps[class], end, self.bound[0]);
            let fact = self.terms.or(is_ahead, fact);
            self.quantify(class, fact, cost + PREFIX_COST);
        }
    }

    /// A second quantifier stands for the successor, since `a->next` would name a new cell in each instance.
    pub(super) fn back_links(&mut self, fields: &[(usize, Term)]) {
        let [cell, later] = self.bound;
        for &(class, field) in fields {
            let (heap, one) = (self.heaps[class], self.terms.int(1));
            let (distance, back) = (self.terms.path_length(heap, cell, later), self.terms.read(field, later));
            let (follows, leads_back) = (self.terms.eq(distance, one), self.terms.eq(back, cell));
            let agrees = self.terms.implies(follows, leads_back);
            let fact = self.terms.for_all(heap, cell, later, agrees);
            self.quantify(class, fact, BACK_LINK_COST);
        }
    }

    pub(super) fn sorted_lists(&mut self, conditions: &[Term]) {
        let [cell, later] = self.bound;
        for field in self.keys(conditions) {
            let Some(class) = self.vocabulary.spelling.class_of(field) else { continue };
            let [key, later_key] = [cell, later].map(|cell| self.terms.read(field, cell));
            for (low, high) in [(key, later_key), (later_key, key)] {
                let in_order = self.terms.le(low, high);
                let fact = self.terms.for_all(self.heaps[class], cell, later, in_order);
                self.quantify(class, fact, ORDER_COST);
            }
            let mut bounds: Vec<Term> =
                self.cells(class).into_iter().map(|other| self.terms.read(field, other)).collect();
            bounds.extend(&self.numbers);
            for (low, high) in bounds.into_iter().flat_map(|bound| [(key, bound), (bound, key)]) {
                let in_order = self.terms.le(low, high);
                self.quantify_with_prefixes(class, in_order, ORDER_COST + 2);
            }
        }
    }

    /// What the program's own quantifiers say of one list may hold of another, or of a part.
    pub(super) fn claims(&mut self, conditions: &[Term]) {
        for term in self.terms.below(conditions.iter().copied(), |_| false) {
            let (Op::Forall, &[heap, _, variable, body]) = (self.terms.op(term), self.terms.args(term)) else {
                continue;
            };
            let Some(class) = self.heaps.iter().position(|&known| known == heap) else { continue };
            if self.terms.below([body], |_| false).into_iter().all(|part| self.terms.op(part) != Op::Forall) {
                let fact = self.terms.substitute(&[body], |_, part| (part == variable).then_some(self.bound[0]))[0];
                self.quantify_with_prefixes(class, fact, CLAIM_COST);
            }
        }
    }
}
