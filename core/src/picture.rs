//! A state as the user sees it: their own names over a small weighted heap.

use rustc_hash::{FxHashMap, FxHashSet};
pub use slh_frontend::picture::{DrawnCell, Picture, Target};

use crate::logic::{Cell, Heap, Term, Value, World};
use crate::program::{Binding, Mark, Procedure, Role};

/// A state with more names than this shows the innermost.
const MAX_NAMES: usize = 48;

/// The values that a picture is drawn from.
#[derive(Default)]
pub struct Readings {
    /// By class.
    pub heaps: Vec<Option<Heap>>,
    /// Each with its class, and whether it points to a cell and not to a holder.
    pub pointers: Vec<(String, Cell, usize, bool)>,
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
        let heaps = procedure
            .heaps
            .iter()
            .map(|&heap| if let Some(Value::Heap(heap)) = value(heap) { Some(heap) } else { None });
        readings.heaps = heaps.collect();
        readings
    }

    /// Tells whether the value is one that pictures show.
    pub(crate) fn add(&mut self, binding: &Binding, value: Value) -> bool {
        let name = binding.name.clone();
        match (binding.role, value) {
            (Role::Number, Value::Int(number)) => self.integers.push((name, number)),
            (Role::Cell { class }, Value::Cell(cell)) => self.pointers.push((name, cell, class, true)),
            (Role::Holder { class }, Value::Cell(cell)) => self.pointers.push((name, cell, class, false)),
            (Role::Block { .. }, Value::Cell(cell)) if cell.is_sink() => self.pointers.push((name, cell, 0, false)),
            _ => return false,
        }
        true
    }

    /// Keeps the cells that are named, that carry data or where lists meet; the rest become longer links.
    pub fn draw(self, world: &World) -> Picture {
        // The classes have heaps of their own, so a cell is known by its class too.
        type Node = (usize, Cell);
        let link = |(class, cell): Node| {
            self.heaps.get(class).and_then(|heap| world.link(heap.as_ref()?, cell)).unwrap_or_default()
        };
        let next = |node: Node| (node.0, link(node).target);
        let (mut kept, mut has_data, mut order) =
            (FxHashMap::<Node, bool>::default(), FxHashSet::<Node>::default(), Vec::new());
        for &(_, start, class, is_cell) in &self.pointers {
            let mut node = (class, start);
            while !node.1.is_sink() && !kept.contains_key(&node) {
                kept.insert(node, node.1 == start);
                order.push(node);
                node = next(node);
            }
            kept.insert(node, true);
            let mut node = (class, start);
            while is_cell && !node.1.is_sink() && has_data.insert(node) {
                node = next(node);
            }
        }
        let data = |node: Node| -> Vec<(String, i128)> {
            let of_class = self.fields.iter().filter(|field| field.0 == node.0 && has_data.contains(&node));
            let values = of_class.filter_map(|(_, name, table)| match table {
                Value::Field(table) => Some((name.clone(), table.read(node.1))),
                _ => None,
            });
            values
                .filter_map(|(name, value)| if let Value::Int(number) = value { Some((name, number)) } else { None })
                .collect()
        };
        order.retain(|&node| kept[&node] || link(node).target == Cell::FREED || !data(node).is_empty());
        let positions: FxHashMap<Node, usize> =
            order.iter().enumerate().map(|(position, &node)| (node, position)).collect();
        let target = |node: Node| match node.1 {
            Cell::NULL => Some(Target::Null),
            Cell::FREED => Some(Target::Freed),
            Cell::UNSET => Some(Target::Unset),
            _ => positions.get(&node).copied().map(Target::Cell),
        };
        let drawn = |&node: &Node| {
            let (mut after, mut steps) = (next(node), link(node).length);
            loop {
                match target(after) {
                    Some(next) => return DrawnCell { next, steps, data: data(node), links: Vec::new() },
                    None => (after, steps) = (next(after), steps + link(after).length),
                }
            }
        };
        Picture {
            cells: order.iter().map(drawn).collect(),
            pointers: self
                .pointers
                .iter()
                .filter_map(|(name, cell, class, _)| Some((name.clone(), target((*class, *cell))?)))
                .collect(),
            integers: self.integers,
        }
    }
}
