//! The functions that deal with control, or with the system around the program.

use super::call::{Behaviour, Call, Transfer};
use super::sort::{Array, Task};
use super::{heap, rows, variadic};
use crate::interpret::answers::Meaning;
use crate::interpret::arithmetic::range;
use crate::interpret::byte::Byte;
use crate::interpret::memory::{Access, Storage};
use crate::interpret::setting::Question;
use crate::interpret::shape;
use crate::interpret::stop::{Result, UNKNOWN, UNMODELLED};
use crate::interpret::value::Value;
use crate::ir::{Member, Scalar};

/// A `jmp_buf` is marked with a number of this many bytes.
pub const MARK_SIZE: u64 = 4;

pub fn behaviour(name: &str) -> Option<Behaviour> {
    Some(match name {
        "__builtin_va_start" => variadic::start,
        "__builtin_va_copy" => variadic::copy,
        "__builtin_va_arg" => variadic::next,
        "posix_memalign" => heap::posix_memalign,
        "alloca" => |call| {
            let object = call.world.memory.allocate(Storage::Stack, call.count(0)?, Byte::UNSET, call.made_for)?;
            call.transfer = Some(Transfer::EndWithFrame(object));
            Ok(Value::start_of(object))
        },
        "qsort" => |call| array(call, 0).and_then(|array| call_back(call, Task::sort(array, call.value(3)))),
        "bsearch" => {
            |call| array(call, 1).and_then(|array| call_back(call, Task::search(array, call.value(0), call.value(4))))
        }
        "setjmp" | "_setjmp" | "sigsetjmp" | "__sigsetjmp" => |call| {
            call.transfer = Some(Transfer::SetJump(call.locate(0, MARK_SIZE, Access::Write)?));
            Ok(Value::Int(0))
        },
        "longjmp" | "_longjmp" | "siglongjmp" | "__longjmp_chk" => |call| {
            // Variables that changed since the `setjmp` need not keep their values.
            call.world.approximate();
            call.transfer = Some(Transfer::LongJump(call.locate(0, MARK_SIZE, Access::Read)?));
            call.integer(1).map(|value| Value::Int(if value == 0 { 1 } else { value }))
        },
        "atexit" => |call| {
            call.library.exit_handlers.push(call.value(0));
            Ok(call.success(Value::Int(0)))
        },
        "signal" | "sigaction" => |call| {
            // This is the run in which no signal comes.
            call.world.approximate();
            call.library.outside.has_handler = true;
            (0..call.model.parameters.len()).try_for_each(|index| rows::effect(call, index))?;
            Ok(if call.model.name == "signal" { Value::NULL } else { Value::Int(0) })
        },
        "alarm" => |_| Err(UNMODELLED),
        "__errno_location" => |call| {
            // Any function may set it.
            call.world.approximate();
            call.errno().map(Value::start_of)
        },
        "getenv" | "secure_getenv" => environment,
        "setenv" | "unsetenv" | "putenv" => |call| {
            call.library.constants.insert(("setenv", Vec::new()), Value::Unknown);
            rows::apply(call)
        },
        "setlocale" => set_locale,
        "time" | "clock" => clock,
        "strftime" => |call| check_zone(call).and_then(|()| rows::apply(call)),
        "srand" | "srandom" => |call| {
            // The same seed would give the same numbers again, so those that follow are not free.
            if call.library.constants.contains_key(&("rand", Vec::new())) {
                call.library.constants.insert(("srand", Vec::new()), Value::Unknown);
            }
            rows::apply(call)
        },
        "rand" | "random" => |call| {
            if !call.world.is_concrete() {
                call.library.constants.insert(("rand", Vec::new()), Value::Unknown);
                return if call.library.constants.contains_key(&("srand", Vec::new())) {
                    Ok(Value::Unknown)
                } else {
                    rows::apply(call)
                };
            }
            let greatest = range(call.world.target.int).1.min(i32::MAX.into());
            Ok(Value::Int(call.library.generator.get_or_insert_with(|| fastrand::Rng::with_seed(1)).i128(0..=greatest)))
        },
        "realpath" => |call| path(call, 1, 4096),
        "getcwd" => |call| path(call, 0, call.count(1).map(|size| if size == 0 { 4096 } else { size })?),
        _ => return None,
    })
}

/// The array that starts at an argument, with its count and stride in the next two.
fn array(call: &mut Call<'_, '_>, index: usize) -> Result<Array> {
    let (start, count) = (call.argument(index)?, call.count(index + 1)?);
    let stride = call.count(index + 2)?;
    let count = if stride == 0 { 0 } else { count };
    if call.model.name == "qsort" {
        call.world.meter.charge(count)?;
    }
    Ok(Array { start: start.value, count: count as usize, stride: stride as usize, span: start.span })
}

fn call_back(call: &mut Call<'_, '_>, task: Task) -> Result<Value> {
    // Another library compares other pairs, and may order equal elements differently.
    call.world.approximate();
    call.transfer = Some(Transfer::Callbacks(Box::new(task)));
    Ok(Value::Unknown)
}

fn environment(call: &mut Call<'_, '_>) -> Result<Value> {
    let key = ("getenv", call.string(0)?.to_vec());
    let constants = &call.library.constants;
    if let Some(&known) = constants.get(&("setenv", Vec::new())).or_else(|| constants.get(&key)) {
        return Ok(known);
    }
    let mut value = Value::NULL;
    if !call.world.is_concrete() && call.succeeds()? {
        value = Value::start_of(call.world.input_maker(call.span).string(Storage::Library)?);
    }
    call.library.constants.insert(key, value);
    Ok(value)
}

/// The name of a locale that had to be loaded ends when another takes its place.
fn set_locale(call: &mut Call<'_, '_>) -> Result<Value> {
    let category = call.value(0);
    let is_current = |locale: &(Value, Vec<u8>)| category != Value::Unknown && locale.0 == category;
    if !call.value(1).is_null() {
        let (name, names) = (call.string(1).ok().map(<[u8]>::to_vec), std::mem::take(&mut call.library.locale_names));
        let old = call.library.locale.take().filter(is_current);
        if old.zip(name.as_ref()).is_some_and(|(old, new)| old.1 != *new) {
            names.into_iter().for_each(|name| call.world.memory.end(name));
        }
        call.library.locale = name.filter(|name| name != b"C" && name != b"POSIX").map(|name| (category, name));
    }
    let result = rows::apply(call)?;
    if call.library.locale.as_ref().is_some_and(is_current) {
        call.library.locale_names.extend(result.object());
    }
    Ok(result)
}

/// `%Z` prints the string that the `struct tm` points to, if it has one.
fn check_zone(call: &mut Call<'_, '_>) -> Result<()> {
    let is_zone = |conversion: &[u8]| conversion.iter().find(|byte| !b"_-^#EO0123456789".contains(byte)) == Some(&b'Z');
    let Ok(format) = call.string(2) else {
        call.world.approximate();
        return Ok(());
    };
    let mut conversions = format.split(|&byte| byte == b'%').skip(1);
    let mut prints_zone = false;
    while let Some(conversion) = conversions.next() {
        prints_zone |= is_zone(conversion);
        // What follows `%%` is plain text.
        if conversion.is_empty() {
            conversions.next();
        }
    }
    if !prints_zone {
        return Ok(());
    }
    let record = rows::pointee(call, 3).and_then(|ty| shape::record(call.world.module, ty));
    let is_name = |member: &&Member| member.name.as_deref().is_some_and(|name| name.ends_with("tm_zone"));
    let Some(member) = record.and_then(|record| record.members.iter().find(is_name)) else { return Ok(()) };
    let time = call.argument(3)?;
    match call.world.load_at(&time.value.plus(member.offset as i64), Scalar::Pointer, time.span)? {
        Value::Unknown => call.world.approximate(),
        zone if zone.is_null() => {}
        zone => _ = call.world.string(&zone, u64::MAX, time.span)?,
    }
    Ok(())
}

/// Time passes, so no state repeats across a reading.
fn clock(call: &mut Call<'_, '_>) -> Result<Value> {
    let Some(Scalar::Int(ty)) = shape::scalar(call.world.module, call.function.result) else { return Err(UNKNOWN) };
    let last = call.library.clocks.get(call.model.name).copied().unwrap_or(0);
    let latest = (range(ty).1 / 2).min(i32::MAX.into());
    let now = match call.world.is_concrete() {
        true => last + 1,
        false => call.world.answers.within(Question::Result(call.span), ty, Meaning::Number, (last, latest))?,
    };
    call.library.clocks.insert(call.model.name, now);
    call.world.approximate();
    call.world.progress += 1;
    if !call.model.parameters.is_empty() && call.value(0).object().is_some() {
        call.store(0, Value::Int(now), Scalar::Int(ty))?;
    }
    Ok(Value::Int(now))
}

/// An absolute path, in the buffer of this argument or else in a new one.
fn path(call: &mut Call<'_, '_>, buffer: usize, size: u64) -> Result<Value> {
    if size < 2 || !call.succeeds()? {
        return call.set_errno(None).map(|()| Value::NULL);
    }
    let text =
        [&b"/"[..], &call.world.answers.text(call.span, (0, size - 2), |byte| byte.is_ascii_alphanumeric())?].concat();
    if call.value(buffer).is_null() {
        heap::allocate_string(call, &text)
    } else {
        call.put_string(buffer, &text).map(|()| call.value(buffer))
    }
}
