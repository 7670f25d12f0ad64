//! A state as the user sees it: their own names over a small heap, whose links may stand for many steps.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Null,
    Unset,
    Freed,
    /// An index into [`Picture::cells`].
    Cell(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DrawnCell {
    pub next: Target,
    /// How many steps away `next` is.
    pub steps: i128,
    pub data: Vec<(String, i128)>,
    /// Its other pointers to cells, such as `prev` or the head of an inner list.
    pub links: Vec<(String, Target)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Picture {
    pub pointers: Vec<(String, Target)>,
    pub integers: Vec<(String, i128)>,
    pub cells: Vec<DrawnCell>,
}

impl Picture {
    pub fn is_empty(&self) -> bool {
        self.pointers.is_empty() && self.integers.is_empty()
    }
}
