//! Statements and loops.

use super::builder::Builder;
use super::spec::Spec;
use crate::logic::{Kind, Term};
use crate::program::{self, CheckKind, Exit, Site};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Expr, ExprKind, Loop, LoopAnnotation, Statement, StatementKind};
use crate::syntax::types::Type;

impl<'a> Builder<'_, 'a> {
    pub fn statement(&mut self, statement: &Statement<'a>) -> Result<()> {
        // What an enclosing expression is converted to says nothing about a statement inside it.
        let hint = std::mem::replace(&mut self.allocation_hint, self.frame.result_hint.clone());
        self.nested(statement.span, |builder| builder.statement_kind(&statement.kind, statement.span))?;
        self.allocation_hint = hint;
        Ok(())
    }

    fn step(&mut self, span: Span) {
        self.emit(program::Statement::Mark(self.mark(span)));
    }

    fn statement_kind(&mut self, kind: &StatementKind<'a>, span: Span) -> Result<()> {
        match kind {
            StatementKind::Declaration(declared) => {
                if declared.iter().any(|(_, initializer)| initializer.is_some()) {
                    self.step(span);
                }
                declared.iter().try_for_each(|(id, initializer)| self.declaration(*id, initializer.as_ref()))?;
            }
            StatementKind::Expression(expr) => self.effect(expr)?,
            StatementKind::Block(block) => {
                let outer = self.scope;
                block.statements.iter().try_for_each(|statement| self.statement(statement))?;
                if self.reachable[self.current] {
                    self.close_scope(outer, block.end);
                }
                self.scope = outer;
            }
            StatementKind::If(condition, then, otherwise) => self.choice(condition, then, otherwise.as_deref())?,
            StatementKind::Loop(repetition) => self.repetition(repetition, span)?,
            StatementKind::Switch(selector, body) => {
                self.step(selector.span);
                self.switch(selector, body)?;
            }
            StatementKind::Case(value) => self.case(value.as_ref(), span)?,
            StatementKind::Label(name, annotation) => self.label(name, annotation, span)?,
            StatementKind::Goto(label) => self.goto(label, span),
            StatementKind::Break | StatementKind::Continue => {
                let jumps = &self.frame.jumps;
                let targets = if matches!(kind, StatementKind::Break) { &jumps.breaks } else { &jumps.continues };
                let target = targets
                    .last()
                    .copied()
                    .ok_or_else(|| Problem::new(span, "there is no loop here to leave or continue"))?;
                self.jump(target, span)?;
            }
            StatementKind::Return(value) => self.return_statement(value.as_ref(), span)?,
            StatementKind::Assert(condition) | StatementKind::Assume(condition) => {
                let (parts, _) = self.in_spec(self.body_spec(), |builder| builder.conjuncts(condition))?;
                if matches!(kind, StatementKind::Assert(_)) {
                    let check = self.make_check(CheckKind::Assertion, span, parts);
                    self.emit_check(check);
                } else {
                    let condition = self.terms.all(parts.into_iter().map(|part| part.0));
                    self.emit(program::Statement::Assume(condition, Some(span)));
                }
            }
            StatementKind::Unsupported(what) => return Err(Problem::unsupported(span, what)),
        }
        Ok(())
    }

    fn effect(&mut self, expr: &Expr<'a>) -> Result<()> {
        self.step(expr.span);
        self.full_expression(expr.span, |builder| builder.discard(expr))
    }

    /// A condition that is a full expression.
    fn test(&mut self, condition: &Expr<'a>) -> Result<Term> {
        self.step(condition.span);
        let merged = self.facts.order_sensitive.contains(&condition.span).then(|| self.variable(Kind::Bool));
        let mut outcome = Term::TRUE;
        self.full_expression(condition.span, |builder| {
            outcome = builder.condition(condition)?;
            merged.iter().for_each(|&merged| builder.emit(program::Statement::Assign(merged, outcome)));
            Ok(())
        })?;
        Ok(merged.unwrap_or(outcome))
    }

    fn choice(&mut self, condition: &Expr<'a>, then: &Statement<'a>, otherwise: Option<&Statement<'a>>) -> Result<()> {
        // glibc's `assert(e)` is `if (e) ; else __assert_fail(...);`.
        if let (StatementKind::Declaration(empty), Some(Statement { kind: StatementKind::Expression(failure), .. })) =
            (&then.kind, otherwise)
            && empty.is_empty()
            && matches!(failure.kind, ExprKind::Call("__assert_fail", _))
        {
            return self.full_expression(condition.span, |builder| builder.assertion(condition, condition.span));
        }
        let condition = self.test(condition)?;
        let [first, second, after] = std::array::from_fn(|_| self.new_block());
        self.leave(Exit::Branch(condition, first, second), first);
        self.statement(then)?;
        self.leave(Exit::Goto(after), second);
        otherwise.iter().try_for_each(|otherwise| self.statement(otherwise))?;
        self.enter(after);
        Ok(())
    }

    fn return_statement(&mut self, value: Option<&Expr<'a>>, span: Span) -> Result<()> {
        self.step(span);
        let Some(result) = self.frame.result.clone() else {
            return Err(Problem::new(span, "this `return` is outside any function"));
        };
        let scope = self.scope;
        match value {
            Some(value) => self.full_expression(value.span, |builder| {
                builder.scope = scope;
                let operand = builder.operand_for(value, &result.ty)?;
                if result.ty == Type::Void && operand.ty != Type::Void && !builder.is_c() {
                    return Err(Problem::new(span, "a `void` function cannot return a value"));
                }
                let operand = builder.convert(operand, &result.ty, value.span)?;
                builder.overwrite(result.clone(), &operand, span)?;
                // The result holds on to its cells while the expression's other results are dropped.
                let leaves = builder.read_leaves(&result);
                builder.bind_kept("\\result", &leaves, &result.ty);
                Ok(())
            })?,
            None => self.leave_unset(&result),
        }
        self.scope = scope;
        self.return_from_frame(span);
        Ok(())
    }

    /// Notes that the current block may be jumped back to.
    pub fn loop_head(&mut self, annotation: &LoopAnnotation<'a>, span: Span) -> Result<()> {
        let spec = Spec { loop_entry: Some(Vec::new()), ..self.body_spec() };
        let ((invariants, variant), spec) = self.in_spec(spec, |builder| {
            let mut invariants = Vec::new();
            for clause in &annotation.invariants {
                let parts = builder.conjuncts(&clause.condition)?;
                invariants.push(builder.make_check(CheckKind::InvariantEntry, clause.span, parts));
                builder.site(CheckKind::InvariantStep, clause.span);
            }
            Ok((invariants, annotation.variant.as_ref().map(|variant| builder.measure_parts(variant)).transpose()?))
        })?;
        let termination = match &annotation.variant {
            Some(variant) => self.site(CheckKind::Termination, variant.span),
            None => Site { span, kind: CheckKind::Termination, function: self.frame.name.clone() },
        };
        let outer = self.scope;
        self.bind_results();
        let head = program::Loop {
            head: self.current,
            mark: self.mark(span),
            invariants,
            variant,
            termination,
            typing: self.typing_facts(),
            entry_copies: spec.loop_entry.unwrap_or_default(),
            modified: Vec::new(),
        };
        self.heads.push(head);
        self.scope = outer;
        Ok(())
    }

    fn repetition(&mut self, repetition: &Loop<'a>, span: Span) -> Result<()> {
        let outer = self.scope;
        repetition.start.iter().try_for_each(|start| self.statement(start))?;
        let [head, top, body, again, after] = std::array::from_fn(|_| self.new_block());
        self.catch_up();
        self.enter(head);
        self.loop_head(&repetition.annotation, repetition.keyword)?;
        self.enter(top);
        let test = |builder: &mut Self, wanted: bool| match &repetition.condition {
            Some(condition) if wanted => builder.test(condition),
            _ => Ok(Term::TRUE),
        };
        let condition = test(self, repetition.tests_first)?;
        self.leave(Exit::Branch(condition, body, after), body);
        self.frame.jumps.breaks.push(self.here(after));
        self.frame.jumps.continues.push(self.here(again));
        self.statement(&repetition.body)?;
        self.frame.jumps.breaks.pop();
        self.frame.jumps.continues.pop();
        self.enter(again);
        repetition.step.iter().try_for_each(|step| self.effect(step))?;
        let condition = test(self, !repetition.tests_first)?;
        self.leave(Exit::Branch(condition, head, after), after);
        self.close_scope(outer, Span { start: span.end.saturating_sub(1), end: span.end });
        self.scope = outer;
        Ok(())
    }
}
