//! The states known at one cut, and the clauses chosen for it.

mod equations;

use rustc_hash::FxHashSet;

use super::measure::{self, Change};
use super::spelling::Placement;
use super::vocabulary::Vocabulary;
use crate::logic::{Cell, Op, Term, Terms, Value, World};
use crate::program::Side;
use crate::run::Evaluator;

/// What the atoms and the features are in one state.
type RowValues = (Vec<Option<bool>>, Vec<Option<i128>>);

/// How many states are read from runs, and how many different ones are kept.
const MAX_READ: usize = 700;
const MAX_KEPT: usize = 320;
/// Added to a clause's cost for each further literal, and if it has nothing to do with the failure.
const LITERAL_COST: u32 = 4;
const IRRELEVANCE_COST: u32 = 20;
/// Three literals are sought among this many of the cheapest.
const TERNARY_POOL: usize = 110;

/// A state, as its vocabulary sees it.
#[derive(Clone)]
pub(super) struct Row {
    /// `None` where the atom depends on something that is not modelled.
    atoms: Vec<Option<bool>>,
    /// `None` where the feature is infinite or not modelled.
    features: Vec<Option<i128>>,
    measures: Vec<Value>,
    /// By atom; empty for a state from a run.
    is_relevant: Vec<bool>,
}

impl Row {
    pub fn read(vocabulary: &Vocabulary, terms: &Terms, state: &mut Evaluator, world: &mut World) -> Self {
        let mut atoms: Vec<Option<bool>> = vocabulary
            .atoms
            .iter()
            .map(|atom| if atom.is_universal { Some(true) } else { state.truth(terms, world, atom.term) })
            .collect();
        let finite = |value| if let Value::Int(number) = value { Some(number) } else { None };
        let features =
            vocabulary.features.iter().map(|feature| finite(state.value(terms, world, feature.term))).collect();
        let measures = vocabulary.measures.iter().map(|&measure| state.value(terms, world, measure)).collect();
        if vocabulary.variables.contains(&vocabulary.stand_in) {
            for cell in Cell::SINKS..world.cell_count() {
                state.set(terms, vocabulary.stand_in, Value::Cell(Cell(cell)));
                for (holds, atom) in atoms
                    .iter_mut()
                    .zip(&vocabulary.atoms)
                    .filter(|(holds, atom)| atom.is_universal && **holds == Some(true))
                {
                    *holds = state.truth(terms, world, atom.term);
                }
            }
        }
        Self { atoms, features, measures, is_relevant: Vec::new() }
    }

    pub fn with_relevance(self, vocabulary: &Vocabulary, of_variables: &[bool]) -> Self {
        let is_relevant = vocabulary.atoms.iter().map(|atom| {
            atom.variables.iter().all(|&at| of_variables[at] || vocabulary.variables[at] == vocabulary.stand_in)
        });
        Self { is_relevant: is_relevant.collect(), ..self }
    }
}

/// An atom's position, and whether it is stated or denied.
type Literal = (usize, bool);

#[derive(Clone)]
pub(super) struct Clause {
    pub term: Term,
    pub cost: u32,
    literals: Vec<Literal>,
    /// `constant + sum of coefficient * feature == 0`, as one more way for the clause to hold.
    equation: Option<(i128, Vec<(usize, i128)>)>,
    /// The terms of its ways to hold, for printing.
    parts: Vec<Term>,
}

impl Clause {
    fn fails_in(&self, row: &Row) -> bool {
        let breaks = |(constant, coefficients): &(i128, Vec<(usize, i128)>)| {
            coefficients.iter().try_fold(*constant, |sum, &(feature, factor)| {
                sum.checked_add(row.features[feature]?.checked_mul(factor)?)
            }) != Some(0)
        };
        self.literals.iter().all(|&(atom, sign)| row.atoms[atom] == Some(!sign))
            && self.equation.as_ref().is_none_or(breaks)
    }
}

pub(super) struct Learner {
    /// The procedure whose terms the vocabulary is in.
    pub home: usize,
    pub vocabulary: Vocabulary,
    pub chosen: Vec<Clause>,
    pub variant: Option<Vec<Term>>,
    /// Chosen in this round. Until it ends, `chosen` keeps the positions that the obligations know.
    added: Vec<Clause>,
    aside: Vec<Clause>,
    banned: FxHashSet<Term>,
    states: Vec<Row>,
    seen: FxHashSet<RowValues>,
    /// By atom and sign, the states in which that literal is false, as bits.
    refuters: Vec<[Vec<u64>; 2]>,
    /// The equations of the states, once worked out.
    equations: Option<Vec<Clause>>,
    steps: Vec<Vec<Change>>,
    read: usize,
}

impl Learner {
    pub fn new(home: usize, vocabulary: Vocabulary) -> Self {
        let (chosen, added, aside, banned, states, seen, steps) = Default::default();
        let refuters = vec![Default::default(); vocabulary.atoms.len()];
        Self {
            home,
            vocabulary,
            chosen,
            variant: None,
            added,
            aside,
            banned,
            states,
            seen,
            refuters,
            equations: None,
            steps,
            read: 0,
        }
    }

    pub fn wants_more_states(&mut self) -> bool {
        self.read += 1;
        self.read <= MAX_READ && self.states.len() < MAX_KEPT
    }

    pub fn note_state(&mut self, row: &Row) {
        if !self.seen.insert((row.atoms.clone(), row.features.clone())) {
            return;
        }
        let (word, bit) = (self.states.len() / 64, self.states.len() % 64);
        for (refuters, truth) in self.refuters.iter_mut().zip(&row.atoms) {
            refuters.iter_mut().for_each(|bits| bits.resize(word + 1, 0));
            truth.iter().for_each(|truth| refuters[usize::from(!truth)][word] |= 1 << bit);
        }
        self.states.push(row.clone());
        self.equations = None;
    }

    pub fn note_transition(&mut self, before: &Row, after: &Row) {
        let step: Vec<Change> =
            before.measures.iter().zip(&after.measures).map(|(before, after)| Change::between(before, after)).collect();
        if !self.steps.contains(&step) {
            self.steps.push(step);
        }
    }

    /// Tells whether there is a new variant to try.
    pub fn revise_variant(&mut self, before: &Row, after: &Row) -> bool {
        self.note_transition(before, after);
        let parts = measure::rank(&self.steps, self.vocabulary.measures.len());
        let variant = parts.map(|parts| parts.into_iter().map(|part| self.vocabulary.measures[part]).collect());
        let is_new = variant != self.variant && variant.is_some();
        self.variant = variant;
        is_new
    }

    pub fn choose(&mut self, clause: Clause) {
        self.added.push(clause);
    }

    pub fn newly_excludes(&self, row: &Row) -> bool {
        self.added.iter().any(|clause| clause.fails_in(row))
    }

    /// The state occurs after all, and breaks the guesses at these positions.
    pub fn note_counterexample(&mut self, mut row: Row, broken: &[usize]) {
        // What holds of every cell was assumed only of a few, so the others may be anything in this state.
        row.atoms
            .iter_mut()
            .zip(&self.vocabulary.atoms)
            .filter(|(_, atom)| atom.is_universal || atom.is_quantified)
            .for_each(|(truth, _)| *truth = None);
        self.banned.extend(
            broken
                .iter()
                .filter_map(|&at| self.chosen.get(at))
                .chain(self.added.iter().filter(|clause| clause.fails_in(&row)))
                .map(|clause| clause.term),
        );
        self.note_state(&row);
    }

    pub fn abandon(&mut self, all: bool) {
        self.banned.extend(self.chosen.iter().rev().take(if all { usize::MAX } else { 1 }).map(|clause| clause.term));
    }

    pub fn end_round(&mut self) {
        self.chosen.append(&mut self.added);
        self.chosen.retain(|clause| !self.banned.contains(&clause.term));
    }

    pub fn set_aside(&mut self, term: Term, is_out: bool) {
        let (from, to) = if is_out { (&mut self.chosen, &mut self.aside) } else { (&mut self.aside, &mut self.chosen) };
        to.extend(from.extract_if(.., |clause| clause.term == term));
    }

    fn is_new(&self, term: Term) -> bool {
        term != Term::TRUE
            && !self.banned.contains(&term)
            && self.chosen.iter().chain(&self.added).all(|clause| clause.term != term)
    }

    /// The cheapest clause that holds in every known state but not in this one.
    pub fn separate(&mut self, terms: &mut Terms, row: &Row, is_thorough: bool) -> Option<Clause> {
        if self.vocabulary.atoms.is_empty() {
            return None;
        }
        // Nothing is known to get here. Saying so brings the first state.
        if self.states.is_empty() {
            return Some(self.clause(terms, Vec::new(), 0)).filter(|clause| self.is_new(clause.term));
        }
        if self.equations.is_none() {
            self.equations = Some(self.find_equations(terms));
        }
        let equations =
            self.equations.iter().flatten().filter(|clause| clause.fails_in(row) && self.is_new(clause.term));
        let mut best = equations.min_by_key(|clause| clause.cost).cloned();
        let mut pool: Vec<(u32, Literal)> = (self.vocabulary.atoms.iter().enumerate())
            .filter_map(|(at, atom)| {
                let sign = !row.atoms[at]?;
                Some((
                    atom.costs[usize::from(sign)].checked_add(1)?
                        + if row.is_relevant[at] { 0 } else { IRRELEVANCE_COST },
                    (at, sign),
                ))
            })
            .collect();
        pool.sort_unstable();
        let everything = vec![u64::MAX; self.states.len().div_ceil(64)];
        self.extend(terms, &pool, &mut Vec::new(), (0, &everything), 1, &mut best);
        pool.retain(|&(_, (atom, _))| self.vocabulary.atoms[atom].combines);
        self.extend(terms, &pool, &mut Vec::new(), (0, &everything), 2, &mut best);
        if best.is_none() && is_thorough {
            self.extend(terms, &pool[..pool.len().min(TERNARY_POOL)], &mut Vec::new(), (0, &everything), 3, &mut best);
        }
        best
    }

    /// Tries every way to add `more` literals from the pool. `open` are the states that the literals so far miss.
    fn extend(
        &self,
        terms: &mut Terms,
        pool: &[(u32, Literal)],
        literals: &mut Vec<Literal>,
        (cost, open): (u32, &[u64]),
        more: usize,
        best: &mut Option<Clause>,
    ) {
        for (at, &(own_cost, (atom, sign))) in pool.iter().enumerate() {
            let cost = cost + own_cost + if literals.is_empty() { 0 } else { LITERAL_COST };
            if best.as_ref().is_some_and(|best| best.cost <= cost) {
                return;
            }
            let still_open =
                open.iter().zip(&self.refuters[atom][usize::from(sign)]).map(|(open, refuters)| open & refuters);
            literals.push((atom, sign));
            if more > 1 {
                let still_open: Vec<u64> = still_open.collect();
                // A clause that already holds gains nothing from another literal.
                if still_open.iter().any(|&bits| bits != 0) {
                    self.extend(terms, &pool[at + 1..], literals, (cost, &still_open), more - 1, best);
                }
            } else if { still_open }.all(|bits| bits == 0)
                && literals.iter().any(|literal| self.vocabulary.atoms[literal.0].varies)
            {
                let clause = self.clause(terms, literals.clone(), cost);
                if self.is_new(clause.term) {
                    *best = Some(clause);
                }
            }
            literals.pop();
        }
    }

    fn clause(&self, terms: &mut Terms, literals: Vec<Literal>, cost: u32) -> Clause {
        let stated = |&(atom, sign): &Literal| {
            if sign { self.vocabulary.atoms[atom].term } else { terms.not(self.vocabulary.atoms[atom].term) }
        };
        let parts: Vec<Term> = literals.iter().map(stated).collect();
        Clause { term: terms.any(parts.clone()), cost, literals, equation: None, parts }
    }

    /// The chosen clauses as annotations, the simplest first.
    pub fn annotations(&self, terms: &Terms) -> Vec<String> {
        let (keyword, measure) = match self.vocabulary.placement {
            Placement::Loop => ("loop invariant", "loop variant"),
            Placement::Function(Side::Entry) => ("requires", "decreases"),
            Placement::Function(Side::Exit) => ("ensures", ""),
        };
        let joined = |parts: &[Term], separator: &str| {
            parts
                .iter()
                .map(|&part| self.vocabulary.spelling.text(terms, part))
                .collect::<Option<Vec<_>>>()
                .map(|parts| parts.join(separator))
        };
        let mut clauses: Vec<&Clause> = self.chosen.iter().collect();
        clauses.sort_by_key(|clause| (clause.equation.is_some(), clause.literals.len(), &clause.literals));
        let conditions = clauses.into_iter().filter_map(|clause| match clause.parts[..] {
            [] => Some("false".into()),
            [only] if terms.op(only) == Op::Forall => {
                joined(&[only], "").map(|text| text[1..text.len() - 1].to_owned())
            }
            _ => joined(&clause.parts, " || "),
        });
        let variant = self.variant.as_ref().and_then(|parts| joined(parts, ", "));
        conditions
            .map(|condition| format!("{keyword} {condition};"))
            .chain(variant.map(|parts| format!("{measure} {parts};")))
            .collect()
    }
}
