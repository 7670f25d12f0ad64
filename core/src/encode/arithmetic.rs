//! Operators on numbers. In code they follow C, and in annotations they are exact.

use slh_frontend::ir::{BinaryOp, Comparison, Integer, Scalar};

use super::code::Code;
use super::value::Value;
use crate::logic::{IntType, Kind, Range, Term};
use crate::program::{Caveat, CheckKind};
use crate::source::Span;

/// An annotation's shift by more than this gives `INF`.
const MAX_EXACT_SHIFT: u8 = 64;

/// The logic's type for an integer, unless it is too wide.
pub(super) fn int_type(integer: Integer) -> Option<IntType> {
    (integer.bits <= 64).then_some(IntType { bits: integer.bits, signed: integer.signed })
}

/// Any number of the type, as a value that is not modelled.
pub(super) fn unmodelled(code: &mut Code, scalar: Scalar) -> Value {
    match scalar {
        Scalar::Int(integer) => {
            int_type(integer).map_or(Value::Opaque, |ty| Value::Int(code.unmodelled(Kind::Int(ty))))
        }
        Scalar::Float { .. } | Scalar::Pointer => Value::Opaque,
    }
}

/// Where a value of this type can lie. Checks have ruled out whatever is beyond the type.
fn known_range(code: &Code, number: Term, ty: IntType) -> Range {
    let (found, clip) = (code.terms.range(number), |bound: i128| bound.clamp(ty.min(), ty.max()));
    Range { low: clip(found.low), high: clip(found.high) }
}

pub(super) fn rewrap(code: &mut Code, number: Term, from: IntType, to: IntType) -> Term {
    let known = known_range(code, number, from);
    code.terms.wrap(number, known, to)
}

pub(super) fn convert(code: &mut Code, value: Value, from: Scalar, to: Scalar, span: Span) -> Value {
    match (value, from, to) {
        (Value::Truth(_), _, Scalar::Int(to)) if int_type(to).is_some_and(|to| to.max() >= 1) => value,
        (Value::Int(_) | Value::Truth(_), Scalar::Int(from), Scalar::Int(to)) => match int_type(from).zip(int_type(to))
        {
            Some((from, to)) => {
                let number = code.number(value);
                Value::Int(rewrap(code, number, from, to))
            }
            None => unmodelled(code, Scalar::Int(to)),
        },
        (_, Scalar::Float { .. }, Scalar::Int(_)) => {
            code.rest_on(span, "a float that is converted to an integer fits it");
            unmodelled(code, to)
        }
        _ => unmodelled(code, to),
    }
}

pub(super) fn compare_numbers(code: &mut Code, comparison: Comparison, left: Term, right: Term) -> Term {
    let terms = &mut code.terms;
    match comparison {
        Comparison::Eq => terms.eq(left, right),
        Comparison::Ne => terms.ne(left, right),
        Comparison::Lt => terms.lt(left, right),
        Comparison::Le => terms.le(left, right),
        Comparison::Gt => terms.lt(right, left),
        Comparison::Ge => terms.le(right, left),
    }
}

pub(super) fn compare(code: &mut Code, comparison: Comparison, left: Value, right: Value) -> Term {
    match (comparison, left, right) {
        (Comparison::Eq, Value::Truth(left), Value::Truth(right)) => code.terms.eq(left, right),
        (Comparison::Ne, Value::Truth(left), Value::Truth(right)) => code.terms.ne(left, right),
        (_, Value::Int(_) | Value::Truth(_), Value::Int(_) | Value::Truth(_)) => {
            let (left, right) = (code.number(left), code.number(right));
            compare_numbers(code, comparison, left, right)
        }
        _ => code.unmodelled(Kind::Bool),
    }
}

pub(super) fn binary(code: &mut Code, op: BinaryOp, left: Value, right: Value, scalar: Scalar, span: Span) -> Value {
    let Scalar::Int(integer) = scalar else { return Value::Opaque };
    let Some(ty) = int_type(integer) else {
        let caveat = || Caveat::new("slh does not compute with integers of more than 64 bits");
        if matches!(op, BinaryOp::Div | BinaryOp::Rem) {
            code.doubt(CheckKind::DivisionByZero, span, caveat());
        }
        let is_shift = matches!(op, BinaryOp::ShiftLeft | BinaryOp::ShiftRight);
        if is_shift || integer.signed && !matches!(op, BinaryOp::And | BinaryOp::Or | BinaryOp::Xor) {
            code.doubt(CheckKind::Overflow, span, caveat());
        }
        return Value::Opaque;
    };
    let (left, right) = (code.number(left), code.number(right));
    let (one, other) = (known_range(code, left, ty), known_range(code, right, ty));
    let (exact, range) = match op {
        BinaryOp::Add => (code.terms.add(left, right), one.plus(other)),
        BinaryOp::Sub => (code.terms.sub(left, right), one.plus(other.times(Range::point(-1)))),
        BinaryOp::Mul => (code.terms.mul(left, right), one.times(other)),
        BinaryOp::Div | BinaryOp::Rem => {
            check_division(code, left, right, ty, span);
            return Value::Int(if op == BinaryOp::Div {
                code.terms.div(left, right)
            } else {
                code.terms.rem(left, right)
            });
        }
        BinaryOp::ShiftLeft | BinaryOp::ShiftRight => {
            let allowed = code.terms.within(right, Range { low: 0, high: i128::from(ty.bits) - 1 });
            code.check(CheckKind::Overflow, span, allowed);
            let one_bit = code.int(1);
            let power = power_of_two(code, right, ty.bits, one_bit);
            if op == BinaryOp::ShiftRight {
                return Value::Int(floor_div(code, left, power));
            }
            let is_natural = code.terms.within(left, Range { low: 0, high: code.terms.range(left).high.max(0) });
            code.check(CheckKind::Overflow, span, if ty.signed { is_natural } else { Term::TRUE });
            (code.terms.mul(left, power), one.times(code.terms.range(power)))
        }
        BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => {
            return Value::Int(
                bitwise(code, op, left, right, Some(ty)).unwrap_or_else(|| bounded_bits(code, op, [left, right], ty)),
            );
        }
    };
    Value::Int(fit(code, exact, range, ty, span))
}

/// `None` where an annotation's operator is not modelled.
pub(super) fn exact(code: &mut Code, op: BinaryOp, left: Term, right: Term) -> Option<Term> {
    Some(match op {
        BinaryOp::Add => code.terms.add(left, right),
        BinaryOp::Sub => code.terms.sub(left, right),
        BinaryOp::Mul => code.terms.mul(left, right),
        BinaryOp::Div => code.terms.div(left, right),
        BinaryOp::Rem => code.terms.rem(left, right),
        BinaryOp::ShiftLeft | BinaryOp::ShiftRight => {
            let power = power_of_two(code, right, MAX_EXACT_SHIFT, Term::INF);
            if op == BinaryOp::ShiftLeft { code.terms.mul(left, power) } else { floor_div(code, left, power) }
        }
        BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => bitwise(code, op, left, right, None)?,
    })
}

/// Signed results are checked and unsigned ones wrap.
pub(super) fn fit(code: &mut Code, exact: Term, range: Range, ty: IntType, span: Span) -> Term {
    if !ty.signed {
        return code.terms.wrap(exact, range, ty);
    }
    // A side that the operands' types rule out is left out of the check.
    let (low, high) = (code.int(ty.min()), code.int(ty.max()));
    let above = if range.low < ty.min() { code.terms.le(low, exact) } else { Term::TRUE };
    let below = if range.high > ty.max() { code.terms.le(exact, high) } else { Term::TRUE };
    let fits = code.terms.and(above, below);
    code.check(CheckKind::Overflow, span, fits);
    exact
}

fn check_division(code: &mut Code, dividend: Term, divisor: Term, ty: IntType, span: Span) {
    let [zero, minus_one, min] = [0, -1, ty.min()].map(|value| code.int(value));
    let defined = code.terms.ne(divisor, zero);
    code.check(CheckKind::DivisionByZero, span, defined);
    if ty.signed {
        let ordinary = [code.terms.ne(dividend, min), code.terms.ne(divisor, minus_one)];
        let fits = code.terms.any(ordinary);
        code.check(CheckKind::Overflow, span, fits);
    }
}

fn power_of_two(code: &mut Code, exponent: Term, limit: u8, otherwise: Term) -> Term {
    if let Some(known) = code.terms.as_int(exponent) {
        return if (0..limit.into()).contains(&known) { code.int(1i128 << known) } else { otherwise };
    }
    (0..limit).fold(otherwise, |rest, position| {
        let (here, power) = (code.int(position), code.int(1i128 << position));
        let is_here = code.terms.eq(exponent, here);
        code.terms.ite(is_here, power, rest)
    })
}

/// The remainder that is never negative.
fn floor_rem(code: &mut Code, number: Term, modulus: Term) -> Term {
    let (remainder, zero) = (code.terms.rem(number, modulus), code.int(0));
    let (raised, is_natural) = (code.terms.add(remainder, modulus), code.terms.le(zero, remainder));
    code.terms.ite(is_natural, remainder, raised)
}

fn floor_div(code: &mut Code, number: Term, divisor: Term) -> Term {
    if code.terms.range(number).low >= 0 {
        return code.terms.div(number, divisor);
    }
    let dropped = floor_rem(code, number, divisor);
    let kept = code.terms.sub(number, dropped);
    code.terms.div(kept, divisor)
}

/// Exact for constants, single bits, complements, and a constant that is one run of bits.
fn bitwise(code: &mut Code, op: BinaryOp, left: Term, right: Term, ty: Option<IntType>) -> Option<Term> {
    if let Some((left, right)) = code.terms.as_int(left).zip(code.terms.as_int(right)) {
        return Some(code.int(match op {
            BinaryOp::And => left & right,
            BinaryOp::Or => left | right,
            _ => left ^ right,
        }));
    }
    let is_bit = |term: Term| Range { low: 0, high: 1 }.covers(code.terms.range(term)) && !code.terms.may_be_inf(term);
    if is_bit(left) && is_bit(right) {
        let [left, right] = [left, right].map(|bit| code.truth(Value::Int(bit)));
        let result = match op {
            BinaryOp::And => code.terms.and(left, right),
            BinaryOp::Or => code.terms.or(left, right),
            _ => code.terms.ne(left, right),
        };
        return Some(code.terms.truth_to_int(result));
    }
    let (number, mask) = [(left, right), (right, left)]
        .into_iter()
        .find_map(|(number, mask)| Some((number, code.terms.as_int(mask)?)))?;
    let ones = ty.filter(|ty| !ty.signed).map_or(-1, IntType::max);
    let both = masked(code, number, mask).or_else(|| {
        let others = masked(code, number, ones.checked_sub(mask)?)?;
        Some(code.terms.sub(number, others))
    })?;
    // Each bit is in one operand, in both or in neither, so the other two follow from the conjunction.
    let sum = code.terms.add_int(number, mask);
    let either = code.terms.sub(sum, both);
    Some(match op {
        BinaryOp::And => both,
        BinaryOp::Or => either,
        _ if mask == ones => {
            let ones = code.int(ones);
            code.terms.sub(ones, number)
        }
        _ => code.terms.sub(either, both),
    })
}

/// `number & mask`, if the mask is one run of bits or none.
fn masked(code: &mut Code, number: Term, mask: i128) -> Option<Term> {
    if mask == 0 && !code.terms.may_be_inf(number) {
        return Some(code.int(0));
    }
    let lowest = Some(mask).filter(|mask| (1..1 << 64).contains(mask)).map(|mask| mask & -mask)?;
    let [above, below] =
        [Some(mask + lowest).filter(|above| above & mask == 0)?, lowest].map(|modulus| code.int(modulus));
    let kept = floor_rem(code, number, above);
    if lowest == 1 {
        return Some(kept);
    }
    let dropped = floor_rem(code, number, below);
    Some(code.terms.sub(kept, dropped))
}

/// Any number with no more bits than the operands allow.
fn bounded_bits(code: &mut Code, op: BinaryOp, operands: [Term; 2], ty: IntType) -> Term {
    let naturals: Vec<Term> = operands.into_iter().filter(|&operand| known_range(code, operand, ty).low >= 0).collect();
    let highs = naturals.iter().map(|&operand| known_range(code, operand, ty).high);
    let high = if op == BinaryOp::And {
        highs.min()
    } else if naturals.len() == 2 {
        highs.max()
    } else {
        None
    };
    let result =
        code.unmodelled(Kind::Int(high.and_then(|high| IntType::holding(Range { low: 0, high })).unwrap_or(ty)));
    if op == BinaryOp::And {
        for operand in operands {
            let zero = code.int(0);
            let bounds = [code.terms.le(zero, result), code.terms.le(result, operand)];
            let (is_natural, bounds) = (code.terms.le(zero, operand), code.terms.all(bounds));
            let fact = code.terms.implies(is_natural, bounds);
            code.assume(fact);
        }
    }
    result
}
