//! Connectives, conditionals and equality.

use crate::logic::term::Args;
use crate::logic::{Op, Sort, Term, Terms};

impl Terms {
    pub fn not(&mut self, operand: Term) -> Term {
        match self.op(operand) {
            Op::Bool(value) => (!value).into(),
            Op::Not => self.args(operand)[0],
            _ => self.intern(Op::Not, &[operand]),
        }
    }

    /// The operand of a negation.
    pub fn negated(&self, term: Term) -> Option<Term> {
        (self.op(term) == Op::Not).then(|| self.args(term)[0])
    }

    pub fn all(&mut self, operands: impl IntoIterator<Item = Term>) -> Term {
        let mut flat = Args::new();
        for operand in operands {
            flat.extend_from_slice(self.conjuncts(&operand));
        }
        flat.sort_unstable();
        flat.dedup();
        let present = |term: &Term| flat.binary_search(term).is_ok();
        let refuted = |&term: &Term| self.negated(term).is_some_and(|inner| self.conjuncts(&inner).iter().all(present));
        if present(&Term::FALSE) || flat.iter().any(refuted) {
            return Term::FALSE;
        }
        match flat.as_slice() {
            [] => Term::TRUE,
            &[only] => only,
            _ => self.intern(Op::And, &flat),
        }
    }

    pub fn any(&mut self, operands: impl IntoIterator<Item = Term>) -> Term {
        let negated: Args = operands.into_iter().map(|operand| self.not(operand)).collect();
        let none = self.all(negated);
        self.not(none)
    }

    pub fn and(&mut self, left: Term, right: Term) -> Term {
        self.all([left, right])
    }

    pub fn or(&mut self, left: Term, right: Term) -> Term {
        self.any([left, right])
    }

    pub fn implies(&mut self, premise: Term, conclusion: Term) -> Term {
        let unmet = self.not(premise);
        self.or(unmet, conclusion)
    }

    pub fn ite(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        if let Some(inner) = self.negated(condition) {
            return self.ite(inner, otherwise, then);
        }
        let under = |branch: Term, side: usize| {
            let same_test = self.op(branch) == Op::Ite && self.args(branch)[0] == condition;
            if same_test { self.args(branch)[side] } else { branch }
        };
        match (condition, under(then, 1), under(otherwise, 2)) {
            (Term::TRUE, then, _) => then,
            (Term::FALSE, _, otherwise) => otherwise,
            (_, then, otherwise) if then == otherwise => then,
            (_, Term::TRUE, otherwise) => self.or(condition, otherwise),
            (_, then, Term::FALSE) => self.and(condition, then),
            (_, then, Term::TRUE) => self.implies(condition, then),
            (_, Term::FALSE, otherwise) => {
                let unmet = self.not(condition);
                self.and(unmet, otherwise)
            }
            (_, then, otherwise) => self.intern(Op::Ite, &[condition, then, otherwise]),
        }
    }

    pub fn eq(&mut self, left: Term, right: Term) -> Term {
        if left == right {
            return Term::TRUE;
        }
        match self.sort(left) {
            Sort::Bool => return self.iff(left, right),
            Sort::Int => {
                if let Some(simpler) = self.simplify_int_eq(left, right) {
                    return simpler;
                }
            }
            _ if self.surely_apart(left, right) => return Term::FALSE,
            _ => {}
        }
        self.compare_choice(Op::Eq, left, right).unwrap_or_else(|| self.intern(Op::Eq, &[left, right]))
    }

    pub fn ne(&mut self, left: Term, right: Term) -> Term {
        let equal = self.eq(left, right);
        self.not(equal)
    }

    fn iff(&mut self, left: Term, right: Term) -> Term {
        for (one, other) in [(left, right), (right, left)] {
            if let Op::Bool(value) = self.op(one) {
                return if value { other } else { self.not(other) };
            }
            if let Some(inner) = self.negated(one) {
                return self.ne(inner, other);
            }
        }
        self.intern(Op::Eq, &[left, right])
    }

    /// Turns `(c ? 1 : 0) == 0` and its like back into a statement about `c`.
    pub(super) fn compare_choice(&mut self, op: Op, left: Term, right: Term) -> Option<Term> {
        let literal = |term: Term| term.is_sink() || self.as_int(term).is_some() || self.as_fresh(term).is_some();
        let choice = |term: Term| self.op(term) == Op::Ite && self.args(term)[1..].iter().all(|&arm| literal(arm));
        let choice_is_left = choice(left) && literal(right);
        if !(choice_is_left || choice(right) && literal(left)) {
            return None;
        }
        let [condition, then, otherwise] = self.operands(if choice_is_left { left } else { right });
        let [then, otherwise] =
            [then, otherwise].map(|arm| self.apply(op, &if choice_is_left { [arm, right] } else { [left, arm] }));
        Some(self.ite(condition, then, otherwise))
    }
}
