//! The simplex method of Dutertre and de Moura, over the rationals. The tableau is kept from one model to the next,
//! and a row enters it only while its bounds are in the way. `None` means that a number overflowed.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::Arithmetic;
use super::linear::{Coefficients, Linear, Variable};
use super::ratio::Ratio;
use crate::sat::Lit;

/// `because` is the literal that asks for the bound, or true if the variable's range does.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub value: i128,
    because: Lit,
}

/// A variable of the arithmetic, or the value of one of its rows.
struct Column {
    form: Coefficients,
    value: Ratio,
    lower: Option<Bound>,
    upper: Option<Bound>,
    state: State,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// Not in the tableau, so its value is stale.
    Dormant,
    Independent,
    /// Defined by this equation.
    Basic(usize),
}

type Combination = Vec<(usize, Ratio)>;

struct Equation {
    basic: usize,
    /// Over independent columns, sorted.
    sum: Combination,
}

pub(super) enum Feasibility {
    Feasible,
    /// These literals cannot all hold.
    Conflict(Vec<Lit>),
}

#[derive(Default)]
pub(super) struct Simplex {
    columns: Vec<Column>,
    equations: Vec<Equation>,
    of_variable: Vec<usize>,
    of_row: Vec<Option<usize>>,
    /// The columns of rows that have a bound now.
    bounded: Vec<usize>,
    scratch: Combination,
}

impl Column {
    /// The bound that the value breaks, and whether the value must rise to meet it.
    fn violation(&self) -> Option<(Bound, bool)> {
        let too_low = self.lower.filter(|bound| self.value.compare(bound.value).is_lt()).map(|bound| (bound, true));
        too_low.or(self.upper.filter(|bound| self.value.compare(bound.value).is_gt()).map(|bound| (bound, false)))
    }

    /// The bound that stops the value from moving in a direction.
    fn obstacle(&self, rise: bool) -> Option<Bound> {
        if rise { self.upper } else { self.lower }.filter(|bound| self.value.compare(bound.value).is_eq())
    }
}

/// `left + factor * right` into `result`.
fn combine(
    result: &mut Combination,
    mut left: &[(usize, Ratio)],
    factor: Ratio,
    mut right: &[(usize, Ratio)],
) -> Option<()> {
    result.clear();
    while let (Some(&one), Some(&other)) = (left.first(), right.first()) {
        let order = one.0.cmp(&other.0);
        let sum = match order {
            Ordering::Less => one,
            Ordering::Greater => (other.0, factor.times(other.1)?),
            Ordering::Equal => (one.0, one.1.plus_times(factor, other.1)?),
        };
        result.extend(Some(sum).filter(|sum| sum.1 != Ratio::ZERO));
        (left, right) = (&left[usize::from(order.is_le())..], &right[usize::from(order.is_ge())..]);
    }
    result.extend_from_slice(left);
    right.iter().try_for_each(|term| factor.times(term.1).map(|scaled| result.push((term.0, scaled))))
}

impl Simplex {
    /// Sets the bounds to what these atoms and the variables' ranges say.
    pub fn impose(&mut self, arithmetic: &Arithmetic, atoms: &[(usize, bool)]) {
        for variable in self.of_variable.len()..arithmetic.variables.len() {
            let form = Linear::from(Variable(variable)).coefficients;
            self.of_variable.push(self.columns.len());
            self.columns.push(Column { form, value: Ratio::ZERO, lower: None, upper: None, state: State::Independent });
        }
        for column in self.bounded.drain(..) {
            (self.columns[column].lower, self.columns[column].upper) = (None, None);
        }
        for (info, &column) in arithmetic.variables.iter().zip(&self.of_variable) {
            let bound =
                |value| (value != i128::MIN && value != i128::MAX).then_some(Bound { value, because: Lit::TRUE });
            (self.columns[column].lower, self.columns[column].upper) = (bound(info.range.low), bound(info.range.high));
        }
        self.of_row.resize(arithmetic.rows.len(), None);
        for &(atom, holds) in atoms {
            let atom = arithmetic.atoms[atom];
            let index = self.column_of(atom.row, &arithmetic.rows[atom.row].coefficients);
            let column = &mut self.columns[index];
            if column.lower.is_none() && column.upper.is_none() {
                self.bounded.push(index);
            }
            if holds && column.upper.is_none_or(|upper| atom.bound < upper.value) {
                column.upper = Some(Bound { value: atom.bound, because: atom.lit });
            } else if !holds && column.lower.is_none_or(|lower| atom.bound >= lower.value) {
                column.lower = Some(Bound { value: atom.bound + 1, because: !atom.lit });
            }
        }
        let columns = &mut self.columns;
        self.equations.retain(|equation| {
            let basic = &mut columns[equation.basic];
            let is_idle = basic.form.len() > 1 && basic.lower.is_none() && basic.upper.is_none();
            basic.state = State::Dormant;
            !is_idle
        });
        self.equations
            .iter()
            .enumerate()
            .for_each(|(index, equation)| columns[equation.basic].state = State::Basic(index));
    }

    fn column_of(&mut self, row: usize, form: &Coefficients) -> usize {
        if let [(variable, _)] = form[..] {
            return self.of_variable[variable.0];
        }
        *self.of_row[row].get_or_insert_with(|| {
            self.columns.push(Column {
                form: form.clone(),
                value: Ratio::ZERO,
                lower: None,
                upper: None,
                state: State::Dormant,
            });
            self.columns.len() - 1
        })
    }

    pub fn value(&self, variable: Variable) -> Ratio {
        self.columns[self.of_variable[variable.0]].value
    }

    pub fn bounds(&self, variable: Variable) -> (Option<Bound>, Option<Bound>) {
        let column = &self.columns[self.of_variable[variable.0]];
        (column.lower, column.upper)
    }

    /// `proceed` is asked before each pivot.
    pub fn check(&mut self, mut proceed: impl FnMut() -> bool) -> Option<Feasibility> {
        for index in 0..self.columns.len() {
            let column = &self.columns[index];
            if let Some((lower, upper)) =
                column.lower.zip(column.upper).filter(|(lower, upper)| lower.value > upper.value)
            {
                return Some(Feasibility::Conflict(vec![lower.because, upper.because]));
            }
            if let Some((bound, _)) = column.violation()
                && column.state == State::Independent
            {
                self.shift(index, bound.value.into())?;
            }
        }
        loop {
            // Bland's rule, which cannot cycle: always the lowest column.
            let broken = self
                .equations
                .iter()
                .filter_map(|equation| Some((equation.basic, self.columns[equation.basic].violation()?)));
            let Some((basic, (bound, rise))) = broken.min_by_key(|broken| broken.0) else {
                if self.wake_violated()? { continue } else { return Some(Feasibility::Feasible) }
            };
            let State::Basic(equation) = self.columns[basic].state else { return None };
            let is_loose = |&&(column, coefficient): &&(usize, Ratio)| {
                self.columns[column].obstacle(coefficient.is_positive() == rise).is_none()
            };
            let Some(&(entering, coefficient)) = self.equations[equation].sum.iter().find(is_loose) else {
                return self.explain(equation, bound, rise).map(Feasibility::Conflict);
            };
            let gap = Ratio::from(bound.value).plus_times(Ratio::MINUS_ONE, self.columns[basic].value)?;
            self.shift(entering, self.columns[entering].value.plus_times(gap, coefficient.inverse()?)?)?;
            self.pivot(equation, entering, coefficient).filter(|()| proceed())?;
        }
    }

    /// Brings the dormant rows whose bounds are broken into the tableau, and tells whether there were any.
    fn wake_violated(&mut self) -> Option<bool> {
        let before = self.equations.len();
        for position in 0..self.bounded.len() {
            let index = self.bounded[position];
            if self.columns[index].state != State::Dormant {
                continue;
            }
            let form = &self.columns[index].form;
            self.columns[index].value =
                form.iter().try_fold(Ratio::ZERO, |total, term| total.plus_times(term.1.into(), self.value(term.0)))?;
            if self.columns[index].violation().is_none() {
                continue;
            }
            let mut sum = Combination::new();
            for &(variable, coefficient) in &self.columns[index].form {
                let column = self.of_variable[variable.0];
                match self.columns[column].state {
                    State::Basic(equation) => {
                        combine(&mut self.scratch, &sum, coefficient.into(), &self.equations[equation].sum)?
                    }
                    _ => combine(&mut self.scratch, &sum, coefficient.into(), &[(column, Ratio::ONE)])?,
                }
                std::mem::swap(&mut sum, &mut self.scratch);
            }
            self.columns[index].state = State::Basic(self.equations.len());
            self.equations.push(Equation { basic: index, sum });
        }
        Some(self.equations.len() > before)
    }

    fn shift(&mut self, independent: usize, value: Ratio) -> Option<()> {
        let change = value.plus_times(Ratio::MINUS_ONE, self.columns[independent].value)?;
        self.columns[independent].value = value;
        for equation in &self.equations {
            if let Ok(at) = equation.sum.binary_search_by_key(&independent, |term| term.0) {
                let basic = &mut self.columns[equation.basic].value;
                *basic = basic.plus_times(equation.sum[at].1, change)?;
            }
        }
        Some(())
    }

    fn pivot(&mut self, index: usize, entering: usize, coefficient: Ratio) -> Option<()> {
        let leaving = self.equations[index].basic;
        let mut rest = std::mem::take(&mut self.equations[index].sum);
        rest.retain(|term| term.0 != entering);
        let (inverse, mut solved) = (coefficient.inverse()?, Combination::new());
        combine(&mut solved, &[(leaving, inverse)], inverse.times(Ratio::MINUS_ONE)?, &rest)?;
        for equation in &mut self.equations {
            if let Ok(at) = equation.sum.binary_search_by_key(&entering, |term| term.0) {
                let (_, factor) = equation.sum.remove(at);
                combine(&mut self.scratch, &equation.sum, factor, &solved)?;
                std::mem::swap(&mut equation.sum, &mut self.scratch);
            }
        }
        self.equations[index] = Equation { basic: entering, sum: solved };
        (self.columns[leaving].state, self.columns[entering].state) = (State::Independent, State::Basic(index));
        Some(())
    }

    /// The literals behind a stuck equation. The tableau is not trusted: the bounds are added up again from their
    /// own forms, and must come to `0 <= negative`.
    fn explain(&self, equation: usize, broken: Bound, rise: bool) -> Option<Vec<Lit>> {
        let Equation { basic, sum } = &self.equations[equation];
        let sign = if rise { Ratio::ONE } else { Ratio::MINUS_ONE };
        let mut weighted = vec![(*basic, sign.times(Ratio::MINUS_ONE)?)];
        for &(column, coefficient) in sum {
            weighted.push((column, coefficient.times(sign)?));
        }
        let (mut totals, mut limit, mut literals) = (FxHashMap::default(), Ratio::ZERO, Vec::new());
        for (column, weight) in weighted {
            let column = &self.columns[column];
            let bound = if weight.is_positive() { column.upper? } else { column.lower? };
            for &(variable, coefficient) in &column.form {
                let total: &mut Ratio = totals.entry(variable).or_insert(Ratio::ZERO);
                *total = total.plus_times(weight, coefficient.into())?;
            }
            limit = limit.plus_times(weight, bound.value.into())?;
            literals.push(bound.because);
        }
        let adds_up = totals.values().all(|&total| total == Ratio::ZERO)
            && limit.compare(0).is_lt()
            && literals[0] == broken.because;
        adds_up.then_some(literals)
    }

    /// For a variable with a fractional value: a form that is whole on integers but not here, with its floor.
    /// Whole multiples of other columns are taken off first, so that `2a == 2b + 1` is split on `a - b`.
    pub fn split_for(&self, variable: Variable, reduce: bool) -> Option<(Linear, i128)> {
        let column = &self.columns[self.of_variable[variable.0]];
        let (mut form, mut value) = (Linear::from(variable), column.value);
        if let (State::Basic(equation), true) = (column.state, reduce) {
            for &(other, coefficient) in &self.equations[equation].sum {
                let other = &self.columns[other];
                let is_fixed = other.lower.zip(other.upper).is_some_and(|(lower, upper)| lower.value == upper.value);
                if !is_fixed && let Some(whole) = coefficient.as_integer() {
                    form = form.plus_times(-whole, &Linear { coefficients: other.form.clone(), constant: 0 })?;
                    value = value.plus_times((-whole).into(), other.value)?;
                }
            }
        }
        Some((form, value.floor()))
    }
}
