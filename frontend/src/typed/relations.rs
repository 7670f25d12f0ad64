//! The rules that relate types: promotions, compatibility and composite types.

use super::machine::Rank;
use super::types::{Kind, Length, Precision, Signature, Ty, Types};
use crate::ir::Integer;

impl Types<'_> {
    /// The integer promotions.
    pub fn promoted(&self, ty: Ty) -> Ty {
        match self.kind(ty) {
            Kind::Integer(rank, signed) if rank >= Rank::Int => Ty::integer(rank, signed),
            Kind::Integer(rank, signed) => Ty::integer(Rank::Int, self.fits_int(self.machine.integer(rank, signed))),
            _ => ty.unqualified(),
        }
    }

    /// The default argument promotions.
    pub fn argument_type(&self, ty: Ty) -> Ty {
        if ty.is(Ty::float(Precision::Single)) { Ty::DOUBLE } else { self.promoted(ty) }
    }

    pub fn fits_int(&self, integer: Integer) -> bool {
        u16::from(integer.bits) + u16::from(!integer.signed) <= self.machine.bits[Rank::Int as usize].into()
    }

    /// The usual arithmetic conversions.
    pub fn common(&self, one: Ty, other: Ty) -> Ty {
        let (one, other) = (self.promoted(one), self.promoted(other));
        match (self.kind(one), self.kind(other)) {
            _ if one == other => one,
            (Kind::Float(first), Kind::Float(second)) => {
                let rank = |ty| {
                    i8::from(matches!(ty, Ty::FLOAT32 | Ty::FLOAT64))
                        - i8::from(matches!(ty, Ty::FLOAT32X | Ty::FLOAT64X))
                };
                if (first, rank(one)) >= (second, rank(other)) { one } else { other }
            }
            (Kind::Integer(first, first_signed), Kind::Integer(second, second_signed)) => {
                let (low, high) = match first <= second {
                    true => ((first, first_signed), (second, second_signed)),
                    false => ((second, second_signed), (first, first_signed)),
                };
                let is_wider = self.machine.bits[high.0 as usize] > self.machine.bits[low.0 as usize];
                Ty::integer(high.0, high.1 && (low.1 || is_wider))
            }
            (Kind::Integer(..), _) => other,
            _ => one,
        }
    }

    /// Whether two declarations of one thing may have these types.
    pub fn are_compatible(&self, one: Ty, other: Ty) -> bool {
        one.qualifiers == other.qualifiers && self.are_compatible_unqualified(one, other)
    }

    pub fn are_compatible_unqualified(&self, one: Ty, other: Ty) -> bool {
        let is_enum = |ty: Ty| ty.index() > Ty::VOID_POINTER.index();
        match (self.kind(one), self.kind(other)) {
            _ if one.is(other) => true,
            (first @ Kind::Integer(..), second) => {
                first == second && is_enum(one) != is_enum(other) && !one.is(Ty::CHAR) && !other.is(Ty::CHAR)
            }
            (Kind::Pointer(first), Kind::Pointer(second)) => self.are_compatible(first, second),
            (Kind::Array(first, first_length), Kind::Array(second, second_length)) => {
                !matches!((first_length, second_length), (Length::Fixed(m), Length::Fixed(n)) if m != n)
                    && self.are_compatible(first, second)
            }
            (Kind::Function(first), Kind::Function(second)) => {
                let (first, second) = (&self.signatures[first.0 as usize], &self.signatures[second.0 as usize]);
                let mut pairs = first.parameters.iter().zip(&second.parameters);
                // Without a prototype, a function gets promoted arguments.
                let takes_promoted = |signature: &Signature| {
                    let is_promoted = |&ty: &Ty| self.are_compatible_unqualified(ty, self.argument_type(ty));
                    !signature.is_prototype || !signature.is_variadic && signature.parameters.iter().all(is_promoted)
                };
                self.are_compatible_unqualified(first.result, second.result)
                    && if first.is_prototype && second.is_prototype {
                        (first.parameters.len(), first.is_variadic) == (second.parameters.len(), second.is_variadic)
                            && pairs.all(|(&one, &other)| self.are_compatible_unqualified(one, other))
                    } else {
                        takes_promoted(first) && takes_promoted(second)
                    }
            }
            _ => false,
        }
    }

    /// The type without its qualifiers, which for an array are those of its elements.
    pub fn without_qualifiers(&mut self, ty: Ty) -> Ty {
        let Kind::Array(element, length) = self.kind(ty) else { return ty.unqualified() };
        let element = self.without_qualifiers(element);
        self.array(element, length)
    }

    /// The first of two compatible types, with what only the second says of lengths and parameters.
    pub fn composite(&mut self, one: Ty, other: Ty) -> Ty {
        let both = match (self.kind(one), self.kind(other)) {
            _ if one.is(other) => one,
            (Kind::Pointer(first), Kind::Pointer(second)) => {
                let pointee = self.composite(first, second);
                self.pointer(pointee)
            }
            (Kind::Array(first, length), Kind::Array(second, other_length)) => {
                let says_less = length == Length::Unknown || matches!(other_length, Length::Fixed(_));
                let element = self.composite(first, second);
                self.array(element, if says_less { other_length } else { length })
            }
            (Kind::Function(first), Kind::Function(second)) => {
                let [own, other] = [first, second].map(|id| self.signatures[id.0 as usize].clone());
                let result = self.composite(own.result, other.result);
                match !own.is_prototype && other.is_prototype {
                    true => self.function(Signature { result, ..other }),
                    false if result != own.result => self.function(Signature { result, ..own }),
                    false => one,
                }
            }
            _ => one,
        };
        one.replaced(both)
    }
}
