//! Takes one path through blocks, calls and returns, until the engine has to look at it.

use slh_frontend::interpret::Cleanup;
use slh_frontend::ir::{BlockId, CheckKind, Exit, Op, Operand, Reg, Scalar};

use super::State;
use super::frames::{Frames, Place};
use crate::execute::{self, Entering};
use crate::heap::Heap;
use crate::heap::{Root, Storage, Value};
use crate::path::Path;
use crate::precision::Precision;
use crate::stop::{Result, Stop, unmodelled};

/// Each case of a fork runs the instructions before it again, so only this many are run at a time.
const STRIDE: usize = 24;

pub enum Event {
    Pause,
    Merge,
    /// Of a function that is analysed on its local heap. The state is at the call.
    Call(Entering),
    /// From such a function.
    Return,
}

/// How often a path forks before it merges with others that are not in a loop.
fn forks_before_merge(precision: Precision) -> u32 {
    if precision == Precision::Shapes { 3 } else { 5 }
}

fn is_summarized(path: &Path<'_, '_>, frames: &Frames<'_, '_>, entering: &Entering) -> bool {
    let function = entering.function.index();
    frames.routines.is_recursive[function]
        || path.context.task.summarizes_calls
            && path.context.loosening.is_none()
            && frames.routines.has_loop[function]
            && super::local::leaves_lists_alone(frames, &path.heap, entering)
}

/// Leaves the state's heap alone, since the path has it.
pub fn advance(path: &mut Path<'_, '_>, frames: &mut Frames<'_, '_>, state: &mut State) -> Result<Event> {
    let precision = path.context.precision;
    let merges = precision != Precision::Paths;
    for _ in 0..STRIDE {
        path.context.spend(2);
        let Place { frame, block, position } = state.place;
        let (routine, registers) = (frames.routine(frame), frames.registers(frame));
        if let Some(instruction) = frames.instruction(state.place) {
            path.span = instruction.span;
            match execute::instruction(path, registers, instruction)? {
                _ if merges && position == 0 && routine.is_head[block.index()] => {
                    return if matches!(instruction.op, Op::Loop(_)) {
                        Ok(Event::Merge)
                    } else {
                        Err(unmodelled("a cycle without a head"))
                    };
                }
                None if matches!(instruction.op, Op::Step)
                    && std::mem::take(&mut state.has_joined)
                    && merges
                    && state.forks >= forks_before_merge(precision) =>
                {
                    return Ok(Event::Merge);
                }
                None => state.place.position += 1,
                Some(entering) if merges && is_summarized(path, frames, &entering) => {
                    return Ok(Event::Call(entering));
                }
                Some(Entering { function, arguments }) => {
                    state.place = Place { frame: frames.enter(state.place, function)?, block: BlockId(0), position: 0 };
                    let callee = frames.registers(state.place.frame);
                    (0..).zip(arguments).for_each(|(at, value)| callee.write(path, Reg(at), Some(value)));
                    path.check_for_leaks();
                }
            }
        } else {
            let next = match routine.body[block].exit {
                Exit::Jump(next) => next,
                Exit::Branch(condition, then, otherwise) => {
                    let is_taken = execute::is_true(path, registers, condition)?;
                    registers.release(path, condition);
                    if is_taken { then } else { otherwise }
                }
                Exit::Stop => return Err(Stop::Ended),
                Exit::Return(operand, span) => {
                    path.span = span;
                    let Some(call) = leave(path, frames, state.place, operand)? else { return Ok(Event::Return) };
                    state.place = call;
                    take_result(path, frames, state);
                    continue;
                }
            };
            state.place = Place { frame, block: next, position: 0 };
            state.has_joined |= routine.is_join[next.index()];
        }
        if path.has_forked() {
            break;
        }
    }
    Ok(Event::Pause)
}

/// Ends the frame, with its result in a root of its own, and gives the call that it returns to.
fn leave(
    path: &mut Path<'_, '_>,
    frames: &Frames<'_, '_>,
    place: Place,
    operand: Option<Operand>,
) -> Result<Option<Place>> {
    let (frame, registers) = (&frames.all[place.frame], frames.registers(place.frame));
    let is_main = frame.caller.is_none() && frame.call.is_none();
    if !is_main || path.context.task.cleanup == Cleanup::Locals {
        let result = operand.map(|operand| registers.read(path, operand)).transpose()?;
        path.heap.set_root(Root::Result, result);
        registers.end_all(path);
        path.check_for_leaks();
    }
    if is_main {
        execute::check_cleanup(path, true);
        return Err(Stop::Ended);
    }
    Ok(frame.caller)
}

/// Of a driver's entry. The driver's only variable is the room for a struct that is returned.
fn returns_dead_pointer(heap: &Heap, result: Option<&Value>) -> bool {
    let rooms = heap.nodes.iter().filter(|node| node.object().is_some_and(|it| it.storage == Storage::Variable));
    let returned = result.into_iter().chain(rooms.flat_map(|room| room.values()));
    returned.filter_map(Value::target).any(|target| heap.is_dead(target))
}

/// Completes the call that the state is at.
pub fn take_result(path: &mut Path<'_, '_>, frames: &Frames<'_, '_>, state: &mut State) {
    let (registers, result) = (frames.registers(state.place.frame), path.heap.set_root(Root::Result, None));
    if let Some(instruction) = frames.instruction(state.place)
        && let Op::Call(call) = &instruction.op
    {
        path.span = instruction.span;
        path.drop_pointer(result.as_ref().and_then(Value::target));
        if frames.is_driver(state.place.frame) && returns_dead_pointer(&path.heap, result.as_ref()) {
            path.alarm(CheckKind::UseAfterFree, path.span);
        }
        // A wrapper of `malloc` does not know what its object is for.
        let is_untyped = |&id: &usize| {
            path.heap.nodes[id].object().is_some_and(|object| object.storage == Storage::Heap && object.ty.is_none())
        };
        if let Some(id) = result.as_ref().and_then(Value::node).filter(is_untyped) {
            path.heap.edit_object(id).0.ty = call.made_for;
        }
        if let Some(to) = call.to {
            registers.write(
                path,
                to,
                result.or((registers.body[to].scalar == Scalar::Pointer).then_some(Value::Unset)),
            );
        }
        path.check_for_leaks();
    }
    state.place.position += 1;
    state.has_joined = true;
}
