//! How a place becomes a value, and a value of one type becomes one of another.

use super::{Checker, Context};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast;
use crate::typed::constant::Constant;
use crate::typed::machine::Rank;
use crate::typed::types::{Kind, Opaque, Qualifiers, Ty};
use crate::typed::{Doubt, ExprId, ExprKind, Storage, Wide};

impl Checker<'_> {
    pub(super) fn value(&mut self, expr: &ast::Expr) -> Result<ExprId> {
        let id = self.expression(expr)?;
        self.value_of(id)
    }

    /// Reads a place. An array or a function gives its address.
    pub(super) fn value_of(&mut self, id: ExprId) -> Result<ExprId> {
        use ExprKind::{Dereference, Function, Initialized, Member, String, Variable};
        let (ty, span) = (self.ty(id), self.span(id));
        let is_place = matches!(
            self.unit[id].kind,
            Variable(_) | String(_) | Function(_) | Dereference(_) | Member(..) | Initialized(..)
        );
        Ok(match self.unit.types.kind(ty) {
            _ if !is_place => id,
            Kind::Array(element, _) if self.unit.types.innermost(element).qualifiers.has(Qualifiers::UNMODELLED) => {
                let pointer = self.unit.types.pointer(element);
                self.unmodelled_object(pointer, span)
            }
            Kind::Array(..) => {
                self.expose(id);
                self.decay(id)
            }
            Kind::Function(_) => self.address_of(id, span)?,
            Kind::Void => {
                let address = self.address_of(id, span)?;
                self.convert(address, Ty::VOID)
            }
            Kind::Record(_) if self.unit.types.size(ty).is_none() => {
                return Err(Problem::new(span, format!("`{}` is incomplete, so it has no value", self.spell(ty))));
            }
            _ if ty.qualifiers.has(Qualifiers::UNMODELLED) => {
                let constant = if let Variable(id) = self.unit[id].kind { self.unit[id].constant } else { None };
                match constant {
                    Some(value) => self.respanned(value, span),
                    None => self.unmodelled_object(ty, span),
                }
            }
            _ => self.add(ExprKind::Read(id), ty.unqualified(), span),
        })
    }

    pub(super) fn unmodelled_object(&mut self, ty: Ty, span: Span) -> ExprId {
        self.unmodelled("the attributes, layout or initializer of this object", ty.unqualified(), span)
    }

    /// An operation with an operand of the type `culprit`.
    pub(super) fn unmodelled_number(&mut self, culprit: Ty, ty: Ty, span: Span) -> ExprId {
        let reason = match self.unit.types.kind(culprit) {
            Kind::Opaque(Opaque::Complex(_)) => "complex numbers",
            Kind::Opaque(Opaque::Vector(..)) => "vectors",
            _ => "this floating type",
        };
        self.unmodelled(reason, ty, span)
    }

    /// Notes that a pointer into the place is made.
    pub(super) fn expose(&mut self, place: ExprId) {
        if let Some(id) = self.unit.root(place) {
            self.unit[id].is_exposed = true;
        }
    }

    pub(super) fn decay(&mut self, array: ExprId) -> ExprId {
        let Kind::Array(element, _) = self.unit.types.kind(self.ty(array)) else { return array };
        let (ty, span) = (self.unit.types.pointer(element), self.span(array));
        self.absolute_address(array, ty, span).unwrap_or_else(|| self.add(ExprKind::Decay(array), ty, span))
    }

    /// Folds the address of a member of a constant pointer, as in the old way to write `offsetof`.
    fn absolute_address(&mut self, place: ExprId, ty: Ty, span: Span) -> Option<ExprId> {
        let (mut base, mut offset) = (place, 0);
        while let ExprKind::Member(inner, field) = self.unit[base].kind {
            (base, offset) = (inner, offset + i128::from(self.unit.types.field(field).offset));
        }
        let ExprKind::Dereference(pointer) = self.unit[base].kind else { return None };
        let address = self.unit.converted(Constant::Int(self.unit.tree.integer(pointer)? + offset), ty, ty)?;
        self.constant(address, ty, span)
    }

    pub(super) fn address_of(&mut self, place: ExprId, span: Span) -> Result<ExprId> {
        let ty = self.unit.types.pointer(self.ty(place));
        match self.unit[place].kind {
            ExprKind::Unmodelled(_) => return Ok(self.add(self.unit[place].kind, ty, span)),
            ExprKind::Member(_, field) if self.unit.types.field(field).bit_field.is_some() => {
                return Err(Problem::new(span, "a bit-field has no address"));
            }
            ExprKind::Function(_) | ExprKind::String(_) => {}
            _ => self.require_place(place)?,
        }
        if self.unit.types.innermost(self.ty(place)).qualifiers.has(Qualifiers::UNMODELLED) {
            return Ok(self.unmodelled_object(ty, span));
        }
        self.expose(place);
        Ok(self.absolute_address(place, ty, span).unwrap_or_else(|| self.add(ExprKind::Address(place), ty, span)))
    }

    pub(super) fn require_place(&self, id: ExprId) -> Result<()> {
        match self.unit[id].kind {
            ExprKind::Variable(_) | ExprKind::Dereference(_) | ExprKind::Initialized(..) | ExprKind::Unmodelled(_) => {
                Ok(())
            }
            ExprKind::Member(base, _) => self.require_place(base),
            _ => Err(Problem::new(self.span(id), "expected a variable or a field here")),
        }
    }

    pub(super) fn mismatch(&self, wanted: &str, found: ExprId) -> Problem {
        let is_null = self.is_null_constant(found) && self.unit.types.is_pointer(self.ty(found));
        let spelling = if is_null { "NULL".into() } else { self.spell(self.ty(found)) };
        Problem::new(self.span(found), format!("expected {wanted}, found `{spelling}`"))
    }

    pub(super) fn is_null_constant(&self, id: ExprId) -> bool {
        self.unit.tree.integer(id) == Some(0)
            && (self.unit.types.is_integer(self.ty(id)) || self.ty(id).is(Ty::VOID_POINTER))
    }

    pub(super) fn condition(&mut self, expr: &ast::Expr) -> Result<ExprId> {
        let value = self.value(expr)?;
        self.as_condition(value)
    }

    pub(super) fn as_condition(&mut self, value: ExprId) -> Result<ExprId> {
        match self.ty(value) {
            ty if self.unit.types.is_scalar(ty) => Ok(value),
            ty if self.unit.types.is_unmodelled_number(ty) => Ok(self.unmodelled_number(ty, Ty::INT, self.span(value))),
            _ => Err(self.mismatch("a condition", value)),
        }
    }

    pub(super) fn integer_value(&mut self, expr: &ast::Expr) -> Result<ExprId> {
        let value = self.value(expr)?;
        if self.unit.types.is_integer(self.ty(value)) { Ok(value) } else { Err(self.mismatch("an integer", value)) }
    }

    /// The number that a literal stands for.
    pub(super) fn literal_value(&self, id: ExprId) -> Option<Constant> {
        match self.unit[id].kind {
            ExprKind::Int(Wide(value)) => Some(Constant::Int(value)),
            ExprKind::Float(value) => Some(Constant::Float(value)),
            _ => None,
        }
    }

    pub(super) fn constant(&mut self, value: Constant, ty: Ty, span: Span) -> Option<ExprId> {
        match value {
            Constant::Int(value) => Some(self.int(value, ty, span)),
            Constant::Float(value) => Some(self.add(ExprKind::Float(value), ty, span)),
            Constant::Address(..) => None,
        }
    }

    pub(super) fn promote(&mut self, id: ExprId) -> ExprId {
        self.convert(id, self.promoted_type(id))
    }

    /// An implicit conversion between scalars, or to `void`. An annotation has none between integers.
    pub(super) fn convert(&mut self, id: ExprId, ty: Ty) -> ExprId {
        let from = self.ty(id);
        if from.is(ty) || self.is_exact() && self.unit.types.is_integer(from) && self.unit.types.is_integer(ty) {
            return id;
        }
        self.conversion(id, ty.unqualified(), self.span(id))
    }

    fn conversion(&mut self, id: ExprId, ty: Ty, span: Span) -> ExprId {
        let from = self.ty(id);
        if let Some(value) = self.literal_value(id)
            && let Some(result) = self.unit.converted(value, from, ty)
            && let Some(folded) = self.constant(result, ty, span)
        {
            return if self.unit.converts_exactly(value, result, ty) {
                folded
            } else {
                self.uncertain(folded, Doubt::Other)
            };
        }
        if let Some(rounded) = self.rounded(id, ty).and_then(|value| self.constant(value, ty, span)) {
            return rounded;
        }
        if let Some(pointee) = self.unit.types.pointee(ty)
            && !self.unit.types.pointee(from).is_some_and(|other| other.is(pointee))
            && !self.is_allocation(id)
        {
            self.unit.types.overlay(pointee);
        }
        self.add(ExprKind::Convert(id), ty, span)
    }

    fn is_allocation(&self, id: ExprId) -> bool {
        let ExprKind::Call(callee, _) = self.unit[id].kind else { return false };
        let function = self.unit.direct_callee(callee).map(|id| &self.unit[id]);
        function.is_some_and(|it| matches!(it.name, "malloc" | "calloc" | "realloc" | "new") && !it.is_known())
    }

    /// Whether one scalar converts to the other. Only C mixes pointers with numbers, and only in code.
    fn converts(&self, id: ExprId, to: Ty, is_cast: bool) -> bool {
        let is_lax = self.is_c() && (is_cast || !self.is_exact());
        match (self.unit.types.kind(self.ty(id)), self.unit.types.kind(to)) {
            (Kind::Integer(..) | Kind::Float(_), Kind::Integer(..) | Kind::Float(_)) => true,
            (Kind::Pointer(_), Kind::Pointer(_) | Kind::Integer(Rank::Bool, _)) => true,
            (Kind::Pointer(_), Kind::Integer(..)) => is_lax,
            (Kind::Integer(..), Kind::Pointer(_)) => is_lax || self.is_null_constant(id),
            _ => false,
        }
    }

    /// Converts as an assignment, an argument or a `return` does.
    pub(super) fn assigned(&mut self, id: ExprId, ty: Ty) -> Result<ExprId> {
        let (types, from) = (&self.unit.types, self.ty(id));
        if from.is(ty) && !ty.is(Ty::VOID) || self.converts(id, ty, false) {
            return Ok(self.convert(id, ty));
        }
        let is_number = |ty| types.is_scalar(ty) || types.is_unmodelled_number(ty);
        match [from, ty].into_iter().find(|&ty| types.is_unmodelled_number(ty)) {
            Some(culprit) if is_number(from) && is_number(ty) => {
                Ok(self.unmodelled_number(culprit, ty.unqualified(), self.span(id)))
            }
            _ => Err(self.mismatch(&format!("`{}`", self.spell(ty)), id)),
        }
    }

    pub(super) fn cast(&mut self, id: ExprId, ty: Ty, span: Span) -> Result<ExprId> {
        let ty = ty.unqualified();
        if ty == Ty::VOID || self.converts(id, ty, true) {
            return Ok(self.conversion(id, ty, span));
        }
        match self.union_member_for(id, ty, false) {
            Some(member) => self.union_value(id, member, ty, span),
            None => self.assigned(id, ty),
        }
    }

    /// The type of the member that a value becomes when it is cast to a union, or passed as a transparent one.
    pub(super) fn union_member_for(&self, id: ExprId, ty: Ty, is_lax: bool) -> Option<Ty> {
        let (types, from) = (&self.unit.types, self.ty(id));
        let mut members =
            types.record(ty).filter(|record| record.is_union && !from.is(ty))?.fields.iter().map(|field| field.ty);
        let exact = members.clone().find(|&member| types.are_compatible_unqualified(member, from));
        exact.or_else(|| members.find(|&member| is_lax && self.converts(id, member, false)))
    }

    pub(super) fn union_value(&mut self, id: ExprId, member: Ty, ty: Ty, span: Span) -> Result<ExprId> {
        let value = self.assigned(id, member)?;
        let size = self.unit.types.size(member).unwrap_or(0);
        let entries = vec![crate::typed::Entry { offset: 0, size, bit_field: None, value: Some(value) }];
        let initializer = self.add_initializer(entries, true);
        if self.context == Context::StaticInitializer || self.body.function.is_none() {
            let variable = self.add_static(None, ty, span, crate::ir::Linkage::Internal);
            self.require_constants(variable, initializer)?;
            if let Some(details) = self.unit[variable].as_static_mut() {
                (details.is_defined, details.initializer) = (true, Some(initializer));
            }
            let place = self.add(ExprKind::Variable(variable), ty, span);
            return self.value_of(place);
        }
        let variable = self.add_variable(None, ty, span, Storage::Local);
        self.body.hoist(variable);
        let place = self.add(ExprKind::Initialized(variable, initializer), ty, span);
        self.value_of(place)
    }

    /// An assignment of the value to a new temporary, and an expression that reads that.
    pub(super) fn saved(&mut self, value: ExprId) -> (ExprId, ExprId) {
        let (ty, span) = (self.ty(value), self.span(value));
        let temporary = self.add_variable(None, ty, span, Storage::Temporary);
        let place = self.add(ExprKind::Variable(temporary), ty, span);
        (self.add(ExprKind::Assign(place, value), ty, span), self.add(ExprKind::Read(place), ty, span))
    }

    /// The last of the expressions, after the others.
    pub(super) fn sequence(&mut self, parts: &[ExprId], span: Span) -> ExprId {
        match *parts {
            [only] => only,
            _ => {
                let (list, ty) = (self.unit.tree.list(parts), parts.last().map_or(Ty::VOID, |&last| self.ty(last)));
                self.add(ExprKind::Sequence(list), ty, span)
            }
        }
    }

    /// The last of the expressions, which are evaluated in any order.
    pub(super) fn unordered(&mut self, parts: &[ExprId], span: Span) -> ExprId {
        match *parts {
            [.., _, last] => {
                let list = self.unit.tree.list(parts);
                self.add(ExprKind::Unordered(list), self.ty(last), span)
            }
            _ => self.sequence(parts, span),
        }
    }

    /// The value, after the lengths that its type names have noted since `pending`.
    pub(super) fn after_lengths(&mut self, pending: usize, value: ExprId) -> ExprId {
        if self.lengths.len() == pending {
            return value;
        }
        let mut parts = self.lengths.split_off(pending);
        parts.push(value);
        self.sequence(&parts, self.span(value))
    }
}
