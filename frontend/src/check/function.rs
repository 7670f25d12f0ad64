//! Declarations and definitions of functions.

use super::declaration::Declaration;
use super::statement::BodyState;
use super::{Checker, Context, Entity, builtin, prototypes};
use crate::ir::{self, Linkage};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, Declarator, Definition, Parameters, StorageClass};
use crate::typed::types::{Signature, Ty};
use crate::typed::{Body, Function, FunctionId, Storage, VariableId};

impl<'a> Checker<'a> {
    pub(super) fn add_function(&mut self, name: &'a str, ty: Ty, span: Span, is_system: bool) -> FunctionId {
        let is_in_header = self.input.map.is_in_header(span.start);
        self.unit.functions.push(Function {
            name,
            span,
            start: span,
            ty,
            linkage: Linkage::External,
            attributes: ir::Attributes { is_system, is_in_header, ..ir::Attributes::default() },
            is_exported: false,
            is_defined: false,
            is_used: false,
            is_overloaded: false,
            parameter_names: Vec::new(),
            contracts: Vec::new(),
            body: None,
            error: None,
            unmodelled: None,
            link_name: None,
            alias: None,
            intrinsic: builtin::intrinsic(name, self.unit.dialect),
        });
        FunctionId(self.unit.functions.len() as u32 - 1)
    }

    pub(super) fn declare_function(
        &mut self,
        declaration: &Declaration<'_>,
        parameters: Option<&Parameters>,
    ) -> Result<FunctionId> {
        let &Declaration { name, span, ty, specifiers, attributes } = declaration;
        let id = match self.names.linked.get(&name) {
            Some(&Entity::Function(id, _)) => id,
            Some(_) => return Err(self.already_declared(name, span)),
            None => {
                let id = self.add_function(self.text(name), ty, span, self.input.map.is_in_system_header(span.start));
                self.names.linked.insert(name, Entity::Function(id, ty));
                id
            }
        };
        let is_prototype = |ty| self.unit.types.signature(ty).is_some_and(|signature| signature.is_prototype);
        // A declaration without a prototype keeps the one that is in sight.
        let visible = match self.names.ordinary.get(name) {
            Some(Entity::Function(_, earlier)) if is_prototype(earlier) && !is_prototype(ty) => earlier,
            _ => ty,
        };
        let takes_over = !self.unit[id].is_defined && (is_prototype(ty) || !is_prototype(self.unit[id].ty));
        let visible = match self.names.ordinary.get(name) {
            Some(Entity::Function(_, earlier)) if self.unit.types.are_compatible(earlier, visible) => {
                self.unit.types.composite(visible, earlier)
            }
            _ => visible,
        };
        if !matches!(self.names.ordinary.get_local(name), None | Some(Entity::Function(..))) {
            return Err(self.already_declared(name, span));
        }
        self.names.ordinary.bind(name, Entity::Function(id, visible));
        let names = self.input.names;
        let function = &mut self.unit.functions[id.index()];
        if takes_over {
            function.ty = ty;
            if !function.attributes.is_system {
                let list = parameters.iter().flat_map(|parameters| &parameters.list);
                function.parameter_names = list.map(|one| one.declarator.name.map(|name| names.text(name))).collect();
            }
        }
        if specifiers.storage == StorageClass::Static {
            function.linkage = Linkage::Internal;
        } else if attributes.is_weak && function.linkage == Linkage::External {
            function.linkage = Linkage::Weak;
        }
        let is_gnu_inline = attributes.is_gnu_inline || self.unit.types.machine.has_gnu_inline;
        function.is_exported |= !specifiers.is_inline || (specifiers.storage == StorageClass::Extern) != is_gnu_inline;
        let own = &mut function.attributes;
        own.never_returns |= attributes.never_returns;
        own.is_pure |= attributes.is_pure;
        own.is_inline |= specifiers.is_inline;
        own.constructor = attributes.constructor.or(own.constructor);
        own.destructor = attributes.destructor.or(own.destructor);
        // The C library renames its functions only to choose among versions of them.
        if let Some(link_name) = attributes.link_name
            && !self.input.map.is_in_system_header(span.start)
        {
            function.link_name = Some(link_name.into());
        }
        self.names.aliases.extend(attributes.alias.map(|target| (name, target.into())));
        if let Some(unknown) = attributes.unknown {
            function.is_overloaded |= names.text(unknown.symbol).trim_matches('_') == "overloadable";
            function.unmodelled = Some(format!("the attribute `{}`", names.text(unknown.symbol)).into());
        }
        Ok(id)
    }

    pub(super) fn definition(&mut self, definition: Box<Definition>) -> Result<()> {
        let Definition { specifiers, declarator, old_style, contract, .. } = &*definition;
        let (Some(name), span) = (declarator.name, declarator.span) else { return Ok(()) };
        let base = self.base_type(specifiers)?;
        let ty = self.declared_type(base, declarator)?;
        let attributes = self.attributes_of(specifiers, declarator)?;
        let id = self.declare_function(&Declaration { name, span, ty, specifiers, attributes }, None)?;
        let text = self.text(name);
        let is_extern = specifiers.storage == StorageClass::Extern;
        let is_gnu_inline = attributes.is_gnu_inline || self.unit.types.machine.has_gnu_inline;
        // Without line markers, glibc's inline functions are known by their spelling.
        let looks_like_glibc = specifiers.is_glibc_inline && (is_extern || text.starts_with("__"));
        let is_system = self.input.map.is_in_system_header(span.start)
            || looks_like_glibc && !self.input.settings.has_system_headers;
        // Such a body is only a faster twin of one that is defined elsewhere.
        let is_twin = specifiers.is_inline && is_extern && (is_gnu_inline || looks_like_glibc && is_system);
        let is_overload = self.unit[id].is_overloaded && is_system;
        // The spelling may be the program's own too, so by itself it sets aside only the body of a standard function.
        let is_library = || {
            self.input.map.is_in_system_header(span.start)
                || text.ends_with("_unlocked")
                || prototypes::find(text).is_some()
        };
        if builtin::overrides_body(text)
            || is_overload
            || is_twin && (is_system && is_library() || self.unit[id].is_defined)
        {
            self.unit[id].attributes.is_system |= is_system;
            return Ok(());
        }
        if is_twin && !is_system && prototypes::find(text).is_some() {
            self.unit[id].unmodelled = Some("an inline body that may or may not replace the library's function".into());
        }
        let is_replaced = |earlier: Box<Definition>| {
            earlier.specifiers.is_inline && earlier.specifiers.storage == StorageClass::Extern
        };
        if self.unit[id].is_defined
            && !self.unit[id].is_overloaded
            && !self.deferred.remove(&id).is_some_and(is_replaced)
        {
            return Err(Problem::new(span, format!("`{text}` is defined twice")));
        }
        let ty = self.defined_type(id, ty, &definition)?;
        let is_in_header = self.input.map.is_in_header(span.start);
        let function = &mut self.unit[id];
        (function.ty, function.span, function.start, function.is_defined) = (ty, span, specifiers.start, true);
        (function.attributes.is_system, function.attributes.is_in_header) = (is_system, is_in_header);
        contract.iter().for_each(|contract| self.add_contract(id, declarator, old_style, contract));
        // In the dialect, a function may be called before it is declared.
        if is_system || is_twin || !self.is_c() {
            self.deferred.insert(id, definition);
        } else {
            self.check_body(id, &definition);
        }
        Ok(())
    }

    /// A definition without a prototype receives promoted arguments, unless an earlier prototype says otherwise.
    fn defined_type(&mut self, id: FunctionId, ty: Ty, definition: &Definition) -> Result<Ty> {
        let Some(own) = self.unit.types.signature(ty).filter(|own| !own.is_prototype).cloned() else { return Ok(ty) };
        let variables = self.scoped(|checker| checker.parameters(&definition.declarator, &definition.old_style))?;
        self.lengths.clear();
        let earlier = self.unit.types.signature(self.unit[id].ty).cloned();
        let signature =
            match earlier.filter(|earlier| earlier.is_prototype && earlier.parameters.len() == variables.len()) {
                Some(earlier) => Signature { result: own.result, ..earlier },
                None => Signature {
                    parameters: variables.iter().map(|&id| self.unit.types.argument_type(self.unit[id].ty)).collect(),
                    ..own
                },
            };
        Ok(self.unit.types.function(signature))
    }

    /// Declares a function's parameters in the current scope.
    pub(super) fn parameters(
        &mut self,
        declarator: &Declarator,
        old_style: &[ast::Declaration],
    ) -> Result<Vec<VariableId>> {
        let list = declarator.parameters().map_or(&[][..], |parameters| &parameters.list);
        let declare = |checker: &mut Self, base, declarator: &Declarator| {
            let (ty, span) = (checker.parameter_type(base, declarator)?, declarator.span);
            let id = checker.add_variable(declarator.name, ty, span, Storage::Parameter);
            declarator.name.map_or(Ok(()), |name| checker.declare(name, span, Entity::Variable(id))).map(|()| id)
        };
        let forward = declarator.parameters().map_or(&[][..], |parameters| &parameters.forward);
        for parameter in forward {
            let base = self.base_type(&parameter.specifiers)?;
            declare(self, base, &parameter.declarator)?;
        }
        for declaration in old_style {
            let base = self.base_type(&declaration.specifiers)?;
            for ast::InitDeclarator { declarator, .. } in &declaration.declarators {
                if let Some(name) =
                    declarator.name.filter(|&name| list.iter().all(|one| one.declarator.name != Some(name)))
                {
                    let message = format!("expected `;` before the declaration of `{}`", self.text(name));
                    return Err(Problem::new(declarator.span, message));
                }
                declare(self, base, declarator)?;
            }
        }
        let mut ids = Vec::with_capacity(list.len());
        for parameter in list {
            let id = match parameter.declarator.name.and_then(|name| self.names.ordinary.get_local(name)) {
                Some(Entity::Variable(id)) if old_style.len() + forward.len() > 0 && !ids.contains(&id) => id,
                _ => {
                    let base = self.base_type(&parameter.specifiers)?;
                    declare(self, base, &parameter.declarator)?
                }
            };
            if !(self.unit[id].ty.is(Ty::VOID) && self.unit[id].name.is_none()) {
                self.require_size(id)?;
                ids.push(id);
            }
        }
        Ok(ids)
    }

    fn check_body(&mut self, id: FunctionId, definition: &Definition) {
        self.body.reset(Some(id));
        let body = self.scoped(|checker| {
            let parameters = checker.parameters(&definition.declarator, &definition.old_style)?;
            let result = checker.result_type(id);
            if !result.is(Ty::VOID) && checker.unit.types.size(result).is_none() {
                let message = format!("the result has the incomplete type `{}`", checker.spell(result));
                return Err(Problem::new(definition.declarator.span, message));
            }
            let mut prologue = std::mem::take(&mut checker.lengths);
            if checker.unit[id].name == "main" {
                prologue.append(&mut checker.startup.assignments);
            }
            let block = checker.block_in_this_scope(&definition.body.statements, definition.body.end)?;
            let (is_loop_head, addressed_labels) = checker.body.labels.finish(checker.input.names)?;
            Ok(Body { parameters, prologue, block, is_loop_head, addressed_labels })
        });
        match body {
            Ok(body) => self.unit[id].body = Some(body.into()),
            Err(problem) => {
                self.unit[id].error.get_or_insert(problem);
                (self.body, self.context, self.lengths) = (BodyState::default(), Context::Code, Vec::new());
            }
        }
        self.body.reset(None);
    }

    pub(super) fn result_type(&self, id: FunctionId) -> Ty {
        self.unit.signature(id).result
    }

    pub(super) fn note_use(&mut self, id: FunctionId) {
        self.unit[id].is_used = true;
    }

    /// Checks the user's own bodies, and those of the system's that are reached.
    pub(super) fn check_deferred_bodies(&mut self) {
        loop {
            let is_needed = |id: &FunctionId| self.unit[*id].is_used || !self.unit[*id].attributes.is_system;
            let mut needed: Vec<FunctionId> = self.deferred.keys().copied().filter(is_needed).collect();
            if needed.is_empty() {
                return;
            }
            needed.sort_unstable();
            for id in needed {
                self.deferred.remove(&id).into_iter().for_each(|definition| self.check_body(id, &definition));
            }
        }
    }
}
