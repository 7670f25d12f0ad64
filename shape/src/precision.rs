//! How much the analysis keeps apart. Each precision is sound by itself, and they are tried cheapest first.

use slh_frontend::ir::TypeId;

/// Each but `Indices`, `Loose` and `Paths` adds to those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    /// States differ only by their graphs.
    Shapes,
    /// Flags and other literals keep states and kinds of cell apart, and arrays of numbers keep their bounds.
    Flags,
    /// As `Flags`, and the numbers in cells are related to the length of an array, as the vertices of a graph are.
    Indices,
    /// As `Flags`, but of some type of cell only one link is followed, and the rest are [loose](crate::loose).
    Loose,
    /// Segments know their first and last keys, and whether they are sorted.
    Order,
    /// The numbers in cells are related to the variables, and small counters are unrolled.
    Relations,
    /// Nothing is summarized, so it ends only if every path does.
    Paths,
}

/// The type whose pointers are loose at that precision.
#[derive(Clone, Copy)]
pub struct Loosening {
    pub ty: TypeId,
    /// Where in it the link lies that stays exact, and the pointer after that if it may be the link back.
    pub exact: [u64; 2],
}

/// Which of the variables that are not read again stay in the graph, since they hold an object that may else be lost.
#[derive(Clone, Copy, PartialEq)]
pub enum Holders {
    /// Those without which an object is lost at once.
    Needed,
    /// Also those that point to the first cell of a list.
    Heads,
    All,
}
