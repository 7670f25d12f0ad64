//! Runs a program as a machine would, on real arguments and input.

use super::program::Program;
use super::run::{Source, run};
use super::setting::{Cleanup, Endings, Site, Start};
use super::stop::{Limits, Obstacle, Stop};
use crate::ir::Module;
use crate::source::Span;

pub struct Execution {
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    pub ending: Ending,
    /// Its leaks in order, and then its trap.
    pub failures: Vec<Site>,
    pub steps: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// With its status, if that is known.
    Exited(Option<i32>),
    Aborted,
    /// At the last of the failures.
    Trapped,
    /// It broke an `assume` or the `requires` of `main`.
    Excluded,
    /// The interpreter cannot tell how it goes on from this place, for this reason.
    Undecided(Option<Span>, &'static str),
    /// It reached one of the limits.
    Exhausted,
}

/// Runs `main`, whose `argv` is `arguments`. Operands are evaluated in the first order, unset numbers are zero,
/// addresses are made up, and there are no files at the start.
pub fn execute(module: &Module, arguments: &[Vec<u8>], stdin: &[u8], limits: Limits) -> Execution {
    let main = module.function_ids().find(|&id| &*module[id].name == "main" && module[id].body.is_some());
    let Some((program, function)) = Program::of(module).zip(main) else {
        let ending = Ending::Undecided(None, "there is no `main`");
        return Execution { stdout: Vec::new(), stderr: Vec::new(), ending, failures: Vec::new(), steps: 0 };
    };
    let endings = Endings::Annotated;
    let start = Start {
        function,
        is_program: true,
        is_entry: true,
        earlier: &[],
        malloc_may_fail: false,
        cleanup: Cleanup::Nothing,
        conventions: None,
        endings,
    };
    let outcome = run(&program, start, Source::Concrete { arguments, stdin }, limits, &mut ());
    let undecided = |reason| Ending::Undecided(outcome.last, reason);
    let ending = match outcome.stop {
        Stop::Exit { status, .. } => Ending::Exited(status),
        Stop::Abort => Ending::Aborted,
        Stop::Fault(_) => Ending::Trapped,
        Stop::Excluded => Ending::Excluded,
        Stop::Undecided(Obstacle::UnknownValue) => undecided("it depends on a value that is not known"),
        Stop::Undecided(Obstacle::Unmodelled) => undecided("it does something that is not modelled"),
        Stop::Undecided(Obstacle::IllFormed) => undecided("its IR is ill-formed"),
        Stop::Limit => Ending::Exhausted,
    };
    let ([stdout, stderr], failures) = (outcome.output, outcome.failures.into_iter().map(|it| it.site).collect());
    Execution { stdout, stderr, ending, failures, steps: outcome.steps }
}
