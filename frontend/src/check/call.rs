//! Calls: finding or implicitly declaring the callee, and converting the arguments.

use smallvec::SmallVec;

use super::arity::check_arity;
use super::{Checker, Entity, annotation, prototypes};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast;
use crate::syntax::symbol::Symbol;
use crate::typed::types::{Signature, Ty};
use crate::typed::{ExprId, ExprKind, FunctionId, Intrinsic};

impl<'a> Checker<'a> {
    pub(super) fn call(&mut self, callee: &ast::Expr, arguments: &[ast::Expr], span: Span) -> Result<ExprId> {
        let pointer = match callee.kind {
            ast::ExprKind::Name(name) if self.is_exact() || !self.is_c() => {
                let text = self.text(name);
                let known = match self.names.linked.get(&name) {
                    Some(&Entity::Function(id, _)) => Some(id),
                    _ => None,
                };
                // `length(x)` is the built-in even where a variable has that name.
                if annotation::is_path_function(text)
                    && (self.is_exact() || known.is_none_or(|id| !self.unit[id].is_known()))
                {
                    return self.path_function(text, arguments, span);
                } else if self.is_exact() && self.is_c() && matches!(text, "\\valid" | "\\valid_read" | "\\separated") {
                    return self.memory_predicate(text, arguments, span);
                } else if self.is_exact() && self.names.predicates.contains_key(&name) {
                    return self.apply_predicate(name, arguments, span);
                } else if self.is_exact() {
                    return Err(annotation::cannot_call(text, span));
                }
                let id = self.dialect_function(text, known, span)?;
                self.function_pointer(id, callee.span)
            }
            ast::ExprKind::Name(name) if self.may_be_built_in(name) => {
                if let Some(value) = self.builtin_call(self.text(name), arguments, span)? {
                    return Ok(value);
                }
                let id = self.implicit_function(name, arguments.len(), callee.span);
                self.function_pointer(id, callee.span)
            }
            _ if self.is_exact() => return Err(Problem::new(span, "an annotation cannot call through a pointer")),
            _ => self.value(callee)?,
        };
        let mut values = SmallVec::<[ExprId; 4]>::new();
        for argument in arguments {
            values.push(self.value(argument)?);
        }
        if self.unit.direct_callee(pointer).is_some_and(|id| self.unit[id].is_overloaded) {
            let ty = values.first().map_or(Ty::INT, |&first| self.ty(first));
            return Ok(self.unmodelled("overloaded functions", ty, span));
        }
        self.call_with(pointer, &mut values, span)
    }

    /// Some tools' output declares the builtins that it uses.
    fn may_be_built_in(&self, name: Symbol) -> bool {
        match self.names.ordinary.get(name) {
            Some(Entity::Function(id, _)) => self.unit[id].name.starts_with("__builtin_") && !self.unit[id].is_known(),
            entity => entity.is_none(),
        }
    }

    pub(super) fn function_pointer(&mut self, id: FunctionId, span: Span) -> ExprId {
        self.note_use(id);
        let (ty, pointer) = (self.unit[id].ty, self.unit.types.pointer(self.unit[id].ty));
        let function = self.add(ExprKind::Function(id), ty, span);
        self.add(ExprKind::Address(function), pointer, span)
    }

    fn dialect_function(&mut self, name: &'a str, declared: Option<FunctionId>, span: Span) -> Result<FunctionId> {
        match declared {
            Some(id) if self.unit[id].is_known() || self.unit[id].intrinsic.is_some() && name != "new" => Ok(id),
            _ if super::builtin::intrinsic(name, self.unit.dialect).is_some() => Ok(self.built_in_function(name, span)),
            Some(_) => Err(Problem::new(span, format!("`{name}` has neither a body nor a contract"))),
            None => Err(Problem::new(span, format!("unknown function `{name}`"))),
        }
    }

    /// One of the compiler's own functions, or else one that returns `int`, as in old C.
    pub(super) fn built_in_function(&mut self, name: &'a str, span: Span) -> FunctionId {
        if let Some(&id) = self.names.built_in.get(name) {
            return id;
        }
        let plain = name.strip_prefix("__builtin_").and_then(|plain| self.input.names.find(plain));
        let twin = match plain.and_then(|plain| self.names.linked.get(&plain)) {
            Some(&Entity::Function(id, _)) if self.unit[id].attributes.is_system => Some(self.unit[id].ty),
            _ => None,
        };
        let prototype = if name == "new" && self.is_c() { None } else { prototypes::find(name) };
        let known = prototype.map(|prototype| self.prototype(prototype)).or(twin);
        let ty = known.unwrap_or_else(|| self.unit.types.function(Signature::UNKNOWN));
        let id = self.add_function(name, ty, span, known.is_some());
        self.unit[id].attributes.never_returns = prototype.is_some_and(prototypes::never_returns);
        if known.is_none()
            && ["__builtin_", "__atomic_", "__sync_", "__c11_atomic_"].iter().any(|prefix| name.starts_with(prefix))
        {
            self.unit[id].unmodelled = Some(format!("`{name}`").into());
        }
        self.names.built_in.insert(name.into(), id);
        id
    }

    fn implicit_function(&mut self, name: Symbol, arguments: usize, span: Span) -> FunctionId {
        if let Some(&Entity::Function(id, _)) = self.names.linked.get(&name) {
            return id;
        }
        let id = self.built_in_function(self.text(name), span);
        // A call that cannot be one of the library's function is to a function of the program's own.
        let signature = self.unit.signature(id);
        if arguments != signature.parameters.len() && !signature.is_variadic && self.unit[id].intrinsic.is_none() {
            self.unit[id].ty = self.unit.types.function(Signature::UNKNOWN);
            self.unit[id].attributes.is_system = false;
        }
        self.names.linked.entry(name).or_insert(Entity::Function(id, self.unit[id].ty));
        id
    }

    pub(super) fn call_with(&mut self, pointer: ExprId, arguments: &mut [ExprId], span: Span) -> Result<ExprId> {
        let function = self.unit.types.pointee(self.ty(pointer)).unwrap_or(Ty::VOID);
        let Some(signature) = self.unit.types.signature(function) else {
            return Err(self.mismatch("a function", pointer));
        };
        let (result, fixed) = (signature.result, if signature.is_prototype { signature.parameters.len() } else { 0 });
        if arguments.len() < fixed || arguments.len() > fixed && signature.is_prototype && !signature.is_variadic {
            let name = self.unit.direct_callee(pointer).map_or("this function", |id| self.unit[id].name);
            check_arity(name, fixed, arguments.len(), span)?;
        }
        for (position, argument) in arguments.iter_mut().enumerate() {
            let parameter = if position < fixed { self.unit.types.signature(function) } else { None };
            *argument = match parameter.map(|signature| signature.parameters[position]) {
                Some(ty) => self.passed(*argument, ty)?,
                None if self.ty(*argument).is(Ty::VOID) => return Err(self.mismatch("a value", *argument)),
                None => self.convert(*argument, self.unit.types.argument_type(self.promoted_type(*argument))),
            };
        }
        if !result.is(Ty::VOID) && self.unit.types.size(result).is_none() {
            return Err(Problem::new(span, format!("the result has the incomplete type `{}`", self.spell(result))));
        }
        let list = self.unit.tree.list(arguments);
        Ok(self.add(ExprKind::Call(pointer, list), result, span))
    }

    fn passed(&mut self, argument: ExprId, ty: Ty) -> Result<ExprId> {
        let is_transparent = self.unit.types.record(ty).is_some_and(|record| record.is_transparent);
        match self.union_member_for(argument, ty, true) {
            Some(member) if is_transparent => self.union_value(argument, member, ty, self.span(argument)),
            _ => self.assigned(argument, ty),
        }
    }

    /// Whether this is the call that the C library's `assert` makes when it fails.
    pub(super) fn reports_assertion(&self, id: ExprId) -> bool {
        match self.unit[id].kind {
            ExprKind::Sequence(list) => {
                matches!(self.unit.tree[list], [call, zero] if self.is_null_constant(zero) && self.reports_assertion(call))
            }
            ExprKind::Call(callee, _) => self.unit.direct_callee(callee).is_some_and(|id| {
                self.unit[id].meaning() == Some(Intrinsic::Fail) && self.unit[id].name.starts_with("__assert")
            }),
            _ => false,
        }
    }
}
