//! The word for each variant of the IR's plain enums. The printer and the reader share them, so they cannot differ.

use crate::ir::{BinaryOp, CheckKind, Comparison, Dialect, Linkage, Passing, PathFunction, Role};

pub(super) trait Word: Sized {
    fn word(self) -> &'static str;
    fn from_word(word: &str) -> Option<Self>;
}

macro_rules! words {
    ($($name:ident { $($variant:ident $word:literal),* $(,)? })*) => {$(
        impl Word for $name {
            fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }

            fn from_word(word: &str) -> Option<Self> {
                match word {
                    $($word => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    )*};
}

words! {
    Dialect { Slh "slh", C "c" }
    Linkage { Internal "internal", External "external", Tentative "tentative", Weak "weak" }
    Passing { Scalar "scalar", Copy "copy", Result "result" }
    Role { Temporary "temporary", Variable "variable", Object "object", Borrowed "borrowed", Ghost "ghost" }
    Comparison { Eq "eq", Ne "ne", Lt "lt", Le "le", Gt "gt", Ge "ge" }
    BinaryOp {
        Add "add", Sub "sub", Mul "mul", Div "div", Rem "rem",
        And "and", Or "or", Xor "xor", ShiftLeft "shl", ShiftRight "shr",
    }
    PathFunction { Length "path_length", IsPath "is_path", Disjoint "disjoint", Circular "circular", Intact "intact" }
    CheckKind {
        NullDereference "null-dereference",
        InvalidPointer "invalid-pointer",
        UseAfterFree "use-after-free",
        InvalidFree "invalid-free",
        AllocationSize "allocation-size",
        DivisionByZero "division-by-zero",
        Overflow "overflow",
        Assertion "assertion",
        Precondition "precondition",
        InvariantEntry "invariant-entry",
        InvariantStep "invariant-step",
        Postcondition "postcondition",
        Termination "termination",
        MemoryLeak "memory-leak",
        Unmodelled "unmodelled", Frame "frame",
    }
}
