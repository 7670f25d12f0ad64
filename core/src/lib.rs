//! What can be proved: passes over the IR, its encoding in SLH, verification conditions, inference and the logic. This
//! crate knows nothing of C's syntax, files, the network or solvers.

pub mod encode;
pub mod formula_text;
pub mod front;
pub mod infer;
pub mod logic;
pub mod passes;
pub mod picture;
pub mod program;
mod regions;
mod requires;
pub mod run;
mod unit;
pub mod vcgen;

use slh_frontend::graph;
pub use slh_frontend::source;
