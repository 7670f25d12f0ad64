//! What a function takes for granted when it starts: that its pointers and those of the globals can be used.

use slh_frontend::ir::GlobalId;

use super::context::Context;
use super::initializer;
use super::names::Named;
use super::payload::is_valid;
use super::value::{Pointer, Value};
use super::{names, payload};
use crate::logic::{Kind, Term};
use crate::program::{Caveat, Check, CheckKind, Site, Source};
use crate::source::Span;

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
    if !initializer::starts_valid(cx.module, id) {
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
