//! Follows the changes on disk that may matter to a run, even when their folders come and go.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use notify::event::ModifyKind;
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher as _};
use tokio::sync::mpsc;

use crate::args::VerifyArgs;
use crate::exit::{Failure, Result};

/// An editor's save is several events in a row.
const SETTLE: Duration = Duration::from_millis(15);
const LONGEST_BURST: Duration = Duration::from_millis(500);

/// With links resolved, as events name it.
pub(super) fn real(path: &Path) -> PathBuf {
    std::fs::canonicalize(path).or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.into())
}

/// The file, and the link to it if the path names one.
pub(super) fn both_names(path: &Path) -> [PathBuf; 2] {
    let folder = real(&Path::new(".").join(path.parent().unwrap_or(path)));
    [real(path), folder.join(path.file_name().unwrap_or_default())]
}

fn holds_header(path: &Path) -> bool {
    let mut entries = ignore::WalkBuilder::new(path).standard_filters(false).build().flatten();
    entries.any(|entry| entry.path().extension().is_some_and(|extension| extension.eq_ignore_ascii_case("h")))
}

#[derive(Default)]
pub(super) struct Changes {
    pub paths: HashSet<PathBuf>,
    /// Events were lost, so anything may have changed.
    pub everything: bool,
    /// A header that no file has included so far is new, alone or with its folder.
    pub has_new_headers: bool,
}

pub(super) struct Watcher {
    inner: RecommendedWatcher,
    events: mpsc::UnboundedReceiver<notify::Result<Event>>,
    /// The folders that were named, and other folders with a file that matters. Any of them may be missing.
    trees: Vec<PathBuf>,
    folders: HashSet<PathBuf>,
    files: HashSet<PathBuf>,
    /// A watch ends with its folder, so each is also watched from the nearest folder above it that is there.
    watched: HashSet<PathBuf>,
}

impl Watcher {
    pub(super) fn new(args: &VerifyArgs) -> Result<Self> {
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
        let watched = trees.iter().cloned().collect();
        let mut watcher = Self { inner, events, trees, folders: HashSet::new(), files: HashSet::new(), watched };
        watcher.renew();
        args.paths.iter().filter(|path| !path.is_dir()).for_each(|path| watcher.cover(&real(path)));
        let database = args
            .project
            .iter()
            .map(|path| if path.is_dir() { path.join("compile_commands.json") } else { path.clone() });
        database.for_each(|path| watcher.cover(&real(&path)));
        Ok(watcher)
    }

    /// Watches the folder, because many editors replace the file.
    pub(super) fn cover(&mut self, file: &Path) {
        self.files.insert(file.into());
        self.cover_place(file);
    }

    pub(super) fn cover_place(&mut self, file: &Path) {
        file.parent().into_iter().for_each(|folder| self.cover_folder(folder));
    }

    pub(super) fn cover_folder(&mut self, folder: &Path) {
        if !self.trees.iter().any(|tree| folder.starts_with(tree)) && self.folders.insert(folder.into()) {
            self.renew();
        }
    }

    /// Starts the watches that are missing, and returns their folders.
    fn renew(&mut self) -> Vec<PathBuf> {
        let mut renewed = Vec::new();
        for wanted in self.trees.iter().chain(&self.folders) {
            let above = wanted.ancestors().skip(1).find(|above| above.is_dir());
            let above = above.filter(|above| !self.trees.iter().any(|tree| above.starts_with(tree) && tree.is_dir()));
            for folder in above.into_iter().chain([&**wanted]).filter(|folder| folder.is_dir()) {
                if self.watched.insert(folder.into()) {
                    let is_tree = self.trees.iter().any(|tree| tree == folder);
                    let mode = if is_tree { RecursiveMode::Recursive } else { RecursiveMode::NonRecursive };
                    match self.inner.watch(folder, mode) {
                        Err(error) if folder == wanted => tracing::warn!("cannot watch {}: {error}", folder.display()),
                        _ => renewed.push(folder.into()),
                    }
                }
            }
        }
        renewed
    }

    pub(super) async fn changes(&mut self) -> Changes {
        let (mut changes, mut next) = (Changes::default(), self.events.recv().await);
        let started = Instant::now();
        while let Some(event) = next.take() {
            changes.everything |= event.as_ref().map_or(true, Event::need_rescan);
            for Event { kind, paths, .. } in event.iter() {
                let is_replaced =
                    kind.is_create() || kind.is_remove() || matches!(kind, EventKind::Modify(ModifyKind::Name(_)));
                for path in paths {
                    if is_replaced {
                        self.watched.retain(|folder| !folder.starts_with(path));
                        changes.has_new_headers |= !self.files.contains(path) && holds_header(path);
                    }
                    changes.paths.extend([real(path), path.clone()]);
                }
            }
            if started.elapsed() < LONGEST_BURST {
                next = tokio::time::timeout(SETTLE, self.events.recv()).await.ok().flatten();
            }
        }
        for folder in self.renew() {
            // What was written before the watch began has no event.
            changes.has_new_headers |=
                (self.folders.contains(&folder) || self.trees.contains(&folder)) && holds_header(&folder);
            changes.paths.insert(folder);
        }
        changes
    }
}
