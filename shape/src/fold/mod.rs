//! Abstraction: turns chains of cells into segments and stretches of arrays into summaries, so that a loop has only
//! finitely many skeletons. Each step keeps every heap that the graph stood for.

mod elements;
mod kind;
mod layout;
mod lists;
mod text;

use std::rc::Rc;

pub use layout::class_of;

use crate::context::Context;
use crate::heap::{Cells, Heap, Node, Root, Shape, Storage, Summary, Target, Value};
use crate::numbers::{Linear, Numbers};
use crate::precision::Precision;
use crate::stop::{Result, TOO_LARGE};

/// The cells are related to this many variables at most.
const MAX_VARIABLES: usize = 4;

/// The heap's shape, which is still over the heap's symbols.
pub fn summarize(mut heap: Heap, context: &Context<'_>) -> Result<Shape> {
    forget_dead_nodes(&mut heap);
    let Heap { roots, nodes, numbers } = &mut heap;
    roots.iter_mut().for_each(|root| root.1.for_each_number(&mut |form, _| *form = numbers.resolve(form)));
    for node in nodes.iter_mut().filter(|node| ***node != Node::Vacant).map(Rc::make_mut) {
        node.for_each_number(&mut |form, _| *form = numbers.resolve(form));
        if let Node::Object(object) = node {
            object.tidy(numbers);
        }
    }
    let variables = variables(&heap, context);
    if matches!(context.precision, Precision::Indices | Precision::Relations) {
        for summary in heap.nodes.iter_mut().flat_map(|node| Rc::make_mut(node).summaries_mut()) {
            relate(summary, &heap.numbers, &variables, context)?;
        }
    }
    lists::fold(&mut heap, &variables, context)?;
    elements::fold(&mut heap, &variables, context)?;
    Ok(Shape::of(heap, context))
}

/// Which dead object a pointer leads to matters only while a variable can be compared with it.
fn forget_dead_nodes(heap: &mut Heap) {
    if heap.nodes.iter().any(|node| node.is_dead()) {
        let mut is_forgotten: Vec<bool> = heap.nodes.iter().map(|node| node.is_dead()).collect();
        let variables = heap.nodes.iter().filter(|node| is_scalar_variable(node)).flat_map(|node| node.values());
        heap.root_nodes().chain(variables.filter_map(Value::node)).for_each(|id| is_forgotten[id] = false);
        heap.retarget(|target| if target.node().is_some_and(|id| is_forgotten[id]) { Target::Dead } else { target });
    }
}

fn is_scalar_variable(node: &Node) -> bool {
    node.object().is_some_and(|object| object.storage == Storage::Variable && object.pieces.len() == 1)
}

/// The numbers that the kinds of cell are related to.
fn variables(heap: &Heap, context: &Context<'_>) -> Vec<Linear> {
    let lengths = || heap.nodes.iter().filter_map(|node| array_length(node, context));
    let length = || lengths().find(|length| !length.terms.is_empty());
    match context.precision {
        Precision::Relations => {}
        // A kind keeps to the length that its summary has.
        Precision::Indices if heap.root(Root::Cell).is_some() => {
            return heap.root(Root::Variable(0)).and_then(Value::number).into_iter().collect();
        }
        Precision::Indices => return length().or_else(|| lengths().max_by_key(|it| it.constant)).into_iter().collect(),
        _ => {
            context.notes.borrow_mut().has_array_length |= length().is_some();
            return Vec::new();
        }
    }
    let named = heap.roots.iter().filter(|root| !matches!(root.0, Root::Earlier(_))).flat_map(|(_, value)| {
        let variable = value.node().map(|id| &*heap.nodes[id]).filter(|node| is_scalar_variable(node));
        variable.into_iter().flat_map(Node::values).chain([value])
    });
    let numbers = named.filter_map(|value| if let Value::Number(form) = value { Some(form.clone()) } else { None });
    numbers.take(MAX_VARIABLES).collect()
}

/// The number of elements of an allocated array, unless they are letters. It may be a constant on this path only.
fn array_length(node: &Node, context: &Context<'_>) -> Option<Linear> {
    let object = node.object().filter(|object| object.storage == Storage::Heap)?;
    let element = object.ty.filter(|&ty| context.module.scalar(ty).is_some() || !object.size.terms.is_empty())?;
    object.size.quotient(context.module[element].size.filter(|&size| size > 1)?.into())
}

/// Restates what the kinds say of their summary's variables in terms of new ones.
fn relate(summary: &mut Summary, numbers: &Numbers, variables: &[Linear], context: &Context<'_>) -> Result<()> {
    if summary.variables == variables {
        return Ok(());
    }
    let mut kinds = Vec::new();
    for kind in &summary.cells().kinds {
        let mut heap = kind.heap(numbers.clone()).ok_or(TOO_LARGE)?;
        let mut related = heap.numbers.clone();
        // If they cannot be equal then no cell is of this kind, and it may be described in any way.
        if crate::unfold::equate_variables(&heap.roots, &summary.variables, &mut related) {
            heap.numbers = related;
        }
        heap.roots = kind::roots(variables);
        kinds.push(summarize(heap, context)?.normalized(context)?);
    }
    summary.cells = Some(Rc::new(Cells { kinds, ..summary.cells().clone() }));
    summary.variables = variables.to_vec();
    Ok(())
}
