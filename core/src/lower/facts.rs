//! What a group of functions is seen to do. Lowering is repeated until these stop growing, so that a program pays
//! only for the parts of C's memory model that it uses.

use rustc_hash::{FxHashMap, FxHashSet};

use super::unfold::Unfolding;
use crate::source::Span;
use crate::syntax::ast::{FunctionId, VariableId};
use crate::syntax::types::Type;

/// A table indexed by cell.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Field {
    /// A leaf of the objects of one type.
    Member(Type, usize),
    /// Whether an object without a link is on the heap, released or pinned.
    Status,
    /// 1 if the object was allocated during this run.
    Allocated,
    /// The number of the object's type, to check conversions from `void *`.
    Tag,
    /// The object that a payload was last stored in.
    Owner,
    /// The object that a character array is a member of.
    Container,
}

/// Something that a call can change for its caller.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Effect {
    Links,
    Field(Field),
    Static(VariableId),
    Frees(Type),
    Allocates,
    /// Its body was refused, so nothing is known of it.
    Anything,
}

#[derive(Default)]
pub(super) struct Facts {
    /// Variables whose address is stored somewhere, which therefore live in memory.
    pub escaped: FxHashSet<VariableId>,
    /// Object types, with `void` standing for everything opaque.
    pub allocated: FxHashSet<Type>,
    pub freed: FxHashSet<Type>,
    /// Types of objects that end with their scope.
    pub expiring: FxHashSet<Type>,
    /// Types of objects whose pointers are converted to `void *`.
    pub erased: FxHashSet<Type>,
    /// The members that hold pointers other than links.
    pub pointer_fields: FxHashSet<(Type, usize)>,
    pub order_sensitive: FxHashSet<Span>,
    pub effects: FxHashMap<FunctionId, FxHashSet<Effect>>,
    /// The types that have been given a tag, in order.
    pub tags: Vec<Type>,
    pub unfolding: Unfolding,
    /// A function was too large to inline. Trying each of its helpers on its own would take as long again.
    pub is_too_large: bool,
    pub has_unset_pointers: bool,
    pub needs_tags: bool,
    pub has_static_text: bool,
    /// A pointer is kept to a character array inside an object that may be released.
    pub has_inner_text: bool,
    /// A `void *` is converted to another opaque pointer, so a `char *` may be a cell in disguise.
    pub unerases_to_text: bool,
}

impl Facts {
    pub fn size(&self) -> usize {
        let types = [&self.allocated, &self.freed, &self.expiring, &self.erased].map(FxHashSet::len);
        let flags = [
            self.has_unset_pointers,
            self.needs_tags,
            self.has_static_text,
            self.has_inner_text,
            self.unerases_to_text,
        ]
        .map(usize::from);
        let others = [self.escaped.len(), self.pointer_fields.len(), self.order_sensitive.len()];
        types.into_iter().chain(flags).chain(others).chain(self.effects.values().map(FxHashSet::len)).sum()
    }

    pub fn refuse(&mut self, function: FunctionId) {
        self.effects.entry(function).or_default().insert(Effect::Anything);
    }

    pub fn has_effect(&self, function: FunctionId, effect: &Effect) -> bool {
        self.effects.get(&function).is_some_and(|effects| effects.contains(effect))
    }
}
