//! The functions that a compiler knows without a declaration, with their types.
//!
//! A prototype is a letter for the result, a colon, and a letter for each parameter. `!` is `void` for a function that
//! never returns, and a last `.` takes further arguments.

use super::Checker;
use crate::typed::machine::Rank;
use crate::typed::types::{Precision, Qualifiers, Signature, Ty};

/// A builtin has the prototype of its plain twin.
pub(super) fn find(name: &str) -> Option<&'static str> {
    let builtin = name.strip_prefix("__builtin_");
    builtin.and_then(only_built_in).or_else(|| standard(builtin.unwrap_or(name)))
}

pub(super) fn never_returns(prototype: &str) -> bool {
    prototype.starts_with('!')
}

fn only_built_in(name: &str) -> Option<&'static str> {
    Some(match name {
        "unreachable" | "trap" => "!:",
        "va_start" | "va_end" => "v:p",
        "va_copy" => "v:pp",
        "va_arg" => "p:p",
        "clz" | "ctz" | "popcount" | "parity" => "i:u",
        "clzl" | "ctzl" | "popcountl" | "parityl" => "i:m",
        "clzll" | "ctzll" | "popcountll" | "parityll" | "clrsbll" | "ffsll" => "i:M",
        "clrsb" => "i:i",
        "clrsbl" | "ffsl" => "i:l",
        "bswap16" => "2:2",
        "bswap32" => "4:4",
        "bswap64" => "8:8",
        "signbit" => "i:d",
        "frame_address" | "return_address" => "p:u",
        "__memcpy_chk" | "__memmove_chk" => "p:pPzz",
        "__memset_chk" => "p:pizz",
        "__strcpy_chk" | "__strcat_chk" | "__stpcpy_chk" => "s:sSz",
        "__strncpy_chk" | "__strncat_chk" => "s:sSzz",
        "__sprintf_chk" => "i:sizS.",
        "__snprintf_chk" => "i:szizS.",
        _ => return None,
    })
}

#[rustfmt::skip]
fn standard(name: &str) -> Option<&'static str> {
    Some(match name {
        "assert" | "assume" => "v:b",
        "nondet" => "i:",
        "new" => "N:",
        "abort" => "!:",
        "exit" | "_exit" | "_Exit" => "!:i",
        "malloc" | "alloca" => "p:z",
        "calloc" | "aligned_alloc" => "p:zz",
        "realloc" => "p:pz",
        "free" => "v:p",
        "memcpy" | "memmove" | "mempcpy" => "p:pPz",
        "memset" => "p:piz",
        "memchr" => "p:Piz",
        "memcmp" | "bcmp" => "i:PPz",
        "bzero" => "v:pz",
        "bcopy" => "v:Ppz",
        "strlen" => "z:S",
        "strnlen" => "z:Sz",
        "strspn" | "strcspn" => "z:SS",
        "strcpy" | "strcat" | "stpcpy" => "s:sS",
        "strncpy" | "strncat" | "stpncpy" => "s:sSz",
        "strcmp" | "strcasecmp" => "i:SS",
        "strncmp" | "strncasecmp" => "i:SSz",
        "strchr" | "strrchr" | "index" | "rindex" => "s:Si",
        "strstr" | "strpbrk" => "s:SS",
        "strdup" => "s:S",
        "strndup" => "s:Sz",
        "printf" | "scanf" => "i:S.",
        "fprintf" | "fscanf" => "i:pS.",
        "sprintf" => "i:sS.",
        "snprintf" => "i:szS.",
        "sscanf" => "i:SS.",
        "puts" | "atoi" => "i:S",
        "fputs" => "i:Sp",
        "fputc" | "putc" => "i:ip",
        "fwrite" => "z:Pzzp",
        "getchar" | "rand" => "i:",
        "abs" | "ffs" | "putchar" | "tolower" | "toupper" | "isalnum" | "isalpha" | "isblank" | "iscntrl" | "isdigit"
        | "isgraph" | "islower" | "isprint" | "ispunct" | "isspace" | "isupper" | "isxdigit" | "isascii" => "i:i",
        "labs" => "l:l",
        "llabs" => "L:L",
        "fabs" | "sqrt" | "cbrt" | "sin" | "cos" | "tan" | "asin" | "acos" | "atan" | "sinh" | "cosh" | "tanh" | "exp"
        | "exp2" | "log" | "log2" | "log10" | "floor" | "ceil" | "round" | "trunc" | "rint" => "d:d",
        "pow" | "fmod" | "atan2" | "hypot" | "fmin" | "fmax" | "copysign" => "d:dd",
        "fabsf" | "sqrtf" | "sinf" | "cosf" | "expf" | "logf" | "floorf" | "ceilf" | "roundf" => "f:f",
        "powf" | "fmodf" | "copysignf" => "f:ff",
        "fabsl" | "sqrtl" => "D:D",
        "ldexp" => "d:di",
        _ => return None,
    })
}

impl Checker<'_> {
    pub(super) fn prototype(&mut self, prototype: &str) -> Ty {
        let mut letters =
            prototype.bytes().filter(|letter| !b":.".contains(letter)).map(|letter| self.lettered_type(letter));
        let (result, parameters) = (letters.next().unwrap_or(Ty::INT), letters.collect());
        let is_variadic = prototype.ends_with('.');
        self.unit.types.function(Signature { result, parameters, is_prototype: true, is_variadic })
    }

    fn lettered_type(&mut self, letter: u8) -> Ty {
        let types = &mut self.unit.types;
        match letter {
            b'v' | b'!' => Ty::VOID,
            b'b' => Ty::BOOL,
            b'i' | b'u' => Ty::integer(Rank::Int, letter == b'i'),
            b'l' | b'm' => Ty::integer(Rank::Long, letter == b'l'),
            b'L' | b'M' => Ty::integer(Rank::LongLong, letter == b'L'),
            b'2' | b'4' | b'8' => types.integer_of_size((letter - b'0').into(), false).unwrap_or(Ty::LONG),
            b'z' => types.size_t(),
            b'f' => Ty::float(Precision::Single),
            b'd' => Ty::DOUBLE,
            b'D' => Ty::float(Precision::Extended),
            b'p' => Ty::VOID_POINTER,
            b's' => types.pointer(Ty::CHAR),
            b'P' | b'S' => {
                let pointee = types.qualified(if letter == b'P' { Ty::VOID } else { Ty::CHAR }, Qualifiers::CONST);
                types.pointer(pointee)
            }
            _ => self.list(),
        }
    }
}
