//! Where the arrays of an object lie, as its type tells. That only guides what is summarized.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use slh_frontend::ir::{Module, TypeId, TypeKind};

use super::{Object, Storage};

/// An array of this many elements, or an untyped object of this many bytes, is more like a struct.
const FEW_ELEMENTS: u64 = 4;
const FEW_BYTES: i128 = 128;

#[derive(Clone, Copy)]
pub struct Array {
    pub start: i128,
    /// `None` if it goes on to the end of the object.
    pub end: Option<i128>,
    pub stride: i128,
    pub element: Option<TypeId>,
    /// It is left as it is while all its indices are constants.
    pub is_small: bool,
}

impl Array {
    /// Whether an offset moves with an index. The edges do so only for a pointer.
    pub fn has_inside(&self, offset: i128, with_edges: bool) -> bool {
        let margin = i128::from(with_edges);
        !self.is_small && offset + margin > self.start && self.end.is_none_or(|end| offset - margin < end)
    }
}

/// By type, and by whether the object has exactly one of it.
type Known = FxHashMap<(TypeId, bool), Rc<[Array]>>;

/// The outermost arrays of each type, worked out once.
pub struct Arrays<'m> {
    module: &'m Module,

    known: RefCell<Known>,
}

impl<'m> Arrays<'m> {
    pub fn new(module: &'m Module) -> Self {
        Self { module, known: RefCell::default() }
    }

    pub fn of(&self, object: &Object) -> Rc<[Array]> {
        let size = object.size.as_constant();
        let Some(ty) = object.ty else {
            let has_pointers = object.pieces.iter().any(|piece| piece.content.has_pointers());
            let stride = if has_pointers { self.module.target.pointer_bytes.into() } else { 1 };
            let is_small = size.is_some_and(|size| size <= FEW_BYTES);
            return Rc::new([Array { start: 0, end: None, stride, element: None, is_small }]);
        };
        let is_one =
            object.storage == Storage::Variable || size.is_some() && size == self.module[ty].size.map(i128::from);
        self.known.borrow_mut().entry((ty, is_one)).or_insert_with(|| self.find(ty, is_one).into()).clone()
    }

    /// Whether more bytes than its size lengthen its last member.
    pub fn is_flexible(&self, ty: TypeId) -> bool {
        let TypeKind::Record(record) = &self.module[ty].kind else { return false };
        record
            .members
            .last()
            .is_some_and(|last| matches!(self.module[last.ty].kind, TypeKind::Array(_, None | Some(0 | 1))))
    }

    fn find(&self, ty: TypeId, is_one: bool) -> Vec<Array> {
        let mut found = Vec::new();
        match self.module[ty].size {
            Some(size @ 1..) if !is_one && !self.is_flexible(ty) => {
                found.push(Array { start: 0, end: None, stride: size.into(), element: Some(ty), is_small: false });
            }
            _ => self.collect(ty, 0, &mut found),
        }
        if let Some(last) = found.last_mut()
            && !is_one
            && self.is_flexible(ty)
        {
            (last.end, last.is_small) = (None, false);
        }
        found
    }

    fn collect(&self, ty: TypeId, start: i128, found: &mut Vec<Array>) {
        match &self.module[ty].kind {
            &TypeKind::Array(element, count) => {
                let Some(stride @ 1..) = self.module[element].size.map(i128::from) else { return };
                let is_plain = self.module.scalar(element).is_some() && stride > 1;
                let is_small = is_plain && count.is_some_and(|count| count <= FEW_ELEMENTS);
                let end = count.map(|count| start + stride * i128::from(count));
                found.push(Array { start, end, stride, element: Some(element), is_small });
            }
            TypeKind::Record(record) if !record.is_union => {
                record
                    .members
                    .iter()
                    .for_each(|member| self.collect(member.ty, start + i128::from(member.offset), found));
            }
            _ => {}
        }
    }
}
