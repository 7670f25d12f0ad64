//! The atoms, features and measures from which inference may build its guesses at a cut.

use rustc_hash::{FxHashMap, FxHashSet};

use super::spelling::{Placement, Spelling};
use super::templates::Templates;
use super::{Addition, Strategy};
use crate::logic::{Sort, Term};
use crate::program::{Binding, Procedure, Role, Side};
use crate::source::Span;
use crate::vcgen::Execution;

/// The innermost pointers and numbers that a vocabulary takes in.
const MAX_POINTERS: usize = 10;
const MAX_NUMBERS: usize = 8;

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

impl Vocabulary {
    pub fn of_loop(
        procedure: &mut Procedure,
        execution: &mut Execution,
        index: usize,
        live: &[Term],
        strategy: Strategy,
        counts_cells: bool,
    ) -> Option<Self> {
        let current = procedure.loops[index].clone();
        let addition = if current.invariants.is_empty() { strategy.unwritten } else { strategy.written };
        let needs_measure =
            execution.checks_descent(index) && (current.variant.is_none() || strategy.written == Addition::Anything);
        if !execution.summarized[index] || addition == Addition::Nothing && !needs_measure {
            return None;
        }
        let modified: FxHashSet<Term> = current.modified.iter().copied().collect();
        let is_table = |term: Term| !matches!(procedure.terms.sort(term), Sort::Bool | Sort::Int | Sort::Cell);
        let is_dead = |variable: &Term| modified.contains(variable) && !live.contains(variable) && !is_table(*variable);
        let (mut bindings, mut seen, mut names) = (Vec::new(), FxHashSet::default(), FxHashSet::default());
        for binding in procedure.scope(current.mark.scope).filter(|binding| !binding.name.is_empty()) {
            let name = match (
                binding.is_visible_in(current.mark.frame) && names.insert(&binding.name),
                binding.frame,
                current.mark.frame,
            ) {
                (true, ..) => binding.name.clone(),
                // The root's contract keeps its arguments.
                (false, 0, 1) if !binding.is_global && procedure.terms.as_symbol(binding.value).is_some() => {
                    format!("\\old({})", binding.name)
                }
                _ => String::new(),
            };
            let variables = procedure.terms.symbols_below([binding.value]);
            // Two names for a value that the loop does not change are one word.
            let value = if variables.iter().any(|variable| modified.contains(variable)) {
                Some(binding.value)
            } else {
                execution.at_cut(index, binding.value)
            };
            let is_null = value == Some(Term::NULL) && !strategy.printable;
            if !variables.iter().any(is_dead)
                && (!strategy.printable || !name.is_empty())
                && !is_null
                && value.is_some_and(|value| seen.insert((value, binding.role == Role::Number)))
            {
                bindings.push(Binding { name, ..binding.clone() });
            }
        }
        let mut available: FxHashSet<Term> = procedure
            .terms
            .symbols_below(procedure.scope(current.mark.scope).map(|binding| binding.value))
            .into_iter()
            .collect();
        let usable = procedure
            .scope(current.mark.scope)
            .filter_map(|binding| if let Role::Block { usable } = binding.role { Some(usable) } else { None });
        available.extend(procedure.terms.symbols_below(usable));
        available.extend(procedure.inputs.iter().filter(|&&input| is_table(input)));
        available.retain(|variable| !is_dead(variable));
        let mut earlier = FxHashMap::default();
        for &variable in current.modified.iter().filter(|variable| available.contains(variable)) {
            let copy = procedure.add_variable(procedure.terms.as_symbol(variable)?.kind);
            procedure.loops[index].entry_copies.push((copy, variable));
            earlier.insert(variable, copy);
        }
        available.extend(earlier.values().chain([&procedure.facts_about_cells.cell]));
        let setting =
            Setting { bindings, modified, earlier, available, addition, needs_measure, counts_cells, strategy };
        Some(Self::build(procedure, setting, Placement::Loop, current.mark.span))
    }

    /// Only the function's own side of a boundary has a vocabulary; calls borrow it.
    pub fn of_boundary(
        procedure: &mut Procedure,
        index: usize,
        strategy: Strategy,
        counts_cells: bool,
    ) -> Option<Self> {
        let boundary = procedure.boundaries[index].clone();
        let is_entry = boundary.side == Side::Entry;
        let addition = match (boundary.is_written, is_entry) {
            (true, true) => Addition::Nothing,
            (true, false) => strategy.written,
            (false, true) if !boundary.has_callers || !strategy.knows_all_callers => Addition::Nothing,
            (false, _) => strategy.unwritten,
        };
        let needs_measure = is_entry && procedure.boundaries.iter().any(|call| call.recursion.is_some());
        if boundary.is_call || addition == Addition::Nothing && !needs_measure {
            return None;
        }
        let available: FxHashSet<Term> = boundary.variables.iter().map(|variable| variable.1).collect();
        let is_available = |binding: &&Binding| {
            procedure.terms.symbols_below([binding.value]).iter().all(|variable| available.contains(variable))
        };
        let as_named = |binding: &Binding| {
            let name = if binding.is_visible_in(0) { binding.name.clone() } else { String::new() };
            Binding { name, ..binding.clone() }
        };
        let setting = Setting {
            bindings: procedure.scope(boundary.scope).filter(is_available).map(as_named).collect(),
            modified: if is_entry { available.clone() } else { boundary.modified.iter().copied().collect() },
            earlier: boundary.earlier.iter().map(|&(copy, original)| (original, copy)).collect(),
            available,
            addition,
            needs_measure,
            counts_cells,
            strategy,
        };
        Some(Self::build(procedure, setting, Placement::Function(boundary.side), boundary.start))
    }

    fn build(procedure: &mut Procedure, mut setting: Setting, placement: Placement, span: Span) -> Self {
        let (mut pointers, mut numbers) = (0, 0);
        setting.bindings.retain(|binding| {
            let (count, most) =
                if binding.role == Role::Number { (&mut numbers, MAX_NUMBERS) } else { (&mut pointers, MAX_POINTERS) };
            *count += usize::from(!matches!(binding.role, Role::Block { .. }));
            *count <= most
        });
        setting.bindings.reverse();
        let spelling = Spelling::new(procedure, &setting.bindings, placement);
        let stand_in = procedure.facts_about_cells.cell;
        let empty = Self {
            placement,
            span,
            variables: Vec::new(),
            atoms: Vec::new(),
            features: Vec::new(),
            guards: Vec::new(),
            measures: Vec::new(),
            stand_in,
            spelling,
        };
        Templates::fill(procedure, &setting, empty)
    }
}
