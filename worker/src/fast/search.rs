//! The loop around CaDiCaL, which is lazy DPLL(T): the arithmetic either finds numbers for a Boolean model, or returns
//! a lemma that rules the model out.

use slh_core::logic::{Formula, Model, ModelError};

use super::Encoder;
use crate::arithmetic::{Definition, Linear, Refiner, Step, Variable, blast};
use crate::budget::{Budget, GaveUp};
use crate::sat::{Lit, Solver};

/// After this many splits and non-linear lemmas, the bit-blaster tries values up to a limit for so many conflicts.
/// The last entry has no limits, and decides.
const BLASTING_SCHEDULE: [(usize, Option<i128>, Option<i32>); 5] = [
    (12, Some(7), Some(300)),
    (30, Some(127), Some(1000)),
    (60, Some(65_535), Some(3000)),
    (120, None, Some(3000)),
    (400, None, None),
];

/// A counterexample with a larger number in it is worth a short search for a smaller one.
const SMALL_VALUES: [i128; 2] = [4, 1000];
const ROUNDS_FOR_SMALLER: usize = 40;

enum Round {
    Unsatisfiable,
    Found(Model, Vec<i128>),
    Again,
    Narrowed,
    Stuck,
}

struct Search<'f> {
    encoder: Encoder<'f>,
    solver: Solver,
    refiner: Refiner,
}

/// A confirmed counterexample, or `None` if the formula is valid.
pub(crate) fn decide(formula: &Formula, budget: &Budget) -> Result<Option<Model>, GaveUp> {
    let mut search = Search {
        encoder: Encoder::new(formula, budget, true),
        solver: Solver::new(budget),
        refiner: Refiner::default(),
    };
    search.run().map_err(|reason| match reason {
        GaveUp::Time if search.encoder.numbers.is_nonlinear() => GaveUp::TimeOnNonLinear,
        reason => reason,
    })
}

impl Search<'_> {
    fn run(&mut self) -> Result<Option<Model>, GaveUp> {
        let mut narrowings = 0;
        for (due, limit, conflicts) in BLASTING_SCHEDULE {
            while narrowings < due {
                match self.round(Lit::TRUE, None)? {
                    Round::Unsatisfiable => return Ok(None),
                    Round::Found(model, values) => return Ok(Some(self.smaller(&values).unwrap_or(model))),
                    Round::Again => {}
                    Round::Narrowed => narrowings += 1,
                    Round::Stuck => narrowings = due,
                }
            }
            match self.blast(limit, conflicts)? {
                Round::Found(model, _) => return Ok(Some(model)),
                Round::Unsatisfiable if limit.is_none() => return Ok(None),
                _ => {}
            }
        }
        Err(GaveUp::HugeNumbers)
    }

    fn round(&mut self, assumption: Lit, conflicts: Option<i32>) -> Result<Round, GaveUp> {
        match self.solver.solve(&self.encoder.numbers.circuit, assumption, conflicts)? {
            Some(true) => {}
            Some(false) => return Ok(Round::Unsatisfiable),
            None => return Ok(Round::Stuck),
        }
        if self.encoder.lazy && self.encoder.state_triples(Some(&self.solver)) > 0 {
            return Ok(Round::Again);
        }
        match self.refiner.step(&mut self.encoder.numbers, &self.solver) {
            Step::Refuted => Ok(Round::Again),
            Step::Narrowed => Ok(Round::Narrowed),
            Step::Stuck => Ok(Round::Stuck),
            Step::Solved(values) => {
                self.solver.evaluate_gates(&self.encoder.numbers.circuit);
                confirm(&mut self.encoder, &self.solver, values)
            }
        }
    }

    fn blast(&mut self, limit: Option<i128>, conflicts: Option<i32>) -> Result<Round, GaveUp> {
        if std::mem::take(&mut self.encoder.lazy) {
            self.encoder.state_triples(None);
        }
        loop {
            let (circuit, words) = blast(&self.encoder.numbers, limit);
            let mut solver = Solver::new(&circuit.budget);
            match solver.solve(&circuit, Lit::TRUE, conflicts)? {
                Some(true) => solver.evaluate_gates(&circuit),
                Some(false) => return Ok(Round::Unsatisfiable),
                None => return Ok(Round::Stuck),
            }
            // The symbols always fit; a product that does not is left to the confirmation.
            let values = words.iter().map(|word| word.value(&solver).unwrap_or(0)).collect();
            match confirm(&mut self.encoder, &solver, values)? {
                Round::Again => {}
                round => return Ok(round),
            }
        }
    }

    fn smaller(&mut self, values: &[i128]) -> Option<Model> {
        let variables = self.encoder.numbers.variables.iter().enumerate();
        let free: Vec<usize> =
            variables.filter(|(_, info)| info.definition == Definition::Free).map(|(index, _)| index).collect();
        let largest = free.iter().map(|&index| values[index].abs()).max()?;
        for limit in SMALL_VALUES.into_iter().filter(|&limit| largest > 4 * limit) {
            let numbers = &mut self.encoder.numbers;
            let small = numbers.circuit.input();
            for &index in &free {
                let form = Linear::from(Variable(index));
                for bound in [numbers.at_most(&(-limit).into(), &form), numbers.at_most(&form, &limit.into())] {
                    numbers.circuit.clause(&[!small, bound]);
                }
            }
            self.refiner.restart();
            for _ in 0..ROUNDS_FOR_SMALLER {
                match self.round(small, Some(200)).ok()? {
                    Round::Found(model, _) => return Some(model),
                    Round::Again | Round::Narrowed => {}
                    Round::Unsatisfiable | Round::Stuck => break,
                }
            }
            self.encoder.clause(&[!small]);
        }
        None
    }
}

fn confirm(encoder: &mut Encoder<'_>, solver: &Solver, values: Vec<i128>) -> Result<Round, GaveUp> {
    encoder.numbers.circuit.soundness()?;
    let model = encoder.model(solver, &values).ok_or(GaveUp::HugeNumbers)?;
    match model.confirm(encoder.formula) {
        Ok(()) => Ok(Round::Found(model, values)),
        Err(ModelError::TooLong | ModelError::NotACounterexample) if !encoder.has_long_path_axioms => {
            encoder.bound_long_paths();
            Ok(Round::Again)
        }
        Err(_) if values.iter().any(|value| value.unsigned_abs() >> 40 != 0) => Err(GaveUp::HugeNumbers),
        Err(error) => Err(GaveUp::Internal(error.to_string())),
    }
}
