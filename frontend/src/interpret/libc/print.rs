//! The `printf` family, as glibc prints.

use super::call::{Behaviour, Call, Passed};
use super::streams::{STDERR, STDOUT};
use super::variadic::{Fit, FormatArguments};
use super::{heap, numerals};
use crate::interpret::memory::{Access, Location};
use crate::interpret::shape;
use crate::interpret::stop::{Result, Stop, UNKNOWN, UNMODELLED};
use crate::interpret::value::Value;
use crate::ir::{Integer, Scalar};
use crate::library::{Amount, Conversion, Converted, Directive, Format, Model, Use, parse_format};

/// A float is not printed to more places.
const MAX_PRECISION: usize = 2000;

pub fn behaviour(model: &Model) -> Option<Behaviour> {
    let name = model.name.trim_start_matches(['_', 'v']).trim_end_matches("_chk");
    Some(match name {
        "printf" | "fprintf" => |call| call.stream(STDOUT).and_then(|stream| to_stream(call, stream)),
        "dprintf" => |call| to_stream(call, if call.value(0) == Value::Int(1) { STDOUT } else { STDERR }),
        "sprintf" => |call| to_buffer(call, u64::MAX),
        "snprintf" => |call| to_buffer(call, call.count(1)?),
        "asprintf" => |call| {
            let text = render(call, true)?.text.ok_or(UNKNOWN)?;
            let copy = heap::allocate_string(call, &text)?;
            if copy.is_null() {
                return Ok(Value::Int(-1));
            }
            call.store(0, copy, Scalar::Pointer).map(|()| Value::count(text.len()))
        },
        "warn" | "warnx" => complain,
        "err" | "errx" => |call| {
            complain(call)?;
            Err(Stop::Exit { span: call.span, status: call.integer(0).ok().map(|it| it as i32), runs_handlers: true })
        },
        _ => return None,
    })
}

fn complain(call: &mut Call<'_, '_>) -> Result<Value> {
    let format = call.model.parameters.iter().position(|usage| matches!(usage, Use::OrNull(_))).unwrap_or(0);
    let stream = call.stream(STDERR)?;
    if !call.value(format).is_null() {
        to_stream(call, stream)?;
    }
    call.library.streams.write(call.world, stream, Some(b"\n")).map(|_| Value::Unknown)
}

fn to_stream(call: &mut Call<'_, '_>, stream: usize) -> Result<Value> {
    let text = render(call, call.result.is_some() || call.library.streams.is_recorded(stream))?.text;
    let length = match call.library.streams.write(call.world, stream, text.as_deref())? {
        true => text.map_or(Value::Unknown, |text| Value::count(text.len())),
        false => Value::Int(-1),
    };
    Ok(call.success(length))
}

fn to_buffer(call: &mut Call<'_, '_>, size: u64) -> Result<Value> {
    let Printed { text, least, sources, .. } = render(call, true)?;
    let Some(room) = size.checked_sub(1) else {
        return Ok(text.map_or(Value::Unknown, |text| Value::count(text.len())));
    };
    let kept = (least as u64).min(room) as usize;
    let at = call.locate(0, kept as u64 + 1, Access::Write)?;
    if sources.iter().any(|&(source, size)| at.overlaps(kept + 1, source, size)) {
        return Err(Stop::overlap(call.span));
    }
    let Some(text) = text else {
        call.world.answers.is_exact &= sources.iter().all(|source| source.0.object != at.object);
        // The text is not known, but it fits if the buffer has all the room that is claimed.
        let at = call.locate(0, size, Access::Write).or(Err(UNKNOWN))?;
        return call.world.blur(at, size as usize).map(|()| Value::Unknown);
    };
    call.put_string(0, &text[..kept.min(text.len())]).map(|()| Value::count(text.len()))
}

struct Printed {
    /// `None` if it is not known, or not wanted.
    text: Option<Vec<u8>>,
    /// The length that it has at least.
    least: usize,
    /// The strings that went into it, each with the bytes that were surely read.
    sources: Vec<(Location, usize)>,
    /// The worst fit of an argument so far, apart from one that is only wider.
    fit: Fit,
}

/// Checks the arguments against the format, and prints them if the text is wanted.
fn render(call: &mut Call<'_, '_>, is_wanted: bool) -> Result<Printed> {
    let mut further = FormatArguments::of(call)?;
    let format = call.string(further.format)?;
    let directives = parse_format(format, Format::Print, call.world.target).ok_or(UNMODELLED)?;
    let counts =
        |it: &Directive| matches!(it, Directive::Conversion(Conversion { converted: Converted::Count(_), .. }));
    let text = (is_wanted || directives.iter().any(counts)).then(Vec::new);
    let sources = vec![(call.locate(further.format, 0, Access::Read)?, format.len() + 1)];
    let mut printed = Printed { text, least: 0, sources, fit: Fit::Exact };
    for directive in directives {
        call.world.meter.charge(2)?;
        let before = printed.least;
        let piece = match directive {
            Directive::Text(text) => Some(text),
            Directive::Conversion(conversion) => convert(call, &mut further, &conversion, &mut printed)?,
        };
        printed.least = piece.as_ref().map_or(printed.least, |piece| before.saturating_add(piece.len()));
        printed.text = printed.text.zip(piece).map(|(mut text, piece)| {
            text.extend(piece);
            text
        });
        call.world.memory.has_room_for(printed.text.as_ref().map_or(0, Vec::len) as u64)?;
    }
    Ok(printed)
}

/// How a conversion is laid out.
struct Layout<'f> {
    flags: &'f [u8],
    width: usize,
    is_left: bool,
    precision: Option<usize>,
}

/// The next argument, for a conversion that only prints its value.
fn value(
    call: &mut Call<'_, '_>,
    further: &mut FormatArguments,
    wanted: Scalar,
    printed: &mut Printed,
) -> Result<Passed> {
    let argument = further.next(call)?;
    let fit = if printed.fit == Fit::Misplaced { Fit::Misplaced } else { Fit::of(call.world, &argument, wanted) };
    if matches!(fit, Fit::Exact | Fit::Wider) || (fit == Fit::Narrower && call.world.is_concrete()) {
        return Ok(argument);
    }
    printed.fit = fit;
    Ok(Passed { value: Value::Unknown, ..argument })
}

/// The next argument, for a conversion that follows it.
fn pointer(call: &mut Call<'_, '_>, further: &mut FormatArguments, printed: &Printed) -> Result<Passed> {
    let argument = further.next(call)?;
    match printed.fit {
        Fit::Misplaced => return Err(UNKNOWN),
        Fit::Narrower => call.world.approximate(),
        Fit::Exact | Fit::Wider => {}
    }
    let is_aggregate = shape::is_aggregate(call.world.module, argument.ty);
    if is_aggregate { Err(Stop::not_a_pointer(argument.span)) } else { Ok(argument) }
}

fn convert(
    call: &mut Call<'_, '_>,
    further: &mut FormatArguments,
    conversion: &Conversion,
    printed: &mut Printed,
) -> Result<Option<Vec<u8>>> {
    let int = call.world.target.int;
    let mut amount = |amount: Option<Amount>| match amount {
        None => Ok(None),
        Some(Amount::Fixed(value)) => Ok(Some(i128::from(value))),
        Some(Amount::Argument) => match value(call, further, Scalar::Int(int), printed)?.value {
            Value::Int(value) => Ok(Some(int.wrap(value))),
            _ => Err(UNKNOWN),
        },
    };
    let (width, precision) = (amount(conversion.width)?.unwrap_or(0), amount(conversion.precision)?);
    let layout = Layout {
        flags: &conversion.flags,
        width: usize::try_from(width.unsigned_abs()).or(Err(Stop::Limit))?,
        is_left: width < 0 || conversion.flags.contains(&b'-'),
        precision: precision.and_then(|precision| usize::try_from(precision).ok()),
    };
    let wanted = match conversion.converted {
        Converted::Integer(ty) if ty.bits > int.bits => Scalar::Int(ty),
        Converted::Integer(_) | Converted::Characters => Scalar::Int(int),
        Converted::Float { bytes } => Scalar::Float { bytes },
        Converted::String(_) | Converted::Pointer | Converted::Count(_) => Scalar::Pointer,
    };
    let argument = match conversion.converted {
        Converted::String(_) | Converted::Count(_) => pointer(call, further, printed)?,
        _ => value(call, further, wanted, printed)?,
    };
    let text = match conversion.converted {
        Converted::String(_) => string(call, argument, layout.precision, printed)?,
        Converted::Count(ty) => {
            let count = printed.text.as_ref().map_or(Value::Unknown, |text| Value::count(text.len()));
            return call
                .world
                .store_at(&argument.value, &count, Scalar::Int(ty), argument.span)
                .map(|()| Some(Vec::new()));
        }
        _ => None,
    };
    let has_digits = match conversion.converted {
        Converted::Integer(_) => true,
        Converted::Pointer => argument.value.object().is_some(),
        _ => false,
    };
    let least_digits = if has_digits { layout.precision.unwrap_or(0) } else { 0 };
    printed.least = printed.least.saturating_add(layout.width.max(least_digits));
    if printed.text.is_none() {
        return Ok(None);
    }
    let size = layout.width.max(if text.is_none() { layout.precision.unwrap_or(0) } else { 0 }) as u64;
    call.world.meter.charge_bytes(size)?;
    call.world.memory.has_room_for(size)?;
    Ok(match (&conversion.converted, argument.value) {
        (Converted::String(_), _) => text.map(|text| layout.pad("", &text, false)),
        (Converted::Characters, Value::Int(byte)) => Some(layout.pad("", &[byte as u8], false)),
        (Converted::Integer(ty), Value::Int(number)) => Some(layout.integer(ty.wrap(number), *ty, conversion.letter)),
        (Converted::Float { .. }, Value::Float(number)) if !number.is_nan() || call.world.is_concrete() => {
            layout.float(number, conversion.letter)
        }
        (Converted::Pointer, null) if null.is_null() => Some(layout.pad("", b"(nil)", false)),
        (Converted::Pointer, Value::Pointer(pointer)) if call.world.is_concrete() => {
            match call.world.number_of(pointer, call.world.target.size_t()) {
                Value::Int(address) => {
                    let digits = format!("{address:x}");
                    let zeros = "0".repeat(layout.precision.unwrap_or(0).saturating_sub(digits.len()));
                    let prefix = [layout.sign(false), "0x"].concat();
                    Some(layout.pad(&prefix, (zeros + &digits).as_bytes(), layout.precision.is_none()))
                }
                _ => None,
            }
        }
        _ => None,
    })
}

fn string(
    call: &mut Call<'_, '_>,
    argument: Passed,
    precision: Option<usize>,
    printed: &mut Printed,
) -> Result<Option<Vec<u8>>> {
    if argument.value.is_null() && call.world.inputs.has_null_string {
        return Ok(Some(b"(null)".to_vec()));
    }
    if argument.scalar != Scalar::Pointer && argument.value.object().is_none() && argument.value != Value::Unknown {
        return Err(Stop::not_a_pointer(argument.span));
    }
    let limit = precision.map_or(u64::MAX, |precision| precision as u64);
    let text = call.world.string(&argument.value, limit, argument.span)?;
    let at = call.world.memory.locate(&argument.value, 0, 0, Access::Read, argument.span)?;
    printed.sources.push((at, (text.as_ref().map_or(0, Vec::len) as u64 + 1).min(limit) as usize));
    Ok(text)
}

impl Layout<'_> {
    fn has(&self, flag: u8) -> bool {
        self.flags.contains(&flag)
    }

    fn pad(&self, prefix: &str, body: &[u8], may_use_zeros: bool) -> Vec<u8> {
        let (prefix, missing) = (prefix.as_bytes(), self.width.saturating_sub(prefix.len() + body.len()));
        if self.is_left {
            [prefix, body, &vec![b' '; missing]].concat()
        } else if may_use_zeros && self.has(b'0') {
            [prefix, &vec![b'0'; missing], body].concat()
        } else {
            [&vec![b' '; missing], prefix, body].concat()
        }
    }

    fn sign(&self, is_negative: bool) -> &'static str {
        let signs = [(is_negative, "-"), (self.has(b'+'), "+"), (self.has(b' '), " ")];
        signs.into_iter().find(|sign| sign.0).map_or("", |sign| sign.1)
    }

    fn integer(&self, number: i128, ty: Integer, letter: u8) -> Vec<u8> {
        let magnitude = number.unsigned_abs();
        let mut digits = match letter {
            _ if magnitude == 0 && self.precision == Some(0) => String::new(),
            b'o' => format!("{magnitude:o}"),
            b'x' => format!("{magnitude:x}"),
            b'X' => format!("{magnitude:X}"),
            _ => magnitude.to_string(),
        };
        digits.insert_str(0, &"0".repeat(self.precision.unwrap_or(0).saturating_sub(digits.len())));
        let prefix = match letter {
            b'o' if self.has(b'#') && !digits.starts_with('0') => "0",
            b'x' if self.has(b'#') && magnitude != 0 => "0x",
            b'X' if self.has(b'#') && magnitude != 0 => "0X",
            _ if ty.signed => self.sign(number < 0),
            _ => "",
        };
        self.pad(prefix, digits.as_bytes(), self.precision.is_none())
    }

    fn float(&self, number: f64, letter: u8) -> Option<Vec<u8>> {
        let (mut prefix, small) = (self.sign(number.is_sign_negative()).to_owned(), letter.to_ascii_lowercase());
        let mut digits = match number {
            _ if self.precision > Some(MAX_PRECISION) => return None,
            _ if number.is_nan() => "nan".to_owned(),
            _ if number.is_infinite() => "inf".to_owned(),
            _ => numerals::print_float(number.abs(), small, self.precision, self.has(b'#')),
        };
        if small == b'a' && number.is_finite() {
            prefix += "0x";
        }
        if letter != small {
            prefix.make_ascii_uppercase();
            digits.make_ascii_uppercase();
        }
        Some(self.pad(&prefix, digits.as_bytes(), number.is_finite()))
    }
}
