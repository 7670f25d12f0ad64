//! Strings: where their zero lies, and how one is written.

use slh_frontend::ir::{CheckKind, Scalar};
use slh_frontend::source::Span;

use super::globals;
use super::memory::{self, Access, Bytes};
use crate::heap::{Content, Fill, Piece, Storage, Value};
use crate::numbers::{Linear, Numbers};
use crate::path::Path;
use crate::stop::{Result, UNKNOWN_POINTER};

/// What input may be as long as.
pub const LONGEST: i128 = 1 << 62;

pub struct Text {
    pub length: Linear,
    /// What was read, with its zero. A constant has no bytes that a write could overlap.
    pub bytes: Option<Bytes>,
}

/// What each byte of a piece is.
fn bytes_of(content: &Content, numbers: &Numbers) -> Fill {
    match content {
        Content::Fill(fill @ (Fill::Zero | Fill::Nonzero)) => *fill,
        Content::Scalar(value, Scalar::Int(ty)) => {
            match value.number().map(|form| (numbers.lower(&form), numbers.upper(&form))) {
                Some((0, 0)) => Fill::Zero,
                Some((1.., _) | (_, ..0)) if ty.bytes() == 1 => Fill::Nonzero,
                _ => Fill::Any,
            }
        }
        _ => Fill::Any,
    }
}

/// From the start of the bytes on: the first byte that may be zero, and the first that surely is. Either may lie past
/// their end.
fn zeros(path: &mut Path<'_, '_>, room: &Bytes) -> Result<(Option<Linear>, Option<Linear>)> {
    let (node, mut possible) = (path.heap.nodes[room.id].clone(), None);
    let object = node.object().ok_or(UNKNOWN_POINTER)?;
    path.context.spend(object.pieces.len());
    for (position, Piece { start, content }) in object.pieces.iter().enumerate() {
        let (end, fill) = (object.boundary(position + 1), bytes_of(content, &path.heap.numbers));
        if path.heap.numbers.is_at_most(&room.end, start) {
            break;
        }
        if fill == Fill::Nonzero
            || fill == Fill::Any && possible.is_some()
            || path.decide_at_most(end, &room.start)?
            || path.decide_at_most(end, start)?
        {
            continue;
        }
        let first = if path.decide_at_most(&room.start, start)? { start } else { &room.start }.clone();
        if fill == Fill::Zero {
            return Ok((possible, Some(first)));
        }
        possible = Some(first);
    }
    Ok((possible, None))
}

/// Reads up to the first zero, but no more than `limit` bytes.
pub fn read(path: &mut Path<'_, '_>, address: &Value, limit: Option<&Linear>, span: Span) -> Result<Text> {
    let shortened = |path: &mut Path<'_, '_>, length: Linear| match limit {
        Some(limit) if !path.decide_at_most(&length, limit)? => Ok(limit.clone()),
        _ => Ok(length),
    };
    if let Some(text) = globals::constant_text(path.context.module, address) {
        return Ok(Text { length: shortened(path, (text.len() as i128).into())?, bytes: None });
    }
    let (id, pointer) = memory::follow(path, address, span)?;
    let object = path.heap.object(id);
    if (object.storage, object.ty, pointer.offset.as_constant(), &pointer.window)
        == (Storage::Library, None, Some(0), &None)
    {
        let length = path.heap.numbers.fresh(0, LONGEST);
        return Ok(Text { length: shortened(path, length)?, bytes: None });
    }
    if object.storage == Storage::Library {
        return Err(UNKNOWN_POINTER);
    }
    let mut end = object.size.clone();
    if let Some(limit) = limit
        && path.decide_at_most(limit, &0.into())?
    {
        return memory::locate(path, address, 0.into(), Access::Read, span)
            .map(|_| Text { length: 0.into(), bytes: None });
    }
    let start = memory::locate(path, address, 1.into(), Access::Read, span)?.start;
    if let Some([_, last]) = pointer.window.as_deref()
        && path.decide_at_most(last, &end)?
    {
        end = last.clone();
    }
    let stop = limit.map(|limit| &start + limit).filter(|stop| path.heap.numbers.is_at_most(stop, &end));
    let room = Bytes { id, start, end };
    let (possible, mut sure) = zeros(path, &room)?;
    if let Some(zero) = &sure
        && path.decide_at_most(&room.end, zero)?
    {
        sure = None;
    }
    let zero = match (possible, sure, stop) {
        (None, Some(zero), _) => zero,
        (Some(first), Some(last), _) => {
            let zero = path.between(&first, &last)?;
            // The next reading must find the same length.
            let known = Bytes { id, start: first, end: last.plus(1) };
            if !memory::may_have_pointers(path, &known) {
                write(path, &known, &(&zero - &known.start), Fill::Any)?;
            }
            zero
        }
        (_, None, Some(stop)) => path.between(&room.start, &stop)?,
        (_, None, None) => {
            path.alarm(CheckKind::InvalidPointer, span);
            path.between(&room.start, &room.end)?
        }
    };
    let length = shortened(path, &zero - &room.start)?;
    Ok(Text { bytes: Some(Bytes { end: (&room.start + &length).plus(1), ..room }), length })
}

/// Puts a string of this length at the start of the bytes, and `rest` after its zero.
pub fn write(path: &mut Path<'_, '_>, bytes: &Bytes, length: &Linear, rest: Fill) -> Result<()> {
    let zero = &bytes.start + length;
    let starts = [bytes.start.clone(), zero.clone(), zero.plus(1), bytes.end.clone()];
    let is_empty = |at: usize| path.heap.numbers.is_at_most(&starts[at + 1], &starts[at]);
    let pieces = [Fill::Nonzero, Fill::Zero, rest].into_iter().enumerate().filter(|&(at, _)| !is_empty(at));
    let pieces = pieces.map(|(at, fill)| Piece { start: starts[at].clone(), content: Content::Fill(fill) }).collect();
    memory::write(path, bytes, pieces)
}
