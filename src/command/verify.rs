//! `slh verify`

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use slh_proto::v1;

use super::output::{print, replace_file, write_stdout};
use crate::args::{Format, VerifyArgs};
use crate::client::Client;
use crate::exit::{Failure, Result, Status};
use crate::input::{Input, Language, Loader, count_ignored, discover, read_database};
use crate::logging;
use crate::report::text::Detail;
use crate::report::{FileResult, Summary, dot, html, json, junit, sarif, text};
use crate::triage::Triage;
use crate::words::counted;

type Writer = fn(&mut dyn Write, &[FileResult]) -> io::Result<()>;

/// A run that is over sooner shows no progress bar.
const PROGRESS_DELAY: Duration = Duration::from_millis(200);

impl VerifyArgs {
    fn outputs(&self) -> impl Iterator<Item = (&Path, Writer)> {
        let all: [(_, Writer); 5] = [
            (&self.html, html::write),
            (&self.json, json::write),
            (&self.junit, junit::write),
            (&self.sarif, sarif::write),
            (&self.dot, dot::write),
        ];
        all.into_iter().filter_map(|(path, write)| Some((path.as_deref()?, write)))
    }

    pub(super) fn inputs(&self) -> Result<Vec<Input>> {
        match &self.project {
            Some(project) => read_database(project, &self.paths, &self.sources, self.link),
            None if self.paths.is_empty() => {
                Err(Failure::usage("name the files or folders to verify, or a compilation database with --project"))
            }
            None => Ok(discover(&self.paths, &self.sources)),
        }
    }

    pub(super) fn detail(&self) -> Detail {
        match (self.quiet, self.verbose) {
            (true, _) => Detail::Quiet,
            (_, true) => Detail::Verbose,
            _ if self.meaning.infer_requires => Detail::Functions,
            _ => Detail::Normal,
        }
    }
}

/// Refuses to overwrite a source file, and says what the search leaves out.
pub(super) fn check_paths(args: &VerifyArgs) -> Result<()> {
    // `--html *.c` would otherwise overwrite the first source file.
    if let Some(path) = args
        .outputs()
        .map(|output| output.0)
        .chain(args.findings.write_baseline.as_deref())
        .find(|path| Language::of(path).is_some())
    {
        return Err(Failure::file("write a report to", path, "that is the name of a source file"));
    }
    if args.project.is_none() {
        let count = count_ignored(&args.paths, &args.sources);
        if count > 0 {
            let note =
                format!("left out {} that are hidden or ignored; --no-ignore includes them", counted(count, "file"));
            logging::say(
                "note",
                &if count == 1 {
                    "left out 1 file that is hidden or ignored; --no-ignore includes it".into()
                } else {
                    note
                },
            );
        }
    }
    Ok(())
}

pub async fn run(args: &VerifyArgs) -> Result<Status> {
    check_paths(args)?;
    let started = Instant::now();
    let (inputs, loader, mut triage) =
        (args.inputs()?, Arc::new(Loader::new(&args.sources)), Triage::new(&args.findings)?);
    let mut client = Client::start(&args.engine).await?;
    let (results, outcome) = verify_in_order(&mut client, &inputs, &loader, &mut triage, args).await;
    client.stop().await;
    let status = conclude(&results, args, started)?;
    outcome?;
    if let Some(folder) = &args.harness {
        super::harness::write_all(folder, &inputs, &results, args)?;
    }
    // Nothing can be said of the names, or for a baseline, while a file has no checks to show.
    if status == Status::BadInput || results.iter().any(FileResult::is_unfinished) {
        return Ok(status);
    }
    if let Some(name) = Triage::unmatched(args.meaning.entry.iter().chain(&args.findings.functions), &results) {
        return Err(Failure::usage(format!("no function that was verified is called `{name}`")));
    }
    if let Some((path, text)) = triage.new_baseline() {
        replace_file(path, |out| out.write_all(text.as_bytes()))
            .map_err(|error| Failure::file("write", path, error))?;
    }
    Ok(status)
}

/// Text is printed as soon as every file before it has been, so the order never depends on timing.
pub(super) async fn verify_in_order(
    client: &mut Client,
    inputs: &[Input],
    loader: &Arc<Loader>,
    triage: &mut Triage<'_>,
    args: &VerifyArgs,
) -> (Vec<FileResult>, Result<()>) {
    let bar = ProgressBar::with_draw_target(Some(inputs.len() as u64), ProgressDrawTarget::hidden());
    let reveal = tokio::spawn(reveal(bar.clone(), args.quiet));
    let mut results: Vec<Option<FileResult>> = vec![None; inputs.len()];
    let (mut printed, mut printing) = (0, Ok(()));
    let mut show = |result: &mut FileResult| {
        triage.apply(result);
        let text = if args.format == Format::Text { text::file(result, args.detail()) } else { String::new() };
        if !text.is_empty() && printing.is_ok() {
            printing = bar.suspend(|| print(&text));
        }
    };
    let deliver = |index: usize, result| {
        results[index] = Some(result);
        bar.inc(1);
        while let Some(Some(result)) = results.get_mut(printed) {
            show(result);
            printed += 1;
        }
    };
    let outcome = client
        .verify(
            inputs,
            loader,
            v1::Options {
                link: args.link,
                write_harnesses: args.harness.is_some(),
                ..args.engine.options(&args.meaning)
            },
            deliver,
        )
        .await;
    results[printed..].iter_mut().flatten().for_each(show);
    reveal.abort();
    bar.finish_and_clear();
    let results = results
        .into_iter()
        .zip(inputs)
        .map(|(result, input)| result.unwrap_or_else(|| FileResult::unfinished(&input.path)));
    let mut results: Vec<FileResult> = results.collect();
    let late_warnings = triage.finish(&mut results);
    if args.format == Format::Text {
        for (position, first) in late_warnings {
            let warnings = results[position].input_diagnostics().skip(first);
            printing = printing.and_then(|()| {
                print(&warnings.map(|warning| text::diagnostic(&warning, args.detail())).collect::<String>())
            });
        }
    }
    (results, outcome.and(printing))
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
    let write_files = |(path, write): (&Path, Writer)| {
        let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
        let written = folder.and_then(|()| replace_file(path, |out| write(out, results)));
        written.map_err(|error| Failure::file("write", path, error))
    };
    let written: Vec<Result<()>> = args.outputs().map(write_files).collect();
    let print_as = |write: Writer| write_stdout(|out| write(out, results)).inspect(|()| anstream::eprint!("{slowest}"));
    match args.format {
        Format::Text if args.quiet => print(&slowest),
        Format::Text => print(&format!("{slowest}{}", text::summary(&summary, started.elapsed()))),
        Format::Json => print_as(json::write),
        Format::Junit => print_as(junit::write),
        Format::Sarif => print_as(sarif::write),
    }?;
    if summary.checks == summary.skipped && summary.errors + summary.unverified == 0 {
        logging::say("warning", "this run checked nothing");
    }
    written.into_iter().collect::<Result<()>>()?;
    Ok(summary.status(args.deny_warnings))
}
