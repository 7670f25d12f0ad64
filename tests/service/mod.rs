//! Real coordinators and workers, on loopback.
//!
//! The tests that need `nats-server` are ignored unless asked for; `.ci/run` does. `SLH_TEST_FAULTS` repeats each fault.

mod behaviour;
mod cache;
pub mod farm;
mod faults;
mod jetstream;
mod network;
mod protocol;
mod security;
