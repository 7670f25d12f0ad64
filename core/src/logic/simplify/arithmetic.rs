//! Exact arithmetic, in which any operation on `INF` gives `INF`.

use crate::logic::term::Args;
use crate::logic::{IntType, Op, Range, Term, Terms};

/// Longer sums stay nested, or a run of `total += x` would take quadratic space.
const LONGEST_FLAT_SUM: usize = 16;

impl Terms {
    pub fn int(&mut self, value: i128) -> Term {
        self.intern(Op::Int(value), &[])
    }

    pub fn max_int(&mut self) -> Term {
        self.int(self.logic().max_int())
    }

    pub fn sum(&mut self, operands: impl IntoIterator<Item = Term>) -> Term {
        let mut flat = Args::new();
        for operand in operands {
            if self.op(operand) == Op::Add && self.args(operand).len() < LONGEST_FLAT_SUM {
                flat.extend_from_slice(self.args(operand));
            } else {
                flat.push(operand);
            }
        }
        if flat.contains(&Term::INF) {
            return Term::INF;
        }
        let mut constant = 0i128;
        flat.retain(|term| match self.as_int(*term).and_then(|value| constant.checked_add(value)) {
            Some(total) => {
                constant = total;
                false
            }
            None => true,
        });
        if constant != 0 || flat.is_empty() {
            flat.push(self.int(constant));
        }
        if let [only] = flat[..] { only } else { self.intern(Op::Add, &flat) }
    }

    pub fn add(&mut self, left: Term, right: Term) -> Term {
        self.sum([left, right])
    }

    pub fn add_int(&mut self, term: Term, amount: i128) -> Term {
        let amount = self.int(amount);
        self.add(term, amount)
    }

    pub fn neg(&mut self, operand: Term) -> Term {
        let minus_one = self.int(-1);
        self.mul(minus_one, operand)
    }

    pub fn sub(&mut self, left: Term, right: Term) -> Term {
        let negated = self.neg(right);
        self.add(left, negated)
    }

    pub fn mul(&mut self, left: Term, right: Term) -> Term {
        for (factor, other) in [(left, right), (right, left)] {
            match self.as_int(factor) {
                Some(1) => return other,
                Some(0) if !self.may_be_inf(other) => return factor,
                _ => {}
            }
        }
        self.fold(Op::Mul, left, right, i128::checked_mul)
    }

    pub fn div(&mut self, dividend: Term, divisor: Term) -> Term {
        match self.as_int(divisor) {
            Some(0) => Term::INF,
            Some(1) => dividend,
            _ => self.fold(Op::Div, dividend, divisor, i128::checked_div),
        }
    }

    pub fn rem(&mut self, dividend: Term, divisor: Term) -> Term {
        match self.as_int(divisor) {
            Some(0) => Term::INF,
            _ => self.fold(Op::Rem, dividend, divisor, i128::checked_rem),
        }
    }

    fn fold(&mut self, op: Op, left: Term, right: Term, compute: fn(i128, i128) -> Option<i128>) -> Term {
        if left == Term::INF || right == Term::INF {
            return Term::INF;
        }
        match self.as_int(left).zip(self.as_int(right)).and_then(|(left, right)| compute(left, right)) {
            Some(value) => self.int(value),
            None => self.intern(op, &[left, right]),
        }
    }

    pub fn le(&mut self, left: Term, right: Term) -> Term {
        if left == right || right == Term::INF {
            return Term::TRUE;
        }
        if left == Term::INF {
            return self.eq(right, Term::INF);
        }
        let (low, high) = (self.range(left), self.range(right));
        if !self.may_be_inf(left) && low.high <= high.low && low.high != i128::MAX && high.low != i128::MIN {
            return Term::TRUE;
        }
        if !self.may_be_inf(right) && low.low > high.high {
            return Term::FALSE;
        }
        if let Some(same) = self.is_empty_path(left, right) {
            return same;
        }
        self.compare_choice(Op::Le, left, right).unwrap_or_else(|| self.intern(Op::Le, &[left, right]))
    }

    /// `pathLength(x, y) <= 0` needs no number: it is `x == y`.
    fn is_empty_path(&mut self, length: Term, zero: Term) -> Option<Term> {
        let [_, from, to] =
            (self.op(length) == Op::PathLength && self.as_int(zero) == Some(0)).then(|| self.operands(length))?;
        Some(self.eq(from, to))
    }

    pub fn lt(&mut self, left: Term, right: Term) -> Term {
        let at_least = self.le(right, left);
        self.not(at_least)
    }

    pub(super) fn simplify_int_eq(&mut self, left: Term, right: Term) -> Option<Term> {
        for (term, other) in [(left, right), (right, left)] {
            if let Some(same) = self.is_empty_path(term, other) {
                return Some(same);
            }
            if other == Term::INF && !self.may_be_inf(term) {
                return Some(Term::FALSE);
            }
            if other == Term::INF && self.op(term) == Op::PathLength {
                let [heap, from, to] = self.operands(term);
                let reached = self.is_path(heap, from, to);
                return Some(self.not(reached));
            }
        }
        let (one, other) = (self.range(left), self.range(right));
        let both_may_be_inf = self.may_be_inf(left) && self.may_be_inf(right);
        (!both_may_be_inf && (one.high < other.low || other.high < one.low)).then_some(Term::FALSE)
    }

    pub fn within(&mut self, term: Term, range: Range) -> Term {
        let (low, high) = (self.int(range.low), self.int(range.high));
        let (above, below) = (self.le(low, term), self.le(term, high));
        self.and(above, below)
    }

    /// Some part of the measure is smaller than before and was at least 0, and the parts before it are unchanged.
    pub fn descends(&mut self, before: &[Term], after: &[Term]) -> Term {
        let zero = self.int(0);
        before.iter().zip(after).rev().fold(Term::FALSE, |later, (&before, &after)| {
            let (smaller, natural, same) = (self.lt(after, before), self.le(zero, before), self.eq(after, before));
            let (here, further) = (self.and(smaller, natural), self.and(same, later));
            self.or(here, further)
        })
    }

    /// `term`, or `MAXINT` if that is less.
    pub fn capped(&mut self, term: Term) -> Term {
        let max_int = self.max_int();
        let fits = self.le(term, max_int);
        self.ite(fits, term, max_int)
    }

    pub fn truth_to_int(&mut self, truth: Term) -> Term {
        let (one, zero) = (self.int(1), self.int(0));
        self.ite(truth, one, zero)
    }

    /// The value of `ty` that is congruent to `term`, which is known to lie in `known`.
    pub fn wrap(&mut self, term: Term, known: Range, ty: IntType) -> Term {
        let modulus = 1i128 << ty.bits;
        let (mut value, mut known) = (term, known);
        if !(Range { low: ty.min() - modulus, high: ty.max() + modulus }).covers(known) {
            let divisor = self.int(modulus);
            (value, known) = (self.rem(term, divisor), known.remainder(Range::point(modulus)));
        }
        let mut wrapped = value;
        if known.high > ty.max() {
            let (max, lowered) = (self.int(ty.max()), self.add_int(value, -modulus));
            let fits = self.le(value, max);
            wrapped = self.ite(fits, wrapped, lowered);
        }
        if known.low < ty.min() {
            let (min, raised) = (self.int(ty.min()), self.add_int(value, modulus));
            let fits = self.le(min, value);
            wrapped = self.ite(fits, wrapped, raised);
        }
        wrapped
    }
}
