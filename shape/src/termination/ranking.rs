//! Removes the arcs that a plain ranking function shows to be taken only so often, such as those that step a counter.
//!
//! That is far cheaper than composing size changes along all cycles, and it leaves only small components for those.
//! The rank at a node is the least of a set of its measures. It never rises if each of them has a successor on each arc.

use super::changes::{Arcs, Change, Changes};
use crate::context::Context;

/// One bit for each measure of a node.
type Set = u64;

fn members(set: Set) -> impl Iterator<Item = u8> {
    (0..Set::BITS as u8).filter(move |measure| set >> measure & 1 == 1)
}

/// The changes that lead from the measure into the set, and do not rise.
fn successors(changes: &Changes, measure: u8, set: Set) -> impl Iterator<Item = &Change> {
    changes.from(measure).filter(move |change| change.most <= 0 && set >> change.to & 1 == 1)
}

/// The largest sets that make a rank. No arc leaves the component.
fn largest_sets(component: &[usize], arcs: &Arcs, context: &Context<'_>) -> Vec<Set> {
    let (mut sets, mut has_shrunk) = (vec![Set::MAX; arcs.len()], true);
    while std::mem::take(&mut has_shrunk) {
        for &at in component.iter().rev() {
            for (next, changes) in &arcs[at] {
                context.spend(1 + changes.0.len() / 8);
                let lasts = |&measure: &u8| successors(changes, measure, sets[*next]).next().is_some();
                let kept = members(sets[at]).filter(lasts).fold(0, |set, measure| set | 1 << measure);
                has_shrunk |= std::mem::replace(&mut sets[at], kept) != kept;
            }
        }
    }
    sets
}

/// Small sets within the largest ones that make a rank too, from one measure of one node.
fn follow(start: (usize, u8), largest: &[Set], arcs: &Arcs, context: &Context<'_>) -> Option<Vec<Set>> {
    let (mut sets, mut pending) = (vec![0; arcs.len()], vec![start]);
    while let Some((at, measure)) = pending.pop() {
        if sets[at] >> measure & 1 == 0 {
            sets[at] |= 1 << measure;
            context.spend(arcs[at].len());
            for (next, changes) in &arcs[at] {
                let cost = |change: &&Change| (!change.is_exact, sets[*next] >> change.to & 1 == 0, -change.most);
                pending.push((*next, successors(changes, measure, largest[*next]).min_by_key(cost)?.to));
            }
        }
    }
    Some(sets)
}

/// Tells whether it has removed any arc.
pub fn remove_falling_arcs(component: &[usize], arcs: &mut Arcs, context: &Context<'_>) -> bool {
    let largest = largest_sets(component, arcs, context);
    members(largest[component[0]]).any(|measure| {
        let Some(sets) = follow((component[0], measure), &largest, arcs, context) else { return false };
        let mut has_removed = false;
        for &at in component {
            let falls = |(next, changes): &mut (usize, Changes)| {
                members(sets[at])
                    .all(|measure| successors(changes, measure, sets[*next]).any(|it| it.most < 0 && !it.is_unbounded))
            };
            has_removed |= arcs[at].extract_if(.., falls).count() > 0;
        }
        has_removed
    })
}
