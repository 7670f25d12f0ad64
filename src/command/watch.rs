//! `slh verify --watch`

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use notify::{Event, RecommendedWatcher, RecursiveMode, Watcher as _};
use tokio::sync::mpsc;

use super::output::print;
use super::verify::{conclude, verify_in_order};
use crate::args::{Format, VerifyArgs};
use crate::client::Client;
use crate::exit::{Failure, Result, Status};
use crate::input::{Input, Language, Loader};
use crate::report::{FileResult, printable, verdict_name};
use crate::triage::Triage;

/// An editor's save is several events in a row.
const SETTLE: Duration = Duration::from_millis(15);
const LONGEST_BURST: Duration = Duration::from_millis(500);

/// With links resolved, as events name it.
fn real(path: &Path) -> PathBuf {
    std::fs::canonicalize(path).or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.into())
}

#[derive(Default)]
struct Changes {
    paths: HashSet<PathBuf>,
    /// Events were lost, so anything may have changed.
    everything: bool,
}

struct Watcher {
    inner: RecommendedWatcher,
    events: mpsc::UnboundedReceiver<notify::Result<Event>>,
    trees: Vec<PathBuf>,
    folders: HashSet<PathBuf>,
}

impl Watcher {
    fn new(args: &VerifyArgs) -> Result<Self> {
        let (sender, events) = mpsc::unbounded_channel();
        // Neither reading the files nor writing the cache may start another round.
        let cache = real(&args.engine.cache.cache_dir);
        let forward = move |event: notify::Result<Event>| {
            let is_ours = |event: &Event| event.paths.first().is_some_and(|path| path.starts_with(&cache));
            if !event.as_ref().is_ok_and(|event| event.kind.is_access() || is_ours(event)) {
                _ = sender.send(event);
            }
        };
        let mut inner =
            notify::recommended_watcher(forward).map_err(|error| Failure::service(format!("cannot watch: {error}")))?;
        let trees: Vec<PathBuf> = args.paths.iter().filter(|path| path.is_dir()).map(|path| real(path)).collect();
        for tree in &trees {
            inner.watch(tree, RecursiveMode::Recursive).map_err(|error| Failure::file("watch", tree, error))?;
        }
        let mut watcher = Self { inner, events, trees, folders: HashSet::new() };
        args.paths.iter().filter(|path| !path.is_dir()).for_each(|path| watcher.cover(&real(path)));
        let database = args
            .project
            .iter()
            .map(|path| if path.is_dir() { path.join("compile_commands.json") } else { path.clone() });
        database.for_each(|path| watcher.cover(&real(&path)));
        Ok(watcher)
    }

    /// Watches the folder, because many editors replace the file.
    fn cover(&mut self, file: &Path) {
        if let Some(folder) = file.parent()
            && !self.trees.iter().any(|tree| folder.starts_with(tree))
            && self.folders.insert(folder.into())
            && let Err(error) = self.inner.watch(folder, RecursiveMode::NonRecursive)
        {
            tracing::warn!("cannot watch {}: {error}", folder.display());
        }
    }

    async fn changes(&mut self) -> Changes {
        let (mut changes, mut next) = (Changes::default(), self.events.recv().await);
        let started = Instant::now();
        while let Some(event) = next.take() {
            changes.everything |= event.as_ref().map_or(true, Event::need_rescan);
            changes.paths.extend(event.iter().flat_map(|event| &event.paths).map(|path| real(path)));
            if started.elapsed() < LONGEST_BURST {
                next = tokio::time::timeout(SETTLE, self.events.recv()).await.ok().flatten();
            }
        }
        changes
    }
}

/// A project may build one file in several ways.
type Name = (PathBuf, Arc<[OsString]>);

fn name(input: &Input) -> Name {
    (input.path.clone(), input.flags.clone())
}

struct Known {
    result: FileResult,
    /// The file and its headers.
    sources: Vec<PathBuf>,
}

impl Known {
    fn is_outdated(&self, changes: &Changes) -> bool {
        let is_changed = |source: &PathBuf| source.ancestors().any(|path| changes.paths.contains(path));
        // Its error may be a header that was missing.
        let may_be_mended = self.result.report.verdict() == slh_proto::v1::Verdict::Error
            && changes.paths.iter().any(|path| Language::of(path) == Some(Language::C));
        changes.everything || may_be_mended || self.result.is_unfinished() || self.sources.iter().any(is_changed)
    }
}

pub async fn run(args: &VerifyArgs) -> Result<Status> {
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
    let (mut known, mut changes) = (HashMap::<Name, Known>::new(), Changes::default());
    loop {
        let (started, inputs, is_first) = (Instant::now(), args.inputs()?, known.is_empty());
        let is_due = |input: &&Input| known.get(&name(input)).is_none_or(|known| known.is_outdated(&changes));
        let is_all_due = args.link && (inputs.len() != known.len() || inputs.iter().any(|input| is_due(&input)));
        let due: Vec<Input> = inputs.iter().filter(|input| is_all_due || is_due(input)).cloned().collect();
        let present: HashSet<Name> = inputs.iter().map(name).collect();
        let gone = known.extract_if(|path, _| !present.contains(path));
        let mut news: Vec<String> = gone.map(|((path, _), _)| format!("{}: gone", path.display())).collect();
        news.sort();
        if !due.is_empty() || !news.is_empty() {
            known.values_mut().for_each(|known| known.result.mark_as_reused());
            let (results, outcome) =
                verify_in_order(client, &due, &loader, &mut Triage::new(&args.findings)?, args).await;
            outcome?;
            for (input, result) in due.into_iter().zip(results) {
                let before =
                    known.get(&name(&input)).map_or("new", |known| verdict_name(known.result.report.verdict()));
                news.push(match verdict_name(result.report.verdict()) {
                    now if now == before => format!("{}: still {now}", input.path.display()),
                    now => format!("{}: {before} -> {now}", input.path.display()),
                });
                let sources: Vec<PathBuf> = result.headers.iter().chain([&input.path]).map(|path| real(path)).collect();
                sources.iter().for_each(|source| watcher.cover(source));
                known.insert(name(&input), Known { result, sources });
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
