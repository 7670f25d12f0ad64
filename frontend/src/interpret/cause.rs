//! Says in a sentence what is wrong at a failure, with the numbers of the run.

use super::stop::{Detail, Overrun};
use crate::ir::{BinaryOp, CheckKind, Integer};

/// An operation on two numbers.
#[derive(Clone, Copy)]
pub struct Operation {
    pub op: BinaryOp,
    pub ty: Integer,
    pub operands: [i128; 2],
}

fn bytes(count: u64) -> String {
    if count == 1 { "1 byte".into() } else { format!("{count} bytes") }
}

/// `last` is what the run did last, if that was arithmetic.
pub fn describe(kind: CheckKind, detail: Detail, last: Option<Operation>) -> Option<String> {
    match (detail, last) {
        // An offset saturates, so one this large is not the program's own number.
        (Detail::Outside(Overrun { offset, room, .. }), _) if offset.unsigned_abs() >> 60 != 0 => Some(format!(
            "the index is huge, as when an unsigned number has wrapped, and there are only {}",
            bytes(room.into())
        )),
        (Detail::Outside(Overrun { offset, size, room, is_write, leaves_part, .. }), _) => Some(format!(
            "it {} {} at offset {offset} of {} of {}",
            if is_write { "writes" } else { "reads" },
            bytes(size),
            if leaves_part { "a member array or row" } else { "an object" },
            bytes(room.into()),
        )),
        (Detail::Unterminated(Overrun { size, .. }), _) => {
            Some(format!("the string has no terminating zero within its {}", bytes(size - 1)))
        }
        (Detail::Reason(reason), _) => Some(reason.into()),
        (Detail::None, _) if kind == CheckKind::AllocationSize => {
            Some("the size must hold one element of the type, and an array's length may not be negative or huge".into())
        }
        (_, Some(Operation { op, ty, operands: [left, right] })) if kind == CheckKind::Overflow => {
            let sign = match op {
                BinaryOp::Add => "+",
                BinaryOp::Sub => "-",
                BinaryOp::Mul => "*",
                BinaryOp::Div => "/",
                BinaryOp::Rem => "%",
                BinaryOp::ShiftLeft => "<<",
                BinaryOp::ShiftRight => ">>",
                BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => return None,
            };
            let signedness = if ty.signed { "a signed" } else { "an unsigned" };
            Some(format!("`{left} {sign} {right}` is undefined for {signedness} integer of {} bits", ty.bits))
        }
        _ => None,
    }
}
