//! Finds the loops of a control-flow graph and puts its blocks in order.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Exit, Item, Loop, Procedure, Statement};
use crate::graph::components;

/// Copying for jumps into loops stops here.
const MAX_BLOCKS: usize = 400_000;

/// Fills in the body and the loops. `heads` holds a loop for every block that could be jumped back to,
/// outer loops first. `None` if jumps into loops would take too many copies, or a cycle has no head.
pub(crate) fn find_loops(procedure: &mut Procedure, heads: Vec<Loop>) -> Option<()> {
    let heads = heads.into_iter().enumerate().map(|(rank, head)| (head.head, (rank, head))).collect();
    let (mut reachable, mut seen) = (vec![0], FxHashSet::from_iter([0]));
    let mut visited = 0;
    while let Some(&block) = reachable.get(visited) {
        reachable.extend(procedure.blocks[block].exit.targets().into_iter().filter(|&target| seen.insert(target)));
        visited += 1;
    }
    procedure.body = LoopFinder { procedure, heads }.order(0, reachable)?;
    Some(())
}

struct LoopFinder<'p> {
    procedure: &'p mut Procedure,
    /// By block, with their rank in program order.
    heads: FxHashMap<usize, (usize, Loop)>,
}

impl LoopFinder<'_> {
    /// Orders a region that is entered only at `entry`, ignoring jumps back to it.
    fn order(&mut self, entry: usize, mut region: Vec<usize>) -> Option<Vec<Item>> {
        'split: loop {
            let onward = |block: usize| {
                let mut targets = self.procedure.blocks[block].exit.targets();
                targets.retain(|&target| target != entry);
                targets
            };
            let parts = components(&region, onward);
            let part_of: FxHashMap<usize, usize> = parts
                .iter()
                .enumerate()
                .flat_map(|(part, blocks)| blocks.iter().map(move |&block| (block, part)))
                .collect();
            let mut doors: Vec<Vec<(usize, usize)>> = vec![Vec::new(); parts.len()];
            for (from, to) in region.iter().flat_map(|&from| onward(from).into_iter().map(move |to| (from, to))) {
                if let Some(&part) = part_of.get(&to).filter(|&&part| part != part_of[&from]) {
                    doors[part].push((from, to));
                }
            }
            let heads: Vec<Option<usize>> = (parts.iter())
                .map(|blocks| match blocks[..] {
                    // A loop that never repeats still has its invariants checked.
                    [only] if !onward(only).contains(&only) => self
                        .heads
                        .get(&only)
                        .filter(|head| only != entry && !head.1.invariants.is_empty())
                        .map(|_| only),
                    _ => self.choose_head(blocks),
                })
                .collect();
            for ((blocks, doors), head) in parts.iter().zip(&doors).zip(&heads) {
                if let Some(head) = head.filter(|&head| doors.iter().any(|&(_, to)| to != head)) {
                    region.extend(self.copy_side_entrances(head, blocks, doors)?);
                    continue 'split;
                }
            }
            let items = parts.into_iter().zip(heads).map(|(blocks, head)| match head {
                Some(head) => self.nest(head, blocks),
                None => (blocks.len() == 1).then_some(Item::Block(blocks[0])),
            });
            return items.collect();
        }
    }

    /// The loop statement or label that comes first in the program, which is the outermost.
    fn choose_head(&self, blocks: &[usize]) -> Option<usize> {
        blocks.iter().copied().filter(|block| self.heads.contains_key(block)).min_by_key(|block| self.heads[block].0)
    }

    /// Sends jumps into the middle of a loop through a copy of its body, which ends at the real head.
    fn copy_side_entrances(&mut self, head: usize, blocks: &[usize], doors: &[(usize, usize)]) -> Option<Vec<usize>> {
        let all = &mut self.procedure.blocks;
        if all.len() > MAX_BLOCKS {
            return None;
        }
        let inside: FxHashSet<usize> = blocks.iter().copied().filter(|&block| block != head).collect();
        let mut copy_of = FxHashMap::default();
        let mut copies = Vec::new();
        let mut pending: Vec<usize> = doors.iter().map(|door| door.1).collect();
        while let Some(block) = pending.pop() {
            if inside.contains(&block) && !copy_of.contains_key(&block) {
                copy_of.insert(block, all.len());
                copies.push(all.len());
                if let Some((rank, inner)) = self.heads.get(&block) {
                    self.heads.insert(all.len(), (*rank, Loop { head: all.len(), ..inner.clone() }));
                }
                pending.extend(all[block].exit.targets());
                all.push(all[block].clone());
            }
        }
        let redirect = |target: usize| copy_of.get(&target).copied().unwrap_or(target);
        for block in copies.iter().copied().chain(doors.iter().map(|door| door.0)) {
            all[block].exit = match all[block].exit {
                Exit::Goto(target) => Exit::Goto(redirect(target)),
                Exit::Branch(condition, then, otherwise) => {
                    Exit::Branch(condition, redirect(then), redirect(otherwise))
                }
                Exit::Stop => Exit::Stop,
            };
        }
        Some(copies)
    }

    fn nest(&mut self, head: usize, blocks: Vec<usize>) -> Option<Item> {
        let mut found = self.heads[&head].1.clone();
        let statements = blocks.iter().flat_map(|&block| &self.procedure.blocks[block].statements);
        for statement in statements {
            if let Statement::Assign(variable, _) | Statement::Havoc(variable, _) = *statement {
                found.modified.push(variable);
            }
        }
        found.modified.sort_unstable();
        found.modified.dedup();
        let index = self.procedure.loops.len();
        self.procedure.loops.push(found);
        Some(Item::Loop(index, self.order(head, blocks)?))
    }
}
