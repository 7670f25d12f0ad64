//! The shapes that are kept where states merge, one for each place and skeleton, and which of them must run again.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use slh_frontend::ir::FunctionId;

use super::frames::EntryId;
use super::frames::{FrameId, Place};
use crate::context::Context;
use crate::heap::{Shape, Skeleton};
use crate::numbers::{Tuple, Widening};
use crate::stop::Result;
use crate::termination;

/// Widening starts in this round of a cycle. Earlier rounds only join, which keeps more bounds.
const WIDENING_DELAY: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Merge(Place),
    /// What a recursive function is called with.
    Call(FunctionId),
    /// What the bottom frame of such a call returns with. Exits that differ in the number are kept apart.
    Exit(FrameId, u64),
}

pub struct Entry {
    role: Role,
    pub shape: Shape,
    pub order: Rc<[u32]>,
    /// How often it has run, and how often a cycle has made it grow.
    pub runs: u32,
    rounds: u32,
    pub is_queued: bool,
    /// Where its last run has led, and with which numbers.
    arcs: Vec<(EntryId, Rc<Tuple>)>,
}

pub struct Table<'e, 'm> {
    context: &'e Context<'m>,
    thresholds: &'e [i128],
    pub entries: Vec<Entry>,
    index: FxHashMap<(Role, Rc<Skeleton>), EntryId>,
    queue: BTreeSet<(Rc<[u32]>, EntryId)>,
}

impl<'e, 'm> Table<'e, 'm> {
    pub fn new(context: &'e Context<'m>, thresholds: &'e [i128]) -> Self {
        Self { context, thresholds, entries: Vec::new(), index: FxHashMap::default(), queue: BTreeSet::new() }
    }

    /// Makes the entry for this shape cover it.
    pub fn arrive(
        &mut self,
        role: Role,
        order: impl FnOnce() -> Vec<u32>,
        shape: &Shape,
        origin: Option<EntryId>,
    ) -> Result<EntryId> {
        let id = *self.index.entry((role, shape.skeleton().clone())).or_insert(self.entries.len());
        if id == self.entries.len() {
            let shape = shape.normalized(self.context)?;
            self.entries.push(Entry {
                role,
                shape,
                order: order().into(),
                runs: 0,
                rounds: 0,
                is_queued: false,
                arcs: Vec::new(),
            });
            self.enqueue(id);
        } else if self.entries[id].shape.embed(shape, self.context).is_none() {
            // What enters a loop from outside grows only as the loop around it does, so it needs no widening here.
            let is_cycle = !matches!(role, Role::Merge(_))
                || origin.is_some_and(|origin| self.entries[origin].order >= self.entries[id].order);
            let entry = &mut self.entries[id];
            entry.rounds += u32::from(is_cycle && !entry.is_queued);
            let joins = if is_cycle { entry.rounds.checked_sub(WIDENING_DELAY) } else { None };
            let widening = joins.map(|joins| Widening { thresholds: self.thresholds, joins });
            entry.shape = entry.shape.join(shape, widening, self.context)?;
            self.enqueue(id);
        }
        if self.context.task.termination
            && let Some(origin) = origin
        {
            self.entries[origin].arcs.push((id, shape.tuple.clone()));
        }
        Ok(id)
    }

    fn enqueue(&mut self, id: EntryId) {
        self.entries[id].is_queued = true;
        self.queue.insert((self.entries[id].order.clone(), id));
    }

    pub fn next(&mut self) -> Option<EntryId> {
        self.queue.pop_first().map(|first| first.1)
    }

    pub fn begin(&mut self, id: EntryId) -> (Role, Shape) {
        let entry = &mut self.entries[id];
        (entry.is_queued, entry.runs, entry.arcs) = (false, entry.runs + 1, Vec::new());
        (entry.role, entry.shape.clone())
    }

    /// The chosen entries and the arcs between them. Calls come first, and a loop before the loops within it.
    pub fn graph(&self, is_chosen: impl Fn(Role) -> bool) -> (Vec<Role>, Vec<termination::Node<'_>>) {
        let mut ids: Vec<EntryId> = (0..self.entries.len()).filter(|&id| is_chosen(self.entries[id].role)).collect();
        ids.sort_by_key(|&id| (!matches!(self.entries[id].role, Role::Call(_)), &self.entries[id].order));
        let positions: FxHashMap<EntryId, usize> = ids.iter().copied().zip(0..).collect();
        let node = |&id: &EntryId| {
            let Entry { role, shape, arcs, .. } = &self.entries[id];
            let arcs = arcs.iter().filter_map(|(to, tuple)| Some((*positions.get(to)?, &**tuple))).collect();
            (*role, termination::Node { tuple: &shape.tuple, skeleton: shape.skeleton(), arcs })
        };
        ids.iter().map(node).unzip()
    }
}
