//! The term that each variable holds. Copies share their chunks, so keeping one for each check is cheap.

use std::sync::Arc;

use crate::logic::{Term, Terms};

const CHUNK: usize = 32;

#[derive(Clone, Default)]
pub(super) struct Values(Vec<Arc<[Option<Term>; CHUNK]>>);

impl Values {
    fn slot(terms: &Terms, variable: Term) -> Option<(usize, usize)> {
        terms.as_symbol(variable).map(|symbol| (symbol.number as usize / CHUNK, symbol.number as usize % CHUNK))
    }

    pub fn get(&self, terms: &Terms, variable: Term) -> Option<Term> {
        let (chunk, at) = Self::slot(terms, variable)?;
        self.0.get(chunk)?[at]
    }

    pub fn set(&mut self, terms: &Terms, variable: Term, value: Term) {
        if let Some((chunk, at)) = Self::slot(terms, variable) {
            if self.0.len() <= chunk {
                self.0.resize(chunk + 1, Arc::new([None; CHUNK]));
            }
            Arc::make_mut(&mut self.0[chunk])[at] = Some(value);
        }
    }

    /// Program terms as they stand now. A variable without a value stays, and so stands for anything.
    pub fn apply(&self, terms: &mut Terms, roots: &[Term]) -> Vec<Term> {
        terms.substitute(roots, |terms, term| self.get(terms, term))
    }

    pub fn apply_one(&self, terms: &mut Terms, root: Term) -> Term {
        match self.get(terms, root) {
            Some(value) => value,
            None if terms.args(root).is_empty() => root,
            None => self.apply(terms, &[root])[0],
        }
    }

    /// These values if `condition` holds, else the others. A variable set on one side only is out of scope.
    pub fn merge(mut self, other: &Self, condition: Term, terms: &mut Terms) -> Self {
        for (mine, theirs) in self.0.iter_mut().zip(&other.0).filter(|(mine, theirs)| !Arc::ptr_eq(mine, theirs)) {
            for (mine, &theirs) in Arc::make_mut(mine).iter_mut().zip(theirs.iter()) {
                *mine = match (*mine, theirs) {
                    (Some(then), Some(otherwise)) if then != otherwise => Some(terms.ite(condition, then, otherwise)),
                    (mine, theirs) => mine.or(theirs),
                };
            }
        }
        self.0.extend(other.0.iter().skip(self.0.len()).cloned());
        self
    }
}
