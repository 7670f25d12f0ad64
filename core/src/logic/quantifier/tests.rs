//! Holds instantiation against what the quantifiers mean, on every small heap.

use crate::logic::{Assignment, Cell, IntType, Kind, Link, Logic, Model, Term, Terms, Valuation};

const CELLS: u32 = 3;

struct Vocabulary {
    terms: Terms,
    heap: Term,
    data: Term,
    rng: fastrand::Rng,
}

impl Vocabulary {
    fn formula(&mut self, cells: &[Term], depth: u32) -> Term {
        let [one, other] = [(); 2].map(|()| cells[self.rng.usize(..cells.len()).max(self.rng.usize(..cells.len()))]);
        match self.rng.u8(..if depth == 0 { 3 } else { 10 }) {
            0 => self.terms.is_path(self.heap, one, other),
            1 => {
                let next = self.terms.next(self.heap, one);
                self.terms.eq(next, other)
            }
            2 => {
                let [one, other] = [one, other].map(|cell| self.terms.read(self.data, cell));
                self.terms.le(one, other)
            }
            3 | 4 => {
                let inner = self.formula(cells, depth - 1);
                self.terms.not(inner)
            }
            kind @ 5..=7 => {
                let [left, right] = [(); 2].map(|()| self.formula(cells, depth - 1));
                if kind == 5 { self.terms.eq(left, right) } else { self.terms.and(left, right) }
            }
            _ => {
                let variable = self.terms.symbol(Kind::Cell, u32::MAX);
                let body = self.formula(&[cells, &[variable]].concat(), depth - 1);
                self.terms.for_all(self.heap, one, variable, body)
            }
        }
    }
}

/// Each way to give `count` things a cell or `NULL`.
fn placements(count: usize) -> impl Iterator<Item = Vec<Cell>> {
    let cell = |digit: u32| if digit == 0 { Cell::NULL } else { Cell(Cell::SINKS + digit - 1) };
    (0..(CELLS + 1).pow(count as u32))
        .map(move |code| (0..count as u32).map(|at| cell(code / (CELLS + 1).pow(at) % (CELLS + 1))).collect())
}

#[test]
fn a_formula_that_holds_on_some_small_heap_can_hold_there_without_its_quantifiers() {
    let (mut tried, mut refuted) = (0, 0);
    for seed in 0..150 {
        let mut terms = Terms::new(Logic { width: 8, sentinels: false });
        let [heap, data, list] = [Kind::Heap { bounded: false }, Kind::IntField(IntType::signed(8)), Kind::Cell]
            .map(|kind| terms.symbol(kind, 0));
        let mut vocabulary = Vocabulary { terms, heap, data, rng: fastrand::Rng::with_seed(seed) };
        let (formula, mut terms) = (vocabulary.formula(&[list], 4), vocabulary.terms);
        let weaker = terms.eliminate_quantifiers(formula).0;
        let witnesses: Vec<Term> = terms.symbols_below([weaker]).into_iter().filter(|&symbol| symbol > list).collect();
        if weaker == formula || witnesses.len() > 3 {
            continue;
        }
        let symbols = [&[heap, data, list], &witnesses[..]].concat();
        for links in placements(CELLS as usize) {
            let links: Vec<Link> = [Cell::NULL; Cell::SINKS as usize].into_iter().chain(links).map(Link::to).collect();
            let keys: Vec<i128> = links.iter().map(|_| vocabulary.rng.i128(0..2)).collect();
            let holds = |root: Term, named: Vec<Cell>| {
                let fixed = [
                    Assignment::Heap(links.clone()),
                    Assignment::IntField(keys.clone()),
                    Assignment::Cell(Cell(Cell::SINKS)),
                ];
                let values = fixed.into_iter().chain(named.into_iter().map(Assignment::Cell)).collect();
                Valuation::of(&Model { cell_count: Cell::SINKS + CELLS, values }, &symbols).holds(&terms, root)
            };
            let can_hold = placements(witnesses.len()).any(|named| holds(weaker, named));
            assert!(can_hold || !holds(formula, Vec::new()), "seed {seed}");
            (tried, refuted) = (tried + 1, refuted + u32::from(!can_hold));
        }
    }
    assert!(refuted * 10 > tried, "only {refuted} of {tried} were refuted, so the instances say too little");
}
