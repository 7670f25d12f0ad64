//! The compiler's builtins that are no functions: those that fold, that take any type, or that are plain operations.

use super::arity::check_arity;
use super::literal::float_by_suffix;
use super::{Checker, Entity};
use crate::ir::{BinaryOp, Comparison, Dialect};
use crate::source::{Result, Span};
use crate::syntax::ast;
use crate::typed::machine::Rank;
use crate::typed::types::{Kind, Qualifiers, Ty};
use crate::typed::{Doubt, ExprId, ExprKind, Intrinsic};

pub(super) fn intrinsic(name: &str, dialect: Dialect) -> Option<Intrinsic> {
    match (name, dialect) {
        ("assert" | "__VERIFIER_assert", _) => Some(Intrinsic::Assert),
        ("assume" | "__VERIFIER_assume" | "assume_abort_if_not", _) => Some(Intrinsic::Assume),
        ("nondet", _) => Some(Intrinsic::Nondet),
        ("new", Dialect::Slh) => Some(Intrinsic::New),
        (_, Dialect::Slh) => None,
        ("reach_error" | "__VERIFIER_error" | "__builtin_unreachable" | "__builtin_trap", _) => Some(Intrinsic::Fail),
        ("__assert_fail" | "__assert_rtn" | "__assert" | "__assert_func", _) => Some(Intrinsic::Fail),
        ("__builtin_va_arg", _) => Some(Intrinsic::VaArg),
        _ => name.starts_with("__VERIFIER_nondet_").then_some(Intrinsic::Nondet),
    }
}

/// Functions that mean the same whatever body the file gives them.
pub(super) fn overrides_body(name: &str) -> bool {
    matches!(name, "reach_error" | "__VERIFIER_error" | "__VERIFIER_assume") || name.starts_with("__VERIFIER_nondet_")
}

impl<'a> Checker<'a> {
    /// `None` if the name is an ordinary function's.
    pub(super) fn builtin_call(
        &mut self,
        full_name: &'a str,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Result<Option<ExprId>> {
        let Some(name) = full_name.strip_prefix("__builtin_") else {
            return self.atomic_call(full_name, arguments, span);
        };
        let arity = |wanted| check_arity(full_name, wanted, arguments.len(), span);
        let at_least = |wanted| if arguments.len() < wanted { arity(wanted) } else { Ok(()) };
        for (stem, value) in
            [("inf", f64::INFINITY), ("huge_val", f64::INFINITY), ("nan", f64::NAN), ("nans", f64::NAN)]
        {
            if let Some(ty) = name.strip_prefix(stem).and_then(float_by_suffix) {
                let (value, mut is_plain) = (self.add(ExprKind::Float(value), ty, span), stem != "nans");
                // A text gives a NaN other bits.
                for argument in arguments {
                    let text = self.expression(argument)?;
                    if !matches!(self.unit[text].kind, ExprKind::String(_)) {
                        return Ok(Some(self.unmodelled(&format!("`{full_name}`"), ty, span)));
                    }
                    is_plain &= self.unit.types.size(self.ty(text)) == Some(1);
                }
                return Ok(Some(if is_plain { value } else { self.uncertain(value, Doubt::Other) }));
            }
        }
        Ok(Some(match name {
            "expect" | "expect_with_probability" | "assume_aligned" | "prefetch" => {
                at_least(1)?;
                let ty = if name.starts_with("expect") { Ty::LONG } else { Ty::VOID_POINTER };
                let mut parts =
                    arguments.iter().rev().map(|argument| self.value(argument)).collect::<Result<Vec<_>>>()?;
                let first = parts.pop().map(|first| self.assigned(first, ty)).transpose()?;
                parts.retain(|&part| self.literal_value(part).is_none());
                parts.extend(first.map(|first| if name == "prefetch" { self.convert(first, Ty::VOID) } else { first }));
                self.unordered(&parts, span)
            }
            "constant_p" => {
                let value = arity(1).and_then(|()| self.value(&arguments[0]))?;
                self.is_constant(value, span)
            }
            "choose_expr" => {
                let choice = arity(3).and_then(|()| self.integer_constant(&arguments[0], "this condition"))?;
                self.expression(&arguments[if choice == 0 { 2 } else { 1 }])?
            }
            "object_size" | "dynamic_object_size" => {
                let kind = arity(2).and_then(|()| self.integer_constant(&arguments[1], "the kind of size"))?;
                let pointer = self.value(&arguments[0])?;
                self.object_size(pointer, kind & 2 == 0, span)
            }
            "va_start" | "va_end" | "va_copy" => {
                let count = 1 + usize::from(name == "va_copy");
                at_least(count)?;
                let mut lists =
                    arguments[..count].iter().map(|list| self.va_list_address(list)).collect::<Result<Vec<_>>>()?;
                let function = self.built_in_function(full_name, span);
                let pointer = self.function_pointer(function, span);
                self.call_with(pointer, &mut lists, span)?
            }
            "isgreater" | "isgreaterequal" | "isless" | "islessequal" => {
                let (left, right) = (arity(2).and_then(|()| self.value(&arguments[0]))?, self.value(&arguments[1])?);
                let comparison = match name {
                    "isgreater" => Comparison::Gt,
                    "isgreaterequal" => Comparison::Ge,
                    "isless" => Comparison::Lt,
                    _ => Comparison::Le,
                };
                self.compare(comparison, left, right, span)?
            }
            "tgmath" => self.type_generic(arguments, span)?,
            "fpclassify" => {
                arity(6)?;
                let (saving, saved) = self.saved_float(&arguments[5])?;
                let mut result = self.value(&arguments[3])?;
                for (class, position) in [("iszero", 4), ("isnormal", 2), ("isinf", 1), ("isnan", 0)] {
                    let (holds, answer) = (self.classify(class, saved, span)?, self.value(&arguments[position])?);
                    result = self.conditional(holds, answer, result, span)?;
                }
                self.sequence(&[saving, result], span)
            }
            "isnan" | "isinf" | "isinf_sign" | "isfinite" | "isnormal" => {
                let (saving, saved) = arity(1).and_then(|()| self.saved_float(&arguments[0]))?;
                let result = self.classify(name, saved, span)?;
                self.sequence(&[saving, result], span)
            }
            _ => {
                let stem = name.strip_suffix("_overflow").map(|stem| stem.trim_end_matches('l'));
                let op = match stem {
                    Some("add" | "sadd" | "uadd") => BinaryOp::Add,
                    Some("sub" | "ssub" | "usub") => BinaryOp::Sub,
                    Some("mu" | "smu" | "umu") => BinaryOp::Mul,
                    _ => return Ok(None),
                };
                let rank = match name.get("sadd".len()..) {
                    Some("ll_overflow") => Rank::LongLong,
                    Some("l_overflow") => Rank::Long,
                    _ => Rank::Int,
                };
                let is_generic = matches!(stem, Some("add" | "sub" | "mu"));
                let ty = (!is_generic).then(|| Ty::integer(rank, name.starts_with('s')));
                arity(3).and_then(|()| self.checked_arithmetic(op, ty, arguments, span))?
            }
        }))
    }

    /// Compilers agree on literals and, unless they optimize, on variables.
    fn is_constant(&mut self, value: ExprId, span: Span) -> ExprId {
        let (unit, is_literal) = (&self.unit, self.literal_value(value).is_some());
        let (is_constant, is_certain) = match unit[value].kind {
            ExprKind::Decay(array) if matches!(unit[array].kind, ExprKind::String(_)) => (true, true),
            ExprKind::Read(place)
                if matches!(unit[place].kind, ExprKind::Variable(_))
                    && !unit[place].ty.qualifiers.has(Qualifiers::CONST) =>
            {
                (false, self.input.settings.predefined("__OPTIMIZE__").is_none())
            }
            _ => (unit.types.is_arithmetic(unit[value].ty) && unit.evaluate(value).is_some() || is_literal, is_literal),
        };
        if is_certain {
            return self.int(is_constant.into(), Ty::INT, span);
        }
        let is_variable = self.int((!is_constant).into(), Ty::INT, span);
        let is_variable = self.uncertain(is_variable, Doubt::Optimizer);
        self.not(is_variable, span)
    }

    /// Compilers agree on a whole variable. Of anything else, they may know the size or not.
    fn object_size(&mut self, pointer: ExprId, is_greatest: bool, span: Span) -> ExprId {
        let (unit, size_t) = (&self.unit, self.unit.types.size_t());
        let is_whole = |place: ExprId| match unit[place].kind {
            // An initializer may extend a static struct.
            ExprKind::Variable(id) => {
                unit[id].as_static().is_none_or(|it| it.is_defined && unit.types.is_array(unit[id].ty))
            }
            kind => matches!(kind, ExprKind::String(_)),
        };
        let size = match unit[unit.without_pointer_casts(pointer)].kind {
            ExprKind::Decay(place) | ExprKind::Address(place) if is_whole(place) => unit.types.size(unit[place].ty),
            _ => None,
        };
        if let Some(size) = size.filter(|&size| size > 0 && self.fits(size.into(), size_t)) {
            return self.int(size.into(), size_t, span);
        }
        let unknown = self.int(if is_greatest { -1 } else { 0 }, Ty::INT, span);
        let unknown = self.convert(unknown, size_t);
        self.uncertain(unknown, Doubt::Other)
    }

    fn va_list_address(&mut self, list: &ast::Expr) -> Result<ExprId> {
        let place = self.expression(list)?;
        // Where `va_list` is an array, a parameter of that type is its address already.
        if self.unit.types.is_aggregate(self.ty(place)) {
            self.address_of(place, list.span)
        } else {
            self.value_of(place)
        }
    }

    pub(super) fn va_arg(&mut self, list: &ast::Expr, ty: Ty, span: Span) -> Result<ExprId> {
        let address = self.va_list_address(list)?;
        let address = self.assigned(address, Ty::VOID_POINTER)?;
        let function = self.built_in_function("__builtin_va_arg", span);
        let (callee, arguments) = (self.function_pointer(function, span), self.unit.tree.list(&[address]));
        if self.unit.types.is_scalar(ty) {
            return Ok(self.add(ExprKind::Call(callee, arguments), ty.unqualified(), span));
        }
        let pointer = self.unit.types.pointer(ty);
        let copy = self.add(ExprKind::Call(callee, arguments), pointer, span);
        let place = self.dereference(copy, span)?;
        self.value_of(place)
    }

    fn saved_float(&mut self, argument: &ast::Expr) -> Result<(ExprId, ExprId)> {
        let mut value = self.value(argument)?;
        if !matches!(self.unit.types.kind(self.ty(value)), Kind::Float(_)) {
            value = self.assigned(value, Ty::DOUBLE)?;
        }
        let is_constant = !self.unit[value].has_effects && self.unit.evaluate(value).is_some();
        Ok(if is_constant { (value, value) } else { self.saved(value) })
    }

    fn classify(&mut self, class: &str, value: ExprId, span: Span) -> Result<ExprId> {
        use Comparison::{Eq, Ge, Gt, Le, Lt};
        let ty = self.ty(value);
        let least = match self.unit.types.size(ty) {
            Some(2) => 1.0 / f64::from(1 << 14),
            Some(4) => f32::MIN_POSITIVE.into(),
            Some(8) => f64::MIN_POSITIVE,
            // Every `double` but zero is normal in a wider type, and no other value is ever known.
            _ => 0f64.next_up(),
        };
        // Each is a comparison with a bound and one with its negative, joined.
        let (bound, [upper, lower], op) = match class {
            "isnan" => (f64::INFINITY, [Le, Ge], BinaryOp::And),
            "isfinite" => (f64::INFINITY, [Lt, Gt], BinaryOp::And),
            "isinf" => (f64::INFINITY, [Eq, Eq], BinaryOp::Or),
            "isinf_sign" => (f64::INFINITY, [Eq, Eq], BinaryOp::Sub),
            "iszero" => (0.0, [Eq, Eq], BinaryOp::Or),
            _ => (least, [Ge, Le], BinaryOp::Or),
        };
        let [high, low] = [bound, -bound].map(|bound| self.add(ExprKind::Float(bound), ty, span));
        let (above, below) = (self.compare(upper, value, high, span)?, self.compare(lower, value, low, span)?);
        let joined = self.binary(op, above, below, span)?;
        match class {
            "isnan" => Ok(self.not(joined, span)),
            "isnormal" => {
                let is_finite = self.classify("isfinite", value, span)?;
                self.binary(BinaryOp::And, joined, is_finite, span)
            }
            _ => Ok(joined),
        }
    }

    /// The arguments are one function for each floating type, and then those of the call.
    fn type_generic(&mut self, arguments: &[ast::Expr], span: Span) -> Result<ExprId> {
        let is_function = |argument: &&ast::Expr| matches!(argument.kind, ast::ExprKind::Name(name) if matches!(self.names.ordinary.get(name), Some(Entity::Function(..))));
        let count = arguments.iter().take_while(is_function).count();
        let mut values = arguments.iter().map(|argument| self.value(argument)).collect::<Result<Vec<_>>>()?;
        let (functions, values) = values.split_at_mut(count);
        let types = &self.unit.types;
        let parameters = |function: ExprId| {
            self.unit.direct_callee(function).map_or(&[][..], |id| &self.unit.signature(id).parameters)
        };
        let (first, second) = (
            functions.first().map_or(&[][..], |&id| parameters(id)),
            functions.get(1).map_or(&[][..], |&id| parameters(id)),
        );
        let generic: Vec<usize> =
            (0..first.len().min(second.len()).min(values.len())).filter(|&at| first[at] != second[at]).collect();
        let given =
            generic.iter().map(|&at| self.ty(values[at])).map(|ty| if types.is_integer(ty) { Ty::DOUBLE } else { ty });
        let ty = given.reduce(|one, other| if types.is_arithmetic(other) { types.common(one, other) } else { other });
        match functions.iter().find(|&&function| ty.is_some() && parameters(function).get(generic[0]).copied() == ty) {
            Some(&function) => self.call_with(function, values, span),
            None => Ok(self.unmodelled("this type-generic call", ty.unwrap_or(Ty::DOUBLE), span)),
        }
    }

    /// Computes in 128 bits, which hold the exact result of any two operands of up to 64.
    fn checked_arithmetic(
        &mut self,
        op: BinaryOp,
        fixed: Option<Ty>,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Result<ExprId> {
        let mut operands = [self.integer_value(&arguments[0])?, self.integer_value(&arguments[1])?];
        let mut pointer = self.value(&arguments[2])?;
        if let Some(ty) = fixed {
            operands = operands.map(|operand| self.convert(operand, ty));
            let wanted = self.unit.types.pointer(ty);
            pointer = self.assigned(pointer, wanted)?;
        }
        let target = self.dereference(pointer, span)?;
        let ty = self.ty(target).unqualified();
        let integers = [self.ty(operands[0]), self.ty(operands[1]), ty].map(|ty| self.unit.types.as_integer(ty));
        let has_effects = [operands[0], operands[1], pointer].iter().any(|&operand| self.unit[operand].has_effects);
        let [Some(left), Some(right), Some(result)] = integers else {
            return Err(self.mismatch("a pointer to an integer", pointer));
        };
        if left.bits.max(right.bits).max(result.bits) > 64 || has_effects && self.unit[pointer].has_effects {
            return Ok(self.unmodelled("this checked arithmetic", Ty::BOOL, span));
        }
        let wide = Ty::integer(Rank::Int128, op != BinaryOp::Mul || left.signed || right.signed);
        let [left, right] = operands.map(|operand| self.convert(operand, wide));
        let exact = self.binary(op, left, right, span)?;
        let (saving, saved) = self.saved(exact);
        let narrow = self.convert(saving, ty);
        let store = self.add(ExprKind::Assign(target, narrow), ty, span);
        let (saving_stored, stored) = self.saved(store);
        let stored = self.convert(stored, wide);
        let differs = self.compare(Comparison::Ne, stored, saved, span)?;
        let differs = self.convert(differs, Ty::BOOL);
        Ok(self.sequence(&[saving_stored, differs], span))
    }
}
