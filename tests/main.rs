//! End-to-end tests. They run the real `slh` binary, as a user would.

mod adoption;
mod c;
mod caching;
mod csmith;
mod documentation;
mod formulas;
mod harness;
mod inference;
mod input_errors;
mod language;
mod layers;
mod libraries;
mod limits;
mod preprocessing;
mod projects;
mod random;
mod reports;
mod service;
mod stories;
mod suites;
mod support;
mod tools;
mod unread;
mod watch;
