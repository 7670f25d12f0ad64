//! `qsort` and `bsearch`. They call the program back, so each is a state machine that is resumed with every answer.

use crate::interpret::memory::Access;
use crate::interpret::stop::Result;
use crate::interpret::value::Value;
use crate::interpret::world::World;
use crate::source::Span;

pub enum Progress {
    /// Call the callback on these two.
    Compare(Value, Value),
    Done(Value),
}

#[derive(Clone, Copy)]
pub struct Array {
    pub start: Value,
    pub count: usize,
    pub stride: usize,
    pub span: Span,
}

impl Array {
    fn element(&self, index: usize) -> Value {
        self.start.plus((index * self.stride) as i64)
    }
}

pub struct Task {
    pub callback: Value,
    array: Array,
    state: State,
}

enum State {
    Sort(Merge),
    Search { key: Value, low: usize, high: usize },
}

/// A bottom-up merge sort of the indices. The elements move once, at the end.
struct Merge {
    order: Vec<usize>,
    merged: Vec<usize>,
    width: usize,
    left: std::ops::Range<usize>,
    right: std::ops::Range<usize>,
}

impl Task {
    pub fn sort(array: Array, callback: Value) -> Self {
        let merge = Merge { order: (0..array.count).collect(), merged: Vec::new(), width: 1, left: 0..0, right: 0..0 };
        Self { callback, array, state: State::Sort(merge) }
    }

    pub fn search(array: Array, key: Value, callback: Value) -> Self {
        Self { callback, array, state: State::Search { key, low: 0, high: array.count } }
    }

    /// Goes on, with the answer to the last comparison if there was one.
    pub fn advance(&mut self, world: &mut World<'_>, answer: Option<i128>) -> Result<Progress> {
        let array = self.array;
        match &mut self.state {
            State::Search { key, low, high } => {
                let middle = low.midpoint(*high);
                match answer {
                    Some(0) => return Ok(Progress::Done(array.element(middle))),
                    Some(..0) => *high = middle,
                    Some(_) => *low = middle + 1,
                    None => {}
                }
                Ok(if low < high {
                    Progress::Compare(*key, array.element(low.midpoint(*high)))
                } else {
                    Progress::Done(Value::NULL)
                })
            }
            State::Sort(merge) => match merge.advance(answer) {
                Some((left, right)) => Ok(Progress::Compare(array.element(left), array.element(right))),
                None => {
                    let size = array.count * array.stride;
                    let at = world.memory.locate(&array.start, 0, size as u64, Access::Write, array.span)?;
                    let old = world.snapshot(at, size, array.span)?;
                    let elements = merge.order.iter().flat_map(|index| &old[index * array.stride..][..array.stride]);
                    world.memory.write(at, &elements.copied().collect::<Vec<_>>())?;
                    Ok(Progress::Done(Value::Unknown))
                }
            },
        }
    }
}

impl Merge {
    /// The next two elements to compare.
    fn advance(&mut self, answer: Option<i128>) -> Option<(usize, usize)> {
        let count = self.order.len();
        if let Some(answer) = answer {
            let taken = if answer <= 0 { self.left.next() } else { self.right.next() };
            self.merged.extend(taken.map(|at| self.order[at]));
        }
        while self.left.is_empty() || self.right.is_empty() {
            self.merged.extend(self.left.by_ref().chain(self.right.by_ref()).map(|at| self.order[at]));
            if self.merged.len() == count {
                self.order = std::mem::take(&mut self.merged);
                self.width *= 2;
                if self.width >= count {
                    return None;
                }
            }
            let (start, middle) = (self.merged.len(), count.min(self.merged.len() + self.width));
            (self.left, self.right) = (start..middle, middle..count.min(middle + self.width));
        }
        Some((self.order[self.left.start], self.order[self.right.start]))
    }
}
