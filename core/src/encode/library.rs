//! Calls of the C library, encoded from the rows of its table.

use slh_frontend::interpret::Question;
use slh_frontend::ir::{Call, Instruction, Operand, Place, Scalar};
use slh_frontend::library::{
    Amount, Bound, Content, Control, Conversion, Converted, Directive, Format, Returns, Size, Use,
};

use super::access::{self, Slot};
use super::arithmetic::{self, int_type};
use super::context::Context;
use super::leak::{self, Lost};
use super::text::{self, Written};
use super::value::{Pointer, Value};
use super::{allocation, format, inputs, lifetime, outside, payload, pointers};
use crate::logic::{Kind, Range, Term};
use crate::program::{Caveat, CheckKind, Source};
use crate::regions::calls::{LibraryCall, Usage, constant_size, copied_type, literal};
use crate::regions::{Origin, is_zeros, types};

/// One call, with what has been worked out about its arguments.
struct Encoder<'u> {
    instruction: &'u Instruction,
    call: &'u Call,
    library: &'u LibraryCall,
    arguments: Vec<Value>,
    /// By argument: the length of the string that is read, and how many bytes are touched.
    lengths: Vec<Option<Term>>,
    extents: Vec<Option<Term>>,
    printed: Option<Term>,
    /// The result, where it decides what is written: whether it is not null, or how many conversions were stored.
    outcome: Option<Term>,
}

pub(super) fn call(
    cx: &mut Context<'_>,
    instruction: &Instruction,
    call: &Call,
    library: &LibraryCall,
    mut arguments: Vec<Value>,
    lost: &mut Lost,
) -> Option<Value> {
    let (span, count) = (instruction.span, arguments.len());
    let only_reads = |usage: &Usage| {
        matches!(
            usage,
            Usage::Plain(
                Use::Value | Use::Within(..) | Use::Reads(_) | Use::ReadsString | Use::ReadsAtMost(_) | Use::Stream
            )
        )
    };
    if !library.usages.iter().all(only_reads) || matches!(library.model.returns, Returns::Allocation { .. }) {
        arguments.iter_mut().for_each(|argument| *argument = cx.code.pin_value(*argument));
    }
    library.flaw.into_iter().for_each(|flaw| cx.code.doubt(CheckKind::InvalidPointer, span, Caveat::new(flaw)));
    let mut this = Encoder {
        instruction,
        call,
        library,
        arguments,
        lengths: vec![None; count],
        extents: vec![None; count],
        printed: None,
        outcome: None,
    };
    this.outcome = match library.model.returns {
        Returns::ArgumentOrNull(_) => Some(cx.code.chosen(Kind::Bool, Question::Result(span))),
        Returns::Scanned => int_type(cx.module.target.int).map(|ty| {
            let stored = library.usages.iter().filter(|usage| matches!(usage, Usage::Scanned(..))).count();
            let outcome = cx.code.chosen(Kind::Int(ty), Question::Result(span));
            cx.code.assume_within(outcome, -1, if library.flaw.is_some() { ty.max() } else { stored as i128 });
            outcome
        }),
        _ => None,
    };
    // What is written often depends on the lengths of what is read.
    for is_reading in [true, false] {
        for (position, usage) in library.usages.iter().enumerate().filter(|(_, usage)| reads(usage) == is_reading) {
            this.argument(cx, position, usage, lost);
        }
    }
    this.check_apart(cx);
    if library
        .usages
        .iter()
        .any(|usage| matches!(usage, Usage::Plain(Use::Calls | Use::Escapes | Use::OrNull(Use::Calls | Use::Escapes))))
    {
        outside::forget(cx, Source::Unmodelled, span);
    }
    match library.model.control {
        Control::Returns | Control::CallsLater | Control::Unmodelled => return this.result(cx, lost),
        Control::Exits => leak::check_cleanup(cx, &[], span),
        Control::Aborts => {}
        Control::Fails => cx.code.check(CheckKind::Assertion, span, Term::FALSE),
    }
    cx.code.stop();
    None
}

fn reads(usage: &Usage) -> bool {
    match usage {
        Usage::Plain(Use::OrNull(usage)) => reads(&Usage::Plain(**usage)),
        Usage::Plain(
            Use::Writes(..) | Use::Appends(_) | Use::Splits | Use::StoresPointerInto(_) | Use::Frees | Use::Closes,
        )
        | Usage::Scanned(..) => false,
        Usage::Plain(
            Use::Value
            | Use::Within(..)
            | Use::Reads(_)
            | Use::ReadsString
            | Use::ReadsAtMost(_)
            | Use::Stream
            | Use::Calls
            | Use::Escapes,
        )
        | Usage::Mismatched => true,
    }
}

impl Encoder<'_> {
    fn place(&self, position: usize) -> Place {
        Place { address: self.call.arguments[position].value, offset: 0, span: self.call.arguments[position].span }
    }

    fn natural(&self, cx: &mut Context<'_>, position: u8) -> Term {
        let (number, zero) = (cx.code.number(self.arguments[usize::from(position)]), cx.code.int(0));
        // A size of an unsigned type is what it is, whatever the range of its term.
        if matches!(cx.unit.body.scalar(self.call.arguments[usize::from(position)].value), Scalar::Int(integer) if !integer.signed)
        {
            number
        } else {
            cx.code.max(zero, number)
        }
    }

    fn size(&mut self, cx: &mut Context<'_>, size: Size, position: Option<usize>) -> Term {
        if let Some(bytes) = constant_size(cx.module, self.call, position, size) {
            return cx.code.int(bytes);
        }
        match size {
            Size::Argument(at) => self.natural(cx, at),
            Size::Product(one, other) => {
                let (one, other) = (self.natural(cx, one), self.natural(cx, other));
                cx.code.terms.mul(one, other)
            }
            Size::Length(at) => self.lengths[usize::from(at)].unwrap_or_else(|| text::some_length(cx)),
            Size::Printed if self.library.flaw.is_none() => *self.printed.get_or_insert_with(|| {
                let length =
                    format::printed_length(&mut cx.code, &self.library.directives, &self.arguments, &self.lengths);
                cx.code.pin(length)
            }),
            Size::OneMore(inner) => {
                let inner = self.size(cx, *inner, position);
                cx.code.terms.add_int(inner, 1)
            }
            Size::Constant(_) | Size::Pointee | Size::Printed | Size::Unlimited => text::some_length(cx),
        }
    }

    fn argument(&mut self, cx: &mut Context<'_>, position: usize, usage: &Usage, lost: &mut Lost) {
        let (place, value) = (self.place(position), self.arguments[position]);
        match (usage, value) {
            (Usage::Mismatched, _) => cx.code.check(CheckKind::InvalidPointer, place.span, Term::FALSE),
            (&Usage::Plain(Use::Within(low, high)), _) => {
                let number = cx.code.number(value);
                let within = cx.code.terms.within(number, Range { low: low.into(), high: high.into() });
                cx.code.check(CheckKind::Precondition, self.instruction.span, within);
            }
            (Usage::Plain(Use::ReadsString), _) if literal(cx.module, place.address).is_some() => {
                self.lengths[position] = literal(cx.module, place.address).map(|text| cx.code.int(text.len() as u64));
            }
            (&Usage::Plain(Use::ReadsAtMost(size)), _) if literal(cx.module, place.address).is_some() => {
                let (length, most) = (
                    literal(cx.module, place.address).map(|text| cx.code.int(text.len() as u64)),
                    self.size(cx, size, Some(position)),
                );
                self.lengths[position] = length.map(|length| cx.code.min(length, most));
            }
            (Usage::Plain(Use::OrNull(Use::ReadsString)), _) if literal(cx.module, place.address).is_some() => {}
            (Usage::Scanned(conversion, rank), Value::Pointer(pointer)) => {
                self.scan(cx, position, pointer, conversion, *rank, lost)
            }
            (&Usage::Plain(usage), Value::Pointer(pointer)) => {
                let is_input = cx.layout[pointer.node]
                    .targets
                    .iter()
                    .any(|target| matches!(cx.layout[target.object].origin, Origin::Input(_)));
                let is_printed =
                    self.library.model.format == Some(Format::Print) && position >= self.library.model.parameters.len();
                // No annotation can say that the text of every cell is there.
                if is_printed && usage == Use::ReadsString && is_input && cx.trusts_inputs() && !pointer.is_direct {
                    cx.code.rest_on(
                        place.span,
                        "`printf` takes a null string from a caller out of sight, as glibc's does",
                    );
                    self.pointer(cx, position, pointer, Use::OrNull(&Use::ReadsString), lost);
                    self.lengths[position] = None;
                } else {
                    self.pointer(cx, position, pointer, usage, lost);
                }
            }
            (Usage::Plain(_) | Usage::Scanned(..), Value::Int(_) | Value::Truth(_) | Value::Opaque) => {}
        }
    }

    fn read_string(&mut self, cx: &mut Context<'_>, position: usize, pointer: Pointer, most: Option<Term>) -> Term {
        let span = self.place(position).span;
        pointers::check_follow(cx, pointer, span);
        if let Some(text) = cx.layout.text(&text::string_access(pointer.node, span)) {
            payload::assume_text_at_start(cx, text, pointer, span);
        }
        let length = text::read_string(cx, pointer, most, span);
        let length = cx.code.pin(length);
        let with_zero = cx.code.terms.add_int(length, 1);
        (self.lengths[position], self.extents[position]) =
            (Some(length), Some(most.map_or(with_zero, |most| cx.code.min(with_zero, most))));
        length
    }

    fn pointer(&mut self, cx: &mut Context<'_>, position: usize, pointer: Pointer, usage: Use, lost: &mut Lost) {
        let place = self.place(position);
        let is_copied = |usage: &Usage| matches!(usage, Usage::Plain(Use::Writes(_, Content::CopyOf(from))) if usize::from(*from) == position);
        match usage {
            Use::Value | Use::Within(..) => {}
            Use::OrNull(usage) => {
                let non_null = if pointer.is_direct { Term::TRUE } else { cx.code.terms.ne(pointer.cell, Term::NULL) };
                if non_null != Term::FALSE {
                    let after = cx.code.when(non_null);
                    self.pointer(cx, position, pointer, *usage, lost);
                    cx.code.rejoin(after);
                    self.extents[position] = None;
                }
            }
            Use::Reads(_) if self.library.usages.iter().any(is_copied) => {}
            Use::Reads(size) => {
                let (bytes, known) =
                    (self.size(cx, size, Some(position)), constant_size(cx.module, self.call, Some(position), size));
                access::check_bytes(cx, pointer, &access::bytes(pointer, place, known, false), bytes);
                self.extents[position] = Some(bytes);
            }
            Use::ReadsString => _ = self.read_string(cx, position, pointer, None),
            Use::ReadsAtMost(size) => {
                let most = self.size(cx, size, Some(position));
                self.read_string(cx, position, pointer, Some(most));
            }
            Use::Writes(size, content) => self.write(cx, position, pointer, size, content, lost),
            Use::Appends(size) => {
                let (own, added) = (self.read_string(cx, position, pointer, None), self.size(cx, size, Some(position)));
                let (total, one) = (cx.code.terms.add(own, added), cx.code.int(1));
                let (total, bytes) = (cx.code.terms.add(total, one), access::bytes(pointer, place, None, true));
                let (start, end) = access::check_bytes(cx, pointer, &bytes, total);
                let start = cx.code.terms.add(start, own);
                let written = Written::string(cx, start, end);
                access::overwrite(cx, pointer, &bytes, written, lost);
                self.extents[position] = Some(total);
            }
            Use::Splits => {
                let (length, bytes) =
                    (self.read_string(cx, position, pointer, None), access::bytes(pointer, place, None, true));
                let (start, end) = access::check_bytes(cx, pointer, &bytes, length);
                access::overwrite(cx, pointer, &bytes, Written::unknown(start, end), lost);
            }
            Use::StoresPointerInto(other) => {
                let slot = Slot::new(cx, pointer, place, Scalar::Pointer, None).for_store();
                let inside = self.inside(cx, other, false, cx.layout.analysis.part(self.instruction, 1));
                access::check(cx, slot);
                access::store(cx, slot, Value::Pointer(inside), lost);
            }
            Use::Frees if matches!(self.library.model.returns, Returns::Reallocation(_)) => {
                lifetime::check_free(cx, pointer, self.instruction.span)
            }
            Use::Frees => lifetime::free(cx, pointer, self.instruction.span, lost),
            Use::Stream | Use::Closes => {
                pointers::check_follow(cx, pointer, place.span);
                let is_stream = |origin| match origin {
                    Origin::Input(ty) => cx.module.pointee(self.call.arguments[position].ty) == Some(ty),
                    origin => matches!(origin, Origin::Stream | Origin::StandardStream(_)),
                };
                if !cx.layout[pointer.node]
                    .targets
                    .iter()
                    .all(|target| is_stream(cx.layout[target.object].origin) && target.at.exact() == Some(0))
                {
                    cx.code.doubt(
                        CheckKind::InvalidPointer,
                        place.span,
                        Caveat::new("it may not be a stream that the library opened"),
                    );
                }
                if usage == Use::Closes {
                    lifetime::release(cx, pointer);
                }
            }
            Use::Calls => pointers::check_follow(cx, pointer, place.span),
            Use::Escapes if pointer.is_direct => {}
            Use::Escapes => pointers::check_usable(cx, pointer, place.span, true),
        }
    }

    fn write(
        &mut self,
        cx: &mut Context<'_>,
        position: usize,
        pointer: Pointer,
        size: Size,
        content: Content,
        lost: &mut Lost,
    ) {
        let (place, known, bytes) = (
            self.place(position),
            constant_size(cx.module, self.call, Some(position), size),
            self.size(cx, size, Some(position)),
        );
        let target = access::bytes(pointer, place, known, true);
        self.extents[position] = Some(bytes);
        let source = if let Content::CopyOf(from) = content {
            self.arguments[usize::from(from)].pointer().zip(Some(usize::from(from)))
        } else {
            None
        };
        if let Some((source, from)) = source {
            self.extents[from] = Some(bytes);
            if let Some(size @ 1..) = known {
                let (pieces, instruction) = (
                    types::pieces(cx.module, copied_type(cx.module, self.call, [position, from], size), size),
                    self.instruction,
                );
                let analysis = &cx.layout.analysis;
                return access::copy(
                    cx,
                    [(pointer, place), (source, self.place(from))],
                    &pieces,
                    |number| analysis.part(instruction, 1 + number),
                    lost,
                );
            }
            access::check_bytes(cx, source, &access::bytes(source, self.place(from), known, false), bytes);
        }
        let zero = cx.code.int(0);
        let has_room = if content == Content::ShorterString { cx.code.terms.lt(zero, bytes) } else { Term::TRUE };
        let outer = cx.code.when(has_room);
        let (start, end) = access::check_bytes(cx, pointer, &target, bytes);
        let prints_any_byte = self.library.directives.iter().any(|directive| matches!(&directive.0, Directive::Conversion(conversion) if conversion.converted == Converted::Characters));
        let mut written = match content {
            _ if is_zeros(self.call, content) => Written::zeros(cx, start, end),
            Content::Fill(byte) => {
                let (byte, modulus) = (cx.code.number(self.arguments[usize::from(byte)]), cx.code.int(256));
                let low = cx.code.terms.rem(byte, modulus);
                let is_zero = cx.code.terms.eq(low, zero);
                Written::filled(cx, start, end, is_zero)
            }
            Content::CopyOf(_) => match source {
                Some((source, from)) => {
                    text::copied(cx, source, &access::bytes(source, self.place(from), None, false), start, bytes)
                }
                None => Written::unknown(start, end),
            },
            Content::Bytes | Content::Zeros => Written::unknown(start, end),
            Content::String => Written::string(cx, start, end),
            Content::ShorterString => {
                let length = if self.library.model.format == Some(Format::Print) {
                    self.size(cx, Size::Printed, None)
                } else {
                    text::some_length(cx)
                };
                let (after, last) = (cx.code.terms.add(start, length), cx.code.terms.add_int(end, -1));
                let zero = Some(cx.code.min(after, last));
                Written { first_zero: zero, known_zero: zero, ..Written::unknown(start, end) }
            }
            Content::Padded(length) => {
                let length = self.size(cx, length, None);
                let terms = &mut cx.code.terms;
                let (first, last, before) =
                    (terms.add(start, length), terms.add_int(end, -1), terms.add_int(start, -1));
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
        let is_done = self.outcome.filter(|_| content == Content::ShorterString).unwrap_or(Term::TRUE);
        let inner = cx.code.when(is_done);
        access::overwrite(cx, pointer, &target, written, lost);
        cx.code.rejoin(inner);
        cx.code.rejoin(outer);
    }

    fn scan(
        &mut self,
        cx: &mut Context<'_>,
        position: usize,
        pointer: Pointer,
        conversion: &Conversion,
        rank: usize,
        lost: &mut Lost,
    ) {
        let (place, rank) = (self.place(position), cx.code.int(rank as u64));
        let is_stored = self.outcome.map_or(Term::TRUE, |count| cx.code.terms.lt(rank, count));
        let width = if let Some(Amount::Fixed(width)) = conversion.width { Some(width) } else { None };
        let known = match conversion.converted {
            Converted::Integer(integer) | Converted::Count(integer) => {
                let slot = Slot::new(cx, pointer, place, Scalar::Int(integer), None).for_store();
                access::check(cx, slot);
                let value = int_type(integer).map_or(Value::Opaque, |ty| {
                    let number =
                        cx.code.chosen(Kind::Int(ty), Question::Stored(self.instruction.span, position as u32));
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
            let input = self.lengths[0].filter(|_| self.library.model.parameters.len() == 2);
            let limits: Vec<Term> = width.map(|width| cx.code.int(width)).into_iter().chain(input).collect();
            let longest = limits
                .into_iter()
                .reduce(|one, other| cx.code.min(one, other))
                .unwrap_or_else(|| text::some_length(cx));
            cx.code.terms.add_int(longest, 1)
        });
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

    fn check_apart(&mut self, cx: &mut Context<'_>) {
        let Some((target, source)) =
            self.library.model.apart.map(|(target, source)| (usize::from(target), usize::from(source)))
        else {
            return;
        };
        let Some((one, size)) = self.arguments[target].pointer().zip(self.extents[target]) else { return };
        for position in std::iter::once(source).chain(self.library.model.parameters.len()..self.arguments.len()) {
            let Some((other, other_size)) = self.arguments[position].pointer().zip(self.extents[position]) else {
                continue;
            };
            let (mine, theirs) = (&cx.layout[one.node].targets, &cx.layout[other.node].targets);
            if mine.iter().any(|mine| theirs.iter().any(|theirs| mine.object == theirs.object)) {
                let terms = &mut cx.code.terms;
                let (end, other_end) = (terms.add(one.at(), size), terms.add(other.at(), other_size));
                let ways = [terms.ne(one.cell, other.cell), terms.le(end, other.at()), terms.le(other_end, one.at())];
                let apart = terms.any(ways);
                cx.code.check_with(
                    CheckKind::Precondition,
                    self.instruction.span,
                    apart,
                    Some(Caveat::new("the two buffers may overlap")),
                );
            }
        }
    }

    /// A pointer to one of the bytes that were read through an argument. With `is_letter`, that is not the string's zero.
    fn inside(&mut self, cx: &mut Context<'_>, position: u8, is_letter: bool, node: crate::regions::NodeId) -> Pointer {
        let position = usize::from(position);
        let Value::Pointer(pointer) = self.arguments[position] else {
            return cx.store.sink(&mut cx.code, node, Term::NULL);
        };
        let any = text::some_length(cx);
        let count = self.lengths[position]
            .map(|length| cx.code.terms.add_int(length, (!is_letter).into()))
            .or(self.extents[position]);
        let found = count.map_or(Term::TRUE, |count| cx.code.terms.lt(any, count));
        let inside = pointers::offset(cx, pointer, any, node);
        if matches!(self.library.model.returns, Returns::Within(_)) {
            return Pointer { cell: cx.code.terms.ite(found, inside.cell, Term::NULL), is_direct: false, ..inside };
        }
        cx.code.assume(found);
        inside
    }

    fn number(&mut self, cx: &mut Context<'_>, [low, high]: [Bound; 2], is_input: bool) -> Option<Value> {
        let Scalar::Int(integer) = cx.unit.body[self.call.to?].scalar else { return None };
        let ty = int_type(integer)?;
        let number = if is_input {
            cx.code.chosen(Kind::Int(ty), Question::Result(self.instruction.span))
        } else {
            cx.code.unmodelled(Kind::Int(ty))
        };
        // A declaration with another type than the library's wraps the result.
        let fits = |bound: Bound| !matches!(bound, Bound::Constant(bound) if i128::from(bound) < ty.min() || i128::from(bound) > ty.max() && ty.bits < 32);
        for (bound, is_low) in [(low, true), (high, false)].into_iter().filter(|_| fits(low) && fits(high)) {
            let bound = match bound {
                Bound::Type => continue,
                Bound::Constant(bound) => cx.code.int(bound),
                Bound::Size(size) => self.size(cx, size, None),
            };
            let holds = if is_low { cx.code.terms.le(bound, number) } else { cx.code.terms.le(number, bound) };
            cx.code.assume(holds);
        }
        Some(Value::Int(number))
    }

    /// `None` stands for any value.
    fn result(&mut self, cx: &mut Context<'_>, lost: &mut Lost) -> Option<Value> {
        let (span, node) = (self.instruction.span, cx.layout.analysis.part(self.instruction, 0));
        let ty = self
            .call
            .to
            .and_then(|to| if let Scalar::Int(integer) = cx.unit.body[to].scalar { int_type(integer) } else { None });
        let or_null = |cx: &mut Context<'_>, pointer: Pointer, is_there: Term| {
            Some(Value::Pointer(Pointer {
                cell: cx.code.terms.ite(is_there, pointer.cell, Term::NULL),
                is_direct: false,
                ..pointer
            }))
        };
        let coin = |cx: &mut Context<'_>, may_be_null: bool| {
            if may_be_null { cx.code.chosen(Kind::Bool, Question::Result(span)) } else { Term::TRUE }
        };
        match self.library.model.returns {
            Returns::Nothing | Returns::Unknown => None,
            Returns::Input(low, high) => self.number(cx, [low, high], true),
            Returns::Computed(low, high) => self.number(cx, [low, high], false),
            Returns::Exactly(size) => {
                let (ty, size) = (ty?, self.size(cx, size, None));
                // No object fills half of the address space.
                let limit = (1 << (8 * cx.module.target.pointer_bytes - 1)) - 1;
                let known = Range { low: 0, high: cx.code.terms.range(size).high.clamp(0, limit) };
                Some(Value::Int(cx.code.terms.wrap(size, known, ty)))
            }
            Returns::Absolute => {
                let Scalar::Int(integer) = cx.unit.body.scalar(self.call.arguments[0].value) else { return None };
                let (number, zero) = (self.arguments[0], Value::Int(cx.code.int(0)));
                let negated = arithmetic::binary(
                    &mut cx.code,
                    slh_frontend::ir::BinaryOp::Sub,
                    zero,
                    number,
                    Scalar::Int(integer),
                    span,
                );
                let (number, negated) = (cx.code.number(number), cx.code.number(negated));
                Some(Value::Int(cx.code.max(negated, number))).filter(|_| ty == int_type(integer))
            }
            Returns::Scanned => self.outcome.map(Value::Int).filter(|_| ty == int_type(cx.module.target.int)),
            Returns::Argument(position) => self.arguments[usize::from(position)].pointer().map(Value::Pointer),
            Returns::ArgumentOrNull(position) => {
                or_null(cx, self.arguments[usize::from(position)].pointer()?, self.outcome?)
            }
            Returns::Within(position) => {
                let is_letter =
                    matches!(self.call.arguments.get(1).map(|argument| argument.value), Some(Operand::Int(1..=255, _)))
                        && self.library.model.name != "strchrnul";
                Some(Value::Pointer(self.inside(cx, position, is_letter, node)))
            }
            Returns::Allocation { size, content, may_be_null } => {
                let bytes = self.size(cx, size, None);
                let bytes = if size == Size::Unlimited { cx.code.terms.add_int(bytes, 1) } else { bytes };
                Some(allocation::malloc(cx, self.instruction, self.call, (size, bytes), content, may_be_null))
            }
            Returns::Reallocation(size) => {
                let (bytes, old) = (self.size(cx, size, None), self.arguments[0].pointer()?);
                Some(allocation::realloc(cx, self.instruction, self.call, (size, bytes), old, lost))
            }
            Returns::Stream => {
                let (size, is_open) = (cx.code.int(0), coin(cx, true));
                let stream = lifetime::allocate(cx, node, size, true);
                or_null(cx, stream, is_open)
            }
            Returns::String { may_be_null } => {
                let (cell, is_there) = (cx.code.unmodelled(Kind::Cell), coin(cx, may_be_null));
                let text = inputs::foreign_string(cx, node, cell);
                or_null(cx, text, is_there)
            }
            Returns::Object { may_be_null } => {
                let (object, is_there) =
                    (cx.store.unmodelled(&mut cx.code, Scalar::Pointer, node).pointer()?, coin(cx, may_be_null));
                let is_sink = cx.code.terms.is_sink(object.cell);
                let facts = [cx.code.terms.not(is_sink), pointers::is_live(cx, object)];
                facts.into_iter().for_each(|fact| cx.code.assume(fact));
                or_null(cx, object, is_there)
            }
        }
    }
}
