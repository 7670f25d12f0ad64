//! What the commands that look at a single file share.

use std::path::Path;
use std::sync::Arc;

use slh_proto::v1;

use crate::args::{FileArgs, Sources};
use crate::client::Client;
use crate::exit::{Failure, Result};
use crate::input::{Input, Loader, Written, discover};
use crate::report::{FileResult, Level, text};

pub(super) fn find(file: &Path, sources: &Sources) -> Result<Input> {
    let found = (!file.is_dir()).then(|| discover(&[file.into()], sources).pop()).flatten();
    found.ok_or_else(|| Failure::usage(format!("{} is a folder; this command takes one file", file.display())))
}

/// In the user's own lines and columns, as a report would give it.
pub(super) fn place(path: &str, location: Option<v1::Location>, written: &Written) -> String {
    let report = v1::FileReport { path: path.into(), ..v1::FileReport::of_error(String::new(), location) };
    let result = FileResult::new(report, written.clone());
    let location = result.report.diagnostics[0].location.as_ref();
    location.map_or(path.into(), |at| format!("{}:{}:{}", result.path_of(at), at.line, at.column))
}

/// Reads and preprocesses the file.
pub(super) fn load(file: &Path, sources: &Sources) -> Result<(v1::Source, Written)> {
    let input = find(file, sources)?;
    let loaded = Loader::new(sources).load(&input);
    let source = loaded.source.map_err(|rejection| {
        let place = place(&input.path.to_string_lossy(), rejection.location, &loaded.written);
        Failure::usage(format!("{place}: {}", rejection.message))
    })?;
    Ok((source, loaded.written))
}

/// Verifies the file. Errors in it go to standard error, since standard output is the command's own.
pub(super) async fn verify(
    client: &mut Client,
    input: &Input,
    args: &FileArgs,
    options: v1::Options,
) -> Result<FileResult> {
    let mut result = FileResult::unfinished(&input.path);
    client
        .verify(std::slice::from_ref(input), &Arc::new(Loader::new(&args.sources)), options, |_, found| result = found)
        .await?;
    for error in result.diagnostics().iter().filter(|diagnostic| diagnostic.level == Level::Error) {
        anstream::eprintln!("{}\n", text::render(error, &annotate_snippets::Renderer::styled()));
    }
    Ok(result)
}
