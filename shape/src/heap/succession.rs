//! The orders in which the kinds of a segment's cells may come, such as "reds, then greens, then one blue".
//!
//! It is a local language: it says which kinds may start, follow each other and end. It also knows which must occur, and
//! which may occur twice.

/// A set of kinds, by position.
pub type Kinds = u32;

pub fn members(kinds: Kinds) -> impl Iterator<Item = usize> {
    let rest = std::iter::successors(Some(kinds), |&rest| Some(rest & rest.wrapping_sub(1)));
    rest.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Succession {
    pub first: Kinds,
    pub last: Kinds,
    /// By kind.
    follows: Vec<Kinds>,
    present: Kinds,
    repeated: Kinds,
}

impl Succession {
    /// One cell of the only kind.
    pub fn single() -> Self {
        Self { first: 1, last: 1, follows: vec![0], present: 1, repeated: 0 }
    }

    pub fn possible(&self) -> Kinds {
        self.follows.iter().fold(self.first, |kinds, follows| kinds | follows)
    }

    pub fn reversed(&self) -> Self {
        let mut follows = vec![0; self.follows.len()];
        for (kind, &later) in self.follows.iter().enumerate() {
            members(later).for_each(|later| follows[later] |= 1 << kind);
        }
        Self { first: self.last, last: self.first, follows, ..*self }
    }

    pub fn may_be_only(&self, kind: usize) -> bool {
        self.first & self.last & 1 << kind != 0 && self.present & !(1 << kind) == 0
    }

    /// The stretches of these sequences, wherever they start and end.
    pub fn any_part(&self) -> Self {
        Self { first: self.possible(), last: self.possible(), present: 0, ..self.clone() }
    }

    /// The ways to cut these sequences in two, one for each kind that the second part may start with.
    pub fn cuts(&self) -> Vec<[Self; 2]> {
        let cut = |(kind, &earlier): (usize, &Kinds)| {
            let front = Self { last: earlier, present: 0, ..self.clone() };
            (earlier != 0).then(|| [front, Self { first: 1 << kind, present: 0, ..self.clone() }])
        };
        self.reversed().follows.iter().enumerate().filter_map(cut).collect()
    }

    /// The kinds that can be reached from the first through the allowed ones.
    fn reached(&self, allowed: Kinds) -> Kinds {
        let mut reached = self.first & allowed;
        loop {
            let more = members(reached).fold(reached, |more, kind| more | self.follows[kind] & allowed);
            if std::mem::replace(&mut reached, more) == more {
                return reached;
            }
        }
    }

    /// The rest of the sequences that start with this kind and go on.
    pub fn after(&self, kind: usize) -> Option<Self> {
        let rest = Self { first: self.follows[kind], present: self.present & !(1 << kind), ..self.clone() };
        let allowed = self.repeated | !(1 << kind);
        let possible = rest.reached(allowed) & rest.reversed().reached(allowed);
        let onward = |(kind, follows): (usize, &Kinds)| if possible & 1 << kind == 0 { 0 } else { follows & possible };
        (possible != 0 && rest.present & !possible == 0).then(|| Self {
            first: rest.first & possible,
            last: rest.last & possible,
            follows: rest.follows.iter().enumerate().map(onward).collect(),
            present: rest.present,
            repeated: rest.repeated & possible,
        })
    }

    /// The same among `count` kinds, where each possible one has a new position. Two may get the same.
    pub fn renumbered(&self, new: &[usize], count: usize) -> Self {
        let map = |kinds: Kinds| members(kinds).fold(0, |mapped, kind| mapped | 1 << new[kind]);
        let (mut follows, mut repeated, mut seen) = (vec![0; count], map(self.repeated), 0);
        for kind in members(self.possible()) {
            follows[new[kind]] |= map(self.follows[kind]);
            repeated |= seen & 1 << new[kind];
            seen |= 1 << new[kind];
        }
        Self { first: map(self.first), last: map(self.last), follows, present: map(self.present), repeated }
    }

    /// The sequences of either. Both are over the same kinds.
    pub fn or(&self, other: &Self) -> Self {
        Self {
            first: self.first | other.first,
            last: self.last | other.last,
            follows: self.follows.iter().zip(&other.follows).map(|(own, others)| own | others).collect(),
            present: self.present & other.present,
            repeated: self.repeated | other.repeated,
        }
    }

    /// One of these sequences, and then one of the other's.
    pub fn then(&self, other: &Self) -> Self {
        let mut both =
            Self { first: self.first, last: other.last, present: self.present | other.present, ..self.or(other) };
        members(self.last).for_each(|kind| both.follows[kind] |= other.first);
        both.repeated |= self.possible() & other.possible();
        both
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KINDS: usize = 3;

    fn of(word: &[usize]) -> Succession {
        let cells = word.iter().map(|&kind| Succession::single().renumbered(&[kind], KINDS));
        cells.reduce(|earlier, later| earlier.then(&later)).unwrap()
    }

    fn accepts(order: &Succession, word: &[usize]) -> bool {
        match *word {
            [only] => order.may_be_only(only),
            _ => order.first & 1 << word[0] != 0 && order.after(word[0]).is_some_and(|rest| accepts(&rest, &word[1..])),
        }
    }

    #[test]
    fn no_sequence_is_lost() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let [one, two, three] =
                [(); 3].map(|()| (0..rng.usize(1..5)).map(|_| rng.usize(..KINDS)).collect::<Vec<_>>());
            let order = of(&one).or(&of(&two)).then(&of(&three));
            for mut word in [[&one[..], &three].concat(), [&two[..], &three].concat()] {
                assert!(accepts(&order, &word));
                for (front, back) in (1..word.len()).map(|at| word.split_at(at)) {
                    assert!(order.cuts().iter().any(|cut| accepts(&cut[0], front) && accepts(&cut[1], back)));
                }
                let merged: Vec<usize> = word.iter().map(|&kind| kind.min(1)).collect();
                assert!(accepts(&order.renumbered(&[0, 1, 1], 2), &merged));
                word.reverse();
                assert!(accepts(&order.reversed(), &word));
            }
        }
    }

    #[test]
    fn one_marked_cell_stays_exactly_one() {
        let order = of(&[0, 0, 1, 0, 0]);
        assert!(accepts(&order, &[0, 1, 0, 0, 0]));
        assert!(!accepts(&order, &[0, 0, 0]) && !accepts(&order, &[0, 1, 0, 1, 0]));
    }
}
