//! Calls of functions that have neither a body nor a row in the library's table.

use super::annotations::remember;
use super::formula::{Evaluator, Memo, Term};
use super::grant;
use super::libc::Passed;
use super::memory::{Access, Location, Storage};
use super::outside::Outside;
use super::permit::Extent;
use super::routine::Routine;
use super::setting::Question;
use super::shape;
use super::stop::{Result, Stop, UNMODELLED};
use super::value::Value;
use super::world::World;
use crate::ir::{Contract, Function, Locations, Moment, Passing, Scalar, TypeKind};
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
    check_arguments(world, arguments)?;
    // It may send a signal, or wait for one.
    if outside.has_handler && attributes.is_system {
        return Err(UNMODELLED);
    }
    let mut memo = Memo::of(arguments.iter().map(|argument| (argument.value, argument.scalar)));
    let mut evaluator = Evaluator { world, memo: &mut memo, registers: &[], values: &mut [], span };
    remember(&mut evaluator, function, routine, Moment::ENTRY)?;
    let mut listed = |lists: fn(&Contract) -> &[Locations]| {
        function
            .contract
            .as_ref()
            .and_then(|contract| lists(contract).first())
            .map(|list| grant::extents(&mut evaluator, list))
            .transpose()
    };
    let (assigned, freed) = (listed(|contract| &contract.assigns)?, listed(|contract| &contract.frees)?);
    let world = &mut *evaluator.world;
    world.approximate();
    // It has a state of its own, so it need not answer the same way for ever.
    world.progress += u64::from(attributes.is_system);
    if let Some(assigned) = assigned {
        change_listed(world, function, arguments, &assigned, &freed.unwrap_or_default())?;
    } else if !attributes.is_pure {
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

fn check_arguments(world: &World<'_>, arguments: &[Passed]) -> Result<()> {
    for argument in arguments.iter().filter(|argument| argument.scalar == Scalar::Pointer) {
        let is_dangling = argument.value.object().is_some_and(|id| world.memory.get(id).is_none());
        if is_dangling || matches!(argument.value, Value::Unset(_)) {
            world.memory.locate(&argument.value, 0, 0, Access::Read, argument.span)?;
        }
    }
    Ok(())
}

/// What a function with `assigns` may do. It can keep a pointer only in what it assigns, or return it.
fn change_listed(
    world: &mut World<'_>,
    function: &Function,
    arguments: &[Passed],
    assigned: &[Extent],
    freed: &[Extent],
) -> Result<()> {
    let returns_in_memory = function.parameters.first().is_some_and(|first| first.passing == Passing::Result);
    let result = if returns_in_memory { arguments.first() } else { None };
    let result = result.and_then(|result| Some((result.value.object()?, 0, i64::MAX)));
    let mut may_keep = shape::pointee(world.module, function.result).is_some();
    for &(object, start, end) in assigned.iter().chain(&result) {
        let end = end.min(world.memory.get(object).map_or(0, |object| object.size.min(1 << 30)) as i64);
        if (0..end).contains(&start) {
            world.blur(Location { object, offset: start as usize }, (end - start) as usize)?;
            may_keep |= end - start >= world.target.pointer_bytes.into();
        }
    }
    if may_keep {
        arguments.iter().for_each(|argument| world.expose(&argument.value));
    }
    for extent in freed {
        world.memory.get_mut(extent.0).into_iter().for_each(|it| (it.is_kept, it.has_escaped) = (true, true));
    }
    Ok(())
}

/// Whether the pointer is a function that a caller out of sight has provided.
pub fn is_provided(world: &World<'_>, pointer: Value) -> bool {
    let object = pointer.object().and_then(|id| world.memory.get(id));
    object.is_some_and(|it| {
        matches!(it.storage, Storage::Input(_))
            && it.ty.is_some_and(|ty| *shape::kind(world.module, ty) == TypeKind::Function)
    })
}

pub fn call_provided(
    world: &mut World<'_>,
    outside: &mut Outside,
    arguments: &[Passed],
    result: Option<Scalar>,
    span: Span,
) -> Result<Value> {
    check_arguments(world, arguments)?;
    outside.run(world, arguments.iter().map(|argument| (argument.value, false)))?;
    match result {
        Some(Scalar::Int(ty)) => world.answers.any(Question::Result(span), ty).map(Value::Int),
        _ => Ok(Value::Unknown),
    }
}
