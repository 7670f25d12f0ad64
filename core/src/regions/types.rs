//! What C's types suggest about memory. They shape inputs, split copies and give names, but no proof trusts them.

use rustc_hash::FxHashSet;
use slh_frontend::ir::{BitField, Module, Scalar, TypeId, TypeKind};

use super::target::Footprint;

/// A longer array is not taken element by element.
pub(crate) const MAX_ELEMENTS: u64 = 32;
const MAX_PIECES: usize = 256;

/// A scalar within an object, or else a run of bytes: text, a union, a long array or padding.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub offset: u64,
    pub size: u64,
    pub scalar: Option<Scalar>,
    pub bit_field: Option<BitField>,
    /// Padding has none.
    pub ty: Option<TypeId>,
    /// Such as `.info.age` or `[2]`.
    pub path: String,
}

pub(crate) fn is_byte(module: &Module, ty: TypeId) -> bool {
    matches!(module[ty].kind, TypeKind::Integer { integer, .. } if integer.bits == 8)
}

pub(crate) fn is_char(module: &Module, ty: TypeId) -> bool {
    matches!(module[ty].kind, TypeKind::Integer { is_char: true, .. })
}

/// The pieces of an object of this type, which together cover `size` bytes.
pub(crate) fn pieces(module: &Module, ty: Option<TypeId>, size: u64) -> Vec<Piece> {
    let bytes = |offset, size, ty, path| Piece { offset, size, scalar: None, bit_field: None, ty, path };
    let Some(ty) = ty.filter(|&ty| module[ty].size == Some(size)) else {
        return vec![bytes(0, size, ty, String::new())];
    };
    let (mut found, mut covered) = (Vec::new(), 0);
    let mut pending = vec![(0, ty, None, String::new())];
    while let Some((offset, ty, bit_field, path)) = pending.pop() {
        // Empty structs make no pieces, so a nest of them would never run out of room.
        let has_room = found.len() + pending.len() < MAX_PIECES && module[ty].size != Some(0);
        match &module[ty].kind {
            TypeKind::Record(record) if !record.is_union && has_room => {
                pending.extend(record.members.iter().rev().map(|member| {
                    let path = member.name.as_ref().map_or_else(|| path.clone(), |name| format!("{path}.{name}"));
                    (offset + member.offset, member.ty, member.bit_field, path)
                }))
            }
            &TypeKind::Array(element, Some(length @ ..=MAX_ELEMENTS)) if has_room && !is_byte(module, element) => {
                let stride = module[element].size.unwrap_or(0);
                pending
                    .extend((0..length).rev().map(|at| (offset + at * stride, element, None, format!("{path}[{at}]"))));
            }
            _ => {
                let length = bit_field.map_or(module[ty].size.unwrap_or(0), BitField::bytes);
                if offset > covered {
                    found.push(bytes(covered, offset - covered, None, String::new()));
                }
                if length > 0 && bit_field.is_none_or(|field| field.width > 0) {
                    found.push(Piece { scalar: module.scalar(ty), bit_field, ..bytes(offset, length, Some(ty), path) });
                }
                covered = covered.max(offset + length);
            }
        }
    }
    found.extend((covered < size).then(|| bytes(covered, size - covered, None, String::new())));
    found
}

/// The pointers in an object of this type, each by its offset and what it points to.
pub(crate) fn pointers(module: &Module, ty: TypeId) -> impl Iterator<Item = (i64, TypeId)> + use<'_> {
    let all = module[ty].size.map(|size| pieces(module, Some(ty), size)).unwrap_or_default();
    all.into_iter().filter_map(|piece| Some((piece.offset as i64, module.pointee(piece.ty?)?)))
}

pub(crate) fn has_part(module: &Module, whole: TypeId, part: TypeId) -> bool {
    let (mut pending, mut seen) = (vec![whole], FxHashSet::default());
    while let Some(ty) = pending.pop() {
        match &module[ty].kind {
            _ if ty == part => return true,
            _ if !seen.insert(ty) => {}
            TypeKind::Record(record) => pending.extend(record.members.iter().map(|member| member.ty)),
            &TypeKind::Array(element, _) => pending.push(element),
            _ => {}
        }
    }
    false
}

/// The offset of the first pointer to its own type, which makes a struct a cell.
pub(crate) fn link(module: &Module, ty: TypeId) -> Option<i64> {
    fn find(module: &Module, within: TypeId, cell: TypeId) -> Option<u64> {
        match &module[within].kind {
            TypeKind::Pointer(pointee) => (*pointee == cell).then_some(0),
            TypeKind::Record(record) if !record.is_union => {
                record.members.iter().find_map(|member| Some(member.offset + find(module, member.ty, cell)?))
            }
            _ => None,
        }
    }
    matches!(module[ty].kind, TypeKind::Record(_)).then(|| find(module, ty, ty))?.map(|offset| offset as i64)
}

/// The type that starts at this offset and is no struct or array, unless a union leaves that open.
fn scalar_at(module: &Module, mut ty: TypeId, mut offset: u64) -> Option<TypeId> {
    loop {
        match &module[ty].kind {
            TypeKind::Record(record) if !record.is_union => {
                let member = record.members.iter().rfind(|member| member.offset <= offset)?;
                (ty, offset) = (member.ty, offset - member.offset);
            }
            &TypeKind::Array(element, _) => (ty, offset) = (element, offset.checked_rem(module[element].size?)?),
            _ => return (offset == 0).then_some(ty),
        }
    }
}

fn is_flexible(module: &Module, ty: TypeId) -> bool {
    let TypeKind::Record(record) = &module[ty].kind else { return false };
    record.members.last().is_some_and(|last| matches!(module[last.ty].kind, TypeKind::Array(_, None | Some(0 | 1))))
}

/// What the pointers in these bits of an object point to, if its type has a pointer of one type at each.
pub(crate) fn pointee_at(module: &Module, ty: TypeId, footprint: Footprint) -> Option<TypeId> {
    // Beyond its type, an object is taken to be an array.
    let period = module[ty].size.filter(|&size| size > 0 && !is_flexible(module, ty)).unwrap_or(u64::MAX);
    let at = |bit: i64| module.pointee(scalar_at(module, ty, u64::try_from(bit / 8).ok()? % period)?);
    let first = at(footprint.first)?;
    // Members repeat with the period of the array that they are in.
    footprint.starts().take(2 * MAX_ELEMENTS as usize).all(|start| at(start) == Some(first)).then_some(first)
}
