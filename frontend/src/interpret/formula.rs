//! Evaluates annotations. Their arithmetic is exact, they never trap, and their logic has Kleene's three values.

use rustc_hash::FxHashMap;

use super::arithmetic;
use super::byte::Byte;
use super::memory::{Access, Storage};
use super::operations;
use super::setting::Question;
use super::stop::{Detail, Fault, Result, Stop, UNKNOWN};
use super::value::{Base, ObjectId, Pointer, Value};
use super::world::World;
use crate::ir::{BinaryOp, BitField, CheckKind, Clause, Comparison, Formula, Integer, Moment, Operand, PathFunction};
use crate::ir::{Register, Scalar};
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    Int(i128),
    Inf,
    Pointer(Pointer),
    Unset,
    Unknown,
}

impl Term {
    pub fn of(value: Value, scalar: Scalar) -> Self {
        match (value, scalar) {
            (Value::Int(number), Scalar::Int(ty)) if ty.signed || number >= 0 => Self::Int(number),
            (Value::Pointer(pointer), Scalar::Pointer) => Self::Pointer(pointer),
            (Value::Unset(_) | Value::Empty, Scalar::Pointer) => Self::Unset,
            _ => Self::Unknown,
        }
    }

    fn of_truth(truth: Option<bool>) -> Self {
        truth.map_or(Self::Unknown, |holds| Self::Int(holds.into()))
    }

    fn truth(self) -> Option<bool> {
        match self {
            Self::Int(number) => Some(number != 0),
            Self::Inf => Some(true),
            Self::Pointer(pointer) => Some(pointer.number() != Some(0)),
            Self::Unset | Self::Unknown => None,
        }
    }
}

/// What the annotations of one call look back to. A [`Formula::At`] is evaluated at its moment, so no state is copied.
#[derive(Default)]
pub struct Memo {
    arguments: Vec<Term>,
    pub result: Option<Term>,
    /// A formula has met an unset pointer, or read an object that has ended.
    pub has_met_bad_pointer: bool,
    /// The clause under way is assumed, so an input may be given just the size that it asks for.
    is_assuming: bool,
    /// By the address of the formula.
    earlier: FxHashMap<usize, Term>,
    /// The cells that the quantifiers under way have come to, innermost last.
    bound: Vec<(u32, Pointer)>,
}

impl Memo {
    pub fn of(arguments: impl Iterator<Item = (Value, Scalar)>) -> Self {
        Self { arguments: arguments.map(|(value, scalar)| Term::of(value, scalar)).collect(), ..Self::default() }
    }
}

fn key(formula: &Formula) -> usize {
    std::ptr::from_ref(formula).addr()
}

pub struct Evaluator<'e, 'r> {
    pub world: &'e mut World<'r>,
    pub memo: &'e mut Memo,
    pub registers: &'e [Register],
    pub values: &'e mut [Value],
    /// Where the questions that it raises are asked.
    pub span: Span,
}

/// Where a list leads.
struct Walk {
    /// Each cell with its distance. Null and a freed cell count.
    distances: FxHashMap<(Base, i64), i128>,
    end: End,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Null,
    /// At the cell that was looked for.
    Goal,
    /// Back to the cell at this distance.
    Cycle(i128),
    /// At a freed cell or an unset link.
    Broken,
    Unknown,
}

fn cell(pointer: Pointer) -> (Base, i64) {
    (pointer.base, pointer.offset)
}

impl Evaluator<'_, '_> {
    /// Keeps the value of the formula, if it looks back to this moment.
    pub fn remember(&mut self, formula: &Formula, now: Moment) -> Result<()> {
        if let Formula::At(moment, inner) = formula
            && *moment == now
        {
            let term = self.term(inner)?;
            self.memo.earlier.insert(key(inner), term);
        }
        Ok(())
    }

    /// Traps at `span` unless the clause holds.
    pub fn check(&mut self, clause: &Clause, kind: CheckKind, span: Span) -> Result<()> {
        let Some(part) = self.false_part(clause)? else { return Ok(()) };
        Err(Stop::Fault(Fault { kind, span, detail: part.map_or(Detail::None, Detail::FalsePart) }))
    }

    pub fn assume(&mut self, clause: &Clause) -> Result<()> {
        self.memo.is_assuming = true;
        let false_part = self.false_part(clause);
        self.memo.is_assuming = false;
        if false_part?.is_some() { Err(Stop::Excluded) } else { Ok(()) }
    }

    fn false_part(&mut self, clause: &Clause) -> Result<Option<Option<Span>>> {
        let mut is_known = true;
        for (formula, span) in &clause.parts {
            match self.term(formula)?.truth() {
                Some(false) => return Ok(Some(*span)),
                truth => is_known &= truth.is_some(),
            }
        }
        if is_known { Ok(None) } else { Err(UNKNOWN) }
    }

    pub fn term(&mut self, formula: &Formula) -> Result<Term> {
        self.world.meter.charge(1)?;
        let term = match formula {
            Formula::Operand(operand) => self.operand(operand)?,
            Formula::Inf => Term::Inf,
            Formula::Argument(index) => self.memo.arguments.get(*index as usize).copied().unwrap_or(Term::Unknown),
            Formula::Result => self.memo.result.unwrap_or(Term::Unknown),
            Formula::At(_, inner) => self.memo.earlier.get(&key(inner)).copied().unwrap_or(Term::Unknown),
            Formula::Load { address, offset, scalar, bit_field } => {
                let address = self.term(address)?;
                self.load(address, *offset, *scalar, *bit_field)?
            }
            Formula::Offset { pointer, index, scale } => match (self.term(pointer)?, self.term(index)?) {
                (Term::Pointer(pointer), Term::Int(index)) => {
                    let moved = operations::offset(self.world, &Value::Pointer(pointer), &Value::Int(index), *scale);
                    Term::of(moved, Scalar::Pointer)
                }
                _ => Term::Unknown,
            },
            Formula::Convert(ty, inner) => match self.term(inner)? {
                Term::Int(number) => Term::of(Value::Int(ty.wrap(number)), Scalar::Int(*ty)),
                Term::Inf => Term::Inf,
                _ => Term::Unknown,
            },
            Formula::Binary(op, parts) => match (self.term(&parts[0])?, self.term(&parts[1])?) {
                (Term::Int(left), Term::Int(right)) => exact(*op, left, right).unwrap_or(Term::Unknown),
                (Term::Inf, _) | (_, Term::Inf) => Term::Inf,
                _ => Term::Unknown,
            },
            Formula::Compare(comparison, parts) => {
                let (left, right) = (self.term(&parts[0])?, self.term(&parts[1])?);
                Term::of_truth(self.compare(*comparison, left, right))
            }
            Formula::Not(inner) => Term::of_truth(self.term(inner)?.truth().map(|holds| !holds)),
            Formula::All(parts) => self.connect(parts, false)?,
            Formula::Any(parts) => self.connect(parts, true)?,
            Formula::If(parts) => match self.term(&parts[0])?.truth() {
                Some(holds) => self.term(&parts[if holds { 1 } else { 2 }])?,
                None => Term::Unknown,
            },
            Formula::Forall { variable, link, parts } => self.for_all(*variable, *link, parts)?,
            Formula::Bound(variable) => self
                .memo
                .bound
                .iter()
                .rfind(|bound| bound.0 == *variable)
                .map_or(Term::Unknown, |bound| Term::Pointer(bound.1)),
            Formula::Valid(parts) => {
                let (pointer, size) = (self.term(&parts[0])?, self.term(&parts[1])?);
                Term::of_truth(self.is_valid(pointer, size))
            }
            Formula::Separated(parts) => {
                match [self.term(&parts[0])?, self.term(&parts[1])?, self.term(&parts[2])?, self.term(&parts[3])?] {
                    [Term::Pointer(one), Term::Int(size), Term::Pointer(other), Term::Int(other_size)] => {
                        let end = |pointer: Pointer, size: i128| size.saturating_add(pointer.offset.into());
                        let overlap =
                            i128::from(one.offset.max(other.offset)) < end(one, size).min(end(other, other_size));
                        Term::of_truth(Some(one.base != other.base || one.object().is_none() || !overlap))
                    }
                    _ => Term::Unknown,
                }
            }
            Formula::Path { function, link, pointers } => {
                let mut term = |at: usize| pointers.get(at).map_or(Ok(Term::Unknown), |pointer| self.term(pointer));
                let (from, to) = (term(0)?, term(1)?);
                self.path(*function, *link, from, to)?
            }
        };
        self.memo.has_met_bad_pointer |= term == Term::Unset;
        Ok(term)
    }

    fn operand(&mut self, operand: &Operand) -> Result<Term> {
        let Some(register) = operand.register() else {
            let scalar = if let Operand::Int(_, ty) = *operand { Scalar::Int(ty) } else { Scalar::Pointer };
            return Ok(Term::of(self.world.constant(operand)?, scalar));
        };
        let Some((declared, value)) = self.registers.get(register.index()).zip(self.values.get_mut(register.index()))
        else {
            return Ok(Term::Unknown);
        };
        if let (Value::Unset(span), Scalar::Int(ty)) = (*value, declared.scalar) {
            *value = Value::Int(self.world.answers.any(Question::Result(span), ty)?);
        }
        Ok(Term::of(*value, declared.scalar))
    }

    fn connect(&mut self, parts: &[Formula], decisive: bool) -> Result<Term> {
        let mut result = Some(!decisive);
        for part in parts {
            match self.term(part)?.truth() {
                Some(truth) if truth == decisive => return Ok(Term::of_truth(Some(decisive))),
                Some(_) => {}
                None => result = None,
            }
        }
        Ok(Term::of_truth(result))
    }

    fn for_all(&mut self, variable: u32, link: i64, [first, body]: &[Formula; 2]) -> Result<Term> {
        let first = self.term(first)?;
        let walk = self.walk(first, link, None)?;
        let mut result = (walk.end != End::Unknown && first != Term::Unset).then_some(true);
        let mut cells: Vec<_> = walk.distances.into_iter().collect();
        cells.sort_unstable_by_key(|cell| cell.1);
        for cell in cells.into_iter().map(|((base, offset), _)| Pointer::new(base, offset)) {
            if self.is_live(cell) {
                self.memo.bound.push((variable, cell));
                let holds = self.term(body);
                self.memo.bound.pop();
                match holds?.truth() {
                    Some(false) => return Ok(Term::of_truth(Some(false))),
                    truth => result = result.and(truth),
                }
            }
        }
        Ok(Term::of_truth(result))
    }

    fn compare(&mut self, comparison: Comparison, left: Term, right: Term) -> Option<bool> {
        let rank = |term| match term {
            Term::Int(number) => Some((false, number)),
            Term::Inf => Some((true, 0)),
            _ => None,
        };
        if let (Term::Pointer(left), Term::Pointer(right)) = (left, right) {
            return operations::compare_pointers(self.world, comparison, left, right);
        }
        Some(arithmetic::holds(comparison, Some(rank(left)?.cmp(&rank(right)?))))
    }

    fn load(&mut self, address: Term, offset: i64, scalar: Scalar, bit_field: Option<BitField>) -> Result<Term> {
        let Term::Pointer(pointer) = address else { return Ok(Term::Unknown) };
        if pointer.base == Base::Null && scalar == Scalar::Pointer {
            return Ok(Term::of(Value::NULL, scalar));
        }
        let size = bit_field.map_or(self.world.target.size_of(scalar), BitField::bytes);
        let Ok(at) = self.world.memory.locate(&Value::Pointer(pointer), offset, size, Access::Read, self.span) else {
            self.memo.has_met_bad_pointer |= pointer.object().is_some() && !self.is_live(pointer);
            return Ok(Term::Unknown);
        };
        let value = match (bit_field, scalar) {
            (Some(field), Scalar::Int(Integer { signed, .. })) => self.world.load_bits(at, field, signed, self.span)?,
            _ => self.world.load(at, scalar, self.span)?,
        };
        Ok(Term::of(value, scalar))
    }

    fn is_valid(&mut self, pointer: Term, size: Term) -> Option<bool> {
        /// No input is made larger than this.
        const MAX_SIZE: u64 = 1 << 16;
        let (pointer, size) = match (pointer, size) {
            (_, Term::Int(..=0)) => return Some(true),
            (Term::Unset, Term::Int(_)) => return Some(false),
            (Term::Pointer(pointer), Term::Int(size)) => (pointer, u64::try_from(size).ok()?),
            _ => return None,
        };
        let end = size.saturating_add_signed(pointer.offset);
        if let Some(object) = pointer.object().and_then(|id| self.world.memory.get_mut(id))
            && matches!(object.storage, Storage::Input(_))
            && object.is_open_ended
            && self.memo.is_assuming
            && end <= MAX_SIZE
        {
            let known = object.size;
            (object.size, object.is_open_ended) = (end.max(known), false);
            let rest = super::memory::Location { object: pointer.object()?, offset: known as usize };
            self.world.memory.write_with(rest, end.saturating_sub(known) as usize, |_| Byte::UNKNOWN).ok()?;
        }
        match self.world.memory.locate(&Value::Pointer(pointer), 0, size, Access::Read, self.span) {
            Ok(_) => Some(true),
            Err(stop) => matches!(stop, Stop::Fault(_)).then_some(false),
        }
    }

    /// The objects of a list, or the one that a pointer to no cell points to.
    pub fn cells(&mut self, first: &Formula, link: Option<i64>) -> Result<Vec<ObjectId>> {
        let first = self.term(first)?;
        let Some(link) = link else {
            return if let Term::Pointer(pointer) = first {
                Ok(pointer.object().into_iter().collect())
            } else {
                Err(UNKNOWN)
            };
        };
        let walk = self.walk(first, link, None)?;
        let cells = walk.distances.into_keys().filter_map(|(base, offset)| Pointer::new(base, offset).object());
        if walk.end == End::Unknown { Err(UNKNOWN) } else { Ok(cells.collect()) }
    }

    fn is_live(&self, pointer: Pointer) -> bool {
        pointer.object().is_some_and(|id| self.world.memory.get(id).is_some())
    }

    fn walk(&mut self, mut here: Term, link: i64, goal: Option<Pointer>) -> Result<Walk> {
        let mut distances = FxHashMap::default();
        let end = loop {
            self.world.meter.charge(2)?;
            let pointer = match here {
                Term::Pointer(pointer) => pointer,
                Term::Unset => break End::Broken,
                _ => break End::Unknown,
            };
            if let Some(&distance) = distances.get(&cell(pointer)) {
                break End::Cycle(distance);
            }
            distances.insert(cell(pointer), distances.len() as i128);
            if goal.map(cell) == Some(cell(pointer)) {
                break End::Goal;
            } else if pointer.number() == Some(0) {
                break End::Null;
            } else if !self.is_live(pointer) {
                break End::Broken;
            }
            here = self.load(here, link, Scalar::Pointer, None)?;
        };
        Ok(Walk { distances, end })
    }

    fn path(&mut self, function: PathFunction, link: Option<i64>, from: Term, to: Term) -> Result<Term> {
        let Some(link) = link else {
            return Ok(Term::of_truth(match from {
                Term::Pointer(pointer) => Some(pointer.number() == Some(0) || self.is_live(pointer)),
                Term::Unset => Some(false),
                _ => None,
            }));
        };
        let is_measured = matches!(function, PathFunction::Length | PathFunction::IsPath);
        let goal = match to {
            Term::Pointer(goal) if is_measured => Some(goal),
            _ if is_measured => return Ok(Term::Unknown),
            _ => None,
        };
        let walk = self.walk(from, link, goal)?;
        // An unset pointer may equal any other, so only `intact` can tell anything of it.
        if walk.end == End::Unknown || (from == Term::Unset && function != PathFunction::Intact) {
            return Ok(Term::Unknown);
        }
        Ok(match function {
            PathFunction::Length if walk.end == End::Goal => Term::Int(walk.distances.len() as i128 - 1),
            PathFunction::Length => Term::Inf,
            PathFunction::IsPath => Term::of_truth(Some(walk.end == End::Goal)),
            PathFunction::Circular => Term::of_truth(Some(walk.end == End::Cycle(0))),
            PathFunction::Intact => Term::of_truth(Some(walk.end != End::Broken)),
            PathFunction::Disjoint => {
                let other = self.walk(to, link, None)?;
                let meets =
                    other.distances.keys().any(|cell| cell.0 != Base::Null && walk.distances.contains_key(cell));
                Term::of_truth((meets || (other.end != End::Unknown && to != Term::Unset)).then_some(!meets))
            }
        })
    }
}

/// `None` if the result is beyond 128 bits, or has no meaning.
fn exact(op: BinaryOp, left: i128, right: i128) -> Option<Term> {
    let amount = || u32::try_from(right).ok().filter(|&amount| amount < 127);
    Some(Term::Int(match op {
        BinaryOp::Div | BinaryOp::Rem if right == 0 => return Some(Term::Inf),
        BinaryOp::Add => left.checked_add(right)?,
        BinaryOp::Sub => left.checked_sub(right)?,
        BinaryOp::Mul => left.checked_mul(right)?,
        BinaryOp::Div => left.checked_div(right)?,
        BinaryOp::Rem => left.checked_rem(right)?,
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        BinaryOp::ShiftLeft => left.checked_mul(1 << amount()?)?,
        BinaryOp::ShiftRight => left >> amount()?,
    }))
}

/// Whether a lexicographic measure has fallen, in a part that was at least 0.
pub fn has_fallen(before: &[Term], after: &[Term]) -> Result<bool> {
    for pair in before.iter().zip(after) {
        match pair {
            (Term::Inf, Term::Inf) => {}
            (Term::Int(before), Term::Int(after)) if before == after => {}
            (Term::Int(before), Term::Int(after)) => return Ok(after < before && *before >= 0),
            (Term::Inf, Term::Int(_)) => return Ok(true),
            (Term::Int(_), Term::Inf) => return Ok(false),
            _ => return Err(UNKNOWN),
        }
    }
    Ok(false)
}
