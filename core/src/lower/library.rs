//! Functions that the program does not define: the dialect's own, SV-COMP's, and those of the C library that
//! are modelled exactly.

use super::arithmetic::is_comparison;
use super::builder::Builder;
use super::call::check_arity;
use super::spec::HEAP_FUNCTIONS;
use super::value::{Operand, Place, Storage};
use crate::logic::Term;
use crate::program::{CheckKind, Exit, Source, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{BinaryOp, Expr, ExprKind, FunctionId, UnaryOp};
use crate::syntax::types::{Integer, RecordId, Type};

/// Functions that mean the same whatever body the file gives them.
pub(super) fn overrides(name: &str) -> bool {
    matches!(name, "reach_error" | "__VERIFIER_error" | "__VERIFIER_assume") || name.starts_with("__VERIFIER_nondet_")
}

impl<'a> Builder<'_, 'a> {
    pub fn library_call(
        &mut self,
        name: &str,
        declared: Option<FunctionId>,
        arguments: &[Expr<'a>],
        span: Span,
    ) -> Result<Operand> {
        let arity = |wanted| check_arity(name, wanted, arguments.len(), span);
        let result = declared.map_or(Type::INT, |id| self.unit.function(id).result.clone());
        match name {
            "assert" | "__VERIFIER_assert" => arity(1).and_then(|()| self.assertion(&arguments[0], span))?,
            "assume" | "__VERIFIER_assume" | "assume_abort_if_not" => {
                arity(1)?;
                let condition = self.condition(&arguments[0])?;
                self.emit(Statement::Assume(condition, Some(span)));
            }
            "nondet" => return arity(0).and_then(|()| self.arbitrary_operand(&result, Source::Choice, span)),
            "new" if !self.is_c() => {
                arity(0)?;
                return Ok(Operand::scalar(self.new_cell(), Type::Record(RecordId(0)).pointer()));
            }
            _ if !self.is_c() => {
                let problem = if declared.is_some() {
                    format!("`{name}` has neither a body nor a contract")
                } else {
                    format!("unknown function `{name}`")
                };
                return Err(Problem::new(span, problem));
            }
            "reach_error"
            | "__VERIFIER_error"
            | "__assert_fail"
            | "__assert_rtn"
            | "__assert"
            | "__builtin_unreachable"
            | "__builtin_trap" => {
                self.check(CheckKind::Assertion, span, Term::FALSE);
                self.depart(Exit::Stop);
            }
            "exit" | "_Exit" | "_exit" | "abort" | "__builtin_abort" => {
                arguments.iter().try_for_each(|argument| self.discard(argument))?;
                if name.contains("xit") {
                    self.check_cleanup(span);
                }
                self.depart(Exit::Stop);
            }
            "malloc" | "calloc" => {
                return arity(1 + usize::from(name == "calloc")).and_then(|()| self.malloc(arguments, span));
            }
            "free" => {
                arity(1)?;
                let mut argument = &arguments[0];
                while let ExprKind::Cast(Type::Pointer(_), inner) = &argument.kind {
                    argument = inner;
                }
                let pointer = self.operand(argument)?;
                self.free(&pointer, span)?;
            }
            "strdup" | "strndup" => {
                self.foreign_call(name, arguments, span)?;
                return self.allocate(&Type::Integer(Integer::CHAR), false, span);
            }
            "__errno_location" => {
                let errno = Place::whole(Storage::Unmodelled, Type::INT);
                return Ok(self.address(errno));
            }
            "__builtin_expect" => return arity(2).and_then(|()| self.operand(&arguments[0])),
            "abs" | "labs" => return arity(1).and_then(|()| self.absolute(&arguments[0], &result, span)),
            "realloc" | "reallocarray" | "alloca" | "__builtin_alloca" | "aligned_alloc" | "posix_memalign"
            | "getline" | "asprintf" | "setjmp" | "_setjmp" | "__sigsetjmp" | "longjmp" | "siglongjmp" | "fork" => {
                return Err(Problem::unsupported(span, &format!("`{name}`")));
            }
            "memset" | "memcpy" | "memmove"
                if arguments.len() == 3 && self.copies_a_struct(name, arguments, span)? => {}
            _ => return self.foreign_result(name, declared, arguments, &result, span),
        }
        Ok(Operand::VOID)
    }

    /// `assert(e)` in code. Each run of conjuncts without effects is one check.
    pub fn assertion(&mut self, condition: &Expr<'a>, span: Span) -> Result<()> {
        let mut parts = Vec::new();
        let mut conjuncts = condition.operands_of(BinaryOp::And).into_iter().peekable();
        while let Some(conjunct) = conjuncts.next() {
            parts.push((self.condition(conjunct)?, Some(conjunct.span)));
            if conjuncts.peek().is_none_or(|next| !self.is_plain(next)) {
                let check = self.make_check(CheckKind::Assertion, span, std::mem::take(&mut parts));
                self.emit_check(check);
            }
        }
        Ok(())
    }

    /// Whether the expression can be lowered without a check or an effect.
    fn is_plain(&self, expr: &Expr<'a>) -> bool {
        match &expr.kind {
            ExprKind::Integer(..) | ExprKind::Null | ExprKind::Variable(_) => true,
            ExprKind::Unary(UnaryOp::Not, inner) | ExprKind::Cast(_, inner) => self.is_plain(inner),
            ExprKind::Chain(first, rest) => {
                let compares = |op| matches!(op, BinaryOp::And | BinaryOp::Or) || is_comparison(op);
                self.is_plain(first) && rest.iter().all(|(op, operand)| compares(*op) && self.is_plain(operand))
            }
            ExprKind::Call(name, arguments) => {
                let is_built_in = HEAP_FUNCTIONS.iter().any(|function| function.0 == *name)
                    && !self.unit.function_ids.contains_key(name);
                is_built_in && !self.is_c() && arguments.iter().all(|argument| self.is_plain(argument))
            }
            _ => false,
        }
    }

    fn absolute(&mut self, argument: &Expr<'a>, ty: &Type, span: Span) -> Result<Operand> {
        let operand = self.converted(argument, ty)?;
        let negated = self.unary(UnaryOp::Minus, operand.clone(), span)?;
        let (number, negated) = (self.integer(&operand, span)?, self.integer(&negated, span)?);
        let is_natural = self.terms.le(negated, number);
        Ok(Operand::scalar(self.terms.ite(is_natural, number, negated), ty.clone()))
    }

    fn malloc(&mut self, arguments: &[Expr<'a>], span: Span) -> Result<Operand> {
        let hinted = self.allocation_hint.take();
        let ty = match hinted.clone() {
            Some(ty) => ty,
            None => self.measured_type(arguments)?.unwrap_or(Type::Void),
        };
        let sizes = self.unsequenced(arguments.len(), |builder, at| {
            builder.converted(&arguments[at], &Type::Integer(Integer::SIZE))
        })?;
        self.allocation_hint = hinted;
        let mut size = self.terms.int(1);
        for factor in &sizes {
            let factor = self.integer(factor, span)?;
            size = self.terms.mul(size, factor);
        }
        if !self.layouts.is_opaque(&ty) {
            let needed = self
                .unit
                .records
                .size(&ty)
                .ok_or_else(|| Problem::unsupported(span, &format!("the size of `{}`", self.spell(&ty))))?;
            let needed = self.terms.int(needed.into());
            let fits = self.terms.le(needed, size);
            let check = self.make_check(CheckKind::AllocationSize, span, vec![(fits, None)]);
            self.emit_check(check);
        }
        self.allocate(&ty, arguments.len() == 2, span)
    }

    /// The `T` of `malloc(sizeof(T))`, for a result that is kept as a `void *`.
    fn measured_type(&mut self, arguments: &[Expr<'a>]) -> Result<Option<Type>> {
        Ok(match arguments.last().map(|argument| &argument.kind) {
            Some(ExprKind::SizeOfType(ty)) => Some(ty.clone()),
            Some(ExprKind::SizeOf(inner)) => Some(self.type_of(inner)?),
            _ => None,
        })
    }

    /// Lowers `memset(p, 0, sizeof *p)` or `memcpy(p, q, sizeof *p)`, and tells whether the call was one of those.
    fn copies_a_struct(&mut self, name: &str, arguments: &[Expr<'a>], span: Span) -> Result<bool> {
        let pointer = self.type_of(&arguments[0])?;
        let Some(ty) = pointer.pointee().filter(|ty| !self.layouts.is_opaque(ty)) else { return Ok(false) };
        let fits = if name == "memset" {
            matches!(arguments[1].kind, ExprKind::Integer(0, _))
        } else {
            self.type_of(&arguments[1])? == pointer
        };
        if !fits || self.measured_type(arguments)?.as_ref() != Some(ty) {
            return Ok(false);
        }
        let [target, source] = self.pair(&arguments[0], &arguments[1])?;
        let source = if name == "memset" {
            let zeros = self.temporary_place(ty, span)?;
            self.zero(&zeros);
            zeros
        } else {
            self.dereference(source, span)?
        };
        let (value, target) = (self.load(source, span)?, self.dereference(target, span)?);
        self.store(target, value, false, span).map(|_| true)
    }
}
