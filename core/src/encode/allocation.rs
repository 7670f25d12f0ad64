//! `malloc`, `realloc` and their like.

use slh_frontend::interpret::Question;
use slh_frontend::ir::{Call, Instruction, Scalar};
use slh_frontend::library::{Content, Size};

use super::context::Context;
use super::lost::Lost;
use super::store::{State, choose};
use super::text::{self, Written};
use super::value::{Pointer, Value};
use super::{access, lifetime};
use crate::logic::{Kind, Term};
use crate::program::{CheckKind, Source};
use crate::regions::calls::promised_size;
use crate::regions::{Access, NodeId, Target, Window};

fn check_size(cx: &mut Context<'_>, instruction: &Instruction, call: &Call, (size, bytes): (Size, Term)) {
    if cx.is_c()
        && let Some(needed) = promised_size(cx.module, &cx.unit.body, call, size)
    {
        let needed = cx.code.int(needed);
        let fits = cx.code.terms.le(needed, bytes);
        let check = cx.code.make_check(CheckKind::AllocationSize, instruction.span, vec![(fits, None)]);
        cx.code.emit_check(check);
    }
}

fn succeeds(cx: &mut Context<'_>, instruction: &Instruction, may_be_null: bool) -> Term {
    if may_be_null || cx.is_c() && cx.group.semantics.malloc_may_fail {
        return cx.code.chosen(Kind::Bool, Question::Result(instruction.span));
    }
    if cx.is_c() {
        cx.code
            .rest_on(instruction.span, "allocation succeeds; `--malloc-may-fail` checks what happens if it does not");
    }
    Term::TRUE
}

/// What `make` returns if the condition holds, and else null.
fn made_if(
    cx: &mut Context<'_>,
    condition: Term,
    node: NodeId,
    make: impl FnOnce(&mut Context<'_>) -> Pointer,
) -> Value {
    if condition == Term::TRUE {
        return Value::Pointer(make(cx));
    }
    let result = cx.store.fresh(&mut cx.code, Scalar::Pointer, node, |code, kind| code.variable(kind));
    let set = |cx: &mut Context<'_>, pointer: Pointer| {
        let assignments = result.terms().into_iter().zip(Value::Pointer(pointer).terms());
        assignments.for_each(|(variable, value)| cx.code.assign(variable, value));
    };
    let null = cx.store.sink(&mut cx.code, node, Term::NULL);
    set(cx, null);
    let after = cx.code.when(condition);
    let made = make(cx);
    set(cx, made);
    cx.code.rejoin(after);
    result
}

pub(super) fn malloc(
    cx: &mut Context<'_>,
    instruction: &Instruction,
    call: &Call,
    size: (Size, Term),
    content: Option<Content>,
    may_be_null: bool,
) -> Value {
    check_size(cx, instruction, call, size);
    let (node, succeeds) = (cx.layout.analysis.part(instruction, 0), succeeds(cx, instruction, may_be_null));
    made_if(cx, succeeds, node, |cx| {
        let object = lifetime::allocate(cx, node, size.1, content == Some(Content::Zeros));
        if content.is_some_and(|content| content != Content::Zeros) {
            let end = cx.code.terms.add(object.at(), size.1);
            let written = if content == Some(Content::String) {
                Written::string(cx, object.at(), end)
            } else {
                Written::unknown(object.at(), end)
            };
            access::overwrite(
                cx,
                object,
                &Access { is_store: true, ..text::string_access(node, instruction.span) },
                written,
                &mut Lost::default(),
            );
        }
        object
    })
}

pub(super) fn realloc(
    cx: &mut Context<'_>,
    instruction: &Instruction,
    call: &Call,
    size: (Size, Term),
    old: Pointer,
    lost: &mut Lost,
) -> Value {
    check_size(cx, instruction, call, size);
    let (layout, node, succeeds) =
        (cx.layout, cx.layout.analysis.part(instruction, 0), succeeds(cx, instruction, false));
    let (has_old, zero) = (cx.code.terms.ne(old.cell, Term::NULL), cx.code.int(0));
    // Asked for no bytes, it may free the object and return null.
    let (is_empty, coin) = (cx.code.terms.eq(size.1, zero), cx.code.arbitrary(Kind::Bool, Source::Choice));
    let only_frees = cx.code.terms.all([is_empty, has_old, coin]);
    let object = layout[node].targets[0].object;
    let is_aligned = layout[old.node].wild.is_none()
        && layout[old.node]
            .targets
            .iter()
            .all(|target| layout.base(target.object) == layout.base(object) && target.window == Window::Whole);
    let (base, ends) = (cx.code.int(layout.base(object)), cx.code.terms.or(succeeds, only_frees));
    let end = cx.code.terms.add(base, size.1);
    let (shrinks, had_old) = (cx.code.terms.lt(end, old.high()), cx.code.terms.and(has_old, ends));
    let drops = if is_aligned { cx.code.terms.and(had_old, shrinks) } else { had_old };
    lifetime::note_contents(cx, old, drops, lost);
    let keeps = cx.code.terms.not(only_frees);
    let is_made = cx.code.terms.and(succeeds, keeps);
    let result = made_if(cx, is_made, node, |cx| {
        let new = lifetime::allocate(cx, node, size.1, false);
        let (kept_end, mut assignments) = (cx.code.min(end, old.high()), Vec::new());
        for &field in layout.members(object) {
            let (last, scalar) = (
                cx.code.int((layout[field].bits.end() + 7).div_euclid(8)),
                layout[field].integer.map_or(Scalar::Pointer, Scalar::Int),
            );
            let fits = cx.code.terms.le(last, kept_end);
            let (is_copied, blank) =
                (cx.code.terms.and(has_old, fits), cx.store.read_field(&mut cx.code, field, new.cell));
            let value = match is_aligned {
                true => {
                    let copied = cx.store.read_field(&mut cx.code, field, old.cell);
                    choose(&mut cx.code, is_copied, copied, blank)
                }
                false => cx.store.unmodelled(&mut cx.code, scalar, layout[field].value),
            };
            cx.store.writing_field(&mut cx.code, field, new.cell, value, &mut assignments);
        }
        let has = |text, target: &Target| text::texts_of(cx, target.object).any(|own| own.0 == text);
        let texts: Vec<_> = text::texts_of(cx, object)
            .filter(|own| is_aligned && layout[old.node].targets.iter().all(|target| has(own.0, target)))
            .collect();
        for (text, own_end) in texts {
            let own_end = cx.code.int(own_end);
            let end = cx.code.min(end, own_end);
            let ([first, known], blank, start) =
                (text::zeros(cx, text, old.cell), text::zeros(cx, text, new.cell), cx.code.int(layout[text].start));
            let conditions = [has_old, cx.code.terms.le(start, known), cx.code.terms.lt(known, end)];
            let is_copied = cx.code.terms.all(conditions);
            for (state, copied, blank) in
                [(State::FirstZero(text), first, blank[0]), (State::KnownZero(text), known, blank[1])]
            {
                let zero = cx.code.terms.ite(is_copied, copied, blank);
                assignments.push(cx.store.writing(&mut cx.code, state, new.cell, zero));
            }
        }
        cx.code.assign_all(&assignments);
        new
    });
    let after = cx.code.when(ends);
    lifetime::release(cx, old);
    cx.code.rejoin(after);
    result
}
