//! Declarations of variables and typedefs, in any scope.

use super::attribute::Attributes;
use super::{Checker, Context, Entity};
use crate::ir::Linkage;
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, Base, InitDeclarator, Specifiers, StorageClass};
use crate::syntax::symbol::Symbol;
use crate::typed::types::{Kind, Length, Qualifiers, Ty};
use crate::typed::{Declared, ExprId, ExprKind, Static, Storage, VariableId};

/// One declarator, with all that its declaration says of it.
pub(super) struct Declaration<'d> {
    pub name: Symbol,
    pub span: Span,
    pub ty: Ty,
    pub specifiers: &'d Specifiers,
    pub attributes: Attributes<'d>,
}

impl Checker<'_> {
    /// Returns what has to happen where the declaration stands.
    pub(super) fn declaration(&mut self, declaration: &ast::Declaration) -> Result<Vec<Declared>> {
        let (specifiers, pending, mut declared) = (&declaration.specifiers, self.lengths.len(), Vec::new());
        let base = if matches!(specifiers.base, Base::Inferred) { None } else { Some(self.base_type(specifiers)?) };
        for InitDeclarator { declarator, initializer, contract } in &declaration.declarators {
            let Some(name) = declarator.name else { continue };
            let (base, value) = match (base, initializer) {
                (Some(base), _) => (base, None),
                (None, Some(ast::Initializer::Single(expr))) => {
                    let value = self.value(expr)?;
                    (self.unit.types.qualified(self.ty(value), specifiers.qualifiers), Some(value))
                }
                (None, _) => (self.base_type(specifiers)?, None),
            };
            let ty = self.declared_type(base, declarator)?;
            let attributes = self.attributes_of(specifiers, declarator)?;
            declared.extend(self.lengths.drain(pending..).map(Declared::Effect));
            let mut one = Declaration { name, span: declarator.span, ty, specifiers, attributes };
            let is_function = self.unit.types.signature(ty).is_some();
            if initializer.is_some() && (is_function || specifiers.storage == StorageClass::Typedef) {
                return Err(Problem::new(
                    one.span,
                    format!("`{}` is no variable, so it takes no value", self.text(name)),
                ));
            }
            if is_function && specifiers.storage != StorageClass::Typedef {
                let id = self.declare_function(&one, declarator.parameters())?;
                contract.iter().for_each(|contract| self.add_contract(id, declarator, &[], contract));
                continue;
            }
            // Other code changes a global that is a register of the machine.
            let is_in_register = specifiers.is_register && self.names.ordinary.depth() == 0;
            let qualifiers = if is_in_register { Qualifiers::UNMODELLED } else { attributes.qualifiers() };
            one.ty = self.unit.types.qualified(ty, qualifiers);
            match specifiers.storage {
                StorageClass::Typedef => self.typedef(&one)?,
                StorageClass::None if self.names.ordinary.depth() > 0 => {
                    declared.push(self.local(&one, initializer.as_ref(), value)?);
                }
                _ => self.static_variable(&one, initializer.as_ref())?,
            }
        }
        declared.extend(self.lengths.drain(pending..).map(Declared::Effect));
        Ok(declared)
    }

    pub(super) fn static_assertion(&mut self, assertion: &ast::StaticAssertion) -> Result<()> {
        // `--width` makes the sizes differ from what the program knows of its target.
        let int = self.unit.types.machine.target().int;
        let is_real_target = u64::from(int.bits) == 8 * self.unit.types.size(Ty::INT).unwrap_or(0) && int.bits <= 32;
        let value = self.in_context(Context::Code, |checker| checker.integer_value(&assertion.condition))?;
        let Some(holds) = self.known_integer(value).or_else(|| self.may_be_folded(value).then_some(1)) else {
            return Err(Problem::new(assertion.condition.span, "a static assertion must be a constant"));
        };
        if holds == 0 && is_real_target && !self.unit.is_rough(value) {
            let separator = if assertion.message.is_empty() { "" } else { ": " };
            let message = format!("this static assertion fails{separator}{}", assertion.message);
            return Err(Problem::new(assertion.condition.span, message));
        }
        Ok(())
    }

    fn typedef(&mut self, &Declaration { name, span, ty, attributes, .. }: &Declaration<'_>) -> Result<()> {
        if let Kind::Record(id) = self.unit.types.kind(ty) {
            let text = self.text(name);
            let record = &mut self.unit.types.records[id.0 as usize];
            record.alias = record.alias.or(record.tag.is_none().then_some(text));
            record.is_transparent |= attributes.is_transparent;
        }
        let ty = self.unit.types.qualified(ty, attributes.type_qualifiers());
        let ty = attributes.alignment.map_or(ty, |bytes| ty.aligned_to(bytes));
        match self.names.ordinary.get_local(name) {
            Some(Entity::Type(earlier))
                if self.unit.types.are_compatible_unqualified(earlier, ty)
                    && earlier.qualifiers.with(Qualifiers::UNMODELLED)
                        == ty.qualifiers.with(Qualifiers::UNMODELLED) =>
            {
                if (earlier.requested_alignment(), earlier.qualifiers) != (ty.requested_alignment(), ty.qualifiers) {
                    self.names.ordinary.bind(name, Entity::Type(self.unit.types.qualified(ty, Qualifiers::UNMODELLED)));
                }
                Ok(())
            }
            _ => self.declare(name, span, Entity::Type(ty)),
        }
    }

    fn local(
        &mut self,
        &Declaration { name, span, ty, attributes, .. }: &Declaration<'_>,
        initializer: Option<&ast::Initializer>,
        inferred: Option<ExprId>,
    ) -> Result<Declared> {
        self.refuse_void(ty, Some(name), span)?;
        let id = self.add_variable(Some(name), ty, span, Storage::Local);
        self.declare(name, span, Entity::Variable(id))?;
        self.unit[id].alignment = attributes.alignment;
        if let Some(cleanup) = attributes.cleanup {
            let Some(Entity::Function(function, _)) = self.names.ordinary.get(cleanup.symbol) else {
                return Err(Problem::new(cleanup.span, format!("unknown function `{}`", self.text(cleanup.symbol))));
            };
            self.note_use(function);
            (self.unit[id].cleanup, self.unit[id].is_exposed) = (Some(function), true);
        }
        if self.unit.types.is_variable_length(ty) {
            if let Some(initializer) = initializer {
                return Err(Problem::new(initializer.span(), "an array of variable length takes no initializer"));
            }
            return Ok(Declared::Variable {
                id,
                size: Some(self.size_of(ty, span)?),
                value: None,
                mentions_itself: false,
            });
        }
        self.body.note_declaration(id);
        let (mut value, mut mentions_itself) = (None, false);
        if let Some(initializer) = initializer {
            let outer = self.body.watched.replace((id, false));
            let result = self.local_value(id, initializer, inferred);
            let is_named = std::mem::replace(&mut self.body.watched, outer).is_some_and(|(_, is_named)| is_named);
            let first = result?;
            // A name inside `sizeof` leaves no trace in the tree. A statement expression may hide one from the watch.
            if is_named || self.unit[first].has_aggregates {
                let mut visit = |part: ExprId| {
                    mentions_itself |= matches!(self.unit[part].kind, ExprKind::Variable(other) if other == id)
                };
                self.unit.tree.walk(first, &mut visit, &mut |_| {});
            }
            if let ExprKind::Initialized(_, entries) = self.unit[first].kind {
                self.unit.tree.initializers[entries.index()].mentions_itself = mentions_itself;
            }
            self.note_constant(id, first);
            value = Some(first);
        }
        self.require_size(id)?;
        Ok(Declared::Variable { id, size: None, value, mentions_itself })
    }

    fn local_value(
        &mut self,
        id: VariableId,
        initializer: &ast::Initializer,
        inferred: Option<ExprId>,
    ) -> Result<ExprId> {
        let ty = self.unit[id].ty;
        let entries = match (initializer, inferred) {
            (_, Some(value)) if self.unit.types.is_scalar(ty) => return self.assigned(value, ty),
            (ast::Initializer::Single(expr), _) if self.unit.types.is_scalar(ty) => {
                let value = self.value(expr)?;
                return self.assigned(value, ty);
            }
            _ => self.initializer(id, initializer, inferred)?,
        };
        if self.unit.types.is_scalar(ty) {
            let value = self.unit.tree.initializers[entries.index()].entries.last().and_then(|entry| entry.value);
            let zero = self.int(0, Ty::INT, initializer.span());
            return Ok(value.unwrap_or_else(|| self.convert(zero, ty)));
        }
        Ok(self.add(ExprKind::Initialized(id, entries), self.unit[id].ty, self.unit[id].span.to(initializer.span())))
    }

    pub(super) fn require_size(&self, id: VariableId) -> Result<()> {
        let variable = &self.unit[id];
        if self.unit.types.size(variable.ty).is_some() {
            return Ok(());
        }
        let what = variable.name.map_or("this object".into(), |name| format!("`{name}`"));
        Err(Problem::new(variable.span, format!("{what} has the incomplete type `{}`", self.spell(variable.ty))))
    }

    pub(super) fn add_static(&mut self, name: Option<Symbol>, ty: Ty, span: Span, linkage: Linkage) -> VariableId {
        let is_system = self.input.map.is_in_system_header(span.start);
        let (initializer, link_name, alias) = (None, None, None);
        let details = Static { linkage, owner: None, is_defined: false, initializer, is_system, link_name, alias };
        self.add_variable(name, ty, span, Storage::Static(details.into()))
    }

    fn static_variable(&mut self, declaration: &Declaration<'_>, initializer: Option<&ast::Initializer>) -> Result<()> {
        let &Declaration { name, span, ty, specifiers, attributes } = declaration;
        let is_extern = specifiers.storage == StorageClass::Extern;
        let is_local = self.names.ordinary.depth() > 0 && !is_extern;
        if !is_extern {
            self.refuse_void(ty, Some(name), span)?;
        }
        if self.unit.types.is_variable_length(ty) {
            return Err(Problem::new(span, "a static array's length must be a constant"));
        }
        let linked = if is_local { None } else { self.names.linked.get(&name) };
        let id = match linked {
            Some(&Entity::Variable(id)) => {
                let earlier = self.unit[id].ty;
                if !self.unit.types.are_compatible_unqualified(earlier, ty) {
                    return Err(self.conflict(name, span, earlier, ty));
                }
                let composite = self.unit.types.composite(earlier, ty);
                self.unit[id].ty = self.unit.types.qualified(composite, attributes.qualifiers());
                id
            }
            Some(_) => return Err(self.already_declared(name, span)),
            None => {
                let is_internal = specifiers.storage == StorageClass::Static || !self.is_c();
                let id = self.add_static(
                    Some(name),
                    ty,
                    span,
                    if is_internal { Linkage::Internal } else { Linkage::External },
                );
                if !is_local {
                    self.names.linked.insert(name, Entity::Variable(id));
                }
                id
            }
        };
        if !matches!(self.names.ordinary.get_local(name), Some(Entity::Variable(same)) if same == id) {
            self.declare(name, span, Entity::Variable(id))?;
        }
        let (text, owner) = (self.text(name), if is_local { self.body.function } else { None });
        let is_system = self.input.map.is_in_system_header(span.start);
        if !is_local {
            self.names.aliases.extend(attributes.alias.map(|target| (name, target.into())));
        }
        let variable = &mut self.unit.variables[id.index()];
        variable.alignment = variable.alignment.max(attributes.alignment);
        if let Storage::Static(details) = &mut variable.storage {
            if details.initializer.is_some() && initializer.is_some() {
                return Err(Problem::new(span, format!("`{text}` is defined twice")));
            }
            if initializer.is_some() || !is_extern && !details.is_defined {
                (details.is_defined, details.owner, details.is_system, variable.span) = (true, owner, is_system, span);
            }
            if attributes.is_weak && details.linkage == Linkage::External {
                details.linkage = Linkage::Weak;
            }
            details.link_name = attributes.link_name.map(String::from).or(details.link_name.take());
        }
        if let Some(ast::Initializer::Single(expr)) = initializer
            && !self.is_c()
            && !is_local
            && self.unit.types.is_scalar(ty)
        {
            let value = self.value(expr)?;
            if self.unit.evaluate(value).is_none() {
                let (target, value) = (self.add(ExprKind::Variable(id), ty, span), self.assigned(value, ty)?);
                let assignment = self.add(ExprKind::Assign(target, value), ty, span.to(expr.span));
                self.startup.assignments.push(assignment);
                self.unit[id].is_assigned = true;
                return Ok(());
            }
        }
        initializer.map_or(Ok(()), |initializer| self.initialize_static(id, initializer))
    }

    pub(super) fn initialize_static(&mut self, id: VariableId, initializer: &ast::Initializer) -> Result<()> {
        let entries =
            self.in_context(Context::StaticInitializer, |checker| checker.initializer(id, initializer, None))?;
        self.require_constants(id, entries)?;
        self.unit[id].as_static_mut().into_iter().for_each(|details| details.initializer = Some(entries));
        self.require_size(id)
    }

    /// Completes the types of tentative definitions, now that the file has ended.
    pub(super) fn complete_statics(&mut self) -> Result<()> {
        for id in (0..self.unit.variables.len() as u32).map(VariableId) {
            if self.unit[id].as_static().is_some_and(|details| details.is_defined) {
                if let Kind::Array(element, Length::Unknown) = self.unit.types.kind(self.unit[id].ty) {
                    self.unit[id].ty = self.unit.types.array(element, Length::Fixed(1));
                }
                self.require_size(id)?;
            }
        }
        Ok(())
    }

    pub(super) fn conflict(&self, name: Symbol, span: Span, earlier: Ty, later: Ty) -> Problem {
        let (name, earlier, later) = (self.text(name), self.spell(earlier), self.spell(later));
        let detail =
            if earlier == later { "another type".into() } else { format!("the type `{earlier}`, not `{later}`") };
        Problem::new(span, format!("`{name}` is already declared with {detail}"))
    }
}
