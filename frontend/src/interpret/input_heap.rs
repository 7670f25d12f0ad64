//! The objects and values that a run has been given so far, and the lists that they form.

use rustc_hash::FxHashMap;

use super::setting::{InputId, Question};
use super::value::ObjectId;
use crate::ir::TypeId;

/// Arguments are made first, so only the first cells can be theirs.
const MAX_LOOSE_CELLS: usize = 4;

/// What an input was when the run started.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Original {
    Number(i128),
    Null,
    Object(InputId),
}

#[derive(Default)]
pub struct InputHeap {
    /// By [`InputId`].
    pub objects: Vec<(ObjectId, TypeId)>,
    /// By type, the objects that further pointers may share.
    pub shared: FxHashMap<TypeId, Vec<InputId>>,
    /// The first answer to each question.
    pub originals: FxHashMap<Question, Original>,
    pub has_null_string: bool,
}

impl InputHeap {
    /// Lets further pointers to this type lead to an object that the run has made.
    pub fn offer(&mut self, object: ObjectId, ty: TypeId) {
        if !self.objects.iter().any(|known| known.0 == object) {
            self.shared.entry(ty).or_default().push(InputId(self.objects.len() as u32));
            self.objects.push((object, ty));
        }
    }

    /// Lets further pointers lead only to the objects that pass the test.
    pub fn retain(&mut self, passes: impl Fn(ObjectId) -> bool) {
        self.shared.values_mut().for_each(|shared| shared.retain(|id| passes(self.objects[id.0 as usize].0)));
    }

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
