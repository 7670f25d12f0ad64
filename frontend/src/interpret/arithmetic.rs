//! Arithmetic on known numbers, with C's faults.

use std::cmp::Ordering;

use crate::ir::{BinaryOp, CheckKind, Comparison, Integer};

/// The least and the greatest value of a type, as far as an `i128` reaches.
pub fn range(ty: Integer) -> (i128, i128) {
    let spare = 128 - u32::from(ty.bits);
    if ty.signed { (i128::MIN >> spare, i128::MAX >> spare) } else { (0, i128::MAX >> spare.saturating_sub(1)) }
}

#[inline(always)]
pub fn integer(op: BinaryOp, ty: Integer, left: i128, right: i128) -> Result<i128, CheckKind> {
    let fitting = |exact: Option<i128>| exact.filter(|&value| ty.wrap(value) == value).ok_or(CheckKind::Overflow);
    match op {
        BinaryOp::Add if ty.signed => fitting(left.checked_add(right)),
        BinaryOp::Sub if ty.signed => fitting(left.checked_sub(right)),
        BinaryOp::Mul if ty.signed && ty.bits > 64 => fitting(left.checked_mul(right)),
        BinaryOp::Mul if ty.signed => fitting(Some(left.wrapping_mul(right))),
        BinaryOp::Add => Ok(ty.wrap(left.wrapping_add(right))),
        BinaryOp::Sub => Ok(ty.wrap(left.wrapping_sub(right))),
        BinaryOp::Mul => Ok(ty.wrap(left.wrapping_mul(right))),
        BinaryOp::Div | BinaryOp::Rem if right == 0 => Err(CheckKind::DivisionByZero),
        BinaryOp::Div | BinaryOp::Rem if ty.signed && right == -1 && left == range(ty).0 => Err(CheckKind::Overflow),
        BinaryOp::Div if ty.signed => Ok(left.wrapping_div(right)),
        BinaryOp::Rem if ty.signed => Ok(left.wrapping_rem(right)),
        BinaryOp::Div => Ok((left as u128 / right as u128) as i128),
        BinaryOp::Rem => Ok((left as u128 % right as u128) as i128),
        BinaryOp::And => Ok(left & right),
        BinaryOp::Or => Ok(left | right),
        BinaryOp::Xor => Ok(left ^ right),
        BinaryOp::ShiftLeft | BinaryOp::ShiftRight if !(0..ty.bits.into()).contains(&right) => Err(CheckKind::Overflow),
        BinaryOp::ShiftLeft if ty.signed && (left < 0 || left > range(ty).1 >> right) => Err(CheckKind::Overflow),
        BinaryOp::ShiftLeft => Ok(ty.wrap(left << right)),
        BinaryOp::ShiftRight if ty.signed => Ok(left >> right),
        BinaryOp::ShiftRight => Ok((left as u128 >> right) as i128),
    }
}

/// Whether no values of the operands that are not known can make the operation trap.
pub fn cannot_trap(op: BinaryOp, ty: Integer, right: Option<i128>) -> bool {
    let is_amount = right.is_some_and(|amount| (0..ty.bits.into()).contains(&amount));
    match op {
        BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => true,
        BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul => !ty.signed,
        BinaryOp::Div | BinaryOp::Rem => right.is_some_and(|divisor| divisor != 0 && divisor != -1),
        BinaryOp::ShiftLeft => is_amount && !ty.signed,
        BinaryOp::ShiftRight => is_amount,
    }
}

/// Rounding twice, through a `double`, gives the right `float` for these operations.
pub fn float(op: BinaryOp, bytes: u8, left: f64, right: f64) -> Option<f64> {
    let result = match op {
        BinaryOp::Add => left + right,
        BinaryOp::Sub => left - right,
        BinaryOp::Mul => left * right,
        BinaryOp::Div => left / right,
        _ => return None,
    };
    Some(round(result, bytes))
}

pub fn round(value: f64, bytes: u8) -> f64 {
    if bytes == 4 { (value as f32).into() } else { value }
}

/// Whether the operation lost nothing as a `double`, so that any wider type gives the same.
pub fn is_exact(op: BinaryOp, left: f64, right: f64, result: f64) -> bool {
    let is_moderate = |value: f64| value == 0.0 || (1e-100..1e100).contains(&value.abs());
    [left, right, result].into_iter().all(is_moderate)
        && match op {
            BinaryOp::Add => result - left == right && result - right == left,
            BinaryOp::Sub => left - result == right && result + right == left,
            BinaryOp::Mul => left.mul_add(right, -result) == 0.0,
            _ => result.mul_add(right, -left) == 0.0,
        }
}

pub fn to_float(value: i128, is_signed: bool, bytes: u8) -> f64 {
    match (bytes, is_signed) {
        (4, true) => (value as f32).into(),
        (4, false) => (value as u128 as f32).into(),
        (_, true) => value as f64,
        (_, false) => value as u128 as f64,
    }
}

/// `None` if the value does not fit.
pub fn to_integer(value: f64, ty: Integer) -> Option<i128> {
    let (whole, end) = (value.trunc(), 2f64.powi(i32::from(ty.bits) - i32::from(ty.signed)));
    let start = if ty.signed { -end } else { 0.0 };
    (start..end).contains(&whole).then_some(if ty.signed { whole as i128 } else { whole as u128 as i128 })
}

pub fn is_equality(comparison: Comparison) -> bool {
    matches!(comparison, Comparison::Eq | Comparison::Ne)
}

/// Values without an order, as with a NaN, are only unequal.
#[inline]
pub fn holds(comparison: Comparison, order: Option<Ordering>) -> bool {
    let Some(order) = order else { return comparison == Comparison::Ne };
    match comparison {
        Comparison::Eq => order.is_eq(),
        Comparison::Ne => order.is_ne(),
        Comparison::Lt => order.is_lt(),
        Comparison::Le => order.is_le(),
        Comparison::Gt => order.is_gt(),
        Comparison::Ge => order.is_ge(),
    }
}
