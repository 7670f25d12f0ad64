//! Conditions, as branches or as truth values, and the assertions and assumptions that code makes.

use super::function::Lowering;
use super::order::Wanted;
use crate::ir::{BlockId, CheckKind, Clause, Comparison, Dialect, Exit, Formula, Integer, Op, Operand, Scalar};
use crate::source::Span;
use crate::typed::{Expr, ExprId, ExprKind, Wide};

const TRUTH: Scalar = Scalar::Int(Integer::BOOL);

impl Lowering<'_, '_> {
    /// The expression without the conversions that cannot change whether it is zero.
    fn tested(&self, mut id: ExprId) -> ExprId {
        let types = &self.unit.types;
        while let ExprKind::Convert(inner) = self.unit[id].kind
            && !self.is_hoisted(id)
            && (types.is_bool(self.unit[id].ty)
                || types
                    .as_integer(self.unit[id].ty)
                    .zip(types.as_integer(self.unit[inner].ty))
                    .is_some_and(|(to, from)| to.bits >= from.bits))
        {
            id = inner;
        }
        id
    }

    /// Ends the current block with jumps that test the condition. Another block must be entered next.
    pub(super) fn branch(&mut self, id: ExprId, then: BlockId, otherwise: BlockId) {
        let (unit, id) = (self.unit, self.tested(id));
        match unit[id].kind {
            _ if self.is_hoisted(id) => self.branch_on_value(id, then, otherwise),
            ExprKind::Int(Wide(value)) => self.builder.exit(Exit::Jump(if value == 0 { otherwise } else { then })),
            ExprKind::Not(inner) => self.branch(inner, otherwise, then),
            kind @ (ExprKind::All(list) | ExprKind::Any(list) | ExprKind::Sequence(list)) => {
                let Some((&last, before)) = unit.tree[list].split_last() else { return };
                for &part in before {
                    if matches!(kind, ExprKind::Sequence(_)) {
                        self.ordered(part, Wanted::Nothing);
                        continue;
                    }
                    let next = self.builder.new_block();
                    let targets = if matches!(kind, ExprKind::All(_)) { (next, otherwise) } else { (then, next) };
                    self.branch(part, targets.0, targets.1);
                    self.builder.enter(next);
                }
                self.branch(last, then, otherwise);
            }
            _ => self.branch_on_value(id, then, otherwise),
        }
    }

    fn branch_on_value(&mut self, id: ExprId, then: BlockId, otherwise: BlockId) {
        let holds = self.ordered(id, Wanted::Truth);
        self.builder.exit(Exit::Branch(self.operand(holds), then, otherwise));
    }

    /// An integer that is zero if the expression is false.
    pub(super) fn truth(&mut self, id: ExprId) -> Operand {
        let id = self.tested(id);
        let Expr { kind, span, .. } = self.unit[id];
        if matches!(kind, ExprKind::Compare(..) | ExprKind::Not(_) | ExprKind::All(_) | ExprKind::Any(_))
            && !self.is_hoisted(id)
        {
            return self.logical(id, TRUTH);
        }
        let value = self.scalar(id);
        match self.builder.body.scalar(value) {
            Scalar::Int(_) => value,
            Scalar::Float { .. } | Scalar::Pointer => {
                self.builder.compare(Comparison::Ne, value, self.builder.zero_like(value), span)
            }
        }
    }

    /// The 0 or 1 of a comparison or a logical operator.
    pub(super) fn logical(&mut self, id: ExprId, scalar: Scalar) -> Operand {
        let span = self.unit[id].span;
        let (comparison, (left, right)) = match self.unit[id].kind {
            ExprKind::Compare(comparison, left, right) => (comparison, self.pair(left, right)),
            ExprKind::Not(inner) => {
                let value = if self.unit.types.is_integer(self.unit[inner].ty) {
                    self.truth(inner)
                } else {
                    self.scalar(inner)
                };
                (Comparison::Eq, (value, self.builder.zero_like(value)))
            }
            _ => {
                let (to, [then, otherwise, after]) =
                    (self.builder.body.add_temporary(scalar), [(); 3].map(|()| self.builder.new_block()));
                self.branch(id, then, otherwise);
                for (block, outcome) in [(then, 1), (otherwise, 0)] {
                    self.builder.enter(block);
                    let value = self.builder.convert(Operand::Int(outcome, Integer::BOOL), scalar, span);
                    self.builder.emit(Op::Assign { to, value }, span);
                    self.builder.exit(Exit::Jump(after));
                }
                self.builder.enter(after);
                return Operand::Copy(to);
            }
        };
        self.builder.compute(scalar, span, |to| Op::Compare { to, comparison, left, right })
    }

    /// Whether it cannot trap, so that it means what it would in an annotation and needs no branches.
    fn is_total(&self, id: ExprId) -> bool {
        let kind = self.unit[id].kind;
        let mut is_total = match kind {
            ExprKind::Read(place) => return matches!(self.unit[place].kind, ExprKind::Variable(_)),
            ExprKind::Int(_) | ExprKind::Compare(..) | ExprKind::Not(_) => true,
            ExprKind::All(_) | ExprKind::Any(_) | ExprKind::Path { .. } => true,
            _ => false,
        };
        self.unit.tree.for_each_operand(kind, |operand| is_total = is_total && self.is_total(operand));
        is_total
    }

    /// One instruction for each conjunct, since the next may be evaluated only if that holds.
    fn conjuncts(&mut self, id: ExprId, span: Span, make: fn(Box<Clause>) -> Op) {
        let (unit, id) = (self.unit, self.tested(id));
        if unit.dialect == Dialect::Slh
            && !self.is_hoisted(id)
            && self.is_total(id)
            && let Some((clause, _)) = self.formulas(|formulas| formulas.clause(id, span))
        {
            return self.builder.emit(make(clause.into()), span);
        }
        if let ExprKind::All(list) = unit[id].kind {
            return unit.tree[list].iter().for_each(|&part| self.conjuncts(part, span, make));
        }
        let holds = self.ordered(id, Wanted::Truth);
        let parts = vec![(Formula::Operand(self.operand(holds)), Some(unit[id].span))];
        self.builder.emit(make(Clause { span, parts }.into()), span);
    }

    pub(super) fn assertion(&mut self, condition: ExprId, span: Span) {
        self.conjuncts(condition, span, |clause| Op::Assert(CheckKind::Assertion, clause));
    }

    pub(super) fn assumption(&mut self, condition: ExprId, span: Span) {
        self.conjuncts(condition, span, Op::Assume);
    }

    /// A point that no run may reach.
    pub(super) fn failure(&mut self, span: Span) {
        let parts = vec![(Formula::Operand(Operand::Int(0, Integer::BOOL)), None)];
        self.builder.emit(Op::Assert(CheckKind::Assertion, Clause { span, parts }.into()), span);
        self.builder.depart(Exit::Stop);
    }
}
