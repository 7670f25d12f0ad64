//! Checks a call's writes and frees against its `assigns` and `frees` clauses. It may always change the objects that it
//! has made itself.

use super::value::ObjectId;

/// An object, and the offsets at which a run of its bytes starts and ends.
pub type Extent = (ObjectId, i64, i64);

pub struct Permit {
    /// How many frames there are while its function is the last.
    pub depth: usize,
    pub is_to_free: bool,
    /// The last object that was made before the call.
    pub last_birth: u32,
    pub extents: Vec<Extent>,
}

impl Permit {
    pub fn covers(&self, object: ObjectId, start: i64, end: i64) -> bool {
        let own = || self.extents.iter().filter(|extent| extent.0 == object);
        if self.is_to_free {
            return own().next().is_some();
        }
        // One write may span several of the listed members.
        let after = |&at: &i64| own().filter(|extent| extent.1 <= at && at < extent.2).map(|extent| extent.2).max();
        std::iter::successors(Some(start), after).any(|at| at >= end)
    }
}
