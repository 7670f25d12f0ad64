//! Pointers to character arrays. What the text says is not modelled, but how long it lives is.

use super::builder::Builder;
use super::facts::Field;
use super::memory::Status;
use super::value::{Place, Storage};
use crate::logic::{Kind, Term};
use crate::program::{CheckKind, Source, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, Expr, ExprKind, VariableId};
use crate::syntax::types::{Integer, Type};

impl<'a> Builder<'_, 'a> {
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
            _ => Ok(self.lasting_text()),
        }
    }

    /// `argc`, if the expression is the `argv` of a whole program and neither changes.
    pub fn argument_count(&self, array: &Expr<'_>) -> Option<VariableId> {
        let &[count, values, ..] = &self.unit.function(self.root).parameters[..] else { return None };
        let is_text = |id| self.unit.variable(id).ty.pointee().and_then(Type::pointee).is_some_and(Type::is_character);
        let is_argv = matches!(array.kind, ExprKind::Variable(id) if id == values && is_text(id));
        let is_fixed = [count, values].iter().all(|&id| !self.unit.variable(id).changes);
        (self.closed && self.spec.is_none() && is_argv && is_fixed).then_some(count)
    }

    /// `argv[index]`, as a value that cannot be assigned.
    pub fn command_line_argument(&mut self, count: VariableId, index: &Expr<'a>, span: Span) -> Result<Place> {
        let (count, index) = (self.operand(&Expr { kind: ExprKind::Variable(count), span })?, self.operand(index)?);
        let (count, index, zero) = (self.integer(&count, span)?, self.integer(&index, span)?, self.terms.int(0));
        let has_name = self.terms.lt(zero, count);
        self.assume(has_name);
        let bounds = [self.terms.le(zero, index), self.terms.le(index, count)];
        let inside = self.terms.all(bounds);
        self.check(CheckKind::InvalidPointer, span, inside);
        let (is_given, text) = (self.terms.lt(index, count), self.lasting_text());
        let leaves = [Some(self.terms.ite(is_given, text, Term::NULL))].into();
        Ok(Place::whole(Storage::Variables { owner: None, leaves }, Type::Integer(Integer::CHAR).pointer()))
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
