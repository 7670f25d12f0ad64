//! Which pointers of each class of cells are its links.

use std::cell::RefCell;

use smallvec::SmallVec;

use super::{Aim, Class};

#[derive(Clone, Copy, PartialEq)]
pub struct Link {
    /// Where in the cell the pointer lies.
    pub field: i128,
    pub aim: Aim,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Layout {
    pub class: Class,
    pub forward: Link,
    pub backward: Option<Link>,
}

#[derive(Default)]
pub struct Layouts(RefCell<Vec<Layout>>);

impl Layouts {
    pub fn add(&self, layout: Layout) {
        if !self.0.borrow().contains(&layout) {
            self.0.borrow_mut().push(layout);
        }
    }

    pub fn of(&self, class: Class) -> SmallVec<[Layout; 2]> {
        self.0.borrow().iter().copied().filter(|layout| layout.class == class).collect()
    }

    /// Whether the cells of some class lead on in two ways, as those of a tree do.
    pub fn has_branching_class(&self) -> bool {
        let layouts = self.0.borrow();
        let branches =
            |one: &Layout, other: &Layout| one.class == other.class && one.forward.field != other.forward.field;
        layouts.iter().any(|one| layouts.iter().any(|other| branches(one, other)))
    }
}
