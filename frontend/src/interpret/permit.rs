//! Checks a call's writes and frees against its `assigns` and `frees` clauses. It may always change the objects that it
//! has made itself.

use super::formula::{Evaluator, Term};
use super::libc::Passed;
use super::stop::{Result, UNKNOWN};
use super::value::ObjectId;
use crate::ir::{Formula, Function, Locations, Passing};

/// An object, and the offsets at which a run of its bytes starts and ends.
pub type Extent = (ObjectId, i64, i64);

pub struct Permit {
    /// How many frames there are while its function is the last.
    pub depth: usize,
    pub is_to_free: bool,
    /// The last object that was made before the call.
    pub last_birth: u32,
    pub extents: Vec<Extent>,
}

impl Permit {
    pub fn covers(&self, object: ObjectId, start: i64, end: i64) -> bool {
        let own = || self.extents.iter().filter(|extent| extent.0 == object);
        if self.is_to_free {
            return own().next().is_some();
        }
        // One write may span several of the listed members.
        let after = |&at: &i64| own().filter(|extent| extent.1 <= at && at < extent.2).map(|extent| extent.2).max();
        std::iter::successors(Some(start), after).any(|at| at >= end)
    }
}

/// The memory that the locations stand for now.
pub fn extents(evaluator: &mut Evaluator<'_, '_>, locations: &Locations) -> Result<Vec<Extent>> {
    let mut extents = Vec::new();
    for part in &locations.parts {
        match part {
            Formula::Valid(parts) => {
                let (Term::Pointer(start), Term::Int(size)) = (evaluator.term(&parts[0])?, evaluator.term(&parts[1])?)
                else {
                    return Err(UNKNOWN);
                };
                let end = start.offset.saturating_add(size.clamp(0, i64::MAX.into()) as i64);
                extents.extend(start.object().map(|object| (object, start.offset, end)));
            }
            Formula::Path { link, pointers, .. } => {
                let cells = evaluator.cells(pointers.first().ok_or(UNKNOWN)?, *link)?;
                extents.extend(cells.into_iter().map(|cell| (cell, 0, i64::MAX)));
            }
            _ => return Err(UNKNOWN),
        }
    }
    Ok(extents)
}

/// Holds a function that has just been entered to its clauses.
pub fn grant(evaluator: &mut Evaluator<'_, '_>, function: &Function, arguments: &[Passed], depth: usize) -> Result<()> {
    let Some(contract) = &function.contract else { return Ok(()) };
    let copies =
        function.parameters.iter().zip(arguments).filter(|(parameter, _)| parameter.passing != Passing::Scalar);
    let copies = copies.filter_map(|(_, argument)| Some((argument.value.object()?, 0, i64::MAX)));
    for (lists, is_to_free) in [(&contract.assigns, false), (&contract.frees, true)] {
        for locations in lists {
            let extents = extents(evaluator, locations)?.into_iter().chain(copies.clone()).collect();
            let memory = &mut evaluator.world.memory;
            memory.permits.push(Permit { depth, is_to_free, last_birth: memory.last_birth(), extents });
        }
    }
    Ok(())
}
