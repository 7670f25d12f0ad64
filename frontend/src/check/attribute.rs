//! Gathers what the attributes of one declaration say.

use super::Checker;
use crate::source::{Problem, Result};
use crate::syntax::ast::{Attribute, Declarator, Expr, Identifier, Specifiers, TypeOrExpr};
use crate::typed::types::{Kind, Opaque, Precision, Qualifiers, Ty};

/// The priority of a constructor or destructor that names none.
const DEFAULT_PRIORITY: u16 = u16::MAX;

#[derive(Clone, Copy, Default)]
pub(super) struct Attributes<'d> {
    pub alignment: Option<u64>,
    /// Several were asked for. For a type, gcc takes the last and clang the greatest.
    has_rival_alignments: bool,
    pub is_packed: bool,
    pub is_transparent: bool,
    pub is_weak: bool,
    pub is_pure: bool,
    pub is_gnu_inline: bool,
    pub never_returns: bool,
    pub cleanup: Option<Identifier>,
    pub constructor: Option<u16>,
    pub destructor: Option<u16>,
    /// From an `asm` label.
    pub link_name: Option<&'d str>,
    pub alias: Option<&'d str>,
    mode: Option<Identifier>,
    pub unknown: Option<Identifier>,
}

impl Attributes<'_> {
    /// What an attribute that is not understood does to an object's type.
    pub fn qualifiers(&self) -> Qualifiers {
        if self.unknown.is_some() { Qualifiers::UNMODELLED } else { Qualifiers::NONE }
    }

    /// The same, where they belong to a type.
    pub fn type_qualifiers(&self) -> Qualifiers {
        if self.has_rival_alignments { Qualifiers::UNMODELLED } else { self.qualifiers() }
    }

    fn align(&mut self, bytes: Option<u64>) {
        self.has_rival_alignments |= self.alignment.is_some() && self.alignment != bytes;
        self.alignment = self.alignment.max(bytes);
    }
}

impl Checker<'_> {
    pub(super) fn attributes_of<'d>(
        &mut self,
        specifiers: &'d Specifiers,
        declarator: &'d Declarator,
    ) -> Result<Attributes<'d>> {
        let all = self.attributes(specifiers.attributes.iter().chain(&declarator.attributes))?;
        // A mode belongs to the whole type, and is modelled only for a base type.
        let unmodelled_mode = if declarator.derivations.is_empty() { None } else { all.mode };
        Ok(Attributes { unknown: all.unknown.or(unmodelled_mode), ..all })
    }

    pub(super) fn attributes<'d>(&mut self, list: impl IntoIterator<Item = &'d Attribute>) -> Result<Attributes<'d>> {
        let mut all = Attributes::default();
        for attribute in list {
            match attribute {
                Attribute::Aligned(None) => all.align(Some(self.unit.types.machine.biggest_alignment)),
                Attribute::Aligned(Some(bytes)) => all.align(self.alignment(bytes)?),
                Attribute::AlignAs(operand) => all.align(match &**operand {
                    TypeOrExpr::Type(name) => self.type_name(name).map(|ty| Some(self.unit.types.alignment(ty)))?,
                    TypeOrExpr::Expr(bytes) => self.alignment(bytes)?,
                }),
                Attribute::Packed => all.is_packed = true,
                Attribute::Cleanup(function) => all.cleanup = Some(*function),
                Attribute::Constructor(priority) => all.constructor = Some(self.priority(priority.as_deref())?),
                Attribute::Destructor(priority) => all.destructor = Some(self.priority(priority.as_deref())?),
                Attribute::NoReturn => all.never_returns = true,
                Attribute::Pure => all.is_pure = true,
                Attribute::Weak => all.is_weak = true,
                Attribute::Alias(name) => all.alias = Some(name),
                Attribute::LinkName(name) => all.link_name = Some(name),
                Attribute::TransparentUnion => all.is_transparent = true,
                Attribute::GnuInline => all.is_gnu_inline = true,
                Attribute::StartupSection => self.startup.unmodelled = Some("code that a section makes run".into()),
                // It changes the bytes of initializers too, which any pointer can read.
                Attribute::Unknown(name) if self.text(name.symbol).contains("scalar_storage_order") => {
                    self.startup.unmodelled = Some("the attribute `scalar_storage_order`".into())
                }
                Attribute::Unknown(name) => all.unknown = Some(*name),
                // `with_type_attributes` reads these.
                Attribute::Mode(mode) => all.mode = Some(*mode),
                Attribute::VectorSize(_) | Attribute::VectorLength(_) => {}
            }
        }
        Ok(all)
    }

    fn alignment(&mut self, expr: &Expr) -> Result<Option<u64>> {
        match u32::try_from(self.integer_constant(expr, "an alignment")?) {
            Ok(0) => Ok(None),
            Ok(bytes) if bytes.is_power_of_two() => Ok(Some(bytes.into())),
            _ => Err(Problem::new(expr.span, "an alignment must be a power of two")),
        }
    }

    fn priority(&mut self, operand: Option<&Expr>) -> Result<u16> {
        let Some(expr) = operand else { return Ok(DEFAULT_PRIORITY) };
        let priority = self.integer_constant(expr, "a priority")?;
        priority.try_into().map_err(|_| Problem::new(expr.span, "a priority must lie between 0 and 65535"))
    }

    /// Applies the attributes that make another type of a base type.
    pub(super) fn with_type_attributes(&mut self, mut ty: Ty, attributes: &[Attribute]) -> Result<Ty> {
        for attribute in attributes {
            let changed = match attribute {
                Attribute::Mode(mode) => self.with_mode(ty, self.text(mode.symbol).trim_matches('_')),
                Attribute::VectorSize(size) | Attribute::VectorLength(size) => {
                    let is_length = matches!(attribute, Attribute::VectorLength(_));
                    let unit = if is_length { self.unit.types.size(ty).unwrap_or(0) } else { 1 };
                    let count = u16::try_from(self.integer_constant(size, "a vector's size")?).unwrap_or(0);
                    if count == 0 || !self.unit.types.is_arithmetic(ty) && !self.unit.types.is_unmodelled_number(ty) {
                        return Err(Problem::new(size.span, "there is no such vector type"));
                    }
                    let bytes = (u64::from(count) * unit).next_power_of_two().min(1 << 20);
                    self.unit.types.intern(Kind::Opaque(Opaque::Vector(ty.unqualified(), bytes)))
                }
                _ => continue,
            };
            ty = self.unit.types.qualified(changed, ty.qualifiers);
        }
        Ok(ty)
    }

    fn with_mode(&mut self, ty: Ty, mode: &str) -> Ty {
        let types = &mut self.unit.types;
        let signed = types.as_integer(ty).map(|integer| integer.signed);
        let integer = |bytes| types.integer_of_size(bytes, signed?);
        let known = match mode {
            "QI" | "byte" => integer(1),
            "HI" => integer(2),
            "SI" => integer(4),
            "DI" => integer(8),
            "TI" => integer(16),
            "word" | "pointer" | "unwind_word" => integer(types.machine.pointer_bytes),
            "SF" => Some(Ty::float(Precision::Single)),
            "DF" => Some(Ty::DOUBLE),
            "XF" => Some(Ty::float(Precision::Extended)),
            "TF" => Some(Ty::float(Precision::Quadruple)),
            "TC" => Some(types.intern(Kind::Opaque(Opaque::Complex(Ty::float(Precision::Quadruple))))),
            _ => None,
        };
        known.unwrap_or_else(|| types.qualified(ty, Qualifiers::UNMODELLED))
    }
}
