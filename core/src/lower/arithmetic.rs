//! Operators on numbers and pointers. In code they follow C; in annotations they are exact.

use super::builder::Builder;
use super::value::{Operand, Value};
use crate::logic::{IntType, Range, Term};
use crate::program::{CheckKind, Source};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{BinaryOp, UnaryOp};
use crate::syntax::types::{Integer, Type};

pub(super) fn is_comparison(op: BinaryOp) -> bool {
    matches!(op, BinaryOp::Eq | BinaryOp::Ne | BinaryOp::Lt | BinaryOp::Le | BinaryOp::Gt | BinaryOp::Ge)
}

impl Builder<'_, '_> {
    pub fn unary(&mut self, op: UnaryOp, operand: Operand, span: Span) -> Result<Operand> {
        let ty = match operand.ty {
            Type::Integer(ty) => ty.promoted(self.semantics.width),
            Type::Float { .. } if op != UnaryOp::Complement => return Ok(operand),
            _ => return Err(self.mismatch("a number", &operand, span)),
        };
        let operand = self.convert(operand, &Type::Integer(ty), span)?;
        let from = match op {
            UnaryOp::Minus => 0,
            UnaryOp::Complement if ty.signed => -1,
            UnaryOp::Complement => ty.at(self.semantics.width).max(),
            _ => return Ok(operand),
        };
        let from = Operand::scalar(self.terms.int(from), Type::Integer(ty));
        self.binary(BinaryOp::Sub, from, operand, span)
    }

    pub fn binary(&mut self, op: BinaryOp, left: Operand, right: Operand, span: Span) -> Result<Operand> {
        let width = self.semantics.width;
        match (&left.ty, &right.ty) {
            (&Type::Integer(one), &Type::Integer(_)) if matches!(op, BinaryOp::ShiftLeft | BinaryOp::ShiftRight) => {
                let (number, amount) = (self.integer(&left, span)?, self.integer(&right, span)?);
                let ty = one.promoted(width);
                Ok(Operand::scalar(self.shift(op, number, amount, ty, span), Type::Integer(ty)))
            }
            (&Type::Integer(one), &Type::Integer(other)) => match (op, &left.value, &right.value) {
                (BinaryOp::Eq, &Value::Truth(left), &Value::Truth(right)) => {
                    Ok(Operand::truth(self.terms.eq(left, right)))
                }
                (BinaryOp::Ne, &Value::Truth(left), &Value::Truth(right)) => {
                    Ok(Operand::truth(self.terms.ne(left, right)))
                }
                _ => {
                    let ty = one.common(other, width);
                    let (left, right) = (self.integer_as(left, ty, span)?, self.integer_as(right, ty, span)?);
                    if is_comparison(op) {
                        return Ok(Operand::truth(self.compare(op, left, right)));
                    }
                    Ok(Operand::scalar(self.calculate(op, left, right, ty, span)?, Type::Integer(ty)))
                }
            },
            (Type::Pointer(_), _) | (_, Type::Pointer(_)) => self.compare_pointers(op, &left, &right, span),
            (Type::Float { .. } | Type::Integer(_), Type::Float { .. } | Type::Integer(_)) => match is_comparison(op) {
                true => self.arbitrary_operand(&Type::Integer(Integer::BOOL), Source::Unmodelled, span),
                false => Ok(Operand { value: Value::Opaque, ty: Type::Float { bytes: 8 } }),
            },
            (Type::Float { .. } | Type::Integer(_), _) => Err(self.mismatch("a number", &right, span)),
            _ => Err(self.mismatch("a number", &left, span)),
        }
    }

    fn integer_as(&mut self, operand: Operand, ty: Integer, span: Span) -> Result<Term> {
        let converted = self.convert(operand, &Type::Integer(ty), span)?;
        self.integer(&converted, span)
    }

    fn compare(&mut self, op: BinaryOp, left: Term, right: Term) -> Term {
        match op {
            BinaryOp::Eq => self.terms.eq(left, right),
            BinaryOp::Ne => self.terms.ne(left, right),
            BinaryOp::Lt => self.terms.lt(left, right),
            BinaryOp::Le => self.terms.le(left, right),
            BinaryOp::Gt => self.terms.lt(right, left),
            _ => self.terms.le(right, left),
        }
    }

    fn compare_pointers(&mut self, op: BinaryOp, left: &Operand, right: &Operand, span: Span) -> Result<Operand> {
        if !matches!(op, BinaryOp::Eq | BinaryOp::Ne) {
            let what = if is_comparison(op) { "ordering pointers" } else { "pointer arithmetic" };
            return Err(Problem::unsupported(span, what));
        }
        let is_null = |operand: &Operand| matches!(operand.value, Value::Scalar(term) if term == Term::NULL || self.terms.as_int(term) == Some(0));
        let same = match (&left.value, &right.value) {
            (Value::Address(_), _) if is_null(right) => Term::FALSE,
            (_, Value::Address(_)) if is_null(left) => Term::FALSE,
            _ => {
                let targets =
                    [left, right].map(|side| side.ty.pointee().map_or(Type::Void, |ty| self.layouts.object_type(ty)));
                if targets[0] != targets[1] && !targets.contains(&Type::Void) {
                    return Err(Problem::unsupported(span, "comparing pointers of different types"));
                }
                // The address of a link is modelled as that of its cell, which a `void *` could tell apart.
                let is_link = |ty: &Type| ty.pointee().is_some() && self.layouts.is_linked(ty);
                if targets.contains(&Type::Void)
                    && !is_null(left)
                    && !is_null(right)
                    && targets.iter().chain(&self.facts.erased).any(is_link)
                {
                    return Err(Problem::unsupported(span, "comparing a `void *` with the address of a link"));
                }
                let (left, right) = (self.pointer(left, span)?, self.pointer(right, span)?);
                self.same_pointer(left, right, targets[0] == Type::Void)
            }
        };
        Ok(Operand::truth(if op == BinaryOp::Eq { same } else { self.terms.not(same) }))
    }

    fn calculate(&mut self, op: BinaryOp, left: Term, right: Term, ty: Integer, span: Span) -> Result<Term> {
        let (one, other) = (self.known_range(left, ty), self.known_range(right, ty));
        let (exact, range) = match op {
            BinaryOp::Add => (self.terms.add(left, right), one.plus(other)),
            BinaryOp::Sub => (self.terms.sub(left, right), one.plus(other.times(Range::point(-1)))),
            BinaryOp::Mul => (self.terms.mul(left, right), one.times(other)),
            BinaryOp::Div | BinaryOp::Rem => {
                self.check_division(left, right, ty.at(self.semantics.width), span);
                return Ok(if op == BinaryOp::Div { self.terms.div(left, right) } else { self.terms.rem(left, right) });
            }
            _ => return self.bitwise(op, left, right, ty, span),
        };
        Ok(self.fit(exact, range, ty, span))
    }

    /// Signed results are checked and unsigned ones wrap.
    fn fit(&mut self, exact: Term, range: Range, ty: Integer, span: Span) -> Term {
        let machine = ty.at(self.semantics.width);
        if self.spec.is_some() {
            return exact;
        }
        if !ty.signed {
            return self.terms.wrap(exact, range, machine);
        }
        // A side that the operands' types rule out is left out of the check.
        let (low, high) = (self.terms.int(machine.min()), self.terms.int(machine.max()));
        let above = if range.low < machine.min() { self.terms.le(low, exact) } else { Term::TRUE };
        let below = if range.high > machine.max() { self.terms.le(exact, high) } else { Term::TRUE };
        let fits = self.terms.and(above, below);
        self.check(CheckKind::Overflow, span, fits);
        exact
    }

    fn check_division(&mut self, dividend: Term, divisor: Term, ty: IntType, span: Span) {
        let [zero, minus_one, min] = [0, -1, ty.min()].map(|value| self.terms.int(value));
        let defined = self.terms.ne(divisor, zero);
        self.check(CheckKind::DivisionByZero, span, defined);
        if ty.signed {
            let ordinary = [self.terms.ne(dividend, min), self.terms.ne(divisor, minus_one)];
            let fits = self.terms.any(ordinary);
            self.check(CheckKind::Overflow, span, fits);
        }
    }

    /// The remainder that is never negative.
    fn floor_rem(&mut self, number: Term, modulus: Term) -> Term {
        let (remainder, zero) = (self.terms.rem(number, modulus), self.terms.int(0));
        let (raised, is_natural) = (self.terms.add(remainder, modulus), self.terms.le(zero, remainder));
        self.terms.ite(is_natural, remainder, raised)
    }

    fn shift(&mut self, op: BinaryOp, number: Term, amount: Term, ty: Integer, span: Span) -> Term {
        let bits = i128::from(ty.at(self.semantics.width).bits);
        let allowed = self.terms.within(amount, Range { low: 0, high: bits - 1 });
        self.check(CheckKind::Overflow, span, allowed);
        let otherwise = if self.spec.is_some() { Term::INF } else { self.terms.int(1) };
        let power = (0..bits).fold(otherwise, |rest, exponent| {
            let (position, power) = (self.terms.int(exponent), self.terms.int(1 << exponent));
            let here = self.terms.eq(amount, position);
            self.terms.ite(here, power, rest)
        });
        if op == BinaryOp::ShiftRight {
            let dropped = self.floor_rem(number, power);
            let kept = self.terms.sub(number, dropped);
            return self.terms.div(kept, power);
        }
        let zero = self.terms.int(0);
        let is_natural = self.terms.le(zero, number);
        self.check(CheckKind::Overflow, span, is_natural);
        let (exact, range) =
            (self.terms.mul(number, power), self.known_range(number, ty).times(self.terms.range(power)));
        self.fit(exact, range, ty, span)
    }

    /// Exact for constants, single bits and masks of low bits; otherwise not modelled.
    fn bitwise(&mut self, op: BinaryOp, left: Term, right: Term, ty: Integer, span: Span) -> Result<Term> {
        let on_bits = |left: i128, right: i128| match op {
            BinaryOp::BitAnd => left & right,
            BinaryOp::BitOr => left | right,
            _ => left ^ right,
        };
        if let Some((left, right)) = self.terms.as_int(left).zip(self.terms.as_int(right)) {
            return Ok(self.terms.int(on_bits(left, right)));
        }
        let is_bit =
            |term: Term| Range { low: 0, high: 1 }.covers(self.terms.range(term)) && !self.terms.may_be_inf(term);
        if is_bit(left) && is_bit(right) {
            let zero = self.terms.int(0);
            let [left, right] = [left, right].map(|bit| self.terms.ne(bit, zero));
            let result = match op {
                BinaryOp::BitAnd => self.terms.and(left, right),
                BinaryOp::BitOr => self.terms.or(left, right),
                _ => self.terms.ne(left, right),
            };
            return Ok(self.terms.truth_to_int(result));
        }
        for (number, mask) in [(left, right), (right, left)] {
            let modulus =
                self.terms.as_int(mask).filter(|&mask| op == BinaryOp::BitAnd && mask >= 0 && mask & (mask + 1) == 0);
            if let Some(mask) = modulus {
                let modulus = self.terms.int(mask + 1);
                return Ok(self.floor_rem(number, modulus));
            }
        }
        let unknown = self.arbitrary_operand(&Type::Integer(ty), Source::Unmodelled, span)?;
        self.integer(&unknown, span)
    }
}
