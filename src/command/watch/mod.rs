//! `slh verify --watch`

mod watcher;

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use self::watcher::{Changes, Watcher, both_names, real};
use super::output::print;
use super::verify::{conclude, verify_in_order};
use crate::args::{Format, VerifyArgs};
use crate::client::Client;
use crate::exit::{Failure, Result, Status};
use crate::input::{Input, Language, Loader, Origin, search_folders};
use crate::logging;
use crate::report::{FileResult, printable, verdict_name};
use crate::triage::Triage;

/// A project may build one file in several ways.
type Name = (PathBuf, Arc<[OsString]>);

fn name(input: &Input) -> Name {
    (input.path.clone(), input.flags.clone())
}

struct Known {
    result: FileResult,
    is_c: bool,
    /// The file and its headers.
    sources: Vec<PathBuf>,
}

/// The headers that the compiler could not find, as they were written.
fn missing(result: &FileResult) -> impl Iterator<Item = &Path> {
    result.report.diagnostics.iter().filter_map(|error| {
        let of_gcc = error.message.split_once(": No such file or directory");
        Some(Path::new(of_gcc.or_else(|| error.message.split_once(" file not found"))?.0.trim_matches('\'')))
    })
}

impl Known {
    fn is_outdated(&self, changes: &Changes) -> bool {
        let is_changed = |source: &PathBuf| source.ancestors().any(|path| changes.paths.contains(path));
        let is_missed =
            |path: &PathBuf| missing(&self.result).any(|name| name.iter().any(|part| Some(part) == path.file_name()));
        // Its error may be a header that was missing.
        let may_be_mended = self.result.report.verdict() == slh_proto::v1::Verdict::Error
            && changes.paths.iter().any(|path| Language::of(path) == Some(Language::C) || is_missed(path));
        let headers = &self.result.headers;
        let is_namesake = |path: &PathBuf| headers.iter().any(|header| header.file_name() == path.file_name());
        // A new header may now be found before the one that was included, which may be the system's.
        let may_be_hidden = self.is_c && (changes.has_new_headers || changes.paths.iter().any(is_namesake));
        changes.everything
            || may_be_mended
            || may_be_hidden
            || self.result.is_unfinished()
            || self.sources.iter().any(is_changed)
    }
}

pub async fn run(args: &VerifyArgs) -> Result<Status> {
    super::verify::check_paths(args)?;
    if args.paths.iter().any(|path| path.as_os_str() == "-") {
        return Err(Failure::usage("standard input cannot be watched"));
    }
    let (stop, mut status) = (crate::signals::on_termination()?, Status::Unknown);
    let mut client = Client::start(&args.engine).await?;
    let outcome = stop.run_until_cancelled(rounds(&mut client, args, &mut status)).await;
    client.stop().await;
    outcome.unwrap_or(Ok(())).map(|()| status)
}

async fn rounds(client: &mut Client, args: &VerifyArgs, status: &mut Status) -> Result<()> {
    let (mut watcher, loader) = (Watcher::new(args)?, Arc::new(Loader::new(&args.sources)));
    let baseline = args.findings.baseline.as_deref().map(real);
    baseline.iter().for_each(|path| watcher.cover(path));
    let (mut known, mut changes) = (HashMap::<Name, Known>::new(), Changes::default());
    loop {
        let (started, is_first) = (Instant::now(), known.is_empty());
        client.started = started;
        // A build may delete its database before it writes the new one, and an editor the baseline.
        let (inputs, mut triage) = match args.inputs().and_then(|inputs| Ok((inputs, Triage::new(&args.findings)?))) {
            Err(failure) if !is_first => {
                logging::say("error", &failure.message);
                *status = failure.status;
                changes = Changes { everything: true, ..watcher.changes().await };
                continue;
            }
            ready => ready?,
        };
        changes.everything |= baseline.iter().any(|path| changes.paths.contains(path));
        let is_due = |input: &&Input| known.get(&name(input)).is_none_or(|known| known.is_outdated(&changes));
        let is_all_due = args.link && (inputs.len() != known.len() || inputs.iter().any(|input| is_due(&input)));
        let due: Vec<Input> = inputs.iter().filter(|input| is_all_due || is_due(input)).cloned().collect();
        let present: HashSet<Name> = inputs.iter().map(name).collect();
        let gone = known.extract_if(|path, _| !present.contains(path));
        let mut news: Vec<String> = gone.map(|((path, _), _)| format!("{}: gone", path.display())).collect();
        news.sort();
        if !due.is_empty() || !news.is_empty() {
            known.values_mut().for_each(|known| known.result.mark_as_reused());
            let (results, outcome) = verify_in_order(client, &due, &loader, &mut triage, args).await;
            outcome?;
            for (input, result) in due.into_iter().zip(results) {
                let before =
                    known.get(&name(&input)).map_or("new", |known| verdict_name(known.result.report.verdict()));
                news.push(match verdict_name(result.report.verdict()) {
                    now if now == before => format!("{}: still {now}", input.path.display()),
                    now => format!("{}: {before} -> {now}", input.path.display()),
                });
                let sources: Vec<PathBuf> =
                    result.headers.iter().chain([&input.path]).flat_map(|path| both_names(path)).collect();
                sources.iter().for_each(|source| watcher.cover(source));
                let is_c = matches!(input.origin, Origin::File(Language::C));
                if is_c {
                    let searched: Vec<PathBuf> =
                        search_folders(&input, &args.sources).iter().map(|it| real(it)).collect();
                    for header in result.headers.iter().map(|header| real(header)) {
                        // `#include "sub/list.h"` is looked for under `sub` of each folder.
                        let names = searched.iter().filter_map(|folder| header.strip_prefix(folder).ok());
                        names.for_each(|name| {
                            searched.iter().for_each(|folder| watcher.cover_place(&folder.join(name)))
                        });
                    }
                    for folder in &searched {
                        watcher.cover_folder(folder);
                        missing(&result).for_each(|name| watcher.cover_place(&folder.join(name)));
                    }
                }
                known.insert(name(&input), Known { result, is_c, sources });
            }
            if args.format == Format::Text && !is_first {
                print(&news.iter().map(|line| printable(line) + "\n").collect::<String>())?;
            }
            let all = inputs.iter().filter_map(|input| known.get(&name(input))).map(|known| known.result.clone());
            *status = conclude(&all.collect::<Vec<_>>(), args, started)?;
        }
        changes = watcher.changes().await;
    }
}
