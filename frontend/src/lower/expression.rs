//! Expressions, for their values or only for their effects. Operands go from left to right unless they were hoisted.

use super::formula::path_formula;
use super::function::{Lowering, Value};
use super::order::Wanted;
use super::place::Location;
use crate::ir::{BinaryOp, Choice, Comparison, Exit, Formula, Integer, Op, Operand, Place, Scalar};
use crate::source::Span;
use crate::typed::types::Ty;
use crate::typed::{Doubt, Expr, ExprId, ExprKind, Intrinsic, Update, Wide};

impl Lowering<'_, '_> {
    pub(super) fn as_wanted(&mut self, id: ExprId, wanted: Wanted) -> Value {
        match wanted {
            Wanted::Value => self.value(id),
            Wanted::Truth => Value::Scalar(self.truth(id)),
            Wanted::Nothing => self.evaluate(id, false),
        }
    }

    /// Where several paths can leave their values for an expression.
    pub(super) fn meeting_place(&mut self, id: ExprId, wanted: Wanted) -> Value {
        let Expr { ty, span, .. } = self.unit[id];
        let mut register = |scalar| Value::Scalar(Operand::Copy(self.builder.body.add_temporary(scalar)));
        match (wanted, self.unit.types.scalar(ty)) {
            (Wanted::Truth, _) => register(Scalar::Int(Integer::BOOL)),
            (Wanted::Value, Some(scalar)) => register(scalar),
            (Wanted::Value, None) if !ty.is(Ty::VOID) => Value::Memory(self.temporary_object(ty, span)),
            _ => Value::Void,
        }
    }

    pub(super) fn deliver(&mut self, value: Value, meeting_place: Value, id: ExprId) {
        let Expr { ty, span, .. } = self.unit[id];
        match (meeting_place, value) {
            (Value::Scalar(Operand::Copy(to)), Value::Scalar(value)) => {
                let value = if self.builder.body[to].scalar == Scalar::Int(Integer::BOOL) {
                    self.converted(value, Ty::BOOL, span)
                } else {
                    value
                };
                self.builder.assign(to, value, span);
            }
            (Value::Memory(to), Value::Memory(from)) => self.copy(to, from, ty, span),
            _ => {}
        }
    }

    /// The value of `id`, where nothing that is evaluated later can change it.
    pub(super) fn pinned(&mut self, value: Value, id: ExprId) -> Value {
        let Expr { kind, ty, span, .. } = self.unit[id];
        match value {
            Value::Scalar(operand) => Value::Scalar(self.builder.pin(operand, span)),
            Value::Memory(from) if !matches!(kind, ExprKind::Call(..)) => {
                let to = self.temporary_object(ty, span);
                self.copy(to, from, ty, span);
                Value::Memory(to)
            }
            Value::Memory(_) | Value::Void => value,
        }
    }

    pub(super) fn pinned_value(&mut self, id: ExprId) -> Value {
        let value = self.value(id);
        self.pinned(value, id)
    }

    pub(super) fn operand(&self, value: Value) -> Operand {
        if let Value::Scalar(operand) = value { operand } else { Operand::Null }
    }

    pub(super) fn scalar(&mut self, id: ExprId) -> Operand {
        let value = self.value(id);
        self.operand(value)
    }

    pub(super) fn value(&mut self, id: ExprId) -> Value {
        self.evaluate(id, true)
    }

    pub(super) fn is_hoisted(&self, id: ExprId) -> bool {
        !self.evaluated.is_empty() && self.evaluated.contains_key(&id)
    }

    /// In the dialect, a variable on the left is read before the right can assign it.
    pub(super) fn pair(&mut self, left: ExprId, right: ExprId) -> (Operand, Operand) {
        let mut first = self.scalar(left);
        if self.unit[right].has_effects && self.is_dialect() {
            first = self.builder.pin(first, self.unit[left].span);
        }
        (first, self.scalar(right))
    }

    fn evaluate(&mut self, id: ExprId, is_wanted: bool) -> Value {
        if self.is_hoisted(id) {
            return self.evaluated[&id];
        }
        let unit = self.unit;
        let Expr { kind, ty, span, .. } = unit[id];
        let scalar = self.scalar_of(ty);
        Value::Scalar(match kind {
            ExprKind::Int(Wide(value)) => self.integer_constant(value, scalar, span),
            ExprKind::Float(value) => Operand::Float(value, unit.types.size(ty).unwrap_or(0) as u8),
            ExprKind::Variable(_)
            | ExprKind::String(_)
            | ExprKind::Function(_)
            | ExprKind::Dereference(_)
            | ExprKind::Member(..)
            | ExprKind::Initialized(..) => {
                return Value::Memory(self.memory(id));
            }
            ExprKind::Read(place) if !unit.types.is_scalar(ty) => {
                // A value that nothing uses is read all the same.
                let value = Value::Memory(self.memory(place));
                return if is_wanted { value } else { self.pinned(value, id) };
            }
            ExprKind::Read(place) => {
                let location = self.location(place);
                self.load(location, unit[place].ty, span)
            }
            ExprKind::Address(place) | ExprKind::Decay(place) => {
                let pointer = self.address(place);
                self.narrowed(pointer, id)
            }
            ExprKind::Convert(inner) if ty.is(Ty::VOID) => {
                self.evaluate(inner, false);
                return Value::Void;
            }
            ExprKind::Convert(inner) => self.conversion(inner, ty, span),
            ExprKind::Binary(op, left, right) => {
                let (left, right) = self.pair(left, right);
                self.arithmetic(op, left, right, scalar, span)
            }
            ExprKind::Compare(..) | ExprKind::Not(_) | ExprKind::All(_) | ExprKind::Any(_) => self.logical(id, scalar),
            ExprKind::Offset { pointer, index, scale } => match self.pair(pointer, index) {
                (pointer, Operand::Int(0, _)) => pointer,
                (pointer, index) => {
                    self.builder.compute(scalar, span, |to| Op::Offset { to, pointer, index, scale, is_member: false })
                }
            },
            ExprKind::Distance(left, right) => {
                let (left, right) = self.pair(left, right);
                self.builder.compute(scalar, span, |to| Op::Distance { to, left, right })
            }
            ExprKind::Sequence(list) => {
                let Some((&last, before)) = unit.tree[list].split_last() else { return Value::Void };
                before.iter().for_each(|&part| _ = self.ordered(part, Wanted::Nothing));
                return self.ordered(last, if is_wanted { Wanted::Value } else { Wanted::Nothing });
            }
            ExprKind::Unordered(list) => {
                let Some((&last, before)) = unit.tree[list].split_last() else { return Value::Void };
                before.iter().for_each(|&part| _ = self.evaluate(part, false));
                return self.evaluate(last, is_wanted);
            }
            ExprKind::Uncertain(_, Doubt::Optimizer) => {
                let answer = self
                    .builder
                    .compute(Scalar::Int(Integer::BOOL), span, |to| Op::Choose { to, choice: Choice::Unknown });
                self.builder.convert(answer, scalar, span)
            }
            ExprKind::Uncertain(_, Doubt::Digits | Doubt::Other) => return self.any_value(ty, Choice::Unknown, span),
            ExprKind::Conditional(condition, then, otherwise) => {
                return self.conditional(id, [condition, then, otherwise], is_wanted);
            }
            ExprKind::Assign(target, value) => return self.assignment(target, value, is_wanted, span),
            ExprKind::Update(update) => return self.update(update, is_wanted, span),
            ExprKind::Call(..) => return self.call(id, None, None),
            ExprKind::Assertion(condition) => {
                self.assertion(condition, span);
                return Value::Void;
            }
            ExprKind::Statements(inner) => return self.statement_expression(&unit.tree.statements[inner.index()]),
            ExprKind::Unmodelled(reason) => {
                return self.unmodelled(unit.tree.reasons[reason.index()].clone(), ty, span);
            }
            ExprKind::Path { function, is_capped, link, pointers } => {
                let operands = self.arguments(&unit.tree[pointers]);
                let operands = operands.iter().map(|&value| Formula::Operand(self.operand(value))).collect();
                let formula = path_formula(unit, function, is_capped, link, &unit.tree[pointers], operands);
                let formula = formula.unwrap_or_else(|problem| {
                    self.error.get_or_insert(problem);
                    Formula::Inf
                });
                self.builder.compute(scalar, span, |to| Op::Evaluate { to, formula: formula.into() })
            }
            ExprKind::Inf
            | ExprKind::Result
            | ExprKind::At(..)
            | ExprKind::Extents(_)
            | ExprKind::Forall(_)
            | ExprKind::Applied(_) => {
                return self.unmodelled("an annotation's value in code".into(), ty, span);
            }
        })
    }

    fn arithmetic(&mut self, op: BinaryOp, left: Operand, right: Operand, scalar: Scalar, span: Span) -> Operand {
        let can_wrap = matches!(op, BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul | BinaryOp::ShiftLeft);
        let (Scalar::Int(integer @ Integer { signed: true, .. }), true) =
            (scalar, can_wrap && self.unit.types.machine.wraps_signed)
        else {
            return self.builder.compute(scalar, span, |to| Op::Binary { to, op, left, right });
        };
        let unsigned = Scalar::Int(Integer { signed: false, ..integer });
        let left = self.builder.convert(left, unsigned, span);
        let right = if op == BinaryOp::ShiftLeft { right } else { self.builder.convert(right, unsigned, span) };
        let wrapped = self.builder.compute(unsigned, span, |to| Op::Binary { to, op, left, right });
        self.builder.convert(wrapped, scalar, span)
    }

    fn integer_constant(&mut self, value: i128, scalar: Scalar, span: Span) -> Operand {
        match scalar {
            Scalar::Int(integer) => Operand::Int(integer.wrap(value), integer),
            _ if value == 0 => Operand::Null,
            _ => {
                let size_t = self.context.symbols.module.target.size_t();
                self.builder.convert(Operand::Int(size_t.wrap(value), size_t), scalar, span)
            }
        }
    }

    pub(super) fn unmodelled(&mut self, reason: crate::ir::Name, ty: Ty, span: Span) -> Value {
        self.builder.emit(Op::Unmodelled(reason), span);
        self.any_value(ty, Choice::Any, span)
    }

    pub(super) fn any_value(&mut self, ty: Ty, choice: Choice, span: Span) -> Value {
        match self.unit.types.scalar(ty) {
            Some(scalar) => Value::Scalar(self.builder.compute(scalar, span, |to| Op::Choose { to, choice })),
            None if ty.is(Ty::VOID) => Value::Void,
            None if self.unit.types.is_aggregate(ty) => Value::Memory(self.temporary_object(ty, span)),
            None => Value::Memory(Place { address: Operand::Null, offset: 0, span }),
        }
    }

    /// C's conversion between scalars.
    pub(super) fn converted(&mut self, value: Operand, ty: Ty, span: Span) -> Operand {
        let scalar = self.scalar_of(ty);
        if self.unit.types.is_bool(ty) && self.builder.body.scalar(value) != scalar {
            return self.builder.compare(Comparison::Ne, value, self.builder.zero_like(value), span);
        }
        self.builder.convert(value, scalar, span)
    }

    fn conversion(&mut self, inner: ExprId, ty: Ty, span: Span) -> Operand {
        let (unit, types) = (self.unit, &self.unit.types);
        let (Some(from), Some(pointee)) = (types.pointee(unit[inner].ty), types.pointee(ty)) else {
            let value = if types.is_bool(ty) { self.truth(inner) } else { self.scalar(inner) };
            return self.converted(value, ty, span);
        };
        let mut is_whole = !super::window::widens(unit, inner, ty);
        let pointer = match unit[inner].kind {
            ExprKind::Call(callee, _) if from.is(Ty::VOID) && !pointee.is(Ty::VOID) && !self.is_hoisted(inner) => {
                is_whole |= unit.direct_callee(callee).is_some_and(|id| {
                    unit[id].meaning() == Some(Intrinsic::Nondet)
                        || super::effects::allocates(unit, &mut self.context.symbols, id)
                });
                let value = self.call(inner, Some(pointee), None);
                self.operand(value)
            }
            _ => self.scalar(inner),
        };
        if is_whole || pointer == Operand::Null {
            return pointer;
        }
        let widened = self.builder.compute(Scalar::Pointer, span, |to| Op::Widen { to, pointer });
        if from.is(Ty::VOID)
            && let Some(register) = widened.register()
        {
            // Only this cast may say what an untyped argument points to.
            self.builder.body[register].ty = Some(self.context.symbols.ty(ty));
        }
        widened
    }

    fn conditional(&mut self, id: ExprId, [condition, then, otherwise]: [ExprId; 3], is_wanted: bool) -> Value {
        let wanted = if is_wanted { Wanted::Value } else { Wanted::Nothing };
        let (result, [first, second, after]) =
            (self.meeting_place(id, wanted), [(); 3].map(|()| self.builder.new_block()));
        self.branch(condition, first, second);
        for (arm, block) in [(then, first), (otherwise, second)] {
            self.builder.enter(block);
            let value = self.ordered(arm, wanted);
            self.deliver(value, result, arm);
            self.builder.exit(Exit::Jump(after));
        }
        self.builder.enter(after);
        result
    }

    /// The place of an assignment. In the dialect, its pointer is read before `later` can assign that.
    fn target(&mut self, target: ExprId, later: ExprId) -> Location {
        match self.location(target) {
            Location::Memory(place, bit_field) if self.unit[later].has_effects && self.is_dialect() => {
                Location::Memory(Place { address: self.builder.pin(place.address, place.span), ..place }, bit_field)
            }
            location => location,
        }
    }

    fn assignment(&mut self, target: ExprId, value: ExprId, is_wanted: bool, span: Span) -> Value {
        let (location, ty) = (self.target(target, value), self.unit[target].ty);
        match (location, self.value(value)) {
            (_, Value::Scalar(value)) => {
                self.store(location, value, span);
                if is_wanted { Value::Scalar(self.stored(location, value, ty, span)) } else { Value::Void }
            }
            (Location::Memory(to, _), Value::Memory(from)) => {
                self.copy(to, from, ty, span);
                Value::Memory(to)
            }
            _ => Value::Void,
        }
    }

    fn update(
        &mut self,
        Update { target, op, operand, within, yields_old }: Update,
        is_wanted: bool,
        span: Span,
    ) -> Value {
        let (location, ty) = (self.target(target, operand), self.unit[target].ty);
        let right = self.scalar(operand);
        let mut old = self.load(location, ty, span);
        if yields_old && is_wanted {
            old = self.builder.pin(old, span);
        }
        let new = if let Some(pointee) = self.unit.types.pointee(ty) {
            let stride = self.unit.types.stride(pointee).unwrap_or(1) as i64;
            let scale = if op == BinaryOp::Sub { -stride } else { stride };
            self.builder.compute(Scalar::Pointer, span, |to| Op::Offset {
                to,
                pointer: old,
                index: right,
                scale,
                is_member: false,
            })
        } else {
            let left = self.converted(old, within, span);
            let result = self.arithmetic(op, left, right, self.scalar_of(within), span);
            self.converted(result, ty, span)
        };
        self.store(location, new, span);
        match (is_wanted, yields_old) {
            (false, _) => Value::Void,
            (true, true) => Value::Scalar(old),
            (true, false) => Value::Scalar(self.stored(location, new, ty, span)),
        }
    }
}
