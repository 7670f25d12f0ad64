//! What is checked, and where it is reported.

use std::sync::Arc;

use super::Mark;
use crate::logic::Term;
use crate::source::Span;

/// In the order in which checks at one place are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum CheckKind {
    NullDereference,
    InvalidPointer,
    UseAfterFree,
    InvalidFree,
    AllocationSize,
    DivisionByZero,
    Overflow,
    Assertion,
    Precondition,
    InvariantEntry,
    InvariantStep,
    Postcondition,
    Termination,
    MemoryLeak,
}

/// A check as the user sees it. Inlining may make several [`Check`]s of one site.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Site {
    pub span: Span,
    pub kind: CheckKind,
    pub function: Arc<str>,
}

#[derive(Clone)]
pub struct Check {
    pub site: Site,
    /// The conjuncts, each with its source text if the user wrote it.
    pub parts: Vec<(Term, Option<Span>)>,
    pub mark: Mark,
    /// Why this check can fail in a right program, if it can. Only a real run then makes it `failed`.
    pub caveat: Option<&'static str>,
    pub leak: Option<Leak>,
}

/// What a run needs to decide a leak check exactly.
#[derive(Clone)]
pub struct Leak {
    /// The pointers that were dropped, or `NULL` for those that cannot leak.
    pub lost: Vec<Term>,
    pub roots: Vec<Term>,
}
