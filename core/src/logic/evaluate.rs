//! The concrete semantics of terms: the reference that every counterexample is held against.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Cell, Kind, Model, Op, Term, Terms, Value, World};

/// Nested quantifiers have exponentially many instances. Beyond this many in one valuation, their value is undefined.
const MAX_INSTANCES: u32 = 200_000;

/// Values for symbols, and for the terms computed from them so far.
#[derive(Clone, Default)]
pub struct Valuation {
    pub world: World,
    values: FxHashMap<Term, Value>,
    /// Symbols that were given no value are 1, true or a cell of their own, instead of 0, false or `NULL`.
    has_nonzero_defaults: bool,
    /// If there are any, quantifiers range over these cells alone, as they did in the VC.
    names: Vec<Term>,
    instances: u32,
}

impl Valuation {
    /// Gives each symbol the model's value at the same position.
    pub fn of(model: &Model, symbols: &[Term]) -> Self {
        let mut world = World::with_cells(model.cell_count);
        let values = symbols.iter().zip(&model.values).map(|(&symbol, value)| (symbol, world.adopt(value))).collect();
        Self { world, values, has_nonzero_defaults: false, names: Vec::new(), instances: 0 }
    }

    pub(crate) fn with_nonzero_defaults(self) -> Self {
        Self { has_nonzero_defaults: true, ..self }
    }

    pub(crate) fn naming(self, names: Vec<Term>) -> Self {
        Self { names, ..self }
    }

    pub fn holds(&mut self, terms: &Terms, term: Term) -> bool {
        self.value(terms, term) == Value::Bool(true)
    }

    pub fn value(&mut self, terms: &Terms, root: Term) -> Value {
        if let Some(value) = self.values.get(&root) {
            return value.clone();
        }
        for term in terms.below([root], |term| self.values.contains_key(&term)) {
            slh_frontend::interrupt::checkpoint();
            let value = match terms.as_symbol(term) {
                Some(symbol) => self.unconstrained(symbol.kind),
                None if terms.op(term) == Op::Forall => self.for_all(terms, terms.operands(term)),
                None => {
                    let args: SmallVec<[&Value; 4]> = terms.args(term).iter().map(|arg| &self.values[arg]).collect();
                    self.world.compute(terms, terms.op(term), &args)
                }
            };
            self.values.insert(term, value);
        }
        self.values[&root].clone()
    }

    fn for_all(&mut self, terms: &Terms, [heap, first, variable, body]: [Term; 4]) -> Value {
        let named: Vec<Value> = self.names.clone().into_iter().map(|name| self.value(terms, name)).collect();
        let (Value::Heap(heap), Value::Cell(first)) = (self.value(terms, heap), self.value(terms, first)) else {
            return Value::Undefined;
        };
        let cells: Vec<Value> = self
            .world
            .walk(&heap, first)
            .filter(|(cell, _)| !cell.is_sink())
            .map(|(cell, _)| Value::Cell(cell))
            .collect();
        let open = terms.dependents(body, &[variable]);
        let mut result = Value::Bool(true);
        for cell in cells.into_iter().filter(|cell| named.is_empty() || named.contains(cell)) {
            if self.instances == MAX_INSTANCES {
                return Value::Undefined;
            }
            self.instances += 1;
            open.iter().for_each(|term| _ = self.values.remove(term));
            self.values.insert(variable, cell);
            match self.value(terms, body) {
                Value::Bool(true) => {}
                Value::Bool(false) => return Value::Bool(false),
                other => result = other,
            }
        }
        result
    }

    fn unconstrained(&mut self, kind: Kind) -> Value {
        match kind {
            Kind::Cell if self.has_nonzero_defaults => Value::Cell(self.world.add_cell()),
            Kind::Bool if self.has_nonzero_defaults => Value::Bool(true),
            Kind::Int(ty) if self.has_nonzero_defaults => Value::Int(ty.max().min(1)),
            _ => self.world.simplest(kind),
        }
    }
}

impl World {
    pub(crate) fn simplest(&mut self, kind: Kind) -> Value {
        match kind {
            Kind::Bool => Value::Bool(false),
            Kind::Int(_) => Value::Int(0),
            Kind::Cell => Value::Cell(Cell::NULL),
            Kind::Fresh => Value::Cell(self.add_cell()),
            Kind::Heap { .. } => Value::Heap(self.add_heap(Vec::new())),
            Kind::IntField(_) => Value::field([], Value::Int(0)),
            Kind::CellField => Value::field([], Value::Cell(Cell::NULL)),
        }
    }

    /// The value of an operator other than a symbol.
    pub(crate) fn compute(&mut self, terms: &Terms, op: Op, args: &[&Value]) -> Value {
        use Value::{Bool, Cell as At, Field, Heap, Inf, Int, Undefined};
        match (op, args) {
            (Op::Bool(value), _) => Bool(value),
            (Op::Int(value), _) => Int(value),
            (Op::Inf, _) => Inf,
            (Op::Null, _) => At(Cell::NULL),
            (Op::Freed, _) => At(Cell::FREED),
            (Op::Unset, _) => At(Cell::UNSET),
            (Op::Zeros, _) => Value::field([], Int(0)),
            (Op::And, _) if args.contains(&&Bool(false)) => Bool(false),
            (Op::Ite, &[Bool(condition), then, otherwise]) => if *condition { then } else { otherwise }.clone(),
            (Op::Write, &[Field(field), At(cell), value]) => field.written(*cell, value.clone()),
            _ if args.contains(&&Undefined) => Undefined,
            (Op::And, _) => Bool(true),
            (Op::Not, [Bool(value)]) => Bool(!value),
            (Op::Eq, [left, right]) => Bool(left == right),
            (Op::Le, [left, right]) => Bool(compare(left, right) != Ordering::Greater),
            (Op::Add | Op::Mul | Op::Div | Op::Rem, _) if args.contains(&&Inf) => Inf,
            (Op::Div | Op::Rem, [_, Int(0)]) => Inf,
            (Op::Add, _) => exact(args.iter().try_fold(0i128, |total, arg| match arg {
                Int(value) => total.checked_add(*value),
                _ => None,
            })),
            (Op::Mul, [Int(left), Int(right)]) => exact(left.checked_mul(*right)),
            (Op::Div, [Int(left), Int(right)]) => exact(left.checked_div(*right)),
            (Op::Rem, [Int(left), Int(right)]) => exact(left.checked_rem(*right)),
            (Op::Next, [Heap(heap), At(cell)]) => At(self.next(heap, *cell)),
            (Op::Update, [Heap(heap), At(cell), At(target)]) => Heap(heap.updated(*cell, *target)),
            (Op::PathLength, [Heap(heap), At(from), At(to)]) => self.distance(heap, *from, *to).map_or(Inf, Int),
            (Op::IsPath, [Heap(heap), At(from), At(to)]) => Bool(self.distance(heap, *from, *to).is_some()),
            (Op::Circular, [Heap(heap), At(cell)]) => Bool(self.period(heap, *cell).is_some()),
            (Op::Disjoint, [Heap(heap), At(left), At(right)]) => Bool(self.disjoint(heap, *left, *right)),
            (Op::Bounded, [Heap(heap)]) => Bool(self.paths_fit(heap, terms.logic().longest_path(true), false)),
            (Op::Read, [Field(field), At(cell)]) => field.read(*cell),
            _ => Undefined,
        }
    }
}

fn exact(result: Option<i128>) -> Value {
    result.map_or(Value::Undefined, Value::Int)
}

fn compare(left: &Value, right: &Value) -> Ordering {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => left.cmp(right),
        _ => (*left == Value::Inf).cmp(&(*right == Value::Inf)),
    }
}
