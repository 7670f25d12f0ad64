//! What `string.h` computes. Copying and filling need nothing but their rows.

use super::call::{Behaviour, Call};
use super::rows;
use crate::interpret::memory::Access;
use crate::interpret::stop::{Result, UNKNOWN};
use crate::interpret::value::Value;
use crate::ir::Scalar;

pub fn behaviour(name: &str) -> Option<Behaviour> {
    Some(match name {
        "strcmp" | "strncmp" | "strcoll" => |call| compare(call, |byte| byte),
        "strcasecmp" | "strncasecmp" => |call| compare(call, |byte| byte.to_ascii_lowercase()),
        "memcmp" | "bcmp" => compare_bytes,
        "memchr" => |call| find_byte(call, 0..call.count(2)?),
        "memrchr" => |call| find_byte(call, (0..call.count(2)?).rev()),
        "strchr" | "index" => |call| Ok(found(call, positions(call)?.next())),
        "strrchr" | "rindex" => |call| Ok(found(call, positions(call)?.last())),
        "strchrnul" => |call| Ok(found(call, positions(call)?.next().or(Some(call.string(0)?.len())))),
        "strstr" => |call| find_text(call, <[u8]>::eq),
        "strcasestr" => |call| find_text(call, <[u8]>::eq_ignore_ascii_case),
        "strspn" => |call| Ok(Value::count(span(call.string(0)?, call.string(1)?, true))),
        "strcspn" => |call| Ok(Value::count(span(call.string(0)?, call.string(1)?, false))),
        "strpbrk" => |call| {
            let text = call.string(0)?;
            Ok(found(call, Some(span(text, call.string(1)?, false)).filter(|&at| at < text.len())))
        },
        "stpcpy" | "__stpcpy_chk" | "stpncpy" => {
            |call| rows::effect(call, 0).and_then(|()| Ok(found(call, Some(call.string(1)?.len()))))
        }
        "mempcpy" => |call| rows::effect(call, 0).and_then(|()| Ok(found(call, Some(call.count(2)? as usize)))),
        "strlcpy" => |call| append_within(call, 0),
        "strlcat" => |call| {
            let (target, size) = (call.argument(0)?, call.count(2)?);
            let length = call.world.string(&target.value, size, target.span)?.ok_or(UNKNOWN)?.len();
            append_within(call, length)
        },
        "strxfrm" => |call| {
            // This is what the "C" locale does.
            call.world.approximate();
            let (text, size) = (call.string(1)?.to_vec(), call.count(2)?);
            if (text.len() as u64) < size {
                call.put_string(0, &text)?;
            } else if size > 0 {
                call.world.blur(call.locate(0, size, Access::Write)?, size as usize)?;
            }
            Ok(Value::count(text.len()))
        },
        "strtok" => |call| {
            let (token, rest) = next_token(call)?;
            call.library.token = Some(rest);
            call.world.progress += 1;
            Ok(token)
        },
        "strtok_r" => |call| {
            let (token, rest) = next_token(call)?;
            call.store(2, rest, Scalar::Pointer).map(|()| token)
        },
        "strsep" => separate,
        _ => return None,
    })
}

/// Puts in the arguments that a function really works on, so that its row checks those.
pub fn narrow_arguments(call: &mut Call<'_, '_>) -> Result<()> {
    match call.model.name {
        "strtok" if call.value(0).is_null() => {
            call.arguments[0].value = call.library.token.unwrap_or(Value::Unset(call.span));
        }
        "strtok_r" if call.value(0).is_null() => call.arguments[0].value = call.load(2, Scalar::Pointer)?,
        // It stops reading at the first match.
        "memchr" => {
            let room = call.world.memory.room(&call.value(0));
            if call.count(2)? > room && !find_byte(call, 0..room)?.is_null() {
                call.arguments[2].value = Value::Int(room.into());
            }
        }
        _ => {}
    }
    Ok(())
}

fn found(call: &Call<'_, '_>, offset: Option<usize>) -> Value {
    offset.map_or(Value::NULL, |offset| call.value(0).plus(offset as i64))
}

/// Where the second argument is in the first, whose zero counts.
fn positions<'c>(call: &'c Call<'_, '_>) -> Result<impl Iterator<Item = usize> + 'c> {
    let wanted = call.integer(1)? as u8;
    Ok(call.string(0)?.iter().chain(&[0]).enumerate().filter(move |(_, byte)| **byte == wanted).map(|(at, _)| at))
}

/// How many bytes at the start are in the set, or are not.
fn span(text: &[u8], set: &[u8], are_members: bool) -> usize {
    let mut is_member = [false; 256];
    set.iter().for_each(|&byte| is_member[usize::from(byte)] = true);
    text.iter().take_while(|&&byte| is_member[usize::from(byte)] == are_members).count()
}

fn compare(call: &mut Call<'_, '_>, fold: fn(u8) -> u8) -> Result<Value> {
    let pairs = call.string(0)?.iter().chain(&[0]).zip(call.string(1)?.iter().chain(&[0]));
    let mut differences = pairs.map(|(&left, &right)| i128::from(fold(left)) - i128::from(fold(right)));
    let difference = differences.find(|&difference| difference != 0).unwrap_or(0);
    Ok(call.sign(difference))
}

fn byte_at(call: &mut Call<'_, '_>, index: usize, offset: u64) -> Result<u8> {
    call.world.meter.charge(u64::from(offset % 4 == 3))?;
    let at = call.locate(index, offset + 1, Access::Read)?.plus(offset as usize);
    call.world.character(at, call.span)?.ok_or(UNKNOWN)
}

fn compare_bytes(call: &mut Call<'_, '_>) -> Result<Value> {
    for offset in 0..call.count(2)? {
        let (left, right) = (byte_at(call, 0, offset)?, byte_at(call, 1, offset)?);
        if left != right {
            return Ok(call.sign(i128::from(left) - i128::from(right)));
        }
    }
    Ok(Value::Int(0))
}

fn find_byte(call: &mut Call<'_, '_>, offsets: impl Iterator<Item = u64>) -> Result<Value> {
    let wanted = call.integer(1)? as u8;
    for offset in offsets {
        if byte_at(call, 0, offset)? == wanted {
            return Ok(found(call, Some(offset as usize)));
        }
    }
    Ok(Value::NULL)
}

fn find_text(call: &mut Call<'_, '_>, equals: fn(&[u8], &[u8]) -> bool) -> Result<Value> {
    call.world.meter.charge_bytes(call.string(0)?.len() as u64 * call.string(1)?.len() as u64 / 8)?;
    let (text, wanted) = (call.string(0)?, call.string(1)?);
    let at = if wanted.is_empty() { Some(0) } else { text.windows(wanted.len()).position(|part| equals(part, wanted)) };
    Ok(found(call, at))
}

/// Puts as much of the second argument after `start` bytes of the first as the third allows.
fn append_within(call: &mut Call<'_, '_>, start: usize) -> Result<Value> {
    let text = call.string(1)?.to_vec();
    if let Some(room) = (call.count(2)? as usize).checked_sub(start + 1) {
        call.arguments[0].value = call.value(0).plus(start as i64);
        call.put_string(0, &text[..text.len().min(room)])?;
    }
    Ok(Value::count(start + text.len()))
}

fn cut(call: &mut Call<'_, '_>, address: Value) -> Result<()> {
    let at = call.world.memory.locate(&address, 0, 1, Access::Write, call.argument(0)?.span)?;
    call.world.memory.write_data(at, &[0])
}

/// The token, and where the next search starts.
fn next_token(call: &mut Call<'_, '_>) -> Result<(Value, Value)> {
    let (text, separators) = (call.string(0)?, call.string(1)?);
    let (start, length) = (span(text, separators, true), text.len());
    let end = start + span(&text[start..], separators, false);
    if end < length {
        cut(call, found(call, Some(end)))?;
    }
    Ok((found(call, (start < end).then_some(start)), found(call, Some(length.min(end + 1)))))
}

fn separate(call: &mut Call<'_, '_>) -> Result<Value> {
    let token = call.load(0, Scalar::Pointer)?;
    if token.is_null() {
        return Ok(token);
    }
    let text = call.world.string(&token, u64::MAX, call.argument(0)?.span)?.ok_or(UNKNOWN)?;
    let end = span(&text, call.string(1)?, false);
    if end < text.len() {
        cut(call, token.plus(end as i64))?;
    }
    call.store(0, if end < text.len() { token.plus(end as i64 + 1) } else { Value::NULL }, Scalar::Pointer)?;
    Ok(token)
}
