//! What inference needs at a call: the variables that a guessed contract can speak of, and what the callee cannot
//! have touched.

use super::Purpose;
use super::builder::{Binder, Builder};
use super::contract::Entry;
use super::facts::{Effect, Field};
use super::value::{Operand, Place, Storage};
use crate::logic::Term;
use crate::program::{Boundary, Role, Scope, Side, Site, Statement};
use crate::syntax::ast::FunctionId;
use crate::syntax::types::Type;

/// A frame is stated for this many of the caller's pointers, the innermost.
const MAX_FRAMED_POINTERS: usize = 8;

impl Builder<'_, '_> {
    /// Whether the user left the function's contract to inference.
    pub fn lacks_contract(&self, function: FunctionId) -> bool {
        self.unit.function(function).contracts.is_empty()
    }

    /// Marks the function's entry or, given its result, its exit.
    pub fn boundary(&mut self, entry: &Entry, result: Option<&Operand>, is_call: bool, recursion: Option<Site>) {
        let function = self.unit.function(entry.function);
        let is_used = self.graph.is_called(entry.function) || self.graph.is_recursive(entry.function);
        if self.purpose != Purpose::Proof
            || function.body.is_none()
            || !is_used
            || !self.graph.is_modular(entry.function)
        {
            return;
        }
        let mut variables = Vec::new();
        for (position, mut operand) in entry.arguments.iter().chain(result).cloned().enumerate() {
            variables.extend(
                operand.terms_mut().into_iter().enumerate().map(|(leaf, term)| (format!("{position}.{leaf}"), *term)),
            );
        }
        let fixed = variables.len() - result.cloned().iter_mut().flat_map(Operand::terms_mut).count();
        let mut modified: Vec<Term> = variables[fixed..].iter().map(|variable| variable.1).collect();
        let mut earlier = Vec::new();
        for (effect, leaf, variable) in self.shared_with(entry.function) {
            variables.push((format!("{effect:?}.{leaf}"), variable));
            if result.is_some() && self.facts.has_effect(entry.function, &effect) {
                let copy = self.as_saved_in(entry.block, variable, |_, _| true);
                variables.push((format!("old {effect:?}.{leaf}"), copy));
                earlier.push((copy, variable));
                modified.push(variable);
            }
        }
        self.boundaries.push(Boundary {
            function: entry.function.0,
            start: function.start,
            side: if result.is_some() { Side::Exit } else { Side::Entry },
            is_call,
            is_written: !self.lacks_contract(entry.function),
            has_callers: self.graph.is_called(entry.function),
            scope: self.scope,
            variables,
            modified,
            earlier,
            recursion,
        });
        self.emit(Statement::Boundary(self.boundaries.len() - 1));
    }

    fn shared_with(&self, function: FunctionId) -> Vec<(Effect, usize, Term)> {
        let mut shared = vec![(Effect::Links, 0, self.heap)];
        shared.extend(self.fields.iter().map(|(field, &table)| (Effect::Field(field.clone()), 0, table)));
        for id in self.graph.statics(self.unit, function) {
            let leaves = match self.binders.get(&id) {
                Some(Binder::Place(Place { storage: Storage::Variables { leaves, .. }, .. })) => {
                    leaves.iter().flatten().copied().collect()
                }
                Some(Binder::Place(Place { storage: Storage::Object { pointer, .. }, .. })) => vec![*pointer],
                _ => Vec::new(),
            };
            shared.extend(leaves.into_iter().enumerate().map(|(leaf, variable)| (Effect::Static(id), leaf, variable)));
        }
        shared
    }

    /// Whether the pointers that have names are all that lead to lists, apart from the links themselves.
    fn names_cover_lists(&self) -> bool {
        let leads_nowhere_new = |(holder, leaf): &(Type, usize)| {
            let layout = self.layouts.of(holder);
            layout.leaves[*leaf].ty.pointee().is_none_or(|target| match self.layouts.is_linked(target) {
                true => layout.link.is_some() && !layout.is_cell && self.layouts.of(target).is_cell,
                false => {
                    self.layouts.is_opaque(target)
                        || self.layouts.of(target).leaves.iter().all(|leaf| leaf.ty.pointee().is_none())
                }
            })
        };
        self.facts.pointer_fields.iter().all(leads_nowhere_new)
            && self
                .facts
                .erased
                .iter()
                .all(|ty| self.layouts.of(ty).leaves.iter().all(|leaf| leaf.ty.pointee().is_none()))
    }

    /// A callee cannot change, or come to point to, the cells that its arguments and globals do not lead to.
    pub fn frame(&mut self, entry: &Entry, before_result: Scope) {
        let writes_links = self.facts.has_effect(entry.function, &Effect::Links);
        if !writes_links || self.unit.function(entry.function).body.is_none() || !self.names_cover_lists() {
            return;
        }
        let lists = |builder: &Self, bindings: Vec<usize>| -> Vec<Term> {
            let bindings = bindings.into_iter().map(|index| &builder.bindings[index]);
            bindings
                .filter(|binding| matches!(binding.role, Role::Cell { .. } | Role::Holder { .. }))
                .map(|binding| binding.value)
                .collect()
        };
        let (given, returned) =
            (lists(self, self.named_by(entry, before_result)), lists(self, self.named_by(entry, self.scope)));
        let mut others = lists(self, entry.outer.walk(&self.bindings).collect());
        others.truncate(MAX_FRAMED_POINTERS);
        let heap = self.heap;
        let mut then = |term: Term| self.as_saved_in(entry.block, term, |_, _| true);
        let (old_heap, given, others): (_, Vec<_>, Vec<_>) =
            (then(heap), given.into_iter().map(&mut then).collect(), others.into_iter().map(&mut then).collect());
        let tables: Vec<Term> = self
            .fields
            .iter()
            .filter(|(field, _)| {
                matches!(field, Field::Member(..))
                    && self.facts.has_effect(entry.function, &Effect::Field((*field).clone()))
            })
            .map(|field| *field.1)
            .collect();
        let tables: Vec<(Term, Term)> =
            tables.into_iter().map(|table| (self.as_saved_in(entry.block, table, |_, _| true), table)).collect();
        let (terms, mut facts) = (&mut self.terms, Vec::new());
        for &cell in &others {
            let mut reached = vec![terms.is_sink(cell)];
            reached.extend(given.iter().map(|&root| terms.is_path(old_heap, root, cell)));
            let links = [old_heap, heap].map(|heap| terms.next(heap, cell));
            let mut kept = vec![terms.eq(links[0], links[1])];
            for &root in &returned {
                let now_reached = terms.is_path(heap, root, cell);
                kept.push(terms.not(now_reached));
            }
            for &(old, new) in &tables {
                let entries = [old, new].map(|table| terms.read(table, cell));
                kept.push(terms.eq(entries[0], entries[1]));
            }
            reached.push(terms.all(kept));
            facts.push(terms.any(reached));

            let apart: Vec<Term> = given.iter().map(|&root| terms.disjoint(old_heap, root, cell)).collect();
            let mut kept: Vec<Term> = returned.iter().map(|&root| terms.disjoint(heap, root, cell)).collect();
            let (lengths, intact) = (
                [old_heap, heap].map(|heap| terms.path_length(heap, cell, Term::NULL)),
                [old_heap, heap].map(|heap| terms.intact(heap, cell)),
            );
            kept.extend([terms.eq(lengths[0], lengths[1]), terms.eq(intact[0], intact[1])]);
            for &other in others.iter().filter(|&&other| other != cell) {
                let paths = [old_heap, heap].map(|heap| terms.is_path(heap, cell, other));
                kept.push(terms.eq(paths[0], paths[1]));
            }
            let (apart, kept) = (terms.all(apart), terms.all(kept));
            facts.push(terms.implies(apart, kept));
        }
        let fact = self.terms.all(facts);
        self.emit(Statement::Frame { fact, guessed: self.lacks_contract(entry.function) });
    }
}
