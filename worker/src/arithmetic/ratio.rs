//! Fractions of 128-bit integers. Nearly all that the simplex meets are whole, so that case takes no division.

use std::cmp::Ordering;

use super::linear::gcd;

/// In lowest terms, with a positive denominator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Ratio {
    numerator: i128,
    denominator: i128,
}

impl From<i128> for Ratio {
    fn from(numerator: i128) -> Self {
        Self { numerator, denominator: 1 }
    }
}

/// 128-bit multiplication with an overflow check is slow; most factors are far smaller.
fn product(left: i128, right: i128) -> Option<i128> {
    match (i64::try_from(left), i64::try_from(right)) {
        (Ok(left), Ok(right)) => Some(i128::from(left) * i128::from(right)),
        _ => left.checked_mul(right),
    }
}

impl Ratio {
    pub const ZERO: Self = Self { numerator: 0, denominator: 1 };
    pub const ONE: Self = Self { numerator: 1, denominator: 1 };
    pub const MINUS_ONE: Self = Self { numerator: -1, denominator: 1 };

    fn reduced(numerator: i128, denominator: i128) -> Option<Self> {
        if numerator == i128::MIN || denominator == i128::MIN || denominator == 0 {
            return None;
        }
        if denominator == 1 {
            return Some(numerator.into());
        }
        let divisor = gcd(numerator, denominator) * denominator.signum();
        Some(Self { numerator: numerator / divisor, denominator: denominator / divisor })
    }

    pub fn as_integer(self) -> Option<i128> {
        (self.denominator == 1).then_some(self.numerator)
    }

    pub fn floor(self) -> i128 {
        if self.denominator == 1 { self.numerator } else { self.numerator.div_euclid(self.denominator) }
    }

    pub fn is_positive(self) -> bool {
        self.numerator > 0
    }

    pub fn compare(self, whole: i128) -> Ordering {
        self.floor().cmp(&whole).then(self.denominator.cmp(&1))
    }

    pub fn times(self, other: Self) -> Option<Self> {
        Self::reduced(product(self.numerator, other.numerator)?, product(self.denominator, other.denominator)?)
    }

    pub fn inverse(self) -> Option<Self> {
        Self::reduced(self.denominator, self.numerator)
    }

    /// `self + factor * other`
    pub fn plus_times(self, factor: Self, other: Self) -> Option<Self> {
        let other = factor.times(other)?;
        if self.denominator == other.denominator {
            return Self::reduced(self.numerator.checked_add(other.numerator)?, self.denominator);
        }
        let numerator =
            product(self.numerator, other.denominator)?.checked_add(product(other.numerator, self.denominator)?)?;
        Self::reduced(numerator, product(self.denominator, other.denominator)?)
    }
}
