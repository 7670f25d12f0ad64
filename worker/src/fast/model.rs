//! Reads a concrete heap out of a model of the encoding.

use slh_core::logic::{Assignment, Cell, Kind, Link, Model};

use super::Encoder;
use super::cells::{Origin, Place};
use super::forest::Forest;
use super::formula::{Encoded, Field};
use super::paths::Heap;
use crate::sat::Solver;

struct Reader<'r> {
    solver: &'r Solver,
    values: &'r [i128],
    /// By place.
    cells: Vec<Cell>,
    cell_count: u32,
}

fn set<T: Clone + Default>(table: &mut Vec<T>, cell: Cell, value: T) {
    table.resize(table.len().max(cell.index() + 1), T::default());
    table[cell.index()] = value;
}

impl Encoder<'_> {
    /// The solver's gates must have been evaluated.
    pub(super) fn model(&self, solver: &Solver, values: &[i128]) -> Option<Model> {
        let mut reader = Reader { solver, values, cells: Vec::new(), cell_count: Cell::SINKS };
        let leaders = self.leaders(solver);
        for (index, origin) in self.cells.origins.iter().enumerate() {
            let cell = match *origin {
                Origin::Sink => Cell(index as u32),
                Origin::Choice(condition, then, otherwise) => {
                    reader.cell(if solver.value(condition) { then } else { otherwise })
                }
                _ if leaders[index] < index => reader.cells[leaders[index]],
                _ => reader.new_cell(),
            };
            reader.cells.push(cell);
        }
        let mut assignments = Vec::new();
        for symbol in self.formula.terms.symbols() {
            assignments.push(match self.encoded[symbol.index()].as_ref()? {
                Encoded::Bool(lit) => Assignment::Bool(solver.value(*lit)),
                Encoded::Number(number) => Assignment::Int(number.value.value(values)?),
                Encoded::Place(place) => Assignment::Cell(reader.cell(*place)),
                Encoded::Heap(heap) => match self.heaps[heap.0] {
                    Heap::Forest(forest) => Assignment::Heap(reader.links(&self.forests[forest])?),
                    _ => return None,
                },
                Encoded::Field(field) => reader.entries(&self.fields[*field])?,
            });
        }
        Some(Model { cell_count: reader.cell_count, values: assignments })
    }

    /// For each place, the lowest name that is equal to it. Equality is transitive in a model, so one pass does.
    fn leaders(&self, solver: &Solver) -> Vec<usize> {
        let mut leaders: Vec<usize> = (0..self.cells.origins.len()).collect();
        let mut join = |one: Place, other: Place| {
            let later = &mut leaders[one.max(other).index()];
            *later = one.min(other).index().min(*later);
        };
        self.cells
            .equalities
            .iter()
            .filter(|(_, same)| solver.value(**same))
            .for_each(|(&(one, other), _)| join(one, other));
        for forest in &self.forests {
            for (a, &name) in forest.members.iter().enumerate() {
                (0..a)
                    .filter(|&b| forest.is_up(solver, a, b) && forest.is_up(solver, b, a))
                    .for_each(|b| join(name, forest.members[b]));
            }
        }
        leaders
    }
}

impl Forest {
    fn is_up(&self, solver: &Solver, from: usize, to: usize) -> bool {
        self.up[from].get(to).copied().flatten().is_some_and(|up| solver.value(up))
    }
}

impl Reader<'_> {
    fn cell(&self, place: Place) -> Cell {
        self.cells[place.index()]
    }

    fn new_cell(&mut self) -> Cell {
        self.cell_count += 1;
        Cell(self.cell_count - 1)
    }

    fn links(&mut self, forest: &Forest) -> Option<Vec<Link>> {
        let (solver, values, all) = (self.solver, self.values, 0..forest.members.len());
        let heights: Vec<usize> =
            all.clone().map(|from| all.clone().filter(|&to| forest.is_up(solver, from, to)).count()).collect();
        let depth = |position: usize| forest.depths.get(position)?.value(values);
        let mut links = Vec::new();
        let mut done = Vec::new();
        for (position, &member) in forest.members.iter().enumerate() {
            let cell = self.cell(member);
            if cell.is_sink() || done.contains(&cell) {
                continue;
            }
            done.push(cell);
            let above = all
                .clone()
                .filter(|&other| forest.is_up(solver, position, other) && heights[other] < heights[position]);
            let on_own_cycle = all
                .clone()
                .filter(|&other| solver.value(forest.cyclic[other]) && forest.is_up(solver, other, position));
            let descent = |other: usize| Some(depth(position)? - depth(other)?);
            let link = if let Some(parent) = above.max_by_key(|&other| heights[other]) {
                Link { target: self.cell(forest.members[parent]), length: descent(parent).unwrap_or(1) }
            } else if let Some(bottom) = on_own_cycle.max_by_key(|&other| heights[other]) {
                let length =
                    forest.periods.get(position).and_then(|period| Some(period.value(values)? + descent(bottom)?));
                Link { target: self.cell(forest.members[bottom]), length: length.unwrap_or(1) }
            } else {
                // It leads into a cycle that nothing names.
                let end = self.new_cell();
                set(&mut links, end, Link::to(end));
                Link::to(end)
            };
            set(&mut links, cell, link);
        }
        Some(links)
    }

    fn entries(&self, field: &Field) -> Option<Assignment> {
        let Field::Symbol { holds, entries, .. } = field else { return None };
        let (mut numbers, mut cells) = (Vec::new(), Vec::new());
        for (place, value) in entries {
            match value {
                Encoded::Number(number) => set(&mut numbers, self.cell(*place), number.value.value(self.values)?),
                Encoded::Place(target) => set(&mut cells, self.cell(*place), self.cell(*target)),
                _ => return None,
            }
        }
        Some(if *holds == Kind::Cell { Assignment::CellField(cells) } else { Assignment::IntField(numbers) })
    }
}
