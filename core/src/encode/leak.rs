//! Leaks. Whenever a pointer is dropped, what it pointed to must still be reachable from the variables. So every
//! allocated object stays reachable, and no invariant is needed about the cells that nothing names.

use slh_frontend::interpret::Cleanup;
use slh_frontend::ir::Role;

use super::context::Context;
use super::lost::Lost;
use super::store::State;
use super::value::{Pointer, Value};
use super::{lifetime, pointers, registers};
use crate::logic::{Kind, Term};
use crate::program::{Caveat, Check, CheckKind};
use crate::regions::{Access, Content, Exposure, Field, FieldId, NodeId, Object, ObjectId, Origin};
use crate::source::Span;

/// How many pointers other than links are followed from a variable.
const MAX_DEPTH: usize = 3;
const MAX_ROOTS: usize = 256;

/// Notes whether a write may drop a pointer that is in no field.
pub(super) fn note_hidden(cx: &Context<'_>, access: &Access, lost: &mut Lost) {
    let layout = cx.layout;
    lost.has_hidden |= layout.footprints(access).any(|(object, bits)| {
        layout.hidden_pointers(object).any(|(hidden, held)| hidden.overlaps(bits) && layout.may_be_allocated(held))
    });
}

/// The globals that may hold pointers.
fn globals(cx: &mut Context<'_>) -> Vec<Pointer> {
    let layout = cx.layout;
    let holds = |object: ObjectId| {
        layout[object]
            .views
            .iter()
            .any(|view| matches!(view.content, Content::Pointer(held) if !layout[held].targets.is_empty()))
    };
    let objects = (0..layout.analysis.graph.objects.len() as u32)
        .map(ObjectId)
        .filter(|&object| matches!(layout[object].origin, Origin::Global(_)) && holds(object));
    let addresses: Vec<_> = objects.filter_map(|object| layout.analysis.single(layout[object].origin)).collect();
    addresses.into_iter().map(|(object, node)| registers::address_of(cx, object, node)).collect()
}

/// What the registers, the globals and the caller hold. From here on the temporaries among them count as owners.
fn direct_roots(cx: &mut Context<'_>) -> Vec<Pointer> {
    let mut roots = globals(cx);
    roots.extend(&cx.kept);
    for at in 0..cx.held.len() {
        cx.held[at].is_owner = true;
        roots.extend(registers::read(cx, cx.held[at].register).pointer());
    }
    roots
}

/// Whether following pointers from the node may lead to an object that another points to.
fn leads_to(cx: &Context<'_>, node: NodeId, lost: &[Pointer], depth: usize) -> bool {
    let is_there = cx.region(node).is_some() && lost.iter().any(|lost| cx.region(lost.node) == cx.region(node));
    is_there
        || depth > 0
            && lifetime::pointer_fields(cx, node)
                .into_iter()
                .any(|field| leads_to(cx, cx.layout[field].value, lost, depth - 1))
}

/// Adds the pointers in the fields of the roots from `first` on, as long as those are there to hold them.
fn follow_fields(cx: &mut Context<'_>, roots: &mut Vec<Pointer>, first: usize, lost: &[Pointer]) {
    let (layout, mut level) = (cx.layout, first..roots.len());
    for depth in (0..MAX_DEPTH).rev() {
        for at in level.clone() {
            let holder = roots[at];
            let Some(region) = cx.region_unless_wild(holder.node) else { continue };
            // A promoted variable is a root of its own.
            if layout[region].is_promoted && !holder.is_direct || roots.len() > MAX_ROOTS {
                continue;
            }
            for field in lifetime::pointer_fields(cx, holder.node) {
                // Paths follow the link already, but not to the payload of a variable's first cell.
                let is_cell = || layout[holder.node].targets.iter().any(|target| layout.is_linked_to(target.object));
                let has_payload = || lost.iter().any(|lost| cx.region(lost.node) != Some(region));
                if layout[region].link == Some(field) && (is_cell() || !has_payload())
                    || !leads_to(cx, layout[field].value, lost, depth)
                {
                    continue;
                }
                let Value::Pointer(held) = cx.store.read_field(&mut cx.code, field, holder.cell) else { continue };
                let is_there = [
                    cx.code.terms.ne(holder.cell, Term::NULL),
                    pointers::is_set(cx, holder),
                    pointers::is_live(cx, holder),
                ];
                let counts = if holder.is_direct { Term::TRUE } else { cx.code.terms.all(is_there) };
                roots.push(Pointer { cell: cx.code.terms.ite(counts, held.cell, Term::NULL), ..held });
            }
        }
        level = level.end..roots.len();
    }
}

fn is_reached(cx: &mut Context<'_>, roots: &[Pointer], pointer: Pointer) -> Term {
    let Some(region) = cx.region(pointer.node) else { return Term::FALSE };
    let (heap, layout) = (cx.heap(region), cx.layout);
    let near = roots.iter().filter(|root| layout.shape(root.node).region == Some(region));
    let terms = &mut cx.code.terms;
    let ways: Vec<Term> = near
        .map(|root| {
            if let Some(heap) = heap {
                terms.is_path(heap, root.cell, pointer.cell)
            } else {
                terms.eq(root.cell, pointer.cell)
            }
        })
        .collect();
    terms.any(ways)
}

/// Whether the pointer is to a live object that this run answers for.
fn is_at_stake(cx: &mut Context<'_>, pointer: Pointer) -> Term {
    let is_sink = cx.code.terms.is_sink(pointer.cell);
    let mut conditions = vec![cx.code.terms.not(is_sink), pointers::is_live(cx, pointer)];
    // No caller holds what an earlier call has left behind a `static` variable.
    let may_be_private = cx.layout[pointer.node].targets.iter().any(|target| cx.layout[target.object].is_private);
    if let Some(region) = cx
        .region(pointer.node)
        .filter(|&region| !cx.answers_for_all_cells() && !may_be_private && lifetime::has_inputs(cx, region))
    {
        let allocated = cx.read(State::Allocated(region), pointer.cell);
        conditions.push(cx.code.truth(Value::Int(allocated)));
    }
    for address in cx.named_targets(pointer.node) {
        conditions.push(cx.code.terms.ne(pointer.cell, address));
    }
    cx.code.terms.all(conditions)
}

fn caveat(cx: &Context<'_>, lost: &Lost) -> Option<Caveat> {
    let layout = cx.layout;
    let targets = || lost.pointers.iter().flat_map(|pointer| &layout[pointer.node].targets);
    let is_held_by_cells = |pointer: &Pointer| {
        let holds = |field: &Field| {
            layout[field.region].link.is_some_and(|link| !std::ptr::eq(&layout[link], field))
                && cx.region(field.value) == cx.region(pointer.node)
        };
        layout.fields.iter().any(holds)
    };
    let reason = match () {
        () if lost.has_hidden => "slh does not follow the pointers in an array of this size",
        () if targets().any(|target| layout[target.object].exposure != Exposure::Private) => {
            "code out of sight may or may not keep the object"
        }
        () if lost.pointers.iter().any(is_held_by_cells) => {
            "the cell may still be held by a pointer that is no link, and that no variable leads to"
        }
        () if !cx.unit.standing.is_program && cx.answers_for_all_cells() => "a caller may still hold the cell",
        () => return None,
    };
    Some(Caveat { is_final: lost.has_hidden, ..Caveat::new(reason) })
}

fn check_against(cx: &mut Context<'_>, lost: &Lost, roots: &[Pointer], span: Span) {
    let mut parts = Vec::new();
    for &pointer in &lost.pointers {
        let (at_stake, reached) = (is_at_stake(cx, pointer), is_reached(cx, roots, pointer));
        parts.push((cx.code.terms.implies(at_stake, reached), None));
    }
    parts.extend(lost.has_hidden.then(|| (cx.code.unmodelled(Kind::Bool), None)));
    let check = cx.code.make_check(CheckKind::MemoryLeak, span, parts);
    cx.code.emit_check(Check { caveat: caveat(cx, lost), ..check });
}

/// Checks that what was dropped is still held, by the variables or by `also`.
pub(super) fn check(cx: &mut Context<'_>, lost: &Lost, also: Option<Pointer>, span: Span) {
    if lost.pointers.is_empty() && !lost.has_hidden {
        return;
    }
    let mut roots = direct_roots(cx);
    roots.extend(also);
    follow_fields(cx, &mut roots, 0, &lost.pointers);
    // A dropped cell that a path still leads to holds its payload.
    let first = roots.len();
    if lost.pointers.len() > 1 {
        for &pointer in &lost.pointers {
            if lost.pointers.iter().any(|other| cx.region(other.node) != cx.region(pointer.node)) {
                let reached = is_reached(cx, &roots[..first], pointer);
                roots.push(Pointer {
                    cell: cx.code.terms.ite(reached, pointer.cell, Term::NULL),
                    is_direct: false,
                    ..pointer
                });
            }
        }
    }
    let dropped = first..roots.len();
    follow_fields(cx, &mut roots, first, &lost.pointers);
    roots.drain(dropped);
    check_against(cx, lost, &roots, span);
}

/// At the program's end under `--require-cleanup`: no variable may lead to an allocated object.
pub(super) fn check_cleanup(cx: &mut Context<'_>, arguments: &[Value], span: Span) {
    cx.effects.may_exit = true;
    if let Some(destructor) = cx.group.graph.destructor.map(|id| &cx.module[id]) {
        cx.code.doubt(
            CheckKind::Unmodelled,
            span,
            Caveat::new(format!("slh does not follow the destructor `{}`, which runs after this", destructor.name)),
        );
    }
    if cx.group.semantics.cleanup != Cleanup::All {
        return;
    }
    let (layout, mut lost) = (cx.layout, Lost::default());
    let is_unseen = |object: &Object| {
        matches!(object.origin, Origin::Input(_) | Origin::InputCopy(_))
            && object
                .views
                .iter()
                .any(|view| matches!(view.content, Content::Pointer(held) if layout.may_be_allocated(held)))
    };
    lost.has_hidden = cx.unit.standing.is_entry()
        && !cx.unit.standing.is_program
        && layout.analysis.graph.objects.iter().any(is_unseen);
    // A caller checks its own variables only before the call.
    let written = cx.group.effects.get(&cx.unit.function).map(|effects| &effects.written);
    let is_filled = |&field: &FieldId| {
        layout.may_be_allocated(layout[field].value)
            && written.is_some_and(|written| written.contains(&State::Field(field)))
    };
    lost.has_hidden |= layout.analysis.graph.object_ids().any(|object| {
        matches!(layout[object].origin, Origin::Stack(..))
            && !cx.can_name(object)
            && layout.members(object).iter().any(is_filled)
    });
    for root in direct_roots(cx).into_iter().chain(arguments.iter().filter_map(|argument| argument.pointer())) {
        lost.add(cx, root, Term::TRUE);
    }
    let variables: Vec<_> = cx
        .held
        .iter()
        .map(|held| held.register)
        .filter(|&register| cx.unit.body[register].role == Role::Object)
        .collect();
    let variables: Vec<Pointer> =
        variables.into_iter().filter_map(|register| registers::read(cx, register).pointer()).collect();
    for holder in globals(cx).into_iter().chain(variables) {
        lifetime::note_contents(cx, holder, Term::TRUE, &mut lost);
    }
    if !lost.pointers.is_empty() || lost.has_hidden {
        check_against(cx, &lost, &[], span);
    }
}
