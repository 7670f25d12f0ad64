//! Finds the earlier places that explain a failure: where its object was allocated and freed, where its pointer became
//! null, and the calls that lead to it.

use rustc_hash::FxHashMap;

use super::memory::Storage;
use super::stack::{Frame, Registers, Stack};
use super::value::{Base, ObjectId, Value};
use super::world::World;
use crate::ir::{CheckKind, Instruction, Op, Operand, Place, Reg, Role, Scalar};
use crate::source::Span;

const CALLS_SHOWN: usize = 4;

/// An instruction of a run.
#[derive(Clone, Copy, PartialEq)]
pub struct Event {
    pub span: Span,
    pub clock: u64,
}

pub type Label = (Event, &'static str);

pub fn value_of(world: &World<'_>, registers: &Registers<'_, '_>, operand: &Operand) -> Value {
    match *operand {
        Operand::Copy(register) | Operand::Move(register) => registers.get(register),
        Operand::Null => Value::NULL,
        Operand::Int(number, _) => Value::Int(number),
        Operand::Global(id) => world.globals.get(id.index()).copied().flatten().map_or(Value::Unknown, Value::start_of),
        _ => Value::Unknown,
    }
}

/// The object that an instruction is about, if it can be about only one.
pub fn object_used(world: &World<'_>, registers: &Registers<'_, '_>, op: &Op) -> Option<ObjectId> {
    let address = match op {
        Op::Load { from: place, .. } | Op::Store { to: place, .. } => place.address,
        Op::Call(call) if call.arguments.len() == 1 => call.arguments[0].value,
        _ => return None,
    };
    value_of(world, registers, &address).object()
}

/// Follows one object from its allocation to its end.
pub struct Life {
    object: ObjectId,
    /// Unset before it is allocated.
    storage: Option<Storage>,
    has_ended: bool,
    /// The instruction under way makes an object that has no name.
    is_making_temporary: bool,
    labels: Vec<Label>,
}

impl Life {
    pub fn of(object: ObjectId) -> Self {
        Self { object, storage: None, has_ended: false, is_making_temporary: false, labels: Vec::new() }
    }

    pub fn begin(&mut self, frame: &Frame<'_>, op: &Op) {
        self.is_making_temporary = matches!(*op, Op::Allocate { to, .. } if frame.body[to].name.is_none());
    }

    /// The event is the instruction that has just been executed.
    pub fn observe(&mut self, world: &World<'_>, Event { span, clock }: Event) {
        let label = match (self.storage, world.memory.storage(self.object)) {
            (None, Storage::Vacant) => None,
            (None, storage) => {
                self.storage = Some(storage);
                match storage {
                    Storage::Heap => Some((span, "allocated here")),
                    Storage::Stack if self.is_making_temporary => Some((span, "this makes a temporary object")),
                    Storage::Stack => Some((span, "declared here")),
                    Storage::Global(id) => Some((world.module[id].span, "declared here")),
                    _ => None,
                }
            }
            (Some(storage), Storage::Vacant) if !self.has_ended => {
                self.has_ended = true;
                Some((span, if storage == Storage::Stack { "its life ends here" } else { "freed here" }))
            }
            _ => None,
        };
        self.labels.extend(label.map(|(span, words)| (Event { span, clock }, words)));
    }

    pub fn labels(&self) -> impl Iterator<Item = Label> {
        self.labels.iter().copied()
    }
}

/// Where a pointer last got its value, and where that was stored if it is a null that came through memory.
#[derive(Clone, Copy)]
struct Origin {
    assigned: Event,
    stored: Option<Event>,
}

/// Remembers the last assignment or store behind each pointer, since any of them may turn out to be the null one.
#[derive(Default)]
pub struct Assignments {
    /// A frame is known by the time at which it was entered.
    registers: FxHashMap<(u64, Reg), Origin>,
    nulls_in_memory: FxHashMap<(ObjectId, i64), Event>,
    newest_frame: u64,
    /// Those of the last call.
    arguments: Vec<Option<Origin>>,
    /// Of the last instruction's first pointer that is null or unset.
    suspect: Option<(CheckKind, Origin)>,
}

impl Assignments {
    pub fn observe(&mut self, world: &World<'_>, frame: &Frame<'_>, registers: &Registers<'_, '_>, at: &Instruction) {
        if frame.entered > self.newest_frame {
            self.newest_frame = frame.entered;
            let passed = (0..)
                .zip(self.arguments.drain(..))
                .filter_map(|(index, origin)| Some(((frame.entered, Reg(index)), origin?)));
            self.registers.extend(passed);
        }
        let now = Event { span: at.span, clock: world.meter.clock };
        let value = |operand: &Operand| value_of(world, registers, operand);
        let origin = |operand: &Operand| self.registers.get(&(frame.entered, operand.register()?)).copied();
        let key = |place: &Place| match value(&place.address) {
            Value::Pointer(pointer) => Some((pointer.object()?, pointer.offset.wrapping_add(place.offset))),
            _ => None,
        };
        let is_pointer_variable =
            |it: Reg| frame.body[it].role == Role::Variable && frame.body[it].scalar == Scalar::Pointer;
        let (mut suspect, mut inherited) = (None, None);
        at.op.for_each_operand(&mut |operand| {
            inherited = inherited.or(origin(operand));
            suspect = suspect.or(match value(operand) {
                Value::Pointer(pointer) if pointer.base == Base::Null => {
                    origin(operand).map(|origin| (CheckKind::NullDereference, origin))
                }
                Value::Unset(span) if operand.register().is_some_and(is_pointer_variable) => {
                    Some((CheckKind::InvalidPointer, Origin { assigned: Event { span, ..now }, stored: None }))
                }
                _ => None,
            });
        });
        self.suspect = suspect;
        match &at.op {
            Op::Load { from, .. } => {
                let store = key(from).and_then(|key| self.nulls_in_memory.get(&key));
                inherited = store.map(|&store| Origin { assigned: store, stored: Some(store) });
            }
            Op::Store { to, value: stored, .. } => match key(to) {
                Some(key) if value(stored).is_null() => _ = self.nulls_in_memory.insert(key, now),
                key => _ = key.map(|key| self.nulls_in_memory.remove(&key)),
            },
            Op::Call(call) => {
                self.arguments = call.arguments.iter().map(|argument| origin(&argument.value)).collect();
                inherited = Some(Origin { assigned: now, stored: None });
            }
            _ => {}
        }
        if let Some(to) = at.op.result().filter(|&to| frame.body[to].scalar == Scalar::Pointer) {
            let is_itself = matches!(at.op, Op::Assign { value, .. } if value.register() == Some(to));
            let own = Origin { assigned: now, stored: inherited.and_then(|origin| origin.stored) };
            match if frame.body[to].role == Role::Variable && !is_itself { Some(own) } else { inherited } {
                Some(origin) => self.registers.insert((frame.entered, to), origin),
                None => self.registers.remove(&(frame.entered, to)),
            };
        }
    }

    pub fn labels(&self, failed: CheckKind) -> Vec<Label> {
        let Some((kind, Origin { assigned, stored })) = self.suspect.filter(|suspect| suspect.0 == failed) else {
            return Vec::new();
        };
        let words = if kind == CheckKind::NullDereference { "became NULL here" } else { "has no value from here on" };
        let store =
            stored.filter(|store| store.span != assigned.span).map(|store| (store, "that NULL was stored here"));
        store.into_iter().chain([(assigned, words)]).collect()
    }
}

/// The innermost calls that are under way.
pub fn calls(stack: &Stack<'_>) -> impl Iterator<Item = Label> {
    stack.frames.windows(2).rev().take(CALLS_SHOWN).filter_map(|pair| {
        let call = pair[0].current_block().instructions.get(pair[0].position)?;
        Some((Event { span: call.span, clock: pair[1].entered }, "called from here"))
    })
}
