//! The SLH program: a function with its helpers inlined, as a graph of assignments to SLH terms.
//!
//! The links and each field are variables like any other, so a loop's effects are just the variables it assigns.

mod check;
pub(crate) mod structure;
mod uses;

pub use check::{Caveat, Check, CheckKind, Reliance, Site};
use slh_frontend::interpret::Question;
use slh_frontend::ir::{FunctionId, Name};

use crate::logic::{Kind, Term, Terms};
use crate::source::Span;
use crate::unit::Standing;

#[derive(Clone)]
pub struct Procedure {
    pub name: Name,
    pub function: FunctionId,
    pub standing: Standing,
    /// Procedures that call each other or share a variable have the same number here.
    pub group: usize,
    /// Its symbols are the variables.
    pub terms: Terms,
    /// The variables that hold arbitrary values at entry.
    pub inputs: Vec<Term>,
    /// In the dialect, the order in which the text first reads each variable.
    pub first_reads: rustc_hash::FxHashMap<Term, usize>,
    /// The links of each class of cells.
    pub heaps: Vec<Term>,
    pub blocks: Vec<Block>,
    /// The blocks in an order in which only a loop's head is ever jumped back to.
    pub body: Vec<Item>,
    pub loops: Vec<Loop>,
    pub boundaries: Vec<Boundary>,
    pub bindings: Vec<Binding>,
    /// What each class of cells calls its link.
    pub link_names: Vec<(usize, String)>,
    /// How each class of cells is declared in a quantifier, such as `struct node *`.
    pub cell_types: Vec<(usize, String)>,
    /// The pointers that cells carry beside their link: their class, their name and the variable that holds them.
    pub pointer_fields: Vec<(usize, String, Term)>,
    /// Those of them that point to cells of the same class.
    pub back_links: Vec<Term>,
    /// The inputs that are the verifier's own bookkeeping.
    pub ghosts: Vec<Term>,
    /// The numbers that cells carry: their class, their name and the variable that holds them.
    pub data_fields: Vec<(usize, String, Term)>,
    /// Every check, those in dead code included.
    pub sites: Vec<Site>,
    /// What the user can name at entry.
    pub entry: Mark,
    pub facts_about_cells: CellFacts,
    /// A callback, a dead function, or a helper without a contract that is not inlined.
    /// Its arguments are not any caller's choice.
    pub speculative: bool,
    pub interface: Interface,
    /// Those of its whole group, if it is the group's first.
    pub reliances: Vec<Reliance>,
}

/// How the values of a counterexample answer the questions of a real run.
#[derive(Clone, Default)]
pub struct Interface {
    pub questions: Vec<(Term, Question)>,
    pub fields: Vec<InputField>,
    /// For a pointer or a table of them, the region and the coordinate that it points to.
    pub pointees: Vec<(Term, (u32, i64))>,
}

/// The table that holds what the objects of a region have at a coordinate.
#[derive(Clone)]
pub struct InputField {
    pub region: u32,
    pub at: i64,
    pub table: Term,
}

impl Procedure {
    pub(crate) fn add_variable(&mut self, kind: Kind) -> Term {
        self.terms.symbol(kind, u32::MAX)
    }

    /// The class and the variable of each pointer that may lead back along a list.
    pub(crate) fn back_links(&self) -> Vec<(usize, Term)> {
        self.pointer_fields.iter().filter(|it| self.back_links.contains(&it.2)).map(|it| (it.0, it.2)).collect()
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
    /// What that call cannot have changed. A written contract is first tried without it.
    Frame {
        fact: Term,
        guessed: bool,
    },
    /// An index into [`Procedure::boundaries`].
    Boundary(usize),
    /// A recursive call that has not been inlined, by number. No proof may rest on a procedure that can get here.
    Folded(usize),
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
    /// It says `loop unroll`.
    pub is_unrolled: bool,
    /// True by C's typing, so assumed at the head without proof.
    pub typing: Vec<Term>,
    /// Variables and the values they take when the loop is entered.
    pub entry_copies: Vec<(Term, Term)>,
    pub modified: Vec<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Entry,
    Exit,
}

/// The entry or exit of a function that is called through its contract, where inference may add to that contract.
#[derive(Clone)]
pub struct Boundary {
    pub function: usize,
    /// Where the function's definition starts.
    pub start: Span,
    pub side: Side,
    /// Seen from a call, as opposed to from inside.
    pub is_call: bool,
    pub is_written: bool,
    /// Without callers, the function must work for any arguments.
    pub has_callers: bool,
    pub scope: Scope,
    /// What a clause can mention, under keys that are the same from both sides.
    pub variables: Vec<(String, Term)>,
    pub modified: Vec<Term>,
    /// Copies of variables as they were at entry, each with its original.
    pub earlier: Vec<(Term, Term)>,
    /// On a call of a function to itself that needs a measure.
    pub recursion: Option<Site>,
}

impl Boundary {
    /// Whether clauses are shown here, as opposed to assumed.
    pub fn establishes(&self) -> bool {
        self.is_call == (self.side == Side::Entry)
    }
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

/// How to write the leaf at `path`, such as `.next` or nothing, of what `pointer` points to.
pub(crate) fn through(pointer: &str, path: &str) -> String {
    match (path.strip_prefix('.'), pointer.strip_prefix('&')) {
        (None, _) => format!("*{pointer}"),
        (Some(member), Some(variable)) => format!("{variable}.{member}"),
        (Some(member), None) if pointer.starts_with('*') => format!("({pointer})->{member}"),
        (Some(member), None) => format!("{pointer}->{member}"),
    }
}

impl Binding {
    pub fn is_visible_in(&self, frame: u32) -> bool {
        !self.name.is_empty() && (self.frame == frame || self.is_global)
    }
}

/// A class is a region with a link, by its position in [`Procedure::heaps`].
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
