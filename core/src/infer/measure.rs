//! Lexicographic variants, from the steps that a loop or a recursion is known to take.

use crate::logic::Value;

const MAX_PARTS: usize = 3;

/// What one step does to one measure.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Change {
    Falls,
    Stays,
    Other,
}

impl Change {
    pub fn between(before: &Value, after: &Value) -> Self {
        if before.falls_to(after) {
            Self::Falls
        } else if before == after {
            Self::Stays
        } else {
            Self::Other
        }
    }
}

/// Positions of measures that every step descends in. Each part is the first that settles the most steps.
pub(super) fn rank(steps: &[Vec<Change>], measures: usize) -> Option<Vec<usize>> {
    let (mut open, mut parts): (Vec<&Vec<Change>>, _) = (steps.iter().collect(), Vec::new());
    while !open.is_empty() && parts.len() < MAX_PARTS {
        let settles = |measure: usize| open.iter().filter(|step| step[measure] == Change::Falls).count();
        let usable = (0..measures)
            .filter(|&measure| open.iter().all(|step| step[measure] != Change::Other) && settles(measure) > 0);
        let best = usable.min_by_key(|&measure| std::cmp::Reverse(settles(measure)))?;
        open.retain(|step| step[best] != Change::Falls);
        parts.push(best);
    }
    open.is_empty().then_some(parts)
}
