//! Turns a circuit into DIMACS clauses, defining each gate only in the directions in which it is used.

use super::{Circuit, Gate, Lit};

#[derive(Default)]
pub(crate) struct Cnf {
    /// By gate, or 0 while it has none.
    variables: Vec<i32>,
    /// By DIMACS variable, from 1.
    gates: Vec<usize>,
    /// By literal: it implies what its gate says.
    defined: Vec<bool>,
    undefined: Vec<Lit>,
    clauses_done: usize,
    buffer: Vec<i32>,
}

impl Cnf {
    pub fn gates(&self) -> &[usize] {
        &self.gates
    }

    /// The DIMACS literal. Its gate is defined by the next [`Self::flush`].
    pub fn literal(&mut self, lit: Lit) -> i32 {
        if self.variables.len() <= lit.gate() {
            self.variables.resize(2 * lit.gate() + 64, 0);
            self.defined.resize(2 * self.variables.len(), false);
        }
        if self.variables[lit.gate()] == 0 {
            self.gates.push(lit.gate());
            self.variables[lit.gate()] = self.gates.len() as i32;
        }
        if !std::mem::replace(&mut self.defined[lit.index()], true) {
            self.undefined.push(lit);
        }
        if lit.is_negated() { -self.variables[lit.gate()] } else { self.variables[lit.gate()] }
    }

    /// Hands over the clauses that are new since the last call.
    pub fn flush(&mut self, circuit: &Circuit, mut add: impl FnMut(&[i32])) {
        for index in std::mem::replace(&mut self.clauses_done, circuit.clause_count())..circuit.clause_count() {
            self.emit(None, circuit.clause_at(index).iter().copied(), &mut add);
        }
        while let Some(lit) = self.undefined.pop() {
            match &circuit.gates()[lit.gate()] {
                Gate::Input | Gate::Atom(_) => {}
                Gate::And(inputs) if lit.is_negated() => {
                    self.emit(Some(lit), inputs.iter().map(|&input| !input), &mut add)
                }
                Gate::And(inputs) => inputs.iter().for_each(|&input| self.emit(Some(lit), [input], &mut add)),
                &Gate::Ite([condition, then, otherwise]) => {
                    self.emit(Some(lit), [!condition, then.negated_if(lit.is_negated())], &mut add);
                    self.emit(Some(lit), [condition, otherwise.negated_if(lit.is_negated())], &mut add);
                }
            }
        }
    }

    fn emit(&mut self, premise: Option<Lit>, conclusions: impl IntoIterator<Item = Lit>, add: &mut impl FnMut(&[i32])) {
        self.buffer.clear();
        for lit in conclusions {
            let literal = self.literal(lit);
            self.buffer.push(literal);
        }
        if let Some(premise) = premise {
            let literal = self.literal(premise);
            self.buffer.push(-literal);
        }
        add(&self.buffer);
    }
}
