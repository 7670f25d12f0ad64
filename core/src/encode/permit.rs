//! Checks that a body writes and frees only what its `assigns` and `frees` clauses list, or what it has made itself.

use super::context::Context;
use super::context::{Location, Permit};
use super::pointers;
use super::store::State;
use super::value::{Pointer, Value};
use crate::logic::Term;
use crate::program::{Caveat, CheckKind};
use crate::regions::{Exposure, Origin, RegionId, Target};
use crate::source::Span;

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
