//! What the functions on streams do, apart from those with a format.

use super::call::{Behaviour, Call, ENOENT};
use super::heap;
use super::rows;
use super::streams::{STDERR, STDIN, STDOUT};
use crate::interpret::answers::Logged;
use crate::interpret::answers::Meaning;
use crate::interpret::byte::Byte;
use crate::interpret::inputs::LONG_STRING;
use crate::interpret::memory::Access;
use crate::interpret::setting::Question;
use crate::interpret::stop::{Result, UNKNOWN};
use crate::interpret::value::Value;
use crate::ir::{Integer, Scalar};

const EOF: Value = Value::Int(-1);

pub fn behaviour(name: &str) -> Option<Behaviour> {
    Some(match name {
        "putchar" | "putc" | "fputc" => |call| {
            let byte = call.integer(0).ok().map(|byte| byte as u8);
            put(
                call,
                byte.as_ref().map(std::slice::from_ref),
                byte.map_or(Value::Unknown, |byte| Value::Int(byte.into())),
            )
        },
        "puts" => |call| {
            let line = call.string(0).ok().map(|text| [text, b"\n"].concat());
            put(call, line.as_deref(), line.as_ref().map_or(Value::Unknown, |line| Value::count(line.len())))
        },
        "fputs" => |call| put(call, call.string(0).ok().map(<[u8]>::to_vec).as_deref(), Value::Int(1)),
        "fwrite" => |call| {
            let size = call.count(1)?.saturating_mul(call.count(2)?);
            let bytes = call.bytes(0, size)?;
            let result = put(call, bytes.as_deref(), if size == 0 { Value::Int(0) } else { call.value(2) })?;
            Ok(if result == EOF { Value::Int(0) } else { result })
        },
        "write" => |call| match call.integer(0) {
            Ok(stream @ 1..=2) if call.world.is_concrete() => {
                let bytes = call.bytes(1, call.count(2)?)?;
                call.library.streams.write(call.world, stream as usize, bytes.as_deref()).map(|_| call.value(2))
            }
            _ => rows::apply(call),
        },
        "perror" => |call| {
            let line = [call.string(0).unwrap_or_default(), b": error\n"].concat();
            let stream = call.stream(STDERR)?;
            call.library.streams.write(call.world, stream, Some(&line)).map(|_| Value::Unknown)
        },
        "getchar" | "getc" | "fgetc" | "getch" | "getche" | "_getch" => |call| {
            let is_console = matches!(call.model.name, "getch" | "getche" | "_getch");
            let stream = if is_console { STDIN } else { call.stream(STDIN)? };
            if call.model.name == "getch" {
                // Curses has codes beyond a byte.
                call.world.approximate();
            }
            let byte = call.library.streams.read(call.world, stream, Question::Result(call.span))?;
            Ok(byte.map_or(EOF, |byte| Value::Int(byte.into())))
        },
        "ungetc" => |call| {
            let (stream, byte) = (call.stream(STDIN)?, call.integer(0)?);
            if byte == -1 {
                return Ok(EOF);
            }
            // Plans take the order of two reads not to matter, which it now does.
            call.world.approximate();
            call.library.streams.unread(call.world, stream, byte as u8);
            Ok(call.success(Value::Int(byte & 255)))
        },
        "fgets" => |call| match call.count(1)? {
            0 => Ok(Value::NULL),
            1 => call.put_string(0, b"").map(|()| call.success(call.value(0))),
            size => {
                let Some(line) = line(call, size - 1, b'\n')? else { return Ok(Value::NULL) };
                call.put_string(0, &line).map(|()| call.value(0))
            }
        },
        "gets" => |call| {
            let limit = if call.world.is_concrete() { u64::MAX } else { call.world.memory.room(&call.value(0)) + 2 };
            let Some(line) = line(call, limit, b'\n')? else { return Ok(Value::NULL) };
            call.put_string(0, line.strip_suffix(b"\n").unwrap_or(&line)).map(|()| call.value(0))
        },
        "getline" => |call| grow_line(call, b'\n'),
        "getdelim" => |call| grow_line(call, call.integer(2)? as u8),
        "fread" => |call| {
            let stream = call.stream(STDIN)?;
            read_items(call, stream, 0, call.count(1)?, call.count(2)?)
        },
        "read" => read,
        "fopen" => open,
        "fdopen" | "popen" | "tmpfile" => |call| {
            let mode = if call.model.name == "tmpfile" { b"w+".to_vec() } else { call.string(1)?.to_vec() };
            if call.succeeds()? { call.library.streams.open(call.world, None, &mode) } else { fail(call, Value::NULL) }
        },
        "fclose" | "pclose" => |call| {
            call.stream(STDIN)?;
            call.world.memory.end(call.locate(0, 0, Access::Read)?.object);
            Ok(if call.model.name == "pclose" { Value::Unknown } else { call.success(Value::Int(0)) })
        },
        "fflush" | "ferror" => |call| Ok(call.success(Value::Int(0))),
        // No library's `BUFSIZ` is smaller.
        "setbuf" => |call| set_buffer(call, Some(256)),
        // The other mode ignores the buffer.
        "setvbuf" => {
            |call| set_buffer(call, if matches!(call.integer(2), Ok(0 | 1)) { call.count(3).ok() } else { None })
        }
        "feof" => |call| {
            let stream = call.stream(STDIN)?;
            Ok(call.success(Value::truth(call.library.streams[stream].is_at_end)))
        },
        "clearerr" => |call| {
            let stream = call.stream(STDIN)?;
            call.library.streams[stream].is_at_end = false;
            Ok(Value::Unknown)
        },
        "fileno" => {
            |call| Ok(Some(call.stream(STDIN)?).filter(|&stream| stream <= STDERR).map_or(Value::Unknown, Value::count))
        }
        "ftell" | "ftello" => |call| {
            let stream = call.stream(STDIN)?;
            Ok(call.library.streams.extent(stream).map_or(Value::Unknown, |(position, _)| Value::count(position)))
        },
        "rewind" => |call| seek(call, 0, 0),
        "fseek" | "fseeko" => |call| seek(call, call.integer(1)?, call.integer(2)?),
        // They would change a stream in a way that is not followed.
        "fsetpos" | "freopen" => |_| Err(UNKNOWN),
        "remove" | "unlink" => |call| {
            let name = call.string(0)?.to_vec();
            if !can_use(call, &name)? {
                return fail(call, EOF);
            }
            call.library.streams.remove(&name);
            Ok(Value::Int(0))
        },
        "rename" => |call| {
            let (from, to) = (call.string(0)?.to_vec(), call.string(1)?.to_vec());
            if !can_use(call, &from)? {
                return fail(call, EOF);
            }
            call.library.streams.rename(&from, &to);
            Ok(Value::Int(0))
        },
        _ => return None,
    })
}

fn put(call: &mut Call<'_, '_>, bytes: Option<&[u8]>, result: Value) -> Result<Value> {
    let stream = call.stream(STDOUT)?;
    let is_taken = call.library.streams.write(call.world, stream, bytes)?;
    Ok(call.success(if is_taken { result } else { EOF }))
}

fn fail(call: &mut Call<'_, '_>, result: Value) -> Result<Value> {
    call.set_errno(call.world.is_concrete().then_some(ENOENT)).map(|()| result)
}

/// The stream takes so many bytes of the buffer for its own, if it is sure to take any.
fn set_buffer(call: &mut Call<'_, '_>, size: Option<u64>) -> Result<Value> {
    let (stream, buffer) = (call.library.streams.of(call.world, &call.value(0))?, call.value(1));
    call.world.expose(&buffer);
    call.library.streams[stream].buffer = None;
    if let Some(size) = size.filter(|&size| size > 0 && buffer.object().is_some()) {
        call.library.streams[stream].buffer = Some(call.locate(1, size, Access::Write)?.object);
    }
    Ok(call.success(Value::Int(0)))
}

/// Whether a file exists and the system lets it be used. A concrete run starts without files.
fn can_use(call: &mut Call<'_, '_>, name: &[u8]) -> Result<bool> {
    let exists = call.library.streams.exists(name);
    call.world.progress += 1;
    if exists.is_some() {
        call.world.approximate();
    }
    Ok(exists.unwrap_or(!call.world.is_concrete()) && call.succeeds()?)
}

fn open(call: &mut Call<'_, '_>) -> Result<Value> {
    let (name, mode) = (call.string(0).ok().map(<[u8]>::to_vec), call.string(1)?.to_vec());
    let is_open = match &name {
        Some(name) if mode.starts_with(b"r") => can_use(call, name)?,
        _ => call.succeeds()?,
    };
    if is_open { call.library.streams.open(call.world, name.as_deref(), &mode) } else { fail(call, Value::NULL) }
}

fn seek(call: &mut Call<'_, '_>, offset: i128, whence: i128) -> Result<Value> {
    let stream = call.stream(STDIN)?;
    let extent = call.library.streams.extent(stream);
    let origin = match whence {
        0 => Some(0),
        1 => extent.map(|extent| extent.0),
        _ => extent.map(|extent| extent.1),
    };
    let position = origin.map(|origin| offset.saturating_add(origin as i128));
    if position.is_some_and(|position| !(0..=u32::MAX.into()).contains(&position)) {
        return fail(call, EOF);
    }
    call.library.streams.seek(call.world, stream, position.map(|position| position as usize))?;
    Ok(call.success(Value::Int(0)))
}

/// Up to `limit` bytes, with the delimiter if it came. It is `None` at the end of the input.
fn line(call: &mut Call<'_, '_>, limit: u64, delimiter: u8) -> Result<Option<Vec<u8>>> {
    let (stream, span) = (call.stream(STDIN)?, call.span);
    if !call.library.streams.is_open_to_the_world(stream) {
        let mut line = Vec::new();
        while (line.len() as u64) < limit && line.last() != Some(&delimiter) {
            let Some(byte) = call.library.streams.read(call.world, stream, Question::Other(span))? else { break };
            line.push(byte);
        }
        return Ok((!line.is_empty()).then_some(line));
    }
    // Asked as a number, so that the simplest run has no input and its loops end.
    let ty = call.world.target.int;
    if call.world.answers.within(Question::Result(span), ty, Meaning::More, (0, 1))? == 0 {
        call.library.streams.reach_end(call.world, stream);
        return Ok(None);
    }
    call.library.streams.note_read(call.world, stream);
    let mut line = call.world.answers.text(span, (0, limit), |byte| byte != delimiter)?;
    let boundary = std::mem::take(&mut call.library.streams[stream].boundary);
    line.iter_mut().take(1).for_each(|first| *first = boundary.admit(*first));
    call.world.meter.charge_bytes(line.len() as u64)?;
    if (line.len() as u64) < limit {
        if line.is_empty() || call.world.answers.succeeds(Question::Other(span))? {
            line.push(delimiter);
        } else {
            call.library.streams.reach_end(call.world, stream);
        }
    }
    call.world.answers.record(|| Logged::ReadBytes(line.clone()));
    Ok(Some(line))
}

/// Like glibc's, it allocates a buffer even if there is no line.
fn grow_line(call: &mut Call<'_, '_>, delimiter: u8) -> Result<Value> {
    const FIRST_SIZE: u64 = 120;
    let size_t = Scalar::Int(call.world.target.size_t());
    let mut buffer = call.load(0, Scalar::Pointer)?;
    let size = if buffer.is_null() { Value::Int(0) } else { call.load(1, size_t)? };
    let Value::Int(size) = size else { return Err(UNKNOWN) };
    let line = line(call, if call.world.is_concrete() { u64::MAX } else { LONG_STRING }, delimiter)?;
    let needed = line.as_ref().map_or(1, |line| line.len() as u64 + 1);
    call.world.approximate();
    if i128::from(needed) > size {
        let size = needed.max(FIRST_SIZE);
        buffer = heap::reallocate(call, buffer, size)?;
        if buffer.is_null() {
            return Ok(EOF);
        }
        call.store(0, buffer, Scalar::Pointer)?;
        call.store(1, Value::Int(size.into()), size_t)?;
    }
    let Some(line) = line else { return Ok(EOF) };
    call.arguments[0].value = buffer;
    call.put_string(0, &line).map(|()| Value::count(line.len()))
}

/// Reads into an argument. The world's bytes are left unset, which lets them read as anything.
fn read_items(call: &mut Call<'_, '_>, stream: usize, index: usize, size: u64, count: u64) -> Result<Value> {
    let total = size.saturating_mul(count);
    let at = call.locate(index, total, Access::Write)?;
    if total == 0 {
        return Ok(Value::Int(0));
    }
    if !call.library.streams.is_open_to_the_world(stream) {
        let mut bytes = Vec::new();
        while (bytes.len() as u64) < total {
            let Some(byte) = call.library.streams.read(call.world, stream, Question::Other(call.span))? else { break };
            bytes.push(byte);
        }
        return call.world.memory.write_data(at, &bytes).map(|()| Value::count(bytes.len() / size as usize));
    }
    call.world.approximate();
    let ty = call.world.target.size_t();
    let items = call.world.answers.within(Question::Result(call.span), ty, Meaning::More, (0, count.into()))? as u64;
    call.world.fill(at, (items * size) as usize, Byte::UNSET)?;
    call.library.streams.note_read(call.world, stream);
    if items < count {
        call.library.streams.reach_end(call.world, stream);
    }
    Ok(Value::Int(items.into()))
}

fn read(call: &mut Call<'_, '_>) -> Result<Value> {
    let size = call.count(2)?;
    if call.world.is_concrete() {
        return if call.integer(0)? == 0 { read_items(call, STDIN, 1, 1, size) } else { Ok(EOF) };
    }
    let ty = Integer { signed: true, ..call.world.target.size_t() };
    let count = call.world.answers.within(Question::Result(call.span), ty, Meaning::More, (-1, size.into()))?;
    call.world.fill(call.locate(1, size, Access::Write)?, count.max(0) as usize, Byte::UNSET)?;
    call.world.progress += u64::from(count > 0 && call.value(0) != Value::Int(0));
    if count < 0 { fail(call, EOF) } else { Ok(Value::Int(count)) }
}
