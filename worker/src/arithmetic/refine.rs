//! Holds a Boolean model against the integers, and adds lemmas that rule it out if they disagree.

use slh_core::logic::Range;

use super::simplex::{Feasibility, Simplex};
use super::{Arithmetic, Definition, Linear, Variable};
use crate::budget::Work;
use crate::sat::{Gate, Lit, Solver};

/// How many conflicts are looked for in one Boolean model.
const CONFLICTS_PER_MODEL: usize = 8;
/// The budget is checked once in this many pivots.
const PIVOTS_PER_CHECK: u32 = 64;

pub(crate) enum Step {
    /// Values for all variables; those that the model does not rely on are arbitrary.
    Solved(Vec<i128>),
    /// The atoms contradict each other even over the rationals.
    Refuted,
    /// A split or a non-linear lemma was added. These need not come to an end.
    Narrowed,
    /// Only the bit-blaster can go on.
    Stuck,
}

#[derive(Default)]
pub(crate) struct Refiner {
    simplex: Simplex,
    /// The clauses with atoms that are part of the problem itself.
    numeric_clauses: Vec<usize>,
    clauses_seen: usize,
    splits: usize,
}

/// The atoms and variables that a model relies on.
struct Support {
    atoms: Vec<(usize, bool)>,
    variables: Vec<Variable>,
    /// By gate.
    visited: Vec<bool>,
    is_used: Vec<bool>,
    pending: Vec<Lit>,
}

impl Support {
    /// One true literal carries a clause. The best is one that asks nothing new of the numbers.
    fn pick(&mut self, arithmetic: &Arithmetic, solver: &Solver, literals: impl Iterator<Item = Lit>) {
        let mut chosen = None;
        for lit in literals.filter(|&lit| solver.value(lit)) {
            if !arithmetic.circuit.is_numeric(lit) || self.visited[lit.gate()] {
                return;
            }
            chosen.get_or_insert(lit);
        }
        self.pending.extend(chosen);
    }

    fn follow(&mut self, arithmetic: &Arithmetic, solver: &Solver) {
        while let Some(lit) = self.pending.pop() {
            if !arithmetic.circuit.is_numeric(lit) || std::mem::replace(&mut self.visited[lit.gate()], true) {
                continue;
            }
            match &arithmetic.circuit.gates()[lit.gate()] {
                Gate::Input => {}
                Gate::And(inputs) if lit.is_negated() => {
                    self.pick(arithmetic, solver, inputs.iter().map(|&input| !input))
                }
                Gate::And(inputs) => self.pending.extend(inputs),
                &Gate::Ite([condition, then, otherwise]) => {
                    let taken = solver.value(condition);
                    self.pending.extend([
                        condition.negated_if(!taken),
                        if taken { then } else { otherwise }.negated_if(lit.is_negated()),
                    ]);
                }
                &Gate::Atom(atom) => {
                    self.atoms.push((atom, !lit.is_negated()));
                    for &(variable, _) in &arithmetic.rows[arithmetic.atoms[atom].row].coefficients {
                        self.use_variable(arithmetic, solver, variable);
                    }
                }
            }
        }
    }

    fn use_variable(&mut self, arithmetic: &Arithmetic, solver: &Solver, variable: Variable) {
        if std::mem::replace(&mut self.is_used[variable.0], true) {
            return;
        }
        self.variables.push(variable);
        let info = &arithmetic.variables[variable.0];
        if let Definition::Product(left, right) = &info.definition {
            left.coefficients
                .iter()
                .chain(&right.coefficients)
                .for_each(|term| self.use_variable(arithmetic, solver, term.0));
        }
        for &clause in &info.clauses {
            self.pick(arithmetic, solver, arithmetic.circuit.clause_at(clause).iter().copied());
        }
    }
}

impl Refiner {
    fn support(&mut self, arithmetic: &Arithmetic, solver: &Solver) -> Support {
        let circuit = &arithmetic.circuit;
        let new = std::mem::replace(&mut self.clauses_seen, circuit.clause_count())..circuit.clause_count();
        let is_numeric = |&clause: &usize| {
            !arithmetic.is_implied(clause) && circuit.clause_at(clause).iter().any(|&lit| circuit.is_numeric(lit))
        };
        self.numeric_clauses.extend(new.filter(is_numeric));
        let (visited, is_used) = (vec![false; circuit.gates().len()], vec![false; arithmetic.variables.len()]);
        let mut support = Support { atoms: Vec::new(), variables: Vec::new(), visited, is_used, pending: Vec::new() };
        for &clause in &self.numeric_clauses {
            support.pick(arithmetic, solver, circuit.clause_at(clause).iter().copied());
            support.follow(arithmetic, solver);
        }
        support
    }

    /// Forgets the last solution, so that the next one starts from zero.
    pub fn restart(&mut self) {
        self.simplex = Simplex::default();
    }

    pub fn step(&mut self, arithmetic: &mut Arithmetic, solver: &Solver) -> Step {
        let Support { mut atoms, variables, .. } = self.support(arithmetic, solver);
        let mut refuted = false;
        // A model often has several independent faults; finding them all saves trips through the SAT solver.
        for _ in 0..CONFLICTS_PER_MODEL {
            self.simplex.impose(arithmetic, &atoms);
            let mut pivots = 0u32;
            let proceed = || {
                pivots += 1;
                arithmetic.circuit.budget.charge(Work::Pivot, arithmetic.variables.len());
                !pivots.is_multiple_of(PIVOTS_PER_CHECK) || arithmetic.circuit.budget.check(0).is_ok()
            };
            match self.simplex.check(proceed) {
                Some(Feasibility::Feasible) => break,
                Some(Feasibility::Conflict(mut literals)) => {
                    let oldest = literals.iter().map(|lit| lit.gate()).filter(|&gate| gate != 0).min();
                    atoms.retain(|&(atom, _)| Some(arithmetic.atoms[atom].lit.gate()) != oldest);
                    literals.iter_mut().for_each(|lit| *lit = !*lit);
                    arithmetic.lemma(&literals);
                    refuted = true;
                }
                None => {
                    self.restart();
                    return if refuted { Step::Refuted } else { Step::Stuck };
                }
            }
        }
        if refuted {
            return Step::Refuted;
        }
        if let Some(&variable) = variables.iter().find(|&&variable| self.simplex.value(variable).as_integer().is_none())
        {
            return self.split(arithmetic, variable);
        }
        let values: Vec<i128> =
            (0..arithmetic.variables.len()).map(|index| self.simplex.value(Variable(index)).floor()).collect();
        let range_now = |variable| {
            let (lower, upper) = self.simplex.bounds(variable);
            Range {
                low: lower.map_or(i128::MIN, |bound| bound.value),
                high: upper.map_or(i128::MAX, |bound| bound.value),
            }
        };
        match arithmetic.refine_products(&variables, &values, range_now) {
            Some(false) => Step::Solved(values),
            Some(true) => Step::Narrowed,
            None => Step::Stuck,
        }
    }

    fn split(&mut self, arithmetic: &mut Arithmetic, variable: Variable) -> Step {
        self.splits += 1;
        let Some((form, floor)) = self.simplex.split_for(variable, !self.splits.is_multiple_of(4)) else {
            return Step::Stuck;
        };
        let below = arithmetic.at_most(&form, &Linear::from(floor));
        // The clause says nothing, but makes every model that relies on the variable take a side.
        arithmetic.lemma_about(variable, &[below, !below]);
        Step::Narrowed
    }
}
