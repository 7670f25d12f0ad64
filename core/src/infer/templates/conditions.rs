//! Atoms taken from the program's own tests and claims.

use super::Templates;
use crate::logic::{Op, Sort, Term};

/// Conditions of the program with more terms than this make no atoms.
const MAX_CONDITION_SIZE: usize = 24;
const MAX_KEYS: usize = 2;

impl Templates<'_> {
    /// The program's own comparisons; those on a cell's data are also tried for whole lists.
    pub(super) fn conditions(&mut self, conditions: &[Term]) {
        for term in self.terms.below(conditions.iter().copied(), |_| false) {
            let is_comparison = matches!(self.terms.op(term), Op::Eq | Op::Le | Op::IsPath)
                && self.terms.sort(self.terms.args(term)[0]) != Sort::Bool;
            let parts = if is_comparison { self.terms.below([term], |_| false) } else { continue };
            let is_overflow_check = parts
                .iter()
                .any(|&part| self.terms.as_int(part).is_some_and(|value| value.abs() >= self.terms.logic().max_int()));
            if parts.len() > MAX_CONDITION_SIZE
                || is_overflow_check && !parts.iter().any(|&part| self.terms.op(part) == Op::PathLength)
            {
                continue;
            }
            self.atom(term, [8, 8], true);
            let read = parts.iter().filter(|&&part| {
                self.terms.op(part) == Op::Read && self.vocabulary.spelling.class_of(self.terms.args(part)[0]).is_some()
            });
            if let [read] = read.copied().collect::<Vec<_>>()[..] {
                let ([field, _], stand_in) = (self.terms.operands(read), self.vocabulary.stand_in);
                let of_any = self.terms.read(field, stand_in);
                let fact = self.terms.substitute(&[term], |_, part| (part == read).then_some(of_any))[0];
                for fact in [fact, self.terms.not(fact)] {
                    if let Some(class) = self.vocabulary.spelling.class_of(field) {
                        self.about_every_cell(class, fact, 14);
                        self.about_every_cell_before(class, fact);
                        self.about_the_last_cell(class, fact);
                    }
                }
            }
        }
    }

    /// That a fact holds for the part of a list that a moving pointer has passed.
    fn about_every_cell_before(&mut self, class: usize, fact: Term) {
        let moving = self.pointers.iter().filter(|pointer| pointer.1 == class && pointer.2 && self.varies(pointer.0));
        for end in moving.map(|pointer| pointer.0).take(2).collect::<Vec<_>>() {
            let is_ahead = self.terms.is_path(self.heaps[class], end, self.vocabulary.stand_in);
            let fact = self.terms.or(fact, is_ahead);
            self.about_every_cell(class, fact, 16);
        }
    }

    /// That a fact holds where a list ends, as it does of a sentinel.
    fn about_the_last_cell(&mut self, class: usize, fact: Term) {
        let link = self.terms.next(self.heaps[class], self.vocabulary.stand_in);
        let goes_on = self.terms.ne(link, Term::NULL);
        let fact = self.terms.or(fact, goes_on);
        self.about_every_cell(class, fact, 16);
    }

    /// The fields by which the program orders cells.
    pub(super) fn keys(&self, conditions: &[Term]) -> Vec<Term> {
        let mut fields = Vec::new();
        for term in self.terms.below(conditions.iter().copied(), |_| false) {
            let parts = if self.terms.op(term) == Op::Le { self.terms.below([term], |_| false) } else { continue };
            if parts.iter().all(|&part| self.terms.as_int(part).is_none_or(|value| value.abs() <= 1)) {
                let reads = parts.into_iter().filter(|&part| self.terms.op(part) == Op::Read);
                fields.extend(reads.map(|read| self.terms.args(read)[0]));
            }
        }
        fields.sort();
        fields.dedup();
        fields.truncate(MAX_KEYS);
        fields
    }

    /// If the program orders cells by a field, the cells that it points to may be in order.
    pub(super) fn data_orders(&mut self, conditions: &[Term]) {
        for field in self.keys(conditions) {
            let class = self.vocabulary.spelling.class_of(field);
            let cells = self.pointers.iter().filter(|pointer| pointer.2 && Some(pointer.1) == class);
            let values: Vec<Term> = cells.map(|pointer| self.terms.read(field, pointer.0)).collect();
            for (at, &value) in values.iter().enumerate() {
                for other in [&values[..at], &self.numbers].concat() {
                    self.order(value, other, 11, false);
                    self.order(other, value, 11, false);
                }
            }
        }
    }
}
