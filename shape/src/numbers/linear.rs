//! Linear forms over symbols, in exact arithmetic.

use std::ops::{Add, Neg, Sub};

use smallvec::SmallVec;

pub type Symbol = u32;

/// Within these limits, the bounds of a form fit 128 bits.
const MAX_COEFFICIENT: u128 = 1 << 36;
const MAX_CONSTANT: u128 = 1 << 100;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    pub constant: i128,
    /// By rising symbol. No coefficient is zero.
    pub terms: SmallVec<[(Symbol, i64); 2]>,
}

pub fn gcd(left: i128, right: i128) -> i128 {
    if right == 0 { left.abs() } else { gcd(right, left % right) }
}

impl From<i128> for Linear {
    fn from(constant: i128) -> Self {
        Self { constant, terms: SmallVec::new() }
    }
}

impl Linear {
    pub fn symbol(symbol: Symbol) -> Self {
        Self { constant: 0, terms: SmallVec::from_slice(&[(symbol, 1)]) }
    }

    /// Stands for a result beyond the limits. Nothing is known of it, or of anything computed from it.
    fn overflowed() -> Self {
        i128::MIN.into()
    }

    pub fn has_overflowed(&self) -> bool {
        self.constant == i128::MIN
    }

    pub fn as_constant(&self) -> Option<i128> {
        (self.terms.is_empty() && !self.has_overflowed()).then_some(self.constant)
    }

    pub fn coefficient(&self, symbol: Symbol) -> i128 {
        self.terms.iter().find(|term| term.0 == symbol).map_or(0, |term| term.1.into())
    }

    /// `self + factor * other`
    pub fn plus_times(&self, factor: i128, other: &Self) -> Self {
        self.try_plus_times(factor, other).unwrap_or_else(Self::overflowed)
    }

    fn try_plus_times(&self, factor: i128, other: &Self) -> Option<Self> {
        if self.has_overflowed() || other.has_overflowed() {
            return None;
        }
        let combine = |own: i128, others: i128, limit: u128| {
            own.checked_add(others.checked_mul(factor)?).filter(|sum| sum.unsigned_abs() <= limit)
        };
        let mut sum =
            Self { constant: combine(self.constant, other.constant, MAX_CONSTANT)?, terms: self.terms.clone() };
        for &(symbol, coefficient) in &other.terms {
            let at = sum.terms.partition_point(|term| term.0 < symbol);
            let own = sum.terms.get(at).filter(|term| term.0 == symbol).map(|term| term.1);
            match (own, combine(own.unwrap_or(0).into(), coefficient.into(), MAX_COEFFICIENT)? as i64) {
                (Some(_), 0) => _ = sum.terms.remove(at),
                (Some(_), total) => sum.terms[at].1 = total,
                (None, 0) => {}
                (None, total) => sum.terms.insert(at, (symbol, total)),
            }
        }
        Some(sum)
    }

    pub fn plus(&self, constant: i128) -> Self {
        self.plus_times(1, &constant.into())
    }

    pub fn times(&self, factor: i128) -> Self {
        Self::default().plus_times(factor, self)
    }

    pub fn substitute(&self, image: impl Fn(Symbol) -> Self) -> Self {
        let add =
            |sum: Self, &(symbol, coefficient): &(Symbol, i64)| sum.plus_times(coefficient.into(), &image(symbol));
        self.terms.iter().fold(self.constant.into(), add)
    }

    /// The remainder that every value of the form leaves, if they all leave the same.
    pub fn remainder(&self, divisor: i128) -> Option<i128> {
        let is_fixed = !self.has_overflowed() && self.terms.iter().all(|term| i128::from(term.1) % divisor == 0);
        is_fixed.then(|| self.constant.rem_euclid(divisor))
    }

    /// The quotient by a positive number, rounded down, if that is a linear form.
    pub fn quotient(&self, divisor: i128) -> Option<Self> {
        self.remainder(divisor)?;
        let terms = self.terms.iter().map(|&(symbol, factor)| (symbol, (i128::from(factor) / divisor) as i64));
        Some(Self { constant: self.constant.div_euclid(divisor), terms: terms.collect() })
    }

    /// The greatest common divisor of the coefficients, which is 0 for a constant.
    pub fn content(&self) -> i128 {
        self.terms.iter().fold(0, |divisor, term| gcd(divisor, term.1.into()))
    }
}

impl Add for &Linear {
    type Output = Linear;

    fn add(self, other: Self) -> Linear {
        self.plus_times(1, other)
    }
}

impl Sub for &Linear {
    type Output = Linear;

    fn sub(self, other: Self) -> Linear {
        self.plus_times(-1, other)
    }
}

impl Neg for &Linear {
    type Output = Linear;

    fn neg(self) -> Linear {
        self.times(-1)
    }
}
