//! Questions about C types, which give inputs their shapes and pictures their names. Any id may be out of range.

use crate::ir::{Integer, Member, Module, Record, Scalar, TypeId, TypeKind};

/// Types nest no deeper, unless they are ill-formed and contain themselves.
pub const MAX_NESTING: usize = 64;

pub fn kind(module: &Module, ty: TypeId) -> &TypeKind {
    module.types.get(ty.index()).map_or(&TypeKind::Opaque, |ty| &ty.kind)
}

pub fn size(module: &Module, ty: TypeId) -> Option<u64> {
    module.types.get(ty.index())?.size
}

pub fn pointee(module: &Module, ty: TypeId) -> Option<TypeId> {
    if let &TypeKind::Pointer(pointee) = kind(module, ty) { Some(pointee) } else { None }
}

pub fn record(module: &Module, ty: TypeId) -> Option<&Record> {
    if let TypeKind::Record(record) = kind(module, ty) { Some(record) } else { None }
}

/// Whether an argument of this type is passed as a pointer to a copy.
pub fn is_aggregate(module: &Module, ty: TypeId) -> bool {
    matches!(module.types.get(ty.index()).map(|ty| &ty.kind), Some(TypeKind::Record(_) | TypeKind::Opaque))
}

pub fn is_char(module: &Module, ty: TypeId) -> bool {
    matches!(kind(module, ty), TypeKind::Integer { is_char: true, .. })
}

pub fn is_valid(scalar: Scalar) -> bool {
    match scalar {
        Scalar::Int(integer) => (1..=128).contains(&integer.bits),
        Scalar::Float { bytes } => (1..=16).contains(&bytes),
        Scalar::Pointer => true,
    }
}

pub fn scalar(module: &Module, ty: TypeId) -> Option<Scalar> {
    module.types.get(ty.index()).and_then(|_| module.scalar(ty)).filter(|&scalar| is_valid(scalar))
}

/// The first member of a struct that points to the struct's own type.
pub fn link(module: &Module, ty: TypeId) -> Option<&Member> {
    let record = record(module, ty).filter(|record| !record.is_union)?;
    record.members.iter().find(|member| pointee(module, member.ty) == Some(ty))
}

/// The smallest part of an object that has a given byte.
pub enum Leaf {
    Number(Scalar),
    /// With the struct that it is a member of.
    Pointer {
        pointee: TypeId,
        owner: Option<TypeId>,
    },
    /// An element of an array of `char`.
    Character {
        ty: Integer,
        is_last: bool,
    },
    /// A byte of bit-fields.
    Bits,
    /// A byte of padding, of a union, or of what has no known structure.
    Opaque,
}

/// The leaf at a byte of a type, and where it starts.
pub fn leaf(module: &Module, mut ty: TypeId, offset: u64) -> (Leaf, u64) {
    let (mut start, mut owner) = (0, None);
    for _ in 0..MAX_NESTING {
        let within = offset - start;
        match *kind(module, ty) {
            TypeKind::Pointer(pointee) => return (Leaf::Pointer { pointee, owner }, start),
            TypeKind::Array(element, count) => {
                let Some(stride) = size(module, element).filter(|&stride| stride > 0) else { break };
                if let Some(Scalar::Int(ty)) = scalar(module, element)
                    && is_char(module, element)
                {
                    return (Leaf::Character { ty, is_last: count == Some(within + 1) }, offset);
                }
                (ty, start) = (element, offset - within % stride);
            }
            TypeKind::Record(ref record) if !record.is_union => {
                let has_byte = |member: &&Member| {
                    let size = member.bit_field.map_or(size(module, member.ty), |field| Some(field.bytes()));
                    within.checked_sub(member.offset).is_some_and(|inside| inside < size.unwrap_or(0))
                };
                let Some(member) = record.members.iter().find(has_byte) else { break };
                if member.bit_field.is_some() {
                    return (Leaf::Bits, offset);
                }
                (owner, ty, start) = (Some(ty), member.ty, start + member.offset);
            }
            _ => match scalar(module, ty) {
                Some(scalar) => return (Leaf::Number(scalar), start),
                None => break,
            },
        }
    }
    (Leaf::Opaque, offset)
}
