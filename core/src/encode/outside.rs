//! Calls of code out of sight. It may write, free and keep all that it has ever been able to reach, and call back.

use slh_frontend::interpret::Question;
use slh_frontend::ir::{Call, FunctionId, Scalar, TypeKind};
use slh_frontend::library::{self, Control};

use super::arithmetic::int_type;
use super::context::Context;
use super::value::{Pointer, Value};
use super::{inputs, leak, lifetime, permit, pointers};
use crate::logic::{Kind, Term};
use crate::program::{Caveat, CheckKind, Source};
use crate::regions::calls::is_pure;
use crate::regions::{Object, Origin};
use crate::source::Span;

/// What the callbacks assume of the globals.
fn callback_conditions(cx: &mut Context<'_>) -> Term {
    let globals: Vec<_> = cx.group.callbacks.iter().flat_map(|&callback| cx.group.graph.globals(callback)).collect();
    let conditions: Vec<Term> = globals.into_iter().map(|global| inputs::is_valid_global(cx, global)).collect();
    cx.code.terms.all(conditions)
}

/// Forgets what code out of sight may change, by itself or through a callback.
pub(super) fn forget(cx: &mut Context<'_>, source: Source, span: Span) {
    let (group, conditions) = (cx.group, callback_conditions(cx));
    cx.code.check_with(
        CheckKind::Precondition,
        span,
        conditions,
        Some(Caveat::new("a function that may be called back from here expects the globals to be valid")),
    );
    let has_demands =
        |&&id: &&FunctionId| cx.module[id].contract.as_ref().is_some_and(|contract| !contract.requires.is_empty());
    if let Some(callback) = group.callbacks.iter().find(has_demands).map(|&id| &cx.module[id]) {
        let reason =
            format!("`{}` may be called back from here, with arguments that break its `requires`", callback.name);
        cx.code.doubt(CheckKind::Precondition, span, Caveat::new(reason));
    }
    if group.semantics.termination
        && group.callbacks.iter().any(|&id| group.graph.reached(id).contains(&cx.unit.function))
    {
        cx.code.doubt(
            CheckKind::Termination,
            span,
            Caveat::new("a function that is called back from here may get here again"),
        );
    }
    for effects in group.callbacks.iter().filter_map(|callback| group.effects.get(callback)) {
        if effects.may_exit {
            leak::check_cleanup(cx, &[], span);
        }
        effects.written.iter().for_each(|&state| cx.store.havoc(&mut cx.code, state, source));
        cx.effects.meets_unmodelled |= effects.meets_unmodelled;
    }
    permit::check_unlisted(cx, true, true, span);
    lifetime::forget_exposed(cx, None, source);
    if !group.callbacks.is_empty() {
        lifetime::typing_facts(cx).into_iter().chain([conditions]).for_each(|fact| cx.code.assume(fact));
    }
}

/// Whether it is the `void *` of a library's caller, which nothing could free but a callback that answers a question.
fn is_only_looked_at(cx: &Context<'_>, pointer: Pointer) -> bool {
    let (layout, node) = (cx.layout, &cx.layout[pointer.node]);
    let is_untyped = |object: &Object| {
        !object.is_freed && matches!(object.origin, Origin::Input(ty) if cx.module[ty].kind == TypeKind::Void)
    };
    cx.group.conventions.is_some()
        && !layout.analysis.commands_outside
        && node.wild.is_none()
        && !node.may_be_unset
        && !node.targets.is_empty()
        && node.targets.iter().all(|target| is_untyped(&layout[target.object]))
}

/// A call of a function that is only declared, or else of whatever a pointer from outside points to.
pub(super) fn call(
    cx: &mut Context<'_>,
    call: &Call,
    callee: Option<FunctionId>,
    arguments: &[Value],
    span: Span,
) -> Option<Value> {
    let function = callee.map(|callee| &cx.module[callee]);
    let attributes = function.map(|function| function.attributes).unwrap_or_default();
    for (argument, value) in call.arguments.iter().zip(arguments) {
        match *value {
 Value::Pointer(pointer) if is_only_looked_at(cx, pointer) => cx.code.rest_on(span, "a provided function whose result is used, such as a comparison, frees none of the untyped data that it is shown"),
 Value::Pointer(pointer @ Pointer { is_direct: false, .. }) => pointers::check_usable(cx, pointer, argument.span, true),
 _ => {} }
    }
    let is_opaque =
        |function| library::model(cx.module, function).is_some_and(|model| model.control == Control::Opaque);
    match function {
        // What the library demands of a pointer is the caller's to get right, and only a model says what that is.
        Some(function)
            if (attributes.is_system || is_opaque(function))
                && arguments.iter().any(|argument| argument.pointer().is_some()) =>
        {
            cx.code.doubt(
                CheckKind::Unmodelled,
                span,
                Caveat::new(format!(
                    "slh has no model of `{}`, so it cannot check what is passed to it",
                    function.name
                )),
            );
        }
        Some(_) if attributes.never_returns => {}
        Some(function) => {
            let message = format!(
                "`{}` is not defined here; it is assumed to return, and to leave this file's variables alone",
                function.name
            );
            let is_expected =
                attributes.is_system || function.name.starts_with("__") || function.name.contains("nondet");
            if is_expected {
                cx.code.rest_on(span, message)
            } else {
                cx.code.warn_of(function.span, message + ", unless --link adds the file that defines it")
            }
        }
        None => cx.code.rest_on(
            span,
            "a function that a caller out of sight provides returns, and leaves this file's variables alone",
        ),
    }
    if attributes.never_returns {
        // It may call `exit`, as `errx` does.
        leak::check_cleanup(cx, arguments, span);
    }
    if !callee.is_some_and(|callee| is_pure(cx.module, callee, call)) {
        forget(cx, Source::Unmodelled, span);
    }
    if attributes.never_returns {
        cx.code.stop();
    }
    match cx.unit.body[call.to?].scalar {
        Scalar::Int(integer) if !attributes.is_system => {
            int_type(integer).map(|ty| Value::Int(cx.code.chosen(Kind::Int(ty), Question::Result(span))))
        }
        _ => None,
    }
}

/// What is left of a call through a pointer once the functions that it may reach have been tested for.
pub(super) fn call_through(
    cx: &mut Context<'_>,
    indirect: &Call,
    pointer: Pointer,
    arguments: &[Value],
    span: Span,
) -> Option<Value> {
    pointers::check_follow(cx, pointer, span);
    let layout = cx.layout;
    if !layout.analysis.may_call_outside(pointer.node) {
        cx.code.stop();
        return None;
    }
    let is_code = |origin| match origin {
        Origin::Input(ty) => cx.module[ty].kind == TypeKind::Function,
        origin => matches!(origin, Origin::Function(_)),
    };
    if !layout[pointer.node]
        .targets
        .iter()
        .all(|target| is_code(layout[target.object].origin) && target.at.exact() == Some(0))
    {
        cx.code.doubt(
            CheckKind::InvalidPointer,
            span,
            Caveat::new("the pointer that is called may not point to a function"),
        );
    }
    call(cx, indirect, None, arguments, span)
}
