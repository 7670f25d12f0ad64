//! Raw SLH formulas as text: the `.vc` format. `docs/formulas.md` describes it.

mod build;
mod heaps;
mod parse;
mod print;

pub use print::{print, print_term};

use crate::logic::{Canonical, Model, Term, Terms, Valuation, Value, canonicalize};
use crate::picture::{Picture, Readings};
use crate::source::{Problem, Result, Span};

/// One formula that is claimed to be valid.
pub struct Claim {
    pub span: Span,
    failure: Term,
    /// No heap variable has two of its definitions in force.
    exclusive: Term,
    heaps: Vec<NamedHeap>,
    integers: Vec<(String, Term)>,
    /// Which of the document's arenas holds its terms.
    arena: usize,
}

struct NamedHeap {
    name: String,
    links: Term,
    pointers: Vec<(String, Term)>,
}

pub struct Document {
    pub claims: Vec<Claim>,
    arenas: Vec<Terms>,
}

pub fn read(text: &str, width: u8) -> Result<Document> {
    crate::front::check_size(text)?;
    let document = build::build(&parse::parse(text)?, width)?;
    if document.claims.is_empty() {
        return Err(Problem::new(Span::default(), "there is no formula in this file"));
    }
    Ok(document)
}

impl Document {
    /// The VC that proves the claim. If it equates heaps, a counterexample to this VC need not be a real one.
    pub fn vc(&self, claim: usize) -> Canonical {
        canonicalize(&self.arenas[self.claims[claim].arena], self.claims[claim].failure)
    }

    /// For a claim that defines a heap twice: the VC whose counterexamples are real.
    pub fn exclusive_vc(&mut self, claim: usize) -> Option<Canonical> {
        let Claim { failure, exclusive, arena, .. } = self.claims[claim];
        let failure = (exclusive != Term::TRUE).then(|| self.arenas[arena].and(failure, exclusive))?;
        Some(canonicalize(&self.arenas[arena], failure))
    }

    /// A picture for each heap variable, with its name.
    pub fn pictures(&self, claim: usize, vc: &Canonical, model: &Model) -> Vec<(String, Picture)> {
        let (claim, mut valuation) = (&self.claims[claim], Valuation::of(model, &vc.symbols));
        let mut value = |term| valuation.value(&self.arenas[claim.arena], term);
        let integers = claim.integers.iter().filter_map(|(name, term)| match value(*term) {
            Value::Int(number) => Some((name.clone(), number)),
            Value::Bool(truth) => Some((name.clone(), truth.into())),
            _ => None,
        });
        let mut integers: Vec<_> = integers.collect();
        let mut readings: Vec<(String, Readings)> = Vec::new();
        for NamedHeap { name, links, pointers } in &claim.heaps {
            let pointers = pointers.iter().filter_map(|(name, cell)| match value(*cell) {
                Value::Cell(cell) => Some((name.clone(), cell, 0, false)),
                _ => None,
            });
            let (pointers, integers) = (pointers.collect(), std::mem::take(&mut integers));
            let heap = if let Value::Heap(heap) = value(*links) { Some(heap) } else { None };
            readings.push((name.clone(), Readings { heaps: vec![heap], pointers, integers, fields: Vec::new() }));
        }
        if readings.is_empty() {
            readings.push((String::new(), Readings { integers, ..Readings::default() }));
        }
        readings.into_iter().map(|(name, readings)| (name, readings.draw(&valuation.world))).collect()
    }
}
