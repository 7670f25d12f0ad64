//! How long the text is that `printf` makes, and which numbers `scanf` can read.

use slh_frontend::library::{Amount, Conversion, Converted, Directive};

use super::code::Code;
use super::value::Value;
use crate::logic::{IntType, Kind, Range, Term};

/// The digits before the point of the largest `long double`, and of the largest `double`.
const MAX_LONG_DOUBLE_DIGITS: u64 = 4933;
const MAX_DOUBLE_DIGITS: u64 = 309;
/// Room for a sign, a point, an exponent and a prefix.
const FLOAT_TRIMMINGS: u64 = 32;

fn up_to(code: &mut Code, most: u64) -> Term {
    let (any, most) = (code.unmodelled(Kind::Int(IntType::unsigned(64))), code.int(most));
    code.min(any, most)
}

/// The characters that an integer takes, with its sign.
fn digits(code: &mut Code, number: Term, ty: IntType, conversion: &Conversion) -> Term {
    let base: i128 = match conversion.letter {
        b'x' | b'X' => 16,
        b'o' => 8,
        b'b' | b'B' => 2,
        _ => 10,
    };
    let known = code.terms.range(number);
    let (number, zero) = (code.terms.wrap(number, known, ty), code.int(0));
    let (is_negative, negated) = (code.terms.lt(number, zero), code.terms.neg(number));
    let magnitude = code.terms.ite(is_negative, negated, number);
    let mut count = code.int(1);
    for (power, digits) in std::iter::successors(Some(base), |power| Some(power * base))
        .take_while(|&power| power <= ty.max() + 1)
        .zip(2..)
    {
        let (power, digits) = (code.int(power), code.int(digits));
        let has_them = code.terms.le(power, magnitude);
        count = code.terms.ite(has_them, digits, count);
    }
    let has_sign =
        if conversion.flags.iter().any(|flag| b"+ ".contains(flag)) && ty.signed { Term::TRUE } else { is_negative };
    let sign = code.terms.truth_to_int(has_sign);
    let exact = code.terms.add(count, sign);
    if conversion.precision.is_none() && conversion.flags.iter().all(|flag| b"-+ 0".contains(flag)) {
        return exact;
    }
    // A precision may add zeros or drop the only digit, and other flags add a prefix or separators.
    let extra = match conversion.precision {
        Some(Amount::Fixed(precision)) => precision,
        Some(Amount::Argument) => u64::from(u32::MAX),
        None => 0,
    };
    let most = code.terms.add_int(
        exact,
        (extra + if conversion.flags.contains(&b'\'') { 64 } else { 2 * u64::from(conversion.flags.contains(&b'#')) })
            .into(),
    );
    let any = up_to(code, u64::MAX);
    code.min(any, most)
}

/// `lengths` has those of the strings among the arguments.
pub(super) fn printed_length(
    code: &mut Code,
    directives: &[(Directive, usize)],
    arguments: &[Value],
    lengths: &[Option<Term>],
) -> Term {
    let mut parts = Vec::new();
    for (directive, position) in directives {
        let conversion = match directive {
            Directive::Text(text) => {
                parts.push(code.int(text.len() as u64));
                continue;
            }
            Directive::Conversion(conversion) => conversion,
        };
        let length = match (&conversion.converted, arguments[*position], conversion.precision) {
            (Converted::Count(_), ..) => continue,
            (Converted::Characters, ..) => code.int(1),
            (Converted::Pointer, _, None) if conversion.flags.iter().all(|&flag| flag == b'-') => up_to(code, 18),
            (Converted::Integer(integer), value @ (Value::Int(_) | Value::Truth(_)), _) if integer.bits <= 64 => {
                let number = code.number(value);
                digits(code, number, IntType { bits: integer.bits, signed: integer.signed }, conversion)
            }
            (Converted::String(_), _, None | Some(Amount::Fixed(_))) => {
                lengths[*position].unwrap_or_else(|| up_to(code, u64::MAX))
            }
            (Converted::Float { bytes }, _, None | Some(Amount::Fixed(_))) => {
                let precision = if let Some(Amount::Fixed(precision)) = conversion.precision { precision } else { 6 };
                let whole = if *bytes > 8 { MAX_LONG_DOUBLE_DIGITS } else { MAX_DOUBLE_DIGITS };
                up_to(
                    code,
                    precision.saturating_add(
                        FLOAT_TRIMMINGS + if b"fF".contains(&conversion.letter) { 2 * whole } else { 0 },
                    ),
                )
            }
            (Converted::Pointer | Converted::Integer(_) | Converted::String(_) | Converted::Float { .. }, ..) => {
                up_to(code, u64::MAX)
            }
        };
        let width = match conversion.width {
            None => code.int(0),
            Some(Amount::Fixed(width)) => code.int(width),
            Some(Amount::Argument) => {
                let width =
                    code.number(arguments[position - 1 - usize::from(conversion.precision == Some(Amount::Argument))]);
                let negated = code.terms.neg(width);
                code.max(width, negated)
            }
        };
        parts.push(code.max(length, width));
    }
    code.terms.sum(parts)
}

/// The numbers that a conversion with a width can store, unless it can store any.
pub(super) fn scanned_range(conversion: &Conversion, ty: IntType) -> Option<Range> {
    let Some(Amount::Fixed(width @ 1..=18)) = conversion.width else { return None };
    let base: i128 = if matches!(conversion.letter, b'd' | b'u') { 10 } else { 16 };
    // A sign takes the place of a digit.
    let range = Range { low: 1 - base.pow(width as u32 - 1), high: base.pow(width as u32) - 1 };
    ty.range().covers(range).then_some(range)
}
