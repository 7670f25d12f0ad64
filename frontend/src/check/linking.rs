//! Joins the declarations that the linker would: aliases, assembler names, and `#pragma weak`.

use rustc_hash::FxHashMap;

use super::{Checker, Entity};
use crate::ir::Linkage;
use crate::typed::{FunctionId, Static, VariableId};

/// How many aliases may stand for one another in a row.
const MAX_ALIASES: usize = 64;

impl Checker<'_> {
    pub(super) fn resolve_link_names(&mut self) {
        for name in &self.input.settings.weak {
            let linkage = match self.input.names.find(name).and_then(|name| self.names.linked.get(&name)) {
                Some(&Entity::Function(id, _)) => Some(&mut self.unit[id].linkage),
                Some(&Entity::Variable(id)) => self.unit[id].as_static_mut().map(|details| &mut details.linkage),
                _ => None,
            };
            linkage
                .filter(|linkage| **linkage == Linkage::External)
                .into_iter()
                .for_each(|linkage| *linkage = Linkage::Weak);
        }
        let variables = (0..self.unit.variables.len() as u32).map(VariableId);
        let renamed: Vec<VariableId> = variables
            .filter(|&id| self.unit[id].as_static().is_some_and(|details| details.link_name.is_some()))
            .collect();
        let has_renamed = !renamed.is_empty() || self.unit.functions.iter().any(|it| it.link_name.is_some());
        if has_renamed || !self.names.aliases.is_empty() {
            self.join_names(&renamed);
        }
    }

    fn link_name(&mut self, entity: Entity) -> Option<&mut Option<String>> {
        match entity {
            Entity::Function(id, _) => Some(&mut self.unit[id].link_name),
            Entity::Variable(id) => self.unit[id].as_static_mut().map(|details| &mut details.link_name),
            Entity::Type(_) | Entity::Enumerator(_) => None,
        }
    }

    fn join_names(&mut self, renamed: &[VariableId]) {
        let (mut entities, mut targets) = (Vec::new(), FxHashMap::default());
        for (name, entity) in self.names.linked.clone() {
            let text = self.text(name);
            let Some(symbol) = self.link_name(entity).map(|own| own.clone().unwrap_or_else(|| text.into())) else {
                continue;
            };
            let target = self.names.aliases.remove(&name);
            self.unit.aliases.extend(target.as_ref().map(|_| symbol.as_str().into()));
            entities.push((entity, symbol.clone(), target.is_some()));
            targets.extend(target.map(|target| (symbol, target)));
        }
        for &id in renamed {
            let local = self.unit[id].as_static().filter(|details| details.owner.is_some());
            entities
                .extend(local.and_then(|it| it.link_name.clone()).map(|symbol| (Entity::Variable(id), symbol, false)));
        }
        let mut functions: FxHashMap<String, Vec<FunctionId>> = FxHashMap::default();
        let mut variables: FxHashMap<String, Vec<(bool, VariableId)>> = FxHashMap::default();
        for (entity, symbol, is_alias) in entities {
            let last = std::iter::successors(Some(&symbol), |&symbol| targets.get(symbol)).take(MAX_ALIASES).last();
            let symbol = last.unwrap_or(&symbol).clone();
            // The assembler reads `a+4` as an address, and `a.0` may be a static local.
            if targets.contains_key(&symbol) || symbol.contains(['+', '-', '*', '.', '(', ' ', '\n', ';']) {
                self.startup.unmodelled = Some(format!("the assembler name `{}`", symbol.escape_debug()));
            }
            if let Some(own) = self.link_name(entity)
                && is_alias
            {
                *own = Some(symbol.clone());
            }
            match entity {
                Entity::Function(id, _) => functions.entry(symbol).or_default().push(id),
                Entity::Variable(id) => variables.entry(symbol).or_default().push((is_alias, id)),
                Entity::Type(_) | Entity::Enumerator(_) => {}
            }
        }
        functions.into_values().for_each(|group| self.join_functions(group));
        variables.into_values().filter(|group| group.len() > 1).for_each(|group| self.join_variables(group));
    }

    /// Of all that have one name for the linker, the definition stands for the others, and takes what they declare.
    fn join_functions(&mut self, mut group: Vec<FunctionId>) {
        group.sort_by_key(|&id| {
            (!self.unit[id].is_defined, !self.unit[id].is_known(), self.unit[id].link_name.is_some(), id)
        });
        for &id in &group[1..] {
            let other = &mut self.unit[id];
            if other.is_defined {
                continue;
            }
            other.alias = Some(group[0]);
            let (contracts, error, attributes) =
                (std::mem::take(&mut other.contracts), other.error.take(), other.attributes);
            let function = &mut self.unit[group[0]];
            function.contracts.extend(contracts);
            function.error = function.error.take().or(error);
            function.attributes.constructor = function.attributes.constructor.or(attributes.constructor);
            function.attributes.destructor = function.attributes.destructor.or(attributes.destructor);
        }
    }

    fn join_variables(&mut self, mut group: Vec<(bool, VariableId)>) {
        let rank = |details: &Static| (details.initializer.is_none(), !details.is_defined, details.link_name.is_some());
        group.sort_by_key(|&(is_alias, id)| (is_alias, self.unit[id].as_static().map(rank), id));
        // Each may now change under another name, as if through a pointer.
        group.iter().for_each(|&(_, id)| self.unit[id].is_exposed = true);
        for &(_, id) in &group[1..] {
            self.unit[id].as_static_mut().into_iter().for_each(|details| details.alias = Some(group[0].1));
        }
    }
}
