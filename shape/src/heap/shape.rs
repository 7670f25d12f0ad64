//! A heap in canonical form, cut into a skeleton and the numbers and kinds that fill it.
//!
//! Only shapes with equal skeletons are compared and joined, so neither has to match graphs.

use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use rustc_hash::FxBuildHasher;

use super::Domain;
use super::{Cells, Class, Heap, Meaning, Node, Root, Storage, Target, Value};
use crate::numbers::{Linear, Numbers, Tuple, Widening};
use crate::precision::Precision;
use crate::stop::{Result, TOO_LARGE};

/// At the finest precision, computed constants up to this size keep states apart as literals do.
const SMALL_CONSTANT: i128 = 12;

/// Each number in it that is not a constant stands for the next slot.
#[derive(Debug, PartialEq, Eq)]
pub struct Skeleton {
    pub hash: u64,
    roots: Vec<(Root, Value)>,
    nodes: Vec<Node>,
    /// By slot, whether it is the length of a segment.
    pub lengths: Vec<bool>,
}

impl Hash for Skeleton {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Skeleton {
    fn new(roots: Vec<(Root, Value)>, nodes: Vec<Node>, lengths: Vec<bool>) -> Rc<Self> {
        Rc::new(Self { hash: FxBuildHasher.hash_one((&roots, &nodes)), roots, nodes, lengths })
    }

    /// For each variable that points to a cell, how many cells of that type it leads to. The symbols are positions of slots.
    pub fn cells_ahead(&self) -> Vec<Linear> {
        let mut slots = (0..).zip(&self.lengths).filter(|slot| *slot.1).map(|slot| Linear::symbol(slot.0));
        let cells = |node: &Node| match node {
            Node::Segment(segment) => Some((segment.class.ty, slots.next()?)),
            _ => node.object().filter(|object| object.storage == Storage::Heap).map(|object| (object.ty, 1.into())),
        };
        let cells: Vec<Option<(_, Linear)>> = self.nodes.iter().map(cells).collect();
        let ahead = |start: usize| {
            let (ty, mut reached, mut visited) = (cells[start].as_ref()?.0, vec![start], 0);
            while let Some(&id) = reached.get(visited) {
                visited += 1;
                for next in self.nodes[id].values().filter_map(Value::node) {
                    if cells[next].as_ref().is_some_and(|cell| cell.0 == ty) && !reached.contains(&next) {
                        reached.push(next);
                    }
                }
            }
            Some(reached.iter().flat_map(|&id| &cells[id]).fold(Linear::default(), |sum, cell| &sum + &cell.1))
        };
        let in_variables = self.nodes.iter().filter(|node| !node.is_on_heap()).flat_map(Node::values);
        self.roots.iter().map(|root| &root.1).chain(in_variables).filter_map(|value| ahead(value.node()?)).collect()
    }
}

#[derive(Clone, Debug)]
pub struct Shape {
    skeleton: Rc<Skeleton>,
    pub tuple: Rc<Tuple>,
    /// Those of its summaries, in order.
    cells: Vec<Rc<Cells>>,
}

fn classify(value: &mut Value, numbers: &Numbers, precision: Precision) {
    match value {
        Value::Literal(constant) if precision == Precision::Shapes => *value = Value::Number((*constant).into()),
        Value::Number(form) if precision == Precision::Relations => {
            if let Some(constant) = numbers.constant(form).filter(|constant| constant.abs() <= SMALL_CONSTANT) {
                *value = Value::Literal(constant);
            }
        }
        _ => {}
    }
}

impl Shape {
    /// Its tuple is still over the heap's own symbols, so it can be embedded in a shape or joined with one, and no more.
    pub fn of(mut heap: Heap, domain: &Domain<'_>) -> Self {
        let order = heap.reach(heap.root_nodes(), |_, _| true);
        let mut positions = vec![0; heap.nodes.len()];
        order.iter().enumerate().for_each(|(position, &id)| positions[id] = position);
        let renumber = |target: Target| target.renumbered(|id| positions[id]);
        let arrays: Vec<_> = heap.nodes.iter().map(|node| node.object().map(|it| domain.arrays.of(it))).collect();
        let globals: Vec<_> = heap.roots.iter().filter(|root| matches!(root.0, Root::Global(_))).cloned().collect();
        // A position in an array moves from one iteration to the next, unlike that of a member.
        let moves = |target: Target, offset: i128, is_pointer: bool| {
            let own =
                |global| globals.iter().find(|root| root.0 == Root::Global(global)).and_then(|root| root.1.node());
            match (if let Target::Global(global) = target { own(global) } else { target.node() }).map(|id| &arrays[id])
            {
                Some(Some(arrays)) => arrays.iter().any(|array| array.has_inside(offset, is_pointer)),
                Some(None) => false,
                None => offset != 0,
            }
        };
        let (mut slots, mut lengths, mut cells, mut was_taken) = (Vec::new(), Vec::new(), Vec::new(), false);
        let Heap { roots, nodes, numbers } = &mut heap;
        let mut take = |owner: Target, form: &mut Linear, meaning: Meaning| {
            *form = numbers.resolve(form);
            let is_slot = match (form.as_constant(), meaning) {
                (None, _) | (_, Meaning::Number | Meaning::Length) => true,
                (Some(offset), Meaning::Boundary) => moves(owner, offset, false),
                (Some(offset), Meaning::Offset(target)) => moves(target, offset, true),
                (Some(_), Meaning::Window) => was_taken,
            };
            was_taken = is_slot;
            if is_slot {
                slots.push(std::mem::replace(form, Linear::symbol(0)));
                lengths.push(matches!(meaning, Meaning::Length));
            }
        };
        for (root, value) in roots.iter_mut() {
            if !matches!(root, Root::Variable(_) | Root::Earlier(_)) {
                classify(value, numbers, domain.precision);
            }
            value.for_each_number(&mut |form, meaning| take(Target::Null, form, meaning));
            value.retarget(renumber);
        }
        let vacant = Rc::new(Node::Vacant);
        let blank = |id: usize| {
            let mut node = Rc::unwrap_or_clone(std::mem::replace(&mut nodes[id], vacant.clone()));
            node.for_each_value(|value| classify(value, numbers, domain.precision));
            node.for_each_number(&mut |form, meaning| take(Target::Node(id), form, meaning));
            node.retarget(renumber);
            for summary in node.summaries_mut() {
                summary.partition = if domain.precision >= Precision::Order { summary.cells().partition() } else { 0 };
                cells.extend(summary.cells.take());
            }
            node
        };
        let nodes = order.into_iter().map(blank).collect();
        domain.spend(slots.len() + 8 * positions.len());
        let tuple = Rc::new(Tuple { slots, numbers: heap.numbers });
        Self { skeleton: Skeleton::new(heap.roots, nodes, lengths), tuple, cells }
    }

    pub fn skeleton(&self) -> &Rc<Skeleton> {
        &self.skeleton
    }

    /// The same over symbols of its own, so that it can be kept.
    pub fn normalized(&self, domain: &Domain<'_>) -> Result<Self> {
        self.join(self, None, domain)
    }

    /// If this shape has every heap of the other: what its symbols are there.
    pub fn embed(&self, other: &Self, domain: &Domain<'_>) -> Option<Vec<Linear>> {
        if self.skeleton != other.skeleton {
            return None;
        }
        domain.spend(self.tuple.slots.len() + self.tuple.numbers.weight());
        let images = self.tuple.embed(&other.tuple)?;
        let includes =
            |(own, others): (&Rc<Cells>, &Rc<Cells>)| Rc::ptr_eq(own, others) || own.includes(others, domain);
        self.cells.iter().zip(&other.cells).all(includes).then_some(images)
    }

    /// The other must have the same skeleton.
    pub fn join(&self, other: &Self, widening: Option<Widening<'_>>, domain: &Domain<'_>) -> Result<Self> {
        let tuple = self.tuple.join(&other.tuple, &self.skeleton.lengths, widening).ok_or(TOO_LARGE)?;
        domain.spend(tuple.slots.len() + (tuple.numbers.symbol_count() as usize).pow(2) * 3);
        let join = |(own, others): (&Rc<Cells>, &Rc<Cells>)| match Rc::ptr_eq(own, others) {
            true => Ok(own.clone()),
            false => own.join(others, widening, domain).map(Rc::new),
        };
        let cells = self.cells.iter().zip(&other.cells).map(join).collect::<Result<_>>()?;
        Ok(Self { skeleton: self.skeleton.clone(), tuple: Rc::new(tuple), cells })
    }

    /// The heap of a kept shape, whose symbols come after the given ones. `None` if it has no values.
    pub fn heap(&self, mut numbers: Numbers) -> Option<Heap> {
        let (mut slots, mut cells) = (self.tuple.import_into(&mut numbers)?.into_iter(), self.cells.iter());
        let mut fill = |form: &mut Linear, _| {
            if !form.terms.is_empty() {
                *form = slots.next().expect("the skeleton has a place for each slot");
            }
        };
        let (mut roots, mut nodes) = (self.skeleton.roots.clone(), self.skeleton.nodes.clone());
        roots.iter_mut().for_each(|root| root.1.for_each_number(&mut fill));
        for node in &mut nodes {
            node.for_each_number(&mut fill);
            node.summaries_mut().for_each(|summary| summary.cells = cells.next().cloned());
        }
        // Widening may have dropped what holds in every heap.
        let is_possible = nodes.iter().all(|node| match node {
            Node::Object(object) => {
                (0..object.pieces.len()).all(|at| numbers.assume_at_most(object.boundary(at), object.boundary(at + 1)))
            }
            Node::Segment(segment) => numbers.assume_at_most(&1.into(), &segment.length),
            Node::Dead { .. } | Node::Vacant => true,
        });
        is_possible.then(|| Heap { roots, nodes: nodes.into_iter().map(Rc::new).collect(), numbers })
    }

    /// A kind whose parameters have these new targets.
    pub fn with_parameters(&self, new: &[Target]) -> Self {
        let rename = |target| if let Target::Parameter(position) = target { new[position] } else { target };
        let (mut nodes, mut cells) = (self.skeleton.nodes.clone(), self.cells.iter());
        let mut renamed = Vec::new();
        for node in &mut nodes {
            node.retarget(rename);
            for summary in node.summaries_mut() {
                summary.cells = cells.next().cloned();
                summary.bury(Target::Dead);
                renamed.extend(summary.cells.take());
            }
        }
        let skeleton = Skeleton::new(self.skeleton.roots.clone(), nodes, self.skeleton.lengths.clone());
        Self { skeleton, tuple: self.tuple.clone(), cells: renamed }
    }

    fn inner_kinds(&self) -> impl Iterator<Item = &Self> {
        self.cells.iter().flat_map(|cells| &cells.kinds)
    }

    /// Whether a cell of this kind has the value at that offset.
    pub fn holds(&self, offset: i128, value: &Value) -> bool {
        let cell = self.skeleton.nodes[0].object();
        cell.and_then(|cell| cell.pieces[cell.scalar_at(offset)?].content.value()) == Some(value)
    }

    pub fn has_pointers(&self) -> bool {
        let mut values = self.skeleton.nodes.iter().flat_map(Node::values);
        values.any(|value| value.number().is_none()) || self.inner_kinds().any(Self::has_pointers)
    }

    /// Whether a cell of this kind has allocated objects to itself.
    pub fn owns_objects(&self) -> bool {
        self.owns(&|_| true)
    }

    /// Whether a cell of this kind has a node to itself that passes the test.
    pub fn owns(&self, passes: &dyn Fn(&Node) -> bool) -> bool {
        self.skeleton.nodes[1..].iter().any(passes) || self.inner_kinds().any(|kind| kind.owns(passes))
    }

    /// Whether anything in a cell of this kind points to the cell, or anything in an inner one to that.
    pub fn points_to_itself(&self) -> bool {
        self.skeleton.nodes.iter().flat_map(Node::edges).any(|edge| edge.0 == Target::Node(0))
            || self.inner_kinds().any(Self::points_to_itself)
    }

    /// How deeply lists of this class, or of any, lie within each other.
    pub fn nesting(&self, class: Option<Class>) -> usize {
        let mut segments = self.skeleton.nodes.iter().filter_map(Node::segment);
        let has_list = segments.any(|segment| class.is_none_or(|class| class == segment.class));
        usize::from(has_list) + self.inner_kinds().map(|kind| kind.nesting(class)).max().unwrap_or(0)
    }
}
