//! What is alive at each point of a function, and so what a jump must end and begin.
//!
//! The things form a tree: each points to what was alive before it. A point in the code is a node of that tree.

use crate::ir::{BlockId, Moment, Reg};
use crate::source::Span;
use crate::typed::{LabelId, VariableId};

#[derive(Clone, Debug)]
pub enum Life {
    /// A variable in a register.
    Value(Reg),
    /// An object, with its size unless that varies.
    Object(Reg, Option<u64>),
    /// The variable's `cleanup` function is due.
    Cleanup(VariableId, Reg),
    /// A block inside the scope of a `cleanup`. Its variables have ended when that is called.
    Block,
    /// The temporary objects of a full expression.
    Temporaries(Vec<Reg>),
    /// The inside of a loop that looks back to its entry.
    Moment(Moment),
}

/// A node of the tree. The default is the root, where nothing is alive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Point(usize);

/// A block that is to go from one point to a label, once that is placed.
pub struct Jump {
    pub block: BlockId,
    pub from: Point,
    pub span: Span,
}

#[derive(Default)]
pub struct Lifetimes {
    /// Node `n` is at `n - 1`. A parent comes before its children.
    nodes: Vec<(Life, Point)>,
    pub now: Point,
}

impl Lifetimes {
    pub fn begin(&mut self, life: Life) -> Point {
        self.nodes.push((life, self.now));
        self.now = Point(self.nodes.len());
        self.now
    }

    pub fn life_mut(&mut self, point: Point) -> &mut Life {
        &mut self.nodes[point.0 - 1].0
    }

    /// What ends on the way, youngest first, and what begins, oldest first.
    pub fn between(&self, mut from: Point, mut to: Point) -> (Vec<Life>, Vec<Life>) {
        let (mut ending, mut beginning) = (Vec::new(), Vec::new());
        while from != to {
            let (point, list) = if from > to { (&mut from, &mut ending) } else { (&mut to, &mut beginning) };
            let (life, parent) = &self.nodes[point.0 - 1];
            list.push(life.clone());
            *point = *parent;
        }
        beginning.reverse();
        (ending, beginning)
    }
}

#[derive(Default)]
struct Label {
    place: Option<(BlockId, Point)>,
    waiting: Vec<Jump>,
}

/// Pairs jumps with their labels. A statement expression may be translated more than once, with its labels.
#[derive(Default)]
pub struct Jumps {
    labels: Vec<Label>,
    paired: Vec<(Jump, BlockId, Point)>,
}

impl Jumps {
    fn label(&mut self, id: LabelId) -> &mut Label {
        if self.labels.len() <= id.index() {
            self.labels.resize_with(id.index() + 1, Label::default);
        }
        &mut self.labels[id.index()]
    }

    pub fn is_awaited(&self, id: LabelId) -> bool {
        self.labels.get(id.index()).is_some_and(|label| !label.waiting.is_empty())
    }

    pub fn add(&mut self, jump: Jump, id: LabelId, is_backward: bool) {
        match self.label(id).place {
            Some((block, point)) if is_backward => self.paired.push((jump, block, point)),
            _ => self.label(id).waiting.push(jump),
        }
    }

    pub fn place(&mut self, id: LabelId, block: BlockId, point: Point) {
        self.label(id).place = Some((block, point));
        let waiting = std::mem::take(&mut self.label(id).waiting);
        self.paired.extend(waiting.into_iter().map(|jump| (jump, block, point)));
    }

    /// Each jump, with the block and the point of its label.
    pub fn finish(mut self) -> Vec<(Jump, BlockId, Point)> {
        // A computed `goto` waits even for a label that is behind it.
        for Label { place, waiting } in self.labels {
            self.paired.extend(waiting.into_iter().filter_map(|jump| place.map(|(block, point)| (jump, block, point))));
        }
        self.paired
    }
}
