//! Functions that the program does not define: the dialect's own, SV-COMP's, and the C library.

use super::arithmetic::is_comparison;
use super::builder::Builder;
use super::call::check_arity;
use super::layout::modelled_length;
use super::spec::HEAP_FUNCTIONS;
use super::value::{Operand, Place, Storage, Value};
use crate::logic::{Range, Term};
use crate::program::{CheckKind, Exit, Source, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{BinaryOp, Expr, ExprKind, FunctionId, UnaryOp};
use crate::syntax::types::{Integer, RecordId, Type};

/// Functions that mean the same whatever body the file gives them.
pub(super) fn overrides(name: &str) -> bool {
    matches!(name, "reach_error" | "__VERIFIER_error" | "__VERIFIER_assume") || name.starts_with("__VERIFIER_nondet_")
}

/// What a function does with the pointers it is handed.
#[derive(Clone, Copy, PartialEq)]
enum Conduct {
    Prints,
    /// Stores input through them.
    Scans,
    ReadsText,
    WritesText,
    Unknown,
}

fn conduct(name: &str) -> Conduct {
    match name.trim_start_matches("__isoc99_").trim_start_matches("__builtin_") {
        "printf" | "fprintf" | "puts" | "fputs" | "putchar" | "putc" | "fputc" | "perror" | "fflush" => Conduct::Prints,
        "scanf" | "fscanf" | "sscanf" => Conduct::Scans,
        "strlen" | "strcmp" | "strncmp" | "strcasecmp" | "strchr" | "strstr" | "strcspn" | "memcmp" | "atoi"
        | "atol" | "atof" | "fopen" | "fclose" | "system" => Conduct::ReadsText,
        "strcpy" | "strncpy" | "strcat" | "strncat" | "sprintf" | "snprintf" | "fgets" | "gets" | "memcpy"
        | "memmove" | "memset" => Conduct::WritesText,
        _ => Conduct::Unknown,
    }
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
                self.foreign_call(name, Conduct::ReadsText, arguments, span)?;
                return self.allocate(&Type::Integer(Integer::CHAR), false, span);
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

    fn foreign_result(
        &mut self,
        name: &str,
        declared: Option<FunctionId>,
        arguments: &[Expr<'a>],
        ty: &Type,
        span: Span,
    ) -> Result<Operand> {
        let conduct = conduct(name);
        let reads_input = matches!(name, "rand" | "random" | "getchar" | "getc" | "fgetc" | "getch" | "time")
            || name.contains("nondet");
        let is_library = conduct != Conduct::Unknown
            || declared.is_none_or(|id| self.unit.function(id).system)
            || name.starts_with("__");
        if !is_library && !reads_input && !matches!(name, "srand" | "clrscr") {
            let message = format!(
                "`{name}` is not defined here; it is assumed to return, and to leave this file's variables alone"
            );
            self.warnings.extend(declared.map(|id| Problem::new(self.unit.function(id).span, message)));
        }
        self.foreign_call(name, conduct, arguments, span)?;
        let is_free_choice = reads_input || conduct == Conduct::Scans || !is_library;
        let result =
            self.arbitrary_operand(ty, if is_free_choice { Source::Choice } else { Source::Unmodelled }, span)?;
        let range = match name {
            "rand" | "random" => Range { low: 0, high: self.terms.logic().max_int() },
            "getchar" | "getc" | "fgetc" => Range { low: -1, high: 255 },
            "strlen" => Range { low: 0, high: Integer::LONG.at(64).max() },
            _ if conduct == Conduct::Scans => Range {
                low: -1,
                high: arguments.len() as i128 - if name.ends_with("_scanf") || name == "scanf" { 1 } else { 2 },
            },
            _ => return Ok(result),
        };
        if let Ok(number) = self.integer(&result, span) {
            let within = self.terms.within(number, range);
            self.assume(within);
        }
        Ok(result)
    }

    /// Evaluates the arguments, and does to them what the function may.
    fn foreign_call(&mut self, name: &str, conduct: Conduct, arguments: &[Expr<'a>], span: Span) -> Result<()> {
        let hint = self.allocation_hint.take();
        let values = self.unsequenced(arguments.len(), |builder, at| {
            // `printf("%p", (void *)p)` does not make `p` a payload.
            match &arguments[at].kind {
                ExprKind::Cast(Type::Pointer(to), inner) if **to == Type::Void => builder.operand(inner),
                _ => builder.operand(&arguments[at]),
            }
        })?;
        self.allocation_hint = hint;
        let mut fills_text = conduct == Conduct::WritesText;
        for (value, argument) in values.into_iter().zip(arguments) {
            let is_literal = matches!(argument.kind, ExprKind::String);
            let is_text = value.ty.pointee().is_some_and(Type::is_character);
            fills_text |=
                conduct == Conduct::Scans && is_text && !is_literal && !matches!(argument.kind, ExprKind::Unary(..));
            self.hand_over(name, conduct, value, argument.span)?;
        }
        if fills_text {
            self.warnings.push(Problem::new(span, format!("whether `{name}` stays within its buffer is not checked")));
        }
        Ok(())
    }

    fn hand_over(&mut self, name: &str, conduct: Conduct, value: Operand, span: Span) -> Result<()> {
        let refusal = || Problem::unsupported(span, &format!("handing a cell to the unknown function `{name}`"));
        let holds_pointers =
            |builder: &Self, ty: &Type| builder.layouts.of(ty).leaves.iter().any(|leaf| leaf.ty.pointee().is_some());
        let may_write = !matches!(conduct, Conduct::Prints | Conduct::ReadsText);
        let target = match (&value.value, value.ty.pointee()) {
            (Value::Leaves(_), _) if holds_pointers(self, &value.ty) => return Err(refusal()),
            (_, None) | (Value::Scalar(Term::NULL), _) => return Ok(()),
            (Value::Address(place), _) => place.clone(),
            (&Value::Scalar(pointer), Some(target)) if self.layouts.is_opaque(target) => {
                if may_write && !self.facts.erased.is_empty() && (*target == Type::Void || self.facts.unerases_to_text)
                {
                    return Err(refusal());
                }
                // `%p` does not follow the pointer.
                if conduct != Conduct::Prints || *target != Type::Void {
                    let non_null = self.terms.ne(pointer, Term::NULL);
                    self.when(non_null, |builder| {
                        builder.check_live(pointer, &Type::Void, span);
                        Ok(())
                    })?;
                }
                return Ok(());
            }
            _ if conduct == Conduct::Prints => return Ok(()),
            _ => self.dereference(value.clone(), span)?,
        };
        if conduct != Conduct::Prints && holds_pointers(self, &target.ty) {
            return Err(refusal());
        }
        self.fill_arbitrarily(
            target,
            may_write.then_some(if conduct == Conduct::Scans { Source::Choice } else { Source::Unmodelled }),
            span,
        )
    }

    fn fill_arbitrarily(&mut self, mut target: Place, source: Option<Source>, span: Span) -> Result<()> {
        self.validate(&mut target);
        let is_text = matches!(target.ty, Type::Array(..)) && modelled_length(&target.ty).is_none();
        let Some(source) = source.filter(|_| !is_text && !matches!(target.storage, Storage::Unmodelled)) else {
            return Ok(());
        };
        if let Some((_, length)) = target.index.filter(|_| source == Source::Unmodelled) {
            // The function may write the element's neighbours too.
            target = target.part(0, Type::Array(target.ty.clone().into(), Some(length as u64)));
        }
        let layout = self.layouts.of(&target.ty);
        let leaves =
            layout.leaves.iter().map(|leaf| self.kind_of(&leaf.ty).map(|kind| self.arbitrary(kind, source))).collect();
        self.overwrite(target.clone(), &Operand { value: Value::Leaves(leaves), ty: target.ty }, span).map(drop)
    }
}
