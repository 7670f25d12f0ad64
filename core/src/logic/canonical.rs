//! Numbers a formula's terms in an order that depends on its structure alone.
//!
//! Colours only choose the order. The bytes always spell out the whole formula, so a colour clash can cost a cache
//! hit but cannot make two different formulas equal.

use std::ops::Range;

use smallvec::SmallVec;

use super::vc::{Writer, describe};
use super::{Kind, Op, Term, Terms, Vc};

/// How many term visits may go into telling similar symbols apart.
const REFINEMENT_BUDGET: usize = 60_000;

pub struct Canonical {
    pub vc: Vc,
    /// The asker's symbols, in the order of the VC's.
    pub symbols: Vec<Term>,
}

pub fn canonicalize(terms: &Terms, failure: Term) -> Canonical {
    let mut graph = Graph::new(terms, failure);
    graph.tell_symbols_apart();
    graph.write(terms)
}

struct Vertex {
    term: Term,
    op: Op,
    timestamp: u32,
    args: Range<usize>,
    /// The colour before arguments are mixed in.
    seed: u64,
    colour: u64,
}

struct Graph {
    /// Arguments first, so the root is last.
    vertices: Vec<Vertex>,
    args: Vec<usize>,
    symbols: Vec<usize>,
}

fn mix(left: u64, right: u64) -> u64 {
    let product = u128::from(left ^ 0x9e37_79b9_7f4a_7c15) * u128::from(right.rotate_left(29) ^ 0xd6e8_feb8_6659_fd93);
    (product >> 64) as u64 ^ product as u64
}

/// Arguments that may be swapped share a role.
fn role(op: Op, position: usize) -> u64 {
    match op {
        Op::Disjoint => position.min(1) as u64,
        _ if op.is_commutative() => 0,
        _ => position as u64,
    }
}

impl Graph {
    fn new(terms: &Terms, root: Term) -> Self {
        let order = terms.below([root], |_| false);
        let mut graph = Self { vertices: Vec::with_capacity(order.len()), args: Vec::new(), symbols: Vec::new() };
        for (index, &term) in order.iter().enumerate() {
            let start = graph.args.len();
            graph.args.extend(terms.args(term).iter().map(|arg| order[..index].partition_point(|other| other < arg)));
            let op = terms.op(term);
            let (tag, payload) = describe(op);
            let seed = mix(mix(tag.into(), payload as u64), (payload >> 64) as u64);
            graph.vertices.push(Vertex { term, op, timestamp: 0, args: start..graph.args.len(), seed, colour: 0 });
            if matches!(op, Op::Symbol(_)) {
                graph.symbols.push(index);
            }
        }
        graph.renumber_timestamps();
        graph
    }

    /// Keeps only which symbols come after which fresh cells.
    fn renumber_timestamps(&mut self) {
        let mut timeline: Vec<(u32, bool, usize)> = (self.symbols.iter())
            .filter_map(|&index| match self.vertices[index].op {
                Op::Symbol(symbol) if symbol.kind.holds_cells() => {
                    Some((symbol.timestamp, symbol.kind == Kind::Fresh, index))
                }
                _ => None,
            })
            .collect();
        timeline.sort_unstable();
        let (mut timestamp, mut after_fresh) = (0, false);
        for (_, fresh, index) in timeline {
            timestamp += u32::from(after_fresh && !fresh);
            after_fresh = fresh;
            let vertex = &mut self.vertices[index];
            (vertex.timestamp, vertex.seed) = (timestamp, mix(vertex.seed, timestamp.into()));
        }
    }

    /// Colour refinement. Symbols that it cannot separate are symmetric in practice, so any one may go first.
    fn tell_symbols_apart(&mut self) {
        self.colour_upward();
        let (mut classes, mut tied) = self.symbol_classes();
        for _ in 0..(REFINEMENT_BUDGET / (self.vertices.len() + self.args.len())).max(2) {
            let Some(first_tied) = tied else { break };
            self.mix_in_contexts();
            self.colour_upward();
            let before = classes;
            (classes, tied) = self.symbol_classes();
            if classes == before {
                let chosen = &mut self.vertices[tied.unwrap_or(first_tied)];
                chosen.seed = mix(chosen.seed, 1);
                self.colour_upward();
                (classes, tied) = self.symbol_classes();
            }
        }
    }

    /// The number of symbol colours, and a symbol of the lowest colour that is shared.
    fn symbol_classes(&self) -> (usize, Option<usize>) {
        let mut coloured: SmallVec<[(u64, usize); 16]> =
            self.symbols.iter().map(|&index| (self.vertices[index].colour, index)).collect();
        coloured.sort_unstable();
        let classes = || coloured.chunk_by(|left, right| left.0 == right.0);
        (classes().count(), classes().find(|class| class.len() > 1).map(|class| class[0].1))
    }

    fn colour_upward(&mut self) {
        for index in 0..self.vertices.len() {
            let vertex = &self.vertices[index];
            let args = self.args[vertex.args.clone()].iter().enumerate();
            let from_args = args.map(|(position, &arg)| mix(role(vertex.op, position), self.vertices[arg].colour));
            self.vertices[index].colour = mix(vertex.seed, from_args.fold(0, u64::wrapping_add));
        }
    }

    fn mix_in_contexts(&mut self) {
        let mut contexts = vec![0u64; self.vertices.len()];
        for (index, vertex) in self.vertices.iter().enumerate().rev() {
            let outside = mix(contexts[index], vertex.colour);
            for (position, &arg) in self.args[vertex.args.clone()].iter().enumerate() {
                contexts[arg] = contexts[arg].wrapping_add(mix(outside, role(vertex.op, position)));
            }
        }
        for &index in &self.symbols {
            self.vertices[index].seed = mix(self.vertices[index].seed, contexts[index]);
        }
    }

    fn write(mut self, terms: &Terms) -> Canonical {
        for vertex in &self.vertices {
            let args = &mut self.args[vertex.args.clone()];
            let fixed = if vertex.op == Op::Disjoint { 1 } else { 0 };
            if vertex.op.is_commutative() || vertex.op == Op::Disjoint {
                args[fixed..].sort_by_key(|&arg| self.vertices[arg].colour);
            }
        }
        let mut writer = Writer::new(terms.logic(), self.vertices.len());
        let mut positions: Vec<Option<u32>> = vec![None; self.vertices.len()];
        let mut symbols = Vec::with_capacity(self.symbols.len());
        let root = self.vertices.len() - 1;
        let mut stack = vec![(root, self.vertices[root].args.clone())];
        while let Some((index, unvisited)) = stack.last_mut() {
            if let Some(arg) = unvisited.map(|at| self.args[at]).find(|&arg| positions[arg].is_none()) {
                stack.push((arg, self.vertices[arg].args.clone()));
                continue;
            }
            let vertex = &self.vertices[*index];
            let args: SmallVec<[u32; 8]> =
                self.args[vertex.args.clone()].iter().filter_map(|&arg| positions[arg]).collect();
            positions[*index] = Some(writer.term(vertex.op, vertex.timestamp, &args));
            if matches!(vertex.op, Op::Symbol(_)) {
                symbols.push(vertex.term);
            }
            stack.pop();
        }
        Canonical { vc: writer.finish(), symbols }
    }
}
