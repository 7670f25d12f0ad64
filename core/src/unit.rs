//! What the passes make, and the points-to analysis and the encoding take: a function that is verified on its own.

use std::borrow::Cow;

use slh_frontend::ir::{BlockId, Body, FunctionId};

use crate::source::Span;

/// A function's place in the call graph, which decides how it is verified.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct Standing {
    /// Calls use its contract, written or inferred, instead of its body.
    pub is_modular: bool,
    /// A function outside its own recursion calls it, or another member of that recursion.
    pub is_called: bool,
    pub is_recursive: bool,
    /// Code out of sight has its address.
    pub is_callback: bool,
    /// It is a `main` that nothing calls, so every cell comes from its run.
    pub is_program: bool,
    /// Its recursion is inlined as far as runs go.
    pub is_unfolded: bool,
    /// It is a `static` function of a program that nothing uses, so no caller gives it the pointers or globals that
    /// break it.
    pub is_dead: bool,
}

impl Standing {
    /// Whether runs start here with whatever a caller out of sight may pass.
    pub fn is_entry(self) -> bool {
        !self.is_called && !self.is_callback
    }

    /// Whether other functions may run before and after it, with no call in sight to show it.
    pub fn relies_on_other_entries(self) -> bool {
        !self.is_program && (!self.is_called || self.is_callback)
    }
}

/// A function that is verified on its own, with its helpers inlined.
pub struct Unit<'m> {
    pub function: FunctionId,
    pub body: Cow<'m, Body>,
    pub standing: Standing,
    /// The blocks that stop at a recursive call, each with the calls that lead there.
    pub folded: Vec<(BlockId, Vec<Span>)>,
}
