//! The shape of one heap symbol. With each cycle cut once, it is a forest, and `up(a, b)` says that `b` lies on the
//! way from `a` to its root. A cycle is cut after the first of its names.

use rustc_hash::FxHashMap;

use super::Encoder;
use super::cells::Question;
use super::cells::{Cells, Origin, Place};
use crate::arithmetic::Linear;
use crate::sat::Lit;

#[derive(Default)]
pub(super) struct Forest {
    pub timestamp: u32,
    /// No path or cycle is longer.
    pub limit: i128,
    /// The names that questions have been asked about, sinks first. Cells too new for this heap are not among them.
    pub members: Vec<Place>,
    pub positions: FxHashMap<Place, usize>,
    /// By the positions of two members.
    pub up: Vec<Vec<Option<Lit>>>,
    pub cyclic: Vec<Lit>,
    /// Filled in on closing: the member is where its cycle is cut.
    pub tops: Vec<Lit>,
    /// `(from, to, literal)`, for each pair of members whose reachability was asked for.
    pub reaches: Vec<(usize, usize, Lit)>,
    /// How many of those have their axioms.
    pub reaches_defined: usize,
    /// `(cell, its successor)`
    pub steps: Vec<(Place, Place)>,
    /// Members that may be a cell newer than the heap, and the literal for that.
    pub newer: Vec<(Place, Lit)>,
    /// By position, as far as they have been asked for.
    pub depths: Vec<Linear>,
    pub periods: Vec<Linear>,
    pub has_depth_axioms: bool,
    pub has_period_axioms: bool,
}

impl Forest {
    pub fn new(timestamp: u32, limit: i128, cells: &Cells) -> Self {
        let members = cells.names[..cells.sinks].to_vec();
        let positions = members.iter().enumerate().map(|(position, &sink)| (sink, position)).collect();
        let (up, cyclic) = (vec![Vec::new(); members.len()], vec![Lit::FALSE; members.len()]);
        Self { timestamp, limit, members, positions, up, cyclic, ..Self::default() }
    }
}

impl Encoder<'_> {
    /// A cell that is newer than the heap: nothing leads to it, and it links to `NULL`.
    pub(super) fn is_outside(&self, forest: usize, name: Place) -> bool {
        matches!(self.cells.origin(name), Origin::Fresh { timestamp } if timestamp >= self.forests[forest].timestamp)
    }

    pub(super) fn position(&mut self, forest: usize, name: Place) -> usize {
        let forest = &mut self.forests[forest];
        *forest.positions.entry(name).or_insert_with(|| {
            forest.members.push(name);
            forest.up.push(Vec::new());
            forest.cyclic.push(self.numbers.circuit.input());
            forest.members.len() - 1
        })
    }

    pub(super) fn up(&mut self, forest: usize, from: Place, to: Place) -> Lit {
        if from == to {
            return Lit::TRUE;
        }
        if let Some(lit) =
            self.by_cases(Question::Up(forest, from, to), [from, to], |encoder, from, to| encoder.up(forest, from, to))
        {
            return lit;
        }
        if self.is_outside(forest, from) {
            let arrivals = [self.same(from, to), self.same(to, Place::NULL)];
            return self.circuit().any(arrivals);
        }
        if self.is_outside(forest, to) {
            return self.same(from, to);
        }
        let (from, to) = (self.position(forest, from), self.position(forest, to));
        self.up_at(forest, from, to)
    }

    pub(super) fn up_at(&mut self, index: usize, from: usize, to: usize) -> Lit {
        let forest = &mut self.forests[index];
        if let Some(&Some(lit)) = forest.up[from].get(to) {
            return lit;
        }
        let (source, target) = (forest.members[from], forest.members[to]);
        let lit =
            if from == to || from < self.cells.sinks { self.same(source, target) } else { self.circuit().input() };
        let row = &mut self.forests[index].up[from];
        row.resize(row.len().max(to + 1), None);
        row[to] = Some(lit);
        lit
    }

    pub(super) fn cyclic(&mut self, forest: usize, place: Place) -> Lit {
        match self.by_cases(Question::Cyclic(forest, place), [place, Place::NULL], |encoder, place, _| {
            encoder.cyclic(forest, place)
        }) {
            Some(lit) => lit,
            None if self.is_outside(forest, place) => Lit::FALSE,
            None => {
                let position = self.position(forest, place);
                self.forests[forest].cyclic[position]
            }
        }
    }

    /// `to` is up from `from`, or on the cycle that `from` leads into.
    pub(super) fn reaches_in_forest(&mut self, forest: usize, from: Place, to: Place) -> Lit {
        let question = Question::ReachesInForest(forest, from, to);
        let by_cases = |encoder: &mut Self, from, to| encoder.reaches_in_forest(forest, from, to);
        if from == to {
            return Lit::TRUE;
        }
        if let Some(lit) = self.by_cases(question, [from, to], by_cases) {
            return lit;
        }
        if [from, to].iter().any(|&end| self.cells.origin(end) == Origin::Sink || self.is_outside(forest, end)) {
            return self.up(forest, from, to);
        }
        self.remember(question, |encoder| {
            let (up, cyclic, reaches) =
                (encoder.up(forest, from, to), encoder.cyclic(forest, to), encoder.circuit().input());
            encoder.clause(&[!up, reaches]);
            encoder.clause(&[!reaches, up, cyclic]);
            let pair = (encoder.position(forest, from), encoder.position(forest, to), reaches);
            encoder.forests[forest].reaches.push(pair);
            reaches
        })
    }

    /// From `from`, `first` is reached, and no later than `second`.
    pub(super) fn before_in_forest(&mut self, forest: usize, from: Place, first: Place, second: Place) -> Lit {
        let (first_up, second_up) = (self.up(forest, from, first), self.up(forest, from, second));
        let (first_reached, in_order) = (self.reaches_in_forest(forest, from, first), self.up(forest, first, second));
        let on_the_way_up = self.circuit().or(!second_up, in_order);
        if first_reached == first_up {
            return self.circuit().and(first_up, on_the_way_up);
        }
        let second_reached = self.reaches_in_forest(forest, from, second);
        let after_the_cut = self.circuit().or(!second_reached, in_order);
        let after_the_cut = self.circuit().all([first_reached, !second_up, after_the_cut]);
        self.circuit().ite(first_up, on_the_way_up, after_the_cut)
    }

    pub(super) fn next_in_forest(&mut self, forest: usize, cell: Place) -> Place {
        if self.is_outside(forest, cell) {
            return Place::NULL;
        }
        let next = self.cells.name(Origin::Named { timestamp: self.forests[forest].timestamp });
        self.up(forest, cell, next);
        self.forests[forest].steps.push((cell, next));
        next
    }
}
