//! Size-change graphs: how the measures at the end of a path compare with those at its start.

/// A measure that changes by more than this is taken to fall by just this, or to be lost if it rises.
pub const MAX_CHANGE: i8 = 3;
/// How many rounds of a cycle a measure may need to come back to its slot.
const MAX_ROUNDS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Change {
    pub from: u8,
    pub to: u8,
    /// The new measure is at most the old one and this.
    pub most: i8,
    /// No point on the way is known to bound it below.
    pub is_unbounded: bool,
    /// The two measures differ by a constant, so they are likely the same quantity.
    pub is_exact: bool,
}

/// Sorted, with the best change for each pair of measures.
#[derive(Clone, PartialEq)]
pub struct Changes(pub Vec<Change>);

impl Changes {
    pub fn of(mut changes: Vec<Change>) -> Self {
        changes.sort_unstable();
        changes.dedup_by_key(|change| (change.from, change.to));
        Self(changes)
    }

    pub fn from(&self, measure: u8) -> impl Iterator<Item = &Change> {
        self.0[self.0.partition_point(|change| change.from < measure)..]
            .iter()
            .take_while(move |change| change.from == measure)
    }

    pub fn then(&self, later: &Self) -> Self {
        let chains = self.0.iter().flat_map(|first| later.from(first.to).map(move |second| (first, second)));
        let chain = |(first, second): (&Change, &Change)| {
            let (most, is_unbounded) =
                ((first.most + second.most).max(-MAX_CHANGE), first.is_unbounded && second.is_unbounded);
            (most <= MAX_CHANGE).then_some(Change {
                from: first.from,
                to: second.to,
                most,
                is_unbounded,
                is_exact: false,
            })
        };
        Self::of(chains.filter_map(chain).collect())
    }

    pub fn says_no_more_than(&self, other: &Self) -> bool {
        let is_implied = |own: &Change| {
            other.from(own.from).any(|it| it.to == own.to && it.most <= own.most && it.is_unbounded <= own.is_unbounded)
        };
        self.0.len() <= other.0.len() && self.0.iter().all(is_implied)
    }

    /// Whether a cycle with these changes cannot go round for ever.
    pub fn descends(&self) -> bool {
        let mut rounds = std::iter::successors(Some(self.clone()), |earlier| Some(earlier.then(self))).take(MAX_ROUNDS);
        rounds.any(|changes| {
            changes.0.iter().any(|change| change.from == change.to && change.most < 0 && !change.is_unbounded)
        })
    }
}

/// By node, the arcs that leave it, each with its target.
pub type Arcs = [Vec<(usize, Changes)>];
