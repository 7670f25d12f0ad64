//! What is checked, and where it is reported.

use std::sync::Arc;

pub use slh_frontend::interpret::Site;
pub use slh_frontend::ir::CheckKind;

use super::Mark;
use crate::logic::Term;
use crate::source::Span;

/// Inlining may make several checks of one site.
#[derive(Clone)]
pub struct Check {
    pub site: Site,
    /// The conjuncts, each with its source text if the user wrote it.
    pub parts: Vec<(Term, Option<Span>)>,
    pub mark: Mark,
    /// Only a real run makes a check with a caveat `failed`.
    pub caveat: Option<Caveat>,
}

/// Why a check may not be proved in a right program.
#[derive(Clone, Debug)]
pub struct Caveat {
    pub reason: Arc<str>,
    /// The place that is to blame, if it is another than the check's.
    pub cause: Option<Span>,
    /// No invariant would help, so none is looked for.
    pub is_final: bool,
}

impl Caveat {
    pub fn new(reason: impl Into<Arc<str>>) -> Self {
        Self { reason: reason.into(), cause: None, is_final: false }
    }
}

/// The proofs of `sites` stand only if all of `on` are proved too.
#[derive(Clone)]
pub struct Reliance {
    pub on: Vec<Site>,
    pub sites: Vec<Site>,
    pub caveat: Caveat,
}
