//! Calls of functions that have neither a body nor a row in the library's table.

use super::annotations::remember;
use super::formula::{Evaluator, Memo, Term};
use super::libc::Passed;
use super::memory::Access;
use super::outside::Outside;
use super::routine::Routine;
use super::setting::Question;
use super::shape;
use super::stop::{Result, Stop, UNMODELLED};
use super::value::Value;
use super::world::World;
use crate::ir::{Function, Moment, Passing, Scalar};
use crate::source::Span;

/// Its `requires` has been checked. The run goes on only with a result and a memory that surely satisfy its `ensures`.
pub fn call(
    world: &mut World<'_>,
    outside: &mut Outside,
    (function, routine): (&Function, &Routine),
    arguments: &[Passed],
    wants_result: bool,
    span: Span,
) -> Result<Value> {
    let attributes = function.attributes;
    for argument in arguments.iter().filter(|argument| argument.scalar == Scalar::Pointer) {
        let is_dangling = argument.value.object().is_some_and(|id| world.memory.get(id).is_none());
        if is_dangling || matches!(argument.value, Value::Unset(_)) {
            world.memory.locate(&argument.value, 0, 0, Access::Read, argument.span)?;
        }
    }
    // It may send a signal, or wait for one.
    if outside.has_handler && attributes.is_system {
        return Err(UNMODELLED);
    }
    let mut memo = Memo::of(arguments.iter().map(|argument| (argument.value, argument.scalar)));
    let mut evaluator = Evaluator { world, memo: &mut memo, registers: &[], values: &mut [], span };
    remember(&mut evaluator, function, routine, Moment::ENTRY)?;
    let world = &mut *evaluator.world;
    world.approximate();
    // It has a state of its own, so it need not answer the same way for ever.
    world.progress += u64::from(attributes.is_system);
    if !attributes.is_pure {
        let is_const = |index: usize| function.parameters.get(index).is_some_and(|parameter| parameter.points_to_const);
        outside.run(world, arguments.iter().enumerate().map(|(index, argument)| (argument.value, is_const(index))))?;
    } else if function.parameters.first().is_some_and(|parameter| parameter.passing == Passing::Result) {
        arguments
            .first()
            .and_then(|result| result.value.object())
            .map_or(Ok(()), |result| world.memory.blur(result))?;
    }
    if attributes.never_returns {
        return Err(Stop::Exit { span, status: None, runs_handlers: true });
    }
    let scalar = shape::scalar(world.module, function.result);
    // A pure function must agree with itself, so only its first result is free.
    let is_free = !attributes.is_system && (!attributes.is_pure || outside.pure_called.insert(function.name.clone()));
    let result = match scalar {
        Some(Scalar::Int(ty)) if is_free && (wants_result || function.contract.is_some()) => {
            Value::Int(world.answers.any(Question::Result(span), ty)?)
        }
        _ => Value::Unknown,
    };
    if attributes.is_pure && scalar == Some(Scalar::Pointer) {
        arguments.iter().for_each(|argument| world.expose(&argument.value));
    }
    evaluator.memo.result = scalar.map(|scalar| Term::of(result, scalar));
    function.contract.iter().flat_map(|contract| &contract.ensures).try_for_each(|clause| evaluator.assume(clause))?;
    Ok(result)
}
