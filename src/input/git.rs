//! Asks git which files it tracks, since no ignore file hides those.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub(super) fn is_in_repository(folder: &Path) -> bool {
    std::fs::canonicalize(folder).is_ok_and(|folder| folder.ancestors().any(|above| above.join(".git").exists()))
}

/// The tracked files under the folder, each with the folder's path in front.
pub(super) fn tracked(folder: &Path) -> Result<HashSet<PathBuf>, String> {
    // A repository's own settings could name a program as its monitor.
    let arguments = ["-c", "core.fsmonitor=false", "ls-files", "-z", "--cached", "--recurse-submodules"];
    let output = Command::new("git").args(arguments).current_dir(folder).stdin(Stdio::null()).output();
    let output = output.map_err(|error| error.to_string())?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or_default().into());
    }
    Ok(output.stdout.split(|&byte| byte == 0).map(|name| folder.join(OsStr::from_bytes(name))).collect())
}
