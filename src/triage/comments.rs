//! `// slh-ignore KIND: reason` suppresses the findings of that kind on its own line, or on the next if it stands alone.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use slh_proto::v1;

use crate::input::{remarks, tidy};
use crate::report::{FileResult, check_code, check_codes};

const WORD: &str = "slh-ignore";

struct Comment {
    location: v1::Location,
    /// The line of code that it is for.
    target: u32,
    /// Its kind and its reason, or what is wrong with it.
    content: Result<(String, String), String>,
    /// It has suppressed something, or been warned of.
    is_settled: bool,
}

/// By file.
#[derive(Default)]
pub(super) struct Comments(HashMap<PathBuf, Vec<Comment>>);

fn parse(rest: &str) -> Result<(String, String), String> {
    let (kind, reason) = rest.split_once(':').map_or((rest.trim(), ""), |(kind, reason)| (kind.trim(), reason.trim()));
    if !check_codes().any(|code| code == kind) {
        Err(format!("this comment suppresses nothing, since `{kind}` is no kind of check; write `{WORD} KIND: reason`"))
    } else if reason.is_empty() {
        Err(format!("this comment suppresses nothing until it gives a reason, as in `{WORD} {kind}: reason`"))
    } else {
        Ok((kind.into(), reason.split_whitespace().collect::<Vec<_>>().join(" ")))
    }
}

fn find(lines: &[String]) -> Vec<Comment> {
    let text = lines.join("\n");
    // The text with spaces for its comments shows which lines have code.
    let (mut code, mut found) = (text.clone().into_bytes(), Vec::new());
    remarks(&text)
        .for_each(|range| code[range].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' '));
    let has_code: Vec<bool> = code.split(|&byte| byte == b'\n').map(|line| !line.trim_ascii().is_empty()).collect();
    let starts: Vec<usize> = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
    for range in remarks(&text) {
        let Some(rest) = text[range.clone()][2..].trim_end_matches("*/").trim_start().strip_prefix(WORD) else {
            continue;
        };
        let row = starts.partition_point(|&start| start <= range.start) - 1;
        let column = text[starts[row]..range.start].chars().count() as u32 + 1;
        let length = text[range].lines().next().unwrap_or_default().chars().count() as u32;
        let target = (row..has_code.len()).find(|&row| has_code[row]).unwrap_or(row) as u32 + 1;
        found.push(Comment {
            location: v1::Location { line: row as u32 + 1, column, length, ..Default::default() },
            target,
            content: parse(rest),
            is_settled: false,
        });
    }
    found
}

/// The file and the headers that its checks lie in, each as locations name it and as a path.
fn files(result: &FileResult) -> Vec<(String, PathBuf)> {
    let headers = result.report.checks.iter().flat_map(|check| &check.location).map(|at| &*at.file);
    let names: std::collections::BTreeSet<&str> = headers.chain([""]).collect();
    let with_comments = names.into_iter().filter(|name| result.lines_of(name).iter().any(|line| line.contains(WORD)));
    with_comments
        .map(|name| (name.into(), tidy(Path::new(if name.is_empty() { result.report.path.as_str() } else { name }))))
        .collect()
}

impl Comments {
    pub fn read(&mut self, result: &FileResult) {
        for (name, path) in files(result) {
            self.0.entry(path).or_insert_with(|| find(result.lines_of(&name)));
        }
    }

    /// The reason, if a comment suppresses the finding.
    pub fn suppress(&mut self, path: &Path, line: u32, kind: v1::CheckKind) -> Option<String> {
        self.0.get_mut(path)?.iter_mut().filter(|comment| comment.target == line).find_map(|comment| {
            let (_, reason) = comment.content.as_ref().ok().filter(|content| content.0 == check_code(kind))?;
            comment.is_settled = true;
            Some(reason.clone())
        })
    }

    /// Warns of the comments that are wrong or stale, in the file itself or else in its headers.
    pub fn warn(&mut self, result: &mut FileResult, in_headers: bool) {
        if self.0.is_empty() || result.report.verdict() == v1::Verdict::Error || result.is_unfinished() {
            return;
        }
        for (file, path) in files(result).into_iter().filter(|file| file.0.is_empty() != in_headers) {
            for comment in self.0.get_mut(&path).into_iter().flatten().filter(|comment| !comment.is_settled) {
                // A function that was left out this time may still need its comment.
                let is_checked = || {
                    result
                        .report
                        .checks
                        .iter()
                        .flat_map(|check| &check.location)
                        .any(|at| at.file == file && at.line == comment.target)
                };
                let message = match &comment.content {
                    Ok(_) if (in_headers || result.report.left_out > 0) && !is_checked() => continue,
                    Ok((kind, _)) => format!("this comment is stale: line {} has no `{kind}` finding", comment.target),
                    Err(mistake) => mistake.clone(),
                };
                comment.is_settled = true;
                let location = v1::Location { file: file.clone(), ..comment.location.clone() };
                result.report.diagnostics.push(v1::Diagnostic::new(v1::Severity::Warning, message, Some(location)));
            }
        }
    }
}
