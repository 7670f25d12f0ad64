//! What a function takes for granted when it starts: `argv`, the streams, and pointers that can be used.

use slh_frontend::ir::{GlobalId, TypeKind};
use slh_frontend::library::is_standard_stream;

use super::access::Slot;
use super::context::Context;
use super::names::Named;
use super::store::State;
use super::value::{COORDINATE, Pointer, Value};
use super::{initial, names, payload, pointers, registers, text};
use crate::logic::{Kind, Term};
use crate::program::{Caveat, Check, CheckKind, Site, Source};
use crate::regions::{Exposure, FAR, NodeId, Origin, types};
use crate::source::Span;

/// Null, or intact and with room for what a caller out of sight would point it to.
pub(super) fn is_valid(cx: &mut Context<'_>, pointer: Pointer, may_be_string: bool) -> Term {
    let layout = cx.layout;
    let Some(region) = cx.region_unless_wild(pointer.node) else {
        return pointers::is_set(cx, pointer);
    };
    let mut inputs = layout[pointer.node]
        .targets
        .iter()
        .filter_map(|target| if let Origin::Input(ty) = layout[target.object].origin { Some(ty) } else { None });
    let mut demands = Vec::new();
    if let Some(ty) = inputs.next() {
        if layout[region].needs_bounds {
            let size = inputs
                .chain([ty])
                .map(|ty| if cx.module[ty].kind == TypeKind::Void { 0 } else { cx.module[ty].size.unwrap_or(0) })
                .min();
            let size = cx.code.int(size.unwrap_or(0));
            demands.push(pointers::has_room(cx, pointer, 0, size));
        }
        if may_be_string
            && types::is_char(cx.module, ty)
            && let Some(text) = layout.text(&text::string_access(pointer.node, Span::default()))
        {
            demands.push(text::is_terminated(cx, text, pointer));
        }
    }
    let (is_null, demands, intact) =
        (cx.code.terms.eq(pointer.cell, Term::NULL), cx.code.terms.all(demands), pointers::is_intact(cx, pointer));
    let demands = cx.code.terms.or(is_null, demands);
    cx.code.terms.and(intact, demands)
}

/// That each named pointer is valid, where there is something to hold it.
pub(super) fn are_valid(cx: &mut Context<'_>, named: &[Named], may_be_string: bool) -> Term {
    let mut all = Vec::new();
    for named in named.iter().filter(|named| !named.is_in_cell) {
        let Value::Pointer(pointer @ Pointer { is_direct: false, .. }) = named.value else { continue };
        let mut ways: Vec<Term> = named.holders.iter().map(|&holder| cx.code.terms.eq(holder, Term::NULL)).collect();
        ways.push(is_valid(cx, pointer, may_be_string || !named.holders.is_empty()));
        all.push(cx.code.terms.any(ways));
    }
    cx.code.terms.all(all)
}

/// What a function that does not start the program assumes of a global.
pub(super) fn is_valid_global(cx: &mut Context<'_>, id: GlobalId) -> Term {
    if !initial::starts_valid(cx.module, id) {
        return Term::TRUE;
    }
    let named = names::of_global(cx, id);
    are_valid(cx, &named, true)
}

/// Checks that an entry leaves the global as entries assume it, and returns the site if that is not evident.
pub(super) fn uphold(cx: &mut Context<'_>, id: GlobalId, is_named: bool, span: Span) -> Option<Site> {
    if cx.store.written.is_empty() {
        return None;
    }
    let (named, valid) = (names::of_global(cx, id), is_valid_global(cx, id));
    let (mut parts, mut any_cell) = (cx.code.terms.conjuncts(&valid).to_vec(), None);
    for (pointer, holders) in named
        .iter()
        .filter(|named| !named.is_in_cell)
        .filter_map(|named| Some((named.value.pointer()?, &named.holders)))
    {
        let Some(region) = cx.region(pointer.node) else { continue };
        let cell = *any_cell.get_or_insert_with(|| cx.code.arbitrary(Kind::Cell, Source::Unmodelled));
        for axiom in payload::axioms(cx, region, cell) {
            let is_there = match cx.heap(region) {
                Some(heap) => cx.code.terms.is_path(heap, pointer.cell, cell),
                None => cx.code.terms.eq(pointer.cell, cell),
            };
            // It was true of every cell at the start, and is true of a new one's entries by their being arbitrary.
            let before = cx.at_start(axiom);
            let mut ways =
                vec![cx.code.terms.not(is_there), cx.code.terms.is_sink(cell), axiom, cx.code.terms.not(before)];
            ways.extend(holders.iter().map(|&holder| cx.code.terms.eq(holder, Term::NULL)));
            parts.push(cx.code.terms.any(ways));
        }
    }
    let written: Vec<Term> =
        cx.store.written.clone().into_iter().map(|state| cx.store.variable(&mut cx.code, state)).collect();
    parts.retain(|&part| cx.code.terms.symbols_below([part]).iter().any(|variable| written.contains(variable)));
    if parts.is_empty() {
        return None;
    }
    if !is_named {
        // It can reach the global's objects only by another name, and has assumed nothing of it so far.
        let at_start = cx.at_start(valid);
        cx.code.assume(at_start);
    }
    let name = cx.module[id].name.as_deref().unwrap_or_default();
    let caveat = Caveat::new(format!(
        "`{}` may leave `{name}` dangling or ill formed, and the next call relies on it",
        cx.code.function
    ));
    let check = cx.code.make_check(CheckKind::UseAfterFree, span, parts.into_iter().map(|part| (part, None)).collect());
    let site = check.site.clone();
    cx.code.emit_check(Check { caveat: Some(caveat), ..check });
    Some(site)
}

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
pub(super) fn load_provided(cx: &mut Context<'_>, slot: Slot, to: NodeId) -> Option<Pointer> {
    let layout = cx.layout;
    let [target] = layout[slot.pointer.node].targets[..] else { return None };
    let object = &layout[target.object];
    if layout[slot.pointer.node].wild.is_some()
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
                terms.add_int(slot.pointer.at(), (slot.access.offset - layout.base(target.object)).into()),
                terms.mul(count, size),
            );
            let (has_name, is_given, is_last) = (terms.lt(zero, count), terms.lt(at, end), terms.eq(at, last));
            // Two reads of one element give one string, which has one length.
            let cell = terms.ite(is_last, last_text, other);
            let (cell, is_given) = (cx.code.pin(cell), cx.code.pin(is_given));
            cx.code.assume(has_name);
            cx.code.rest_on(slot.access.span, "the program is given its own name, so `argc` is at least 1");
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
