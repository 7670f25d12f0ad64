//! The markup of files: their problems, each run as pictures, and the source with its checks marked.

use std::collections::BTreeMap;
use std::io::{self, Write};

use slh_proto::v1;

use super::{prose, stepper};
use crate::report::diagnostic::check_code;
use crate::report::{Diagnostic, FileResult, Level, Mark, markup, text, verdict_name};
use crate::words::counted;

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
        for diagnostic in result.digest() {
            self.diagnostic(&diagnostic)?;
        }
        self.functions(result)?;
        let reservations: String =
            text::reservations(result).map(|line| format!("<p>{}</p>\n", prose(&line))).collect();
        if !reservations.is_empty() {
            writeln!(self.out, "<section><h2>Assumed or not checked</h2>\n{reservations}</section>")?;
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

    /// The worst come first, each with its precondition and the assumptions that arise in it.
    fn functions(&mut self, result: &FileResult) -> io::Result<()> {
        let mut functions: Vec<&v1::Function> = result.report.functions.iter().collect();
        if functions.is_empty() {
            return Ok(());
        }
        // An assumption belongs to the last function that starts before it.
        let owner = |at: &v1::Location| {
            let starts = result.report.functions.iter().filter_map(|function| function.location.as_ref());
            starts.filter(|start| start.file == at.file && start.line <= at.line).max_by_key(|start| start.line)
        };
        let assumptions =
            result.report.assumptions.iter().filter_map(|it| Some((owner(it.location.as_ref()?)?, &it.message)));
        let assumptions: Vec<(&v1::Location, &String)> = assumptions.collect();
        functions.sort_by_key(|function| std::cmp::Reverse(function.verdict));
        writeln!(self.out, "<section><h2>Functions</h2><table>")?;
        for function in functions {
            let (verdict, is_proved) = (verdict_name(function.verdict()), function.verdict() == v1::Verdict::Proved);
            let scope = (function.is_helper && is_proved).then(|| "for the calls in sight".into());
            let requires = function.requires.iter().map(|clause| format!("<code>requires {};</code>", markup(clause)));
            let own = assumptions.iter().filter(|it| Some(it.0) == function.location.as_ref());
            let notes = scope.into_iter().chain(requires).chain(own.map(|it| format!("assumed: {}", prose(it.1))));
            let (name, notes) = (markup(&function.name), notes.collect::<Vec<String>>().join("<br>"));
            writeln!(self.out, r#"<tr><td class="{verdict}">{verdict}<td><code>{name}</code><td>{notes}"#)?;
        }
        writeln!(self.out, "</table></section>")
    }

    fn source(&mut self, lines: &[String], checks: &BTreeMap<u32, Vec<&v1::Check>>) -> io::Result<()> {
        write!(self.out, r#"<pre class="source">"#)?;
        for (number, line) in (1..).zip(lines) {
            let checks = checks.get(&number).map_or(&[][..], Vec::as_slice);
            let (proved, open): (Vec<&v1::Check>, Vec<_>) =
                checks.iter().partition(|it| it.verdict() == v1::Verdict::Proved);
            // Proofs are many, so a line has one quiet sign for all of its own.
            if proved.is_empty() || !open.is_empty() {
                write!(self.out, "  ")?;
            } else {
                write!(
                    self.out,
                    r#"<span class="proved" title="{} proved">✓</span> "#,
                    counted(proved.len(), "check")
                )?;
            }
            write!(self.out, "{number:>4}  {}", markup(line))?;
            for check in open {
                let (verdict, claim) = (verdict_name(check.verdict()), markup(&check.claim().replace('`', "")));
                let sign = if check.verdict() == v1::Verdict::Failed { '✗' } else { '?' };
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
        let class = match diagnostic.level {
            Level::Error | Level::Failed => "bad",
            Level::Unknown | Level::Warning => "unsure",
        };
        writeln!(self.out, r#"<section class="{class}"><h2>{}</h2>"#, prose(&text::one_line(diagnostic)))?;
        for note in &diagnostic.notes {
            writeln!(self.out, "<p>{}</p>", prose(note))?;
        }
        let own = diagnostic.location.zip(diagnostic.own_label());
        for (at, words) in diagnostic.related().chain(own) {
            let (code, place) =
                (diagnostic.file.line_at(at).unwrap_or_default().trim(), diagnostic.file.describe_line(at));
            let code = markup(&code.chars().take(120).collect::<String>());
            writeln!(self.out, "<p><b>{}</b>, {}: <code>{code}</code></p>", markup(words), markup(&place))?;
        }
        if let Some(run) = diagnostic.counterexample.filter(|run| !run.states.is_empty()) {
            self.steppers += 1;
            stepper::write(&mut self.out, self.steppers, diagnostic.file, run)?;
        }
        writeln!(self.out, "</section>")
    }
}
