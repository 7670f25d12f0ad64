//! What cells point to beside their link: what is assumed of it at entry, and what is worth guessing of it.

use super::Purpose;
use super::builder::Builder;
use super::facts::Field;
use super::memory::Status;
use super::value::{Place, Storage};
use crate::logic::{Kind, Term};
use crate::program::CellFacts;
use crate::syntax::types::Type;

impl Builder<'_, '_> {
    /// Whether the leaf is a cell's pointer to a payload that may be freed, so that who holds it matters.
    pub fn tracks_owner(&self, holder: &Type, leaf: usize) -> bool {
        let layout = self.layouts.of(holder);
        let payload = layout.leaves[leaf].ty.pointee().filter(|_| layout.is_cell);
        payload.is_some_and(|payload| !self.layouts.is_linked(payload) && self.may_be_freed(payload))
    }

    /// Whether the payloads of the input cells are assumed to be set, live and each its own cell's. A caller could
    /// not be held to that, so it goes only for functions that the file never calls.
    pub fn trusts_input_payloads(&self) -> bool {
        !self.closed
            && (!self.graph.is_called(self.root) && !self.graph.is_recursive(self.root)
                || self.purpose != Purpose::Proof)
    }

    /// What is assumed of a cell's payload pointer as it was at entry.
    fn payload_axiom(&mut self, cell: Term, holder: &Type, leaf: usize) -> Term {
        let Some(target) = self.layouts.of(holder).leaves[leaf].ty.pointee().cloned() else { return Term::TRUE };
        let payload = self.read_field(Field::Member(holder.clone(), leaf), cell);
        let mut axiom = vec![self.usable(payload, &target)];
        if self.tracks_owner(holder, leaf) {
            axiom.push(self.owns(cell, payload));
        }
        let axiom = self.terms.all(axiom);
        self.as_saved_in(0, axiom, |builder, variable| builder.shared.contains_key(&variable))
    }

    fn owns(&mut self, cell: Term, payload: Term) -> Term {
        let owner = self.read_field(Field::Owner, payload);
        let (is_owner, on_heap) = (self.terms.eq(owner, cell), self.has_status(payload, Status::OnHeap));
        let (is_null, owned) = (self.terms.eq(payload, Term::NULL), self.terms.and(is_owner, on_heap));
        self.terms.or(is_null, owned)
    }

    pub fn assume_payloads_of(&mut self, place: &Place) {
        if let Storage::Object { pointer, ty, .. } = &place.storage
            && self.spec.is_none()
            && self.trusts_input_payloads()
            && self.facts.pointer_fields.contains(&(ty.clone(), place.offset))
            && self.layouts.of(ty).is_cell
        {
            let cell = self.pin(*pointer);
            let axiom = self.payload_axiom(cell, ty, place.offset);
            self.assume(axiom);
        }
    }

    /// What may be true of the payloads of every cell in a list.
    pub fn facts_about_cells(&mut self) -> CellFacts {
        let cell = self.variable(Kind::Cell);
        let mut facts = CellFacts { cell, axioms: Vec::new(), guesses: Vec::new() };
        for (holder, leaf) in self.facts.pointer_fields.clone() {
            let layout = self.layouts.of(&holder);
            let (Some((_, class)), Some(target), true) =
                (layout.link, layout.leaves[leaf].ty.pointee(), layout.is_cell)
            else {
                continue;
            };
            if self.trusts_input_payloads() {
                facts.axioms.push(self.payload_axiom(cell, &holder, leaf));
            }
            let payload = self.read_field(Field::Member(holder.clone(), leaf), cell);
            let mut guesses = vec![self.terms.ne(payload, Term::NULL), self.usable(payload, target)];
            if self.tracks_owner(&holder, leaf) {
                guesses.push(self.owns(cell, payload));
            }
            if self.facts.needs_tags && *target == Type::Void {
                guesses.extend(self.facts.erased.clone().iter().map(|erased| self.has_tag(payload, erased)));
            }
            facts
                .guesses
                .extend(guesses.into_iter().filter(|&guess| guess != Term::TRUE).map(|guess| (class.0, guess)));
        }
        facts.axioms.retain(|&axiom| axiom != Term::TRUE);
        facts
    }
}
