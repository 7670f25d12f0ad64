//! Questions about updated heaps, rewritten into questions about the heap symbols below them.
//!
//! After `x->next = y`, a path is the old one as far as `x`, and then the old path from `y` until it meets `x` again.

use super::cells::{HeapId, Origin, Place, Question};
use super::{Claim, Encoder};
use crate::sat::Lit;

#[derive(Clone, Copy)]
pub(super) enum Heap {
    Forest(usize),
    Update { old: HeapId, cell: Place, target: Place },
    Choice(Lit, HeapId, HeapId),
}

impl Encoder<'_> {
    pub(super) fn heap(&mut self, heap: Heap) -> HeapId {
        self.heaps.push(heap);
        HeapId(self.heaps.len() - 1)
    }

    /// An if-then-else that builds only the sides it needs.
    fn either(
        &mut self,
        condition: Lit,
        then: impl FnOnce(&mut Self) -> Lit,
        otherwise: impl FnOnce(&mut Self) -> Lit,
    ) -> Lit {
        let then = if condition == Lit::FALSE { Lit::FALSE } else { then(self) };
        let otherwise = if condition == Lit::TRUE { Lit::FALSE } else { otherwise(self) };
        self.circuit().ite(condition, then, otherwise)
    }

    fn both(&mut self, first: Lit, second: impl FnOnce(&mut Self) -> Lit) -> Lit {
        self.either(first, second, |_| Lit::FALSE)
    }

    /// The path from `from` comes to the updated cell, and so takes the new link.
    fn is_diverted(&mut self, old: HeapId, from: Place, cell: Place) -> Lit {
        let is_cell = !self.is_sink(cell);
        self.both(is_cell, |encoder| encoder.reaches(old, from, cell))
    }

    pub(super) fn reaches(&mut self, heap: HeapId, from: Place, to: Place) -> Lit {
        match self.heaps[heap.0] {
            _ if from == to || self.cells.origin(from) == Origin::Sink => self.same(from, to),
            Heap::Forest(forest) => self.reaches_in_forest(forest, from, to),
            Heap::Choice(condition, then, otherwise) => self.remember(Question::Reaches(heap, from, to), |encoder| {
                encoder.either(
                    condition,
                    |encoder| encoder.reaches(then, from, to),
                    |encoder| encoder.reaches(otherwise, from, to),
                )
            }),
            Heap::Update { old, cell, target } => self.remember(Question::Reaches(heap, from, to), |encoder| {
                let directly = encoder.before(old, from, to, cell);
                encoder.either(
                    directly,
                    |_| Lit::TRUE,
                    |encoder| {
                        let diverted = encoder.is_diverted(old, from, cell);
                        encoder.both(diverted, |encoder| encoder.before(old, target, to, cell))
                    },
                )
            }),
        }
    }

    /// From `from`, `first` is reached, and no later than `second`.
    pub(super) fn before(&mut self, heap: HeapId, from: Place, first: Place, second: Place) -> Lit {
        if from == first || from == second || self.cells.origin(from) == Origin::Sink {
            return self.same(from, first);
        }
        if first == second || self.cells.origin(second) == Origin::Sink {
            return self.reaches(heap, from, first);
        }
        self.remember(Question::Before(heap, from, first, second), |encoder| match encoder.heaps[heap.0] {
            Heap::Forest(forest) => encoder.before_in_forest(forest, from, first, second),
            Heap::Choice(condition, then, otherwise) => encoder.either(
                condition,
                |encoder| encoder.before(then, from, first, second),
                |encoder| encoder.before(otherwise, from, first, second),
            ),
            Heap::Update { old, cell, target } => {
                let directly = encoder.before(old, from, first, cell);
                encoder.either(
                    directly,
                    |encoder| encoder.before(old, from, first, second),
                    |encoder| {
                        let mut holds = encoder.is_diverted(old, from, cell);
                        holds = encoder.both(holds, |encoder| encoder.before(old, target, first, cell));
                        holds = encoder.both(holds, |encoder| !encoder.before(old, from, second, cell));
                        encoder.both(holds, |encoder| encoder.before(old, target, first, second))
                    },
                )
            }
        })
    }

    pub(super) fn circular(&mut self, heap: HeapId, place: Place) -> Lit {
        self.remember(Question::Circular(heap, place), |encoder| match encoder.heaps[heap.0] {
            Heap::Forest(forest) => encoder.cyclic(forest, place),
            Heap::Choice(condition, then, otherwise) => encoder.either(
                condition,
                |encoder| encoder.circular(then, place),
                |encoder| encoder.circular(otherwise, place),
            ),
            Heap::Update { old, cell, target } => {
                let diverted = encoder.is_diverted(old, place, cell);
                let on_new_cycle = |encoder: &mut Self| {
                    let closes = encoder.reaches(old, target, cell);
                    encoder.both(closes, |encoder| encoder.before(old, target, place, cell))
                };
                encoder.either(diverted, on_new_cycle, |encoder| encoder.circular(old, place))
            }
        })
    }

    pub(super) fn next(&mut self, heap: HeapId, place: Place) -> Place {
        if self.cells.origin(place) == Origin::Sink || !self.circuit().step() {
            return place;
        }
        if let Some(&next) = self.successors.get(&(heap, place)) {
            return next;
        }
        let next = match self.heaps[heap.0] {
            Heap::Forest(forest) => self.next_in_forest(forest, place),
            Heap::Choice(condition, then, otherwise) => {
                let (then, otherwise) = (self.next(then, place), self.next(otherwise, place));
                self.cells.choose(condition, then, otherwise)
            }
            Heap::Update { old, cell, target } => {
                let conditions = [self.same(place, cell), !self.is_sink(cell)];
                let is_updated = self.circuit().all(conditions);
                let otherwise = if is_updated == Lit::TRUE { target } else { self.next(old, place) };
                self.cells.choose(is_updated, target, otherwise)
            }
        };
        self.successors.insert((heap, place), next);
        next
    }

    /// `place` is a cell that both lists reach.
    pub(super) fn is_shared(&mut self, heap: HeapId, (left, right): (Place, Place), place: Place) -> Lit {
        // In a forest, lists that meet share their root, so going up is enough.
        let reaches = |encoder: &mut Self, from| match encoder.heaps[heap.0] {
            Heap::Forest(forest) => encoder.up(forest, from, place),
            _ => encoder.reaches(heap, from, place),
        };
        let mut shared = !self.is_sink(place);
        shared = self.both(shared, |encoder| reaches(encoder, left));
        self.both(shared, |encoder| reaches(encoder, right))
    }

    /// If `may_fail`, the formula may need the lists to meet, and the cell where they do gets a name.
    pub(super) fn disjoint(&mut self, heap: HeapId, lists: (Place, Place), may_fail: bool) -> Lit {
        let holds = self.circuit().input();
        if may_fail {
            let meeting = self.cells.name(Origin::Named { timestamp: u32::MAX });
            let shared = self.is_shared(heap, lists, meeting);
            self.clause(&[holds, shared]);
        }
        // Asking this makes members of the lists' heads and of every cell that an update mentions.
        for end in [lists.0, lists.1] {
            let shared = self.is_shared(heap, lists, end);
            self.clause(&[!holds, !shared]);
        }
        self.claims.push(Claim { holds, heap, lists: Some(lists) });
        holds
    }

    /// The names at which two paths of the heap can meet, and the forests that it is made from.
    pub(super) fn contents(&self, heap: HeapId) -> (Vec<Place>, Vec<usize>) {
        let mut forests = Vec::new();
        let (mut seen, mut pending, mut places) = (rustc_hash::FxHashSet::default(), vec![heap], Vec::new());
        while let Some(heap) = pending.pop() {
            match self.heaps[heap.0] {
                _ if !seen.insert(heap) => {}
                Heap::Forest(forest) => {
                    places.extend(&self.forests[forest].members[self.cells.sinks..]);
                    forests.push(forest);
                }
                Heap::Choice(_, then, otherwise) => pending.extend([then, otherwise]),
                Heap::Update { old, cell, target } => {
                    places.extend([cell, target]);
                    pending.push(old);
                }
            }
        }
        places.sort_unstable();
        places.dedup();
        (places, forests)
    }
}
