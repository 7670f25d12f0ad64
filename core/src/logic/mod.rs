//! SLH formulas: their terms, their canonical bytes and their meaning on concrete heaps.

mod canonical;
mod evaluate;
mod int_type;
mod model;
mod quantifier;
mod simplify;
mod term;
mod vc;
mod world;

pub use canonical::{Canonical, canonicalize};
pub use evaluate::Valuation;
pub use int_type::{IntType, Range};
pub use model::{Assignment, Cell, Link, Model, ModelError};
pub use term::{Kind, Logic, Op, Sort, Symbol, Term, Terms};
pub use vc::{DecodeError, Encoding, Formula, Key, MAX_VC_BYTES, SEMANTICS_VERSION, Vc};
pub use world::{Heap, Value, World};

/// The timestamp of a symbol that may be any cell, however late it was allocated.
pub(crate) const ANY_TIMESTAMP: u32 = u32::MAX - 1;
