//! Checks that an access stays within its bounds, and writes only what may be written.

use slh_frontend::library::is_standard_stream;

use super::context::Context;
use super::permit;
use super::pointers::has_room;
use super::value::Pointer;
use crate::logic::Term;
use crate::program::{Caveat, CheckKind};
use crate::regions::{Access, Origin};

/// Checks that an access of `bytes` bytes stays in its window, and writes nothing that is read-only.
pub(super) fn check_extent(cx: &mut Context<'_>, pointer: Pointer, access: &Access, bytes: Term) {
    let (layout, span) = (cx.layout, access.span);
    let targets = &layout[pointer.node].targets;
    if !layout.is_in_bounds(access) && !targets.is_empty() {
        let is_input = targets.iter().any(|target| matches!(layout[target.object].origin, Origin::Input(_)));
        let caveat = is_input
            .then(|| Caveat::new("slh does not know how large the object is that a caller or another file provides"));
        if cx.region(pointer.node).is_some_and(|region| layout[region].needs_bounds) {
            let fits = has_room(cx, pointer, access.offset, bytes);
            cx.code.check_with(CheckKind::InvalidPointer, span, fits, caveat);
        } else {
            cx.code.doubt(CheckKind::InvalidPointer, span, Caveat::new("slh does not know the bounds of this pointer"));
        }
    }
    if !access.is_store {
        return;
    }
    for target in targets {
        let is_alone = targets.iter().all(|other| other.object == target.object);
        let is_read_only = match layout[target.object].origin {
            Origin::Global(id) => cx.module[id].is_read_only,
            Origin::Stack(unit, register) => {
                layout[target.object].is_sealed && !(unit == cx.number && cx.unsealed.contains(&register))
            }
            _ => false,
        };
        match layout[target.object].origin {
            _ if is_read_only && is_alone => cx.code.check(CheckKind::InvalidPointer, span, Term::FALSE),
            _ if is_read_only && cx.can_name(target.object) => {
                let address = cx.address(target.object);
                let is_other = cx.code.terms.ne(pointer.cell, address);
                cx.code.check(CheckKind::InvalidPointer, span, is_other);
            }
            _ if is_read_only => {
                cx.code.doubt(CheckKind::InvalidPointer, span, Caveat::new("it may write to a constant"))
            }
            Origin::Global(id) if is_standard_stream(&cx.module[id]) => {
                cx.code.doubt(
                    CheckKind::Unmodelled,
                    span,
                    Caveat::new("slh does not follow what `printf`, `getchar` and their like do with another stream"),
                );
            }
            Origin::ForeignString { is_writable: false } => {
                cx.code.doubt(
                    CheckKind::InvalidPointer,
                    span,
                    Caveat::new("it may write to a string that belongs to the library"),
                );
            }
            _ => {}
        }
    }
    permit::check_write(cx, pointer, access.offset, bytes, span);
}
