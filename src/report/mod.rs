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

pub use diagnostic::{Diagnostic, Level, check_code, check_codes, verdict_name};

use diagnostic::name_of;

use std::collections::{BTreeMap, HashMap};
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
    /// By position, the checks that do not count as they stand.
    pub marks: BTreeMap<usize, Mark>,
}

#[derive(Clone, PartialEq)]
pub enum Mark {
    /// Its kind or its function was not chosen.
    Skipped,
    /// A comment suppresses it, for this reason.
    Comment(String),
    Baseline,
    /// It lies in a header, and an earlier file has shown it.
    Repeated,
}

impl Mark {
    pub fn is_suppressed(&self) -> bool {
        matches!(self, Self::Comment(_) | Self::Baseline)
    }

    /// Why the check does not count.
    pub fn reason(&self) -> &str {
        match self {
            Self::Skipped => "it was not chosen",
            Self::Comment(reason) => reason,
            Self::Baseline => "the baseline lists it",
            Self::Repeated => "it is shown for an earlier file",
        }
    }
}

impl FileResult {
    pub fn new(report: v1::FileReport, written: Written) -> Self {
        Self::linked(report, &[(PathBuf::new(), written)], 0)
    }

    /// `files` are those of the whole program, and the report is on the one at `position`.
    pub fn linked(mut report: v1::FileReport, files: &[(PathBuf, Written)], position: usize) -> Self {
        let (split, own) = (|text: &str| text.lines().map(str::to_owned).collect::<Vec<_>>(), &files[position].1);
        let mut lines = HashMap::from([(String::new(), split(&own.text))]);
        for location in report.locations_mut() {
            let other = location.source.take().and_then(|source| files.get(source as usize));
            let written = other.map_or(own, |other| &other.1);
            // Only files that the preprocessor read are opened, whatever a coordinator says.
            let header = written.headers.iter().find(|header| header.0 == location.file).map(|header| &header.1);
            let other = if location.file.is_empty() { other } else { None };
            let name = header
                .or(other.map(|other| &other.0))
                .map_or(location.file.clone(), |path| path.to_string_lossy().into());
            let text = lines.entry(name.clone()).or_insert_with(|| match other {
                Some(_) => split(&written.text),
                None => header.and_then(|path| read_text(path).ok()).map_or(Vec::new(), |text| split(&text)),
            });
            if let Some(line) = text.get((location.line as usize).wrapping_sub(1)) {
                written.restore_column(location, line);
            }
            location.file = name;
        }
        Self {
            report,
            lines,
            headers: own.headers.iter().map(|header| &header.1).chain(&own.libraries).cloned().collect(),
            marks: BTreeMap::new(),
        }
    }

    pub fn rejected(path: &Path, rejection: Rejection, written: Written) -> Self {
        let report = v1::FileReport::of_error(rejection.message, rejection.location);
        Self::new(v1::FileReport { path: path.to_string_lossy().into(), ..report }, written)
    }

    /// For a file that the service never answered.
    pub fn unfinished(path: &Path) -> Self {
        Self::unverified(path, "the service failed")
    }

    pub fn unverified(path: &Path, reason: &str) -> Self {
        Self::new(
            v1::FileReport { path: path.to_string_lossy().into(), ..v1::FileReport::unverified(reason) },
            Written::default(),
        )
    }

    /// Each check with its mark.
    pub fn checks(&self) -> impl Iterator<Item = (&v1::Check, Option<&Mark>)> {
        self.report.checks.iter().enumerate().map(|(position, check)| (check, self.marks.get(&position)))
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
    /// Files that have no checks because they were not verified.
    pub unverified: usize,
    pub warnings: usize,
    /// Unused functions that were not verified.
    pub left_out: usize,
    /// Checks that a comment or the baseline accepts, and checks that were not chosen. Neither count as any verdict.
    pub suppressed: usize,
    pub skipped: usize,
    /// Failed and unknown checks in a header that were shown for an earlier file.
    pub repeated: usize,
    pub functions: Functions,
}

#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Functions {
    pub proved: usize,
    pub failed: usize,
    pub unknown: usize,
}

impl Summary {
    pub fn of<'a>(results: impl IntoIterator<Item = &'a FileResult>) -> Self {
        let mut summary = Self::default();
        for result @ FileResult { report, .. } in results {
            summary.files += 1;
            summary.checks += report.checks.len();
            summary.solved += report.solved as usize;
            summary.left_out += report.left_out as usize;
            summary.errors += usize::from(report.verdict() == v1::Verdict::Error);
            summary.unverified += usize::from(result.is_unfinished());
            summary.warnings +=
                report.diagnostics.iter().filter(|diagnostic| diagnostic.severity() == v1::Severity::Warning).count();
            for function in &report.functions {
                *match function.verdict() {
                    v1::Verdict::Proved => &mut summary.functions.proved,
                    v1::Verdict::Failed => &mut summary.functions.failed,
                    _ => &mut summary.functions.unknown,
                } += 1;
            }
            for (check, mark) in result.checks() {
                summary.cached += usize::from(check.cached);
                summary.repeated += usize::from(mark == Some(&Mark::Repeated));
                *match check.verdict() {
                    _ if mark == Some(&Mark::Skipped) => &mut summary.skipped,
                    _ if mark.is_some_and(Mark::is_suppressed) => &mut summary.suppressed,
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
        } else if self.unknown > 0 || self.unverified > 0 {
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
