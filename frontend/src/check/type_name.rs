//! The types that specifiers and declarators spell.

use super::{Checker, Context, Entity};
use crate::ir::BinaryOp;
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Base, Declarator, Derivation, Expr, Parameters, Specifiers, TypeName, TypeOrExpr};
use crate::syntax::symbol::{Symbol, sym};
use crate::typed::machine::{Rank, VaList};
use crate::typed::types::{Field, Kind, LIST_CELL, Length, Opaque, Precision, Signature, Ty};
use crate::typed::{ExprId, ExprKind, Storage};

/// How many types one type may be written with, once its typedefs are expanded.
const MAX_TYPE_WEIGHT: u32 = 4000;

impl Checker<'_> {
    pub(super) fn type_name(&mut self, name: &TypeName) -> Result<Ty> {
        let base = self.base_type(&name.specifiers)?;
        let ty = self.declared_type(base, &name.declarator)?;
        let attributes = self.attributes_of(&name.specifiers, &name.declarator)?;
        let ty = self.unit.types.qualified(ty, attributes.type_qualifiers());
        // clang ignores it here.
        let alignment = if self.unit.types.machine.is_clang { None } else { attributes.alignment };
        Ok(alignment.map_or(ty, |bytes| ty.aligned_to(bytes)))
    }

    pub(super) fn base_type(&mut self, specifiers: &Specifiers) -> Result<Ty> {
        let signed = specifiers.is_signed.unwrap_or(true);
        let mut ty = match &specifiers.base {
            Base::Implicit if specifiers.is_complex && specifiers.is_signed.is_none() => Ty::DOUBLE,
            Base::Implicit | Base::Keyword(sym::INT) => Ty::integer(
                match specifiers.longs {
                    0 if specifiers.is_short => Rank::Short,
                    0 => Rank::Int,
                    1 => Rank::Long,
                    _ => Rank::LongLong,
                },
                signed,
            ),
            Base::Keyword(sym::CHAR) => specifiers.is_signed.map_or(Ty::CHAR, |signed| Ty::integer(Rank::Char, signed)),
            Base::Keyword(sym::INT128) => Ty::integer(Rank::Int128, signed),
            Base::Keyword(sym::BOOL) => Ty::BOOL,
            Base::Keyword(sym::FLOAT) => Ty::float(Precision::Single),
            Base::Keyword(sym::DOUBLE) if specifiers.longs > 0 => Ty::float(Precision::Extended),
            Base::Keyword(sym::DOUBLE) => Ty::DOUBLE,
            Base::Keyword(_) => Ty::VOID,
            Base::Name(name) => match self.names.ordinary.get(name.symbol) {
                Some(Entity::Type(ty)) => ty,
                _ => self.built_in_type(name.symbol, name.span)?,
            },
            Base::Record(record) => self.record(record)?,
            Base::Enum(enumeration) => self.enumeration(enumeration)?,
            Base::TypeOf { operand, keeps_qualifiers } => {
                let (ty, _) = self.operand_type(operand)?;
                if *keeps_qualifiers { ty } else { self.unit.types.without_qualifiers(ty) }
            }
            Base::Inferred => {
                return Err(Problem::new(specifiers.start, "`__auto_type` needs a value to take it from"));
            }
        };
        if specifiers.is_complex {
            if !self.unit.types.is_arithmetic(ty) {
                return Err(Problem::new(specifiers.start, format!("`{}` cannot be complex", self.spell(ty))));
            }
            ty = self.unit.types.intern(Kind::Opaque(Opaque::Complex(ty.unqualified())));
        }
        ty = self.with_type_attributes(ty, &specifiers.attributes)?;
        Ok(self.unit.types.qualified(ty, specifiers.qualifiers))
    }

    /// The type of the operand of `sizeof` or `typeof`, and whether that has effects. It is evaluated only if it is a
    /// variable-length array.
    pub(super) fn operand_type(&mut self, operand: &TypeOrExpr) -> Result<(Ty, bool)> {
        let expr = match operand {
            TypeOrExpr::Type(name) => return Ok((self.type_name(name)?, false)),
            TypeOrExpr::Expr(expr) => self.expression(expr)?,
        };
        let (unit, ty) = (&self.unit, self.ty(expr));
        // A pointer to such an array needs the length too, which a cast in the operand may compute.
        let mut levels = std::iter::successors(Some(ty), |&ty| unit.types.pointee(unit.types.innermost(ty)));
        let has_effects = unit[expr].has_effects;
        // `sizeof *p` and `sizeof a[0]` cannot trap.
        let may_trap = |part: ExprId| match unit[part].kind {
            ExprKind::Read(place) => !matches!(unit[place].kind, ExprKind::Variable(_)),
            ExprKind::Binary(BinaryOp::Mul, left, _) => {
                unit.tree.integer(left) != Some(0) && !unit[part].ty.is(unit.types.size_t())
            }
            kind => matches!(kind, ExprKind::Binary(..) | ExprKind::Distance(..) | ExprKind::Member(..)),
        };
        if levels.any(|ty| unit.types.is_variable_length(ty)) && (has_effects || unit.tree.any(expr, may_trap)) {
            let value = self.pointer_to_follow(expr)?;
            self.lengths.push(value);
        }
        Ok((ty, has_effects))
    }

    pub(super) fn built_in_type(&mut self, name: Symbol, span: Span) -> Result<Ty> {
        let types = &mut self.unit.types;
        let mut number = |bytes| types.intern(Kind::Opaque(Opaque::Number(bytes)));
        Ok(match name {
            sym::BOOL_NAME => Ty::BOOL,
            sym::INT128_T | sym::UINT128_T => Ty::integer(Rank::Int128, name == sym::INT128_T),
            sym::FLOAT32 => Ty::FLOAT32,
            sym::FLOAT64 => Ty::FLOAT64,
            sym::FLOAT32X => Ty::FLOAT32X,
            sym::FLOAT64X => Ty::FLOAT64X,
            sym::FLOAT80 => Ty::float(Precision::Extended),
            sym::FLOAT128 | sym::GNU_FLOAT128 => Ty::float(Precision::Quadruple),
            sym::FLOAT16 | sym::FP16 => Ty::float(Precision::Half),
            sym::BF16 => number(2),
            sym::DECIMAL32 => number(4),
            sym::DECIMAL64 => number(8),
            sym::DECIMAL128 => number(16),
            sym::VA_LIST => self.va_list(),
            sym::LIST => self.list(),
            _ => return Err(Problem::new(span, format!("unknown type `{}`", self.text(name)))),
        })
    }

    pub(super) fn va_list(&mut self) -> Ty {
        let (VaList::Opaque(bytes) | VaList::Array(bytes)) = self.unit.types.machine.va_list;
        let ty = self.unit.types.intern(Kind::Opaque(Opaque::VaList(bytes)));
        match self.unit.types.machine.va_list {
            VaList::Opaque(_) => ty,
            VaList::Array(_) => self.unit.types.array(ty, Length::Fixed(1)),
        }
    }

    /// The dialect's `List`, which is made when it is first needed.
    pub(super) fn list(&mut self) -> Ty {
        if let Some(&Entity::Type(list)) = self.names.linked.get(&sym::LIST) {
            return list;
        }
        let types = &mut self.unit.types;
        let (id, cell) = types.add_record(None, false, false);
        let (list, bytes) = (types.pointer(cell), types.machine.pointer_bytes);
        let field = |name, ty, offset| Field { name: Some(name), ty, offset, alignment: bytes, bit_field: None };
        let record = &mut types.records[id.0 as usize];
        record.fields = vec![field((sym::NEXT, "next"), list, 0), field((sym::DATA, "data"), Ty::INT, bytes)];
        (record.alias, record.layout) = (Some(LIST_CELL), Some((2 * bytes, bytes)));
        self.names.linked.insert(sym::LIST, Entity::Type(list));
        list
    }

    pub(super) fn declared_type(&mut self, base: Ty, declarator: &Declarator) -> Result<Ty> {
        let pending = self.lengths.len();
        let ty = self.derived_type(base, declarator, &declarator.derivations)?;
        self.unsequence_lengths(pending, declarator.span);
        Ok(ty)
    }

    /// The lengths of one declarator are evaluated in any order.
    fn unsequence_lengths(&mut self, pending: usize, span: Span) {
        if self.lengths.len() > pending + 1 {
            let lengths = self.lengths.split_off(pending);
            let all = self.unordered(&lengths, span);
            self.lengths.push(all);
        }
    }

    fn derived_type(&mut self, base: Ty, declarator: &Declarator, derivations: &[Derivation]) -> Result<Ty> {
        let (mut ty, span) = (self.with_type_attributes(base, &declarator.attributes)?, declarator.span);
        for derivation in derivations {
            ty = match derivation {
                Derivation::Pointer(qualifiers) => {
                    let pointer = self.unit.types.pointer(ty);
                    self.unit.types.qualified(pointer, *qualifiers)
                }
                Derivation::Array(length) => self.array_type(ty, length.as_deref(), span)?,
                Derivation::Function(parameters) => self.function_type(ty, parameters, span)?,
            };
            if self.unit.types.weight(ty) > MAX_TYPE_WEIGHT {
                return Err(Problem::new(span, format!("this type has more than {MAX_TYPE_WEIGHT} levels")));
            }
        }
        Ok(ty)
    }

    fn array_type(&mut self, element: Ty, length: Option<&Expr>, span: Span) -> Result<Ty> {
        let types = &self.unit.types;
        // In a prototype, `[*]` stands for any length.
        let is_sized = types.size(element).is_some() || types.is_array(element);
        if !is_sized {
            return Err(Problem::new(
                span,
                format!("an array cannot have elements of the type `{}`", self.spell(element)),
            ));
        }
        let length = length.map_or(Ok(Length::Unknown), |length| self.array_length(length))?;
        let ty = self.unit.types.array(element, length);
        if matches!(length, Length::Fixed(_))
            && self.unit.types.size(element).is_some()
            && self.unit.types.size(ty).is_none()
        {
            return Err(Problem::new(span, "this array is too large"));
        }
        Ok(ty)
    }

    fn array_length(&mut self, length: &Expr) -> Result<Length> {
        let value = self.in_context(Context::Code, |checker| checker.integer_value(length))?;
        let may_vary = self.names.ordinary.depth() > 0;
        let is_literal = self.unit.tree.integer(value).is_some();
        // The dialect's globals are not constants.
        let is_fixed = is_literal || self.is_c() && (!may_vary || self.known_integer(value).is_some());
        if let Some(known) = is_fixed.then(|| self.needed_integer(value)).flatten() {
            self.has_folded_length |= may_vary && !is_literal;
            return known
                .try_into()
                .map(Length::Fixed)
                .map_err(|_| Problem::new(length.span, "an array's length cannot be negative"));
        }
        if !may_vary {
            return Err(Problem::new(length.span, "an array's length must be a constant here"));
        }
        let (ty, span) = (self.unit.types.ptrdiff_t(), length.span);
        let temporary = self.add_variable(None, ty, span, Storage::Temporary);
        self.unit.length_types.extend(self.unit.types.as_integer(self.ty(value)).map(|integer| (temporary, integer)));
        let value = self.convert(value, ty);
        let target = self.add(ExprKind::Variable(temporary), ty, span);
        let assignment = self.add(ExprKind::Assign(target, value), ty, span);
        self.lengths.push(assignment);
        Ok(Length::Variable(temporary))
    }

    fn function_type(&mut self, result: Ty, parameters: &Parameters, span: Span) -> Result<Ty> {
        if matches!(self.unit.types.kind(result), Kind::Array(..) | Kind::Function(_)) {
            return Err(Problem::new(span, format!("a function cannot return a `{}`", self.spell(result))));
        }
        let (mut types, pending) = (Vec::with_capacity(parameters.list.len()), self.lengths.len());
        self.scoped(|checker| {
            if !parameters.is_prototype {
                return Ok(());
            }
            for (position, parameter) in parameters.forward.iter().chain(&parameters.list).enumerate() {
                let base = checker.base_type(&parameter.specifiers)?;
                let Declarator { name, span, .. } = parameter.declarator;
                let ty = checker.parameter_type(base, &parameter.declarator)?;
                if ty.is(Ty::VOID) && name.is_none() && parameters.list.len() == 1 {
                    break;
                }
                let is_new =
                    |&name: &Symbol| parameters.forward.is_empty() || checker.names.ordinary.get_local(name).is_none();
                if parameters.mentions_names
                    && let Some(name) = name.filter(is_new)
                {
                    let id = checker.add_variable(Some(name), ty, span, Storage::Parameter);
                    checker.declare(name, span, Entity::Variable(id))?;
                }
                checker.refuse_void(ty, name, span)?;
                types.extend((position >= parameters.forward.len()).then_some(ty.unqualified()));
            }
            Ok(())
        })?;
        self.lengths.truncate(pending);
        let Parameters { is_prototype, is_variadic, .. } = *parameters;
        let result = result.unqualified();
        Ok(self.unit.types.function(Signature { result, parameters: types, is_prototype, is_variadic }))
    }

    /// With an array or a function adjusted to a pointer.
    pub(super) fn parameter_type(&mut self, base: Ty, declarator: &Declarator) -> Result<Ty> {
        if let Some((Derivation::Array(length), inner)) = declarator.derivations.split_last() {
            let pending = self.lengths.len();
            let element = self.derived_type(base, declarator, inner)?;
            // The length is evaluated, though the type does not keep it.
            if let Some(length) = length {
                let length = self.in_context(Context::Code, |checker| checker.integer_value(length))?;
                self.lengths.extend(self.unit[length].has_effects.then_some(length));
            }
            self.unsequence_lengths(pending, declarator.span);
            return Ok(self.unit.types.pointer(element));
        }
        let ty = self.declared_type(base, declarator)?;
        Ok(match self.unit.types.kind(ty) {
            Kind::Array(element, _) => self.unit.types.pointer(element),
            Kind::Function(_) => self.unit.types.pointer(ty),
            _ => ty,
        })
    }

    pub(super) fn refuse_void(&self, ty: Ty, name: Option<Symbol>, span: Span) -> Result<()> {
        if !ty.is(Ty::VOID) {
            return Ok(());
        }
        let what = name.map_or("a parameter".into(), |name| format!("`{}`", self.text(name)));
        Err(Problem::new(span, format!("{what} cannot have the type `void`")))
    }
}
