//! Declarations, and what the variables in scope let the user name.

use super::builder::{Binder, Builder};
use super::memory::Status;
use super::value::{Operand, Place, Storage, Value};
use crate::logic::Term;
use crate::program::{Binding, Role, Scope, through};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Initializer, VariableId};
use crate::syntax::types::Type;

/// How many pointers deep the fields of headers are given names.
const MAX_NAMING_DEPTH: usize = 2;

/// The frame of a binding that the user cannot name anywhere.
const NO_FRAME: u32 = u32::MAX;

#[derive(Clone)]
pub(super) struct Local {
    /// The type of the binding's value.
    pub ty: Type,
    pub origin: Origin,
}

#[derive(Clone)]
pub(super) enum Origin {
    /// A leaf of a variable, here.
    Leaf(Place),
    /// The address of a variable that lives in memory.
    Object,
    /// A leaf of the object that `holder` points to.
    Field { holder: Term, holder_type: Type },
    /// A value that is kept for the whole call, such as a parameter's at entry.
    Kept,
    /// A variable that is known by its value. Only jumps past its declaration need to see it.
    Constant,
}

impl<'a> Builder<'_, 'a> {
    /// Makes room for a variable, without giving it a value.
    pub fn allocate_variable(&mut self, id: VariableId) -> Result<Place> {
        let variable = self.unit.variable(id);
        if !self.facts.escaped.contains(&id) {
            return self.variables_for(Some(id), &variable.ty, variable.span);
        }
        self.admit(&variable.ty, variable.span)?;
        let object = self.new_cell();
        self.set_up_object(object, &variable.ty);
        Ok(Place::object(object, &variable.ty, None))
    }

    pub fn declaration(&mut self, id: VariableId, initializer: Option<&Initializer<'a>>) -> Result<()> {
        let variable = self.unit.variable(id);
        let comes_last = self.facts.escaped.contains(&id) && !variable.read_by_own_initializer;
        if let Some(initializer) = initializer.filter(|_| comes_last) {
            return self.declare_in_memory(id, initializer);
        }
        let place = self.allocate_variable(id)?;
        self.binders.insert(id, Binder::Place(place.clone()));
        let Some(initializer) = initializer else {
            self.leave_unset(&place);
            self.bind_place(variable.name, &place);
            return Ok(());
        };
        let span = initializer.span();
        if variable.read_by_own_initializer {
            self.leave_unset(&place);
        }
        let outer = self.scope;
        self.full_expression(span, |builder| {
            builder.scope = outer;
            match initializer {
                Initializer::Single(expr) if variable.ty.pointee().is_some() => {
                    let value = builder.converted(expr, &variable.ty)?;
                    builder.bind_first_value(id, &place, value, span)
                }
                _ => builder.initialize(&place, initializer).map(|()| builder.bind_place(variable.name, &place)),
            }
        })
    }

    /// The object is made after its first value, since no invariant of a loop in the initializer could say that
    /// nothing points to it.
    fn declare_in_memory(&mut self, id: VariableId, initializer: &Initializer<'a>) -> Result<()> {
        let (variable, span) = (self.unit.variable(id), initializer.span());
        let (draft, outer) = (self.temporary_place(&variable.ty, variable.span)?, self.scope);
        // `sizeof` may name it.
        self.binders.insert(id, Binder::Place(draft.clone()));
        self.full_expression(span, |builder| {
            builder.scope = outer;
            builder.initialize(&draft, initializer).map(|()| builder.bind_place(variable.name, &draft))
        })?;
        self.scope = outer;
        let place = self.allocate_variable(id)?;
        for (at, value) in self.read_leaves(&draft).into_iter().enumerate() {
            value.into_iter().for_each(|value| self.write_leaf(&place.storage, at, value));
        }
        self.bind_place(variable.name, &place);
        self.binders.insert(id, Binder::Place(place));
        Ok(())
    }

    /// Brings a variable into scope with a value. One that never changes simply stands for a known address.
    pub fn bind_first_value(&mut self, id: VariableId, place: &Place, value: Operand, span: Span) -> Result<()> {
        let variable = self.unit.variable(id);
        let is_fixed = !variable.changes && !self.facts.order_sensitive.contains(&span);
        if is_fixed && matches!(value.value, Value::Address(_)) {
            let constant = self.pin_operand(value);
            self.push_binding(String::new(), Term::NULL, Type::Void, Origin::Constant);
            if let Value::Address(target) = &constant.value {
                self.name_target(variable.name, target);
            }
            self.binders.insert(id, Binder::Constant(constant));
        } else {
            self.overwrite(place.clone(), &value, span)?;
            self.binders.insert(id, Binder::Place(place.clone()));
            self.bind_place(variable.name, place);
        }
        Ok(())
    }

    /// Lets `*name` or `name->field` stand for a variable of the caller's. They are names only, and no roots.
    fn name_target(&mut self, name: &str, target: &Place) {
        if target.is_modelled
            && matches!(target.storage, Storage::Variables { .. })
            && !matches!(target.ty, Type::Array(..))
        {
            for (leaf, value) in self.layouts.of(&target.ty).leaves.iter().zip(self.read_leaves(target)) {
                if let Some(value) = value {
                    self.push_binding(through(name, &leaf.path), value, leaf.ty.clone(), Origin::Constant);
                    self.locals.last_mut().into_iter().for_each(|local| local.ty = Type::Void);
                }
            }
        }
    }

    pub fn bind_place(&mut self, name: &str, place: &Place) {
        if let Storage::Object { pointer, ty, .. } = &place.storage {
            self.push_binding(format!("&{name}"), *pointer, ty.clone().pointer(), Origin::Object);
        }
        let layout = self.layouts.of(&place.ty);
        for (at, (leaf, value)) in layout.leaves.iter().zip(self.read_leaves(place)).enumerate() {
            if let Some(value) = value {
                let origin = Origin::Leaf(place.part(at, leaf.ty.clone()));
                self.bind_value(format!("{name}{}", leaf.path), value, &leaf.ty, origin, 0);
            }
        }
    }

    /// Lets inference speak of the results that wait for the current call, such as the first in `f(g(), g())`.
    pub fn bind_results(&mut self) {
        for (pointer, target) in self.in_flight.clone() {
            let first = self.bindings.len();
            self.bind_value("result".into(), pointer, &target.pointer(), Origin::Kept, 0);
            self.bindings[first..].iter_mut().for_each(|binding| binding.frame = NO_FRAME);
        }
    }

    pub fn bind_value(&mut self, name: String, value: Term, ty: &Type, origin: Origin, depth: usize) {
        self.push_binding(name.clone(), value, ty.clone(), origin);
        let Some(target) = ty.pointee().filter(|target| !self.layouts.is_opaque(target) && depth < MAX_NAMING_DEPTH)
        else {
            return;
        };
        let layout = self.layouts.of(target);
        if layout.flaw.is_some() {
            return;
        }
        let object = Place::object(value, target, None);
        for (at, leaf) in layout.leaves.iter().enumerate() {
            // A cell's link and numbers are the list itself; only its payload pointers need names.
            let is_payload = leaf.ty.pointee().is_some() && layout.link.is_none_or(|link| link.0 != at);
            if let Some(field) = (is_payload || !layout.is_cell).then(|| self.read_leaf(&object.storage, at)).flatten()
            {
                let name = through(&name, &leaf.path);
                let origin = Origin::Field { holder: value, holder_type: target.clone() };
                self.bind_value(name, field, &leaf.ty, origin, depth + 1);
            }
        }
    }

    fn push_binding(&mut self, name: String, value: Term, ty: Type, origin: Origin) {
        let role = match ty.pointee() {
            None => Role::Number,
            Some(target) if self.layouts.is_linked(target) => {
                let layout = self.layouts.of(target);
                let class = layout.link.map_or(0, |link| link.1.0);
                if layout.is_cell { Role::Cell { class } } else { Role::Holder { class } }
            }
            Some(target) => {
                let target = self.layouts.object_type(target);
                let usable = self.usable(value, &target);
                Role::Block {
                    usable,
                    freeable: if self.may_be_freed(&target) { self.freeable(value, &target) } else { usable },
                }
            }
        };
        self.bindings.push(Binding {
            name,
            value,
            role,
            frame: self.frame.number,
            is_global: false,
            outer: self.scope,
        });
        self.locals.push(Local { ty, origin });
        self.scope = Scope(Some(self.bindings.len() as u32 - 1));
    }

    /// The bindings of `inner` that `outer` lacks, innermost first.
    pub fn between(&self, inner: Scope, outer: Scope) -> Vec<usize> {
        let (mut left, mut inner, mut outer) = (Vec::new(), inner, outer);
        while let Some(index) = inner.0.filter(|_| inner != outer) {
            if inner.0 > outer.0 {
                left.push(index as usize);
                inner = self.bindings[index as usize].outer;
            } else if let Some(other) = outer.0 {
                outer = self.bindings[other as usize].outer;
            }
        }
        left
    }

    /// Ends the life of the variables that `outer` lacks. The current scope is left as it is.
    pub fn close_scope(&mut self, outer: Scope, span: Span) {
        if !self.is_c() {
            return;
        }
        let dying = self.between(self.scope, outer);
        let mut lost = Vec::new();
        for &index in &dying {
            if let Origin::Leaf(place) = self.locals[index].origin.clone() {
                lost.extend(self.pointers_in(&place));
            }
        }
        for &index in &dying {
            if let Local { ty: Type::Pointer(ty), origin: Origin::Object } = self.locals[index].clone() {
                self.facts.expiring.insert(self.layouts.object_type(&ty));
                self.release(self.bindings[index].value, &ty);
            }
        }
        self.check_dropped_with(&lost, &dying, span);
    }

    /// A jump lands among variables whose declarations it did not run.
    pub fn skip_declarations(&mut self, target: Scope, span: Span) -> Result<()> {
        for index in self.between(target, self.scope) {
            match self.locals[index].origin.clone() {
                Origin::Leaf(place) => self.leave_unset(&place),
                Origin::Object | Origin::Constant => {
                    return Err(Problem::unsupported(
                        span,
                        "a jump past the declaration of a variable that holds or has an address",
                    ));
                }
                Origin::Field { .. } | Origin::Kept => {}
            }
        }
        Ok(())
    }

    /// What C's types say about the pointers in scope, which forgetting the heap would otherwise lose.
    pub fn typing_facts(&mut self) -> Vec<Term> {
        if !self.is_c() {
            return Vec::new();
        }
        let in_scope: Vec<usize> = self.scope.walk(&self.bindings).collect();
        let text = self.static_text.filter(|_| self.has_status_kept(&Type::Void));
        let mut facts = Vec::from_iter(text.map(|text| self.has_status(text, Status::Pinned)));
        for &index in &in_scope {
            let (Local { ty, origin }, value) = (self.locals[index].clone(), self.bindings[index].value);
            if let (Origin::Object, Some(target)) = (&origin, ty.pointee()) {
                facts.push(self.is_live(value, target));
            }
            // A `T **` may point at a cell's link, unless it is a variable's own address.
            let is_slot = |local: &Local| {
                matches!(local.ty.pointee(), Some(Type::Pointer(_))) && !matches!(local.origin, Origin::Object)
            };
            let is_alias = |local: &Local| matches!(local.origin, Origin::Constant);
            let is_unlike =
                |other: &Local| other.ty != ty && !is_slot(other) && !is_alias(other) && !is_alias(&self.locals[index]);
            for &other in in_scope.iter().filter(|&&other| is_unlike(&self.locals[other])) {
                let source = self.bindings[other].value;
                match (self.bindings[index].role, self.bindings[other].role) {
                    (
                        Role::Cell { class } | Role::Holder { class },
                        Role::Cell { class: other } | Role::Holder { class: other },
                    ) if class < other => {
                        facts.push(self.terms.disjoint(self.heap, value, source));
                    }
                    (Role::Holder { class }, Role::Cell { class: other } | Role::Holder { class: other })
                        if class == other && !is_slot(&self.locals[index]) =>
                    {
                        let (reached, is_sink) =
                            (self.terms.is_path(self.heap, source, value), self.terms.is_sink(value));
                        facts.push(self.terms.implies(reached, is_sink));
                    }
                    _ => {}
                }
            }
        }
        facts
    }
}
