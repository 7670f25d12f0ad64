//! What compilers and SV-COMP provide that has no plain twin in the library.

use super::row::*;

const BITS: Returns = Computed(At(0), At(64));
const TRUTH: Returns = Computed(At(0), At(1));
const NOT_ZERO: &[Use] = &[Within(1, 0xffff_ffff)];

pub const ROWS: &[Model] = &[
    row("__builtin_va_start", &[Escapes], Nothing),
    row("__builtin_va_end", &[Value], Nothing),
    row("__builtin_va_copy", &[Escapes, Escapes], Nothing),
    // No row can say that the argument must be there, and of the right type.
    row("__builtin_va_arg", &[Escapes], Unknown).unmodelled(),
    row("__builtin_unreachable", &[], Nothing).then(Control::Fails),
    row("__builtin_trap", &[], Nothing).then(Control::Fails),
    row("reach_error", &[], Nothing).then(Control::Fails),
    row("__VERIFIER_error", &[], Nothing).then(Control::Fails),
    row("__builtin_prefetch", &[Value], Nothing),
    row("__builtin_object_size", &[Value, Value], NUMBER),
    row("__builtin_dynamic_object_size", &[Value, Value], NUMBER),
    row("__builtin_popcount", &[Value], BITS),
    row("__builtin_popcountl", &[Value], BITS),
    row("__builtin_popcountll", &[Value], BITS),
    row("__builtin_parity", &[Value], TRUTH),
    row("__builtin_parityl", &[Value], TRUTH),
    row("__builtin_parityll", &[Value], TRUTH),
    row("__builtin_clz", NOT_ZERO, Computed(At(0), At(31))),
    row("__builtin_ctz", NOT_ZERO, Computed(At(0), At(31))),
    // A range cannot leave out only the zero of 64 bits, for which these give any number.
    row("__builtin_clzl", &[Value], NUMBER),
    row("__builtin_clzll", &[Value], NUMBER),
    row("__builtin_ctzl", &[Value], NUMBER),
    row("__builtin_ctzll", &[Value], NUMBER),
    row("__builtin_clrsb", &[Value], BITS),
    row("__builtin_clrsbl", &[Value], BITS),
    row("__builtin_clrsbll", &[Value], BITS),
    row("__builtin_bswap16", &[Value], NUMBER),
    row("__builtin_bswap32", &[Value], NUMBER),
    row("__builtin_bswap64", &[Value], NUMBER),
    row("__builtin_add_overflow", &[Value, Value, OUT], TRUTH),
    row("__builtin_sub_overflow", &[Value, Value, OUT], TRUTH),
    row("__builtin_mul_overflow", &[Value, Value, OUT], TRUTH),
];
