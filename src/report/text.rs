//! Diagnostics in the style of a compiler's.

use std::time::Duration;

use annotate_snippets::{Annotation, AnnotationKind, Group, Origin, Renderer, Snippet};
use slh_proto::v1;

use super::diagnostic::{check_code, step_notes};
use super::{Diagnostic, FileResult, Functions, Level, Summary, heap_text, printable, verdict_name};
use crate::words::counted;

/// A run of this many steps is shown whole. Of a longer one, the last steps are shown, and those that read an input or
/// are landmarks, up to a limit.
const SHORT_RUN: usize = 10;
const LAST_STEPS: usize = 6;
const MAX_STEP_CHARS: usize = 100;
const MAX_STEPS: usize = 24;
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
    let diagnostics =
        if matches!(detail, Detail::Quiet | Detail::Verbose) { result.diagnostics() } else { result.digest() };
    text.extend(diagnostics.iter().map(|each| diagnostic(each, detail)));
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
    let own = diagnostic.location.map(|at| (at, AnnotationKind::Primary, diagnostic.own_label()));
    let labels =
        own.into_iter().chain(diagnostic.related().map(|(at, words)| (at, AnnotationKind::Context, Some(words))));
    let is_shown = |at: &v1::Location| diagnostic.file.line_at(at).is_some() && at.column as usize <= MAX_LINE_CHARS;
    let labels: Vec<Label<'_>> = labels.filter(|label| is_shown(label.0)).collect();
    if !diagnostic.location.is_some_and(is_shown) {
        let origin = Origin::path(printable(diagnostic.path));
        group = group.element(match diagnostic.location {
            Some(at) => origin.line(at.line as usize).char_column(at.column as usize),
            None => origin,
        });
    }
    for (position, (at, ..)) in labels.iter().enumerate() {
        if labels[..position].iter().all(|earlier| earlier.0.file != at.file) {
            let of_file: Vec<Label<'_>> = labels.iter().filter(|label| label.0.file == at.file).copied().collect();
            group = group.element(snippet(diagnostic.file, &of_file));
        }
    }
    let notes = diagnostic.notes.iter().map(|note| printable(note));
    let states =
        diagnostic.counterexample.map(|counterexample| states(diagnostic.file, counterexample)).unwrap_or_default();
    renderer.render(&[
        group.elements(notes.chain(states).map(|note| annotate_snippets::Level::NOTE.no_name().message(note)))
    ])
}

type Label<'l> = (&'l v1::Location, AnnotationKind, Option<&'l str>);

/// The lines of one file with their labels. The renderer folds the lines between them.
fn snippet(file: &FileResult, labels: &[Label<'_>]) -> Snippet<'static, Annotation<'static>> {
    let numbers = || labels.iter().map(|label| label.0.line);
    let (first, last) = (numbers().min().unwrap_or(1), numbers().max().unwrap_or(1));
    let (mut source, mut marks) = (String::new(), Vec::new());
    for (number, line) in (first..=last).zip(&file.lines_of(&labels[0].0.file)[first as usize - 1..]) {
        // The renderer shows a few lines that lie between two labels, and never one that is far from all.
        let is_near = numbers().any(|labelled| labelled.abs_diff(number) <= 4);
        let line: String = if is_near { printable(line).chars().take(MAX_LINE_CHARS).collect() } else { String::new() };
        let offset = |column: u32| {
            source.len() + line.char_indices().nth(column.saturating_sub(1) as usize).map_or(line.len(), |(at, _)| at)
        };
        for &(at, kind, words) in labels.iter().filter(|label| label.0.line == number) {
            marks.push(
                kind.span(offset(at.column)..offset(at.column.saturating_add(at.length))).label(words.map(printable)),
            );
        }
        source += &line;
        source += if number < last { "\n" } else { "" };
    }
    Snippet::source(source).line_start(first as usize).path(printable(file.path_of(labels[0].0))).annotations(marks)
}

/// The code of a step. Inside a macro its columns may cut the text anywhere, and then the whole line is clearer.
fn excerpt(line: &str, at: &v1::Location) -> String {
    let code: String = line.chars().skip(at.column.saturating_sub(1) as usize).take(at.length as usize).collect();
    let is_whole = code.matches('(').count() == code.matches(')').count() || code.contains(['"', '\'']);
    if is_whole { &code } else { line.trim() }.chars().take(MAX_STEP_CHARS).collect()
}

/// A line for each step of a run, with those that do not matter folded.
fn steps(file: &FileResult, run: &v1::Counterexample) -> Vec<String> {
    let steps = run.states.iter().filter(|state| state.moment() == v1::Moment::Step);
    let steps: Vec<(&v1::State, &v1::Location)> =
        steps.filter_map(|step| Some((step, step.location.as_ref()?))).collect();
    let matters = |&index: &usize| {
        let step = steps[index].0;
        steps.len() <= SHORT_RUN || index + LAST_STEPS >= steps.len() || !step.inputs.is_empty() || step.is_landmark
    };
    let mut shown: Vec<usize> = (0..steps.len()).filter(matters).collect();
    if shown.len() > MAX_STEPS {
        shown.drain(MAX_STEPS / 2..shown.len() - MAX_STEPS / 2);
    }
    let (mut lines, mut next) = (Vec::new(), 0);
    for index in shown {
        let folded =
            index - next + steps[next..=index].iter().map(|step| step.0.omitted_before as usize).sum::<usize>();
        if folded > 0 {
            lines.push(format!("... {} ...", counted(folded, "step")));
        }
        let ((step, at), notes) = (steps[index], step_notes(steps[index].0).join("; "));
        let code = excerpt(file.line_at(at).unwrap_or_default(), at);
        let has_notes = !step.inputs.is_empty() || step.outcome.is_some();
        lines.push(format!(
            "{}: {code}{}",
            file.describe_line(at),
            if has_notes { format!("  [{notes}]") } else { notes }
        ));
        next = index + 1;
    }
    lines
}

/// Each picture is a paragraph. Of a run, the steps between the first and the last state are only listed.
fn states(file: &FileResult, counterexample: &v1::Counterexample) -> Vec<String> {
    let paragraph = |heading: String, lines: Vec<String>| {
        (!lines.is_empty())
            .then(|| lines.iter().fold(printable(&heading) + ":", |text, line| text + "\n  " + &printable(line)))
    };
    let picture = |state: &v1::State| paragraph(file.describe_moment(state), heap_text::draw(state));
    let ([first, .., last], true) = (&counterexample.states[..], counterexample.is_run) else {
        return counterexample.states.iter().filter_map(picture).collect();
    };
    let ending = match counterexample.repeats {
        Some(_) => {
            paragraph(format!("this state comes back for ever, {}", file.describe_moment(last)), heap_text::draw(last))
        }
        None => picture(last),
    };
    let is_shown_below = ending.is_some() && heap_text::draw(first) == heap_text::draw(last);
    let start = if is_shown_below { None } else { picture(first) };
    [start, paragraph("the run".into(), steps(file, counterexample)), ending].into_iter().flatten().collect()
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
