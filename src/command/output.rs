//! Writing to standard output and to files, so that nothing is lost or left half-written.

use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::exit::{Failure, Result};

/// A reader that has gone away is no error: the run goes on, so that its exit status still means what it says.
pub(super) fn write_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::service(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Colours are kept only for a terminal, and not if `NO_COLOR` is set.
pub(super) fn print(text: &str) -> Result<()> {
    if text.is_empty() {
        return Ok(());
    }
    let is_plain = anstream::AutoStream::choice(&io::stdout()) == anstream::ColorChoice::Never;
    write_stdout(|out| {
        if is_plain { write!(out, "{}", anstream::adapter::strip_str(text)) } else { out.write_all(text.as_bytes()) }
    })
}

/// Writes beside the file and then renames, so that a failure leaves the old contents whole.
pub(super) fn replace_file<T, E: From<io::Error>>(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> std::result::Result<T, E>,
) -> std::result::Result<T, E> {
    let existing = std::fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        // Such as /dev/stdout.
        return write(&mut std::fs::File::create(path)?);
    }
    let target = std::fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let permissions =
        existing.map_or_else(|| std::fs::Permissions::from_mode(0o666), |metadata| metadata.permissions());
    let folder = target.parent().unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new()
        .permissions(permissions)
        .tempfile_in(folder)
        .map_err(|error| io::Error::from(error.kind()))?;
    let mut out = BufWriter::with_capacity(1 << 16, draft.as_file());
    let value = write(&mut out)?;
    out.flush()?;
    drop(out);
    draft.persist(target).map_err(|error| error.error)?;
    Ok(value)
}
