//! The options that say how runs start, and the questions through which a caller can choose their inputs.

use super::conventions::Conventions;
use crate::ir::{CheckKind, Dialect, FunctionId, GlobalId, Integer, Module, Name};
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
pub struct Start<'a> {
    pub function: FunctionId,
    /// It is a `main` that nothing calls, so the globals have their initial values and constructors run first.
    pub is_program: bool,
    /// Nothing in sight calls it, so returning the address of a local is a fault at the `return`.
    pub is_entry: bool,
    /// The entries that may be called before it, if it has a history. It may be one of them. If there are none, no
    /// `static` variable that it uses can change, not even in a constructor, so those do not run either.
    pub earlier: &'a [FunctionId],
    pub malloc_may_fail: bool,
    pub cleanup: Cleanup,
    /// With these, only inputs that are plainly well formed are tried.
    pub conventions: Option<&'a Conventions>,
    pub endings: Endings,
}

impl Start<'_> {
    /// Whether the `static` variables hold only what constructors and earlier entries make of their initial values.
    /// No caller can set them, but a contract speaks of every state that meets its `requires`.
    pub(super) fn has_history(&self, module: &Module) -> bool {
        let has_no_contract = || module.functions.get(self.function.index()).is_some_and(|it| it.contract.is_none());
        self.is_entry && !self.is_program && module.dialect == Dialect::C && has_no_contract()
    }
}

/// What a program must have freed by its end, beside what it has lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Cleanup {
    #[default]
    Nothing,
    /// What only the locals of `main` hold when that returns.
    Locals,
    All,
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
