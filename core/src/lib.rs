//! The parts of slh that need no files, network, threads or solver: the front end, SLH formulas, VC generation,
//! canonical keys and the concrete semantics.

pub mod formula_text;
pub mod front;

pub mod infer;
pub mod logic;
pub mod lower;
pub mod picture;
pub mod program;
pub mod run;

pub mod syntax;
pub mod vcgen;

use slh_frontend::graph;
pub use slh_frontend::source;
