//! Statements, declarations and loops.

use super::formula::{Formulas, Site};
use super::function::{Lowering, Value};
use super::lifetimes::{Jump, Life, Point};
use super::order::Wanted;
use crate::ir::{
    self, BinaryOp, BlockId, CheckKind, Comparison, Exit, Formula, Integer, Moment, Op, Operand, Place, Reg, Role,
    Scalar,
};
use crate::source::{Result, Span};
use crate::typed::types::{Kind, Length, Ty};
use crate::typed::{
    Block, Declared, ExprId, LabelId, Loop, LoopAnnotation, Statement, StatementKind, Statements, Switch, VariableId,
};

impl<'u> Lowering<'_, 'u> {
    /// Translates a block, but leaves its variables alive.
    pub(super) fn open_block(&mut self, block: &'u Block) {
        if self.has_cleanups {
            self.lifetimes.begin(Life::Block);
        }
        block.hoisted.iter().for_each(|&id| _ = self.define_unset(id));
        block.statements.iter().for_each(|statement| self.statement(statement, &block.hoisted));
    }

    fn substatement(&mut self, statement: &'u Statement) {
        self.statement(statement, &[]);
    }

    fn statement(&mut self, &Statement { ref kind, span }: &'u Statement, hoisted: &[VariableId]) {
        crate::interrupt::checkpoint();
        match kind {
            StatementKind::Empty => {}
            StatementKind::Declaration(list) => {
                if list.iter().any(|declared| !matches!(declared, Declared::Variable { value: None, size: None, .. })) {
                    self.builder.emit(Op::Step, span);
                }
                list.iter().for_each(|declared| self.declaration(declared, hoisted));
            }
            StatementKind::Expression(id) => self.effect(*id),
            StatementKind::Block(block) => {
                let outer = self.lifetimes.now;
                self.open_block(block);
                self.close(outer, block.end);
            }
            StatementKind::If(condition, then, otherwise) => {
                let [first, second] = [(); 2].map(|()| self.builder.new_block());
                let after = if otherwise.is_some() { self.builder.new_block() } else { second };
                self.test(*condition, first, second);
                self.builder.enter(first);
                self.substatement(then);
                if let Some(otherwise) = otherwise {
                    self.builder.leave(Exit::Jump(after), second);
                    self.substatement(otherwise);
                }
                self.builder.fall_into(after);
            }
            StatementKind::Loop(repetition) => self.repetition(repetition),
            StatementKind::Switch(switch) => self.switch(switch),
            StatementKind::Label(label, annotation) if self.source.is_loop_head[label.index()] => {
                let (annotation, moment) = self.loop_annotation(annotation.as_deref());
                self.label(*label);
                self.remembering.extend(moment.map(|moment| (self.builder.current(), moment, span)));
                self.builder.emit(Op::Loop(annotation), span);
            }
            StatementKind::Label(label, _) => self.label(*label),
            StatementKind::Goto { label, is_backward } => {
                let edge = self.edge_to(*label, *is_backward, span);
                self.builder.depart(Exit::Jump(edge));
            }
            StatementKind::ComputedGoto(target) => self.computed_goto(*target, span),
            StatementKind::Return(value) => self.return_statement(*value, span),
            StatementKind::Assert(condition) | StatementKind::Assume(condition) => {
                if let Some((clause, _)) = self.formulas(|formulas| formulas.clause(*condition, span)) {
                    let is_assertion = matches!(kind, StatementKind::Assert(_));
                    let op = if is_assertion {
                        Op::Assert(CheckKind::Assertion, clause.into())
                    } else {
                        Op::Assume(clause.into())
                    };
                    self.builder.emit(op, span);
                }
            }
        }
    }

    /// Also returns the moment that `LoopEntry` has become, if it is used.
    pub(super) fn formulas<T>(
        &mut self,
        translate: impl FnOnce(&mut Formulas<'_, 'u>) -> Result<T>,
    ) -> Option<(T, Option<Moment>)> {
        let has_result = self.unit.types.is_aggregate(self.unit.signature(self.id).result);
        let site = Site::Body { registers: &self.context.registers, loop_entry: Moment(self.builder.body.moments) };
        let mut formulas =
            Formulas::new(self.unit, &mut self.context.symbols, site, &self.source.parameters, has_result);
        match translate(&mut formulas) {
            Ok(translated) => Some((translated, formulas.uses_loop_entry.then(|| self.builder.new_moment()))),
            Err(problem) => {
                self.error.get_or_insert(problem);
                None
            }
        }
    }

    fn loop_annotation(&mut self, annotation: Option<&LoopAnnotation>) -> (Box<ir::LoopAnnotation>, Option<Moment>) {
        let translated =
            annotation.and_then(|annotation| self.formulas(|formulas| formulas.loop_annotation(annotation)));
        translated.map(|(annotation, moment)| (annotation.into(), moment)).unwrap_or_default()
    }

    fn effect(&mut self, id: ExprId) {
        self.builder.emit(Op::Step, self.unit[id].span);
        self.full_effect(id);
    }

    /// A condition that is a full expression.
    fn test(&mut self, condition: ExprId, then: BlockId, otherwise: BlockId) {
        self.builder.emit(Op::Step, self.unit[condition].span);
        let entered = self.builder.entered();
        if self.unit[condition].has_aggregates {
            let holds = self.full_expression(condition, |this| this.ordered(condition, Wanted::Truth));
            self.builder.exit(Exit::Branch(self.operand(holds), then, otherwise));
        } else {
            self.branch(condition, then, otherwise);
        }
        self.builder.note_outcomes(entered, then, otherwise);
    }

    fn declaration(&mut self, declared: &Declared, hoisted: &[VariableId]) {
        let (id, size, value, mentions_itself) = match *declared {
            Declared::Effect(effect) => return self.full_effect(effect),
            Declared::Variable { id, size, value, mentions_itself } => (id, size, value, mentions_itself),
        };
        let (variable, is_hoisted) = (&self.unit[id], hoisted.contains(&id));
        let is_scalar = self.unit.types.is_scalar(variable.ty);
        let span = value.map_or(variable.span, |value| variable.span.to(self.unit[value].span));
        match (size, value) {
            (Some(size), _) => self.variable_length_array(id, size),
            (None, Some(value)) if is_scalar && !is_hoisted && !mentions_itself => {
                let value = self.full_scalar(value);
                self.define_with(id, value, span);
            }
            (None, value) => {
                let register = if is_hoisted { self.register(id) } else { self.define_unset(id) };
                match value {
                    Some(value) if is_scalar => {
                        let (value, location) = (self.full_scalar(value), self.variable(id, variable.span));
                        self.store(location, value, span);
                    }
                    Some(value) => self.full_effect(value),
                    None if is_hoisted || self.is_dialect() && !self.unit.is_register(id) => self.unset(id, register),
                    None => {}
                }
            }
        }
        // A jump back may give it its value again.
        if !(is_hoisted && self.source.is_loop_head.contains(&true)) {
            self.seal(id);
        }
        if variable.cleanup.is_some() {
            let register = self.register(id);
            self.lifetimes.begin(Life::Cleanup(id, register));
            self.has_cleanups = true;
        }
    }

    /// Takes the value from a variable that exists already, as reaching its declaration again does.
    fn unset(&mut self, id: VariableId, register: Reg) {
        let (ty, span, choice) = (self.unit[id].ty, self.unit[id].span, self.no_value());
        if let Some(scalar) = self.unit.types.scalar(ty) {
            let (value, location) =
                (self.builder.compute(scalar, span, |to| Op::Choose { to, choice }), self.variable(id, span));
            self.store(location, value, span);
        } else {
            let (blank, allocation) = self.add_object(ty);
            let [to, from] = [register, blank].map(|object| Place { address: Operand::Copy(object), offset: 0, span });
            self.builder.emit(allocation, span);
            self.copy(to, from, ty, span);
            self.builder.emit(Op::End([blank][..].into()), span);
        }
    }

    /// A negative length would turn into a huge size, and a huge one may wrap to a small one.
    fn check_lengths(&mut self, mut ty: Ty, span: Span) {
        let types = &self.unit.types;
        let number = |value: i128| Formula::Operand(Operand::Int(value, Integer { bits: 64, signed: false }));
        let (mut parts, mut lengths, mut greatest) = (Vec::new(), Vec::new(), 1i128);
        while let Kind::Array(element, length) = types.kind(ty) {
            match length {
                Length::Variable(id) => {
                    let length = Formula::Operand(Operand::Copy(self.register(id)));
                    parts.push((Formula::Compare(Comparison::Ge, [length.clone(), number(0)].into()), None));
                    lengths.push(length);
                    let bits =
                        self.unit.length_types.get(&id).map_or(64, |integer| integer.bits - u8::from(integer.signed));
                    greatest = greatest.saturating_mul(1 << bits.min(64));
                }
                Length::Fixed(length) => {
                    lengths.push(number(length.into()));
                    greatest = greatest.saturating_mul(length.into());
                }
                Length::Unknown => {}
            }
            ty = element;
        }
        let (element, limit) = (i128::from(types.size(ty).unwrap_or(1)), (1 << (8 * types.machine.pointer_bytes)) - 1);
        if greatest.saturating_mul(element) > limit + 1 {
            let size = lengths
                .into_iter()
                .fold(number(element), |size, length| Formula::Binary(BinaryOp::Mul, [size, length].into()));
            parts.push((Formula::Compare(Comparison::Le, [size, number(limit)].into()), None));
        }
        self.builder.emit(Op::Assert(CheckKind::AllocationSize, ir::Clause { span, parts }.into()), span);
    }

    fn variable_length_array(&mut self, id: VariableId, size: ExprId) {
        let span = self.unit[id].span;
        self.check_lengths(self.unit[id].ty, span);
        let (size, to) = (self.full_scalar(size), self.add_variable(id, Role::Object));
        self.builder.emit(Op::Allocate { to, size }, span);
        self.lifetimes.begin(Life::Object(to, None));
    }

    /// A block that goes on to the label. It is filled in when the whole function is known.
    fn edge_to(&mut self, label: LabelId, is_backward: bool, span: Span) -> BlockId {
        let block = self.builder.new_block();
        self.jumps.add(Jump { block, from: self.lifetimes.now, span }, label, is_backward);
        block
    }

    fn label(&mut self, label: LabelId) {
        let block = self.builder.new_block();
        self.builder.fall_into(block);
        self.jumps.place(label, block, self.lifetimes.now);
    }

    fn label_if_awaited(&mut self, label: LabelId) {
        if self.jumps.is_awaited(label) {
            self.label(label);
        }
    }

    fn repetition(&mut self, repetition: &'u Loop) {
        let &Loop { keyword, condition, tests_first, .. } = repetition;
        let (annotation, moment) = self.loop_annotation(repetition.annotation.as_deref());
        let (outer, [head, after]) = (self.lifetimes.now, [(); 2].map(|()| self.builder.new_block()));
        if let Some(moment) = moment {
            self.builder.emit(Op::Remember(moment), keyword);
            self.lifetimes.begin(Life::Moment(moment));
        }
        self.builder.fall_into(head);
        let never_repeats = condition.is_some_and(|condition| self.unit.tree.integer(condition) == Some(0));
        if !never_repeats || tests_first || repetition.annotation.is_some() {
            self.builder.emit(Op::Loop(annotation), keyword);
        }
        if tests_first && let Some(condition) = condition {
            let body = self.builder.new_block();
            self.test(condition, body, after);
            self.builder.enter(body);
        }
        self.substatement(&repetition.body);
        self.label_if_awaited(repetition.next);
        repetition.step.into_iter().for_each(|step| self.effect(step));
        let final_test = if tests_first { None } else { condition };
        match final_test {
            Some(_) if never_repeats => self.builder.exit(Exit::Jump(after)),
            Some(condition) => self.test(condition, head, after),
            None => self.builder.exit(Exit::Jump(head)),
        }
        self.builder.enter(after);
        self.lifetimes.now = outer;
        self.label_if_awaited(repetition.exit);
    }

    /// Jumps to the label if the selector lies between two values.
    fn case(&mut self, selector: Operand, (first, last, label): (i128, i128, LabelId), span: Span) {
        let Scalar::Int(integer) = self.builder.body.scalar(selector) else { return };
        let (edge, next) = (self.edge_to(label, false, span), self.builder.new_block());
        if first != last {
            let (above, rest) = (
                self.builder.compare(Comparison::Ge, selector, Operand::Int(first, integer), span),
                self.builder.new_block(),
            );
            self.builder.leave(Exit::Branch(above, rest, next), rest);
        }
        let comparison = if first == last { Comparison::Eq } else { Comparison::Le };
        let holds = self.builder.compare(comparison, selector, Operand::Int(last, integer), span);
        self.builder.leave(Exit::Branch(holds, edge, next), next);
    }

    fn switch(&mut self, switch: &'u Switch) {
        let span = self.unit[switch.selector].span;
        self.builder.emit(Op::Step, span);
        let selector = self.full_scalar(switch.selector);
        switch.cases.iter().for_each(|&case| self.case(selector, case, span));
        let edge = self.edge_to(switch.default.unwrap_or(switch.exit), false, span);
        self.builder.depart(Exit::Jump(edge));
        self.substatement(&switch.body);
        self.label_if_awaited(switch.exit);
    }

    fn computed_goto(&mut self, target: ExprId, span: Span) {
        self.builder.emit(Op::Step, span);
        let selector = self.full_scalar(target);
        if self
            .lifetimes
            .between(self.lifetimes.now, Point::default())
            .0
            .iter()
            .any(|life| matches!(life, Life::Cleanup(..)))
        {
            self.builder.emit(Op::Unmodelled("a computed `goto` in the scope of a `cleanup`".into()), span);
        }
        for &(label, code) in &self.source.addressed_labels {
            let (edge, next) = (self.edge_to(label, false, span), self.builder.new_block());
            let address = Operand::Global(self.context.symbols.global(code));
            let is_it = self.builder.compare(Comparison::Eq, selector, address, span);
            self.builder.leave(Exit::Branch(is_it, edge, next), next);
        }
        self.builder.emit(Op::Unmodelled("a jump to an address that is no label".into()), span);
        self.builder.depart(Exit::Stop);
    }

    fn return_statement(&mut self, value: Option<ExprId>, span: Span) {
        self.builder.emit(Op::Step, span);
        let mut result = None;
        match value {
            Some(id) if self.unit.types.is_scalar(self.unit[id].ty) => result = Some(self.full_scalar(id)),
            Some(id) => self.full_expression(id, |this| {
                if let Value::Memory(from) = this.ordered(id, Wanted::Value) {
                    this.copy(Place { address: Operand::Copy(Reg(0)), offset: 0, span }, from, this.unit[id].ty, span);
                }
            }),
            None => {}
        }
        self.return_with(result, span);
    }

    pub(super) fn statement_expression(&mut self, Statements { block, value }: &'u Statements) -> Value {
        let outer = self.lifetimes.now;
        self.open_block(block);
        // The value must outlive the block's variables.
        let result = value.map_or(Value::Void, |id| {
            let value = self.ordered(id, Wanted::Value);
            self.pinned(value, id)
        });
        self.close(outer, block.end);
        result
    }
}
