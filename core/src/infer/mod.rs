//! Proposes invariants, contracts and measures. Nothing here is trusted: every proposal becomes ordinary VCs.
//!
//! This is ICE learning, with candidates weeded out as in Houdini. A *cut* is a loop's head, or a function's entry or exit.
//! Each cut has a vocabulary of atoms and a set of states known to occur there. When a VC fails, the state in which
//! its counterexample passed a cut is ruled out by the simplest clause that all known states satisfy. If there is no
//! such clause, the failure stands: a guess is then dropped, and the state that broke it counts as known.

mod affine;
mod learner;
mod measure;
mod scope;
mod spelling;
mod templates;
mod vocabulary;

use learner::{Learner, Row};
use rustc_hash::FxHashMap;

use crate::logic::{Op, Term, Terms, World};
use crate::program::{Procedure, Role, Side};
use crate::run::{Endings, Evaluator, Observer, Sampler};
use crate::source::Span;
use crate::vcgen::{Candidate, CutValues, Execution, Plan, Subject, Witness};

/// How far inference may go.
#[derive(Clone, Copy)]
pub struct Strategy {
    /// What may be guessed where the user wrote nothing.
    pub unwritten: Addition,
    /// What may be added to the annotations that the user wrote.
    pub written: Addition,
    /// Use only what an annotation can say where it stands.
    pub printable: bool,
    /// Try clauses of three literals, and the atoms that are seldom needed.
    pub is_thorough: bool,
    /// Every caller is among the procedures, so that what they pass can be assumed.
    pub knows_all_callers: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Addition {
    Nothing,
    /// That a variable no longer holds a cell. Leak checks need this, and no annotation can say it.
    Dangling,
    /// That pointers are set and their cells live, which users seldom think to write.
    Liveness,
    Anything,
}

/// A cut of one procedure, and how its variables stand for those of the cut's learner.
struct Instance {
    learner: usize,
    /// In the order of the learner's variables.
    variables: Vec<Term>,
}

/// Clauses for the loop or function at a place.
#[derive(Debug)]
pub struct Suggestion {
    pub span: Span,
    pub clauses: Vec<String>,
}

pub struct Inference {
    /// With the variables added that keep values from before each loop.
    pub procedures: Vec<Procedure>,
    learners: Vec<Learner>,
    /// By procedure and cut.
    instances: Vec<Vec<Option<Instance>>>,
    base: Plan,
    strategy: Strategy,
    evaluator: Evaluator,
}

impl Inference {
    /// The executions are those of the procedures under `base`, without any guess.
    pub fn new(mut procedures: Vec<Procedure>, executions: &mut [Execution], base: Plan, strategy: Strategy) -> Self {
        let has_numbers = |procedure: &Procedure| {
            let terms = &procedure.terms;
            terms.below(procedure.conditions(), |_| false).into_iter().any(|term| terms.op(term) == Op::PathLength)
                || procedure.bindings.iter().any(|binding| binding.role == Role::Number)
        };
        let counts_cells = base.termination || strategy.is_thorough || procedures.iter().any(has_numbers);
        let mut learners = Vec::new();
        let mut instances: Vec<Vec<Option<Instance>>> = Vec::new();
        let mut contracts: FxHashMap<(usize, Side), (usize, Vec<String>)> = FxHashMap::default();
        for (home, (procedure, execution)) in procedures.iter_mut().zip(executions).enumerate() {
            let live = procedure.live_at_heads();
            let mut own = Vec::new();
            for cut in 0..procedure.loops.len() + procedure.boundaries.len() {
                let vocabulary = match live.get(cut) {
                    Some(live) => scope::of_loop(procedure, execution, cut, live, strategy, counts_cells),
                    None => scope::of_boundary(procedure, cut - live.len(), strategy, counts_cells),
                };
                own.push(vocabulary.map(|vocabulary| {
                    if let Some(boundary) =
                        cut.checked_sub(procedure.loops.len()).map(|index| &procedure.boundaries[index])
                    {
                        let key_of = |variable: &Term| {
                            boundary.variables.iter().find(|known| known.1 == *variable).map(|known| known.0.clone())
                        };
                        contracts.insert(
                            (boundary.function, boundary.side),
                            (learners.len(), vocabulary.variables.iter().filter_map(key_of).collect()),
                        );
                    }
                    let variables = vocabulary.variables.clone();
                    learners.push(Learner::new(home, vocabulary));
                    Instance { learner: learners.len() - 1, variables }
                }));
            }
            instances.push(own);
        }
        for (procedure, own) in procedures.iter().zip(&mut instances) {
            for (boundary, instance) in procedure
                .boundaries
                .iter()
                .zip(&mut own[procedure.loops.len()..])
                .filter(|(boundary, _)| boundary.is_call)
            {
                *instance = contracts.get(&(boundary.function, boundary.side)).map(|(learner, keys)| {
                    // A variable that this side lacks is left without a value, so that nothing can be shown of it.
                    let variable = |key: &String| {
                        boundary.variables.iter().find(|known| known.0 == *key).map_or(Term::FALSE, |known| known.1)
                    };
                    Instance { learner: *learner, variables: keys.iter().map(variable).collect() }
                });
            }
        }
        let mut inference = Self { procedures, learners, instances, base, strategy, evaluator: Evaluator::default() };
        inference.watch_runs();
        inference
    }

    pub fn has_nothing_to_infer(&self) -> bool {
        self.learners.is_empty()
    }

    fn watch_runs(&mut self) {
        for (procedure, instances) in self.procedures.iter().zip(&self.instances) {
            if instances[..procedure.loops.len()].iter().any(Option::is_some) && !procedure.speculative {
                let mut collector = StateCollector {
                    terms: &procedure.terms,
                    instances,
                    learners: &mut self.learners,
                    last: FxHashMap::default(),
                };
                Sampler::new(procedure, Endings::Annotated).observe(&mut collector);
            }
        }
    }

    /// The plan with the present guesses.
    pub fn plan(&mut self, procedure: usize) -> Plan {
        let guesses = (0..self.instances[procedure].len()).map(|cut| self.guess(procedure, cut)).collect();
        Plan { guesses, ..self.base.clone() }
    }

    fn guess(&mut self, procedure: usize, cut: usize) -> Candidate {
        let Some(Instance { learner, variables }) = &self.instances[procedure][cut] else {
            return Candidate::default();
        };
        let learner = &self.learners[*learner];
        let (invariants, variant) = (learner.chosen.iter().map(|clause| clause.term), learner.variant.clone());
        if learner.home == procedure && *variables == learner.vocabulary.variables {
            return Candidate { invariants: invariants.collect(), variant };
        }
        let (home, own) = (self.procedures[learner.home].terms.clone(), &mut self.procedures[procedure]);
        let establishes = own.boundaries[cut - own.loops.len()].establishes();
        let counterpart = |variable: Term| {
            let at = learner.vocabulary.variables.iter().position(|&known| known == variable)?;
            Some(variables[at]).filter(|&variable| variable != Term::FALSE)
        };
        let mut import = |term: Term| own.terms.import(&home, term, counterpart);
        // What cannot be said on this side cannot be shown here, and need not be assumed.
        let invariants = invariants.map(|term| import(term).unwrap_or((!establishes).into())).collect();
        Candidate { invariants, variant: variant.and_then(|parts| parts.into_iter().map(import).collect()) }
    }

    fn row(
        &mut self,
        procedure: usize,
        cut: usize,
        execution: &Execution,
        witness: &mut Witness,
        start: Option<usize>,
    ) -> Option<(usize, Row)> {
        let Instance { learner, variables } = self.instances[procedure][cut].as_ref()?;
        let CutValues { values, relevant } = execution.values_at_cut(witness, start, variables);
        let (vocabulary, terms) =
            (&self.learners[*learner].vocabulary, &self.procedures[self.learners[*learner].home].terms);
        self.evaluator.clear();
        vocabulary
            .variables
            .iter()
            .zip(values)
            .for_each(|(&variable, value)| self.evaluator.set(terms, variable, value));
        Some((
            *learner,
            Row::read(vocabulary, terms, &mut self.evaluator, witness.world()).with_relevance(vocabulary, &relevant),
        ))
    }

    /// Learns from a failed obligation, and tells whether anything has changed. Unless `may_add`, guesses only go.
    pub fn learn(
        &mut self,
        procedure: usize,
        execution: &Execution,
        obligation: usize,
        witness: &mut Witness,
        may_add: bool,
    ) -> bool {
        let passed = if may_add { execution.cuts_passed(witness) } else { Vec::new() };
        let rows: Vec<(usize, Row)> = passed
            .iter()
            .filter_map(|&(cut, start)| self.row(procedure, cut, execution, witness, Some(start)))
            .collect();
        // Another failure of this round may already have led to a clause that rules this one out.
        if rows.iter().any(|(learner, row)| self.learners[*learner].newly_excludes(row)) {
            return true;
        }
        let mut best = None;
        for (learner, row) in &rows {
            let home = &mut self.procedures[self.learners[*learner].home].terms;
            let found = self.learners[*learner].separate(home, row, self.strategy.is_thorough);
            best = best.into_iter().chain(found.map(|clause| (*learner, clause))).min_by_key(|(_, clause)| clause.cost);
        }
        if let Some((learner, clause)) = best {
            self.learners[learner].choose(clause);
            return true;
        }
        match execution.obligations[obligation].subject {
            Subject::Candidates { cut, .. } => {
                let broken = execution.false_parts(witness);
                let Some((learner, row)) = self.row(procedure, cut, execution, witness, None) else { return false };
                self.learners[learner].note_counterexample(row, &broken);
                true
            }
            Subject::Check { descent: Some(cut), .. } if may_add => {
                let Some((learner, after)) = self.row(procedure, cut, execution, witness, None) else { return false };
                let Some((_, before)) = rows.into_iter().find(|row| row.0 == learner) else { return false };
                self.learners[learner].revise_variant(&before, &after)
            }
            _ => false,
        }
    }

    /// Drops a cut's latest guess, or all of them, after their VC got no answer.
    pub fn abandon(&mut self, procedure: usize, cut: usize, all: bool) {
        if let Some(Instance { learner, .. }) = self.instances[procedure][cut] {
            self.learners[learner].abandon(all);
        }
    }

    /// Ends a round: the guesses that were chosen and dropped in it take effect.
    pub fn end_round(&mut self) {
        self.learners.iter_mut().for_each(Learner::end_round);
    }

    /// The guesses, each with its learner, the most intricate first.
    pub fn guesses(&self) -> Vec<(usize, Term)> {
        let mut all: Vec<_> = self
            .learners
            .iter()
            .enumerate()
            .flat_map(|(index, learner)| learner.chosen.iter().map(move |clause| (clause.cost, index, clause.term)))
            .collect();
        all.sort_by(|one, other| other.cmp(one));
        all.into_iter().map(|(_, learner, term)| (learner, term)).collect()
    }

    /// Takes a guess out, or puts it back.
    pub fn set_aside(&mut self, (learner, term): (usize, Term), is_out: bool) {
        self.learners[learner].set_aside(term, is_out);
    }

    pub fn suggestions(&self) -> Vec<Suggestion> {
        let of_learner = |learner: &Learner| Suggestion {
            span: learner.vocabulary.span,
            clauses: learner.annotations(&self.procedures[learner.home].terms),
        };
        self.learners.iter().map(of_learner).filter(|suggestion| !suggestion.clauses.is_empty()).collect()
    }
}

/// Hands the states that runs reach at loop heads to their learners.
struct StateCollector<'w> {
    terms: &'w Terms,
    instances: &'w [Option<Instance>],
    learners: &'w mut [Learner],
    /// By loop, its last state and how many it has had since it was entered.
    last: FxHashMap<usize, (Row, usize)>,
}

impl Observer for StateCollector<'_> {
    fn head(&mut self, of_loop: usize, again: bool, state: &mut Evaluator, world: &mut World) {
        const MOST_PER_RUN: usize = 8;
        let Some(learner) = self.instances[of_loop].as_ref().map(|instance| &mut self.learners[instance.learner])
        else {
            return;
        };
        let last = self.last.remove(&of_loop);
        let before = if again { last } else { None };
        if again && before.as_ref().is_none_or(|before| before.1 >= MOST_PER_RUN) || !learner.wants_more_states() {
            return;
        }
        let row = Row::read(&learner.vocabulary, self.terms, state, world);
        before.iter().for_each(|before| learner.note_transition(&before.0, &row));
        learner.note_state(&row);
        self.last.insert(of_loop, (row, before.map_or(1, |before| before.1 + 1)));
    }
}
