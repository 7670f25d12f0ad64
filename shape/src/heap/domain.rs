//! What comparing and joining shapes depends on, and the count of the work that it takes.

use std::cell::Cell;

use slh_frontend::ir::Module;

use super::Arrays;
use crate::precision::Precision;

pub struct Domain<'m> {
    pub precision: Precision,
    pub arrays: Arrays<'m>,
    spent: Cell<u64>,
}

impl<'m> Domain<'m> {
    pub fn new(module: &'m Module, precision: Precision) -> Self {
        Self { precision, arrays: Arrays::new(module), spent: Cell::new(0) }
    }

    pub fn spend(&self, work: usize) {
        self.spent.set(self.spent.get() + work as u64);
    }

    pub fn spent(&self) -> u64 {
        self.spent.get()
    }
}
