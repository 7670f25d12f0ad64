//! The paper's own procedure: a counterexample is a weighted graph of 2P + k nodes, and everything is bit-blasted.
//! It shares only gates and adders with the fast encoding, which makes it an independent second opinion.

mod graph;
mod terms;

use slh_core::logic::{Formula, Model};
use terms::Encoder;

use crate::budget::{Budget, GaveUp};
use crate::sat::{Circuit, Lit, Solver};

pub(crate) fn circuit(formula: &Formula, budget: &Budget) -> Circuit {
    Encoder::new(formula, budget).graph.circuit
}

/// A confirmed counterexample, or `None` if the formula is valid.
pub(crate) fn decide(formula: &Formula, budget: &Budget) -> Result<Option<Model>, GaveUp> {
    let (encoder, mut solver) = (Encoder::new(formula, budget), Solver::new(budget));
    if !solver.solve(&encoder.graph.circuit, Lit::TRUE, None)?.ok_or(GaveUp::Time)? {
        return Ok(None);
    }
    solver.evaluate_gates(&encoder.graph.circuit);
    let model = encoder.model(&solver).ok_or(GaveUp::HugeNumbers)?;
    model.confirm(formula).map_err(|error| GaveUp::Internal(error.to_string()))?;
    Ok(Some(model))
}
