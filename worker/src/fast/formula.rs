//! From a formula's terms to literals, numbers, places and heaps.

use slh_core::logic::{Kind, Op, Term};

use super::cells::HeapId;
use super::cells::{Origin, Place};
use super::forest::Forest;
use super::paths::Heap;
use super::{Claim, Encoder, Number};
use crate::arithmetic::Linear;
use crate::budget::GaveUp;
use crate::sat::Lit;

#[derive(Clone)]
pub(super) enum Encoded {
    Bool(Lit),
    Number(Number),
    Place(Place),
    Heap(HeapId),
    Field(usize),
}

#[derive(Clone)]
pub(super) enum Field {
    /// With the entries that have been read, each a symbol of this kind and timestamp.
    Symbol {
        holds: Kind,
        timestamp: u32,
        entries: Vec<(Place, Encoded)>,
    },
    Zeros,
    Write {
        old: usize,
        cell: Place,
        value: Encoded,
    },
    Choice(Lit, usize, usize),
}

fn finite(value: Linear) -> Encoded {
    Encoded::Number(Number { infinite: Lit::FALSE, value })
}

impl Encoder<'_> {
    pub(super) fn assert_failure(&mut self) {
        let terms = &self.formula.terms;
        let order = terms.below([self.formula.failure], |_| false);
        // By term: whether the formula may need it to be false, and to be true.
        let mut needed = vec![[false; 2]; terms.count()];
        needed[self.formula.failure.index()][1] = true;
        for &term in order.iter().rev() {
            let [falsity, truth] = needed[term.index()];
            for &arg in terms.args(term) {
                let passed = match terms.op(term) {
                    Op::And => [falsity, truth],
                    Op::Not => [truth, falsity],
                    _ => [true, true],
                };
                needed[arg.index()] = [0, 1].map(|side| needed[arg.index()][side] || passed[side]);
            }
        }
        // Lengths are built only when a comparison needs their value.
        for &term in order.iter().filter(|&&term| terms.op(term) != Op::PathLength) {
            let encoded = self.encode(term, needed[term.index()][0]);
            self.encoded[term.index()] = Some(encoded);
        }
        let failure = self.lit(self.formula.failure);
        self.circuit().assert(failure);
    }

    fn get(&mut self, term: Term) -> Encoded {
        if self.encoded[term.index()].is_none() {
            self.encoded[term.index()] = Some(self.encode(term, true));
        }
        self.encoded[term.index()].clone().unwrap_or(Encoded::Bool(Lit::FALSE))
    }

    /// Decoding has checked the sorts, so this does not happen.
    fn ill_sorted<T>(&mut self, placeholder: T) -> T {
        self.circuit().spoil(GaveUp::Internal("a term has the wrong sort".into()));
        placeholder
    }

    fn lit(&mut self, term: Term) -> Lit {
        if let Encoded::Bool(lit) = self.get(term) { lit } else { self.ill_sorted(Lit::FALSE) }
    }

    fn number(&mut self, term: Term) -> Number {
        if let Encoded::Number(number) = self.get(term) {
            number
        } else {
            self.ill_sorted(Number { infinite: Lit::TRUE, value: 0.into() })
        }
    }

    fn place(&mut self, term: Term) -> Place {
        if let Encoded::Place(place) = self.get(term) { place } else { self.ill_sorted(Place::NULL) }
    }

    fn table(&mut self, term: Term) -> usize {
        match self.get(term) {
            Encoded::Heap(HeapId(index)) | Encoded::Field(index) => index,
            _ => self.ill_sorted(0),
        }
    }

    fn field(&mut self, field: Field) -> Encoded {
        self.fields.push(field);
        Encoded::Field(self.fields.len() - 1)
    }

    fn encode(&mut self, term: Term, may_be_false: bool) -> Encoded {
        let terms = &self.formula.terms;
        match (terms.op(term), terms.args(term)) {
            (Op::Bool(value), _) => Encoded::Bool(value.into()),
            (Op::Int(value), _) => finite(self.numbers.add(&0.into(), &value.into())),
            (Op::Inf, _) => Encoded::Number(Number { infinite: Lit::TRUE, value: 0.into() }),
            (Op::Null, _) => Encoded::Place(Place::NULL),
            (Op::Freed, _) => Encoded::Place(Place(1)),
            (Op::Unset, _) => Encoded::Place(Place(2)),
            (Op::Zeros, _) => self.field(Field::Zeros),
            (Op::Symbol(symbol), _) => self.symbol(symbol.kind, symbol.timestamp),
            (Op::Not, &[operand]) => Encoded::Bool(!self.lit(operand)),
            (Op::And, operands) => {
                let literals: Vec<Lit> = operands.iter().map(|&operand| self.lit(operand)).collect();
                Encoded::Bool(self.circuit().all(literals))
            }
            (Op::Ite, &[condition, then, otherwise]) => {
                let (condition, then, otherwise) = (self.lit(condition), self.get(then), self.get(otherwise));
                self.choose(condition, then, otherwise)
            }
            (op @ (Op::Eq | Op::Le), &[left, right]) => Encoded::Bool(self.compare(op, left, right)),
            (op @ (Op::Add | Op::Mul | Op::Div | Op::Rem), operands) => Encoded::Number(self.calculate(op, operands)),
            (Op::Read, &[field, cell]) => {
                let (field, cell) = (self.table(field), self.place(cell));
                self.read(field, cell)
            }
            (Op::Write, &[field, cell, value]) => {
                let write = Field::Write { old: self.table(field), cell: self.place(cell), value: self.get(value) };
                self.field(write)
            }
            (op, &[heap, ref cells @ ..]) => {
                let heap = HeapId(self.table(heap));
                let [first, second] = [0, 1].map(|at| cells.get(at).map_or(Place::NULL, |&cell| self.place(cell)));
                self.observe(op, heap, first, second, may_be_false)
            }
            _ => self.ill_sorted(Encoded::Bool(Lit::FALSE)),
        }
    }

    fn symbol(&mut self, kind: Kind, timestamp: u32) -> Encoded {
        match kind {
            Kind::Bool => Encoded::Bool(self.circuit().input()),
            Kind::Int(ty) => finite(self.numbers.free(ty.range())),
            Kind::Cell => Encoded::Place(self.cells.name(Origin::Named { timestamp })),
            Kind::Fresh => Encoded::Place(self.cells.name(Origin::Fresh { timestamp })),
            Kind::Heap { bounded } => {
                self.forests.push(Forest::new(timestamp, self.logic.longest_path(bounded), &self.cells));
                Encoded::Heap(self.heap(Heap::Forest(self.forests.len() - 1)))
            }
            Kind::IntField(ty) => self.field(Field::Symbol { holds: Kind::Int(ty), timestamp, entries: Vec::new() }),
            Kind::CellField => self.field(Field::Symbol { holds: Kind::Cell, timestamp, entries: Vec::new() }),
        }
    }

    fn observe(&mut self, op: Op, heap: HeapId, first: Place, second: Place, may_be_false: bool) -> Encoded {
        match op {
            Op::Next => Encoded::Place(self.next(heap, first)),
            Op::Update => Encoded::Heap(self.heap(Heap::Update { old: heap, cell: first, target: second })),
            Op::PathLength => Encoded::Number(Number {
                infinite: !self.reaches(heap, first, second),
                value: self.distance(heap, first, second),
            }),
            Op::IsPath => Encoded::Bool(self.reaches(heap, first, second)),
            Op::Circular => Encoded::Bool(self.circular(heap, first)),
            Op::Disjoint => Encoded::Bool(self.disjoint(heap, (first, second), may_be_false)),
            Op::Bounded => {
                let holds = self.circuit().input();
                self.claims.push(Claim { holds, heap, lists: None });
                Encoded::Bool(holds)
            }
            _ => self.ill_sorted(Encoded::Bool(Lit::FALSE)),
        }
    }

    fn choose(&mut self, condition: Lit, then: Encoded, otherwise: Encoded) -> Encoded {
        match (then, otherwise) {
            (Encoded::Bool(then), Encoded::Bool(otherwise)) => {
                Encoded::Bool(self.circuit().ite(condition, then, otherwise))
            }
            (Encoded::Number(then), Encoded::Number(otherwise)) => {
                // An infinite side has no value to keep.
                let value = match (then.infinite, otherwise.infinite) {
                    (Lit::TRUE, _) => otherwise.value,
                    (_, Lit::TRUE) => then.value,
                    _ => self.numbers.choose(condition, &then.value, &otherwise.value),
                };
                Encoded::Number(Number {
                    infinite: self.circuit().ite(condition, then.infinite, otherwise.infinite),
                    value,
                })
            }
            (Encoded::Place(then), Encoded::Place(otherwise)) => {
                Encoded::Place(self.cells.choose(condition, then, otherwise))
            }
            (Encoded::Heap(then), Encoded::Heap(otherwise)) => {
                Encoded::Heap(self.heap(Heap::Choice(condition, then, otherwise)))
            }
            (Encoded::Field(then), Encoded::Field(otherwise)) => self.field(Field::Choice(condition, then, otherwise)),
            _ => self.ill_sorted(Encoded::Bool(Lit::FALSE)),
        }
    }

    fn compare(&mut self, op: Op, left: Term, right: Term) -> Lit {
        let terms = &self.formula.terms;
        // Two lengths from one source are ordered by shape alone.
        if let (Op::PathLength, Op::PathLength, &[heap, from, first], [same @ .., second]) =
            (terms.op(left), terms.op(right), terms.args(left), terms.args(right))
            && same == [heap, from]
        {
            let (heap, from, first, second) =
                (HeapId(self.table(heap)), self.place(from), self.place(first), self.place(*second));
            let second_is_infinite = !self.reaches(heap, from, second);
            if op == Op::Le {
                let in_order = self.before(heap, from, first, second);
                return self.circuit().or(in_order, second_is_infinite);
            }
            let (first_is_infinite, same) = (!self.reaches(heap, from, first), self.same(first, second));
            let both_infinite = self.circuit().and(first_is_infinite, second_is_infinite);
            return self.circuit().or(same, both_infinite);
        }
        match (self.get(left), self.get(right)) {
            (Encoded::Number(left), Encoded::Number(right)) if op == Op::Le => {
                let at_most = self.numbers.at_most(&left.value, &right.value);
                let finite = self.circuit().and(!left.infinite, at_most);
                self.circuit().or(right.infinite, finite)
            }
            (left, right) => self.equal(&left, &right),
        }
    }

    fn equal(&mut self, left: &Encoded, right: &Encoded) -> Lit {
        match (left, right) {
            (Encoded::Bool(left), Encoded::Bool(right)) => self.circuit().iff(*left, *right),
            (Encoded::Place(left), Encoded::Place(right)) => self.same(*left, *right),
            (Encoded::Number(left), Encoded::Number(right)) => {
                let same = self.numbers.equal(&left.value, &right.value);
                let finite = self.circuit().and(!right.infinite, same);
                self.circuit().ite(left.infinite, right.infinite, finite)
            }
            _ => self.ill_sorted(Lit::FALSE),
        }
    }

    fn calculate(&mut self, op: Op, operands: &[Term]) -> Number {
        let operands: Vec<Number> = operands.iter().map(|&operand| self.number(operand)).collect();
        let mut infinite: Vec<Lit> = operands.iter().map(|operand| operand.infinite).collect();
        let (left, right) = (&operands[0].value, &operands[1].value);
        let value = match op {
            Op::Add => operands.iter().fold(0.into(), |sum, operand| self.numbers.add(&sum, &operand.value)),
            Op::Mul => self.numbers.multiply(left, right),
            _ => {
                infinite.push(self.numbers.equal(right, &0.into()));
                let (quotient, remainder) = self.numbers.divide(left, right);
                if op == Op::Div { quotient } else { remainder }
            }
        };
        Number { infinite: self.circuit().any(infinite), value }
    }

    fn read(&mut self, field: usize, cell: Place) -> Encoded {
        if let Some(known) = self.reads.get(&(field, cell)) {
            return known.clone();
        }
        let value = match &self.fields[field] {
            Field::Zeros => finite(0.into()),
            &Field::Symbol { holds, timestamp, .. } => {
                let value = self.symbol(holds, timestamp);
                if let Field::Symbol { entries, .. } = &mut self.fields[field] {
                    entries.push((cell, value.clone()));
                }
                value
            }
            Field::Write { old, cell: written, value } => {
                let (old, written, value) = (*old, *written, value.clone());
                let is_written = self.same(cell, written);
                let otherwise = if is_written == Lit::TRUE || !self.circuit().step() {
                    value.clone()
                } else {
                    self.read(old, cell)
                };
                self.choose(is_written, value, otherwise)
            }
            &Field::Choice(condition, then, otherwise) => {
                let (then, otherwise) = (self.read(then, cell), self.read(otherwise, cell));
                self.choose(condition, then, otherwise)
            }
        };
        self.reads.insert((field, cell), value.clone());
        value
    }

    /// Equal cells have equal entries.
    pub(super) fn state_fields(&mut self) {
        for field in self.fields.clone() {
            let Field::Symbol { entries, .. } = field else { continue };
            for (at, (cell, value)) in entries.iter().enumerate() {
                for (other_cell, other_value) in &entries[..at] {
                    let same_cell = self.same(*cell, *other_cell);
                    if same_cell != Lit::FALSE {
                        let same_value = self.equal(value, other_value);
                        self.clause(&[!same_cell, same_value]);
                    }
                }
            }
        }
    }
}
