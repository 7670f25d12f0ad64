//! Evaluates program terms quickly, again and again, as their variables change.

use smallvec::SmallVec;

use crate::logic::{Op, Term, Terms, Value, World};

#[derive(Default)]
pub(crate) struct Evaluator {
    /// By variable number.
    variables: Vec<Value>,
    /// By term, with the generation in which it was computed.
    computed: Vec<(u64, Value)>,
    generation: u64,
    /// How many quantifiers are being evaluated, and the instances of the outermost so far.
    open_quantifiers: u32,
    instances: u32,
}

impl Evaluator {
    pub fn set(&mut self, terms: &Terms, variable: Term, value: Value) {
        if let Some(symbol) = terms.as_symbol(variable) {
            self.variables.resize(terms.symbols().len(), Value::Undefined);
            self.variables[symbol.number as usize] = value;
            self.generation += 1;
        }
    }

    /// Makes every variable undefined.
    pub fn clear(&mut self) {
        self.variables.clear();
        self.generation += 1;
    }

    /// `None` if it depends on something undefined.
    pub fn truth(&mut self, terms: &Terms, world: &mut World, term: Term) -> Option<bool> {
        if let Value::Bool(truth) = self.value(terms, world, term) { Some(truth) } else { None }
    }

    pub fn value(&mut self, terms: &Terms, world: &mut World, term: Term) -> Value {
        let (op, args) = (terms.op(term), terms.args(term));
        if let Op::Symbol(symbol) = op {
            return self.variables.get(symbol.number as usize).cloned().unwrap_or(Value::Undefined);
        }
        if args.is_empty() {
            return world.compute(terms, op, &[]);
        }
        if self.computed.len() < terms.count() {
            self.computed.resize(terms.count(), (u64::MAX, Value::Undefined));
        }
        if self.computed[term.index()].0 != self.generation {
            let value = if op == Op::Forall {
                self.for_all(terms, world, terms.operands(term))
            } else {
                self.compute(terms, world, op, args)
            };
            self.computed[term.index()] = (self.generation, value);
        }
        self.computed[term.index()].1.clone()
    }

    fn for_all(&mut self, terms: &Terms, world: &mut World, [heap, first, variable, body]: [Term; 4]) -> Value {
        /// A solver may propose a list of billions of cells.
        const MAX_CELLS: usize = 64;
        /// Nested quantifiers have exponentially many instances.
        const MAX_INSTANCES: u32 = 5000;
        let (Value::Heap(heap), Value::Cell(mut cell)) =
            (self.value(terms, world, heap), self.value(terms, world, first))
        else {
            return Value::Undefined;
        };
        if self.open_quantifiers == 0 {
            self.instances = 0;
        }
        self.open_quantifiers += 1;
        let (mut seen, mut result) = (Vec::new(), Value::Bool(true));
        while !cell.is_sink() && !seen.contains(&cell) && result != Value::Bool(false) {
            slh_frontend::interrupt::checkpoint();
            self.instances += 1;
            if seen.len() == MAX_CELLS || self.instances > MAX_INSTANCES {
                result = Value::Undefined;
                break;
            }
            self.set(terms, variable, Value::Cell(cell));
            result = Some(self.value(terms, world, body)).filter(|holds| *holds != Value::Bool(true)).unwrap_or(result);
            seen.push(cell);
            cell = world.next(&heap, cell);
        }
        self.open_quantifiers -= 1;
        self.set(terms, variable, Value::Undefined);
        result
    }

    fn compute(&mut self, terms: &Terms, world: &mut World, op: Op, args: &[Term]) -> Value {
        let mut values = SmallVec::<[Value; 4]>::new();
        for &arg in args {
            match self.value(terms, world, arg) {
                Value::Bool(false) if op == Op::And => return Value::Bool(false),
                value => values.push(value),
            }
        }
        world.compute(terms, op, &values.iter().collect::<SmallVec<[_; 4]>>())
    }
}
