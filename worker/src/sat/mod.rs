//! Boolean circuits, integer circuits over them, and CaDiCaL.

mod circuit;
mod cnf;
mod solver;
mod word;

pub(crate) use circuit::{Circuit, Gate, Lit};
pub(crate) use cnf::Cnf;
pub(crate) use solver::Solver;
pub(crate) use word::Word;
