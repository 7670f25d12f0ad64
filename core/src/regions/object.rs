//! The abstract objects of the points-to analysis, and the views that accesses take of them.

use slh_frontend::ir::{FunctionId, GlobalId, Reg, TypeId};
use smallvec::SmallVec;

use super::target::{Footprint, ObjectId};
use crate::source::Span;

/// A register, a view of a pointer, or anything else that holds pointers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NodeId(pub u32);

impl NodeId {
    /// It points to nothing, as null does.
    pub const EMPTY: Self = Self(0);
    /// What outside code, or a wild pointer, may reach.
    pub const ESCAPED: Self = Self(1);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// By the number of its unit.
    Stack(usize, Reg),
    Heap,
    Global(GlobalId),
    Function(FunctionId),
    /// Any object of this type that a caller out of sight provides.
    Input(TypeId),
    /// The struct that such a caller copies for a parameter, or provides for the result.
    InputCopy(TypeId),
    Stream,
    StandardStream(GlobalId),
    /// The array that `argv` points to.
    Arguments,
    /// A string that the program does not own: an argument of `main`, or one that the library returns.
    ForeignString {
        is_writable: bool,
    },
    /// Memory of the library's that any call may change, such as `errno`.
    Library,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exposure {
    #[default]
    Private,
    /// Code out of sight may read it.
    Read,
    /// Such code may also write or free it, but its contract is trusted to keep to the declared types.
    Typed,
    Wild,
}

pub(crate) struct Object {
    pub origin: Origin,
    pub span: Span,
    /// Its size, if all the objects that it stands for have the same.
    pub size: Option<u64>,
    /// A size that they all have at least.
    pub least: u64,
    pub starts_unset: bool,
    pub is_freed: bool,
    /// It is a `const` variable on the stack.
    pub is_sealed: bool,
    /// It is an input that only a `static` variable leads to, so no caller holds it.
    pub is_private: bool,
    pub exposure: Exposure,
    pub views: SmallVec<[View; 2]>,
    /// The objects that `realloc` copies it from or to.
    pub mirrors: Vec<ObjectId>,
}

impl Object {
    /// The nodes of the pointers in it.
    pub fn held(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.views.iter().filter_map(|view| if let Content::Pointer(held) = view.content { Some(held) } else { None })
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub footprint: Footprint,
    pub content: Content,
    pub is_loaded: bool,
    pub is_stored: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Pointer(NodeId),
    Data,
    Zeros,
}
