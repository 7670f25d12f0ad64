//! A state as the user sees it: their own names over a small weighted heap.

use rustc_hash::FxHashMap;
pub use slh_frontend::picture::{DrawnCell, Picture, Target};

use crate::logic::{Cell, Heap, Link, Term, Value, World};
use crate::program::{Binding, Mark, Procedure, Role};

/// A state with more names than this shows the innermost.
const MAX_NAMES: usize = 48;

/// The values that a picture is drawn from.
#[derive(Default)]
pub struct Readings {
    pub heap: Option<Heap>,
    /// Each with its class.
    pub pointers: Vec<(String, Cell, Option<usize>)>,
    pub integers: Vec<(String, i128)>,
    pub fields: Vec<(usize, String, Value)>,
}

impl Readings {
    /// Reads what can be named at a mark. Terms that `value` knows nothing of are left out.
    pub(crate) fn read(procedure: &Procedure, mark: Mark, mut value: impl FnMut(Term) -> Option<Value>) -> Readings {
        let mut readings = Readings::default();
        let mut names = Vec::new();
        for binding in procedure.scope(mark.scope).filter(|binding| binding.is_visible_in(mark.frame)) {
            if names.len() == MAX_NAMES || names.contains(&&binding.name) {
                continue;
            }
            if value(binding.value).is_some_and(|value| readings.add(binding, value)) {
                names.push(&binding.name);
            }
        }
        readings.pointers.reverse();
        readings.integers.reverse();
        let fields = procedure.data_fields.iter();
        readings.fields =
            fields.filter_map(|(class, name, table)| Some((*class, name.clone(), value(*table)?))).collect();
        if let Some(Value::Heap(heap)) = value(procedure.heap) {
            readings.heap = Some(heap);
        }
        readings
    }
}

impl Readings {
    /// Tells whether the value is one that pictures show.
    pub(crate) fn add(&mut self, binding: &Binding, value: Value) -> bool {
        let name = binding.name.clone();
        match (binding.role, value) {
            (Role::Number, Value::Int(number)) => self.integers.push((name, number)),
            (Role::Cell { class }, Value::Cell(cell)) => self.pointers.push((name, cell, Some(class))),
            (Role::Holder { .. }, Value::Cell(cell)) => self.pointers.push((name, cell, None)),
            (Role::Block { .. }, Value::Cell(cell)) if cell.is_sink() => self.pointers.push((name, cell, None)),
            _ => return false,
        }
        true
    }

    /// Keeps the cells that are named, that carry data or where lists meet; the rest become longer links.
    pub fn draw(self, world: &World) -> Picture {
        let link = |cell: Cell| self.heap.as_ref().and_then(|heap| world.link(heap, cell)).unwrap_or_default();
        let mut kept: FxHashMap<Cell, bool> = FxHashMap::default();
        let mut classes: FxHashMap<Cell, usize> = FxHashMap::default();
        let mut order = Vec::new();
        for &(_, start, class) in &self.pointers {
            let mut cell = start;
            while !cell.is_sink() && !kept.contains_key(&cell) {
                kept.insert(cell, cell == start);
                order.push(cell);
                cell = link(cell).target;
            }
            kept.insert(cell, true);
            let mut cell = start;
            while let Some(class) = class.filter(|_| !cell.is_sink() && !classes.contains_key(&cell)) {
                classes.insert(cell, class);
                cell = link(cell).target;
            }
        }
        let data = |cell: Cell| -> Vec<(String, i128)> {
            let of_class = self.fields.iter().filter(|field| classes.get(&cell) == Some(&field.0));
            let values = of_class.filter_map(|(_, name, table)| match table {
                Value::Field(table) => Some((name.clone(), table.read(cell))),
                _ => None,
            });
            values
                .filter_map(|(name, value)| if let Value::Int(number) = value { Some((name, number)) } else { None })
                .collect()
        };
        order.retain(|&cell| kept[&cell] || link(cell).target == Cell::FREED || !data(cell).is_empty());
        let positions: FxHashMap<Cell, usize> =
            order.iter().enumerate().map(|(position, &cell)| (cell, position)).collect();
        let target = |cell: Cell| match cell {
            Cell::NULL => Some(Target::Null),
            Cell::FREED => Some(Target::Freed),
            Cell::UNSET => Some(Target::Unset),
            _ => positions.get(&cell).copied().map(Target::Cell),
        };
        let drawn = |&cell: &Cell| {
            let Link { target: mut next, length: mut steps } = link(cell);
            loop {
                match target(next) {
                    Some(next) => return DrawnCell { next, steps, data: data(cell) },
                    None => (next, steps) = (link(next).target, steps + link(next).length),
                }
            }
        };
        Picture {
            cells: order.iter().map(drawn).collect(),
            pointers: self.pointers.iter().filter_map(|(name, cell, _)| Some((name.clone(), target(*cell)?))).collect(),
            integers: self.integers,
        }
    }
}
