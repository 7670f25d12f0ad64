//! Unary, binary, conditional and assignment operators. Constants are folded unless the operation traps.

use super::Checker;
use crate::ir::{BinaryOp, Comparison};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, Connective, UnaryOp};
use crate::typed::constant::{self, Constant};
use crate::typed::types::{Kind, Length, Opaque, Qualifiers, Ty};
use crate::typed::{ExprId, ExprKind, Update};

fn is_shift(op: BinaryOp) -> bool {
    matches!(op, BinaryOp::ShiftLeft | BinaryOp::ShiftRight)
}

impl Checker<'_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: &ast::Expr, span: Span) -> Result<ExprId> {
        let inner = self.expression(operand)?;
        match op {
            UnaryOp::Address => return self.address_of(inner, span),
            UnaryOp::Dereference => {
                let pointer = self.pointer_to_follow(inner)?;
                return self.dereference(pointer, span);
            }
            _ => {}
        }
        let value = self.value_of(inner)?;
        let ty = self.promoted_type(value);
        match (op, self.unit.types.kind(ty)) {
            (UnaryOp::Not, _) => self.as_condition(value).map(|condition| self.not(condition, span)),
            (UnaryOp::Real | UnaryOp::Imaginary, Kind::Opaque(Opaque::Complex(part))) => {
                Ok(self.unmodelled_number(ty, part, span))
            }
            _ if self.unit.types.is_unmodelled_number(ty) => Ok(self.unmodelled_number(ty, ty, span)),
            (UnaryOp::Imaginary, Kind::Integer(..) | Kind::Float(_)) => {
                Ok(self.unmodelled("complex numbers", ty, span))
            }
            (UnaryOp::Plus | UnaryOp::Real, Kind::Integer(..) | Kind::Float(_)) => {
                let (promoted, width) = (self.convert(value, ty), self.own_width(value));
                let result = self.respanned(promoted, span);
                Ok(self.with_width(result, width))
            }
            // Subtracting from zero would give zero the wrong sign.
            (UnaryOp::Minus, Kind::Float(_)) => {
                let factor = self.add(ExprKind::Float(-1.0), ty, span);
                self.binary(BinaryOp::Mul, factor, value, span)
            }
            // The complement is a difference that never overflows, which proofs follow better than a bit operation.
            (UnaryOp::Minus | UnaryOp::Complement, Kind::Integer(..)) => {
                let ones =
                    if self.is_exact() { -1 } else { self.unit.types.as_integer(ty).map_or(-1, |ty| ty.wrap(-1)) };
                let (first, first_type) = if op == UnaryOp::Minus {
                    (0, ty)
                } else {
                    (ones, if ones < 0 && self.is_exact() { Ty::INT } else { ty })
                };
                let first = self.int(first, first_type, span);
                self.binary(BinaryOp::Sub, first, value, span)
            }
            _ => Err(self.mismatch(if op == UnaryOp::Complement { "an integer" } else { "a number" }, value)),
        }
    }

    fn truth(&self, id: ExprId) -> Option<bool> {
        if self.is_exact() { None } else { self.literal_value(id).map(Constant::is_true) }
    }

    pub(super) fn not(&mut self, condition: ExprId, span: Span) -> ExprId {
        match self.truth(condition) {
            Some(holds) => self.int((!holds).into(), Ty::INT, span),
            None => self.add(ExprKind::Not(condition), Ty::INT, span),
        }
    }

    /// The type that an arithmetic operation is done in.
    fn operation_type(&self, op: Option<BinaryOp>, left: ExprId, right: ExprId) -> Result<Ty> {
        let types = &self.unit.types;
        let allows_floats = matches!(op, None | Some(BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul | BinaryOp::Div));
        for operand in [left, right] {
            if !types.is_arithmetic(self.ty(operand)) {
                return Err(self.mismatch("a number", operand));
            } else if !allows_floats && !types.is_integer(self.ty(operand)) {
                return Err(self.mismatch("an integer", operand));
            }
        }
        let first = self.promoted_type(left);
        Ok(if op.is_some_and(is_shift) { first } else { types.common(first, self.promoted_type(right)) })
    }

    /// The type of a complex or vector operand.
    fn unmodelled_operand(&self, operands: [ExprId; 2]) -> Option<Ty> {
        let types = operands.into_iter().map(|operand| self.ty(operand).unqualified());
        types.filter(|&ty| self.unit.types.is_unmodelled_number(ty)).max_by_key(|&ty| self.unit.types.size(ty))
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> Result<ExprId> {
        match (op, self.unit.types.is_pointer(self.ty(left)), self.unit.types.is_pointer(self.ty(right))) {
            (_, false, false) => {}
            _ if !self.is_c() => return Err(Problem::unsupported(span, "pointer arithmetic")),
            (BinaryOp::Sub, true, true) => return self.distance(left, right, span),
            (BinaryOp::Add | BinaryOp::Sub, true, _) => return self.offset(left, right, op == BinaryOp::Sub, span),
            (BinaryOp::Add, false, true) => return self.offset(right, left, false, span),
            _ => {}
        }
        if let Some(ty) = self.unmodelled_operand([left, right]) {
            return Ok(self.unmodelled_number(ty, ty, span));
        }
        let ty = self.operation_type(Some(op), left, right)?;
        let width = self.result_width(Some(op), [left, right]);
        let left = self.convert(left, ty);
        let right = if is_shift(op) { self.promote(right) } else { self.convert(right, ty) };
        let kind = ExprKind::Binary(op, left, right);
        match (self.literal_value(left), self.literal_value(right), self.unit.types.as_integer(ty)) {
            (Some(Constant::Int(left)), Some(Constant::Int(right)), Some(integer)) if !self.is_exact() => {
                if let Some((value, false)) = constant::binary(op, left, right, integer) {
                    return Ok(self.int(value, ty, span));
                }
            }
            (Some(Constant::Float(-1.0)), Some(Constant::Float(value)), _) if op == BinaryOp::Mul => {
                return Ok(self.add(ExprKind::Float(-value), ty, span));
            }
            _ => {}
        }
        let result = self.add(kind, ty, span);
        Ok(self.with_width(result, width))
    }

    /// The number of bytes of a type, as a `size_t`.
    pub(super) fn size_of(&mut self, ty: Ty, span: Span) -> Result<ExprId> {
        let size_t = self.unit.types.size_t();
        let (element, length) = match (self.unit.types.stride(ty), self.unit.types.kind(ty)) {
            (Some(size), _) if self.fits(size.into(), size_t) => return Ok(self.int(size.into(), size_t, span)),
            (Some(_), _) => return Err(Problem::new(span, "this type is too large")),
            (None, Kind::Array(element, Length::Fixed(length))) => (element, self.int(length.into(), size_t, span)),
            (None, Kind::Array(element, Length::Variable(id))) => {
                let place = self.add(ExprKind::Variable(id), self.unit[id].ty, span);
                (element, self.value_of(place)?)
            }
            _ => return Err(Problem::new(span, format!("`{}` is incomplete, so it has no size", self.spell(ty)))),
        };
        let element = self.size_of(element, span)?;
        self.binary(BinaryOp::Mul, length, element, span)
    }

    /// The index, and the bytes that it counts in, for moving a pointer of this type.
    fn scaled(&mut self, pointer: Ty, index: ExprId, span: Span) -> Result<(ExprId, i64)> {
        if !self.unit.types.is_integer(self.ty(index)) {
            return Err(self.mismatch("an integer", index));
        }
        let pointee = self.unit.types.pointee(pointer).unwrap_or(Ty::VOID);
        if let Some(stride) = self.unit.types.stride(pointee) {
            return Ok((index, stride as i64));
        }
        let (size, ptrdiff_t) = (self.size_of(pointee, span)?, self.unit.types.ptrdiff_t());
        let (index, size) = (self.convert(index, ptrdiff_t), self.convert(size, ptrdiff_t));
        Ok((self.binary(BinaryOp::Mul, index, size, span)?, 1))
    }

    pub(super) fn offset(&mut self, pointer: ExprId, index: ExprId, is_backward: bool, span: Span) -> Result<ExprId> {
        let ty = self.ty(pointer);
        let (index, scale) = self.scaled(ty, index, span)?;
        let scale = if is_backward { -scale } else { scale };
        if let (Some(address), Some(index)) = (self.unit.tree.integer(pointer), self.unit.tree.integer(index)) {
            let moved =
                self.unit.converted(Constant::Int(address.wrapping_add(index.wrapping_mul(scale.into()))), ty, ty);
            if let Some(folded) = moved.and_then(|moved| self.constant(moved, ty, span)) {
                return Ok(folded);
            }
        }
        Ok(self.add(ExprKind::Offset { pointer, index, scale }, ty, span))
    }

    fn distance(&mut self, left: ExprId, right: ExprId, span: Span) -> Result<ExprId> {
        let ty = self.unit.types.ptrdiff_t();
        let size = self.size_of(self.unit.types.pointee(self.ty(left)).unwrap_or(Ty::VOID), span)?;
        let bytes = match (self.unit.tree.integer(left), self.unit.tree.integer(right), self.unit.types.as_integer(ty))
        {
            (Some(left), Some(right), Some(integer)) => self.int(integer.wrap(left - right), ty, span),
            _ => self.add(ExprKind::Distance(left, right), ty, span),
        };
        if self.unit.tree.integer(size) == Some(1) {
            return Ok(bytes);
        }
        let size = self.convert(size, ty);
        self.binary(BinaryOp::Div, bytes, size, span)
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        left: ExprId,
        right: ExprId,
        span: Span,
    ) -> Result<ExprId> {
        if let Some(ty) = self.unmodelled_operand([left, right]) {
            let is_vector = matches!(self.unit.types.kind(ty), Kind::Opaque(Opaque::Vector(..)));
            return Ok(self.unmodelled_number(ty, if is_vector { ty } else { Ty::INT }, span));
        }
        let (left, right) =
            match (self.unit.types.is_pointer(self.ty(left)), self.unit.types.is_pointer(self.ty(right))) {
                (false, false) => {
                    let ty = self.operation_type(None, left, right)?;
                    self.result_width(None, [left, right]);
                    (self.convert(left, ty), self.convert(right, ty))
                }
                _ if !self.is_c() && !matches!(comparison, Comparison::Eq | Comparison::Ne) => {
                    return Err(Problem::unsupported(span, "ordering pointers"));
                }
                (true, true) => (left, right),
                (true, false) => (left, self.as_pointer(right)?),
                (false, true) => (self.as_pointer(left)?, right),
            };
        let values = if self.is_exact() { None } else { self.literal_value(left).zip(self.literal_value(right)) };
        Ok(match values.and_then(|(one, other)| self.unit.compared(comparison, one, other, self.ty(left))) {
            Some(holds) => self.int(holds.into(), Ty::INT, span),
            None => self.add(ExprKind::Compare(comparison, left, right), Ty::INT, span),
        })
    }

    pub(super) fn as_pointer(&mut self, id: ExprId) -> Result<ExprId> {
        if self.unit.types.is_pointer(self.ty(id)) {
            return Ok(id);
        }
        self.assigned(id, Ty::VOID_POINTER).map_err(|_| self.mismatch("a pointer", id))
    }

    pub(super) fn chain(&mut self, connective: Connective, operands: &[ast::Expr], span: Span) -> Result<ExprId> {
        let mut parts = smallvec::SmallVec::<[ExprId; 4]>::new();
        for operand in operands {
            parts.push(if connective == Connective::Comma { self.value(operand)? } else { self.condition(operand)? });
        }
        let last = parts.len() - 1;
        match connective {
            Connective::Comma if self.is_exact() => {
                return Err(Problem::new(operands[0].span, "an annotation cannot use the comma operator"));
            }
            Connective::Comma => return Ok(self.sequence(&parts, span)),
            Connective::Iff => {
                let joined = parts[..last].iter().rev().fold(parts[last], |right, &left| {
                    let (left, right) = (self.not(left, span), self.not(right, span));
                    self.add(ExprKind::Compare(Comparison::Eq, left, right), Ty::INT, span)
                });
                return Ok(joined);
            }
            Connective::Implies => parts[..last].iter_mut().for_each(|part| *part = self.not(*part, span)),
            // musl's `assert(e)` is `e || (__assert_fail(...), 0)`.
            Connective::Or if last == 1 && self.reports_assertion(parts[1]) => {
                let assertion = self.add(ExprKind::Assertion(parts[0]), Ty::VOID, self.span(parts[0]));
                let holds = self.int(1, Ty::INT, span);
                return Ok(self.sequence(&[assertion, holds], span));
            }
            Connective::Or | Connective::And => {}
        }
        let decisive = connective != Connective::And;
        let outcome = parts.iter().map(|&part| self.truth(part)).find(|&truth| truth != Some(!decisive));
        if let Some(holds) = outcome.unwrap_or(Some(!decisive)) {
            return Ok(self.int(holds.into(), Ty::INT, span));
        }
        let list = self.unit.tree.list(&parts);
        Ok(self.add(if decisive { ExprKind::Any(list) } else { ExprKind::All(list) }, Ty::INT, span))
    }

    pub(super) fn conditional(
        &mut self,
        condition: ExprId,
        then: ExprId,
        otherwise: ExprId,
        span: Span,
    ) -> Result<ExprId> {
        // In strict C, glibc's `assert(e)` is `e ? (void)0 : __assert_fail(...)`.
        if !self.unit[then].has_effects
            && self.ty(then).is(Ty::VOID)
            && self.reports_assertion(otherwise)
            && matches!(self.unit[then].kind, ExprKind::Convert(zero) if self.is_null_constant(zero))
        {
            return Ok(self.add(ExprKind::Assertion(condition), Ty::VOID, self.span(condition)));
        }
        let ty = self.joined_type(then, otherwise)?;
        let width = self.result_width(None, [then, otherwise]);
        let mut arm = |id| if ty.is(Ty::VOID) { Ok(self.convert(id, ty)) } else { self.assigned(id, ty) };
        let (then, otherwise) = (arm(then)?, arm(otherwise)?);
        let result = match self.truth(condition) {
            // A conditional is no place and no bit-field, so only a literal can stand for it.
            Some(holds) if self.literal_value(if holds { then } else { otherwise }).is_some() => {
                self.respanned(if holds { then } else { otherwise }, span)
            }
            _ => self.add(ExprKind::Conditional(condition, then, otherwise), ty, span),
        };
        Ok(self.with_width(result, width))
    }

    fn joined_type(&mut self, then: ExprId, otherwise: ExprId) -> Result<Ty> {
        let (one, other) = (self.ty(then), self.ty(otherwise));
        Ok(match (self.unit.types.kind(one), self.unit.types.kind(other)) {
            (Kind::Void, _) | (_, Kind::Void) => Ty::VOID,
            (Kind::Pointer(_), _) if self.is_null_constant(otherwise) => one,
            (_, Kind::Pointer(_)) if self.is_null_constant(then) => other,
            (Kind::Pointer(first), Kind::Pointer(second)) => {
                let types = &mut self.unit.types;
                let qualifiers = types.innermost(first).qualifiers.with(types.innermost(second).qualifiers);
                let [first, second] = [first, second].map(|ty| types.without_qualifiers(ty));
                let pointee =
                    if types.are_compatible(first, second) { types.composite(first, second) } else { Ty::VOID };
                let pointee = types.qualified(pointee, qualifiers);
                types.pointer(pointee)
            }
            (Kind::Pointer(_) | Kind::Record(_) | Kind::Opaque(_), _) => one,
            (_, Kind::Pointer(_) | Kind::Opaque(_)) => other,
            _ => self.operation_type(None, then, otherwise)?,
        })
    }

    fn target(&mut self, target: &ast::Expr, span: Span) -> Result<ExprId> {
        let place = self.expression(target)?;
        self.require_place(place)?;
        let ty = self.ty(place);
        if self.unit.types.is_array(ty) {
            return Err(Problem::new(span, "an array cannot be assigned"));
        } else if self.unit.types.size(ty).is_none() {
            return Err(Problem::new(span, format!("a `{}` cannot be assigned", self.spell(ty))));
        }
        if ty.qualifiers.has(Qualifiers::CONST) && self.is_c() {
            return Err(Problem::new(span, "this is `const`, so it cannot be assigned"));
        }
        if let Some(id) = self.unit.root(place) {
            self.unit[id].is_assigned = true;
        }
        Ok(if ty.qualifiers.has(Qualifiers::UNMODELLED) { self.unmodelled_object(ty, span) } else { place })
    }

    pub(super) fn assignment(&mut self, target: &ast::Expr, value: &ast::Expr, span: Span) -> Result<ExprId> {
        let (target, value) = (self.target(target, span)?, self.value(value)?);
        let ty = self.ty(target).unqualified();
        let value = self.assigned(value, ty).map_err(|problem| Problem { span, ..problem })?;
        if matches!(self.unit[target].kind, ExprKind::Unmodelled(_)) {
            return Ok(self.sequence(&[value, target], span));
        }
        Ok(self.add(ExprKind::Assign(target, value), ty, span))
    }

    /// Without an operand, it steps by one.
    pub(super) fn update(
        &mut self,
        op: BinaryOp,
        target: &ast::Expr,
        operand: Option<&ast::Expr>,
        yields_old: bool,
        span: Span,
    ) -> Result<ExprId> {
        let target = self.target(target, span)?;
        let operand = match operand {
            Some(operand) => self.value(operand)?,
            None => self.int(1, Ty::INT, span),
        };
        self.updated(op, target, operand, yields_old, span)
    }

    pub(super) fn updated(
        &mut self,
        op: BinaryOp,
        target: ExprId,
        operand: ExprId,
        yields_old: bool,
        span: Span,
    ) -> Result<ExprId> {
        let ty = self.ty(target).unqualified();
        if let Some(culprit) = self.unmodelled_operand([target, operand]) {
            return Ok(self.unmodelled_number(culprit, ty, span));
        }
        let (operand, within) = match self.unit.types.is_pointer(ty) {
            _ if matches!(self.unit[target].kind, ExprKind::Unmodelled(_)) => return Ok(target),
            true if !self.is_c() => return Err(Problem::unsupported(span, "pointer arithmetic")),
            true if matches!(op, BinaryOp::Add | BinaryOp::Sub) => (self.scaled(ty, operand, span)?.0, ty),
            _ => {
                let within = self.operation_type(Some(op), target, operand)?;
                // The low bits that an unsigned bit-field keeps are the same in any width.
                let wraps =
                    self.own_width(target).is_some() && self.unit.types.as_integer(ty).is_some_and(|it| !it.signed);
                if !wraps || is_shift(op) || matches!(op, BinaryOp::Div | BinaryOp::Rem) {
                    self.result_width(Some(op), [target, operand]);
                }
                (if is_shift(op) { self.promote(operand) } else { self.convert(operand, within) }, within)
            }
        };
        Ok(self.add(ExprKind::Update(Update { target, op, operand, within, yields_old }), ty, span))
    }
}
