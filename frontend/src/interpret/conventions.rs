//! How the members of a library's structs agree, so that runs can start from inputs that its own functions could leave.
//!
//! A member that nothing explains is not known, so no run depends on it. A failure that is shown then cannot be blamed
//! on a count, an index or a back pointer that was made up.

use std::collections::BTreeMap;

use crate::ir::{Integer, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Convention {
    /// Any number, or a pointer that is null or has an object of its own.
    Free,
    /// A pointer to an object of its own. If that is assumed, proofs take it for granted too.
    Present { is_assumed: bool },
    /// A pointer into a list that another member starts, as a tail is.
    Shared,
    /// The number of cells in the list that starts at the offset `head`.
    Length { head: u64, link: u64 },
    /// A cell's link, with the offset of the one that leads back.
    Link { opposite: Option<u64>, is_ring: bool, is_forward: bool },
    /// A pointer to as many elements as one member says, of which another may say how many are used. Each is given by its
    /// offset and its type. Runs make only the first element.
    Array { count: (u64, Integer), used: Option<(u64, Integer)>, is_never_empty: bool },
}

/// By struct and offset.
pub type Conventions = BTreeMap<(TypeId, u64), Convention>;
