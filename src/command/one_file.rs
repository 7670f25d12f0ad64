//! What the commands that look at a single file share.

use std::path::Path;
use std::sync::Arc;

use slh_proto::v1;

use crate::args::{FileArgs, Sources};
use crate::client::Client;
use crate::exit::{Failure, Result};
use crate::input::{Input, Loader, discover};
use crate::report::{FileResult, Level, text};

pub(super) fn find(file: &Path, sources: &Sources) -> Result<Input> {
    let found = (!file.is_dir()).then(|| discover(&[file.into()], sources).pop()).flatten();
    found.ok_or_else(|| Failure::usage(format!("{} is a folder; this command takes one file", file.display())))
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
