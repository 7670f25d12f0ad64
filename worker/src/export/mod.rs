//! VCs for other solvers. Each export is satisfiable exactly if the VC has a counterexample.

mod smt;

pub use smt::{Numbers, smt2};

use std::fmt::Write;

use slh_core::logic::{Encoding, Formula};

use crate::arithmetic::blast;
use crate::budget::{Budget, GaveUp};
use crate::sat::{Cnf, Lit};
use crate::{fast, kernel};

/// One CNF that is unsatisfiable exactly if all the formulas are valid. Each comes with a comment.
pub fn dimacs(formulas: &[(String, Formula)], encoding: Encoding, budget: &Budget) -> Result<String, GaveUp> {
    let (mut comments, mut body) = (String::new(), String::new());
    // Variable `n` says that the `n`th formula fails.
    let (mut variables, mut clauses) = (formulas.len() as i32, 1);
    for (selector, (comment, formula)) in (1..).zip(formulas) {
        let circuit = match encoding {
            Encoding::Fast => blast(&fast::Encoder::complete(formula, budget).numbers, None).0,
            Encoding::Kernel => kernel::circuit(formula, budget),
        };
        circuit.soundness()?;
        let mut cnf = Cnf::default();
        cnf.literal(Lit::TRUE);
        cnf.flush(&circuit, |clause| {
            clause.iter().for_each(|literal| _ = write!(body, "{} ", literal + variables * literal.signum()));
            _ = writeln!(body, "-{selector} 0");
            clauses += 1;
        });
        variables += cnf.gates().len() as i32;
        _ = writeln!(comments, "c variable {selector}: {comment}");
    }
    let selectors: String = (1..=formulas.len()).map(|selector| format!("{selector} ")).collect();
    Ok(format!("{comments}p cnf {variables} {clauses}\n{selectors}0\n{body}"))
}
