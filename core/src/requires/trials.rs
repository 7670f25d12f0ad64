//! Finds how the members of a list's header agree. As in Daikon, each candidate is tried on runs: it stands if the
//! entries that start from it leave it true.

use slh_frontend::interpret::{self, Cleanup, Endings, Site, Start};
use slh_frontend::ir::{CheckKind, FunctionId, Module, Scalar};

use super::agreement::{Agreement, Relation};
use super::clauses::Writer;
use super::members::Members;
use super::paths::{Member, Types};
use super::usage::Usage;
use super::{assert_at_returns, assume_at_start};
use crate::regions::types::has_part;

/// The steps of the runs on which one entry is tried, and the most such trials for one library.
const TRIAL_STEPS: u64 = 8000;

const MAX_TRIALS: usize = 2000;

/// In the order in which they are tried, so that the runs for a length start with the right tail.
fn candidates(types: Types<'_>, members: &Members) -> Vec<Agreement> {
    let mut all = Vec::new();
    for relation in
        [Relation::Tail { is_cleared: true }, Relation::Tail { is_cleared: false }, Relation::Apart, Relation::Length]
    {
        for &record in members.records.iter().filter(|&&ty| !types.is_cell(ty)) {
            let pieces = types.pieces(record);
            for (head, other) in pieces.iter().flat_map(|head| pieces.iter().map(move |other| (head, other))) {
                let Some(shape) = types
                    .pointee(head)
                    .filter(|&cell| !has_part(types.module, record, cell))
                    .and_then(|cell| members.shapes.get(&cell))
                    .filter(|shape| !shape.is_ring)
                else {
                    continue;
                };
                let (member, is_alike) =
                    (Member::Of(record, other.offset), other.ty == head.ty && other.offset != head.offset);
                let fits = match relation {
                    Relation::Tail { is_cleared } => is_alike && (is_cleared || !members.tested.contains(&member)),
                    Relation::Apart => is_alike && head.offset < other.offset,
                    Relation::Length => {
                        matches!(other.scalar, Some(Scalar::Int(_))) && members.counters.contains(&member)
                    }
                };
                all.extend(fits.then_some(Agreement {
                    record,
                    head: head.offset,
                    link: shape.link,
                    member: other.offset,
                    relation,
                }));
            }
        }
    }
    all
}

/// Gives the entries the paths that the candidates speak of.
fn add_paths(types: Types<'_>, usage: &mut Usage, candidates: &[Agreement]) {
    for (holder, candidate) in
        usage.paths.ids().flat_map(|path| candidates.iter().map(move |candidate| (path, candidate)))
    {
        let offsets = [candidate.head, candidate.member];
        let is_touched =
            |&offset: &u64| usage.read.contains(&(holder, offset)) || usage.written.contains(&(holder, offset));
        if usage.paths[holder].pointee == candidate.record && offsets.iter().any(is_touched) {
            offsets.into_iter().for_each(|offset| _ = usage.paths.load(types, holder, offset));
        }
    }
}

/// Whether the entry leaves the last of the agreements true. `None` if it cannot change it.
fn keeps(
    types: Types<'_>,
    module: &mut Module,
    (entry, usage): &(FunctionId, Usage),
    members: &Members,
    agreements: &[Agreement],
) -> Option<bool> {
    let (writer, original) = (Writer::new(types, usage, members, agreements), &module[*entry]);
    let changed: Vec<_> = writer.upheld().into_iter().filter(|it| Some(&it.1) == agreements.last()).collect();
    changed.first()?;
    let (clauses, original) = (writer.write(&(&usage.read | &usage.written)), original.clone());
    assume_at_start(&mut module[*entry], clauses.required.iter().chain(&clauses.plausible));
    for (holder, agreement) in changed {
        assert_at_returns(&mut module[*entry], usage.paths.formula(holder), &writer.agreement(holder, agreement));
    }
    let conventions = members.conventions(types, agreements, true);
    let start = Start {
        function: *entry,
        is_program: false,
        is_entry: true,
        earlier: &[],
        malloc_may_fail: false,
        cleanup: Cleanup::Nothing,
        conventions: Some(&conventions),
        endings: Endings::Annotated,
    };
    let site = Site { span: original.span, kind: CheckKind::Postcondition, function: original.name.clone() };
    let search = interpret::search(module, start, std::slice::from_ref(&site), TRIAL_STEPS);
    module[*entry] = original;
    Some(!search.failures.contains_key(&site))
}

/// `module` is the one that runs use. It is left as it was.
pub(super) fn find(
    types: Types<'_>,
    module: &mut Module,
    usages: &mut [(FunctionId, Usage)],
    members: &Members,
) -> Vec<Agreement> {
    let candidates = candidates(types, members);
    usages.iter_mut().for_each(|(_, usage)| add_paths(types, usage, &candidates));
    let (mut kept, mut trials) = (Vec::<Agreement>::new(), 0);
    for candidate in candidates {
        let is_explained = |known: &Agreement| {
            known.record == candidate.record
                && (known.member == candidate.member
                    || known.member == candidate.head && known.relation != Relation::Apart
                    || known.head == candidate.member)
        };
        if kept.iter().any(is_explained) || trials > MAX_TRIALS {
            continue;
        }
        kept.push(candidate);
        let outcomes: Vec<_> =
            usages.iter().filter_map(|entry| Some((entry, keeps(types, module, entry, members, &kept)?))).collect();
        kept.pop();
        trials += outcomes.len();
        let (keepers, breakers): (Vec<_>, Vec<_>) = outcomes.into_iter().partition(|outcome| outcome.1);
        let member = Member::Of(candidate.record, candidate.member);
        let sets = |usage: &Usage| {
            usage.written.iter().any(|&(holder, offset)| usage.paths.member_at(holder, offset) == member)
        };
        let appends = |usage: &Usage| {
            usage
                .written
                .iter()
                .any(|&(cell, offset)| usage.paths.member(cell) == Some(member) && offset == candidate.link)
        };
        let is_tail = matches!(candidate.relation, Relation::Tail { is_cleared } if !is_cleared || members.tested.contains(&member));
        match breakers[..] {
            [] if keepers.iter().any(|(entry, _)| sets(&entry.1)) => kept.push(candidate),
            // One entry that breaks what several keep is at fault itself.
            [_] if is_tail && keepers.len() > 1 && keepers.iter().any(|(entry, _)| appends(&entry.1)) => {
                kept.push(candidate)
            }
            _ => {}
        }
    }
    kept
}
