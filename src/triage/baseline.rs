//! The findings that a team has accepted. One is known by its function and its code, so moving lines does not change it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use slh_proto::{FILE_TIMED_OUT, RUN_TIMED_OUT, v1};

use crate::exit::{Failure, Result};
use crate::input::relative;
use crate::report::{FileResult, check_code, verdict_name};

const VERSION: u32 = 1;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Finding {
    /// From the baseline's own folder.
    path: String,
    function: String,
    kind: String,
    /// The line, without its spaces and its comments, other than annotations.
    code: String,
    verdict: String,
}

#[derive(Deserialize)]
struct Stored {
    version: u32,
    findings: Vec<Finding>,
}

pub(super) struct Baseline {
    folder: PathBuf,
    /// How many of each are listed and have not been met yet.
    findings: BTreeMap<Finding, usize>,
    /// It lists whatever it is asked about.
    is_new: bool,
}

impl Baseline {
    pub fn to_write(path: &Path) -> Self {
        Self { folder: path.with_file_name(""), findings: BTreeMap::new(), is_new: true }
    }

    pub fn read(path: &Path) -> Result<Self> {
        let text = crate::input::read_text(path).map_err(|rejection| {
            Failure::usage(format!("{}: {}; --write-baseline makes one", path.display(), rejection.message))
        })?;
        let stored: Stored =
            serde_json::from_str(&text).map_err(|error| Failure::file("read the baseline", path, error))?;
        if stored.version != VERSION {
            return Err(Failure::file(
                "read the baseline",
                path,
                format!("it has version {}, and this slh reads version {VERSION}", stored.version),
            ));
        }
        let mut baseline = Self { is_new: false, ..Self::to_write(path) };
        stored.findings.into_iter().for_each(|finding| *baseline.findings.entry(finding).or_default() += 1);
        Ok(baseline)
    }

    /// A failure that has become unknown is accepted too, but an unknown that has become a failure is news.
    pub fn accepts(&mut self, path: &Path, result: &FileResult, check: &v1::Check) -> bool {
        // A check that was cut off has not been looked at, so nobody can have accepted it.
        if [FILE_TIMED_OUT, RUN_TIMED_OUT].contains(&&*check.reason) {
            return false;
        }
        let mut code = crate::input::without_remarks(
            check.location.as_ref().and_then(|at| result.line_at(at)).unwrap_or_default(),
        );
        code.retain(|letter| !letter.is_whitespace());
        let finding = Finding {
            path: relative(&self.folder, path).to_string_lossy().into(),
            function: check.function.clone(),
            kind: check_code(check.kind()),
            code,
            verdict: verdict_name(check.verdict()).into(),
        };
        if self.is_new {
            *self.findings.entry(finding).or_default() += 1;
            return true;
        }
        let failed = Finding { verdict: verdict_name(v1::Verdict::Failed).into(), ..finding.clone() };
        [finding, failed]
            .iter()
            .any(|finding| self.findings.get_mut(finding).filter(|left| **left > 0).map(|left| *left -= 1).is_some())
    }

    /// One finding on each line, so that changes merge well.
    pub fn text(&self) -> String {
        let lines = self.findings.iter().flat_map(|(finding, &count)| {
            std::iter::repeat_n(serde_json::to_string(finding).unwrap_or_default(), count)
        });
        format!("{{\"version\": {VERSION}, \"findings\": [\n{}\n]}}\n", lines.collect::<Vec<_>>().join(",\n"))
    }
}
