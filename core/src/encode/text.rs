//! Strings. What they say is not modelled, but where their zeros are is.
//!
//! Each tracked array has the coordinate of its first zero, which gives lengths, and of one known zero, which shows that
//! a read ends even after the first has been overwritten.

use super::context::Context;
use super::store::State;
use super::value::Pointer;
use crate::logic::{IntType, Kind, Term};
use crate::program::{Caveat, CheckKind, Source};
use crate::regions::{Access, Content, FAR, NodeId, ObjectId, TextId};
use crate::source::Span;

/// What a write leaves in the bytes from `start` up to `end`. All are coordinates.
#[derive(Clone, Copy)]
pub(super) struct Written {
    pub start: Term,
    pub end: Term,
    /// At or after `end` if there is none. `None` if it is not known.
    pub first_zero: Option<Term>,
    /// Before `start` if none is known.
    pub known_zero: Option<Term>,
    pub is_all_zeros: bool,
}

impl Written {
    pub fn unknown(start: Term, end: Term) -> Self {
        Self { start, end, first_zero: None, known_zero: None, is_all_zeros: false }
    }

    pub fn zeros(cx: &mut Context<'_>, start: Term, end: Term) -> Self {
        Self {
            start,
            end,
            first_zero: Some(start),
            known_zero: Some(cx.code.terms.add_int(end, -1)),
            is_all_zeros: true,
        }
    }

    /// A string that ends with the last byte.
    pub fn string(cx: &mut Context<'_>, start: Term, end: Term) -> Self {
        let zero = Some(cx.code.terms.add_int(end, -1));
        Self { start, end, first_zero: zero, known_zero: zero, is_all_zeros: false }
    }

    /// The same byte in each.
    pub fn filled(cx: &mut Context<'_>, start: Term, end: Term, is_zero: Term) -> Self {
        let terms = &mut cx.code.terms;
        let (last, before) = (terms.add_int(end, -1), terms.add_int(start, -1));
        Self {
            start,
            end,
            first_zero: Some(terms.ite(is_zero, start, end)),
            known_zero: Some(terms.ite(is_zero, last, before)),
            is_all_zeros: is_zero == Term::TRUE,
        }
    }
}

pub(super) fn string_access(node: NodeId, span: Span) -> Access {
    Access { pointer: node, offset: 0, shift: 0, width: None, content: Content::Data, is_store: false, span }
}

/// Any number of bytes. It is a choice, so that sampled runs get a value for it.
pub(super) fn some_length(cx: &mut Context<'_>) -> Term {
    cx.code.unmodelled(Kind::Int(IntType::unsigned(8 * cx.module.target.pointer_bytes - 2)))
}

pub(super) fn zeros(cx: &mut Context<'_>, text: TextId, cell: Term) -> [Term; 2] {
    [State::FirstZero(text), State::KnownZero(text)].map(|state| cx.read(state, cell))
}

/// The first and the known zero, with what holds of them by their meaning.
fn recall(cx: &mut Context<'_>, text: TextId, pointer: Pointer, has_its_window: bool) -> [Term; 2] {
    let ([first, known], layout) = (zeros(cx, text, pointer.cell), cx.layout);
    let end = layout[text].ends.iter().map(|end| end.1).max().filter(|&end| end < FAR).map(|end| cx.code.int(end));
    let ends =
        end.into_iter().chain((has_its_window && layout[layout[text].region].needs_bounds).then_some(pointer.high()));
    let (start, terms) = (cx.code.int(layout[text].start), &mut cx.code.terms);
    let mut of_known: Vec<Term> = ends.map(|end| terms.lt(known, end)).collect();
    of_known.push(terms.le(first, known));
    let (is_known, of_known) = (terms.le(start, known), terms.all(of_known));
    let facts = [terms.le(start, first), terms.implies(is_known, of_known)];
    let facts = terms.all(facts);
    cx.code.assume(facts);
    [first, known]
}

/// Whether a string that starts at the pointer ends within its window.
pub(super) fn is_terminated(cx: &mut Context<'_>, text: TextId, pointer: Pointer) -> Term {
    let ([_, known], start) = (zeros(cx, text, pointer.cell), cx.code.int(cx.layout[text].start));
    let sides = [cx.code.terms.le(start, pointer.at()), cx.code.terms.le(pointer.at(), known)];
    cx.code.terms.all(sides)
}

/// Checks a read up to the first zero, or of `most` bytes, and returns the length of what it reads.
pub(super) fn read_string(cx: &mut Context<'_>, pointer: Pointer, most: Option<Term>, span: Span) -> Term {
    let text = cx.layout.text(&string_access(pointer.node, span));
    let has_bounds = cx.region(pointer.node).is_some_and(|region| cx.layout[region].needs_bounds);
    let has_room = match most {
        Some(most) if has_bounds => super::pointers::has_room(cx, pointer, 0, most),
        _ => Term::FALSE,
    };
    let caveat = Caveat::new("slh cannot show that the string ends inside its array");
    let unknown = some_length(cx);
    let length = match text {
        Some(text) => {
            let [first, known] = recall(cx, text, pointer, true);
            let terminated = is_terminated(cx, text, pointer);
            let fits = cx.code.terms.or(terminated, has_room);
            cx.code.check_with(CheckKind::InvalidPointer, span, fits, Some(caveat));
            let terms = &mut cx.code.terms;
            let (is_before_first, exact, longest) =
                (terms.le(pointer.at(), first), terms.sub(first, pointer.at()), terms.sub(known, pointer.at()));
            let bounded = cx.code.min(unknown, longest);
            let later = cx.code.terms.ite(if most.is_some() { terminated } else { Term::TRUE }, bounded, unknown);
            cx.code.terms.ite(is_before_first, exact, later)
        }
        None => {
            let unknown_end = cx.code.unmodelled(Kind::Bool);
            let fits = cx.code.terms.or(unknown_end, has_room);
            cx.code.check_with(CheckKind::InvalidPointer, span, fits, Some(caveat));
            unknown
        }
    };
    most.map_or(length, |most| cx.code.min(length, most))
}

/// The byte at an offset from the pointer, given a value for where the zeros say nothing.
pub(super) fn read_byte(cx: &mut Context<'_>, text: TextId, pointer: Pointer, offset: i64, ty: IntType) -> Term {
    let ([first, known], any) = (recall(cx, text, pointer, true), cx.code.unmodelled(Kind::Int(ty)));
    let ([zero, one], terms) = ([0, 1].map(|value| cx.code.int(value)), &mut cx.code.terms);
    let at = terms.add_int(pointer.at(), offset.into());
    let (is_zero, is_letter) = ([first, known].map(|zero| terms.eq(at, zero)), terms.lt(at, first));
    let (is_zero, looks_zero) = (terms.any(is_zero), terms.eq(any, zero));
    let must_differ = terms.and(is_letter, looks_zero);
    let other = terms.ite(must_differ, one, any);
    terms.ite(is_zero, zero, other)
}

/// What a copy of `bytes` bytes from the source leaves at `start`.
pub(super) fn copied(cx: &mut Context<'_>, source: Pointer, access: &Access, start: Term, bytes: Term) -> Written {
    let end = cx.code.terms.add(start, bytes);
    let Some(text) = cx.layout.text(access) else { return Written::unknown(start, end) };
    let ([first, known], unknown) = (recall(cx, text, source, access.width.is_none()), some_length(cx));
    let terms = &mut cx.code.terms;
    let from = terms.add_int(source.at(), access.offset.into());
    let (shift, before) = (terms.sub(start, from), terms.add_int(start, -1));
    let (is_before_first, [first, known], elsewhere) =
        (terms.le(from, first), [first, known].map(|zero| terms.add(zero, shift)), terms.add(start, unknown));
    let first = terms.ite(is_before_first, first, elsewhere);
    let (has_known, has_first) = (terms.lt(known, end), terms.lt(first, end));
    let has_first = terms.and(has_first, is_before_first);
    let otherwise = terms.ite(has_first, first, before);
    Written {
        start,
        end,
        first_zero: Some(first),
        known_zero: Some(terms.ite(has_known, known, otherwise)),
        is_all_zeros: false,
    }
}

/// The assignments that bring the texts up to date with a write.
pub(super) fn writing(
    cx: &mut Context<'_>,
    pointer: Pointer,
    access: &Access,
    written: impl Fn(&mut Context<'_>) -> Written,
    out: &mut Vec<(Term, Term)>,
) {
    let layout = cx.layout;
    let Some(region) = cx.region(pointer.node) else { return };
    for &text in &layout[region].texts {
        let start = layout[text].start;
        let touched = layout
            .footprints(access)
            .filter_map(|(object, bits)| Some((bits, layout[text].ends.iter().find(|end| end.0 == object)?.1)));
        let touched: Vec<_> = touched.collect();
        if touched.iter().all(|&(bits, end)| bits.end() <= 8 * start || bits.first >= 8 * end) {
            continue;
        }
        let mut written = written(cx);
        if !touched.iter().all(|&(bits, end)| bits.first >= 8 * start && (bits.end() <= 8 * end || end == FAR)) {
            // Only the part that lies in the array counts, and of that only zeros are known.
            let [first, last] = [start, touched[0].1].map(|bound| cx.code.int(bound));
            let from = cx.code.max(written.start, first);
            written = match written.is_all_zeros && touched.iter().all(|other| other.1 == touched[0].1) {
                true => {
                    let end = cx.code.min(written.end, last);
                    Written::zeros(cx, from, end)
                }
                false => Written::unknown(from, written.end),
            };
        }
        let [first, known] = after(cx, text, pointer.cell, written);
        out.extend(
            [(State::FirstZero(text), first), (State::KnownZero(text), known)]
                .map(|(state, zero)| cx.store.writing(&mut cx.code, state, pointer.cell, zero)),
        );
    }
}

fn after(cx: &mut Context<'_>, text: TextId, cell: Term, written: Written) -> [Term; 2] {
    let ([first, known], Written { start, end, .. }) = (zeros(cx, text, cell), written);
    let (beyond, none) = (some_length(cx), cx.code.int(cx.layout[text].start - 1));
    let terms = &mut cx.code.terms;
    let (is_earlier, is_later) = (terms.lt(first, start), terms.le(end, first));
    let new_first = match written.first_zero {
        Some(zero) => {
            let (has_zero, next) = (terms.lt(zero, end), terms.add(end, beyond));
            let next = terms.ite(is_later, first, next);
            terms.ite(has_zero, zero, next)
        }
        None => terms.add(start, beyond),
    };
    let is_empty = terms.le(end, start);
    let (stays_first, survives) = (terms.or(is_earlier, is_empty), terms.le(end, known));
    let new_first = terms.ite(stays_first, first, new_first);

    let (is_before, fallback) = (terms.lt(known, start), terms.ite(is_earlier, first, none));
    let mut new_known = terms.ite(is_before, known, fallback);
    if let Some(zero) = written.known_zero {
        let has_zero = terms.le(start, zero);
        new_known = terms.ite(has_zero, zero, new_known);
    }
    let stays_known = terms.or(survives, is_empty);
    [new_first, terms.ite(stays_known, known, new_known)]
}

/// The texts that an object has, each with the coordinate at which it ends there.
pub(super) fn texts_of<'c>(cx: &Context<'c>, object: ObjectId) -> impl Iterator<Item = (TextId, i64)> + use<'c> {
    let layout = cx.layout;
    layout[layout.region(object)]
        .texts
        .iter()
        .filter_map(move |&text| Some((text, layout[text].ends.iter().find(|end| end.0 == object)?.1)))
}

/// Sets up the texts of a new object that ends at the coordinate `end`.
pub(super) fn set_up(cx: &mut Context<'_>, object: ObjectId, cell: Term, end: Term, is_zeroed: bool) {
    for (text, own_end) in texts_of(cx, object) {
        let [start, own_end] = [cx.layout[text].start, own_end].map(|bound| cx.code.int(bound));
        let (first, after_known) = match is_zeroed {
            true => (start, cx.code.min(own_end, end)),
            false => {
                let length = cx
                    .code
                    .arbitrary(Kind::Int(IntType::unsigned(8 * cx.module.target.pointer_bytes - 2)), Source::Choice);
                (cx.code.terms.add(start, length), start)
            }
        };
        let known = cx.code.terms.add_int(after_known, -1);
        cx.write(State::FirstZero(text), cell, first);
        cx.write(State::KnownZero(text), cell, known);
    }
}
