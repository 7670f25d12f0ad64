//! What the environment gives a program: `argv`, the standard streams and the strings of the library.

use slh_frontend::library::is_standard_stream;

use super::context::Context;
use super::store::State;
use super::value::{COORDINATE, Pointer, Value};
use super::{pointers, registers, text};
use crate::logic::{Kind, Term};
use crate::regions::Access;
use crate::regions::{Exposure, FAR, NodeId, Origin};

/// A pointer to a string that the program does not own.
pub(super) fn foreign_string(cx: &mut Context<'_>, node: NodeId, cell: Term) -> Pointer {
    let (layout, coordinate) = (cx.layout, Kind::Int(COORDINATE));
    let object = layout[node]
        .targets
        .iter()
        .map(|target| target.object)
        .find(|&object| matches!(layout[object].origin, Origin::ForeignString { .. }));
    let base = cx.code.int(object.map_or(0, |object| layout.base(object)));
    let pointer = cx
        .store
        .pointer(&mut cx.code, node, cell, |_, code, part| if part == 2 { code.unmodelled(coordinate) } else { base });
    let is_sink = cx.code.terms.is_sink(cell);
    let mut facts = vec![cx.code.terms.not(is_sink), pointers::is_live(cx, pointer)];
    if let Some(object) = object.filter(|&object| {
        layout[object].exposure <= Exposure::Read && layout[object].views.iter().all(|view| !view.is_stored)
    }) {
        for (text, _) in
            text::texts_of(cx, object).filter(|text| text.1 == FAR && layout[text.0].start == layout.base(object))
        {
            facts.push(text::is_terminated(cx, text, pointer));
        }
    }
    facts.extend((!cx.code.is_constant(pointer.high())).then(|| cx.code.terms.lt(base, pointer.high())));
    let facts = cx.code.terms.all(facts);
    cx.code.assume(facts);
    pointer
}

/// Loads `stdin` and its like, or an element of `argv`, unless the program may have changed them.
pub(super) fn load_provided(cx: &mut Context<'_>, pointer: Pointer, access: &Access, to: NodeId) -> Option<Pointer> {
    let layout = cx.layout;
    let [target] = layout[pointer.node].targets[..] else { return None };
    let object = &layout[target.object];
    if layout[pointer.node].wild.is_some()
        || layout[to].wild.is_some()
        || object.views.iter().any(|view| view.is_stored)
    {
        return None;
    }
    match object.origin {
        Origin::Global(id) if is_standard_stream(&cx.module[id]) => {
            let (stream, node) = layout.analysis.single(Origin::StandardStream(id))?;
            let stream = Pointer { is_direct: !layout.may_end(stream), ..registers::address_of(cx, stream, node) };
            Some(cx.store.coerce(&mut cx.code, stream, to))
        }
        Origin::Arguments => {
            let (_, node) = layout.analysis.single(Origin::ForeignString { is_writable: true })?;
            let [count, last, last_text] = [State::ArgumentCount, State::LastArgument, State::LastArgumentText]
                .map(|state| cx.read(state, Term::NULL));
            let (other, zero, size) =
                (cx.code.unmodelled(Kind::Cell), cx.code.int(0), cx.code.int(cx.module.target.pointer_bytes));
            let terms = &mut cx.code.terms;
            let (at, end) = (
                terms.add_int(pointer.at(), (access.offset - layout.base(target.object)).into()),
                terms.mul(count, size),
            );
            let (has_name, is_given, is_last) = (terms.lt(zero, count), terms.lt(at, end), terms.eq(at, last));
            // Two reads of one element give one string, which has one length.
            let cell = terms.ite(is_last, last_text, other);
            let (cell, is_given) = (cx.code.pin(cell), cx.code.pin(is_given));
            cx.code.assume(has_name);
            cx.code.rest_on(access.span, "the program is given its own name, so `argc` is at least 1");
            let assignments = [(State::LastArgument, at), (State::LastArgumentText, cell)]
                .map(|(state, value)| cx.store.writing(&mut cx.code, state, Term::NULL, value));
            cx.code.assign_all(&assignments);
            let text = foreign_string(cx, node, cell);
            let text = Pointer { cell: cx.code.terms.ite(is_given, cell, Term::NULL), ..text };
            Some(cx.store.coerce(&mut cx.code, text, to))
        }
        _ => None,
    }
}

/// What C says of the arguments of `main`.
pub(super) fn command_line(cx: &mut Context<'_>, arguments: &[Value]) {
    if !cx.is_c() {
        return;
    }
    let Some(&Value::Int(count)) = arguments.first() else { return };
    let zero = cx.code.int(0);
    let mut facts = vec![cx.code.terms.le(zero, count)];
    if let (Some(&Value::Pointer(values)), Some((object, _))) =
        (arguments.get(1), cx.layout.analysis.single(Origin::Arguments))
    {
        cx.write(State::ArgumentCount, Term::NULL, count);
        let (size, is_sink) = (cx.code.int(cx.module.target.pointer_bytes), cx.code.terms.is_sink(values.cell));
        facts.extend([cx.code.terms.not(is_sink), pointers::is_live(cx, values)]);
        if !cx.code.is_constant(values.high()) {
            let elements = cx.code.terms.add_int(count, 1);
            let bytes = cx.code.terms.mul(elements, size);
            let end = cx.code.terms.add_int(bytes, cx.layout.base(object).into());
            facts.push(cx.code.terms.eq(values.high(), end));
        }
    }
    facts.into_iter().for_each(|fact| cx.code.assume(fact));
}
