//! Finds the programs under the paths that the user gave.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use ignore::WalkBuilder;

use super::{Input, Language, Origin, read_limited};
use crate::args::Sources;

/// In the order of the paths, each folder sorted by name. A file that is named twice is listed once.
pub fn discover(paths: &[PathBuf], sources: &Sources) -> Vec<Input> {
    let mut inputs = Vec::new();
    for path in paths {
        let unusable = |why: String| Input::new(path.clone(), Origin::Unusable(why));
        match std::fs::metadata(path) {
            _ if path.as_os_str() == "-" => inputs.push(match read_limited(std::io::stdin()) {
                Ok(bytes) => Input::new("<stdin>", Origin::Bytes(bytes.into())),
                Err(error) => unusable(format!("cannot read standard input: {error}")),
            }),
            Ok(metadata) if metadata.is_dir() => match search(path, sources) {
                found if found.is_empty() => inputs.push(unusable(explain_empty(path, sources))),
                found => inputs.extend(found),
            },
            Ok(metadata) => inputs.push(match Language::of(path).or(sources.language) {
                Some(language) if metadata.is_file() => Input::new(path.clone(), Origin::File(language)),
                Some(_) => unusable("this is not a regular file; to read a pipe, use `-`".into()),
                None => unusable("the name must end in .slh, .c, .i or .vc; or say which it is with --language".into()),
            }),
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
                inputs.push(unusable("no such file or folder".into()))
            }
            Err(error) => inputs.push(unusable(format!("cannot read it: {error}"))),
        }
    }
    if paths.len() > 1 {
        let mut seen = HashSet::new();
        inputs.retain(|input| seen.insert(std::path::absolute(&input.path).unwrap_or_else(|_| input.path.clone())));
    }
    inputs
}

fn explain_empty(folder: &Path, sources: &Sources) -> String {
    let has_ignored = !sources.no_ignore && !search(folder, &Sources { no_ignore: true, ..sources.clone() }).is_empty();
    let hint = if has_ignored { ", other than hidden or ignored ones; --no-ignore includes those" } else { "" };
    format!("this folder has no .slh, .c or .vc files{hint}")
}

/// The language of a file that a folder search picks up. Headers and `.i` files count only when they are named.
fn searched_language(path: &Path) -> Option<Language> {
    let is_header = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("h"));
    Language::of(path).filter(|&language| language != Language::I && !is_header)
}

fn search(folder: &Path, sources: &Sources) -> Vec<Input> {
    let mut walk = WalkBuilder::new(folder);
    // A user's own git settings must not change what CI verifies.
    walk.standard_filters(!sources.no_ignore)
        .git_global(false)
        .require_git(false)
        .follow_links(true)
        .sort_by_file_path(Path::cmp);
    if !sources.no_ignore {
        walk.add_custom_ignore_filename(".slhignore");
    }
    let found = walk.build().filter_map(|entry| match entry {
        Ok(entry) => {
            let language =
                searched_language(entry.path()).filter(|_| entry.file_type().is_some_and(|kind| kind.is_file()))?;
            Some(Input::new(entry.into_path(), Origin::File(language)))
        }
        Err(error) => unreadable(&error, folder),
    });
    found.collect()
}

/// What cannot be read may hide programs, so it is an error. A loop of links or a dead link to something else is not.
fn unreadable(error: &ignore::Error, path: &Path) -> Option<Input> {
    match error {
        ignore::Error::WithPath { path, err } => unreadable(err, path),
        ignore::Error::WithDepth { err, .. } => unreadable(err, path),
        ignore::Error::Io(cause)
            if cause.kind() != std::io::ErrorKind::NotFound || searched_language(path).is_some() =>
        {
            Some(Input::new(path, Origin::Unusable(format!("cannot read it: {}", cause.kind()))))
        }
        _ => None,
    }
}
