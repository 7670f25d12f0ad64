//! Leaks. Whenever a pointer is dropped, what it pointed to must still be reachable, so no invariant is needed
//! about the cells that nothing names.

use super::Purpose;
use super::builder::Builder;
use super::facts::{Effect, Field};
use super::scope::Origin;
use super::value::Place;
use crate::logic::Term;
use crate::program::{Check, CheckKind, Leak};
use crate::source::{Result, Span};
use crate::syntax::types::Type;

/// A pointer with the type of its target.
type Pointer = (Term, Type);

impl Builder<'_, '_> {
    /// A function that is called through its contract must not drop its caller's cells either.
    fn answers_for_all_cells(&self) -> bool {
        self.closed
            || self.purpose == Purpose::Proof && self.graph.is_modular(self.root) && self.graph.is_called(self.root)
    }

    fn checks_leaks_of(&self, target: &Type) -> bool {
        let concerned = self.answers_for_all_cells() || self.facts.has_effect(self.root, &Effect::Allocates);
        concerned && self.may_be_allocated(target)
    }

    /// Whether objects of the type may come from somewhere other than this run's `malloc`.
    pub fn tracks_allocations(&self, ty: &Type) -> bool {
        !self.answers_for_all_cells() || self.closed && (*ty == Type::Void || self.facts.erased.contains(ty))
    }

    /// The pointers in a place that could be the last ones to a cell, safe from later assignments.
    pub fn pointers_in(&mut self, place: &Place) -> Vec<Pointer> {
        if self.facts.allocated.is_empty() {
            return Vec::new();
        }
        let mut pointers = Vec::new();
        for (at, leaf) in self.layouts.of(&place.ty).leaves.iter().enumerate() {
            if let Some(target) = leaf.ty.pointee().filter(|target| self.checks_leaks_of(target)) {
                let part = Place { index: place.index, ..place.part(at, leaf.ty.clone()) };
                if let [Some(pointer)] = self.read_leaves(&part)[..] {
                    pointers.push((self.pin_quietly(pointer), self.layouts.object_type(target)));
                }
            }
        }
        pointers
    }

    /// The pointers in a temporary are results now, to be stored or dropped.
    pub fn launch(&mut self, place: &Place) {
        for (leaf, value) in self.layouts.of(&place.ty).leaves.iter().zip(self.read_leaves(place)) {
            if let (Some(target), Some(pointer)) = (leaf.ty.pointee(), value) {
                self.in_flight.push((pointer, self.layouts.object_type(target)));
            }
        }
    }

    /// Lowers something, and then drops the results that it neither stored nor freed.
    pub fn dropping_results<T>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let earlier = self.in_flight.clone();
        let result = lower(self)?;
        let mut dropped = std::mem::replace(&mut self.in_flight, earlier);
        dropped.retain(|pointer| !self.in_flight.contains(pointer));
        self.check_dropped(&dropped, span);
        Ok(result)
    }

    pub fn check_dropped(&mut self, lost: &[Pointer], span: Span) {
        self.check_dropped_with(lost, &[], span);
    }

    /// In `free(p); p = p->next;` the mistake is the second statement, so the leak is checked only after it.
    pub fn check_dropped_by_free(&mut self, lost: &[Pointer], span: Span) {
        if let Some(mut check) = self.leak_check(lost, &[], span) {
            check.parts.iter_mut().for_each(|part| part.0 = self.pin_quietly(part.0));
            self.postponed.push(check);
        }
    }

    /// `dying` are the bindings in scope that no longer count.
    pub fn check_dropped_with(&mut self, lost: &[Pointer], dying: &[usize], span: Span) {
        self.leak_check(lost, dying, span).into_iter().for_each(|check| self.emit_check(check));
    }

    fn leak_check(&mut self, lost: &[Pointer], dying: &[usize], span: Span) -> Option<Check> {
        let lost: Vec<&Pointer> = lost.iter().filter(|(_, target)| self.checks_leaks_of(target)).collect();
        if lost.is_empty() {
            return None;
        }
        let mut roots = self.in_flight.clone();
        let mut fields = Vec::new();
        for index in self.scope.walk(&self.bindings) {
            let Some(target) = self.locals[index].ty.pointee() else { continue };
            let pointer = (self.bindings[index].value, self.layouts.object_type(target));
            match &self.locals[index].origin {
                Origin::Field { holder, holder_type } => {
                    fields.push((pointer, (*holder, holder_type.clone()), dying.contains(&index)))
                }
                _ if dying.contains(&index) => {}
                _ => roots.push(pointer),
            }
        }
        let exact_roots = roots.iter().map(|root| root.0).collect();
        // Outer holders were bound first.
        for ((field, target), holder, is_dying) in fields.into_iter().rev() {
            let held = if is_dying || !roots.contains(&holder) { self.reached(&roots, &holder) } else { Term::TRUE };
            let (live, is_sink) = (self.is_live(holder.0, &holder.1), self.terms.is_sink(holder.0));
            let is_object = self.terms.not(is_sink);
            let counts = self.terms.all([held, live, is_object]);
            roots.push((self.terms.ite(counts, field, Term::NULL), target));
        }
        Some(self.reachability_check(&lost, &roots, exact_roots, span))
    }

    fn reachability_check(
        &mut self,
        lost: &[&Pointer],
        roots: &[Pointer],
        exact_roots: Vec<Term>,
        span: Span,
    ) -> Check {
        let (mut parts, mut exact_lost) = (Vec::new(), Vec::new());
        for &pointer in lost {
            let (at_stake, reached) = (self.at_stake(pointer), self.reached(roots, pointer));
            parts.push((self.terms.implies(at_stake, reached), None));
            exact_lost.push(self.terms.ite(at_stake, pointer.0, Term::NULL));
        }
        let caveat = if self.facts.pointer_fields.iter().any(|(holder, _)| self.layouts.of(holder).is_cell) {
            Some("the cell may still be held by a payload pointer that no variable leads to")
        } else {
            (!self.closed && self.answers_for_all_cells()).then_some("a caller may still hold the cell")
        };
        let check = self.make_check(CheckKind::MemoryLeak, span, parts);
        Check { caveat, leak: Some(Leak { lost: exact_lost, roots: exact_roots }), ..check }
    }

    /// Whether the pointer is to a live object that this run answers for.
    fn at_stake(&mut self, (pointer, target): &Pointer) -> Term {
        let is_sink = self.terms.is_sink(*pointer);
        let mut conditions = vec![self.terms.not(is_sink), self.is_live(*pointer, target)];
        if self.tracks_allocations(target) {
            let (allocated, zero) = (self.read_field(Field::Allocated, *pointer), self.terms.int(0));
            conditions.push(self.terms.ne(allocated, zero));
        }
        let pinned =
            self.variables_in_memory(target).into_iter().chain(self.static_text.filter(|_| *target == Type::Void));
        conditions.extend(pinned.map(|variable| self.terms.ne(*pointer, variable)));
        self.terms.all(conditions)
    }

    fn reached(&mut self, roots: &[Pointer], (pointer, target): &Pointer) -> Term {
        let class =
            |ty: &Type| self.layouts.is_linked(ty).then(|| self.layouts.of(ty).link.map(|link| link.1)).flatten();
        let is_erased = |one: &Type, other: &Type| {
            *one == Type::Void
                && self.facts.erased.iter().any(|ty| ty == other || class(ty).is_some() && class(ty) == class(other))
        };
        let mut ways = Vec::new();
        for (root, ty) in roots {
            let by_links =
                class(ty).is_some() && class(ty) == class(target) || is_erased(ty, target) || is_erased(target, ty);
            if by_links && (class(ty).is_some() || class(target).is_some()) {
                ways.push(self.terms.is_path(self.heap, *root, *pointer));
            } else if by_links || ty == target {
                ways.push(self.terms.eq(*root, *pointer));
            }
        }
        self.terms.any(ways)
    }

    /// At the program's end under `--require-cleanup`: no variable may lead to an allocated object.
    pub fn check_cleanup(&mut self, span: Span) {
        if !self.semantics.require_cleanup {
            return;
        }
        let mut held = self.in_flight.clone();
        for index in self.scope.walk(&self.bindings).collect::<Vec<_>>() {
            if let Origin::Leaf(place) = self.locals[index].origin.clone() {
                held.extend(self.pointers_in(&place));
            }
        }
        let held: Vec<&Pointer> = held.iter().filter(|(_, target)| self.checks_leaks_of(target)).collect();
        if !held.is_empty() {
            let check = self.reachability_check(&held, &[], Vec::new(), span);
            self.emit_check(check);
        }
    }
}
