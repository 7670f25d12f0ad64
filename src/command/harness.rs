//! `slh verify --harness`: a C file for each bug, which begins with the command that builds and runs it.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use slh_proto::v1;

use super::output::replace_file;
use crate::args::VerifyArgs;
use crate::exit::{Failure, Result};
use crate::input::compiler_flags;
use crate::input::{HEADER, Input, Language, Origin};
use crate::logging;
use crate::report::{Diagnostic, FileResult, printable, text};
use crate::words::counted;

/// How every file that this writes begins. No other file is replaced.
const FIRST_WORDS: &str = "// Written by slh for ";
/// Functions that the run does not call may be missing, so the linker must not mind that.
const FLAGS: &str = "-g -w -fsanitize=address,undefined -fno-sanitize-recover=all -D__SLH__ -no-pie \
                     -Wl,--unresolved-symbols=ignore-all";

pub(super) fn write_all(folder: &Path, inputs: &[Input], results: &[FileResult], args: &VerifyArgs) -> Result<()> {
    let (mut names, mut missing) = (HashSet::new(), 0);
    let is_c = |input: &Input| matches!(input.origin, Origin::File(Language::C | Language::I));
    for (input, result) in inputs.iter().zip(results).filter(|(input, _)| is_c(input)) {
        for diagnostic in result.diagnostics() {
            let Some(run) = diagnostic.counterexample.filter(|run| run.is_run) else { continue };
            let Some(harness) = &run.harness else {
                missing += 1;
                continue;
            };
            let stem = Path::new(diagnostic.path).file_stem().unwrap_or_default().to_string_lossy();
            let stem =
                format!("{}-{}-{}", printable(&stem), diagnostic.location.map_or(0, |at| at.line), diagnostic.code);
            let mut candidates = std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}-{number}")));
            let program = folder.join(candidates.find(|name| names.insert(name.clone())).unwrap_or_default());
            // The run may start in another file of a linked program.
            let start = run.states.first().and_then(|state| state.location.as_ref()).map(|at| Path::new(&at.file));
            let home = inputs.iter().find(|other| args.link && Some(&*other.path) == start).unwrap_or(input);
            let others = inputs.iter().filter(|other| args.link && other.path != home.path);
            let command = command(&program, home, others, harness, args);
            write(&source_of(&program), &heading(&diagnostic, &command), harness)?;
        }
    }
    if !names.is_empty() {
        let header = folder.join("slh.h");
        if !header.exists() {
            std::fs::write(&header, HEADER).map_err(|error| Failure::file("write", &header, error))?;
        }
        logging::say("note", &format!("wrote {} to {}", counted(names.len(), "harness file"), folder.display()));
    }
    if missing > 0 {
        logging::say("warning", &format!("no harness can build the inputs of {}", counted(missing, "bug")));
    }
    Ok(())
}

fn source_of(program: &Path) -> PathBuf {
    program.with_file_name(format!("{}.c", program.file_name().unwrap_or_default().to_string_lossy()))
}

fn quote(word: impl AsRef<OsStr>) -> String {
    let word = printable(&word.as_ref().to_string_lossy());
    shlex::try_quote(&word).map_or_else(|_| String::new(), Into::into)
}

/// With `./` in front, a path cannot pass for a flag.
fn quote_path(path: &Path) -> String {
    quote(if path.starts_with(".") { path.into() } else { Path::new(".").join(path) })
}

fn command<'i>(
    program: &Path,
    home: &Input,
    others: impl Iterator<Item = &'i Input>,
    harness: &v1::Harness,
    args: &VerifyArgs,
) -> String {
    let mut words = vec![quote(&args.sources.cc), FLAGS.into()];
    words.extend(home.flags.iter().chain(&compiler_flags(&args.sources)).map(quote));
    words.extend(harness.wrapped.iter().map(|name| quote(format!("-Wl,--wrap={}", name.replace(',', "")))));
    words.extend(["-idirafter".into(), quote_path(program.parent().unwrap_or(program))]);
    let (source, program) = (source_of(program), quote_path(program));
    words.extend(["-include".into(), quote_path(&home.path), quote_path(&source)]);
    words.extend(others.map(|other| quote_path(&other.path)));
    format!("{} -lm -o {program} && {program} </dev/zero", words.join(" "))
}

fn heading(diagnostic: &Diagnostic<'_>, command: &str) -> String {
    format!(
        "{FIRST_WORDS}{}.\n//\n// Build and run it from the folder where slh ran:\n//   {command}\n\
         // A sanitizer does not see every fault. If it shows none, stop at that line in a debugger.\n",
        text::one_line(diagnostic)
    )
}

fn write(path: &Path, heading: &str, harness: &v1::Harness) -> Result<()> {
    if std::fs::read(path).is_ok_and(|old| !old.starts_with(FIRST_WORDS.as_bytes())) {
        return Err(Failure::file("write a harness to", path, "another file has that name"));
    }
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    let written = folder.and_then(|()| replace_file(path, |out| write!(out, "{heading}{}", harness.text)));
    written.map_err(|error| Failure::file("write", path, error))
}
