//! Finds the system headers that have annotations. Any folder can be the system's, through `-isystem` or
//! `C_INCLUDE_PATH`, and a contract there must not be lost.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use slh_frontend::syntax::lexer::starts_clause;

use super::{read_header, remarks};

/// Most files include the same hundred headers, so each is read once, and again when it has changed.
#[derive(Default)]
pub(super) struct SystemHeaders(Mutex<HashMap<PathBuf, (Option<SystemTime>, bool)>>);

impl SystemHeaders {
    pub fn has_annotations(&self, path: &Path) -> bool {
        let Some(file) = std::fs::metadata(path).ok().filter(|file| file.is_file()) else { return false };
        let (known, modified) = (|| self.0.lock().unwrap_or_else(PoisonError::into_inner), file.modified().ok());
        if let Some(&(_, answer)) = known().get(path).filter(|seen| seen.0 == modified) {
            return answer;
        }
        let has_clause = |text: &str| remarks(text).any(|comment| starts_clause(&text[comment][2..]));
        let answer =
            read_header(path).is_ok_and(|text| (text.contains("/*@") || text.contains("//@")) && has_clause(&text));
        known().insert(path.into(), (modified, answer));
        answer
    }
}
