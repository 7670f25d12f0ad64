//! A hash-consed arena of terms. Arguments always come before the terms that use them.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{IntType, Range};

/// What a formula's meaning depends on, besides its terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Logic {
    /// Bits in an `int`, from 3 to 64.
    pub width: u8,
    /// Whether heaps have the sinks `FREED` and `UNSET` beside `NULL`.
    pub sentinels: bool,
}

impl Logic {
    pub const WIDTHS: std::ops::RangeInclusive<u8> = 3..=64;

    /// Bits that hold the path lengths of a heap under no assumption: far more cells than any memory has.
    const UNBOUNDED_LENGTH_BITS: u8 = 72;

    pub fn int(self) -> IntType {
        IntType::signed(self.width)
    }

    pub fn max_int(self) -> i128 {
        self.int().max()
    }

    /// The longest path or cycle in a heap symbol.
    pub fn longest_path(self, bounded: bool) -> i128 {
        if bounded { self.max_int() - 1 } else { IntType::unsigned(Self::UNBOUNDED_LENGTH_BITS).max() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);

impl Term {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);
    pub const INF: Self = Self(2);
    pub const NULL: Self = Self(3);
    pub const FREED: Self = Self(4);
    pub const UNSET: Self = Self(5);
    pub const ZEROS: Self = Self(6);

    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The term with this [`Self::index`].
    pub(crate) fn at(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn is_sink(self) -> bool {
        matches!(self, Self::NULL | Self::FREED | Self::UNSET)
    }
}

impl From<bool> for Term {
    fn from(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Bool,
    /// An exact integer, or `INF`.
    Int,
    Cell,
    /// The links of all cells.
    Heap,
    IntField,
    CellField,
}

/// The values a symbol ranges over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Bool,
    Int(IntType),
    Cell,
    /// A new cell: apart from every other `Fresh`, and unknown to all symbols of its timestamp or before.
    /// In the heaps among those it links to `NULL`.
    Fresh,
    /// If `bounded`, every finite path and every cycle is shorter than `MAXINT`.
    Heap {
        bounded: bool,
    },
    IntField(IntType),
    CellField,
}

impl Kind {
    pub fn sort(self) -> Sort {
        match self {
            Self::Bool => Sort::Bool,
            Self::Int(_) => Sort::Int,
            Self::Cell | Self::Fresh => Sort::Cell,
            Self::Heap { .. } => Sort::Heap,
            Self::IntField(_) => Sort::IntField,
            Self::CellField => Sort::CellField,
        }
    }

    /// Whether the symbol's timestamp matters.
    pub fn holds_cells(self) -> bool {
        matches!(self.sort(), Sort::Cell | Sort::Heap | Sort::CellField)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol {
    pub kind: Kind,
    /// How many cells had been allocated when it was made; see [`Kind::Fresh`].
    pub timestamp: u32,
    /// Counts the arena's symbols from zero.
    pub number: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Bool(bool),
    Int(i128),
    Inf,
    Null,
    Freed,
    Unset,
    /// The integer field that is zero in every cell.
    Zeros,
    Symbol(Symbol),
    Not,
    And,
    Ite,
    Eq,
    Le,
    Add,
    Mul,
    Div,
    Rem,
    /// `(heap, cell)`. A sink is its own successor.
    Next,
    /// `(heap, cell, target)`. Changes nothing at a sink.
    Update,
    /// `(heap, from, to)`
    PathLength,
    /// `(heap, from, to)`
    IsPath,
    /// `(heap, cell)`
    Circular,
    /// `(heap, cell, cell)`
    Disjoint,
    /// `(heap)`: every finite path and cycle is shorter than `MAXINT`. Only ever assumed.
    Bounded,
    /// `(heap, first, variable, body)`: the body holds when the variable, a symbol, is any cell that `first` leads to.
    /// No VC has it.
    Forall,
    /// `(field, cell)`
    Read,
    /// `(field, cell, value)`
    Write,
}

impl Op {
    pub fn is_commutative(self) -> bool {
        matches!(self, Self::And | Self::Eq | Self::Add | Self::Mul)
    }
}

pub(super) type Args = SmallVec<[Term; 4]>;

#[derive(Clone)]
struct Node {
    op: Op,
    args: Args,
    sort: Sort,
    /// The finite values of an integer or of an integer field's entries.
    range: Range,
    may_be_inf: bool,
    /// The term can be, or hold, only the fresh cells of timestamps before this one.
    horizon: u32,
}

#[derive(Clone)]
pub struct Terms {
    logic: Logic,
    nodes: Vec<Node>,
    interned: FxHashMap<(Op, Args), Term>,
    symbols: Vec<Term>,
    /// Programs check a pointer before storing through it, so their updates never hit a sink.
    pub(super) updates_hit_cells: bool,
    pub(crate) has_quantifiers: bool,
}

impl Terms {
    pub fn new(logic: Logic) -> Self {
        let interned = FxHashMap::with_capacity_and_hasher(100, rustc_hash::FxBuildHasher);
        let mut terms = Self {
            logic,
            nodes: Vec::with_capacity(100),
            interned,
            symbols: Vec::new(),
            updates_hit_cells: false,
            has_quantifiers: false,
        };
        for op in [Op::Bool(false), Op::Bool(true), Op::Inf, Op::Null, Op::Freed, Op::Unset, Op::Zeros] {
            terms.intern(op, &[]);
        }
        terms
    }

    pub(crate) fn for_program(logic: Logic) -> Self {
        Self { updates_hit_cells: true, ..Self::new(logic) }
    }

    pub fn logic(&self) -> Logic {
        self.logic
    }

    /// How many terms there are; every [`Term::index`] is below it.
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn op(&self, term: Term) -> Op {
        self.nodes[term.index()].op
    }

    pub fn args(&self, term: Term) -> &[Term] {
        &self.nodes[term.index()].args
    }

    /// The arguments of an operator that takes exactly `N`.
    pub fn operands<const N: usize>(&self, term: Term) -> [Term; N] {
        std::array::from_fn(|index| self.args(term)[index])
    }

    pub fn sort(&self, term: Term) -> Sort {
        self.nodes[term.index()].sort
    }

    pub fn range(&self, term: Term) -> Range {
        self.nodes[term.index()].range
    }

    pub fn may_be_inf(&self, term: Term) -> bool {
        self.nodes[term.index()].may_be_inf
    }

    pub(crate) fn horizon(&self, term: Term) -> u32 {
        self.nodes[term.index()].horizon
    }

    pub fn as_symbol(&self, term: Term) -> Option<Symbol> {
        match self.op(term) {
            Op::Symbol(symbol) => Some(symbol),
            _ => None,
        }
    }

    pub fn as_int(&self, term: Term) -> Option<i128> {
        match self.op(term) {
            Op::Int(value) => Some(value),
            _ => None,
        }
    }

    /// The timestamp of a fresh cell.
    pub fn as_fresh(&self, term: Term) -> Option<u32> {
        self.as_symbol(term).filter(|symbol| symbol.kind == Kind::Fresh).map(|symbol| symbol.timestamp)
    }

    /// All symbols, by [`Symbol::number`].
    pub fn symbols(&self) -> &[Term] {
        &self.symbols
    }

    pub fn symbol(&mut self, kind: Kind, timestamp: u32) -> Term {
        let timestamp = if kind.holds_cells() { timestamp } else { 0 };
        let term = self.push(Op::Symbol(Symbol { kind, timestamp, number: self.symbols.len() as u32 }), &[]);
        self.symbols.push(term);
        term
    }

    /// The conjuncts of a Boolean term.
    pub fn conjuncts<'a>(&'a self, term: &'a Term) -> &'a [Term] {
        match self.op(*term) {
            Op::And => self.args(*term),
            Op::Bool(true) => &[],
            _ => std::slice::from_ref(term),
        }
    }

    /// Everything below the roots, arguments first. It does not enter or list terms for which `skip` holds.
    pub fn below(&self, roots: impl IntoIterator<Item = Term>, skip: impl Fn(Term) -> bool) -> Vec<Term> {
        let mut seen = FxHashSet::with_capacity_and_hasher(28, rustc_hash::FxBuildHasher);
        let mut found: Vec<Term> = Vec::with_capacity(28);
        found.extend(roots.into_iter().filter(|&root| !skip(root) && seen.insert(root)));
        let mut visited = 0;
        while let Some(&term) = found.get(visited) {
            visited += 1;
            found.extend(self.args(term).iter().filter(|&&arg| !skip(arg) && seen.insert(arg)));
        }
        found.sort_unstable();
        found
    }

    /// The symbols that the roots mention.
    pub fn symbols_below(&self, roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
        let mut found = self.below(roots, |_| false);
        found.retain(|&term| self.as_symbol(term).is_some());
        found
    }

    /// The sort of `op` on these arguments, if they fit it.
    pub(super) fn result_sort(&self, op: Op, args: &[Term]) -> Option<Sort> {
        use Sort::{Bool, Cell, CellField, Heap, Int, IntField};
        let sorts: SmallVec<[Sort; 8]> = args.iter().map(|&arg| self.sort(arg)).collect();
        let all = |sort| sorts.len() >= 2 && sorts.iter().all(|&other| other == sort);
        Some(match (op, sorts.as_slice()) {
            (Op::Bool(_), []) | (Op::Not, [Bool]) | (Op::Le, [Int, Int]) => Bool,
            (Op::Int(_) | Op::Inf, []) | (Op::Mul | Op::Div | Op::Rem, [Int, Int]) => Int,
            (Op::Null | Op::Freed | Op::Unset, []) | (Op::Next, [Heap, Cell]) | (Op::Read, [CellField, Cell]) => Cell,
            (Op::Zeros, []) | (Op::Write, [IntField, Cell, Int]) => IntField,
            (Op::Symbol(symbol), []) => symbol.kind.sort(),
            (Op::And, _) if all(Bool) => Bool,
            (Op::Add, _) if all(Int) => Int,
            (Op::Ite, &[Bool, then, otherwise]) if then == otherwise => then,
            (Op::Eq, [Bool, Bool] | [Int, Int] | [Cell, Cell]) => Bool,
            (Op::Update, [Heap, Cell, Cell]) => Heap,
            (Op::PathLength, [Heap, Cell, Cell]) | (Op::Read, [IntField, Cell]) => Int,
            (Op::IsPath | Op::Disjoint, [Heap, Cell, Cell]) | (Op::Circular, [Heap, Cell]) | (Op::Bounded, [Heap]) => {
                Bool
            }
            (Op::Write, [CellField, Cell, Cell]) => CellField,
            (Op::Forall, [Heap, Cell, Cell, Bool]) => Bool,
            _ => return None,
        })
    }

    /// The term exactly as given, without simplification.
    pub(super) fn intern(&mut self, op: Op, args: &[Term]) -> Term {
        slh_frontend::interrupt::checkpoint();
        let mut args = Args::from_slice(args);
        if op.is_commutative() {
            args.sort_unstable();
        }
        let key = (op, args);
        if let Some(&term) = self.interned.get(&key) {
            return term;
        }
        let term = self.push(op, &key.1);
        self.interned.insert(key, term);
        term
    }

    fn push(&mut self, op: Op, args: &[Term]) -> Term {
        let sort = self.result_sort(op, args).unwrap_or_else(|| panic!("{op:?} is applied to the wrong sorts"));
        let (range, may_be_inf) = self.values_of(op, args);
        let horizon = match op {
            Op::Symbol(symbol) => symbol.timestamp.saturating_add((symbol.kind == Kind::Fresh).into()),
            Op::Ite => self.horizon(args[1]).max(self.horizon(args[2])),
            Op::Next | Op::Read => self.horizon(args[0]),
            Op::Update | Op::Write => self.horizon(args[0]).max(self.horizon(args[2])),
            _ => 0,
        };
        self.nodes.push(Node { op, args: Args::from_slice(args), sort, range, may_be_inf, horizon });
        Term(self.nodes.len() as u32 - 1)
    }

    fn values_of(&self, op: Op, args: &[Term]) -> (Range, bool) {
        let range = |index: usize| self.range(args[index]);
        let inherited = || args.iter().any(|&arg| self.may_be_inf(arg));
        match op {
            Op::Int(value) => (Range::point(value), false),
            Op::Inf => (Range::point(0), true),
            Op::Symbol(Symbol { kind: Kind::Int(ty) | Kind::IntField(ty), .. }) => (ty.range(), false),
            Op::Ite => (range(1).hull(range(2)), inherited()),
            Op::Add => ((1..args.len()).map(range).fold(range(0), Range::plus), inherited()),
            Op::Mul => (range(0).times(range(1)), inherited()),
            Op::Div => (range(0).quotient(range(1)), inherited() || range(1).contains(0)),
            Op::Rem => (range(0).remainder(range(1)), inherited() || range(1).contains(0)),
            Op::PathLength => {
                // A program's heap variable (of the last timestamp) may stand for a heap that updates have made longer.
                let plain = self.as_symbol(args[0]).filter(|heap| heap.timestamp != u32::MAX);
                let high = match plain.map(|heap| heap.kind) {
                    Some(Kind::Heap { bounded }) => self.logic.longest_path(bounded),
                    _ => i128::MAX,
                };
                (Range { low: 0, high }, true)
            }
            Op::Read => (range(0), inherited()),
            Op::Write => (range(0).hull(range(2)), inherited()),
            _ => (Range::point(0), false),
        }
    }
}
