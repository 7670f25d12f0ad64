//! Machine integer types and the intervals that terms stay within.

/// A two's complement or unsigned integer of 1 to [`IntType::MAX_BITS`] bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct IntType {
    pub bits: u8,
    pub signed: bool,
}

impl IntType {
    pub const MAX_BITS: u8 = 120;

    pub const fn signed(bits: u8) -> Self {
        Self { bits, signed: true }
    }

    pub const fn unsigned(bits: u8) -> Self {
        Self { bits, signed: false }
    }

    pub const fn min(self) -> i128 {
        if self.signed { -(1 << (self.bits - 1)) } else { 0 }
    }

    pub const fn max(self) -> i128 {
        (1 << (self.bits - self.signed as u8)) - 1
    }

    pub const fn range(self) -> Range {
        Range { low: self.min(), high: self.max() }
    }

    /// The narrowest type that holds the whole range.
    pub fn holding(range: Range) -> Option<Self> {
        (1..=Self::MAX_BITS).map(|bits| Self { bits, signed: range.low < 0 }).find(|ty| ty.range().covers(range))
    }
}

/// An inclusive interval. The extremes of `i128` stand for "no bound on this side".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

impl Range {
    pub const ALL: Self = Self { low: i128::MIN, high: i128::MAX };

    pub const fn point(value: i128) -> Self {
        Self { low: value, high: value }
    }

    pub fn is_bounded(self) -> bool {
        self.low != i128::MIN && self.high != i128::MAX
    }

    pub fn contains(self, value: i128) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn covers(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn plus(self, other: Self) -> Self {
        self.corners(other, i128::checked_add)
    }

    pub fn times(self, other: Self) -> Self {
        self.corners(other, i128::checked_mul)
    }

    /// Where `self / divisor` lies, rounding toward zero.
    pub fn quotient(self, divisor: Self) -> Self {
        if divisor.low > 0 { self.corners(divisor, i128::checked_div) } else { self.times(Self { low: -1, high: 1 }) }
    }

    /// Where `self % divisor` lies: it has the dividend's sign and is nearer zero than both.
    pub fn remainder(self, divisor: Self) -> Self {
        let mut range = self.hull(Self::point(0));
        if divisor.is_bounded() {
            let largest = (divisor.low.abs().max(divisor.high.abs()) - 1).max(0);
            range = Self { low: range.low.max(-largest), high: range.high.min(largest) };
        }
        range
    }

    fn corners(self, other: Self, combine: fn(i128, i128) -> Option<i128>) -> Self {
        if !self.is_bounded() || !other.is_bounded() {
            return Self::ALL;
        }
        [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)]
            .into_iter()
            .map(|(left, right)| combine(left, right).map(Self::point).filter(|range| range.is_bounded()))
            .map(|corner| corner.unwrap_or(Self::ALL))
            .reduce(Self::hull)
            .unwrap_or(Self::ALL)
    }
}
