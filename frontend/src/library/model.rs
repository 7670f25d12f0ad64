//! What a row of the library's table can say. Arguments are counted from 0.

/// All that a function does to the program's memory. A row may allow more than the function does, but never less.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub name: &'static str,
    /// One for each fixed parameter. A pointer must be set, not null, and live, unless its use says otherwise.
    pub parameters: &'static [Use],
    /// The last fixed parameter is a format, which says what is done with the further arguments.
    pub format: Option<Format>,
    /// The bytes that these two arguments are accessed in must not overlap. A second one that is past the fixed
    /// parameters stands for each further argument.
    pub apart: Option<(u8, u8)>,
    pub returns: Returns,
    pub control: Control,
    /// What the row takes for granted. A report lists it wherever the function is called.
    pub assumes: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    /// A number, or a pointer that is neither followed nor kept.
    Value,
    /// A number that must lie in this range, as the argument of `isdigit` must.
    Within(i64, i64),
    Reads(Size),
    /// Reads up to and including the first zero byte.
    ReadsString,
    /// Reads up to the first zero byte, but no more than this many bytes.
    ReadsAtMost(Size),
    /// The pointer must have room for this many bytes, and nothing after them is changed.
    Writes(Size, Content),
    /// Reads a string, and puts a string of this length, and its zero, at the end of it.
    Appends(Size),
    /// Reads a string, and may put zeros into it, as `strtok` does.
    Splits,
    /// Stores a pointer into the string that this other argument points to, as `strtol` does.
    StoresPointerInto(u8),
    /// Null, or the start of a live object from `malloc`, which ends.
    Frees,
    /// An open `FILE`.
    Stream,
    /// An open `FILE`, which ends.
    Closes,
    /// A function that is called before this one returns.
    Calls,
    /// The library may keep the pointer, and read, write or free all that it reaches, now or in a later call.
    Escapes,
    /// Null, or else this.
    OrNull(&'static Self),
}

/// A number of bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Size {
    Constant(u64),
    /// The value of an argument; a negative one counts as 0.
    Argument(u8),
    Product(u8, u8),
    /// The length, without its zero, of what this argument's `ReadsString` or `ReadsAtMost` reads.
    Length(u8),
    /// The length of the text that the format prints, without a zero.
    Printed,
    /// The size of the type that the parameter is declared to point to.
    Pointee,
    /// Input decides, without a limit.
    Unlimited,
    OneMore(&'static Self),
}

/// What a function puts into the bytes that it may write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// Any bytes, or those that were there.
    Bytes,
    /// The low byte of this argument, in each.
    Fill(u8),
    Zeros,
    /// The bytes that this argument points to, with their pointers.
    CopyOf(u8),
    /// A string whose zero is the last byte.
    String,
    /// A string whose zero is any of the bytes. Nothing is written if there is no room, or if the result is null.
    ShorterString,
    /// A string of this length, then zeros, as far as they fit.
    Padded(Size),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Print,
    Scan,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Returns {
    Nothing,
    /// A number that the world outside the program chooses. Every value within the bounds can really occur.
    Input(Bound, Bound),
    /// A number within the bounds that proofs do not compute.
    Computed(Bound, Bound),
    Exactly(Size),
    /// The absolute value of the first argument, which may overflow.
    Absolute,
    /// How many of a `Scan` format's conversions were stored, or -1.
    Scanned,
    Argument(u8),
    ArgumentOrNull(u8),
    /// Null, or a pointer to one of the bytes that were read through this argument.
    Within(u8),
    /// A new object that `free` must end. It is null only where allocation may fail, or if `may_be_null`.
    Allocation {
        size: Size,
        content: Option<Content>,
        may_be_null: bool,
    },
    /// As `realloc`: a new object that starts with the bytes of the first argument's, which ends unless that fails.
    Reallocation(Size),
    /// Null, or a `FILE` that was just opened.
    Stream,
    /// A string that the library owns and that must not be written.
    String {
        may_be_null: bool,
    },
    /// An object of the declared type that the library owns, and that any call may change, such as `errno`.
    Object {
        may_be_null: bool,
    },
    /// A pointer that nothing is known of.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bound {
    /// The limit of the result's type.
    Type,
    Constant(i64),
    Size(Size),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    Returns,
    /// The program ends in good order, so what it has not freed counts against cleanup.
    Exits,
    Aborts,
    /// Calling it is a failed assertion.
    Fails,
    /// It makes code run later that no call shows, as `atexit` and `signal` do. No proof covers that code.
    CallsLater,
    /// It returns, but its row does not say all that it does to what its arguments reach. Proofs take it for any function
    /// out of sight, with a check that they cannot prove.
    Opaque,
    /// Proofs cannot follow it, as with `longjmp`. The interpreter may.
    Unmodelled,
}
