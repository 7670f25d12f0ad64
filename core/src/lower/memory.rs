//! The life of objects: allocation, release, and the checks on pointers to them.
//!
//! An object with a link is freed by pointing that link at `FREED`. One without has a status instead, so that
//! freeing a payload leaves the lists' shapes alone.

use super::builder::Builder;
use super::facts::{Effect, Field};
use super::scope::Origin;
use super::value::{Operand, Place, Value};
use crate::logic::{Kind, Term};
use crate::program::{CheckKind, Source};
use crate::source::{Result, Span};
use crate::syntax::types::Type;

/// The values of [`Field::Status`].
#[derive(Clone, Copy)]
pub(super) enum Status {
    OnHeap,
    Released,
    /// A variable or a literal: usable, but not to be freed.
    Pinned,
    /// A character array that lives as long as its [`Field::Container`], which has a link or has none.
    InLinked,
    InUnlinked,
}

const PAYLOAD_CAVEAT: &str = "slh may not know enough about the payloads of a list's cells";

impl Builder<'_, '_> {
    /// The kinds of object that a pointer to `target` can point to, among `types`.
    fn could_be(&self, target: &Type, types: impl Iterator<Item = Type>) -> bool {
        let target = self.layouts.object_type(target);
        let is_erased = |ty: &Type| self.facts.erased.contains(ty);
        types.into_iter().any(|ty| {
            let is_slot_in = |slot: &Type, holder: &Type| {
                slot.pointee().is_some() && self.layouts.is_linked(slot) && self.layouts.is_linked(holder)
            };
            let erased_alike = target == Type::Void && is_erased(&ty) || ty == Type::Void && is_erased(&target);
            ty == target || erased_alike || is_slot_in(&target, &ty) || is_slot_in(&ty, &target)
        })
    }

    pub fn may_end(&self, target: &Type) -> bool {
        self.could_be(target, self.facts.freed.iter().chain(&self.facts.expiring).cloned())
    }

    pub fn may_be_freed(&self, target: &Type) -> bool {
        self.could_be(target, self.facts.freed.iter().cloned())
    }

    pub fn may_be_allocated(&self, target: &Type) -> bool {
        self.could_be(target, self.facts.allocated.iter().cloned())
    }

    fn may_have_link(&self, target: &Type) -> bool {
        let is_erased = self.layouts.is_opaque(target) && self.facts.erased.iter().any(|ty| self.layouts.is_linked(ty));
        is_erased || self.layouts.is_linked(target)
    }

    pub fn has_status(&mut self, pointer: Term, status: Status) -> Term {
        let (found, wanted) = (self.read_field(Field::Status, pointer), self.terms.int(status as i128));
        self.terms.eq(found, wanted)
    }

    pub fn has_status_kept(&self, ty: &Type) -> bool {
        !self.layouts.is_linked(ty) && (self.may_end(ty) || self.facts.has_inner_text)
    }

    fn set_status(&mut self, pointer: Term, ty: &Type, status: Status) {
        if self.has_status_kept(ty) {
            let status = self.terms.int(status as i128);
            self.write_field(Field::Status, pointer, status);
        }
    }

    /// Whether the object has not been released. It says nothing of sinks.
    pub fn is_live(&mut self, pointer: Term, target: &Type) -> Term {
        let mut ended = Vec::new();
        if self.may_end(target) && self.terms.logic().sentinels {
            if self.may_have_link(target) {
                let link = self.terms.next(self.heap, pointer);
                ended.push(self.terms.eq(link, Term::FREED));
            }
            if !self.layouts.is_linked(target) {
                ended.push(self.has_status(pointer, Status::Released));
            }
        }
        if self.facts.has_inner_text && self.layouts.is_opaque(target) {
            ended.push(self.has_lost_its_container(pointer));
        }
        let ended = self.terms.any(ended);
        self.terms.not(ended)
    }

    fn is_set(&mut self, pointer: Term) -> Term {
        if self.facts.has_unset_pointers { self.terms.ne(pointer, Term::UNSET) } else { Term::TRUE }
    }

    /// `NULL`, or set and live with everything that its link leads to.
    pub fn usable(&mut self, pointer: Term, target: &Type) -> Term {
        if self.layouts.is_linked(target) {
            return self.terms.intact(self.heap, pointer);
        }
        let (is_null, set, live) =
            (self.terms.eq(pointer, Term::NULL), self.is_set(pointer), self.is_live(pointer, target));
        let valid = self.terms.and(set, live);
        self.terms.or(is_null, valid)
    }

    /// `NULL`, or a live object from `malloc`.
    pub fn freeable(&mut self, pointer: Term, target: &Type) -> Term {
        let mut conditions = vec![self.is_set(pointer), self.is_live(pointer, target)];
        if !self.layouts.is_linked(target) {
            conditions.push(self.has_status(pointer, Status::OnHeap));
        }
        if self.may_have_link(target) {
            let variables = self.variables_in_memory(target);
            conditions.extend(variables.into_iter().map(|variable| self.terms.ne(pointer, variable)));
        }
        let (is_null, valid) = (self.terms.eq(pointer, Term::NULL), self.terms.all(conditions));
        self.terms.or(is_null, valid)
    }

    /// The variables in scope that a pointer to `target` could point to.
    pub fn variables_in_memory(&self, target: &Type) -> Vec<Term> {
        let matches = |&index: &usize| {
            let local = &self.locals[index];
            matches!(local.origin, Origin::Object) && self.could_be(target, local.ty.pointee().cloned().into_iter())
        };
        self.scope.walk(&self.bindings).filter(matches).map(|index| self.bindings[index].value).collect()
    }

    fn caveat_for(&self, target: &Type) -> Option<&'static str> {
        let is_payload = |(ty, leaf): &(Type, usize)| {
            let layout = self.layouts.of(ty);
            layout.is_cell
                && layout.leaves[*leaf]
                    .ty
                    .pointee()
                    .is_some_and(|held| self.could_be(target, std::iter::once(self.layouts.object_type(held))))
        };
        self.facts.pointer_fields.iter().any(is_payload).then_some(PAYLOAD_CAVEAT)
    }

    pub fn check_access(&mut self, pointer: Term, target: &Type, span: Span) {
        if self.spec.is_none() {
            let non_null = self.terms.ne(pointer, Term::NULL);
            self.check(CheckKind::NullDereference, span, non_null);
            self.check_set(pointer, target, span);
            self.check_live(pointer, target, span);
        }
    }

    pub fn check_set(&mut self, pointer: Term, target: &Type, span: Span) {
        let set = self.is_set(pointer);
        self.check_with_caveat(CheckKind::InvalidPointer, span, set, self.caveat_for(target));
    }

    pub fn check_live(&mut self, pointer: Term, target: &Type, span: Span) {
        let live = self.is_live(pointer, target);
        self.check_with_caveat(CheckKind::UseAfterFree, span, live, self.caveat_for(target));
    }

    fn tag(&mut self, ty: &Type) -> Term {
        let ty = self.layouts.object_type(ty);
        let number = self.facts.tags.iter().position(|known| *known == ty).unwrap_or_else(|| {
            self.facts.tags.push(ty);
            self.facts.tags.len() - 1
        });
        self.terms.int(number as i128 + 1)
    }

    pub fn has_tag(&mut self, pointer: Term, ty: &Type) -> Term {
        self.facts.needs_tags = true;
        let (found, wanted) = (self.read_field(Field::Tag, pointer), self.tag(ty));
        self.terms.eq(found, wanted)
    }

    /// A `void *` may be converted only to the type that its object was made with.
    pub fn check_tag(&mut self, pointer: Term, ty: &Type, span: Span) {
        let (is_sink, matches) = (self.terms.is_sink(pointer), self.has_tag(pointer, ty));
        if self.spec.is_none() {
            // C allows some of what this forbids, so a failure rests on the model.
            let allowed_anyway = self.arbitrary(Kind::Bool, Source::Unmodelled);
            let fine = self.terms.any([is_sink, matches, allowed_anyway]);
            self.check_with_caveat(
                CheckKind::InvalidPointer,
                span,
                fine,
                Some("slh does not know what this `void *` points to"),
            );
        }
    }

    fn set_tag(&mut self, object: Term, ty: &Type) {
        if self.facts.needs_tags {
            let tag = self.tag(ty);
            self.write_field(Field::Tag, object, tag);
        }
    }

    /// Sets up the object behind a variable or a literal.
    pub fn set_up_object(&mut self, object: Term, ty: &Type) {
        self.set_status(object, ty, Status::Pinned);
        self.set_tag(object, ty);
    }

    /// A new cell of the dialect: its link is `NULL` already.
    pub fn new_cell(&mut self) -> Term {
        self.note_write(self.heap);
        self.arbitrary(Kind::Cell, Source::Allocation)
    }

    pub fn allocate(&mut self, ty: &Type, zeroed: bool, span: Span) -> Result<Operand> {
        self.admit(ty, span)?;
        let object_type = self.layouts.object_type(ty);
        self.facts.allocated.insert(object_type.clone());
        self.note_effect(Effect::Allocates);
        let create = |builder: &mut Self| {
            let object = builder.new_cell();
            builder.set_tag(object, ty);
            if builder.tracks_allocations(&object_type) {
                let yes = builder.terms.int(1);
                builder.write_field(Field::Allocated, object, yes);
            }
            builder.set_status(object, ty, Status::OnHeap);
            match (object_type != Type::Void, zeroed) {
                (true, true) => builder.zero(&Place::object(object, ty, None)),
                (true, false) => builder.leave_unset(&Place::object(object, ty, None)),
                (false, _) => {}
            }
            object
        };
        let result = if self.semantics.malloc_may_fail {
            let (result, succeeds) = (self.variable(Kind::Cell), self.arbitrary(Kind::Bool, Source::Choice));
            self.assign(result, Term::NULL);
            self.when(succeeds, |builder| {
                let object = create(builder);
                builder.assign(result, object);
                Ok(())
            })?;
            result
        } else {
            create(self)
        };
        self.in_flight.push((result, object_type));
        Ok(Operand::scalar(result, ty.clone().pointer()))
    }

    pub fn release(&mut self, object: Term, ty: &Type) {
        if self.may_have_link(ty) && self.terms.logic().sentinels {
            self.write_link(object, Term::FREED);
        }
        self.set_status(object, ty, Status::Released);
    }

    pub fn free(&mut self, argument: &Operand, span: Span) -> Result<()> {
        if matches!(argument.value, Value::Address(_)) {
            self.check(CheckKind::InvalidFree, span, Term::FALSE);
            return Ok(());
        }
        let pointer = self.pointer(argument, span)?;
        let ty = self.layouts.object_type(argument.ty.pointee().unwrap_or(&Type::Void));
        self.admit(&ty, span)?;
        self.facts.freed.insert(ty.clone());
        self.note_effect(Effect::Frees(ty.clone()));
        self.in_flight.retain(|&(result, _)| result != pointer);
        let pointer = self.pin(pointer);
        let freeable = self.freeable(pointer, &ty);
        self.check_with_caveat(CheckKind::InvalidFree, span, freeable, self.caveat_for(&ty));
        // A `T **` may point into the middle of a cell.
        if ty.pointee().is_some() {
            self.check_tag(pointer, &ty, span);
        }
        let non_null = self.terms.ne(pointer, Term::NULL);
        let mut holders = vec![(ty.clone(), non_null)];
        for erased in self.facts.erased.clone().into_iter().filter(|_| ty == Type::Void) {
            let is_that_type = self.has_tag(pointer, &erased);
            holders.push((erased, self.terms.and(non_null, is_that_type)));
        }
        let mut lost = Vec::new();
        for (holder, applies) in holders {
            for (held, target) in self.pointers_in(&Place::object(pointer, &holder, None)) {
                lost.push((self.terms.ite(applies, held, Term::NULL), target));
            }
        }
        self.when(non_null, |builder| {
            builder.release(pointer, &ty);
            Ok(())
        })?;
        self.check_dropped_by_free(&lost, span);
        Ok(())
    }
}
