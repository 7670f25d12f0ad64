//! Constructors that simplify as they build. Each keeps the term's meaning under every model.

mod arithmetic;
mod boolean;
mod heap;

use rustc_hash::FxHashMap;

use super::term::Args;
use super::{Op, Term, Terms};

impl Terms {
    /// Builds `op` on the arguments through its simplifying constructor.
    pub fn apply(&mut self, op: Op, args: &[Term]) -> Term {
        match (op, args) {
            (Op::Not, &[operand]) => self.not(operand),
            (Op::And, _) => self.all(args.iter().copied()),
            (Op::Ite, &[condition, then, otherwise]) => self.ite(condition, then, otherwise),
            (Op::Eq, &[left, right]) => self.eq(left, right),
            (Op::Le, &[left, right]) => self.le(left, right),
            (Op::Add, _) => self.sum(args.iter().copied()),
            (Op::Mul, &[left, right]) => self.mul(left, right),
            (Op::Div, &[left, right]) => self.div(left, right),
            (Op::Rem, &[left, right]) => self.rem(left, right),
            (Op::Next, &[heap, cell]) => self.next(heap, cell),
            (Op::Update, &[heap, cell, target]) => self.update(heap, cell, target),
            (Op::PathLength, &[heap, from, to]) => self.path_length(heap, from, to),
            (Op::IsPath, &[heap, from, to]) => self.is_path(heap, from, to),
            (Op::Circular, &[heap, cell]) => self.circular(heap, cell),
            (Op::Disjoint, &[heap, left, right]) => self.disjoint(heap, left, right),
            (Op::Bounded, &[heap]) => self.bounded(heap),
            (Op::Forall, &[heap, first, variable, body]) => self.for_all(heap, first, variable, body),
            (Op::Read, &[field, cell]) => self.read(field, cell),
            (Op::Write, &[field, cell, value]) => self.write(field, cell, value),
            _ => self.intern(op, args),
        }
    }

    /// Copies a term from another arena. `None` if it has a symbol that `symbol` does not know.
    pub(crate) fn import(&mut self, from: &Self, root: Term, symbol: impl Fn(Term) -> Option<Term>) -> Option<Term> {
        let mut copies = FxHashMap::default();
        for term in from.below([root], |_| false) {
            let args: Args = from.args(term).iter().map(|arg| copies[arg]).collect();
            copies.insert(
                term,
                if from.as_symbol(term).is_some() { symbol(term)? } else { self.apply(from.op(term), &args) },
            );
        }
        Some(copies[&root])
    }

    /// Rebuilds the roots with every term that `replacement` knows replaced.
    pub fn substitute(&mut self, roots: &[Term], replacement: impl Fn(&Self, Term) -> Option<Term>) -> Vec<Term> {
        let order = self.below(roots.iter().copied(), |term| replacement(self, term).is_some());
        let mut rebuilt = FxHashMap::with_capacity_and_hasher(order.len(), rustc_hash::FxBuildHasher);
        let image = |terms: &Self, rebuilt: &FxHashMap<Term, Term>, term| {
            replacement(terms, term).or_else(|| rebuilt.get(&term).copied()).unwrap_or(term)
        };
        for term in order {
            let args: Args = self.args(term).iter().map(|&arg| image(self, &rebuilt, arg)).collect();
            if args.as_slice() != self.args(term) {
                let new = self.apply(self.op(term), &args);
                rebuilt.insert(term, new);
            }
        }
        roots.iter().map(|&root| image(self, &rebuilt, root)).collect()
    }
}
