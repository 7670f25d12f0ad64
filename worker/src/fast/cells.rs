//! Names for the cells that a formula can observe, and which of them are equal.

use rustc_hash::FxHashMap;
use slh_core::logic::Logic;

use super::Encoder;
use crate::sat::Lit;

/// A name, or a choice between two places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Place(pub u32);

impl Place {
    /// The sinks are numbered as in a model.
    pub const NULL: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    Sink,
    Fresh {
        timestamp: u32,
    },
    /// It can be only the fresh cells of earlier timestamps.
    Named {
        timestamp: u32,
    },
    Choice(Lit, Place, Place),
}

pub(super) struct Cells {
    pub origins: Vec<Origin>,
    /// The places that are not choices, sinks first.
    pub names: Vec<Place>,
    pub sinks: usize,
    choices: FxHashMap<Origin, Place>,
    /// For two names, the lower first.
    pub equalities: FxHashMap<(Place, Place), Lit>,
}

impl Cells {
    pub fn new(logic: Logic) -> Self {
        let sinks = if logic.sentinels { 3 } else { 1 };
        let names = (0..sinks as u32).map(Place).collect();
        Self {
            origins: vec![Origin::Sink; sinks],
            names,
            sinks,
            choices: FxHashMap::default(),
            equalities: FxHashMap::default(),
        }
    }

    pub fn origin(&self, place: Place) -> Origin {
        self.origins[place.index()]
    }

    pub fn name(&mut self, origin: Origin) -> Place {
        self.origins.push(origin);
        self.names.push(Place(self.origins.len() as u32 - 1));
        self.names[self.names.len() - 1]
    }

    pub fn choose(&mut self, condition: Lit, then: Place, otherwise: Place) -> Place {
        match condition {
            Lit::TRUE => then,
            _ if condition.is_negated() => self.choose(!condition, otherwise, then),
            _ if then == otherwise => then,
            _ => *self.choices.entry(Origin::Choice(condition, then, otherwise)).or_insert_with_key(|&origin| {
                self.origins.push(origin);
                Place(self.origins.len() as u32 - 1)
            }),
        }
    }

    /// For two different names.
    pub fn surely_apart(&self, one: Place, other: Place) -> bool {
        match (self.origin(one), self.origin(other)) {
            (Origin::Fresh { timestamp: born }, Origin::Named { timestamp })
            | (Origin::Named { timestamp }, Origin::Fresh { timestamp: born }) => timestamp <= born,
            (Origin::Sink | Origin::Fresh { .. }, Origin::Sink | Origin::Fresh { .. }) => true,
            _ => false,
        }
    }
}

impl Encoder<'_> {
    /// Answers a question once, as long as the budget lasts.
    pub(super) fn remember(&mut self, question: Question, answer: impl FnOnce(&mut Self) -> Lit) -> Lit {
        if let Some(&lit) = self.answers.get(&question) {
            return lit;
        }
        if !self.circuit().step() {
            return Lit::FALSE;
        }
        let lit = answer(self);
        self.answers.insert(question, lit);
        lit
    }

    /// If one of two places is a choice, asks about both its sides.
    pub(super) fn by_cases(
        &mut self,
        question: Question,
        [one, other]: [Place; 2],
        ask: impl Fn(&mut Self, Place, Place) -> Lit,
    ) -> Option<Lit> {
        let (condition, then, otherwise) = match (self.cells.origin(one), self.cells.origin(other)) {
            (Origin::Choice(condition, a, b), Origin::Choice(same, c, d)) if condition == same => {
                (condition, (a, c), (b, d))
            }
            (Origin::Choice(condition, a, b), second) if one > other || !matches!(second, Origin::Choice(..)) => {
                (condition, (a, other), (b, other))
            }
            (_, Origin::Choice(condition, a, b)) => (condition, (one, a), (one, b)),
            _ => return None,
        };
        Some(self.remember(question, |encoder| {
            let (then, otherwise) = (ask(encoder, then.0, then.1), ask(encoder, otherwise.0, otherwise.1));
            encoder.circuit().ite(condition, then, otherwise)
        }))
    }

    pub(super) fn same(&mut self, one: Place, other: Place) -> Lit {
        let (one, other) = (one.min(other), one.max(other));
        if one == other {
            return Lit::TRUE;
        }
        if let Some(lit) = self.by_cases(Question::Same(one, other), [one, other], Self::same) {
            return lit;
        }
        if self.cells.surely_apart(one, other) {
            return Lit::FALSE;
        }
        // After closing, only an encoding with a single forest can lack an equality.
        if self.is_closed && !self.cells.equalities.contains_key(&(one, other)) {
            let both_ways = [self.up(0, one, other), self.up(0, other, one)];
            return self.circuit().all(both_ways);
        }
        *self.cells.equalities.entry((one, other)).or_insert_with(|| self.numbers.circuit.input())
    }

    pub(super) fn is_sink(&mut self, place: Place) -> Lit {
        let matches: Vec<Lit> = (0..self.cells.sinks as u32).map(|sink| self.same(place, Place(sink))).collect();
        self.circuit().any(matches)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct HeapId(pub usize);

/// What has been asked of some cells, under which its answer is remembered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Question {
    Same(Place, Place),
    Up(usize, Place, Place),
    Cyclic(usize, Place),
    ReachesInForest(usize, Place, Place),
    Depth(usize, Place),
    Period(usize, Place),
    Reaches(HeapId, Place, Place),
    Before(HeapId, Place, Place, Place),
    Circular(HeapId, Place),
}
