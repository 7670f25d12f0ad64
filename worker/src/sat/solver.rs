//! CaDiCaL, kept in step with a growing circuit.

use super::{Circuit, Cnf, Gate, Lit};
use crate::budget::{Budget, GaveUp, Work};

struct Watchdog {
    budget: Budget,
    variables: usize,
}

impl cadical::Callbacks for Watchdog {
    fn terminate(&mut self) -> bool {
        self.budget.charge(Work::Poll, self.variables.isqrt());
        self.budget.check(0).is_err()
    }

    fn max_length(&self) -> i32 {
        i32::MAX
    }

    fn learn(&mut self, _clause: &[i32]) {
        self.budget.charge(Work::Conflict, self.variables.isqrt());
    }
}

pub(crate) struct Solver {
    cadical: cadical::Solver<Watchdog>,
    cnf: Cnf,
    /// The last model, by gate.
    model: Vec<bool>,
}

impl Solver {
    pub fn new(budget: &Budget) -> Self {
        let mut cadical = cadical::Solver::new();
        cadical.set_callbacks(Some(Watchdog { budget: budget.clone(), variables: 0 }));
        Self { cadical, cnf: Cnf::default(), model: Vec::new() }
    }

    /// Whether the circuit is satisfiable under the assumption, or `None` if that takes more conflicts than allowed.
    pub fn solve(
        &mut self,
        circuit: &Circuit,
        assumption: Lit,
        conflicts: Option<i32>,
    ) -> Result<Option<bool>, GaveUp> {
        circuit.soundness()?;
        circuit.budget.check(0)?;
        // Even the assumption `true` is worth making: it skips CaDiCaL's guesses at trivial models, which would
        // throw away the phases of the last model.
        let assumption = self.cnf.literal(assumption);
        let truth = self.cnf.literal(Lit::TRUE);
        self.cadical.add_clause([truth]);
        let mut clauses = 0;
        self.cnf.flush(circuit, |clause| {
            clauses += 1;
            self.cadical.add_clause(clause.iter().copied());
        });
        circuit.budget.charge(Work::Clause, clauses);
        circuit.budget.charge(Work::Gate, circuit.gates().len());
        if let Some(watchdog) = self.cadical.get_callbacks() {
            watchdog.variables = self.cnf.gates().len();
        }
        if let Some(conflicts) = conflicts {
            self.cadical.set_limit("conflicts", conflicts).map_err(|error| GaveUp::Internal(error.to_string()))?;
        }
        let answer = self.cadical.solve_with([assumption]);
        if answer == Some(true) {
            self.model.clear();
            self.model.resize(circuit.gates().len(), false);
            for (variable, &gate) in (1..).zip(self.cnf.gates()) {
                self.model[gate] = self.cadical.value(variable) == Some(true);
            }
        } else if answer.is_none() {
            circuit.budget.check(0)?;
        }
        Ok(answer)
    }

    /// An input's value in the last model. A gate's literal implies its meaning only if some clause uses it.
    pub fn value(&self, lit: Lit) -> bool {
        self.model.get(lit.gate()).copied().unwrap_or(false) != lit.is_negated()
    }

    /// Gives every gate its true meaning, from the inputs of the last model.
    pub fn evaluate_gates(&mut self, circuit: &Circuit) {
        self.model.resize(circuit.gates().len(), false);
        for (index, gate) in circuit.gates().iter().enumerate() {
            self.model[index] = match gate {
                Gate::Input | Gate::Atom(_) => continue,
                Gate::And(inputs) => inputs.iter().all(|&input| self.value(input)),
                &Gate::Ite([condition, then, otherwise]) => {
                    self.value(if self.value(condition) { then } else { otherwise })
                }
            };
        }
    }
}
