//! Finds the list that each variable of a quantifier ranges over.
//!
//! `\forall` speaks of all live cells. If its body can only be false for a cell on some list, then it says the same when
//! it ranges over that list alone, and both runs and proofs can find those cells.

use super::link;
use crate::ir::{Comparison, Formula, Operand, PathFunction, Scalar};
use crate::source::{Problem, Result};
use crate::typed::{Unit, Variable};

/// Adds the formulas that must hold if this one has the given truth.
fn consequences<'f>(formula: &'f Formula, truth: bool, found: &mut Vec<&'f Formula>) {
    match (formula, truth) {
        (Formula::Not(inner), _) => consequences(inner, !truth, found),
        (Formula::All(parts), true) | (Formula::Any(parts), false) => {
            parts.iter().for_each(|part| consequences(part, truth, found))
        }
        (Formula::Forall { parts, .. }, false) => consequences(&parts[1], false, found),
        (_, true) => found.push(formula),
        (_, false) => {}
    }
}

/// The first cell and the link of a list that the variable is on, if the formula holds.
fn list_of(formula: &Formula, variable: u32, own_link: Option<i64>) -> Option<(&Formula, i64)> {
    let is_variable = |part: &Formula| *part == Formula::Bound(variable);
    let path = |formula, wanted: PathFunction| match formula {
        &Formula::Path { function, link: Some(link), ref pointers }
            if function == wanted && is_variable(&pointers[1]) =>
        {
            Some((&pointers[0], link))
        }
        _ => None,
    };
    match formula {
        Formula::Compare(comparison, sides) => match (comparison, &**sides) {
            (Comparison::Eq | Comparison::Le | Comparison::Lt, [length, Formula::Operand(Operand::Int(..))])
            | (Comparison::Lt | Comparison::Ne, [length, Formula::Inf]) => path(length, PathFunction::Length),
            (Comparison::Eq, [one, other] | [other, one]) if is_variable(one) => match other {
                &Formula::Load { offset, scalar: Scalar::Pointer, .. } if Some(offset) == own_link => {
                    Some((other, offset))
                }
                _ => None,
            },
            _ => None,
        },
        _ => path(formula, PathFunction::IsPath),
    }
}

/// Whether the formula has none but its own variables and those that pass the test.
fn has_only(formula: &Formula, is_known: impl Fn(u32) -> bool) -> bool {
    let mut free = Vec::new();
    formula.walk(&mut |part| match *part {
        Formula::Bound(variable) => free.push(variable),
        Formula::Forall { variable, .. } => free.retain(|&other| other != variable),
        _ => {}
    });
    free.into_iter().all(is_known)
}

/// The body under a quantifier for each variable. Those with lower numbers are bound further out.
pub fn over_lists(unit: &Unit<'_>, mut variables: Vec<(u32, &Variable<'_>)>, body: Formula) -> Result<Formula> {
    let (mut premises, mut lists) = (Vec::new(), Vec::new());
    consequences(&body, false, &mut premises);
    let last = variables.last().map_or(0, |last| last.0);
    while let Some(&(_, first)) = variables.first() {
        let is_known = |number: u32| number <= last && variables.iter().all(|open| open.0 != number);
        let list = |(at, &(number, variable)): (usize, &(u32, &Variable<'_>))| {
            let own_link =
                unit.types.pointee(variable.ty).and_then(|cell| link::of(&unit.types, cell)).map(|link| link.rest);
            let mut found = premises.iter().filter_map(|premise| list_of(premise, number, own_link));
            found.find(|list| has_only(list.0, is_known)).map(|(first, link)| (at, first.clone(), link))
        };
        let Some((at, first, link)) = variables.iter().enumerate().find_map(list) else {
            let name = first.name.unwrap_or_default();
            let message = format!(
                "slh cannot tell which list `{name}` is on; write `isPath(x, {name}) ==> ...` under `\\forall`, or `isPath(x, {name}) && ...` under `\\exists`"
            );
            return Err(Problem::new(first.span, message));
        };
        lists.push((variables.remove(at).0, first, link));
    }
    Ok(lists.into_iter().rev().fold(body, |body, (variable, first, link)| Formula::Forall {
        variable,
        link,
        parts: [first, body].into(),
    }))
}
