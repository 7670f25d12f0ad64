//! Atoms, features and measures over numbers and lengths.

use super::Templates;
use crate::infer::vocabulary::Feature;
use crate::logic::{Op, Sort, Term};

/// Remainders are guessed only for constant divisors below this.
const DIVISOR_LIMIT: i128 = 256;
/// How many quantities have their sums and differences tried as multiples of a divisor.
const MAX_DIVIDENDS: usize = 16;
/// How many of the program's divisors are tried.
const MAX_DIVISORS: usize = 2;

impl Templates<'_> {
    fn feature(&mut self, term: Term, difference_of: Option<[usize; 2]>) -> Option<usize> {
        if let Some(known) = self.vocabulary.features.iter().position(|feature| feature.term == term) {
            return Some(known);
        }
        self.admit(term)?;
        let is_finite = self.terms.ne(term, Term::INF);
        let finite_if = if is_finite == Term::TRUE { None } else { Some(self.atom(is_finite, [9, 9], true)?) };
        self.vocabulary.features.push(Feature { term, varies: self.varies(term), finite_if, difference_of });
        Some(self.vocabulary.features.len() - 1)
    }

    /// By pointer.
    fn lengths(&mut self) -> Vec<Term> {
        self.pointers
            .iter()
            .map(|pointer| self.terms.path_length(self.heaps[pointer.1], pointer.0, Term::NULL))
            .collect()
    }

    pub(super) fn quantities(&mut self, constants: &[i128], conditions: &[Term]) {
        let mentioned = self.terms.below(conditions.iter().copied(), |_| false);
        if self.numbers.is_empty() && !self.setting.needs_measure && !self.setting.counts_cells {
            return;
        }
        let (numbers, pointers) = (self.numbers.clone(), self.pointers.clone());
        let lengths = self.lengths();
        numbers.iter().for_each(|&number| _ = self.feature(number, None));
        let ends: Vec<Option<usize>> = lengths.iter().map(|&length| self.feature(length, None)).collect();
        let (mut spans, has_rings) = (Vec::new(), mentioned.iter().any(|&term| self.terms.op(term) == Op::Circular));
        for (from, to) in (0..pointers.len()).flat_map(|from| (0..pointers.len()).map(move |to| (from, to))) {
            let span = self.terms.path_length(self.heaps[pointers[from].1], pointers[from].0, pointers[to].0);
            if from != to && pointers[from].1 == pointers[to].1 && self.varies(span) {
                self.feature(span, ends[from].zip(ends[to]).map(Into::into));
                spans.push(span);
            }
            // Once round a ring is counted from the cell after its first.
            if has_rings
                && pointers[from].1 == pointers[to].1
                && (from == to || self.varies(span))
                && !self.varies(pointers[from].0)
            {
                let second = self.terms.next(self.heaps[pointers[from].1], pointers[from].0);
                let round = self.terms.path_length(self.heaps[pointers[from].1], second, pointers[to].0);
                self.feature(round, None);
            }
        }
        for &quantity in numbers.iter().chain(&lengths) {
            if let Some(earlier) = self.earlier(quantity) {
                self.feature(earlier, None);
                self.order(quantity, earlier, 7, false);
                self.order(earlier, quantity, 7, false);
                let unchanged = self.terms.eq(quantity, earlier);
                self.atom(unchanged, [14, 8], true);
            }
        }
        self.bounds(constants, &lengths, &spans);
        self.remainders(&mentioned, &lengths, &spans);
    }

    fn bounds(&mut self, constants: &[i128], lengths: &[Term], spans: &[Term]) {
        let numbers = self.numbers.clone();
        for &number in &numbers {
            for &constant in [0, 1].iter().chain(constants) {
                let (bound, cost) = (self.terms.int(constant), if constant == 0 { 4 } else { 7 });
                self.order(bound, number, cost, constant == 0);
                self.order(number, bound, 7, false);
                let is_it = self.terms.eq(number, bound);
                self.atom(is_it, [9, cost + 2], true);
            }
            numbers.iter().filter(|&&other| other != number).for_each(|&other| self.order(number, other, 5, true));
            for &length in lengths.iter().chain(spans) {
                self.order(number, length, 8, false);
                self.order(length, number, 9, false);
            }
            // A count of some of the cells that a walk has passed.
            for &length in lengths {
                let total = self.terms.add(number, length);
                if let Some(earlier) = self.earlier(total)
                    && self.varies(number)
                    && self.varies(length)
                {
                    self.order(total, earlier, 9, false);
                }
            }
        }
        for &length in lengths {
            lengths.iter().filter(|&&other| other != length).for_each(|&other| self.order(length, other, 10, false));
        }
    }

    /// If the program divides by something, sums and differences may be multiples of it.
    fn remainders(&mut self, mentioned: &[Term], lengths: &[Term], spans: &[Term]) {
        let remainders = mentioned.iter().filter(|&&term| self.terms.op(term) == Op::Rem);
        let mut divisors: Vec<Term> = remainders
            .map(|&term| self.terms.args(term)[1])
            .filter(|&divisor| self.terms.as_int(divisor).is_none_or(|value| value < DIVISOR_LIMIT))
            .collect();
        divisors.dedup();
        let quantities: Vec<Term> = self
            .numbers
            .iter()
            .chain(lengths)
            .chain(spans)
            .copied()
            .filter(|&quantity| self.varies(quantity))
            .take(MAX_DIVIDENDS)
            .collect();
        let zero = self.terms.int(0);
        for divisor in divisors.into_iter().take(MAX_DIVISORS) {
            for (at, &one) in quantities.iter().enumerate() {
                let mut dividends = vec![one];
                for &other in &quantities[..at] {
                    dividends.extend([self.terms.add(one, other), self.terms.sub(one, other)]);
                }
                for dividend in dividends {
                    let remainder = self.terms.rem(dividend, divisor);
                    let is_multiple = self.terms.eq(remainder, zero);
                    self.atom(is_multiple, [if dividend == one { 13 } else { 30 }, 12], false);
                }
            }
        }
    }

    pub(super) fn measures(&mut self, conditions: &[Term]) {
        let (numbers, pointers) = (self.numbers.clone(), self.pointers.clone());
        let lengths = self.lengths();
        let mut measures: Vec<Term> = lengths.iter().chain(&numbers).copied().collect();
        for term in self.terms.below(conditions.iter().copied(), |_| false) {
            if let (Op::Le | Op::Eq, &[left, right]) = (self.terms.op(term), self.terms.args(term))
                && self.terms.sort(left) == Sort::Int
                && [left, right]
                    .iter()
                    .all(|&side| self.terms.as_int(side).is_none_or(|value| value.abs() < self.terms.logic().max_int()))
            {
                measures.extend([self.terms.sub(left, right), self.terms.sub(right, left)]);
            }
        }
        for (from, to) in pointers
            .iter()
            .flat_map(|from| pointers.iter().map(move |to| (from, to)))
            .filter(|(from, to)| from.1 == to.1)
        {
            measures.push(self.terms.path_length(self.heaps[from.1], from.0, to.0));
        }
        for group in [&lengths, &numbers] {
            for (at, &one) in group.iter().enumerate() {
                measures.extend(group[..at].iter().map(|&other| self.terms.add(one, other)));
            }
        }
        // Once round a ring.
        for &(pointer, class, _) in pointers.iter().filter(|pointer| pointer.2) {
            let second = self.terms.next(self.heaps[class], pointer);
            measures.push(self.terms.path_length(self.heaps[class], second, pointer));
        }
        let max_int = self.terms.max_int();
        // Lists are assumed to be shorter than `MAXINT`, so a count of new cells would seem to be bounded.
        if !self.heaps.iter().any(|&heap| self.varies(heap)) {
            for &number in &numbers {
                measures.extend([self.terms.sub(max_int, number), self.terms.sum([number, max_int, max_int])]);
            }
        }
        for measure in measures {
            if self.varies(measure) && !self.vocabulary.measures.contains(&measure) && self.admit(measure).is_some() {
                self.vocabulary.measures.push(measure);
            }
        }
    }
}
