//! The ways in which a path stops.

/// Why an attempt has proved nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// No precision would help.
    Unmodelled(&'static str),
    /// A run may come to something that has no meaning in the IR, after which no method proves anything.
    Meaningless,
    /// A pointer is used of which this precision has kept nothing.
    UnknownPointer,
    TooLarge,
    /// The cells of some type lead on in several ways.
    Tree,
}

#[derive(Clone, Copy, Debug)]
pub enum Stop {
    /// No run goes on along this path.
    Ended,
    GaveUp(Obstacle),
}

pub type Result<T> = std::result::Result<T, Stop>;

pub const TOO_LARGE: Stop = Stop::GaveUp(Obstacle::TooLarge);

pub const UNKNOWN_POINTER: Stop = Stop::GaveUp(Obstacle::UnknownPointer);

pub const fn unmodelled(what: &'static str) -> Stop {
    Stop::GaveUp(Obstacle::Unmodelled(what))
}
