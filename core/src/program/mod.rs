//! The intermediate form: a function with its helpers inlined, as a graph of assignments to SLH terms.
//!
//! The links and each field are variables like any other, so a loop's effects are just the variables it assigns.

mod check;
pub(crate) mod structure;

pub use check::{Check, CheckKind, Leak, Site};

use crate::logic::{Kind, Term, Terms};
use crate::source::Span;

#[derive(Clone)]
pub struct Procedure {
    pub name: String,
    /// Its symbols are the variables.
    pub terms: Terms,
    /// The variables that hold arbitrary values at entry.
    pub inputs: Vec<Term>,
    pub heap: Term,
    pub blocks: Vec<Block>,
    /// The blocks in an order in which only a loop's head is ever jumped back to.
    pub body: Vec<Item>,
    pub loops: Vec<Loop>,
    pub bindings: Vec<Binding>,
    /// The numbers that cells carry: their class, their name and the variable that holds them.
    pub data_fields: Vec<(usize, String, Term)>,
    /// Every check, those in dead code included.
    pub sites: Vec<Site>,
    /// What the user can name at entry.
    pub entry: Mark,
    pub facts_about_cells: CellFacts,
    /// Stands in for calls that could not be inlined, so a failure from its entry proves nothing.
    pub speculative: bool,
}

impl Procedure {
    pub(crate) fn add_variable(&mut self, kind: Kind) -> Term {
        self.terms.symbol(kind, u32::MAX)
    }

    /// The bindings of a scope, innermost first.
    pub fn scope(&self, scope: Scope) -> impl Iterator<Item = &Binding> {
        scope.walk(&self.bindings).map(|index| &self.bindings[index])
    }
}

/// Statements about every cell, written over the stand-in variable `cell`.
#[derive(Clone)]
pub struct CellFacts {
    pub cell: Term,
    /// True of every cell, at any time.
    pub axioms: Vec<Term>,
    /// Worth trying as invariants of all the cells in a list of this class.
    pub guesses: Vec<(usize, Term)>,
}

#[derive(Clone, Default)]
pub struct Block {
    pub statements: Vec<Statement>,
    pub exit: Exit,
}

#[derive(Clone, Copy, Default)]
pub enum Exit {
    Goto(usize),
    Branch(Term, usize, usize),
    #[default]
    Stop,
}

impl Exit {
    pub fn targets(self) -> Vec<usize> {
        match self {
            Self::Goto(target) => vec![target],
            Self::Branch(_, then, otherwise) => vec![then, otherwise],
            Self::Stop => Vec::new(),
        }
    }
}

#[derive(Clone)]
pub enum Statement {
    Assign(Term, Term),
    Havoc(Term, Source),
    /// With a span if the user wrote it.
    Assume(Term, Option<Span>),
    Check(Box<Check>),
    /// A step of the source program begins.
    Mark(Mark),
    /// A call was replaced by a contract, which is `guessed` if the user did not write it.
    Summary {
        guessed: bool,
    },
}

/// Where an arbitrary value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// It was there before the run.
    Input,
    /// Any value can really occur.
    Choice,
    Allocation,
    /// The real value is definite, but not modelled.
    Unmodelled,
    /// A contract's function may have written it.
    Callee,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Mark {
    pub span: Span,
    pub scope: Scope,
    /// Which inlined call this is in. Frame 0 is the root's contract, where parameters have their values at entry.
    pub frame: u32,
}

#[derive(Clone)]
pub enum Item {
    Block(usize),
    /// A loop by its index, and its items, head first.
    Loop(usize, Vec<Item>),
}

#[derive(Clone)]
pub struct Loop {
    pub head: usize,
    pub mark: Mark,
    /// Each with the site of its entry check; its step check is at the same place.
    pub invariants: Vec<Check>,
    pub variant: Option<Vec<Term>>,
    pub termination: Site,
    /// True by C's typing, so assumed at the head without proof.
    pub typing: Vec<Term>,
    /// Variables and the values they take when the loop is entered.
    pub entry_copies: Vec<(Term, Term)>,
    pub modified: Vec<Term>,
}

/// A chain of bindings, by its innermost one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Scope(pub(crate) Option<u32>);

impl Scope {
    pub(crate) fn walk(self, bindings: &[Binding]) -> impl Iterator<Item = usize> {
        std::iter::successors(self.0, |&index| bindings[index as usize].outer.0).map(|index| index as usize)
    }
}

/// Something the user can name, such as `x`, `q->tail` or `&dummy`.
#[derive(Clone)]
pub struct Binding {
    pub name: String,
    pub value: Term,
    pub role: Role,
    pub frame: u32,
    pub is_global: bool,
    pub outer: Scope,
}

impl Binding {
    pub fn is_visible_in(&self, frame: u32) -> bool {
        !self.name.is_empty() && (self.frame == frame || self.is_global)
    }
}

/// A class is a cell type, by number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Number,
    /// Points to a cell.
    Cell {
        class: usize,
    },
    /// Points to something whose link is a pointer to a cell: a header, a variable, or a cell's own link.
    Holder {
        class: usize,
    },
    /// Points to something without a link; `usable` says that it is `NULL` or can be used.
    Block {
        usable: Term,
    },
}
