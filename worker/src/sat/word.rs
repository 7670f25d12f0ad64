//! The bit-blaster: exact signed integers as circuits. Results are as wide as they need to be, so nothing wraps.

use slh_core::logic::{IntType, Range};

use super::{Circuit, Lit, Solver};

/// Two's complement, least significant bit first, never empty.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Word(Vec<Lit>);

impl Word {
    pub fn constant(value: i128) -> Self {
        Self::from_bits((0..128).map(|bit| Lit::from(value >> bit & 1 == 1)).collect())
    }

    fn from_bits(mut bits: Vec<Lit>) -> Self {
        while matches!(bits[..], [.., below, sign] if below == sign) {
            bits.pop();
        }
        Self(bits)
    }

    fn natural(mut bits: Vec<Lit>) -> Self {
        bits.push(Lit::FALSE);
        Self::from_bits(bits)
    }

    pub fn width(&self) -> usize {
        self.0.len()
    }

    fn bit(&self, position: usize) -> Lit {
        self.0[position.min(self.0.len() - 1)]
    }

    pub fn is_negative(&self) -> Lit {
        self.bit(usize::MAX)
    }

    /// The word without the bits that a value in `range` does not need.
    pub fn narrowed(&self, range: Range) -> Self {
        match IntType::holding(range) {
            Some(ty) if usize::from(ty.bits) <= self.width() => Self::of_type(ty, |position| self.bit(position)),
            _ => self.clone(),
        }
    }

    /// The word as a natural number no wider than `model`, for where it is known to be one.
    pub fn narrowed_like(&self, model: &Self) -> Self {
        Self::natural((0..model.width() - 1).map(|position| self.bit(position)).collect())
    }

    fn of_type(ty: IntType, bit: impl FnMut(usize) -> Lit) -> Self {
        let bits = (0..usize::from(ty.bits)).map(bit).collect();
        if ty.signed { Self::from_bits(bits) } else { Self::natural(bits) }
    }

    fn shifted(&self, places: usize) -> Self {
        Self::from_bits(std::iter::repeat_n(Lit::FALSE, places).chain(self.0.iter().copied()).collect())
    }

    /// Its value in the solver's model, if that fits.
    pub fn value(&self, solver: &Solver) -> Option<i128> {
        let start = -i128::from(solver.value(self.is_negative()));
        self.0.iter().rev().try_fold(start, |value, &bit| value.checked_mul(2)?.checked_add(solver.value(bit).into()))
    }
}

impl Circuit {
    /// Any value in a bounded range.
    pub fn word(&mut self, range: Range) -> Word {
        if range.low == range.high {
            return Word::constant(range.low);
        }
        let ty = IntType::holding(range).unwrap_or(IntType::signed(127));
        let word = Word::of_type(ty, |_| self.input());
        if range.low > ty.min() {
            let above = self.at_most(&Word::constant(range.low), &word);
            self.clause(&[above]);
        }
        if range.high < ty.max() {
            let below = self.at_most(&word, &Word::constant(range.high));
            self.clause(&[below]);
        }
        word
    }

    pub fn choose(&mut self, condition: Lit, then: &Word, otherwise: &Word) -> Word {
        let width = then.width().max(otherwise.width());
        Word::from_bits((0..width).map(|at| self.ite(condition, then.bit(at), otherwise.bit(at))).collect())
    }

    /// `left + right`, or `left - right` where `subtract` holds.
    fn add_or_subtract(&mut self, left: &Word, right: &Word, subtract: Lit) -> Word {
        let mut carry = subtract;
        let sum = (0..=left.width().max(right.width())).map(|at| {
            let (left, right) = (left.bit(at), self.xor(right.bit(at), subtract));
            let differ = self.xor(left, right);
            let bit = self.xor(differ, carry);
            carry = self.ite(differ, carry, left);
            bit
        });
        Word::from_bits(sum.collect())
    }

    pub fn add(&mut self, left: &Word, right: &Word) -> Word {
        self.add_or_subtract(left, right, Lit::FALSE)
    }

    pub fn subtract(&mut self, left: &Word, right: &Word) -> Word {
        self.add_or_subtract(left, right, Lit::TRUE)
    }

    fn negate_if(&mut self, condition: Lit, word: &Word) -> Word {
        self.add_or_subtract(&Word::constant(0), word, condition)
    }

    pub fn multiply(&mut self, left: &Word, right: &Word) -> Word {
        let live_bits = |word: &Word| word.0.iter().filter(|&&bit| bit != Lit::FALSE).count();
        let (multiplier, multiplicand) =
            if live_bits(left) <= live_bits(right) { (left, right) } else { (right, left) };
        let mut product = Word::constant(0);
        for (position, &bit) in multiplier.0.iter().enumerate().filter(|&(_, &bit)| bit != Lit::FALSE) {
            let partial = self.choose(bit, &multiplicand.shifted(position), &Word::constant(0));
            // The sign bit weighs minus its place.
            product = self.add_or_subtract(&product, &partial, (position + 1 == multiplier.width()).into());
            product.0.truncate(position + 1 + multiplicand.width());
            if !self.step() {
                break;
            }
        }
        product
    }

    /// Quotient and remainder, rounding toward zero. Dividing by zero gives zero and the dividend.
    pub fn divide(&mut self, dividend: &Word, divisor: &Word) -> (Word, Word) {
        let [top, bottom] = [dividend, divisor].map(|word| self.negate_if(word.is_negative(), word));
        let (mut quotient, mut rest) = (vec![Lit::FALSE; dividend.width()], Word::constant(0));
        for position in (0..dividend.width()).rev() {
            let kept = (0..rest.width().min(divisor.width())).map(|at| rest.bit(at));
            rest = Word::natural(std::iter::once(top.bit(position)).chain(kept).collect());
            let reduced = self.subtract(&rest, &bottom);
            quotient[position] = !reduced.is_negative();
            let bits = (0..rest.width() - 1).map(|at| self.ite(quotient[position], reduced.bit(at), rest.bit(at)));
            rest = Word::natural(bits.collect());
            if !self.step() {
                break;
            }
        }
        let (signs_differ, by_zero) =
            (self.xor(dividend.is_negative(), divisor.is_negative()), self.equal(divisor, &Word::constant(0)));
        let (quotient, remainder) =
            (self.negate_if(signs_differ, &Word::natural(quotient)), self.negate_if(dividend.is_negative(), &rest));
        (self.choose(by_zero, &Word::constant(0), &quotient), self.choose(by_zero, dividend, &remainder))
    }

    pub fn equal(&mut self, left: &Word, right: &Word) -> Lit {
        let same: Vec<Lit> =
            (0..left.width().max(right.width())).map(|at| self.iff(left.bit(at), right.bit(at))).collect();
        self.all(same)
    }

    pub fn at_most(&mut self, left: &Word, right: &Word) -> Lit {
        let sign = left.width().max(right.width()) - 1;
        (0..=sign).fold(Lit::TRUE, |below, at| {
            let differ = self.xor(left.bit(at), right.bit(at));
            self.ite(differ, if at == sign { left.bit(at) } else { right.bit(at) }, below)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::Budget;

    type Operator = (&'static str, fn(&mut Circuit, &Word, &Word) -> Word, fn(i128, i128) -> i128);

    fn bit(lit: Lit) -> Word {
        Word::natural(vec![lit])
    }

    const OPERATORS: [Operator; 7] = [
        ("+", Circuit::add, |a, b| a + b),
        ("-", Circuit::subtract, |a, b| a - b),
        ("*", Circuit::multiply, |a, b| a * b),
        ("/", |circuit, a, b| circuit.divide(a, b).0, |a, b| a.checked_div(b).unwrap_or(0)),
        ("%", |circuit, a, b| circuit.divide(a, b).1, |a, b| a.checked_rem(b).unwrap_or(a)),
        ("==", |circuit, a, b| bit(circuit.equal(a, b)), |a, b| (a == b).into()),
        ("<=", |circuit, a, b| bit(circuit.at_most(a, b)), |a, b| (a <= b).into()),
    ];

    /// Each operand is a constant, or a word of its type that the solver must set.
    fn agrees(operands: [(i128, Option<IntType>); 2]) {
        let budget = Budget::new(Duration::from_secs(600), usize::MAX);
        let mut circuit = Circuit::new(budget.clone());
        let [left, right] = operands.map(|(value, ty)| {
            let word = ty.map_or(Word::constant(value), |ty| circuit.word(ty.range()));
            let fixed = circuit.equal(&word, &Word::constant(value));
            circuit.assert(fixed);
            word
        });
        let results = OPERATORS.map(|(_, build, _)| build(&mut circuit, &left, &right));
        let expected = OPERATORS.map(|(_, _, compute)| compute(operands[0].0, operands[1].0));
        let mut solver = Solver::new(&budget);
        assert_eq!(solver.solve(&circuit, Lit::TRUE, None), Ok(Some(true)));
        solver.evaluate_gates(&circuit);
        for ((result, expected), (name, ..)) in results.iter().zip(expected).zip(OPERATORS) {
            assert_eq!(result.value(&solver), Some(expected), "{name} on {operands:?}");
        }
        let right_answers: Vec<Lit> = results
            .iter()
            .zip(expected)
            .map(|(result, expected)| circuit.equal(result, &Word::constant(expected)))
            .collect();
        let all_right = circuit.all(right_answers);
        assert_eq!(
            solver.solve(&circuit, !all_right, None),
            Ok(Some(false)),
            "the clauses allow another result on {operands:?}"
        );
    }

    #[test]
    fn operators_agree_with_integers_on_all_small_values() {
        let types = [IntType::signed(1), IntType::signed(4), IntType::unsigned(3)];
        let operands = || types.into_iter().flat_map(|ty| (ty.min()..=ty.max()).map(move |value| (value, Some(ty))));
        for left in operands() {
            operands().for_each(|right| agrees([left, right]));
        }
    }

    #[test]
    fn operators_agree_with_integers_on_wide_values() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..150 {
            agrees([(); 2].map(|()| {
                let ty = IntType { bits: [8, 32, 63][random.usize(..3)], signed: random.bool() };
                let value = [ty.min(), ty.max(), 0, 1, random.i128(ty.min()..=ty.max())][random.usize(..8).min(4)];
                (value, (random.u8(..4) != 0).then_some(ty))
            }));
        }
    }
}
