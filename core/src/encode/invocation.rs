//! One call of a function that is known by its contract, seen from the call or from inside.

use slh_frontend::ir::{Function, FunctionId};

use super::store::Effects;
use super::value::Value;
use crate::program::Scope;

/// A function with the arguments of one call.
pub(super) struct Invocation<'i> {
    pub id: FunctionId,
    pub function: &'i Function,
    /// They are never assigned again.
    pub arguments: Vec<Value>,
    pub effects: Effects,
    /// The block at whose end the call begins.
    pub start: usize,
    /// What the caller can name, and what the contract can.
    pub outer: Scope,
    pub scope: Scope,
}
