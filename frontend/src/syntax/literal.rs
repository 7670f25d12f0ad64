//! The values of numbers, characters and strings. Their types depend on the target, and are chosen later.

use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer {
        value: u128,
        is_decimal: bool,
        is_unsigned: bool,
        longs: u8,
    },
    Float(f64, Precision),
    /// A `long double` that no `double` equals. Converting it to one gives the nearest, unless it lies almost halfway.
    Inexact {
        nearest: f64,
        is_halfway: bool,
        precision: Precision,
    },
    /// Such as `2.0i`.
    Imaginary(Precision),
    /// Such as `2.0dd` or `2.0bf16`, with its size in bytes.
    Decimal(u8),
    TooLarge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Precision {
    Half,
    Single,
    Double,
    Extended,
    Quadruple,
}

pub fn number(text: &str) -> Option<Number> {
    let (radix, rest) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &text[2..]),
        [b'0', b'b' | b'B', ..] => (2, &text[2..]),
        [b'0', ..] => (8, text),
        _ => (10, text),
    };
    let is_digit = |byte: &u8| if radix == 16 { byte.is_ascii_hexdigit() } else { byte.is_ascii_digit() };
    let (digits, suffix) = rest.split_at(rest.bytes().take_while(is_digit).count());
    if radix != 2 && suffix.starts_with(if radix == 16 { ['.', 'p', 'P'] } else { ['.', 'e', 'E'] }) {
        return float(&rest.to_ascii_lowercase(), radix == 16);
    }
    let (is_unsigned, longs) = match suffix.as_bytes() {
        [] => (false, 0),
        [b'u' | b'U'] => (true, 0),
        [b'l' | b'L'] => (false, 1),
        [b'u' | b'U', b'l' | b'L'] | [b'l' | b'L', b'u' | b'U'] => (true, 1),
        b"ll" | b"LL" => (false, 2),
        b"ull" | b"uLL" | b"Ull" | b"ULL" | b"llu" | b"llU" | b"LLu" | b"LLU" => (true, 2),
        [b'i' | b'j'] => return Some(Number::Imaginary(Precision::Single)),
        _ => return None,
    };
    match u128::from_str_radix(digits, radix) {
        Ok(value) if value >> 120 == 0 => Some(Number::Integer { value, is_decimal: radix == 10, is_unsigned, longs }),
        Err(error) if *error.kind() != std::num::IntErrorKind::PosOverflow => None,
        _ => Some(Number::TooLarge),
    }
}

fn float(text: &str, is_hexadecimal: bool) -> Option<Number> {
    let exponent_at = if is_hexadecimal { text.find('p')? + 1 } else { 0 };
    let is_numeral = |letter: char| letter.is_ascii_digit() || matches!(letter, '.' | 'e' | '+' | '-');
    let suffix = text[exponent_at..].trim_start_matches(is_numeral);
    let numeral = &text[..text.len() - suffix.len()];
    let real_suffix = suffix.trim_matches(['i', 'j']);
    let precision = match real_suffix {
        "f16" => Precision::Half,
        "bf16" => return Some(Number::Decimal(2)),
        "f" | "f32" => Precision::Single,
        "" | "d" | "f64" | "f32x" => Precision::Double,
        "l" | "w" | "f64x" => Precision::Extended,
        "q" | "f128" => Precision::Quadruple,
        "df" => return Some(Number::Decimal(4)),
        "dd" => return Some(Number::Decimal(8)),
        "dl" => return Some(Number::Decimal(16)),
        _ => return None,
    };
    let read = |numeral: &str| match precision {
        _ if is_hexadecimal => hexadecimal(numeral, precision == Precision::Single),
        // Rounding twice could give another value.
        Precision::Single => numeral.parse::<f32>().ok().map(f64::from),
        _ => numeral.parse().ok(),
    };
    let value = read(numeral)?;
    if real_suffix != suffix {
        return Some(Number::Imaginary(precision));
    } else if precision <= Precision::Double {
        return Some(Number::Float(value, precision));
    }
    let (digits, exponent, is_cut) = significant(numeral, is_hexadecimal)?;
    let is_exact = match is_hexadecimal {
        _ if digits == 0 => true,
        true => value.is_normal() && digits >> digits.trailing_zeros() >> f64::MANTISSA_DIGITS == 0,
        false => value.is_normal() && significant(&format!("{value:.800e}"), false) == Some((digits, exponent, false)),
    };
    if is_exact && !is_cut {
        return Some(Number::Float(value, precision));
    }
    // Rounding to the 64 bits of the x87 moves it by less than this margin.
    let [below, above] = [digits - (digits >> 63) - 1, digits + (digits >> 63) + 2]
        .map(|near| read(&if is_hexadecimal { format!("{near:x}p{exponent}") } else { format!("{near}e{exponent}") }));
    Some(Number::Inexact { nearest: value, is_halfway: below != above, precision })
}

/// The first 30 digits of a numeral, the exponent that goes with them, and whether any further one is not zero.
fn significant(numeral: &str, is_hexadecimal: bool) -> Option<(u128, i64, bool)> {
    const DIGITS: usize = 30;
    let (letter, radix, step) = if is_hexadecimal { ('p', 16, 4) } else { ('e', 10, 1) };
    let (mantissa, exponent) = numeral.split_once(letter).unwrap_or((numeral, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = [whole, fraction].concat();
    let digits = all.trim_start_matches('0');
    let (first, rest) = digits.split_at(digits.len().min(DIGITS));
    let shift = digits.len() as i64 - DIGITS as i64 - fraction.len() as i64;
    let exponent = exponent.parse::<f64>().ok()?.clamp(-1e15, 1e15) as i64 + step * shift;
    let value = u128::from_str_radix(&format!("{first:0<DIGITS$}"), radix).ok()?;
    Some((value, exponent, rest.bytes().any(|digit| digit != b'0')))
}

fn hexadecimal(numeral: &str, is_single: bool) -> Option<f64> {
    let (digits, exponent, is_cut) = significant(numeral, true)?;
    let (kept, least) = if is_single { (24, -149) } else { (53, -1074) };
    // It is rounded here, to even, so that it is rounded only once.
    let dropped = (128 - i64::from(digits.leading_zeros()) - kept).max(least - exponent).clamp(1, 127);
    let (value, rest) = (digits >> dropped, digits & ((1 << dropped) - 1) | u128::from(is_cut));
    let value = value + u128::from(rest + (value & 1) > 1 << (dropped - 1));
    // In two steps, since the whole power may be out of range where the product is not.
    let exponent = (exponent + dropped).clamp(-2000, 2000) as i32;
    Some(value as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Narrow,
    Utf16,
    Utf32,
    Wide,
}

/// The encoding of a character or string literal, and what stands between its quotation marks. A raw string is escaped.
pub fn unquote(literal: &str) -> (Encoding, Cow<'_, str>) {
    let (encoding, prefix) = match literal.as_bytes() {
        [b'u', b'8', ..] => (Encoding::Narrow, 2),
        [b'u', ..] => (Encoding::Utf16, 1),
        [b'U', ..] => (Encoding::Utf32, 1),
        [b'L', ..] => (Encoding::Wide, 1),
        _ => (Encoding::Narrow, 0),
    };
    let inside = &literal[prefix + 1..literal.len() - 1];
    match literal[prefix..].starts_with('R').then(|| inside.split_once('(')).flatten() {
        // The opening quotation mark is as long as the closing parenthesis.
        Some((delimiter, rest)) => (encoding, rest[..rest.len() - delimiter.len()].replace('\\', "\\\\").into()),
        None => (encoding, inside.into()),
    }
}

/// Appends the code units, of so many bytes each, that a literal's text stands for.
pub fn decode(text: &str, unit_bytes: u64, units: &mut Vec<u32>) {
    let mut letters = text.chars().peekable();
    while let Some(mut letter) = letters.next() {
        if letter == '\\' {
            let escape = letters.next_if(|letter| !letter.is_digit(8));
            let mut digits = |radix, most| {
                let digits = std::iter::from_fn(|| letters.next_if(|digit| digit.is_digit(radix))?.to_digit(radix));
                digits.take(most).fold(0u32, |value, digit| value.wrapping_mul(radix).wrapping_add(digit))
            };
            letter = match escape {
                None | Some('x') => {
                    let value = if escape.is_none() { digits(8, 3) } else { digits(16, usize::MAX) };
                    units.push(value & u32::MAX >> (32 - 8 * unit_bytes));
                    continue;
                }
                Some('u') => char::from_u32(digits(16, 4)).unwrap_or(char::REPLACEMENT_CHARACTER),
                Some('U') => char::from_u32(digits(16, 8)).unwrap_or(char::REPLACEMENT_CHARACTER),
                Some('e' | 'E') => '\x1b',
                Some('\n') => continue,
                Some(other) => "abtnvfr".find(other).map_or(other, |position| char::from(position as u8 + 7)),
            };
        }
        match unit_bytes {
            1 => units.extend(letter.encode_utf8(&mut [0; 4]).bytes().map(u32::from)),
            2 => units.extend(letter.encode_utf16(&mut [0; 2]).iter().map(|&unit| u32::from(unit))),
            _ => units.push(letter.into()),
        }
    }
}

/// What a narrow string says, for a name or a message.
pub fn text(escaped: &str) -> String {
    let mut units = Vec::new();
    decode(escaped, 1, &mut units);
    String::from_utf8_lossy(&units.into_iter().map(|unit| unit as u8).collect::<Vec<_>>()).into()
}
