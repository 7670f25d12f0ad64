//! Verifies a program group by group. Each group of C is cached for itself, so an edit costs only what it touches.

use std::hash::Hasher;
use std::sync::Arc;

use futures_util::StreamExt;
use prost::Message;
use rustc_hash::{FxHashMap, FxHashSet};
use slh_core::front::Program;
use slh_core::logic::Key;
use slh_core::source::Span;
use slh_frontend::ir::Dialect;
use slh_proto::v1;

use super::budget::{self, Budget, Share};
use super::merge::{Merged, key};
use super::pending::{self, GroupReport};
use super::texts::Texts;
use super::{TASKS_AT_ONCE, group, in_parallel, mark_as_cached, start_key};
use crate::cache::Shelf;
use crate::oracle::{Oracle, Run};
use crate::stopwatch::unless_interrupted;

/// Lets `Hash` feed blake3, in pieces that are large enough for it to be quick.
struct KeyHasher {
    hasher: blake3::Hasher,
    buffer: Vec<u8>,
}

impl Hasher for KeyHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= 1 << 16 {
            self.hasher.update(&self.buffer);
            self.buffer.clear();
        }
    }

    fn finish(&self) -> u64 {
        unreachable!("a key needs all the bits of the hash")
    }
}

fn part_key(run: &Run, part: &Program) -> Key {
    // These options have done their work once the program is cut into parts.
    let options = v1::Options { link: false, entries: Vec::new(), infer_requires: false, ..run.options.clone() };
    let mut state = KeyHasher { hasher: start_key(run, options, "group"), buffer: Vec::new() };
    part.fingerprint(&mut state);
    Key(state.hasher.update(&state.buffer).finalize().into())
}

async fn verify_part(oracle: &Oracle<'_>, part: &Program, share: Option<Share>) -> GroupReport {
    let Some(share) = share else { return group::unverified(oracle, part, 0, budget::EXHAUSTED) };
    let key = oracle.run.cache().map(|cache| (cache, part_key(oracle.run, part)));
    if let Some(known) =
        key.and_then(|(cache, key)| cache.get(Shelf::Reports, &key, |bytes| GroupReport::decode(bytes).ok()))
    {
        return known;
    }
    let found = group::verify(oracle, part, 0, share).await;
    if let Some((cache, key)) = key
        && !oracle.gave_up()
    {
        let mut stored = found.clone();
        mark_as_cached(&mut stored.report);
        cache.put(Shelf::Reports, &key, &stored.encode_to_vec());
    }
    found
}

async fn verify_groups(
    run: &Arc<Run>,
    oracle: &Oracle<'_>,
    program: &Program,
    groups: Vec<usize>,
    mut budget: Budget,
) -> Vec<GroupReport> {
    // Once the time is up, the groups that are left must still be listed, and quickly.
    let mut draw =
        move |group| if oracle.is_out_of_time() { Some(Share::default()) } else { budget.draw(program, group) };
    if program.written().dialect == Dialect::Slh {
        let verify = |(group, share)| async move {
            match share {
                Some(share) => group::verify(oracle, program, group, share).await,
                None => group::unverified(oracle, program, group, budget::EXHAUSTED),
            }
        };
        let groups: Vec<(usize, Option<Share>)> = groups.into_iter().map(|group| (group, draw(group))).collect();
        return futures_util::stream::iter(groups).map(verify).buffered(TASKS_AT_ONCE).collect().await;
    }
    let tasks = groups.into_iter().map(|group| {
        let (run, stopwatch) = (run.clone(), oracle.stopwatch.clone());
        let ((part, slice), share) = (program.part(group), draw(group));
        async move {
            let oracle = Oracle::new(&run, stopwatch);
            let oracle = if part.conventions().is_some() { oracle.rationed() } else { oracle };
            let mut report = verify_part(&oracle, &part, share).await;
            report.move_spans(|span| slice.original(span));
            (report, oracle.solved(), oracle.gave_up())
        }
    });
    let count = |(report, solved, gave_up)| {
        oracle.absorb(solved, gave_up);
        report
    };
    in_parallel(&oracle.stopwatch, tasks).await.into_iter().map(count).collect()
}

/// Gives each failure that only ill-formed input leads to the clauses that rule it out.
async fn blame_callers(
    run: &Arc<Run>,
    oracle: &Oracle<'_>,
    program: &Program,
    reports: &mut [GroupReport],
    budget: Budget,
) {
    let module = program.written();
    let has_failed = |group: &usize| reports[*group].report.checks.iter().any(|check| check.cause() == v1::Cause::Bug);
    let roots = program.groups().filter(has_failed).flat_map(|group| program.roots(group));
    let is_open = |&&root: &&_| {
        program.graph().standing(root).is_entry() && module[root].contract.is_none() && &*module[root].name != "main"
    };
    let suspects: FxHashSet<_> = roots.filter(is_open).copied().collect();
    if suspects.is_empty() || module.dialect != Dialect::C {
        return;
    }
    let narrowed = program.under_preconditions();
    let with_clauses = suspects
        .into_iter()
        .filter_map(|id| Some((id, &narrowed.precondition(id)?.clauses)))
        .filter(|it| !it.1.is_empty());
    let clauses: FxHashMap<Span, &Vec<String>> = with_clauses.map(|(id, clauses)| (module[id].span, clauses)).collect();
    let is_suspect =
        |&group: &usize| narrowed.roots(group).iter().any(|&root| clauses.contains_key(&narrowed.written()[root].span));
    let mut merged = Merged::default();
    verify_groups(run, oracle, &narrowed, narrowed.groups().filter(is_suspect).collect(), budget)
        .await
        .into_iter()
        .for_each(|report| merged.absorb(report));
    for check in
        reports.iter_mut().flat_map(|group| &mut group.report.checks).filter(|check| check.cause() == v1::Cause::Bug)
    {
        let start = check
            .counterexample
            .iter()
            .flat_map(|run| &run.states)
            .next()
            .map(|state| pending::span(state.location.as_ref()));
        if let Some(clauses) = start.and_then(|start| clauses.get(&start))
            && merged.checks.get(&key(check)).is_some_and(|it| it.verdict() == v1::Verdict::Proved)
        {
            check.requires.clone_from(clauses);
        }
    }
}

/// Gives a report for each of the texts.
pub(super) async fn verify(
    run: &Arc<Run>,
    oracle: &Oracle<'_>,
    mut program: Program,
    texts: &Texts<'_>,
) -> Vec<v1::FileReport> {
    let (options, mut merged) = (&run.options, Merged::default());
    if options.infer_requires && program.written().dialect == Dialect::C {
        program = program.under_preconditions();
    }
    let budget = || Budget::of(texts);
    let mut reports = verify_groups(run, oracle, &program, program.groups().collect(), budget()).await;
    if !options.infer_requires && !options.suggest_annotations && !options.list_vcs && !oracle.is_out_of_time() {
        unless_interrupted(blame_callers(run, oracle, &program, &mut reports, budget())).await;
    }
    let module = program.written();
    for (id, precondition) in module.function_ids().filter_map(|id| Some((id, program.precondition(id)?))) {
        if options.suggest_annotations && !precondition.clauses.is_empty() {
            let clauses = precondition.clauses.iter().map(|clause| format!("requires {clause};")).collect();
            merged.annotations.push(v1::Annotation { location: Some(pending::location(module[id].start)), clauses });
        }
    }
    reports.into_iter().for_each(|report| merged.absorb(report));
    merged.into_reports(&program, texts)
}
