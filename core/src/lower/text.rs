//! Pointers to character arrays. What the text says is not modelled, but how long it lives is.

use super::builder::Builder;
use super::facts::Field;
use super::memory::Status;
use super::value::{Place, Storage};
use crate::logic::{Kind, Term};
use crate::program::{Source, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast;
use crate::syntax::types::Type;

impl Builder<'_, '_> {
    /// The one object that stands for all text that is never released.
    pub fn lasting_text(&mut self) -> Term {
        self.facts.has_static_text = true;
        self.static_text.unwrap_or(Term::NULL)
    }

    pub fn text_pointer(&mut self, array: &Place, span: Span) -> Result<Term> {
        match &array.storage {
            Storage::Variables { owner: Some(id), .. }
                if matches!(self.unit.variable(*id).storage, ast::Storage::Automatic) =>
            {
                // This pass is thrown away, since the facts have grown.
                self.facts.escaped.insert(*id);
                Ok(Term::NULL)
            }
            Storage::Object { pointer, ty, .. } if ty.is_text() => Ok(*pointer),
            Storage::Object { pointer, ty, .. } if self.may_end(ty) => self.inner_text(*pointer, ty, span),
            // Only a literal has no length.
            Storage::Unmodelled if matches!(array.ty, Type::Array(_, Some(_))) => {
                Err(Problem::unsupported(span, "keeping a pointer into an array"))
            }
            _ => Ok(self.lasting_text()),
        }
    }

    fn inner_text(&mut self, container: Term, ty: &Type, span: Span) -> Result<Term> {
        if self.spec.is_some() {
            return Err(Problem::new(
                span,
                "the address of this array is not modelled, so an annotation cannot use it",
            ));
        }
        self.facts.has_inner_text = true;
        let status = if self.layouts.is_linked(ty) { Status::InLinked } else { Status::InUnlinked };
        let (text, status) = (self.new_cell(), self.terms.int(status as i128));
        self.set_up_object(text, &Type::Void);
        self.write_field(Field::Status, text, status);
        self.write_field(Field::Container, text, container);
        Ok(text)
    }

    pub fn has_lost_its_container(&mut self, text: Term) -> Term {
        let container = self.read_field(Field::Container, text);
        let released = [self.has_status(text, Status::InUnlinked), self.has_status(container, Status::Released)];
        let mut ways = vec![self.terms.all(released)];
        if self.terms.logic().sentinels {
            let link = self.terms.next(self.heap, container);
            let freed = [self.has_status(text, Status::InLinked), self.terms.eq(link, Term::FREED)];
            ways.push(self.terms.all(freed));
        }
        self.terms.any(ways)
    }

    fn is_inner(&mut self, text: Term) -> Term {
        let ways = [Status::InLinked, Status::InUnlinked].map(|status| self.has_status(text, status));
        self.terms.any(ways)
    }

    /// Lasting texts share one object, and an inner one may have several. Whether those are equal is left open.
    pub fn same_text(&mut self, left: Term, right: Term) -> Term {
        let (same, mut doubts) = (self.terms.eq(left, right), Vec::new());
        if let Some(text) = self.static_text {
            let is_lasting = self.terms.eq(left, text);
            doubts.push(self.terms.and(same, is_lasting));
        }
        if self.facts.has_inner_text {
            let both = [self.is_inner(left), self.is_inner(right)];
            doubts.push(self.terms.all(both));
        }
        let is_doubtful = self.terms.any(doubts);
        if is_doubtful == Term::FALSE {
            return same;
        }
        // An annotation has no statements of its own.
        let (unknown, block) = (self.variable(Kind::Bool), if self.spec.is_some() { 0 } else { self.current });
        self.blocks[block].statements.push(Statement::Havoc(unknown, Source::Unmodelled));
        self.terms.ite(is_doubtful, unknown, same)
    }
}
