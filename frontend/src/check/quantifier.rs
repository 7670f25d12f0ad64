//! Quantifiers, and predicates. A predicate is checked once, where it is defined, so its names mean what they do there.

use super::annotation::{self, Setting};
use super::arity::check_arity;
use super::{Checker, Entity};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast;
use crate::syntax::symbol::Symbol;
use crate::typed::types::Ty;
use crate::typed::{ExprId, ExprKind, Storage, VariableId};

/// The most parts of a predicate, once the predicates in it are written out.
const MAX_PARTS: usize = 2000;

#[derive(Clone)]
pub(super) struct Predicate {
    parameters: Vec<VariableId>,
    body: ExprId,
}

impl Checker<'_> {
    fn mention(&mut self, id: VariableId) -> ExprId {
        self.add(ExprKind::Variable(id), self.unit[id].ty, self.unit[id].span)
    }

    pub(super) fn quantified(&mut self, quantified: &ast::Quantified, span: Span) -> Result<ExprId> {
        let base = self.base_type(&quantified.specifiers)?;
        let mut parts = Vec::new();
        let body = self.scoped(|checker| {
            for declarator in &quantified.variables {
                // In `struct node *a, *b` the stars may be left out, since only cells are meant.
                let declared = checker.declared_type(base, declarator)?;
                let ty = if checker.unit.types.record(declared).is_some() {
                    checker.unit.types.pointer(declared)
                } else {
                    declared
                };
                if checker.unit.types.pointee(ty).is_none_or(|cell| checker.unit.types.record(cell).is_none()) {
                    let message =
                        format!("a quantifier ranges over the cells of a list, not over `{}`", checker.spell(ty));
                    return Err(Problem::new(declarator.span, message));
                }
                let id = checker.add_variable(declarator.name, ty, declarator.span, Storage::Parameter);
                declarator.name.map_or(Ok(()), |name| checker.declare(name, declarator.span, Entity::Variable(id)))?;
                parts.push(checker.mention(id));
            }
            checker.condition(&quantified.body)
        })?;
        let negated = |checker: &mut Self, id| if quantified.is_universal { id } else { checker.not(id, span) };
        parts.push(negated(self, body));
        let parts = self.unit.tree.list(&parts);
        let all = self.add(ExprKind::Forall(parts), Ty::INT, span);
        Ok(negated(self, all))
    }

    pub(super) fn define_predicate(&mut self, predicate: &ast::Predicate) -> Result<()> {
        let (Some(name), span) = (predicate.declarator.name, predicate.declarator.span) else { return Ok(()) };
        if annotation::is_path_function(self.text(name)) || self.names.predicates.contains_key(&name) {
            return Err(Problem::new(span, format!("`{}` is defined already", self.text(name))));
        }
        let pending = self.lengths.len();
        let (parameters, body) = self.scoped(|checker| {
            Ok((checker.parameters(&predicate.declarator, &[])?, checker.formula(&predicate.body, Setting::BODY)?))
        })?;
        self.lengths.truncate(pending);
        // Arguments are put in as they are written, so under `\old` they would be read again.
        if self.unit.tree.any(body, |part| matches!(self.unit[part].kind, ExprKind::At(..))) {
            return Err(Problem::new(
                span,
                "a predicate speaks of one state, so it cannot use `\\old`; pass it the earlier value",
            ));
        }
        let mut parts = 0;
        self.unit.tree.walk(body, &mut |_| parts += 1, &mut |_| {});
        if parts > MAX_PARTS {
            return Err(Problem::new(
                span,
                format!("this predicate has more than {MAX_PARTS} parts, with those that it uses"),
            ));
        }
        self.names.predicates.insert(name, Predicate { parameters, body });
        Ok(())
    }

    pub(super) fn apply_predicate(&mut self, name: Symbol, arguments: &[ast::Expr], span: Span) -> Result<ExprId> {
        let Predicate { parameters, body } = self.names.predicates[&name].clone();
        check_arity(self.text(name), parameters.len(), arguments.len(), span)?;
        let mut parts = Vec::new();
        for (parameter, argument) in parameters.into_iter().zip(arguments) {
            let wanted = self.unit[parameter].ty;
            let value = match self.unit.types.is_pointer(wanted) {
                true => self.value(argument).and_then(|value| self.as_pointer(value))?,
                false => self.integer_value(argument)?,
            };
            let cells =
                [wanted, self.ty(value)].map(|ty| self.unit.types.pointee(ty).filter(|cell| !cell.is(Ty::VOID)));
            if !self.unit.types.is_scalar(wanted) || matches!(cells, [Some(one), Some(other)] if !one.is(other)) {
                return Err(self.mismatch(&format!("`{}`", self.spell(wanted)), value));
            }
            parts.extend([self.mention(parameter), value]);
        }
        parts.push(body);
        let parts = self.unit.tree.list(&parts);
        Ok(self.add(ExprKind::Applied(parts), Ty::INT, span))
    }
}
