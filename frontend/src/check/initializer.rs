//! Initializers, flattened into values at offsets: designators, elided braces and later values that override.

use std::collections::BTreeMap;

use super::Checker;
use crate::ir::BitField;
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, Designator};
use crate::typed::layout::MAX_SIZE;
use crate::typed::types::{Kind, Length, Qualifiers, Ty};
use crate::typed::{Doubt, Entry, ExprId, ExprKind, Initializer, InitializerId, VariableId};

/// How many values the ranges of one initializer may stand for.
const MAX_ENTRIES: usize = 1 << 21;
/// The scalars of a struct are counted through at most this many levels of structs.
const MAX_COUNTED_DEPTH: usize = 3;
/// The scalars of a struct with more fields than this are not counted.
const MAX_COUNTED_FIELDS: usize = 64;

/// A part of the object that is being initialized.
#[derive(Clone, Copy)]
struct Part {
    ty: Ty,
    offset: u64,
    bit_field: Option<BitField>,
}

/// An aggregate, and the position of its next member or element.
struct Cursor {
    part: Part,
    next: u64,
}

/// What an item does. A range does the same to each of its elements.
#[derive(Clone, Copy)]
enum Change {
    Set(Entry),
    /// A member of the union at this offset is about to get a value.
    Select {
        offset: u64,
        size: u64,
        union: Ty,
        member: u64,
    },
}

/// The values so far, by their first bit and their order.
#[derive(Default)]
struct Entries {
    by_position: BTreeMap<(u128, usize), Entry>,
    changes: Vec<Change>,
    /// Some entry is a whole struct or a string, so a later one may override part of it.
    has_aggregate: bool,
    /// The member that each union was last given a value for.
    active_members: rustc_hash::FxHashMap<(u64, Ty), u64>,
    /// It has more values than can be listed.
    is_too_large: bool,
}

fn bits(entry: &Entry) -> std::ops::Range<u128> {
    let start = 8 * u128::from(entry.offset) + entry.bit_field.map_or(0, |field| field.shift.into());
    start..start + entry.bit_field.map_or(8 * u128::from(entry.size), |field| field.width.into())
}

impl Entries {
    fn apply(&mut self, change: Change) {
        self.changes.push(change);
        let entry = match change {
            Change::Set(entry) => entry,
            Change::Select { offset, size, union, member } => match self.active_members.insert((offset, union), member)
            {
                Some(earlier) if earlier != member => Entry { offset, size, bit_field: None, value: None },
                _ => return,
            },
        };
        let range = bits(&entry);
        let inside = self.by_position.range((range.start, 0)..(range.end, 0));
        let covered: Vec<_> = inside.filter(|(_, other)| bits(other).end <= range.end).map(|(key, _)| *key).collect();
        covered.iter().for_each(|key| _ = self.by_position.remove(key));
        if entry.value.is_some() || self.has_aggregate {
            self.by_position.insert((range.start, self.changes.len()), entry);
        }
    }

    /// Adds an entry, and drops the earlier ones that it covers.
    fn set(&mut self, entry: Entry) {
        self.apply(Change::Set(entry));
    }

    fn clear(&mut self, offset: u64, size: u64) {
        self.set(Entry { offset, size, bit_field: None, value: None });
    }

    /// Does to so many further elements what was done since the change of this number.
    fn repeat(&mut self, since: usize, stride: u64, times: u64) {
        let end = self.changes.len();
        if (times as usize).saturating_mul(end - since).saturating_add(end) > MAX_ENTRIES {
            self.is_too_large = true;
            return;
        }
        for (step, number) in (since..end).cycle().take(times as usize * (end - since)).enumerate() {
            let mut change = self.changes[number];
            let (Change::Set(Entry { offset, .. }) | Change::Select { offset, .. }) = &mut change;
            *offset += (1 + step / (end - since)) as u64 * stride;
            self.apply(change);
        }
    }
}

impl Checker<'_> {
    pub(super) fn add_initializer(&mut self, entries: Vec<Entry>, needs_zero: bool) -> InitializerId {
        self.unit.tree.initializers.push(Initializer { entries, needs_zero, mentions_itself: false });
        InitializerId(self.unit.tree.initializers.len() as u32 - 1)
    }

    /// Also gives an array without a length the one that it needs. `checked` is the value, if that is known already.
    pub(super) fn initializer(
        &mut self,
        id: VariableId,
        initializer: &ast::Initializer,
        checked: Option<ExprId>,
    ) -> Result<InitializerId> {
        let (ty, span, mut entries) = (self.unit[id].ty, initializer.span(), Entries::default());
        let is_open = matches!(self.unit.types.kind(ty), Kind::Array(element, Length::Unknown) if self.unit.types.size(element).is_some());
        if !is_open {
            self.require_size(id)?;
        }
        let whole = Part { ty, offset: 0, bit_field: None };
        let length = match initializer {
            ast::Initializer::List(_, items) => self.braced(whole, items, &mut entries)?,
            ast::Initializer::Single(expr) => {
                let value = checked.map_or_else(|| self.expression(expr), Ok)?;
                if self.unit.types.is_array(ty) && !self.takes_whole(ty, value) {
                    return Err(Problem::new(span, "an array's initializer needs braces"));
                }
                self.give(whole, value, &mut entries)?
            }
        };
        if let Kind::Array(element, Length::Unknown) = self.unit.types.kind(ty) {
            self.unit[id].ty = self.unit.types.array(element, Length::Fixed(length));
        }
        let reason = match entries.is_too_large {
            true => Some("an initializer of this many values"),
            false => self.overrides_part(&entries).then_some("overriding a part of a struct's value in an initializer"),
        };
        let mut ordered: Vec<_> = entries.by_position.into_iter().collect();
        ordered.sort_by_key(|(key, _)| key.1);
        let mut list: Vec<Entry> = ordered.into_iter().map(|(_, entry)| entry).collect();
        if self.unit[id].as_static().is_none() && !self.unit.types.machine.zeroes_whole_unions {
            list.splice(0..0, self.rest_of_unions(&entries.active_members, span));
        }
        if let Some(reason) = reason {
            let value = Some(self.unmodelled(reason, Ty::CHAR, span));
            list = vec![Entry { offset: 0, size: 1, bit_field: None, value }];
        }
        let is_whole = matches!(list[..], [Entry { offset: 0, size, bit_field: None, .. }] if Some(size) == self.unit.types.size(self.unit[id].ty));
        let is_full = is_whole || !entries.has_aggregate && self.count_scalars(ty, 0) == Some(list.len());
        Ok(self.add_initializer(list, !is_full))
    }

    /// The bytes of each union beyond the member that it is given, which C leaves unspecified.
    fn rest_of_unions(&mut self, members: &rustc_hash::FxHashMap<(u64, Ty), u64>, span: Span) -> Vec<Entry> {
        const MAX_BYTES: usize = 256;
        let types = &self.unit.types;
        let rest = |(&(offset, union), &member): (&(u64, Ty), &u64)| {
            let field = types.record(union)?.fields.get(member as usize)?;
            Some(
                offset + field.bit_field.map_or(types.size(field.ty), |bits| Some(bits.bytes()))?
                    ..offset + types.size(union)?,
            )
        };
        let mut offsets: Vec<u64> = members.iter().filter_map(rest).flatten().take(MAX_BYTES + 1).collect();
        offsets.sort_unstable();
        if offsets.len() > MAX_BYTES {
            self.give_up("the bytes of a large union beyond its initial member", span);
        }
        let zero = self.int(0, Ty::CHAR, span);
        let value = Some(self.uncertain(zero, Doubt::Other));
        offsets.into_iter().map(|offset| Entry { offset, size: 1, bit_field: None, value }).collect()
    }

    /// Whether an entry lies inside the value of a struct or an array, which gcc then drops and clang keeps.
    fn overrides_part(&self, entries: &Entries) -> bool {
        let is_whole = |value: ExprId| {
            !self.unit.types.is_scalar(self.ty(value)) && !matches!(self.unit[value].kind, ExprKind::String(_))
        };
        let mut wholes = entries.by_position.iter().filter(|(_, entry)| entry.value.is_some_and(is_whole));
        entries.has_aggregate
            && wholes.any(|(&(start, order), entry)| {
                entries.by_position.range((start, 0)..(bits(entry).end, 0)).any(|(key, _)| key.1 > order)
            })
    }

    /// The scalars of a struct that has no arrays, unions or bit-fields.
    fn count_scalars(&self, ty: Ty, depth: usize) -> Option<usize> {
        if self.unit.types.is_scalar(ty) {
            return Some(1);
        }
        let record = self.unit.types.record(ty).filter(|record| {
            !record.is_union && depth < MAX_COUNTED_DEPTH && record.fields.len() <= MAX_COUNTED_FIELDS
        })?;
        record
            .fields
            .iter()
            .map(|field| if field.bit_field.is_some() { None } else { self.count_scalars(field.ty, depth + 1) })
            .sum()
    }

    /// Whether the expression is a value for all of this type, and not for its first member.
    fn takes_whole(&self, ty: Ty, value: ExprId) -> bool {
        let types = &self.unit.types;
        match (types.kind(ty), types.kind(self.ty(value)), self.unit[value].kind) {
            (Kind::Array(element, _), Kind::Array(unit, _), ExprKind::String(_)) => {
                types.is_integer(element) && types.size(element) == types.size(unit)
            }
            // GNU C lets a compound literal initialize an array.
            (Kind::Array(element, _), Kind::Array(other, _), ExprKind::Variable(id) | ExprKind::Initialized(id, _)) => {
                self.unit[id].name.is_none() && element.is(other)
            }
            (Kind::Array(..), ..) => false,
            (Kind::Record(_), ..) => self.ty(value).is(ty),
            _ => true,
        }
    }

    /// Returns the number of elements, if the part is an array.
    fn give(&mut self, part: Part, value: ExprId, entries: &mut Entries) -> Result<u64> {
        let Part { ty, offset, bit_field } = part;
        let own_size = self.unit.types.size(ty);
        if let Kind::Array(_, Length::Fixed(length)) = self.unit.types.kind(self.ty(value))
            && self.unit.types.is_array(ty)
        {
            let size = self.unit.types.size(self.ty(value)).unwrap_or(0);
            entries.clear(offset, own_size.unwrap_or(size));
            entries.set(Entry {
                offset,
                size: own_size.map_or(size, |own| own.min(size)),
                bit_field: None,
                value: Some(value),
            });
            entries.has_aggregate = true;
            return Ok(length);
        }
        let value = self.value_of(value)?;
        let value = self.assigned(value, ty)?;
        entries.set(Entry {
            offset,
            size: bit_field.map_or(own_size.unwrap_or(0), BitField::bytes),
            bit_field,
            value: Some(value),
        });
        entries.has_aggregate |= !self.unit.types.is_scalar(ty);
        Ok(0)
    }

    /// The member or element at the cursor, unless that is past the end.
    fn child(&self, cursor: &Cursor, entries: &mut Entries) -> Option<Part> {
        let Part { ty, offset, .. } = cursor.part;
        if let Kind::Array(element, length) = self.unit.types.kind(ty) {
            let start = self.unit.types.size(element)?.checked_mul(cursor.next)?.checked_add(offset)?;
            let is_inside = !matches!(length, Length::Fixed(length) if cursor.next >= length) && start < MAX_SIZE;
            return is_inside.then_some(Part { ty: element, offset: start, bit_field: None });
        }
        let record = self.unit.types.record(ty)?;
        let field = record.fields.get(usize::try_from(cursor.next).ok()?)?;
        if record.is_union {
            entries.apply(Change::Select { offset, size: self.unit.types.size(ty)?, union: ty, member: cursor.next });
        }
        Some(Part { ty: field.ty, offset: offset + field.offset, bit_field: field.bit_field })
    }

    fn step(&self, cursor: &mut Cursor) {
        let is_union = self.unit.types.record(cursor.part.ty).is_some_and(|record| record.is_union);
        cursor.next = if is_union { u64::MAX } else { cursor.next.saturating_add(1) };
    }

    /// Returns the number of elements that are reached, if the part is an array.
    fn braced(
        &mut self,
        part: Part,
        items: &[(Vec<Designator>, ast::Initializer)],
        entries: &mut Entries,
    ) -> Result<u64> {
        let is_aggregate = matches!(self.unit.types.kind(part.ty), Kind::Array(..) | Kind::Record(_));
        if part.bit_field.is_none() {
            entries.clear(part.offset, self.unit.types.size(part.ty).unwrap_or(0));
        }
        match items.first() {
            Some((_, first)) if self.unit.types.is_unmodelled_number(part.ty) => {
                let value = self.unmodelled_number(part.ty, part.ty.unqualified(), first.span());
                return self.give(part, value, entries);
            }
            // An opaque object, such as a `va_list`, can only be given zeros.
            _ if !is_aggregate && !self.unit.types.is_scalar(part.ty) => return Ok(0),
            Some((_, ast::Initializer::List(_, inner))) if !is_aggregate => return self.braced(part, inner, entries),
            Some((designators, ast::Initializer::Single(expr)))
                if !is_aggregate || designators.is_empty() && matches!(expr.kind, ast::ExprKind::String(_)) =>
            {
                let value = self.expression(expr)?;
                if self.takes_whole(part.ty, value) {
                    return self.give(part, value, entries);
                }
            }
            _ => {}
        }
        let (mut path, mut length) = (vec![Cursor { part, next: 0 }], 0);
        for (designators, initializer) in items {
            let ranges = self.designate(designators, &mut path, entries)?;

            if !self.item(initializer, &mut path, entries)? {
                continue;
            }
            for &(depth, last, since) in ranges.iter().rev() {
                let Some(first) = self.child(&path[depth], entries) else { continue };
                let (stride, times) = (self.unit.types.size(first.ty).unwrap_or(0), last - path[depth].next);
                entries.repeat(since, stride, if stride == 0 { 0 } else { times });
                path[depth].next = last;
                path[depth + 1..].iter_mut().for_each(|cursor| cursor.part.offset += stride * times);
            }
            length = length.max(path[0].next.saturating_add(1));
            path.last_mut().into_iter().for_each(|cursor| self.step(cursor));
        }
        Ok(length)
    }

    /// Gives one item to the next part, and leaves the path at that part. Compilers drop an item that has none.
    fn item(&mut self, initializer: &ast::Initializer, path: &mut Vec<Cursor>, entries: &mut Entries) -> Result<bool> {
        let value = match initializer {
            ast::Initializer::Single(expr) => Some(self.expression(expr)?),
            ast::Initializer::List(..) => None,
        };
        while let Some(cursor) = path.last() {
            let Some(part) = self.child(cursor, entries) else {
                // An aggregate without members swallows a value, so that an array of them ends.
                let is_empty = cursor.next == 0;
                if path.len() == 1 {
                    break;
                }
                path.pop();
                if is_empty {
                    return Ok(true);
                }
                path.last_mut().into_iter().for_each(|cursor| self.step(cursor));
                continue;
            };
            match (initializer, value) {
                (_, Some(value)) if self.takes_whole(part.ty, value) => {
                    return self.give(part, value, entries).map(|_| true);
                }
                (ast::Initializer::List(_, items), _) => return self.braced(part, items, entries).map(|_| true),
                _ => path.push(Cursor { part, next: 0 }),
            }
        }
        Ok(false)
    }

    /// Moves the path to the designated part. Returns each range: its depth, its last index and its first change.
    fn designate(
        &mut self,
        designators: &[Designator],
        path: &mut Vec<Cursor>,
        entries: &mut Entries,
    ) -> Result<Vec<(usize, u64, usize)>> {
        let mut ranges = Vec::new();
        for (number, designator) in designators.iter().enumerate() {
            let span = match designator {
                Designator::Member(name) => name.span,
                Designator::Index(first, _) => first.span,
            };
            if number == 0 {
                path.truncate(1);
            } else {
                self.descend(path, entries, span)?;
            }
            let depth = path.len() - 1;
            let ty = path[depth].part.ty;
            match (designator, self.unit.types.kind(ty)) {
                (Designator::Member(name), kind) => {
                    let fields =
                        if let Kind::Record(record) = kind { self.find_member(record, name.symbol) } else { None };
                    let message = || format!("`{}` has no field `{}`", self.spell(ty), self.text(name.symbol));
                    for (step, field) in fields.ok_or_else(|| Problem::new(span, message()))?.iter().rev().enumerate() {
                        if step > 0 {
                            self.descend(path, entries, span)?;
                        }
                        path[depth + step].next = field.position.into();
                    }
                }
                (Designator::Index(first, last), Kind::Array(..)) => {
                    let first = self.integer_constant(first, "an index")?;
                    let last = last.as_ref().map_or(Ok(first), |last| self.integer_constant(last, "an index"))?;
                    path[depth].next = u64::try_from(last).unwrap_or(u64::MAX);
                    if first < 0
                        || first > last
                        || last > MAX_SIZE.into()
                        || self.child(&path[depth], entries).is_none()
                    {
                        return Err(Problem::new(span, "this index lies outside the array"));
                    }
                    path[depth].next = first as u64;
                    ranges.extend((first < last).then_some((depth, last as u64, entries.changes.len())));
                }
                _ => return Err(Problem::new(span, format!("`{}` is no array", self.spell(ty)))),
            }
        }
        Ok(ranges)
    }

    fn descend(&self, path: &mut Vec<Cursor>, entries: &mut Entries, span: Span) -> Result<()> {
        let part = path.last().and_then(|cursor| self.child(cursor, entries));
        path.push(Cursor {
            part: part.ok_or_else(|| Problem::new(span, "there is no such part to initialize"))?,
            next: 0,
        });
        Ok(())
    }

    /// Makes sure that a static object's values are known before the program runs.
    pub(super) fn require_constants(&mut self, id: VariableId, initializer: InitializerId) -> Result<()> {
        let mut constants = Vec::new();
        for entry in std::mem::take(&mut self.unit.tree.initializers[initializer.index()].entries) {
            let Some(value) = entry.value.filter(|&value| !matches!(self.unit[value].kind, ExprKind::String(_))) else {
                constants.push(entry);
                continue;
            };
            let constant = self.unit.evaluate(value);
            if let Some(guess) = constant
                && self.unit.is_rough(value)
            {
                // A `const` scalar can still be read, as an unknown number.
                let ty = self.unit[id].ty;
                if ty.qualifiers == Qualifiers::CONST && self.unit.types.is_arithmetic(ty) {
                    self.unit[id].constant = match self.unit[value].kind {
                        ExprKind::Uncertain(..) => Some(value),
                        _ => self
                            .constant(guess, self.ty(value), self.span(value))
                            .map(|guess| self.uncertain(guess, Doubt::Other)),
                    };
                }
                self.unit[id].ty = self.unit.types.qualified(ty, Qualifiers::UNMODELLED);
            } else if let Some(constant) = constant {
                let folded = self
                    .literal_value(value)
                    .is_none()
                    .then(|| self.constant(constant, self.ty(value), self.span(value)));
                constants.push(Entry { value: folded.flatten().or(Some(value)), ..entry });
            } else if constants.len() < MAX_ENTRIES
                && let Some(inner) = self.initializer_behind(value)
            {
                let parts = self.unit.tree.initializers[inner.index()]
                    .entries
                    .iter()
                    .filter(|part| part.offset + part.size <= entry.size);
                constants.extend(parts.map(|part| Entry { offset: entry.offset + part.offset, ..*part }));
            } else {
                if !self.may_be_folded(value) {
                    return Err(Problem::new(
                        self.span(value),
                        "the initializer of a static object must be a constant",
                    ));
                }
                self.unit[id].ty = self.unit.types.qualified(self.unit[id].ty, Qualifiers::UNMODELLED);
            }
        }
        self.unit.tree.initializers[initializer.index()].entries = constants;
        Ok(())
    }

    /// The initializer of the compound literal or `const` aggregate that a value copies.
    fn initializer_behind(&self, value: ExprId) -> Option<InitializerId> {
        let place = if let ExprKind::Read(place) = self.unit[value].kind { place } else { value };
        let ExprKind::Variable(id) = self.unit[place].kind else { return None };
        let variable = &self.unit[id];
        let initializer = variable.as_static()?.initializer?;
        let is_fixed = variable.name.is_none() || variable.ty.qualifiers.has(Qualifiers::CONST);
        (is_fixed && !self.unit.types.innermost(variable.ty).qualifiers.has(Qualifiers::UNMODELLED))
            .then_some(initializer)
    }
}
