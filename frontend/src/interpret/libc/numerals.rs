//! Parses numbers from text, and formats them as text.

use crate::interpret::arithmetic::range;
use crate::ir::Integer;

pub fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}

/// How long the white space and the sign are, and whether that is a minus.
fn sign(text: &[u8]) -> (usize, bool) {
    let at = text.iter().take_while(|&&byte| is_space(byte)).count();
    (at + usize::from(matches!(text.get(at), Some(b'+' | b'-'))), text.get(at) == Some(&b'-'))
}

fn starts_with(text: &[u8], prefix: &str) -> bool {
    text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
}

/// The integer at the start of a text and its length, as `strtol` reads it. A huge one is cut to fit.
pub fn parse_integer(text: &[u8], base: u32) -> Option<(i128, usize)> {
    let (mut at, is_negative) = sign(text);
    let has_prefix = starts_with(&text[at..], "0x") && text.get(at + 2).is_some_and(u8::is_ascii_hexdigit);
    let base = match base {
        0 | 16 if has_prefix => {
            at += 2;
            16
        }
        0 if text.get(at) == Some(&b'0') => 8,
        0 => 10,
        2..=36 => base,
        _ => return None,
    };
    let digits = text[at..].iter().map_while(|&byte| char::from(byte).to_digit(base));
    let add = |(sum, count): (i128, usize), digit: u32| {
        (sum.saturating_mul(base.into()).saturating_add(digit.into()), count + 1)
    };
    let (magnitude, count) = digits.fold((0, 0), add);
    (count > 0).then_some((if is_negative { -magnitude } else { magnitude }, at + count))
}

/// What `strtol` or `strtoul` makes of a number, and whether it was in range.
pub fn saturate(number: i128, ty: Integer) -> (i128, bool) {
    let (least, greatest) = range(ty);
    if ty.signed {
        (number.clamp(least, greatest), (least..=greatest).contains(&number))
    } else if number.abs() > greatest {
        (greatest, false)
    } else {
        (ty.wrap(number), true)
    }
}

/// The float at the start of a text and its length, as `strtod` reads it.
pub fn parse_float(text: &[u8], bytes: u8) -> Option<(f64, usize)> {
    let (start, is_negative) = sign(text);
    let rest = &text[start..];
    let words = [("infinity", f64::INFINITY), ("inf", f64::INFINITY), ("nan", f64::NAN)];
    let word = words.into_iter().find(|(word, _)| starts_with(rest, word)).map(|(word, value)| (value, word.len()));
    let (magnitude, length) = word.or_else(|| hexadecimal(rest)).or_else(|| {
        let length = float_length(rest, 10)?.1;
        let digits = str::from_utf8(&rest[..length]).ok()?;
        Some((if bytes == 4 { digits.parse::<f32>().ok()?.into() } else { digits.parse().ok()? }, length))
    })?;
    Some((if is_negative { -magnitude } else { magnitude }, start + length))
}

/// The length without and with the exponent.
fn float_length(text: &[u8], base: u32) -> Option<(usize, usize)> {
    let digits =
        |from: usize, base| text.iter().skip(from).take_while(|&&byte| char::from(byte).is_digit(base)).count();
    let whole = digits(0, base);
    let fraction = (text.get(whole) == Some(&b'.')).then(|| digits(whole + 1, base));
    let end = whole + fraction.map_or(0, |count| count + 1);
    let exponent = end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-')));
    let has_exponent = starts_with(&text[end..], if base == 10 { "e" } else { "p" }) && digits(exponent, 10) > 0;
    (whole + fraction.unwrap_or(0) > 0).then(|| (end, if has_exponent { exponent + digits(exponent, 10) } else { end }))
}

fn hexadecimal(text: &[u8]) -> Option<(f64, usize)> {
    if !starts_with(text, "0x") {
        return None;
    }
    let text = text.get(2..)?;
    let (end, length) = float_length(text, 16)?;
    let digits = text[..end].iter().filter_map(|&byte| char::from(byte).to_digit(16));
    let mantissa = digits.fold(0.0, |sum, digit| sum * 16.0 + f64::from(digit));
    let places = text[..end].iter().skip_while(|&&byte| byte != b'.').skip(1).count() as i128;
    let exponent = text.get(end + 1..length).and_then(|digits| parse_integer(digits, 10)).map_or(0, |parsed| parsed.0);
    Some((scale(mantissa, exponent.saturating_sub(4 * places)), length + 2))
}

/// `value` times two to the `exponent`, in steps that cannot overflow on their own.
pub fn scale(value: f64, exponent: i128) -> f64 {
    let exponent = exponent.clamp(-2400, 2400) as i32;
    value * 2f64.powi(exponent / 3) * 2f64.powi(exponent / 3) * 2f64.powi(exponent - exponent / 3 * 2)
}

/// A finite float without its sign, as the conversion of this lowercase letter prints it.
pub fn print_float(magnitude: f64, letter: u8, precision: Option<usize>, keeps_point: bool) -> String {
    let scientific = |places: usize| {
        let text = format!("{magnitude:.places$e}");
        let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
        (digits.to_owned(), exponent.parse::<i64>().unwrap_or(0))
    };
    let suffix = |exponent: i64| format!("e{exponent:+03}");
    let places = precision.unwrap_or(6);
    let (mut digits, exponent) = match letter {
        b'f' => (format!("{magnitude:.places$}"), String::new()),
        b'e' => {
            let (digits, exponent) = scientific(places);
            (digits, suffix(exponent))
        }
        b'g' => match scientific(places.max(1) - 1) {
            (_, exponent) if (-4..places.max(1) as i64).contains(&exponent) => {
                (format!("{magnitude:.*}", (places.max(1) as i64 - 1 - exponent) as usize), String::new())
            }
            (digits, exponent) => (digits, suffix(exponent)),
        },
        _ => print_hexadecimal(magnitude, precision),
    };
    if !keeps_point && digits.contains('.') && (letter == b'g' || (letter == b'a' && precision.is_none())) {
        digits.truncate(digits.trim_end_matches('0').trim_end_matches('.').len());
    }
    if keeps_point && !digits.contains('.') {
        digits.push('.');
    }
    digits + &exponent
}

fn print_hexadecimal(magnitude: f64, precision: Option<usize>) -> (String, String) {
    const PLACES: usize = 13;
    let (fraction, biased) = (magnitude.to_bits() & ((1 << 52) - 1), (magnitude.to_bits() >> 52) as i64);
    let (mantissa, exponent) = match biased {
        0 => (fraction, if fraction == 0 { 0 } else { -1022 }),
        _ => (fraction | 1 << 52, biased - 1023),
    };
    let places = precision.unwrap_or(PLACES);
    let kept = places.min(PLACES);
    let rounded = (mantissa as f64 / (1u64 << (4 * (PLACES - kept))) as f64).round_ties_even() as u64;
    let mut digits = format!("{rounded:0width$x}{}", "0".repeat(places - kept), width = kept + 1);
    if places > 0 {
        digits.insert(1, '.');
    }
    (digits, format!("p{exponent:+}"))
}
