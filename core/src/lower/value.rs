//! What an expression evaluates to while it is being lowered.

use std::rc::Rc;

use crate::logic::Term;
use crate::source::Span;
use crate::syntax::ast::VariableId;
use crate::syntax::types::Type;

#[derive(Clone)]
pub(super) struct Operand {
    pub value: Value,
    pub ty: Type,
}

#[derive(Clone)]
pub(super) enum Value {
    /// An integer that is 1 if the term holds and 0 if not.
    Truth(Term),
    /// An integer or a pointer.
    Scalar(Term),
    /// A pointer whose target is known here, so that the target need not live in memory.
    Address(Place),
    /// A struct, leaf by leaf; leaves that are not modelled are `None`.
    Leaves(Vec<Option<Term>>),
    /// A floating-point number, or nothing at all.
    Opaque,
}

#[derive(Clone)]
pub(super) struct Place {
    pub storage: Storage,
    /// The first leaf of this place within the storage.
    pub offset: usize,
    /// For an element of an array: its index, and the array's length.
    pub index: Option<(Term, usize)>,
    /// If not, it reads as anything, and the storage says only how long it lives.
    pub is_modelled: bool,
    pub ty: Type,
}

#[derive(Clone)]
pub(super) enum Storage {
    Variables {
        owner: Option<VariableId>,
        leaves: Rc<[Option<Term>]>,
    },
    /// `unchecked` is the dereference, as long as the pointer has not been checked.
    Object {
        pointer: Term,
        ty: Type,
        unchecked: Option<Span>,
    },
    Unmodelled,
}

impl Operand {
    pub const VOID: Self = Self { value: Value::Opaque, ty: Type::Void };

    pub fn truth(term: Term) -> Self {
        Self { value: Value::Truth(term), ty: Type::INT }
    }

    pub fn scalar(term: Term, ty: Type) -> Self {
        Self { value: Value::Scalar(term), ty }
    }

    pub fn terms_mut(&mut self) -> Vec<&mut Term> {
        match &mut self.value {
            Value::Truth(term) | Value::Scalar(term) => vec![term],
            Value::Leaves(leaves) => leaves.iter_mut().flatten().collect(),
            Value::Address(Place { storage, index, .. }) => {
                let pointer = if let Storage::Object { pointer, .. } = storage { Some(pointer) } else { None };
                pointer.into_iter().chain(index.as_mut().map(|index| &mut index.0)).collect()
            }
            Value::Opaque => Vec::new(),
        }
    }
}

impl Place {
    pub fn whole(storage: Storage, ty: Type) -> Self {
        Self { is_modelled: !matches!(storage, Storage::Unmodelled), storage, offset: 0, index: None, ty }
    }

    pub fn object(pointer: Term, ty: &Type, unchecked: Option<Span>) -> Self {
        Self::whole(Storage::Object { pointer, ty: ty.clone(), unchecked }, ty.clone())
    }

    pub fn part(&self, offset: usize, ty: Type) -> Self {
        Self {
            storage: self.storage.clone(),
            offset: self.offset + offset,
            index: None,
            is_modelled: self.is_modelled,
            ty,
        }
    }

    pub fn unmodelled_part(&self, ty: Type) -> Self {
        Self { is_modelled: false, ..self.part(0, ty) }
    }
}
