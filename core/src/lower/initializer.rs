//! The first values of variables and objects.

use super::builder::Builder;
use super::layout::modelled_length;
use super::value::{Place, Storage};
use crate::logic::{Kind, Term};
use crate::program::{Source, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Designator, ExprKind, Initializer};
use crate::syntax::types::Type;

impl<'a> Builder<'_, 'a> {
    pub fn zero(&mut self, place: &Place) {
        for (at, leaf) in self.layouts.of(&place.ty).leaves.iter().enumerate() {
            match self.kind_of(&leaf.ty) {
                Some(Kind::Cell) => self.write_leaf(&place.storage, place.offset + at, Term::NULL),
                Some(_) => {
                    let zero = self.terms.int(0);
                    self.write_leaf(&place.storage, place.offset + at, zero);
                }
                None => {}
            }
        }
    }

    /// What storage holds before anything is stored: inputs in the dialect, garbage in C.
    pub fn leave_unset(&mut self, place: &Place) {
        for (at, leaf) in self.layouts.of(&place.ty).leaves.iter().enumerate() {
            match (self.kind_of(&leaf.ty), &place.storage) {
                (Some(Kind::Cell), _) if self.is_c() => {
                    self.facts.has_unset_pointers |= self.reachable[self.current];
                    let garbage = if self.facts.has_unset_pointers { Term::UNSET } else { Term::NULL };
                    self.write_leaf(&place.storage, place.offset + at, garbage);
                }
                (_, Storage::Variables { leaves, .. }) => {
                    let source = if self.is_c() { Source::Choice } else { Source::Input };
                    for &variable in leaves[place.offset + at].iter() {
                        self.note_write(variable);
                        self.emit(Statement::Havoc(variable, source));
                    }
                }
                // The numbers in a new object are arbitrary already.
                _ => {}
            }
        }
    }

    pub fn initialize(&mut self, place: &Place, initializer: &Initializer<'a>) -> Result<()> {
        if matches!(initializer, Initializer::Single(_)) {
            return self.fill(place, initializer);
        }
        self.zero(place);
        // The first parts hold their cells while the later ones are computed.
        let earlier = self.in_flight.len();
        self.launch(place);
        let parts = self.in_flight[earlier..].to_vec();
        self.fill(place, initializer)?;
        self.in_flight.retain(|pointer| !parts.contains(pointer));
        Ok(())
    }

    fn fill(&mut self, place: &Place, initializer: &Initializer<'a>) -> Result<()> {
        let (span, items) = match initializer {
            Initializer::List(span, items) => (*span, items),
            Initializer::Single(expr) => {
                let is_aggregate = matches!(place.ty, Type::Array(..) | Type::Record(_));
                // `= {0}` and `= "text"` leave everything that is modelled at zero.
                if is_aggregate && matches!(expr.kind, ExprKind::Integer(0, _))
                    || matches!((&place.ty, &expr.kind), (Type::Array(..), ExprKind::String))
                {
                    return Ok(());
                }
                let value = self.converted(expr, &place.ty)?;
                return self.overwrite(place.clone(), &value, expr.span).map(drop);
            }
        };
        let mut position = 0;
        for (designators, item) in items {
            let mut part = match designators.first() {
                Some(designator) => {
                    position = self.designated(place, designator, span)?;
                    self.nth_part(place, position, span)?
                }
                None => self.nth_part(place, position, span)?,
            };
            for designator in designators.iter().skip(1) {
                let inner = self.designated(&part, designator, span)?;
                part = self.nth_part(&part, inner, span)?;
            }
            // After `.a.b = 1` or a `0` for a whole struct, C goes on inside that member.
            let stays_inside = designators.len() > 1
                || matches!(part.ty, Type::Array(..) | Type::Record(_))
                    && matches!(item, Initializer::Single(expr) if matches!(expr.kind, ExprKind::Integer(..)));
            position = if stays_inside { usize::MAX } else { position + 1 };
            self.nested(span, |builder| builder.fill(&part, item))?;
        }
        Ok(())
    }

    fn designated(&self, place: &Place, designator: &Designator<'a>, span: Span) -> Result<usize> {
        let position = match (designator, &place.ty) {
            (Designator::Member(name), Type::Record(id)) => {
                self.unit.records.members(*id).iter().position(|member| member.name == *name)
            }
            (Designator::Index(Some(index)), Type::Array(..)) => usize::try_from(*index).ok(),
            _ => None,
        };
        position
            .ok_or_else(|| Problem::new(span, format!("this initializer names no part of `{}`", self.spell(&place.ty))))
    }

    fn nth_part(&self, place: &Place, position: usize, span: Span) -> Result<Place> {
        let unfit = || {
            Problem::new(
                span,
                format!(
                    "this initializer does not fit `{}`; give each nested part its own braces",
                    self.spell(&place.ty)
                ),
            )
        };
        match (&place.ty, modelled_length(&place.ty)) {
            _ if position == usize::MAX => Err(unfit()),
            (Type::Array(element, _), Some(length)) if position < length => {
                Ok(place.part(position, Type::clone(element)))
            }
            (Type::Array(element, _), None) => Ok(Place::whole(Storage::Unmodelled, Type::clone(element))),
            (Type::Record(id), _) => {
                let members = self.unit.records.members(*id);
                let ty = members.get(position).ok_or_else(unfit)?.ty.clone();
                if self.layouts.is_opaque(&place.ty) {
                    return Ok(Place::whole(Storage::Unmodelled, ty));
                }
                Ok(place
                    .part(members[..position].iter().map(|member| self.layouts.of(&member.ty).leaves.len()).sum(), ty))
            }
            (_, None) if position == 0 => Ok(place.clone()),
            _ => Err(unfit()),
        }
    }
}
