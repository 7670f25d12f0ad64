//! Helpers for the unit tests of translation.

use crate::interpret::{Ending, Limits, execute};
use crate::ir::{CheckKind, Dialect, Module, Op, validate};

/// Deep input needs more stack than a test's thread has.
pub fn on_large_stack<T: Send>(test: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(256 << 20).spawn_scoped(scope, test).unwrap().join().unwrap()
    })
}

/// The valid module of a text, or its first error with the text that this points at.
pub fn try_translate(text: &str, dialect: Dialect) -> Result<Module, String> {
    let describe = |problem: &crate::source::Problem| format!("{} at `{}`", problem.message, problem.span.text(text));
    let translation = crate::translate(text, dialect, 32).0.map_err(|problem| describe(&problem))?;
    validate(&translation.module).unwrap_or_else(|cause| panic!("{cause}\n{text}\n{}", translation.module));
    translation.errors.first().map_or(Ok(translation.module), |problem| Err(describe(problem)))
}

pub fn c(text: &str) -> Module {
    try_translate(text, Dialect::C).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn ops(module: &Module) -> impl Iterator<Item = &Op> {
    module.functions.iter().flat_map(|function| &function.body).flat_map(|body| body.instructions()).map(|one| &one.op)
}

/// The status of `main`, or its first failure with the text that this points at.
pub fn run(text: &str, dialect: Dialect) -> Result<i32, (CheckKind, &str)> {
    let module = try_translate(text, dialect).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let execution = execute(&module, &[b"test".to_vec()], &[], Limits::default());
    match (execution.failures.first(), execution.ending) {
        (Some(site), _) => Err((site.kind, site.span.text(text))),
        (None, Ending::Exited(Some(status))) => Ok(status),
        (None, ending) => panic!("{ending:?}\n{text}\n{module}"),
    }
}
