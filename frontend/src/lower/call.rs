//! Calls. A direct call always matches its function's parameters, whatever declaration it was made through.

use smallvec::SmallVec;

use super::function::{Lowering, Value};
use crate::ir::{Argument, Call, Callee, Choice, Exit, Name, Op, Operand, Place, Reg, Scalar};
use crate::source::Span;
use crate::typed::types::{Kind, Signature, Ty};
use crate::typed::{Expr, ExprId, ExprKind, FunctionId, Intrinsic, VariableId};

const MISMATCH: &str = "a call that does not match the function's type";

fn mismatch(function: &str) -> Name {
    format!("a call whose arguments or result do not have the types that `{function}` is defined with; give it a prototype before the call").into()
}

impl Lowering<'_, '_> {
    pub(super) fn arguments(&mut self, arguments: &[ExprId]) -> SmallVec<[Value; 4]> {
        // In the dialect, a variable is read before a later argument can assign it.
        let last_effect =
            if self.is_dialect() { arguments.iter().rposition(|&id| self.unit[id].has_effects) } else { None };
        let evaluate = |(position, &id): (usize, &ExprId)| {
            let value = self.value(id);
            if Some(position) < last_effect { self.pinned(value, id) } else { value }
        };
        arguments.iter().enumerate().map(evaluate).collect()
    }

    /// A struct or union is returned `into` a new object, if the caller has one.
    pub(super) fn call(&mut self, id: ExprId, made_for: Option<Ty>, into: Option<Place>) -> Value {
        let unit = self.unit;
        let Expr { kind: ExprKind::Call(pointer, list), ty, span, .. } = unit[id] else { return Value::Void };
        let (direct, arguments) = (unit.direct_callee(pointer), &unit.tree[list]);
        let meaning = direct.and_then(|function| unit[function].meaning());
        if let Some(value) = meaning.and_then(|meaning| self.intrinsic(meaning, arguments, ty, span)) {
            return value;
        }
        let callee = match direct {
            Some(function) if meaning == Some(Intrinsic::VaArg) => {
                Callee::Direct(self.context.symbols.va_arg(function, ty))
            }
            Some(function) => Callee::Direct(self.context.symbols.function(function)),
            None => Callee::Indirect(self.scalar(pointer)),
        };
        let values = self.arguments(arguments);
        let signature =
            if meaning == Some(Intrinsic::VaArg) { None } else { direct.map(|function| unit.signature(function)) };
        if let Some(function) = direct {
            let types = arguments.iter().map(|&argument| unit[argument].ty);
            let reason = if unit[function].is_defined { None } else { unit[function].unmodelled.clone() };
            let fits = signature.is_none_or(|signature| self.fits(signature, types, ty));
            if let Some(reason) = reason.or_else(|| (!fits).then(|| mismatch(unit[function].name))) {
                return self.unmodelled(reason, ty, span);
            }
        }
        let result = signature.map_or(ty, |signature| signature.result);
        let object =
            unit.types.is_aggregate(result).then(|| into.unwrap_or_else(|| self.temporary_object(result, span)));
        let mut passed = Vec::with_capacity(arguments.len() + usize::from(object.is_some()));
        passed.extend(object.map(|object| Argument {
            value: object.address,
            ty: self.context.symbols.ty(result),
            span,
        }));
        let mut copies = SmallVec::new();
        for (position, (&argument, value)) in arguments.iter().zip(values).enumerate() {
            let parameter = signature.and_then(|signature| signature.parameters.get(position).copied());
            // Old C passes what a function has no parameter for, and the function ignores it.
            if parameter.is_some()
                || !matches!(callee, Callee::Direct(target) if !self.context.symbols.module[target].attributes.is_variadic)
                || signature.is_none()
            {
                passed.push(self.argument(argument, value, parameter, &mut copies));
            }
        }
        let to = unit.types.scalar(result).map(|scalar| self.builder.body.add_temporary(scalar));
        let implied = if meaning == Some(Intrinsic::New) { unit.types.pointee(result) } else { None };
        let made_for = made_for.or(implied).map(|ty| self.context.symbols.ty(ty));
        self.builder.emit(Op::Call(Call { to, callee, arguments: passed, made_for }.into()), span);
        if !copies.is_empty() {
            self.builder.emit(Op::End(copies), span);
        }
        if direct.is_some_and(|function| unit[function].attributes.never_returns && !unit[function].is_defined) {
            self.builder.depart(Exit::Stop);
        }
        match (to, object) {
            _ if ty.is(Ty::VOID) => Value::Void,
            (Some(to), _) => Value::Scalar(self.converted(Operand::Copy(to), ty, span)),
            (None, Some(object)) => Value::Memory(object),
            (None, None) => self.any_value(ty, Choice::Unset, span),
        }
    }

    /// Whether a call with these types can be made to fit the function.
    fn fits(&self, signature: &Signature, arguments: impl ExactSizeIterator<Item = Ty>, result: Ty) -> bool {
        let types = &self.unit.types;
        // The bits that a narrower value lacks are whatever the register held.
        let converts = |from: Ty, to: Ty| match (types.kind(from), types.kind(to)) {
            (Kind::Integer(..) | Kind::Pointer(_), Kind::Integer(..) | Kind::Pointer(_)) => {
                types.size(from) >= types.size(to)
            }
            (Kind::Float(_), Kind::Float(_)) => types.size(from) == types.size(to),
            _ => from.is(to),
        };
        let is_ignored = result.is(Ty::VOID) && !types.is_aggregate(signature.result)
            || signature.result.is(Ty::VOID) && types.is_scalar(result);
        arguments.len() >= signature.parameters.len()
            && arguments.zip(&signature.parameters).all(|(from, &to)| converts(from, to))
            && (is_ignored || converts(signature.result, result))
    }

    fn argument(
        &mut self,
        id: ExprId,
        value: Value,
        parameter: Option<Ty>,
        copies: &mut SmallVec<[Reg; 4]>,
    ) -> Argument {
        let (unit, mut written) = (self.unit, id);
        let Expr { ty, span, .. } = unit[id];
        while let ExprKind::Convert(inner) = unit[written].kind
            && unit.types.pointee(unit[written].ty).is_some_and(|pointee| pointee.is(Ty::VOID))
            && unit.types.is_pointer(unit[inner].ty)
        {
            written = inner;
        }
        let value = match value {
            Value::Memory(from) => {
                let (copy, allocation) = self.add_object(ty);
                self.builder.emit(allocation, span);
                self.copy(Place { address: Operand::Copy(copy), offset: 0, span }, from, ty, span);
                copies.push(copy);
                Operand::Copy(copy)
            }
            _ => self.converted(self.operand(value), parameter.unwrap_or(ty), span),
        };
        let is_converted = parameter.filter(|&parameter| unit.types.scalar(parameter) != unit.types.scalar(ty));
        Argument { value, ty: self.context.symbols.ty(is_converted.unwrap_or(unit[written].ty)), span }
    }

    /// `None` if it is to be an ordinary call.
    fn intrinsic(&mut self, meaning: Intrinsic, arguments: &[ExprId], ty: Ty, span: Span) -> Option<Value> {
        match (meaning, arguments) {
            (Intrinsic::Assert | Intrinsic::Assume, &[mut condition])
                if self.unit.types.is_scalar(self.unit[condition].ty) =>
            {
                // A pointer that is handed to a parameter of the type `int` stands for whether it is null.
                if let ExprKind::Convert(inner) = self.unit[condition].kind
                    && self.unit.types.is_pointer(self.unit[inner].ty)
                {
                    condition = inner;
                }
                match meaning {
                    Intrinsic::Assert => self.assertion(condition, span),
                    _ => self.assumption(condition, span),
                }
            }
            (Intrinsic::Nondet, []) => return Some(self.any_value(ty, Choice::Any, span)),
            (Intrinsic::Fail, _) => self.failure(span),
            (Intrinsic::Assert | Intrinsic::Assume | Intrinsic::Nondet, _) => {
                return Some(self.unmodelled(MISMATCH.into(), ty, span));
            }
            (Intrinsic::New | Intrinsic::VaArg, _) => return None,
        }
        Some(self.any_value(ty, Choice::Unset, span))
    }

    pub(super) fn call_cleanup(&mut self, variable: VariableId, object: Reg, span: Span) {
        let unit = self.unit;
        let Some(function): Option<FunctionId> = unit[variable].cleanup else { return };
        let signature = unit.signature(unit[function].alias.unwrap_or(function));
        let (&[parameter], false) = (&signature.parameters[..], unit.types.is_aggregate(signature.result)) else {
            return self.builder.emit(Op::Unmodelled(MISMATCH.into()), span);
        };
        if unit.types.scalar(parameter) != Some(Scalar::Pointer) || unit[function].unmodelled.is_some() {
            return self.builder.emit(Op::Unmodelled(MISMATCH.into()), span);
        }
        let callee = Callee::Direct(self.context.symbols.function(function));
        let arguments = vec![Argument { value: Operand::Copy(object), ty: self.context.symbols.ty(parameter), span }];
        let to = unit.types.scalar(signature.result).map(|scalar| self.builder.body.add_temporary(scalar));
        self.builder.emit(Op::Call(Call { to, callee, arguments, made_for: None }.into()), span);
    }
}
