//! The values of constant expressions, for array lengths, `case` labels and the initializers of static objects.
//!
//! As in compilers, a signed overflow wraps here. In code it is left to be checked.

use super::types::{Kind, Qualifiers, Ty};
use super::{ExprId, ExprKind, FunctionId, StringId, Unit, VariableId, Wide};
use crate::ir::{BinaryOp, Comparison, Dialect, Integer, Scalar};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constant {
    /// Also null, or a pointer that is made from a number.
    Int(i128),
    Float(f64),
    Address(Base, i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Base {
    Variable(VariableId),
    /// With the expression that is the literal.
    String(StringId, ExprId),
    Function(FunctionId),
}

impl Constant {
    pub fn is_true(self) -> bool {
        self != Self::Int(0) && self != Self::Float(0.0)
    }

    fn moved(self, bytes: i128) -> Option<Self> {
        match self {
            Self::Int(address) => Some(Self::Int(address.wrapping_add(bytes))),
            Self::Address(base, offset) => Some(Self::Address(base, offset.wrapping_add(bytes as i64))),
            Self::Float(_) => None,
        }
    }
}

/// The wrapped result, and whether the operation traps. A division by zero or a bad shift has no result.
pub fn binary(op: BinaryOp, left: i128, right: i128, ty: Integer) -> Option<(i128, bool)> {
    let amount = || u32::try_from(right).ok().filter(|&amount| amount < ty.bits.into());
    let (value, overflows) = match op {
        BinaryOp::Add => left.overflowing_add(right),
        BinaryOp::Sub => left.overflowing_sub(right),
        BinaryOp::Mul => left.overflowing_mul(right),
        BinaryOp::Div | BinaryOp::Rem if right == 0 => return None,
        BinaryOp::Div if !ty.signed => ((left as u128 / right as u128) as i128, false),
        BinaryOp::Rem if !ty.signed => ((left as u128 % right as u128) as i128, false),
        BinaryOp::Div => left.overflowing_div(right),
        BinaryOp::Rem => (left.wrapping_rem(right), binary(BinaryOp::Div, left, right, ty)?.1),
        BinaryOp::And => (left & right, false),
        BinaryOp::Or => (left | right, false),
        BinaryOp::Xor => (left ^ right, false),
        BinaryOp::ShiftLeft => (left << amount()?, left < 0 || left << amount()? >> amount()? != left),
        BinaryOp::ShiftRight if ty.signed => (left >> amount()?, false),
        BinaryOp::ShiftRight => ((left as u128 >> amount()?) as i128, false),
    };
    Some((ty.wrap(value), ty.signed && (overflows || ty.wrap(value) != value)))
}

fn compare<T: PartialOrd>(comparison: Comparison, left: T, right: T) -> bool {
    match comparison {
        Comparison::Eq => left == right,
        Comparison::Ne => left != right,
        Comparison::Lt => left < right,
        Comparison::Le => left <= right,
        Comparison::Gt => left > right,
        Comparison::Ge => left >= right,
    }
}

impl Unit<'_> {
    /// The value of an expression, if it is known before the program runs. It is only a guess if [`Self::is_rough`].
    pub fn evaluate(&self, id: ExprId) -> Option<Constant> {
        let expr = &self[id];
        let truth = |holds: bool| Some(Constant::Int(holds.into()));
        match expr.kind {
            ExprKind::Int(Wide(value)) => Some(Constant::Int(value)),
            ExprKind::Float(value) => Some(Constant::Float(value)),
            ExprKind::Address(place) | ExprKind::Decay(place) => self.address(place),
            ExprKind::Uncertain(guess, _) => self.evaluate(guess),
            ExprKind::Read(place) => self.initial_value(place),
            ExprKind::Call(callee, arguments) => self.folded_call(callee, &self.tree[arguments], expr.ty),
            ExprKind::Sequence(list) | ExprKind::Unordered(list) => {
                self.tree[list].iter().try_fold(Constant::Int(0), |_, &part| self.evaluate(part))
            }
            ExprKind::Convert(inner) => self.converted(self.evaluate(inner)?, self[inner].ty, expr.ty),
            ExprKind::Binary(op, left, right) => {
                self.calculated(op, self.evaluate(left)?, self.evaluate(right)?, expr.ty)
            }
            ExprKind::Compare(comparison, left, right) => {
                truth(self.compared(comparison, self.evaluate(left)?, self.evaluate(right)?, self[left].ty)?)
            }
            ExprKind::Not(inner) => truth(!self.evaluate(inner)?.is_true()),
            ExprKind::Offset { pointer, index, scale } => match self.evaluate(index)? {
                Constant::Int(index) => self.evaluate(pointer)?.moved(index.wrapping_mul(scale.into())),
                _ => None,
            },
            ExprKind::Distance(left, right) => {
                self.calculated(BinaryOp::Sub, self.evaluate(left)?, self.evaluate(right)?, expr.ty)
            }
            ExprKind::All(list) | ExprKind::Any(list) => {
                let decisive = matches!(expr.kind, ExprKind::Any(_));
                for &operand in &self.tree[list] {
                    if self.evaluate(operand)?.is_true() == decisive {
                        return truth(decisive);
                    }
                }
                truth(!decisive)
            }
            ExprKind::Conditional(condition, then, otherwise) => {
                self.evaluate(if self.evaluate(condition)?.is_true() { then } else { otherwise })
            }
            _ => None,
        }
    }

    pub fn address(&self, place: ExprId) -> Option<Constant> {
        let base = match self[place].kind {
            ExprKind::Variable(id) => self[id].as_static().map(|_| Base::Variable(id))?,
            ExprKind::String(id) => Base::String(id, place),
            ExprKind::Function(id) => Base::Function(id),
            ExprKind::Dereference(pointer) => return self.evaluate(pointer),
            ExprKind::Member(base, field) => return self.address(base)?.moved(self.types.field(field).offset.into()),
            _ => return None,
        };
        Some(Constant::Address(base, 0))
    }

    /// Compilers also fold a `const` object or a character of a literal.
    fn initial_value(&self, place: ExprId) -> Option<Constant> {
        let ty = self[place].ty;
        match self.initial_expression(place) {
            Some(Some(value)) => self.evaluate(value),
            Some(None) => self.converted(Constant::Int(0), Ty::INT, ty),
            None => {
                let Constant::Address(Base::String(id, _), offset) = self.address(place)? else { return None };
                let byte = *self.tree.strings[id.index()].get(usize::try_from(offset).ok()?)?;
                let integer = self.types.as_integer(ty)?;
                (self.types.size(ty) == Some(1)).then(|| Constant::Int(integer.wrap(byte.into())))
            }
        }
    }

    /// What a scalar in a `const` object is given, or nothing for a zero. The dialect's globals may name earlier ones.
    pub fn initial_expression(&self, place: ExprId) -> Option<Option<ExprId>> {
        match self[place].kind {
            ExprKind::Variable(id) if self[id].constant.is_some() => return Some(self[id].constant),
            ExprKind::Member(_, field) if self.types.field(field).bit_field.is_some() => return None,
            _ => {}
        }
        let ty = self[place].ty;
        let Constant::Address(Base::Variable(id), offset) = self.address(place)? else { return None };
        let qualifiers = self.types.innermost(self[id].ty).qualifiers;
        let is_fixed = qualifiers.has(Qualifiers::CONST) || self.dialect == Dialect::Slh && !self[id].is_assigned;
        if !is_fixed || qualifiers.has(Qualifiers::VOLATILE) {
            return None;
        }
        let details = self[id].as_static()?;
        let (start, entries) =
            (u64::try_from(offset).ok()?, &self.tree.initializers[details.initializer?.index()].entries);
        let end = start + self.types.size(ty)?;
        let Some(entry) = entries.iter().rfind(|entry| entry.offset < end && start < entry.offset + entry.size) else {
            return (end <= self.types.size(self[id].ty)?).then_some(None);
        };
        // An initializer that reads has been folded, so this cannot go round in a circle.
        entry
            .value
            .filter(|&value| self[value].ty.is(ty) && entry.offset == start && entry.bit_field.is_none())
            .map(Some)
    }

    pub fn converted(&self, value: Constant, from: Ty, to: Ty) -> Option<Constant> {
        let is_unsigned = self.types.as_integer(from).is_some_and(|integer| !integer.signed);
        Some(match (value, self.types.scalar(to)?) {
            _ if self.types.is_bool(to) => Constant::Int(value.is_true().into()),
            (Constant::Int(value), Scalar::Int(integer)) => Constant::Int(integer.wrap(value)),
            (Constant::Int(value), Scalar::Pointer) => Constant::Int(self.types.machine.target().size_t().wrap(value)),
            (Constant::Int(value), Scalar::Float { bytes }) => Constant::Float(match (is_unsigned, bytes) {
                (true, 4) => (value as u128 as f32).into(),
                (false, 4) => (value as f32).into(),
                (true, _) => value as u128 as f64,
                (false, _) => value as f64,
            }),
            (Constant::Float(value), Scalar::Float { bytes: 4 }) => Constant::Float((value as f32).into()),
            (Constant::Float(_), Scalar::Float { .. }) | (Constant::Address(..), Scalar::Pointer) => value,
            (Constant::Float(value), Scalar::Int(integer)) => {
                Constant::Int(Some(value as i128).filter(|&whole| value.is_finite() && integer.wrap(whole) == whole)?)
            }
            (Constant::Address(..), Scalar::Int(integer)) if integer.bytes() == self.types.machine.pointer_bytes => {
                value
            }
            (Constant::Address(..), Scalar::Int(_) | Scalar::Float { .. }) | (Constant::Float(_), Scalar::Pointer) => {
                return None;
            }
        })
    }

    fn calculated(&self, op: BinaryOp, left: Constant, right: Constant, ty: Ty) -> Option<Constant> {
        match (op, left, right) {
            (_, Constant::Int(left), Constant::Int(right)) => {
                Some(Constant::Int(binary(op, left, right, self.types.as_integer(ty)?)?.0))
            }
            (_, Constant::Float(left), Constant::Float(right)) => {
                let value = match op {
                    BinaryOp::Add => left + right,
                    BinaryOp::Sub => left - right,
                    BinaryOp::Mul => left * right,
                    BinaryOp::Div => left / right,
                    _ => return None,
                };
                self.converted(Constant::Float(value), ty, ty)
            }
            (BinaryOp::Add, address, Constant::Int(bytes)) | (BinaryOp::Add, Constant::Int(bytes), address) => {
                address.moved(bytes)
            }
            (BinaryOp::Sub, address, Constant::Int(bytes)) => address.moved(bytes.wrapping_neg()),
            (BinaryOp::Sub, Constant::Address(one, left), Constant::Address(other, right)) if one == other => {
                Some(Constant::Int(self.types.as_integer(ty)?.wrap(i128::from(left) - i128::from(right))))
            }
            _ => None,
        }
    }

    pub fn compared(&self, comparison: Comparison, left: Constant, right: Constant, ty: Ty) -> Option<bool> {
        match (left, right) {
            (Constant::Int(left), Constant::Int(right)) => Some(match self.types.kind(ty) {
                Kind::Integer(_, false) => compare(comparison, left as u128, right as u128),
                _ => compare(comparison, left, right),
            }),
            (Constant::Float(left), Constant::Float(right)) => Some(compare(comparison, left, right)),
            (Constant::Address(one, left), Constant::Address(other, right)) if one == other => {
                Some(compare(comparison, left, right))
            }
            (Constant::Address(..), Constant::Int(0)) => Some(compare(comparison, 1, 0)),
            (Constant::Int(0), Constant::Address(..)) => Some(compare(comparison, 0, 1)),
            _ => None,
        }
    }
}
