//! Runs a library function from its row in the table: first its checks, and then its effects if it has no behaviour of
//! its own.

use super::call::Call;
use super::heap;
use crate::interpret::answers::Meaning;
use crate::interpret::arithmetic::range;
use crate::interpret::byte::Byte;
use crate::interpret::inputs::LONG_STRING;
use crate::interpret::memory::{Access, Location, Storage};
use crate::interpret::setting::Question;
use crate::interpret::shape;
use crate::interpret::stop::{ILL_FORMED, Result, Stop, UNKNOWN, UNMODELLED};
use crate::interpret::value::{Base, Pointer, Value};
use crate::ir::{CheckKind, Passing, Scalar, TypeId, TypeKind};
use crate::library::{Bound, Content, Control, Model, Returns, Size, Use};

/// What is done with an argument in this call.
fn usage(call: &Call<'_, '_>, index: usize) -> Use {
    match call.model.parameters[index] {
        Use::OrNull(_) if call.value(index).is_null() || call.value(index) == Value::Int(0) => Use::Value,
        Use::OrNull(inner) => *inner,
        // `snprintf` is checked for what it writes, which may be nothing.
        Use::Writes(_, Content::ShorterString) if call.model.name.contains("snprintf") => Use::Value,
        other => other,
    }
}

/// Whether a behaviour does all that the library ever does with an argument that escapes: a handler or a `va_list`.
fn follows_what_escapes(model: &Model) -> bool {
    let name = model.name;
    name == "atexit" || name.starts_with("__builtin_va_") || name.ends_with("printf") || name.ends_with("scanf")
}

/// The type that an argument points to, as it is declared or else as it is passed.
pub fn pointee(call: &Call<'_, '_>, index: usize) -> Option<TypeId> {
    let module = call.world.module;
    let declared = match call.function.parameters.get(index) {
        Some(parameter) if parameter.passing != Passing::Scalar => return Some(parameter.ty),
        parameter => parameter.map(|parameter| parameter.ty),
    };
    let pointees = declared.into_iter().chain(call.arguments.get(index).map(|argument| argument.ty));
    let is_sized = |ty: &TypeId| *shape::kind(module, *ty) != TypeKind::Void && shape::size(module, *ty).is_some();
    pointees.filter_map(|ty| shape::pointee(module, ty)).find(is_sized)
}

/// The least that is sure to be touched, where only a behaviour can tell more.
fn size(call: &Call<'_, '_>, size: Size, index: usize) -> Result<u64> {
    Ok(match size {
        Size::Constant(bytes) => bytes,
        Size::Argument(count) => call.count(count.into())?,
        Size::Product(first, second) => call.count(first.into())?.saturating_mul(call.count(second.into())?),
        Size::Length(string) => call.string(string.into())?.len() as u64,
        Size::Printed | Size::Unlimited => 0,
        Size::Pointee => pointee(call, index).and_then(|ty| shape::size(call.world.module, ty)).ok_or(UNKNOWN)?,
        Size::OneMore(less) => self::size(call, *less, index)?.saturating_add(1),
    })
}

/// The bytes that an argument is accessed in.
fn extent(call: &Call<'_, '_>, index: usize) -> Result<Option<(u64, Access)>> {
    let length = || call.string(index).map(|text| text.len() as u64);
    Ok(Some(match usage(call, index) {
        Use::Reads(bytes) => (size(call, bytes, index)?, Access::Read),
        Use::ReadsString => (length().map_or(0, |length| length + 1), Access::Read),
        Use::ReadsAtMost(limit) => {
            (length().map_or(0, |length| length + 1).min(size(call, limit, index)?), Access::Read)
        }
        Use::Writes(bytes, _) => (size(call, bytes, index)?, Access::Write),
        Use::Appends(more) => (length()? + size(call, more, index)? + 1, Access::Write),
        // It need not write at all.
        Use::Splits => (0, Access::Read),
        Use::StoresPointerInto(_) => (call.world.target.pointer_bytes.into(), Access::Write),
        Use::Stream | Use::Closes => (0, Access::Read),
        Use::Value | Use::Within(..) | Use::Frees | Use::Calls | Use::Escapes | Use::OrNull(_) => return Ok(None),
    }))
}

pub fn check(call: &mut Call<'_, '_>) -> Result<()> {
    for index in 0..call.model.parameters.len() {
        let escapes = usage(call, index) == Use::Escapes;
        let wants_scalar = call.function.parameters.get(index).is_none_or(|it| it.passing == Passing::Scalar);
        if wants_scalar && !escapes && shape::is_aggregate(call.world.module, call.argument(index)?.ty) {
            return Err(UNMODELLED);
        }
        call.world.answers.is_exact &= !escapes || follows_what_escapes(call.model);
    }
    // Sizes depend on the strings, so those come first.
    for index in 0..call.model.parameters.len() {
        let limit = match usage(call, index) {
            Use::ReadsString | Use::Appends(_) | Use::Splits => u64::MAX,
            Use::ReadsAtMost(limit) => size(call, limit, index)?,
            _ => continue,
        };
        let argument = call.argument(index)?;
        call.strings.push((index, call.world.string(&argument.value, limit, argument.span)?));
    }
    for index in 0..call.model.parameters.len() {
        if let Some((size, access)) = extent(call, index)? {
            call.locate(index, size, access)?;
        }
        match (usage(call, index), call.value(index)) {
            (Use::Within(low, high), _) if !(low.into()..=high.into()).contains(&call.integer(index)?) => {
                let reason = "an argument is outside the range that the function takes";
                return Err(Stop::fault_because(CheckKind::Precondition, call.span, reason));
            }
            (Use::Frees, value) => _ = heap::freeable(call, value)?,
            (Use::Stream | Use::Closes, value) => _ = call.library.streams.of(call.world, &value)?,
            (Use::Calls | Use::Escapes, Value::Pointer(Pointer { base: Base::Function(_), .. })) => {}
            (Use::Calls | Use::Escapes, Value::Pointer(_) | Value::Unset(_)) => {
                _ = call.locate(index, 0, Access::Read)?
            }
            _ => {}
        }
    }
    // Only a format's behaviour knows the extents of further arguments, and keeps those apart itself.
    if let Some((first, second)) = call.model.apart.map(|(first, second)| (usize::from(first), usize::from(second)))
        && second < call.model.parameters.len()
        && let (Some((first_size, _)), Some((second_size, _))) = (extent(call, first)?, extent(call, second)?)
        && let (at, other) = (call.locate(first, 0, Access::Read)?, call.locate(second, 0, Access::Read)?)
        && at.object == other.object
    {
        if at.overlaps(first_size as usize, other, second_size as usize) {
            return Err(Stop::overlap(call.span));
        }
        // A string that is not known may reach further.
        call.world.answers.is_exact &= call.strings.iter().all(|string| string.1.is_some());
    }
    Ok(())
}

pub fn apply(call: &mut Call<'_, '_>) -> Result<Value> {
    end_program(call)?;
    let model = call.model;
    let escapes = |call: &Call<'_, '_>, index: &usize| usage(call, *index) == Use::Escapes;
    let escaping: Vec<_> = (0..model.parameters.len())
        .filter(|index| escapes(call, index))
        .map(|index| (call.value(index), false))
        .collect();
    if !escaping.is_empty() {
        call.library.outside.run(call.world, escaping.into_iter())?;
    }
    for index in 0..model.parameters.len() {
        effect(call, index)?;
    }
    result(call)
}

/// Stops the run, unless the function returns.
pub fn end_program(call: &mut Call<'_, '_>) -> Result<()> {
    match call.model.control {
        Control::Returns => Ok(()),
        Control::Exits => {
            let (status, runs_handlers) =
                (call.integer(0).ok().map(|status| status as i32), !call.model.name.contains('_'));
            Err(Stop::Exit { span: call.span, status, runs_handlers })
        }
        Control::Aborts => Err(Stop::Abort),
        Control::Fails => Err(Stop::fault(CheckKind::Assertion, call.span)),
        Control::CallsLater | Control::Opaque | Control::Unmodelled => Err(UNMODELLED),
    }
}

pub fn effect(call: &mut Call<'_, '_>, index: usize) -> Result<()> {
    let target = |call: &Call<'_, '_>| call.locate(index, 0, Access::Write);
    match usage(call, index) {
        Use::Writes(bytes, content) => write(call, target(call)?, size(call, bytes, index)? as usize, bytes, content),
        Use::Appends(added) => {
            let end = target(call)?.plus(call.string(index)?.len());
            write(call, end, size(call, added, index)? as usize + 1, added, Content::String)
        }
        Use::Splits => call.world.blur(target(call)?, call.string(index)?.len()),
        Use::StoresPointerInto(string) => {
            call.world.expose(&call.value(string.into()));
            call.store(index, Value::Unknown, Scalar::Pointer)
        }
        Use::Frees if !matches!(call.model.returns, Returns::Reallocation(_)) => {
            heap::freeable(call, call.value(index))?.into_iter().for_each(|object| call.world.memory.end(object));
            Ok(())
        }
        Use::Calls | Use::Closes => Err(UNMODELLED),
        _ => Ok(()),
    }
}

/// The string whose length a size speaks of.
fn measured(size: Size) -> Option<usize> {
    match size {
        Size::Length(string) => Some(string.into()),
        Size::OneMore(less) => measured(*less),
        _ => None,
    }
}

fn write(call: &mut Call<'_, '_>, at: Location, count: usize, size: Size, content: Content) -> Result<()> {
    let source = match content {
        Content::Zeros => return call.world.fill(at, count, Byte::ZERO),
        Content::Fill(byte) => {
            let byte = call.integer(byte.into()).map_or(Byte::UNKNOWN, |byte| Byte::of(byte as u8));
            return call.world.fill(at, count, byte);
        }
        Content::CopyOf(source) => {
            return call.world.copy(at, call.locate(source.into(), 0, Access::Read)?, count, call.span);
        }
        Content::Padded(length) => measured(length),
        Content::String => measured(size),
        Content::Bytes | Content::ShorterString => None,
    };
    let Some(text) = source.and_then(|source| call.string(source).ok()).map(<[u8]>::to_vec) else {
        return call.world.blur(at, count);
    };
    let length = text.len().min(count);
    call.world.memory.write_data(at, &text[..length])?;
    call.world.fill(at.plus(length), count - length, Byte::ZERO)
}

fn result(call: &mut Call<'_, '_>) -> Result<Value> {
    let module = call.world.module;
    let returns = call.model.returns;
    let succeeds = |call: &mut Call<'_, '_>| call.set_errno(None).and_then(|()| call.succeeds());
    Ok(match returns {
        Returns::Nothing => Value::Unknown,
        Returns::Computed(..) | Returns::Scanned => call.set_errno(None).map(|()| Value::Unknown)?,
        Returns::Input(low, high) => input(call, low, high)?,
        Returns::Exactly(bytes) => size(call, bytes, 0).map_or(Value::Unknown, |bytes| Value::Int(bytes.into())),
        Returns::Absolute => match (call.integer(0)?, call.argument(0)?.scalar) {
            (number, Scalar::Int(ty)) if ty.signed && number == range(ty).0 => {
                return Err(Stop::fault(CheckKind::Overflow, call.span));
            }
            (number, _) => Value::Int(number.wrapping_abs()),
        },
        Returns::Argument(index) => call.value(index.into()),
        Returns::ArgumentOrNull(index) => {
            // Whether it can really fail depends on the arguments.
            call.success(call.value(index.into()))
        }
        Returns::Allocation { may_be_null: true, .. } if !succeeds(call)? => Value::NULL,
        Returns::Allocation { size: Size::Unlimited, .. } => {
            let text = call.world.answers.text(call.span, (1, LONG_STRING), |_| true)?;
            heap::allocate_string(call, &text)?
        }
        Returns::Allocation { size: bytes, content, .. } => allocation(call, bytes, content)?,
        Returns::Reallocation(bytes) => heap::reallocate(call, call.value(0), size(call, bytes, 0)?)?,
        Returns::String { .. } => {
            overwrite_results(call)?;
            Value::start_of(call.world.memory.allocate(Storage::UnknownString, 1, Byte::UNKNOWN, None)?)
        }
        Returns::Object { .. } => {
            let ty = shape::pointee(module, call.function.result).ok_or(UNKNOWN)?;
            let size = shape::size(module, ty).ok_or(UNKNOWN)?;
            overwrite_results(call)?;
            let known = call.library.results.iter().find(|result| result.0 == ty).map(|result| result.1);
            let object =
                known.map_or_else(|| call.world.memory.allocate(Storage::Library, size, Byte::UNKNOWN, None), Ok)?;
            call.library.results.extend(known.is_none().then_some((ty, object)));
            Value::start_of(object)
        }
        Returns::Within(_) | Returns::Stream | Returns::Unknown => {
            (0..call.arguments.len()).for_each(|index| call.world.expose(&call.value(index)));
            Value::Unknown
        }
    })
}

/// A call that returns the library's own memory may change what earlier ones returned, as `ctime` does to `gmtime`'s.
fn overwrite_results(call: &mut Call<'_, '_>) -> Result<()> {
    call.world.approximate();
    call.library.results.iter().try_for_each(|result| call.world.memory.blur(result.1))
}

fn allocation(call: &mut Call<'_, '_>, bytes: Size, content: Option<Content>) -> Result<Value> {
    let module = call.world.module;
    let count = if bytes == Size::Pointee {
        call.made_for = call.made_for.or_else(|| shape::pointee(module, call.function.result));
        call.made_for.and_then(|ty| shape::size(module, ty)).ok_or(ILL_FORMED)?
    } else {
        size(call, bytes, 0)?
    };
    heap::check_size(call, count)?;
    let fill = if content.is_some() { Byte::ZERO } else { Byte::UNSET };
    let Some(object) = heap::allocate(call, count, fill)? else { return Ok(Value::NULL) };
    if let Some(content) = content.filter(|&content| content != Content::Zeros) {
        write(call, Location::start_of(object), count as usize, bytes, content)?;
    }
    Ok(Value::start_of(object))
}

fn input(call: &mut Call<'_, '_>, low: Bound, high: Bound) -> Result<Value> {
    let Some(Scalar::Int(ty)) = call.result else { return Ok(Value::Unknown) };
    let bound = |bound: Bound, of_type: i128| match bound {
        Bound::Type => Ok(of_type),
        Bound::Constant(value) => Ok(value.into()),
        Bound::Size(bytes) => size(call, bytes, 0).map(i128::from),
    };
    let bounds = (bound(low, range(ty).0)?, bound(high, range(ty).1)?);
    let result = call.world.answers.within(Question::Result(call.span), ty, Meaning::Number, bounds)?;
    if result == -1 {
        call.set_errno(None)?;
    }
    Ok(Value::Int(result))
}
