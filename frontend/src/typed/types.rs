//! C's types, each kept once.

use rustc_hash::FxHashMap;

use super::VariableId;
use super::machine::{Machine, Rank};
use crate::ir::{BitField, Integer, Scalar};
pub use crate::syntax::ast::Qualifiers;
pub use crate::syntax::literal::Precision;
use crate::syntax::symbol::Symbol;

/// The name of what the dialect's `List` points to.
pub const LIST_CELL: &str = "cell";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ty {
    id: u32,
    /// An array has none; its elements do.
    pub qualifiers: Qualifiers,
    /// One more than the logarithm of the alignment that a typedef asked for, or 0.
    alignment: u8,
}

impl Ty {
    pub const VOID: Self = Self::at(0);
    pub const BOOL: Self = Self::integer(Rank::Bool, false);
    pub const INT: Self = Self::integer(Rank::Int, true);
    pub const LONG: Self = Self::integer(Rank::Long, true);
    /// Plain `char`, which is neither `signed char` nor `unsigned char`.
    pub const CHAR: Self = Self::at(15);
    pub const DOUBLE: Self = Self::float(Precision::Double);
    pub const VOID_POINTER: Self = Self::at(21);
    /// These are laid out as standard types are, but differ from them.
    pub const FLOAT32: Self = Self::at(22);
    pub const FLOAT64: Self = Self::at(23);
    pub const FLOAT32X: Self = Self::at(24);
    pub const FLOAT64X: Self = Self::at(25);

    const fn at(id: u32) -> Self {
        Self { id, qualifiers: Qualifiers::NONE, alignment: 0 }
    }

    pub const fn integer(rank: Rank, signed: bool) -> Self {
        Self::at(1 + 2 * rank as u32 + signed as u32)
    }

    pub const fn float(precision: Precision) -> Self {
        Self::at(16 + precision as u32)
    }

    pub fn unqualified(self) -> Self {
        Self::at(self.id)
    }

    /// Another type, with the qualifiers and the alignment of this one.
    pub(super) fn replaced(self, other: Self) -> Self {
        Self { id: other.id, ..self }
    }

    /// Whether they are one type, apart from qualifiers.
    pub fn is(self, other: Self) -> bool {
        self.id == other.id
    }

    pub fn index(self) -> usize {
        self.id as usize
    }

    pub fn aligned_to(self, bytes: u64) -> Self {
        Self { alignment: 1 + bytes.trailing_zeros() as u8, ..self }
    }

    pub fn requested_alignment(self) -> Option<u64> {
        self.alignment.checked_sub(1).map(|logarithm| 1 << logarithm)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Void,
    /// Also an enum.
    Integer(Rank, bool),
    Float(Precision),
    Pointer(Ty),
    Array(Ty, Length),
    Record(RecordId),
    Function(SignatureId),
    Opaque(Opaque),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Length {
    Fixed(u64),
    Unknown,
    /// The temporary that holds it.
    Variable(VariableId),
}

/// A type whose values can only be copied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Opaque {
    VaList(u64),
    Complex(Ty),
    /// With its size in bytes.
    Vector(Ty, u64),
    /// A decimal or other unusual floating type, with its size in bytes.
    Number(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RecordId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SignatureId(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FieldId {
    pub record: RecordId,
    pub position: u32,
}

pub struct Record<'a> {
    pub tag: Option<&'a str>,
    /// The first typedef of a record without a tag, or the built-in name.
    pub alias: Option<&'a str>,
    pub is_union: bool,
    pub is_system: bool,
    pub is_transparent: bool,
    /// The compiler may lay it out in another way.
    pub is_uncertain: bool,
    /// Through a cast or a union, one may start in the middle of another.
    pub may_be_overlaid: bool,
    /// Bit-fields without a name are left out.
    pub fields: Vec<Field<'a>>,
    /// The size and the alignment, once the type is complete.
    pub layout: Option<(u64, u64)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    /// An anonymous struct or union has none.
    pub name: Option<(Symbol, &'a str)>,
    pub ty: Ty,
    pub offset: u64,
    pub alignment: u64,
    pub bit_field: Option<BitField>,
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub result: Ty,
    /// A definition in the style of K&R has them too, promoted.
    pub parameters: Vec<Ty>,
    pub is_prototype: bool,
    pub is_variadic: bool,
}

impl Signature {
    /// That of an implicit declaration.
    pub const UNKNOWN: Self = Self { result: Ty::INT, parameters: Vec::new(), is_prototype: false, is_variadic: false };
}

pub struct Types<'a> {
    pub machine: Machine,
    /// Each with how many types it is written with, which bounds every recursion over it.
    kinds: Vec<(Kind, u32)>,
    known: FxHashMap<Kind, u32>,
    pub records: Vec<Record<'a>>,
    pub(super) signatures: Vec<Signature>,
}

impl<'a> Types<'a> {
    pub fn new(machine: Machine) -> Self {
        use Precision::{Double, Extended, Half, Quadruple, Single};
        let integers = Rank::ALL.into_iter().flat_map(|rank| [false, true].map(|signed| Kind::Integer(rank, signed)));
        let kinds = ([Kind::Void].into_iter().chain(integers))
            .chain([Kind::Integer(Rank::Char, machine.char_is_signed)])
            .chain([Half, Single, Double, Extended, Quadruple].map(Kind::Float));
        let kinds = kinds.map(|kind| (kind, 1)).collect();
        let mut types =
            Self { machine, kinds, known: FxHashMap::default(), records: Vec::new(), signatures: Vec::new() };
        types.pointer(Ty::VOID);
        [Single, Double, Double, Extended].into_iter().for_each(|precision| _ = types.distinct(Kind::Float(precision)));
        types
    }

    pub fn kind(&self, ty: Ty) -> Kind {
        self.kinds[ty.index()].0
    }

    pub fn weight(&self, ty: Ty) -> u32 {
        self.kinds[ty.index()].1
    }

    /// A type that differs from all others, as each enum does.
    pub fn distinct(&mut self, kind: Kind) -> Ty {
        let weight = match kind {
            Kind::Pointer(inner) | Kind::Array(inner, _) => self.weight(inner),
            Kind::Function(id) => {
                let Signature { result, parameters, .. } = &self.signatures[id.0 as usize];
                parameters.iter().fold(self.weight(*result), |sum, &ty| sum.saturating_add(self.weight(ty)))
            }
            _ => 0,
        };
        self.kinds.push((kind, weight.saturating_add(1)));
        Ty::at(self.kinds.len() as u32 - 1)
    }

    pub fn intern(&mut self, kind: Kind) -> Ty {
        if let Some(&id) = self.known.get(&kind) {
            return Ty::at(id);
        }
        let ty = self.distinct(kind);
        self.known.insert(kind, ty.id);
        ty
    }

    /// Gives an enum the integer type that its values need.
    pub fn complete_enum(&mut self, ty: Ty, underlying: Ty) {
        self.kinds[ty.index()] = self.kinds[underlying.index()];
    }

    pub fn pointer(&mut self, pointee: Ty) -> Ty {
        self.intern(Kind::Pointer(pointee))
    }

    pub fn array(&mut self, element: Ty, length: Length) -> Ty {
        self.intern(Kind::Array(element, length))
    }

    pub fn function(&mut self, signature: Signature) -> Ty {
        self.signatures.push(signature);
        self.distinct(Kind::Function(SignatureId(self.signatures.len() as u32 - 1)))
    }

    pub fn add_record(&mut self, tag: Option<&'a str>, is_union: bool, is_system: bool) -> (RecordId, Ty) {
        let (id, fields) = (RecordId(self.records.len() as u32), Vec::new());
        self.records.push(Record {
            tag,
            alias: None,
            is_union,
            is_system,
            is_transparent: false,
            is_uncertain: false,
            may_be_overlaid: false,
            fields,
            layout: None,
        });
        (id, self.distinct(Kind::Record(id)))
    }

    pub fn qualified(&mut self, ty: Ty, qualifiers: Qualifiers) -> Ty {
        match self.kind(ty) {
            Kind::Array(element, length) if qualifiers != Qualifiers::NONE => {
                let element = self.qualified(element, qualifiers);
                Ty { alignment: ty.alignment, ..self.array(element, length) }
            }
            _ => Ty { qualifiers: ty.qualifiers.with(qualifiers), ..ty },
        }
    }

    /// The type without its array dimensions.
    pub fn innermost(&self, mut ty: Ty) -> Ty {
        while let Kind::Array(element, _) = self.kind(ty) {
            ty = element;
        }
        ty
    }

    /// Whether the compiler may give it another size or alignment.
    pub fn is_uncertain(&self, ty: Ty) -> bool {
        let element = self.innermost(ty);
        element.qualifiers.has(Qualifiers::UNMODELLED) || self.record(element).is_some_and(|record| record.is_uncertain)
    }

    /// Notes that the structs in an object of this type, or behind it, may lie anywhere.
    pub fn overlay(&mut self, mut ty: Ty) {
        while let Kind::Array(inner, _) | Kind::Pointer(inner) = self.kind(ty) {
            ty = inner;
        }
        let mut pending = smallvec::SmallVec::<[Ty; 8]>::from_slice(&[ty]);
        while let Some(ty) = pending.pop() {
            if let Kind::Record(id) = self.kind(self.innermost(ty)) {
                let record = &mut self.records[id.0 as usize];
                if !std::mem::replace(&mut record.may_be_overlaid, true) {
                    pending.extend(record.fields.iter().map(|field| field.ty));
                }
            }
        }
    }

    pub fn size_t(&self) -> Ty {
        Ty::integer(self.machine.size_t, false)
    }

    pub fn ptrdiff_t(&self) -> Ty {
        Ty::integer(self.machine.size_t, true)
    }

    /// The integer type of so many bytes, `int` if that is one.
    pub fn integer_of_size(&self, bytes: u64, signed: bool) -> Option<Ty> {
        let ranks = [Rank::Int].into_iter().chain(Rank::ALL.into_iter().skip(1));
        ranks.into_iter().find(|&rank| self.machine.bytes[rank as usize] == bytes).map(|rank| Ty::integer(rank, signed))
    }

    pub fn as_integer(&self, ty: Ty) -> Option<Integer> {
        if let Kind::Integer(rank, signed) = self.kind(ty) { Some(self.machine.integer(rank, signed)) } else { None }
    }

    pub fn pointee(&self, ty: Ty) -> Option<Ty> {
        if let Kind::Pointer(pointee) = self.kind(ty) { Some(pointee) } else { None }
    }

    pub fn record(&self, ty: Ty) -> Option<&Record<'a>> {
        if let Kind::Record(id) = self.kind(ty) { Some(&self.records[id.0 as usize]) } else { None }
    }

    pub fn field(&self, id: FieldId) -> &Field<'a> {
        &self.records[id.record.0 as usize].fields[id.position as usize]
    }

    pub fn signature(&self, ty: Ty) -> Option<&Signature> {
        if let Kind::Function(id) = self.kind(ty) { Some(&self.signatures[id.0 as usize]) } else { None }
    }

    pub fn scalar(&self, ty: Ty) -> Option<Scalar> {
        match self.kind(ty) {
            Kind::Integer(rank, signed) => Some(Scalar::Int(self.machine.integer(rank, signed))),
            Kind::Float(precision) => Some(Scalar::Float { bytes: self.float_bytes(precision) as u8 }),
            Kind::Pointer(_) => Some(Scalar::Pointer),
            Kind::Void | Kind::Array(..) | Kind::Record(_) | Kind::Function(_) | Kind::Opaque(_) => None,
        }
    }

    pub fn is_integer(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Integer(..))
    }

    pub fn is_bool(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Integer(Rank::Bool, _))
    }

    pub fn is_arithmetic(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Integer(..) | Kind::Float(_))
    }

    pub fn is_pointer(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Pointer(_))
    }

    pub fn is_scalar(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Integer(..) | Kind::Float(_) | Kind::Pointer(_))
    }

    pub fn is_array(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Array(..))
    }

    /// Whether its values are copied as bytes.
    pub fn is_aggregate(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Record(_) | Kind::Opaque(_))
    }

    /// Whether it is a complex, vector or decimal type.
    pub fn is_unmodelled_number(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Opaque(Opaque::Complex(_) | Opaque::Vector(..) | Opaque::Number(_)))
    }

    pub fn is_variable_length(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Array(element, length)
            if matches!(length, Length::Variable(_)) || self.is_variable_length(element))
    }

    pub fn spell(&self, ty: Ty) -> String {
        match self.kind(ty) {
            Kind::Void => "void".into(),
            _ if ty.is(Ty::CHAR) => "char".into(),
            Kind::Integer(Rank::Bool, _) => "bool".into(),
            Kind::Integer(rank, signed) => {
                let name = ["bool", "char", "short", "int", "long", "long long", "__int128"][rank as usize];
                format!("{}{name}", if signed { "" } else { "unsigned " })
            }
            Kind::Float(precision) => {
                ["_Float16", "float", "double", "long double", "_Float128"][precision as usize].into()
            }
            Kind::Pointer(pointee) => match self.spell(pointee) {
                name if name == LIST_CELL => "List".into(),
                name if name.ends_with('*') => name + "*",
                name => name + " *",
            },
            Kind::Array(element, _) => self.spell(element) + "[]",
            Kind::Record(id) => {
                let record = &self.records[id.0 as usize];
                let keyword = if record.is_union { "union" } else { "struct" };
                record.alias.map_or_else(|| format!("{keyword} {}", record.tag.unwrap_or("{ ... }")), String::from)
            }
            Kind::Function(_) => "function".into(),
            Kind::Opaque(Opaque::VaList(_)) => "va_list".into(),
            Kind::Opaque(Opaque::Complex(part)) => format!("_Complex {}", self.spell(part)),
            Kind::Opaque(Opaque::Vector(element, _)) => format!("vector of {}", self.spell(element)),
            Kind::Opaque(Opaque::Number(bytes)) => format!("floating type of {bytes} bytes"),
        }
    }
}
