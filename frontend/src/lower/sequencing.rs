//! Writes out the orders of evaluation that an expression's plan lists.

use super::function::{Lowering, Value};
use super::order::{self, Plan, Wanted};
use crate::ir::{Choice, Comparison, Exit, Integer, Op, Operand, Role, Scalar};
use crate::typed::ExprId;

impl Lowering<'_, '_> {
    /// Evaluates an expression that a sequence point follows, in every order that could matter.
    pub(super) fn ordered(&mut self, id: ExprId, wanted: Wanted) -> Value {
        if !self.unit[id].has_effects || self.is_dialect() || order::is_evidently_ordered(self.unit, id) {
            return self.as_wanted(id, wanted);
        }
        let is_done = |part| self.evaluated.contains_key(&part);
        let Some(plan) =
            order::plan(self.unit, &mut self.context.effects, &mut self.context.symbols, id, self.copies, &is_done)
        else {
            return self.as_wanted(id, wanted);
        };
        let Plan { orders, detours, unmodelled, is_undefined } = plan;
        self.copies *= 2;
        detours.into_iter().for_each(|part| self.detour(part));
        self.copies /= 2;
        if orders.len() == 1 && unmodelled.is_none() {
            return self.as_wanted(id, wanted);
        }
        let (span, int) = (self.unit[id].span, self.context.symbols.module.target.size_t());
        if is_undefined && let Some(reason) = unmodelled {
            self.builder.emit(Op::Unmodelled(reason.into()), span);
            return self.in_order(id, &orders[0], wanted);
        }
        let count = orders.len() + usize::from(unmodelled.is_some());
        let choice =
            self.builder.compute(Scalar::Int(int), span, |to| Op::Choose { to, choice: Choice::Order(count as u32) });
        let (result, after) = (self.meeting_place(id, wanted), self.builder.new_block());
        self.copies *= orders.len();
        for (number, order) in orders.iter().enumerate() {
            let [chosen, rest] = [(); 2].map(|()| self.builder.new_block());
            if number + 1 < count {
                let is_chosen = self.builder.compare(Comparison::Eq, choice, Operand::Int(number as i128, int), span);
                self.builder.leave(Exit::Branch(is_chosen, chosen, rest), chosen);
            }
            let value = self.in_order(id, order, wanted);
            self.deliver(value, result, id);
            self.builder.leave(Exit::Jump(after), rest);
        }
        self.copies /= orders.len();
        unmodelled.into_iter().for_each(|reason| self.builder.emit(Op::Unmodelled(reason.into()), span));
        self.builder.leave(Exit::Stop, after);
        result
    }

    fn in_order(&mut self, id: ExprId, hoisted: &[ExprId], wanted: Wanted) -> Value {
        for &part in hoisted.iter().filter(|&&part| part != id) {
            let value = self.pinned_value(part);
            self.evaluated.insert(part, value);
        }
        let value = self.as_wanted(id, wanted);
        hoisted.iter().for_each(|part| _ = self.evaluated.remove(part));
        value
    }

    /// Checks a part ahead of its turn, on a path that goes no further.
    fn detour(&mut self, part: ExprId) {
        let (span, [ahead, stop, rejoin, next]) = (self.unit[part].span, [(); 4].map(|()| self.builder.new_block()));
        let is_taken =
            self.builder.compute(Scalar::Int(Integer::BOOL), span, |to| Op::Choose { to, choice: Choice::Detour });
        self.builder.leave(Exit::Branch(is_taken, ahead, next), ahead);
        let value = self.value(part);
        // The edge that is never taken keeps the temporaries alive, so that stopping drops none.
        self.builder.leave(Exit::Branch(Operand::Int(1, Integer::BOOL), stop, rejoin), stop);
        self.builder.leave(Exit::Stop, rejoin);
        let result = self.operand(value).register().filter(|&result| self.builder.body[result].role == Role::Temporary);
        result.into_iter().for_each(|result| self.builder.emit(Op::End([result][..].into()), span));
        self.builder.fall_into(next);
    }
}
