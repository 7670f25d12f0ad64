//! Carries a VC's counterexample back to the program.

use super::path::{Path, Reason};
use super::values::Values;
use super::{Attempt, Execution, Slicing, Subject};
use crate::logic::{Model, Term, Valuation, Value, World};
use crate::picture::{Picture, Readings};
use crate::program::{Mark, Procedure};
use crate::run::Script;
use crate::source::Span;

/// Values under which an obligation's whole path holds and its goal does not.
pub struct Witness {
    obligation: usize,
    valuation: Valuation,
    /// The symbols that the failure depends on.
    relevant: Vec<Term>,
}

pub struct Snapshot {
    pub mark: Mark,
    pub is_loop_head: bool,
    pub picture: Picture,
}

/// The values of a cut's variables in a counterexample.
pub(crate) struct CutValues {
    pub values: Vec<Value>,
    /// Whether each has to do with the failure.
    pub relevant: Vec<bool>,
}

impl Witness {
    pub(crate) fn world(&mut self) -> &mut World {
        &mut self.valuation.world
    }
}

impl Execution {
    /// The cuts that the counterexample has passed, latest first, each with a position for [`Self::sight`].
    pub(crate) fn cuts_passed(&self, witness: &mut Witness) -> Vec<(usize, usize)> {
        let starts = self.starts[..self.obligations[witness.obligation].starts].iter().enumerate().rev();
        starts
            .filter_map(|(at, start)| {
                let cut = start.cut?;
                self.is_taken(start.path, &mut witness.valuation).then_some((cut, at))
            })
            .collect()
    }

    /// Reads variables at a cut that was passed, or else at the failure.
    pub(crate) fn values_at_cut(&self, witness: &mut Witness, start: Option<usize>, variables: &[Term]) -> CutValues {
        let state = start.map_or(&self.obligations[witness.obligation].values, |at| &self.starts[at].values);
        let read = |&variable: &Term| match state.get(&self.terms, variable) {
            Some(value) => {
                let symbols = self.terms.symbols_below([value]);
                (
                    witness.valuation.value(&self.terms, value),
                    symbols.is_empty() || symbols.iter().any(|symbol| witness.relevant.contains(symbol)),
                )
            }
            None => (Value::Undefined, false),
        };
        let (values, relevant) = variables.iter().map(read).unzip();
        CutValues { values, relevant }
    }

    pub(crate) fn checks_descent(&self, cut: usize) -> bool {
        self.obligations
            .iter()
            .any(|obligation| matches!(obligation.subject, Subject::Check { descent, .. } if descent == Some(cut)))
    }

    /// What a program term is at the first visit to a cut.
    pub(crate) fn at_cut(&mut self, cut: usize, term: Term) -> Option<Term> {
        Some(self.starts.iter().find(|start| start.cut == Some(cut))?.values.apply_one(&mut self.terms, term))
    }

    /// Extends the model to the symbols that the VC left out, if simple values for them do.
    pub fn confirm(&mut self, obligation: usize, attempt: &Attempt, model: &Model) -> Option<Witness> {
        let symbols = &attempt.canonical.symbols;
        let valuation =
            (attempt.slicing != Slicing::Near).then(|| Valuation::of(model, symbols).naming(attempt.names.clone()))?;
        self.complete(obligation, valuation).map(|valuation| Witness {
            obligation,
            valuation,
            relevant: symbols.clone(),
        })
    }

    /// Whether simple values already break the obligation, as far as the facts close to it go.
    pub fn seems_to_fail(&mut self, obligation: usize) -> bool {
        let (path, goal) = (self.obligations[obligation].path, self.obligations[obligation].goal);
        let facts = self.related(path, goal, false, 40);
        [Valuation::default(), Valuation::default().with_nonzero_defaults()].into_iter().any(|mut valuation| {
            !valuation.holds(&self.terms, goal) && facts.iter().all(|&fact| valuation.holds(&self.terms, fact))
        })
    }

    fn complete(&self, obligation: usize, valuation: Valuation) -> Option<Valuation> {
        let mut choices = [valuation.clone(), valuation.with_nonzero_defaults()].into_iter();
        choices.find_map(|mut valuation| self.breaks(&mut valuation, obligation).then_some(valuation))
    }

    fn breaks(&self, valuation: &mut Valuation, obligation: usize) -> bool {
        let obligation = &self.obligations[obligation];
        valuation.value(&self.terms, obligation.goal) == Value::Bool(false)
            && self.paths.all_of(obligation.path).all(|node| valuation.holds(&self.terms, node.fact))
    }

    pub fn also_breaks(&self, witness: &mut Witness, obligation: usize) -> bool {
        self.breaks(&mut witness.valuation, obligation)
    }

    /// The positions of the obligation's parts that do not hold.
    pub fn false_parts(&self, witness: &mut Witness) -> Vec<usize> {
        let parts = self.obligations[witness.obligation].parts.iter().enumerate();
        parts.filter(|&(_, &part)| !witness.valuation.holds(&self.terms, part)).map(|(position, _)| position).collect()
    }

    /// Whether the failure may be due to a value that is not modelled.
    pub fn rests_on_unmodelled(&mut self, witness: &Witness) -> bool {
        if self.unmodelled.is_empty() {
            return false;
        }
        let (path, goal) = (self.obligations[witness.obligation].path, self.obligations[witness.obligation].goal);
        let mut roots = self.related(path, goal, false, usize::MAX);
        roots.extend(
            self.paths.all_of(path).filter(|node| node.reason != Reason::Lemma).map(|node| node.fact).chain([goal]),
        );
        self.terms.symbols_below(roots).iter().any(|symbol| self.unmodelled.contains(symbol))
    }

    fn is_taken(&self, path: Path, valuation: &mut Valuation) -> bool {
        self.paths
            .all_of(path)
            .filter(|node| node.reason == Reason::Decision)
            .all(|node| valuation.holds(&self.terms, node.fact))
    }

    /// The last loop whose head the counterexample passes.
    pub fn last_loop(&mut self, procedure: &Procedure, witness: &mut Witness) -> Option<Span> {
        let starts = self.starts[..self.obligations[witness.obligation].starts].iter().rev();
        let mut heads = starts.filter(|start| start.cut.is_some_and(|cut| cut < procedure.loops.len()));
        heads.find(|start| self.is_taken(start.path, &mut witness.valuation)).map(|start| start.mark.span)
    }

    /// The state where the counterexample begins, if that is not also where it fails, and the state where it fails.
    pub fn snapshots(&mut self, procedure: &Procedure, witness: &mut Witness) -> (Option<Snapshot>, Picture) {
        let obligation = &self.obligations[witness.obligation];
        let (mark, values) = (obligation.mark, obligation.values.clone());
        let start = self.starts[..obligation.starts]
            .iter()
            .rev()
            .filter(|start| start.cut.is_none_or(|cut| cut < procedure.loops.len()))
            .find(|start| self.is_taken(start.path, &mut witness.valuation));
        let start = start.map(|start| (start.mark, start.cut.is_some(), start.values.clone()));
        let failure = self.picture(procedure, mark, &values, witness);
        let start = start.map(|(mark, is_loop_head, values)| Snapshot {
            mark,
            is_loop_head,
            picture: self.picture(procedure, mark, &values, witness),
        });
        (start.filter(|start| start.picture != failure && !start.picture.is_empty()), failure)
    }

    fn picture(&mut self, procedure: &Procedure, mark: Mark, values: &Values, witness: &mut Witness) -> Picture {
        let Witness { valuation, relevant, .. } = witness;
        let terms = &mut self.terms;
        let readings = Readings::read(procedure, mark, |term| {
            let value = values.apply_one(terms, term);
            let symbols = terms.symbols_below([value]);
            let matters = procedure.heaps.contains(&term)
                || symbols.is_empty()
                || symbols.iter().any(|symbol| relevant.contains(symbol));
            let matters = matters || symbols.iter().all(|&symbol| terms.as_fresh(symbol).is_some());
            matters.then(|| valuation.value(terms, value))
        });
        readings.draw(&valuation.world)
    }

    /// The inputs and choices of the run that the witness describes, in order, with the world they live in.
    pub fn script(&self, witness: &mut Witness) -> Script {
        let valuation = &mut witness.valuation;
        let mut taken = rustc_hash::FxHashMap::default();
        let mut script = Vec::new();
        for choice in &self.choices {
            if *taken.entry(choice.path).or_insert_with(|| self.is_taken(choice.path, valuation)) {
                script.push((choice.variable, valuation.value(&self.terms, choice.symbol)));
            }
        }
        Script { choices: script, world: valuation.world.clone() }
    }
}
