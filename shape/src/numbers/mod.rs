//! What is known of the numbers in a state: intervals, differences (Miné's zones), equations and a few other
//! inequalities. Every answer errs on the safe side, so a bound may be loose and a contradiction may go unnoticed.

mod grid;
mod linear;
#[cfg(test)]
mod tests;

pub use grid::{Tuple, Widening};
pub use linear::{Linear, Symbol};
use slh_frontend::ir::{BinaryOp, Integer};

/// A bound that says nothing.
pub const UNBOUNDED: i128 = 1 << 120;
/// No number of a program is this large, so a bound beyond it is dropped.
const LARGEST_BOUND: i128 = 1 << 72;
/// The most inequalities that are neither intervals nor differences, and how many of them one bound may use.
const MAX_FACTS: usize = 16;
const FACTS_PER_BOUND: u32 = 2;
const MAX_REMEMBERED: usize = 24;

/// An operation whose result is no linear form. Without an operator, it is a conversion.
pub type Operation = (Option<BinaryOp>, Integer, [Linear; 2]);

#[derive(Clone, Debug, Default)]
pub struct Numbers {
    ranges: Vec<(i128, i128)>,
    /// The symbols that an equation has eliminated. No form here mentions one of them.
    definitions: Vec<(Symbol, Linear)>,
    /// `(x, y, c)` says that `x - y <= c`.
    differences: Vec<(Symbol, Symbol, i128)>,
    /// Each is at most zero.
    facts: Vec<Linear>,
    nonzero: Vec<Linear>,
    /// So that `key % size` is the same number the second time.
    results: Vec<(Operation, Linear)>,
}

fn sum(left: i128, right: i128) -> i128 {
    if left.max(right) >= UNBOUNDED { UNBOUNDED } else { (left + right).clamp(-UNBOUNDED, UNBOUNDED) }
}

fn scaled(bound: i128, factor: i128) -> i128 {
    if bound >= UNBOUNDED { UNBOUNDED } else { bound * factor }
}

/// An upper bound that is no tighter, and that can be multiplied by a coefficient.
fn clamp_bound(bound: i128) -> i128 {
    if bound > LARGEST_BOUND { UNBOUNDED } else { bound.max(-LARGEST_BOUND) }
}

fn push_bounded<T>(list: &mut Vec<T>, item: T, limit: usize) {
    if list.len() == limit {
        list.remove(0);
    }
    list.push(item);
}

impl Numbers {
    /// A measure of what it costs to copy.
    pub fn weight(&self) -> usize {
        self.ranges.len() + self.differences.len() + self.definitions.len() + self.facts.len()
    }

    pub fn symbol_count(&self) -> Symbol {
        self.ranges.len() as Symbol
    }

    pub fn fresh(&mut self, low: i128, high: i128) -> Linear {
        self.ranges.push((-clamp_bound(-low), clamp_bound(high)));
        Linear::symbol(self.symbol_count() - 1)
    }

    /// The form without the symbols whose value or definition is known.
    pub fn resolve(&self, form: &Linear) -> Linear {
        let known = |symbol: Symbol| match self.definitions.iter().find(|known| known.0 == symbol) {
            Some((_, definition)) => Some(self.resolve(definition)),
            None => Some(self.ranges[symbol as usize]).filter(|range| range.0 == range.1).map(|range| range.0.into()),
        };
        if form.terms.iter().all(|term| known(term.0).is_none()) {
            return form.clone();
        }
        form.substitute(|symbol| known(symbol).unwrap_or_else(|| Linear::symbol(symbol)))
    }

    pub fn constant(&self, form: &Linear) -> Option<i128> {
        form.as_constant().or_else(|| self.resolve(form).as_constant())
    }

    pub fn upper(&self, form: &Linear) -> i128 {
        form.as_constant().unwrap_or_else(|| self.bound(&self.resolve(form), FACTS_PER_BOUND))
    }

    pub fn lower(&self, form: &Linear) -> i128 {
        form.as_constant().unwrap_or_else(|| -self.upper(&-form))
    }

    pub fn is_at_most(&self, left: &Linear, right: &Linear) -> bool {
        self.upper(&(left - right)) <= 0
    }

    pub fn are_equal(&self, left: &Linear, right: &Linear) -> bool {
        self.constant(&(left - right)) == Some(0)
    }

    fn difference(&self, left: Symbol, right: Symbol) -> i128 {
        let stated = self.differences.iter().find(|known| (known.0, known.1) == (left, right));
        let implied = sum(self.ranges[left as usize].1, -self.ranges[right as usize].0);
        stated.map_or(implied, |known| known.2.min(implied))
    }

    /// Pairs each rising term with the falling ones that a difference is known for, and bounds the rest one by one.
    fn zone_bound(&self, form: &Linear) -> i128 {
        let (mut terms, mut total) = (form.terms.clone(), form.constant);
        let alone = |terms: &[(Symbol, i64)], start: i128| {
            terms.iter().filter(|term| term.1 != 0).fold(start, |total, &(symbol, factor)| {
                let (low, high) = self.ranges[symbol as usize];
                sum(total, scaled(if factor > 0 { high } else { -low }, factor.abs().into()))
            })
        };
        let unpaired = alone(&terms, total);
        for rising in 0..terms.len() {
            for falling in 0..terms.len() {
                let shared = terms[rising].1.min(-terms[falling].1);
                let pair = (terms[rising].0, terms[falling].0);
                if shared > 0
                    && let Some(known) = self.differences.iter().find(|known| (known.0, known.1) == pair)
                {
                    total = sum(total, scaled(known.2, shared.into()));
                    terms[rising].1 -= shared;
                    terms[falling].1 += shared;
                }
            }
        }
        alone(&terms, total).min(unpaired)
    }

    /// Each step cancels one symbol against a fact, as Fourier–Motzkin elimination does.
    fn bound(&self, form: &Linear, steps: u32) -> i128 {
        if form.has_overflowed() {
            return UNBOUNDED;
        }
        let mut best = self.zone_bound(form);
        if steps == 0 {
            return best;
        }
        for fact in &self.facts {
            let shared = form.terms.iter().map(|&(symbol, factor)| (i128::from(factor), fact.coefficient(symbol)));
            let Some((own, its)) = { shared }.find(|(own, its)| own * its > 0) else { continue };
            let rest = form.times(its.abs()).plus_times(-own.abs(), fact);
            if rest.terms.len() <= form.terms.len() + 1 {
                let bound = self.bound(&rest, if rest.terms.len() < form.terms.len() { steps - 1 } else { 0 });
                if bound < UNBOUNDED {
                    best = best.min(bound.div_euclid(its.abs()));
                }
            }
        }
        best
    }

    /// Assumes that `left <= right`, and tells whether that is possible.
    #[must_use]
    pub fn assume_at_most(&mut self, left: &Linear, right: &Linear) -> bool {
        self.assume(&(left - right))
    }

    fn assume(&mut self, form: &Linear) -> bool {
        let form = self.resolve(form);
        if form.has_overflowed() || self.upper(&form) <= 0 {
            return true;
        }
        // Rounding the constant up is what turns `8 * i < 8 * n` into `i + 1 <= n`.
        let Some(opposite) = (-&form).quotient(form.content().max(1)) else { return true };
        match self.upper(&opposite) {
            ..0 => false,
            0 => self.assume_zero(&opposite),
            _ => self.state(-&opposite),
        }
    }

    #[must_use]
    pub fn assume_zero(&mut self, form: &Linear) -> bool {
        let form = self.resolve(form);
        if form.terms.is_empty() {
            return form.constant == 0 || form.has_overflowed();
        }
        let divisor = form.content();
        if form.constant % divisor != 0 || self.upper(&form) < 0 || self.lower(&form) > 0 || self.is_nonzero(&form) {
            return false;
        }
        let Some(form) = form.quotient(divisor) else { return true };
        match form.terms.iter().rfind(|term| term.1.abs() == 1) {
            Some(&(symbol, sign)) if form.terms.len() > 1 => {
                self.define(symbol, Linear::symbol(symbol).plus_times((-sign).into(), &form))
            }
            _ => self.state(-&form) && self.state(form),
        }
    }

    pub fn assume_nonzero(&mut self, form: Linear) {
        push_bounded(&mut self.nonzero, form, MAX_REMEMBERED);
    }

    fn is_nonzero(&self, form: &Linear) -> bool {
        self.nonzero.iter().any(|known| self.are_equal(known, form) || self.are_equal(&-known, form))
    }

    /// Eliminates the symbol, and says of its definition all that was known of it.
    fn define(&mut self, symbol: Symbol, definition: Linear) -> bool {
        if definition.has_overflowed() {
            return true;
        }
        let ((low, high), itself) = (self.ranges[symbol as usize], Linear::symbol(symbol));
        let mut known: Vec<Linear> = self.facts.extract_if(.., |fact| fact.coefficient(symbol) != 0).collect();
        let differences = self.differences.extract_if(.., |known| known.0 == symbol || known.1 == symbol);
        known.extend(
            differences.map(|(left, right, most)| (&Linear::symbol(left) - &Linear::symbol(right)).plus(-most)),
        );
        known.extend((high < UNBOUNDED).then(|| itself.plus(-high)));
        known.extend((low > -UNBOUNDED).then(|| (-&itself).plus(low)));
        for (_, earlier) in &mut self.definitions {
            *earlier = earlier.plus_times(earlier.coefficient(symbol), &(&definition - &itself));
        }
        self.definitions.push((symbol, definition));
        known.iter().all(|fact| self.assume(fact))
    }

    /// Records that a resolved form is at most zero.
    fn state(&mut self, form: Linear) -> bool {
        match form.terms[..] {
            _ if form.has_overflowed() => true,
            [(symbol, 1)] => self.lower_high(symbol, -form.constant),
            [(symbol, -1)] => self.raise_low(symbol, form.constant),
            [(left, 1), (right, -1)] | [(right, -1), (left, 1)] => self.add_difference(left, right, -form.constant),
            _ => {
                let is_possible = form.terms.iter().all(|&(symbol, factor)| {
                    let rest = -&form.plus_times((-factor).into(), &Linear::symbol(symbol));
                    let most = self.bound(&rest, 0);
                    let most = if most >= UNBOUNDED { most } else { most.div_euclid(factor.abs().into()) };
                    if factor > 0 { self.lower_high(symbol, most) } else { self.raise_low(symbol, -most) }
                });
                push_bounded(&mut self.facts, form, MAX_FACTS);
                is_possible
            }
        }
    }

    fn lower_high(&mut self, symbol: Symbol, high: i128) -> bool {
        let below = self.differences.iter().filter(|known| known.1 == symbol).map(|known| (known.0, known.2));
        below.chain([(symbol, 0)]).all(|(other, gap)| {
            let range = &mut self.ranges[other as usize];
            range.1 = range.1.min(clamp_bound(sum(high, gap)));
            range.0 <= range.1
        })
    }

    fn raise_low(&mut self, symbol: Symbol, low: i128) -> bool {
        let above = self.differences.iter().filter(|known| known.0 == symbol).map(|known| (known.1, known.2));
        above.chain([(symbol, 0)]).all(|(other, gap)| {
            let range = &mut self.ranges[other as usize];
            range.0 = range.0.max(-clamp_bound(sum(-low, gap)));
            range.0 <= range.1
        })
    }

    fn set_difference(&mut self, left: Symbol, right: Symbol, most: i128) {
        let most = clamp_bound(most);
        if most < self.difference(left, right) {
            self.differences.retain(|known| (known.0, known.1) != (left, right));
            self.differences.push((left, right, most));
        }
    }

    /// Keeps the differences closed under transitivity.
    fn add_difference(&mut self, left: Symbol, right: Symbol, most: i128) -> bool {
        let below = self.differences.iter().filter(|known| known.1 == left).map(|known| (known.0, known.2));
        let above = self.differences.iter().filter(|known| known.0 == right).map(|known| (known.1, known.2));
        let (below, above): (Vec<_>, Vec<_>) =
            (below.chain([(left, 0)]).collect(), above.chain([(right, 0)]).collect());
        for (low, first) in below {
            for &(high, last) in &above {
                let gap = sum(sum(first, most), last);
                if low != high {
                    self.set_difference(low, high, gap);
                } else if gap < 0 {
                    return false;
                }
            }
        }
        self.spread(left, right, most)
    }

    /// Tightens the ranges of two symbols by their difference.
    fn spread(&mut self, left: Symbol, right: Symbol, most: i128) -> bool {
        self.lower_high(left, sum(self.ranges[right as usize].1, most))
            && self.raise_low(right, -sum(-self.ranges[left as usize].0, most))
    }

    pub fn recall(&self, (op, ty, operands): &Operation) -> Option<Linear> {
        let is_same = |known: &Operation| {
            (&known.0, &known.1) == (op, ty)
                && known.2.iter().zip(operands).all(|(one, other)| self.are_equal(one, other))
        };
        self.results.iter().find(|known| is_same(&known.0)).map(|known| known.1.clone())
    }

    pub fn remember(&mut self, operation: Operation, result: Linear) {
        push_bounded(&mut self.results, (operation, result), MAX_REMEMBERED);
    }
}
