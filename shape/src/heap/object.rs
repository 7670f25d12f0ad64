//! One object, as consecutive pieces of bytes whose boundaries may be symbolic.

use slh_frontend::ir::{Scalar, TypeId};

use super::{Summary, Value};
use crate::numbers::{Linear, Numbers};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    Heap,
    /// A local or global variable.
    Variable,
    ReadOnly,
    /// A variable of the library's, which the program is not expected to write.
    Library,
    /// The array that `argv` points to.
    Arguments,
    /// `stdin`, `stdout` or `stderr`.
    Standard,
    Stream,
    /// The cell or the element that a kind describes.
    Sample,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Object {
    pub storage: Storage,
    /// It only guides what is summarized. No access depends on it.
    pub ty: Option<TypeId>,
    pub size: Linear,
    /// Each ends where the next starts. The first starts at 0, and any but a scalar may be empty.
    pub pieces: Vec<Piece>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Piece {
    pub start: Linear,
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Content {
    Scalar(Value, Scalar),
    Fill(Fill),
    /// Whole elements of this size, each of one of the summary's kinds.
    Elements(i128, Summary),
}

/// What each byte of a piece is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fill {
    Unset,
    Zero,
    Nonzero,
    Any,
}

impl Content {
    pub fn value(&self) -> Option<&Value> {
        if let Self::Scalar(value, _) = self { Some(value) } else { None }
    }

    pub fn summary(&self) -> Option<&Summary> {
        if let Self::Elements(_, summary) = self { Some(summary) } else { None }
    }

    pub fn has_pointers(&self) -> bool {
        match self {
            Self::Scalar(value, scalar) => *scalar == Scalar::Pointer || value.pointer().is_some(),
            Self::Fill(_) => false,
            Self::Elements(_, summary) => summary.cells().kinds.iter().any(|kind| kind.has_pointers()),
        }
    }
}

impl Object {
    pub fn filled(storage: Storage, ty: Option<TypeId>, size: Linear, fill: Fill) -> Self {
        Self { storage, ty, size, pieces: vec![Piece { start: Linear::default(), content: Content::Fill(fill) }] }
    }

    /// Where the piece at this position starts. After the last one, that is the object's size.
    pub fn boundary(&self, position: usize) -> &Linear {
        self.pieces.get(position).map_or(&self.size, |piece| &piece.start)
    }

    pub fn is_surely_empty(&self, numbers: &Numbers, position: usize) -> bool {
        numbers.is_at_most(self.boundary(position + 1), self.boundary(position))
    }

    /// Cuts a fill or a stretch of elements in two.
    pub fn split(&mut self, position: usize, at: Linear) {
        let content = self.pieces[position].content.clone();
        self.pieces.insert(position + 1, Piece { start: at, content });
    }

    /// Whether the piece can be cut there without losing anything.
    pub fn can_split(&self, numbers: &Numbers, position: usize, at: &Linear) -> bool {
        match self.pieces[position].content {
            Content::Fill(_) => true,
            Content::Elements(stride, _) => {
                numbers.resolve(&(at - self.boundary(position))).remainder(stride) == Some(0)
            }
            Content::Scalar(..) => false,
        }
    }

    /// The position of a piece that starts there, if one does or can be made to without a case distinction.
    pub fn cut_surely(&mut self, numbers: &Numbers, at: &Linear) -> Option<usize> {
        let count = self.pieces.len();
        (0..=count).find(|&position| numbers.are_equal(self.boundary(position), at)).or_else(|| {
            let position = (0..count).find(|&position| self.surely_covers(numbers, position, at, 0))?;
            self.can_split(numbers, position, at).then(|| {
                self.split(position, at.clone());
                position + 1
            })
        })
    }

    fn surely_covers(&self, numbers: &Numbers, position: usize, at: &Linear, size: i128) -> bool {
        numbers.is_at_most(&at.plus(size), self.boundary(position + 1))
            && numbers.is_at_most(self.boundary(position), at)
    }

    /// The position of the scalar that starts at this offset.
    pub fn scalar_at(&self, offset: i128) -> Option<usize> {
        self.pieces
            .iter()
            .position(|piece| piece.start.as_constant() == Some(offset) && piece.content.value().is_some())
    }

    /// The pointer of `size` bytes that is surely at this offset.
    pub fn pointer_at(&self, numbers: &Numbers, offset: i128, size: i128) -> Option<Value> {
        if let Some(position) = self.scalar_at(offset) {
            let Content::Scalar(value, Scalar::Pointer) = &self.pieces[position].content else { return None };
            return Some(value.clone());
        }
        let is_null = |position: usize| {
            self.pieces[position].content == Content::Fill(Fill::Zero)
                && self.surely_covers(numbers, position, &offset.into(), size)
        };
        (0..self.pieces.len()).any(is_null).then(Value::null)
    }

    /// Replaces a pointer that [`Self::pointer_at`] has found.
    #[must_use]
    pub fn put_pointer(&mut self, numbers: &Numbers, offset: i128, size: i128, value: Value) -> bool {
        let cuts = [offset, offset + size].map(|at| self.cut_surely(numbers, &at.into()));
        let [Some(first), Some(end)] = cuts else { return false };
        if first < end {
            let piece = Piece { start: offset.into(), content: Content::Scalar(value, Scalar::Pointer) };
            self.pieces.splice(first..end, [piece]);
        }
        first < end
    }

    /// Gives equal contents equal pieces.
    pub fn tidy(&mut self, numbers: &Numbers) {
        for position in (0..self.pieces.len()).rev() {
            if self.pieces.len() > 1 && self.is_surely_empty(numbers, position) {
                let start = self.pieces.remove(position).start;
                if position == 0
                    && let Some(first) = self.pieces.first_mut()
                {
                    first.start = start;
                }
                continue;
            }
            let content = &mut self.pieces[position].content;
            match content.value() {
                Some(Value::Unset) => *content = Content::Fill(Fill::Unset),
                Some(Value::Unknown) => *content = Content::Fill(Fill::Any),
                Some(value) if value.is_null() => *content = Content::Fill(Fill::Zero),
                _ => {}
            }
        }
        self.pieces
            .dedup_by(|later, earlier| matches!(later.content, Content::Fill(_)) && later.content == earlier.content);
    }
}
