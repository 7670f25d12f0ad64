//! C's conversions.

use super::builder::Builder;
use super::value::{Operand, Place, Storage, Value};
use crate::logic::{Kind, Range, Term};
use crate::program::Source;
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::Expr;
use crate::syntax::types::{Integer, Rank, Type};

impl<'a> Builder<'_, 'a> {
    pub fn mismatch(&self, wanted: &str, found: &Operand, span: Span) -> Problem {
        let is_null = matches!(found.value, Value::Scalar(Term::NULL));
        let found = if is_null { "NULL".into() } else { self.spell(&found.ty) };
        Problem::new(span, format!("expected {wanted}, found `{found}`"))
    }

    pub fn truth(&mut self, operand: &Operand, span: Span) -> Result<Term> {
        match (&operand.value, &operand.ty) {
            (Value::Truth(term), _) => Ok(*term),
            (Value::Address(_), _) => Ok(Term::TRUE),
            (Value::Scalar(pointer), Type::Pointer(_)) => {
                let is_null = self.same_pointer(*pointer, Term::NULL, false);
                Ok(self.terms.not(is_null))
            }
            (Value::Scalar(number), _) => {
                let zero = self.terms.int(0);
                Ok(self.terms.ne(*number, zero))
            }
            (_, Type::Float { .. }) => {
                let unknown = self.arbitrary_operand(&Type::Integer(Integer::BOOL), Source::Unmodelled, span)?;
                self.truth(&unknown, span)
            }
            _ => Err(self.mismatch("a condition", operand, span)),
        }
    }

    pub fn condition(&mut self, expr: &Expr<'a>) -> Result<Term> {
        let operand = self.operand(expr)?;
        self.truth(&operand, expr.span)
    }

    pub fn integer(&mut self, operand: &Operand, span: Span) -> Result<Term> {
        match (&operand.value, &operand.ty) {
            (Value::Truth(truth), _) => Ok(self.terms.truth_to_int(*truth)),
            (Value::Scalar(number), Type::Integer(_)) => Ok(*number),
            _ => Err(self.mismatch("an integer", operand, span)),
        }
    }

    /// The pointer as a term. Asking this of a variable's address moves the variable into memory.
    pub fn pointer(&mut self, operand: &Operand, span: Span) -> Result<Term> {
        match (&operand.value, &operand.ty) {
            (Value::Scalar(pointer), Type::Pointer(_)) => Ok(*pointer),
            (Value::Scalar(zero), _) if self.terms.as_int(*zero) == Some(0) => Ok(Term::NULL),
            (Value::Address(array), _) if array.ty.is_text() => self.text_pointer(array, span),
            (
                Value::Address(
                    Place { ty: Type::Array(..), .. } | Place { index: Some(_), .. } | Place { is_modelled: false, .. },
                ),
                _,
            ) => Err(Problem::unsupported(span, "keeping a pointer into an array or a union")),
            (Value::Address(Place { storage: Storage::Variables { owner: Some(id), .. }, .. }), _) => {
                // This pass is thrown away, since the facts have grown.
                self.facts.escaped.insert(*id);
                Ok(Term::NULL)
            }
            (Value::Address(Place { storage: Storage::Variables { .. }, .. }), _) => {
                Err(Problem::unsupported(span, "keeping a pointer to a compound literal"))
            }
            (Value::Address(_), _) => {
                Err(Problem::unsupported(span, "keeping a pointer to a field other than the link"))
            }
            _ => Err(self.mismatch("a pointer", operand, span)),
        }
    }

    /// `==` on pointers. In code, a pointer that was never set may compare either way.
    pub fn same_pointer(&mut self, left: Term, right: Term, opaque: bool) -> Term {
        let has_null = left == Term::NULL || right == Term::NULL;
        let same = if opaque && !has_null { self.same_text(left, right) } else { self.terms.eq(left, right) };
        if self.spec.is_some() || !self.facts.has_unset_pointers {
            return same;
        }
        let unset = [left, right].map(|side| self.terms.eq(side, Term::UNSET));
        let (unset, coin) = (self.terms.any(unset), self.arbitrary(Kind::Bool, Source::Choice));
        if has_null {
            let by_chance = self.terms.and(unset, coin);
            self.terms.or(same, by_chance)
        } else {
            self.terms.ite(unset, coin, same)
        }
    }

    /// Lowers an expression whose value is assigned, passed or returned as `ty`.
    pub fn converted(&mut self, expr: &Expr<'a>, ty: &Type) -> Result<Operand> {
        let operand = self.operand_for(expr, ty)?;
        self.convert(operand, ty, expr.span)
    }

    /// Lowers an expression, telling any `malloc` that it is which type it is for.
    pub fn operand_for(&mut self, expr: &Expr<'a>, ty: &Type) -> Result<Operand> {
        let outer = self.allocation_hint.clone();
        if ty.pointee() != Some(&Type::Void) {
            self.allocation_hint = ty.pointee().cloned();
        }
        let operand = self.operand(expr);
        self.allocation_hint = outer;
        operand
    }

    pub fn convert(&mut self, operand: Operand, ty: &Type, span: Span) -> Result<Operand> {
        self.admit(ty, span)?;
        let value = match (&operand.ty, ty) {
            (from, to) if from == to => operand.value,
            (_, Type::Void) | (Type::Integer(_) | Type::Float { .. }, Type::Float { .. }) => Value::Opaque,
            (_, Type::Integer(Integer { rank: Rank::Bool, .. })) => Value::Truth(self.truth(&operand, span)?),
            (Type::Integer(_), Type::Integer(_)) if self.spec.is_some() || matches!(operand.value, Value::Truth(_)) => {
                operand.value
            }
            (&Type::Integer(from), &Type::Integer(to)) => {
                let number = self.integer(&operand, span)?;
                let known = self.known_range(number, from);
                Value::Scalar(self.terms.wrap(number, known, to.at(self.semantics.width)))
            }
            (Type::Float { .. }, Type::Integer(_)) => self.arbitrary_operand(ty, Source::Unmodelled, span)?.value,
            (Type::Integer(_), Type::Pointer(_)) => {
                Value::Scalar(self.pointer(&operand, span).map_err(|_| self.unfit(&operand, ty, span))?)
            }
            (Type::Pointer(_), Type::Pointer(to)) => self.convert_pointer(&operand, to, span)?,
            _ => return Err(self.unfit(&operand, ty, span)),
        };
        Ok(Operand { value, ty: ty.clone() })
    }

    fn unfit(&self, operand: &Operand, ty: &Type, span: Span) -> Problem {
        self.mismatch(&format!("`{}`", self.spell(ty)), operand, span)
    }

    /// An explicit cast may also keep a number in a `void *` payload.
    pub fn cast(&mut self, operand: Operand, ty: &Type, span: Span) -> Result<Operand> {
        let is_zero = matches!(operand.value, Value::Scalar(number) if self.terms.as_int(number) == Some(0));
        match (&operand.ty, ty) {
            (Type::Pointer(_), Type::Integer(to)) if to.rank != Rank::Bool && self.is_c() => {
                self.arbitrary_operand(ty, Source::Unmodelled, span)
            }
            (Type::Integer(_), Type::Pointer(to)) if !is_zero && self.is_c() => match self.layouts.is_opaque(to) {
                true => self.arbitrary_operand(ty, Source::Unmodelled, span),
                false => Err(Problem::unsupported(span, "making a pointer from a number")),
            },
            _ => self.convert(operand, ty, span),
        }
    }

    fn convert_pointer(&mut self, operand: &Operand, to: &Type, span: Span) -> Result<Value> {
        let from = operand.ty.pointee().unwrap_or(&Type::Void);
        match (&operand.value, self.layouts.is_opaque(from), self.layouts.is_opaque(to)) {
            (Value::Scalar(Term::NULL), ..) => Ok(operand.value.clone()),
            (_, true, true) => {
                self.facts.unerases_to_text |= *from == Type::Void;
                Ok(operand.value.clone())
            }
            (Value::Address(place), true, false) if place.ty == *to => Ok(operand.value.clone()),
            (_, false, true) if *to == Type::Void => {
                self.facts.erased.insert(from.clone());
                Ok(operand.value.clone())
            }
            (_, true, false) if *from == Type::Void => {
                let pointer = self.pointer(operand, span)?;
                self.check_tag(pointer, to, span);
                Ok(Value::Scalar(pointer))
            }
            _ => {
                let (from, to) = (self.spell(&operand.ty), self.spell(&to.clone().pointer()));
                Err(Problem::unsupported(span, &format!("converting `{from}` to `{to}`")))
            }
        }
    }

    /// Where a value of this type can lie. Checks have ruled out whatever is beyond the type.
    pub fn known_range(&self, number: Term, ty: Integer) -> Range {
        let (found, allowed) = (self.terms.range(number), ty.at(self.semantics.width).range());
        let clip = |bound: i128| bound.clamp(allowed.low, allowed.high);
        Range { low: clip(found.low), high: clip(found.high) }
    }
}
