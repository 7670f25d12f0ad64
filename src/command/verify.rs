//! `slh verify`

use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::{print, write_stdout};
use crate::args::{Format, VerifyArgs};
use crate::client::Client;
use crate::exit::{Result, Status};
use crate::input::{Input, Loader, discover};
use crate::report::text::Detail;
use crate::report::{FileResult, Summary, json, text};

/// A run that is over sooner shows no progress bar.
const PROGRESS_DELAY: Duration = Duration::from_millis(200);

impl VerifyArgs {
    pub(super) fn detail(&self) -> Detail {
        match (self.quiet, self.verbose) {
            (true, _) => Detail::Quiet,
            (_, true) => Detail::Verbose,
            _ => Detail::Normal,
        }
    }
}

pub async fn run(args: &VerifyArgs) -> Result<Status> {
    let started = Instant::now();
    let (inputs, loader) = (discover(&args.paths, &args.sources), Arc::new(Loader::new(&args.sources)));
    let mut client = Client::start(&args.engine).await?;
    let (results, outcome) = verify_in_order(&mut client, &inputs, &loader, args).await;
    client.stop().await;
    let status = conclude(&results, args, started)?;
    outcome.map(|()| status)
}

/// Text is printed as soon as every file before it has been, so the order never depends on timing.
pub(super) async fn verify_in_order(
    client: &mut Client,
    inputs: &[Input],
    loader: &Arc<Loader>,
    args: &VerifyArgs,
) -> (Vec<FileResult>, Result<()>) {
    let bar = ProgressBar::with_draw_target(Some(inputs.len() as u64), ProgressDrawTarget::hidden());
    let reveal = tokio::spawn(reveal(bar.clone(), args.quiet));
    let mut results: Vec<Option<FileResult>> = vec![None; inputs.len()];
    let (mut printed, mut printing) = (0, Ok(()));
    let mut show = |result: &FileResult| {
        let text = if args.format == Format::Text { text::file(result, args.detail()) } else { String::new() };
        if !text.is_empty() && printing.is_ok() {
            printing = bar.suspend(|| print(&text));
        }
    };
    let deliver = |index: usize, result| {
        results[index] = Some(result);
        bar.inc(1);
        while let Some(Some(result)) = results.get(printed) {
            show(result);
            printed += 1;
        }
    };
    let outcome = client.verify(inputs, loader, args.engine.options(&args.meaning), deliver).await;
    results[printed..].iter().flatten().for_each(show);
    reveal.abort();
    bar.finish_and_clear();
    let results = results
        .into_iter()
        .zip(inputs)
        .map(|(result, input)| result.unwrap_or_else(|| FileResult::unfinished(&input.path)));
    (results.collect(), outcome.and(printing))
}

/// indicatif draws only if standard error is a terminal.
async fn reveal(bar: ProgressBar, quiet: bool) {
    tokio::time::sleep(PROGRESS_DELAY).await;
    if let (Ok(style), false) =
        (ProgressStyle::with_template("verifying [{bar:30}] {pos}/{len} files, {elapsed}"), quiet)
    {
        bar.set_style(style.progress_chars("=> "));
        bar.set_draw_target(ProgressDrawTarget::stderr());
        loop {
            bar.tick();
            tokio::time::sleep(PROGRESS_DELAY).await;
        }
    }
}

/// Writes what follows the files' own diagnostics.
pub(super) fn conclude(results: &[FileResult], args: &VerifyArgs, started: Instant) -> Result<Status> {
    let summary = Summary::of(results);
    let slowest = args.slowest.map(|count| text::slowest(results, count)).unwrap_or_default();
    match args.format {
        Format::Text if args.quiet => print(&slowest)?,
        Format::Text => print(&(slowest + &text::summary(&summary, started.elapsed())))?,
        Format::Json => {
            write_stdout(|out| json::write(out, results))?;
            anstream::eprint!("{slowest}");
        }
    }
    Ok(summary.status(args.deny_warnings))
}
