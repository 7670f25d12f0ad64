//! `stdio.h`, `err.h` and `conio.h`.

use super::row::*;

const BYTE_OR_EOF: Returns = Input(At(-1), At(255));
const BYTE_WRITTEN: Returns = Computed(At(-1), At(255));
const TEXT_TO: Use = Writes(OneMore(&Printed), Content::String);
const BOUNDED_TO: Use = Writes(Argument(1), ShorterString);
const MESSAGE: Use = OrNull(&ReadsString);
/// A `va_list`. What it holds is out of a row's sight, so its users are unmodelled.
const LIST: Use = Escapes;

pub fn has(model: &Model) -> bool {
    ROWS.iter().any(|row| row.name == model.name)
}

pub const ROWS: &[Model] = &[
    row("printf", &[ReadsString], COUNT).prints(),
    row("__printf_chk", &[Value, ReadsString], COUNT).prints(),
    row("fprintf", &[Stream, ReadsString], COUNT).prints(),
    row("__fprintf_chk", &[Stream, Value, ReadsString], COUNT).prints(),
    row("dprintf", &[Value, ReadsString], COUNT).prints(),
    row("sprintf", &[TEXT_TO, ReadsString], Exactly(Printed)).prints().keeps_apart(0, 1),
    row("__sprintf_chk", &[TEXT_TO, Value, Value, ReadsString], Exactly(Printed)).prints().keeps_apart(0, 3),
    row("snprintf", &[BOUNDED_TO, Value, ReadsString], Exactly(Printed)).prints().keeps_apart(0, 2),
    row("__snprintf_chk", &[BOUNDED_TO, Value, Value, Value, ReadsString], Exactly(Printed)).prints().keeps_apart(0, 4),
    row("asprintf", &[OUT, ReadsString], COUNT).prints().opaque(),
    row("vprintf", &[ReadsString, LIST], COUNT).unmodelled(),
    row("vfprintf", &[Stream, ReadsString, LIST], COUNT).unmodelled(),
    row("vdprintf", &[Value, ReadsString, LIST], COUNT).unmodelled(),
    row("vsprintf", &[TEXT_TO, ReadsString, LIST], COUNT).unmodelled(),
    row("vsnprintf", &[BOUNDED_TO, Value, ReadsString, LIST], COUNT).unmodelled(),
    row("vasprintf", &[OUT, ReadsString, LIST], COUNT).unmodelled(),
    row("scanf", &[ReadsString], Scanned).scans(),
    row("fscanf", &[Stream, ReadsString], Scanned).scans(),
    row("sscanf", &[ReadsString, ReadsString], Scanned).scans().keeps_apart(0, 2),
    row("vscanf", &[ReadsString, LIST], COUNT).unmodelled(),
    row("vfscanf", &[Stream, ReadsString, LIST], COUNT).unmodelled(),
    row("vsscanf", &[ReadsString, ReadsString, LIST], COUNT).unmodelled(),
    row("puts", &[ReadsString], COUNT),
    row("fputs", &[ReadsString, Stream], COUNT),
    row("putchar", &[Value], BYTE_WRITTEN),
    row("putc", &[Value, Stream], BYTE_WRITTEN),
    row("fputc", &[Value, Stream], BYTE_WRITTEN),
    row("fwrite", &[Reads(Product(1, 2)), Value, Value, Stream], Computed(At(0), up_to(Argument(2)))),
    row("perror", &[MESSAGE], Nothing),
    row("getchar", &[], BYTE_OR_EOF),
    row("getc", &[Stream], BYTE_OR_EOF),
    row("fgetc", &[Stream], BYTE_OR_EOF),
    row("ungetc", &[Value, Stream], BYTE_WRITTEN),
    row("gets", &[Writes(Unlimited, ShorterString)], ArgumentOrNull(0)),
    row("fgets", &[BOUNDED_TO, Value, Stream], ArgumentOrNull(0))
        .assuming("when `fgets` returns null, it has left its buffer alone, as it does unless a read fails"),
    row("fread", &[Writes(Product(1, 2), Bytes), Value, Value, Stream], Input(At(0), up_to(Argument(2)))),
    row("getline", &[OUT, OUT, Stream], COUNT).opaque(),
    row("getdelim", &[OUT, OUT, Value, Stream], COUNT).opaque(),
    row("fopen", &[ReadsString, ReadsString], Returns::Stream),
    row("fdopen", &[Value, ReadsString], Returns::Stream),
    row("popen", &[ReadsString, ReadsString], Returns::Stream),
    row("tmpfile", &[], Returns::Stream),
    row("freopen", &[OrNull(&ReadsString), ReadsString, Stream], ArgumentOrNull(2))
        .assuming("a stream is not used again after `freopen` has failed on it"),
    row("fmemopen", &[OrNull(&Escapes), Value, ReadsString], Returns::Stream).opaque(),
    row("open_memstream", &[Escapes, Escapes], Returns::Stream).unmodelled(),
    row("fclose", &[Closes], Computed(At(-1), At(0))),
    row("pclose", &[Closes], COUNT),
    row("fflush", &[OrNull(&Stream)], Computed(At(-1), At(0))),
    row("setbuf", &[Stream, OrNull(&Escapes)], Nothing),
    row("setvbuf", &[Stream, OrNull(&Escapes), Value, Value], NUMBER),
    row("setlinebuf", &[Stream], Nothing),
    row("fseek", &[Stream, Value, Value], Computed(At(-1), At(0))),
    row("fseeko", &[Stream, Value, Value], Computed(At(-1), At(0))),
    row("ftell", &[Stream], COUNT),
    row("ftello", &[Stream], COUNT),
    row("rewind", &[Stream], Nothing),
    row("fgetpos", &[Stream, OUT], NUMBER),
    row("fsetpos", &[Stream, IN], NUMBER),
    row("feof", &[Stream], NATURAL),
    row("ferror", &[Stream], NATURAL),
    row("clearerr", &[Stream], Nothing),
    row("fileno", &[Stream], COUNT),
    row("flockfile", &[Stream], Nothing),
    row("funlockfile", &[Stream], Nothing),
    row("remove", &[ReadsString], STATUS),
    row("rename", &[ReadsString, ReadsString], STATUS),
    row("tmpnam", &[OrNull(&Writes(Constant(20), ShorterString))], Unknown),
    row("tempnam", &[MESSAGE, MESSAGE], NEW_STRING_OR_NULL),
    row("err", &[Value, MESSAGE], Nothing).prints().then(Control::Exits),
    row("errx", &[Value, MESSAGE], Nothing).prints().then(Control::Exits),
    row("warn", &[MESSAGE], Nothing).prints(),
    row("warnx", &[MESSAGE], Nothing).prints(),
    row("verr", &[Value, MESSAGE, LIST], Nothing).unmodelled(),
    row("verrx", &[Value, MESSAGE, LIST], Nothing).unmodelled(),
    row("vwarn", &[MESSAGE, LIST], Nothing).unmodelled(),
    row("vwarnx", &[MESSAGE, LIST], Nothing).unmodelled(),
    row("getch", &[], Computed(At(-1), Type)),
    row("getche", &[], BYTE_OR_EOF),
    row("_getch", &[], BYTE_OR_EOF),
    row("kbhit", &[], Input(At(0), At(1))),
    row("clrscr", &[], Nothing),
];
