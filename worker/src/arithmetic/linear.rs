//! Linear forms with exact coefficients.

use std::cmp::Ordering;

use slh_core::logic::Range;
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Variable(pub usize);

/// Sorted by variable, without zeros.
pub(crate) type Coefficients = SmallVec<[(Variable, i128); 3]>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Linear {
    pub coefficients: Coefficients,
    pub constant: i128,
}

pub(super) fn gcd(left: i128, right: i128) -> i128 {
    let (mut left, mut right) = (left.abs(), right.abs());
    while left > 1 && right != 0 {
        (left, right) = (right, left % right);
    }
    if left == 0 { right } else { left }
}

/// `left + factor * right`, if it leaves room to negate it and to step by one.
fn scaled_sum(left: i128, factor: i128, right: i128) -> Option<i128> {
    left.checked_add(factor.checked_mul(right)?).filter(|sum| sum.unsigned_abs() < 1 << 126)
}

impl From<Variable> for Linear {
    fn from(variable: Variable) -> Self {
        Self { coefficients: smallvec![(variable, 1)], constant: 0 }
    }
}

impl From<i128> for Linear {
    fn from(constant: i128) -> Self {
        Self { coefficients: SmallVec::new(), constant }
    }
}

impl Linear {
    pub fn as_constant(&self) -> Option<i128> {
        self.coefficients.is_empty().then_some(self.constant)
    }

    pub fn plus_times(&self, factor: i128, other: &Self) -> Option<Self> {
        let mut coefficients = Coefficients::new();
        let (mut mine, mut theirs) = (&self.coefficients[..], &other.coefficients[..]);
        loop {
            let order = match (mine.first(), theirs.first()) {
                (None, None) => break,
                (Some(left), Some(right)) => left.0.cmp(&right.0),
                (Some(_), None) => Ordering::Less,
                (None, Some(_)) => Ordering::Greater,
            };
            let left = if order.is_le() { mine.split_off_first().copied() } else { None };
            let right = if order.is_ge() { theirs.split_off_first().copied() } else { None };
            let sum = scaled_sum(left.map_or(0, |term| term.1), factor, right.map_or(0, |term| term.1))?;
            if sum != 0 {
                coefficients.push((left.or(right)?.0, sum));
            }
        }
        Some(Self { coefficients, constant: scaled_sum(self.constant, factor, other.constant)? })
    }

    /// The terms that both forms have alike.
    pub fn common_part(&self, other: &Self) -> Self {
        let coefficients = self.coefficients.iter().copied().filter(|term| other.coefficients.contains(term)).collect();
        Self { coefficients, constant: if self.constant == other.constant { self.constant } else { 0 } }
    }

    pub fn range(&self, range_of: impl Fn(Variable) -> Range) -> Range {
        let end = |upper: bool| {
            self.coefficients.iter().try_fold(self.constant, |total, &(variable, coefficient)| {
                let range = range_of(variable);
                let extreme = if (coefficient > 0) == upper { range.high } else { range.low };
                scaled_sum(total, coefficient, Some(extreme).filter(|&end| end != i128::MIN && end != i128::MAX)?)
            })
        };
        Range { low: end(false).unwrap_or(i128::MIN), high: end(true).unwrap_or(i128::MAX) }
    }

    pub fn value(&self, values: &[i128]) -> Option<i128> {
        self.coefficients
            .iter()
            .try_fold(self.constant, |total, term| scaled_sum(total, term.1, *values.get(term.0.0)?))
    }
}
