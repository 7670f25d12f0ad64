//! SARIF 2.1.0, for code-scanning views.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Component, Path};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use slh_proto::v1;

use super::diagnostic::step_notes;
use super::{Diagnostic, FileResult, Level, Mark, heap_text, printable};
use crate::explain::Explanation;
use crate::input::{relative, tidy};
use crate::words::counted;

const ESCAPED_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
/// GitHub refuses a whole log that has more results, or a result with more steps.
const MAX_RESULTS: usize = 25_000;

pub fn write(out: &mut dyn Write, results: &[FileResult]) -> io::Result<()> {
    let suppressed = results.iter().flat_map(|file| {
        file.checks()
            .filter_map(|(check, mark)| Some((file.diagnose(check)?, Some(mark.filter(|mark| mark.is_suppressed())?))))
    });
    let mut diagnostics: Vec<_> = results
        .iter()
        .flat_map(FileResult::diagnostics)
        .map(|diagnostic| (diagnostic, None))
        .chain(suppressed)
        .collect();
    let omitted = diagnostics.len().saturating_sub(MAX_RESULTS);
    if omitted > 0 {
        diagnostics.sort_by_key(|(diagnostic, mark)| (mark.is_some(), diagnostic.level));
        diagnostics.truncate(MAX_RESULTS);
        tracing::warn!("SARIF holds at most {MAX_RESULTS} results, so the {omitted} least severe are left out");
    }
    let codes: BTreeSet<&str> = diagnostics.iter().map(|(diagnostic, _)| &*diagnostic.code).collect();
    let rules: Vec<Value> = codes.into_iter().map(rule).collect();
    let mut log = json!({
        "$schema": "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "slh", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "columnKind": "unicodeCodePoints",
            "results": diagnostics.iter().map(result).collect::<Vec<_>>(),
        }],
    });
    // As results, assumptions would raise alerts on files that are proved.
    let mut notifications: Vec<Value> = results.iter().flat_map(assumptions).collect();
    if omitted > 0 {
        let text = format!("left out: the {omitted} least severe results, beyond the limit of {MAX_RESULTS}");
        notifications.insert(0, json!({"level": "warning", "message": message([text])}));
    }
    if !notifications.is_empty() {
        log["runs"][0]["invocations"] = json!([{
            "executionSuccessful": !results.iter().any(FileResult::is_unfinished),
            "toolExecutionNotifications": notifications,
        }]);
    }
    serde_json::to_writer_pretty(&mut *out, &log)?;
    writeln!(out)
}

fn rule(code: &str) -> Value {
    let Some(explanation) = Explanation::of(code) else { return json!({"id": code}) };
    json!({
        "id": code,
        "shortDescription": {"text": explanation.title},
        "fullDescription": {"text": explanation.summary()},
        "help": {"text": explanation.text, "markdown": explanation.text},
    })
}

/// A viewer takes a relative URI from the root of the checkout, and none may lead out of it.
fn without_parent_steps(path: &str) -> String {
    if !Path::new(path).components().any(|part| part == Component::ParentDir) {
        return path.trim_start_matches("./").into();
    }
    let (short, absolute) = (relative(Path::new(""), Path::new(path)), || tidy(Path::new(path)));
    let is_inside = !short.components().any(|part| part == Component::ParentDir);
    if is_inside { short } else { std::fs::canonicalize(path).unwrap_or_else(|_| absolute()) }.to_string_lossy().into()
}

/// In SARIF, brackets make a link and braces a placeholder.
fn message(lines: impl IntoIterator<Item = String>) -> Value {
    let text = lines.into_iter().map(|line| printable(&line)).collect::<Vec<_>>().join("\n");
    json!({"text": text.replace('[', r"\[").replace(']', r"\]").replace('{', "{{").replace('}', "}}")})
}

fn location(path: &str, at: Option<&v1::Location>) -> Value {
    let path = utf8_percent_encode(&without_parent_steps(path), ESCAPED_IN_PATHS).to_string();
    let uri = if path.starts_with('/') { format!("file://{path}") } else { path };
    let (line, column, length) = at.map_or((1, 1, 0), |at| (at.line.max(1), at.column.max(1), at.length));
    let region = json!({"startLine": line, "startColumn": column, "endColumn": column.saturating_add(length)});
    json!({"physicalLocation": {"artifactLocation": {"uri": uri}, "region": region}})
}

/// What the file's proofs rest on, and what was not looked at.
fn assumptions(file: &FileResult) -> impl Iterator<Item = Value> {
    let assumed = file.report.assumptions.iter().map(|it| (format!("assumed: {}", it.message), it.location.as_ref()));
    let required = file
        .report
        .functions
        .iter()
        .filter(|it| !it.requires.is_empty())
        .map(|it| (format!("`{}` requires {}", it.name, it.requires.join("; ")), it.location.as_ref()));
    let skipped = file.marks.values().filter(|mark| **mark == Mark::Skipped).count();
    let omitted = [(skipped, "check", "skipped"), (file.report.left_out as usize, "function", "left out")]
        .into_iter()
        .filter(|it| it.0 > 0);
    assumed
        .chain(required)
        .chain(omitted.map(|(count, noun, state)| (format!("{state}: {}", counted(count, noun)), None)))
        .map(|(text, at)| {
            json!({
                "level": "note",
                "message": message([text]),
                "locations": [location(file.path_at(at), at)],
            })
        })
}

fn result((diagnostic, mark): &(Diagnostic<'_>, Option<&Mark>)) -> Value {
    let mut result = json!({
        "ruleId": diagnostic.code,
        "level": if matches!(diagnostic.level, Level::Error | Level::Failed) { "error" } else { "warning" },
        "message": message([&diagnostic.message].into_iter().chain(&diagnostic.notes).cloned()),
        "locations": [location(diagnostic.path, diagnostic.location)],
    });
    if let Some(mark) = mark {
        let kind = if **mark == Mark::Baseline { "external" } else { "inSource" };
        result["suppressions"] = json!([{"kind": kind, "justification": printable(mark.reason())}]);
    }
    let related = diagnostic.related().zip(1..).map(|((at, words), id)| {
        let mut place = location(diagnostic.file.path_of(at), Some(at));
        (place["id"], place["message"]) = (json!(id), message([words.into()]));
        place
    });
    let related: Vec<Value> = related.collect();
    if !related.is_empty() {
        result["relatedLocations"] = related.into();
    }
    let step = |state: &v1::State| {
        let at = state.location.as_ref().or(diagnostic.location);
        let mut location = location(at.map_or(diagnostic.path, |at| diagnostic.file.path_of(at)), at);
        location["message"] = message(
            [diagnostic.file.describe_moment(state)].into_iter().chain(heap_text::draw(state)).chain(step_notes(state)),
        );
        json!({"location": location})
    };
    if let Some(counterexample) = diagnostic.counterexample.filter(|counterexample| !counterexample.states.is_empty()) {
        let steps: Vec<Value> = counterexample.states.iter().map(step).collect();
        result["codeFlows"] = json!([{"threadFlows": [{"locations": steps}]}]);
    }
    result
}
