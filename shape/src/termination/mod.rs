//! Termination by size change (Lee, Jones and Ben-Amram), on the graph of the kept shapes.
//!
//! A measure is a sum of slots, such as the length of the list ahead or `n - i`. Every cycle of shapes must lower some
//! measure that is bounded below. That an `int` would overflow in the end does not count as a bound.

mod changes;
mod ranking;

use slh_frontend::graph::components;

use self::changes::{Arcs, Change, Changes, MAX_CHANGE};
use crate::context::Context;
use crate::heap::Skeleton;
use crate::numbers::{Linear, Tuple};

/// A set of them must fit 64 bits.
const MAX_MEASURES: usize = 48;

pub struct Node<'n> {
    pub tuple: &'n Tuple,
    pub skeleton: &'n Skeleton,
    /// Each has the slots of its target, over numbers that start with this node's symbols.
    pub arcs: Vec<(usize, &'n Tuple)>,
}

/// Its symbols are the positions of slots.
type Measure = Linear;

fn value(measure: &Measure, tuple: &Tuple) -> Linear {
    measure.substitute(|slot| tuple.slots[slot as usize].clone())
}

struct Prover<'p, 'm> {
    nodes: &'p [Node<'p>],
    context: &'p Context<'m>,
    /// A lower bound must lie above this.
    floor: i128,
}

impl Prover<'_, '_> {
    /// The measures that some arc out of the node bounds.
    fn measures(&self, node: &Node<'_>) -> Vec<Measure> {
        let (slots, slot) = (&node.tuple.slots, |at: usize| Linear::symbol(at as u32));
        let is_bounded = |measure: &Measure| {
            self.context.spend(node.arcs.len());
            node.arcs.iter().any(|arc| arc.1.numbers.lower(&value(measure, node.tuple)) > self.floor)
        };
        let distinct = (0..slots.len()).filter(|&at| {
            !slots[..at].iter().zip(&node.skeleton.lengths).any(|it| it == (&slots[at], &node.skeleton.lengths[at]))
        });
        let (lengths, numbers): (Vec<usize>, Vec<usize>) = distinct.partition(|&at| node.skeleton.lengths[at]);
        let mut measures: Vec<Measure> = lengths.iter().map(|&at| slot(at)).collect();
        let all_lengths = (0..slots.len()).filter(|&at| node.skeleton.lengths[at]);
        measures.push(all_lengths.fold(Linear::default(), |sum, at| &sum + &slot(at)));
        for ahead in node.skeleton.cells_ahead() {
            if !measures.contains(&ahead) {
                measures.push(ahead);
            }
        }
        measures.extend(numbers.iter().flat_map(|&at| [slot(at), -&slot(at)]).filter(is_bounded));
        let singles = measures.clone();
        for (&high, &low) in numbers.iter().flat_map(|high| numbers.iter().map(move |low| (high, low))) {
            let gap = &slot(high) - &slot(low);
            let is_needed = !singles.contains(&-&slot(low)) || !singles.contains(&slot(high));
            if is_needed
                && !slots[high].terms.is_empty()
                && !value(&gap, node.tuple).terms.is_empty()
                && is_bounded(&gap)
            {
                measures.push(gap);
            }
        }
        measures.truncate(MAX_MEASURES);
        measures
    }

    fn changes(&self, source: &Node<'_>, arrival: &Tuple, measures: [&[Measure]; 2]) -> Changes {
        let (numbers, mut changes) = (&arrival.numbers, Vec::new());
        let after: Vec<Linear> = measures[1].iter().map(|measure| numbers.resolve(&value(measure, arrival))).collect();
        self.context.spend(measures[0].len() * after.len());
        for (from, measure) in (0..).zip(measures[0]) {
            let before = numbers.resolve(&value(measure, source.tuple));
            let is_unbounded = numbers.lower(&before) <= self.floor;
            for (to, after) in (0..).zip(&after) {
                let gap = after - &before;
                let (most, is_exact) = (numbers.upper(&gap), gap.terms.is_empty());
                if most <= MAX_CHANGE.into() {
                    changes.push(Change {
                        from,
                        to,
                        most: most.max((-MAX_CHANGE).into()) as i8,
                        is_unbounded,
                        is_exact,
                    });
                }
            }
        }
        Changes::of(changes)
    }

    /// Whether no path within the component comes back to `start` for ever.
    fn leaves(&self, start: usize, component: &[usize], arcs: &Arcs) -> bool {
        let mut known: Vec<Vec<Changes>> = vec![Vec::new(); self.nodes.len()];
        let mut pending = arcs[start].clone();
        while let Some((at, changes)) = pending.pop() {
            self.context.spend((1 + known[at].len()) * (1 + changes.0.len() / 8));
            if component.binary_search(&at).is_err()
                || known[at].iter().any(|weaker| weaker.says_no_more_than(&changes))
            {
                continue;
            }
            if at == start && !changes.descends() || self.context.check_budget().is_err() {
                return false;
            }
            pending.extend(arcs[at].iter().map(|(next, later)| (*next, changes.then(later))));
            self.context.spend(arcs[at].len() * changes.0.len());
            known[at].retain(|stronger| !changes.says_no_more_than(stronger));
            known[at].push(changes);
        }
        true
    }
}

/// The strongly connected components that have a cycle, each sorted.
fn cycles(among: &[usize], successors: impl Fn(usize) -> Vec<usize>) -> Vec<Vec<usize>> {
    let mut found = components(among, &successors);
    found.retain(|component| component.len() > 1 || successors(component[0]).contains(&component[0]));
    found.iter_mut().for_each(|component| component.sort_unstable());
    found
}

/// The nodes that a run may come to for ever, while it comes to no earlier node.
pub fn endless(nodes: &[Node<'_>], context: &Context<'_>) -> Vec<usize> {
    let prover = Prover { nodes, context, floor: -1 << (context.module.target.int.bits - 2) };
    let mut pending = cycles(&Vec::from_iter(0..nodes.len()), |at| nodes[at].arcs.iter().map(|arc| arc.0).collect());
    let (mut measures, mut arcs, mut endless) =
        (vec![Vec::new(); nodes.len()], vec![Vec::new(); nodes.len()], Vec::new());
    for component in &pending {
        if context.check_budget().is_err() {
            // Without changes, no cycle descends.
            component
                .iter()
                .for_each(|&at| arcs[at] = nodes[at].arcs.iter().map(|arc| (arc.0, Changes(Vec::new()))).collect());
            continue;
        }
        component.iter().for_each(|&at| measures[at] = prover.measures(&nodes[at]));
        for &at in component {
            let within = nodes[at].arcs.iter().filter(|arc| component.binary_search(&arc.0).is_ok());
            arcs[at] = within
                .map(|&(to, arrival)| (to, prover.changes(&nodes[at], arrival, [&measures[at], &measures[to]])))
                .collect();
        }
    }
    while let Some(component) = pending.pop() {
        component.iter().for_each(|&at| arcs[at].retain(|arc| component.binary_search(&arc.0).is_ok()));
        let has_shrunk = context.check_budget().is_ok() && ranking::remove_falling_arcs(&component, &mut arcs, context);
        if !has_shrunk && !prover.leaves(component[0], &component, &arcs) {
            endless.push(component[0]);
        }
        let rest = if has_shrunk { &component[..] } else { &component[1..] };
        pending.extend(cycles(rest, |at| arcs[at].iter().map(|arc| arc.0).collect()));
    }
    endless
}
