//! What a run has got from outside: the calls of its entries, and the results of calls that are its inputs.

use super::answers::Logged;
use super::libc::Passed;
use super::memory::Storage;
use super::stack::Frame;
use super::value::Value;
use super::world::World;
use crate::ir::{Callee, Choice, FunctionId, Instruction, Integer, Module, Op, Scalar};

/// Of a longer text, a note shows the start and the length.
const BYTES_SHOWN: usize = 24;

#[derive(Clone, Copy, PartialEq)]
pub enum Giver {
    Function(FunctionId),
    /// A function that the caller out of sight has passed in.
    Callback,
    Nondet(Integer),
}

/// One call whose outcome the program does not determine.
pub struct Exchange {
    pub giver: Giver,
    /// Unset if the run fails inside the call.
    pub result: Option<Value>,
    pub read: Vec<Logged>,
}

pub struct EntryCall {
    pub function: FunctionId,
    pub arguments: Vec<Value>,
    pub result: Option<Value>,
}

#[derive(Default)]
pub struct Journal {
    pub entries: Vec<EntryCall>,
    pub exchanges: Vec<Exchange>,
    /// The call under way, and how many answers and log entries there were before it.
    open: Option<(Giver, usize, usize)>,
}

impl Journal {
    pub fn enter(&mut self, function: FunctionId, arguments: &[Passed]) {
        let arguments = arguments.iter().map(|argument| argument.value).collect();
        self.entries.push(EntryCall { function, arguments, result: None });
    }

    pub fn begin(&mut self, world: &World<'_>, frame: &Frame<'_>, instruction: &Instruction) {
        let giver = match &instruction.op {
            Op::Call(call) => Some(match call.callee {
                Callee::Direct(id) => Giver::Function(id),
                Callee::Indirect(_) => Giver::Callback,
            }),
            Op::Choose { to, choice: Choice::Any } => match frame.body[*to].scalar {
                Scalar::Int(ty) => Some(Giver::Nondet(ty)),
                _ => None,
            },
            _ => None,
        };
        let logged = world.answers.log.as_ref().map_or(0, Vec::len);
        self.open = giver.map(|giver| (giver, world.answers.given.len(), logged));
    }

    /// Ends the call under way, and returns it if it was an input.
    pub fn end(&mut self, world: &World<'_>, mut result: Option<Value>) -> Option<&Exchange> {
        let (giver, answered, logged) = self.open.take()?;
        let log = world.answers.log.as_deref().unwrap_or_default();
        let is_read = |entry: &&Logged| matches!(entry, Logged::ReadNumber(..) | Logged::ReadBytes(_));
        let (read, has_asked) = (log[logged..].iter().filter(is_read).cloned(), world.answers.given.len() > answered);
        let is_input = match giver {
            Giver::Function(id) if world.module[id].body.is_some() => false,
            // A library function that only looks at an input for the first time is none itself.
            Giver::Function(id) if crate::library::model(world.module, &world.module[id]).is_some() => {
                has_asked && (log.len() == logged || read.clone().next().is_some())
                    || is_reader(&world.module[id].name) && result.is_some()
            }
            Giver::Function(_) | Giver::Callback => result.is_some(),
            Giver::Nondet(_) => {
                result = world.answers.given.get(answered).map(|answer| Value::Int(answer.value));
                true
            }
        };
        if !is_input {
            return None;
        }
        self.exchanges.push(Exchange { giver, result, read: read.collect() });
        self.exchanges.last()
    }
}

/// After the end of the input these ask nothing more, but their results still come from outside.
fn is_reader(name: &str) -> bool {
    matches!(name, "scanf" | "fscanf" | "getchar" | "getc" | "fgetc" | "fgets")
}

fn quote(text: &[u8]) -> String {
    let rest = if text.len() > BYTES_SHOWN { format!("... ({} bytes)", text.len()) } else { String::new() };
    format!("\"{}\"{rest}", text[..text.len().min(BYTES_SHOWN)].escape_ascii())
}

/// A note for each string of the input that is made in this part of the log, as in "`argv[1]` is "x"".
pub fn arguments(world: &World<'_>, log: &[Logged]) -> Vec<String> {
    let note = |(at, entry): (usize, &Logged)| {
        let Logged::Object { text: Some(text), .. } = entry else { return None };
        Some(match log.get(at + 1) {
            Some(Logged::Content(slot, ..)) if world.memory.storage(slot.object) == Storage::Arguments => {
                format!("`argv[{}]` is {}", slot.offset / usize::from(world.target.pointer_bytes), quote(text))
            }
            _ => format!("the string that is given is {}", quote(text)),
        })
    };
    log.iter().enumerate().filter_map(note).collect()
}

fn describe(read: &Logged) -> Option<String> {
    match read {
        Logged::ReadNumber(Value::Int(number), _) => Some(number.to_string()),
        Logged::ReadNumber(Value::Float(number), _) => Some(number.to_string()),
        Logged::ReadBytes(bytes) => Some(quote(bytes.strip_suffix(&[0]).unwrap_or(bytes))),
        _ => None,
    }
}

impl Exchange {
    /// As in "`scanf` reads 5 and returns 1". An allocation that succeeds is not worth a note.
    pub fn note(&self, module: &Module) -> Option<String> {
        let read: Vec<String> = self.read.iter().filter_map(describe).collect();
        let read = (!read.is_empty()).then(|| format!("reads {}", read.join(", ")));
        let returned = match self.result {
            Some(Value::Int(number)) => Some(format!("returns {number}")),
            Some(value) if value.is_null() => Some("returns NULL".into()),
            _ => None,
        };
        let deeds: Vec<String> = read.into_iter().chain(returned).collect();
        let who = match self.giver {
            Giver::Function(id) => format!("`{}`", module[id].name),
            Giver::Callback | Giver::Nondet(_) => "the call".into(),
        };
        (!deeds.is_empty()).then(|| format!("{who} {}", deeds.join(" and ")))
    }
}
