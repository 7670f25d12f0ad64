//! Chooses the names that the vocabulary of a cut is made from.

use rustc_hash::{FxHashMap, FxHashSet};

use super::spelling::{Placement, Spelling};
use super::templates::Templates;
use super::vocabulary::{Setting, Vocabulary};
use super::{Addition, Strategy};
use crate::logic::{Sort, Term};
use crate::program::{Binding, Procedure, Role, Side};
use crate::source::Span;
use crate::vcgen::Execution;

/// The innermost pointers and numbers that a vocabulary takes in.
const MAX_POINTERS: usize = 10;

const MAX_NUMBERS: usize = 8;

pub(super) fn of_loop(
    procedure: &mut Procedure,
    execution: &mut Execution,
    index: usize,
    live: &[Term],
    strategy: Strategy,
    counts_cells: bool,
) -> Option<Vocabulary> {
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
    let setting = Setting { bindings, modified, earlier, available, addition, needs_measure, counts_cells, strategy };
    Some(build(procedure, setting, Placement::Loop, current.mark.span))
}

/// Only the function's own side of a boundary has a vocabulary; calls borrow it.
pub(super) fn of_boundary(
    procedure: &mut Procedure,
    index: usize,
    strategy: Strategy,
    counts_cells: bool,
) -> Option<Vocabulary> {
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
    Some(build(procedure, setting, Placement::Function(boundary.side), boundary.start))
}

fn build(procedure: &mut Procedure, mut setting: Setting, placement: Placement, span: Span) -> Vocabulary {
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
    let empty = Vocabulary {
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
