//! What a call that is replaced by its contract may have written.

use super::builder::{Binder, Builder};
use super::contract::Entry;
use super::facts::{Effect, Field};
use super::value::{Place, Storage};
use crate::logic::Term;
use crate::program::{Source, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::types::Type;

impl Builder<'_, '_> {
    pub fn forget(&mut self, place: &Place) {
        if let Storage::Variables { leaves, .. } = &place.storage {
            leaves.iter().flatten().for_each(|&variable| self.forget_variable(variable));
        }
    }

    fn forget_variable(&mut self, variable: Term) {
        self.note_write(variable);
        self.emit(Statement::Havoc(variable, Source::Callee));
    }

    pub fn forget_effects(&mut self, entry: &Entry, span: Span) -> Result<()> {
        let function = self.unit.function(entry.function);
        let mut effects = self.facts.effects.get(&entry.function).cloned().unwrap_or_default();
        if effects.contains(&Effect::Anything) {
            let message = format!("`{}` was refused, so what this call may write is not known", function.name);
            return Err(Problem::new(span, message));
        }
        if function.body.is_none() {
            effects.extend(self.effects_of_unseen_body(entry));
        }
        let mut forgotten = Vec::new();
        for effect in effects {
            match &effect {
                Effect::Links => forgotten.push(self.heap),
                Effect::Field(field) => forgotten.push(self.field(field.clone())),
                Effect::Static(id) => {
                    if let Some(Binder::Place(Place { storage: Storage::Variables { leaves, .. }, .. })) =
                        self.binders.get(id)
                    {
                        forgotten.extend(leaves.iter().flatten());
                    }
                }
                Effect::Frees(_) | Effect::Allocates | Effect::Anything => self.note_effect(effect),
            }
        }
        forgotten.into_iter().for_each(|variable| self.forget_variable(variable));
        Ok(())
    }

    /// A function from another file may write whatever its arguments lead to, and the globals.
    fn effects_of_unseen_body(&mut self, entry: &Entry) -> Vec<Effect> {
        let function = self.unit.function(entry.function);
        let mut effects: Vec<Effect> =
            self.shared.values().filter(|effect| matches!(effect, Effect::Static(_))).cloned().collect();
        let mut pending: Vec<Type> =
            entry.arguments.iter().map(|argument| argument.ty.clone()).chain([function.result.clone()]).collect();
        pending.extend(self.static_bindings.values().map(|&id| self.unit.variable(id).ty.clone()));
        let mut seen = Vec::new();
        while let Some(ty) = pending.pop() {
            for target in self.layouts.of(&ty).leaves.iter().filter_map(|leaf| leaf.ty.pointee()) {
                if !self.layouts.is_opaque(target) && !seen.contains(target) {
                    let layout = self.layouts.of(target);
                    let modelled =
                        (0..layout.leaves.len()).filter(|&leaf| self.kind_of(&layout.leaves[leaf].ty).is_some());
                    effects.extend(modelled.map(|leaf| match layout.link {
                        Some((link, _)) if link == leaf => Effect::Links,
                        _ => Effect::Field(Field::Member(target.clone(), leaf)),
                    }));
                    seen.push(target.clone());
                    pending.push(target.clone());
                }
            }
        }
        effects
    }
}
