//! The markup of files: their problems, each run as pictures, and the source with its checks marked.

use std::collections::BTreeMap;
use std::io::{self, Write};

use slh_proto::v1;

use crate::report::diagnostic::check_code;
use crate::report::{Diagnostic, FileResult, Mark, counted, heap_svg, markup, text, verdict_name};

#[derive(Default)]
pub(super) struct Files {
    pub out: Vec<u8>,
    /// Each run's radio buttons need a name that the whole page has once.
    steppers: usize,
}

impl Files {
    pub fn add(&mut self, result: &FileResult, is_open: bool) -> io::Result<()> {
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
        let functions: String = text::functions(result)
            .map(|lines| lines.lines().map(|line| markup(line) + "\n").collect::<String>())
            .collect();
        if report.functions.len() > 1 || report.functions.iter().any(|function| !function.requires.is_empty()) {
            writeln!(self.out, "<section><h2>Functions</h2><pre>{functions}</pre></section>")?;
        }
        let reservations: String =
            text::reservations(result).map(|line| format!("<p>{}</p>\n", markup(&line))).collect();
        if !reservations.is_empty() {
            writeln!(self.out, "<section><h2>Not checked</h2>\n{reservations}</section>")?;
        }
        let mut by_file = BTreeMap::from([("", BTreeMap::<u32, Vec<&v1::Check>>::new())]);
        let chosen = result.checks().filter(|(_, mark)| *mark != Some(&Mark::Skipped));
        for (check, at) in chosen.filter_map(|(check, _)| Some((check, check.location.as_ref()?))) {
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
                let (verdict, claim) = (verdict_name(check.verdict()), markup(check.claim()));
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
