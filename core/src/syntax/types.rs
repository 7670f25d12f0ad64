//! C's types, with the sizes of a 64-bit Linux target.

use std::rc::Rc;

use crate::logic::IntType;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Rank {
    Bool,
    Char,
    Short,
    Int,
    Long,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integer {
    pub rank: Rank,
    pub signed: bool,
}

impl Integer {
    pub const BOOL: Self = Self { rank: Rank::Bool, signed: false };
    pub const CHAR: Self = Self { rank: Rank::Char, signed: true };
    pub const INT: Self = Self { rank: Rank::Int, signed: true };
    pub const UNSIGNED: Self = Self { rank: Rank::Int, signed: false };
    pub const LONG: Self = Self { rank: Rank::Long, signed: true };
    pub const SIZE: Self = Self { rank: Rank::Long, signed: false };

    /// The machine type when `int` has `width` bits.
    pub fn at(self, width: u8) -> IntType {
        let bits = match self.rank {
            Rank::Bool => 1,
            Rank::Char => width.min(8),
            Rank::Short => width.min(16),
            Rank::Int => width,
            Rank::Long => 64,
        };
        IntType { bits, signed: self.signed }
    }

    pub fn promoted(self, width: u8) -> Self {
        match self.rank {
            Rank::Int | Rank::Long => self,
            _ if Self::INT.at(width).range().covers(self.at(width).range()) => Self::INT,
            _ => Self::UNSIGNED,
        }
    }

    /// C's usual arithmetic conversions.
    pub fn common(self, other: Self, width: u8) -> Self {
        let (one, other) = (self.promoted(width), other.promoted(width));
        let (low, high) = if one.rank <= other.rank { (one, other) } else { (other, one) };
        Self { rank: high.rank, signed: high.signed && high.at(width).range().covers(low.at(width).range()) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RecordId(pub usize);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    Integer(Integer),
    Float {
        bytes: u64,
    },
    Pointer(Rc<Type>),
    Array(Rc<Type>, Option<u64>),
    Record(RecordId),
    Function {
        result: Rc<Type>,
    },
    /// Harmless in a declaration, refused where it is used.
    Unsupported(&'static str),
}

impl Type {
    pub const INT: Self = Self::Integer(Integer::INT);

    pub fn pointer(self) -> Self {
        Self::Pointer(Rc::new(self))
    }

    pub fn pointee(&self) -> Option<&Self> {
        match self {
            Self::Pointer(pointee) => Some(pointee),
            _ => None,
        }
    }

    /// Whether it is an array of characters.
    pub fn is_text(&self) -> bool {
        matches!(self, Self::Array(element, _) if element.is_character())
    }

    pub fn is_character(&self) -> bool {
        matches!(self, Self::Integer(Integer { rank: Rank::Char, .. }))
    }
}

#[derive(Clone, Debug)]
pub struct Member<'a> {
    /// Empty for an anonymous struct or union.
    pub name: &'a str,
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub struct Record<'a> {
    pub name: String,
    pub is_union: bool,
    /// Belongs to the C library, like `FILE`.
    pub system: bool,
    /// `None` while the type is incomplete.
    pub members: Option<Vec<Member<'a>>>,
    /// Size and alignment, if every member has them.
    pub layout: Option<(u64, u64)>,
}

#[derive(Default)]
pub struct Records<'a>(pub Vec<Record<'a>>);

impl<'a> std::ops::Index<RecordId> for Records<'a> {
    type Output = Record<'a>;

    fn index(&self, id: RecordId) -> &Record<'a> {
        &self.0[id.0]
    }
}

impl<'a> Records<'a> {
    pub fn members(&self, id: RecordId) -> &[Member<'a>] {
        self[id].members.as_deref().unwrap_or_default()
    }

    pub fn complete(&mut self, id: RecordId, members: Vec<Member<'a>>) {
        let is_union = self[id].is_union;
        let end = members.iter().try_fold((0u64, 1), |(end, widest), member| {
            let (size, alignment) = match &member.ty {
                Type::Array(element, None) => (0, self.layout(element)?.1),
                ty => self.layout(ty)?,
            };
            let start = if is_union { 0 } else { end.checked_next_multiple_of(alignment)? };
            Some((end.max(start.checked_add(size)?), alignment.max(widest)))
        });
        let record = &mut self.0[id.0];
        record.layout = end.and_then(|(end, alignment)| Some((end.checked_next_multiple_of(alignment)?, alignment)));
        record.members = Some(members);
    }

    pub fn size(&self, ty: &Type) -> Option<u64> {
        self.layout(ty).map(|(size, _)| size)
    }

    pub fn layout(&self, ty: &Type) -> Option<(u64, u64)> {
        let bytes = match ty {
            Type::Integer(Integer { rank: Rank::Bool | Rank::Char, .. }) | Type::Void => 1,
            Type::Integer(Integer { rank: Rank::Short, .. }) => 2,
            Type::Integer(Integer { rank: Rank::Int, .. }) => 4,
            Type::Integer(Integer { rank: Rank::Long, .. }) | Type::Pointer(_) => 8,
            Type::Float { bytes } => *bytes,
            Type::Array(element, length) => {
                let (size, alignment) = self.layout(element)?;
                return Some((size.checked_mul((*length)?)?, alignment));
            }
            Type::Record(id) => return self[*id].layout,
            Type::Function { .. } | Type::Unsupported(_) => return None,
        };
        Some((bytes, bytes))
    }

    pub fn spell(&self, ty: &Type) -> String {
        match ty {
            Type::Void => "void".into(),
            Type::Integer(Integer { rank: Rank::Bool, .. }) => "bool".into(),
            Type::Integer(Integer { rank, signed }) => {
                format!("{}{}", if *signed { "" } else { "unsigned " }, format!("{rank:?}").to_lowercase())
            }
            Type::Float { bytes } => if *bytes == 4 { "float" } else { "double" }.into(),
            Type::Pointer(pointee) => match self.spell(pointee) {
                name if name == LIST_CELL => "List".into(),
                name if name.ends_with('*') => name + "*",
                name => name + " *",
            },
            Type::Array(element, _) => self.spell(element) + "[]",
            Type::Record(id) => self[*id].name.clone(),
            Type::Function { .. } => "function".into(),
            Type::Unsupported(what) => (*what).into(),
        }
    }
}

/// The name of what the dialect's `List` points to.
pub const LIST_CELL: &str = "cell";
