//! Short constructors that keep the rows of the library's table easy to read.

pub use crate::library::model::Bound::{Constant as At, Type};
pub use crate::library::model::Content::{Bytes, CopyOf, Fill, Padded, ShorterString, Zeros};
pub use crate::library::model::Returns::{ArgumentOrNull, Computed, Exactly, Input, Nothing, Scanned, Unknown};
pub use crate::library::model::Size::{Argument, Constant, Length, OneMore, Pointee, Printed, Product, Unlimited};
pub use crate::library::model::Use::{
    Appends, Calls, Closes, Escapes, Frees, OrNull, Reads, ReadsAtMost, ReadsString, Splits, StoresPointerInto, Stream,
    Value, Within, Writes,
};
pub use crate::library::model::{Bound, Content, Control, Format, Model, Returns, Size, Use};

/// Any number of the result's type.
pub const NUMBER: Returns = Computed(Type, Type);
pub const NATURAL: Returns = Computed(At(0), Type);
/// A count, or -1 for an error that no run is shown to have.
pub const COUNT: Returns = Computed(At(-1), Type);
/// 0, or -1 if the system refuses.
pub const STATUS: Returns = Input(At(-1), At(0));
pub const FIRST: Returns = Returns::Argument(0);
pub const OWN_STRING: Returns = Returns::String { may_be_null: false };
pub const OWN_STRING_OR_NULL: Returns = Returns::String { may_be_null: true };
pub const OWN_OBJECT: Returns = Returns::Object { may_be_null: false };
pub const OWN_OBJECT_OR_NULL: Returns = Returns::Object { may_be_null: true };

/// An object of the declared type that is read.
pub const IN: Use = Reads(Pointee);
/// An object of the declared type that is filled in.
pub const OUT: Use = Writes(Pointee, Bytes);

pub const fn row(name: &'static str, parameters: &'static [Use], returns: Returns) -> Model {
    Model { name, parameters, format: None, apart: None, returns, control: Control::Returns, assumes: None }
}

pub const fn allocation(size: Size, content: Option<Content>) -> Returns {
    Returns::Allocation { size, content, may_be_null: false }
}

/// A new string of a length that the world decides, or null.
pub const NEW_STRING_OR_NULL: Returns =
    Returns::Allocation { size: Unlimited, content: Some(Content::String), may_be_null: true };

pub const fn up_to(size: Size) -> Bound {
    Bound::Size(size)
}

impl Model {
    pub(super) const fn prints(self) -> Self {
        Self { format: Some(Format::Print), ..self }
    }

    pub(super) const fn scans(self) -> Self {
        Self { format: Some(Format::Scan), ..self }
    }

    pub(super) const fn keeps_apart(self, first: u8, second: u8) -> Self {
        Self { apart: Some((first, second)), ..self }
    }

    pub(super) const fn then(self, control: Control) -> Self {
        Self { control, ..self }
    }

    pub(super) const fn assuming(self, assumption: &'static str) -> Self {
        Self { assumes: Some(assumption), ..self }
    }

    /// It has an effect on its arguments that a row cannot state, such as a pointer that it allocates into one.
    pub(super) const fn opaque(self) -> Self {
        self.then(Control::Opaque)
    }

    /// It has a fault or an effect that a row cannot state, and that need not stay with the call.
    pub(super) const fn unmodelled(self) -> Self {
        self.then(Control::Unmodelled)
    }
}
