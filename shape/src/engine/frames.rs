//! Call stacks. Each chain of calls is a frame of its own, so a function is analysed anew for each of its callers.

use rustc_hash::FxHashMap;
use slh_frontend::ir::{BlockId, FunctionId, Instruction, Role};

use crate::context::Context;
use crate::execute::{Registers, is_fixed};
use crate::heap::{Content, Fill, Heap, Root, Target, Value};
use crate::liveness::Variable;
use crate::precision::{Holders, Precision};
use crate::routine::{Routine, Routines};
use crate::stop::{Result, TOO_LARGE};

const MAX_DEPTH: usize = 200;

pub type FrameId = usize;
/// A position in the table of kept shapes.
pub type EntryId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub frame: FrameId,
    pub block: BlockId,
    pub position: usize,
}

pub struct Frame {
    function: FunctionId,
    /// The call. There is none for `main`, and for a recursive function, which is analysed apart from its callers.
    pub caller: Option<Place>,
    depth: usize,
    /// The frame at the bottom of its stack.
    bottom: FrameId,
    /// For a bottom frame: what comes before its places in their order, and the entry of its recursive call.
    prefix: Vec<u32>,
    pub call: Option<EntryId>,
    /// That entry has grown since, so all that follows from the frame will be done again.
    pub is_stale: bool,
}

pub struct Frames<'e, 'm> {
    pub context: &'e Context<'m>,
    pub routines: &'e Routines<'m>,
    pub all: Vec<Frame>,
    by_call: FxHashMap<(Place, FunctionId), FrameId>,
}

impl<'e, 'm> Frames<'e, 'm> {
    pub fn new(context: &'e Context<'m>, routines: &'e Routines<'m>) -> Self {
        Self { context, routines, all: Vec::new(), by_call: FxHashMap::default() }
    }

    pub fn start(&mut self, function: FunctionId, prefix: Vec<u32>, call: Option<EntryId>) -> FrameId {
        self.all.push(Frame {
            function,
            caller: None,
            depth: 0,
            bottom: self.all.len(),
            prefix,
            call,
            is_stale: false,
        });
        self.all.len() - 1
    }

    pub fn enter(&mut self, call: Place, function: FunctionId) -> Result<FrameId> {
        let Frame { depth, bottom, .. } = self.all[call.frame];
        let is_under_way = || self.stack(call).any(|place| self.all[place.frame].function == function);
        if depth == MAX_DEPTH || self.context.precision != Precision::Paths && is_under_way() {
            return Err(TOO_LARGE);
        }
        Ok(*self.by_call.entry((call, function)).or_insert_with(|| {
            self.all.push(Frame {
                function,
                caller: Some(call),
                depth: depth + 1,
                bottom,
                prefix: Vec::new(),
                call: None,
                is_stale: false,
            });
            self.all.len() - 1
        }))
    }

    pub fn is_driver(&self, frame: FrameId) -> bool {
        self.context.task.driver.is_some_and(|driver| driver.main == self.all[frame].function)
    }

    pub fn is_stale(&self, frame: FrameId) -> bool {
        self.all[self.all[frame].bottom].is_stale
    }

    pub fn routine(&self, frame: FrameId) -> &'e Routine<'m> {
        self.routines.of(self.all[frame].function)
    }

    pub fn registers(&self, frame: FrameId) -> Registers<'m> {
        Registers { body: self.routine(frame).body, depth: self.all[frame].depth }
    }

    pub fn instruction(&self, place: Place) -> Option<&'m Instruction> {
        self.routine(place.frame).body[place.block].instructions.get(place.position)
    }

    /// The place, and then the calls that lead to it.
    fn stack(&self, place: Place) -> impl Iterator<Item = Place> {
        std::iter::successors(Some(place), |place| self.all[place.frame].caller)
    }

    /// Orders the places so that a loop is done before what follows it.
    pub fn order(&self, place: Place) -> Vec<u32> {
        let own = self
            .stack(place)
            .flat_map(|place| [place.position as u32, self.routine(place.frame).ranks[place.block.index()]]);
        let mut order: Vec<u32> =
            own.chain(self.all[self.all[place.frame].bottom].prefix.iter().rev().copied()).collect();
        order.reverse();
        order
    }

    /// Drops the constants, and the registers that are not read again unless an object depends on them.
    pub fn forget_unused(&self, heap: &mut Heap, place: Place) {
        let mut stack: Vec<_> = self.stack(place).map(|place| (self.routine(place.frame), place)).collect();
        stack.reverse();
        let live: Vec<_> = stack.iter().map(|(routine, place)| routine.live(place.block, place.position + 1)).collect();
        let mut holders = Vec::new();
        heap.roots.retain(|(root, value)| match *root {
            Root::Global(global) => !is_fixed(&self.context.module[global]),
            Root::Register(depth, register)
                if !live[depth].contains(&Variable::Register(register))
                    && stack[depth].0.body[register].role != Role::Object =>
            {
                let is_holder = value.node().is_some_and(|id| heap.nodes[id].is_on_heap());
                holders.extend(is_holder.then_some(*root));
                is_holder
            }
            _ => true,
        });
        if self.context.holders == Holders::Heads {
            let is_linked_to = |id| {
                heap.nodes.iter().any(|node| node.is_on_heap() && node.edges().any(|edge| edge.0 == Target::Node(id)))
            };
            holders.retain(|&root| heap.root(root).and_then(Value::node).is_some_and(is_linked_to));
        }
        if self.context.holders != Holders::All {
            for root in holders.into_iter().rev() {
                let value = heap.set_root(root, None);
                self.context.spend(heap.nodes.len());
                if heap.lost_nodes() > 0 {
                    heap.set_root(root, value);
                }
            }
        }
        for &global in &self.routines.scratch {
            if let Some(id) = heap.find(Target::Global(global))
                && !live.iter().any(|live| live.contains(&Variable::Global(global)))
            {
                let node = heap.nodes[id].clone();
                let is_holder = node.values().filter_map(|value| value.node()).any(|id| heap.nodes[id].is_on_heap());
                heap.edit_object(id).0.pieces.iter_mut().for_each(|piece| piece.content = Content::Fill(Fill::Any));
                if is_holder && (self.context.holders != Holders::Needed || heap.lost_nodes() > 0) {
                    heap.nodes[id] = node;
                }
            }
        }
        heap.collect_garbage();
    }
}
