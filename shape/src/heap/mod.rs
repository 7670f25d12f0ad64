//! A symbolic memory graph (Dudka, Peringer and Vojnar): roots, objects of bytes, and segments that stand for lists.
//!
//! Different nodes never share memory. A segment describes its cells by kinds that are graphs themselves, as the
//! higher-order lists of Berdine and others do, so cells may own payloads, arrays and further lists.

mod arrays;
mod cells;
mod domain;
mod layout;
mod node;
mod object;
mod segment;
mod shape;
mod succession;
mod trend;
mod value;

use std::rc::Rc;

pub use arrays::{Array, Arrays};
pub use cells::Cells;
pub use domain::Domain;
pub use layout::{Layout, Layouts, Link};
pub use node::Node;
pub use object::{Content, Fill, Object, Piece, Storage};
pub use segment::{Aim, Class, Key, Parameter, Segment, Summary};
pub use shape::{Shape, Skeleton};
use slh_frontend::ir::{GlobalId, Reg};
pub use succession::{Succession, members};
pub use trend::Trend;
pub use value::{Meaning, NodeId, Pointer, Target, Value};

use crate::numbers::Numbers;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Root {
    /// In a kind, the cell itself. It is always node 0.
    Cell,
    /// In a kind, one of its summary's variables.
    Variable(usize),
    Global(GlobalId),
    /// Of the frame at this depth.
    Register(usize, Reg),
    /// In a recursive call: its result, an object that its callers point to, and a number as it was at the call.
    Result,
    Cutpoint(usize),
    Earlier(usize),
    /// It is there once a loose pointer, or the untyped data of a library's caller, may dangle.
    Dangling,
}

#[derive(Clone, Debug, Default)]
pub struct Heap {
    /// Sorted.
    pub roots: Vec<(Root, Value)>,
    /// Copies of a heap share the nodes that neither has changed.
    pub nodes: Vec<Rc<Node>>,
    pub numbers: Numbers,
}

impl Heap {
    pub fn root(&self, root: Root) -> Option<&Value> {
        self.roots.binary_search_by_key(&root, |known| known.0).ok().map(|at| &self.roots[at].1)
    }

    /// Gives the value that it had.
    pub fn set_root(&mut self, root: Root, value: Option<Value>) -> Option<Value> {
        match (self.roots.binary_search_by_key(&root, |known| known.0), value) {
            (Ok(at), Some(value)) => Some(std::mem::replace(&mut self.roots[at].1, value)),
            (Ok(at), None) => Some(self.roots.remove(at).1),
            (Err(at), value) => {
                self.roots.splice(at..at, value.map(|value| (root, value)));
                None
            }
        }
    }

    /// The object or segment behind a target, be it a global's.
    pub fn find(&self, target: Target) -> Option<NodeId> {
        if let Target::Global(global) = target { self.root(Root::Global(global))?.node() } else { target.node() }
    }

    /// What the pointers to this node have as their target.
    pub fn target_of(&self, id: NodeId) -> Target {
        let global = |(root, value): &(Root, Value)| match *root {
            Root::Global(global) if value.node() == Some(id) => Some(Target::Global(global)),
            _ => None,
        };
        self.roots.iter().find_map(global).unwrap_or(Target::Node(id))
    }

    pub fn is_dead(&self, target: Target) -> bool {
        target == Target::Dead || target.node().is_some_and(|id| self.nodes[id].is_dead())
    }

    pub fn edit(&mut self, id: NodeId) -> &mut Node {
        Rc::make_mut(&mut self.nodes[id])
    }

    pub fn object(&self, id: NodeId) -> &Object {
        self.nodes[id].object().expect("the node was opened")
    }

    /// The object, with the numbers that it is described in.
    pub fn edit_object(&mut self, id: NodeId) -> (&mut Object, &mut Numbers) {
        let Node::Object(object) = Rc::make_mut(&mut self.nodes[id]) else { panic!("the node was opened") };
        (object, &mut self.numbers)
    }

    pub fn add(&mut self, node: Node) -> NodeId {
        let id = self.nodes.iter().position(|node| **node == Node::Vacant).unwrap_or(self.nodes.len());
        self.nodes.splice(id..self.nodes.len().min(id + 1), [Rc::new(node)]);
        id
    }

    pub fn replace(&mut self, id: NodeId, node: Node) -> Node {
        Rc::unwrap_or_clone(std::mem::replace(&mut self.nodes[id], Rc::new(node)))
    }

    pub fn retarget(&mut self, new: impl Fn(Target) -> Target) {
        self.roots.iter_mut().for_each(|root| root.1.retarget(&new));
        for node in self.nodes.iter_mut().filter(|node| node.edges().any(|(target, _)| new(target) != target)) {
            Rc::make_mut(node).retarget(&new);
        }
    }

    pub fn redirect(&mut self, old: Target, new: Target) {
        self.retarget(|target| if target == old { new } else { target });
    }

    /// No parameter may point to a dead node, since dead nodes are forgotten.
    pub fn bury(&mut self, dead: NodeId) {
        let names_it = |summary: &Summary| summary.parameters.iter().any(|it| it.target == Target::Node(dead));
        for node in self.nodes.iter_mut().filter(|node| node.summaries().any(names_it)) {
            Rc::make_mut(node).summaries_mut().for_each(|summary| summary.bury(Target::Node(dead)));
        }
    }

    /// Notes that something was allocated, which may have the address of any dead object.
    pub fn reuse_addresses(&mut self) {
        for node in self.nodes.iter_mut().filter(|node| matches!(***node, Node::Dead { is_reused: false })) {
            *node = Rc::new(Node::Dead { is_reused: true });
        }
    }

    pub fn root_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.roots.iter().filter_map(|root| root.1.node())
    }

    /// The nodes that these lead to, breadth first, along the edges that pass the test.
    pub fn reach(&self, from: impl IntoIterator<Item = NodeId>, follows: impl Fn(NodeId, bool) -> bool) -> Vec<NodeId> {
        let (mut seen, mut visited) = (vec![false; self.nodes.len()], 0);
        let mut is_new = |&id: &NodeId| !std::mem::replace(&mut seen[id], true);
        let mut found: Vec<NodeId> = Vec::with_capacity(self.nodes.len());
        found.extend(from.into_iter().filter(&mut is_new));
        while let Some(&id) = found.get(visited) {
            visited += 1;
            let onward =
                self.nodes[id].edges().filter_map(|(target, is_sure)| target.node().filter(|&id| follows(id, is_sure)));
            found.extend(onward.filter(&mut is_new));
        }
        found
    }

    /// How many allocated nodes the roots do not surely lead to.
    pub fn lost_nodes(&self) -> usize {
        let held = self.reach(self.root_nodes(), |_, is_sure| is_sure);
        let count = |nodes: &mut dyn Iterator<Item = &Rc<Node>>| nodes.filter(|node| node.is_on_heap()).count();
        count(&mut self.nodes.iter()) - count(&mut held.iter().map(|&id| &self.nodes[id]))
    }

    pub fn collect_garbage(&mut self) {
        let mut is_garbage: Vec<bool> = self.nodes.iter().map(|node| **node != Node::Vacant).collect();
        self.reach(self.root_nodes(), |_, _| true).into_iter().for_each(|id| is_garbage[id] = false);
        self.nodes.iter_mut().zip(is_garbage).filter(|node| node.1).for_each(|node| *node.0 = Rc::new(Node::Vacant));
    }

    /// By node, how many pointers lead to its first cell and to its last.
    pub fn count_references(&self) -> Vec<[usize; 2]> {
        let mut counts = vec![[0; 2]; self.nodes.len()];
        let inner = self.nodes.iter().flat_map(|node| node.edges().map(|edge| edge.0));
        for target in self.roots.iter().filter_map(|root| root.1.target()).chain(inner) {
            target.node().into_iter().for_each(|id| counts[id][usize::from(target == Target::Last(id))] += 1);
        }
        counts
    }
}
