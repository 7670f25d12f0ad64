//! Integer variables, and comparisons of linear forms over them as atoms of the circuit.
//!
//! To the SAT solver an atom is a plain Boolean. What it means is brought in by lemmas, or by the bit-blaster.

mod blast;
mod linear;
mod nonlinear;
mod ratio;
mod refine;
mod simplex;

pub(crate) use blast::blast;
pub(crate) use linear::{Linear, Variable};
pub(crate) use refine::{Refiner, Step};

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use slh_core::logic::Range;

use crate::budget::GaveUp;
use crate::sat::{Circuit, Lit};
use linear::{Coefficients, gcd};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Definition {
    Free,
    Choice(Lit, Linear, Linear),
    Product(Linear, Linear),
    /// Zero if the divisor is.
    Quotient(Linear, Linear),
    /// The dividend if the divisor is zero.
    Remainder(Linear, Linear),
}

pub(crate) struct VariableInfo {
    pub range: Range,
    pub definition: Definition,
    /// Clauses that follow from the definition. They matter only to a model that relies on the variable.
    pub clauses: Vec<usize>,
}

/// A combination of variables without a common factor, whose first coefficient is positive.
pub(crate) struct Row {
    pub coefficients: Coefficients,
    /// The atoms `row <= bound`.
    bounds: BTreeMap<i128, Lit>,
}

#[derive(Clone, Copy)]
pub(crate) struct Atom {
    pub row: usize,
    pub bound: i128,
    pub lit: Lit,
}

pub(crate) struct Arithmetic {
    pub circuit: Circuit,
    pub variables: Vec<VariableInfo>,
    pub rows: Vec<Row>,
    pub atoms: Vec<Atom>,
    /// By clause: it follows from the meaning of its atoms, so no model relies on it unless a variable says so.
    implied: Vec<bool>,
    row_ids: FxHashMap<Coefficients, usize>,
    defined: FxHashMap<Definition, Variable>,
}

impl Arithmetic {
    pub fn new(circuit: Circuit) -> Self {
        let (row_ids, defined) = Default::default();
        Self {
            circuit,
            variables: Vec::new(),
            rows: Vec::new(),
            atoms: Vec::new(),
            implied: Vec::new(),
            row_ids,
            defined,
        }
    }

    pub fn is_implied(&self, clause: usize) -> bool {
        self.implied.get(clause).is_some_and(|&implied| implied)
    }

    /// Adds a clause that is true of the integers.
    pub fn lemma(&mut self, literals: &[Lit]) -> Option<usize> {
        let index = self.circuit.clause(literals)?;
        self.implied.resize(index, false);
        self.implied.push(true);
        Some(index)
    }

    /// Adds a lemma that every model relying on the variable must take into account.
    pub fn lemma_about(&mut self, variable: Variable, literals: &[Lit]) {
        let index = self.lemma(literals);
        self.variables[variable.0].clauses.extend(index);
    }

    pub fn free(&mut self, range: Range) -> Linear {
        self.variables.push(VariableInfo { range, definition: Definition::Free, clauses: Vec::new() });
        Variable(self.variables.len() - 1).into()
    }

    /// The variable with this definition, and whether it is new.
    fn define(&mut self, definition: Definition, range: Range) -> (Variable, bool) {
        if let Some(&variable) = self.defined.get(&definition) {
            return (variable, false);
        }
        let variable = Variable(self.variables.len());
        self.variables.push(VariableInfo { range, definition: definition.clone(), clauses: Vec::new() });
        self.defined.insert(definition, variable);
        (variable, true)
    }

    pub fn range(&self, form: &Linear) -> Range {
        form.range(|variable| self.variables[variable.0].range)
    }

    /// `left + factor * right`
    pub fn combine(&mut self, left: &Linear, factor: i128, right: &Linear) -> Linear {
        left.plus_times(factor, right).unwrap_or_else(|| {
            self.circuit.spoil(GaveUp::HugeNumbers);
            Linear::default()
        })
    }

    pub fn add(&mut self, left: &Linear, right: &Linear) -> Linear {
        self.combine(left, 1, right)
    }

    pub fn subtract(&mut self, left: &Linear, right: &Linear) -> Linear {
        self.combine(left, -1, right)
    }

    /// What both sides share stays outside the choice, where it can cancel.
    pub fn choose(&mut self, condition: Lit, then: &Linear, otherwise: &Linear) -> Linear {
        match condition {
            Lit::TRUE => return then.clone(),
            _ if condition.is_negated() => return self.choose(!condition, otherwise, then),
            _ if then == otherwise => return then.clone(),
            _ => {}
        }
        let common = then.common_part(otherwise);
        let (then, otherwise) = (self.subtract(then, &common), self.subtract(otherwise, &common));
        let range = self.range(&then).hull(self.range(&otherwise));
        let (variable, is_new) = self.define(Definition::Choice(condition, then.clone(), otherwise.clone()), range);
        if is_new {
            self.equal_if(variable, condition, &variable.into(), &then);
            self.equal_if(variable, !condition, &variable.into(), &otherwise);
        }
        self.add(&common, &variable.into())
    }

    fn equal_if(&mut self, about: Variable, condition: Lit, left: &Linear, right: &Linear) {
        for bound in [self.at_most(left, right), self.at_most(right, left)] {
            self.lemma_about(about, &[!condition, bound]);
        }
    }

    pub fn equal(&mut self, left: &Linear, right: &Linear) -> Lit {
        let bounds = [self.at_most(left, right), self.at_most(right, left)];
        self.circuit.all(bounds)
    }

    pub fn less(&mut self, left: &Linear, right: &Linear) -> Lit {
        !self.at_most(right, left)
    }

    pub fn at_most(&mut self, left: &Linear, right: &Linear) -> Lit {
        let difference = self.subtract(left, right);
        let range = self.range(&difference);
        if range.high <= 0 || range.low > 0 {
            return (range.high <= 0).into();
        }
        let Linear { mut coefficients, constant } = difference;
        let negate = coefficients[0].1 < 0;
        let divisor = coefficients.iter().fold(0, |divisor, term| gcd(divisor, term.1));
        let bound = (-constant).div_euclid(divisor);
        if negate || divisor > 1 {
            coefficients.iter_mut().for_each(|term| term.1 /= if negate { -divisor } else { divisor });
        }
        // `-row <= bound` is `!(row <= -bound - 1)`.
        self.atom(coefficients, if negate { -bound - 1 } else { bound }).negated_if(negate)
    }

    fn atom(&mut self, coefficients: Coefficients, bound: i128) -> Lit {
        let row = self.row_ids.get(&coefficients).copied().unwrap_or_else(|| {
            self.row_ids.insert(coefficients.clone(), self.rows.len());
            self.rows.push(Row { coefficients, bounds: BTreeMap::new() });
            self.rows.len() - 1
        });
        let bounds = &self.rows[row].bounds;
        if let Some(&lit) = bounds.get(&bound) {
            return lit;
        }
        let tighter = bounds.range(..bound).next_back().map_or(Lit::FALSE, |(_, &lit)| lit);
        let looser = bounds.range(bound..).next().map_or(Lit::TRUE, |(_, &lit)| lit);
        let lit = self.circuit.atom(self.atoms.len());
        self.atoms.push(Atom { row, bound, lit });
        self.rows[row].bounds.insert(bound, lit);
        self.lemma(&[!tighter, lit]);
        self.lemma(&[!lit, looser]);
        lit
    }
}
