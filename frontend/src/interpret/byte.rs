//! One byte of memory. As in CompCert's memory model, it is a number, or a part of a pointer, or has no value yet.

use super::value::Pointer;

/// The low 8 bits are its value, the next 8 say which of those are missing, and the flags above say why. If the top
/// bit is set, the rest is an entry of the [`PointerTable`] and which of its bytes this is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Byte(u32);

const MISSING: u32 = 0xff00;
const IS_UNKNOWN: u32 = 1 << 16;
const IS_COPIED: u32 = 1 << 17;
const IS_INPUT: u32 = 1 << 18;
const IS_LONG_DOUBLE: u32 = 1 << 19;
const IS_NAN: u32 = 1 << 20;
const IS_POINTER: u32 = 1 << 31;

impl Byte {
    pub const ZERO: Self = Self(0);
    pub const UNSET: Self = Self(MISSING);
    pub const UNKNOWN: Self = Self(MISSING | IS_UNKNOWN);
    /// It had a value when the run started, which has not been asked for yet.
    pub const INPUT: Self = Self(MISSING | IS_INPUT);

    pub fn of(value: u8) -> Self {
        Self(value.into())
    }

    /// A `long double` is kept as a `double`, so its bytes mean nothing to any other type.
    pub fn of_long_double(value: u8) -> Self {
        Self(u32::from(value) | MISSING | IS_UNKNOWN | IS_LONG_DOUBLE)
    }

    /// Machines and compilers differ in the sign and the payload of a NaN, so only its own type can read it.
    pub fn of_nan(part: usize, size: usize) -> Self {
        Self((size << 4 | part) as u32 & 0xff | MISSING | IS_UNKNOWN | IS_NAN)
    }

    pub fn of_pointer(entry: u32, part: u8) -> Self {
        Self(IS_POINTER | entry << 4 | u32::from(part & 15))
    }

    #[inline]
    pub fn value(self) -> Option<u8> {
        u8::try_from(self.0).ok()
    }

    pub fn long_double(self) -> Option<u8> {
        self.has(IS_LONG_DOUBLE).then_some(self.0 as u8)
    }

    /// The entry, and which of its bytes this is.
    #[inline]
    pub fn pointer(self) -> Option<(u32, u8)> {
        (self.0 & IS_POINTER != 0).then_some(((self.0 & !IS_POINTER) >> 4, self.0 as u8 & 15))
    }

    fn has(self, flag: u32) -> bool {
        self.0 & IS_POINTER == 0 && self.0 & flag != 0
    }

    pub fn is_input(self) -> bool {
        self.has(IS_INPUT)
    }

    pub fn bits(self) -> u8 {
        self.0 as u8 & !self.missing()
    }

    pub fn missing(self) -> u8 {
        if self.pointer().is_some() { u8::MAX } else { (self.0 >> 8) as u8 }
    }

    /// Whether its missing bits were never set.
    pub fn is_unset(self) -> bool {
        self.has(MISSING) && !self.has(IS_UNKNOWN | IS_INPUT)
    }

    /// Whether a read may choose its missing bits. A copy may not, because it must agree with its original.
    pub fn is_free(self) -> bool {
        self.is_unset() && !self.has(IS_COPIED)
    }

    pub fn copied(self) -> Self {
        if self.is_unset() { Self(self.0 | IS_COPIED) } else { self }
    }

    /// With the bits of `mask` taken from `value`, or unknown if there is none.
    pub fn with_bits(self, mask: u8, value: Option<u8>) -> Self {
        let old = if self.pointer().is_some() || self.has(IS_LONG_DOUBLE | IS_NAN) { Self::UNKNOWN } else { self };
        let (mask, kept) = (u32::from(mask), old.0 & !(u32::from(mask) * 0x101));
        match value {
            Some(value) if kept & MISSING == 0 => Self(kept & 0xff | u32::from(value) & mask),
            Some(value) => Self(kept | u32::from(value) & mask),
            None => Self(kept | mask << 8 | IS_UNKNOWN),
        }
    }
}

/// The pointers that are stored in memory, each with a count of the bytes that belong to it.
#[derive(Default)]
pub struct PointerTable {
    entries: Vec<(Pointer, u32)>,
    vacant: Vec<u32>,
}

impl PointerTable {
    /// The entry is in use once a byte is counted for it.
    pub fn add(&mut self, pointer: Pointer) -> u32 {
        if let Some(entry) = self.vacant.pop() {
            self.entries[entry as usize] = (pointer, 0);
            return entry;
        }
        self.entries.push((pointer, 0));
        self.entries.len() as u32 - 1
    }

    #[inline]
    pub fn get(&self, entry: u32) -> Pointer {
        self.entries[entry as usize].0
    }

    pub fn retain(&mut self, entry: u32) {
        self.entries[entry as usize].1 += 1;
    }

    /// Keeps the entry for good, because registers are not counted.
    pub fn pin(&mut self, entry: u32) {
        self.entries[entry as usize].1 |= 1 << 31;
    }

    pub fn release(&mut self, entry: u32) -> Pointer {
        let (pointer, count) = &mut self.entries[entry as usize];
        *count -= 1;
        if *count == 0 {
            self.vacant.push(entry);
        }
        *pointer
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }
}
