//! Cuts out the *local heap* of a call, which is all that it can reach. The nodes of it that the caller still points to
//! are its *cutpoints*.

use std::rc::Rc;

use rustc_hash::FxHashSet;
use slh_frontend::ir::{GlobalId, Reg};

use super::frames::Frames;
use crate::execute::Entering;
use crate::heap::{Heap, Node, Root, Target, Value};
use crate::stop::{Result, TOO_LARGE};

const MAX_CUTPOINTS: usize = 6;

/// Takes what the arguments and the globals lead to out of the heap, and gives it with the cutpoints.
pub fn split(heap: &mut Heap, arguments: Vec<Value>, globals: &FxHashSet<GlobalId>) -> Result<(Heap, Vec<Target>)> {
    let mut local = Heap { roots: Vec::new(), nodes: heap.nodes.clone(), numbers: std::mem::take(&mut heap.numbers) };
    (0..).zip(arguments).for_each(|(at, value)| _ = local.set_root(Root::Register(0, Reg(at)), Some(value)));
    local.set_root(Root::Dangling, heap.set_root(Root::Dangling, None));
    let mut wanted: Vec<Target> = globals.iter().map(|&global| Target::Global(global)).collect();
    let reached = loop {
        let before = local.roots.len();
        let reached = local.reach(local.root_nodes(), |_, _| true);
        wanted.extend(local.roots.iter().filter_map(|root| root.1.target()));
        wanted.extend(reached.iter().flat_map(|&id| local.nodes[id].edges()).map(|edge| edge.0));
        for target in wanted.drain(..) {
            if let Target::Global(global) = target
                && let Some(value) = heap.set_root(Root::Global(global), None)
            {
                local.set_root(Root::Global(global), Some(value));
            }
        }
        if local.roots.len() == before {
            break reached;
        }
    };
    local.collect_garbage();
    reached.iter().for_each(|&id| heap.nodes[id] = Rc::new(Node::Vacant));
    let edges = heap
        .roots
        .iter()
        .filter_map(|root| Some((root.1.target()?, true)))
        .chain(heap.nodes.iter().flat_map(|node| node.edges()));
    let edges: Vec<(Target, bool)> =
        edges.filter(|edge| edge.0.node().is_some_and(|id| reached.contains(&id))).collect();
    // A cutpoint counts as a holder, so the caller must surely hold it.
    let is_held = |target: Target| {
        edges.contains(&(target, true)) || target.node().is_some_and(|id| !local.nodes[id].is_on_heap())
    };
    let mut cutpoints: Vec<Target> = reached.iter().flat_map(|&id| [Target::Node(id), Target::Last(id)]).collect();
    cutpoints.retain(|&target| edges.iter().any(|edge| edge.0 == target));
    if cutpoints.len() > MAX_CUTPOINTS || !cutpoints.iter().all(|&target| is_held(target)) {
        return Err(TOO_LARGE);
    }
    (0..)
        .zip(&cutpoints)
        .for_each(|(at, &target)| _ = local.set_root(Root::Cutpoint(at), Some(Value::start_of(target))));
    Ok((local, cutpoints))
}

/// Whether the call can be analysed apart from some list of its caller's. Else the cases of the two would multiply.
pub fn leaves_lists_alone(frames: &Frames<'_, '_>, heap: &Heap, entering: &Entering) -> bool {
    let (mut rest, globals) = (heap.clone(), frames.routines.globals(entering.function));
    frames.context.spend(2 * heap.nodes.len());
    split(&mut rest, entering.arguments.clone(), globals).is_ok()
        && rest.nodes.iter().any(|node| node.summaries().next().is_some())
}
