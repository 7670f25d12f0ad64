//! The types that specifiers and declarators spell.

use super::{Checker, Context, Entity};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Base, Declarator, Derivation, Expr, Parameters, Specifiers, TypeName, TypeOrExpr};
use crate::syntax::symbol::{Symbol, sym};
use crate::typed::machine::{Rank, VaList};
use crate::typed::types::{Field, Kind, LIST_CELL, Length, Opaque, Precision, Signature, Ty};
use crate::typed::{ExprKind, Storage};

/// How many types one type may be written with, once its typedefs are expanded.
const MAX_TYPE_WEIGHT: u32 = 4000;

impl Checker<'_> {
    pub(super) fn type_name(&mut self, name: &TypeName) -> Result<Ty> {
        let base = self.base_type(&name.specifiers)?;
        let ty = self.declared_type(base, &name.declarator)?;
        let attributes = self.attributes([&name.specifiers.attributes, &name.declarator.attributes])?;
        let ty = self.unit.types.qualified(ty, attributes.qualifiers());
        Ok(attributes.alignment.map_or(ty, |bytes| ty.aligned_to(bytes)))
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
                let ty = self.operand_type(operand)?;
                if *keeps_qualifiers { ty } else { ty.unqualified() }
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

    /// The type of the operand of `sizeof` or `typeof`, which is evaluated only if it is a variable-length array.
    pub(super) fn operand_type(&mut self, operand: &TypeOrExpr) -> Result<Ty> {
        let expr = match operand {
            TypeOrExpr::Type(name) => return self.type_name(name),
            TypeOrExpr::Expr(expr) => self.expression(expr)?,
        };
        let ty = self.ty(expr);
        let mut target = ty;
        while let Some(pointee) = self.unit.types.pointee(target) {
            target = pointee;
        }
        // A pointer to such an array needs the length too, which a cast in the operand may compute.
        if self.unit.types.is_variable_length(target) && self.unit[expr].has_effects {
            let value = self.value_of(expr)?;
            self.lengths.push(value);
        }
        Ok(ty)
    }

    pub(super) fn built_in_type(&mut self, name: Symbol, span: Span) -> Result<Ty> {
        let types = &mut self.unit.types;
        let mut number = |bytes| types.intern(Kind::Opaque(Opaque::Number(bytes)));
        Ok(match name {
            sym::BOOL_NAME => Ty::BOOL,
            sym::INT128_T | sym::UINT128_T => Ty::integer(Rank::Int128, name == sym::INT128_T),
            sym::FLOAT32 => Ty::float(Precision::Single),
            sym::FLOAT64 | sym::FLOAT32X => Ty::DOUBLE,
            sym::FLOAT64X | sym::FLOAT80 => Ty::float(Precision::Extended),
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
        self.derived_type(base, declarator, &declarator.derivations)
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
        // The dialect's globals are not constants.
        if let Some(known) =
            self.known_integer(value).filter(|_| self.is_c() || self.unit.tree.integer(value).is_some())
        {
            return known
                .try_into()
                .map(Length::Fixed)
                .map_err(|_| Problem::new(length.span, "an array's length cannot be negative"));
        }
        if !may_vary {
            return Err(Problem::new(length.span, "an array's length must be a constant here"));
        }
        let (ty, span) = (self.unit.types.ptrdiff_t(), length.span);
        let value = self.convert(value, ty);
        let temporary = self.add_variable(None, ty, span, Storage::Temporary);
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
            for parameter in parameters.list.iter().filter(|_| parameters.is_prototype) {
                let base = checker.base_type(&parameter.specifiers)?;
                let Declarator { name, span, .. } = parameter.declarator;
                let ty = checker.parameter_type(base, &parameter.declarator)?;
                if ty.is(Ty::VOID) && name.is_none() && parameters.list.len() == 1 {
                    break;
                }
                if let Some(name) = name.filter(|_| parameters.mentions_names) {
                    let id = checker.add_variable(Some(name), ty, span, Storage::Parameter);
                    checker.declare(name, span, Entity::Variable(id))?;
                }
                checker.refuse_void(ty, name, span)?;
                types.push(ty.unqualified());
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
            let element = self.derived_type(base, declarator, inner)?;
            // The length is evaluated, though the type does not keep it.
            if let Some(length) = length {
                let length = self.in_context(Context::Code, |checker| checker.integer_value(length))?;
                self.lengths.extend(self.unit[length].has_effects.then_some(length));
            }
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
