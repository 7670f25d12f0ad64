//! Where folding goes beyond C's constant expressions: the calls that compilers fold, and values that are only guessed.

use super::constant::{Base, Constant};
use super::types::Ty;
use super::{Doubt, ExprId, ExprKind, Unit};
use crate::ir::{BinaryOp, Scalar};

/// Whether the operation lost nothing as a `double`.
fn is_exact(op: BinaryOp, left: f64, right: f64, result: f64) -> bool {
    let is_moderate = |value: f64| value == 0.0 || (1e-100..1e100).contains(&value.abs());
    op == BinaryOp::Mul && left == -1.0
        || [left, right, result].into_iter().all(is_moderate)
            && match op {
                BinaryOp::Add => result - left == right && result - right == left,
                BinaryOp::Sub => left - result == right && result + right == left,
                BinaryOp::Mul => left.mul_add(right, -result) == 0.0,
                _ => result.mul_add(right, -left) == 0.0,
            }
}

/// Whether a `_Float16` can hold it.
fn fits_half(value: f64) -> bool {
    let units = value.abs() * f64::from(1 << 24);
    let whole = units as u64;
    !value.is_finite()
        || value == 0.0
        || value.abs() <= 65504.0 && units.fract() == 0.0 && whole >> whole.trailing_zeros() < 1 << 11
}

impl Unit<'_> {
    /// Whether the constant is what the compiler would make of `from` in this type. Floats are held as `double`s.
    pub fn converts_exactly(&self, from: Constant, result: Constant, ty: Ty) -> bool {
        match (from, result, self.types.scalar(ty)) {
            (_, Constant::Float(value), Some(Scalar::Float { bytes: 2 })) => fits_half(value),
            (Constant::Int(whole), Constant::Float(value), Some(Scalar::Float { bytes: 9.. })) => {
                value as i128 == whole && whole != i128::MAX
            }
            _ => true,
        }
    }

    /// Whether the compiler may give a constant expression another value than [`Self::evaluate`] does.
    pub fn is_rough(&self, id: ExprId) -> bool {
        self.tree.any(id, |part| {
            let ty = self[part].ty;
            let bytes = if let Some(Scalar::Float { bytes }) = self.types.scalar(ty) { bytes } else { 0 };
            match self[part].kind {
                ExprKind::Uncertain(_, doubt) => doubt != Doubt::Optimizer,
                ExprKind::Convert(inner) if bytes == 2 || bytes > 8 => {
                    let values = self.evaluate(inner).zip(self.evaluate(part));
                    values.is_some_and(|(from, result)| !self.converts_exactly(from, result, ty))
                }
                ExprKind::Binary(op, left, right) if bytes == 2 || bytes > 8 => {
                    let values = [left, right, part].map(|id| self.evaluate(id));
                    matches!(values, [Some(Constant::Float(left)), Some(Constant::Float(right)), Some(Constant::Float(result))]
                        if !is_exact(op, left, right, result) || bytes == 2 && !fits_half(result))
                }
                _ => false,
            }
        })
    }

    /// The result of a function of the library or the compiler, for constant arguments.
    pub(super) fn folded_call(&self, callee: ExprId, arguments: &[ExprId], ty: Ty) -> Option<Constant> {
        let function = &self[self.direct_callee(callee)?];
        if !function.attributes.is_system || function.is_known() {
            return None;
        }
        let name = function.name.strip_prefix("__builtin_").unwrap_or(function.name);
        let number = match (name, arguments) {
            ("strlen", &[text]) => self.text(text)?.len() as i128,
            ("fabs" | "fabsf" | "fabsl", &[value]) => {
                let Constant::Float(value) = self.evaluate(value)? else { return None };
                return Some(Constant::Float(value.abs()));
            }
            // Only the sign of any other result is certain.
            ("strcmp", &[left, right]) => (self.text(left)? == self.text(right)?).then_some(0)?,
            (_, &[argument]) => {
                let bits = u32::from(self.types.as_integer(self[argument].ty)?.bits);
                let Constant::Int(value) = self.evaluate(argument)? else { return None };
                let pattern = (value as u128) << (128 - bits);
                match name.trim_end_matches('l') {
                    "abs" | "labs" | "llabs" => value.checked_abs()?,
                    "clz" if value != 0 => pattern.leading_zeros().into(),
                    "ctz" if value != 0 => value.trailing_zeros().into(),
                    "ffs" if value == 0 => 0,
                    "ffs" => (value.trailing_zeros() + 1).into(),
                    "clrsb" => (pattern.leading_zeros().max(pattern.leading_ones()).min(bits) - 1).into(),
                    "popcount" => pattern.count_ones().into(),
                    "parity" => (pattern.count_ones() % 2).into(),
                    "bswap16" | "bswap32" | "bswap64" => pattern.swap_bytes() as i128,
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some(Constant::Int(self.types.as_integer(ty)?.wrap(number)))
    }

    /// The string that a constant points to, if that is in a literal.
    fn text(&self, pointer: ExprId) -> Option<&[u8]> {
        let Constant::Address(Base::String(id, _), offset) = self.evaluate(pointer)? else { return None };
        let rest = self.tree.strings[id.index()].get(usize::try_from(offset).ok()?..)?;
        Some(&rest[..rest.iter().position(|&byte| byte == 0)?])
    }
}
