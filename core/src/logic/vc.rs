//! The bytes of a verification condition and the key they hash to.
//!
//! The bytes are the width, the sentinel flag, and then the terms, arguments first. A term is a tag, its payload
//! and how far back each argument lies, all as LEB128 numbers. The last term is the failure condition.

use std::fmt;

use super::term::Args;
use super::{IntType, Kind, Logic, Op, Sort, Symbol, Term, Terms};

/// Raise this whenever equal bytes could get another verdict, a repaired solver included.
pub const SEMANTICS_VERSION: u32 = 1;

/// The largest VC that is sent to a worker.
pub const MAX_VC_BYTES: usize = 16 << 20;

/// Which decision procedure answers. Each has keys of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Fast,
    Kernel,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key(pub [u8; 32]);

impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        blake3::Hash::from_bytes(self.0).fmt(formatter)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// A canonical VC. It is valid if its failure condition has no model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Vc(pub Vec<u8>);

/// A decoded VC.
pub struct Formula {
    pub terms: Terms,
    pub failure: Term,
}

impl Formula {
    pub fn symbols(&self) -> impl Iterator<Item = Symbol> + '_ {
        self.terms.symbols().iter().filter_map(|&symbol| self.terms.as_symbol(symbol))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bytes are not a well-formed VC")]
pub struct DecodeError;

/// Operators without a payload, by tag. New ones go at the end.
const PLAIN_OPS: [Op; 25] = [
    Op::Bool(false),
    Op::Bool(true),
    Op::Inf,
    Op::Null,
    Op::Freed,
    Op::Unset,
    Op::Zeros,
    Op::Not,
    Op::And,
    Op::Ite,
    Op::Eq,
    Op::Le,
    Op::Add,
    Op::Mul,
    Op::Div,
    Op::Rem,
    Op::Next,
    Op::Update,
    Op::PathLength,
    Op::IsPath,
    Op::Circular,
    Op::Disjoint,
    Op::Bounded,
    Op::Read,
    Op::Write,
];
const INT_TAG: u8 = 126;
const SYMBOL_TAG: u8 = 127;

/// The tag and payload of an operator. A symbol's timestamp and number are left out.
pub(super) fn describe(op: Op) -> (u8, u128) {
    let int_type = |ty: IntType| u128::from(ty.bits) << 4 | u128::from(ty.signed) << 3;
    match op {
        Op::Int(value) => (INT_TAG, (value << 1 ^ value >> 127) as u128),
        Op::Symbol(symbol) => match symbol.kind {
            Kind::Bool => (SYMBOL_TAG, 0),
            Kind::Int(ty) => (SYMBOL_TAG, 1 | int_type(ty)),
            Kind::Cell => (SYMBOL_TAG, 2),
            Kind::Fresh => (SYMBOL_TAG, 3),
            Kind::Heap { bounded } => (SYMBOL_TAG, 4 | u128::from(bounded) << 3),
            Kind::IntField(ty) => (SYMBOL_TAG, 5 | int_type(ty)),
            Kind::CellField => (SYMBOL_TAG, 6),
        },
        _ => (PLAIN_OPS.iter().take_while(|&&plain| plain != op).count() as u8, 0),
    }
}

fn kind_from(payload: u128) -> Option<Kind> {
    let flag = payload & 8 != 0;
    let bits = u8::try_from(payload >> 4).ok()?;
    let int_type = (1..=IntType::MAX_BITS).contains(&bits).then_some(IntType { bits, signed: flag });
    match payload & 7 {
        0 => Some(Kind::Bool),
        1 => int_type.map(Kind::Int),
        2 => Some(Kind::Cell),
        3 => Some(Kind::Fresh),
        4 => Some(Kind::Heap { bounded: flag }),
        5 => int_type.map(Kind::IntField),
        6 => Some(Kind::CellField),
        _ => None,
    }
}

pub(super) struct Writer {
    bytes: Vec<u8>,
    written: u32,
}

impl Writer {
    pub(super) fn new(logic: Logic, terms: usize) -> Self {
        let mut bytes = Vec::with_capacity(4 * terms + 8);
        bytes.extend([logic.width, logic.sentinels.into()]);
        Self { bytes, written: 0 }
    }

    /// Writes a term whose arguments have these positions, and returns its own.
    pub(super) fn term(&mut self, op: Op, timestamp: u32, args: &[u32]) -> u32 {
        let (tag, payload) = describe(op);
        self.bytes.push(tag);
        match tag {
            INT_TAG => self.number(payload),
            SYMBOL_TAG => [payload, timestamp.into()].into_iter().for_each(|number| self.number(number)),
            _ => self.number(args.len() as u128),
        }
        for arg in args {
            self.number((self.written - arg).into());
        }
        self.written += 1;
        self.written - 1
    }

    fn number(&mut self, mut number: u128) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    pub(super) fn finish(self) -> Vc {
        Vc(self.bytes)
    }
}

impl Vc {
    pub fn key(&self, encoding: Encoding) -> Key {
        let mut hasher = blake3::Hasher::new();
        hasher.update(b"slh vc").update(&SEMANTICS_VERSION.to_le_bytes()).update(&[encoding as u8]).update(&self.0);
        Key(hasher.finalize().into())
    }

    pub fn decode(&self) -> Result<Formula, DecodeError> {
        self.try_decode().ok_or(DecodeError)
    }

    fn try_decode(&self) -> Option<Formula> {
        let mut bytes = self.0.iter().copied();
        let width = bytes.next().filter(|width| Logic::WIDTHS.contains(width))?;
        let sentinels = bytes.next()? != 0;
        let mut terms = Terms::new(Logic { width, sentinels });
        let mut decoded: Vec<Term> = Vec::new();
        while let Some(tag) = bytes.next() {
            let payload = read_number(&mut bytes)?;
            decoded.push(match tag {
                INT_TAG => terms.int((payload >> 1) as i128 ^ -((payload & 1) as i128)),
                SYMBOL_TAG => {
                    let timestamp =
                        u32::try_from(read_number(&mut bytes)?).ok().filter(|&timestamp| timestamp != u32::MAX)?;
                    terms.symbol(kind_from(payload)?, timestamp)
                }
                _ => {
                    let op = *PLAIN_OPS.get(usize::from(tag))?;
                    let mut arg = || {
                        let back = usize::try_from(read_number(&mut bytes)?).ok()?;
                        decoded.get(decoded.len().checked_sub(back)?).copied()
                    };
                    let args: Args = (0..payload).map(|_| arg()).collect::<Option<_>>()?;
                    terms.result_sort(op, &args)?;
                    if !sentinels && matches!(op, Op::Freed | Op::Unset) {
                        return None;
                    }
                    terms.intern(op, &args)
                }
            });
        }
        let failure = decoded.pop().filter(|&failure| terms.sort(failure) == Sort::Bool)?;
        Some(Formula { terms, failure })
    }
}

fn read_number(bytes: &mut impl Iterator<Item = u8>) -> Option<u128> {
    let mut number = 0;
    for shift in (0..128).step_by(7) {
        let byte = bytes.next()?;
        number |= u128::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}
