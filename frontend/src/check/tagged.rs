//! Structs, unions and enums.

use super::attribute::Attributes;
use super::{Checker, Entity};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{
    Attribute, Base, Declarator, EnumSpecifier, Expr, Identifier, MemberDeclaration, RecordSpecifier,
};
use crate::syntax::symbol::Symbol;
use crate::typed::layout::{Layout, Request};
use crate::typed::machine::Rank;
use crate::typed::types::{Field, FieldId, Kind, Length, Qualifiers, RecordId, Ty};

impl<'a> Checker<'a> {
    /// The type that a tag already has. A definition looks only at its own scope.
    fn known_tag(&self, tag: Option<Identifier>, is_new: bool, is_union: Option<bool>) -> Result<Option<Ty>> {
        let Some(Identifier { symbol, span }) = tag else { return Ok(None) };
        let known = if is_new { self.names.tags.get_local(symbol) } else { self.names.tags.get(symbol) };
        if known.is_some_and(|ty| self.unit.types.record(ty).map(|record| record.is_union) != is_union) {
            return Err(Problem::new(span, format!("`{}` is the tag of another kind of type", self.text(symbol))));
        }
        Ok(known)
    }

    pub(super) fn record(&mut self, specifier: &RecordSpecifier) -> Result<Ty> {
        let RecordSpecifier { is_union, tag, span, stands_alone, .. } = *specifier;
        let ty = match self.known_tag(tag, stands_alone || specifier.members.is_some(), Some(is_union))? {
            Some(ty) => ty,
            None => {
                let name = tag.map(|tag| self.text(tag.symbol));
                // Without line markers, glibc's `FILE` is known by its tag.
                let is_system =
                    self.input.map.is_in_system_header(span.start) || name.is_some_and(|name| name.starts_with("_IO_"));
                let (_, ty) = self.unit.types.add_record(name, is_union, is_system);
                tag.into_iter().for_each(|tag| self.names.tags.bind(tag.symbol, ty));
                ty
            }
        };
        if let (Some(members), Kind::Record(id)) = (&specifier.members, self.unit.types.kind(ty)) {
            self.define_record(id, specifier, members)?;
        } else if let Kind::Record(id) = self.unit.types.kind(ty) {
            // clang keeps these for the definition, and gcc ignores them.
            let is_placed = self.unit.types.machine.is_clang && specifier.attributes.iter().any(Attribute::places);
            self.unit.types.records[id.0 as usize].is_uncertain |= is_placed;
        }
        Ok(ty)
    }

    fn define_record(
        &mut self,
        id: RecordId,
        specifier: &RecordSpecifier,
        members: &[MemberDeclaration],
    ) -> Result<()> {
        let (own, is_clang) = (self.attributes(&specifier.attributes)?, self.unit.types.machine.is_clang);
        let packing = self.input.settings.packing_at(if is_clang { specifier.span.start } else { specifier.span.end });
        let mut layout = Layout::new(&self.unit.types.machine, specifier.is_union, packing);
        let (mut fields, mut qualifiers) = (Vec::with_capacity(members.len()), own.type_qualifiers());
        let mut is_uncertain = false;
        for member in members {
            let (specifiers, declarators) = match member {
                MemberDeclaration::Members(specifiers, declarators) => (specifiers, declarators),
                MemberDeclaration::StaticAssertion(assertion) => {
                    self.static_assertion(assertion)?;
                    continue;
                }
            };
            let base = self.base_type(specifiers)?;
            let is_anonymous = matches!(&specifiers.base, Base::Record(record) if record.tag.is_none());
            for (declarator, width) in declarators {
                if declarator.name.is_none() && width.is_none() && !is_anonymous {
                    continue;
                }
                let mut attributes = match declarator.name.is_none() && width.is_none() && !is_clang {
                    // gcc ignores these before an anonymous member.
                    true => self.attributes(specifiers.attributes.iter().filter(|attribute| !attribute.places()))?,
                    false => self.attributes_of(specifiers, declarator)?,
                };
                attributes.is_packed |= own.is_packed;
                let (ty, request) = self.member(base, declarator, width.as_ref(), &attributes)?;
                let placed = layout.place(&request);
                is_uncertain |= self.unit.types.is_uncertain(ty);
                let machine = &self.unit.types.machine;
                let is_foreign_layout =
                    width.is_some() && (machine.has_microsoft_bit_fields || is_clang && attributes.alignment.is_some());
                if is_foreign_layout || self.unit.types.is_variable_length(ty) {
                    qualifiers = Qualifiers::UNMODELLED;
                }
                if declarator.name.is_some() || width.is_none() {
                    let name = declarator.name.map(|name| (name, self.text(name)));
                    let (offset, alignment, bit_field) = (placed.offset, placed.alignment, placed.bit_field);
                    fields.push(Field { name, ty, offset, alignment, bit_field });
                }
            }
        }
        fields.iter_mut().for_each(|field| field.ty = self.unit.types.qualified(field.ty, qualifiers));
        let span = specifier.tag.map_or(specifier.span, |tag| tag.span);
        let layout = layout.finish(own.alignment).ok_or_else(|| Problem::new(span, "this type is too large"))?;
        if specifier.is_union || self.unit.types.records[id.0 as usize].may_be_overlaid {
            fields.iter().for_each(|field| self.unit.types.overlay(field.ty));
        }
        let record = &mut self.unit.types.records[id.0 as usize];
        record.is_uncertain |= is_uncertain || qualifiers != Qualifiers::NONE;
        if record.layout.is_some() {
            let keyword = if record.is_union { "union" } else { "struct" };
            return Err(Problem::new(span, format!("`{keyword} {}` is defined twice", record.tag.unwrap_or_default())));
        }
        (record.fields, record.layout, record.is_transparent) = (fields, Some(layout), own.is_transparent);
        Ok(())
    }

    fn member(
        &mut self,
        base: Ty,
        declarator: &Declarator,
        width: Option<&Expr>,
        attributes: &Attributes<'_>,
    ) -> Result<(Ty, Request)> {
        let ty = self.declared_type(base, declarator)?;
        let ty = self.unit.types.qualified(ty, attributes.qualifiers());
        let size = match (self.unit.types.size(ty), self.unit.types.kind(ty)) {
            (Some(size), _) => size,
            (None, _) if self.unit.types.is_variable_length(ty) => {
                let stop = self.unmodelled("a struct of variable size", Ty::VOID, declarator.span);
                self.lengths.push(stop);
                0
            }
            (None, Kind::Array(_, Length::Unknown)) => 0,
            (None, _) => {
                let name = declarator.name.map_or("", |name| self.text(name));
                return Err(Problem::new(declarator.span, format!("the member `{name}` has an incomplete type")));
            }
        };
        let is_named = declarator.name.is_some();
        let width = width.map(|width| self.bit_field_width(width, ty, is_named)).transpose()?;
        let (alignment, is_packed) = (self.unit.types.alignment(ty), attributes.is_packed);
        Ok((ty, Request { size, alignment, requested_alignment: attributes.alignment, is_packed, width, is_named }))
    }

    fn bit_field_width(&mut self, width: &Expr, ty: Ty, is_named: bool) -> Result<u8> {
        let Some(integer) = self.unit.types.as_integer(ty) else {
            return Err(Problem::new(width.span, format!("a bit-field cannot have the type `{}`", self.spell(ty))));
        };
        let (least, most) = (i128::from(is_named), 8 * i128::from(self.unit.types.size(ty).unwrap_or(1)));
        match self.integer_constant(width, "a bit-field's width")? {
            // `--width` may leave the type with fewer bits than the program counts on.
            bits if (least..=most).contains(&bits) => Ok(integer.bits.min(bits as u8)),
            _ => Err(Problem::new(width.span, format!("this width must lie between {least} and {most}"))),
        }
    }

    /// The fields that lead to a member, through any anonymous structs and unions, last first.
    pub(super) fn find_member(&self, record: RecordId, name: Symbol) -> Option<smallvec::SmallVec<[FieldId; 2]>> {
        (0..).zip(&self.unit.types.records[record.0 as usize].fields).find_map(|(position, field)| {
            let mut path = match (field.name, self.unit.types.kind(field.ty)) {
                (Some((symbol, _)), _) if symbol == name => smallvec::SmallVec::new(),
                (None, Kind::Record(inner)) => self.find_member(inner, name)?,
                _ => return None,
            };
            path.push(FieldId { record, position });
            Some(path)
        })
    }

    pub(super) fn enumeration(&mut self, specifier: &EnumSpecifier) -> Result<Ty> {
        let ty = self.known_tag(specifier.tag, specifier.enumerators.is_some(), None)?.unwrap_or_else(|| {
            let ty = self.unit.types.distinct(Kind::Integer(Rank::Int, false));
            specifier.tag.into_iter().for_each(|tag| self.names.tags.bind(tag.symbol, ty));
            ty
        });
        let fixed = specifier.underlying.as_ref().map(|specifiers| self.base_type(specifiers)).transpose()?;
        let fixed = fixed.filter(|&underlying| self.unit.types.is_integer(underlying));
        fixed.into_iter().for_each(|underlying| self.unit.types.complete_enum(ty, underlying));
        let Some(enumerators) = &specifier.enumerators else { return Ok(ty) };
        let (mut next, mut range, mut large) = (0i128, (0, 0), Vec::new());
        for (name, value) in enumerators {
            let value = value.as_ref().map_or(Ok(next), |value| self.integer_constant(value, "an enumerator"))?;
            range = (value.min(range.0), value.max(range.1));
            let own_type = match fixed {
                Some(_) => ty,
                None if self.fits(value, Ty::INT) => Ty::INT,
                None => {
                    large.push((*name, value));
                    self.enum_type((value, value), Rank::Int, name.span)?
                }
            };
            let constant = self.int(value, own_type, name.span);
            self.declare(name.symbol, name.span, Entity::Enumerator(constant))?;
            next = value.saturating_add(1);
        }
        if let (None, Some((last, _))) = (fixed, enumerators.last()) {
            let attributes = self.attributes(&specifier.attributes)?;
            if attributes.unknown.is_some() || attributes.alignment.is_some() {
                self.give_up("the attributes of this enum", last.span);
            }
            let is_short = attributes.is_packed || self.unit.types.machine.has_short_enums;
            let underlying = self.enum_type(range, if is_short { Rank::Char } else { Rank::Int }, last.span)?;
            let underlying = self.with_type_attributes(underlying, &specifier.attributes)?;
            if !self.unit.types.is_integer(underlying) {
                return Err(Problem::new(last.span, "an enum must have an integer type"));
            }
            self.unit.types.complete_enum(ty, underlying);
        }
        // A value that does not fit `int` ends up with the type of its enum.
        for (name, value) in large {
            let constant = self.int(value, ty, name.span);
            self.names.ordinary.bind(name.symbol, Entity::Enumerator(constant));
        }
        Ok(ty)
    }

    pub(super) fn fits(&self, value: i128, ty: Ty) -> bool {
        let integer = self.unit.types.as_integer(ty);
        integer.is_some_and(|integer| integer.wrap(value) == value && (integer.signed || value >= 0))
    }

    fn enum_type(&self, (low, high): (i128, i128), least: Rank, span: Span) -> Result<Ty> {
        let mut types = Rank::ALL.into_iter().filter(|&rank| rank >= least).map(|rank| Ty::integer(rank, low < 0));
        let ty = types.find(|&ty| self.fits(low, ty) && self.fits(high, ty));
        ty.ok_or_else(|| Problem::new(span, "no integer type holds the values of this enum"))
    }
}
