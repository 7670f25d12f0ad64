//! Diagnostics in the style of a compiler's.

use std::time::Duration;

use annotate_snippets::{AnnotationKind, Group, Origin, Renderer, Snippet};
use slh_proto::v1;

use super::diagnostic::check_code;
use super::{Diagnostic, FileResult, Functions, Level, Summary, counted, heap_text, printable, verdict_name};

/// Of a longer run, the text shows the start and the end.
const STEPS_SHOWN: usize = 16;
const MAX_LINE_CHARS: usize = 2000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Quiet,
    Normal,
    /// Also each function with its verdict and its precondition.
    Functions,
    Verbose,
}

pub fn file(result: &FileResult, detail: Detail) -> String {
    let mut text = String::new();
    if detail == Detail::Verbose {
        for (check, _) in
            result.checks().filter(|(check, mark)| check.verdict() == v1::Verdict::Proved && mark.is_none())
        {
            text += &format!("{}: proved{}\n", check_line(result, check), if check.cached { " (cached)" } else { "" });
        }
        text.extend(reservations(result).map(|line| line + "\n"));
    }
    if detail == Detail::Verbose || detail == Detail::Functions {
        text.extend(functions(result).map(|line| line + "\n"));
    }
    text.extend(result.diagnostics().iter().map(|each| diagnostic(each, detail)));
    text
}

pub fn diagnostic(diagnostic: &Diagnostic<'_>, detail: Detail) -> String {
    if detail == Detail::Quiet { one_line(diagnostic) + "\n" } else { render(diagnostic, &Renderer::styled()) + "\n\n" }
}

fn place(path: &str, location: Option<&v1::Location>) -> String {
    printable(&location.map_or(path.into(), |location| format!("{path}:{}:{}", location.line, location.column)))
}

pub fn functions(result: &FileResult) -> impl Iterator<Item = String> {
    result.report.functions.iter().map(|function| {
        let (at, verdict) = (function.location.as_ref(), verdict_name(function.verdict()));
        let scope = if function.is_helper && function.verdict() == v1::Verdict::Proved {
            " for the calls in sight"
        } else {
            ""
        };
        let heading =
            format!("{}: function `{}`: {verdict}{scope}", place(result.path_at(at), at), printable(&function.name));
        function.requires.iter().fold(heading, |text, clause| format!("{text}\n  requires {};", printable(clause)))
    })
}

/// What the file's verdict does not cover: a line for each assumption and suppressed finding, and one for the
/// functions left out.
pub fn reservations(result: &FileResult) -> impl Iterator<Item = String> {
    let assumptions = result.report.assumptions.iter().map(|v1::Assumption { message, location }| {
        format!("{}: assumed: {}", place(result.path_at(location.as_ref()), location.as_ref()), printable(message))
    });
    let left_out = Some(result.report.left_out as usize).filter(|&count| count > 0);
    let suppressed = result.checks().filter_map(|(check, mark)| {
        Some(format!(
            "{}: suppressed: {}",
            check_line(result, check),
            printable(mark.filter(|mark| mark.is_suppressed())?.reason())
        ))
    });
    assumptions.chain(suppressed).chain(
        left_out.map(|count| {
            format!("{}: left out: {}", place(&result.report.path, None), counted(count, "unused function"))
        }),
    )
}

fn check_line(result: &FileResult, check: &v1::Check) -> String {
    let path = result.path_at(check.location.as_ref());
    format!("{}: {}", place(path, check.location.as_ref()), check_code(check.kind()))
}

/// The word before the message, and whether the code follows it.
fn label(level: Level) -> (&'static str, bool) {
    match level {
        Level::Error => ("error", false),
        Level::Failed => ("failed", true),
        Level::Unknown => ("unknown", true),
        Level::Warning => ("warning", false),
    }
}

pub fn one_line(diagnostic: &Diagnostic<'_>) -> String {
    let (word, has_code) = label(diagnostic.level);
    let code = if has_code { format!("[{}]", diagnostic.code) } else { String::new() };
    format!("{}: {word}{code}: {}", place(diagnostic.path, diagnostic.location), printable(&diagnostic.message))
}

pub fn render(diagnostic: &Diagnostic<'_>, renderer: &Renderer) -> String {
    let (word, has_code) = label(diagnostic.level);
    let is_error = matches!(diagnostic.level, Level::Error | Level::Failed);
    let level = if is_error { annotate_snippets::Level::ERROR } else { annotate_snippets::Level::WARNING };
    let title = level.with_name(word).primary_title(printable(&diagnostic.message));
    let mut group = Group::with_title(if has_code { title.id(&diagnostic.code) } else { title });
    let line = diagnostic.location.and_then(|location| Some((location, diagnostic.file.line_at(location)?)));
    group = match (line.filter(|(location, _)| location.column as usize <= MAX_LINE_CHARS), diagnostic.location) {
        (Some((location, line)), _) => {
            let line: String = printable(line).chars().take(MAX_LINE_CHARS).collect();
            let offset = |column: u32| {
                line.char_indices().nth(column.saturating_sub(1) as usize).map_or(line.len(), |(at, _)| at)
            };
            let marked = AnnotationKind::Primary
                .span(offset(location.column)..offset(location.column.saturating_add(location.length)));
            group.element(
                Snippet::source(line.clone())
                    .line_start(location.line as usize)
                    .path(printable(diagnostic.path))
                    .annotation(marked),
            )
        }
        (None, Some(location)) => group.element(
            Origin::path(printable(diagnostic.path)).line(location.line as usize).char_column(location.column as usize),
        ),
        (None, None) => group.element(Origin::path(printable(diagnostic.path))),
    };
    let notes = diagnostic.notes.iter().map(|note| printable(note));
    let states =
        diagnostic.counterexample.map(|counterexample| states(diagnostic.file, counterexample)).unwrap_or_default();
    renderer.render(&[
        group.elements(notes.chain(states).map(|note| annotate_snippets::Level::NOTE.no_name().message(note)))
    ])
}

/// Each picture is a paragraph. Of a run, the steps between the first and the last state are only listed.
fn states(file: &FileResult, counterexample: &v1::Counterexample) -> Vec<String> {
    let paragraph = |heading: String, lines: Vec<String>| {
        (!lines.is_empty())
            .then(|| lines.iter().fold(printable(&heading) + ":", |text, line| text + "\n  " + &printable(line)))
    };
    let picture = |state: &v1::State| paragraph(file.describe_moment(state), heap_text::draw(state));
    let ([first, steps @ .., last], true) = (&counterexample.states[..], counterexample.is_run) else {
        return counterexample.states.iter().filter_map(picture).collect();
    };
    let describe = |location: &v1::Location| {
        let line = file.line_at(location).unwrap_or_default().chars().skip(location.column.saturating_sub(1) as usize);
        format!(
            "{}: {}",
            file.describe_line(location),
            line.take(location.length.min(100) as usize).collect::<String>()
        )
    };
    let mut taken: Vec<String> = steps
        .iter()
        .filter(|step| step.moment() == v1::Moment::Step)
        .flat_map(|step| &step.location)
        .map(describe)
        .collect();
    if taken.len() > STEPS_SHOWN + 1 {
        let hidden = taken.len() - STEPS_SHOWN;
        let gap = format!("... {} ...", counted(hidden + counterexample.omitted_steps as usize, "more step"));
        taken.splice(STEPS_SHOWN / 2..STEPS_SHOWN / 2 + hidden, [gap]);
    }
    let ending = match counterexample.repeats {
        Some(_) => {
            paragraph(format!("this state comes back for ever, {}", file.describe_moment(last)), heap_text::draw(last))
        }
        None => picture(last),
    };
    let start = picture(first).filter(|_| heap_text::draw(first) != heap_text::draw(last) || ending.is_none());
    [start, paragraph("the run".into(), taken), ending].into_iter().flatten().collect()
}

pub fn counts(summary: &Summary) -> String {
    let Summary { files, checks, proved, failed, unknown, errors, warnings, .. } = *summary;
    let mut text = format!(
        "{}, {}: {proved} proved, {failed} failed, {unknown} unknown",
        counted(files, "file"),
        counted(checks, "check")
    );
    for (count, state) in
        [(summary.suppressed, "suppressed"), (summary.skipped, "skipped"), (summary.repeated, "not shown again")]
    {
        if count > 0 {
            text += &format!(", {count} {state}");
        }
    }
    if errors > 0 {
        text += &format!(", {} with errors", counted(errors, "file"));
    }
    if summary.unverified > 0 {
        text += &format!(", {} not verified", counted(summary.unverified, "file"));
    }
    if warnings > 0 {
        text += &format!(", {}", counted(warnings, "warning"));
    }
    text
}

/// Empty where there is just one function.
pub fn function_counts(summary: &Summary) -> String {
    let Functions { proved, failed, unknown } = summary.functions;
    let left_out = if summary.left_out > 0 { format!(", {} left out", summary.left_out) } else { String::new() };
    match proved + failed + unknown + summary.left_out {
        0 | 1 => String::new(),
        all => format!("{all} functions: {proved} proved, {failed} failed, {unknown} unknown{left_out}\n"),
    }
}

pub fn summary(summary: &Summary, elapsed: Duration) -> String {
    format!(
        "{}{} ({} solved, {} cached, {:.2} s)\n",
        function_counts(summary),
        counts(summary),
        counted(summary.solved, "VC"),
        counted(summary.cached, "check"),
        elapsed.as_secs_f64()
    )
}

pub fn slowest(results: &[FileResult], count: usize) -> String {
    let mut checks: Vec<_> =
        results.iter().flat_map(|result| result.report.checks.iter().map(move |check| (result, check))).collect();
    checks.retain(|(_, check)| check.solver_micros > 0);
    checks.sort_by_key(|(_, check)| std::cmp::Reverse(check.solver_micros));
    let lines = checks.iter().take(count).map(|(result, check)| {
        format!("{:>10.1} ms  {}\n", check.solver_micros as f64 / 1e3, check_line(result, check))
    });
    if checks.is_empty() {
        "no VC was solved, so none is slowest\n".into()
    } else {
        lines.fold("slowest VCs:\n".into(), |text: String, line| text + &line)
    }
}
