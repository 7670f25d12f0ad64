//! What a run must know of a function's loops: which jumps come back to a head, and which registers matter there.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::components;
use crate::ir::{BlockId, Body, Op, Reg, Role};

pub struct Loops {
    back_edges: FxHashSet<(BlockId, BlockId)>,
    live_at_head: FxHashMap<BlockId, Vec<Reg>>,
}

impl Loops {
    pub fn of(body: &Body) -> Self {
        let mut predecessors = vec![Vec::new(); body.blocks.len()];
        for (index, block) in body.blocks.iter().enumerate() {
            block.exit.targets().for_each(|target| predecessors[target.index()].push(index));
        }
        Self { back_edges: back_edges(body, &predecessors), live_at_head: live_at_heads(body, &predecessors) }
    }

    pub fn comes_back(&self, from: BlockId, head: BlockId) -> bool {
        self.back_edges.contains(&(from, head))
    }

    pub fn live_at(&self, head: BlockId) -> &[Reg] {
        self.live_at_head.get(&head).map_or(&[], Vec::as_slice)
    }
}

fn is_head(body: &Body, block: usize) -> bool {
    body.blocks[block].instructions.first().is_some_and(|first| matches!(first.op, Op::Loop(_)))
}

/// Takes the head out of each strongly connected component, and looks for the inner loops in the rest (Bourdoncle).
fn back_edges(body: &Body, predecessors: &[Vec<usize>]) -> FxHashSet<(BlockId, BlockId)> {
    let mut edges = FxHashSet::default();
    let mut pending = vec![(0..body.blocks.len()).collect::<Vec<_>>()];
    while let Some(blocks) = pending.pop() {
        for mut component in
            components(&blocks, |block| body.blocks[block].exit.targets().map(BlockId::index).collect())
        {
            component.sort_unstable();
            let is_inside = |block: &&usize| component.binary_search(block).is_ok();
            let rank = |&&head: &&usize| {
                let is_entered = !predecessors[head].iter().all(|block| is_inside(&block));
                (!is_entered, body.blocks[head].frame, body.blocks[head].instructions[0].span)
            };
            let Some(&head) = component.iter().filter(|&&block| is_head(body, block)).min_by_key(rank) else {
                continue;
            };
            edges.extend(
                predecessors[head].iter().filter(is_inside).map(|&from| (BlockId(from as u32), BlockId(head as u32))),
            );
            component.retain(|&block| block != head);
            pending.push(component);
        }
    }
    edges
}

/// Walks back from each use of a register until it is assigned.
fn live_at_heads(body: &Body, predecessors: &[Vec<usize>]) -> FxHashMap<BlockId, Vec<Reg>> {
    let (mut assigned, mut pending) = (FxHashSet::default(), Vec::new());
    for (index, block) in body.blocks.iter().enumerate() {
        let mut note_use = |register: Option<Reg>, assigned: &FxHashSet<(usize, Reg)>| {
            pending.extend(register.map(|register| (index, register)).filter(|used| !assigned.contains(used)));
        };
        for instruction in &block.instructions {
            // An annotation only watches the run.
            if !matches!(instruction.op, Op::Loop(_)) {
                instruction.op.for_each_operand(&mut |operand| note_use(operand.register(), &assigned));
            }
            assigned.extend(instruction.op.result().map(|register| (index, register)));
        }
        note_use({ block.exit }.operand_mut().and_then(|operand| operand.register()), &assigned);
    }
    let (mut live, mut at_heads) = (FxHashSet::default(), FxHashMap::<_, Vec<_>>::default());
    while let Some((block, register)) = pending.pop() {
        if live.insert((block, register)) {
            if is_head(body, block) && body[register].role != Role::Ghost {
                at_heads.entry(BlockId(block as u32)).or_default().push(register);
            }
            let earlier = predecessors[block].iter().map(|&earlier| (earlier, register));
            pending.extend(earlier.filter(|place| !assigned.contains(place)));
        }
    }
    at_heads
}
