//! Which bytes a pointer may access. Taking a member array or a row narrows them, and some casts widen them again.

use crate::typed::constant::Constant;
use crate::typed::types::{Kind, Length, Ty};
use crate::typed::{ExprId, ExprKind, Unit};

/// How far a pointer into an array may go from the array's start.
#[derive(Clone, Copy)]
pub enum Extent {
    /// As far as the array's type says.
    Declared,
    /// To the end of what holds it.
    Flexible,
}

/// Whether nothing follows the place in the struct that a pointer or a variable starts.
fn is_trailing(unit: &Unit<'_>, place: ExprId) -> bool {
    match unit[place].kind {
        ExprKind::Member(base, field) => {
            let record = &unit.types.records[field.record.0 as usize];
            (record.is_union || field.position as usize + 1 == record.fields.len()) && is_trailing(unit, base)
        }
        ExprKind::Dereference(pointer) => unit.indexed_array(pointer).is_none_or(|array| {
            matches!(unit.types.kind(unit[array].ty), Kind::Array(_, Length::Fixed(1))) && is_trailing(unit, array)
        }),
        _ => true,
    }
}

/// What taking the address of a place, or letting it decay, narrows the window to. `None` if it leaves the window alone.
pub fn narrowing(unit: &Unit<'_>, address: ExprId) -> Option<(ExprId, Extent)> {
    let (ExprKind::Address(place) | ExprKind::Decay(place)) = unit[address].kind else { return None };
    let Kind::Array(_, length) = unit.types.kind(unit[place].ty) else { return None };
    let extent = match (unit[place].kind, length) {
        // The address of a row may step to the next.
        (ExprKind::Dereference(_), _) if matches!(unit[address].kind, ExprKind::Address(_)) => return None,
        // Before C99, a flexible member was written with a length of 0 or 1.
        (ExprKind::Member(..), Length::Fixed(0)) => Extent::Flexible,
        (ExprKind::Member(..), Length::Fixed(1)) if is_trailing(unit, place) => Extent::Flexible,
        (ExprKind::Member(..) | ExprKind::Dereference(_), Length::Unknown) => Extent::Flexible,
        (ExprKind::Member(..) | ExprKind::Dereference(_), _) => Extent::Declared,
        _ => return None,
    };
    Some((place, extent))
}

/// Whether converting the pointer gives access to its whole object, as `container_of` needs.
pub fn widens(unit: &Unit<'_>, pointer: ExprId, to: Ty) -> bool {
    let (Some(from), Some(to)) = (unit.types.pointee(unit[pointer].ty), unit.types.pointee(to)) else { return false };
    if from.is(to) || unit.types.record(to).is_none() {
        return false;
    }
    // A struct that is laid over a member array stays inside it, unless the array is a member of that very struct.
    let Some((array, _)) = narrowing(unit, unit.without_pointer_casts(pointer)) else { return true };
    let outer = |&place: &ExprId| match unit[place].kind {
        ExprKind::Member(base, _) => Some(base),
        ExprKind::Dereference(pointer) => unit.indexed_array(pointer),
        _ => None,
    };
    let starts_with = |whole: ExprId| {
        let first = |&ty: &Ty| Some(unit.types.innermost(unit.types.record(ty)?.fields.first()?.ty));
        std::iter::successors(Some(to), first).any(|ty| ty.is(unit[whole].ty))
    };
    std::iter::successors(outer(&array), outer).any(starts_with)
}

/// The window of a constant pointer, as offsets in its object, unless that is the whole object.
pub fn of_constant(unit: &Unit<'_>, pointer: ExprId) -> Option<(u64, u64)> {
    match unit[pointer].kind {
        ExprKind::Address(place) | ExprKind::Decay(place) => {
            let outer = unit.followed(place).and_then(|pointer| of_constant(unit, pointer));
            let (Some((_, extent)), Some(Constant::Address(_, start))) =
                (narrowing(unit, pointer), unit.address(place))
            else {
                return outer;
            };
            let size = if matches!(extent, Extent::Declared) { unit.types.size(unit[place].ty) } else { None };
            let (low, high) = outer.unwrap_or((0, crate::typed::layout::MAX_SIZE));
            let clamp = |offset: i64| (offset.max(0) as u64).clamp(low, high);
            Some((clamp(start), size.map_or(high, |size| clamp(start.saturating_add_unsigned(size)))))
        }
        ExprKind::Convert(inner) if widens(unit, inner, unit[pointer].ty) => None,
        ExprKind::Convert(inner) | ExprKind::Offset { pointer: inner, .. } => of_constant(unit, inner),
        ExprKind::Conditional(condition, then, otherwise) => {
            of_constant(unit, if unit.evaluate(condition)?.is_true() { then } else { otherwise })
        }
        ExprKind::Read(place) => of_constant(unit, unit.initial_expression(place)??),
        _ => None,
    }
}
