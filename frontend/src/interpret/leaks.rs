//! Finds lost objects, and the instruction that lost each, by the Merlin algorithm (Hertz and others).
//!
//! An object is stamped whenever it loses a holder. When the run is over, one search finds the objects that nothing
//! reaches. Each was lost at the latest stamp among the lost objects that reach it, so no store needs a search.

use super::memory::{Memory, Storage};
use super::value::ObjectId;
use crate::ir::FunctionId;
use crate::source::Span;

/// An instruction of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Event {
    pub clock: u64,
    pub span: Span,
    pub function: FunctionId,
}

#[derive(Clone, Copy, Default)]
pub struct Stamp {
    pub event: Event,
    pub object: Option<ObjectId>,
    /// The holder, if it went by ending.
    pub ended: Option<ObjectId>,
}

#[derive(Default)]
pub struct Leaks {
    /// By slot.
    stamps: Vec<Stamp>,
}

pub struct Losses {
    /// One for each instruction that lost something.
    pub stamps: Vec<Stamp>,
    /// An object that is still held, and that the program should have freed by its end.
    pub remaining: Option<ObjectId>,
}

impl Leaks {
    pub fn stamp(&mut self, memory: &mut Memory, event: Event) {
        if self.stamps.len() < memory.slots() {
            self.stamps.resize(memory.slots(), Stamp::default());
        }
        for release in memory.releases.drain(..) {
            self.stamps[release.object.slot as usize] =
                Stamp { event, object: Some(release.object), ended: release.ended };
        }
    }

    /// What an unfinished instruction has let go of counts as held.
    pub fn losses(&self, memory: &Memory, registers: impl Iterator<Item = ObjectId>) -> Losses {
        let mut heap: Vec<_> = memory.live().filter(|(_, object)| object.storage == Storage::Heap).collect();
        if heap.is_empty() {
            return Losses { stamps: Vec::new(), remaining: None };
        }
        let mut is_reached = vec![false; memory.slots()];
        let roots = memory.live().filter(|(_, object)| object.storage != Storage::Heap || object.is_kept);
        let in_flight = memory.releases.iter().map(|release| release.object);
        mark(memory, &mut is_reached, roots.map(|root| root.0).chain(registers).chain(in_flight).collect());
        let remaining = heap.iter().find(|(id, it)| is_reached[id.slot as usize] && !it.has_escaped).map(|held| held.0);
        let stamp = |id: ObjectId| self.stamps.get(id.slot as usize).copied().unwrap_or_default();
        heap.retain(|(id, _)| !is_reached[id.slot as usize]);
        heap.sort_by_key(|&(id, _)| std::cmp::Reverse(stamp(id).event.clock));
        let mut stamps = Vec::new();
        for (id, _) in heap {
            if !is_reached[id.slot as usize] {
                stamps.push(stamp(id));
                mark(memory, &mut is_reached, vec![id]);
            }
        }
        stamps.reverse();
        stamps.dedup_by_key(|stamp| (stamp.event.clock, stamp.ended));
        Losses { stamps, remaining }
    }
}

fn mark(memory: &Memory, is_reached: &mut [bool], mut pending: Vec<ObjectId>) {
    while let Some(id) = pending.pop() {
        if memory.get(id).is_some() && !std::mem::replace(&mut is_reached[id.slot as usize], true) {
            pending.extend(memory.pointers_in(id).filter_map(|pointer| pointer.object()));
        }
    }
}
