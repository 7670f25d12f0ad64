//! The network faces of the coordinator.

pub(crate) mod auth;
pub(crate) mod http;
pub(crate) mod threads;
pub(crate) mod verifier;
pub(crate) mod workers;
