//! Carries a VC's counterexample back to the program.

use super::path::{Path, Reason};
use super::values::Values;
use super::{Attempt, Execution, Reach};
use crate::logic::{Model, Term, Valuation, Value, World};
use crate::picture::Picture;
use crate::program::{Mark, Procedure};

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

impl Execution {
    /// Extends the model to the symbols that the VC left out, if simple values for them do.
    pub fn confirm(&mut self, obligation: usize, attempt: &Attempt, model: &Model) -> Option<Witness> {
        let symbols = &attempt.canonical.symbols;
        let valuation = (attempt.reach != Reach::Near).then(|| Valuation::of(model, symbols))?;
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
        [Valuation::default(), Valuation::default().generous()].into_iter().any(|mut valuation| {
            !valuation.holds(&self.terms, goal) && facts.iter().all(|&fact| valuation.holds(&self.terms, fact))
        })
    }

    fn complete(&self, obligation: usize, valuation: Valuation) -> Option<Valuation> {
        let mut choices = [valuation.clone(), valuation.generous()].into_iter();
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

    /// The state where the counterexample begins, if that is not also where it fails, and the state where it fails.
    pub fn snapshots(&mut self, procedure: &Procedure, witness: &mut Witness) -> (Option<Snapshot>, Picture) {
        let obligation = &self.obligations[witness.obligation];
        let (mark, values) = (obligation.mark, obligation.values.clone());
        let start = self.starts[..obligation.starts]
            .iter()
            .rev()
            .find(|start| self.is_taken(start.path, &mut witness.valuation));
        let start = start.map(|start| (start.mark, start.is_loop, start.values.clone()));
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
        let readings = Picture::read(procedure, mark, |term| {
            let value = values.apply_one(terms, term);
            let symbols = terms.symbols_below([value]);
            let matters =
                term == procedure.heap || symbols.is_empty() || symbols.iter().any(|symbol| relevant.contains(symbol));
            let matters = matters || symbols.iter().all(|&symbol| terms.as_fresh(symbol).is_some());
            matters.then(|| valuation.value(terms, value))
        });
        readings.draw(&valuation.world)
    }

    /// The inputs and choices of the run that the witness describes, in order, with the world they live in.
    pub fn script(&self, witness: &mut Witness) -> (Vec<(Term, Value)>, World) {
        let valuation = &mut witness.valuation;
        let mut taken = rustc_hash::FxHashMap::default();
        let mut script = Vec::new();
        for choice in &self.choices {
            if *taken.entry(choice.path).or_insert_with(|| self.is_taken(choice.path, valuation)) {
                script.push((choice.variable, valuation.value(&self.terms, choice.symbol)));
            }
        }
        (script, valuation.world.clone())
    }
}
