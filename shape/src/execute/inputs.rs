//! What a driver gets from its makers, and calls of the functions that a library's caller provides.

use slh_frontend::ir::{Call, CheckKind, Scalar};

use super::memory::{self, Access};
use super::registers::Passed;
use super::{arithmetic, text};
use crate::driver::Maker;
use crate::heap::{Fill, Object, Root, Storage, Target, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::{Result, TOO_LARGE, unmodelled};

pub fn make(path: &mut Path<'_, '_>, maker: Maker, call: &Call, arguments: &[Passed]) -> Result<Option<Value>> {
    let number = |at: usize| arguments[at].value.number().ok_or(TOO_LARGE);
    let object = |path: &mut Path<'_, '_>, size: Linear| {
        path.assume_at_most(&size, &(arithmetic::range(path.context.module.target.size_t())?.1 / 2).into())?;
        Ok(path.create(Object::filled(Storage::Heap, call.made_for, size, Fill::Any)))
    };
    let terminate = |path: &mut Path<'_, '_>, array: &Value, size: Linear| {
        let length = path.between(&0.into(), &size.plus(-1))?;
        let bytes = memory::locate(path, array, size, Access::Write, path.span)?;
        text::write(path, &bytes, &length, Fill::Any)
    };
    match maker {
        Maker::Object => {
            let (count, stride) = (number(0)?, number(1)?.as_constant().ok_or(TOO_LARGE)?);
            let size = if path.decide_at_most(&0.into(), &count)? { count.times(stride) } else { 0.into() };
            object(path, size).map(Some)
        }
        Maker::String => {
            let size = path.heap.numbers.fresh(1, text::LONGEST);
            let string = object(path, size.clone())?;
            terminate(path, &string, size).map(|()| Some(string))
        }
        Maker::Text => terminate(path, &arguments[0].value, number(1)?).map(|()| None),
        Maker::Function => Ok(Some(Value::start_of(Target::Provided))),
        Maker::OptionalFunction => Ok(Some(Value::start_of(Target::MaybeProvided))),
    }
}

/// The function may be shown the caller's own untyped data, which it may free unless it is asked for an answer.
pub fn call_provided(path: &mut Path<'_, '_>, call: &Call, arguments: &[Passed]) -> Result<()> {
    if arguments.iter().any(|argument| {
        !argument.value.is_null() && (argument.value.pointer().is_some() || argument.value == Value::Unset)
    }) {
        return Err(unmodelled("a pointer that is passed to a function out of sight"));
    }
    let data: Vec<&Passed> =
        arguments.iter().filter(|it| it.scalar == Scalar::Pointer && !it.value.is_null()).collect();
    if path.heap.root(Root::Dangling).is_some() {
        data.iter().for_each(|argument| path.alarm(CheckKind::UseAfterFree, argument.span));
    }
    let may_free = call.to.is_none() && !data.is_empty();
    if may_free {
        path.heap.set_root(Root::Dangling, Some(Value::Unknown));
    }
    let mut notes = path.context.notes.borrow_mut();
    notes.calls_outside |= !arguments.is_empty();
    notes.frees_unseen |= may_free;
    Ok(())
}
