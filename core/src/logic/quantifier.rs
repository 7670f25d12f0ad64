//! Takes the quantifiers out of a formula before it becomes a VC.
//!
//! One that is to be proved gets a new name for its cell (Skolemization), and one that is assumed is stated for the cells
//! that the formula names (instantiation). The result is satisfiable if the formula is, so a proof of it is a proof.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ANY_TIMESTAMP;
use super::{Kind, Op, Sort, Term, Terms};

/// Instances grow with a power of the names, so there are limits to both. Leaving instances out is always sound.
const MAX_NAMES: usize = 14;
const MAX_INSTANCES: usize = 1500;

struct Eliminator<'t> {
    terms: &'t mut Terms,
    /// Without them, the assumed quantifiers stay as they are.
    names: Option<Vec<Term>>,
    instances: usize,
    done: FxHashMap<(Term, bool), Term>,
}

impl Eliminator<'_> {
    fn instance(&mut self, quantifier: Term, cell: Term) -> Term {
        let [heap, first, variable, body] = self.terms.operands(quantifier);
        let body = self.terms.substitute(&[body], |_, term| (term == variable).then_some(cell))[0];
        let (is_sink, is_reached) = (self.terms.is_sink(cell), self.terms.is_path(heap, first, cell));
        let is_apart = self.terms.not(is_reached);
        self.terms.any([is_sink, is_apart, body])
    }

    /// A formula that can hold whenever the term has this truth.
    fn weaken(&mut self, term: Term, truth: bool) -> Term {
        if let Some(&known) = self.done.get(&(term, truth)) {
            return known;
        }
        let args = self.terms.args(term).to_vec();
        let weaker = match (self.terms.op(term), &args[..]) {
            (Op::Not, &[inner]) => self.weaken(inner, !truth),
            (Op::And, _) => {
                let parts: Vec<Term> = args.iter().map(|&part| self.weaken(part, truth)).collect();
                if truth { self.terms.all(parts) } else { self.terms.any(parts) }
            }
            (Op::Forall, _) if !truth => {
                let witness = self.terms.symbol(Kind::Cell, ANY_TIMESTAMP);
                let instance = self.instance(term, witness);
                self.weaken(instance, false)
            }
            (Op::Forall, _) => match self.names.clone() {
                None => term,
                Some(mut names) => {
                    names.truncate(MAX_INSTANCES.saturating_sub(self.instances));
                    self.instances += names.len();
                    let instances: Vec<Term> = names.into_iter().map(|cell| self.instance(term, cell)).collect();
                    let all = self.terms.all(instances);
                    self.weaken(all, true)
                }
            },
            _ => self.split(term, truth),
        };
        self.done.insert((term, truth), weaker);
        weaker
    }

    /// A quantifier inside a comparison or a conditional gets a case for each of its values.
    fn split(&mut self, term: Term, truth: bool) -> Term {
        let terms = &*self.terms;
        let Some(inner) = terms.below([term], |_| false).into_iter().rfind(|&part| terms.op(part) == Op::Forall) else {
            return if truth { term } else { self.terms.not(term) };
        };
        self.instances += MAX_NAMES;
        if self.instances > MAX_INSTANCES {
            return Term::TRUE;
        }
        let cases = [true, false].map(|value| {
            let rest = self.terms.substitute(&[term], |_, part| (part == inner).then_some(value.into()))[0];
            let parts = [self.weaken(inner, value), self.weaken(rest, truth)];
            self.terms.all(parts)
        });
        self.terms.any(cases)
    }
}

impl Terms {
    pub fn for_all(&mut self, heap: Term, first: Term, variable: Term, body: Term) -> Term {
        if body == Term::TRUE || first.is_sink() {
            return Term::TRUE;
        }
        self.has_quantifiers = true;
        self.intern(Op::Forall, &[heap, first, variable, body])
    }

    /// The terms below the root that mention one of the variables.
    pub(crate) fn dependents(&self, root: Term, variables: &[Term]) -> FxHashSet<Term> {
        let mut found: FxHashSet<Term> = variables.iter().copied().collect();
        for term in self.below([root], |_| false) {
            if self.args(term).iter().any(|arg| found.contains(arg)) {
                found.insert(term);
            }
        }
        found
    }

    /// The formula without quantifiers, and the cells for which those that it assumes were stated.
    pub(crate) fn eliminate_quantifiers(&mut self, formula: Term) -> (Term, Vec<Term>) {
        if !self.has_quantifiers {
            return (formula, Vec::new());
        }
        let mut eliminator = Eliminator { terms: self, names: None, instances: 0, done: FxHashMap::default() };
        let skolemized = eliminator.weaken(formula, true);
        let terms = &*eliminator.terms;
        let mut names = terms.below([skolemized], |_| false);
        let variables: Vec<Term> =
            names.iter().filter(|&&term| terms.op(term) == Op::Forall).map(|&term| terms.args(term)[2]).collect();
        let open = terms.dependents(skolemized, &variables);
        // A conditional is one of its arms, which are names already.
        names.retain(|&term| {
            terms.sort(term) == Sort::Cell && !term.is_sink() && terms.op(term) != Op::Ite && !open.contains(&term)
        });
        names.sort_by_key(|&term| (terms.as_symbol(term).is_none(), std::cmp::Reverse(term)));
        names.truncate(MAX_NAMES);
        (eliminator.names, eliminator.done) = (Some(names.clone()), FxHashMap::default());
        (eliminator.weaken(skolemized, true), names)
    }
}

#[cfg(test)]
mod tests;
