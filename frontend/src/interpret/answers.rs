//! The choices of a run. Each is a number within bounds, so that a list of numbers repeats the run.

use super::arithmetic::range;
use super::memory::Location;
use super::setting::{InputId, InputPointer, Inputs, Question};
use super::stop::{Limits, Result, Stop};
use super::value::{ObjectId, Value};
use crate::ir::{Integer, Scalar, TypeId};
use crate::source::Span;

/// A run that asks more is cut short, which bounds the size of its script.
const MAX_ANSWERS: usize = 1 << 18;
/// The bytes of a text beyond this many repeat the last, so that a long line needs few answers.
const CHOSEN_BYTES: usize = 24;
const WIDE: Integer = Integer { bits: 64, signed: true };

/// The answers to a pointer's question. Those above `NEW` count the candidates.
pub const NULL: i128 = 0;
pub const NEW: i128 = 1;

/// What a number stands for, which tells a sampler what is worth trying.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Number,
    Character,
    /// How far something succeeds. The greatest answer is the usual one.
    Success,
    /// How much more input there is. None is the simplest answer, because loops then end, and all is the usual one.
    More,
    Order,
    /// Of a text, whose characters are asked for next.
    Length,
    Pointer,
    /// Which entry is called next, counted from 1. None is the simplest answer.
    Entry,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Domain {
    pub meaning: Meaning,
    pub low: i128,
    pub high: i128,
}

impl Domain {
    pub fn clamp(self, value: i128) -> i128 {
        value.min(self.high).max(self.low)
    }

    pub fn simplest(self) -> i128 {
        match self.meaning {
            Meaning::Success => self.high,
            // The end of the input or of the string, where that is allowed.
            Meaning::Character if self.low == -1 => -1,
            Meaning::Character if self.low > 0 => self.clamp(b'a'.into()),
            _ => self.clamp(0),
        }
    }

    pub fn size(self) -> u128 {
        self.high.abs_diff(self.low).saturating_add(1)
    }
}

pub struct Query<'q> {
    pub question: Question,
    pub ty: Integer,
    pub domain: Domain,
    /// For a pointer: the earlier objects that it may point to, and the number of a new one.
    pub targets: Option<(&'q [InputId], InputId)>,
}

pub trait Oracle {
    fn answer(&mut self, query: &Query<'_>) -> i128;
}

/// The answers that one run got, in order.
#[derive(Clone, Debug, Default)]
pub struct Script {
    pub(super) answers: Vec<i128>,
    /// Enough to repeat the run.
    pub(super) limits: Limits,
}

/// Gives these answers, and then the simplest.
pub struct Replay<'a>(pub &'a [i128]);

impl Oracle for Replay<'_> {
    fn answer(&mut self, query: &Query<'_>) -> i128 {
        self.0.split_off_first().copied().unwrap_or_else(|| query.domain.simplest())
    }
}

/// Passes the questions on to a caller of the interpreter.
pub struct Relay<'a>(pub &'a mut dyn Inputs);

impl Oracle for Relay<'_> {
    fn answer(&mut self, query: &Query<'_>) -> i128 {
        let Some((candidates, next)) = query.targets else {
            return self.0.integer(query.question, query.ty, (query.domain.low, query.domain.high));
        };
        match self.0.pointer(query.question, candidates, next) {
            InputPointer::Null => NULL,
            InputPointer::New => NEW,
            InputPointer::Existing(id) => {
                candidates.iter().position(|&candidate| candidate == id).map_or(NEW, |at| NEW + 1 + at as i128)
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Answer {
    pub value: i128,
    pub domain: Domain,
}

/// What the answers came to, in the terms of the program.
#[derive(Clone)]
pub enum Logged {
    /// What one conversion of `scanf` has stored, or a line that was read.
    ReadNumber(Value, Scalar),
    ReadBytes(Vec<u8>),
    /// An object that was there before the run, with its text if it is a string.
    Object {
        id: ObjectId,
        size: u64,
        ty: Option<TypeId>,
        text: Option<Vec<u8>>,
    },
    /// What a part of such an object, or of a global, held.
    Content(Location, Value, Scalar),
}

/// Asks a run's questions, and keeps the answers.
pub struct Answers<'r> {
    /// A concrete run has none, and takes the simplest answers.
    oracle: Option<&'r mut dyn Oracle>,
    pub given: Vec<Answer>,
    /// How many of them were not about an order of evaluation.
    pub inputs: u64,
    /// The answers offered stand for all that a real run can do. Anything that is approximated clears it.
    pub is_exact: bool,
    /// It is kept only for a run that is to be shown.
    pub log: Option<Vec<Logged>>,
}

impl<'r> Answers<'r> {
    pub fn new(oracle: Option<&'r mut dyn Oracle>) -> Self {
        Self { oracle, given: Vec::new(), inputs: 0, is_exact: true, log: None }
    }

    pub fn record(&mut self, entry: impl FnOnce() -> Logged) {
        if let Some(log) = &mut self.log {
            log.push(entry());
        }
    }

    pub fn is_concrete(&self) -> bool {
        self.oracle.is_none()
    }

    fn put(&mut self, query: &Query<'_>) -> Result<i128> {
        let domain = query.domain;
        let oracle = match &mut self.oracle {
            Some(oracle) if domain.low < domain.high => oracle,
            _ => return Ok(domain.simplest()),
        };
        if self.given.len() == MAX_ANSWERS {
            return Err(Stop::Limit);
        }
        let value = domain.clamp(oracle.answer(query));
        self.given.push(Answer { value, domain });
        self.inputs += u64::from(domain.meaning != Meaning::Order);
        Ok(value)
    }

    pub fn within(&mut self, question: Question, ty: Integer, meaning: Meaning, bounds: (i128, i128)) -> Result<i128> {
        let (least, greatest) = range(ty);
        let domain = Domain { meaning, low: bounds.0.clamp(least, greatest), high: bounds.1.clamp(least, greatest) };
        self.put(&Query { question, ty, domain, targets: None })
    }

    pub fn any(&mut self, question: Question, ty: Integer) -> Result<i128> {
        self.within(question, ty, if ty.bits == 8 { Meaning::Character } else { Meaning::Number }, range(ty))
    }

    pub fn succeeds(&mut self, question: Question) -> Result<bool> {
        Ok(self.within(question, Integer::BOOL, Meaning::Success, (0, 1))? == 1)
    }

    /// Only whole numbers are tried.
    pub fn float(&mut self, question: Question) -> Result<f64> {
        self.is_exact = false;
        Ok(self.within(question, WIDE, Meaning::Number, (-(1 << 24), 1 << 24))? as f64)
    }

    pub fn pointer(&mut self, question: Question, candidates: &[InputId], next: InputId) -> Result<InputPointer> {
        // A real pointer could also lead into an array or a global.
        self.is_exact = false;
        let domain = Domain { meaning: Meaning::Pointer, low: NULL, high: NEW + candidates.len() as i128 };
        Ok(match self.put(&Query { question, ty: WIDE, domain, targets: Some((candidates, next)) })? {
            NULL => InputPointer::Null,
            NEW => InputPointer::New,
            earlier => InputPointer::Existing(candidates[(earlier - NEW - 1) as usize]),
        })
    }

    /// A text without zeros, of a length within the bounds.
    pub fn text(&mut self, span: Span, lengths: (u64, u64), is_allowed: impl Fn(u8) -> bool) -> Result<Vec<u8>> {
        const MAX_LENGTH: u64 = 1 << 17;
        self.is_exact = false;
        let question = Question::Other(span);
        let lengths = (lengths.0.min(MAX_LENGTH).into(), lengths.1.min(MAX_LENGTH).into());
        let length = self.within(question, WIDE, Meaning::Length, lengths)? as usize;
        let usual = (b'a'..=u8::MAX).chain(1..b'a').find(|&byte| is_allowed(byte)).ok_or(Stop::Excluded)?;
        let mut text = Vec::with_capacity(length);
        for _ in 0..length.min(CHOSEN_BYTES) {
            let byte = self.within(question, WIDE, Meaning::Character, (1, 255))? as u8;
            text.push(if is_allowed(byte) { byte } else { usual });
        }
        text.resize(length, text.last().copied().unwrap_or(usual));
        Ok(text)
    }
}
