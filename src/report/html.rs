//! One self-contained page. Filters and steppers are radio buttons, so it needs no script and works by keyboard.

use std::collections::BTreeMap;
use std::io::{self, Write};

use slh_proto::v1;

use super::diagnostic::{check_code, wording};
use super::json::verdict_name;
use super::{Diagnostic, FileResult, Summary, counted, heap_svg, markup, text};

const VERDICTS: [v1::Verdict; 4] = [v1::Verdict::Error, v1::Verdict::Failed, v1::Verdict::Unknown, v1::Verdict::Proved];
/// A closed file costs no layout, which keeps a page of thousands quick.
const FILES_OPEN: usize = 10;
/// Nor does a group that is off the screen.
const FILES_IN_A_GROUP: usize = 100;

struct Page<'w> {
    out: &'w mut dyn Write,
    steppers: usize,
}

pub fn write(out: &mut dyn Write, results: &[FileResult]) -> io::Result<()> {
    write!(
        out,
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>slh report</title><style>
{}</style></head><body>
<h1>slh report</h1><p>{}</p>
<fieldset id="filter"><legend>Show files</legend>
<label><input type="radio" name="filter" checked> all ({})</label>
"#,
        include_str!("page.css"),
        text::counts(&Summary::of(results)),
        results.len()
    )?;
    let with = |verdict| results.iter().filter(move |result| verdict_name(result.report.verdict()) == verdict);
    for verdict in VERDICTS.map(verdict_name) {
        let count = with(verdict).count();
        writeln!(out, r#"<label><input type="radio" name="filter" id="only-{verdict}"> {verdict} ({count})</label>"#)?;
    }
    writeln!(out, "</fieldset><main>")?;
    let (mut page, mut shown) = (Page { out, steppers: 0 }, 0);
    for verdict in VERDICTS.map(verdict_name) {
        for group in with(verdict).collect::<Vec<_>>().chunks(FILES_IN_A_GROUP) {
            writeln!(page.out, r#"<div class="files-{verdict}">"#)?;
            for result in group {
                page.file(result, shown < FILES_OPEN && (verdict != "proved" || results.len() == 1))?;
                shown += 1;
            }
            writeln!(page.out, "</div>")?;
        }
    }
    writeln!(page.out, "</main></body></html>")
}

impl Page<'_> {
    fn file(&mut self, result: &FileResult, is_open: bool) -> io::Result<()> {
        let (report, open) = (&result.report, if is_open { " open" } else { "" });
        let (verdict, checks) = (verdict_name(report.verdict()), counted(report.checks.len(), "check"));
        let path = markup(&report.path);
        writeln!(
            self.out,
            r#"<details{open}><summary><b class="{verdict}">{verdict}</b> {path} ({checks})</summary>"#
        )?;
        for diagnostic in result.diagnostics() {
            self.diagnostic(&diagnostic)?;
        }
        let mut by_file = BTreeMap::from([("", BTreeMap::<u32, Vec<&v1::Check>>::new())]);
        for (check, at) in report.checks.iter().filter_map(|check| Some((check, check.location.as_ref()?))) {
            by_file.entry(&at.file).or_default().entry(at.line).or_default().push(check);
        }
        for (file, checks) in by_file {
            if !file.is_empty() {
                writeln!(self.out, "<h2>{}</h2>", markup(file))?;
            }
            self.source(result.lines_of(file), &checks)?;
        }
        writeln!(self.out, "</details>")
    }

    fn source(&mut self, lines: &[String], checks: &BTreeMap<u32, Vec<&v1::Check>>) -> io::Result<()> {
        write!(self.out, "<pre>")?;
        for (number, line) in (1..).zip(lines) {
            write!(self.out, "{number:>4}  {}", markup(line))?;
            for check in checks.get(&number).into_iter().flatten() {
                let (verdict, claim) = (verdict_name(check.verdict()), wording(check.kind()).0);
                let sign = match check.verdict() {
                    v1::Verdict::Proved => '✓',
                    v1::Verdict::Failed => '✗',
                    _ => '?',
                };
                write!(
                    self.out,
                    r#" <mark class="{verdict}" title="{verdict}: {claim}">{sign} {}</mark>"#,
                    check_code(check.kind())
                )?;
            }
            writeln!(self.out)?;
        }
        writeln!(self.out, "</pre>")
    }

    fn diagnostic(&mut self, diagnostic: &Diagnostic<'_>) -> io::Result<()> {
        writeln!(self.out, "<section><h2>{}</h2>", markup(&text::one_line(diagnostic)))?;
        for note in &diagnostic.notes {
            writeln!(self.out, "<p>{}</p>", markup(note))?;
        }
        if let Some(counterexample) = diagnostic.counterexample {
            self.stepper(diagnostic.file, counterexample)?;
        }
        writeln!(self.out, "</section>")
    }

    fn stepper(&mut self, file: &FileResult, counterexample: &v1::Counterexample) -> io::Result<()> {
        self.steppers += 1;
        let (states, name) = (&counterexample.states, self.steppers);
        let what = if counterexample.is_run { "The run" } else { "The states" };
        let mut legend = format!("{what}; arrow keys step, and a number on an edge is its length");
        if counterexample.omitted_steps > 0 {
            legend += &format!("; {} left out", counted(counterexample.omitted_steps as usize, "step"));
        }
        writeln!(self.out, r#"<fieldset class="steps"><legend>{legend}</legend>"#)?;
        for (number, state) in (1..).zip(states) {
            let (is_last, mut caption) = (number == states.len(), file.describe_moment(state));
            if let Some(line) = state.location.as_ref().and_then(|location| file.line_at(location)) {
                caption += &format!(": {}", line.trim().chars().take(200).collect::<String>());
            }
            if let (Some(earlier), true) = (counterexample.repeats, is_last) {
                caption += &format!(" (step {} again, and so on for ever)", u64::from(earlier) + 1);
            }
            writeln!(
                self.out,
                r#"<label><input type="radio" name="run{name}"{}>{number}</label><figure><figcaption>{}</figcaption>{}</figure>"#,
                if is_last { " checked" } else { "" },
                markup(&caption),
                heap_svg::draw(state)
            )?;
        }
        writeln!(self.out, "</fieldset>")
    }
}
