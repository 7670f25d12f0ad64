//! Cuts one cell or element out of a heap, with all that only it leads to, and makes a kind of it.

use std::rc::Rc;

use crate::context::Context;
use crate::heap::{Cells, Heap, Node, NodeId, Object, Parameter, Root, Storage, Summary, Target, Value};
use crate::numbers::Linear;
use crate::stop::{Obstacle, Result, Stop};

const MAX_NESTING: usize = 8;

pub fn roots(variables: &[Linear]) -> Vec<(Root, Value)> {
    let variables = variables.iter().enumerate().map(|(at, form)| (Root::Variable(at), Value::Number(form.clone())));
    [(Root::Cell, Value::start_of(Target::Node(0)))].into_iter().chain(variables).collect()
}

/// A cell or an element that is about to be cut out.
pub struct Sample {
    /// Its own bytes. The pointers that only its place gives a meaning to have been taken out.
    pub node: Node,
    /// The allocated nodes that nothing else leads to.
    pub private: Vec<NodeId>,
}

impl Sample {
    /// `references` are those of the heap, in which the object's own pointers still are.
    pub fn of(heap: &Heap, object: Object, references: &[[usize; 2]], barred: &[Option<NodeId>]) -> Self {
        let node = Node::Object(Object { storage: Storage::Sample, ..object });
        let mut shared: Vec<NodeId> = barred.iter().flatten().copied().collect();
        loop {
            let may_own = |id: NodeId| heap.nodes[id].is_on_heap() && !shared.contains(&id);
            let starts = || node.edges().filter_map(|edge| edge.0.node());
            if !starts().any(may_own) {
                return Self { node, private: Vec::new() };
            }
            let private = heap.reach(starts().filter(|&id| may_own(id)), |id, _| may_own(id));
            let mut inside = vec![0; heap.nodes.len()];
            let inner = private.iter().flat_map(|&id| heap.nodes[id].edges()).filter_map(|edge| edge.0.node());
            starts().chain(inner).for_each(|id| inside[id] += 1);
            let known = shared.len();
            shared.extend(private.iter().filter(|&&id| inside[id] < references[id][0] + references[id][1]));
            if shared.len() == known {
                return Self { node, private };
            }
        }
    }

    pub fn nodes<'s>(&'s self, heap: &'s Heap) -> impl Iterator<Item = &'s Node> {
        [&self.node].into_iter().chain(self.private.iter().map(|&id| &*heap.nodes[id]))
    }

    /// The targets outside it that would become parameters, once for each pointer that the test does not excuse.
    pub fn outside(&self, heap: &Heap, is_excused: impl Fn(&Value) -> bool) -> Vec<Target> {
        let values =
            self.nodes(heap).flat_map(Node::values).filter(|value| !is_excused(value)).filter_map(Value::target);
        let parameters = self.nodes(heap).flat_map(Node::summaries).flat_map(|it| &it.parameters).map(|it| it.target);
        let is_outside = |target: &Target| match target.node() {
            Some(id) => !self.private.contains(&id) && !heap.nodes[id].is_dead(),
            None => matches!(target, Target::Parameter(_)),
        };
        values.chain(parameters).filter(is_outside).collect()
    }

    /// Takes its private nodes out of the heap. `own` is its node if it has one, and `translate` gives the values
    /// that the kind has for the pointers to its neighbours or to itself.
    pub fn into_summary(
        self,
        heap: &mut Heap,
        own: Option<NodeId>,
        translate: impl Fn(&Value) -> Option<Value>,
        variables: &[Linear],
        context: &Context<'_>,
    ) -> Result<Summary> {
        let Self { node, private } = self;
        let mut nodes = vec![node];
        nodes.extend(private.iter().map(|&id| heap.replace(id, Node::Vacant)));
        let mut targets: Vec<Target> = Vec::new();
        let mut inward =
            |target: Target| match (target.node(), private.iter().position(|&id| Some(id) == target.node())) {
                (_, Some(position)) => target.renumbered(|_| position + 1),
                (Some(id), _) if Some(id) == own => Target::Node(0),
                (Some(id), _) if heap.nodes[id].is_dead() => Target::Dead,
                (None, _) if !matches!(target, Target::Parameter(_)) => target,
                _ => Target::Parameter(targets.iter().position(|&known| known == target).unwrap_or_else(|| {
                    targets.push(target);
                    targets.len() - 1
                })),
            };
        for node in &mut nodes {
            node.for_each_value(|value| match translate(value) {
                Some(translated) => *value = translated,
                None => value.retarget(&mut inward),
            });
            node.retarget_parameters(&mut inward);
        }
        let nodes = nodes.into_iter().map(Rc::new).collect();
        let inner = Heap { roots: roots(variables), nodes, numbers: heap.numbers.clone() };
        // A cell that may not hold one of its own objects could lose it unseen.
        if !private.is_empty() && inner.lost_nodes() > 0 {
            return Err(Stop::GaveUp(Obstacle::TooLarge));
        }
        let is_held = |position: usize| {
            own.is_some()
                && inner
                    .nodes
                    .iter()
                    .flat_map(|node| node.edges())
                    .any(|edge| edge == (Target::Parameter(position), true))
        };
        let parameters =
            targets.iter().enumerate().map(|(at, &target)| Parameter { target, is_held: is_held(at) }).collect();
        let kind = super::summarize(inner, context)?.normalized(context)?;
        if !private.is_empty() && kind.nesting(None) > MAX_NESTING {
            return Err(Stop::GaveUp(Obstacle::Tree));
        }
        let cells = Some(Rc::new(Cells { kinds: vec![kind], order: None, trends: Vec::new() }));
        Ok(Summary { cells, parameters, variables: variables.to_vec(), partition: 0 })
    }
}
