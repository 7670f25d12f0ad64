//! What a run found, and the formats it is shown in.

mod diagnostic;
pub mod dot;
mod heap_layout;
mod heap_svg;
mod heap_text;
pub mod html;
pub mod json;
pub mod junit;
pub mod sarif;
#[cfg(test)]
mod tests;
pub mod text;

pub use diagnostic::{Diagnostic, Level, check_code, verdict_name};

use diagnostic::name_of;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use slh_proto::v1;

use crate::exit::Status;
use crate::input::{Rejection, Written, read_text};

/// A file's report, with the text that its locations point into.
#[derive(Clone)]
pub struct FileResult {
    pub report: v1::FileReport,
    /// The lines of the file itself, under the empty name, and of the headers that the report mentions.
    lines: HashMap<String, Vec<String>>,
    /// The user's headers that it includes.
    pub headers: Vec<PathBuf>,
}

impl FileResult {
    pub fn new(mut report: v1::FileReport, written: Written) -> Self {
        let split = |text: &str| text.lines().map(str::to_owned).collect::<Vec<_>>();
        let mut lines = HashMap::from([(String::new(), split(&written.text))]);
        for location in locations(&mut report) {
            // Only files that the preprocessor read are opened, whatever a coordinator says.
            let header = written.headers.iter().find(|header| header.0 == location.file).map(|header| &header.1);
            let name = header.map_or(location.file.clone(), |path| path.to_string_lossy().into());
            let text = lines.entry(name.clone()).or_insert_with(|| {
                header.and_then(|path| read_text(path).ok()).map_or(Vec::new(), |text| split(&text))
            });
            if let Some(line) = text.get((location.line as usize).wrapping_sub(1)) {
                written.restore_column(location, line);
            }
            location.file = name;
        }
        Self { report, lines, headers: written.headers.into_iter().map(|header| header.1).collect() }
    }

    pub fn rejected(path: &Path, rejection: Rejection, written: Written) -> Self {
        let report = v1::FileReport::of_error(rejection.message, rejection.location);
        Self::new(v1::FileReport { path: path.to_string_lossy().into(), ..report }, written)
    }

    /// For a file that the service never answered.
    pub fn unfinished(path: &Path) -> Self {
        let warning =
            v1::Diagnostic::new(v1::Severity::Warning, "not verified, because the service failed".into(), None);
        let report = v1::FileReport {
            path: path.to_string_lossy().into(),
            verdict: v1::Verdict::Unknown.into(),
            diagnostics: vec![warning],
            ..Default::default()
        };
        Self::new(report, Written::default())
    }

    pub fn is_unfinished(&self) -> bool {
        self.report.verdict() == v1::Verdict::Unknown && self.report.checks.is_empty()
    }

    /// For a result that a later round of watching shows again.
    pub fn mark_as_reused(&mut self) {
        self.report.solved = 0;
        for check in &mut self.report.checks {
            (check.cached, check.solver_micros) = (check.verdict() != v1::Verdict::Unknown, 0);
        }
    }

    pub fn path_of<'a>(&'a self, location: &'a v1::Location) -> &'a str {
        if location.file.is_empty() { &self.report.path } else { &location.file }
    }

    /// The file itself stands in for what has no location.
    pub fn path_at<'a>(&'a self, location: Option<&'a v1::Location>) -> &'a str {
        location.map_or(&self.report.path, |location| self.path_of(location))
    }

    pub fn lines_of(&self, file: &str) -> &[String] {
        self.lines.get(file).map_or(&[], Vec::as_slice)
    }

    pub fn line_at(&self, location: &v1::Location) -> Option<&str> {
        self.lines_of(&location.file).get((location.line as usize).wrapping_sub(1)).map(String::as_str)
    }
}

fn locations(report: &mut v1::FileReport) -> impl Iterator<Item = &mut v1::Location> {
    let of_checks = report.checks.iter_mut().flat_map(|check| {
        let states = check.counterexample.iter_mut().flat_map(|counterexample| &mut counterexample.states);
        let missing = check.missing.iter_mut().map(|annotation| &mut annotation.location);
        states.map(|state| &mut state.location).chain(missing).chain([&mut check.location])
    });
    let of_annotations = report
        .annotations
        .iter_mut()
        .map(|annotation| &mut annotation.location)
        .chain(report.vcs.iter_mut().map(|vc| &mut vc.location));
    report
        .diagnostics
        .iter_mut()
        .map(|diagnostic| &mut diagnostic.location)
        .chain(of_checks)
        .chain(of_annotations)
        .chain(report.assumptions.iter_mut().map(|assumption| &mut assumption.location))
        .flatten()
}

#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Summary {
    pub files: usize,
    pub checks: usize,
    pub proved: usize,
    pub failed: usize,
    pub unknown: usize,
    /// Distinct VCs that workers decided.
    pub solved: usize,
    /// Checks whose verdict came from the cache.
    pub cached: usize,
    /// Files with an error.
    pub errors: usize,
    pub warnings: usize,
    /// Unused functions that were not verified.
    pub left_out: usize,
}

impl Summary {
    pub fn of<'a>(results: impl IntoIterator<Item = &'a FileResult>) -> Self {
        let mut summary = Self::default();
        for FileResult { report, .. } in results {
            summary.files += 1;
            summary.checks += report.checks.len();
            summary.solved += report.solved as usize;
            summary.left_out += report.left_out as usize;
            summary.errors += usize::from(report.verdict() == v1::Verdict::Error);
            summary.warnings +=
                report.diagnostics.iter().filter(|diagnostic| diagnostic.severity() == v1::Severity::Warning).count();
            for check in &report.checks {
                summary.cached += usize::from(check.cached);
                *match check.verdict() {
                    v1::Verdict::Proved => &mut summary.proved,
                    v1::Verdict::Failed => &mut summary.failed,
                    _ => &mut summary.unknown,
                } += 1;
            }
        }
        summary
    }

    pub fn status(&self, deny_warnings: bool) -> Status {
        if self.errors > 0 {
            Status::BadInput
        } else if self.failed > 0 || deny_warnings && self.warnings > 0 {
            Status::Failed
        } else if self.unknown > 0 {
            Status::Unknown
        } else {
            Status::Success
        }
    }
}

/// Text that cannot steer a terminal, reorder a line or break XML.
pub fn printable(text: &str) -> String {
    let is_hidden = |letter: char| {
        letter.is_control() && letter != '\t'
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars().map(|letter| if is_hidden(letter) { char::REPLACEMENT_CHARACTER } else { letter }).collect()
}

/// Text for an HTML or SVG element or attribute.
fn markup(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}

/// `1 file`, `2 files`
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
