//! Answers VCs for one client's call: from what the call has already asked, from the cache, or from a worker.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::StreamExt;
use parking_lot::Mutex;
use prost::Message;
use rustc_hash::FxHashMap;
use slh_core::encode::Semantics;
use slh_core::logic::{Key, MAX_VC_BYTES, Vc};
use slh_proto::{OUT_OF_WORK, v1};
use tokio::sync::{OnceCell, Semaphore};
use tokio_util::sync::CancellationToken;

use crate::cache::{Cache, Shelf};
use crate::memory;
use crate::queue::{ClientId, Limits, Outcome, Queue, Request};
use crate::stopwatch::Stopwatch;

pub(crate) const DEFAULT_TIMEOUT_MS: u32 = 10_000;
/// The solver's work that takes about a millisecond. Every limit but `--timeout` itself is one of work, so that no
/// verdict depends on the machine or its load.
pub(crate) const WORK_PER_MS: u32 = 1000;
/// How many VCs of one batch may be queued at once.
const VCS_IN_FLIGHT: usize = 128;
/// One VC may use this fraction of a ration.
const SHARES_OF_A_RATION: u64 = 5;
/// A call forgets what it has asked once there is this much, and falls back on the cache.
const MAX_REMEMBERED: usize = 500_000;

/// One client's call.
pub(crate) struct Run {
    pub queue: Arc<Queue>,
    /// The memory for large groups, which all calls share.
    pub room: Arc<Semaphore>,
    pub memory: Arc<memory::Account>,
    pub client: ClientId,
    pub options: v1::Options,
    pub semantics: Semantics,
    /// Its time is up, or its client has left.
    pub is_over: CancellationToken,
    asked: Mutex<FxHashMap<Key, Arc<OnceCell<Outcome>>>>,
    waiting: AtomicUsize,
}

impl Run {
    pub fn new(
        queue: Arc<Queue>,
        room: Arc<Semaphore>,
        pool: Arc<memory::Pool>,
        client: ClientId,
        options: v1::Options,
    ) -> Result<Self, String> {
        let (is_over, asked, waiting) = Default::default();
        Ok(Self {
            queue,
            room,
            memory: memory::Account::new(pool),
            client,
            semantics: options.semantics()?,
            options,
            is_over,
            asked,
            waiting,
        })
    }

    pub fn cache(&self) -> Option<&Cache> {
        if self.options.no_cache { None } else { self.queue.cache.as_ref() }
    }

    pub fn waits_for_workers(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }

    pub fn timeout_ms(&self) -> u32 {
        self.options.timeout_ms.unwrap_or(DEFAULT_TIMEOUT_MS)
    }

    /// For an input of this many files.
    pub fn start_stopwatch(&self, files: usize) -> Arc<Stopwatch> {
        let limit = self.options.file_timeout_ms.map(|each| Duration::from_millis(u64::from(each) * files as u64));
        Stopwatch::start(limit, &self.is_over)
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.queue.forget(self.client);
    }
}

/// Asks on behalf of one file, or of one group in it.
pub(crate) struct Oracle<'r> {
    pub run: &'r Run,
    pub stopwatch: Arc<Stopwatch>,
    solved: AtomicU32,
    /// Some VC met a limit of time or memory, so the report may come out otherwise next time.
    gave_up: AtomicBool,
    /// The work of its VCs so far, if they all share one ration. They count in the order in which they were asked.
    ration_spent: Option<AtomicU64>,
}

impl<'r> Oracle<'r> {
    pub fn new(run: &'r Run, stopwatch: Arc<Stopwatch>) -> Self {
        Self { run, stopwatch, solved: AtomicU32::new(0), gave_up: AtomicBool::new(false), ration_spent: None }
    }

    /// All its VCs share the work that fits into one `--timeout`, so that a function which is out of reach cannot hold up
    /// a whole project.
    pub fn rationed(self) -> Self {
        Self { ration_spent: Some(AtomicU64::new(0)), ..self }
    }

    pub fn solved(&self) -> u32 {
        self.solved.load(Ordering::Relaxed)
    }

    pub fn gave_up(&self) -> bool {
        self.gave_up.load(Ordering::Relaxed) || self.is_out_of_time()
    }

    pub fn is_out_of_time(&self) -> bool {
        self.stopwatch.is_up.is_cancelled()
    }

    /// Adds the counts of an oracle that has asked for a part of the file.
    pub fn absorb(&self, solved: u32, gave_up: bool) {
        self.solved.fetch_add(solved, Ordering::Relaxed);
        self.gave_up.fetch_or(gave_up, Ordering::Relaxed);
    }

    /// The work that fits into one `--timeout`.
    pub fn work_of_timeout(&self) -> u64 {
        u64::from(self.run.timeout_ms()) * u64::from(WORK_PER_MS)
    }

    /// Runs tasks that ask this oracle. Under a ration they take turns, or chance would decide which of them runs short.
    pub async fn join_all<T>(&self, tasks: Vec<impl Future<Output = T>>) -> Vec<T> {
        if self.ration_spent.is_none() {
            return futures_util::future::join_all(tasks).await;
        }
        let mut results = Vec::with_capacity(tasks.len());
        for task in tasks {
            results.push(task.await);
        }
        results
    }

    pub async fn decide(&self, vc: Vc) -> Outcome {
        self.decide_all(vec![vc], None).await.remove(0)
    }

    /// `work_limit` is for each of them.
    pub async fn decide_all(&self, vcs: Vec<Vc>, work_limit: Option<u32>) -> Vec<Outcome> {
        let share = u32::try_from(self.work_of_timeout() / SHARES_OF_A_RATION).unwrap_or(u32::MAX);
        let work_limit = work_limit.into_iter().chain(self.ration_spent.as_ref().map(|_| share)).min();
        let is_used_up =
            || self.ration_spent.as_ref().is_some_and(|it| it.load(Ordering::Relaxed) > self.work_of_timeout());
        let (count, mut outcomes) = (vcs.len(), Vec::with_capacity(vcs.len()));
        let mut answers = futures_util::stream::iter(vcs).map(|vc| self.ask(vc, work_limit)).buffered(VCS_IN_FLIGHT);
        while !is_used_up()
            && let Some(outcome) = answers.next().await
        {
            self.gave_up.fetch_or(outcome.verdict.is_err() && !outcome.is_out_of_work, Ordering::Relaxed);
            self.ration_spent.iter().for_each(|spent| _ = spent.fetch_add(outcome.work, Ordering::Relaxed));
            outcomes.push(outcome);
        }
        outcomes
            .resize_with(count, || Outcome::unknown("the work for this function is used up; try a larger --timeout"));
        outcomes
    }

    /// A verdict that took more than the limit counts as none, even from the cache, so that a warm run equals a cold one.
    async fn ask(&self, vc: Vc, work_limit: Option<u32>) -> Outcome {
        if vc.0.len() > MAX_VC_BYTES {
            let limit = MAX_VC_BYTES >> 20;
            return Outcome::unknown(&format!("the VC is larger than the limit of {limit} MiB; split the function"));
        }
        let outcome = self.stopwatch.is_up.run_until_cancelled(self.ask_once_for_the_call(vc, work_limit)).await;
        let Some(outcome) = outcome else { return Outcome::unknown(self.stopwatch.reason()) };
        self.stopwatch.charge(outcome.micros);
        match work_limit.map(u64::from) {
            Some(limit) if outcome.is_out_of_work || outcome.work > limit => {
                Outcome { work: limit, is_out_of_work: true, micros: outcome.micros, ..Outcome::unknown(OUT_OF_WORK) }
            }
            Some(limit) if outcome.verdict.is_err() => Outcome { work: limit, ..outcome },
            _ => outcome,
        }
    }

    async fn ask_once_for_the_call(&self, vc: Vc, work_limit: Option<u32>) -> Outcome {
        let key = vc.key(self.run.options.encoding().into());
        let cell = {
            let mut asked = self.run.asked.lock();
            if asked.len() > MAX_REMEMBERED {
                asked.clear();
            }
            asked.entry(key).or_default().clone()
        };
        let attempt = || async {
            let remaining_ms = self.stopwatch.remaining().map_or(u128::MAX, |time| time.as_millis() + 1);
            let timeout_ms = remaining_ms.min(self.run.timeout_ms().into()) as u32;
            let outcome = self.look_up_or_solve(key, vc, Limits { timeout_ms, work: work_limit.unwrap_or(0) }).await;
            // A failure under a shorter limit must not stand in for a full attempt.
            let was_full = work_limit.is_none() && timeout_ms == self.run.timeout_ms();
            if outcome.verdict.is_ok() || was_full { Ok(outcome) } else { Err(outcome) }
        };
        cell.get_or_try_init(attempt).await.map_or_else(|outcome| outcome, Outcome::clone)
    }

    async fn look_up_or_solve(&self, key: Key, vc: Vc, limits: Limits) -> Outcome {
        let run = self.run;
        let read = |bytes: &[u8]| {
            let decision = v1::Decision::decode(bytes).ok()?;
            Some(Outcome::known(Arc::new(decision.confirm(&vc).ok()?), decision.work))
        };
        if let Some(known) = run.cache().and_then(|cache| cache.get(Shelf::Verdicts, &key, read)) {
            run.queue.metrics.verdict_hits.inc();
            return known;
        }
        let (encoding, use_cache) = (run.options.encoding().into(), !run.options.no_cache);
        memory::hand_over(vc.0.capacity());
        let _waiting = Waiting::begin(&run.waiting);
        let outcome = run.queue.solve(Request { client: run.client, key, vc, encoding, limits, use_cache }).await;
        self.solved.fetch_add((outcome.verdict.is_ok() && !outcome.was_known).into(), Ordering::Relaxed);
        outcome
    }
}

struct Waiting<'c>(&'c AtomicUsize);

impl<'c> Waiting<'c> {
    fn begin(count: &'c AtomicUsize) -> Self {
        count.fetch_add(1, Ordering::Relaxed);
        Self(count)
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}
