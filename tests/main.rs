//! End-to-end tests. They run the real `slh` binary, as a user would.

mod caching;
mod formulas;
mod input_errors;
mod language;
mod random;
mod support;
