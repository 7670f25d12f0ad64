//! Runs the C compiler's preprocessor, keeping the comments that annotations live in.

use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{OnceLock, mpsc};
use std::time::Duration;

use slh_core::front::MAX_SOURCE_BYTES;
use slh_proto::v1;
use tempfile::TempDir;

use super::{Rejection, Written, read_text};
use crate::args::Sources;

pub const HEADER: &str = include_str!("../../include/slh.h");

/// An `#include` of a device or a pipe would otherwise take all the time or memory there is.
const TIME_LIMIT: Duration = Duration::from_secs(30);
const MEMORY_LIMIT: libc::rlim_t = 2 << 30;
/// Keeps gcc from splitting a line at each system macro. Other compilers neither need nor know it.
const KEEP_LINES_WHOLE: &str = "-ftrack-macro-expansion=0";

pub(super) struct Preprocessor {
    program: PathBuf,
    arguments: Vec<std::ffi::OsString>,
    has_defines: bool,
    header_folder: OnceLock<io::Result<TempDir>>,
}

/// `# 12 "list.h" 1 3`, as its line, its name and its flags.
pub(super) fn marker(line: &str) -> Option<(u32, String, &str)> {
    let rest = line.strip_prefix('#')?.trim_start().trim_start_matches("line").trim_start();
    let (number, rest) = rest.split_once(' ').unwrap_or((rest, ""));
    let (name, flags) = rest.strip_prefix('"').and_then(|quoted| quoted.rsplit_once('"')).unwrap_or_default();
    Some((number.parse().ok()?, name.replace("\\\\", "\\").replace("\\\"", "\""), flags))
}

/// Makes a preprocessed file's markers point at its own lines, which are the ones its reader has.
pub(super) fn anchor_markers(text: &str) -> String {
    let mut anchored = String::from("# 1 \"\"\n");
    let mut system_files = Vec::new();
    for (index, line) in text.lines().enumerate() {
        match marker(line) {
            Some((_, name, flags)) => {
                if flags.contains('1') && flags.contains('3') {
                    system_files.push(name.clone());
                }
                anchored += &format!(
                    "# {} {}",
                    index + 2,
                    if system_files.contains(&name) { "\"<system>\" 1 3" } else { "\"\"" }
                );
            }
            None => anchored += line,
        }
        anchored.push('\n');
    }
    anchored
}

impl Preprocessor {
    pub fn new(sources: &Sources) -> Self {
        // It runs in each file's own folder.
        let absolute = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.into());
        let includes = sources.include.iter().flat_map(|folder| ["-I".into(), absolute(folder).into()]);
        let defines = sources.define.iter().flat_map(|definition| ["-D".into(), definition.into()]);
        Self {
            program: if sources.cc.components().count() > 1 { absolute(&sources.cc) } else { sources.cc.clone() },
            arguments: includes.chain(defines).collect(),
            has_defines: !sources.define.is_empty(),
            header_folder: OnceLock::new(),
        }
    }

    pub fn run(&self, folder: &Path, written: &mut Written) -> Result<String, Rejection> {
        let text = &written.text;
        if !self.has_defines && !["#", "\\\n", "__"].iter().any(|sign| text.contains(sign)) {
            return Ok(text.clone());
        }
        refuse_lost_annotations("", text)?;
        let cannot_run = |error: &io::Error| {
            format!("cannot run the preprocessor `{}`: {error}; name a C compiler with --cc", self.program.display())
        };
        let own_headers = self.header_folder.get_or_init(|| {
            let folder = tempfile::Builder::new().prefix("slh-include").tempdir()?;
            std::fs::write(folder.path().join("slh.h"), HEADER).map(|()| folder)
        });
        let own_headers = own_headers.as_ref().map_err(cannot_run)?.path();
        let attempt = |flag: &str| self.spawn(folder, own_headers, flag, text).map_err(|error| cannot_run(&error));
        let (mut output, mut errors) = attempt(KEEP_LINES_WHOLE)?;
        if errors.as_ref().is_some_and(|errors| errors.contains(KEEP_LINES_WHOLE)) {
            (output, errors) = attempt("-w")?;
        }
        // The folder's name changes from run to run, and would defeat the cache.
        let output = String::from_utf8_lossy(&output).replace(&*own_headers.to_string_lossy(), "<slh>");
        written.note_expansion(&output, folder);
        if let Some(errors) = errors {
            return Err(first_error(&errors));
        }
        for (name, path) in written.headers.iter().filter(|(_, path)| path.is_file()) {
            read_text(path).map_or(Ok(()), |text| refuse_lost_annotations(name, &text))?;
        }
        Ok(output)
    }

    /// The output, and the messages if it failed.
    fn spawn(
        &self,
        folder: &Path,
        own_headers: &Path,
        flag: &str,
        text: &str,
    ) -> io::Result<(Vec<u8>, Option<String>)> {
        let (mut input, mut messages) = (tempfile::tempfile()?, tempfile::tempfile()?);
        input.write_all(text.as_bytes()).and_then(|()| input.rewind())?;
        let mut command = Command::new(&self.program);
        // With `__NO_CTYPE`, glibc declares `isdigit` and its like as functions, instead of indexing a table.
        command
            .args(["-E", "-C", "-dD", "-w", "-D__SLH__", "-D__NO_CTYPE", flag, "-idirafter"])
            .arg(own_headers)
            .args(&self.arguments)
            .args(["-x", "c", "-"]);
        command.current_dir(Path::new(".").join(folder)).env("LC_ALL", "C").process_group(0);
        command.stdin(input).stdout(Stdio::piped()).stderr(messages.try_clone()?);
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
            done.send(
                stdout
                    .map_or(Ok(0), |stdout| stdout.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut output))
                    .map(|_| output),
            )
        });
        let output = finished.recv_timeout(TIME_LIMIT).ok().transpose()?;
        let excess = match &output {
            None => Some(format!("preprocessing takes more than {} s", TIME_LIMIT.as_secs())),
            Some(output) => (output.len() > MAX_SOURCE_BYTES)
                .then(|| format!("the preprocessed file is larger than the limit of {} MiB", MAX_SOURCE_BYTES >> 20)),
        };
        if excess.is_some() {
            // SAFETY: the child has not been waited for, so its number still names the group that it leads.
            unsafe { libc::killpg(child.id() as libc::pid_t, libc::SIGKILL) };
        }
        let failed = !child.wait()?.success();
        let mut errors = Vec::new();
        messages.rewind().and_then(|()| messages.take(1 << 16).read_to_end(&mut errors))?;
        Ok((output.unwrap_or_default(), excess.or_else(|| failed.then(|| String::from_utf8_lossy(&errors).into()))))
    }
}

/// The preprocessor drops the comments in a directive, and so in a macro's body.
fn refuse_lost_annotations(file: &str, text: &str) -> Result<(), Rejection> {
    let mut is_continued = false;
    for (line, content) in (1..).zip(text.lines()) {
        let is_directive = is_continued || content.trim_start().starts_with('#');
        is_continued = is_directive && content.ends_with('\\');
        let opens_annotation = |&at: &usize| content[at + 3..].trim_start().starts_with(char::is_alphabetic);
        if let Some(at) =
            content.find("//@").or_else(|| content.find("/*@")).filter(|at| is_directive && opens_annotation(at))
        {
            let location =
                v1::Location { file: file.into(), line, column: content[..at].chars().count() as u32 + 1, length: 3 };
            let message = "an annotation cannot be part of a directive or a macro's definition".into();
            return Err(Rejection { message, location: Some(location) });
        }
    }
    Ok(())
}

/// Reads `file:line:column: error: message`.
fn first_error(messages: &str) -> Rejection {
    let located = messages.lines().find_map(|line| {
        let (place, message) = line.split_once(" error: ")?;
        let mut parts = place.trim_end_matches(" fatal").trim_end_matches(':').rsplitn(3, ':');
        let (line, column, file) = match (parts.next()?.parse().ok()?, parts.next()?, parts.next()) {
            (column, line, Some(file)) => (line.parse().ok()?, column, file),
            (line, file, None) => (line, 1, file),
        };
        let file = if file == "<stdin>" { String::new() } else { file.into() };
        let hint = if message.ends_with("No such file or directory") { "; name its folder with -I" } else { "" };
        Some(Rejection {
            message: format!("{message}{hint}"),
            location: Some(v1::Location { file, line, column, length: 1 }),
        })
    });
    located.unwrap_or_else(|| {
        format!("the preprocessor failed: {}", messages.lines().find(|line| !line.is_empty()).unwrap_or("no message"))
            .into()
    })
}
