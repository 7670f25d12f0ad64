//! The kernel: numbered nodes, and in each heap one weighted edge out of every node.
//!
//! The nodes are the sinks, one for each allocation, 2P that the solver may use as it likes, and one for each lookup,
//! in case it has to subdivide an edge.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use slh_core::logic::{Formula, Kind, Op, Range, Sort};

use crate::sat::{Circuit, Lit, Word};

#[derive(Clone)]
pub(super) struct Edge {
    pub target: Word,
    pub weight: Word,
}

/// By node.
pub(super) type Edges = Rc<Vec<Edge>>;

/// The node and the distance from the start, after each number of edges.
pub(super) type Walk = Vec<(Word, Word)>;

pub(super) struct Graph {
    pub circuit: Circuit,
    pub sinks: usize,
    /// The timestamp of each allocation's node; these follow the sinks.
    pub births: Vec<u32>,
    /// The nodes before this exist from the start.
    pub initial: usize,
    /// The nodes that exist so far.
    pub count: usize,
    selectors: FxHashMap<Word, Vec<Lit>>,
}

pub(super) fn node(index: usize) -> Word {
    Word::constant(index as i128)
}

impl Edge {
    pub fn to(target: Word) -> Self {
        Self { target, weight: Word::constant(1) }
    }

    pub fn choose(circuit: &mut Circuit, condition: Lit, then: &Self, otherwise: &Self) -> Self {
        Self {
            target: circuit.choose(condition, &then.target, &otherwise.target),
            weight: circuit.choose(condition, &then.weight, &otherwise.weight),
        }
    }
}

impl Graph {
    pub fn new(formula: &Formula, circuit: Circuit) -> Self {
        let terms = &formula.terms;
        let all = terms.below([formula.failure], |_| false);
        let count = |wanted: &dyn Fn(Op, Sort) -> bool| {
            all.iter().filter(|&&term| wanted(terms.op(term), terms.sort(term))).count()
        };
        let heap_timestamps: Vec<u32> = formula
            .symbols()
            .filter(|symbol| symbol.kind.sort() == Sort::Heap)
            .map(|symbol| symbol.timestamp)
            .collect();
        let births: Vec<u32> =
            formula.symbols().filter(|symbol| symbol.kind == Kind::Fresh).map(|symbol| symbol.timestamp).collect();
        let mut pointers = count(&|op, sort| {
            sort == Sort::Cell && (op == Op::Read || matches!(op, Op::Symbol(symbol) if symbol.kind == Kind::Cell))
        });
        // A cell that lies inside an edge of one heap may be needed in another, so it must be a node from the start.
        if heap_timestamps.len() > 1 {
            pointers += count(&|op, _| op == Op::Next);
        }
        let allocated_earlier =
            births.iter().filter(|&&born| heap_timestamps.iter().any(|&timestamp| timestamp > born)).count();
        let sinks = if terms.logic().sentinels { 3 } else { 1 };
        let initial =
            sinks + births.len() + pointers + if heap_timestamps.is_empty() { 0 } else { pointers + allocated_earlier };
        Self { circuit, sinks, births, initial, count: initial, selectors: FxHashMap::default() }
    }

    /// Whether the node is an allocation that a symbol of this timestamp cannot know.
    pub fn is_unborn(&self, index: usize, timestamp: u32) -> bool {
        index.checked_sub(self.sinks).and_then(|at| self.births.get(at)).is_some_and(|&born| born >= timestamp)
    }

    pub fn any_node(&mut self, timestamp: u32) -> Word {
        let word = self.circuit.word(Range { low: 0, high: self.initial as i128 - 1 });
        for index in (0..self.initial).filter(|&index| self.is_unborn(index, timestamp)).collect::<Vec<_>>() {
            let is_it = self.is(&word, index);
            self.circuit.clause(&[!is_it]);
        }
        word
    }

    pub fn any_heap(&mut self, timestamp: u32, longest: i128) -> Edges {
        let nodes = 0..self.count;
        let edge = |index: usize| match index {
            _ if index < self.sinks => Edge { target: node(index), weight: Word::constant(0) },
            _ if index >= self.initial || self.is_unborn(index, timestamp) => Edge::to(node(0)),
            _ => Edge { target: self.any_node(timestamp), weight: self.circuit.word(Range { low: 1, high: longest }) },
        };
        Rc::new(nodes.map(edge).collect())
    }

    pub fn is(&mut self, word: &Word, index: usize) -> Lit {
        let known = self.selectors.entry(word.clone()).or_default();
        while known.len() <= index {
            known.push(self.circuit.equal(word, &node(known.len())));
        }
        known[index]
    }

    pub fn is_sink(&mut self, word: &Word) -> Lit {
        self.circuit.at_most(word, &node(self.sinks - 1))
    }

    /// The entry of a table at a node.
    pub fn select<'w>(
        &mut self,
        at: &Word,
        table: impl DoubleEndedIterator<Item = &'w Word> + ExactSizeIterator,
    ) -> Word {
        let chosen = table.enumerate().rev().fold(None, |rest: Option<Word>, (index, entry)| {
            let here = self.is(at, index);
            Some(rest.map_or_else(|| entry.clone(), |rest| self.circuit.choose(here, entry, &rest)))
        });
        chosen.unwrap_or_else(|| node(0))
    }

    pub fn edge(&mut self, edges: &[Edge], from: &Word) -> Edge {
        Edge {
            target: self.select(from, edges.iter().map(|edge| &edge.target)),
            weight: self.select(from, edges.iter().map(|edge| &edge.weight)),
        }
    }

    /// The paper's `Update`. A sink keeps its edge.
    pub fn update(&mut self, edges: &[Edge], from: &Word, condition: Lit, new: &Edge) -> Edges {
        let updated = edges.iter().enumerate().map(|(index, old)| {
            let here = if index < self.sinks { Lit::FALSE } else { self.is(from, index) };
            let here = self.circuit.and(here, condition);
            Edge::choose(&mut self.circuit, here, new, old)
        });
        Rc::new(updated.collect())
    }

    /// The paper's `Subdivide`, onto the newest node, if the edge is longer than one step.
    pub fn subdivide(&mut self, edges: &[Edge], from: &Word) -> Edges {
        let (old, one) = (self.edge(edges, from), Word::constant(1));
        let splits = !self.circuit.at_most(&old.weight, &one);
        let rest =
            Edge { weight: self.circuit.subtract(&old.weight, &one).narrowed_like(&old.weight), target: old.target };
        let mut edges = Vec::clone(&self.update(edges, from, splits, &Edge::to(node(self.count - 1))));
        edges.push(Edge::choose(&mut self.circuit, splits, &rest, &Edge::to(node(0))));
        Rc::new(edges)
    }

    /// Follows as many edges as there are cells, which is enough to come to every node that can be reached.
    pub fn walk(&mut self, edges: &[Edge], start: &Word) -> Walk {
        let mut walk = vec![(start.clone(), Word::constant(0))];
        let heaviest = edges.iter().map(|edge| edge.weight.width() - 1).max().unwrap_or(0);
        for steps in 1..=edges.len() - self.sinks {
            let (at, distance) = &walk[steps - 1];
            let edge = self.edge(edges, at);
            let total = self
                .circuit
                .add(distance, &edge.weight)
                .narrowed(Range { low: 0, high: ((1 << heaviest) - 1) * steps as i128 });
            walk.push((edge.target, total));
            if !self.circuit.step() {
                break;
            }
        }
        walk
    }

    /// The paper's `PathLength`: whether the walk comes to the node, and the distance when it first does.
    pub fn path_length(&mut self, walk: &Walk, to: &Word) -> (Lit, Word) {
        walk.iter().rev().fold((Lit::FALSE, Word::constant(0)), |(later, length), (at, distance)| {
            let here = self.circuit.equal(at, to);
            (self.circuit.or(here, later), self.circuit.choose(here, distance, &length))
        })
    }

    pub fn circular(&mut self, walk: &Walk) -> Lit {
        let returns: Vec<Lit> = walk[1..].iter().map(|(at, _)| self.circuit.equal(at, &walk[0].0)).collect();
        let (returns, is_sink) = (self.circuit.any(returns), self.is_sink(&walk[0].0));
        self.circuit.and(returns, !is_sink)
    }

    pub fn disjoint(&mut self, one: &Walk, other: &Walk) -> Lit {
        let shared: Vec<Lit> = (self.sinks..self.count)
            .map(|index| {
                let visits = [one, other].map(|walk| {
                    let steps: Vec<Lit> = walk.iter().map(|(at, _)| self.is(at, index)).collect();
                    self.circuit.any(steps)
                });
                self.circuit.all(visits)
            })
            .collect();
        !self.circuit.any(shared)
    }

    /// No path from the walk's start, and no cycle through it, is longer than `longest`.
    pub fn is_short(&mut self, walk: &Walk, longest: i128) -> Lit {
        let (mut conditions, mut is_new) = (Vec::new(), Lit::TRUE);
        for (steps, (at, distance)) in walk.iter().enumerate().skip(1) {
            let repeats: Vec<Lit> = walk[..steps].iter().map(|(earlier, _)| self.circuit.equal(at, earlier)).collect();
            let (fits, last_cell_fits) = (
                self.circuit.at_most(distance, &Word::constant(longest)),
                self.circuit.at_most(distance, &Word::constant(longest + 1)),
            );
            // The edge that closes a lasso ends one step after the longest path does.
            let closes_lasso = self.circuit.any(repeats[1..].iter().copied());
            let fits = self.circuit.ite(closes_lasso, last_cell_fits, fits);
            conditions.push(self.circuit.or(!is_new, fits));
            is_new = self.circuit.all([is_new, !closes_lasso, !repeats[0]]);
        }
        self.circuit.all(conditions)
    }

    /// The symmetry reduction: free nodes are numbered in the order in which the pointers, and then the edges, first
    /// lead to them, and those that nothing leads to link to `NULL`. The paper's own ordering admits no cycle.
    pub fn break_symmetry(&mut self, pointers: &[Word], heaps: &[Edges]) {
        let first_free = self.sinks + self.births.len();
        let mut seen: Vec<Lit> = (0..self.initial).map(|index| (index < first_free).into()).collect();
        let mention = |graph: &mut Self, word: &Word, seen: &mut Vec<Lit>| {
            for index in (first_free..graph.initial).rev() {
                let here = graph.is(word, index);
                graph.circuit.clause(&[!here, seen[index - 1]]);
                seen[index] = graph.circuit.or(seen[index], here);
            }
        };
        pointers.iter().for_each(|pointer| mention(self, pointer, &mut seen));
        for index in self.sinks..self.initial {
            for edge in heaps.iter().map(|edges| &edges[index]) {
                let is_idle = [self.is(&edge.target, 0), self.circuit.equal(&edge.weight, &Word::constant(1))];
                is_idle.into_iter().for_each(|idle| _ = self.circuit.clause(&[seen[index], idle]));
                mention(self, &edge.target, &mut seen);
            }
        }
    }
}
