//! Literals, and the constant expressions that declarations need.

use super::ast::{BinaryOp, Expr, ExprKind, UnaryOp};
use super::lexer::Token;
use super::types::{Integer, Rank, Records, Type};
use crate::source::{Problem, Result};

/// In an annotation a literal is exact, so it need not fit any type.
pub(super) fn number<'a>(token: Token<'a>, width: u8, exact: bool) -> Result<ExprKind<'a>> {
    let text = token.text.to_ascii_lowercase();
    let (radix, rest) = match text.as_bytes() {
        [b'0', b'x', ..] => (16, &text[2..]),
        [b'0', b'b', ..] => (2, &text[2..]),
        [b'0', ..] => (8, &text[..]),
        _ => (10, &text[..]),
    };
    let is_float = if radix == 16 {
        rest.contains('p')
    } else {
        rest.contains(['.', 'e']) && rest.trim_end_matches(['f', 'l']).parse::<f64>().is_ok()
    };
    if is_float {
        return Ok(ExprKind::Float);
    }
    let digits = rest.trim_end_matches(['u', 'l']);
    let suffix = &rest[digits.len()..];
    if digits.is_empty() || suffix.len() > 3 || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(Problem::new(token.span, format!("{} is not a number", token.describe())));
    }
    let too_large = || Problem::new(token.span, format!("the number {} is too large", token.describe()));
    let value = i128::from_str_radix(digits, radix).ok().filter(|value| value >> 120 == 0).ok_or_else(too_large)?;
    let allowed = |ty: &Integer| {
        let sign_fits =
            if suffix.contains('u') { !ty.signed } else { ty.signed || radix != 10 || *ty == Integer::SIZE };
        sign_fits && (ty.rank == Rank::Long || !suffix.contains('l')) && value <= ty.at(width).max()
    };
    let ty = [Integer::INT, Integer::UNSIGNED, Integer::LONG, Integer::SIZE].into_iter().find(allowed);
    Ok(ExprKind::Integer(value, ty.or(exact.then_some(Integer::LONG)).ok_or_else(too_large)?))
}

pub(super) fn character<'a>(token: Token<'a>) -> ExprKind<'a> {
    let inside = token.text.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).unwrap_or_default();
    let byte = match inside.as_bytes() {
        [byte] => Some(*byte),
        [b'\\', b'x', ..] => u8::from_str_radix(&inside[2..], 16).ok(),
        [b'\\', b'0'..=b'7', ..] => u8::from_str_radix(&inside[1..], 8).ok(),
        [b'\\', letter] => Some(
            b"abtnvfr"
                .iter()
                .position(|known| known == letter)
                .map_or_else(|| if *letter == b'e' { 27 } else { *letter }, |position| position as u8 + 7),
        ),
        _ => None,
    };
    byte.map_or(ExprKind::Unsupported("a wide or multi-character constant"), |byte| {
        ExprKind::Integer((byte as i8).into(), Integer::INT)
    })
}

/// The value of an array length or an enumerator, as long as C's conversions cannot have changed it.
pub(super) fn evaluate(expr: &Expr<'_>, records: &Records<'_>) -> Option<i128> {
    evaluate_typed(expr, records).map(|(value, _)| value)
}

/// Also tells whether an unsigned operand took part.
fn evaluate_typed(expr: &Expr<'_>, records: &Records<'_>) -> Option<(i128, bool)> {
    let (value, unsigned) = match &expr.kind {
        ExprKind::Integer(value, ty) => return Some((*value, !ty.signed)),
        ExprKind::SizeOfType(ty) => (records.size(ty)?.into(), true),
        ExprKind::Cast(Type::Integer(ty), inner) => {
            (evaluate(inner, records).filter(|&value| ty.at(32).range().contains(value))?, !ty.signed)
        }
        ExprKind::Unary(op, inner) => match (op, evaluate_typed(inner, records)?) {
            (UnaryOp::Plus, same) => same,
            (UnaryOp::Minus, (value, unsigned)) => (-value, unsigned),
            (UnaryOp::Complement, (value, unsigned)) => (!value, unsigned),
            (UnaryOp::Not, (value, _)) => ((value == 0).into(), false),
            _ => return None,
        },
        ExprKind::Conditional(parts) => {
            evaluate_typed(&parts[if evaluate(&parts[0], records)? != 0 { 1 } else { 2 }], records)?
        }
        ExprKind::Chain(first, rest) => {
            rest.iter().try_fold(evaluate_typed(first, records)?, |left, (op, right)| {
                let right = evaluate_typed(right, records)?;
                let unsigned = left.1 || right.1;
                let value = apply(*op, left.0, right.0).filter(|&value| value.abs() < 1 << 31)?;
                (!unsigned || left.0.min(right.0).min(value) >= 0).then_some((value, unsigned))
            })?
        }
        _ => return None,
    };
    (!unsigned || value >= 0).then_some((value, unsigned))
}

fn apply(op: BinaryOp, left: i128, right: i128) -> Option<i128> {
    let shift = u32::try_from(right).ok().filter(|&shift| shift < 32);
    Some(match op {
        BinaryOp::Add => left.checked_add(right)?,
        BinaryOp::Sub => left.checked_sub(right)?,
        BinaryOp::Mul => left.checked_mul(right)?,
        BinaryOp::Div => left.checked_div(right)?,
        BinaryOp::Rem => left.checked_rem(right)?,
        BinaryOp::ShiftLeft => left.checked_mul(1 << shift?)?,
        BinaryOp::ShiftRight => left >> shift?,
        BinaryOp::BitAnd => left & right,
        BinaryOp::BitOr => left | right,
        BinaryOp::BitXor => left ^ right,
        BinaryOp::Eq => (left == right).into(),
        BinaryOp::Ne => (left != right).into(),
        BinaryOp::Lt => (left < right).into(),
        BinaryOp::Le => (left <= right).into(),
        BinaryOp::Gt => (left > right).into(),
        BinaryOp::Ge => (left >= right).into(),
        BinaryOp::And => (left != 0 && right != 0).into(),
        BinaryOp::Or => (left != 0 || right != 0).into(),
        BinaryOp::Comma | BinaryOp::Iff | BinaryOp::Implies => return None,
    })
}
