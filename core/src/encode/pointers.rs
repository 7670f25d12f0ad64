//! Pointers: whether they can be followed, how they compare, and how they move.

use slh_frontend::ir::{Comparison, Operand};

use super::arithmetic::compare_numbers;
use super::context::Context;
use super::store::State;
use super::value::{COORDINATE, Pointer};
use crate::logic::{Kind, Term};
use crate::program::{Caveat, CheckKind, Source};
use crate::regions::calls::literal;
use crate::regions::{NodeId, ObjectId, Origin, RegionId, Target, Window};
use crate::source::Span;

/// Whether the object has not ended. It says nothing of sinks.
pub(super) fn is_live(cx: &mut Context<'_>, pointer: Pointer) -> Term {
    let layout = cx.layout;
    match cx.region(pointer.node) {
        Some(_) if !layout[pointer.node].targets.iter().any(|target| layout.may_end(target.object)) => Term::TRUE,
        Some(region) => is_live_in(cx, region, pointer.cell),
        None if layout[pointer.node].targets.is_empty() => Term::TRUE,
        None => cx.code.variable(Kind::Bool),
    }
}

pub(super) fn is_live_in(cx: &mut Context<'_>, region: RegionId, cell: Term) -> Term {
    let known = &cx.layout[region];
    match known.link {
        _ if !known.may_end => Term::TRUE,
        _ if known.is_promoted && matches!(cx.layout[known.objects[0]].origin, Origin::Stack(..)) => {
            let address = cx.address(known.objects[0]);
            cx.code.terms.eq(cell, address)
        }
        Some(link) => {
            let next = cx.read(State::Field(link), cell);
            cx.code.terms.ne(next, Term::FREED)
        }
        None => {
            let (ended, no) = (cx.read(State::Ended(region), cell), cx.code.int(0));
            cx.code.terms.eq(ended, no)
        }
    }
}

pub(super) fn is_set(cx: &mut Context<'_>, pointer: Pointer) -> Term {
    if cx.layout[pointer.node].may_be_unset { cx.code.terms.ne(pointer.cell, Term::UNSET) } else { Term::TRUE }
}

/// Keeps what the analysis knows of a pointer that goes where unset ones may be too. Lists have `intact` for that.
pub(super) fn recall_set(cx: &mut Context<'_>, pointer: Pointer, to: NodeId) {
    let (layout, is_linked) = (cx.layout, cx.region(to).is_some_and(|region| cx.layout[region].link.is_some()));
    let from = &layout[pointer.node];
    if layout[to].may_be_unset && !from.may_be_unset && from.wild.is_none() && !pointer.is_direct && !is_linked {
        let set = cx.code.terms.ne(pointer.cell, Term::UNSET);
        cx.code.assume(set);
    }
}

/// `NULL`, or set and live.
pub(super) fn is_usable(cx: &mut Context<'_>, pointer: Pointer) -> Term {
    let (is_null, set, live) = (cx.code.terms.eq(pointer.cell, Term::NULL), is_set(cx, pointer), is_live(cx, pointer));
    let valid = cx.code.terms.and(set, live);
    cx.code.terms.or(is_null, valid)
}

/// Usable, with everything that its link leads to.
pub(super) fn is_intact(cx: &mut Context<'_>, pointer: Pointer) -> Term {
    match cx.region(pointer.node).and_then(|region| cx.heap(region)) {
        Some(heap) => cx.code.terms.intact(heap, pointer.cell),
        None => is_usable(cx, pointer),
    }
}

pub(super) fn wild_caveat(cx: &Context<'_>, node: NodeId) -> Option<Caveat> {
    let reason = "slh does not know where this pointer points: it may come from a number, from bytes of another type, or from code out of sight";
    cx.layout[node].wild.map(|cause| Caveat { cause: Some(cause), is_final: true, ..Caveat::new(reason) })
}

pub(super) fn payload_caveat(cx: &Context<'_>, node: NodeId) -> Option<Caveat> {
    let region = cx.region(node)?;
    let is_payload = cx.layout.fields.iter().any(|field| {
        cx.region(field.value) == Some(region) && field.region != region && cx.layout[field.region].link.is_some()
    });
    is_payload.then(|| Caveat::new("slh may not know enough about the payloads of a list's cells"))
}

/// Checks that the pointer points to a live object.
pub(super) fn check_follow(cx: &mut Context<'_>, pointer: Pointer, span: Span) {
    if pointer.is_direct {
        return;
    }
    let (non_null, wild) = (cx.code.terms.ne(pointer.cell, Term::NULL), wild_caveat(cx, pointer.node));
    cx.code.check_with(CheckKind::NullDereference, span, non_null, wild.clone());
    wild.into_iter().for_each(|caveat| cx.code.doubt(CheckKind::InvalidPointer, span, caveat));
    check_usable(cx, pointer, span, false);
}

pub(super) fn check_usable(cx: &mut Context<'_>, pointer: Pointer, span: Span, takes_null: bool) {
    let (set, mut live) = (is_set(cx, pointer), is_live(cx, pointer));
    if takes_null {
        let is_null = cx.code.terms.eq(pointer.cell, Term::NULL);
        live = cx.code.terms.or(is_null, live);
    } else if cx.group.has_sentinels && cx.layout[pointer.node].wild.is_none() {
        // The analysis knows these, and a loop or a call would make the logic forget them.
        let is_linked = cx.region(pointer.node).is_some_and(|region| cx.layout[region].link.is_some());
        for (sink, is_excluded) in [(Term::UNSET, set == Term::TRUE), (Term::FREED, !is_linked || live == Term::TRUE)] {
            let differs = if is_excluded { cx.code.terms.ne(pointer.cell, sink) } else { Term::TRUE };
            cx.code.assume(differs);
        }
    }
    if set != Term::TRUE || live != Term::TRUE {
        let caveat = wild_caveat(cx, pointer.node).or_else(|| payload_caveat(cx, pointer.node));
        cx.code.check_with(CheckKind::InvalidPointer, span, set, caveat.clone());
        cx.code.check_with(CheckKind::UseAfterFree, span, live, caveat);
    }
}

/// Whether `bytes` bytes from `offset` on lie within the pointer's window.
pub(super) fn has_room(cx: &mut Context<'_>, pointer: Pointer, offset: i64, bytes: Term) -> Term {
    let terms = &mut cx.code.terms;
    let start = terms.add_int(pointer.at(), offset.into());
    let end = terms.add(start, bytes);
    let sides = [terms.le(pointer.low(), start), terms.le(end, pointer.high())];
    terms.all(sides)
}

/// Whether two objects that the analysis keeps apart may be the same in a real run.
fn may_coincide(cx: &Context<'_>, one: ObjectId, other: ObjectId) -> bool {
    let text = |object: ObjectId| match cx.layout[object].origin {
        Origin::Global(id) if cx.module[id].name.is_none() => {
            // A wide literal, or one with a zero inside, counts as the empty one, which can end any other.
            let is_whole = |text: &Vec<u8>| cx.module[id].size == Some(text.len() as u64 + 1);
            Some(literal(cx.module, Operand::Global(id)).filter(is_whole).unwrap_or_default())
        }
        _ => None,
    };
    let is_foreign =
        |object: ObjectId| matches!(cx.layout[object].origin, Origin::ForeignString { .. } | Origin::Library);
    // A compiler may let one literal be the end of another.
    is_foreign(one) && is_foreign(other)
        || one != other
            && text(one).zip(text(other)).is_some_and(|(one, other)| one.ends_with(&other) || other.ends_with(&one))
}

/// Whether both point into one object or are the same sink, if the logic can tell.
pub(super) fn same_cell(cx: &mut Context<'_>, left: Pointer, right: Pointer) -> Option<Term> {
    let (layout, regions) = (cx.layout, [left, right].map(|side| cx.region(side.node)));
    let [one, other] = [left, right].map(|side| &layout[side.node]);
    let is_mixed = |side: usize| regions[side].is_none() && ![one, other][side].targets.is_empty();
    let is_static = |target: &&Target| !matches!(layout[target.object].origin, Origin::Heap | Origin::Stack(..));
    let coincide =
        one.targets.iter().filter(is_static).any(|mine| {
            other.targets.iter().filter(is_static).any(|theirs| may_coincide(cx, mine.object, theirs.object))
        });
    if one.wild.is_some() || other.wild.is_some() || is_mixed(0) || is_mixed(1) || coincide {
        return None;
    }
    let terms = &mut cx.code.terms;
    let nulls = [left, right].map(|side| terms.eq(side.cell, Term::NULL));
    Some(match regions {
        [Some(one), Some(other)] if one != other => terms.all(nulls),
        [Some(region), Some(_)]
            if layout[region].is_promoted && !matches!(layout[layout[region].objects[0]].origin, Origin::Stack(..)) =>
        {
            terms.eq(nulls[0], nulls[1])
        }
        _ => terms.eq(left.cell, right.cell),
    })
}

/// `==` as annotations have it, or `None` if it is not modelled.
pub(super) fn same(cx: &mut Context<'_>, left: Pointer, right: Pointer) -> Option<Term> {
    if left.cell == Term::NULL || right.cell == Term::NULL {
        return Some(cx.code.terms.eq(left.cell, right.cell));
    }
    let same_cell = same_cell(cx, left, right)?;
    let terms = &mut cx.code.terms;
    let (same_place, is_null) = (terms.eq(left.at(), right.at()), terms.eq(left.cell, Term::NULL));
    let agree = terms.or(same_place, is_null);
    let mut same = terms.and(same_cell, agree);
    if may_meet_in_constant(cx, left, right) {
        let (may_meet, terms) = (cx.code.unmodelled(Kind::Bool), &mut cx.code.terms);
        let conditions = [may_meet, terms.ne(left.cell, Term::NULL), terms.ne(right.cell, Term::NULL)];
        let meets = terms.all(conditions);
        same = terms.or(same, meets);
    }
    let beyond = [left, right].map(|side| leaves_its_input(cx, side));
    let beyond = cx.code.terms.or(beyond[0], beyond[1]);
    if beyond == Term::FALSE || same_cell == Term::TRUE {
        return Some(same);
    }
    // Two inputs that are apart may still be elements of one array of the caller's.
    let (may_meet, terms) = (cx.code.unmodelled(Kind::Bool), &mut cx.code.terms);
    let [has_left, has_right] = [left, right].map(|side| terms.ne(side.cell, Term::NULL));
    let conditions = [beyond, may_meet, has_left, has_right, terms.not(same_cell), terms.not(same_place)];
    let meets = terms.all(conditions);
    Some(terms.or(same, meets))
}

/// Whether the pointer has been moved out of the one object that a caller is known to provide.
fn leaves_its_input(cx: &mut Context<'_>, pointer: Pointer) -> Term {
    let layout = cx.layout;
    let inputs = layout[pointer.node]
        .targets
        .iter()
        .filter(|target| matches!(layout[target.object].origin, Origin::Input(_)) && may_be_outside(cx, target));
    let Some(size) = inputs.map(|target| layout[target.object].least.max(1)).min() else { return Term::FALSE };
    let (start, end) = (cx.code.int(0), cx.code.int(i128::from(size)));
    let (before, after) = (cx.code.terms.lt(pointer.at(), start), cx.code.terms.le(end, pointer.at()));
    cx.code.terms.or(before, after)
}

fn may_be_outside(cx: &Context<'_>, target: &Target) -> bool {
    let object = &cx.layout[target.object];
    // A variable of no bytes ends where it starts.
    let is_variable = matches!(object.origin, Origin::Global(_) | Origin::Stack(..));
    target.at.low < 0 || (target.at.high > 0 || is_variable) && target.at.high >= object.least as i64
}

/// Whether one may point outside its object, where another may lie.
fn may_adjoin(cx: &Context<'_>, one: Pointer, other: Pointer) -> bool {
    let (layout, mine, theirs) = (cx.layout, &cx.layout[one.node].targets, &cx.layout[other.node].targets);
    // All but a global may stand for several objects of a run.
    let is_another = |outside: &Target, target: &Target| {
        target.object != outside.object || !matches!(layout[target.object].origin, Origin::Global(_))
    };
    let may_be_two = one.cell != other.cell || cx.region(one.node) != cx.region(other.node);
    let mut outside = mine.iter().filter(|target| may_be_outside(cx, target));
    may_be_two && outside.any(|outside| theirs.iter().any(|target| is_another(outside, target)))
}

/// Offsets are compared as exact numbers, which addresses are only near their object.
pub(super) fn rest_on_nearness(cx: &mut Context<'_>, pointers: [Pointer; 2], span: Span) {
    let mut targets = pointers.iter().flat_map(|pointer| &cx.layout[pointer.node].targets);
    if targets.any(|target| target.at.low < -i64::from(u16::MAX) || target.at.high > i32::MAX.into()) {
        cx.code.rest_on(
            span,
            "no pointer that is compared or subtracted was moved so far that its address or the difference wraps, or it becomes null",
        );
    }
}

/// A comparison in code, where a pointer that was never set may compare either way.
pub(super) fn compare(cx: &mut Context<'_>, comparison: Comparison, left: Pointer, right: Pointer, span: Span) -> Term {
    rest_on_nearness(cx, [left, right], span);
    if !matches!(comparison, Comparison::Eq | Comparison::Ne) {
        let (related, unknown) = (are_related(cx, left, right), cx.code.unmodelled(Kind::Bool));
        let ordered = compare_numbers(&mut cx.code, comparison, left.at(), right.at());
        return cx.code.terms.ite(related, ordered, unknown);
    }
    let has_null = left.cell == Term::NULL || right.cell == Term::NULL;
    let mut same = same(cx, left, right).unwrap_or_else(|| cx.code.unmodelled(Kind::Bool));
    let layout = cx.layout;
    let may_dangle = |side: Pointer| {
        layout[side.node].targets.iter().any(|target| {
            layout[target.object].is_freed
                || !side.is_direct && matches!(layout[target.object].origin, Origin::Stack(..))
        })
    };
    if !has_null && cx.is_c() && (may_dangle(left) || may_dangle(right)) {
        cx.code.rest_on(span, "a new object never compares equal to a dangling pointer");
    }
    if !has_null && (may_adjoin(cx, left, right) || may_adjoin(cx, right, left)) {
        cx.code.rest_on(
            span,
            "a pointer past the end of an object, or before its start, never compares equal to a pointer to another",
        );
    }
    let set = [left, right].map(|side| is_set(cx, side));
    let set = cx.code.terms.all(set);
    if set != Term::TRUE {
        let (coin, unset) = (cx.code.arbitrary(Kind::Bool, Source::Choice), cx.code.terms.not(set));
        let by_chance = cx.code.terms.and(unset, coin);
        same = if has_null { cx.code.terms.or(same, by_chance) } else { cx.code.terms.ite(unset, coin, same) };
    }
    if comparison == Comparison::Eq { same } else { cx.code.terms.not(same) }
}

/// Whether one may be an input and the other a constant. A caller can pass a constant's address, as of a sentinel, and the
/// regions do not follow that.
pub(super) fn may_meet_in_constant(cx: &Context<'_>, one: Pointer, other: Pointer) -> bool {
    let origins = |side: Pointer| cx.layout[side.node].targets.iter().map(|target| cx.layout[target.object].origin);
    [(one, other), (other, one)].into_iter().any(|(constant, input)| {
        origins(constant).any(|origin| matches!(origin, Origin::Global(id) if cx.module[id].is_constant))
            && origins(input).any(|origin| matches!(origin, Origin::Input(_)))
    })
}

/// Whether both point into one object, so that their coordinates can be compared.
pub(super) fn are_related(cx: &mut Context<'_>, left: Pointer, right: Pointer) -> Term {
    let Some(same) = same_cell(cx, left, right) else { return Term::FALSE };
    let conditions = [same, cx.code.terms.ne(left.cell, Term::NULL), is_set(cx, left), is_set(cx, right)];
    cx.code.terms.all(conditions)
}

/// The pointer moved by a number of bytes, as one of the node `to`.
pub(super) fn offset(cx: &mut Context<'_>, pointer: Pointer, bytes: Term, to: NodeId) -> Pointer {
    let at = cx.code.terms.add(pointer.at(), bytes);
    cx.store.coerce(&mut cx.code, Pointer { parts: [at, pointer.low(), pointer.high()], ..pointer }, to)
}

pub(super) fn narrow(cx: &mut Context<'_>, pointer: Pointer, size: Option<Term>, to: NodeId) -> Pointer {
    let code = &mut cx.code;
    let end = size.map(|size| code.terms.add(pointer.at(), size));
    let parts = [
        pointer.at(),
        code.max(pointer.low(), pointer.at()),
        end.map_or(pointer.high(), |end| code.min(pointer.high(), end)),
    ];
    cx.store.coerce(code, Pointer { parts, ..pointer }, to)
}

pub(super) fn widen(cx: &mut Context<'_>, pointer: Pointer, to: NodeId) -> Pointer {
    if cx.layout[pointer.node].targets.iter().all(|target| target.window == Window::Whole) {
        return cx.store.coerce(&mut cx.code, pointer, to);
    }
    // Only the analysis still knows where the object ends.
    let coordinate = Kind::Int(COORDINATE);
    cx.store.pointer(
        &mut cx.code,
        to,
        pointer.cell,
        |_, code, part| if part == 0 { pointer.at() } else { code.unmodelled(coordinate) },
    )
}
