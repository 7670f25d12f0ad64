//! Strongest postconditions: a procedure is executed on symbols, and each check that it meets becomes an obligation.

mod cuts;
mod execute;
mod loops;
mod path;
mod slice;
mod values;
mod witness;

pub use execute::execute;
pub use slice::{Attempt, Slicing};
pub(crate) use witness::CutValues;
pub use witness::{Snapshot, Witness};

use crate::logic::{Term, Terms};
use crate::program::{Caveat, Mark, Site};
use crate::source::Span;
use path::{Path, Paths};
use values::Values;

/// How loops are treated.
#[derive(Clone, Default)]
pub struct Plan {
    pub termination: bool,
    /// Loops without an invariant count as guessed.
    pub infer: bool,
    /// Loops without an invariant are unrolled if their bound is a small constant.
    pub unroll: bool,
    /// Those loops are unrolled much further.
    pub unrolls_far: bool,
    /// Use what calls with written contracts cannot have changed.
    pub frames: bool,
    /// By cut, which is a loop's index or, after those, a boundary's. It may be shorter.
    pub guesses: Vec<Candidate>,
    /// Follow only real runs, of up to this many iterations of each loop.
    pub bound: Option<usize>,
    /// By loop, the variables whose values matter at its head. With a bound, repeated states are then looked for.
    pub live: Vec<Vec<Term>>,
}

/// What inference proposes for a cut.
#[derive(Clone, Default)]
pub struct Candidate {
    pub invariants: Vec<Term>,
    /// It takes the place of a written one.
    pub variant: Option<Vec<Term>>,
}

#[derive(Clone)]
pub enum Subject {
    /// With the source text of each part.
    /// `descent` is the cut whose measure it is about.
    Check { site: Site, spans: Vec<Option<Span>>, caveat: Option<Caveat>, descent: Option<usize> },
    /// The parts are the cut's guessed invariants.
    Candidates { cut: usize, site: Site },
    /// Fails if the state at the loop's head has occurred before.
    NoRepeat { site: Site },
    /// Holds if what the user assumed here is contradictory.
    Vacuity { span: Span, entry_sites: Vec<Site> },
}

/// What a failure on some path may rest on, beside the program.
#[derive(Clone, Copy, Default)]
pub struct Approximations {
    /// An invariant or a contract that the user did not write.
    pub guessed: bool,
    pub contract: bool,
    /// Any loop or call that was summarized.
    pub any: bool,
}

pub struct Obligation {
    pub subject: Subject,
    pub mark: Mark,
    pub parts: Vec<Term>,
    pub approximations: Approximations,
    /// The parts that are not evident from the path.
    goal: Term,
    path: Path,
    values: Values,
    /// How many starts came before it.
    starts: usize,
}

impl Obligation {
    pub fn is_evident(&self) -> bool {
        self.goal == Term::TRUE
    }
}

/// The function's entry or a cut, where a counterexample can begin.
struct Start {
    mark: Mark,
    cut: Option<usize>,
    path: Path,
    values: Values,
}

/// A symbol that stands for a choice, and the path on which it is made.
struct Choice {
    variable: Term,
    symbol: Term,
    path: Path,
}

/// A run has come to a [`crate::program::Statement::Folded`].
pub(crate) struct FoldedCall {
    pub number: usize,
    pub approximations: Approximations,
    /// How many branches on inputs came before it.
    pub forks: usize,
}

pub struct Execution {
    pub terms: Terms,
    pub obligations: Vec<Obligation>,
    /// By loop, whether it was summarized and whether it was unrolled. One that no run reaches is neither.
    pub summarized: Vec<bool>,
    pub unrolled: Vec<bool>,
    /// The termination checks that unrolling has settled.
    pub ended_by_unrolling: Vec<Site>,
    /// Some run went on beyond the plan's bound.
    pub truncated: bool,
    /// A loop was summarized only because unrolling it took too long.
    pub has_stopped_unrolling: bool,
    pub(crate) folded: Vec<FoldedCall>,
    paths: Paths,
    starts: Vec<Start>,
    choices: Vec<Choice>,
    unmodelled: Vec<Term>,
    index: slice::Index,
}
