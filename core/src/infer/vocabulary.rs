//! The atoms, features and measures from which inference may build its guesses at a cut.

use rustc_hash::{FxHashMap, FxHashSet};

use super::spelling::{Placement, Spelling};
use super::{Addition, Strategy};
use crate::logic::Term;
use crate::program::Binding;
use crate::source::Span;

pub(super) struct Atom {
    pub term: Term,
    /// What it costs to say that it is false, and that it is true. Clauses are chosen cheapest first.
    pub costs: [u32; 2],
    /// A clause needs at least one atom that can change at the cut; the others are known anyway.
    pub varies: bool,
    /// It may stand beside others in a clause.
    pub combines: bool,
    /// It is about the stand-in cell, and means that it holds for every cell.
    pub is_universal: bool,
    /// It is a quantifier, which an annotation can state.
    pub is_quantified: bool,
    /// Positions in [`Vocabulary::variables`].
    pub variables: Vec<usize>,
}

/// A number that linear equations can mention.
pub(super) struct Feature {
    pub term: Term,
    pub varies: bool,
    /// The atom that says it is finite, if it may not be.
    pub finite_if: Option<usize>,
    /// For the length between two pointers, the two features that it is the difference of, where those are finite.
    pub difference_of: Option<[usize; 2]>,
}

pub(super) struct Vocabulary {
    pub placement: Placement,
    pub span: Span,
    pub variables: Vec<Term>,
    pub atoms: Vec<Atom>,
    pub features: Vec<Feature>,
    /// The atoms under which equations are sought separately.
    pub guards: Vec<usize>,
    /// Candidates for the parts of a variant, simplest first.
    pub measures: Vec<Term>,
    pub stand_in: Term,
    pub spelling: Spelling,
}

/// The raw material of a vocabulary.
pub(super) struct Setting {
    pub bindings: Vec<Binding>,
    pub modified: FxHashSet<Term>,
    /// Copies of variables from before the loop or call, by original.
    pub earlier: FxHashMap<Term, Term>,
    /// No atom may mention any other variable.
    pub available: FxHashSet<Term>,
    pub addition: Addition,
    pub needs_measure: bool,
    /// Lengths matter even if no number is in scope.
    pub counts_cells: bool,
    pub strategy: Strategy,
}
