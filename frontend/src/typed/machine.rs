//! The sizes and alignments of the machine that a file was preprocessed for, read from the compiler's own macros.
//!
//! A text without them is taken to be for x86-64 Linux.

use crate::ir::{Integer, Target};
use crate::syntax::directive::Settings;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Rank {
    Bool,
    Char,
    Short,
    Int,
    Long,
    LongLong,
    Int128,
}

impl Rank {
    pub const ALL: [Self; 7] =
        [Self::Bool, Self::Char, Self::Short, Self::Int, Self::Long, Self::LongLong, Self::Int128];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VaList {
    Opaque(u64),
    /// An array of one object of this size, so that it is passed by its address.
    Array(u64),
}

#[derive(Clone, Debug)]
pub struct Machine {
    /// By rank.
    pub bits: [u8; 7],
    pub bytes: [u64; 7],
    pub pointer_bytes: u64,
    pub double_bytes: u64,
    pub long_double_bytes: u64,
    /// No scalar of the standard types needs more than this.
    pub scalar_alignment: u64,
    /// What a bare `aligned` attribute gives.
    pub biggest_alignment: u64,
    /// `long double` has the 80 bits of the x87.
    pub has_x87: bool,
    pub char_is_signed: bool,
    pub is_big_endian: bool,
    pub size_t: Rank,
    /// With whether it is signed.
    pub wchar_t: (Rank, bool),
    pub va_list: VaList,
    pub has_short_enums: bool,
    /// `-fwrapv` gives signed overflow a meaning.
    pub wraps_signed: bool,
    /// On ARM, a bit-field without a name aligns its struct too.
    pub unnamed_bit_fields_align: bool,
    /// Microsoft's layout of bit-fields is not modelled.
    pub has_microsoft_bit_fields: bool,
    /// clang places a bit-field with an alignment of its own in another way than gcc, which is not modelled.
    pub is_clang: bool,
    /// `extern inline` means what it did in GNU C89.
    pub has_gnu_inline: bool,
    /// gcc before 15 zeroes the bytes of a local union beyond the member that its initializer names.
    pub zeroes_whole_unions: bool,
}

impl Machine {
    /// A `width` other than 32 overrides the bits of `int`.
    pub fn new(settings: &Settings<'_>, width: u8) -> Self {
        let has = |name| settings.predefined(name).is_some();
        let size = |name, default: u64| {
            let bytes = settings.predefined(name).and_then(|value| value.parse().ok());
            bytes.filter(|&bytes: &u64| (1..=8).contains(&bytes) && bytes.is_power_of_two()).unwrap_or(default)
        };
        let large = |name, default: u64| {
            let bytes = settings.predefined(name).and_then(|value| value.parse().ok());
            bytes.filter(|bytes| matches!(bytes, 1 | 2 | 4 | 8 | 12 | 16 | 32 | 64)).unwrap_or(default)
        };
        let (short, int, long) = (size("__SIZEOF_SHORT__", 2), size("__SIZEOF_INT__", 4), size("__SIZEOF_LONG__", 8));
        let mut bytes = [1, 1, short, int, long, size("__SIZEOF_LONG_LONG__", 8), 16];
        let mut bits = bytes.map(|bytes| 8 * bytes as u8);
        let pointer_bytes = size("__SIZEOF_POINTER__", 8).max(2);
        let rank_of = |spelling: &str| match spelling.matches("long").count() {
            0 if spelling.contains("short") => Rank::Short,
            0 => Rank::Int,
            1 => Rank::Long,
            _ => Rank::LongLong,
        };
        let mut size_t = settings.predefined("__SIZE_TYPE__").map_or(Rank::Long, rank_of);
        if width != 32 {
            for rank in Rank::Char as usize..=Rank::LongLong as usize {
                let is_above = rank > Rank::Int as usize;
                bits[rank] = if is_above { bits[rank].max(width) } else { bits[rank].min(width) };
                bits[Rank::Int as usize] = width;
                bytes[rank] = bytes[rank].max(Integer { bits: bits[rank], signed: true }.bytes());
            }
            size_t = size_t.max(Rank::Long);
        }
        bits[Rank::Bool as usize] = 1;
        let wchar_t = settings.predefined("__WCHAR_TYPE__").unwrap_or("int");
        let biggest_alignment = large("__BIGGEST_ALIGNMENT__", 16);
        let is_arm = has("__arm__") || has("__aarch64__");
        let is_plain_x86_64 = has("__x86_64__") && !has("_WIN32") || !has("__SIZEOF_POINTER__");
        Self {
            bits,
            bytes,
            pointer_bytes,
            double_bytes: size("__SIZEOF_DOUBLE__", 8).max(4),
            long_double_bytes: large("__SIZEOF_LONG_DOUBLE__", 16).max(4),
            scalar_alignment: if has("__i386__") && !has("_WIN32") { 4 } else { biggest_alignment },
            // x86 raises the macro with the instruction set, but not the attribute.
            biggest_alignment: biggest_alignment.min(16),
            has_x87: settings.predefined("__LDBL_MANT_DIG__").is_none_or(|digits| digits == "64"),
            char_is_signed: !has("__CHAR_UNSIGNED__"),
            is_big_endian: settings.predefined("__BYTE_ORDER__") == Some("__ORDER_BIG_ENDIAN__"),
            size_t,
            wchar_t: (rank_of(wchar_t), !wchar_t.contains("unsigned")),
            va_list: match () {
                () if is_plain_x86_64 => VaList::Array(8 + 2 * pointer_bytes),
                () if has("__s390x__") => VaList::Array(32),
                () if has("__powerpc__") && pointer_bytes == 4 => VaList::Array(12),
                () if has("__aarch64__") && !has("__APPLE__") && !has("_WIN32") => VaList::Opaque(32),
                () => VaList::Opaque(pointer_bytes),
            },
            has_short_enums: settings.predefined("__ARM_SIZEOF_MINIMAL_ENUM") == Some("1")
                || has("__SLH_SHORT_ENUMS__"),
            wraps_signed: has("__SLH_WRAPV__"),
            unnamed_bit_fields_align: is_arm && !has("__APPLE__"),
            has_microsoft_bit_fields: has("_WIN32"),
            is_clang: has("__clang__"),
            has_gnu_inline: has("__GNUC_GNU_INLINE__"),
            zeroes_whole_unions: !has("__clang__")
                && settings.predefined("__GNUC__").is_none_or(|major| major.parse().is_ok_and(|major: u32| major < 15)),
        }
    }

    pub fn integer(&self, rank: Rank, signed: bool) -> Integer {
        Integer { bits: self.bits[rank as usize], signed }
    }

    pub fn target(&self) -> Target {
        Target {
            pointer_bytes: self.pointer_bytes as u8,
            int: self.integer(Rank::Int, true),
            long: self.integer(Rank::Long, true),
            char_is_signed: self.char_is_signed,
            is_big_endian: self.is_big_endian,
        }
    }
}
