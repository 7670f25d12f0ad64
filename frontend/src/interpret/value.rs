//! What a register holds. A pointer keeps the object that it came from, so no access can stray into another.

use crate::ir::FunctionId;
use crate::source::Span;

/// Slots are used again, so an id also says which object it means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectId {
    pub slot: u32,
    /// Counts the objects of a run from 1, in the order in which they are made.
    pub birth: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Null,
    /// The pointer was made from a number, which is its offset.
    Number,
    Function(FunctionId),
    Object(ObjectId),
}

/// The offsets that may be accessed through a pointer, if its object has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Window {
    pub start: i32,
    pub end: i32,
}

impl Window {
    pub const WHOLE: Self = Self { start: i32::MIN, end: i32::MAX };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pointer {
    pub base: Base,
    pub offset: i64,
    pub window: Window,
}

impl Pointer {
    pub const fn new(base: Base, offset: i64) -> Self {
        Self { base, offset, window: Window::WHOLE }
    }

    pub fn object(self) -> Option<ObjectId> {
        if let Base::Object(id) = self.base { Some(id) } else { None }
    }

    /// Its address, if that is a plain number.
    pub fn number(self) -> Option<i64> {
        matches!(self.base, Base::Null | Base::Number).then_some(self.offset)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    /// Within the range of its type.
    Int(i128),
    Float(f64),
    /// In an integer register, the address that it stands for.
    Pointer(Pointer),
    /// Some bytes of a stored pointer, read as a number. They make the pointer again when they are put together.
    Fragment {
        entry: u32,
        first: u8,
        bytes: u8,
    },
    /// Never set since this place.
    Unset(Span),
    /// It has a value in a real run, but the interpreter cannot tell which.
    Unknown,
    /// The register holds nothing.
    Empty,
}

impl Value {
    pub const NULL: Self = Self::Pointer(Pointer::new(Base::Null, 0));

    pub fn start_of(object: ObjectId) -> Self {
        Self::Pointer(Pointer::new(Base::Object(object), 0))
    }

    pub fn truth(holds: bool) -> Self {
        Self::Int(holds.into())
    }

    pub fn count(count: usize) -> Self {
        Self::Int(count as i128)
    }

    pub fn object(&self) -> Option<ObjectId> {
        if let Self::Pointer(pointer) = self { pointer.object() } else { None }
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Pointer(pointer) if pointer.number() == Some(0))
    }

    /// The pointer this many bytes on. A bad pointer stays as bad.
    pub fn plus(self, bytes: i64) -> Self {
        match self {
            Self::Pointer(pointer) => {
                Self::Pointer(Pointer { offset: pointer.offset.saturating_add(bytes), ..pointer })
            }
            other => other,
        }
    }
}

pub fn narrow(value: Value, size: Option<u64>) -> Value {
    let Value::Pointer(pointer) = value else { return value };
    let clamp = |offset: i64| offset.clamp(pointer.window.start.into(), pointer.window.end.into()) as i32;
    let end = size.map_or(i64::MAX, |size| pointer.offset.saturating_add_unsigned(size));
    Value::Pointer(Pointer { window: Window { start: clamp(pointer.offset), end: clamp(end) }, ..pointer })
}
