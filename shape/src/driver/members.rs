//! What the inferred conventions say of the members of a library's structs.

use slh_frontend::interpret::{Convention, Conventions};
use slh_frontend::ir::{Module, TypeId, TypeKind};

/// A shorter array of pointers to cells more likely holds the ends of one list than a list in each element.
const MIN_BUCKETS: u64 = 5;

/// The offsets of a cell's link and of the one that leads back.
#[derive(Clone, Copy)]
pub struct Links {
    pub next: u64,
    pub previous: Option<u64>,
}

/// The arrays that a struct may own, the most telling last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    OfData,
    OfLists,
}

#[derive(Clone, Copy)]
pub struct Members<'m> {
    pub module: &'m Module,
    pub conventions: &'m Conventions,
}

impl Members<'_> {
    /// `None` for a struct without links, and for a ring.
    pub(super) fn links(self, ty: TypeId) -> Option<Links> {
        self.conventions.range((ty, 0)..=(ty, u64::MAX)).find_map(|(&(_, next), convention)| match *convention {
            Convention::Link { opposite, is_ring: false, is_forward: true } => Some(Links { next, previous: opposite }),
            _ => None,
        })
    }

    pub(super) fn is_char(self, ty: TypeId) -> bool {
        matches!(self.module[ty].kind, TypeKind::Integer { is_char: true, .. })
    }

    /// The type and the links of the cells, if an element of this type is the head of a list.
    pub(super) fn bucket(self, element: TypeId) -> Option<(TypeId, Links)> {
        self.module.pointee(element).and_then(|cell| Some((cell, self.links(cell)?)))
    }

    /// The element and the length, if the type is an array of the heads of lists.
    pub(super) fn buckets(self, ty: TypeId) -> Option<(TypeId, u64)> {
        let TypeKind::Array(element, Some(count @ MIN_BUCKETS..)) = self.module[ty].kind else { return None };
        self.bucket(element).map(|_| (element, count))
    }

    /// What the struct's own members hold.
    pub fn table(self, ty: TypeId) -> Option<Table> {
        let TypeKind::Record(record) = &self.module[ty].kind else { return None };
        let tables = record.members.iter().filter_map(|member| match self.conventions.get(&(ty, member.offset)) {
            Some(Convention::Array { .. }) => Some(if self.bucket(self.module.pointee(member.ty)?).is_some() {
                Table::OfLists
            } else {
                Table::OfData
            }),
            _ => self.buckets(member.ty).map(|_| Table::OfLists),
        });
        tables.max()
    }

    /// Whether an object of this type is a table, has one as a part, or can point to one.
    pub fn leads_to_table(self, ty: TypeId) -> bool {
        self.module.reachable_types(ty).into_iter().chain([ty]).any(|ty| self.has_table(ty))
    }

    fn has_table(self, ty: TypeId) -> bool {
        match &self.module[ty].kind {
            TypeKind::Record(record) => {
                self.table(ty).is_some() || record.members.iter().any(|it| self.has_table(it.ty))
            }
            &TypeKind::Array(element, _) => self.has_table(element),
            _ => false,
        }
    }

    /// The most telling table among the library's types.
    pub fn any_table(self) -> Option<Table> {
        (0..self.module.types.len() as u32).filter_map(|ty| self.table(TypeId(ty))).max()
    }
}
