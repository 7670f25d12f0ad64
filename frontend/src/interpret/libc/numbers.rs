//! What the functions on integers and characters compute.

use super::call::{Behaviour, Call, ERANGE};
use super::{numerals, rows};
use crate::interpret::byte::Byte;
use crate::interpret::memory::{Access, Location, Storage};
use crate::interpret::stop::{Result, Stop, UNKNOWN};
use crate::interpret::value::Value;
use crate::interpret::{arithmetic, shape};
use crate::ir::{BinaryOp, CheckKind, Integer, Scalar};

type Class = fn(&u8) -> bool;

/// The classes of `ctype.h` in the "C" locale, in the order of glibc's bits.
const CLASSES: [(&str, Class); 12] = [
    ("isupper", u8::is_ascii_uppercase),
    ("islower", u8::is_ascii_lowercase),
    ("isalpha", u8::is_ascii_alphabetic),
    ("isdigit", u8::is_ascii_digit),
    ("isxdigit", u8::is_ascii_hexdigit),
    ("isspace", |&byte| numerals::is_space(byte)),
    ("isprint", |&byte| byte == b' ' || byte.is_ascii_graphic()),
    ("isgraph", u8::is_ascii_graphic),
    ("isblank", |&byte| byte == b' ' || byte == b'\t'),
    ("iscntrl", u8::is_ascii_control),
    ("ispunct", u8::is_ascii_punctuation),
    ("isalnum", u8::is_ascii_alphanumeric),
];

pub fn behaviour(name: &str) -> Option<Behaviour> {
    let builtin = name.strip_prefix("__builtin_").unwrap_or(name);
    Some(match (name, builtin.trim_end_matches('l')) {
        ("atoi" | "atol" | "atoll", _) => |call| {
            let number = numerals::parse_integer(call.string(0)?, 10).map_or(0, |parsed| parsed.0);
            let (number, fits) = numerals::saturate(number, result_type(call));
            Ok(if fits || call.world.is_concrete() { Value::Int(number) } else { Value::Unknown })
        },
        ("strtol" | "strtoll" | "strtoul" | "strtoull" | "strtoimax" | "strtoumax", _) => {
            |call| parse_integer(call).or_else(|stop| without_text(call, stop))
        }
        ("atof", _) => parse_float,
        ("strtod" | "strtof" | "strtold", _) => |call| parse_float(call).or_else(|stop| without_text(call, stop)),
        ("div" | "ldiv" | "lldiv", _) => divide,
        ("tolower", _) => |call| Ok(Value::Int(map_case(call.integer(0)?, u8::to_ascii_lowercase))),
        ("toupper", _) => |call| Ok(Value::Int(map_case(call.integer(0)?, u8::to_ascii_uppercase))),
        ("isascii", _) => |call| Ok(Value::truth((0..128).contains(&call.integer(0)?))),
        ("toascii", _) => |call| Ok(Value::Int(call.integer(0)? & 127)),
        ("__ctype_b_loc", _) => |call| table(call, 16, class_bits),
        ("__ctype_tolower_loc", _) => |call| table(call, 32, |code, _| map_case(code, u8::to_ascii_lowercase)),
        ("__ctype_toupper_loc", _) => |call| table(call, 32, |code, _| map_case(code, u8::to_ascii_uppercase)),
        _ if CLASSES.iter().any(|class| class.0 == name) => |call| {
            let byte = u8::try_from(call.integer(0)?).unwrap_or(u8::MAX);
            let holds = CLASSES.iter().any(|(name, has)| *name == call.model.name && has(&byte));
            Ok(call.sign(holds.into()))
        },
        ("htonl" | "ntohl", _) => |call| network_order(call, 32),
        ("htons" | "ntohs", _) => |call| network_order(call, 16),
        (_, "popcount") => |call| Ok(Value::Int(bits(call)?.0.count_ones().into())),
        (_, "parity") => |call| Ok(Value::Int((bits(call)?.0.count_ones() % 2).into())),
        (_, "ffs") => |call| {
            bits(call).map(|(bits, _)| Value::Int(if bits == 0 { 0 } else { (bits.trailing_zeros() + 1).into() }))
        },
        (_, "ctz") => |call| match bits(call)? {
            (0, _) => Ok(Value::Unknown),
            (bits, _) => Ok(Value::Int(bits.trailing_zeros().into())),
        },
        (_, "clz") => |call| match bits(call)? {
            (0, _) => Ok(Value::Unknown),
            (bits, width) => Ok(Value::Int((bits.leading_zeros() + width - 128).into())),
        },
        (_, "clrsb") => |call| {
            let (bits, width) = bits(call)?;
            let top = bits << (128 - width);
            Ok(Value::Int((top.leading_zeros().max(top.leading_ones()).min(width) - 1).into()))
        },
        (_, "bswap16") => |call| Ok(swap(call.integer(0)?, 16)),
        (_, "bswap32") => |call| Ok(swap(call.integer(0)?, 32)),
        (_, "bswap64") => |call| Ok(swap(call.integer(0)?, 64)),
        (_, "add_overflow") => |call| overflows(call, i128::overflowing_add),
        (_, "sub_overflow") => |call| overflows(call, i128::overflowing_sub),
        (_, "mul_overflow") => |call| overflows(call, i128::overflowing_mul),
        _ => return None,
    })
}

fn result_type(call: &Call<'_, '_>) -> Integer {
    match shape::scalar(call.world.module, call.function.result) {
        Some(Scalar::Int(ty)) => ty,
        _ => call.world.target.long,
    }
}

/// The row alone says what happens to a text that is not known.
fn without_text(call: &mut Call<'_, '_>, stop: Stop) -> Result<Value> {
    if stop == UNKNOWN { rows::apply(call) } else { Err(stop) }
}

fn store_end(call: &mut Call<'_, '_>, length: usize) -> Result<()> {
    if call.model.parameters.len() < 2 || call.value(1).is_null() || call.value(1) == Value::Int(0) {
        return Ok(());
    }
    call.store(1, call.value(0).plus(length as i64), Scalar::Pointer)
}

fn parse_integer(call: &mut Call<'_, '_>) -> Result<Value> {
    let base = u32::try_from(call.integer(2)?).ok().filter(|&base| base != 1 && base <= 36).ok_or(UNKNOWN)?;
    let (number, length) = numerals::parse_integer(call.string(0)?, base).unwrap_or_default();
    let (number, fits) = numerals::saturate(number, result_type(call));
    if !fits {
        call.set_errno(Some(ERANGE))?;
    }
    store_end(call, length).map(|()| Value::Int(number))
}

fn parse_float(call: &mut Call<'_, '_>) -> Result<Value> {
    let bytes = if call.model.name == "strtof" { 4 } else { 8 };
    let (number, length) = numerals::parse_float(call.string(0)?, bytes).unwrap_or_default();
    if !number.is_normal() && length > 0 {
        call.set_errno(None)?;
    }
    store_end(call, length)?;
    let is_rounded = call.model.name == "strtold" && !call.world.is_concrete();
    Ok(if is_rounded { Value::Unknown } else { Value::Float(number) })
}

fn divide(call: &mut Call<'_, '_>) -> Result<Value> {
    let Scalar::Int(ty) = call.argument(1)?.scalar else { return Err(UNKNOWN) };
    let at = call.locate(0, 2 * ty.bytes(), Access::Write)?;
    for (op, offset) in [(BinaryOp::Div, 0), (BinaryOp::Rem, ty.bytes() as usize)] {
        let part = arithmetic::integer(op, ty, call.integer(1)?, call.integer(2)?);
        let part = part.map_err(|kind: CheckKind| Stop::fault(kind, call.span))?;
        call.world.store(at.plus(offset), &Value::Int(part), Scalar::Int(ty))?;
    }
    Ok(Value::Unknown)
}

fn map_case(code: i128, map: fn(&u8) -> u8) -> i128 {
    match u8::try_from(code) {
        Ok(byte) => map(&byte).into(),
        Err(_) if code < -1 => code + 256,
        Err(_) => code,
    }
}

fn class_bits(code: i128, is_big_endian: bool) -> i128 {
    let byte = u8::try_from(code).unwrap_or(u8::MAX);
    let bits: u16 = CLASSES.iter().enumerate().map(|(bit, (_, has))| u16::from(has(&byte)) << bit).sum();
    (if is_big_endian { bits } else { bits.swap_bytes() }).into()
}

/// The address of a pointer to one of the tables that glibc's macros index, from -128 to 255.
fn table(call: &mut Call<'_, '_>, bits: u8, entry: fn(i128, bool) -> i128) -> Result<Value> {
    let (key, ty, target) = ((call.model.name, Vec::new()), Integer { bits, signed: false }, call.world.target);
    if let Some(&known) = call.library.constants.get(&key) {
        return Ok(known);
    }
    call.world.meter.charge(100)?;
    let table = call.world.memory.allocate(Storage::Library, 384 * ty.bytes(), Byte::ZERO, None)?;
    for (index, code) in (-128..256).enumerate() {
        let at = Location { object: table, offset: index * ty.bytes() as usize };
        call.world.store(at, &Value::Int(entry(code, target.is_big_endian)), Scalar::Int(ty))?;
    }
    let holder = call.world.memory.allocate(Storage::Library, target.pointer_bytes.into(), Byte::ZERO, None)?;
    let zeroth = Value::start_of(table).plus(128 * ty.bytes() as i64);
    call.world.store(Location::start_of(holder), &zeroth, Scalar::Pointer)?;
    call.library.constants.insert(key, Value::start_of(holder));
    Ok(Value::start_of(holder))
}

/// The bits of the first argument, and how many there are.
fn bits(call: &Call<'_, '_>) -> Result<(u128, u32)> {
    let Scalar::Int(ty) = call.argument(0)?.scalar else { return Err(UNKNOWN) };
    Ok((Integer { signed: false, ..ty }.wrap(call.integer(0)?) as u128, ty.bits.into()))
}

fn swap(number: i128, bits: u32) -> Value {
    Value::Int(((number as u128).swap_bytes() >> (128 - bits)) as i128)
}

fn network_order(call: &Call<'_, '_>, bits: u32) -> Result<Value> {
    Ok(if call.world.target.is_big_endian { call.value(0) } else { swap(call.integer(0)?, bits) })
}

fn overflows(call: &mut Call<'_, '_>, op: fn(i128, i128) -> (i128, bool)) -> Result<Value> {
    let is_huge = |index: usize| matches!(call.arguments.get(index), Some(it) if it.scalar == Scalar::Int(Integer { bits: 128, signed: false }));
    let scalar = rows::pointee(call, 2).and_then(|ty| shape::scalar(call.world.module, ty));
    let (Some(Scalar::Int(ty)), Ok(left), Ok(right), false) =
        (scalar, call.integer(0), call.integer(1), is_huge(0) || is_huge(1))
    else {
        return rows::apply(call);
    };
    let (result, has_wrapped) = op(left, right);
    call.store(2, Value::Int(ty.wrap(result)), Scalar::Int(ty))?;
    if has_wrapped && ty.bits == 128 && !ty.signed {
        return Ok(Value::Unknown);
    }
    Ok(Value::truth(has_wrapped || ty.wrap(result) != result || (result < 0 && !ty.signed)))
}
