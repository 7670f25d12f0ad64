//! What a library call writes through its arguments.

use slh_frontend::interpret::Question;
use slh_frontend::ir::Scalar;
use slh_frontend::library::{Amount, Content, Conversion, Converted, Directive, Format, Size};

use super::operands::Operands;
use crate::encode::access::{self, Slot};
use crate::encode::arithmetic::int_type;
use crate::encode::context::Context;
use crate::encode::format;
use crate::encode::lost::Lost;
use crate::encode::text::{self, Written};
use crate::encode::value::{Pointer, Value};
use crate::logic::{Kind, Term};
use crate::regions::calls::{constant_size, copied_type};
use crate::regions::{is_zeros, types};

pub(super) fn write(
    cx: &mut Context<'_>,
    this: &mut Operands<'_>,
    position: usize,
    pointer: Pointer,
    size: Size,
    content: Content,
    lost: &mut Lost,
) {
    let (place, known, bytes) = (
        this.place(position),
        constant_size(cx.module, this.call, Some(position), size),
        this.size(cx, size, Some(position)),
    );
    let target = access::bytes(pointer, place, known, true);
    this.extents[position] = Some(bytes);
    let source = if let Content::CopyOf(from) = content {
        this.arguments[usize::from(from)].pointer().zip(Some(usize::from(from)))
    } else {
        None
    };
    if let Some((source, from)) = source {
        this.extents[from] = Some(bytes);
        if let Some(size @ 1..) = known {
            let (pieces, instruction) = (
                types::pieces(cx.module, copied_type(cx.module, this.call, [position, from], size), size),
                this.instruction,
            );
            let analysis = &cx.layout.analysis;
            return access::copy(
                cx,
                [(pointer, place), (source, this.place(from))],
                &pieces,
                |number| analysis.part(instruction, 1 + number),
                lost,
            );
        }
        access::check_bytes(cx, source, &access::bytes(source, this.place(from), known, false), bytes);
    }
    let zero = cx.code.int(0);
    let has_room = if content == Content::ShorterString { cx.code.terms.lt(zero, bytes) } else { Term::TRUE };
    let outer = cx.code.when(has_room);
    let (start, end) = access::check_bytes(cx, pointer, &target, bytes);
    let prints_any_byte = this.library.directives.iter().any(|directive| matches!(&directive.0, Directive::Conversion(conversion) if conversion.converted == Converted::Characters));
    let mut written = match content {
        _ if is_zeros(this.call, content) => Written::zeros(cx, start, end),
        Content::Fill(byte) => {
            let (byte, modulus) = (cx.code.number(this.arguments[usize::from(byte)]), cx.code.int(256));
            let low = cx.code.terms.rem(byte, modulus);
            let is_zero = cx.code.terms.eq(low, zero);
            Written::filled(cx, start, end, is_zero)
        }
        Content::CopyOf(_) => match source {
            Some((source, from)) => {
                text::copied(cx, source, &access::bytes(source, this.place(from), None, false), start, bytes)
            }
            None => Written::unknown(start, end),
        },
        Content::Bytes | Content::Zeros => Written::unknown(start, end),
        Content::String => Written::string(cx, start, end),
        Content::ShorterString => {
            let length = if this.library.model.format == Some(Format::Print) {
                this.size(cx, Size::Printed, None)
            } else {
                text::some_length(cx)
            };
            let (after, last) = (cx.code.terms.add(start, length), cx.code.terms.add_int(end, -1));
            let zero = Some(cx.code.min(after, last));
            Written { first_zero: zero, known_zero: zero, ..Written::unknown(start, end) }
        }
        Content::Padded(length) => {
            let length = this.size(cx, length, None);
            let terms = &mut cx.code.terms;
            let (first, last, before) = (terms.add(start, length), terms.add_int(end, -1), terms.add_int(start, -1));
            let has_zero = terms.lt(first, end);
            Written {
                first_zero: Some(first),
                known_zero: Some(terms.ite(has_zero, last, before)),
                ..Written::unknown(start, end)
            }
        }
    };
    if prints_any_byte {
        written.first_zero = None;
    }
    let is_done = if content == Content::ShorterString { this.outcome.unwrap_or(Term::TRUE) } else { Term::TRUE };
    let inner = cx.code.when(is_done);
    access::overwrite(cx, pointer, &target, written, lost);
    cx.code.rejoin(inner);
    cx.code.rejoin(outer);
}

pub(super) fn scan(
    cx: &mut Context<'_>,
    this: &mut Operands<'_>,
    position: usize,
    pointer: Pointer,
    conversion: &Conversion,
    rank: usize,
    lost: &mut Lost,
) {
    let (place, rank) = (this.place(position), cx.code.int(rank as u64));
    let is_stored = this.outcome.map_or(Term::TRUE, |count| cx.code.terms.lt(rank, count));
    let width = if let Some(Amount::Fixed(width)) = conversion.width { Some(width) } else { None };
    let known = match conversion.converted {
        Converted::Integer(integer) | Converted::Count(integer) => {
            let slot = Slot::new(cx, pointer, place, Scalar::Int(integer), None).for_store();
            access::check(cx, slot);
            this.extents[position] = Some(cx.code.int(integer.bytes()));
            let value = int_type(integer).map_or(Value::Opaque, |ty| {
                let number = cx.code.chosen(Kind::Int(ty), Question::Stored(this.instruction.span, position as u32));
                format::scanned_range(conversion, ty)
                    .into_iter()
                    .for_each(|range| cx.code.assume_within(number, range.low, range.high));
                Value::Int(number)
            });
            let after = cx.code.when(is_stored);
            access::store(cx, slot, value, lost);
            return cx.code.rejoin(after);
        }
        Converted::Float { bytes } => Some(bytes.into()),
        Converted::Pointer => Some(cx.module.target.pointer_bytes.into()),
        Converted::Characters => Some(width.unwrap_or(1)),
        Converted::String(_) => None,
    };
    let size = known.map(|size| cx.code.int(size)).unwrap_or_else(|| {
        // `sscanf` reads no more than its string has.
        let input = if this.library.model.parameters.len() == 2 { this.lengths[0] } else { None };
        let limits: Vec<Term> = width.map(|width| cx.code.int(width)).into_iter().chain(input).collect();
        let longest =
            limits.into_iter().reduce(|one, other| cx.code.min(one, other)).unwrap_or_else(|| text::some_length(cx));
        cx.code.terms.add_int(longest, 1)
    });
    this.extents[position] = Some(size);
    let target = access::bytes(pointer, place, known, true);
    let (start, end) = access::check_bytes(cx, pointer, &target, size);
    let mut written = Written::unknown(start, end);
    let after = cx.code.when(if known.is_some() { Term::TRUE } else { is_stored });
    if known.is_none() {
        let (length, last) = (text::some_length(cx), cx.code.terms.add_int(end, -1));
        let zero = cx.code.terms.add(start, length);
        written.first_zero = Some(cx.code.min(zero, last));
        written.known_zero = written.first_zero;
    }
    access::overwrite(cx, pointer, &target, written, lost);
    cx.code.rejoin(after);
}
