//! Collects the pointers that an instruction drops, for the leak check after it.

use super::context::Context;
use super::value::Pointer;
use crate::logic::Term;

/// The pointers that one instruction drops.
#[derive(Default)]
pub(super) struct Lost {
    pub pointers: Vec<Pointer>,
    /// Some are in memory that has no fields, such as a long array.
    pub has_hidden: bool,
}

impl Lost {
    /// Adds a pointer, before the assignment that drops it, if `applies` holds.
    pub fn add(&mut self, cx: &mut Context<'_>, pointer: Pointer, applies: Term) {
        if cx.layout.may_be_allocated(pointer.node) {
            let cell = cx.code.terms.ite(applies, pointer.cell, Term::NULL);
            if !cell.is_sink() {
                self.pointers.push(Pointer { cell: cx.code.pin(cell), ..pointer });
            }
        }
    }
}
