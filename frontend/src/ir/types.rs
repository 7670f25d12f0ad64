//! What registers hold, and the C types that name the parts of objects.
//!
//! No instruction's meaning depends on a C type. Types give names to pictures and shapes to inputs.

use super::{Name, TypeId};

/// A two's complement or unsigned integer of 1 to 128 bits. `_Bool` and the result of a comparison have 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Integer {
    pub bits: u8,
    pub signed: bool,
}

impl Integer {
    pub const BOOL: Self = Self { bits: 1, signed: false };

    /// How many bytes a load or a store touches.
    pub fn bytes(self) -> u64 {
        u64::from(self.bits).div_ceil(8).next_power_of_two()
    }

    /// The value of this type with the same low bits. An unsigned one of 128 bits is kept as its bit pattern.
    pub fn wrap(self, value: i128) -> i128 {
        let spare = 128 - u32::from(self.bits);
        if self.signed { value << spare >> spare } else { ((value as u128) << spare >> spare) as i128 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scalar {
    Int(Integer),
    Float { bytes: u8 },
    Pointer,
}

/// The facts about the machine that instructions and library models depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Target {
    pub pointer_bytes: u8,
    pub int: Integer,
    pub long: Integer,
    pub char_is_signed: bool,
    pub is_big_endian: bool,
}

impl Target {
    pub fn size_of(self, scalar: Scalar) -> u64 {
        match scalar {
            Scalar::Int(integer) => integer.bytes(),
            Scalar::Float { bytes } => bytes.into(),
            Scalar::Pointer => self.pointer_bytes.into(),
        }
    }

    pub fn size_t(self) -> Integer {
        Integer { bits: 8 * self.pointer_bytes, signed: false }
    }
}

/// The bits of a bit-field, counted from the first bit of the first byte that it touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BitField {
    /// Below 8.
    pub shift: u8,
    pub width: u8,
}

impl BitField {
    pub fn bytes(self) -> u64 {
        (u64::from(self.shift) + u64::from(self.width)).div_ceil(8)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub kind: TypeKind,
    /// In bytes, if the type is complete and of a fixed size.
    pub size: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TypeKind {
    Void,
    Integer {
        integer: Integer,
        /// It is plain `char`, so that pointers to it and arrays of it usually hold strings.
        is_char: bool,
    },
    Float {
        bytes: u8,
    },
    Pointer(TypeId),
    Array(TypeId, Option<u64>),
    Record(Record),
    Function,
    /// Bytes without a structure that slh knows, such as a `va_list` or a vector.
    Opaque,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Record {
    /// As the user would write it, such as `struct node`.
    pub name: Name,
    pub is_union: bool,
    /// A system header declares it, as with `FILE`.
    pub is_system: bool,
    pub members: Vec<Member>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Member {
    /// An anonymous struct or union has none.
    pub name: Option<Name>,
    pub offset: u64,
    pub bit_field: Option<BitField>,
    pub ty: TypeId,
}
