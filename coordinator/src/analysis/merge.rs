//! Merges the reports on a program's groups, and sorts the result into a report for each file.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use slh_core::front::Program;
use slh_core::passes::is_the_users;
use slh_core::source::{Problem, Span};
use slh_proto::v1;

use super::pending::{self, GroupReport};
use super::texts::Texts;
use super::vacuity::Contradictions;

/// A check's span, kind and function.
pub(super) type Key = (Span, i32, String);

pub(super) fn key(check: &v1::Check) -> Key {
    (pending::span(check.location.as_ref()), check.kind, check.function.clone())
}

/// Its locations are still pending.
#[derive(Default)]
pub(super) struct Merged {
    pub checks: BTreeMap<Key, v1::Check>,
    functions: BTreeMap<Span, v1::Function>,
    errors: Vec<Problem>,
    warnings: Vec<Problem>,
    /// By message, the first place.
    assumptions: FxHashMap<String, Span>,
    contradictions: Contradictions,
    vcs: Vec<v1::ListedVc>,
    pub annotations: Vec<v1::Annotation>,
}

fn severity(check: &v1::Check) -> u8 {
    match check.verdict() {
        v1::Verdict::Proved => 0,
        v1::Verdict::Unspecified => 1,
        v1::Verdict::Unknown | v1::Verdict::Error => 2,
        // A failure that no precondition rules out is the one to show.
        v1::Verdict::Failed => 3 + 2 * u8::from(check.cause() == v1::Cause::Bug) + u8::from(check.requires.is_empty()),
    }
}

fn keep_worse(known: &mut v1::Check, other: v1::Check) {
    let solver_micros = known.solver_micros.saturating_add(other.solver_micros);
    let cached = (known.cached || other.cached) && solver_micros == 0;
    if severity(&other) > severity(known) {
        *known = other;
    }
    (known.cached, known.solver_micros) = (cached, solver_micros);
}

/// The items of one file. A header's function is compiled once for each file that includes it, but listed once.
fn add_once<T>(
    items: &mut Vec<T>,
    places: &mut FxHashMap<(v1::Location, i32), usize>,
    place: Option<(v1::Location, i32)>,
    item: T,
    merge: impl Fn(&mut T, T),
) {
    match place.map(|place| *places.entry(place).or_insert(items.len())).and_then(|at| items.get_mut(at)) {
        Some(known) => merge(known, item),
        None => items.push(item),
    }
}

impl Merged {
    pub fn absorb(&mut self, GroupReport { report, contradictory, consistent }: GroupReport) {
        for check in report.checks {
            match self.checks.entry(key(&check)) {
                Entry::Occupied(mut known) => keep_worse(known.get_mut(), check),
                Entry::Vacant(place) => _ = place.insert(check),
            }
        }
        for function in report.functions {
            let (verdict, is_helper) = (function.verdict, function.is_helper);
            let known = self.functions.entry(pending::span(function.location.as_ref())).or_insert(function);
            (known.verdict, known.is_helper) = (known.verdict.max(verdict), known.is_helper && is_helper);
        }
        for diagnostic in report.diagnostics {
            let problems =
                if diagnostic.severity() == v1::Severity::Error { &mut self.errors } else { &mut self.warnings };
            problems.push(Problem::new(pending::span(diagnostic.location.as_ref()), diagnostic.message));
        }
        for v1::Assumption { message, location } in report.assumptions {
            self.assumptions.entry(message).or_insert(pending::span(location.as_ref()));
        }
        for (places, always) in [(contradictory, true), (consistent, false)] {
            places.iter().for_each(|place| self.contradictions.note(pending::span(Some(place)), always));
        }
        self.vcs.extend(report.vcs);
        self.annotations.extend(report.annotations);
    }

    fn add_preconditions(&mut self, program: &Program) {
        let module = program.written();
        for (id, precondition) in module.function_ids().filter_map(|id| Some((id, program.precondition(id)?))) {
            self.functions
                .get_mut(&module[id].span)
                .into_iter()
                .for_each(|function| function.requires.clone_from(&precondition.clauses));
            let upheld = self.checks.get_mut(&(
                module[id].span,
                v1::CheckKind::Postcondition.into(),
                module[id].name.to_string(),
            ));
            for counterexample in upheld.into_iter().flat_map(|check| &mut check.counterexample) {
                let clauses: Vec<String> = precondition.upheld.iter().map(|clause| format!("({clause})")).collect();
                counterexample.false_conjunct = clauses.join(" && ");
                counterexample.explanation = format!(
                    "slh has added this check, since the library's functions assume that {}; `{}` returns with that broken",
                    precondition.upheld_facts.join(", and that "),
                    module[id].name
                );
            }
        }
    }

    pub fn into_reports(mut self, program: &Program, texts: &Texts<'_>) -> Vec<v1::FileReport> {
        self.add_preconditions(program);
        let mut reports = vec![v1::FileReport::default(); texts.files.len()];
        let mut places = vec![FxHashMap::default(); reports.len()];
        let shared = |location: &v1::Location, kind| {
            (texts.files.len() > 1 && !location.file.is_empty()).then(|| (location.clone(), kind))
        };
        self.errors.extend(program.errors.iter().cloned());
        self.warnings.extend(program.warnings.iter().cloned());
        for ((span, kind, _), mut check) in self.checks {
            // A function with an error has a body that is not modelled, which the error says already.
            if check.kind() == v1::CheckKind::Unmodelled && !self.errors.is_empty() {
                continue;
            }
            let (home, location) = texts.home(span);
            check.location = None;
            check.locations_mut().for_each(|place| *place = texts.locate(pending::span(Some(place)), home));
            if let Some(cause) = pending::take_span(&mut check.reason) {
                check.reason += &format!(" (see {})", texts.describe(cause, home));
            }
            for text in check.counterexample.iter_mut().map(|it| &mut it.false_conjunct) {
                pending::take_span(text).into_iter().for_each(|span| *text = texts.quote(span));
            }
            add_once(
                &mut reports[home].checks,
                &mut places[home],
                shared(&location, kind),
                v1::Check { location: Some(location), ..check },
                keep_worse,
            );
        }
        let module = program.written();
        let verified: FxHashSet<Span> =
            module.function_ids().filter(|&id| program.graph().is_used(id)).map(|id| module[id].span).collect();
        let left_out: FxHashSet<Span> = module
            .functions
            .iter()
            .filter(|it| is_the_users(it) && !verified.contains(&it.span))
            .map(|it| it.span)
            .collect();
        if !left_out.is_empty() {
            let listed: FxHashSet<_> = self.functions.keys().map(|&span| texts.home(span)).collect();
            let left_out: FxHashSet<_> = left_out.into_iter().map(|span| texts.home(span)).collect();
            left_out.difference(&listed).for_each(|place| reports[place.0].left_out += 1);
        }
        for (span, function) in self.functions {
            let (home, location) = texts.home(span);
            let keep_worse =
                |known: &mut v1::Function, other: v1::Function| known.verdict = known.verdict.max(other.verdict);
            add_once(
                &mut reports[home].functions,
                &mut places[home],
                shared(&location, 0),
                v1::Function { location: Some(location), ..function },
                keep_worse,
            );
        }
        let mut assumptions: Vec<Problem> =
            self.assumptions.into_iter().map(|(message, span)| Problem { span, message }).collect();
        for problems in [&mut self.errors, &mut self.warnings, &mut assumptions] {
            problems.sort();
            problems.dedup();
        }
        self.warnings.extend(self.contradictions.warnings());
        for (problems, severity) in [(self.errors, v1::Severity::Error), (self.warnings, v1::Severity::Warning)] {
            for Problem { span, message } in problems {
                let (home, location) = texts.home(span);
                reports[home].diagnostics.push(v1::Diagnostic::new(severity, message, Some(location)));
            }
        }
        for Problem { span, message } in assumptions {
            let (home, location) = texts.home(span);
            reports[home]
                .assumptions
                .push(v1::Assumption { message, location: (span != Span::default()).then_some(location) });
        }
        self.vcs.sort_by_cached_key(|vc| (pending::span(vc.location.as_ref()), vc.kind, vc.function.clone()));
        self.vcs.dedup();
        for vc in self.vcs {
            let (home, location) = texts.home(pending::span(vc.location.as_ref()));
            reports[home].vcs.push(v1::ListedVc { location: Some(location), ..vc });
        }
        for annotation in self.annotations {
            let (home, location) = texts.home(pending::span(annotation.location.as_ref()));
            reports[home].annotations.push(v1::Annotation { location: Some(location), ..annotation });
        }
        let conclude = |mut report: v1::FileReport| {
            report.checks.retain(|check| check.verdict() != v1::Verdict::Unspecified);
            let v1::FileReport { verdict, checks, diagnostics, .. } =
                v1::FileReport::of(report.checks, report.diagnostics);
            v1::FileReport { verdict, checks, diagnostics, ..report }
        };
        reports.into_iter().map(conclude).collect()
    }
}
