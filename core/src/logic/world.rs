//! Concrete cells and weighted heaps.

use std::sync::Arc;

use super::{Cell, Link};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Bool(bool),
    Int(i128),
    Inf,
    Cell(Cell),
    Heap(Heap),
    Field(Arc<Field>),
    /// A number beyond 128 bits, or anything computed from one.
    Undefined,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    entries: Vec<Value>,
    elsewhere: Value,
}

impl Field {
    pub(crate) fn read(&self, cell: Cell) -> Value {
        self.entries.get(cell.index()).unwrap_or(&self.elsewhere).clone()
    }

    pub(crate) fn written(&self, cell: Cell, value: Value) -> Value {
        let mut field = self.clone();
        field.entries.resize(self.entries.len().max(cell.index() + 1), self.elsewhere.clone());
        field.entries[cell.index()] = value;
        Value::Field(Arc::new(field))
    }
}

impl Value {
    /// Whether a measure that was this is now smaller, and was at least zero.
    pub(crate) fn falls_to(&self, after: &Self) -> bool {
        match (self, after) {
            (Self::Int(before), Self::Int(after)) => after < before && *before >= 0,
            (before, after) => matches!((before, after), (Self::Inf, Self::Int(_))),
        }
    }

    pub(crate) fn field(entries: impl IntoIterator<Item = Self>, elsewhere: Self) -> Self {
        Self::Field(Arc::new(Field { entries: entries.into_iter().collect(), elsewhere }))
    }
}

/// One of the world's heaps, with some links changed.
#[derive(Clone, Debug, PartialEq)]
pub struct Heap {
    base: usize,
    /// Sorted by cell.
    updates: Arc<Vec<(Cell, Cell)>>,
}

impl Heap {
    pub(crate) fn updated(&self, cell: Cell, target: Cell) -> Self {
        let mut updates = Vec::clone(&self.updates);
        match updates.binary_search_by_key(&cell, |update| update.0) {
            Ok(index) => updates[index].1 = target,
            Err(index) => updates.insert(index, (cell, target)),
        }
        Self { base: self.base, updates: Arc::new(updates) }
    }
}

/// The cells of a run and the heaps it starts from. A cell inside a long link gets a number when it is first read.
#[derive(Clone, Debug)]
pub struct World {
    cell_count: u32,
    heaps: Vec<Vec<Link>>,
}

impl Default for World {
    fn default() -> Self {
        Self::with_cells(Cell::SINKS)
    }
}

impl World {
    pub(crate) fn with_cells(cell_count: u32) -> Self {
        Self { cell_count, heaps: Vec::new() }
    }

    pub fn cell_count(&self) -> u32 {
        self.cell_count
    }

    /// A cell that nothing points to and that links to `NULL` in every heap.
    pub(crate) fn add_cell(&mut self) -> Cell {
        self.cell_count += 1;
        Cell(self.cell_count - 1)
    }

    pub(crate) fn add_heap(&mut self, links: Vec<Link>) -> Heap {
        self.heaps.push(links);
        Heap { base: self.heaps.len() - 1, updates: Arc::default() }
    }

    /// The link out of a cell; sinks have none.
    pub fn link(&self, heap: &Heap, cell: Cell) -> Option<Link> {
        (!cell.is_sink()).then(|| match heap.updates.binary_search_by_key(&cell, |update| update.0) {
            Ok(index) => Link::to(heap.updates[index].1),
            Err(_) => self.heaps[heap.base].get(cell.index()).copied().unwrap_or_default(),
        })
    }

    pub(crate) fn next(&mut self, heap: &Heap, cell: Cell) -> Cell {
        match self.link(heap, cell) {
            None => cell,
            Some(Link { target, length: 1 }) => target,
            Some(Link { target, length }) => {
                let inside = self.add_cell();
                let links = &mut self.heaps[heap.base];
                links.resize(inside.index(), Link::default());
                links.push(Link { target, length: length - 1 });
                links[cell.index()] = Link::to(inside);
                inside
            }
        }
    }

    /// The cells from `start` on with their distances. It may go round a cycle more than once.
    pub(crate) fn walk<'a>(&'a self, heap: &'a Heap, start: Cell) -> impl Iterator<Item = (Cell, i128)> + 'a {
        let step = move |&(cell, distance): &(Cell, i128)| {
            self.link(heap, cell).map(|link| (link.target, distance + link.length))
        };
        std::iter::successors(Some((start, 0)), step).take(self.cell_count as usize)
    }

    pub(crate) fn distance(&self, heap: &Heap, from: Cell, to: Cell) -> Option<i128> {
        self.walk(heap, from).find(|&(cell, _)| cell == to).map(|(_, distance)| distance)
    }

    /// The length of the cycle that the cell lies on.
    pub(crate) fn period(&self, heap: &Heap, cell: Cell) -> Option<i128> {
        let link = self.link(heap, cell)?;
        Some(link.length + self.distance(heap, link.target, cell)?)
    }

    pub(crate) fn disjoint(&self, heap: &Heap, left: Cell, right: Cell) -> bool {
        // Two lists that meet also share the last cell of either, or its cycle.
        let last = self.walk(heap, left).map(|(cell, _)| cell).filter(|cell| !cell.is_sink()).last();
        last.is_none_or(|last| self.distance(heap, right, last).is_none())
    }

    /// Whether the heap meets the assumption that holds at a function's entry and a loop's head.
    pub(crate) fn is_bounded(&self, heap: &Heap, limit: i128) -> bool {
        let extra: i128 = self.heaps[heap.base].iter().map(|link| link.length - 1).sum();
        extra + i128::from(self.cell_count - Cell::SINKS) <= limit || self.paths_fit(heap, limit, true)
    }

    /// Whether no path between cells and no cycle is longer than `limit`. With `into_cycles`, a path that has not
    /// yet entered its cycle must also leave room to go round it.
    pub(crate) fn paths_fit(&self, heap: &Heap, limit: i128, into_cycles: bool) -> bool {
        let mut reached = vec![(u32::MAX, 0); self.cell_count as usize];
        (Cell::SINKS..self.cell_count).all(|start| {
            for (cell, distance) in self.walk(heap, Cell(start)) {
                let (from, first_distance) = reached[cell.index()];
                if from == start {
                    let period = distance - first_distance;
                    let outside = self.walk(heap, Cell(start)).take_while(|&(other, _)| other != cell).last();
                    let lead = if into_cycles { outside.map_or(0, |(_, distance)| distance) } else { 0 };
                    return lead + period <= limit;
                }
                if distance > limit {
                    return false;
                }
                reached[cell.index()] = (start, distance);
            }
            true
        })
    }
}
