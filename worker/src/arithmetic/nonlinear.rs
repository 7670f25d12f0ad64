//! `*`, `/` and `%`. A product starts as an opaque variable and is narrowed by tangent planes: the sign of
//! `(f - f0) * (g - g0)` follows from the signs of its factors, and the expression is linear in `f * g`.

use slh_core::logic::Range;

use super::{Arithmetic, Definition, Linear, Variable};
use crate::sat::Lit;

/// Larger products are not multiplied out.
const MAX_MONOMIALS: usize = 16;
const MAX_DEGREE: usize = 4;

/// Points near zero, which give the lemmas about signs, order and multiples that proofs usually need.
const SMALL_POINTS: [(i128, i128); 13] =
    [(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0), (0, 2), (0, -2), (2, 0), (-2, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)];

/// `product == left * right` wherever the two forms of `provided` are equal.
struct Equation {
    left: Linear,
    right: Linear,
    product: Linear,
    provided: Option<(Linear, Linear)>,
}

impl Arithmetic {
    pub fn multiply(&mut self, left: &Linear, right: &Linear) -> Linear {
        let product = self.product(left, right);
        // Multiplying out lets `(i + 1) * k` meet `i * k`.
        if let [(variable, 1)] = product.coefficients[..]
            && left.as_constant().or(right.as_constant()).is_none()
            && left.coefficients.len() * right.coefficients.len() <= MAX_MONOMIALS
        {
            let expanded = self.expand(left, right);
            self.equal_if(variable, Lit::TRUE, &product, &expanded);
        }
        product
    }

    fn product(&mut self, left: &Linear, right: &Linear) -> Linear {
        match (left.as_constant(), right.as_constant()) {
            (Some(factor), _) => self.combine(&Linear::default(), factor, right),
            (_, Some(factor)) => self.combine(&Linear::default(), factor, left),
            _ => {
                let range = self.range(left).times(self.range(right));
                self.define(Definition::Product(left.min(right).clone(), left.max(right).clone()), range).0.into()
            }
        }
    }

    fn expand(&mut self, left: &Linear, right: &Linear) -> Linear {
        let variable_part = Linear { constant: 0, ..left.clone() };
        let mut sum = self.combine(&Linear::default(), left.constant, right);
        sum = self.combine(&sum, right.constant, &variable_part);
        for &(one, factor) in &left.coefficients {
            for &(other, coefficient) in &right.coefficients {
                let mut factors = [self.factors(one), self.factors(other)].concat();
                factors.sort_unstable();
                if factors.len() > MAX_DEGREE {
                    factors = vec![one, other];
                }
                let monomial =
                    factors[1..].iter().fold(factors[0].into(), |product, &next| self.product(&product, &next.into()));
                let scaled = self.combine(&Linear::default(), coefficient, &monomial);
                sum = self.combine(&sum, factor, &scaled);
            }
        }
        sum
    }

    fn factors(&self, variable: Variable) -> Vec<Variable> {
        let lone = |form: &Linear| match form.coefficients[..] {
            [(variable, 1)] if form.constant == 0 => Some(variable),
            _ => None,
        };
        let mut factors = vec![variable];
        while let Some((at, left, right)) =
            factors.iter().enumerate().find_map(|(at, factor)| match &self.variables[factor.0].definition {
                Definition::Product(left, right) if factors.len() <= MAX_DEGREE => {
                    Some((at, lone(left)?, lone(right)?))
                }
                _ => None,
            })
        {
            factors[at] = left;
            factors.push(right);
        }
        factors
    }

    /// Quotient and remainder, rounding toward zero.
    pub fn divide(&mut self, dividend: &Linear, divisor: &Linear) -> (Linear, Linear) {
        let (top, bottom) = (self.range(dividend), self.range(divisor));
        let quotient_range =
            if top.low >= 0 && bottom.low >= 0 { top.hull(Range::point(0)) } else { top.quotient(bottom) };
        let remainder_range = if bottom.contains(0) { top.hull(Range::point(0)) } else { top.remainder(bottom) };
        let (quotient, is_new) = self.define(Definition::Quotient(dividend.clone(), divisor.clone()), quotient_range);
        let (remainder, _) = self.define(Definition::Remainder(dividend.clone(), divisor.clone()), remainder_range);
        let (whole, rest, zero) = (Linear::from(quotient), Linear::from(remainder), Linear::default());
        if is_new {
            let multiple = self.product(divisor, &whole);
            let (total, opposite) = (self.add(&multiple, &rest), self.subtract(&zero, divisor));
            let (positive, negative) = (self.less(&zero, divisor), self.less(divisor, &zero));
            let clauses = [
                [Lit::FALSE, Lit::FALSE, self.equal(dividend, &total)],
                [Lit::FALSE, self.less(dividend, &zero), self.at_most(&zero, &rest)],
                [Lit::FALSE, self.less(&zero, dividend), self.at_most(&rest, &zero)],
                [Lit::FALSE, !positive, self.less(&rest, divisor)],
                [Lit::FALSE, !positive, self.less(&opposite, &rest)],
                [Lit::FALSE, !negative, self.less(&rest, &opposite)],
                [Lit::FALSE, !negative, self.less(divisor, &rest)],
                [positive, negative, self.equal(&whole, &zero)],
            ];
            for clause in clauses {
                let index = self.lemma(&clause);
                [quotient, remainder].iter().for_each(|about| self.variables[about.0].clauses.extend(index));
            }
        }
        (whole, rest)
    }

    pub fn is_nonlinear(&self) -> bool {
        self.variables.iter().any(|info| matches!(info.definition, Definition::Product(..)))
    }

    /// Adds lemmas against the products that have the wrong value, and tells whether there were any.
    pub(super) fn refine_products(
        &mut self,
        used: &[Variable],
        values: &[i128],
        range_now: impl Fn(Variable) -> Range,
    ) -> Option<bool> {
        let products: Vec<(Variable, Linear, Linear)> = (used.iter())
            .filter_map(|&variable| match &self.variables[variable.0].definition {
                Definition::Product(left, right) => Some((variable, left.clone(), right.clone())),
                _ => None,
            })
            .collect();
        let mut refined = false;
        for (variable, left, right) in &products {
            let at = (left.value(values)?, right.value(values)?);
            if at.0.checked_mul(at.1)? == values[variable.0] {
                continue;
            }
            refined = true;
            let own =
                Equation { left: left.clone(), right: right.clone(), product: (*variable).into(), provided: None };
            let mut general = self.cut(*variable, &own, SMALL_POINTS, values)?;
            for difference in self.differences(&own, *variable, &products, values)? {
                general |= self.cut(*variable, &difference, SMALL_POINTS, values)?;
            }
            let [across, along] = [left, right].map(|factor| factor.range(&range_now));
            let corners = [
                (across.low, along.low),
                (across.low, along.high),
                (across.high, along.low),
                (across.high, along.high),
            ];
            let corners =
                corners.into_iter().filter(|corner| corner.0.unsigned_abs().max(corner.1.unsigned_abs()) < 1 << 60);
            if !general && !self.cut(*variable, &own, corners, values)? {
                self.cut(*variable, &own, [at], values)?;
            }
        }
        Some(refined)
    }

    /// Two products with an equal factor differ by that factor times the difference of the others.
    fn differences(
        &mut self,
        own: &Equation,
        variable: Variable,
        products: &[(Variable, Linear, Linear)],
        values: &[i128],
    ) -> Option<Vec<Equation>> {
        let mut found = Vec::new();
        for (other, left, right) in products.iter().filter(|product| product.0 != variable) {
            for (shared, mine) in [(&own.left, &own.right), (&own.right, &own.left)] {
                for (alike, theirs) in [(left, right), (right, left)] {
                    if shared.value(values)? == alike.value(values)? {
                        found.push(Equation {
                            left: shared.clone(),
                            right: mine.plus_times(-1, theirs)?,
                            product: own.product.plus_times(-1, &(*other).into())?,
                            provided: Some((shared.clone(), alike.clone())),
                        });
                    }
                }
            }
        }
        Some(found)
    }

    /// Adds the planes at the first point where they exclude the values, and tells whether there was one.
    fn cut(
        &mut self,
        about: Variable,
        equation: &Equation,
        points: impl IntoIterator<Item = (i128, i128)>,
        values: &[i128],
    ) -> Option<bool> {
        let Equation { left, right, product, provided } = equation;
        for (across, along) in points {
            let excess =
                product.plus_times(-along, left)?.plus_times(-across, right)?.plus_times(across, &along.into())?;
            let sign = (left.value(values)?.checked_sub(across)?).signum()
                * (right.value(values)?.checked_sub(along)?).signum();
            let found = excess.value(values)?.signum();
            if found == 0 || found == sign {
                continue;
            }
            let guard = provided.as_ref().map_or(Lit::TRUE, |(one, other)| self.equal(one, other));
            let mut sides =
                |form: &Linear, pivot: i128| [self.at_most(form, &pivot.into()), self.at_most(&pivot.into(), form)];
            let (lefts, rights, signs) = (sides(left, across), sides(right, along), sides(&excess, 0));
            for (one, other) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                self.lemma_about(about, &[!guard, !lefts[one], !rights[other], signs[usize::from(one == other)]]);
            }
            return Some(true);
        }
        Some(false)
    }
}
