//! The life of objects: how they begin, how they end, and what code out of sight may do to them.

use std::collections::BTreeSet;

use super::context::Context;
use super::lost::Lost;
use super::store::State;
use super::value::{Pointer, Value};
use super::{permit, pointers, text};
use crate::logic::{Kind, Term};
use crate::program::{Caveat, CheckKind, Source, Statement};
use crate::regions::{Exposure, FieldId, NodeId, ObjectId, Origin, RegionId};
use crate::source::Span;

/// The facts about globals that are repeated where the logic forgets them.
const MAX_RECALLED_GLOBALS: usize = 16;

/// Whether the region has cells that a caller out of sight holds.
pub(super) fn has_inputs(cx: &Context<'_>, region: RegionId) -> bool {
    cx.layout[region]
        .objects
        .iter()
        .any(|&object| matches!(cx.layout[object].origin, Origin::Input(_)) && !cx.layout[object].is_private)
}

/// Makes the object that the node points to, of `size` bytes.
pub(super) fn allocate(cx: &mut Context<'_>, node: NodeId, size: Term, is_zeroed: bool) -> Pointer {
    let layout = cx.layout;
    let object = layout[node].targets[0].object;
    let (region, base) = (layout.region(object), cx.code.int(layout.base(object)));
    let end = cx.code.terms.add(base, size);
    let cell = match layout[object].origin {
        Origin::Stack(..) => cx.address(object),
        _ => cx.code.variable(Kind::Cell),
    };
    cx.code.havoc(cell, Source::Allocation);
    let pointer = cx.store.pointer(&mut cx.code, node, cell, |_, _, part| if part == 2 { end } else { base });
    if matches!(layout[object].origin, Origin::Input(_)) {
        // A new cell of the dialect links to `NULL` already, and its data is any number. Loops still forget the links.
        if let Some((link, heap)) = layout[region].link.zip(cx.heap(region)) {
            cx.store.note_write(State::Field(link));
            cx.code.emit(Statement::Assign(heap, heap));
        }
        return pointer;
    }
    let [no, yes] = [0, 1].map(|value| cx.code.int(value));
    if layout[region].may_end && layout[region].link.is_none() && !layout[region].is_promoted {
        cx.write(State::Ended(region), cell, no);
    }
    if layout[object].origin == Origin::Heap && has_inputs(cx, region) && !cx.unit.standing.is_program {
        cx.write(State::Allocated(region), cell, yes);
    }
    if layout[object].origin == Origin::Heap && !cx.permits.is_empty() {
        cx.write(State::Own(region), cell, yes);
    }
    for &field in layout.members(object) {
        match (layout[field].integer, is_zeroed) {
            (None, _) => {
                let is_unset = !is_zeroed && layout[layout[field].value].may_be_unset;
                cx.write(State::Field(field), cell, if is_unset { Term::UNSET } else { Term::NULL });
            }
            (Some(_), true) => cx.write(State::Field(field), cell, no),
            (Some(_), false) if layout[region].is_promoted => {
                cx.store.havoc(&mut cx.code, State::Field(field), Source::Choice)
            }
            // Nothing is known of a table's entry for a new cell.
            (Some(_), false) => {}
        }
    }
    text::set_up(cx, object, cell, end, is_zeroed);
    pointer
}

/// The pointer fields of all the objects that the node may point to.
pub(super) fn pointer_fields(cx: &Context<'_>, node: NodeId) -> Vec<FieldId> {
    let members = cx.layout[node].targets.iter().flat_map(|target| cx.layout.members(target.object));
    let mut fields: Vec<FieldId> = members.copied().filter(|&field| cx.layout[field].integer.is_none()).collect();
    fields.sort_unstable();
    fields.dedup();
    fields
}

/// Adds the pointers in an object that is about to end to `lost`.
pub(super) fn note_contents(cx: &mut Context<'_>, pointer: Pointer, applies: Term, lost: &mut Lost) {
    for field in pointer_fields(cx, pointer.node) {
        if cx.layout.may_be_allocated(cx.layout[field].value) {
            let held = cx.store.read_field(&mut cx.code, field, pointer.cell).pointer();
            held.into_iter().for_each(|held| lost.add(cx, held, applies));
        }
    }
    let layout = cx.layout;
    let mut hidden = layout[pointer.node].targets.iter().flat_map(|target| layout.hidden_pointers(target.object));
    lost.has_hidden |= hidden.any(|(_, held)| layout.may_be_allocated(held));
}

/// Checks that an entry returns no address of its locals, which have ended, not even inside a struct.
pub(super) fn check_returned(cx: &mut Context<'_>, result: Option<Pointer>, span: Span) {
    let layout = cx.layout;
    let objects = |node: NodeId| layout[node].targets.iter().map(|target| target.object);
    let may_be_local = |node: NodeId| objects(node).any(|object| matches!(layout[object].origin, Origin::Stack(..)));
    let is_room =
        |object: ObjectId| matches!(layout[object].origin, Origin::InputCopy(_)) && layout[object].starts_unset;
    let mut conditions =
        Vec::from_iter(result.filter(|it| may_be_local(it.node)).map(|it| pointers::is_usable(cx, it)));
    for room in cx.kept.clone().into_iter().filter(|kept| objects(kept.node).any(is_room)) {
        for field in pointer_fields(cx, room.node).into_iter().filter(|&field| may_be_local(layout[field].value)) {
            let Some(member) = cx.store.read_field(&mut cx.code, field, room.cell).pointer() else { continue };
            let (set, usable) = (pointers::is_set(cx, member), pointers::is_usable(cx, member));
            conditions.push(cx.code.terms.implies(set, usable));
        }
        if objects(room.node).flat_map(|object| layout.hidden_pointers(object)).any(|(_, held)| may_be_local(held)) {
            conditions.push(Term::FALSE);
        }
    }
    conditions.into_iter().for_each(|condition| cx.code.check(CheckKind::UseAfterFree, span, condition));
}

pub(super) fn end(cx: &mut Context<'_>, pointer: Pointer) {
    let Some(region) = cx.region(pointer.node).filter(|&region| cx.layout[region].may_end) else { return };
    let known = &cx.layout[region];
    match known.link {
        _ if known.is_promoted && matches!(cx.layout[known.objects[0]].origin, Origin::Stack(..)) => {
            cx.write(State::Address(known.objects[0]), Term::NULL, Term::NULL)
        }
        Some(link) => cx.write(State::Field(link), pointer.cell, Term::FREED),
        None => {
            let yes = cx.code.int(1);
            cx.write(State::Ended(region), pointer.cell, yes);
        }
    }
}

/// Checks that the pointer is null, or the start of a live object from `malloc`.
pub(super) fn check_free(cx: &mut Context<'_>, pointer: Pointer, span: Span) {
    let layout = cx.layout;
    let mut conditions = vec![pointers::is_set(cx, pointer), pointers::is_live(cx, pointer)];
    let mut caveat = pointers::wild_caveat(cx, pointer.node);
    let mut is_doubtful = caveat.is_some();
    let mut starts = Vec::new();
    for target in &layout[pointer.node].targets {
        match layout[target.object].origin {
            Origin::Heap | Origin::Input(_) => starts.push((layout.base(target.object), target.at.exact() == Some(0))),
            _ if cx.can_name(target.object) => {}
            _ => {
                is_doubtful = true;
                caveat = caveat.or(Some(Caveat {
                    cause: Some(layout[target.object].span),
                    ..Caveat::new("it may be an object that does not come from `malloc`")
                }));
            }
        }
        if matches!(layout[target.object].origin, Origin::Input(_)) && !cx.unit.standing.is_program {
            cx.code.rest_on(
                span,
                "the objects that a caller out of sight provides, and that are freed here, come from `malloc`, and the caller still holds what they point to, so that is no leak",
            );
        }
    }
    for address in cx.named_targets(pointer.node) {
        conditions.push(cx.code.terms.ne(pointer.cell, address));
    }
    if starts.is_empty() && !is_doubtful {
        conditions.push(Term::FALSE);
    } else if starts.iter().any(|start| !start.1) {
        let start = cx.code.int(starts[0].0);
        conditions.push(cx.code.terms.eq(pointer.at(), start));
        is_doubtful |= starts.iter().any(|other| other.0 != starts[0].0);
    }
    conditions.extend(is_doubtful.then(|| cx.code.unmodelled(Kind::Bool)));
    let (is_null, valid) = (cx.code.terms.eq(pointer.cell, Term::NULL), cx.code.terms.all(conditions));
    let freeable = cx.code.terms.or(is_null, valid);
    let caveat = caveat.or_else(|| pointers::payload_caveat(cx, pointer.node));
    cx.code.check_with(CheckKind::InvalidFree, span, freeable, caveat);
    permit::check_free(cx, pointer, span);
}

/// Ends the object unless the pointer is null.
pub(super) fn release(cx: &mut Context<'_>, pointer: Pointer) {
    if cx.layout[pointer.node].wild.is_some() {
        return forget_exposed(cx, Some(pointer.node), Source::Unmodelled);
    }
    let non_null = cx.code.terms.ne(pointer.cell, Term::NULL);
    let after = cx.code.when(non_null);
    end(cx, pointer);
    cx.code.rejoin(after);
}

pub(super) fn free(cx: &mut Context<'_>, pointer: Pointer, span: Span, lost: &mut Lost) {
    check_free(cx, pointer, span);
    let non_null = cx.code.terms.ne(pointer.cell, Term::NULL);
    note_contents(cx, pointer, non_null, lost);
    release(cx, pointer);
}

/// Forgets all that code out of sight may write or free, and the same of the targets of `also`.
pub(super) fn forget_exposed(cx: &mut Context<'_>, also: Option<NodeId>, source: Source) {
    let layout = cx.layout;
    let exposed = (0..layout.analysis.graph.objects.len() as u32)
        .map(ObjectId)
        .filter(|&object| layout[object].exposure > Exposure::Read);
    let mut states = BTreeSet::new();
    for object in exposed.chain(also.into_iter().flat_map(|node| &layout[node].targets).map(|target| target.object)) {
        let region = layout.region(object);
        match layout[object].origin {
            Origin::Global(id) if cx.module[id].is_read_only => continue,
            Origin::Stack(..) => {}
            _ if layout.may_end(object) => {
                _ = states.insert(layout[region].link.map_or(State::Ended(region), State::Field))
            }
            _ => {}
        }
        states.extend(states_of(cx, object));
    }
    cx.effects.is_opaque = true;
    if !states.is_empty() {
        states.into_iter().for_each(|state| cx.store.havoc(&mut cx.code, state, source));
        typing_facts(cx).into_iter().for_each(|fact| cx.code.assume(fact));
    }
}

/// What the analysis knows of the variables in scope, which forgetting memory would lose.
pub(super) fn typing_facts(cx: &mut Context<'_>) -> Vec<Term> {
    let layout = cx.layout;
    let globals = cx
        .store
        .states
        .iter()
        .filter_map(|state| if let State::Address(object) = state.0 { Some(object) } else { None });
    let globals = globals.filter(|&object| !layout.may_end(object)).take(MAX_RECALLED_GLOBALS);
    let objects: Vec<ObjectId> =
        cx.objects_in_scope().chain(globals).filter(|&object| !layout[layout.region(object)].is_promoted).collect();
    let mut facts = Vec::new();
    let mut holders = Vec::new();
    for object in objects {
        let (region, address) = (layout.region(object), cx.address(object));
        facts.push(pointers::is_live_in(cx, region, address));
        if layout[region].link.is_some() && !layout.is_linked_to(object) {
            holders.push((region, address, vec![object]));
        }
    }
    let pointers: Vec<Pointer> = cx
        .held
        .iter()
        .filter_map(|held| cx.variables[held.register.index()].and_then(Value::pointer))
        .chain(cx.kept.iter().copied())
        .filter(|pointer| layout[pointer.node].wild.is_none())
        .collect();
    for pointer in pointers.iter().filter(|pointer| !pointer.is_direct) {
        let objects: Vec<ObjectId> = layout[pointer.node].targets.iter().map(|target| target.object).collect();
        if let Some(region) = cx.region(pointer.node).filter(|&region| {
            layout[region].link.is_some() && !objects.iter().any(|&object| layout.is_linked_to(object))
        }) {
            holders.push((region, pointer.cell, objects));
        }
    }
    // No link leads to a variable or a header that holds a list.
    for (region, holder, objects) in holders {
        let Some(heap) = cx.heap(region) else { continue };
        let (own, is_sink) = (cx.code.terms.next(heap, holder), cx.code.terms.is_sink(holder));
        let mut sources = vec![own];
        for other in
            pointers.iter().filter(|other| cx.layout.shape(other.node).region == Some(region) && other.cell != holder)
        {
            let may_be_it = layout[other.node].targets.iter().any(|target| objects.contains(&target.object));
            sources.push(if may_be_it { cx.code.terms.next(heap, other.cell) } else { other.cell });
        }
        for source in sources {
            let reached = cx.code.terms.is_path(heap, source, holder);
            facts.push(cx.code.terms.implies(reached, is_sink));
        }
    }
    facts.retain(|&fact| fact != Term::TRUE);
    facts
}

/// The state of each of the object's fields and texts.
pub(super) fn states_of(cx: &Context<'_>, object: ObjectId) -> Vec<State> {
    let fields = cx.layout.members(object).iter().flat_map(|&field| cx.store.states_of(field));
    fields
        .chain(text::texts_of(cx, object).flat_map(|(text, _)| [State::FirstZero(text), State::KnownZero(text)]))
        .collect()
}
