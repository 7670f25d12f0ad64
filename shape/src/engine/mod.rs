//! Iterates to a fixed point. Paths run until they come to a place where states merge, and what is kept there runs again
//! whenever it has grown.

mod frames;
mod local;
mod recursion;
mod table;
mod walk;

use slh_frontend::ir::{BlockId, CheckKind, Op};

use self::frames::EntryId;
use self::frames::{Frames, Place};
use self::recursion::Recursions;
use self::table::{Role, Table};
use self::walk::Event;
use crate::context::Context;
use crate::driver::AUDIT;
use crate::heap::Heap;
use crate::numbers::Numbers;
use crate::path::{Choices, Path};
use crate::precision::Precision;
use crate::routine::Routines;
use crate::stop::Obstacle;
use crate::stop::{Result, Stop, TOO_LARGE, unmodelled};
use crate::{execute, fold, termination};

/// A path that forks this often without a merge is in a loop that input drives, and will not end.
const MAX_FORKS: u32 = 120;
/// The work that is charged for starting a path, apart from copying its heap.
const PATH_COST: usize = 4;
/// Copying this many of a heap's nodes, roots and numbers counts as one unit of work.
const PARTS_PER_WORK: usize = 4;

#[derive(Clone)]
struct State {
    heap: Heap,
    place: Place,
    /// The entry that the path started from. Its symbols are the first ones of the heap.
    origin: Option<EntryId>,
    forks: u32,
    /// Since its last statement began, it has come to a place that other paths may come to.
    has_joined: bool,
}

struct Engine<'e, 'm> {
    context: &'e Context<'m>,
    frames: Frames<'e, 'm>,
    table: Table<'e, 'm>,
    recursions: Recursions,
    /// The paths under way.
    pending: Vec<State>,
}

pub fn run(context: &Context<'_>) -> Result<()> {
    let (module, main) = (context.module, context.task.main);
    let is_allocator = |name: &str| ["malloc", "calloc", "realloc", "free"].contains(&name);
    for function in module.functions.iter().filter(|function| function.body.is_some()) {
        if function.attributes.is_hook() || is_allocator(&function.name) {
            return Err(unmodelled("a function that the runtime calls"));
        }
    }
    let routines = Routines::new(module, context.task.summarizes_calls);
    if module[main].contract.is_some() || module[main].body.is_none() || routines.is_recursive[main.index()] {
        return Err(unmodelled("a `main` that is more than a start"));
    }
    let (frames, table) = (Frames::new(context, &routines), Table::new(context, &routines.thresholds));
    let mut engine = Engine { context, frames, table, recursions: Recursions::default(), pending: Vec::new() };
    let place = Place { frame: engine.frames.start(main, Vec::new(), None), block: BlockId(0), position: 0 };
    engine.pending.push(State {
        heap: execute::initial_heap(module, routines.of(main).body, module[main].parameters.len())?,
        place,
        origin: None,
        forks: 0,
        has_joined: false,
    });
    loop {
        while let Some(state) = engine.pending.pop() {
            engine.follow(state)?;
        }
        let Some(entry) = engine.table.next() else { break };
        engine.resume(entry)?;
    }
    if context.task.termination {
        engine.check_termination();
    }
    Ok(())
}

impl Engine<'_, '_> {
    /// Runs a few instructions, in each of their cases.
    fn follow(&mut self, mut state: State) -> Result<()> {
        let (heap, mut choices) = (std::mem::take(&mut state.heap), Choices::default());
        while !self.frames.is_stale(state.place.frame) {
            self.context.check_budget()?;
            self.context.notes.borrow().check()?;
            self.context
                .spend(PATH_COST + (heap.nodes.len() + heap.roots.len() + heap.numbers.weight()) / PARTS_PER_WORK);
            let (mut next, mut path) = (state.clone(), Path::new(heap.clone(), self.context, &mut choices));
            let event = walk::advance(&mut path, &mut self.frames, &mut next);
            next.forks += u32::from(path.has_forked());
            let is_audit = path.span == AUDIT;
            next.heap = path.heap;
            match event {
                Ok(event) => self.handle(next, event)?,
                Err(Stop::Ended) => {}
                Err(Stop::GaveUp(Obstacle::UnknownPointer)) if is_audit => {
                    self.context.notes.borrow_mut().fails_audit = true
                }
                Err(stop) => return Err(stop),
            }
            if !choices.advance() {
                break;
            }
        }
        Ok(())
    }

    fn handle(&mut self, mut state: State, event: Event) -> Result<()> {
        match event {
            Event::Pause if state.forks > MAX_FORKS && self.context.precision == Precision::Paths => {
                return Err(TOO_LARGE);
            }
            Event::Pause => self.pending.push(state),
            Event::Merge => {
                self.frames.forget_unused(&mut state.heap, state.place);
                self.context.loosening.map_or(Ok(()), |loosening| loosening.apply(&mut state.heap, self.context))?;
                let shape = fold::summarize(state.heap, self.context)?;
                self.table.arrive(Role::Merge(state.place), || self.frames.order(state.place), &shape, state.origin)?;
            }
            // A loose pointer may lead out of what the call can reach.
            Event::Call(_) if self.context.loosening.is_some() => return Err(TOO_LARGE),
            Event::Call(entering) => {
                self.pending.extend(self.recursions.call(&mut self.frames, &mut self.table, state, entering)?)
            }
            Event::Return => recursion::note_exit(&self.frames, &mut self.table, state)?,
        }
        Ok(())
    }

    fn resume(&mut self, id: EntryId) -> Result<()> {
        let (role, shape) = self.table.begin(id);
        match role {
            Role::Merge(place) => {
                // The instruction at a merge is a mark, and the path must not stop at it again.
                let place = Place { position: place.position + 1, ..place };
                let state = |heap| State { heap, place, origin: Some(id), forks: 0, has_joined: false };
                self.pending.extend(shape.heap(Numbers::default()).map(state));
            }
            Role::Call(function) => {
                self.pending.extend(self.recursions.start(&mut self.frames, &self.table, id, function))
            }
            Role::Exit(frame, _) => {
                self.pending.extend(self.recursions.finish(&self.frames, &self.table, frame, id)?)
            }
        }
        Ok(())
    }

    fn check_termination(&self) {
        let is_current = |role: Role| match role {
            Role::Merge(place) => !self.frames.is_stale(place.frame) && !self.frames.is_driver(place.frame),
            Role::Call(_) => true,
            Role::Exit(..) => false,
        };
        let (roles, nodes) = self.table.graph(is_current);
        for endless in termination::endless(&nodes, self.context) {
            let span = match roles[endless] {
                Role::Merge(place) => self
                    .frames
                    .instruction(place)
                    .filter(|it| matches!(it.op, Op::Loop(_)) && self.frames.routine(place.frame).is_reducible)
                    .map(|it| it.span),
                Role::Call(_) | Role::Exit(..) => None,
            };
            self.context.notes.borrow_mut().alarms.raise(CheckKind::Termination, [span.unwrap_or_default(); 2]);
        }
    }
}
