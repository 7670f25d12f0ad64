//! What C means: its syntax and types, a small IR over objects of bytes, the models of its library, and an exact
//! interpreter. This crate knows nothing of SLH, verification conditions, solvers or files.

pub mod graph;
pub mod interpret;
pub mod ir;
pub mod library;
pub mod picture;
pub mod source;
