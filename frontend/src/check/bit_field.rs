//! The types that bit-fields have in expressions. One that is wider than `int` has its declared type for clang, and
//! for gcc a type of its own width, which is modelled only where that makes no difference.

use super::Checker;
use crate::ir::{BinaryOp, Integer};
use crate::typed::machine::Rank;
use crate::typed::types::Ty;
use crate::typed::{ExprId, ExprKind, Update};

pub(super) const OWN_TYPE: &str = "the type that gcc gives this bit-field";

impl Checker<'_> {
    /// The width of the bit-field that an expression reads or assigns.
    pub(super) fn bit_field_of(&self, id: ExprId) -> Option<u8> {
        match self.unit[id].kind {
            ExprKind::Update(Update { yields_old: true, .. }) if self.unit.types.machine.is_clang => None,
            ExprKind::Read(place) | ExprKind::Assign(place, _) | ExprKind::Update(Update { target: place, .. }) => {
                self.bit_field_of(place)
            }
            ExprKind::Sequence(list) => self.bit_field_of(*self.unit.tree[list].last()?),
            ExprKind::Member(_, field) => Some(self.unit.types.field(field).bit_field?.width),
            _ => None,
        }
    }

    /// The type after the integer promotions, which for a bit-field depend on its width.
    pub(super) fn promoted_type(&self, id: ExprId) -> Ty {
        let (types, ty) = (&self.unit.types, self.ty(id));
        match (self.bit_field_of(id), types.as_integer(ty)) {
            (Some(bits), Some(Integer { signed, .. })) if bits <= types.machine.bits[Rank::Int as usize] => {
                Ty::integer(Rank::Int, types.fits_int(Integer { bits, signed }))
            }
            _ => types.promoted(ty),
        }
    }

    /// The width of a value that gcc computes with in fewer bits than its type has.
    pub(super) fn own_width(&self, id: ExprId) -> Option<u8> {
        let (types, machine) = (&self.unit.types, &self.unit.types.machine);
        let integer = types.as_integer(self.ty(id)).filter(|it| it.bytes() > machine.bytes[Rank::Int as usize])?;
        let width = self.bit_field_of(id).or_else(|| self.own_widths.get(&id).copied())?;
        let is_wide = u64::from(width) > 8 * machine.bytes[Rank::Int as usize] && width < integer.bits;
        (is_wide && !machine.is_clang && !self.is_exact()).then_some(width)
    }

    /// The same for the result of an operation, or of a comparison or a choice between the operands.
    pub(super) fn result_width(&mut self, op: Option<BinaryOp>, operands: [ExprId; 2]) -> Option<u8> {
        let is_shift = matches!(op, Some(BinaryOp::ShiftLeft | BinaryOp::ShiftRight));
        let widths = operands.map(|operand| self.own_width(operand));
        let width = if is_shift { widths[0] } else { widths[0].max(widths[1]) }?;
        let [left, right] = operands.map(|operand| self.unit.types.as_integer(self.ty(operand)));
        let (integers, literals) = ([left?, right?], operands.map(|operand| self.unit.tree.integer(operand)));
        let is_full = |at: usize| widths[at].is_none() && integers[at].bits > width && !is_shift;
        let is_natural = |at: usize| !integers[at].signed || literals[at].is_some_and(|value| value >= 0);
        let is_signed = (0..2).all(|at| integers[at].signed || widths[at].is_none());
        // An operand of full width gives its type to the result, for both compilers.
        if (0..2).any(|at| is_full(at) && (is_signed || !integers[at].signed)) {
            return None;
        }
        let agrees = match op {
            Some(BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul | BinaryOp::ShiftLeft) => false,
            Some(BinaryOp::ShiftRight) => literals[1].is_some_and(|amount| amount < width.into()),
            Some(BinaryOp::Div | BinaryOp::Rem) => is_natural(1) && (is_signed || is_natural(0)),
            _ => is_signed || is_natural(0) && is_natural(1),
        };
        if !agrees {
            self.give_up(OWN_TYPE, self.span(operands[0]));
        }
        Some(width)
    }

    pub(super) fn with_width(&mut self, id: ExprId, width: Option<u8>) -> ExprId {
        width.into_iter().for_each(|width| _ = self.own_widths.insert(id, width));
        id
    }
}
