//! Statements and blocks. `break`, `continue` and `case` all become jumps to labels.

use super::annotation::Setting;
use super::bit_field::OWN_TYPE;
use super::labels::Labels;
use super::{Checker, Context, Entity};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, StatementKind as Syntax};
use crate::typed::types::Ty;
use crate::typed::{
    Block, Declared, Entry, ExprId, ExprKind, FunctionId, LabelId, Loop, Statement, StatementKind, Statements,
    StatementsId, Storage, Switch, VariableId,
};

/// What is known of the function whose body is being checked.
#[derive(Default)]
pub(super) struct BodyState {
    pub function: Option<FunctionId>,
    pub labels: Labels,
    /// The variable whose initializer is being read, and whether that has named it.
    pub watched: Option<(VariableId, bool)>,
    /// The objects that must exist from the start of the open blocks.
    hoisted: Vec<VariableId>,
    /// How many labels were defined when the innermost block began.
    labels_before_block: usize,
    exit: Option<LabelId>,
    next: Option<LabelId>,
    switch: Option<Cases>,
}

struct Cases {
    ty: Ty,
    cases: Vec<(i128, i128, LabelId)>,
    seen: rustc_hash::FxHashSet<i128>,
    default: Option<LabelId>,
}

impl BodyState {
    pub fn reset(&mut self, function: Option<FunctionId>) {
        self.function = function;
        self.hoisted.clear();
    }

    /// A jump back over a declaration must find the same object, so one after a label exists from its block's start.
    pub fn note_declaration(&mut self, id: VariableId) {
        if self.labels.defined > self.labels_before_block {
            self.hoist(id);
        }
    }

    pub fn hoist(&mut self, id: VariableId) {
        self.hoisted.push(id);
    }
}

impl Checker<'_> {
    /// Runs `check` as the inside of a block, and also returns what that block must hoist.
    fn in_block<T>(&mut self, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Vec<VariableId>)> {
        let outer = std::mem::replace(&mut self.body.labels_before_block, self.body.labels.defined);
        let first = self.body.hoisted.len();
        self.body.labels.local.open();
        let inside = check(self)?;
        self.body.labels.local.close();
        self.body.labels_before_block = outer;
        Ok((inside, self.body.hoisted.split_off(first)))
    }

    fn statements(&mut self, statements: &[ast::Statement]) -> Result<Vec<Statement>> {
        let mut checked = Vec::with_capacity(statements.len());
        for statement in statements {
            checked.push(self.statement(statement)?);
        }
        Ok(checked)
    }

    pub(super) fn block_in_this_scope(&mut self, statements: &[ast::Statement], end: Span) -> Result<Block> {
        let (statements, hoisted) = self.in_block(|checker| checker.statements(statements))?;
        Ok(Block { hoisted, statements, end })
    }

    /// Each `if`, loop and `switch`, and each of their bodies, is a block for its compound literals.
    fn as_block(
        &mut self,
        span: Span,
        check: impl FnOnce(&mut Self) -> Result<StatementKind>,
    ) -> Result<StatementKind> {
        let (kind, hoisted) = self.scoped(|checker| checker.in_block(check))?;
        if hoisted.is_empty() {
            return Ok(kind);
        }
        Ok(StatementKind::Block(
            Block { hoisted, statements: vec![Statement { kind, span }], end: last_byte(span) }.into(),
        ))
    }

    fn substatement(&mut self, statement: &ast::Statement) -> Result<Statement> {
        let kind = self.as_block(statement.span, |checker| checker.statement_kind(statement))?;
        Ok(Statement { kind, span: statement.span })
    }

    fn statement(&mut self, statement: &ast::Statement) -> Result<Statement> {
        crate::interrupt::checkpoint();
        Ok(Statement { kind: self.statement_kind(statement)?, span: statement.span })
    }

    fn statement_kind(&mut self, &ast::Statement { ref kind, span }: &ast::Statement) -> Result<StatementKind> {
        Ok(match kind {
            Syntax::Empty => StatementKind::Empty,
            Syntax::Declaration(declaration) => StatementKind::Declaration(self.declaration(declaration)?),
            Syntax::NestedFunction(definition) => self.nested_function(definition)?,
            Syntax::StaticAssertion(assertion) => self.static_assertion(assertion).map(|()| StatementKind::Empty)?,
            Syntax::LocalLabels(names) => {
                for name in names {
                    let label = self.body.labels.fresh();
                    self.body.labels.local.bind(name.symbol, label);
                }
                StatementKind::Empty
            }
            Syntax::Expression(expr) => StatementKind::Expression(self.value(expr)?),
            Syntax::Block(block) => StatementKind::Block(
                self.scoped(|checker| checker.block_in_this_scope(&block.statements, block.end))?.into(),
            ),
            Syntax::If(condition, then, otherwise) => self.as_block(span, |checker| {
                let (condition, then) = (checker.condition(condition)?, checker.substatement(then)?);
                let otherwise = otherwise.as_deref().map(|otherwise| checker.substatement(otherwise)).transpose()?;
                Ok(StatementKind::If(condition, then.into(), otherwise.map(Box::new)))
            })?,
            Syntax::Loop(repetition) => self.repetition(repetition, span)?,
            Syntax::Switch(selector, body) => self.as_block(span, |checker| checker.switch(selector, body))?,
            Syntax::Case(first, last) => self.case(Some((first, last.as_deref())), span)?,
            Syntax::Default => self.case(None, span)?,
            Syntax::Label(name, annotation) => {
                let Some(label) = self.body.labels.define(name.symbol, annotation.is_some()) else {
                    return Err(Problem::new(span, format!("the label `{}` is defined twice", self.text(name.symbol))));
                };
                StatementKind::Label(label, self.loop_annotation(annotation.as_deref())?)
            }
            Syntax::Goto(name) => {
                let (label, is_backward) = self.body.labels.jump(ast::Identifier { span, ..*name });
                StatementKind::Goto { label, is_backward }
            }
            Syntax::ComputedGoto(target) => {
                let target = self.value(target)?;
                StatementKind::ComputedGoto(self.assigned(target, Ty::VOID_POINTER)?)
            }
            Syntax::Break | Syntax::Continue => {
                let label = if matches!(kind, Syntax::Break) { self.body.exit } else { self.body.next };
                let label = label.ok_or_else(|| Problem::new(span, "there is no loop here to leave or continue"))?;
                StatementKind::Goto { label, is_backward: false }
            }
            Syntax::Return(value) => {
                StatementKind::Return(value.as_ref().map(|value| self.returned(value, span)).transpose()?)
            }
            Syntax::Assert(condition) => StatementKind::Assert(self.formula(condition, Setting::BODY)?),
            Syntax::Assume(condition) => StatementKind::Assume(self.formula(condition, Setting::BODY)?),
            Syntax::Assembly(assembly) => self.assembly(assembly, span)?,
        })
    }

    fn returned(&mut self, value: &ast::Expr, span: Span) -> Result<ExprId> {
        let result = self.body.function.map_or(Ty::VOID, |id| self.result_type(id));
        let value = self.value(value)?;
        if !result.is(Ty::VOID) {
            return self.assigned(value, result);
        }
        if !self.is_c() && !self.ty(value).is(Ty::VOID) {
            return Err(Problem::new(span, "a `void` function cannot return a value"));
        }
        Ok(self.convert(value, Ty::VOID))
    }

    fn repetition(&mut self, repetition: &ast::Loop, span: Span) -> Result<StatementKind> {
        let (statements, hoisted) = self.scoped(|checker| {
            checker.in_block(|checker| {
                let start = repetition.start.as_ref().map(|start| checker.statement(start)).transpose()?;
                let kind = StatementKind::Loop(checker.loop_proper(repetition)?.into());
                Ok((start, kind))
            })
        })?;
        Ok(match statements {
            (None, kind) if hoisted.is_empty() => kind,
            (start, kind) => {
                let statements = start.into_iter().chain([Statement { kind, span }]).collect();
                StatementKind::Block(Block { hoisted, statements, end: last_byte(span) }.into())
            }
        })
    }

    /// The parts are checked in the order in which they run, so that a jump's direction is known.
    fn loop_proper(&mut self, repetition: &ast::Loop) -> Result<Loop> {
        let ast::Loop { keyword, tests_first, .. } = *repetition;
        let test = |checker: &mut Self, is_due: bool| match &repetition.condition {
            Some(condition) if is_due => checker.condition(condition).map(Some),
            _ => Ok(None),
        };
        let annotation = self.loop_annotation(repetition.annotation.as_deref())?;
        let condition = test(self, tests_first)?;
        let (next, exit) = (self.body.labels.fresh(), self.body.labels.fresh());
        let outer = (self.body.next.replace(next), self.body.exit.replace(exit));
        let body = self.substatement(&repetition.body)?;
        (self.body.next, self.body.exit) = outer;
        let step = repetition.step.as_ref().map(|step| self.value(step)).transpose()?;
        let condition = condition.or(test(self, !tests_first)?);
        Ok(Loop { keyword, annotation, condition, step, tests_first, body, next, exit })
    }

    fn switch(&mut self, selector: &ast::Expr, body: &ast::Statement) -> Result<StatementKind> {
        let selector = self.integer_value(selector)?;
        let selector = self.promote(selector);
        let exit = self.body.labels.fresh();
        let cases = Cases { ty: self.ty(selector), cases: Vec::new(), seen: Default::default(), default: None };
        let (outer_exit, outer_cases) = (self.body.exit.replace(exit), self.body.switch.replace(cases));
        let body = self.substatement(body)?;
        self.body.exit = outer_exit;
        let found = std::mem::replace(&mut self.body.switch, outer_cases);
        let (cases, default) = found.map_or((Vec::new(), None), |found| (found.cases, found.default));
        Ok(StatementKind::Switch(Switch { selector, cases, default, body, exit }.into()))
    }

    fn case(&mut self, values: Option<(&ast::Expr, Option<&ast::Expr>)>, span: Span) -> Result<StatementKind> {
        let mut range = None;
        if let Some((first, last)) = values {
            let mut constant = |expr| {
                let value = self.integer_value(expr)?;
                self.needed_integer(value).ok_or_else(|| Problem::new(span, "a `case` needs a constant"))
            };
            let first = constant(first)?;
            range = Some((first, last.map_or(Ok(first), constant)?));
        }
        let label = self.body.labels.fresh();
        let may_be_guess = self.body.function.is_some_and(|id| self.unit[id].unmodelled.is_some());
        let switch =
            self.body.switch.as_mut().ok_or_else(|| Problem::new(span, "this `case` is outside any `switch`"))?;
        match (range, self.unit.types.as_integer(switch.ty)) {
            (Some((first, _)), _) if !switch.seen.insert(first) && !may_be_guess => {
                return Err(Problem::new(span, "this `switch` has a `case` with this value already"));
            }
            (Some((first, last)), Some(ty)) => switch.cases.push((ty.wrap(first), ty.wrap(last), label)),
            _ if switch.default.is_some() => return Err(Problem::new(span, "this `switch` has a `default` already")),
            _ => switch.default = Some(label),
        }
        Ok(StatementKind::Label(label, None))
    }

    pub(super) fn statement_expression(&mut self, block: &ast::Block, span: Span) -> Result<ExprId> {
        if self.body.function.is_none() {
            return Err(Problem::new(span, "a statement expression may stand only inside a function"));
        }
        let outer = (self.body.labels.confine.replace(span), self.body.switch.take());
        let mut block = self.in_context(Context::Code, |checker| {
            checker.scoped(|checker| checker.block_in_this_scope(&block.statements, block.end))
        })?;
        (self.body.labels.confine, self.body.switch) = outer;
        let value = self.take_value(&mut block.statements);
        // glibc's `assert(e)` is `({ if (e) ; else __assert_fail(...); })`.
        if let ([Statement { kind: StatementKind::If(condition, then, Some(otherwise)), .. }], None, []) =
            (&block.statements[..], value, &block.hoisted[..])
            && let (StatementKind::Empty, &StatementKind::Expression(failure)) = (&then.kind, &otherwise.kind)
            && self.reports_assertion(failure)
        {
            return Ok(self.add(ExprKind::Assertion(*condition), Ty::VOID, self.span(*condition)));
        }
        self.unit.tree.statements.push(Statements { block, value });
        let id = StatementsId(self.unit.tree.statements.len() as u32 - 1);
        Ok(self.add(ExprKind::Statements(id), value.map_or(Ty::VOID, |value| self.ty(value)), span))
    }

    /// The value of a statement expression is its last statement, apart from empty ones and annotations.
    fn take_value(&mut self, statements: &mut Vec<Statement>) -> Option<ExprId> {
        use StatementKind::{Assert, Assume, Empty};
        let at = statements.iter().rposition(|statement| !matches!(statement.kind, Empty | Assert(_) | Assume(_)))?;
        let StatementKind::Expression(mut value) = statements[at].kind else { return None };
        let (ty, span) = (self.ty(value), self.span(value));
        // For gcc, a bit-field is still one there.
        if self.own_width(value).is_some() {
            self.give_up(OWN_TYPE, span);
        } else if !self.unit.types.machine.is_clang && self.promoted_type(value) != self.unit.types.promoted(ty) {
            value = self.promote(value);
        }
        let ty = self.ty(value);
        if !statements[at..].iter().any(Statement::is_annotated) {
            statements.truncate(at);
            return Some(value);
        }
        let size = self.unit.types.size(ty)?;
        let id = self.add_variable(None, ty, span, Storage::Local);
        if !self.unit.types.is_scalar(ty) {
            let entries =
                self.add_initializer(vec![Entry { offset: 0, size, bit_field: None, value: Some(value) }], false);
            value = self.add(ExprKind::Initialized(id, entries), ty, span);
        }
        let declared = Declared::Variable { id, size: None, value: Some(value), mentions_itself: false };
        statements[at].kind = StatementKind::Declaration(vec![declared]);
        let place = self.add(ExprKind::Variable(id), ty, span);
        Some(self.add(ExprKind::Read(place), ty, span))
    }

    fn assembly(&mut self, assembly: &ast::Assembly, span: Span) -> Result<StatementKind> {
        let mut effects = Vec::new();
        for output in &assembly.outputs {
            let place = self.expression(output)?;
            self.expose(place);
        }
        for input in &assembly.inputs {
            effects.push(Declared::Effect(self.value(input)?));
        }
        if !assembly.is_blank || !assembly.outputs.is_empty() || !assembly.labels.is_empty() {
            effects.push(Declared::Effect(self.unmodelled("inline assembly", Ty::VOID, span)));
        }
        Ok(StatementKind::Declaration(effects))
    }

    /// Its name is declared as that of a function that nothing is known of.
    fn nested_function(&mut self, definition: &ast::Definition) -> Result<StatementKind> {
        let ast::Definition { specifiers, declarator, .. } = definition;
        let (Some(name), span) = (declarator.name, declarator.span) else { return Ok(StatementKind::Empty) };
        if !self.is_c() {
            return Err(Problem::new(span, "a function cannot be defined inside another"));
        }
        let base = self.base_type(specifiers)?;
        let ty = self.declared_type(base, declarator)?;
        let id = self.add_function(self.text(name), ty, span, false);
        let function = &mut self.unit[id];
        (function.linkage, function.unmodelled) = (crate::ir::Linkage::Internal, Some("a nested function".into()));
        self.names.ordinary.bind(name, Entity::Function(id, ty));
        Ok(StatementKind::Expression(self.unmodelled("a nested function", Ty::VOID, span)))
    }
}

fn last_byte(span: Span) -> Span {
    Span { start: span.end.saturating_sub(1), end: span.end }
}
