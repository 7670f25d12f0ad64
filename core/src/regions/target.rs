//! What a pointer may point to: abstract objects, and strided intervals of offsets within them.

/// Stands for "no bound". It is far beyond any object, and far from overflowing when counted in bits.
pub(crate) const FAR: i64 = 1 << 56;

fn gcd(one: i64, other: i64) -> i64 {
    if other == 0 { one.abs() } else { gcd(other, one % other) }
}

fn clip(offset: i128) -> i64 {
    offset.clamp((-FAR).into(), FAR.into()) as i64
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ObjectId(pub u32);

/// The numbers from `low` to `high` that differ from `anchor` by a multiple of `stride`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Offsets {
    anchor: i64,
    stride: i64,
    pub low: i64,
    pub high: i64,
}

impl Offsets {
    pub const ZERO: Self = Self { anchor: 0, stride: 0, low: 0, high: 0 };
    pub const ANY: Self = Self { anchor: 0, stride: 1, low: -FAR, high: FAR };
    pub const FORWARD: Self = Self { low: 0, ..Self::ANY };

    pub fn exactly(offset: i128) -> Self {
        match clip(offset) {
            offset if offset.abs() == FAR => Self::ANY,
            offset => Self { anchor: offset, stride: 0, low: offset, high: offset },
        }
    }

    pub fn multiples_of(stride: i64) -> Self {
        match stride.unsigned_abs() {
            0 => Self::ZERO,
            stride if stride >= FAR as u64 => Self::ANY,
            stride => Self { stride: stride as i64, ..Self::ANY },
        }
    }

    pub fn exact(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    fn new(anchor: i64, stride: i64, low: i64, high: i64) -> Self {
        if stride == 0 {
            Self::exactly(anchor.into())
        } else {
            Self { anchor: anchor.rem_euclid(stride), stride, low, high }
        }
    }

    pub fn plus(self, other: Self) -> Self {
        let bound =
            |one: i64, other: i64, far: i64| if one == far || other == far { far } else { clip((one + other).into()) };
        let (low, high) = (bound(self.low, other.low, -FAR), bound(self.high, other.high, FAR));
        if low == FAR || high == -FAR {
            return Self::ANY;
        }
        Self::new(self.anchor + other.anchor, gcd(self.stride, other.stride), low, high)
    }

    /// Whether one of these and one of the others may differ, but by less than `size`.
    pub fn may_lie_within(self, other: Self, size: i64) -> bool {
        let gaps = self.plus(Self::new(-other.anchor, other.stride, -other.high, -other.low));
        let nearest = match gaps.stride {
            0 => [gaps.anchor; 2],
            stride => [if gaps.anchor == 0 { stride } else { gaps.anchor }, gaps.anchor - stride],
        };
        gaps.low < size && gaps.high > -size && nearest.iter().any(|gap| (1..size).contains(&gap.abs()))
    }

    /// With `widen`, a bound that moves is given up, so that the analysis ends.
    pub fn join(self, other: Self, widen: bool) -> Self {
        let stride = gcd(gcd(self.stride, other.stride), self.anchor - other.anchor);
        let low = if widen && other.low < self.low { -FAR } else { self.low.min(other.low) };
        let high = if widen && other.high > self.high { FAR } else { self.high.max(other.high) };
        Self::new(self.anchor, stride, low, high)
    }

    /// The least and the greatest member from `low` to `high`, if there is one.
    fn between(self, low: i64, high: i64) -> Option<(i64, i64)> {
        let (mut low, mut high) = (low.max(self.low), high.min(self.high));
        if self.stride != 0 {
            low += (self.anchor - low).rem_euclid(self.stride);
            high -= (high - self.anchor).rem_euclid(self.stride);
        }
        (low <= high).then_some((low, high))
    }
}

/// The bytes that may be accessed through a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Window {
    Whole,
    /// From the first byte up to the second, as far as the object goes.
    Fixed(i64, i64),
    /// At most this many bytes from one of these offsets, as with an array in each element of an array.
    Varying(Offsets, i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Target {
    pub object: ObjectId,
    pub at: Offsets,
    pub window: Window,
}

impl Target {
    pub fn start_of(object: ObjectId) -> Self {
        Self { object, at: Offsets::ZERO, window: Window::Whole }
    }

    pub fn narrowed(self, size: Option<u64>) -> Self {
        let size = size.map_or(FAR, |size| clip(size.into()));
        let end = |start: i64| if size == FAR { FAR } else { clip((start + size).into()) };
        let window = match (self.at.exact(), self.window) {
            (Some(start), Window::Whole) => Window::Fixed(start.max(0), end(start)),
            (Some(start), Window::Fixed(low, high)) => Window::Fixed(start.max(low), end(start).min(high)),
            _ => Window::Varying(self.at, size),
        };
        Self { window, ..self }
    }

    /// The window's hull within an object of this size.
    pub fn limits(self, size: Option<u64>) -> (i64, i64) {
        let size = size.map_or(FAR, |size| clip(size.into()));
        match self.window {
            Window::Whole => (0, size),
            Window::Fixed(low, high) => (low, high.min(size)),
            Window::Varying(starts, length) => (starts.low.max(0), (starts.high + length).min(size)),
        }
    }

    /// The bits that an access can touch without trapping. It has `width` bits, after `shift`, or else any number.
    pub fn footprint(self, size: Option<u64>, offset: i64, shift: u8, width: Option<i64>) -> Option<Footprint> {
        let (at, (low, high), shift) =
            (self.at.plus(Offsets::exactly(offset.into())), self.limits(size), i64::from(shift));
        let bytes = width.map_or(1, |width| (shift + width + 7) / 8);
        let (first, last) = at.between(low, high - bytes)?;
        let stride = if first == last { 0 } else { at.stride };
        // An index into an array that lies in each element of another could seem to reach the element's other members.
        if let Window::Varying(starts, length) = self.window
            && (width.is_none() || stride != 0 && stride < starts.stride)
            && length < starts.stride
            && (width != Some(8 * stride) || stride == 1)
        {
            let (first, last) = starts.between(1 - length, high - 1)?;
            return Some(Footprint::new(8 * first, 8 * last, 8 * starts.stride, 8 * length));
        }
        Some(match width {
            Some(width) => Footprint::new(8 * first + shift, 8 * last + shift, 8 * stride, width),
            None => Footprint::new(8 * first, 8 * first, 0, 8 * (high - first)),
        })
    }
}

/// Runs of `width` bits that start from `first` to `last`, `stride` apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Footprint {
    pub first: i64,
    pub last: i64,
    pub stride: i64,
    pub width: i64,
}

impl Footprint {
    fn new(first: i64, last: i64, stride: i64, width: i64) -> Self {
        Self { first, last, stride: if first == last { 0 } else { stride }, width }
    }

    pub fn single(start: i64, width: i64) -> Self {
        Self::new(start, start, 0, width)
    }

    pub fn end(self) -> i64 {
        self.last + self.width
    }

    pub fn count(self) -> i64 {
        if self.stride == 0 { 1 } else { (self.last - self.first) / self.stride + 1 }
    }

    pub fn starts(self) -> impl Iterator<Item = i64> {
        (0..self.count()).map(move |step| self.first + step * self.stride)
    }

    pub fn overlaps(self, other: Self) -> bool {
        let period = gcd(self.stride, other.stride);
        let apart_in_each_period = period != 0 && {
            let distance = (other.first - self.first).rem_euclid(period);
            distance >= self.width && distance + other.width <= period
        };
        self.first < other.end() && other.first < self.end() && !apart_in_each_period
    }

    /// Whether two runs that overlap are always the same run.
    pub fn lines_up_with(self, other: Self) -> bool {
        let (period, distance) = (gcd(self.stride, other.stride), other.first - self.first);
        self.width == other.width
            && if period == 0 { distance == 0 } else { period >= self.width && distance % period == 0 }
    }

    /// Whether each run of the other that this overlaps lies wholly inside it.
    pub fn cuts_none_of(self, other: Self) -> bool {
        let is_inside = self.stride == 0 && self.first <= other.first && other.end() <= self.end();
        let period = gcd(gcd(self.stride, other.stride), gcd(self.width, other.first - self.first));
        is_inside || period % other.width == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bits(footprint: Footprint) -> Vec<Vec<i64>> {
        footprint.starts().map(|start| (start..start + footprint.width).collect()).collect()
    }

    #[test]
    fn what_is_said_of_footprints_holds_of_their_bits() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut footprint = || {
            let (first, stride) = (random.i64(0..24), random.i64(1..13));
            Footprint::new(first, first + stride * random.i64(0..4), stride, random.i64(1..9))
        };
        let mut apart = 0;
        for _ in 0..20_000 {
            let (one, other) = (footprint(), footprint());
            apart += usize::from(!one.overlaps(other));
            for mine in bits(one) {
                for theirs in bits(other).into_iter().filter(|theirs| theirs.iter().any(|bit| mine.contains(bit))) {
                    assert!(one.overlaps(other), "{one:?} {other:?}");
                    assert!(!one.lines_up_with(other) || mine == theirs, "{one:?} {other:?}");
                    assert!(
                        !one.cuts_none_of(other) || theirs.iter().all(|bit| mine.contains(bit)),
                        "{one:?} {other:?}"
                    );
                }
            }
        }
        assert!(apart > 5000);
    }

    #[test]
    fn a_walk_is_widened_only_forwards_and_keeps_its_stride() {
        let walked = Offsets::exactly(8).join(Offsets::exactly(24), true);
        assert_eq!((walked.between(-100, 60), walked.high), (Some((8, 56)), FAR));
    }

    #[test]
    fn text_in_an_array_of_structs_stays_clear_of_the_other_members() {
        let element = Target { at: Offsets::multiples_of(16), ..Target::start_of(ObjectId(0)) };
        let name = element.narrowed(Some(8));
        let letter = Target { at: name.at.plus(Offsets::ANY), ..name }.footprint(Some(64), 0, 0, Some(8)).unwrap();
        assert!(!letter.overlaps(element.footprint(Some(64), 8, 0, Some(64)).unwrap()));
        assert!(letter.overlaps(element.footprint(Some(64), 7, 0, Some(8)).unwrap()));
    }
}
