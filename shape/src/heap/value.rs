//! What registers and memory hold.

use std::rc::Rc;

use slh_frontend::ir::{FunctionId, GlobalId};

use crate::numbers::Linear;

pub type NodeId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Null,
    /// An object, or the first cell of a segment.
    Node(NodeId),
    /// The last cell of a doubly linked segment. No register points to one.
    Last(NodeId),
    Global(GlobalId),
    Function(FunctionId),
    /// Some function that a library's caller has provided.
    Provided,
    /// That or null, which is decided when it is loaded. No register of the library points to one.
    MaybeProvided,
    /// The stream that `stdin`, `stdout` or `stderr` holds.
    Stream(GlobalId),
    /// Some object that has ended.
    Dead,
    /// Some object of the type whose pointers are [loose](crate::loose), or else a stale pointer that was forgotten.
    /// No register points to one.
    Loose,
    /// In a kind of cell, an object outside it that its summary names.
    Parameter(usize),
}

impl Target {
    pub fn node(self) -> Option<NodeId> {
        if let Self::Node(id) | Self::Last(id) = self { Some(id) } else { None }
    }

    /// The same end of another node.
    pub fn renumbered(self, new: impl FnOnce(NodeId) -> NodeId) -> Self {
        match self {
            Self::Node(id) => Self::Node(new(id)),
            Self::Last(id) => Self::Last(new(id)),
            other => other,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pointer {
    pub target: Target,
    pub offset: Linear,
    /// The offsets at which the member array or row that it may access starts and ends.
    pub window: Option<Rc<[Linear; 2]>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Number(Linear),
    /// A constant that no arithmetic has touched, such as a flag. States that differ in one can be kept apart.
    Literal(i128),
    Pointer(Pointer),
    /// A pointer that was never set.
    Unset,
    /// A float, or a pointer that may point anywhere.
    Unknown,
    /// In a kind of cell, the pointers to the cells after and before it.
    Next,
    Previous,
}

/// What a number in a heap stands for.
#[derive(Clone, Copy)]
pub enum Meaning {
    Number,
    /// How many cells a segment has.
    Length,
    /// Where a piece of an object starts.
    Boundary,
    Offset(Target),
    /// An end of the window of the pointer whose offset came last.
    Window,
}

impl Value {
    pub fn start_of(target: Target) -> Self {
        Self::Pointer(Pointer { target, offset: Linear::default(), window: None })
    }

    pub fn null() -> Self {
        Self::start_of(Target::Null)
    }

    pub fn is_null(&self) -> bool {
        self.pointer().is_some_and(|pointer| pointer.target == Target::Null && pointer.offset.as_constant() == Some(0))
    }

    pub fn pointer(&self) -> Option<&Pointer> {
        if let Self::Pointer(pointer) = self { Some(pointer) } else { None }
    }

    pub fn target(&self) -> Option<Target> {
        self.pointer().map(|pointer| pointer.target)
    }

    pub fn node(&self) -> Option<NodeId> {
        self.target()?.node()
    }

    pub fn number(&self) -> Option<Linear> {
        match self {
            Self::Number(form) => Some(form.clone()),
            Self::Literal(constant) => Some((*constant).into()),
            _ => None,
        }
    }

    pub fn retarget(&mut self, new: impl FnOnce(Target) -> Target) {
        if let Self::Pointer(pointer) = self {
            pointer.target = new(pointer.target);
        }
    }

    pub fn for_each_number(&mut self, visit: &mut impl FnMut(&mut Linear, Meaning)) {
        match self {
            Self::Number(form) => visit(form, Meaning::Number),
            Self::Pointer(Pointer { target, offset, window }) => {
                visit(offset, Meaning::Offset(*target));
                window.iter_mut().flat_map(Rc::make_mut).for_each(|end| visit(end, Meaning::Window));
            }
            Self::Literal(_) | Self::Unset | Self::Unknown | Self::Next | Self::Previous => {}
        }
    }
}
