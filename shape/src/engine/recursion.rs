//! Recursive functions, and others that leave some list alone, by tabulation on local heaps (Rinetzky and others). Each
//! heap that a call may return with is put back into each caller.
//!
//! The numbers of the call stay in roots of their own, so the result is related to them.

use rustc_hash::FxHashMap;
use slh_frontend::ir::{BlockId, FunctionId};

use super::frames::EntryId;
use super::frames::{FrameId, Frames, Place};
use super::local::split;
use super::table::{Role, Table};
use super::{State, walk};
use crate::context::Context;
use crate::execute::Entering;
use crate::fold;
use crate::heap::{Heap, NodeId, Root, Shape, Target, Value};
use crate::numbers::{Linear, Numbers};
use crate::path::{Choices, Path};
use crate::stop::{Result, TOO_LARGE};

/// The work that is charged for each node when a callee's heap is put back into its caller's.
const REJOIN_COST: usize = 8;

/// A path that waits for a call to return.
struct Caller {
    /// Its heap has only what the call cannot reach.
    state: State,
    cutpoints: Vec<Target>,
    passed: Shape,
    /// Which run of its origin it belongs to.
    run: u32,
}

#[derive(Default)]
struct Recursion {
    frame: Option<FrameId>,
    callers: Vec<Caller>,
    exits: Vec<EntryId>,
}

#[derive(Default)]
pub struct Recursions {
    by_entry: FxHashMap<EntryId, Recursion>,
}

/// The caller's heap with a local heap put back into it. `earlier` has the numbers of the call.
fn rejoin(caller: &Caller, earlier: &[Linear], exit: &Shape) -> Result<Option<Heap>> {
    let Some(mut local) = exit.heap(caller.passed.tuple.numbers.clone()) else { return Ok(None) };
    let mut heap = caller.state.heap.clone();
    heap.reuse_addresses();
    let first: NodeId = heap.nodes.len();
    local.retarget(|target| target.renumbered(|id| id + first));
    let now = |at: usize| local.root(Root::Cutpoint(at)).and_then(Value::target).ok_or(TOO_LARGE);
    let now: Vec<Target> = (0..caller.cutpoints.len()).map(now).collect::<Result<_>>()?;
    heap.retarget(|target| {
        caller.cutpoints.iter().position(|&cutpoint| cutpoint == target).map_or(target, |at| now[at])
    });
    heap.nodes.extend(local.nodes);
    heap.numbers = local.numbers;
    for (root, value) in local.roots {
        match (root, value.number()) {
            (Root::Earlier(at), Some(form)) if !heap.numbers.assume_zero(&(&form - &earlier[at])) => return Ok(None),
            (Root::Earlier(_) | Root::Cutpoint(_), _) => {}
            _ => _ = heap.set_root(root, Some(value)),
        }
    }
    now.iter().filter_map(|target| target.node()).for_each(|id| {
        if heap.nodes[id].is_dead() {
            heap.bury(id)
        }
    });
    Ok(Some(heap))
}

fn return_to_caller(
    frames: &Frames<'_, '_>,
    table: &Table<'_, '_>,
    call: EntryId,
    caller: &Caller,
    exit: EntryId,
) -> Result<Option<State>> {
    let context = frames.context;
    let earlier = table.entries[call].shape.embed(&caller.passed, context).ok_or(TOO_LARGE)?;
    let Some(heap) = rejoin(caller, &earlier, &table.entries[exit].shape)? else { return Ok(None) };
    context.spend(REJOIN_COST * heap.nodes.len() + heap.numbers.weight());
    let (mut state, mut choices) =
        (State { heap: Heap::default(), forks: caller.state.forks + 1, ..caller.state }, Choices::default());
    let mut path = Path::new(heap, context, &mut choices);
    walk::take_result(&mut path, frames, &mut state);
    Ok(Some(State { heap: path.heap, ..state }))
}

impl Recursions {
    /// Gives the paths that go on at once, because the call is known.
    pub fn call(
        &mut self,
        frames: &mut Frames<'_, '_>,
        table: &mut Table<'_, '_>,
        mut state: State,
        entering: Entering,
    ) -> Result<Vec<State>> {
        let Entering { function, arguments } = entering;
        // The arguments are roots for a moment, so that what only they hold is not forgotten.
        (0..).zip(&arguments).for_each(|(at, value)| _ = state.heap.set_root(Root::Variable(at), Some(value.clone())));
        frames.forget_unused(&mut state.heap, state.place);
        state.heap.roots.retain(|root| !matches!(root.0, Root::Variable(_)));
        let globals = frames.routines.globals(function);
        let (local, cutpoints) = split(&mut state.heap, arguments, globals)?;
        frames.context.notes.borrow_mut().has_local_heaps = true;
        let passed = fold::summarize(local, frames.context)?;
        let call = table.arrive(Role::Call(function), || frames.order(state.place), &passed, state.origin)?;
        let recursion = self.by_entry.entry(call).or_default();
        if table.entries[call].is_queued {
            recursion.frame.take().into_iter().for_each(|frame| frames.all[frame].is_stale = true);
            recursion.exits.clear();
        }
        let caller =
            Caller { run: state.origin.map_or(0, |origin| table.entries[origin].runs), state, cutpoints, passed };
        let states = recursion
            .exits
            .iter()
            .filter_map(|&exit| return_to_caller(frames, table, call, &caller, exit).transpose())
            .collect();
        recursion.callers.push(caller);
        states
    }

    /// The first state of the function's body.
    pub fn start(
        &mut self,
        frames: &mut Frames<'_, '_>,
        table: &Table<'_, '_>,
        call: EntryId,
        function: FunctionId,
    ) -> Option<State> {
        let entry = &table.entries[call];
        let frame = frames.start(function, entry.order.to_vec(), Some(call));
        self.by_entry.entry(call).or_default().frame = Some(frame);
        let mut heap = entry.shape.heap(Numbers::default())?;
        for symbol in 0..entry.shape.tuple.numbers.symbol_count() {
            heap.set_root(Root::Earlier(symbol as usize), Some(Value::Number(Linear::symbol(symbol))));
        }
        Some(State {
            heap,
            place: Place { frame, block: BlockId(0), position: 0 },
            origin: Some(call),
            forks: 0,
            has_joined: false,
        })
    }

    /// The paths of all the callers, once a call is known to return in a new way.
    pub fn finish(
        &mut self,
        frames: &Frames<'_, '_>,
        table: &Table<'_, '_>,
        frame: FrameId,
        exit: EntryId,
    ) -> Result<Vec<State>> {
        let Some(call) = frames.all[frame].call else { return Ok(Vec::new()) };
        if frames.is_stale(frame) {
            return Ok(Vec::new());
        }
        let Recursion { callers, exits, .. } = self.by_entry.entry(call).or_default();
        if !exits.contains(&exit) {
            exits.push(exit);
        }
        // A later run of its origin has made the same call from more states.
        callers.retain(|Caller { state, run, .. }| {
            !frames.is_stale(state.place.frame) && state.origin.is_none_or(|origin| table.entries[origin].runs == *run)
        });
        callers.iter().filter_map(|caller| return_to_caller(frames, table, call, caller, exit).transpose()).collect()
    }
}

pub fn note_exit(
    frames: &Frames<'_, '_>,
    table: &mut Table<'_, '_>,
    State { mut heap, place, .. }: State,
) -> Result<()> {
    heap.roots.retain(
        |root| !matches!(root.0, Root::Global(global) if crate::execute::is_fixed(&frames.context.module[global])),
    );
    heap.collect_garbage();
    let source = first_key_source(&heap, frames.context);
    let shape = fold::summarize(heap, frames.context)?;
    let order = || frames.order(place).into_iter().rev().skip(2).rev().chain([u32::MAX]).collect();
    table.arrive(Role::Exit(place.frame, source), order, &shape, None).map(drop)
}

/// Which numbers of the call are in the first cell of the result. A merge returns the smaller of two keys, which no
/// convex fact says.
fn first_key_source(heap: &Heap, context: &Context<'_>) -> u64 {
    if context.precision < crate::Precision::Order {
        return 0;
    }
    let first = heap.root(Root::Result).and_then(Value::node);
    let Some(first) = first.map(|id| &heap.nodes[id]) else { return 0 };
    let keys = first.segment().into_iter().flat_map(|segment| &segment.keys).map(|key| key.ends[0].clone());
    let keys: Vec<Linear> = keys.chain(first.values().filter_map(Value::number)).collect();
    let is_key =
        |value: &Value| value.number().is_some_and(|form| keys.iter().any(|key| heap.numbers.are_equal(key, &form)));
    let source = heap.roots.iter().position(|(root, value)| matches!(root, Root::Earlier(_)) && is_key(value));
    source.map_or(0, |at| at as u64 + 1)
}
