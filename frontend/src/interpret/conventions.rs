//! How the members of a library's structs agree, so that runs can start from inputs that its own functions could leave.
//!
//! A member that nothing explains is not known, so no run depends on it. A failure that is shown then cannot be blamed
//! on a count, an index or a back pointer that was made up.

use std::collections::BTreeMap;

use super::inputs::{InputHeap, Original};
use super::setting::{InputId, Question};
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
    /// A pointer to as many elements as the integer at the offset `count` says. Runs make only the first of them.
    Array { count: u64, integer: Integer, is_never_empty: bool },
}

/// By struct and offset.
pub type Conventions = BTreeMap<(TypeId, u64), Convention>;

/// Arguments are made first, so only the first cells can be theirs.
const MAX_LOOSE_CELLS: usize = 4;

impl InputHeap {
    fn successor(&self, cell: InputId, link: u64) -> Option<InputId> {
        if let Some(&Original::Object(next)) = self.originals.get(&Question::Field(cell, link)) {
            Some(next)
        } else {
            None
        }
    }

    /// The cells that only arguments point to so far, which may yet turn out to be in a list.
    pub(super) fn loose_cells(&self, cells: &[InputId], except: Option<InputId>) -> Vec<InputId> {
        let is_loose = |&cell: &InputId| {
            let mut holders = self.originals.iter().filter(|(_, answer)| **answer == Original::Object(cell));
            Some(cell) != except && holders.all(|(question, _)| matches!(question, Question::Parameter(_)))
        };
        cells.iter().take(MAX_LOOSE_CELLS).copied().filter(is_loose).collect()
    }

    /// The cell of the same type whose link is known to lead to this one.
    pub(super) fn predecessor(&self, cell: InputId, link: u64) -> Option<InputId> {
        let ty = |id: InputId| self.objects[id.0 as usize].1;
        (0..self.objects.len() as u32)
            .map(InputId)
            .find(|&other| ty(other) == ty(cell) && self.successor(other, link) == Some(cell))
    }

    /// The cell that closes a ring, whose link at this cell is still open.
    pub(super) fn far_end(&self, cell: InputId, link: u64, opposite: Option<u64>) -> InputId {
        let before = |&cell: &InputId| self.predecessor(cell, link).or_else(|| self.successor(cell, opposite?));
        std::iter::successors(Some(cell), before).take(self.objects.len()).last().unwrap_or(cell)
    }

    /// How many cells have been made behind a member.
    pub(super) fn length(&self, owner: InputId, head: u64, link: u64) -> usize {
        let first = self.successor(owner, head);
        let next = |&cell: &InputId| self.successor(cell, link).filter(|&next| Some(next) != first);
        std::iter::successors(first, next).take(self.objects.len()).count()
    }
}
