//! `slh run` and `slh ir`, which show a contributor what the front end makes of a file. They need no coordinator.

use std::io::{self, IsTerminal, Read, Write};
use std::os::unix::ffi::OsStrExt;

use slh_frontend::interpret::{Ending, Limits, execute};
use slh_frontend::ir::{self, Dialect, Module};
use slh_frontend::source::{SourceMap, Span};
use slh_proto::v1;

use super::one_file::{self, place};
use super::output::write_stdout;
use crate::args::{IrArgs, ProgramArgs, RunArgs};
use crate::exit::{Failure, Result, Status};
use crate::input::Written;
use crate::logging::say;
use crate::report::{check_code, printable};

/// What a shell reports for a program that `abort` ends, as a sanitizer would end one that traps.
const ABORTED: i32 = 134;
/// What `env` and `timeout` exit with when the trouble is their own.
const UNDECIDED: i32 = 125;
/// Far more than a search may use, since this is one run on the user's own machine.
const MEMORY_BYTES: u64 = 256 << 20;

/// A file's text, and what is needed to name places in it.
struct File {
    source: v1::Source,
    written: Written,
    map: SourceMap,
}

impl File {
    fn place(&self, span: Span) -> String {
        place(&self.source.path, Some(v1::Location::of(span, &self.source.text, &self.map)), &self.written)
    }
}

fn translate(args: &ProgramArgs) -> Result<(Module, File)> {
    let (source, written) = one_file::load(&args.file, &args.sources)?;
    let path = &source.path;
    let dialect = match source.language() {
        v1::Language::C => Dialect::C,
        v1::Language::Slh => Dialect::Slh,
        v1::Language::Vc | v1::Language::Unspecified => return Err(Failure::usage(format!("{path} is not a program"))),
    };
    let (translation, map) = slh_frontend::translate(&source.text, dialect, args.width);
    let file = File { source, written, map };
    match translation.and_then(|whole| whole.errors.into_iter().next().map_or(Ok(whole.module), Err)) {
        Ok(module) => Ok((module, file)),
        Err(problem) => Err(Failure::usage(format!("{}: {}", file.place(problem.span), problem.message))),
    }
}

/// Broken IR is printed all the same, since that is when it is most needed.
pub fn print_ir(args: &IrArgs) -> Result<Status> {
    let (mut module, _) = translate(&args.program)?;
    if let Some(pass) = &args.after {
        module = slh_core::passes::run_through(module, pass)
            .ok_or_else(|| Failure::usage(format!("there is no pass `{pass}`")))?;
    }
    write_stdout(|out| if args.spans { write!(out, "{module:#}") } else { write!(out, "{module}") })?;
    ir::validate(&module).map_err(|cause| Failure::service(format!("internal error: the IR is not valid: {cause}")))?;
    Ok(Status::Success)
}

/// The interpreter takes its input whole. A terminal counts as empty, or every run would wait for Ctrl-D.
fn read_stdin() -> Result<Vec<u8>> {
    let (mut stdin, mut bytes) = (io::stdin().lock(), Vec::new());
    if !stdin.is_terminal() {
        let read = stdin.by_ref().take(MEMORY_BYTES).read_to_end(&mut bytes);
        read.map_err(|error| Failure::usage(format!("cannot read standard input: {error}")))?;
    }
    Ok(bytes)
}

/// Returns the status to exit with. A leak is reported, but leaves the program's own status alone.
pub fn run(args: &RunArgs) -> Result<i32> {
    let (module, file) = translate(&args.program)?;
    let words = std::iter::once(args.program.file.as_os_str()).chain(args.arguments.iter().map(AsRef::as_ref));
    let arguments: Vec<Vec<u8>> = words.map(|word| word.as_bytes().into()).collect();
    let limits = Limits { memory: MEMORY_BYTES, ..Limits::for_steps(args.steps) };
    let execution = execute(&module, &arguments, &read_stdin()?, limits);
    write_stdout(|out| out.write_all(&execution.stdout))?;
    _ = io::stderr().write_all(&execution.stderr);
    for site in &execution.failures {
        say(&printable(&file.place(site.span)), &format!("{} in `{}`", check_code(site.kind.into()), site.function));
    }
    let (span, reason) = match execution.ending {
        Ending::Exited(Some(status)) => return Ok(status),
        Ending::Aborted | Ending::Trapped => return Ok(ABORTED),
        Ending::Exited(None) => (None, "its exit status is not known"),
        Ending::Excluded => (None, "it breaks an `assume` or a `requires`"),
        Ending::Undecided(span, reason) => (span, reason),
        Ending::Exhausted => (None, "it needs too many steps, or too much memory"),
    };
    let place = span.map_or_else(|| file.source.path.clone(), |span| file.place(span));
    say("error", &format!("{place}: cannot finish the run: {reason}"));
    Ok(UNDECIDED)
}
