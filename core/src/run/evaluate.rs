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
            self.computed[term.index()] = (self.generation, self.compute(terms, world, op, args));
        }
        self.computed[term.index()].1.clone()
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
