//! Encodes a call of a function that has no body, from its `assigns` and `frees` clauses.

use std::collections::BTreeSet;

use slh_frontend::ir::{Operand, Passing, Place};

use super::context::Context;
use super::context::Location;
use super::frame::{self, Cells};
use super::grant;
use super::invocation::Invocation;
use super::lost::Lost;
use super::permit;
use super::store::State;
use super::text::Written;
use super::value::Pointer;
use super::{access, lifetime, pointers};
use crate::logic::{Kind, Term};
use crate::program::{Caveat, CheckKind, Source};
use crate::regions::{ObjectId, Origin};
use crate::source::Span;

pub(super) fn apply(cx: &mut Context<'_>, call: &Invocation<'_>, span: Span) {
    let Some(contract) = &call.function.contract else { return };
    let [assigned, freed] = [&contract.assigns, &contract.frees]
        .map(|lists| lists.first().map(|list| grant::locations(cx, call, list, false)).unwrap_or_default());
    let all = || assigned.iter().map(|&it| (it, false)).chain(freed.iter().map(|&it| (it, true)));
    let is_opaque = |location: Location| match location {
        Location::Bytes(pointer, _) => cx.layout[pointer.node].wild.is_some(),
        Location::Object(_) | Location::List(_, None) => true,
        Location::List(_, Some(_)) => false,
    };
    if all().any(|(location, _)| is_opaque(location)) {
        return super::outside::forget(cx, Source::Callee, span);
    }
    // The callee may give a pointer that it was passed to others of its kind.
    cx.effects.is_opaque = true;
    for (location, is_to_free) in all() {
        match location {
            Location::Bytes(pointer, _) if is_to_free => lifetime::check_free(cx, pointer, span),
            Location::Bytes(pointer, size) => {
                if_given(cx, pointer, size, |cx| _ = access::check_bytes(cx, pointer, &bytes(pointer, span), size))
            }
            Location::Object(first) | Location::List(first, _) => {
                permit::check_location(cx, location, is_to_free, span);
                check_cells(cx, first, is_to_free, span);
            }
        }
    }
    let lists = |locations: &[Location]| -> Vec<Pointer> {
        locations
            .iter()
            .filter_map(|location| if let Location::List(first, _) = *location { Some(first) } else { None })
            .collect()
    };
    let frees_cells = |region| {
        freed.iter().any(|location| matches!(*location, Location::List(first, _) if cx.layout.shape(first.node).region == Some(region)))
    };
    let lists = [lists(&assigned), lists(&freed)].concat();
    let regions: BTreeSet<_> =
        lists.iter().filter_map(|first| cx.region(first.node)).map(|region| (region, frees_cells(region))).collect();
    let named = if lists.is_empty() { Vec::new() } else { frame::named_pointers(cx) };
    for (region, frees) in regions {
        let cells = Cells::of(cx, call.start, region, [&lists, &[], &named]);
        let written: BTreeSet<State> =
            cx.layout[region].objects.iter().flat_map(|&object| lifetime::states_of(cx, object)).collect();
        written.iter().for_each(|&state| cx.store.havoc(&mut cx.code, state, Source::Callee));
        let mut facts = Vec::new();
        cells.frame(cx, call.start, &written, true, &mut facts);
        let heap = cx.heap(region);
        if !frees {
            for &cell in &cells.others {
                for now in heap
                    .map(|heap| cx.code.terms.intact(heap, cell))
                    .into_iter()
                    .chain([pointers::is_live_in(cx, region, cell)])
                {
                    let before = cx.code.as_at(&[call.start], now, |variable| Some(variable) == heap);
                    facts.push(cx.code.terms.implies(before, now));
                }
            }
        }
        facts.into_iter().for_each(|fact| cx.code.assume(fact));
    }
    let result =
        call.function.parameters.first().filter(|first| first.passing == Passing::Result).zip(call.arguments.first());
    let result = result.and_then(|(parameter, argument)| {
        Some(Location::Bytes(argument.pointer()?, cx.code.int(cx.module[parameter.ty].size?)))
    });
    for location in assigned.into_iter().chain(result) {
        let Location::Bytes(pointer, size) = location else { continue };
        if_given(cx, pointer, size, |cx| {
            let written = Written::unknown(pointer.at(), cx.code.terms.add(pointer.at(), size));
            // Its contract makes the callee keep reachable what it does not free.
            access::overwrite(cx, pointer, &bytes(pointer, span), written, &mut Lost::default());
        });
    }
    for location in freed {
        let Location::Bytes(pointer, _) = location else { continue };
        let is_freed = cx.code.arbitrary(Kind::Bool, Source::Callee);
        let after = cx.code.when(is_freed);
        lifetime::release(cx, pointer);
        cx.code.rejoin(after);
    }
}

/// Checks that the cells of a list are of the kind that can be freed, or else written.
fn check_cells(cx: &mut Context<'_>, first: Pointer, is_to_free: bool, span: Span) {
    let (layout, Some(region)) = (cx.layout, cx.region(first.node)) else { return };
    let is_cell = |&&object: &&ObjectId| {
        layout.is_linked_to(object) || layout[first.node].targets.iter().any(|target| target.object == object)
    };
    let is_fit = |&object: &ObjectId| match layout[object].origin {
        Origin::Heap | Origin::Input(_) => true,
        Origin::Global(id) => !is_to_free && !cx.module[id].is_read_only,
        _ => !is_to_free && !layout[object].is_sealed,
    };
    if !layout[region].objects.iter().filter(is_cell).all(is_fit) {
        let (kind, reason) = if is_to_free {
            (CheckKind::InvalidFree, "a cell of the list may not come from `malloc`")
        } else {
            (CheckKind::InvalidPointer, "a cell of the list may be a constant")
        };
        cx.code.doubt(kind, span, Caveat::new(reason));
    }
}

fn bytes(pointer: Pointer, span: Span) -> crate::regions::Access {
    access::bytes(pointer, Place { address: Operand::Null, offset: 0, span }, None, true)
}

/// `assigns *p` says nothing where `p` is null.
fn if_given(cx: &mut Context<'_>, pointer: Pointer, size: Term, change: impl FnOnce(&mut Context<'_>)) {
    let zero = cx.code.int(0);
    let demands = [cx.code.terms.ne(pointer.cell, Term::NULL), cx.code.terms.lt(zero, size)];
    let is_given = cx.code.terms.all(demands);
    let after = cx.code.when(is_given);
    change(cx);
    cx.code.rejoin(after);
}
