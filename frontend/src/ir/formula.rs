//! Annotations. A formula has no effect and never traps, and its arithmetic is exact.

use super::{BinaryOp, BitField, Comparison, Integer, Operand, Scalar};
use crate::source::Span;

/// A state that a formula can look back to, kept by an [`super::Op::Remember`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Moment(pub u32);

impl Moment {
    /// The state in which the function is entered. It needs no instruction.
    pub const ENTRY: Self = Self(0);
}

/// Its value is a pointer, an integer of any size, or `INF`. Truth is 1 or 0, and any other than 0 or null is true.
#[derive(Clone, Debug, PartialEq, Hash)]
pub enum Formula {
    /// Never a float. In a contract, never a register.
    Operand(Operand),
    /// Above every integer. An operation on it, and a division by zero, give it again.
    Inf,
    /// In a contract, what was passed for this parameter.
    Argument(u32),
    /// In an `ensures`, the scalar that the function returns.
    Result,
    At(Moment, Box<Self>),
    /// Reading a link through null gives null. Any other bad read gives a value that nothing is known of.
    Load {
        address: Box<Self>,
        offset: i64,
        scalar: Scalar,
        bit_field: Option<BitField>,
    },
    /// `pointer + index * scale`, in bytes.
    Offset {
        pointer: Box<Self>,
        index: Box<Self>,
        scale: i64,
    },
    /// A written cast between integers, which wraps.
    Convert(Integer, Box<Self>),
    Binary(BinaryOp, Box<[Self; 2]>),
    Compare(Comparison, Box<[Self; 2]>),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
    /// A condition, then the two values.
    If(Box<[Self; 3]>),
    /// A cell's successor is the pointer `link` bytes after where a pointer to the cell points. Only `Intact` may
    /// lack a link: it then says that the pointer is null or points to a live object.
    Path {
        function: PathFunction,
        link: Option<i64>,
        pointers: Vec<Self>,
    },
    /// This many bytes from the pointer on may be accessed.
    Valid(Box<[Self; 2]>),
    /// Two runs of bytes, each as its pointer and its size, do not overlap.
    Separated(Box<[Self; 4]>),
    /// The second part holds when the variable is any live cell of the list that the first part points to.
    Forall {
        variable: u32,
        link: i64,
        parts: Box<[Self; 2]>,
    },
    /// The variable of the nearest [`Self::Forall`] around it that has this number.
    Bound(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PathFunction {
    /// The least number of steps from the first pointer to the second, or `INF`.
    Length,
    IsPath,
    /// The lists of two pointers have no cell in common.
    Disjoint,
    /// The cell lies on a cycle.
    Circular,
    /// The pointer is set, and leads to no freed cell or unset link.
    Intact,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Clause {
    pub span: Span,
    /// The conjuncts, each with its source text if the user wrote it.
    pub parts: Vec<(Formula, Option<Span>)>,
}

/// Compared lexicographically. The part that shrinks must have been at least 0.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Measure {
    pub span: Span,
    pub parts: Vec<Formula>,
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct LoopAnnotation {
    pub invariants: Vec<Clause>,
    pub variant: Option<Measure>,
    /// It says `loop unroll`.
    pub is_unrolled: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Contract {
    pub requires: Vec<Clause>,
    pub ensures: Vec<Clause>,
    pub decreases: Option<Measure>,
    /// One for each declaration that limits what is written. Each of those limits what is freed too.
    pub assigns: Vec<Locations>,
    pub frees: Vec<Locations>,
}

/// Memory as it is when a function is entered. Each part is the formula which says that the memory is there:
/// [`Formula::Valid`] for a run of bytes, and [`PathFunction::Intact`] for the cells of a list.
pub type Locations = Measure;

/// Writes a walk over a formula twice: to read it, and to change it.
macro_rules! walk_formula {
    ($name:ident, $iter:ident $(, $mutable:tt)?) => {
        /// Visits every part, and then the whole.
        pub fn $name(&$($mutable)? self, visit: &mut impl FnMut(&$($mutable)? Self)) {
            match self {
                Self::Operand(_) | Self::Inf | Self::Argument(_) | Self::Result | Self::Bound(_) => {}
                Self::At(_, inner) | Self::Load { address: inner, .. } | Self::Convert(_, inner) | Self::Not(inner) => {
                    inner.$name(visit);
                }
                Self::Offset { pointer, index, .. } => {
                    pointer.$name(visit);
                    index.$name(visit);
                }
                Self::Binary(_, parts) | Self::Compare(_, parts) | Self::Valid(parts) | Self::Forall { parts, .. } => {
                    parts.$iter().for_each(|part| part.$name(visit));
                }
                Self::Separated(parts) => parts.$iter().for_each(|part| part.$name(visit)),
                Self::If(parts) => parts.$iter().for_each(|part| part.$name(visit)),
                Self::All(parts) | Self::Any(parts) | Self::Path { pointers: parts, .. } => {
                    parts.$iter().for_each(|part| part.$name(visit));
                }
            }
            visit(self);
        }
    };
}

impl Formula {
    walk_formula!(walk, iter);
    walk_formula!(walk_mut, iter_mut, mut);
}

impl LoopAnnotation {
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let invariants = self.invariants.iter().flat_map(|clause| &clause.parts).map(|part| &part.0);
        invariants.chain(self.variant.iter().flat_map(|variant| &variant.parts))
    }

    pub fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        let invariants = self.invariants.iter_mut().flat_map(|clause| &mut clause.parts).map(|part| &mut part.0);
        invariants.chain(self.variant.iter_mut().flat_map(|variant| &mut variant.parts))
    }
}

impl Contract {
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let clauses = self.requires.iter().chain(&self.ensures).flat_map(|clause| &clause.parts).map(|part| &part.0);
        clauses.chain(self.decreases.iter().chain(&self.assigns).chain(&self.frees).flat_map(|list| &list.parts))
    }

    pub fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        let clauses = self.requires.iter_mut().chain(&mut self.ensures).flat_map(|clause| &mut clause.parts);
        let lists = self.decreases.iter_mut().chain(&mut self.assigns).chain(&mut self.frees);
        clauses.map(|part| &mut part.0).chain(lists.flat_map(|list| &mut list.parts))
    }
}
