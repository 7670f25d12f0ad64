//! Checks that a body writes and frees only what its `assigns` and `frees` clauses list, or what it has made itself.

use rustc_hash::FxHashSet;
use slh_frontend::ir::{Formula, Locations, Moment, Passing};

use super::context::Context;
use super::contract::Invocation;
use super::formula::{self, Moments, Setting};
use super::store::State;
use super::value::{Pointer, Value};
use super::{frame, names, pointers};
use crate::logic::Term;
use crate::program::{Caveat, CheckKind};
use crate::regions::{Exposure, Origin, RegionId, Target};
use crate::source::Span;

/// One part of a clause, as it is when the function is entered.
#[derive(Clone, Copy)]
pub(super) enum Location {
    Bytes(Pointer, Term),
    Object(Pointer),
    /// With the links at that time, if the logic has them.
    List(Pointer, Option<Term>),
}

#[derive(Clone)]
pub(super) struct Permit {
    is_to_free: bool,
    locations: Vec<Location>,
    /// All that the function can start from, apart from the pointers into the `unlisted` regions.
    given: Vec<Pointer>,
    unlisted: FxHashSet<RegionId>,
}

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

impl Permit {
    /// Whether the pointer is to a cell of a listed list.
    fn lists(&self, cx: &mut Context<'_>, pointer: Pointer) -> Term {
        let (region, mut ways) = (cx.region(pointer.node), Vec::new());
        for &location in &self.locations {
            if let Location::List(first, Some(heap)) = location
                && cx.region(first.node) == region
            {
                ways.push(cx.code.terms.is_path(heap, first.cell, pointer.cell));
            }
        }
        cx.code.terms.any(ways)
    }

    /// Whether every cell of the pointer's region that the function can come by is listed, wherever a loop has led it.
    fn lists_all(&self, cx: &mut Context<'_>, pointer: Pointer) -> Term {
        let (layout, region) = (cx.layout, cx.region(pointer.node));
        let heap = self.locations.iter().find_map(|location| match *location {
            Location::List(first, heap) if cx.region(first.node) == region => heap,
            _ => None,
        });
        let is_private = |region: &RegionId| {
            !self.unlisted.contains(region)
                && layout[*region].objects.iter().all(|&object| layout[object].exposure == Exposure::Private)
        };
        let Some((heap, _)) = heap.zip(region.filter(is_private)) else { return Term::FALSE };
        let mut all = Vec::new();
        for &given in self.given.iter().filter(|given| layout.shape(given.node).region == region) {
            let next = Pointer { cell: cx.code.terms.next(heap, given.cell), ..given };
            let [is_listed, rest_is_listed] = [given, next].map(|cell| {
                let ways = [self.lists(cx, cell), cx.code.terms.is_sink(cell.cell)];
                cx.code.terms.any(ways)
            });
            let is_other = cx.code.terms.ne(given.cell, pointer.cell);
            let only_holds = cx.code.terms.and(is_other, rest_is_listed);
            all.push(cx.code.terms.or(is_listed, only_holds));
        }
        cx.code.terms.all(all)
    }

    /// `bytes` are the coordinates of a write. Without them, the whole object is meant.
    fn covers(&self, cx: &mut Context<'_>, pointer: Pointer, bytes: Option<(Term, Term)>) -> Term {
        let Some(region) = cx.region_unless_wild(pointer.node) else {
            return Term::FALSE;
        };
        let mut ways =
            vec![cx.code.terms.eq(pointer.cell, Term::NULL), self.lists(cx, pointer), self.lists_all(cx, pointer)];
        ways.extend(bytes.map(|(start, end)| cx.code.terms.le(end, start)));
        if cx.layout.may_be_allocated(pointer.node) {
            let own = cx.read(State::Own(region), pointer.cell);
            ways.push(cx.code.truth(Value::Int(own)));
        }
        for object in cx.objects_in_scope().filter(|&object| cx.layout.region(object) == region).collect::<Vec<_>>() {
            let address = cx.address(object);
            ways.push(cx.code.terms.eq(pointer.cell, address));
        }
        for &location in &self.locations {
            let (Location::Bytes(listed, _) | Location::Object(listed) | Location::List(listed, _)) = location;
            let mut demands = vec![pointers::same_cell(cx, pointer, listed).unwrap_or(Term::FALSE)];
            match (location, bytes) {
                (Location::Bytes(_, size), Some((start, end))) => {
                    let terms = &mut cx.code.terms;
                    let limit = terms.add(listed.at(), size);
                    demands.extend([terms.le(listed.at(), start), terms.le(end, limit)]);
                }
                (Location::Bytes(..), None) if !self.is_to_free => continue,
                _ => {}
            }
            ways.push(cx.code.terms.all(demands));
        }
        cx.code.terms.any(ways)
    }
}

fn check(cx: &mut Context<'_>, is_to_free: bool, span: Span, covers: impl Fn(&mut Context<'_>, &Permit) -> Term) {
    *(if is_to_free { &mut cx.effects.frees } else { &mut cx.effects.writes }) = true;
    for permit in cx.permits.clone().iter().filter(|permit| permit.is_to_free == is_to_free) {
        let is_covered = covers(cx, permit);
        let check = cx.code.make_check(CheckKind::Frame, span, vec![(is_covered, None)]);
        cx.code.emit_check(check);
    }
}

pub(super) fn check_write(cx: &mut Context<'_>, pointer: Pointer, offset: i64, size: Term, span: Span) {
    let (layout, node) = (cx.layout, &cx.layout[pointer.node]);
    let is_own = |target: &Target| {
        matches!(layout[target.object].origin, Origin::Stack(..)) && (pointer.is_direct || cx.can_name(target.object))
    };
    if node.wild.is_some() || !node.targets.iter().all(is_own) {
        check(cx, false, span, |cx, permit| {
            let start = cx.code.terms.add_int(pointer.at(), offset.into());
            let end = cx.code.terms.add(start, size);
            permit.covers(cx, pointer, Some((start, end)))
        });
    }
}

pub(super) fn check_free(cx: &mut Context<'_>, pointer: Pointer, span: Span) {
    if pointer.cell != Term::NULL {
        check(cx, true, span, |cx, permit| permit.covers(cx, pointer, None));
    }
}

/// Checks what a callee lists against what the unit does.
pub(super) fn check_location(cx: &mut Context<'_>, location: Location, is_to_free: bool, span: Span) {
    match location {
        Location::Bytes(pointer, size) if !is_to_free => check_write(cx, pointer, 0, size, span),
        Location::Bytes(pointer, _) | Location::Object(pointer) => {
            check(cx, is_to_free, span, |cx, permit| permit.covers(cx, pointer, None))
        }
        // Only a permit for all the cells in reach is sure to cover the rest of the list.
        Location::List(first, heap) => check(cx, is_to_free, span, |cx, permit| {
            let ways = [
                cx.code.terms.eq(first.cell, Term::NULL),
                heap.map_or(Term::FALSE, |heap| {
                    let any = Pointer { cell: cx.code.unmodelled(crate::logic::Kind::Cell), ..first };
                    let (is_in_list, is_covered) =
                        (cx.code.terms.is_path(heap, first.cell, any.cell), permit.covers(cx, any, None));
                    cx.code.terms.implies(is_in_list, is_covered)
                }),
            ];
            cx.code.terms.any(ways)
        }),
    }
}

/// Checks a call that does not say what it changes.
pub(super) fn check_unlisted(cx: &mut Context<'_>, writes: bool, frees: bool, span: Span) {
    cx.effects.writes |= writes;
    cx.effects.frees |= frees;
    if cx.permits.iter().any(|permit| if permit.is_to_free { frees } else { writes }) {
        cx.code.doubt(
            CheckKind::Frame,
            span,
            Caveat::new("the function that is called has no `assigns` that says what it changes"),
        );
    }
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
