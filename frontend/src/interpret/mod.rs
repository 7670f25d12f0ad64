//! The interpreter, which defines the IR. It touches nothing of the host, and its steps and memory are bounded.

use std::collections::BTreeMap;

use crate::ir::{CheckKind, FunctionId, GlobalId, Integer, Module, Name};
use crate::picture::Picture;
use crate::source::Span;

/// A check as the user sees it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Site {
    pub span: Span,
    pub kind: CheckKind,
    pub function: Name,
}

/// Where runs start, and what counts against them.
#[derive(Clone, Copy)]
pub struct Start {
    pub function: FunctionId,
    /// It is a `main` that nothing calls, so the globals have their initial values and constructors run first.
    pub is_program: bool,
    /// Nothing in sight calls it, so returning the address of a local is a fault at the `return`.
    pub is_entry: bool,
    pub malloc_may_fail: bool,
    pub require_cleanup: bool,
    pub endings: Endings,
}

/// What a run holds against loops and recursion.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Endings {
    /// One with a variant or a `decreases` must not come back to an earlier state.
    Annotated,
    /// None may.
    All,
    /// Each written variant must fall. A run that breaks one need not be a bug of the program.
    Variants,
}

/// An object that was there before the run, numbered in the order in which the run first needed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InputId(pub u32);

/// Why a run needs a value that the program does not determine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Question {
    Parameter(u32),
    /// What a global, or an input object, held at this byte when the run started.
    Global(GlobalId, u64),
    Field(InputId, u64),
    /// The result of the `Choose` or the call at this place. For `malloc` or `fopen`, 1 is success and 0 is null.
    Result(Span),
    /// What the call at this place stores through its argument of this number, as `scanf` does.
    Stored(Span, u32),
    /// Anything else, such as a byte of input or a number in memory that was never set.
    Other(Span),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputPointer {
    Null,
    Existing(InputId),
    /// To a new object, which gets the next number.
    New,
}

/// Answers a run's questions. An answer that is out of bounds is moved to the nearest that is not.
pub trait Inputs {
    fn integer(&mut self, question: Question, ty: Integer, bounds: (i128, i128)) -> i128;
    /// The candidates are the earlier objects of the right type, and `next` is the number that a new one would get.
    fn pointer(&mut self, question: Question, candidates: &[InputId], next: InputId) -> InputPointer;
}

/// The answers that one run got, in order.
#[derive(Clone, Debug, Default)]
pub struct Script {}

#[derive(Default)]
pub struct Search {
    /// For each check at which a real run fails, the smallest such run that was found.
    pub failures: BTreeMap<Site, Script>,
    /// Every run that the program has was followed to its end or its trap, and none met anything that is not
    /// modelled exactly. The checks without a failure then hold.
    pub is_complete: bool,
}

/// Runs on seeded inputs, smallest first, for about `steps` instructions in all. It may stop once each of `wanted` has
/// a failure, unless that list is empty.
pub fn search(module: &Module, start: Start, wanted: &[Site], steps: u64) -> Search {
    let _ = (module, start, wanted, steps);
    Search::default()
}

/// The failures of the one run that these inputs give: its leaks, and its trap.
pub fn follow(module: &Module, start: Start, inputs: &mut dyn Inputs, steps: u64) -> BTreeMap<Site, Script> {
    let _ = (module, start, inputs, steps);
    BTreeMap::new()
}

pub struct Step {
    pub span: Span,
    pub is_loop_head: bool,
    pub picture: Picture,
}

/// A real run that fails.
pub struct Trace {
    pub site: Site,
    pub false_part: Option<Span>,
    pub input: Picture,
    pub steps: Vec<Step>,
    pub omitted: usize,
    pub end: Step,
    /// If the run never ends: the step whose state `end` repeats, unless that was omitted.
    pub repeats: Option<Option<usize>>,
}

/// The run of a script as the user would follow it, up to its failure at `site`.
pub fn trace(module: &Module, start: Start, script: &Script, site: &Site) -> Option<Trace> {
    let _ = (module, start, script, site);
    None
}
