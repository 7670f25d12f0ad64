//! Reads `compile_commands.json`, as CMake, Meson and Bear write it.

use std::collections::{BTreeSet, HashSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::sources::Sources;
use super::{Input, Language, Origin, flags, read_text, relative_to_here, tidy};
use crate::exit::{Failure, Result};
use crate::words::counted;

const MAX_BYTES: u64 = 256 << 20;
/// How many response files one command may name.
const MAX_RESPONSE_FILES: usize = 32;
/// Programs that a build puts before the compiler.
const LAUNCHERS: [&str; 4] = ["ccache", "sccache", "distcc", "icecc"];

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

fn split(command: &str) -> std::result::Result<Vec<String>, String> {
    shlex::split(command).ok_or_else(|| "its command has a quotation that is never closed".into())
}

impl Entry {
    /// With each `@file` replaced by the words in that file.
    fn words(&self, folder: &Path) -> std::result::Result<Vec<String>, String> {
        let mut words = match (&self.arguments, &self.command) {
            (Some(arguments), _) => arguments.clone(),
            (None, Some(command)) => split(command)?,
            (None, None) => return Err("it has neither `arguments` nor `command`".into()),
        };
        for _ in 0..MAX_RESPONSE_FILES {
            let Some(at) = words.iter().position(|word| word.starts_with('@')) else { return Ok(words) };
            let path = folder.join(&words[at][1..]);
            let text = path
                .is_file()
                .then(|| read_text(&path).ok())
                .flatten()
                .ok_or_else(|| format!("its flags are in {}, which cannot be read", path.display()))?;
            words.splice(at..=at, split(&text)?);
        }
        Err(format!("its command names more than {MAX_RESPONSE_FILES} files of flags"))
    }
}

/// The machine in the name of a cross-compiler, such as `arm-none-eabi`, unless it is this one.
fn foreign_target(compiler: &Path) -> Option<&str> {
    let name = compiler.file_name()?.to_str()?;
    let (target, _) = ["-gcc", "-clang", "-cc"].into_iter().find_map(|suffix| name.rsplit_once(suffix))?;
    Some(target).filter(|target| !target.starts_with(std::env::consts::ARCH) || target.contains("mingw"))
}

/// The C files of the database that lie in one of the `chosen` paths, or all of them. A file that is built in several
/// ways is listed once for each, unless the files are to be linked.
pub fn read_database(project: &Path, chosen: &[PathBuf], sources: &Sources, is_linked: bool) -> Result<Vec<Input>> {
    let path = if project.is_dir() { project.join("compile_commands.json") } else { project.into() };
    let size = std::fs::metadata(&path).map_err(|error| Failure::file("read", &path, error))?;
    if !size.is_file() || size.len() > MAX_BYTES {
        return Err(Failure::file(
            "read",
            &path,
            format!("it must be a regular file of at most {} MiB", MAX_BYTES >> 20),
        ));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(&path)
        .and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
        .map_err(|error| Failure::file("read", &path, error))?;
    let entries: Vec<Entry> = serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes))
        .map_err(|error| Failure::file("read", &path, error))?;
    let real = |path: &Path| std::fs::canonicalize(path).unwrap_or_else(|_| tidy(path));
    let mut chosen: Vec<(&PathBuf, PathBuf, bool)> = chosen.iter().map(|path| (path, real(path), false)).collect();
    let (mut inputs, mut seen, mut foreign, mut others) = (Vec::new(), HashSet::new(), BTreeSet::new(), 0);
    for entry in &entries {
        let folder = path.with_file_name("").join(&entry.directory);
        let file = folder.join(&entry.file);
        let (real_file, mut is_chosen) = (real(&file), chosen.is_empty());
        for (_, _, is_found) in chosen.iter_mut().filter(|path| real_file.starts_with(&path.1)) {
            (*is_found, is_chosen) = (true, true);
        }
        let is_c = file.extension().is_some_and(|extension| extension == "c");
        others += usize::from(is_chosen && !is_c);
        if !is_chosen || !is_c {
            continue;
        }
        let mut input = Input::new(relative_to_here(&file), Origin::File(Language::C));
        match entry.words(&folder) {
            Ok(_) if !file.is_file() => {
                input.origin = Origin::Unusable(format!(
                    "{} lists it, but there is no such file; is the project built?",
                    path.display()
                ))
            }
            Ok(words) => {
                let compiler = words
                    .iter()
                    .map(Path::new)
                    .find(|word| !LAUNCHERS.iter().any(|launcher| word.ends_with(launcher)))
                    .unwrap_or("cc".as_ref());
                let names_target = words.iter().any(|word| word == "-target" || word.starts_with("--target="));
                let is_same_target = foreign_target(compiler) == foreign_target(&sources.cc)
                    && (!names_target || sources.cc.to_string_lossy().contains("clang"));
                foreign.extend((!is_same_target).then(|| compiler.to_owned()));
                input.flags = flags::allowed(words.get(1..).unwrap_or_default(), &folder, is_same_target).into();
            }
            Err(cause) => input.origin = Origin::Unusable(format!("its entry in {} is wrong: {cause}", path.display())),
        }
        inputs.extend(seen.insert((real_file, (!is_linked).then(|| input.flags.clone()))).then_some(input));
    }
    for compiler in foreign {
        tracing::warn!(
            "the project is built for another machine, by {}; sizes and macros are this machine's unless you name that compiler with --cc",
            compiler.display()
        );
    }
    if others > 0 {
        tracing::warn!("{} of {} left out, since only C is verified", counted(others, "file"), path.display());
    }
    let unlisted = Origin::Unusable(format!("{} has no file here", path.display()));
    inputs.extend(chosen.into_iter().filter(|path| !path.2).map(|path| Input::new(path.0, unlisted.clone())));
    if inputs.is_empty() { Err(Failure::usage(format!("{} lists no C file", path.display()))) } else { Ok(inputs) }
}
