//! The payload of a cell, which is what it holds beside its link: what an entry assumes of it, and which facts about it
//! inference should try.

use slh_frontend::interpret::Convention;
use slh_frontend::ir::{TypeId, TypeKind};

use super::context::Context;
use super::initializer;
use super::store::State;
use super::value::{Pointer, Value};
use super::{pointers, text};
use crate::logic::{Kind, Term};
use crate::program::CellFacts;
use crate::regions::{FieldId, ObjectId, Origin, RegionId, TextId, types};
use crate::source::Span;

const INPUTS_ARE_WELL_FORMED: &str = "in what a caller out of sight provides, each other pointer is null or valid, each cell's payload is its own, and each array of `char` holds a string";

/// The region of the payloads, if the field is a cell's pointer to one that may be freed, so that who holds it matters.
fn owned_region(cx: &Context<'_>, field: FieldId) -> Option<RegionId> {
    let (layout, known) = (cx.layout, &cx.layout[field]);
    let is_owned = |&region: &RegionId| {
        layout[region].link.is_none() && layout[region].objects.iter().any(|&object| layout[object].is_freed)
    };
    cx.region(known.value)
        .filter(is_owned)
        .filter(|&region| layout[known.region].link.is_some() && !layout[region].is_promoted)
}

/// Whether several fields may own the payloads of a region.
fn has_rivals(cx: &Context<'_>, region: RegionId) -> bool {
    (0..cx.layout.fields.len() as u32).filter(|&field| owned_region(cx, FieldId(field)) == Some(region)).count() > 1
}

/// The assignments that record in which cell a payload was last stored.
pub(super) fn noting_owner(
    cx: &mut Context<'_>,
    field: FieldId,
    cell: Term,
    payload: Term,
    is_hit: Term,
    out: &mut Vec<(Term, Term)>,
) {
    if payload.is_sink() {
        return;
    }
    let Some(region) = owned_region(cx, field) else { return };
    let number = cx.code.int(field.0);
    for (state, value) in [(State::Owner(region), cell), (State::OwnerField(region), number)]
        .into_iter()
        .take(1 + usize::from(has_rivals(cx, region)))
    {
        let old = cx.read(state, payload);
        let new = cx.code.terms.ite(is_hit, value, old);
        out.push(cx.store.writing(&mut cx.code, state, payload, new));
    }
}

fn owns(cx: &mut Context<'_>, field: FieldId, cell: Term, payload: Term) -> Term {
    let Some(region) = owned_region(cx, field) else { return Term::TRUE };
    let owner = cx.read(State::Owner(region), payload);
    let mut is_owner = cx.code.terms.eq(owner, cell);
    if has_rivals(cx, region) {
        let (found, number) = (cx.read(State::OwnerField(region), payload), cx.code.int(field.0));
        let is_field = cx.code.terms.eq(found, number);
        is_owner = cx.code.terms.and(is_owner, is_field);
    }
    let is_null = cx.code.terms.eq(payload, Term::NULL);
    cx.code.terms.or(is_null, is_owner)
}

fn is_assumed(cx: &Context<'_>, region: RegionId) -> bool {
    cx.is_c() && !cx.group.nameless.contains(&region)
}

/// What a well-formed input has in this field of a cell.
fn field_axiom(cx: &mut Context<'_>, field: FieldId, cell: Term) -> Term {
    let (layout, known) = (cx.layout, &cx.layout[field]);
    let is_input = known.objects.iter().any(|&object| matches!(layout[object].origin, Origin::Input(_)));
    let is_result = known
        .objects
        .iter()
        .any(|&object| matches!(layout[object].origin, Origin::InputCopy(_)) && layout[object].starts_unset);
    let (is_link, is_present) = (layout[known.region].link == Some(field), present_member(cx, field).is_some());
    if !is_input || is_result || known.integer.is_some() || is_link && !is_present || !is_assumed(cx, known.region) {
        return Term::TRUE;
    }
    let Value::Pointer(payload) = cx.store.read_field(&mut cx.code, field, cell) else { return Term::TRUE };
    let mut all = Vec::new();
    if !is_link {
        all.extend([is_valid(cx, payload, true), owns(cx, field, cell, payload.cell)]);
    }
    if is_present {
        let ways = [cx.code.terms.is_sink(cell), cx.code.terms.ne(payload.cell, Term::NULL)];
        all.push(cx.code.terms.any(ways));
    }
    cx.code.terms.all(all)
}

/// The struct and the offset of the field, if the inferred preconditions say that it is never null in an input.
fn present_member(cx: &Context<'_>, field: FieldId) -> Option<(TypeId, u64)> {
    let (layout, known) = (cx.layout, &cx.layout[field]);
    if cx.module[cx.unit.function].contract.is_some() {
        return None;
    }
    let conventions = cx.group.conventions?;
    let member = |&object: &ObjectId| match layout[object].origin {
        Origin::Input(ty) | Origin::InputCopy(ty) => {
            Some(Some((ty, (known.bits.first / 8 - layout.base(object)) as u64)))
        }
        // A variable may lie where a cell's link does, and be null.
        Origin::Global(_) => Some(None),
        _ => None,
    };
    let member =
        known.objects.iter().filter_map(member).reduce(|one, other| if one == other { one } else { None })??;
    matches!(
        conventions.get(&member)?,
        Convention::Present { is_assumed: true } | Convention::Link { is_ring: true, .. }
    )
    .then_some(member)
}

fn list_presence(cx: &mut Context<'_>, field: FieldId, span: Span) {
    if cx.trusts_inputs()
        && let Some((ty, offset)) = present_member(cx, field)
        && let TypeKind::Record(record) = &cx.module[ty].kind
        && let Some(piece) = cx.group.pieces.of(cx.module, ty).iter().find(|piece| piece.offset == offset)
    {
        let member = piece.path.trim_start_matches('.');
        cx.code.rest_on(span, format!("`{member}` is not null in any `{}` that an entry starts with", record.name));
    }
}

fn has_zero(cx: &mut Context<'_>, text: TextId, cell: Term) -> Term {
    let (start, known) = (cx.code.int(cx.layout[text].start), cx.read(State::KnownZero(text), cell));
    cx.code.terms.le(start, known)
}

/// What a well-formed input has in this array of a struct.
fn text_axiom(cx: &mut Context<'_>, text: TextId, cell: Term) -> Term {
    let (layout, module) = (cx.layout, cx.module);
    let is_string = |&(object, end): &(ObjectId, i64)| match layout[object].origin {
        Origin::Input(ty) | Origin::InputCopy(ty) if !layout[object].starts_unset => {
            cx.group.pieces.of(module, ty).iter().any(|piece| {
                let is_chars = piece.ty.is_some_and(
                    |ty| matches!(module[ty].kind, TypeKind::Array(element, _) if types::is_char(module, element)),
                );
                is_chars
                    && [piece.offset, piece.offset + piece.size].map(|at| layout.base(object) + at as i64)
                        == [layout[text].start, end]
            })
        }
        _ => false,
    };
    let is_unended = |object| {
        !initializer::constant_zeros(cx, object)
            .iter()
            .any(|&(state, zero)| state == State::KnownZero(text) && zero >= layout[text].start)
    };
    let has_global = layout[text]
        .ends
        .iter()
        .any(|end| matches!(layout[end.0].origin, Origin::Global(id) if !module[id].is_read_only || is_unended(end.0)));
    if is_assumed(cx, layout[text].region) && !has_global && layout[text].ends.iter().any(is_string) {
        has_zero(cx, text, cell)
    } else {
        Term::TRUE
    }
}

/// All that some entry may assume of a cell of the region, said of the present state.
pub(super) fn axioms(cx: &mut Context<'_>, region: RegionId, cell: Term) -> Vec<Term> {
    let known = &cx.layout[region];
    let mut all: Vec<Term> = known.fields.iter().map(|&field| field_axiom(cx, field, cell)).collect();
    all.extend(known.texts.iter().map(|&text| text_axiom(cx, text, cell)));
    all.retain(|&axiom| axiom != Term::TRUE);
    all
}

fn assume_axiom(cx: &mut Context<'_>, cell: Term, span: Span, axiom: impl Fn(&mut Context<'_>, Term) -> Term) {
    if cx.trusts_inputs() && cx.is_c() && axiom(cx, cell) != Term::TRUE {
        // The cell is the present one, whatever the state was.
        let cell = cx.code.pin(cell);
        let axiom = axiom(cx, cell);
        let axiom = cx.at_start(axiom);
        cx.code.assume(axiom);
        cx.code.rest_on(span, INPUTS_ARE_WELL_FORMED);
    }
}

pub(super) fn assume_at_start(cx: &mut Context<'_>, field: FieldId, cell: Term, span: Span) {
    assume_axiom(cx, cell, span, |cx, cell| field_axiom(cx, field, cell));
    list_presence(cx, field, span);
}

pub(super) fn assume_text_at_start(cx: &mut Context<'_>, text: TextId, pointer: Pointer, span: Span) {
    assume_axiom(cx, pointer.cell, span, |cx, cell| text_axiom(cx, text, cell));
}

/// What may be true of the payloads of every cell in a list.
pub(super) fn facts_about_cells(cx: &mut Context<'_>, has_cuts: bool) -> CellFacts {
    let (cell, layout) = (cx.code.variable(Kind::Cell), cx.layout);
    let mut facts = CellFacts { cell, axioms: Vec::new(), guesses: Vec::new() };
    if has_cuts {
        for (class, (region, _)) in cx.store.heaps.clone().into_iter().enumerate() {
            for axiom in if cx.trusts_inputs() { axioms(cx, region, cell) } else { Vec::new() } {
                facts.axioms.push(cx.at_start(axiom));
            }
            let mut guesses: Vec<Term> = layout[region].texts.iter().map(|&text| has_zero(cx, text, cell)).collect();
            for &field in layout[region].fields.iter().filter(|&&field| layout[region].link != Some(field)) {
                let Value::Pointer(payload) = cx.store.read_field(&mut cx.code, field, cell) else { continue };
                guesses.extend([
                    cx.code.terms.ne(payload.cell, Term::NULL),
                    pointers::is_intact(cx, payload),
                    owns(cx, field, cell, payload.cell),
                ]);
                if let Some(text) = layout.text(&text::string_access(payload.node, Span::default())) {
                    let (is_null, terminated) =
                        (cx.code.terms.eq(payload.cell, Term::NULL), text::is_terminated(cx, text, payload));
                    guesses.push(cx.code.terms.or(is_null, terminated));
                }
            }
            facts
                .guesses
                .extend(guesses.into_iter().filter(|&guess| !cx.code.is_constant(guess)).map(|guess| (class, guess)));
        }
    }
    facts
}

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
