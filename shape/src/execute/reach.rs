//! Follows one link through a graph, a whole segment at a time, for the path functions and quantifiers of annotations.

use super::memory;
use crate::heap::{Segment, Target, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::{Result, TOO_LARGE};
use crate::unfold::{open_cell, split};

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Null,
    /// In a ring, the way leads back to the first cell.
    Cycle {
        is_ring: bool,
    },
    /// At a pointer that dangles, is unset or is not known.
    Unknown,
}

pub struct Walk {
    /// The pointer to each cell or segment on the way, with the steps that lead to it.
    stops: Vec<(Value, Linear)>,
    steps: Linear,
    pub end: End,
}

fn is_same_cell(one: &Value, other: &Value) -> bool {
    one.pointer().zip(other.pointer()).is_some_and(|(one, other)| {
        one.target == other.target && one.offset.as_constant().is_some() && one.offset == other.offset
    })
}

/// Takes the cell out of its segment, so that no walk steps over it. Tells whether it is null or a live object.
pub fn single_out(path: &mut Path<'_, '_>, pointer: &Value) -> Result<bool> {
    Ok(pointer.is_null() || !may_be_an_input(path, pointer) && memory::is_surely_readable(path, pointer, &1.into())?)
}

/// Any cell that a driver builds may stand for one of the library's constants, so no path to one is known.
fn may_be_an_input(path: &Path<'_, '_>, pointer: &Value) -> bool {
    path.context.task.driver.is_some() && matches!(pointer.target(), Some(Target::Global(_)))
}

/// Where the link leads after the segment, if it runs through all of the segment from the end that the pointer is at.
fn beyond(segment: &Segment, here: &Value, link: i64) -> Option<Value> {
    let (aim, inner, outer) = match (here.target()?, &segment.backward) {
        (Target::Last(_), Some((aim, previous))) => (*aim, Value::Previous, previous),
        (Target::Node(_), _) => (segment.forward, Value::Next, &segment.next),
        _ => return None,
    };
    let is_link = segment.summary.cells().kinds.iter().all(|kind| kind.holds(aim.offset + i128::from(link), &inner));
    (is_link && here.pointer()?.offset.as_constant() == Some(aim.offset)).then(|| outer.clone())
}

/// It changes no node that it has not come to, and opens no segment but at the start.
pub fn walk(path: &mut Path<'_, '_>, first: &Value, link: i64) -> Result<Walk> {
    let mut walk = Walk { stops: Vec::new(), steps: 0.into(), end: End::Unknown };
    if !single_out(path, first)? {
        return Ok(walk);
    }
    let (mut here, size) = (first.clone(), i128::from(path.context.module.target.pointer_bytes));
    loop {
        path.context.spend(walk.stops.len());
        if here.is_null() {
            return Ok(Walk { end: End::Null, ..walk });
        }
        if let Some(at) = walk.stops.iter().position(|stop| is_same_cell(&stop.0, &here)) {
            return Ok(Walk { end: End::Cycle { is_ring: at == 0 }, ..walk });
        }
        if may_be_an_input(path, &here) {
            break;
        }
        let Some((pointer, id)) = here.pointer().and_then(|it| Some((it, path.heap.find(it.target)?))) else { break };
        let node = &path.heap.nodes[id];
        let next = match (node.segment(), node.object().zip(pointer.offset.as_constant())) {
            (Some(segment), _) if !walk.enters(here.target()) => {
                beyond(segment, &here, link).map(|next| (next, segment.length.clone()))
            }
            (_, Some((object, offset))) => {
                object.pointer_at(&path.heap.numbers, offset + i128::from(link), size).map(|next| (next, 1.into()))
            }
            _ => None,
        };
        let Some((next, cells)) = next else { break };
        let steps = &walk.steps + &cells;
        walk.stops.push((std::mem::replace(&mut here, next), std::mem::replace(&mut walk.steps, steps)));
    }
    Ok(walk)
}

impl Walk {
    /// The goal must be null or singled out.
    pub fn distance_to(&self, goal: &Value) -> Option<Linear> {
        if goal.is_null() {
            return (self.end == End::Null).then(|| self.steps.clone());
        }
        self.stops.iter().find(|stop| is_same_cell(&stop.0, goal)).map(|stop| stop.1.clone())
    }

    pub fn entries(&self) -> impl Iterator<Item = &Value> {
        self.stops.iter().map(|stop| &stop.0)
    }

    pub fn targets(&self) -> impl Iterator<Item = Target> {
        self.entries().filter_map(Value::target)
    }

    /// Whether it comes to any part of that object or segment.
    pub fn enters(&self, target: Option<Target>) -> bool {
        let whole = |target: Target| target.node().map_or(target, Target::Node);
        target.is_some_and(|target| self.targets().any(|own| whole(own) == whole(target)))
    }

    /// A case for each cell of the list.
    pub fn any_cell(&self, path: &mut Path<'_, '_>) -> Result<Value> {
        let mut cell = self.stops[path.pick(self.stops.len())?].0.clone();
        if let Some(mut id) = cell.node() {
            if path.heap.nodes[id].segment().is_some() && path.either()? {
                id = split(path, id)?;
            }
            let id = open_cell(path, Target::Node(id))?;
            cell.retarget(|_| Target::Node(id));
        }
        Ok(cell)
    }

    /// The cells that are no part of a segment, and the one at which the walk enters each segment.
    pub fn named_cells(&self, path: &mut Path<'_, '_>) -> Result<Vec<Value>> {
        let open = |cell: &Value| {
            let (mut cell, target) = (cell.clone(), cell.target().ok_or(TOO_LARGE)?);
            if target.node().is_some() {
                let id = open_cell(path, target)?;
                cell.retarget(|_| Target::Node(id));
            }
            Ok(cell)
        };
        self.entries().map(open).collect()
    }
}
