//! The JSON report. Scripts rely on it, so fields are only ever added.

use std::io::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::{Value, json};
use slh_proto::v1;

use super::diagnostic::check_code;
use super::heap_text::{End, sink_name};
use super::{FileResult, Mark, Summary, name_of, verdict_name};

#[derive(Serialize)]
struct Report<'r> {
    version: u32,
    #[serde(serialize_with = "files")]
    files: &'r [FileResult],
    summary: Summary,
}

#[derive(Serialize)]
struct File<'r> {
    path: &'r str,
    verdict: &'static str,
    checks: Vec<Check<'r>>,
    diagnostics: Vec<Diagnostic<'r>>,
    assumptions: Vec<Assumption<'r>>,
    left_out: u32,
    functions: Vec<Function<'r>>,
}

#[derive(Serialize)]
struct Function<'r> {
    name: &'r str,
    helper: bool,
    #[serde(flatten)]
    place: Place<'r>,
    verdict: &'static str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    requires: &'r [String],
}

#[derive(Serialize)]
struct Place<'r> {
    /// Only in an included file.
    #[serde(skip_serializing_if = "str::is_empty")]
    file: &'r str,
    line: u32,
    column: u32,
}

#[derive(Serialize)]
struct Check<'r> {
    kind: String,
    function: &'r str,
    #[serde(flatten)]
    place: Place<'r>,
    verdict: &'static str,
    cached: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    counterexample: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    missing: Vec<Missing<'r>>,
    #[serde(skip_serializing_if = "str::is_empty")]
    reason: &'r str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    requires: &'r [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    suppressed: Option<Value>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    repeated: bool,
}

#[derive(Serialize)]
struct Missing<'r> {
    #[serde(flatten)]
    place: Place<'r>,
    clauses: &'r [String],
}

#[derive(Serialize)]
struct Diagnostic<'r> {
    severity: String,
    message: &'r str,
    #[serde(flatten)]
    place: Place<'r>,
}

#[derive(Serialize)]
struct Assumption<'r> {
    message: &'r str,
    #[serde(flatten)]
    place: Option<Place<'r>>,
}

pub fn write(out: &mut dyn Write, results: &[FileResult]) -> io::Result<()> {
    serde_json::to_writer(&mut *out, &Report { version: 1, files: results, summary: Summary::of(results) })?;
    writeln!(out)
}

/// A problem with a whole file stands at its start.
fn place(location: Option<&v1::Location>) -> Place<'_> {
    location.map_or(Place { file: "", line: 1, column: 1 }, |at| Place {
        file: &at.file,
        line: at.line,
        column: at.column,
    })
}

fn files<S: Serializer>(results: &&[FileResult], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(results.iter().map(|result @ FileResult { report, .. }| {
        File {
            path: &report.path,
            verdict: verdict_name(report.verdict()),
            checks: result.checks().map(check).collect(),
            diagnostics: (report.diagnostics.iter())
                .map(|diagnostic| Diagnostic {
                    severity: name_of(diagnostic.severity().as_str_name(), "SEVERITY_"),
                    message: &diagnostic.message,
                    place: place(diagnostic.location.as_ref()),
                })
                .collect(),
            assumptions: (report.assumptions.iter())
                .map(|assumption| Assumption {
                    message: &assumption.message,
                    place: assumption.location.as_ref().map(|at| place(Some(at))),
                })
                .collect(),
            left_out: report.left_out,
            functions: report
                .functions
                .iter()
                .map(|function| Function {
                    name: &function.name,
                    helper: function.is_helper,
                    place: place(function.location.as_ref()),
                    verdict: verdict_name(function.verdict()),
                    requires: &function.requires,
                })
                .collect(),
        }
    }))
}

fn check<'r>((check, mark): (&'r v1::Check, Option<&Mark>)) -> Check<'r> {
    Check {
        kind: check_code(check.kind()),
        function: &check.function,
        place: place(check.location.as_ref()),
        verdict: if mark == Some(&Mark::Skipped) { "skipped" } else { verdict_name(check.verdict()) },
        cached: check.cached,
        counterexample: check.counterexample.as_deref().map(counterexample),
        cause: (check.verdict() == v1::Verdict::Failed).then(|| name_of(check.cause().as_str_name(), "CAUSE_")),
        missing: check
            .missing
            .iter()
            .map(|missing| Missing { place: place(missing.location.as_ref()), clauses: &missing.clauses })
            .collect(),
        reason: &check.reason,
        requires: &check.requires,
        suppressed: match mark {
            Some(Mark::Comment(reason)) => Some(json!({"by": "comment", "reason": reason})),
            Some(Mark::Baseline) => Some(json!({"by": "baseline"})),
            _ => None,
        },
        repeated: mark == Some(&Mark::Repeated),
    }
}

fn counterexample(counterexample: &v1::Counterexample) -> Value {
    let related = |it: &v1::RelatedLocation| {
        let mut value = json!(place(it.location.as_ref()));
        value["message"] = it.message.clone().into();
        value
    };
    json!({
        "related": counterexample.related.iter().map(related).collect::<Vec<_>>(),
        "false_conjunct": Some(&counterexample.false_conjunct).filter(|text| !text.is_empty()),
        "explanation": Some(&counterexample.explanation).filter(|text| !text.is_empty()),
        "is_run": counterexample.is_run,
        "repeats": counterexample.repeats,
        "omitted_steps": counterexample.omitted_steps,
        "states": counterexample.states.iter().map(state).collect::<Vec<_>>(),
    })
}

/// A number beyond 64 bits stays a string.
fn number(decimal: &str) -> Value {
    decimal.parse().ok().and_then(serde_json::Number::from_i128).map_or_else(|| decimal.into(), Value::Number)
}

fn state(state: &v1::State) -> Value {
    let integers = |integers: &[v1::Integer]| {
        integers.iter().map(|integer| (integer.name.clone(), number(&integer.value))).collect::<Value>()
    };
    let end = |target: Option<&v1::Target>| match End::of(target, state) {
        End::Cell(cell) => Value::from(cell),
        End::Sink(sink) => sink_name(sink).into(),
    };
    let mut value = json!(place(state.location.as_ref()));
    value["moment"] = name_of(state.moment().as_str_name(), "MOMENT_").into();
    value["pointers"] =
        state.pointers.iter().map(|pointer| (pointer.name.clone(), end(pointer.target.as_ref()))).collect();
    value["integers"] = integers(&state.integers);
    value["cells"] = state
        .cells
        .iter()
        .map(|cell| {
            let mut value =
                json!({"next": end(cell.next.as_ref()), "steps": number(&cell.steps), "data": integers(&cell.data)});
            if !cell.links.is_empty() {
                value["links"] = cell.links.iter().map(|link| (link.name.clone(), end(link.target.as_ref()))).collect();
            }
            value
        })
        .collect();
    if !state.inputs.is_empty() {
        value["inputs"] = state.inputs.clone().into();
    }
    if let Some(holds) = state.outcome {
        value["outcome"] = holds.into();
    }
    if !state.heap.is_empty() {
        value["heap"] = state.heap.clone().into();
    }
    value
}
