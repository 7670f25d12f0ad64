//! One module for each command.

mod cache;
mod coordinator;
mod infer;
mod one_file;
mod status;
mod vcs;
mod verify;
mod watch;
mod worker;

use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use clap::CommandFactory;

use crate::args::{Cli, Command};
use crate::exit::{Failure, Result, Status};

pub fn run(command: Command) -> Result<Status> {
    match command {
        Command::Verify(args) => block_on(1, verify::run(&args)),
        Command::Infer(args) => block_on(1, infer::run(&args)),
        Command::Vcs(args) => block_on(1, vcs::list(&args)),
        Command::Export(args) => block_on(1, vcs::export(&args)),
        Command::Coordinator(args) => block_on(args.jobs(), coordinator::run(&args)),
        Command::Worker(args) => block_on(0, worker::run(&args)),
        Command::Status(args) => block_on(0, status::run(&args)),
        Command::Cache(args) => cache::run(&args),
        Command::Header => print(crate::input::HEADER).map(|()| Status::Success),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "slh", &mut script);
            write_stdout(|out| out.write_all(&script)).map(|()| Status::Success)
        }
    }
}

/// With `threads` beside this one, a slow terminal cannot hold up the network.
fn block_on(threads: usize, command: impl Future<Output = Result<Status>>) -> Result<Status> {
    let mut builder = if threads == 0 {
        tokio::runtime::Builder::new_current_thread()
    } else {
        tokio::runtime::Builder::new_multi_thread()
    };
    let runtime = builder.worker_threads(threads.max(1)).enable_all().build();
    let runtime = runtime.map_err(|error| Failure::service(format!("cannot start: {error}")))?;
    let result = runtime.block_on(command);
    runtime.shutdown_background();
    result
}

/// A reader that has gone away is no error: the run goes on, so that its exit status still means what it says.
fn write_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::service(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Colours are kept only for a terminal, and not if `NO_COLOR` is set.
fn print(text: &str) -> Result<()> {
    if text.is_empty() {
        return Ok(());
    }
    let is_plain = anstream::AutoStream::choice(&io::stdout()) == anstream::ColorChoice::Never;
    write_stdout(|out| {
        if is_plain { write!(out, "{}", anstream::adapter::strip_str(text)) } else { out.write_all(text.as_bytes()) }
    })
}

/// Writes beside the file and then renames, so that a failure leaves the old contents whole.
fn replace_file<T, E: From<io::Error>>(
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
