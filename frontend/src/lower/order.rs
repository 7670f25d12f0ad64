//! The orders of evaluation that C leaves open, and which of them can differ.
//!
//! Each call, access or operation that can trap is an *event*. It comes after the events of its operands, and is
//! otherwise unsequenced. Orders that differ only in events that commute are the same (Mazurkiewicz's traces), so one
//! of each is listed: the first in lexicographic order, by Anisimov and Knuth's test.
//!
//! What `&&`, `||`, `?:` and `,` evaluate after their first operand is *guarded*, and counts as one event. Where that
//! could miss an order, the plan says so.

use super::effects::{Effects, may_hang, repeats};
use super::footprint::{Access, Footprint, are_alike};
use super::symbols::Symbols;
use crate::typed::{ExprId, ExprKind, Intrinsic, StatementKind, Unit};

/// The most orders that are written out for one expression.
const MAX_ORDERS: usize = 24;
/// The most events that are written out for one expression, over all its orders and those around it.
const MAX_COPIED_EVENTS: usize = 2000;
/// The most events that are compared with each other.
const MAX_EVENTS: usize = 256;
const MAX_SEARCH_STEPS: usize = 20_000;
/// How many pairs of events are compared for one expression.
const MAX_COMPARISONS: usize = MAX_EVENTS * MAX_EVENTS * 16;

const TOO_MANY: &str = "all the orders in which this can be evaluated";
const UNSEQUENCED: &str = "changing an object and using it again without a sequence point";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Value,
    /// An integer that is zero if the value is.
    Truth,
    Nothing,
}

pub struct Plan {
    /// For each order, the parts to evaluate first. The first order is from left to right.
    pub orders: Vec<Vec<ExprId>>,
    /// The parts that must also be checked by themselves, since a loop to their left may never end.
    pub detours: Vec<ExprId>,
    /// Why there are other behaviours than these.
    pub unmodelled: Option<&'static str>,
    /// Every run of it is undefined.
    pub is_undefined: bool,
}

struct Event {
    id: ExprId,
    /// The events of its operands lie from here up to itself.
    first: usize,
    footprint: Footprint,
    /// For each way through what it guards, the footprints on that way.
    guarded: Vec<Vec<Footprint>>,
    /// The place that it reads or writes.
    place: Option<ExprId>,
    /// A sequence point separates it from the events of its operands.
    is_barrier: bool,
}

/// Whether nothing in it can interfere, for reasons that cost little to see: its effects are calls inside one another,
/// and all beside them are constants and registers.
pub fn is_evidently_ordered(unit: &Unit<'_>, root: ExprId) -> bool {
    fn is_inert(unit: &Unit<'_>, id: ExprId) -> bool {
        match unit[id].kind {
            ExprKind::Int(_)
            | ExprKind::Float(_)
            | ExprKind::Variable(_)
            | ExprKind::String(_)
            | ExprKind::Function(_) => true,
            ExprKind::Read(place) => {
                matches!(unit[place].kind, ExprKind::Variable(variable) if unit.is_register(variable))
            }
            ExprKind::Address(place) | ExprKind::Decay(place) => {
                !matches!(unit[place].kind, ExprKind::Member(..)) && is_inert(unit, place)
            }
            ExprKind::Convert(inner) | ExprKind::Member(inner, _) | ExprKind::Dereference(inner) => {
                is_inert(unit, inner)
            }
            _ => false,
        }
    }
    let mut id = root;
    loop {
        match unit[id].kind {
            // Each of their operands gets a plan of its own.
            ExprKind::All(_)
            | ExprKind::Any(_)
            | ExprKind::Sequence(_)
            | ExprKind::Conditional(..)
            | ExprKind::Statements(_)
            | ExprKind::Assertion(_) => {
                return id == root;
            }
            ExprKind::Assign(..) | ExprKind::Update(_) if id != root => return false,
            _ => {}
        }
        let (mut active, mut is_alone) = (None, true);
        unit.tree.for_each_operand(unit[id].kind, |operand| match unit[operand].has_effects {
            true => is_alone &= active.replace(operand).is_none(),
            false => is_alone = is_alone && is_inert(unit, operand),
        });
        match active {
            Some(operand) if is_alone => id = operand,
            _ => return active.is_none(),
        }
    }
}

struct Collector<'c, 'u> {
    unit: &'u Unit<'u>,
    effects: &'c mut Effects<'u>,
    symbols: &'c mut Symbols<'u>,
    is_done: &'c dyn Fn(ExprId) -> bool,
    events: Vec<Event>,
}

impl Collector<'_, '_> {
    fn collect(&mut self, id: ExprId) {
        let (unit, first) = (self.unit, self.events.len());
        if (self.is_done)(id) {
            return;
        }
        // A conversion stays with its call, which needs to know what it allocates for.
        let operation = match unit[id].kind {
            ExprKind::Convert(call) if matches!(unit[call].kind, ExprKind::Call(..)) && !(self.is_done)(call) => call,
            _ => id,
        };
        let (kind, mut guarded) = (unit[operation].kind, Vec::new());
        let meaning = if let ExprKind::Call(callee, _) = kind {
            unit.direct_callee(callee).and_then(|id| unit[id].meaning())
        } else {
            None
        };
        match kind {
            ExprKind::All(list) | ExprKind::Any(list) | ExprKind::Sequence(list) => {
                self.collect(unit.tree[list][0]);
                guarded.push(self.footprints(&unit.tree[list][1..]));
            }
            ExprKind::Conditional(condition, then, otherwise) => {
                self.collect(condition);
                guarded.extend([self.footprints(&[then]), self.footprints(&[otherwise])]);
            }
            ExprKind::Statements(_) | ExprKind::Assertion(_) => guarded.push(self.footprints(&[operation])),
            ExprKind::Call(..) if matches!(meaning, Some(Intrinsic::Assert | Intrinsic::Assume)) => {
                guarded.push(self.footprints(&[operation]))
            }
            _ => unit.tree.for_each_operand(kind, |operand| self.collect(operand)),
        }
        let is_barrier = !guarded.is_empty() || matches!(kind, ExprKind::Call(..));
        let Some(mut footprint) =
            self.effects.of(self.symbols, operation).or_else(|| is_barrier.then(Footprint::default))
        else {
            return;
        };
        guarded.iter().flatten().for_each(|inner| footprint.add(inner));
        let place = match kind {
            ExprKind::Read(place)
            | ExprKind::Assign(place, _)
            | ExprKind::Update(crate::typed::Update { target: place, .. }) => Some(place),
            _ => None,
        };
        self.events.push(Event { id, first, footprint, guarded, place, is_barrier });
    }

    fn footprints(&mut self, parts: &[ExprId]) -> Vec<Footprint> {
        let (unit, mut found, mut control) = (self.unit, Vec::new(), Footprint::default());
        for &part in parts {
            unit.tree.walk(part, &mut |id| found.extend(self.effects.of(self.symbols, id)), &mut |statement| {
                control.may_stop |= may_hang(unit, statement);
                control.may_jump |= matches!(
                    statement.kind,
                    StatementKind::Return(_) | StatementKind::Goto { .. } | StatementKind::ComputedGoto(_)
                );
                control.may_repeat |= repeats(unit, statement);
                if statement.declared().any(|id| unit[id].cleanup.is_some()) {
                    control.add(&Footprint::everything());
                } else if statement.is_annotated() {
                    (control.reads, control.may_trap) = (Access::everything(), true);
                }
            });
        }
        let is_repeated = control.may_repeat;
        found.extend((control != Footprint::default()).then_some(control));
        if is_repeated {
            found.extend_from_within(..);
        }
        found
    }
}

/// `None` if every order gives what going from left to right does. `copies` is how often the result will be repeated.
pub fn plan<'u>(
    unit: &'u Unit<'u>,
    effects: &mut Effects<'u>,
    symbols: &mut Symbols<'u>,
    root: ExprId,
    copies: usize,
    is_done: &dyn Fn(ExprId) -> bool,
) -> Option<Plan> {
    let mut collector = Collector { unit, effects, symbols, is_done, events: Vec::new() };
    collector.collect(root);
    let mut events = collector.events;
    let left_to_right = vec![events.iter().map(|event| event.id).collect::<Vec<_>>()];
    let give_up = |reason, is_undefined| {
        Some(Plan { orders: left_to_right.clone(), detours: Vec::new(), unmodelled: Some(reason), is_undefined })
    };
    let conflict = |events: &[Event], &(left, right): &(usize, usize)| {
        events[left].footprint.conflicts_with(&events[right].footprint)
    };
    let Some(mut pairs) = interfering_pairs(&events) else { return give_up(TOO_MANY, false) };
    let has_conflict = pairs.iter().any(|pair| conflict(&events, pair));
    if has_conflict && events.iter().any(|event| event.footprint.may_repeat) {
        // What comes after a loop depends on the order too, so no single detour would do.
        events.iter_mut().for_each(|event| event.footprint.may_stop |= event.footprint.may_repeat);
        let Some(all) = interfering_pairs(&events) else { return give_up(TOO_MANY, false) };
        pairs = all;
    }
    // The values of an initializer are evaluated one after another, though in any order.
    let is_initializer =
        |&(left, right): &(usize, usize)| in_different_values(unit, root, events[left].id, events[right].id);
    let clashes = |&(left, right): &(usize, usize)| {
        events[left].place.zip(events[right].place).is_some_and(|(one, other)| are_alike(unit, one, other))
    };
    let is_unsequenced = |pair: &(usize, usize)| conflict(&events, pair) && clashes(pair) && !is_initializer(pair);
    if pairs.iter().any(is_unsequenced) || assigns_twice(unit, &events) {
        return give_up(UNSEQUENCED, true);
    }
    let detours = if has_conflict { Vec::new() } else { outermost(&events, behind_loops(&events)) };
    if pairs.is_empty() && detours.is_empty() {
        return None;
    }
    let others = if has_conflict { interleavings(&events, &pairs) } else { Some(early_traps(&events, &pairs)) };
    let guarded: usize = events.iter().flat_map(|event| &event.guarded).map(Vec::len).sum();
    let is_small = |others: &Vec<_>| {
        others.len() < MAX_ORDERS
            && (others.len() + 1 + detours.len().min(1)) * copies * (events.len() + guarded) <= MAX_COPIED_EVENTS
    };
    let Some(others) = others.filter(is_small) else { return give_up(TOO_MANY, false) };
    let mut orders = left_to_right;
    orders.extend(
        others.into_iter().map(|order: Vec<usize>| order.into_iter().map(|position| events[position].id).collect()),
    );
    let unmodelled = can_be_split(&events, &pairs).then_some(TOO_MANY);
    let detours = detours.into_iter().map(|position| events[position].id).collect();
    Some(Plan { orders, detours, unmodelled, is_undefined: false })
}

/// The unsequenced events whose order matters, the left one first. `None` if there are too many to compare.
fn interfering_pairs(events: &[Event]) -> Option<Vec<(usize, usize)>> {
    let active: Vec<usize> = (0..events.len()).filter(|&position| events[position].footprint.is_active()).collect();
    if active.len().saturating_mul(events.len()) > MAX_COMPARISONS {
        return None;
    }
    let mut pairs = Vec::new();
    for &one in &active {
        for other in (0..events.len()).filter(|&other| other < one || !events[other].footprint.is_active()) {
            let (left, right) = (one.min(other), one.max(other));
            let (first, second) = (&events[left].footprint, &events[right].footprint);
            if left < events[right].first
                && (first.conflicts_with(second) || first.hides(second) || second.hides(first))
            {
                pairs.push((left, right));
            }
        }
    }
    (pairs.len() <= MAX_EVENTS).then_some(pairs)
}

/// Whether two parts lie in different values of one initializer.
fn in_different_values(unit: &Unit<'_>, root: ExprId, one: ExprId, other: ExprId) -> bool {
    let contains = |whole, part| {
        let mut is_found = false;
        unit.tree.walk(whole, &mut |id| is_found |= id == part, &mut |_| {});
        is_found
    };
    let mut are_apart = false;
    let mut visit = |id: ExprId| {
        if matches!(unit[id].kind, ExprKind::Initialized(..)) && !are_apart && contains(id, one) && contains(id, other)
        {
            are_apart = true;
            unit.tree.for_each_operand(unit[id].kind, |value| {
                are_apart &= !(contains(value, one) && contains(value, other))
            });
        }
    };
    unit.tree.walk(root, &mut visit, &mut |_| {});
    are_apart
}

/// Finds `i = i++`: an assignment comes after the value of its operand, but not after the operand's own store.
fn assigns_twice(unit: &Unit<'_>, events: &[Event]) -> bool {
    let written = |event: &Event| if event.footprint.writes.is_empty() { None } else { event.place };
    events.iter().enumerate().filter(|(_, event)| written(event).is_some()).any(|(mut position, outer)| {
        while position > outer.first {
            let inner = &events[position - 1];
            if written(inner).zip(outer.place).is_some_and(|(one, other)| are_alike(unit, one, other)) {
                return true;
            }
            position = if inner.is_barrier { inner.first } else { position - 1 };
        }
        false
    })
}

/// Whether something outside could come between two things that one event guards, and be noticed by both.
fn can_be_split(events: &[Event], pairs: &[(usize, usize)]) -> bool {
    events.iter().enumerate().filter(|(_, event)| !event.guarded.is_empty()).any(|(position, event)| {
        let rivals = || {
            pairs
                .iter()
                .filter_map(|&(left, right)| [(left, right), (right, left)].into_iter().find(|pair| pair.0 == position))
        };
        let conflicts = |inner: &&Footprint| rivals().any(|(_, rival)| inner.conflicts_with(&events[rival].footprint));
        let hides = |inner: &&Footprint| {
            (inner.may_stop || inner.may_repeat) && rivals().any(|(_, rival)| events[rival].footprint.may_trap)
        };
        event.guarded.iter().any(|way| {
            way.iter().any(|inner| conflicts(&inner))
                && way.iter().filter(|inner| conflicts(inner) || hides(inner)).count() > 1
        })
    })
}

/// If no value depends on the order, it is enough that each trap can come before all that could hide it.
fn early_traps(events: &[Event], pairs: &[(usize, usize)]) -> Vec<Vec<usize>> {
    let hidden = pairs.iter().copied().filter(|&(left, right)| events[left].footprint.hides(&events[right].footprint));
    outermost(events, hidden.collect()).into_iter().map(|position| vec![position]).collect()
}

/// Each event that may trap, after the nearest one on its left that may repeat for ever.
fn behind_loops(events: &[Event]) -> Vec<(usize, usize)> {
    let repeats = |&position: &usize| events[position].footprint.may_repeat && !events[position].footprint.may_stop;
    let loops: Vec<usize> = (0..events.len()).filter(repeats).collect();
    let nearest = |right: usize| loops[..loops.partition_point(|&left| left < events[right].first)].last().copied();
    (0..events.len())
        .filter(|&right| events[right].footprint.may_trap)
        .filter_map(|right| Some((nearest(right)?, right)))
        .collect()
}

/// Of the events that are hidden by one on their left, those that no other brings forward with it.
fn outermost(events: &[Event], mut hidden: Vec<(usize, usize)>) -> Vec<usize> {
    // The outer events come first, each with the rightmost that hides it.
    hidden.sort_unstable_by_key(|&(left, right)| std::cmp::Reverse((right, left)));
    let mut chosen: Vec<usize> = Vec::new();
    for (left, right) in hidden {
        if !chosen.iter().any(|&outer| left < events[outer].first && (events[outer].first..=outer).contains(&right)) {
            chosen.push(right);
        }
    }
    chosen
}

/// One order of the interfering events for each trace but the first. `None` if there are too many.
fn interleavings(events: &[Event], pairs: &[(usize, usize)]) -> Option<Vec<Vec<usize>>> {
    let mut involved: Vec<usize> = pairs.iter().flat_map(|&(left, right)| [left, right]).collect();
    involved.sort_unstable();
    involved.dedup();
    let is_operand = |inner: usize, outer: usize| (events[outer].first..outer).contains(&inner);
    let depend = |one: usize, other: usize| is_operand(one, other) || pairs.contains(&(one.min(other), one.max(other)));
    let (mut found, mut pending) = (Vec::new(), vec![Vec::new()]);
    for _ in 0..MAX_SEARCH_STEPS / involved.len() {
        let Some(prefix): Option<Vec<usize>> = pending.pop() else { return Some(found.split_off(1)) };
        for &next in involved.iter().rev().filter(|next| !prefix.contains(next)) {
            let is_ready = involved.iter().all(|&inner| !is_operand(inner, next) || prefix.contains(&inner));
            // If it commutes back past a later event, this trace has an earlier order.
            if is_ready && prefix.iter().rev().take_while(|&&before| !depend(before, next)).all(|&before| before < next)
            {
                pending.push([&prefix[..], &[next]].concat());
            }
        }
        if prefix.len() == involved.len() {
            found.push(prefix);
        }
        if found.len() > MAX_ORDERS {
            break;
        }
    }
    None
}
