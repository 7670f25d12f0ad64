//! Expressions that name storage, and loads and stores through them.

use super::builder::{Binder, Builder};
use super::facts::{Effect, Field};
use super::layout::modelled_length;
use super::value::{Operand, Place, Storage, Value};
use crate::logic::{IntType, Kind, Range, Term};
use crate::program::{CheckKind, Source};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Expr, ExprKind, UnaryOp, VariableId};
use crate::syntax::types::Type;

impl<'a> Builder<'_, 'a> {
    pub fn place(&mut self, expr: &Expr<'a>) -> Result<Place> {
        self.nested(expr.span, |builder| match &expr.kind {
            ExprKind::Variable(id) => match builder.binder(*id, expr.span)? {
                Binder::Place(place) => Ok(place),
                Binder::Constant(_) => Err(Problem::new(expr.span, "this value has no address here")),
            },
            ExprKind::Unary(UnaryOp::Dereference, pointer) => {
                let pointer = builder.operand(pointer)?;
                builder.dereference(pointer, expr.span)
            }
            ExprKind::Member(base, name) => {
                let base = builder.record_place(base)?;
                builder.member(&base, name, expr.span)
            }
            ExprKind::Index(array, index) => {
                if let Some(count) = builder.argument_count(array) {
                    return builder.command_line_argument(count, index, expr.span);
                }
                let [array, index] = builder.pair(array, index)?;
                let index = builder.integer(&index, expr.span)?;
                builder.element(array, index, expr.span)
            }
            ExprKind::Compound(ty, initializer) => {
                let place = builder.temporary_place(ty, expr.span)?;
                builder.initialize(&place, initializer)?;
                Ok(place)
            }
            _ => Err(Problem::new(expr.span, "expected a variable or a field here")),
        })
    }

    pub fn binder(&mut self, id: VariableId, span: Span) -> Result<Binder> {
        let name = self.unit.variable(id).name;
        self.binders.get(&id).cloned().ok_or_else(|| Problem::new(span, format!("`{name}` has no value here")))
    }

    /// The base of `base.member`, which may be a struct that a call returned.
    fn record_place(&mut self, base: &Expr<'a>) -> Result<Place> {
        let is_stored = match &base.kind {
            ExprKind::Variable(id) => matches!(self.binders.get(id), Some(Binder::Place(_))),
            kind => matches!(kind, ExprKind::Unary(..) | ExprKind::Member(..) | ExprKind::Index(..)),
        };
        if is_stored {
            return self.place(base);
        }
        let Operand { value, ty } = self.operand(base)?;
        let leaves = if let Value::Leaves(leaves) = value { leaves } else { Vec::new() };
        Ok(Place::whole(Storage::Variables { owner: None, leaves: leaves.into() }, ty))
    }

    pub fn temporary_place(&mut self, ty: &Type, span: Span) -> Result<Place> {
        self.variables_for(None, ty, span)
    }

    pub fn variables_for(&mut self, owner: Option<VariableId>, ty: &Type, span: Span) -> Result<Place> {
        self.admit(ty, span)?;
        let layout = self.layouts.of(ty);
        let leaves = layout.leaves.iter().map(|leaf| self.kind_of(&leaf.ty).map(|kind| self.variable(kind))).collect();
        Ok(Place::whole(Storage::Variables { owner, leaves }, ty.clone()))
    }

    /// Refuses types that are outside the logic, and pointers to them.
    pub fn admit(&self, ty: &Type, span: Span) -> Result<()> {
        match ty {
            Type::Unsupported(what) => Err(Problem::unsupported(span, what)),
            Type::Function { .. } => Err(Problem::unsupported(span, "a function pointer")),
            Type::Pointer(pointee) => self.admit(pointee, span),
            _ => self.layouts.of(ty).flaw.as_ref().map_or(Ok(()), |flaw| Err(Problem::unsupported(span, flaw))),
        }
    }

    pub fn dereference(&mut self, pointer: Operand, span: Span) -> Result<Place> {
        let Some(pointee) = pointer.ty.pointee() else {
            return Err(Problem::new(span, format!("expected a pointer, found `{}`", self.spell(&pointer.ty))));
        };
        self.admit(pointee, span)?;
        match &pointer.value {
            Value::Address(place) if place.ty == *pointee => Ok(place.clone()),
            Value::Address(Place { ty: Type::Array(element, _), .. }) if **element == *pointee => {
                let first = self.terms.int(0);
                self.element(pointer, first, span)
            }
            _ if self.layouts.is_opaque(pointee) => {
                Err(Problem::unsupported(span, &format!("the memory behind a `{}`", self.spell(&pointer.ty))))
            }
            _ => Ok(Place::object(self.pointer(&pointer, span)?, pointee, Some(span))),
        }
    }

    fn member(&mut self, base: &Place, name: &str, span: Span) -> Result<Place> {
        let Type::Record(record) = base.ty else {
            let hint = if base.ty.pointee().is_some() { "; write `->` after a pointer" } else { "" };
            return Err(Problem::new(span, format!("`{}` has no fields{hint}", self.spell(&base.ty))));
        };
        let Some((offset, ty)) = self.layouts.member(record, name) else {
            return Err(Problem::new(span, format!("`{}` has no field `{name}`", self.spell(&base.ty))));
        };
        match &self.unit.records[record] {
            record if record.system => Err(Problem::unsupported(span, "a field of a library's struct")),
            record if record.is_union => Ok(base.unmodelled_part(ty)),
            _ => Ok(base.part(offset, ty)),
        }
    }

    fn element(&mut self, array: Operand, index: Term, span: Span) -> Result<Place> {
        let (mut place, element, length) = match (&array.value, array.ty.pointee()) {
            (Value::Address(place @ Place { ty: Type::Array(element, length), .. }), Some(wanted))
                if **element == *wanted =>
            {
                (place.clone(), wanted.clone(), *length)
            }
            _ if self.terms.as_int(index) == Some(0) => return self.dereference(array, span),
            _ => return Err(Problem::unsupported(span, "indexing a pointer, which is pointer arithmetic,")),
        };
        let length = length.ok_or_else(|| Problem::unsupported(span, "indexing an array of unknown length"))?;
        self.validate(&mut place);
        let inside = self.terms.within(index, Range { low: 0, high: i128::from(length) - 1 });
        self.check(CheckKind::InvalidPointer, span, inside);
        Ok(match modelled_length(&place.ty) {
            Some(length) if place.is_modelled => Place { index: Some((index, length)), ..place.part(0, element) },
            _ => place.unmodelled_part(element),
        })
    }

    /// Checks the pointer that the place is reached through, once.
    pub fn validate(&mut self, place: &mut Place) {
        if let Storage::Object { pointer, ty, unchecked } = &mut place.storage
            && let Some(span) = unchecked.take()
        {
            self.check_access(*pointer, &ty.clone(), span);
        }
    }

    pub fn address(&mut self, mut place: Place) -> Operand {
        let ty = place.ty.clone().pointer();
        if let Storage::Object { pointer, ty: whole, .. } = place.storage.clone() {
            if whole == place.ty && place.is_modelled {
                return Operand::scalar(pointer, ty);
            }
            self.validate(&mut place);
            // The address of a link is the cell itself, seen as a variable that holds a pointer.
            if place.is_modelled
                && place.ty.pointee().is_some()
                && self.layouts.of(&whole).link.is_some_and(|link| link.0 == place.offset)
            {
                return Operand::scalar(pointer, ty);
            }
        }
        Operand { value: Value::Address(place), ty }
    }

    pub fn field(&mut self, field: Field) -> Term {
        if let Some(&variable) = self.fields.get(&field) {
            return variable;
        }
        let kind = match &field {
            Field::Member(ty, leaf) => match self.kind_of(&self.layouts.of(ty).leaves[*leaf].ty) {
                Some(Kind::Int(int_type)) => Kind::IntField(int_type),
                _ => {
                    self.facts.pointer_fields.insert((ty.clone(), *leaf));
                    Kind::CellField
                }
            },
            Field::Status | Field::Allocated => Kind::IntField(IntType::unsigned(3)),
            Field::Tag => Kind::IntField(IntType::unsigned(32)),
            Field::Owner | Field::Container => Kind::CellField,
        };
        let variable = self.variable(kind);
        self.inputs.push(variable);
        self.shared.insert(variable, Effect::Field(field.clone()));
        self.fields.insert(field, variable);
        variable
    }

    pub fn read_field(&mut self, field: Field, cell: Term) -> Term {
        let table = self.field(field);
        self.terms.read(table, cell)
    }

    pub fn write_field(&mut self, field: Field, cell: Term, value: Term) {
        let table = self.field(field);
        let written = self.terms.write(table, cell, value);
        self.assign(table, written);
    }

    pub fn write_link(&mut self, cell: Term, target: Term) {
        let updated = self.terms.update(self.heap, cell, target);
        self.assign(self.heap, updated);
    }

    /// A leaf of the storage, without any check.
    pub fn read_leaf(&mut self, storage: &Storage, leaf: usize) -> Option<Term> {
        match storage {
            Storage::Variables { leaves, .. } => leaves[leaf],
            Storage::Object { pointer, ty, .. } => {
                let layout = self.layouts.of(ty);
                self.kind_of(&layout.leaves[leaf].ty)?;
                Some(match layout.link {
                    Some((link, _)) if link == leaf => self.terms.next(self.heap, *pointer),
                    _ => self.read_field(Field::Member(ty.clone(), leaf), *pointer),
                })
            }
            Storage::Unmodelled => None,
        }
    }

    pub fn write_leaf(&mut self, storage: &Storage, leaf: usize, value: Term) {
        match storage {
            Storage::Variables { leaves, .. } => {
                leaves[leaf].into_iter().for_each(|variable| self.assign(variable, value))
            }
            Storage::Object { pointer, ty, .. } => match self.layouts.of(ty).link {
                Some((link, _)) if link == leaf => self.write_link(*pointer, value),
                _ => {
                    if self.tracks_owner(ty, leaf) && !value.is_sink() {
                        self.write_field(Field::Owner, value, *pointer);
                    }
                    self.write_field(Field::Member(ty.clone(), leaf), *pointer, value);
                }
            },
            Storage::Unmodelled => {}
        }
    }

    /// The modelled leaves of the place, without any check.
    pub fn read_leaves(&mut self, place: &Place) -> Vec<Option<Term>> {
        let Some((index, length)) = place.index else {
            let count = self.layouts.of(&place.ty).leaves.len();
            return (0..count).map(|leaf| self.read_leaf(&place.storage, place.offset + leaf)).collect();
        };
        let mut chosen = None;
        for at in 0..length {
            let (element, position) = (self.read_leaf(&place.storage, place.offset + at), self.terms.int(at as i128));
            let here = self.terms.eq(index, position);
            chosen = element.map(|element| self.terms.ite(here, element, chosen.unwrap_or(element)));
        }
        vec![chosen]
    }

    /// What the place holds, without any check.
    pub fn value_of(&mut self, place: &Place) -> Operand {
        Self::from_leaves(self.read_leaves(place), place.ty.clone())
    }

    pub fn load(&mut self, mut place: Place, span: Span) -> Result<Operand> {
        self.admit(&place.ty, span)?;
        self.validate(&mut place);
        let ty = place.ty.clone();
        if let Type::Array(element, _) = &ty {
            return Ok(Operand { ty: Type::Pointer(element.clone()), value: Value::Address(place) });
        }
        if !place.is_modelled {
            return self.arbitrary_operand(&ty, Source::Unmodelled, span);
        }
        self.assume_payloads_of(&place);
        let leaves = self.read_leaves(&place);
        for &leaf in leaves.iter().flatten().filter(|_| !self.is_c()).collect::<Vec<_>>() {
            let rank = self.first_reads.len();
            self.first_reads.entry(leaf).or_insert(rank);
        }
        Ok(Self::from_leaves(leaves, ty))
    }

    pub fn from_leaves(leaves: Vec<Option<Term>>, ty: Type) -> Operand {
        let value = match (&ty, &leaves[..]) {
            (Type::Record(_), _) => Value::Leaves(leaves),
            (_, &[Some(term)]) => Value::Scalar(term),
            _ => Value::Opaque,
        };
        Operand { value, ty }
    }

    /// Stores a value that already has the place's type, and returns the pointers that it overwrites.
    pub fn overwrite(&mut self, mut place: Place, value: &Operand, span: Span) -> Result<Vec<(Term, Type)>> {
        self.validate(&mut place);
        if let Storage::Variables { leaves, .. } = &place.storage
            && leaves.iter().flatten().any(|&leaf| self.terms.as_symbol(leaf).is_none())
        {
            return Err(Problem::unsupported(span, "assigning to this value"));
        }
        let mut leaves = self.leaves_of(value, span)?;
        let layout = self.layouts.of(&place.ty);
        if !place.is_modelled {
            let holds_pointer = layout.leaves.iter().zip(&leaves).any(|(leaf, value)| {
                leaf.ty.pointee().is_some() && *value != Some(Term::NULL) && *value != self.static_text
            });
            return if holds_pointer {
                Err(Problem::unsupported(span, "a pointer in a union, or in a large or nested array,"))
            } else {
                Ok(Vec::new())
            };
        }
        self.in_flight.retain(|(pointer, _)| !leaves.contains(&Some(*pointer)));
        let lost = self.pointers_in(&place);
        // With several writes to make, the first must not change what the others read.
        if leaves.len() > 1 || place.index.is_some() {
            leaves.iter_mut().flatten().for_each(|leaf| *leaf = self.pin(*leaf));
            if let Value::Address(pinned) =
                self.pin_operand(Operand { value: Value::Address(place.clone()), ty: Type::Void }).value
            {
                place = pinned;
            }
        }
        match (place.index, &leaves[..]) {
            (Some((index, length)), &[Some(value)]) => {
                for at in 0..length {
                    let (old, position) =
                        (self.read_leaf(&place.storage, place.offset + at), self.terms.int(at as i128));
                    let here = self.terms.eq(index, position);
                    let new = self.terms.ite(here, value, old.unwrap_or(value));
                    if here != Term::FALSE {
                        self.write_leaf(&place.storage, place.offset + at, new);
                    }
                }
            }
            _ => {
                for (leaf, value) in leaves.into_iter().enumerate() {
                    value.into_iter().for_each(|value| self.write_leaf(&place.storage, place.offset + leaf, value));
                }
            }
        }
        Ok(lost)
    }

    pub fn leaves_of(&mut self, operand: &Operand, span: Span) -> Result<Vec<Option<Term>>> {
        Ok(match (&operand.value, &operand.ty) {
            (Value::Leaves(leaves), _) => leaves.clone(),
            (Value::Opaque, _) => vec![None],
            (_, Type::Pointer(_)) => vec![Some(self.pointer(operand, span)?)],
            _ => vec![Some(self.integer(operand, span)?)],
        })
    }

    /// Any value of the type. Pointers in it can only point to opaque memory.
    pub fn arbitrary_operand(&mut self, ty: &Type, source: Source, span: Span) -> Result<Operand> {
        if self.spec.is_some() {
            return Err(Problem::new(span, "this value is not modelled, so an annotation cannot use it"));
        }
        let mut leaves = Vec::new();
        for leaf in &self.layouts.of(ty).leaves {
            if leaf.ty.pointee().is_some_and(|pointee| !self.layouts.is_opaque(pointee)) {
                return Err(Problem::unsupported(
                    span,
                    &format!("a `{}` from outside the model", self.spell(&leaf.ty)),
                ));
            }
            let kind = self.kind_of(&leaf.ty);
            if kind == Some(Kind::Cell) {
                // The pointer need not come from `malloc`, so there must be such an object for it to be.
                self.lasting_text();
            }
            let term =
                kind.map(|kind| self.arbitrary(kind, if kind == Kind::Cell { Source::Unmodelled } else { source }));
            if let (Some(pointer), Some(Kind::Cell), true) = (term, kind, self.terms.logic().sentinels) {
                let set = self.terms.ne(pointer, Term::UNSET);
                self.assume(set);
            }
            leaves.push(term);
        }
        Ok(Self::from_leaves(leaves, ty.clone()))
    }
}
