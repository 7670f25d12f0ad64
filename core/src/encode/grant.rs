//! Reads the `assigns` and `frees` clauses of a call, as the unit's own permits or as what a callee needs of them.

use rustc_hash::FxHashSet;
use slh_frontend::ir::{Formula, Locations, Moment, Passing};

use super::context::Context;
use super::context::{Location, Permit};
use super::formula::{self, Moments, Setting};
use super::invocation::Invocation;
use super::permit::{check_location, check_unlisted};
use super::value::{Pointer, Value};
use super::{frame, names};
use crate::source::Span;

fn pin(cx: &mut Context<'_>, pointer: Pointer) -> Pointer {
    cx.code.pin_value(Value::Pointer(pointer)).pointer().unwrap_or(pointer)
}

/// The copies that a struct is passed and returned in are the callee's to write.
pub(super) fn locations(
    cx: &mut Context<'_>,
    call: &Invocation<'_>,
    list: &Locations,
    has_copies: bool,
) -> Vec<Location> {
    let moments = Moments::from_iter([(Moment::ENTRY, vec![call.start])]);
    let (mut setting, mut all) = (Setting { arguments: &call.arguments, ..Setting::new(&moments) }, Vec::new());
    for part in &list.parts {
        match part {
            Formula::Valid(parts) => {
                let (pointer, size) = setting.extent(cx, &parts[..]);
                all.push(Location::Bytes(pin(cx, pointer), cx.code.pin(size)));
            }
            Formula::Path { link, pointers, .. } => {
                let first = setting.pointer(cx, &pointers[0]);
                let first = pin(cx, first);
                let heap = link.map(|link| formula::heap_with_link(cx, cx.layout.analysis.part(part, 0), link));
                all.push(
                    heap.map_or(Location::Object(first), |heap| {
                        Location::List(first, heap.map(|heap| cx.code.pin(heap)))
                    }),
                );
            }
            _ => {}
        }
    }
    let copies = call
        .function
        .parameters
        .iter()
        .zip(&call.arguments)
        .filter(|(parameter, _)| has_copies && parameter.passing != Passing::Scalar);
    all.extend(copies.filter_map(|(_, argument)| argument.pointer()).map(Location::Object));
    all
}

pub(super) fn grant(cx: &mut Context<'_>, call: &Invocation<'_>) -> Vec<Permit> {
    let Some(contract) = call.function.contract.as_ref().filter(|contract| !contract.frees.is_empty()) else {
        return Vec::new();
    };
    let mut roots: Vec<Pointer> = call.arguments.iter().filter_map(|argument| argument.pointer()).collect();
    roots.extend(cx.group.graph.globals(call.id).into_iter().filter_map(|global| names::address_of_global(cx, global)));
    let mut unlisted = FxHashSet::default();
    let given: Vec<Pointer> =
        frame::follow(cx, roots, |_| true, &mut unlisted).into_iter().map(|pointer| pin(cx, pointer)).collect();
    let lists = contract.assigns.iter().map(|list| (list, false)).chain(contract.frees.iter().map(|list| (list, true)));
    let permit = |(list, is_to_free): (_, bool)| Permit {
        is_to_free,
        locations: locations(cx, call, list, !is_to_free),
        given: given.clone(),
        unlisted: unlisted.clone(),
    };
    lists.map(permit).collect()
}

/// Checks a call of a function with a body, which is held to its own clauses.
pub(super) fn check_call(cx: &mut Context<'_>, call: &Invocation<'_>, span: Span) {
    let contract = if cx.permits.is_empty() { None } else { call.function.contract.as_ref() };
    let (assigns, frees) = (contract.and_then(|it| it.assigns.first()), contract.and_then(|it| it.frees.first()));
    check_unlisted(cx, call.effects.writes && assigns.is_none(), call.effects.frees && frees.is_none(), span);
    for (list, is_to_free) in [(assigns, false), (frees, true)] {
        for location in list.map(|list| locations(cx, call, list, false)).unwrap_or_default() {
            check_location(cx, location, is_to_free, span);
        }
    }
}
