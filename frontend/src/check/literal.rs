//! The types of numbers, characters and strings.

use std::ops::Range;

use super::Checker;
use crate::source::{Problem, Result, Span};
use crate::syntax::lexer::Token;
use crate::syntax::literal::{self, Encoding, Number};
use crate::typed::machine::Rank;
use crate::typed::types::{Kind, Length, Opaque, Precision, Ty};
use crate::typed::{Doubt, ExprId, ExprKind, StringId};

/// The type that the end of a literal or of a builtin's name stands for.
pub(super) fn float_by_suffix(suffix: &str) -> Option<Ty> {
    Some(match suffix {
        "f" => Ty::float(Precision::Single),
        "" => Ty::DOUBLE,
        "l" => Ty::float(Precision::Extended),
        "q" | "f128" => Ty::float(Precision::Quadruple),
        "f32" => Ty::FLOAT32,
        "f64" => Ty::FLOAT64,
        "f32x" => Ty::FLOAT32X,
        "f64x" => Ty::FLOAT64X,
        _ => return None,
    })
}

fn float_type(text: &str, precision: Precision) -> Ty {
    let suffix = text.rfind(['f', 'F']).map(|at| text[at..].to_ascii_lowercase());
    suffix.and_then(|suffix| float_by_suffix(&suffix)).unwrap_or(Ty::float(precision))
}

impl Checker<'_> {
    pub(super) fn number(&mut self, token: Token<'_>, span: Span) -> Result<ExprId> {
        let too_large = || Problem::new(span, format!("the number {} is too large", token.describe()));
        let opaque = match literal::number(token.text) {
            None => return Err(Problem::new(span, format!("{} is not a number", token.describe()))),
            Some(Number::TooLarge) => return Err(too_large()),
            Some(Number::Float(value, precision)) => {
                let (ty, value) = (float_type(token.text, precision), crate::typed::constant::Constant::Float(value));
                let rounded = self.unit.converted(value, ty, ty).unwrap_or(value);
                let literal = self.constant(rounded, ty, span).ok_or_else(too_large)?;
                let is_exact = self.unit.converts_exactly(value, rounded, ty);
                return Ok(if is_exact { literal } else { self.uncertain(literal, Doubt::Other) });
            }
            Some(Number::Inexact { nearest, is_halfway, precision }) => {
                let ty = float_type(token.text, precision);
                let literal = self.add(ExprKind::Float(nearest), ty, span);
                let (is_double, doubt) =
                    (self.unit.types.size(ty) <= Some(8), if is_halfway { Doubt::Other } else { Doubt::Digits });
                return Ok(if is_double { literal } else { self.uncertain(literal, doubt) });
            }
            Some(Number::Integer { value, is_decimal, is_unsigned, longs }) => {
                let value = value as i128;
                let ranks = [Rank::Int, Rank::Long, Rank::LongLong].into_iter().skip(longs.into());
                let mut candidates = ranks.flat_map(|rank| [(rank, true), (rank, false)]).filter(|&(rank, signed)| {
                    if signed { !is_unsigned } else { is_unsigned || !is_decimal || rank == Rank::LongLong }
                });
                let ty = candidates.find(|&(rank, signed)| self.fits(value, Ty::integer(rank, signed)));
                // In an annotation a literal is exact, so it need not fit any standard type.
                let (rank, signed) = ty.or(self.is_exact().then_some((Rank::Int128, true))).ok_or_else(too_large)?;
                // A decimal one that needs the last bit is unsigned for clang, and wider for gcc.
                let machine = &self.unit.types.machine;
                if !signed && !is_unsigned && is_decimal && !machine.is_clang && self.is_c() && !self.is_exact() {
                    if machine.pointer_bytes == 8 {
                        return Ok(self.int(value, Ty::integer(Rank::Int128, true), span));
                    }
                    self.give_up("the type of a decimal constant this large", span);
                }
                return Ok(self.int(value, Ty::integer(rank, signed), span));
            }
            Some(Number::Imaginary(precision)) => Opaque::Complex(Ty::float(precision)),
            Some(Number::Decimal(bytes)) => Opaque::Number(bytes.into()),
        };
        let ty = self.unit.types.intern(Kind::Opaque(opaque));
        Ok(self.unmodelled_number(ty, ty, span))
    }

    /// The type of a code unit, and its size.
    fn unit_type(&self, encoding: Encoding) -> (Ty, u64) {
        let types = &self.unit.types;
        let ty = match encoding {
            Encoding::Narrow => Ty::CHAR,
            Encoding::Utf16 => Ty::integer(Rank::Short, false),
            Encoding::Utf32 => types.integer_of_size(4, false).unwrap_or(Ty::integer(Rank::Long, false)),
            Encoding::Wide => Ty::integer(types.machine.wchar_t.0, types.machine.wchar_t.1),
        };
        (ty, types.size(ty).unwrap_or(1))
    }

    pub(super) fn character(&mut self, token: Token<'_>, span: Span) -> Result<ExprId> {
        let (encoding, text) = literal::unquote(token.text);
        let ((unit, bytes), mut units) = (self.unit_type(encoding), Vec::new());
        literal::decode(&text, bytes.min(4), &mut units);
        let (value, ty) = match (encoding, &units[..]) {
            (_, []) => return Err(Problem::new(span, "this character constant is empty")),
            (Encoding::Narrow, &[byte]) if self.unit.types.machine.char_is_signed => ((byte as i8).into(), Ty::INT),
            (Encoding::Narrow, _) => (units.iter().fold(0, |value: u32, unit| value << 8 | unit).into(), Ty::INT),
            (_, [.., last]) => ((*last).into(), unit),
        };
        Ok(self.int(self.unit.types.as_integer(ty).map_or(value, |integer| integer.wrap(value)), ty, span))
    }

    pub(super) fn string(&mut self, tokens: Range<usize>, span: Span) -> ExprId {
        let parts = self.input.tokens[tokens].iter().map(|token| literal::unquote(token.text));
        let encoding = parts.clone().map(|part| part.0).find(|&encoding| encoding != Encoding::Narrow);
        let ((unit, bytes), mut units) = (self.unit_type(encoding.unwrap_or(Encoding::Narrow)), Vec::new());
        parts.for_each(|(_, text)| literal::decode(&text, bytes.min(4), &mut units));
        self.string_of(units, unit, span)
    }

    pub(super) fn string_of(&mut self, mut units: Vec<u32>, unit: Ty, span: Span) -> ExprId {
        units.push(0);
        let size = self.unit.types.size(unit).unwrap_or(1) as usize;
        let mut bytes = Vec::with_capacity(size * units.len());
        for &value in &units {
            match self.unit.types.machine.is_big_endian {
                true => bytes.extend(&u64::from(value).to_be_bytes()[8 - size..]),
                false => bytes.extend(&u64::from(value).to_le_bytes()[..size]),
            }
        }
        self.unit.tree.strings.push(bytes);
        let ty = self.unit.types.array(unit, Length::Fixed(units.len() as u64));
        self.add(ExprKind::String(StringId(self.unit.tree.strings.len() as u32 - 1)), ty, span)
    }
}
