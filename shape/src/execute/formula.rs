//! Evaluates annotations on a graph, in Kleene's three values, as the interpreter does on one heap.
//!
//! For each heap of the graph, some case gives the truth that the formula has there, or else gives none. So a formula
//! that is true in every case is proved.

use slh_frontend::ir::{BinaryOp, Comparison, Formula, Integer, PathFunction, Scalar};

use super::memory::{self, Access};
use super::reach::{self, End, Walk};
use super::registers::Registers;
use super::{arithmetic, offsets, pointers};
use crate::heap::{Target, Value};
use crate::numbers::Linear;
use crate::path::{Choices, Path};
use crate::stop::{Result, Stop};

/// Division and bit operations are exact in this type, as long as their operands fit it.
const WIDE: Integer = Integer { bits: 64, signed: true };

#[derive(Clone)]
pub enum Term {
    Number(Linear),
    Inf,
    /// It is set, and the graph knows where it points.
    Pointer(Value),
    Unknown,
}

impl Term {
    fn of_truth(truth: Option<bool>) -> Self {
        truth.map_or(Self::Unknown, |holds| Self::Number(i128::from(holds).into()))
    }
}

/// What the names of a formula stand for.
#[derive(Clone, Copy)]
pub struct Scope<'s> {
    pub registers: Registers<'s>,
    /// Those of the call, if the formula is a precondition.
    pub arguments: &'s [(Value, Scalar)],
}

/// Whether the formula may be false, or have no value. The cases that this takes are not kept.
pub fn may_fail(path: &Path<'_, '_>, scope: Scope<'_>, formula: &Formula) -> Result<bool> {
    let mut choices = Choices::default();
    loop {
        let mut case = Path::new(path.heap.clone(), path.context, &mut choices);
        case.span = path.span;
        case.context.spend(case.heap.nodes.len() + case.heap.numbers.weight());
        match Evaluator::new(&mut case, scope).truth(formula, Some(false)) {
            Ok(Some(true)) | Err(Stop::Ended) => {}
            Ok(_) => return Ok(true),
            Err(stop) => return Err(stop),
        }
        if !choices.advance() {
            return Ok(false);
        }
    }
}

/// Ends the cases in which the formula is surely false.
pub fn assume(path: &mut Path<'_, '_>, scope: Scope<'_>, formula: &Formula) -> Result<()> {
    if Evaluator::new(path, scope).truth(formula, Some(true))? == Some(false) { Err(Stop::Ended) } else { Ok(()) }
}

pub fn evaluate(path: &mut Path<'_, '_>, scope: Scope<'_>, formula: &Formula) -> Result<Term> {
    Evaluator::new(path, scope).term(formula)
}

struct Evaluator<'e, 'p, 'm> {
    path: &'e mut Path<'p, 'm>,
    scope: Scope<'e>,
    /// The cells that the quantifiers under way have come to, innermost last.
    bound: Vec<(u32, Value)>,
}

impl<'e, 'p, 'm> Evaluator<'e, 'p, 'm> {
    fn new(path: &'e mut Path<'p, 'm>, scope: Scope<'e>) -> Self {
        Self { path, scope, bound: Vec::new() }
    }

    /// Only the heaps in which the formula has the `sought` truth matter, so a quantifier may answer wrongly for the rest.
    fn truth(&mut self, formula: &Formula, sought: Option<bool>) -> Result<Option<bool>> {
        Ok(match formula {
            Formula::Not(inner) => self.truth(inner, sought.map(|truth| !truth))?.map(|holds| !holds),
            Formula::All(parts) => self.connect(parts, false, sought)?,
            Formula::Any(parts) => self.connect(parts, true, sought)?,
            Formula::Forall { variable, link, parts } => self.for_all(*variable, *link, parts, sought)?,
            _ => match self.term(formula)? {
                Term::Number(number) => Some(!self.path.decide_equal(&number, &0.into())?),
                Term::Inf => Some(true),
                Term::Pointer(pointer) => Some(pointers::compare(self.path, Comparison::Ne, [pointer, Value::null()])?),
                Term::Unknown => None,
            },
        })
    }

    fn connect(&mut self, parts: &[Formula], decisive: bool, sought: Option<bool>) -> Result<Option<bool>> {
        let mut result = Some(!decisive);
        for part in parts {
            match self.truth(part, sought)? {
                Some(truth) if truth == decisive => return Ok(Some(decisive)),
                Some(_) => {}
                None => result = None,
            }
        }
        Ok(result)
    }

    /// One case picks any cell as a counterexample (Skolemization). The other instantiates the body at some cells.
    fn for_all(
        &mut self,
        variable: u32,
        link: i64,
        [first, body]: &[Formula; 2],
        sought: Option<bool>,
    ) -> Result<Option<bool>> {
        let Term::Pointer(first) = self.term(first)? else { return Ok(None) };
        let walk = reach::walk(self.path, &first, link)?;
        if walk.end == End::Unknown {
            return Ok(None);
        }
        let at = |this: &mut Self, cell: Value, sought: bool| {
            this.bound.push((variable, cell));
            let truth = this.truth(body, Some(sought));
            this.bound.pop();
            truth
        };
        if sought != Some(true) && self.path.either()? {
            let cell = walk.any_cell(self.path)?;
            return match at(self, cell, false)? {
                Some(true) => Err(Stop::Ended),
                truth => Ok(truth),
            };
        }
        if sought != Some(false) {
            for cell in walk.named_cells(self.path)? {
                if at(self, cell, true)? == Some(false) {
                    return Ok(Some(false));
                }
            }
        }
        Ok(Some(true))
    }

    fn term(&mut self, formula: &Formula) -> Result<Term> {
        self.path.context.spend(1);
        Ok(match formula {
            Formula::Operand(operand) => {
                let value = self.scope.registers.read(self.path, *operand)?;
                self.of_value(value, self.scope.registers.body.scalar(*operand))?
            }
            Formula::Argument(at) => match self.scope.arguments.get(*at as usize) {
                Some((value, scalar)) => self.of_value(value.clone(), *scalar)?,
                None => Term::Unknown,
            },
            Formula::Bound(variable) => {
                self.bound.iter().rfind(|it| it.0 == *variable).map_or(Term::Unknown, |it| Term::Pointer(it.1.clone()))
            }
            Formula::Inf => Term::Inf,
            Formula::Load { address, offset, scalar, bit_field: None } => match self.term(address)? {
                Term::Pointer(address) => self.load(address, *offset, *scalar)?,
                _ => Term::Unknown,
            },
            Formula::Offset { pointer, index, scale } => match (self.term(pointer)?, self.term(index)?) {
                (Term::Pointer(pointer), Term::Number(index)) => {
                    Term::Pointer(offsets::offset(self.path, pointer, &index.times((*scale).into()), false)?)
                }
                _ => Term::Unknown,
            },
            Formula::Convert(ty, inner) => match self.term(inner)? {
                Term::Number(number) => {
                    let wrapped = arithmetic::wrap_any(self.path, number, *ty)?;
                    self.of_value(wrapped, Scalar::Int(*ty))?
                }
                Term::Inf => Term::Inf,
                _ => Term::Unknown,
            },
            Formula::Binary(op, parts) => match (self.term(&parts[0])?, self.term(&parts[1])?) {
                (Term::Number(left), Term::Number(right)) => self.binary(*op, left, right)?,
                (Term::Inf, Term::Inf | Term::Number(_)) | (Term::Number(_), Term::Inf) => Term::Inf,
                _ => Term::Unknown,
            },
            Formula::Compare(comparison, parts) => {
                let sides = [self.term(&parts[0])?, self.term(&parts[1])?];
                Term::of_truth(self.compare(*comparison, sides)?)
            }
            Formula::If(parts) => match self.truth(&parts[0], None)? {
                Some(holds) => self.term(&parts[if holds { 1 } else { 2 }])?,
                None => Term::Unknown,
            },
            Formula::Not(_) | Formula::All(_) | Formula::Any(_) | Formula::Forall { .. } => {
                Term::of_truth(self.truth(formula, None)?)
            }
            Formula::Path { function, link, pointers } => self.path_function(*function, *link, pointers)?,
            Formula::Load { .. } | Formula::Result | Formula::At(..) | Formula::Valid(_) | Formula::Separated(_) => {
                Term::Unknown
            }
        })
    }

    fn of_value(&mut self, value: Value, scalar: Scalar) -> Result<Term> {
        Ok(match (value.number(), scalar) {
            // Widening may have forgotten that a number lies within its type.
            (Some(number), Scalar::Int(ty)) => {
                let (least, most) = arithmetic::range(ty)?;
                self.path.assume_at_most(&least.into(), &number)?;
                self.path.assume_at_most(&number, &most.into())?;
                Term::Number(number)
            }
            (None, Scalar::Pointer) if value.pointer().is_some() => Term::Pointer(value),
            _ => Term::Unknown,
        })
    }

    /// A formula never traps, so a read that might has no value.
    fn load(&mut self, address: Value, offset: i64, scalar: Scalar) -> Result<Term> {
        if address.is_null() && scalar == Scalar::Pointer {
            return Ok(Term::Pointer(address));
        }
        let size = i128::from(self.path.context.module.target.size_of(scalar)).into();
        let address = offsets::offset(self.path, address, &i128::from(offset).into(), false)?;
        if !memory::is_surely_readable(self.path, &address, &size)? {
            return Ok(Term::Unknown);
        }
        let bytes = memory::locate(self.path, &address, size, Access::Read, self.path.span)?;
        let value = memory::load(self.path, &bytes, scalar)?;
        self.of_value(value, scalar)
    }

    fn binary(&mut self, op: BinaryOp, left: Linear, right: Linear) -> Result<Term> {
        let numbers = &self.path.heap.numbers;
        let (least, most) = arithmetic::range(WIDE)?;
        let fits = |side: &Linear| numbers.lower(side) > least && numbers.upper(side) <= most;
        let result = match (op, numbers.constant(&left), numbers.constant(&right)) {
            (BinaryOp::Add, ..) => &left + &right,
            (BinaryOp::Sub, ..) => &left - &right,
            (BinaryOp::Mul, Some(factor), _) => right.times(factor),
            (BinaryOp::Mul, _, Some(factor)) => left.times(factor),
            (BinaryOp::Div | BinaryOp::Rem | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor, _, Some(1..))
                if fits(&left) && fits(&right) =>
            {
                let result = arithmetic::binary(self.path, op, [WIDE; 2], [left, right].map(Value::Number))?;
                return self.of_value(result, Scalar::Int(WIDE));
            }
            _ => return Ok(Term::Unknown),
        };
        Ok(if result.has_overflowed() { Term::Unknown } else { Term::Number(result) })
    }

    fn compare(&mut self, comparison: Comparison, sides: [Term; 2]) -> Result<Option<bool>> {
        let (left, right) = match sides {
            [Term::Pointer(left), Term::Pointer(right)] => {
                return pointers::compare(self.path, comparison, [left, right]).map(Some);
            }
            [Term::Number(left), Term::Number(right)] => (left, right),
            [Term::Inf, Term::Inf] => (0.into(), 0.into()),
            [Term::Inf, Term::Number(_)] => (1.into(), 0.into()),
            [Term::Number(_), Term::Inf] => (0.into(), 1.into()),
            _ => return Ok(None),
        };
        arithmetic::compare(self.path, comparison, &left, &right).map(Some)
    }

    fn path_function(&mut self, function: PathFunction, link: Option<i64>, ends: &[Formula]) -> Result<Term> {
        let mut pointers = Vec::new();
        for end in ends {
            match self.term(end)? {
                Term::Pointer(pointer) if reach::single_out(self.path, &pointer)? => pointers.push(pointer),
                _ => return Ok(Term::Unknown),
            }
        }
        // Each pointer is null or leads to a live object, which is all that `intact` asks of one without a link.
        let Some(link) = link else { return Ok(Term::of_truth(Some(true))) };
        let walk = reach::walk(self.path, &pointers[0], link)?;
        let is_whole = |walk: &Walk| matches!(walk.end, End::Null | End::Cycle { .. });
        Ok(match function {
            PathFunction::Length | PathFunction::IsPath => match (walk.distance_to(&pointers[1]), function) {
                (Some(distance), PathFunction::Length) => Term::Number(distance),
                (Some(_), _) => Term::of_truth(Some(true)),
                (None, _) if !is_whole(&walk) || walk.enters(pointers[1].target()) => Term::Unknown,
                (None, PathFunction::Length) => Term::Inf,
                (None, _) => Term::of_truth(Some(false)),
            },
            _ if !is_whole(&walk) => Term::Unknown,
            PathFunction::Circular => Term::of_truth(Some(walk.end == End::Cycle { is_ring: true })),
            PathFunction::Intact => Term::of_truth(Some(true)),
            PathFunction::Disjoint => {
                let other = reach::walk(self.path, &pointers[1], link)?;
                let meet = other.targets().any(|target: Target| walk.enters(Some(target)));
                let share_a_cell = other.entries().any(|cell| walk.distance_to(cell).is_some());
                Term::of_truth(if share_a_cell { Some(false) } else { (is_whole(&other) && !meet).then_some(true) })
            }
        })
    }
}
