//! How values lie in bytes, in either byte order.

use smallvec::SmallVec;

use super::byte::Byte;
use super::memory::{Location, Memory};
use super::stop::Result;
use super::value::{Pointer, Value};
use crate::ir::{BitField, Scalar, Target};

/// The bytes of one scalar or bit-field.
pub type Bytes = SmallVec<[Byte; 20]>;

/// The number in the bytes, if each has a value.
#[inline]
pub fn number(bytes: &[Byte], target: Target) -> Option<u128> {
    if let (&[first, second, third, fourth], false) = (bytes, target.is_big_endian) {
        return Some(u32::from_le_bytes([first.value()?, second.value()?, third.value()?, fourth.value()?]).into());
    }
    let push = |number: u128, byte: &Byte| Some(number << 8 | u128::from(byte.value()?));
    if target.is_big_endian { bytes.iter().try_fold(0, push) } else { bytes.iter().rev().try_fold(0, push) }
}

/// The byte at `offset` of a number that takes `size` bytes.
#[inline]
pub fn byte_of(number: u128, offset: usize, size: usize, target: Target) -> u8 {
    let place = if target.is_big_endian { size - 1 - offset } else { offset };
    number.checked_shr(8 * place as u32).unwrap_or(0) as u8
}

/// The pointer of which these are consecutive bytes, and which of its bytes the first is.
#[inline]
pub fn pointer(bytes: &[Byte], memory: &Memory) -> Option<(Pointer, u8)> {
    let (entry, first) = bytes.first()?.pointer()?;
    let pointer = memory.pointers.get(entry);
    if bytes.iter().zip(first..).all(|(&byte, part)| byte == Byte::of_pointer(entry, part)) {
        return Some((pointer, first));
    }
    // Bytes that were copied one by one may come from several entries.
    let belongs = |(byte, wanted): (&Byte, u8)| {
        byte.pointer().is_some_and(|(other, part)| part == wanted && memory.pointers.get(other) == pointer)
    };
    bytes.iter().zip(first..).all(belongs).then_some((pointer, first))
}

pub fn float(bits: u128, bytes: u8) -> Value {
    match bytes {
        4 => Value::Float(f32::from_bits(bits as u32).into()),
        8 => Value::Float(f64::from_bits(bits as u64)),
        9.. => extended(bits).map_or(Value::Unknown, Value::Float),
        _ => Value::Unknown,
    }
}

/// A `long double` in the x87's format or in IEEE 754's of 128 bits, if it is zero or a normal `double`.
fn extended(bits: u128) -> Option<f64> {
    // Only the x87's leaves the top bytes empty. It stores the leading one, which the other leaves out.
    let (head, fraction) = if bits >> 80 == 0 { (bits >> 64, bits << 65) } else { (bits >> 112, bits << 16) };
    let exponent = if head & 0x7fff == 0 && fraction == 0 { 0 } else { (head & 0x7fff).checked_sub(16383 - 1023)? };
    let is_double = exponent < 0x7ff && fraction << 52 == 0 && (exponent > 0 || head & 0x7fff == 0);
    is_double.then(|| f64::from_bits((head >> 15 << 63 | exponent << 52 | fraction >> 76) as u64))
}

pub fn long_double(bytes: &[Byte]) -> Option<f64> {
    let parts: Option<SmallVec<[u8; 16]>> = bytes.iter().map(|byte| byte.long_double()).collect();
    Some(f64::from_le_bytes(*parts?.first_chunk()?))
}

#[inline]
pub fn store(memory: &mut Memory, at: Location, value: &Value, scalar: Scalar, target: Target) -> Result<()> {
    let size = target.size_of(scalar) as usize;
    let number = match *value {
        Value::Int(number) => number as u128,
        Value::Float(number) if size == 4 => (number as f32).to_bits().into(),
        Value::Float(number) if size == 8 => number.to_bits().into(),
        Value::Float(number) if size > 8 => {
            return memory.write_with(at, size, |offset| Byte::of_long_double(number.to_le_bytes()[offset % 8]));
        }
        Value::Pointer(pointer) if pointer.number().is_some() => pointer.offset as u128,
        Value::Pointer(pointer) if size == target.pointer_bytes.into() => {
            let entry = memory.pointers.add(pointer);
            return store_parts(memory, at, entry, 0, size);
        }
        Value::Fragment { entry, first, bytes } if size == bytes.into() => {
            return store_parts(memory, at, entry, first, size);
        }
        Value::Unset(_) | Value::Empty => return memory.write_with(at, size, |_| Byte::UNSET),
        Value::Float(_) | Value::Pointer(_) | Value::Fragment { .. } | Value::Unknown => {
            return memory.write_with(at, size, |_| Byte::UNKNOWN);
        }
    };
    store_number(memory, at, number, size, target)
}

#[inline]
pub fn store_number(memory: &mut Memory, at: Location, number: u128, size: usize, target: Target) -> Result<()> {
    let bytes = number.to_le_bytes();
    memory.write_with(at, size, |offset| {
        Byte::of(bytes[if target.is_big_endian { size - 1 - offset } else { offset } % 16])
    })
}

fn store_parts(memory: &mut Memory, at: Location, entry: u32, first: u8, size: usize) -> Result<()> {
    let bytes: [Byte; 16] = std::array::from_fn(|part| Byte::of_pointer(entry, first + part as u8));
    memory.write(at, &bytes[..size.min(16)])
}

/// The bits that a bit-field has in one of its bytes.
pub struct Piece {
    pub mask: u8,
    /// The place in the field's value of the lowest of them.
    place: u32,
}

impl Piece {
    pub fn extract(&self, byte: u8) -> u128 {
        u128::from((byte & self.mask) >> self.mask.trailing_zeros()) << self.place
    }

    pub fn insert(&self, value: u128) -> u8 {
        ((value >> self.place) as u8) << self.mask.trailing_zeros() & self.mask
    }
}

/// One for each byte. A big-endian target counts bits from the most significant.
pub fn pieces(field: BitField, target: Target) -> impl Iterator<Item = Piece> {
    let (start, end) = (u32::from(field.shift), u32::from(field.shift) + u32::from(field.width));
    (0..field.bytes() as u32).map(move |byte| {
        let (from, to) = (start.max(8 * byte), end.min(8 * byte + 8));
        let ones = ((1u32 << (to - from)) - 1) as u8;
        if target.is_big_endian {
            Piece { mask: ones << (8 * byte + 8 - to), place: end - to }
        } else {
            Piece { mask: ones << (from - 8 * byte), place: from - start }
        }
    })
}
