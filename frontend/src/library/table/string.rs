//! `string.h` and `strings.h`. A `_chk` twin takes the size of its target as one more argument.

use super::row::*;

const COPY_TO: Use = Writes(Argument(2), CopyOf(1));
const BLOCK: Use = Reads(Argument(2));
const PREFIX: Use = ReadsAtMost(Argument(2));
const STRING_TO: Use = Writes(OneMore(&Length(1)), Content::String);
const PADDED_TO: Use = Writes(Argument(2), Padded(Length(1)));
const TWO_STRINGS: &[Use] = &[ReadsString, ReadsString];
const DUPLICATE: Returns = allocation(OneMore(&Length(0)), Some(Content::String));
const FOUND: Returns = Returns::Within(0);

pub const ROWS: &[Model] = &[
    row("memcpy", &[COPY_TO, BLOCK, Value], FIRST).keeps_apart(0, 1),
    row("__memcpy_chk", &[COPY_TO, BLOCK, Value, Value], FIRST).keeps_apart(0, 1),
    row("mempcpy", &[COPY_TO, BLOCK, Value], Unknown).keeps_apart(0, 1),
    row("memmove", &[COPY_TO, BLOCK, Value], FIRST),
    row("__memmove_chk", &[COPY_TO, BLOCK, Value, Value], FIRST),
    row("bcopy", &[BLOCK, Writes(Argument(2), CopyOf(0)), Value], Nothing),
    row("memset", &[Writes(Argument(2), Fill(1)), Value, Value], FIRST),
    row("__memset_chk", &[Writes(Argument(2), Fill(1)), Value, Value, Value], FIRST),
    row("bzero", &[Writes(Argument(1), Zeros), Value], Nothing),
    row("explicit_bzero", &[Writes(Argument(1), Zeros), Value], Nothing),
    row("memcmp", &[BLOCK, BLOCK, Value], NUMBER),
    row("bcmp", &[BLOCK, BLOCK, Value], NUMBER),
    row("memchr", &[BLOCK, Value, Value], FOUND),
    row("memrchr", &[BLOCK, Value, Value], FOUND),
    row("strlen", &[ReadsString], Exactly(Length(0))),
    row("strnlen", &[ReadsAtMost(Argument(1)), Value], Exactly(Length(0))),
    row("strcpy", &[STRING_TO, ReadsString], FIRST).keeps_apart(0, 1),
    row("__strcpy_chk", &[STRING_TO, ReadsString, Value], FIRST).keeps_apart(0, 1),
    row("stpcpy", &[STRING_TO, ReadsString], Unknown).keeps_apart(0, 1),
    row("__stpcpy_chk", &[STRING_TO, ReadsString, Value], Unknown).keeps_apart(0, 1),
    row("strncpy", &[PADDED_TO, PREFIX, Value], FIRST).keeps_apart(0, 1),
    row("__strncpy_chk", &[PADDED_TO, PREFIX, Value, Value], FIRST).keeps_apart(0, 1),
    row("stpncpy", &[PADDED_TO, PREFIX, Value], Unknown).keeps_apart(0, 1),
    row("strlcpy", &[Writes(Argument(2), ShorterString), ReadsString, Value], Exactly(Length(1))).keeps_apart(0, 1),
    row("strcat", &[Appends(Length(1)), ReadsString], FIRST).keeps_apart(0, 1),
    row("__strcat_chk", &[Appends(Length(1)), ReadsString, Value], FIRST).keeps_apart(0, 1),
    row("strncat", &[Appends(Length(1)), PREFIX, Value], FIRST).keeps_apart(0, 1),
    row("__strncat_chk", &[Appends(Length(1)), PREFIX, Value, Value], FIRST).keeps_apart(0, 1),
    row("strlcat", &[Writes(Argument(2), Bytes), ReadsString, Value], NUMBER).keeps_apart(0, 1),
    row("strdup", &[ReadsString], DUPLICATE),
    row("strndup", &[ReadsAtMost(Argument(1)), Value], DUPLICATE),
    row("strcmp", TWO_STRINGS, NUMBER),
    row("strcasecmp", TWO_STRINGS, NUMBER),
    row("strcoll", TWO_STRINGS, NUMBER),
    row("strncmp", &[PREFIX, PREFIX, Value], NUMBER),
    row("strncasecmp", &[PREFIX, PREFIX, Value], NUMBER),
    // Its target may be null, but only if the size is 0.
    row("strxfrm", &[OrNull(&Writes(Argument(2), Bytes)), ReadsString, Value], NUMBER).unmodelled(),
    row("strchr", &[ReadsString, Value], FOUND),
    row("strchrnul", &[ReadsString, Value], FOUND),
    row("strrchr", &[ReadsString, Value], FOUND),
    row("index", &[ReadsString, Value], FOUND),
    row("rindex", &[ReadsString, Value], FOUND),
    row("strstr", TWO_STRINGS, FOUND),
    row("strcasestr", TWO_STRINGS, FOUND),
    row("strpbrk", TWO_STRINGS, FOUND),
    row("strspn", TWO_STRINGS, Computed(At(0), up_to(Length(0)))),
    row("strcspn", TWO_STRINGS, Computed(At(0), up_to(Length(0)))),
    // These go on in a string that an earlier call kept, and which may be gone by now.
    row("strtok", &[OrNull(&Splits), ReadsString], Unknown).opaque(),
    row("strtok_r", &[OrNull(&Splits), ReadsString, OUT], Unknown).opaque(),
    row("strsep", &[OUT, ReadsString], Unknown).opaque(),
    row("strerror", &[Value], OWN_STRING),
    row("strsignal", &[Value], OWN_STRING),
    row("ffs", &[Value], Computed(At(0), At(64))),
    row("ffsl", &[Value], Computed(At(0), At(64))),
    row("ffsll", &[Value], Computed(At(0), At(64))),
];
