//! Path conditions: the facts that are known on the way to a point. Paths share their prefixes, so they form a tree.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::logic::{Op, Term, Terms};

/// How many of the places that state a fact are searched for one on the current path.
const RECENT_STATEMENTS: usize = 8;

/// A node of the tree, standing for the facts from the root down to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Path(pub usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reason {
    /// The way a branch went. Two paths that part have decisions that exclude each other.
    Decision,
    Assumption,
    /// An earlier check.
    Lemma,
}

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub fact: Term,
    pub reason: Reason,
    parent: Path,
    /// A far ancestor, chosen so that any ancestor is a logarithmic number of steps away.
    skip: Path,
    depth: usize,
}

pub(super) struct Paths {
    pub nodes: Vec<Node>,
    stated_at: FxHashMap<Term, SmallVec<[Path; 2]>>,
}

impl Paths {
    pub fn new() -> Self {
        let root = Node { fact: Term::TRUE, reason: Reason::Assumption, parent: Path(0), skip: Path(0), depth: 0 };
        Self { nodes: vec![root], stated_at: FxHashMap::default() }
    }

    pub fn depth(&self, path: Path) -> usize {
        self.nodes[path.0].depth
    }

    /// The path with one more fact, or `None` if that is evidently impossible.
    pub fn extend(&mut self, terms: &mut Terms, mut path: Path, fact: Term, reason: Reason) -> Option<Path> {
        if self.refutes(terms, path, fact) {
            return None;
        }
        for &conjunct in terms.conjuncts(&fact) {
            if !self.states(path, conjunct) {
                path = self.push(path, conjunct, reason);
            }
        }
        Some(path)
    }

    fn push(&mut self, parent: Path, fact: Term, reason: Reason) -> Path {
        let (above, path) = (self.nodes[parent.0], Path(self.nodes.len()));
        let far = self.nodes[above.skip.0];
        let skip = if above.depth - far.depth == far.depth - self.depth(far.skip) { far.skip } else { parent };
        self.nodes.push(Node { fact, reason, parent, skip, depth: above.depth + 1 });
        self.stated_at.entry(fact).or_default().push(path);
        path
    }

    fn ancestor_at(&self, mut path: Path, depth: usize) -> Path {
        while self.depth(path) > depth {
            let node = &self.nodes[path.0];
            path = if self.depth(node.skip) >= depth { node.skip } else { node.parent };
        }
        path
    }

    pub fn passes(&self, path: Path, node: Path) -> bool {
        node <= path && self.ancestor_at(path, self.depth(node)) == node
    }

    pub fn common(&self, one: Path, other: Path) -> Path {
        let depth = self.depth(one).min(self.depth(other));
        let (mut one, mut other) = (self.ancestor_at(one, depth), self.ancestor_at(other, depth));
        while one != other {
            let (left, right) = (&self.nodes[one.0], &self.nodes[other.0]);
            (one, other) = if left.skip == right.skip { (left.parent, right.parent) } else { (left.skip, right.skip) };
        }
        one
    }

    /// The nodes from the path's end up to, but without, `ancestor`.
    pub fn back_to(&self, path: Path, ancestor: Path) -> impl Iterator<Item = Node> + '_ {
        let upward = std::iter::successors(Some(path), |path| Some(self.nodes[path.0].parent));
        upward.take_while(move |&path| path != ancestor).map(|path| self.nodes[path.0])
    }

    pub fn all_of(&self, path: Path) -> impl Iterator<Item = Node> + '_ {
        self.back_to(path, Path(0))
    }

    fn states(&self, path: Path, fact: Term) -> bool {
        // The latest statements are the likely ones, and a miss costs only a VC.
        self.stated_at
            .get(&fact)
            .is_some_and(|nodes| nodes.iter().rev().take(RECENT_STATEMENTS).any(|&node| self.passes(path, node)))
    }

    fn refutes(&self, terms: &mut Terms, path: Path, fact: Term) -> bool {
        let opposite = terms.not(fact);
        self.residue(terms, path, opposite) == Term::TRUE
    }

    /// The goal without the conjuncts that the path states.
    pub fn residue(&self, terms: &mut Terms, path: Path, goal: Term) -> Term {
        let mut open: Vec<Term> = terms.conjuncts(&goal).to_vec();
        let before = open.len();
        open.retain(|&conjunct| {
            let denied = terms.negated(conjunct).filter(|&inner| terms.op(inner) == Op::And);
            let denied = denied.map(|inner| terms.args(inner).to_vec()).unwrap_or_default();
            !self.states(path, conjunct) && !denied.into_iter().any(|part| self.states(path, terms.not(part)))
        });
        if open.len() == before { goal } else { terms.all(open) }
    }

    /// Joins two paths that have parted. Also returns the condition under which the first was taken.
    pub fn merge(&mut self, terms: &mut Terms, first: Path, second: Path) -> (Path, Term) {
        let fork = self.common(first, second);
        let sides = [first, second].map(|side| self.back_to(side, fork).collect::<Vec<_>>());
        let [taken_first, taken_second] = [&sides[0], &sides[1]]
            .map(|nodes| terms.all(nodes.iter().filter(|node| node.reason == Reason::Decision).map(|node| node.fact)));
        let mut facts = vec![(terms.or(taken_first, taken_second), Reason::Decision)];
        for (nodes, taken, other) in [(&sides[0], taken_first, second), (&sides[1], taken_second, first)] {
            for node in nodes.iter().rev().filter(|node| node.reason != Reason::Decision) {
                let on_both = self.states(other, node.fact);
                facts.push((if on_both { node.fact } else { terms.implies(taken, node.fact) }, node.reason));
            }
        }
        let mut path = fork;
        for (fact, reason) in facts {
            path = self.extend(terms, path, fact, reason).unwrap_or_else(|| self.push(path, Term::FALSE, reason));
        }
        (path, taken_first)
    }
}
