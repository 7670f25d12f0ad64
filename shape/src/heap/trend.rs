//! How a key changes from one cell of a segment to the next.

use crate::numbers::UNBOUNDED;

/// A step that is larger than this is no pattern of the program.
const LARGEST_STEP: i128 = 1 << 16;

/// The least and the greatest step. Unless they are one number, only their signs are kept, so there are few trends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trend {
    pub least: i128,
    pub most: i128,
}

impl Trend {
    /// A single cell makes no step.
    pub const NONE: Self = Self { least: UNBOUNDED, most: -UNBOUNDED };

    pub fn between(least: i128, most: i128) -> Self {
        if least > most || least == most && least.abs() <= LARGEST_STEP {
            return Self { least, most };
        }
        Self {
            least: if least < 0 { -UNBOUNDED } else { least.min(1) },
            most: if most > 0 { UNBOUNDED } else { most.max(-1) },
        }
    }

    pub fn or(self, other: Self) -> Self {
        Self::between(self.least.min(other.least), self.most.max(other.most))
    }

    pub fn step(self) -> Option<i128> {
        (self.least == self.most).then_some(self.least)
    }
}
