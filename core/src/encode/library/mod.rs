//! Calls of the C library, encoded from the rows of its table.

mod operands;
mod result;
mod write;

use slh_frontend::interpret::Question;
use slh_frontend::ir::{Call, Instruction, Parameter, Passing, Scalar, TypeKind};
use slh_frontend::library::{Content, Control, Format, Returns, Use};

use self::operands::Operands;
use super::access::{self, Slot};
use super::arithmetic::int_type;
use super::context::Context;
use super::leak::{self};
use super::lost::Lost;
use super::store::State;
use super::text::Written;
use super::value::{Pointer, Value};
use super::{lifetime, outside, permit, pointers};
use crate::logic::{Kind, Range, Term};
use crate::program::{Caveat, CheckKind, Source};
use crate::regions::calls::{LibraryCall, Usage, constant_size, literal};
use crate::regions::{Origin, Target};
use crate::source::Span;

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
    library.model.assumes.into_iter().for_each(|assumption| cx.code.rest_on(span, assumption));
    library.flaw.into_iter().for_each(|flaw| cx.code.doubt(CheckKind::InvalidPointer, span, Caveat::new(flaw)));
    let this = &mut Operands {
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
            argument(cx, this, position, usage, lost);
        }
    }
    check_apart(cx, this);
    if library
        .usages
        .iter()
        .any(|usage| matches!(usage, Usage::Plain(Use::Calls | Use::Escapes | Use::OrNull(Use::Calls | Use::Escapes))))
    {
        outside::forget(cx, Source::Unmodelled, span);
    }
    match library.model.control {
        Control::Returns | Control::CallsLater | Control::Opaque | Control::Unmodelled => {
            return result::of_call(cx, this, lost);
        }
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

fn argument(cx: &mut Context<'_>, this: &mut Operands<'_>, position: usize, usage: &Usage, lost: &mut Lost) {
    let (place, value) = (this.place(position), this.arguments[position]);
    match (usage, value) {
        (Usage::Mismatched, _) => cx.code.check(CheckKind::InvalidPointer, place.span, Term::FALSE),
        (&Usage::Plain(Use::Within(low, high)), _) => {
            let number = cx.code.number(value);
            let within = cx.code.terms.within(number, Range { low: low.into(), high: high.into() });
            cx.code.check(CheckKind::Precondition, this.instruction.span, within);
        }
        (Usage::Plain(Use::ReadsString), _) if literal(cx.module, place.address).is_some() => {
            this.lengths[position] = literal(cx.module, place.address).map(|text| cx.code.int(text.len() as u64));
        }
        (&Usage::Plain(Use::ReadsAtMost(size)), _) if literal(cx.module, place.address).is_some() => {
            let (length, most) = (
                literal(cx.module, place.address).map(|text| cx.code.int(text.len() as u64)),
                this.size(cx, size, Some(position)),
            );
            this.lengths[position] = length.map(|length| cx.code.min(length, most));
        }
        (Usage::Plain(Use::OrNull(Use::ReadsString)), _) if literal(cx.module, place.address).is_some() => {}
        (Usage::Scanned(conversion, rank), Value::Pointer(pointer)) => {
            write::scan(cx, this, position, pointer, conversion, *rank, lost)
        }
        (&Usage::Plain(usage), Value::Pointer(pointer)) => {
            let is_input = cx.layout[pointer.node]
                .targets
                .iter()
                .any(|target| matches!(cx.layout[target.object].origin, Origin::Input(_)));
            let is_printed =
                this.library.model.format == Some(Format::Print) && position >= this.library.model.parameters.len();
            // No annotation can say that the text of every cell is there.
            if is_printed && usage == Use::ReadsString && is_input && cx.trusts_inputs() && !pointer.is_direct {
                cx.code.rest_on(place.span, "`printf` takes a null string from a caller out of sight, as glibc's does");
                use_pointer(cx, this, position, pointer, Use::OrNull(&Use::ReadsString), lost);
                this.lengths[position] = None;
            } else {
                use_pointer(cx, this, position, pointer, usage, lost);
            }
        }
        (Usage::Plain(_) | Usage::Scanned(..), Value::Int(_) | Value::Truth(_) | Value::Opaque) => {}
    }
}

fn use_pointer(
    cx: &mut Context<'_>,
    this: &mut Operands<'_>,
    position: usize,
    pointer: Pointer,
    usage: Use,
    lost: &mut Lost,
) {
    let place = this.place(position);
    let is_copied = |usage: &Usage| matches!(usage, Usage::Plain(Use::Writes(_, Content::CopyOf(from))) if usize::from(*from) == position);
    match usage {
        Use::Value | Use::Within(..) => {}
        Use::OrNull(usage) => {
            let non_null = if pointer.is_direct { Term::TRUE } else { cx.code.terms.ne(pointer.cell, Term::NULL) };
            if non_null != Term::FALSE {
                let after = cx.code.when(non_null);
                use_pointer(cx, this, position, pointer, *usage, lost);
                cx.code.rejoin(after);
                this.extents[position] = None;
            }
        }
        Use::Reads(_) if this.library.usages.iter().any(is_copied) => {}
        Use::Reads(size) => {
            let (bytes, known) =
                (this.size(cx, size, Some(position)), constant_size(cx.module, this.call, Some(position), size));
            access::check_bytes(cx, pointer, &access::bytes(pointer, place, known, false), bytes);
            this.extents[position] = Some(bytes);
        }
        Use::ReadsString => _ = this.read_string(cx, position, pointer, None),
        Use::ReadsAtMost(size) => {
            let most = this.size(cx, size, Some(position));
            this.read_string(cx, position, pointer, Some(most));
        }
        Use::Writes(size, content) => write::write(cx, this, position, pointer, size, content, lost),
        Use::Appends(size) => {
            let (own, added) = (this.read_string(cx, position, pointer, None), this.size(cx, size, Some(position)));
            let (total, one) = (cx.code.terms.add(own, added), cx.code.int(1));
            let (total, bytes) = (cx.code.terms.add(total, one), access::bytes(pointer, place, None, true));
            let (start, end) = access::check_bytes(cx, pointer, &bytes, total);
            let start = cx.code.terms.add(start, own);
            let written = Written::string(cx, start, end);
            access::overwrite(cx, pointer, &bytes, written, lost);
            this.extents[position] = Some(total);
        }
        Use::Splits => {
            let (length, bytes) =
                (this.read_string(cx, position, pointer, None), access::bytes(pointer, place, None, true));
            let (start, end) = access::check_bytes(cx, pointer, &bytes, length);
            access::overwrite(cx, pointer, &bytes, Written::unknown(start, end), lost);
        }
        Use::StoresPointerInto(other) => {
            let slot = Slot::new(cx, pointer, place, Scalar::Pointer, None).for_store();
            let inside = this.inside(cx, other, false, cx.layout.analysis.part(this.instruction, 1));
            access::check(cx, slot);
            // With a base that it does not know, `strtol` may store nothing.
            let is_stored = this.arguments.get(2).map_or(Term::TRUE, |&base| {
                let base = cx.code.number(base);
                let ways = [(0, 0), (2, 36)].map(|(low, high)| cx.code.terms.within(base, Range { low, high }));
                cx.code.terms.any(ways)
            });
            let after = cx.code.when(is_stored);
            access::store(cx, slot, Value::Pointer(inside), lost);
            cx.code.rejoin(after);
        }
        Use::Frees if matches!(this.library.model.returns, Returns::Reallocation(_)) => {
            lifetime::check_free(cx, pointer, this.instruction.span)
        }
        Use::Frees => lifetime::free(cx, pointer, this.instruction.span, lost),
        Use::Stream | Use::Closes => {
            pointers::check_follow(cx, pointer, place.span);
            let is_stream = |origin| match origin {
                Origin::Input(ty) => cx.module.pointee(this.call.arguments[position].ty) == Some(ty),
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
                if cx.layout[pointer.node]
                    .targets
                    .iter()
                    .any(|target| matches!(cx.layout[target.object].origin, Origin::StandardStream(_)))
                {
                    cx.code.rest_on(
                        place.span,
                        "`printf`, `getchar` and their like are not called once their stream is closed",
                    );
                }
                permit::check_free(cx, pointer, place.span);
                lifetime::release(cx, pointer);
            }
        }
        Use::Calls => {
            pointers::check_follow(cx, pointer, place.span);
            if !cx.layout[pointer.node].targets.iter().all(|target| is_comparator(cx, target)) {
                let reason =
                    "slh cannot check this callback, since it is no function of this file that compares two pointers";
                cx.code.doubt(CheckKind::InvalidPointer, place.span, Caveat::new(reason));
            }
        }
        Use::Escapes => {
            // A callback is verified for itself.
            if !this.library.model.parameters.contains(&Use::Calls) && this.library.flaw.is_none() {
                check_kept(cx, this, pointer, place.span);
            }
            if !pointer.is_direct {
                pointers::check_usable(cx, pointer, place.span, true);
            }
        }
    }
}

fn is_comparator(cx: &Context<'_>, target: &Target) -> bool {
    let module = cx.module;
    let takes_pointer =
        |parameter: &Parameter| parameter.passing == Passing::Scalar && module.pointee(parameter.ty).is_some();
    target.at.exact() == Some(0)
        && match cx.layout[target.object].origin {
            Origin::Function(id) => {
                module[id].body.is_some()
                    && module[id].parameters.len() == 2
                    && module[id].parameters.iter().all(takes_pointer)
            }
            Origin::Input(ty) => module[ty].kind == TypeKind::Function,
            _ => false,
        }
}

/// Checks a pointer that the library keeps. Only `argv`, with a count before it, is known to be safe.
fn check_kept(cx: &mut Context<'_>, this: &Operands<'_>, pointer: Pointer, span: Span) {
    let known = &cx.layout[pointer.node];
    match (&known.targets[..], this.arguments[0]) {
        ([], _) if known.wild.is_none() && pointer.cell == Term::NULL => {}
        (&[target], Value::Int(count))
            if known.wild.is_none() && cx.layout[target.object].origin == Origin::Arguments =>
        {
            pointers::check_follow(cx, pointer, span);
            let (given, size) =
                (cx.read(State::ArgumentCount, Term::NULL), cx.code.int(cx.module.target.pointer_bytes));
            let (base, terms) = (cx.code.int(cx.layout.base(target.object)), &mut cx.code.terms);
            let (skipped, left) = (terms.sub(pointer.at(), base), terms.sub(given, count));
            let room = terms.mul(left, size);
            let sides = [terms.le(base, pointer.at()), terms.le(skipped, room)];
            let fits = terms.all(sides);
            cx.code.check_with(
                CheckKind::InvalidPointer,
                span,
                fits,
                Some(Caveat::new("the count may go beyond `argv`")),
            );
        }
        _ => {
            let reason =
                format!("slh does not follow what `{}` does with this pointer, now or later", this.library.model.name);
            cx.code.doubt(CheckKind::InvalidPointer, span, Caveat::new(reason));
        }
    }
}

fn check_apart(cx: &mut Context<'_>, this: &mut Operands<'_>) {
    let Some((target, source)) =
        this.library.model.apart.map(|(target, source)| (usize::from(target), usize::from(source)))
    else {
        return;
    };
    let Some((one, size)) = this.arguments[target].pointer().zip(this.extents[target]) else { return };
    for position in std::iter::once(source)
        .chain(this.library.model.parameters.len()..this.arguments.len())
        .filter(|&at| at < this.arguments.len())
    {
        let Some((other, other_size)) = this.arguments[position].pointer().zip(this.extents[position]) else {
            continue;
        };
        let (mine, theirs) = (&cx.layout[one.node].targets, &cx.layout[other.node].targets);
        let is_foreign =
            |target: &Target| matches!(cx.layout[target.object].origin, Origin::Library | Origin::ForeignString { .. });
        // Two calls of the library may return the same object.
        if mine
            .iter()
            .filter(|it| is_foreign(it))
            .any(|mine| theirs.iter().any(|theirs| is_foreign(theirs) && theirs.object != mine.object))
        {
            cx.code.doubt(
                CheckKind::Precondition,
                this.instruction.span,
                Caveat::new("the two buffers may be one object of the library's"),
            );
        } else if mine.iter().any(|mine| theirs.iter().any(|theirs| mine.object == theirs.object)) {
            let same = pointers::same_cell(cx, one, other).unwrap_or(Term::TRUE);
            let terms = &mut cx.code.terms;
            let (end, other_end) = (terms.add(one.at(), size), terms.add(other.at(), other_size));
            let ways = [terms.not(same), terms.le(end, other.at()), terms.le(other_end, one.at())];
            let apart = terms.any(ways);
            cx.code.check_with(
                CheckKind::Precondition,
                this.instruction.span,
                apart,
                Some(Caveat::new("the two buffers may overlap")),
            );
        }
    }
}
