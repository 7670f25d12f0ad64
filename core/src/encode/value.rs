//! What a register or a formula evaluates to while it is being encoded.

use smallvec::SmallVec;

use crate::logic::{IntType, Term};
use crate::regions::NodeId;

/// The type of an offset in a region, which has room for any size and any shift.
pub(super) const COORDINATE: IntType = IntType::signed(66);

#[derive(Clone, Copy, Debug)]
pub(super) enum Value {
    Int(Term),
    /// An integer that is 1 if the term holds and 0 if not.
    Truth(Term),
    Pointer(Pointer),
    /// A float, or an integer too wide for the logic.
    Opaque,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pointer {
    pub cell: Term,
    /// The coordinates of the pointer and of both ends of its window. They mean nothing if the cell is a sink.
    pub parts: [Term; 3],
    /// What the analysis knows of it.
    pub node: NodeId,
    /// It was just taken from a variable or a global, so its object is surely there.
    pub is_direct: bool,
}

impl Pointer {
    pub fn at(self) -> Term {
        self.parts[0]
    }

    pub fn low(self) -> Term {
        self.parts[1]
    }

    pub fn high(self) -> Term {
        self.parts[2]
    }
}

impl Value {
    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        let (first, rest) = match self {
            Self::Int(term) | Self::Truth(term) => (Some(term), &mut [][..]),
            Self::Pointer(Pointer { cell, parts, .. }) => (Some(cell), &mut parts[..]),
            Self::Opaque => (None, &mut [][..]),
        };
        first.into_iter().chain(rest)
    }

    pub fn terms(mut self) -> SmallVec<[Term; 4]> {
        self.terms_mut().map(|term| *term).collect()
    }

    pub fn map(mut self, mut change: impl FnMut(Term) -> Term) -> Self {
        self.terms_mut().for_each(|term| *term = change(*term));
        self
    }

    pub fn pointer(self) -> Option<Pointer> {
        if let Self::Pointer(pointer) = self { Some(pointer) } else { None }
    }
}
