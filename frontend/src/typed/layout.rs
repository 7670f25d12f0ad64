//! Sizes, alignments and the places of members, as gcc and clang compute them for the System V ABIs.

use super::machine::{Machine, Rank};
use super::types::{Kind, Length, Opaque, Precision, Qualifiers, Ty, Types};
use crate::ir::BitField;

/// No object is larger. It leaves room to count bits, and to add offsets without overflow.
pub const MAX_SIZE: u64 = 1 << 60;

impl Types<'_> {
    pub(super) fn float_bytes(&self, precision: Precision) -> u64 {
        match precision {
            Precision::Half => 2,
            Precision::Single => 4,
            Precision::Double => self.machine.double_bytes,
            Precision::Extended => self.machine.long_double_bytes,
            Precision::Quadruple => 16,
        }
    }

    /// In bytes, if the type is complete and of a fixed size.
    pub fn size(&self, ty: Ty) -> Option<u64> {
        match self.kind(ty) {
            Kind::Integer(rank, _) => Some(self.machine.bytes[rank as usize]),
            Kind::Float(precision) => Some(self.float_bytes(precision)),
            Kind::Pointer(_) => Some(self.machine.pointer_bytes),
            Kind::Array(element, Length::Fixed(length)) => {
                self.size(element)?.checked_mul(length).filter(|&size| size <= MAX_SIZE)
            }
            Kind::Record(id) => Some(self.records[id.0 as usize].layout?.0),
            Kind::Opaque(Opaque::VaList(size) | Opaque::Vector(_, size) | Opaque::Number(size)) => Some(size),
            Kind::Opaque(Opaque::Complex(part)) => Some(2 * self.size(part)?),
            Kind::Void | Kind::Function(_) | Kind::Array(_, Length::Unknown | Length::Variable(_)) => None,
        }
    }

    /// How far a pointer to this type moves with each step. GNU C counts `void` and functions as one byte.
    pub fn stride(&self, ty: Ty) -> Option<u64> {
        if matches!(self.kind(ty), Kind::Void | Kind::Function(_)) { Some(1) } else { self.size(ty) }
    }

    /// What a member of this type needs.
    pub fn alignment(&self, ty: Ty) -> u64 {
        let natural = |size: u64| 1 << size.max(1).trailing_zeros();
        let plain = ty.requested_alignment().unwrap_or_else(|| match self.kind(ty) {
            Kind::Void | Kind::Function(_) => 1,
            Kind::Array(element, _) | Kind::Opaque(Opaque::Complex(element)) => self.alignment(element),
            Kind::Record(id) => self.records[id.0 as usize].layout.map_or(1, |(_, alignment)| alignment),
            Kind::Opaque(Opaque::VaList(_)) => self.alignment(Ty::VOID_POINTER),
            Kind::Opaque(Opaque::Vector(_, size) | Opaque::Number(size)) => natural(size),
            Kind::Float(Precision::Quadruple) | Kind::Integer(Rank::Int128, _) => self.machine.biggest_alignment,
            Kind::Integer(..) | Kind::Float(_) | Kind::Pointer(_) => {
                natural(self.size(ty).unwrap_or(1)).min(self.machine.scalar_alignment)
            }
        });
        let atomic = ty.qualifiers.has(Qualifiers::ATOMIC).then(|| self.size(ty)).flatten();
        atomic.filter(|size| size.is_power_of_two() && *size <= 16).map_or(plain, |size| size.max(plain))
    }

    /// What `__alignof__` gives. On i386 a `double` prefers 8 bytes, though a member gets 4.
    pub fn preferred_alignment(&self, ty: Ty) -> u64 {
        let element = self.innermost(ty);
        let is_plain = ty.requested_alignment().or(element.requested_alignment()).is_none();
        if is_plain && self.is_arithmetic(element) && self.size(element) == Some(8) {
            return self.machine.biggest_alignment.min(8);
        }
        self.alignment(ty)
    }
}

/// What a member asks for.
pub struct Request {
    pub size: u64,
    /// That of its type.
    pub alignment: u64,
    /// From an attribute or `_Alignas` on the member itself.
    pub requested_alignment: Option<u64>,
    pub is_packed: bool,
    pub width: Option<u8>,
    pub is_named: bool,
}

pub struct Placed {
    pub offset: u64,
    pub alignment: u64,
    pub bit_field: Option<BitField>,
}

/// Places the members of one struct or union, in order.
pub struct Layout {
    is_union: bool,
    /// From `#pragma pack`.
    packing: Option<u64>,
    unnamed_bit_fields_align: bool,
    /// In bits.
    end: u128,
    alignment: u64,
}

impl Layout {
    pub fn new(machine: &Machine, is_union: bool, packing: Option<u64>) -> Self {
        Self { is_union, packing, unnamed_bit_fields_align: machine.unnamed_bit_fields_align, end: 0, alignment: 1 }
    }

    pub fn place(&mut self, member: &Request) -> Placed {
        let bits = |bytes: u64| 8 * u128::from(bytes);
        let capped = |alignment: u64| self.packing.map_or(alignment, |packing| alignment.min(packing));
        let requested = member.requested_alignment.unwrap_or(1);
        let mut alignment = capped(if member.is_packed { requested } else { member.alignment.max(requested) });
        let mut start = if self.is_union { 0 } else { self.end };
        match member.width {
            None => start = start.next_multiple_of(bits(alignment)),
            Some(0) => {
                alignment = member.alignment.max(requested);
                start = start.next_multiple_of(bits(alignment));
            }
            Some(width) => {
                if let Some(requested) = member.requested_alignment {
                    start = start.next_multiple_of(bits(capped(requested)));
                }
                // A bit-field may not touch more units of its alignment than its type does.
                let unit = bits(member.alignment);
                let straddles = (start % unit + u128::from(width)).div_ceil(unit) > bits(member.size) / unit;
                if self.packing.is_some() {
                    alignment = capped(member.alignment.max(requested));
                } else if straddles && !member.is_packed {
                    start = start.next_multiple_of(unit);
                }
            }
        }
        if member.width.is_none() || member.is_named || self.unnamed_bit_fields_align {
            self.alignment = self.alignment.max(alignment);
        }
        self.end = self.end.max(start + member.width.map_or(bits(member.size), u128::from));
        let bit_field = member.width.map(|width| BitField { shift: (start % 8) as u8, width });
        Placed { offset: (start / 8).min(MAX_SIZE.into()) as u64, alignment, bit_field }
    }

    /// The size and the alignment, unless the type is too large.
    pub fn finish(self, requested_alignment: Option<u64>) -> Option<(u64, u64)> {
        let alignment = self.alignment.max(requested_alignment.unwrap_or(1));
        let size = self.end.div_ceil(8).next_multiple_of(alignment.into());
        (size <= MAX_SIZE.into()).then_some((size as u64, alignment))
    }
}
