//! The order of evaluation. Terms are read late, so a value must be saved if a later operand changes its variables.
//! C also leaves the order of operands open: where it matters, left to right and right to left are both verified.

use rustc_hash::FxHashSet;

use super::builder::Builder;
use super::facts::Effect;
use super::value::Operand;
use crate::logic::{Kind, Sort, Term};
use crate::program::{Exit, Source, Statement};
use crate::source::{Result, Span};

#[derive(Default)]
pub(super) struct History {
    reads: Vec<Term>,
    /// Temporaries are left out.
    writes: Vec<Term>,
    full_expression: Option<Span>,
    right_to_left: bool,
}

impl History {
    pub fn record(&mut self, statement: &Statement) {
        match statement {
            Statement::Assign(_, term) | Statement::Assume(term, _) => self.reads.push(*term),
            Statement::Check(check) if check.leak.is_none() => self.reads.extend(check.parts.iter().map(|part| part.0)),
            _ => {}
        }
    }

    pub fn note_read(&mut self, term: Term) {
        self.reads.push(term);
    }

    pub fn note_write(&mut self, variable: Term) {
        self.writes.push(variable);
    }
}

#[derive(Clone, Copy)]
struct Point {
    block: usize,
    statement: usize,
    reads: usize,
    writes: usize,
}

struct Evaluated {
    position: usize,
    operand: Operand,
    start: Point,
    end: Point,
}

impl Builder<'_, '_> {
    /// Lowers an expression that is not part of another, together with what is done with its value.
    pub fn full_expression(&mut self, span: Span, mut lower: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let outer = (self.history.full_expression.replace(span), self.history.right_to_left);
        let mut once = |builder: &mut Self, right_to_left| {
            builder.history.right_to_left = right_to_left;
            builder.dropping_results(span, &mut lower)
        };
        if self.facts.order_sensitive.contains(&span) {
            let coin = self.arbitrary(Kind::Bool, Source::Choice);
            let [backward, forward, after] = std::array::from_fn(|_| self.new_block());
            self.leave(Exit::Branch(coin, backward, forward), backward);
            once(self, true)?;
            self.leave(Exit::Goto(after), forward);
            once(self, false)?;
            self.enter(after);
        } else {
            once(self, false)?;
        }
        (self.history.full_expression, self.history.right_to_left) = outer;
        Ok(())
    }

    fn point(&self) -> Point {
        let (reads, writes) = (self.history.reads.len(), self.history.writes.len());
        Point { block: self.current, statement: self.blocks[self.current].statements.len(), reads, writes }
    }

    /// Evaluates operands that have no sequence point between them.
    pub fn unsequenced(
        &mut self,
        count: usize,
        mut lower: impl FnMut(&mut Self, usize) -> Result<Operand>,
    ) -> Result<Vec<Operand>> {
        let older_variables = self.terms.symbols().len() as u32;
        let mut evaluated = Vec::with_capacity(count);
        for turn in 0..count {
            let position = if self.history.right_to_left { count - 1 - turn } else { turn };
            let start = self.point();
            let operand = lower(self, position)?;
            evaluated.push(Evaluated { position, operand, start, end: self.point() });
        }
        if count > 1 && evaluated[0].start.writes < self.history.writes.len() {
            if self.is_c() && self.interfere(&mut evaluated, older_variables) {
                self.facts.order_sensitive.extend(self.history.full_expression);
            }
            self.save_overwritten(&mut evaluated);
        }
        evaluated.sort_by_key(|each| each.position);
        Ok(evaluated.into_iter().map(|each| each.operand).collect())
    }

    fn save_overwritten(&mut self, evaluated: &mut [Evaluated]) {
        let mut written_later = FxHashSet::default();
        for each in evaluated.iter_mut().rev() {
            for term in each.operand.terms_mut() {
                if self.terms.symbols_below([*term]).iter().any(|variable| written_later.contains(variable)) {
                    let saved = self.variable_like(*term);
                    self.blocks[each.end.block].statements.insert(each.end.statement, Statement::Assign(saved, *term));
                    *term = saved;
                }
            }
            written_later.extend(self.history.writes[each.start.writes..each.end.writes].iter().copied());
        }
    }

    /// Whether one operand writes what another reads or writes.
    fn interfere(&self, evaluated: &mut [Evaluated], older_variables: u32) -> bool {
        let (mut all_touched, mut all_written) = (FxHashSet::default(), FxHashSet::default());
        evaluated.iter_mut().any(|each| {
            let written = &self.history.writes[each.start.writes..each.end.writes];
            let reads = self.history.reads[each.start.reads..each.end.reads].iter().chain(written).copied();
            let mut touched =
                self.terms.symbols_below(reads.chain(each.operand.terms_mut().into_iter().map(|term| *term)));
            let is_memory =
                |variable: &Term| matches!(self.shared.get(variable), Some(Effect::Links | Effect::Field(_)));
            let is_older =
                |&variable: &Term| self.terms.as_symbol(variable).is_some_and(|symbol| symbol.number < older_variables);
            // Without a pointer from outside, an operand touches only the cells it allocates.
            let shares_cells =
                touched.iter().any(|variable| is_older(variable) && self.terms.sort(*variable) == Sort::Cell);
            touched.retain(|variable| if is_memory(variable) { shares_cells } else { is_older(variable) });
            let written: Vec<Term> =
                written.iter().copied().filter(|variable| touched.binary_search(variable).is_ok()).collect();
            let clash = touched.iter().any(|variable| all_written.contains(variable))
                || written.iter().any(|variable| all_touched.contains(variable));
            all_touched.extend(touched);
            all_written.extend(written);
            clash
        })
    }
}
