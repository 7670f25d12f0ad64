//! Compares pointers. Where the answer depends on where objects lie, both answers are followed.

use slh_frontend::ir::{Comparison, Integer, Scalar};

use super::arithmetic;
use super::offsets::PAGE;
use crate::heap::{Node, Pointer, Storage, Target, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::Result;

fn in_one_object(values: &[Value; 2]) -> Option<[&Linear; 2]> {
    let (left, right) = values[0].pointer().zip(values[1].pointer())?;
    (left.target == right.target && !matches!(left.target, Target::Dead | Target::Provided))
        .then_some([&left.offset, &right.offset])
}

pub fn distance(path: &mut Path<'_, '_>, ends: &[Value; 2], ty: Integer) -> Result<Value> {
    if let Some([left, right]) = in_one_object(ends) {
        return arithmetic::wrap_any(path, left - right, ty);
    }
    path.expose_address();
    arithmetic::any(path, Scalar::Int(ty))
}

/// How many bytes of the address space are surely the target's own. Null has none.
fn extent(path: &Path<'_, '_>, target: Target) -> Linear {
    match target {
        Target::Null => 0.into(),
        Target::Global(global) => i128::from(path.context.module[global].size.unwrap_or(0)).into(),
        _ => match target.node().map(|id| &*path.heap.nodes[id]) {
            Some(Node::Object(object)) => object.size.clone(),
            Some(Node::Segment(segment)) => segment.class.size.into(),
            _ => 1.into(),
        },
    }
}

/// Whether the target may lie where another of this kind, or any later object, does.
fn may_share_address(path: &Path<'_, '_>, one: Target, other: Target) -> bool {
    let node = |target: Target| target.node().map(|id| &*path.heap.nodes[id]);
    let is_static = |target| matches!(target, Target::Global(_) | Target::Function(_));
    let is_reused = |target| target == Target::Dead || node(target) == Some(&Node::Dead { is_reused: true });
    // Compilers merge constants, and the library may give out one object twice.
    let is_shared = |target| match target {
        Target::Global(global) => path.context.module[global].is_read_only,
        Target::Stream(_) => true,
        _ => node(target)
            .and_then(Node::object)
            .is_some_and(|object| matches!(object.storage, Storage::Library | Storage::Stream | Storage::ReadOnly)),
    };
    let is_named = |target| matches!(target, Target::Global(global) if path.context.module[global].name.is_some());
    // What a driver builds stands for any object of a caller's, and that may be one of the library's constants.
    let is_handed_back = |constant, input: Target| {
        path.context.task.driver.is_some() && matches!(constant, Target::Global(_)) && input.node().is_some()
    };
    [one, other].contains(&Target::Provided)
        || is_handed_back(one, other)
        || is_handed_back(other, one)
        || is_shared(one) && is_shared(other) && !(is_named(one) && is_named(other))
        || is_reused(one) && !is_static(other)
        || is_reused(other) && !is_static(one)
}

fn are_surely_apart(path: &Path<'_, '_>, left: &Pointer, right: &Pointer) -> bool {
    let (numbers, gap) = (&path.heap.numbers, &left.offset - &right.offset);
    let sizes = [extent(path, left.target), extent(path, right.target)];
    match (left.target, right.target) {
        (Target::Null, _) => are_surely_apart(path, right, left),
        (_, Target::Null) => numbers.lower(&gap) > -PAGE && numbers.is_at_most(&gap, &sizes[0].plus(PAGE - 1)),
        // If the pointers were equal, the objects would overlap.
        (one, other) => {
            !may_share_address(path, one, other)
                && sizes.iter().all(|size| numbers.lower(size) > 0)
                && numbers.is_at_most(&gap.plus(1), &sizes[0])
                && numbers.is_at_most(&(-&gap).plus(1), &sizes[1])
        }
    }
}

pub fn compare(path: &mut Path<'_, '_>, comparison: Comparison, values: [Value; 2]) -> Result<bool> {
    let is_zero = |value: &Value| value.number().is_some_and(|form| form.as_constant() == Some(0));
    let values = values.map(|value| if is_zero(&value) { Value::null() } else { value });
    let is_equality = matches!(comparison, Comparison::Eq | Comparison::Ne);
    if let Some([left, right]) = in_one_object(&values) {
        // Far from its object an address may have wrapped, and near null it has.
        let target = values[0].target().unwrap_or(Target::Null);
        let (numbers, end) = (&path.heap.numbers, extent(path, target).plus(PAGE - 1));
        let is_near = |offset: &&Linear| numbers.lower(offset) > -PAGE && numbers.is_at_most(offset, &end);
        let is_exact = match is_equality {
            true => {
                numbers.upper(&(left - right)).max(numbers.upper(&(right - left)))
                    < 1 << path.context.module.target.size_t().bits
            }
            false => target != Target::Null,
        };
        if is_exact && is_equality
            || [left, right].iter().all(is_near) && (is_equality || is_exact)
            || numbers.are_equal(left, right)
        {
            return arithmetic::compare(path, comparison, left, right);
        }
    } else if let [Value::Pointer(left), Value::Pointer(right)] = &values
        && is_equality
        && left.target != right.target
        && are_surely_apart(path, left, right)
    {
        return Ok(comparison == Comparison::Ne);
    }
    path.either()
}
