//! Turns a function's `assigns` and `frees` clauses into the permits of one call.

use super::formula::{Evaluator, Term};
use super::libc::Passed;
use super::permit::{Extent, Permit};
use super::stop::{Result, UNKNOWN};
use crate::ir::{Formula, Function, Locations, Passing};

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
