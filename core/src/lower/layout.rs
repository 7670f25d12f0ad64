//! Types as flat lists of scalars, and which of those is the link.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::syntax::types::{RecordId, Records, Type};

/// Longer arrays are not modelled element by element.
const MAX_MODELLED_ARRAY: u64 = 32;
const MAX_LEAVES: usize = 512;

pub(super) struct Leaf {
    /// Such as `.info.age` or `[2]`.
    pub path: String,
    pub ty: Type,
}

#[derive(Default)]
pub(super) struct Layout {
    pub leaves: Vec<Leaf>,
    /// The leaf that is kept among the heap's links, and the cell type it points to.
    pub link: Option<(usize, RecordId)>,
    pub is_cell: bool,
    /// Why objects of this type are refused.
    pub flaw: Option<String>,
}

pub(super) struct Layouts<'u, 'a> {
    records: &'u Records<'a>,
    known: RefCell<FxHashMap<Type, Rc<Layout>>>,
}

/// The length of an array whose elements are leaves of their own.
pub(super) fn modelled_length(ty: &Type) -> Option<usize> {
    match ty {
        Type::Array(element, Some(length @ 1..=MAX_MODELLED_ARRAY)) => {
            let scalar = matches!(**element, Type::Integer(_) | Type::Pointer(_)) && !element.is_character();
            scalar.then_some(*length as usize)
        }
        _ => None,
    }
}

impl<'u, 'a> Layouts<'u, 'a> {
    pub fn new(records: &'u Records<'a>) -> Self {
        Self { records, known: RefCell::default() }
    }

    pub fn of(&self, ty: &Type) -> Rc<Layout> {
        if let Some(layout) = self.known.borrow().get(ty) {
            return layout.clone();
        }
        let layout = Rc::new(self.compute(ty));
        self.known.borrow_mut().insert(ty.clone(), layout.clone());
        layout
    }

    /// Whether nothing is known of the memory behind a pointer to this type.
    pub fn is_opaque(&self, pointee: &Type) -> bool {
        match pointee {
            Type::Record(id) => {
                let record = &self.records[*id];
                record.system || record.is_union || record.members.is_none()
            }
            Type::Integer(_) => pointee.is_character(),
            Type::Pointer(_) | Type::Float { .. } => false,
            _ => true,
        }
    }

    /// The type that facts about objects are filed under.
    pub fn object_type(&self, pointee: &Type) -> Type {
        if self.is_opaque(pointee) { Type::Void } else { pointee.clone() }
    }

    pub fn is_linked(&self, pointee: &Type) -> bool {
        !self.is_opaque(pointee) && self.of(pointee).link.is_some()
    }

    fn compute(&self, ty: &Type) -> Layout {
        let mut layout = Layout { leaves: self.leaves(ty), ..Layout::default() };
        let name = self.records.spell(ty);
        let own: Vec<usize> = (0..layout.leaves.len()).filter(|&at| points_to(&layout.leaves[at].ty, ty)).collect();
        match (ty, &own[..]) {
            _ if layout.leaves.len() > MAX_LEAVES => {
                layout.flaw = Some(format!("`{name}`, with over {MAX_LEAVES} members,"))
            }
            (Type::Record(id), &[link]) if layout.leaves[link].ty.pointee() == Some(ty) => {
                (layout.link, layout.is_cell) = (Some((link, *id)), true);
            }
            (_, [_, ..]) => layout.flaw = Some(format!("`{name}`, a cell with more than one link,")),
            (_, []) => {
                let heads = layout.leaves.iter().enumerate().filter(|(_, leaf)| !leaf.path.contains('['));
                let heads = heads.filter_map(|(at, leaf)| Some((at, self.cell_class(leaf.ty.pointee()?)?)));
                // Any choice is sound; the list's first cell makes the best one.
                let is_end = |at: usize| {
                    let path = layout.leaves[at].path.to_lowercase();
                    ["tail", "last", "rear", "back", "end", "cur"].iter().any(|word| path.contains(word))
                };
                layout.link = heads.min_by_key(|&(at, _)| is_end(at));
            }
        }
        layout
    }

    fn cell_class(&self, ty: &Type) -> Option<RecordId> {
        match ty {
            Type::Record(id) if !self.is_opaque(ty) => {
                (self.leaves(ty).iter().filter(|leaf| points_to(&leaf.ty, ty)).count() == 1).then_some(*id)
            }
            _ => None,
        }
    }

    /// Stops soon after [`MAX_LEAVES`].
    fn leaves(&self, ty: &Type) -> Vec<Leaf> {
        let (mut leaves, mut pending) = (Vec::new(), vec![Leaf { path: String::new(), ty: ty.clone() }]);
        while let Some(Leaf { path, ty }) = pending.pop().filter(|_| leaves.len() <= MAX_LEAVES) {
            match (&ty, modelled_length(&ty)) {
                (Type::Record(id), _) if !self.is_opaque(&ty) && !self.records.members(*id).is_empty() => {
                    pending.extend(self.records.members(*id).iter().rev().map(|member| {
                        let dot = if member.name.is_empty() { "" } else { "." };
                        Leaf { path: format!("{path}{dot}{}", member.name), ty: member.ty.clone() }
                    }));
                }
                (Type::Array(element, _), Some(length)) => {
                    leaves
                        .extend((0..length).map(|at| Leaf { path: format!("{path}[{at}]"), ty: Type::clone(element) }));
                }
                _ => leaves.push(Leaf { path, ty }),
            }
        }
        leaves
    }

    /// The first leaf and the type of a member, looking into anonymous structs.
    pub fn member(&self, record: RecordId, name: &str) -> Option<(usize, Type)> {
        let mut offset = 0;
        for member in self.records.members(record) {
            match &member.ty {
                ty if member.name == name => return Some((offset, ty.clone())),
                &Type::Record(inner) if member.name.is_empty() => {
                    if let Some((within, ty)) = self.member(inner, name) {
                        let in_union = self.records[inner].is_union;
                        return Some(if in_union {
                            (offset, Type::Unsupported("a union"))
                        } else {
                            (offset + within, ty)
                        });
                    }
                }
                _ => {}
            }
            offset += self.of(&member.ty).leaves.len();
        }
        None
    }
}

fn points_to(leaf: &Type, target: &Type) -> bool {
    match leaf {
        Type::Pointer(pointee) => **pointee == *target,
        Type::Array(element, _) => points_to(element, target),
        _ => false,
    }
}
