//! The fast decision procedure: named cells, propositional shape, and arithmetic on demand.
//! `docs/decision-procedure.md` explains it.

mod axioms;
mod cells;
mod forest;
mod formula;
mod lengths;
mod model;
mod paths;
mod search;

pub(crate) use search::decide;

use rustc_hash::FxHashMap;
use slh_core::logic::{Formula, Logic};

use crate::arithmetic::{Arithmetic, Linear};
use crate::budget::Budget;
use crate::sat::{Circuit, Lit};
use cells::{Cells, Place};
use cells::{HeapId, Question};
use forest::Forest;
use formula::{Encoded, Field};
use paths::Heap;

/// An integer or `INF`. The value means nothing where it is infinite.
#[derive(Clone)]
struct Number {
    infinite: Lit,
    value: Linear,
}

/// A claim about a whole heap. It can be spelt out only once all names are known.
#[derive(Clone, Copy)]
struct Claim {
    holds: Lit,
    heap: HeapId,
    /// The lists that it says are disjoint; without them, it says that the heap is bounded.
    lists: Option<(Place, Place)>,
}

pub(crate) struct Encoder<'f> {
    formula: &'f Formula,
    logic: Logic,
    pub numbers: Arithmetic,
    cells: Cells,
    /// One for each heap symbol.
    forests: Vec<Forest>,
    heaps: Vec<Heap>,
    fields: Vec<Field>,
    claims: Vec<Claim>,
    /// By term.
    encoded: Vec<Option<Encoded>>,
    answers: FxHashMap<Question, Lit>,
    distances: FxHashMap<Question, Linear>,
    successors: FxHashMap<(HeapId, Place), Place>,
    reads: FxHashMap<(usize, Place), Encoded>,
    /// Whether the axioms over three names are added only as models break them.
    lazy: bool,
    is_closed: bool,
    has_long_path_axioms: bool,
}

impl<'f> Encoder<'f> {
    /// Encodes the failure condition. Lengths near `MAXINT` are not yet ruled out everywhere.
    fn new(formula: &'f Formula, budget: &Budget, may_be_lazy: bool) -> Self {
        let logic = formula.terms.logic();
        let mut encoder = Self {
            formula,
            logic,
            numbers: Arithmetic::new(Circuit::new(budget.clone())),
            cells: Cells::new(logic),
            forests: Vec::new(),
            heaps: Vec::new(),
            fields: Vec::new(),
            claims: Vec::new(),
            encoded: vec![None; formula.terms.count()],
            answers: FxHashMap::default(),
            distances: FxHashMap::default(),
            successors: FxHashMap::default(),
            reads: FxHashMap::default(),
            lazy: false,
            is_closed: false,
            has_long_path_axioms: false,
        };
        encoder.assert_failure();
        encoder.close(may_be_lazy);
        encoder.is_closed = true;
        encoder
    }

    /// The whole encoding at once, for another solver.
    pub fn complete(formula: &'f Formula, budget: &Budget) -> Self {
        let mut encoder = Self::new(formula, budget, false);
        if encoder.lengths_can_matter() {
            encoder.bound_long_paths();
        }
        encoder
    }

    fn circuit(&mut self) -> &mut Circuit {
        &mut self.numbers.circuit
    }

    fn clause(&mut self, literals: &[Lit]) {
        self.numbers.circuit.clause(literals);
    }
}
