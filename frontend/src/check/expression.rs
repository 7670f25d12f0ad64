//! Expressions: names, members, subscripts, casts and the forms that take a type.

use super::bit_field::OWN_TYPE;
use super::{Checker, Context, Entity};
use crate::ir::{BinaryOp, Linkage};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, Constant, Designator, ExprKind as Syntax, TypeName, TypeOrExpr};
use crate::syntax::symbol::Symbol;
use crate::typed::types::{Kind, Opaque, Qualifiers, Ty};
use crate::typed::{Doubt, ExprId, ExprKind, Storage};

impl Checker<'_> {
    /// The result may be a place.
    pub(super) fn expression(&mut self, expr: &ast::Expr) -> Result<ExprId> {
        let span = expr.span;
        match &expr.kind {
            Syntax::Number(token) => self.number(self.input.tokens[*token], span),
            Syntax::Character(token) => self.character(self.input.tokens[*token], span),
            Syntax::String(tokens) => Ok(self.string(tokens.clone(), span)),
            Syntax::Name(name) => self.name(*name, span),
            Syntax::Constant(constant) => self.named_constant(*constant, span),
            Syntax::Unary(op, operand) => self.unary(*op, operand, span),
            Syntax::Binary(op, operands) => {
                let (left, right) = (self.value(&operands[0])?, self.value(&operands[1])?);
                self.binary(*op, left, right, span)
            }
            Syntax::Compare(comparison, operands) => {
                let (left, right) = (self.value(&operands[0])?, self.value(&operands[1])?);
                self.compare(*comparison, left, right, span)
            }
            Syntax::Chain(connective, operands) => self.chain(*connective, operands, span),
            Syntax::Assign(None, operands) => self.assignment(&operands[0], &operands[1], span),
            Syntax::Assign(Some(op), operands) => self.update(*op, &operands[0], Some(&operands[1]), false, span),
            Syntax::Increment { target, op, yields_old } => self.update(*op, target, None, *yields_old, span),
            Syntax::Conditional(parts) => {
                let (condition, then, otherwise) =
                    (self.condition(&parts[0])?, self.arm(&parts[1])?, self.arm(&parts[2])?);
                self.conditional(condition, then, otherwise, span)
            }
            Syntax::OrElse(parts) => self.or_else(parts, span),
            Syntax::Call(parts) => self.call(&parts[0], &parts[1..], span),
            Syntax::Member(base, name) => {
                let base = self.expression(base)?;
                self.member_access(base, *name, span)
            }
            Syntax::Index(operands) => {
                let (left, right) = (self.expression(&operands[0])?, self.expression(&operands[1])?);
                self.subscript(left, right, span)
            }
            Syntax::Cast(cast) => {
                let pending = self.lengths.len();
                let (ty, operand) = (self.type_name(&cast.0)?, self.value(&cast.1)?);
                let value = self.cast(operand, ty, span)?;
                if self.lengths.len() == pending {
                    return Ok(value);
                }
                let lengths = self.lengths.split_off(pending);
                let lengths = self.sequence(&lengths, span);
                Ok(self.unordered(&[lengths, value], span))
            }
            Syntax::Compound(literal) => self.compound_literal(&literal.0, &literal.1, span),
            Syntax::SizeOf(operand) => self.measure(operand, span),
            Syntax::AlignOf { operand, is_preferred } => self.alignment_of(operand, *is_preferred, span),
            Syntax::Generic(selection) => self.generic(&selection.0, &selection.1),
            Syntax::OffsetOf(operands) => {
                self.with_type(&operands.0, |checker, ty| checker.offset_of(ty, &operands.1, span))
            }
            Syntax::VaArg(operands) => self.with_type(&operands.1, |checker, ty| checker.va_arg(&operands.0, ty, span)),
            Syntax::ConvertVector(operands) => self.with_type(&operands.1, |checker, ty| {
                checker.value(&operands.0).map(|_| checker.unmodelled("vectors", ty, span))
            }),
            Syntax::TypesCompatible(names) => {
                let pending = self.lengths.len();
                let (one, other) = (self.type_name(&names[0])?, self.type_name(&names[1])?);
                self.lengths.truncate(pending);
                let [one, other] = [one, other].map(|ty| self.unit.types.without_qualifiers(ty));
                Ok(self.int(self.unit.types.are_compatible_unqualified(one, other).into(), Ty::INT, span))
            }
            Syntax::LabelAddress(name) if self.body.function.is_some() => self.label_address(*name, span),
            Syntax::LabelAddress(_) => Err(Problem::new(span, "there are no labels outside a function")),
            Syntax::Statements(block) => self.statement_expression(block, span),
            Syntax::At(moment, inner) => self.earlier_value(*moment, inner, span),
            Syntax::Quantified(quantified) => self.quantified(quantified, span),
            Syntax::Range(_) => {
                Err(Problem::new(span, "a range may only be an index in `\\valid`, `\\separated` or `assigns`"))
            }
        }
    }

    /// An expression that names a type, whose lengths are evaluated first.
    fn with_type(&mut self, name: &TypeName, check: impl FnOnce(&mut Self, Ty) -> Result<ExprId>) -> Result<ExprId> {
        let pending = self.lengths.len();
        let ty = self.type_name(name)?;
        let value = check(self, ty)?;
        Ok(self.after_lengths(pending, value))
    }

    fn name(&mut self, name: Symbol, span: Span) -> Result<ExprId> {
        match self.names.ordinary.get(name).or_else(|| self.names.linked.get(&name).copied()) {
            Some(Entity::Variable(id)) => {
                if let Some((watched, is_named)) = &mut self.body.watched {
                    *is_named |= *watched == id;
                }
                self.note_mention(id);
                Ok(self.add(ExprKind::Variable(id), self.unit[id].ty, span))
            }
            Some(Entity::Function(id, ty)) => {
                self.note_use(id);
                Ok(self.add(ExprKind::Function(id), ty, span))
            }
            Some(Entity::Enumerator(value)) => Ok(self.respanned(value, span)),
            Some(Entity::Type(_)) | None => Err(Problem::new(span, format!("unknown name `{}`", self.text(name)))),
        }
    }

    fn named_constant(&mut self, constant: Constant, span: Span) -> Result<ExprId> {
        Ok(match constant {
            Constant::Null => self.int(0, Ty::VOID_POINTER, span),
            Constant::True | Constant::False => self.int((constant == Constant::True).into(), Ty::INT, span),
            Constant::MaxInt => self.int((1 << (self.unit.types.machine.target().int.bits - 1)) - 1, Ty::INT, span),
            Constant::Inf => self.add(ExprKind::Inf, Ty::INT, span),
            Constant::Result => self.result_value(span)?,
            Constant::FunctionName => {
                let name = self.body.function.map_or("", |id| self.unit[id].name);
                let unit = self.unit.types.qualified(Ty::CHAR, Qualifiers::CONST);
                self.string_of(name.bytes().map(u32::from).collect(), unit, span)
            }
        })
    }

    /// The code at a label is an object whose address and content are not known.
    fn label_address(&mut self, name: ast::Identifier, span: Span) -> Result<ExprId> {
        let label = self.body.labels.take_address(name);
        let ty = self.unit.types.qualified(Ty::CHAR, Qualifiers::CONST);
        let id = self
            .body
            .labels
            .objects
            .get(&label)
            .copied()
            .unwrap_or_else(|| self.add_static(Some(name.symbol), ty, span, Linkage::Internal));
        self.body.labels.objects.insert(label, id);
        self.unit[id].is_label = true;
        let place = self.add(ExprKind::Variable(id), ty, span);
        let address = self.address_of(place, span)?;
        Ok(self.convert(address, Ty::VOID_POINTER))
    }

    fn or_else(&mut self, [first, second]: &[ast::Expr; 2], span: Span) -> Result<ExprId> {
        let (first, second) = (self.arm(first)?, self.arm(second)?);
        let first = self.as_condition(first)?;
        if self.context != Context::Code || !self.unit[first].has_effects && self.unit.evaluate(first).is_some() {
            return self.conditional(first, first, second, span);
        }
        let (promoted, width) = (self.promote(first), self.own_width(first));
        let (saving, saved) = self.saved(promoted);
        let saved = self.with_width(saved, width);
        self.conditional(saving, saved, second, span)
    }

    /// A pointer that is followed at once. An array that decays only for that does not escape.
    pub(super) fn pointer_to_follow(&mut self, id: ExprId) -> Result<ExprId> {
        if self.unit.types.is_array(self.ty(id)) { Ok(self.decay(id)) } else { self.value_of(id) }
    }

    pub(super) fn dereference(&mut self, pointer: ExprId, span: Span) -> Result<ExprId> {
        match self.unit.types.pointee(self.ty(pointer)) {
            Some(pointee) => Ok(self.add(ExprKind::Dereference(pointer), pointee, span)),
            None => Err(Problem::new(span, format!("expected a pointer, found `{}`", self.spell(self.ty(pointer))))),
        }
    }

    fn subscript(&mut self, left: ExprId, right: ExprId, span: Span) -> Result<ExprId> {
        if let Kind::Opaque(Opaque::Vector(element, _)) = self.unit.types.kind(self.ty(left)) {
            return Ok(self.unmodelled("vectors", element, span));
        }
        let is_array = self.unit.types.is_array(self.ty(left));
        let (left, right) = (self.pointer_to_follow(left)?, self.pointer_to_follow(right)?);
        let is_swapped = self.unit.types.is_pointer(self.ty(right)) && self.unit.types.is_integer(self.ty(left));
        let (pointer, index) = if is_swapped { (right, left) } else { (left, right) };
        if !self.unit.types.is_pointer(self.ty(pointer)) {
            return self.dereference(pointer, span);
        } else if !self.is_c() && !is_array {
            return Err(Problem::unsupported(span, "indexing a pointer, which is pointer arithmetic,"));
        }
        let address = self.offset(pointer, index, false, span)?;
        self.dereference(address, span)
    }

    fn member_access(&mut self, mut base: ExprId, name: Symbol, span: Span) -> Result<ExprId> {
        let ty = self.ty(base);
        let Kind::Record(record) = self.unit.types.kind(ty) else {
            if let Kind::Opaque(Opaque::Vector(element, _)) = self.unit.types.kind(ty) {
                return Ok(self.unmodelled("vectors", element, span));
            }
            let hint = if self.unit.types.is_pointer(ty) { "; write `->` after a pointer" } else { "" };
            return Err(Problem::new(span, format!("`{}` has no fields{hint}", self.spell(ty))));
        };
        let Some(path) = self.find_member(record, name) else {
            return Err(Problem::new(span, format!("`{}` has no field `{}`", self.spell(ty), self.text(name))));
        };
        for &field in path.iter().rev() {
            let ty = self.unit.types.qualified(self.unit.types.field(field).ty, self.ty(base).qualifiers);
            base = self.add(ExprKind::Member(base, field), ty, span);
        }
        Ok(base)
    }

    fn compound_literal(&mut self, name: &TypeName, initializer: &ast::Initializer, span: Span) -> Result<ExprId> {
        if self.is_exact() {
            return Err(Problem::new(span, "an annotation cannot build a struct"));
        }
        let pending = self.lengths.len();
        let ty = self.type_name(name)?;
        if self.lengths.len() > pending {
            self.lengths.truncate(pending);
            return Ok(self.unmodelled("a compound literal of a variably modified type", ty, span));
        }
        if self.context == Context::StaticInitializer || self.body.function.is_none() {
            let id = self.add_static(None, ty, span, Linkage::Internal);
            self.unit[id].as_static_mut().into_iter().for_each(|details| details.is_defined = true);
            self.initialize_static(id, initializer)?;
            return Ok(self.add(ExprKind::Variable(id), self.unit[id].ty, span));
        }
        let id = self.add_variable(None, ty, span, Storage::Local);
        self.body.hoist(id);
        let entries = self.initializer(id, initializer, None)?;
        self.require_size(id)?;
        // It must be an object even if it is a scalar.
        self.unit[id].is_exposed |= self.unit.types.is_scalar(ty);
        Ok(self.add(ExprKind::Initialized(id, entries), self.unit[id].ty, span))
    }

    fn measure(&mut self, operand: &TypeOrExpr, span: Span) -> Result<ExprId> {
        let pending = self.lengths.len();
        let (ty, has_effects) = self.operand_type(operand)?;
        if !self.unit.types.is_variable_length(ty) {
            self.lengths.truncate(pending);
            if has_effects && self.has_folded_length && self.unit.types.is_array(ty) {
                self.give_up("whether this operand of `sizeof` is evaluated", span);
            }
        }
        let size = self.size_of(ty, span)?;
        let size = self.laid_out(ty, size);
        Ok(self.after_lengths(pending, size))
    }

    /// A number that follows from the layout of a type.
    fn laid_out(&mut self, ty: Ty, number: ExprId) -> ExprId {
        match self.unit.tree.integer(number) {
            _ if !self.unit.types.is_uncertain(ty) => number,
            Some(_) => self.uncertain(number, Doubt::Other),
            None => self.unmodelled_object(self.ty(number), self.span(number)),
        }
    }

    fn alignment_of(&mut self, operand: &TypeOrExpr, is_preferred: bool, span: Span) -> Result<ExprId> {
        let pending = self.lengths.len();
        let (ty, kind) = match operand {
            TypeOrExpr::Type(name) => (self.type_name(name)?, None),
            TypeOrExpr::Expr(expr) => self.expression(expr).map(|id| (self.ty(id), Some(self.unit[id].kind)))?,
        };
        self.lengths.truncate(pending);
        let types = &self.unit.types;
        let bytes = match kind {
            Some(ExprKind::Member(_, field)) => types.field(field).alignment,
            Some(ExprKind::Variable(id)) => self.unit[id].alignment.unwrap_or_else(|| types.preferred_alignment(ty)),
            None if !is_preferred => types.alignment(ty),
            _ => types.preferred_alignment(ty),
        };
        let bytes = self.int(bytes.into(), types.size_t(), span);
        Ok(self.laid_out(ty, bytes))
    }

    fn generic(&mut self, selector: &ast::Expr, associations: &[ast::Association]) -> Result<ExprId> {
        let value = self.value(selector)?;
        let (ty, mut chosen) = (self.ty(value), None);
        let bits =
            if self.unit.types.machine.is_clang { None } else { self.unit.types.as_integer(ty).map(|it| it.bits) };
        if self.bit_field_of(value).or(self.own_width(value)).zip(bits).is_some_and(|(width, bits)| width != bits) {
            self.give_up(OWN_TYPE, selector.span);
        }
        for (name, expr) in associations {
            match name.as_ref().map(|name| self.type_name(name)).transpose()? {
                Some(other) if self.unit.types.are_compatible(ty.unqualified(), other) => return self.expression(expr),
                Some(_) => {}
                None => chosen = Some(expr),
            }
        }
        let message = || format!("this `_Generic` has no case for `{}`", self.spell(ty));
        let chosen = chosen.ok_or_else(|| Problem::new(selector.span, message()))?;
        self.expression(chosen)
    }

    fn offset_of(&mut self, mut ty: Ty, path: &[Designator], span: Span) -> Result<ExprId> {
        let (size_t, whole) = (self.unit.types.size_t(), ty);
        let mut total = self.int(0, size_t, span);
        for designator in path {
            let step = match (designator, self.unit.types.kind(ty)) {
                (Designator::Member(name), Kind::Record(record)) if self.find_member(record, name.symbol).is_some() => {
                    let mut offset = 0;
                    for &field in self.find_member(record, name.symbol).iter().flatten().rev() {
                        let field = self.unit.types.field(field);
                        (ty, offset) = (field.ty, offset + i128::from(field.offset));
                    }
                    let offset = self.int(offset, Ty::integer(crate::typed::machine::Rank::Int128, true), span);
                    self.cast(offset, size_t, span)?
                }
                (Designator::Index(index, None), Kind::Array(element, _)) => {
                    ty = element;
                    let (index, size) = (self.integer_value(index)?, self.size_of(element, span)?);
                    let index = self.convert(index, size_t);
                    self.binary(BinaryOp::Mul, index, size, span)?
                }
                _ => return Err(Problem::new(span, format!("`{}` has no such member", self.spell(ty)))),
            };
            total = self.binary(BinaryOp::Add, total, step, span)?;
        }
        Ok(self.laid_out(whole, total))
    }
}
