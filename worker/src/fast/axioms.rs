//! What makes the shape variables describe real heaps. These are stated once every name is known.

use super::cells::{Origin, Place};
use super::{Claim, Encoder};
use crate::sat::{Circuit, Lit, Solver};

/// With more names than this, the axioms over three names are added only as models break them.
const MOST_EAGER_NAMES: usize = 10;

/// Adds all the clauses it is given, or only those that a model breaks.
struct Sieve<'s> {
    model: Option<&'s Solver>,
    broken: usize,
}

impl Sieve<'_> {
    /// Whether a clause with this literal could be of interest.
    fn may_be_false(&self, lit: Lit) -> bool {
        lit != Lit::TRUE && self.model.is_none_or(|model| !model.value(lit))
    }

    fn offer(&mut self, circuit: &mut Circuit, clause: &[Lit]) {
        if clause.iter().all(|&lit| self.may_be_false(lit)) {
            circuit.clause(clause);
            self.broken += 1;
        }
    }
}

impl Encoder<'_> {
    pub(super) fn close(&mut self, may_be_lazy: bool) {
        self.state_fields();
        self.spell_out_claims();
        self.lazy = may_be_lazy && self.cells.names.len() > MOST_EAGER_NAMES;
        let spans_heaps = self.spans_heaps();
        let names = self.cells.names.clone();
        if spans_heaps {
            for (at, &one) in names.iter().enumerate() {
                names[..at].iter().for_each(|&other| _ = self.same(one, other));
                if !self.circuit().step() {
                    return;
                }
            }
        }
        for forest in 0..self.forests.len() {
            self.state_successors(forest);
            self.state_pairs(forest);
            self.state_newer_cells(forest);
            self.state_lengths(forest);
        }
        if !self.lazy {
            self.state_triples(None);
        }
    }

    /// Whether equality goes beyond one forest, whose own axioms would make it transitive.
    fn spans_heaps(&self) -> bool {
        !matches!(&self.forests[..], [only] if only.members.len() == self.cells.names.len())
    }

    /// Disjoint lists share no named cell; a model's lists can meet nowhere else.
    fn spell_out_claims(&mut self) {
        let member_count = |encoder: &Self| encoder.forests.iter().map(|forest| forest.members.len()).sum::<usize>();
        let mut stated = rustc_hash::FxHashSet::default();
        loop {
            let before = member_count(self);
            for index in 0..self.claims.len() {
                let Claim { holds, heap, lists } = self.claims[index];
                let (places, forests) = self.contents(heap);
                for place in places.into_iter().filter(|&place| stated.insert((index, place))) {
                    match lists {
                        Some(lists) => {
                            let shared = self.is_shared(heap, lists, place);
                            self.clause(&[!holds, !shared]);
                        }
                        // A bound is stated later, if at all, and by then no forest can take new members.
                        None => forests.iter().for_each(|&forest| _ = self.cyclic(forest, place)),
                    }
                }
            }
            if member_count(self) == before {
                return;
            }
        }
    }

    /// A successor is the first cell up, or the lowest cell of the cycle that is cut here.
    fn state_successors(&mut self, forest: usize) {
        let members = self.forests[forest].members.clone();
        for (cell, next) in self.forests[forest].steps.clone() {
            let (rises, wraps) = (self.up(forest, cell, next), self.up(forest, next, cell));
            let (at_sink, cyclic) = (self.is_sink(cell), self.cyclic(forest, next));
            self.clause(&[rises, wraps]);
            self.clause(&[!wraps, cyclic, at_sink]);
            self.clause(&[!at_sink, rises]);
            for &other in &members {
                let (above, below) = (self.up(forest, cell, other), self.up(forest, other, cell));
                let (after_next, on_cycle) = (self.up(forest, next, other), self.cyclic(forest, other));
                self.clause(&[!above, below, after_next]);
                self.clause(&[!above, below, !wraps]);
                self.clause(&[!wraps, !on_cycle, !below, after_next]);
            }
        }
    }

    fn state_pairs(&mut self, forest: usize) {
        let (members, cyclic, sinks) =
            (self.forests[forest].members.clone(), self.forests[forest].cyclic.clone(), self.cells.sinks);
        for (a, &name) in members.iter().enumerate() {
            let mut first_of_cycle = vec![cyclic[a]];
            for (b, &other) in members.iter().enumerate() {
                let (up, down) = (self.up_at(forest, a, b), self.up_at(forest, b, a));
                if a != b {
                    self.clause(&[!cyclic[a], !up, cyclic[b]]);
                }
                if b < a {
                    first_of_cycle.push(!up);
                    let same = if self.cells.surely_apart(name, other) {
                        Some(Lit::FALSE)
                    } else {
                        self.cells.equalities.get(&(name.min(other), name.max(other))).copied()
                    };
                    for clause in same
                        .iter()
                        .flat_map(|&same| [[!same, up, Lit::FALSE], [!same, down, Lit::FALSE], [same, !up, !down]])
                    {
                        self.clause(&clause);
                    }
                }
            }
            let top = if a < sinks { Lit::FALSE } else { self.circuit().input() };
            first_of_cycle.iter().for_each(|&condition| self.clause(&[!top, condition]));
            self.clause(&first_of_cycle.iter().map(|&condition| !condition).chain([top]).collect::<Vec<_>>());
            for b in a + 1..members.len() {
                let (up, down) = (self.up_at(forest, a, b), self.up_at(forest, b, a));
                self.clause(&[!top, !up, down]);
            }
            self.forests[forest].tops.push(top);
            if !self.circuit().step() {
                return;
            }
        }
    }

    /// A later pointer may be a cell that is newer than the heap.
    fn state_newer_cells(&mut self, forest: usize) {
        let outside: Vec<Place> =
            self.cells.names.iter().copied().filter(|&name| self.is_outside(forest, name)).collect();
        let members = self.forests[forest].members.clone();
        for &member in &members {
            let matches: Vec<Lit> = match self.cells.origin(member) {
                Origin::Named { .. } => outside
                    .iter()
                    .filter_map(|&fresh| self.cells.equalities.get(&(member.min(fresh), member.max(fresh))).copied())
                    .collect(),
                _ => continue,
            };
            let is_new = self.circuit().any(matches);
            if is_new == Lit::FALSE {
                continue;
            }
            let ends = self.up(forest, member, Place::NULL);
            self.clause(&[!is_new, ends]);
            for &other in members.iter().filter(|&&other| other != member) {
                let (above, below, is_null) =
                    (self.up(forest, member, other), self.up(forest, other, member), self.same(other, Place::NULL));
                self.clause(&[!is_new, !below, above]);
                self.clause(&[!is_new, !above, below, is_null]);
            }
            self.forests[forest].newer.push((member, is_new));
        }
    }

    /// Adds the axioms over three names, or those of them that a model breaks. Returns how many it added.
    pub(super) fn state_triples(&mut self, model: Option<&Solver>) -> usize {
        let mut sieve = Sieve { model, broken: 0 };
        for forest in 0..self.forests.len() {
            self.state_order(forest, &mut sieve);
            self.state_reach(forest, &mut sieve);
        }
        if self.spans_heaps() {
            self.state_equality(&mut sieve);
        }
        sieve.broken
    }

    /// `up` is transitive, what lies up from a cell is a chain, and so is a cycle.
    fn state_order(&mut self, forest: usize, sieve: &mut Sieve<'_>) {
        let (forest, circuit) = (&self.forests[forest], &mut self.numbers.circuit);
        let up = |from: usize, to: usize| forest.up[from].get(to).copied().flatten().unwrap_or(Lit::FALSE);
        let count = forest.members.len();
        for pivot in 0..count {
            let others = || (0..count).filter(|&other| other != pivot);
            let above: Vec<usize> = others().filter(|&other| sieve.may_be_false(!up(pivot, other))).collect();
            let below: Vec<usize> = others().filter(|&other| sieve.may_be_false(!up(other, pivot))).collect();
            for &a in &below {
                for &b in above.iter().filter(|&&b| b != a) {
                    sieve.offer(circuit, &[!up(a, pivot), !up(pivot, b), up(a, b)]);
                }
                if pivot >= self.cells.sinks {
                    for &b in below.iter().take_while(|&&b| b < a) {
                        sieve.offer(
                            circuit,
                            &[!forest.cyclic[a], !forest.cyclic[b], !up(a, pivot), !up(b, pivot), up(a, b), up(b, a)],
                        );
                    }
                }
            }
            if pivot >= self.cells.sinks {
                for (at, &a) in above.iter().enumerate() {
                    above[..at]
                        .iter()
                        .for_each(|&b| sieve.offer(circuit, &[!up(pivot, a), !up(pivot, b), up(a, b), up(b, a)]));
                }
            }
            if !circuit.step() {
                return;
            }
        }
    }

    pub(super) fn state_new_reaches(&mut self) {
        if !self.lazy {
            (0..self.forests.len()).for_each(|forest| self.state_reach(forest, &mut Sieve { model: None, broken: 0 }));
        }
    }

    /// A cell on a cycle is reached from exactly the cells of its tree.
    fn state_reach(&mut self, forest: usize, sieve: &mut Sieve<'_>) {
        let (forest, circuit) = (&mut self.forests[forest], &mut self.numbers.circuit);
        let done = if sieve.model.is_none() {
            std::mem::replace(&mut forest.reaches_defined, forest.reaches.len())
        } else {
            0
        };
        let up = |from: usize, to: usize| forest.up[from].get(to).copied().flatten().unwrap_or(Lit::FALSE);
        for &(from, to, reaches) in &forest.reaches[done..] {
            if !sieve.may_be_false(!forest.cyclic[to]) {
                continue;
            }
            for (root, &top) in forest.tops.iter().enumerate().skip(self.cells.sinks) {
                sieve.offer(circuit, &[!up(to, root), !up(from, root), !forest.cyclic[to], reaches]);
                sieve.offer(circuit, &[!top, !up(to, root), !reaches, up(from, root)]);
            }
        }
    }

    fn state_equality(&mut self, sieve: &mut Sieve<'_>) {
        let (cells, circuit) = (&self.cells, &mut self.numbers.circuit);
        let same = |a: Place, b: Place| cells.equalities.get(&(a.min(b), a.max(b))).copied().unwrap_or(Lit::FALSE);
        for &pivot in &cells.names {
            let alike: Vec<Place> =
                cells.names.iter().copied().filter(|&name| sieve.may_be_false(!same(pivot, name))).collect();
            let homes: Vec<_> = self.forests.iter().filter(|forest| forest.positions.contains_key(&pivot)).collect();
            for (at, &a) in alike.iter().enumerate() {
                for &b in &alike[..at] {
                    if !homes
                        .iter()
                        .any(|forest| forest.positions.contains_key(&a) && forest.positions.contains_key(&b))
                    {
                        sieve.offer(circuit, &[!same(pivot, a), !same(pivot, b), same(a, b)]);
                    }
                }
            }
            if !circuit.step() {
                return;
            }
        }
    }
}
