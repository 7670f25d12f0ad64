//! Gives every atom its meaning as a circuit. This is the last resort, and what makes the procedure complete.

use rustc_hash::FxHashMap;
use slh_core::logic::Range;

use super::{Arithmetic, Definition, Linear};
use crate::sat::{Circuit, Word};

/// A copy of the circuit in which the atoms are defined, and the word of each variable. With `limit`, the free
/// variables stay that close to zero, which can find a model but cannot show that there is none.
pub(crate) fn blast(arithmetic: &Arithmetic, limit: Option<i128>) -> (Circuit, Vec<Word>) {
    let mut blaster = Blaster { circuit: arithmetic.circuit.clone(), words: Vec::new(), ranges: Vec::new() };
    let mut divisions = FxHashMap::default();
    for info in &arithmetic.variables {
        let (word, range) = match &info.definition {
            Definition::Free => {
                let near_zero = |end: i128| {
                    limit.map_or(end, |limit| end.clamp(-limit - 1, limit).clamp(info.range.low, info.range.high))
                };
                let range = Range { low: near_zero(info.range.low), high: near_zero(info.range.high) };
                (blaster.circuit.word(range), range)
            }
            Definition::Choice(condition, then, otherwise) => {
                let (then, otherwise) = (blaster.form(then), blaster.form(otherwise));
                (blaster.circuit.choose(*condition, &then.0, &otherwise.0), then.1.hull(otherwise.1))
            }
            Definition::Product(left, right) => {
                let (left, right) = (blaster.form(left), blaster.form(right));
                (blaster.circuit.multiply(&left.0, &right.0), left.1.times(right.1))
            }
            Definition::Quotient(dividend, divisor) | Definition::Remainder(dividend, divisor) => {
                let (top, bottom) = (blaster.form(dividend), blaster.form(divisor));
                let (quotient, remainder): &(Word, Word) =
                    divisions.entry((dividend, divisor)).or_insert_with(|| blaster.circuit.divide(&top.0, &bottom.0));
                match info.definition {
                    Definition::Quotient(..) => (quotient.clone(), top.1.quotient(bottom.1)),
                    _ => (remainder.clone(), top.1.hull(Range::point(0))),
                }
            }
        };
        let range = Range { low: range.low.max(info.range.low), high: range.high.min(info.range.high) };
        blaster.words.push(word.narrowed(range));
        blaster.ranges.push(range);
    }
    let rows: Vec<Word> = arithmetic
        .rows
        .iter()
        .map(|row| blaster.form(&Linear { coefficients: row.coefficients.clone(), constant: 0 }).0)
        .collect();
    let Blaster { mut circuit, words, .. } = blaster;
    for atom in &arithmetic.atoms {
        let holds = circuit.at_most(&rows[atom.row], &Word::constant(atom.bound));
        circuit.clause(&[!atom.lit, holds]);
        circuit.clause(&[atom.lit, !holds]);
    }
    (circuit, words)
}

struct Blaster {
    circuit: Circuit,
    words: Vec<Word>,
    ranges: Vec<Range>,
}

impl Blaster {
    fn form(&mut self, form: &Linear) -> (Word, Range) {
        let mut sum = Word::constant(form.constant);
        for &(variable, coefficient) in &form.coefficients {
            let term = self.circuit.multiply(&Word::constant(coefficient.abs()), &self.words[variable.0]);
            sum = if coefficient > 0 { self.circuit.add(&sum, &term) } else { self.circuit.subtract(&sum, &term) };
        }
        let range = form.range(|variable| self.ranges[variable.0]);
        (sum.narrowed(range), range)
    }
}
