//! A module with what all of its runs share. Each function is prepared when it is first called.

use std::cell::OnceCell;

use super::libc::Builtin;
use super::routine::Routine;
use super::shape;
use super::stop::{ILL_FORMED, Result};
use crate::ir::{Attributes, Function, FunctionId, Module, Scalar};
use crate::library::model;

pub struct Program<'m> {
    pub module: &'m Module,
    /// Each in the order in which they run.
    pub constructors: Vec<FunctionId>,
    pub destructors: Vec<FunctionId>,
    prepared: Vec<OnceCell<Option<Box<Prepared>>>>,
}

pub struct Prepared {
    pub routine: Routine,
    pub builtin: Option<Builtin>,
}

impl<'m> Program<'m> {
    /// `None` if the target makes no sense.
    pub fn of(module: &'m Module) -> Option<Self> {
        let target = module.target;
        let is_sound = (1..=8).contains(&target.pointer_bytes)
            && [target.int, target.long].into_iter().all(|ty| shape::is_valid(Scalar::Int(ty)) && ty.bits > 1);
        let ranked = |priority: fn(Attributes) -> Option<u16>| module.hooks(priority).into_iter().map(|hook| hook.1);
        is_sound.then(|| Self {
            module,
            constructors: ranked(|attributes| attributes.constructor).collect(),
            destructors: ranked(|attributes| attributes.destructor).rev().collect(),
            prepared: module.functions.iter().map(|_| OnceCell::new()).collect(),
        })
    }

    pub fn function(&self, id: FunctionId) -> Result<(&'m Function, &Prepared)> {
        let function = self.module.functions.get(id.index()).ok_or(ILL_FORMED)?;
        let prepare = || {
            let builtin = model(self.module, function).map(Builtin::of);
            Some(Box::new(Prepared { routine: Routine::of(self.module, function)?, builtin }))
        };
        Ok((function, self.prepared[id.index()].get_or_init(prepare).as_deref().ok_or(ILL_FORMED)?))
    }
}
