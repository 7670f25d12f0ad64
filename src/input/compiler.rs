//! Runs the C compiler within limits of time and memory, and so that it never outlives slh.

use std::ffi::OsString;
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use slh_core::front::MAX_SOURCE_BYTES;

/// An `#include` of a device or a pipe would otherwise take all the time or memory there is.
const TIME_LIMIT: Duration = Duration::from_secs(30);
const MEMORY_LIMIT: libc::rlim_t = 2 << 30;
/// The variables that name folders of headers.
pub(super) const SEARCH_PATHS: [&str; 2] = ["CPATH", "C_INCLUDE_PATH"];

/// Leads a process group, and kills it when its standard input closes, as it does however slh ends. A compiler needs a
/// group so that its own children can be killed, and that keeps Ctrl-C from reaching it.
struct Watchdog(Child);

impl Watchdog {
    fn start() -> io::Result<Self> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "read line; kill -s KILL 0"]).process_group(0);
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Self)
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Waiting closes its standard input.
        _ = self.0.wait();
    }
}

pub(super) struct Compiler {
    pub program: PathBuf,
    idle_watchdogs: Mutex<Vec<Watchdog>>,
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.into())
}

impl Compiler {
    /// It runs in each file's own folder, so every path that the user gave is made absolute.
    pub fn new(name: &Path) -> Self {
        let program = if name.components().count() > 1 { absolute(name) } else { name.into() };
        Self { program, idle_watchdogs: Mutex::default() }
    }

    /// The output, and the messages if it failed.
    pub fn run(&self, folder: &Path, arguments: &[OsString], text: &str) -> io::Result<(Vec<u8>, Option<String>)> {
        let (mut input, mut messages) = (tempfile::tempfile()?, tempfile::tempfile()?);
        input.write_all(text.as_bytes()).and_then(|()| input.rewind())?;
        let idle = || self.idle_watchdogs.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let watchdog = reused.map_or_else(Watchdog::start, Ok)?;
        let mut command = Command::new(&self.program);
        command.args(arguments).current_dir(Path::new(".").join(folder)).env("LC_ALL", "C");
        for name in SEARCH_PATHS {
            if let Some(folders) = std::env::var_os(name).filter(|folders| !folders.is_empty()) {
                let folders = std::env::split_paths(&folders).map(|folder| absolute(&folder));
                command.env(name, std::env::join_paths(folders).map_err(io::Error::other)?);
            }
        }
        command.process_group(watchdog.0.id() as i32).stdin(input).stdout(Stdio::piped()).stderr(messages.try_clone()?);
        let limit = libc::rlimit { rlim_cur: MEMORY_LIMIT, rlim_max: MEMORY_LIMIT };
        // SAFETY: `setrlimit` is async-signal-safe. Where it fails, the preprocessor simply runs without the limit.
        unsafe {
            command.pre_exec(move || {
                libc::setrlimit(libc::RLIMIT_AS, &limit);
                Ok(())
            })
        };
        let mut child = command.spawn()?;
        let (stdout, (done, finished)) = (child.stdout.take(), mpsc::channel());
        std::thread::spawn(move || {
            let mut output = Vec::new();
            let read = stdout.map_or(Ok(0), |stdout| stdout.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut output));
            done.send(read.map(|_| output))
        });
        let output = finished.recv_timeout(TIME_LIMIT).ok().transpose()?;
        let excess = match &output {
            None => Some(format!("preprocessing takes more than {} s", TIME_LIMIT.as_secs())),
            Some(output) => (output.len() > MAX_SOURCE_BYTES)
                .then(|| format!("the preprocessed file is larger than the limit of {} MiB", MAX_SOURCE_BYTES >> 20)),
        };
        let watchdog = if excess.is_none() {
            Some(watchdog)
        } else {
            drop(watchdog);
            None
        };
        let failed = !child.wait()?.success();
        idle().extend(watchdog);
        let mut errors = Vec::new();
        messages.rewind().and_then(|()| messages.take(1 << 16).read_to_end(&mut errors))?;
        Ok((output.unwrap_or_default(), excess.or_else(|| failed.then(|| String::from_utf8_lossy(&errors).into()))))
    }
}
