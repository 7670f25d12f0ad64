//! Loads and stores.
//!
//! A store updates the field that it lines up with, and makes every other field that it overlaps arbitrary. A load from
//! where there is no field gives an arbitrary value. Unions, casts and long arrays thus lose facts, but never invent one.

use slh_frontend::ir::{BitField, Integer, Place, Scalar};
use smallvec::SmallVec;

use super::arithmetic::{int_type, rewrap};
use super::bounds;
use super::context::Context;
use super::environment;
use super::leak::{self};
use super::lost::Lost;
use super::store::choose;
use super::text::{self, Written};
use super::value::{Pointer, Value};
use super::{lifetime, payload, pointers};
use crate::logic::Term;
use crate::program::{Caveat, CheckKind, Source};
use crate::regions::types::Piece;
use crate::regions::{Access, Content, FieldId, Footprint, NodeId, Offsets, Origin, bits_in, bits_of};

/// A scalar in memory.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub pointer: Pointer,
    pub access: Access,
    pub scalar: Scalar,
}

impl Slot {
    pub fn new(cx: &Context<'_>, pointer: Pointer, place: Place, scalar: Scalar, bit_field: Option<BitField>) -> Self {
        let (shift, width) = bits_of(cx.module.target, scalar, bit_field);
        Self { pointer, access: Access { shift, width: Some(width), ..bytes(pointer, place, None, false) }, scalar }
    }

    pub fn for_store(self) -> Self {
        Self { access: Access { is_store: true, ..self.access }, ..self }
    }

    fn bytes(self) -> i64 {
        (i64::from(self.access.shift) + self.access.width.unwrap_or(0) + 7) / 8
    }

    /// Whether the slot starts at this bit.
    fn is_at(self, cx: &mut Context<'_>, bit: i64) -> Term {
        let wanted = cx.code.int(bit.div_euclid(8) - self.access.offset);
        if bit.rem_euclid(8) == self.access.shift.into() {
            cx.code.terms.eq(self.pointer.at(), wanted)
        } else {
            Term::FALSE
        }
    }
}

pub(super) fn bytes(pointer: Pointer, place: Place, size: Option<u64>, is_store: bool) -> Access {
    Access {
        pointer: pointer.node,
        offset: place.offset,
        shift: 0,
        width: size.map(bits_in),
        content: Content::Data,
        is_store,
        span: place.span,
    }
}

pub(super) fn check(cx: &mut Context<'_>, slot: Slot) {
    pointers::check_follow(cx, slot.pointer, slot.access.span);
    let size = cx.code.int(slot.bytes());
    bounds::check_extent(cx, slot.pointer, &slot.access, size);
}

/// The fields that the slot may be, if they are all that it may be.
fn fields_at(cx: &Context<'_>, slot: Slot) -> Option<SmallVec<[FieldId; 2]>> {
    let region = cx.region_unless_wild(slot.pointer.node)?;
    let width = slot.access.width?;
    let starts = cx.layout.starts(&slot.access, slot.scalar).filter(|starts| !starts.is_empty())?;
    starts.into_iter().map(|start| cx.layout.field(region, Footprint::single(start, width), slot.scalar)).collect()
}

fn as_integer(cx: &mut Context<'_>, value: Value, from: Integer, to: Integer) -> Value {
    match (value, int_type(from).zip(int_type(to))) {
        (Value::Truth(_), Some((_, to))) if to.max() >= 1 => value,
        (_, Some((from, to))) if from != to => {
            let number = cx.code.number(value);
            Value::Int(rewrap(&mut cx.code, number, from, to))
        }
        _ => value,
    }
}

/// What the slot holds, if that is modelled. It makes no check and no statement.
pub(super) fn peek(cx: &mut Context<'_>, slot: Slot, to: NodeId) -> Option<Value> {
    let mut found = None;
    for field in fields_at(cx, slot)? {
        let value = match (
            cx.store.read_field(&mut cx.code, field, slot.pointer.cell),
            cx.layout[field].integer,
            slot.scalar,
        ) {
            (Value::Pointer(pointer), ..) => Value::Pointer(cx.store.coerce(&mut cx.code, pointer, to)),
            (value, Some(own), Scalar::Int(wanted)) => {
                let value = as_integer(cx, value, own, Integer { bits: own.bits, ..wanted });
                as_integer(cx, value, Integer { bits: own.bits, ..wanted }, wanted)
            }
            (value, ..) => value,
        };
        let is_here = slot.is_at(cx, cx.layout[field].bits.first);
        found = Some(found.map_or(value, |otherwise| choose(&mut cx.code, is_here, value, otherwise)));
    }
    found
}

/// The value of a slot that has been checked.
pub(super) fn load(cx: &mut Context<'_>, slot: Slot, to: NodeId) -> Value {
    let (layout, pointer) = (cx.layout, slot.pointer);
    if slot.scalar == Scalar::Pointer {
        if let Some(value) = environment::load_provided(cx, pointer, &slot.access, to) {
            return Value::Pointer(value);
        }
        if let Some(&[field]) = fields_at(cx, slot).as_deref() {
            payload::assume_at_start(cx, field, pointer.cell, slot.access.span);
        }
    }
    let known = peek(cx, slot, to);
    let byte = match (slot.scalar, slot.access.width, layout[pointer.node].wild) {
        (Scalar::Int(integer @ Integer { bits: 8, .. }), Some(8), None) if slot.access.shift == 0 => {
            int_type(integer).zip(layout.text(&slot.access))
        }
        _ => None,
    };
    let Some((ty, text)) = byte else {
        return known.unwrap_or_else(|| cx.store.unmodelled(&mut cx.code, slot.scalar, to));
    };
    payload::assume_text_at_start(cx, text, pointer, slot.access.span);
    let read = text::read_byte(cx, text, pointer, slot.access.offset, ty);
    if let Some(Value::Int(exact)) = known {
        let agree = cx.code.terms.eq(exact, read);
        cx.code.assume(agree);
    }
    known.unwrap_or(Value::Int(read))
}

/// The fields that an access may touch, each with whether it then always covers just that field.
fn touched_fields(cx: &Context<'_>, access: &Access, scalar: Option<Scalar>) -> SmallVec<[(FieldId, bool); 2]> {
    let mut found = SmallVec::<[(FieldId, bool); 2]>::new();
    for (object, bits) in cx.layout.footprints(access) {
        for &field in cx.layout.members(object).iter().filter(|&&field| cx.layout[field].bits.overlaps(bits)) {
            let lines_up = Some(bits.width) == access.width
                && bits.lines_up_with(cx.layout[field].bits)
                && scalar.is_some_and(|scalar| cx.layout[field].holds(scalar));
            match found.iter_mut().find(|known| known.0 == field) {
                Some(known) => known.1 &= lines_up,
                None => found.push((field, lines_up)),
            }
        }
    }
    found
}

fn scalar_of(cx: &Context<'_>, field: FieldId) -> Scalar {
    cx.layout[field].integer.map_or(Scalar::Pointer, Scalar::Int)
}

/// Whether the bytes from `start` up to `end` overlap the field, and whether they cover it.
fn meets(cx: &mut Context<'_>, field: FieldId, start: Term, end: Term) -> (Term, Term) {
    let bits = cx.layout[field].bits;
    let ([first, last], terms) =
        ([bits.first.div_euclid(8), (bits.end() + 7).div_euclid(8)].map(|byte| cx.code.int(byte)), &mut cx.code.terms);
    let (overlaps, covers) =
        ([terms.lt(start, last), terms.lt(first, end)], [terms.le(start, first), terms.le(last, end)]);
    (terms.all(overlaps), terms.all(covers))
}

/// Collects the assignments and the dropped pointers of one write.
struct Write {
    assignments: Vec<(Term, Term)>,
    cell: Term,
}

impl Write {
    fn set(&mut self, cx: &mut Context<'_>, field: FieldId, is_hit: Term, value: Value, lost: &mut Lost) {
        if is_hit == Term::FALSE {
            return;
        }
        let old = cx.store.read_field(&mut cx.code, field, self.cell);
        old.pointer().into_iter().for_each(|old| lost.add(cx, old, is_hit));
        let new = choose(&mut cx.code, is_hit, value, old);
        cx.store.writing_field(&mut cx.code, field, self.cell, new, &mut self.assignments);
    }
}

/// Does what a write through a wild pointer may, and tells whether the pointer is one.
fn write_wildly(cx: &mut Context<'_>, pointer: Pointer) -> bool {
    let is_wild = cx.layout[pointer.node].wild.is_some()
        || cx.region(pointer.node).is_none() && !cx.layout[pointer.node].targets.is_empty();
    if is_wild {
        lifetime::forget_exposed(cx, Some(pointer.node), Source::Unmodelled);
    }
    is_wild
}

/// Stores to a slot that has been checked, and adds the pointers that it overwrites to `lost`.
pub(super) fn store(cx: &mut Context<'_>, slot: Slot, value: Value, lost: &mut Lost) {
    let Slot { pointer, access, scalar } = slot;
    if write_wildly(cx, pointer) {
        return;
    }
    leak::note_hidden(cx, &access, lost);
    let start = cx.code.terms.add_int(pointer.at(), access.offset.into());
    let (end, mut write) =
        (cx.code.terms.add_int(start, slot.bytes().into()), Write { assignments: Vec::new(), cell: pointer.cell });
    let (touched, mut payloads) = (touched_fields(cx, &access, Some(scalar)), SmallVec::<[_; 1]>::new());
    for (field, lines_up) in touched {
        let (is_hit, new) = match (lines_up, value, cx.layout[field].integer, scalar) {
            (true, Value::Pointer(stored), ..) => {
                let is_hit = slot.is_at(cx, cx.layout[field].bits.first);
                pointers::recall_set(cx, stored, cx.layout[field].value);
                payloads.push((field, is_hit, stored.cell));
                (is_hit, Value::Pointer(cx.store.coerce(&mut cx.code, stored, cx.layout[field].value)))
            }
            (true, _, Some(own), Scalar::Int(given)) => {
                (slot.is_at(cx, cx.layout[field].bits.first), as_integer(cx, value, given, own))
            }
            _ => {
                let scalar = scalar_of(cx, field);
                (meets(cx, field, start, end).0, cx.store.unmodelled(&mut cx.code, scalar, cx.layout[field].value))
            }
        };
        write.set(cx, field, is_hit, new, lost);
    }
    if let &[(field, is_hit, payload)] = &payloads[..] {
        payload::noting_owner(cx, field, pointer.cell, payload, is_hit, &mut write.assignments);
    }
    let written = |cx: &mut Context<'_>| match (value, access.width, access.shift) {
        (Value::Int(_) | Value::Truth(_), Some(8), 0) => {
            // A bit-field keeps only the low bits of a wider number.
            let byte = match scalar {
                Scalar::Int(given) if given.bits > 8 => {
                    as_integer(cx, value, given, Integer { bits: 8, signed: false })
                }
                _ => value,
            };
            let is_set = cx.code.truth(byte);
            let is_zero = cx.code.terms.not(is_set);
            Written::filled(cx, start, end, is_zero)
        }
        _ => Written::unknown(start, end),
    };
    text::writing(cx, pointer, &access, written, &mut write.assignments);
    cx.code.assign_all(&write.assignments);
}

/// Overwrites bytes that have been checked.
pub(super) fn overwrite(cx: &mut Context<'_>, pointer: Pointer, access: &Access, written: Written, lost: &mut Lost) {
    if write_wildly(cx, pointer) {
        return;
    }
    leak::note_hidden(cx, access, lost);
    let mut write = Write { assignments: Vec::new(), cell: pointer.cell };
    for (field, _) in touched_fields(cx, access, None) {
        let ((is_hit, is_covered), scalar, node) =
            (meets(cx, field, written.start, written.end), scalar_of(cx, field), cx.layout[field].value);
        let zero = if scalar == Scalar::Pointer {
            Value::Pointer(cx.store.sink(&mut cx.code, node, Term::NULL))
        } else {
            Value::Int(cx.code.int(0))
        };
        let is_zeroed = if written.is_all_zeros { is_covered } else { Term::FALSE };
        let any = if is_zeroed == Term::TRUE { zero } else { cx.store.unmodelled(&mut cx.code, scalar, node) };
        let new = choose(&mut cx.code, is_zeroed, zero, any);
        write.set(cx, field, is_hit, new, lost);
    }
    text::writing(cx, pointer, access, |_| written, &mut write.assignments);
    cx.code.assign_all(&write.assignments);
}

/// Checks an access to a run of bytes, and returns its coordinates.
pub(super) fn check_bytes(cx: &mut Context<'_>, pointer: Pointer, access: &Access, size: Term) -> (Term, Term) {
    pointers::check_follow(cx, pointer, access.span);
    if access.width != Some(0) {
        bounds::check_extent(cx, pointer, access, size);
    }
    let start = cx.code.terms.add_int(pointer.at(), access.offset.into());
    (start, cx.code.terms.add(start, size))
}

/// Copies an object piece by piece. `node_of` gives the node of the pointer in a piece, by its number.
pub(super) fn copy(
    cx: &mut Context<'_>,
    [to, from]: [(Pointer, Place); 2],
    pieces: &[Piece],
    node_of: impl Fn(usize) -> NodeId,
    lost: &mut Lost,
) {
    let Some(size) = pieces.iter().map(|piece| piece.offset + piece.size).max() else { return };
    let at = |place: Place, piece: &Piece| Place { offset: place.offset.saturating_add(piece.offset as i64), ..place };
    let total = cx.code.int(size);
    for ((pointer, place), is_store) in [(from, false), (to, true)] {
        check_bytes(cx, pointer, &bytes(pointer, place, Some(size), is_store), total);
    }
    check_overlap(cx, [to, from], size);
    // The two may be the same, so everything is read before anything is written.
    let target = cx.code.pin_value(Value::Pointer(to.0)).pointer().unwrap_or(to.0);
    let mut contents = Vec::new();
    for (number, piece) in pieces.iter().enumerate() {
        contents.push(match piece.scalar {
            Some(scalar) => {
                let value =
                    load(cx, Slot::new(cx, from.0, at(from.1, piece), scalar, piece.bit_field), node_of(number));
                Ok((scalar, cx.code.pin_value(value)))
            }
            None => {
                let read = bytes(from.0, at(from.1, piece), piece.ty.is_some().then_some(piece.size), false);
                let (start, size) =
                    (cx.code.terms.add_int(target.at(), at(to.1, piece).offset.into()), cx.code.int(piece.size));
                let is_padding = piece.ty.is_none() && pieces.len() > 1;
                let end = cx.code.terms.add(start, size);
                let written = if is_padding {
                    Written::unknown(start, end)
                } else {
                    text::copied(cx, from.0, &read, start, size)
                };
                let [first_zero, known_zero] =
                    [written.first_zero, written.known_zero].map(|zero| zero.map(|zero| cx.code.pin(zero)));
                Err(Written { first_zero, known_zero, ..written })
            }
        });
    }
    // The spare bits beside a bit-field are copied too.
    for piece in pieces.iter().filter(|piece| piece.bit_field.is_some()) {
        let place = at(to.1, piece);
        let start = cx.code.terms.add_int(target.at(), place.offset.into());
        let end = cx.code.terms.add_int(start, piece.size.into());
        overwrite(cx, target, &bytes(target, place, Some(piece.size), true), Written::unknown(start, end), lost);
    }
    for (piece, content) in pieces.iter().zip(contents) {
        let place = at(to.1, piece);
        match content {
            Ok((scalar, value)) => {
                store(cx, Slot::new(cx, target, place, scalar, piece.bit_field).for_store(), value, lost)
            }
            Err(written) => overwrite(cx, target, &bytes(target, place, Some(piece.size), true), written, lost),
        }
    }
}

/// The two sides of an assignment must be the same bytes, or share none (C17 6.5.16.1).
fn check_overlap(cx: &mut Context<'_>, sides: [(Pointer, Place); 2], size: u64) {
    let [mine, theirs] = sides.map(|(pointer, place)| {
        cx.layout[pointer.node]
            .targets
            .iter()
            .map(move |target| (target.object, target.at.plus(Offsets::exactly(place.offset.into()))))
    });
    let bytes = i64::try_from(size).unwrap_or(i64::MAX);
    if { mine }.any(|mine| theirs.clone().any(|theirs| mine.0 == theirs.0 && mine.1.may_lie_within(theirs.1, bytes))) {
        let same = pointers::same_cell(cx, sides[0].0, sides[1].0).unwrap_or(Term::TRUE);
        let terms = &mut cx.code.terms;
        let [one, other] = sides.map(|(pointer, place)| terms.add_int(pointer.at(), place.offset.into()));
        let ends = [one, other].map(|start| terms.add_int(start, size.into()));
        let ways = [terms.not(same), terms.eq(one, other), terms.le(ends[0], other), terms.le(ends[1], one)];
        let apart = terms.any(ways);
        cx.code.check_with(
            CheckKind::Precondition,
            sides[0].1.span,
            apart,
            Some(Caveat::new("the two sides may overlap in part")),
        );
    }
}

/// Whether anything but this program may change what a `volatile` load reads.
pub(super) fn changes_unseen(cx: &Context<'_>, pointer: Pointer) -> bool {
    let is_foreign = |origin| matches!(origin, Origin::Global(id) if cx.module[id].initial.is_none());
    !cx.group.callbacks.is_empty()
        || cx.layout[pointer.node].targets.iter().any(|target| is_foreign(cx.layout[target.object].origin))
}
