//! Finds out what a call runs, and passes its arguments.

use slh_frontend::ir::{
    Call, Callee, CheckKind, Function, FunctionId, Operand, Parameter, Passing, Register, Scalar, TypeKind,
};
use slh_frontend::library::model;

use super::allocation::check_cleanup;
use super::formula::Scope;
use super::registers::{Passed, Registers};
use super::{conditions, globals, inputs, library, memory};
use crate::driver;
use crate::heap::{Target, Value};
use crate::path::Path;
use crate::stop::{Result, Stop, unmodelled};

/// A call whose body is still to run.
pub struct Entering {
    pub function: FunctionId,
    pub arguments: Vec<Value>,
}

pub enum Called {
    /// Without a value, the result is anything.
    Returned(Option<Value>),
    Body(Entering),
}

/// `None` for a function that a library's caller has provided.
fn callee(path: &mut Path<'_, '_>, registers: Registers<'_>, callee: Callee) -> Result<Option<FunctionId>> {
    let pointer = registers.read(
        path,
        match callee {
            Callee::Direct(id) => Operand::Function(id),
            Callee::Indirect(pointer) => pointer,
        },
    )?;
    match pointer.target() {
        Some(target @ Target::Function(id)) if pointer == Value::start_of(target) => Ok(Some(id)),
        Some(Target::Provided) if pointer == Value::start_of(Target::Provided) => Ok(None),
        _ => memory::follow(path, &pointer, path.span)
            .and_then(|_| Err(path.fault(CheckKind::InvalidPointer, path.span))),
    }
}

pub fn call(path: &mut Path<'_, '_>, registers: Registers<'_>, call: &Call) -> Result<Called> {
    let (module, id) = (path.context.module, callee(path, registers, call.callee)?);
    let mut arguments = Vec::with_capacity(call.arguments.len());
    for argument in &call.arguments {
        let (value, scalar) = (registers.read(path, argument.value)?, registers.body.scalar(argument.value));
        arguments.push(Passed { value, scalar, ty: argument.ty, span: argument.span });
    }
    let Some(id) = id else { return inputs::call_provided(path, call, &arguments).map(|()| Called::Returned(None)) };
    if let Some(maker) = path.context.task.driver.and_then(|driver| driver.maker(id)) {
        return inputs::make(path, maker, call, &arguments).map(Called::Returned);
    }
    let (function, result) = (&module[id], call.to.map(|to| registers.body[to].scalar));
    if function.contract.as_ref().is_some_and(|contract| function.body.is_none() || !driver::is_plain(contract)) {
        return Err(super::ANNOTATION);
    }
    if result.is_some() && result != module.scalar(function.result) {
        return Err(unmodelled("a call that expects another result than its function gives"));
    }
    let Some(body) = &function.body else {
        return match model(module, function) {
            Some(model) => library::call(path, (model, function), call, &arguments, result),
            None => outside(path, function, &arguments),
        }
        .map(Called::Returned);
    };
    let fits = |((parameter, register), argument): ((&Parameter, &Register), &Passed)| {
        let is_aggregate = matches!(module[argument.ty].kind, TypeKind::Record(_));
        register.scalar == argument.scalar
            && if parameter.passing == Passing::Scalar { !is_aggregate } else { parameter.ty == argument.ty }
    };
    let (named, further) =
        arguments.split_at_checked(function.parameters.len()).ok_or(unmodelled("a call with too few arguments"))?;
    if !function.parameters.iter().zip(&body.registers).zip(named).all(fits)
        || further.iter().any(|it| it.value.node().is_some())
    {
        return Err(unmodelled("a call whose arguments do not fit its function"));
    }
    arguments.truncate(function.parameters.len());
    // The function's own driver proves its `ensures`, and only assumes its `requires`.
    if let Some(contract) = function.contract.as_ref()
        && !path.context.is_driver(registers.body)
    {
        let values: Vec<_> = arguments.iter().map(|argument| (argument.value.clone(), argument.scalar)).collect();
        for clause in &contract.requires {
            conditions::check(
                path,
                Scope { registers, arguments: &values },
                clause,
                CheckKind::Precondition,
                path.span,
            )?;
        }
    }
    Ok(Called::Body(Entering {
        function: id,
        arguments: arguments.into_iter().map(|argument| argument.value).collect(),
    }))
}

/// A function out of sight that is given no way into the program's memory. It is assumed to leave the globals alone.
fn outside(path: &mut Path<'_, '_>, function: &Function, arguments: &[Passed]) -> Result<Option<Value>> {
    let is_harmless = |argument: &Passed| match argument.scalar {
        Scalar::Pointer if function.attributes.is_system => false,
        Scalar::Pointer => {
            argument.value.is_null() || globals::constant_text(path.context.module, &argument.value).is_some()
        }
        _ => argument.value.pointer().is_none(),
    };
    if !arguments.iter().all(is_harmless) {
        return Err(unmodelled("a pointer that is passed to a function out of sight"));
    }
    path.context.notes.borrow_mut().calls_outside |= !arguments.is_empty();
    if function.attributes.never_returns {
        check_cleanup(path, false);
        return Err(Stop::Ended);
    }
    Ok(None)
}
