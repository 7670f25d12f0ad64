//! The frame of a call: a callee cannot change, or come to point to, what its arguments and globals do not lead to.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::context::Context;
use super::invocation::Invocation;
use super::store::State;
use super::value::{Pointer, Value};
use super::{lifetime, registers};
use crate::logic::{Term, Terms};
use crate::regions::{Content, Layout, NodeId, ObjectId, Origin, RegionId};

/// A frame is stated for this many of the caller's pointers into each region, the innermost.
const MAX_FRAMED_POINTERS: usize = 8;
const MAX_DEPTH: usize = 3;

/// Adds the region of a node, and all that lies behind it.
pub(super) fn add_reachable(layout: &Layout<'_>, node: NodeId, regions: &mut FxHashSet<RegionId>) {
    let mut pending = vec![node];
    while let Some(node) = pending.pop() {
        for region in layout[node].targets.iter().map(|target| layout.region(target.object)) {
            if regions.insert(region) {
                let views = layout[region].objects.iter().flat_map(|&object| &layout[object].views);
                pending.extend(
                    views.filter_map(|view| if let Content::Pointer(held) = view.content { Some(held) } else { None }),
                );
            }
        }
    }
}

/// The pointers that these lead to through the fields that `is_used` accepts, apart from links. Where those are too
/// many to list, as behind each cell of a list, their regions are added to `unlisted`.
pub(super) fn follow(
    cx: &mut Context<'_>,
    mut found: Vec<Pointer>,
    is_used: impl Fn(State) -> bool,
    unlisted: &mut FxHashSet<RegionId>,
) -> Vec<Pointer> {
    let (layout, mut level) = (cx.layout, 0..found.len());
    for depth in 0..=MAX_DEPTH {
        for at in level.clone() {
            let holder = found[at];
            let Some(region) = cx.region_unless_wild(holder.node) else {
                add_reachable(layout, holder.node, unlisted);
                continue;
            };
            let hidden = layout[region].objects.iter().flat_map(|&object| layout.hidden_pointers(object));
            hidden.for_each(|(_, held)| add_reachable(layout, held, unlisted));
            let own = lifetime::pointer_fields(cx, holder.node);
            for &field in layout[region]
                .fields
                .iter()
                .filter(|&&field| layout[field].integer.is_none() && is_used(State::Field(field)))
            {
                let is_link = layout[region].link == Some(field);
                if layout[layout[field].value].wild.is_some()
                    || !is_link
                        && (depth == MAX_DEPTH
                            || layout[field].objects.iter().any(|&object| layout.is_linked_to(object)))
                {
                    add_reachable(layout, layout[field].value, unlisted);
                } else if !is_link && own.contains(&field) {
                    let Value::Pointer(held) = cx.store.read_field(&mut cx.code, field, holder.cell) else { continue };
                    let is_sink = if holder.is_direct { Term::FALSE } else { cx.code.terms.is_sink(holder.cell) };
                    found.push(Pointer { cell: cx.code.terms.ite(is_sink, Term::NULL, held.cell), ..held });
                }
            }
        }
        level = level.end..found.len();
    }
    found
}

fn statics<'l>(layout: &'l Layout<'_>) -> impl Iterator<Item = ObjectId> + 'l {
    layout.analysis.graph.object_ids().filter(|&object| matches!(layout[object].origin, Origin::Global(_)))
}

fn address(cx: &mut Context<'_>, object: ObjectId) -> Option<Pointer> {
    cx.layout.analysis.single(cx.layout[object].origin).map(|(object, node)| registers::address_of(cx, object, node))
}

/// The pointers that the caller can name, the innermost first.
pub(super) fn named_pointers(cx: &mut Context<'_>) -> Vec<Pointer> {
    let mut named: Vec<Pointer> = statics(cx.layout).filter_map(|object| address(cx, object)).collect();
    named.extend(&cx.kept);
    for at in 0..cx.held.len() {
        named.extend(registers::read(cx, cx.held[at].register).pointer());
    }
    named.reverse();
    follow(cx, named, |_| true, &mut FxHashSet::default())
}

/// What holds after the call of each pointer that the caller can name.
pub(super) fn of_call(cx: &mut Context<'_>, call: &Invocation<'_>, result: Option<Pointer>) -> Term {
    let (layout, effects) = (cx.layout, &call.effects);
    if effects.is_opaque || effects.written.is_empty() {
        return Term::TRUE;
    }
    let callees_own = cx.group.graph.globals(call.id);
    let is_known = |&object: &ObjectId| match layout[layout.region(object)].is_promoted {
        _ if matches!(layout[object].origin, Origin::Global(id) if callees_own.contains(&id)) => true,
        true => layout.members(object).iter().any(|&field| effects.used.contains(&State::Field(field))),
        false => effects.used.contains(&State::Address(object)),
    };
    let mut roots: Vec<Pointer> = call.arguments.iter().filter_map(|argument| argument.pointer()).collect();
    roots.extend(statics(layout).filter(is_known).filter_map(|object| address(cx, object)));
    let (is_used, mut unlisted) = (|state| effects.used.contains(&state), FxHashSet::default());
    let given = follow(cx, roots.clone(), is_used, &mut unlisted);
    let returned = follow(cx, roots.into_iter().chain(result).collect(), is_used, &mut unlisted);

    let named = named_pointers(cx);
    let mut regions: Vec<RegionId> = effects
        .written
        .iter()
        .filter(|&&state| cx.store.is_table(state))
        .filter_map(|&state| cx.store.region(state))
        .collect();
    regions.sort_unstable();
    regions.dedup();
    let mut facts = Vec::new();
    for region in regions {
        let cells = Cells::of(cx, call.start, region, [&given, &returned, &named]);
        cells.frame(cx, call.start, &effects.written, !unlisted.contains(&region), &mut facts);
    }
    cx.code.terms.all(facts)
}

/// The pointers into one region: the callee's before the call and after it, and the caller's before it.
pub(super) struct Cells {
    region: RegionId,
    given: Vec<Term>,
    returned: Vec<Term>,
    pub others: Vec<Term>,
}

impl Cells {
    pub fn of(cx: &mut Context<'_>, start: usize, region: RegionId, [given, returned, named]: [&[Pointer]; 3]) -> Self {
        let layout = cx.layout;
        let cells = |pointers: &[Pointer]| -> Vec<Term> {
            pointers
                .iter()
                .filter(|pointer| layout.shape(pointer.node).region == Some(region))
                .map(|pointer| pointer.cell)
                .collect()
        };
        let mut then = |terms: Vec<Term>| -> Vec<Term> {
            terms.into_iter().map(|term| cx.code.as_at(&[start], term, |_| true)).collect()
        };
        let mut others = cells(named);
        others.dedup();
        others.truncate(MAX_FRAMED_POINTERS);
        Self { region, given: then(cells(given)), others: then(others), returned: cells(returned) }
    }

    pub fn frame(
        &self,
        cx: &mut Context<'_>,
        start: usize,
        written: &BTreeSet<State>,
        is_listed: bool,
        facts: &mut Vec<Term>,
    ) {
        let region = self.region;
        let versions = |cx: &mut Context<'_>, variable: Term| [cx.code.as_at(&[start], variable, |_| true), variable];
        let heaps = cx.heap(region).map(|heap| versions(cx, heap));
        let mut tables = Vec::new();
        for &state in written {
            if cx.store.region(state) == Some(region) && !cx.store.is_link(state) {
                let variable = cx.store.variable(&mut cx.code, state);
                tables.push((matches!(state, State::Allocated(_)), versions(cx, variable)));
            }
        }
        let terms = &mut cx.code.terms;
        for &cell in &self.others {
            let leads = |terms: &mut Terms, version: usize, root: Term| match heaps {
                Some(heaps) => terms.is_path(heaps[version], root, cell),
                None => terms.eq(root, cell),
            };
            let mut kept = Vec::new();
            for &(is_lasting, versions) in &tables {
                let entries = versions.map(|table| terms.read(table, cell));
                let same = terms.eq(entries[0], entries[1]);
                if is_lasting { facts.push(same) } else { kept.push(same) }
            }
            if !is_listed {
                continue;
            }
            if let Some(heaps) = heaps {
                let links = heaps.map(|heap| terms.next(heap, cell));
                kept.push(terms.eq(links[0], links[1]));
            }
            for &root in &self.returned {
                let now_reached = leads(terms, 1, root);
                kept.push(terms.not(now_reached));
            }
            let mut ways = vec![terms.is_sink(cell), terms.all(kept)];
            ways.extend(self.given.iter().map(|&root| leads(terms, 0, root)));
            facts.push(terms.any(ways));

            let Some([before, after]) = heaps else { continue };
            let apart: Vec<Term> = self.given.iter().map(|&root| terms.disjoint(before, root, cell)).collect();
            let mut kept: Vec<Term> = self.returned.iter().map(|&root| terms.disjoint(after, root, cell)).collect();
            let (lengths, intact) = (
                [before, after].map(|heap| terms.path_length(heap, cell, Term::NULL)),
                [before, after].map(|heap| terms.intact(heap, cell)),
            );
            kept.extend([terms.eq(lengths[0], lengths[1]), terms.eq(intact[0], intact[1])]);
            for &other in self.others.iter().filter(|&&other| other != cell) {
                let paths = [before, after].map(|heap| terms.is_path(heap, cell, other));
                kept.push(terms.eq(paths[0], paths[1]));
            }
            let (apart, kept) = (terms.all(apart), terms.all(kept));
            facts.push(terms.implies(apart, kept));
        }
    }
}
