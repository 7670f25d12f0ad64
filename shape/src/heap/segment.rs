//! List segments: one node that summarizes any number of similar cells.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use slh_frontend::ir::{Integer, TypeId};

use super::{Cells, Pointer, Shape, Target, Value};
use crate::numbers::Linear;

/// The objects that may be cells of one list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class {
    pub ty: Option<TypeId>,
    /// Each has at least this many bytes.
    pub size: i128,
}

/// Where in a cell a link points to. In an intrusive list, that can be the middle of the struct.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Aim {
    pub offset: i128,
    window: Option<[i128; 2]>,
}

impl Aim {
    pub fn of(value: &Value) -> Option<Self> {
        let pointer = value.pointer()?;
        let window = match pointer.window.as_deref() {
            Some([start, end]) => Some([start.as_constant()?, end.as_constant()?]),
            None => None,
        };
        Some(Self { offset: pointer.offset.as_constant()?, window })
    }

    pub fn at(self, target: Target) -> Value {
        let window = self.window.map(|ends| Rc::new(ends.map(Linear::from)));
        Value::Pointer(Pointer { target, offset: self.offset.into(), window })
    }
}

/// One or more distinct heap cells, each linked to the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Segment {
    pub class: Class,
    pub length: Linear,
    pub forward: Aim,
    /// What the last cell links to.
    pub next: Value,
    /// If each cell links back as well: how, and what the first one links back to.
    pub backward: Option<(Aim, Value)>,
    pub summary: Summary,
    pub keys: Vec<Key>,
}

/// A number that each cell has, and by which the cells may be in order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub offset: i128,
    pub ty: Integer,
    /// Its values in the first cell and in the last.
    pub ends: [Linear; 2],
}

/// An object that the cells of a summary point to, and do not own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Parameter {
    pub target: Target,
    /// Every cell leads to it.
    pub is_held: bool,
}

/// What each cell of a segment, or each element of an array, may be like.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// A shape takes these out of its skeleton.
    pub cells: Option<Rc<Cells>>,
    pub parameters: Vec<Parameter>,
    /// The numbers outside the cells that their kinds relate them to.
    pub variables: Vec<Linear>,
    /// States whose summaries differ in this are not joined.
    pub partition: u64,
}

impl PartialEq for Summary {
    fn eq(&self, other: &Self) -> bool {
        let cells = |summary: &Self| summary.cells.as_ref().map(Rc::as_ptr);
        (cells(self), &self.parameters, &self.variables, self.partition)
            == (cells(other), &other.parameters, &other.variables, other.partition)
    }
}

impl Eq for Summary {}

impl Hash for Summary {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.parameters, &self.variables, self.partition).hash(state);
    }
}

impl Summary {
    pub fn cells(&self) -> &Cells {
        self.cells.as_ref().expect("only a skeleton has summaries without cells")
    }

    pub fn owns_objects(&self) -> bool {
        self.cells().kinds.iter().any(Shape::owns_objects)
    }

    pub fn points_to_itself(&self) -> bool {
        self.cells().kinds.iter().any(Shape::points_to_itself)
    }

    /// Gives the kinds new targets for their parameters, by position.
    fn rename(&mut self, new: &[Target]) {
        if new.iter().enumerate().any(|(position, &target)| target != Target::Parameter(position)) {
            let kinds = self.cells().kinds.iter().map(|kind| kind.with_parameters(new)).collect();
            self.cells = Some(Rc::new(Cells { kinds, ..self.cells().clone() }));
        }
    }

    /// Takes the parameters that point to a dead object into the kinds.
    pub fn bury(&mut self, dead: Target) {
        let mut kept = 0..;
        let rename = |parameter: &Parameter| match parameter.target == dead {
            true => Target::Dead,
            false => Target::Parameter(kept.next().unwrap_or_default()),
        };
        let new: Vec<Target> = self.parameters.iter().map(rename).collect();
        self.rename(&new);
        self.parameters.retain(|parameter| parameter.target != dead);
    }

    /// Gives both the same list of parameters.
    pub fn share_parameters(&mut self, other: &mut Self) {
        for parameter in &mut self.parameters {
            parameter.is_held &= other.parameters.contains(parameter);
        }
        let mut position = |target: Target| {
            self.parameters.iter().position(|known| known.target == target).unwrap_or_else(|| {
                self.parameters.push(Parameter { target, is_held: false });
                self.parameters.len() - 1
            })
        };
        let new: Vec<Target> = other.parameters.iter().map(|it| Target::Parameter(position(it.target))).collect();
        other.rename(&new);
        other.parameters.clone_from(&self.parameters);
    }
}
