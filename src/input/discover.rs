//! Finds the programs under the paths that the user gave.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Once;

use ignore::WalkBuilder;

use super::sources::Sources;
use super::{Input, Language, Origin, git, read_limited};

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

/// How many programs under the folders are hidden or ignored. Links to folders are not followed, so that this stays quick.
pub fn count_ignored(paths: &[PathBuf], sources: &Sources) -> usize {
    let mut ignored = HashSet::new();
    for folder in paths.iter().filter(|path| !sources.no_ignore && path.is_dir()) {
        let mut all = WalkBuilder::new(folder);
        all.standard_filters(false).filter_entry(|entry| entry.file_name() != ".git");
        ignored.extend(programs(&all, folder).into_iter().map(|input| super::tidy(&input.path)));
    }
    if ignored.is_empty() {
        return 0;
    }
    for path in paths {
        let found = if path.is_dir() {
            search(path, sources).into_iter().map(|it| it.path).collect()
        } else {
            vec![path.clone()]
        };
        found.iter().for_each(|path| _ = ignored.remove(&super::tidy(path)));
    }
    ignored.len()
}

/// As in git, the ignore files above a repository do not count in it, and none hides a file that is tracked.
fn search(folder: &Path, sources: &Sources) -> Vec<Input> {
    let mut walk = WalkBuilder::new(folder);
    walk.standard_filters(!sources.no_ignore).follow_links(true).sort_by_file_path(Path::cmp);
    if sources.no_ignore {
        return programs(&walk, folder);
    }
    let is_in_repository = git::is_in_repository(folder);
    // A user's own git settings must not change what CI verifies.
    walk.git_global(false).require_git(is_in_repository).add_custom_ignore_filename(".slhignore");
    let mut found = programs(&walk, folder);
    if !is_in_repository {
        return found;
    }
    let mut missed = git::tracked(folder).unwrap_or_else(|error| {
        static WARNING: Once = Once::new();
        WARNING.call_once(|| tracing::warn!("cannot ask git for its files, so ignore files may hide some: {error}"));
        HashSet::new()
    });
    found.iter().for_each(|input| _ = missed.remove(&input.path));
    let missed = missed.iter().filter(|path| searched_language(path).is_some());
    let on_the_way: HashSet<PathBuf> = missed.flat_map(|path| path.ancestors()).map(Path::to_owned).collect();
    if !on_the_way.is_empty() {
        walk.git_ignore(false).git_exclude(false).filter_entry(move |entry| on_the_way.contains(entry.path()));
        found.extend(programs(&walk, folder));
        found.sort_by(|one, other| one.path.cmp(&other.path));
    }
    found
}

fn programs(walk: &WalkBuilder, folder: &Path) -> Vec<Input> {
    let found = walk.build().filter_map(|entry| match entry {
        Ok(entry) => {
            let language = searched_language(entry.path())?;
            let is_file =
                entry.file_type().is_some_and(|kind| kind.is_file() || kind.is_symlink() && entry.path().is_file());
            is_file.then(|| Input::new(entry.into_path(), Origin::File(language)))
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
