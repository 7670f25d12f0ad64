//! Runs the C compiler's preprocessor, and keeps the annotations.
//!
//! `cc -E -C` would keep them, but it can change a program: a comment then counts as a token. So the file's own
//! annotations pass through as placeholders. Only if a header has any is `-C` used, and checked against a run without.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use slh_proto::v1;
use tempfile::TempDir;

use super::comments::{self, Placeholders};
use super::compiler::{Compiler, SEARCH_PATHS};
use super::decode::escape;
use super::markers::marker;
use super::sources::Sources;
use super::sources::compiler_flags;
use super::system_headers::SystemHeaders;
use super::{Input, Rejection, Written, read_header, relative};

pub const HEADER: &str = include_str!("../../include/slh.h");

/// Keeps gcc from splitting a line at each system macro. Other compilers neither need nor know it.
const KEEP_LINES_WHOLE: &str = "-ftrack-macro-expansion=0";

/// A text that has none of these means the same without a preprocessor.
const SIGNS_OF_PREPROCESSING: [&str; 7] = ["#", "%:", "\\\n", "\\ ", "\\\t", "__", "_Pragma"];
/// What `__FILE__` is while the preprocessor runs, since that reads the text from its standard input.
const OWN_NAME: &str = "<slh-this-file>";

pub(super) struct Preprocessor {
    compiler: Compiler,
    system_headers: SystemHeaders,
    arguments: Vec<OsString>,
    /// It defines no macros of the user's, and is for the target that a text without any macros is taken to be for.
    is_default: bool,
    header_folder: OnceLock<io::Result<TempDir>>,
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

/// The folders in which the file's headers are looked for, other than the compiler's own.
pub fn search_folders(input: &Input, sources: &Sources) -> Vec<PathBuf> {
    let folder_of = |flag: &OsString| {
        let flag = flag.to_str()?;
        ["-I", "-iquote", "-isystem", "-idirafter"].iter().find_map(|name| flag.strip_prefix(name)).map(PathBuf::from)
    };
    let variables: Vec<OsString> = SEARCH_PATHS.into_iter().filter_map(std::env::var_os).collect();
    let mut folders: Vec<PathBuf> = compiler_flags(sources).iter().chain(&*input.flags).filter_map(folder_of).collect();
    folders.extend(variables.iter().flat_map(std::env::split_paths).chain(input.path.parent().map(PathBuf::from)));
    folders.iter().map(|folder| Path::new(".").join(folder)).collect()
}

impl Preprocessor {
    pub fn new(sources: &Sources) -> Self {
        Self {
            compiler: Compiler::new(&sources.cc),
            system_headers: SystemHeaders::default(),
            arguments: compiler_flags(sources),
            is_default: sources.define.is_empty()
                && sources.undefine.is_empty()
                && sources.force_include.is_empty()
                && sources.std.is_none()
                && sources.cc == Path::new("cc")
                && cfg!(all(target_arch = "x86_64", target_os = "linux")),
            header_folder: OnceLock::new(),
        }
    }

    pub fn run(
        &self,
        Input { path, flags, .. }: &Input,
        code: &str,
        written: &mut Written,
    ) -> Result<String, Rejection> {
        let definitions = || self.arguments.iter().chain(&**flags).filter_map(|flag| flag.to_str()?.strip_prefix("-D"));
        for definition in definitions() {
            if comments::has_annotations("", definition).unwrap_or(true) {
                return Err(
                    format!("an annotation cannot be part of a macro's definition, as in -D{definition}").into()
                );
            }
        }
        if self.is_default && flags.is_empty() && !SIGNS_OF_PREPROCESSING.iter().any(|sign| code.contains(sign)) {
            return Ok(code.into());
        }
        let (folder, (text, placeholders)) = (path.parent().unwrap_or(Path::new("")), Placeholders::substitute(code)?);
        let (mut output, errors) = self.expand(folder, &text, flags)?;
        written.note_headers(&output, folder, &self.system_headers);
        errors.map_or(Ok(()), |errors| Err(first_error(&errors)))?;
        let (mut has_annotated_header, mut names_itself) = (false, code.contains("__FILE"));
        for (name, path) in written.headers.iter().filter(|(_, path)| path.is_file()) {
            let text = read_header(path).map_err(|error| format!("cannot read the header {name}: {error}"))?;
            has_annotated_header |= comments::has_annotations(name, &text)?;
            names_itself |= text.contains("__FILE");
        }
        if has_annotated_header {
            let (commented, errors) =
                self.expand(folder, &comments::without_remarks(&text), &[flags, &["-C".into()][..]].concat())?;
            comments::require_same_code(&output, &commented)?;
            errors.map_or(Ok(()), |errors| Err(first_error(&errors)))?;
            output = commented;
        }
        // Where only `assert` uses the name, it would just keep equal files from sharing a report.
        let name = if names_itself { escape(path.as_os_str().as_encoded_bytes()) } else { "<stdin>".into() };
        let mut output = placeholders.restore(output.replace(OWN_NAME, &name))?;
        let is_defined_as = |name: &str| definitions().any(|it| it.contains(name));
        // The text is the cache's key, so it must not say where the checkout lies.
        let here = std::env::current_dir().ok().filter(|here| here.parent().is_some());
        for (name, path) in written
            .headers
            .iter_mut()
            .filter(|header| here.as_ref().is_some_and(|here| Path::new(&header.0).starts_with(here)))
        {
            let short = relative(folder, path).to_string_lossy().into_owned();
            let is_plain = |name: &str| {
                name.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte) || byte == b' ')
            };
            if is_plain(name) && is_plain(&short) {
                let before = if names_itself || is_defined_as(name) || code.contains(&**name) {
                    None
                } else {
                    Some(format!("\"{name}\""))
                };
                output = match before {
                    Some(before) => output.replace(&before, &format!("\"{short}\"")),
                    None => output
                        .split_inclusive('\n')
                        .map(|line| {
                            if marker(line).is_some_and(|it| it.1 == *name) {
                                line.replace(&**name, &short)
                            } else {
                                line.into()
                            }
                        })
                        .collect(),
                };
                *name = short;
            }
        }
        written.note_expansion(&output);
        Ok(output)
    }

    /// The output, and the messages if the compiler failed.
    fn expand(&self, folder: &Path, text: &str, flags: &[OsString]) -> Result<(String, Option<String>), Rejection> {
        let cannot_run = |error: &io::Error| {
            format!(
                "cannot run the preprocessor `{}`: {error}; name a C compiler with --cc",
                self.compiler.program.display()
            )
        };
        let own_headers = self.header_folder.get_or_init(|| {
            let folder = tempfile::Builder::new().prefix("slh-include").tempdir()?;
            std::fs::write(folder.path().join("slh.h"), HEADER).map(|()| folder)
        });
        let own_headers = own_headers.as_ref().map_err(cannot_run)?.path();
        let text = &format!("#line 1 \"{OWN_NAME}\"\n{text}");
        let attempt = |flag: &str| {
            // With `__NO_CTYPE`, glibc declares `isdigit` and its like as functions, instead of indexing a table.
            let own = [flag, "-E", "-dD", "-w", "-D__SLH__", "-D__NO_CTYPE", "-idirafter"].map(OsString::from);
            let input = ["-x", "c", "-"].map(OsString::from);
            let arguments = [flags, &own, &[own_headers.into()], &self.arguments, &input].concat();
            self.compiler.run(folder, &arguments, text).map_err(|error| cannot_run(&error))
        };
        let (mut output, mut errors) = attempt(KEEP_LINES_WHOLE)?;
        if errors.as_ref().is_some_and(|errors| errors.contains(KEEP_LINES_WHOLE)) {
            (output, errors) = attempt("-w")?;
        }
        // A header in a code page keeps the length of its strings.
        let output: String =
            output.utf8_chunks().flat_map(|chunk| [chunk.valid().to_owned(), escape(chunk.invalid())]).collect();
        // The folder's name changes from run to run, and would defeat the cache.
        let output = comments::with_names_as_written(output.replace(&*own_headers.to_string_lossy(), "<slh>"));
        let unname = |line: &str| if marker(line).is_some() { line.replace(OWN_NAME, "<stdin>") } else { line.into() };
        Ok((
            output.split_inclusive('\n').map(unname).collect(),
            errors.map(|errors| errors.replace(OWN_NAME, "<stdin>")),
        ))
    }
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
            location: Some(v1::Location { file, line, column, length: 1, source: None }),
        })
    });
    located.unwrap_or_else(|| {
        format!("the preprocessor failed: {}", messages.lines().find(|line| !line.is_empty()).unwrap_or("no message"))
            .into()
    })
}
