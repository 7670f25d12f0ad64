//! What a driver gets from its makers, and calls of the functions that a library's caller provides.

use slh_frontend::ir::TypeKind;
use slh_frontend::ir::{Call, CheckKind, Scalar};

use super::allocation;
use super::memory::{self, Access};
use super::registers::Passed;
use super::{arithmetic, text};
use crate::driver::Maker;
use crate::heap::{Fill, Object, Root, Storage, Target, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::Stop;
use crate::stop::UNKNOWN_POINTER;
use crate::stop::{Result, TOO_LARGE, unmodelled};

const SHOWN: Stop = unmodelled("a pointer that is passed to a function out of sight");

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
        Maker::Object | Maker::Holds => {
            let (count, stride) = (number(0)?, number(1)?.as_constant().ok_or(TOO_LARGE)?);
            let size = if path.decide_at_most(&0.into(), &count)? { count.times(stride) } else { 0.into() };
            match arguments.get(2) {
                Some(array) => memory::locate(path, &array.value, size, Access::Read, path.span).map(|_| None),
                None => object(path, size).map(Some),
            }
        }
        Maker::HoldsText => {
            let length = text::read(path, &arguments[0].value, None, path.span)?.length;
            if arguments.len() > 1 {
                path.require_at_most(&length.plus(1), &number(1)?, CheckKind::InvalidPointer, path.span)?;
            }
            Ok(None)
        }
        Maker::IsLive | Maker::IsFreed => {
            let target = arguments[0].value.target().ok_or(UNKNOWN_POINTER)?;
            let is_freed = path.heap.is_dead(target);
            Ok(Some(Value::Literal(
                if maker == Maker::IsFreed { is_freed } else { !is_freed && target != Target::Null }.into(),
            )))
        }
        Maker::Dispose => {
            let id = memory::follow(path, &arguments[0].value, path.span)?.0;
            allocation::end(path, id);
            Ok(None)
        }
        Maker::Release => {
            allocation::freeable(path, &arguments[0].value)?.into_iter().for_each(|id| allocation::end(path, id));
            Ok(None)
        }
        Maker::Fail => Err(path.fault(CheckKind::Assertion, path.span)),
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

/// The function may be shown the caller's own untyped data, which it may free unless it is asked for an answer. In that
/// case it may read strings too.
pub fn call_provided(path: &mut Path<'_, '_>, call: &Call, arguments: &[Passed]) -> Result<()> {
    let (module, mut data) = (path.context.module, Vec::new());
    for argument in arguments.iter().filter(|argument| !argument.value.is_null()) {
        let is_text = module
            .pointee(argument.ty)
            .is_some_and(|ty| matches!(module[ty].kind, TypeKind::Integer { is_char: true, .. }));
        match argument.value {
            Value::Pointer(_) if is_text && call.to.is_some() => {
                let id = memory::follow(path, &argument.value, argument.span)?.0;
                if path.heap.object(id).pieces.iter().any(|piece| piece.content.has_pointers()) {
                    return Err(SHOWN);
                }
            }
            Value::Pointer(_) | Value::Unset => return Err(SHOWN),
            _ if argument.scalar == Scalar::Pointer => data.push(argument),
            _ => {}
        }
    }
    if path.heap.root(Root::Dangling).is_some() {
        data.iter().for_each(|argument| path.alarm(CheckKind::UseAfterFree, argument.span));
    }
    if call.to.is_none() && !data.is_empty() {
        path.heap.set_root(Root::Dangling, Some(Value::Unknown));
    }
    path.context.notes.borrow_mut().calls_outside |= !arguments.is_empty();
    Ok(())
}
