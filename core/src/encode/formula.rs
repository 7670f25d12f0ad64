//! Translates the formulas of annotations into SLH terms.

use rustc_hash::FxHashMap;
use slh_frontend::ir::{Clause, Comparison, Formula, Measure, Moment, Operand, PathFunction, Place, Scalar};

use super::access::{self, Slot};
use super::arithmetic::{self, int_type};
use super::context::Context;
use super::store::choose;
use super::value::{Pointer, Value};
use super::{pointers, registers};
use crate::logic::{IntType, Kind, Term};
use crate::regions::NodeId;
use crate::source::Span;

/// By moment, the blocks at whose end it is remembered.
pub(super) type Moments = FxHashMap<Moment, Vec<usize>>;

/// The conjuncts of a clause, each with its source text.
pub(super) type Parts = Vec<(Term, Option<Span>)>;

/// What the words of an annotation stand for.
pub(super) struct Setting<'s> {
    pub moments: &'s Moments,
    pub arguments: &'s [Value],
    pub result: Option<Value>,
    /// The variables that were made for what is not modelled. They are arbitrary from here on.
    pub unmodelled: Vec<Term>,
    /// The variables of the quantifiers so far, latest last.
    pub bound: Vec<(u32, Pointer)>,
}

impl<'s> Setting<'s> {
    pub fn new(moments: &'s Moments) -> Self {
        Self { moments, arguments: &[], result: None, unmodelled: Vec::new(), bound: Vec::new() }
    }

    pub fn clause(&mut self, cx: &mut Context<'_>, clause: &Clause) -> Parts {
        clause.parts.iter().map(|(part, span)| (self.truth(cx, part), *span)).collect()
    }

    pub fn measure(&mut self, cx: &mut Context<'_>, measure: &Measure) -> Vec<Term> {
        measure.parts.iter().map(|part| self.number(cx, part)).collect()
    }

    fn arbitrary(&mut self, cx: &mut Context<'_>, kind: Kind) -> Term {
        self.unmodelled.push(cx.code.unmodelled(kind));
        self.unmodelled[self.unmodelled.len() - 1]
    }

    fn any_number(&mut self, cx: &mut Context<'_>) -> Term {
        self.arbitrary(cx, Kind::Int(IntType::signed(IntType::MAX_BITS)))
    }

    fn truth(&mut self, cx: &mut Context<'_>, formula: &Formula) -> Term {
        match self.value(cx, formula) {
            Value::Opaque => self.arbitrary(cx, Kind::Bool),
            value => cx.code.truth(value),
        }
    }

    fn number(&mut self, cx: &mut Context<'_>, formula: &Formula) -> Term {
        let value = self.value(cx, formula);
        self.as_number(cx, value)
    }

    fn as_number(&mut self, cx: &mut Context<'_>, value: Value) -> Term {
        if let Value::Int(_) | Value::Truth(_) = value { cx.code.number(value) } else { self.any_number(cx) }
    }

    /// A pointer and a size.
    pub fn extent(&mut self, cx: &mut Context<'_>, parts: &[Formula]) -> (Pointer, Term) {
        (self.pointer(cx, &parts[0]), self.number(cx, &parts[1]))
    }

    pub fn pointer(&mut self, cx: &mut Context<'_>, formula: &Formula) -> Pointer {
        self.value(cx, formula).pointer().unwrap_or_else(|| cx.store.sink(&mut cx.code, NodeId::EMPTY, Term::NULL))
    }

    pub fn value(&mut self, cx: &mut Context<'_>, formula: &Formula) -> Value {
        let node = cx.layout.analysis.part(formula, 0);
        match formula {
            Formula::Operand(Operand::Int(value, integer)) if integer.signed || *value >= 0 => {
                Value::Int(cx.code.int(*value))
            }
            Formula::Operand(operand) => registers::read_operand(cx, *operand),
            Formula::Inf => Value::Int(Term::INF),
            Formula::Argument(position) => self.arguments.get(*position as usize).copied().unwrap_or(Value::Opaque),
            Formula::Result => self.result.unwrap_or(Value::Opaque),
            Formula::At(moment, inner) => {
                let value = self.value(cx, inner);
                let Some(blocks) = self.moments.get(moment) else { return Value::Opaque };
                let result = self.result.map(Value::terms).unwrap_or_default();
                value.map(|term| {
                    cx.code.as_at(blocks, term, |variable| {
                        !result.contains(&variable)
                            && !self.unmodelled.contains(&variable)
                            && self.bound.iter().all(|bound| bound.1.cell != variable)
                    })
                })
            }
            &Formula::Load { ref address, offset, scalar, bit_field } => {
                let (pointer, place) =
                    (self.pointer(cx, address), Place { address: Operand::Null, offset, span: Span::default() });
                match access::peek(cx, Slot::new(cx, pointer, place, scalar, bit_field), node) {
                    Some(value) => value,
                    None if pointer.cell == Term::NULL && scalar == Scalar::Pointer => Value::Pointer(pointer),
                    None => {
                        let value = cx.store.unmodelled(&mut cx.code, scalar, node);
                        self.unmodelled.extend(value.terms().into_iter().filter(|&term| !cx.code.is_constant(term)));
                        value
                    }
                }
            }
            Formula::Offset { pointer, index, scale } => {
                let (pointer, index, scale) = (self.pointer(cx, pointer), self.number(cx, index), cx.code.int(*scale));
                let bytes = cx.code.terms.mul(index, scale);
                Value::Pointer(pointers::offset(cx, pointer, bytes, node))
            }
            Formula::Convert(integer, inner) => {
                let number = self.number(cx, inner);
                let known = cx.code.terms.range(number);
                int_type(*integer).map_or(Value::Opaque, |ty| Value::Int(cx.code.terms.wrap(number, known, ty)))
            }
            Formula::Binary(op, parts) => {
                let [left, right] = parts.each_ref().map(|part| self.number(cx, part));
                Value::Int(arithmetic::exact(&mut cx.code, *op, left, right).unwrap_or_else(|| self.any_number(cx)))
            }
            Formula::Compare(comparison, parts) => {
                let [left, right] = parts.each_ref().map(|part| self.value(cx, part));
                Value::Truth(self.compare(cx, *comparison, left, right))
            }
            Formula::Not(inner) => {
                let inner = self.truth(cx, inner);
                Value::Truth(cx.code.terms.not(inner))
            }
            Formula::All(parts) | Formula::Any(parts) => {
                let parts: Vec<Term> = parts.iter().map(|part| self.truth(cx, part)).collect();
                Value::Truth(if matches!(formula, Formula::All(_)) {
                    cx.code.terms.all(parts)
                } else {
                    cx.code.terms.any(parts)
                })
            }
            Formula::If(parts) => {
                let condition = self.truth(cx, &parts[0]);
                let [then, otherwise] = [&parts[1], &parts[2]].map(|arm| match self.value(cx, arm) {
                    Value::Pointer(pointer) => Value::Pointer(cx.store.coerce(&mut cx.code, pointer, node)),
                    value => value,
                });
                choose(&mut cx.code, condition, then, otherwise)
            }
            &Formula::Forall { variable, link, ref parts } => Value::Truth(
                self.for_all(cx, (variable, node, link), parts).unwrap_or_else(|| self.arbitrary(cx, Kind::Bool)),
            ),
            Formula::Bound(variable) => self
                .bound
                .iter()
                .rfind(|bound| bound.0 == *variable)
                .map_or(Value::Opaque, |bound| Value::Pointer(bound.1)),
            Formula::Valid(parts) => {
                let (pointer, size) = self.extent(cx, &parts[..]);
                Value::Truth(is_valid(cx, pointer, size).unwrap_or_else(|| self.arbitrary(cx, Kind::Bool)))
            }
            Formula::Separated(parts) => {
                let [one, other] = [&parts[..2], &parts[2..]].map(|extent| self.extent(cx, extent));
                let same = match pointers::same_cell(cx, one.0, other.0) {
                    Some(same) if !pointers::may_meet_in_constant(cx, one.0, other.0) => same,
                    _ => self.arbitrary(cx, Kind::Bool),
                };
                let ends = [one, other].map(|(pointer, size)| cx.code.terms.add(pointer.at(), size));
                let (start, end) = (cx.code.max(one.0.at(), other.0.at()), cx.code.min(ends[0], ends[1]));
                let terms = &mut cx.code.terms;
                let ways = [terms.not(same), terms.eq(one.0.cell, Term::NULL), terms.le(end, start)];
                Value::Truth(terms.any(ways))
            }
            Formula::Path { function, link, pointers } => {
                let pointers: Vec<Pointer> = pointers.iter().map(|pointer| self.pointer(cx, pointer)).collect();
                path(cx, *function, *link, &pointers, node).unwrap_or_else(|| match function {
                    PathFunction::Length => {
                        let (is_endless, length) = (self.arbitrary(cx, Kind::Bool), self.any_number(cx));
                        Value::Int(cx.code.terms.ite(is_endless, Term::INF, length))
                    }
                    _ => Value::Truth(self.arbitrary(cx, Kind::Bool)),
                })
            }
        }
    }

    /// `None` if any part is not modelled, since one arbitrary value cannot stand for that part of every cell.
    fn for_all(
        &mut self,
        cx: &mut Context<'_>,
        (variable, cells, link): (u32, NodeId, i64),
        [first, body]: &[Formula; 2],
    ) -> Option<Term> {
        let (first, heap) = (self.pointer(cx, first), heap_with_link(cx, cells, link)?);
        cx.layout.shape(cells).parts[0]?;
        // Only a window may differ from cell to cell, and no annotation reads that but `\valid`.
        let mut is_measured = false;
        body.walk(&mut |part| is_measured |= matches!(part, Formula::Valid(_)));
        if is_measured && cx.layout.shape(cells).parts.contains(&None) {
            return None;
        }
        let symbol = cx.code.variable(Kind::Cell);
        let cell = Pointer { cell: symbol, ..cx.store.sink(&mut cx.code, cells, symbol) };
        let progress = |cx: &Context<'_>| (cx.code.current, cx.code.blocks[cx.code.current].statements.len());
        let before = progress(cx);
        self.bound.push((variable, cell));
        let (is_live, holds) = (pointers::is_live(cx, cell), self.truth(cx, body));
        let holds = cx.code.terms.implies(is_live, holds);
        (progress(cx) == before).then(|| cx.code.terms.for_all(heap, first.cell, symbol, holds))
    }

    fn compare(&mut self, cx: &mut Context<'_>, comparison: Comparison, left: Value, right: Value) -> Term {
        match (left, right, comparison) {
            (Value::Pointer(left), Value::Pointer(right), Comparison::Eq | Comparison::Ne) => {
                let same = pointers::same(cx, left, right).unwrap_or_else(|| self.arbitrary(cx, Kind::Bool));
                if comparison == Comparison::Eq { same } else { cx.code.terms.not(same) }
            }
            (Value::Int(_) | Value::Truth(_), Value::Int(_) | Value::Truth(_), _) => {
                arithmetic::compare(&mut cx.code, comparison, left, right)
            }
            (Value::Pointer(left), Value::Pointer(right), _) => {
                let (related, unknown) = (pointers::are_related(cx, left, right), self.arbitrary(cx, Kind::Bool));
                let ordered = arithmetic::compare_numbers(&mut cx.code, comparison, left.at(), right.at());
                cx.code.terms.ite(related, ordered, unknown)
            }
            _ => self.arbitrary(cx, Kind::Bool),
        }
    }
}

/// `None` if the bounds of the pointer are not known.
fn is_valid(cx: &mut Context<'_>, pointer: Pointer, size: Term) -> Option<Term> {
    let (zero, node) = (cx.code.int(0), &cx.layout[pointer.node]);
    let is_empty = cx.code.terms.le(size, zero);
    if node.wild.is_some() {
        return None;
    } else if node.targets.is_empty() {
        return Some(is_empty);
    }
    cx.region(pointer.node).filter(|&region| cx.layout[region].needs_bounds)?;
    let demands = [
        cx.code.terms.ne(pointer.cell, Term::NULL),
        pointers::is_usable(cx, pointer),
        pointers::has_room(cx, pointer, 0, size),
    ];
    let is_there = cx.code.terms.all(demands);
    Some(cx.code.terms.or(is_empty, is_there))
}

/// The heap of these cells, if its link lies this far from where they are pointed to.
pub(super) fn heap_with_link(cx: &mut Context<'_>, cells: NodeId, offset: i64) -> Option<Term> {
    let (layout, shape) = (cx.layout, cx.layout.shape(cells));
    if layout[cells].wild.is_some() {
        return None;
    }
    let region = shape.region?;
    layout[region].link.filter(|&link| Some(layout[link].bits.first) == shape.parts[0].map(|at| 8 * (at + offset)))?;
    cx.heap(region)
}

/// `None` unless the link that the annotation means is the one that the region's heap has.
fn path(
    cx: &mut Context<'_>,
    function: PathFunction,
    link: Option<i64>,
    pointers: &[Pointer],
    cells: NodeId,
) -> Option<Value> {
    let (layout, shape) = (cx.layout, cx.layout.shape(cells));
    let (from, to) = (pointers.first()?, pointers.get(1).map_or(Term::NULL, |to| to.cell));
    if layout[cells].wild.is_some() || pointers.get(1).is_some_and(|&to| pointers::may_meet_in_constant(cx, *from, to))
    {
        return None;
    }
    let Some(offset) = link else { return Some(Value::Truth(pointers::is_usable(cx, *from))) };
    let heap = match shape.region {
        Some(_) => heap_with_link(cx, cells, offset)?,
        // There are only sinks, of which every heap says the same.
        None if layout[cells].targets.is_empty() => cx.code.variable(Kind::Heap { bounded: false }),
        None => return None,
    };
    let terms = &mut cx.code.terms;
    Some(match function {
        PathFunction::Length => Value::Int(terms.path_length(heap, from.cell, to)),
        PathFunction::IsPath => Value::Truth(terms.is_path(heap, from.cell, to)),
        PathFunction::Disjoint => Value::Truth(terms.disjoint(heap, from.cell, to)),
        PathFunction::Circular => Value::Truth(terms.circular(heap, from.cell)),
        PathFunction::Intact => Value::Truth(terms.intact(heap, from.cell)),
    })
}
