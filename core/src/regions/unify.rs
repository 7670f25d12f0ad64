//! Joins the objects that one pointer may point to into a region, as Steensgaard's analysis would.

use rustc_hash::FxHashMap;

use super::Analysis;
use super::object::Content;
use super::target::{ObjectId, Target};
use super::types::MAX_ELEMENTS;

/// Union-find in which each object also knows how far it is shifted against its parent.
pub(super) struct Unifier(Vec<(u32, i64)>);

impl Unifier {
    pub fn find(&mut self, ObjectId(object): ObjectId) -> (u32, i64) {
        let (mut root, mut shift) = (object, 0);
        while self.0[root as usize].0 != root {
            (root, shift) = (self.0[root as usize].0, shift + self.0[root as usize].1);
        }
        self.0[object as usize] = (root, shift);
        (root, shift)
    }

    /// Makes the two offsets one coordinate, unless their objects share a region already.
    fn unify(&mut self, one: (ObjectId, i64), other: (ObjectId, i64)) -> bool {
        const MAX_SHIFT: i64 = 1 << 32;
        let ((first, mine), (second, theirs)) = (self.find(one.0), self.find(other.0));
        let shift = Some(one.1 + mine - other.1 - theirs).filter(|shift| shift.abs() < MAX_SHIFT).unwrap_or(0);
        match first.cmp(&second) {
            std::cmp::Ordering::Less => self.0[second as usize] = (first, shift),
            std::cmp::Ordering::Greater => self.0[first as usize] = (second, -shift),
            std::cmp::Ordering::Equal => return false,
        }
        true
    }

    /// With `by_window`, or where an offset varies, the windows are lined up instead.
    fn unify_all(&mut self, targets: &[Target], by_window: bool) {
        let by_window = by_window || targets.iter().any(|target| target.at.exact().is_none());
        let anchor = |target: &Target| (target.object, if by_window { target.limits(None).0 } else { target.at.low });
        targets.iter().skip(1).for_each(|target| _ = self.unify(anchor(&targets[0]), anchor(target)));
    }
}

pub(super) fn unify_regions(analysis: &Analysis<'_>) -> Unifier {
    let graph = &analysis.graph;
    let mut unifier = Unifier((0..graph.objects.len() as u32).map(|object| (object, 0)).collect());
    // The pointers that are followed have the first say in how objects are shifted.
    analysis.resized.iter().for_each(|&node| unifier.unify_all(&graph[node].targets, true));
    analysis
        .strings
        .iter()
        .for_each(|access| unifier.unify_all(&graph[access.pointer].targets, access.width.is_none()));
    analysis.accesses.iter().for_each(|(access, _)| unifier.unify_all(&graph[access.pointer].targets, false));
    graph.nodes[2..].iter().for_each(|node| unifier.unify_all(&node.targets, false));
    // One field has one region to point into.
    let mut has_changed = graph.objects.len() > 2;
    while std::mem::take(&mut has_changed) {
        let mut pointees = FxHashMap::default();
        for (index, object) in graph.objects.iter().enumerate() {
            for view in &object.views {
                let Content::Pointer(held) = view.content else { continue };
                let Some(target) =
                    graph[held].targets.first().map(|target| (target.object, target.at.exact().unwrap_or(0)))
                else {
                    continue;
                };
                let (root, shift) = unifier.find(ObjectId(index as u32));
                for start in view.footprint.starts().take(MAX_ELEMENTS as usize) {
                    has_changed |= unifier.unify(*pointees.entry((root, start + 8 * shift)).or_insert(target), target);
                }
            }
        }
    }
    unifier
}
