//! The one description of a problem that every format is made from.

use std::collections::HashMap;

use slh_proto::v1;

use super::FileResult;
use crate::words::counted;

const PLACES_LISTED: usize = 8;

/// From the most severe to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// The input is wrong, or outside the logic.
    Error,
    Failed,
    Unknown,
    Warning,
}

pub struct Diagnostic<'r> {
    pub level: Level,
    /// The kind of check, or `input` or `warning`.
    pub code: String,
    pub message: String,
    pub path: &'r str,
    pub location: Option<&'r v1::Location>,
    /// Sentences that explain it.
    pub notes: Vec<String>,
    pub counterexample: Option<&'r v1::Counterexample>,
    pub file: &'r FileResult,
}

impl<'r> Diagnostic<'r> {
    /// The earlier places that explain it, each with its words.
    pub fn related(&self) -> impl Iterator<Item = (&'r v1::Location, &'r str)> + use<'r> {
        let related = self.counterexample.into_iter().flat_map(|run| &run.related);
        related.filter_map(|it| Some((it.location.as_ref()?, &*it.message)))
    }

    /// The words for its own place, where there are others to tell it from.
    pub fn own_label(&self) -> Option<&'static str> {
        let is_lost = self.counterexample.is_some_and(|run| run.is_run) && self.code == "memory-leak";
        match &*self.code {
            _ if is_lost => Some("the last pointer to it is lost here"),
            "memory-leak" => Some("a pointer is overwritten or dropped here, and may be the last one to its object"),
            _ if self.related().next().is_none() => None,
            "use-after-free" => Some("used here"),
            "null-dereference" | "invalid-pointer" => Some("followed here"),
            _ => Some("fails here"),
        }
    }
}

/// What a step gets from outside, and how it comes out if it is a test.
pub fn step_notes(state: &v1::State) -> Vec<String> {
    state.inputs.iter().cloned().chain(state.outcome.map(|holds| holds.to_string())).collect()
}

/// `CHECK_KIND_NULL_DEREFERENCE` after `CHECK_KIND_` is `null-dereference`.
pub fn name_of(constant: &str, prefix: &str) -> String {
    constant.trim_start_matches(prefix).to_ascii_lowercase().replace('_', "-")
}

pub fn check_code(kind: v1::CheckKind) -> String {
    name_of(kind.as_str_name(), "CHECK_KIND_")
}

pub fn check_codes() -> impl Iterator<Item = String> {
    (1..).map_while(|number| v1::CheckKind::try_from(number).ok()).map(check_code)
}

pub fn verdict_name(verdict: v1::Verdict) -> &'static str {
    match verdict {
        v1::Verdict::Proved => "proved",
        v1::Verdict::Failed => "failed",
        v1::Verdict::Error => "error",
        v1::Verdict::Unknown | v1::Verdict::Unspecified => "unknown",
    }
}

impl FileResult {
    /// The file's errors and warnings.
    pub fn input_diagnostics(&self) -> impl Iterator<Item = Diagnostic<'_>> {
        self.report.diagnostics.iter().map(|diagnostic| {
            let (level, code) = if diagnostic.severity() == v1::Severity::Error {
                (Level::Error, "input")
            } else {
                (Level::Warning, "warning")
            };
            self.diagnostic(level, code.into(), diagnostic.message.clone(), diagnostic.location.as_ref())
        })
    }

    /// Those and the unproved checks that count, in the order of their lines.
    pub fn diagnostics(&self) -> Vec<Diagnostic<'_>> {
        let of_checks = self.checks().filter(|(_, mark)| mark.is_none()).filter_map(|(check, _)| self.diagnose(check));
        let mut all: Vec<_> = self.input_diagnostics().chain(of_checks).collect();
        all.sort_by_key(|diagnostic| {
            diagnostic.location.map(|location| (&location.file, location.line, location.column))
        });
        all
    }

    /// The same for a reader: the bugs come first, and unknown checks with one cause are one message.
    pub fn digest(&self) -> Vec<Diagnostic<'_>> {
        let (mut digest, mut causes) = (Vec::<(Diagnostic<'_>, Vec<String>)>::new(), HashMap::new());
        for diagnostic in self.diagnostics() {
            let cause = (diagnostic.level == Level::Unknown).then(|| diagnostic.notes.clone());
            match cause.map(|cause| *causes.entry(cause).or_insert(digest.len())).and_then(|at| digest.get_mut(at)) {
                Some((first, others)) => {
                    let line = |it: &Diagnostic<'_>| it.location.map(|at| self.describe_line(at));
                    others.extend(if line(first) == line(&diagnostic) {
                        Some("this line".into())
                    } else {
                        line(&diagnostic)
                    })
                }
                None => digest.push((diagnostic, Vec::new())),
            }
        }
        // A construct that is not modelled is mostly what the other unknowns follow from.
        digest.sort_by_key(|(diagnostic, _)| (diagnostic.level, diagnostic.code != "unmodelled"));
        let conclude = |(mut first, mut others): (_, Vec<String>)| {
            let count = counted(others.len(), "more check");
            others.dedup();
            if others.len() > PLACES_LISTED {
                others.splice(PLACES_LISTED.., ["and others".into()]);
            }
            let Diagnostic { notes, .. } = &mut first;
            notes.extend(
                (!others.is_empty()).then(|| format!("this also leaves {count} unknown: {}", others.join(", "))),
            );
            first
        };
        digest.into_iter().map(conclude).collect()
    }

    fn diagnostic<'r>(
        &'r self,
        level: Level,
        code: String,
        message: String,
        location: Option<&'r v1::Location>,
    ) -> Diagnostic<'r> {
        let path = self.path_at(location);
        Diagnostic { level, code, message, path, location, notes: Vec::new(), counterexample: None, file: self }
    }

    /// `None` if the check is proved.
    pub fn diagnose<'r>(&'r self, check: &'r v1::Check) -> Option<Diagnostic<'r>> {
        let counterexample = check.counterexample.as_deref();
        let (level, message, notes) = match check.verdict() {
            v1::Verdict::Proved => return None,
            v1::Verdict::Failed => (Level::Failed, check.failure().into(), self.explain(check)),
            _ => (Level::Unknown, format!("cannot tell whether {}", check.claim()), vec![check.reason.clone()]),
        };
        let code = check_code(check.kind());
        Some(Diagnostic { notes, counterexample, ..self.diagnostic(level, code, message, check.location.as_ref()) })
    }

    fn explain(&self, check: &v1::Check) -> Vec<String> {
        let conjunct = check
            .counterexample
            .iter()
            .map(|counterexample| &counterexample.false_conjunct)
            .filter(|text| !text.is_empty());
        let mut notes: Vec<String> = conjunct.map(|text| format!("`{text}` is false")).collect();
        notes.extend(check.counterexample.iter().map(|run| run.explanation.clone()).filter(|text| !text.is_empty()));
        let has_run = check.counterexample.as_ref().is_some_and(|counterexample| counterexample.is_run);
        notes.extend(match check.cause() {
            v1::Cause::Bug => {
                has_run.then(|| format!("this is a bug: a real run through `{}` gets here", check.function))
            }
            v1::Cause::WeakAnnotation => {
                Some("the program is right, but its annotations are too weak to show it".into())
            }
            _ => Some("no real run was found, so either the program or an annotation is wrong".into()),
        });
        if !check.requires.is_empty() {
            notes.push("it fails only if a caller breaks these clauses, which --infer-requires would assume:".into());
            notes.extend(check.requires.iter().map(|clause| format!("  requires {clause};")));
        }
        for v1::Annotation { location, clauses } in &check.missing {
            let place =
                location.as_ref().map_or(String::new(), |location| format!(" before {}", self.describe_line(location)));
            notes.extend(clauses.iter().map(|clause| format!("add{place}: {clause}")));
        }
        notes
    }

    pub fn describe_line(&self, location: &v1::Location) -> String {
        if location.file.is_empty() {
            format!("line {}", location.line)
        } else {
            format!("{}:{}", location.file, location.line)
        }
    }

    /// When a state of a counterexample holds.
    pub fn describe_moment(&self, state: &v1::State) -> String {
        let line = state.location.as_ref().map(|location| self.describe_line(location)).unwrap_or_default();
        match state.moment() {
            _ if !state.heap.is_empty() => format!("in the heap {}", state.heap),
            v1::Moment::Entry => "at entry".into(),
            v1::Moment::LoopHead => format!("at the head of the loop on {line}"),
            v1::Moment::Step => format!("before {line}"),
            v1::Moment::Failure | v1::Moment::Unspecified => "at the failure".into(),
        }
    }
}
