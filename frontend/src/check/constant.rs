//! Where C needs a constant. A compiler may fold what has no certain value here, so that is no error.

use super::{Checker, Context, Entity};
use crate::source::{Problem, Result};
use crate::syntax::ast::{self, Base, Connective, ExprKind as Syntax, UnaryOp};
use crate::syntax::literal::{self, Number};
use crate::typed::constant::Constant;
use crate::typed::types::{Qualifiers, Ty};
use crate::typed::{Doubt, ExprId, ExprKind, VariableId};

impl Checker<'_> {
    pub(super) fn uncertain(&mut self, guess: ExprId, doubt: Doubt) -> ExprId {
        self.add(ExprKind::Uncertain(guess, doubt), self.ty(guess), self.span(guess))
    }

    /// What a literal with too many digits gives in a narrower type, if that is certain.
    pub(super) fn rounded(&self, id: ExprId, ty: Ty) -> Option<Constant> {
        let ExprKind::Uncertain(guess, Doubt::Digits) = self.unit[id].kind else { return None };
        let ExprKind::Float(nearest) = self.unit[guess].kind else { return None };
        let convert = |value| self.unit.converted(Constant::Float(value), self.ty(id), ty);
        match self.unit.types.size(ty)? {
            _ if self.unit.types.is_integer(ty) => {}
            4 => {}
            8 => return convert(nearest),
            _ => return None,
        }
        let is_certain = nearest.is_normal() && convert(nearest.next_down()) == convert(nearest.next_up());
        if is_certain { convert(nearest) } else { None }
    }

    pub(super) fn known_integer(&self, id: ExprId) -> Option<i128> {
        if let Constant::Int(value) = self.unit.evaluate(id)? { Some(value) } else { None }
    }

    /// Whether a compiler may find a value for an expression that has none here.
    pub(super) fn may_be_folded(&self, id: ExprId) -> bool {
        let unit = &self.unit;
        unit.tree.any(id, |part| match unit[part].kind {
            ExprKind::Unmodelled(_) => true,
            ExprKind::Variable(id) => unit[id].is_label || unit.types.is_uncertain(unit[id].ty),
            ExprKind::Call(callee, list) => unit.direct_callee(callee).is_some_and(|id| {
                let (function, arguments) = (&unit[id], &unit.tree[list]);
                let is_computed = !arguments.is_empty() && arguments.iter().all(|&one| unit.evaluate(one).is_some());
                let is_number = function.attributes.is_system && unit.types.is_arithmetic(unit[part].ty);
                function.name.starts_with("__builtin_") && (function.unmodelled.is_some() || is_computed)
                    || is_number && is_computed
            }),
            _ => false,
        })
    }

    /// The value of an integer that must be constant. If that is only a guess, nothing that it bears on is modelled.
    pub(super) fn needed_integer(&mut self, id: ExprId) -> Option<i128> {
        let value = self.known_integer(id);
        let is_guess = if value.is_some() { self.unit.is_rough(id) } else { self.may_be_folded(id) };
        if is_guess {
            self.give_up("a constant that only the compiler can compute", self.span(id));
            return value.or(Some(1));
        }
        value
    }

    pub(super) fn integer_constant(&mut self, expr: &ast::Expr, what: &str) -> Result<i128> {
        let value = self.in_context(Context::Code, |checker| checker.integer_value(expr))?;
        self.needed_integer(value).ok_or_else(|| Problem::new(expr.span, format!("{what} must be a constant")))
    }

    /// Compilers fold a local `const` too.
    pub(super) fn note_constant(&mut self, id: VariableId, value: ExprId) {
        let ty = self.unit[id].ty;
        if ty.qualifiers == Qualifiers::CONST
            && self.is_c()
            && let Some(constant) = self.unit.evaluate(value)
            && !self.unit.is_rough(value)
        {
            self.unit[id].constant = self.constant(constant, ty.unqualified(), self.span(value)).or(Some(value));
        }
    }

    /// An arm of `?:`. There, it matters that a pointer which only folds to null is no null pointer constant.
    pub(super) fn arm(&mut self, expr: &ast::Expr) -> Result<ExprId> {
        let value = self.value(expr)?;
        let is_written_as_one = || match &expr.kind {
            Syntax::Cast(cast) => self.is_integer_constant_expression(&cast.1),
            kind => matches!(kind, Syntax::Constant(_) | Syntax::Generic(_) | Syntax::Call(_)),
        };
        if self.ty(value).is(Ty::VOID_POINTER) && self.is_null_constant(value) && !is_written_as_one() {
            return Ok(self.add(ExprKind::Convert(value), Ty::VOID_POINTER, expr.span));
        }
        Ok(value)
    }

    /// For an expression that is known to fold.
    fn is_integer_constant_expression(&self, expr: &ast::Expr) -> bool {
        let all = |parts: &[ast::Expr]| parts.iter().all(|part| self.is_integer_constant_expression(part));
        match &expr.kind {
            Syntax::Number(token) => {
                matches!(literal::number(self.input.tokens[*token].text), Some(Number::Integer { .. }))
            }
            Syntax::Name(name) => matches!(self.names.ordinary.get(*name), Some(Entity::Enumerator(_))),
            Syntax::Constant(constant) => *constant != ast::Constant::Null,
            Syntax::Unary(UnaryOp::Address | UnaryOp::Dereference, _) | Syntax::Chain(Connective::Comma, _) => false,
            Syntax::Unary(_, operand) => self.is_integer_constant_expression(operand),
            Syntax::Binary(_, parts) | Syntax::Compare(_, parts) | Syntax::OrElse(parts) => all(&parts[..]),
            Syntax::Conditional(parts) => all(&parts[..]),
            Syntax::Chain(_, parts) => all(parts),
            Syntax::Cast(cast) => {
                let is_integer = match cast.0.specifiers.base {
                    Base::Name(name) => {
                        !matches!(self.names.ordinary.get(name.symbol), Some(Entity::Type(ty)) if !self.unit.types.is_integer(ty))
                    }
                    _ => true,
                };
                is_integer
                    && cast.0.declarator.derivations.is_empty()
                    && (matches!(cast.1.kind, Syntax::Number(_)) || self.is_integer_constant_expression(&cast.1))
            }
            Syntax::Call(parts) => {
                matches!(parts[0].kind, Syntax::Name(name) if self.text(name).starts_with("__builtin_"))
            }
            Syntax::Character(_) | Syntax::SizeOf(_) | Syntax::AlignOf { .. } | Syntax::OffsetOf(_) => true,
            kind => matches!(kind, Syntax::TypesCompatible(_) | Syntax::Generic(_)),
        }
    }
}
