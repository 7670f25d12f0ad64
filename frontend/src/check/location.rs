//! The memory that `assigns`, `frees`, `\valid` and `\separated` speak of. Each run of bytes is a pointer and a size.

use super::annotation::Setting;
use super::arity::check_arity;
use super::{Checker, Context};
use crate::ir::BinaryOp;
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, ExprKind as Syntax, UnaryOp};
use crate::typed::types::Ty;
use crate::typed::{ExprId, ExprKind, Measure};

/// The pointer and the two ends of `pointer + (first .. last)` or `pointer[first .. last]`.
fn with_range(operands: &[ast::Expr; 2]) -> Option<(&ast::Expr, &[ast::Expr; 2])> {
    if let Syntax::Range(ends) = &operands[1].kind { Some((&operands[0], ends)) } else { None }
}

impl Checker<'_> {
    /// All that a pointer, or a range of them, points to.
    fn pointees(&mut self, pointers: &ast::Expr) -> Result<[ExprId; 2]> {
        match &pointers.kind {
            Syntax::Binary(BinaryOp::Add, operands) if with_range(operands).is_some() => {
                self.elements(operands, pointers.span)
            }
            Syntax::Unary(UnaryOp::Address, place) => self.extent(place),
            _ => {
                let pointer = self.value(pointers)?;
                let pointer = self.as_pointer(pointer)?;
                Ok([pointer, self.stride_of(pointer)])
            }
        }
    }

    /// A type without a size counts as one byte.
    fn stride_of(&mut self, pointer: ExprId) -> ExprId {
        let types = &self.unit.types;
        let size = types.pointee(self.ty(pointer)).and_then(|ty| types.stride(ty)).unwrap_or(1);
        self.int(size.into(), types.size_t(), self.span(pointer))
    }

    fn elements(&mut self, operands: &[ast::Expr; 2], span: Span) -> Result<[ExprId; 2]> {
        let Some((start, [first, last])) = with_range(operands) else { return self.pointees(&operands[0]) };
        let (start, first, last) = (self.value(start)?, self.integer_value(first)?, self.integer_value(last)?);
        let (start, one) = (self.as_pointer(start)?, self.int(1, Ty::INT, span));
        let steps = self.binary(BinaryOp::Sub, last, first, span)?;
        let (count, stride) = (self.binary(BinaryOp::Add, steps, one, span)?, self.stride_of(start));
        Ok([self.offset(start, first, false, span)?, self.binary(BinaryOp::Mul, count, stride, span)?])
    }

    /// The bytes of a place, or of a range of places.
    fn extent(&mut self, place: &ast::Expr) -> Result<[ExprId; 2]> {
        match &place.kind {
            Syntax::Index(operands) if with_range(operands).is_some() => self.elements(operands, place.span),
            Syntax::Unary(UnaryOp::Dereference, pointers) => self.pointees(pointers),
            _ => {
                let id = self.expression(place)?;
                let address = self.address_of(id, place.span)?;
                Ok([address, self.stride_of(address)])
            }
        }
    }

    fn extents(&mut self, parts: &[ExprId], span: Span) -> ExprId {
        let list = self.unit.tree.list(parts);
        self.add(ExprKind::Extents(list), Ty::INT, span)
    }

    pub(super) fn memory_predicate(&mut self, name: &str, arguments: &[ast::Expr], span: Span) -> Result<ExprId> {
        let is_separated = name == "\\separated";
        check_arity(name, if is_separated { arguments.len().max(2) } else { 1 }, arguments.len(), span)?;
        let all = arguments.iter().map(|pointers| self.pointees(pointers)).collect::<Result<Vec<_>>>()?;
        if !is_separated {
            return Ok(self.extents(&all[0], span));
        }
        let pairs = (0..all.len()).flat_map(|one| (0..one).map(move |other| (other, one)));
        let parts: Vec<ExprId> =
            pairs.map(|(one, other)| self.extents(&[all[one], all[other]].concat(), span)).collect();
        let list = self.unit.tree.list(&parts);
        Ok(self.add(ExprKind::All(list), Ty::INT, span))
    }

    /// `frees` lists pointers, and `assigns` lists places.
    pub(super) fn locations(&mut self, clause: Option<&ast::Measure>, are_pointers: bool) -> Result<Option<Measure>> {
        let Some(ast::Measure { span, parts }) = clause else { return Ok(None) };
        if !self.is_c() {
            return Err(Problem::new(*span, "only C has `assigns` and `frees`"));
        }
        let location = |checker: &mut Self, part: &ast::Expr| match &part.kind {
            Syntax::Call(call) if matches!(call[0].kind, Syntax::Name(name) if checker.text(name) == "\\list") => {
                check_arity("\\list", 1, call.len() - 1, part.span)?;
                checker.path_function("intact", &call[1..], part.span)
            }
            _ => {
                let extent = if are_pointers { checker.pointees(part) } else { checker.extent(part) }?;
                Ok(checker.extents(&extent, part.span))
            }
        };
        // ACSL lets `assigns` list the result, which is no memory of the caller's.
        let parts = parts.iter().filter(|part| !matches!(part.kind, Syntax::Constant(ast::Constant::Result)));
        let check = |checker: &mut Self| parts.map(|part| location(checker, part)).collect();
        Ok(Some(Measure { span: *span, parts: self.in_context(Context::Annotation(Setting::BODY), check)? }))
    }
}
