//! Decides which findings count: those that are chosen, that no comment suppresses and that the baseline does not list.
//!
//! A check that is set aside keeps its verdict and gets a mark, so nothing is ever counted as proved that is not.

mod baseline;
mod comments;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use slh_proto::v1;

use self::baseline::Baseline;
use self::comments::Comments;
use crate::args::Findings;
use crate::exit::Result;
use crate::input::tidy;
use crate::report::{FileResult, Mark, check_code};

/// Its file, line, column, length, kind and verdict.
type Finding = (PathBuf, u32, u32, u32, i32, i32);

/// It takes the files of a run in their order.
pub struct Triage<'a> {
    args: &'a Findings,
    comments: Comments,
    baseline: Option<Baseline>,
    /// The findings so far. A header, or a file that is built twice, has them again.
    seen: HashMap<Finding, Option<Mark>>,
}

/// `*` stands for any letters.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let rest = name.strip_prefix(first).and_then(|name| name.strip_suffix(last));
    rest.and_then(|rest| middle.split('*').try_fold(rest, |rest, part| Some(rest.split_once(part)?.1))).is_some()
}

impl<'a> Triage<'a> {
    pub fn new(args: &'a Findings) -> Result<Self> {
        let baseline = match (&args.write_baseline, &args.baseline) {
            (Some(path), _) => Some(Baseline::to_write(path)),
            (None, path) => path.as_deref().map(Baseline::read).transpose()?,
        };
        Ok(Self { args, comments: Comments::default(), baseline, seen: Default::default() })
    }

    fn has_function(&self, name: &str) -> bool {
        let is_among = |patterns: &[String]| patterns.iter().any(|pattern| matches(pattern, name));
        (self.args.functions.is_empty() || is_among(&self.args.functions)) && !is_among(&self.args.skip_functions)
    }

    fn is_chosen(&self, check: &v1::Check) -> bool {
        let Findings { checks, skip_checks, .. } = self.args;
        let has_kind = || {
            let code = check_code(check.kind());
            (checks.is_empty() || checks.contains(&code) || check.kind() == v1::CheckKind::Unmodelled)
                && !skip_checks.contains(&code)
        };
        (checks.is_empty() && skip_checks.is_empty() || has_kind()) && self.has_function(&check.function)
    }

    pub fn apply(&mut self, result: &mut FileResult) {
        let (mut marks, mut own) = (Vec::new(), Vec::new());
        self.comments.read(result);
        for (position, check) in result.report.checks.iter().enumerate() {
            let at = if check.verdict() == v1::Verdict::Proved { None } else { check.location.as_ref() };
            let place = at.map(|at| {
                (tidy(Path::new(result.path_of(at))), at.line, at.column, at.length, check.kind, check.verdict)
            });
            let comment = place.as_ref().and_then(|place| self.comments.suppress(&place.0, place.1, check.kind()));
            let mark = match (place, comment) {
                _ if !self.is_chosen(check) => Some(Mark::Skipped),
                (None, _) => None,
                (_, Some(reason)) => Some(Mark::Comment(reason)),
                (Some(place), None) => match self.seen.get(&place) {
                    Some(earlier) => earlier.clone().or(Some(Mark::Repeated)),
                    None => {
                        let is_listed =
                            self.baseline.as_mut().is_some_and(|baseline| baseline.accepts(&place.0, result, check));
                        own.push((place, is_listed.then_some(Mark::Baseline)));
                        is_listed.then_some(Mark::Baseline)
                    }
                },
            };
            marks.extend(mark.map(|mark| (position, mark)));
        }
        self.seen.extend(own);
        result.marks = marks.into_iter().collect();
        let unchosen = result.report.functions.extract_if(.., |function| !self.has_function(&function.name)).count();
        result.report.left_out += unchosen as u32;
        self.comments.warn(result, false);
    }

    /// Warns of the comments in headers that no file has needed, and tells which files have gained a warning.
    pub fn finish(&mut self, results: &mut [FileResult]) -> Vec<(usize, usize)> {
        let mut gained = Vec::new();
        for (position, result) in results.iter_mut().enumerate() {
            let before = result.report.diagnostics.len();
            self.comments.warn(result, true);
            gained.extend((result.report.diagnostics.len() > before).then_some((position, before)));
        }
        gained
    }

    /// What `--write-baseline` is to write.
    pub fn new_baseline(&self) -> Option<(&Path, String)> {
        Some((self.args.write_baseline.as_deref()?, self.baseline.as_ref()?.text()))
    }

    /// The first of the names or patterns that stands for no function. A misspelt one would choose nothing, and pass.
    pub fn unmatched<'n>(names: impl IntoIterator<Item = &'n String>, results: &[FileResult]) -> Option<&'n String> {
        let functions = results.iter().flat_map(|result| {
            result
                .report
                .functions
                .iter()
                .map(|it| &*it.name)
                .chain(result.report.checks.iter().map(|it| &*it.function))
        });
        let mut names = names.into_iter().peekable();
        let functions: HashSet<&str> = names.peek().map(|_| functions.collect()).unwrap_or_default();
        names.find(|pattern| !functions.iter().any(|name| matches(pattern, name)))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_star_stands_for_any_letters() {
        let found = ["list_add", "list_*", "*_add", "l*_*d", "*", "list", "*_ad", "list_add*d"]
            .map(|pattern| super::matches(pattern, "list_add"));
        assert_eq!(found, [true, true, true, true, true, false, false, false]);
    }
}
