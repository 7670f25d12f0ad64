//! Chooses the facts that go into a VC. Fewer facts make a smaller VC that more edits leave unchanged; a proof from
//! them is a proof, but a failure counts only once it is confirmed on the whole path.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Execution;
use super::path::{Path, Reason};
use crate::logic::ANY_TIMESTAMP;
use crate::logic::{Canonical, IntType, Kind, Op, Sort, Term, Terms, Vc, canonicalize};

/// With more obligations than this, a long chain of connected facts would make the work quadratic.
const MANY_OBLIGATIONS: usize = 32;
/// A connected slice with more facts or terms than this is first tried in part.
const SMALL_SLICE_FACTS: usize = 40;
const SMALL_SLICE_TERMS: usize = 200;
const NEAR_FACTS: usize = 16;
const NEAR_DEPTH: usize = 6;
/// A near slice takes at most this many facts about each term, and as many lemmas.
const NEAR_FACTS_PER_TERM: usize = 3;

/// How much of the path a VC takes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slicing {
    /// The closest facts, with deep terms replaced by symbols.
    Near,
    /// The facts that share pointers or numbers with the goal, directly or through others.
    Connected,
    Whole,
}

impl Slicing {
    pub fn wider(self) -> Option<Self> {
        match self {
            Self::Near => Some(Self::Connected),
            Self::Connected => Some(Self::Whole),
            Self::Whole => None,
        }
    }
}

pub struct Attempt {
    pub canonical: Canonical,
    /// What it took in, which may be more than was asked for.
    pub slicing: Slicing,
    /// The cells for which its quantifiers were stated.
    pub names: Vec<Term>,
}

/// Which facts mention which terms.
#[derive(Default)]
pub(super) struct Index {
    by_symbol: Mentions,
    by_near_term: Mentions,
}

#[derive(Default)]
struct Mentions {
    /// By path node.
    of_fact: Vec<Vec<Term>>,
    facts: FxHashMap<(Term, bool), Vec<Path>>,
}

/// The first `limit` terms below a root, nearest first, and whether those are all.
fn nearest(terms: &Terms, roots: &[Term], limit: usize) -> (Vec<Term>, bool) {
    let mut seen: FxHashSet<Term> = roots.iter().copied().collect();
    let (mut found, mut visited) = (roots.to_vec(), 0);
    while found.len() <= limit
        && let Some(&term) = found.get(visited)
    {
        found.extend(terms.args(term).iter().filter(|&&arg| seen.insert(arg)));
        visited += 1;
    }
    let complete = visited == found.len();
    (found, complete)
}

/// Heaps and fields do not connect facts: lists that share no pointer can be laid side by side.
pub(super) fn connectors(terms: &Terms, root: Term, near: bool, limit: usize) -> Vec<Term> {
    let mut found = nearest(terms, &[root], limit).0;
    found.retain(|&term| {
        let is_scalar = matches!(terms.sort(term), Sort::Int | Sort::Cell);
        match terms.as_symbol(term) {
            Some(symbol) => is_scalar || symbol.kind == Kind::Bool,
            None => near && is_scalar && !terms.args(term).is_empty(),
        }
    });
    found
}

impl Execution {
    /// The VC for an obligation.
    pub fn attempt(&mut self, obligation: usize, slicing: Slicing) -> Attempt {
        slh_frontend::interrupt::checkpoint_now();
        let (path, goal) = (self.obligations[obligation].path, self.obligations[obligation].goal);
        let denial = self.terms.not(goal);
        let may_cut =
            slicing == Slicing::Near && self.obligations.len() > MANY_OBLIGATIONS && !self.terms.has_quantifiers;
        let (mut facts, mut slicing) = match slicing {
            Slicing::Whole => (self.paths.all_of(path).map(|node| node.fact).collect(), Slicing::Whole),
            _ => (
                self.related(path, goal, false, if may_cut { SMALL_SLICE_FACTS } else { usize::MAX }),
                Slicing::Connected,
            ),
        };
        let is_small = facts.len() < SMALL_SLICE_FACTS;
        facts.push(denial);
        if may_cut && !(is_small && nearest(&self.terms, &facts, SMALL_SLICE_TERMS).1) {
            facts = self.related(path, goal, true, NEAR_FACTS);
            facts.push(denial);
            (facts, slicing) = (self.cut_deep_terms(&facts), Slicing::Near);
        } else if facts.len() > self.paths.depth(path) {
            slicing = Slicing::Whole;
        }
        let failure = self.terms.all(facts);
        let (failure, names) = self.terms.eliminate_quantifiers(failure);
        Attempt { canonical: canonicalize(&self.terms, failure), slicing, names }
    }

    /// The VC that is valid if no run gets as far as the obligation, unless nothing stands in the way.
    pub fn attempt_unreachable(&mut self, obligation: usize) -> Option<Vc> {
        let facts: Vec<Term> = self.paths.all_of(self.obligations[obligation].path).map(|node| node.fact).collect();
        let reached = self.terms.all(facts);
        let reached = self.terms.eliminate_quantifiers(reached).0;
        (reached != Term::TRUE).then(|| canonicalize(&self.terms, reached).vc)
    }

    /// Up to `most` facts on the path that are linked to the goal.
    pub(super) fn related(&mut self, path: Path, goal: Term, near: bool, most: usize) -> Vec<Term> {
        let limit = match (near, self.obligations.len() > MANY_OBLIGATIONS) {
            (true, _) => 12,
            (false, true) => SMALL_SLICE_TERMS,
            (false, false) => usize::MAX,
        };
        let mentions = if near { &mut self.index.by_near_term } else { &mut self.index.by_symbol };
        for (at, node) in self.paths.nodes.iter().enumerate().take(path.0 + 1).skip(mentions.of_fact.len()) {
            // Bounds on whole heaps are dear to encode and seldom matter.
            let is_bound =
                nearest(&self.terms, &[node.fact], 8).0.iter().any(|&term| self.terms.op(term) == Op::Bounded);
            let found = if is_bound { Vec::new() } else { connectors(&self.terms, node.fact, near, limit) };
            found.iter().for_each(|&term| {
                mentions.facts.entry((term, node.reason == Reason::Lemma)).or_default().push(Path(at))
            });
            mentions.of_fact.push(found);
        }
        let mut pending = connectors(&self.terms, goal, near, limit);
        let mut seen: FxHashSet<Term> = pending.iter().copied().collect();
        let (mut chosen, mut facts, mut visited) = (FxHashSet::default(), Vec::new(), 0);
        while facts.len() < most
            && let Some(&term) = pending.get(visited)
        {
            visited += 1;
            for is_lemma in [false, true] {
                let nodes = mentions.facts.get(&(term, is_lemma)).map_or(&[][..], Vec::as_slice);
                let latest_first = nodes[..nodes.partition_point(|&node| node <= path)].iter().rev();
                let on_path = latest_first.take(most.saturating_mul(4)).filter(|&&node| self.paths.passes(path, node));
                for &node in
                    on_path.take(if near { NEAR_FACTS_PER_TERM } else { most }).filter(|&&node| chosen.insert(node))
                {
                    facts.push(self.paths.nodes[node.0].fact);
                    pending.extend(mentions.of_fact[node.0].iter().filter(|&&term| seen.insert(term)));
                }
            }
        }
        facts
    }

    fn cut_deep_terms(&mut self, roots: &[Term]) -> Vec<Term> {
        let mut seen: FxHashSet<Term> = roots.iter().copied().collect();
        let (mut level, mut depth) = (roots.to_vec(), 0);
        let mut stand_ins = FxHashMap::default();
        while !level.is_empty() {
            let mut deeper = Vec::new();
            for term in level {
                let stand_in = if depth >= NEAR_DEPTH { self.stand_in_kind(term) } else { None };
                match stand_in {
                    // A heap may hold links out of cells that are newer than any it points to.
                    Some(kind @ Kind::Heap { .. }) => {
                        _ = stand_ins.insert(term, self.terms.symbol(kind, ANY_TIMESTAMP))
                    }
                    Some(kind) => {
                        _ = stand_ins.insert(term, self.terms.symbol(kind, self.terms.horizon(term).min(ANY_TIMESTAMP)))
                    }
                    None => deeper.extend(self.terms.args(term).iter().filter(|&&arg| seen.insert(arg))),
                }
            }
            (level, depth) = (deeper, depth + 1);
        }
        self.terms.substitute(roots, |_, term| stand_ins.get(&term).copied())
    }

    /// A kind of symbol that can take every value of the term.
    fn stand_in_kind(&self, term: Term) -> Option<Kind> {
        let int_type = || if self.terms.may_be_inf(term) { None } else { IntType::holding(self.terms.range(term)) };
        match self.terms.sort(term) {
            _ if self.terms.args(term).is_empty() => None,
            Sort::Bool => Some(Kind::Bool),
            Sort::Int => int_type().map(Kind::Int),
            Sort::Cell => Some(Kind::Cell),
            Sort::Heap => Some(Kind::Heap { bounded: false }),
            Sort::IntField => int_type().map(Kind::IntField),
            Sort::CellField => Some(Kind::CellField),
        }
    }
}
