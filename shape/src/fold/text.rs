//! Abstracts an array of bytes as a string. It keeps only the first byte that is surely zero, and whether another zero
//! can come before that.

use std::ops::Range;

use crate::heap::{Content, Fill, Object, Piece};
use crate::numbers::Numbers;

pub fn fold(object: &mut Object, numbers: &Numbers, pieces: Range<usize>) {
    if object.pieces[pieces.clone()].iter().any(|piece| piece.content.has_pointers()) {
        return;
    }
    let bytes = |position: usize| object.boundary(position + 1) - object.boundary(position);
    let number = |position: usize| object.pieces[position].content.value().and_then(|value| value.number());
    let is_zero = |&position: &usize| match number(position) {
        Some(form) => numbers.constant(&form) == Some(0),
        None => object.pieces[position].content == Content::Fill(Fill::Zero) && numbers.lower(&bytes(position)) > 0,
    };
    let is_nonzero = |position: usize| match number(position) {
        Some(form) => {
            bytes(position).as_constant() == Some(1) && (numbers.lower(&form) > 0 || numbers.upper(&form) < 0)
        }
        None => object.pieces[position].content == Content::Fill(Fill::Nonzero),
    };
    let piece =
        |position: usize, fill| Piece { start: object.boundary(position).clone(), content: Content::Fill(fill) };
    let folded = match pieces.clone().find(is_zero) {
        Some(zero) => {
            let before = if (pieces.start..zero).all(is_nonzero) { Fill::Nonzero } else { Fill::Any };
            vec![piece(pieces.start, before), piece(zero, Fill::Zero), piece(zero + 1, Fill::Any)]
        }
        None => vec![piece(pieces.start, Fill::Any)],
    };
    object.pieces.splice(pieces, folded);
}
