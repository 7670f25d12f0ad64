//! Answers VCs for one client's call: from what the call has already asked, from the cache, or from a worker.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering};

use futures_util::StreamExt;
use parking_lot::Mutex;
use prost::Message;
use rustc_hash::FxHashMap;
use slh_core::encode::Semantics;
use slh_core::logic::{Key, MAX_VC_BYTES, Vc};
use slh_proto::v1;
use tokio::sync::OnceCell;
use tokio_util::sync::CancellationToken;

use crate::cache::{Cache, Shelf};
use crate::queue::{ClientId, Outcome, Queue, Request};

pub(crate) const DEFAULT_TIMEOUT_MS: u32 = 10_000;
/// How many VCs of one batch may be queued at once.
const VCS_IN_FLIGHT: usize = 128;
/// One VC may use this fraction of a ration.
const SHARES_OF_A_RATION: u32 = 5;
/// A call forgets what it has asked once there is this much, and falls back on the cache.
const MAX_REMEMBERED: usize = 500_000;

/// One client's call.
pub(crate) struct Run {
    pub queue: Arc<Queue>,
    pub client: ClientId,
    pub options: v1::Options,
    pub semantics: Semantics,
    asked: Mutex<FxHashMap<Key, Arc<OnceCell<Outcome>>>>,
    waiting: AtomicUsize,
}

impl Run {
    pub fn new(queue: Arc<Queue>, client: ClientId, options: v1::Options) -> Result<Self, String> {
        Ok(Self {
            queue,
            client,
            semantics: options.semantics()?,
            options,
            asked: Mutex::default(),
            waiting: AtomicUsize::new(0),
        })
    }

    pub fn cache(&self) -> Option<&Cache> {
        self.queue.cache.as_ref().filter(|_| !self.options.no_cache)
    }

    pub fn waits_for_workers(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }
}

/// Asks on behalf of one file.
pub(crate) struct Oracle<'r> {
    pub run: &'r Run,
    solved: AtomicU32,
    /// Some VC ended without a verdict, so the report may come out otherwise next time.
    gave_up: AtomicBool,
    ration: Option<Ration>,
}

/// A limit on the time that workers spend on all of an oracle's VCs together.
#[derive(Default)]
struct Ration {
    spent_micros: AtomicU64,
    is_used_up: CancellationToken,
}

impl<'r> Oracle<'r> {
    pub fn new(run: &'r Run) -> Self {
        Self { run, solved: AtomicU32::new(0), gave_up: AtomicBool::new(false), ration: None }
    }

    /// All its VCs share the time limit of one, so that a function which is out of reach cannot hold up a whole project.
    pub fn rationed(run: &'r Run) -> Self {
        Self { ration: Some(Ration::default()), ..Self::new(run) }
    }

    pub fn solved(&self) -> u32 {
        self.solved.load(Ordering::Relaxed)
    }

    pub fn gave_up(&self) -> bool {
        self.gave_up.load(Ordering::Relaxed)
    }

    /// Adds the counts of an oracle that has asked for a part of the file.
    pub fn absorb(&self, solved: u32, gave_up: bool) {
        self.solved.fetch_add(solved, Ordering::Relaxed);
        self.gave_up.fetch_or(gave_up, Ordering::Relaxed);
    }

    /// Notes that a search was cut short by the clock.
    pub fn give_up(&self) {
        self.gave_up.store(true, Ordering::Relaxed);
    }

    pub fn timeout_ms(&self) -> u32 {
        self.run.options.timeout_ms.unwrap_or(DEFAULT_TIMEOUT_MS)
    }

    pub async fn decide_all(&self, vcs: Vec<Vc>, timeout_ms: u32) -> Vec<Outcome> {
        futures_util::stream::iter(vcs).map(|vc| self.decide(vc, timeout_ms)).buffered(VCS_IN_FLIGHT).collect().await
    }

    pub async fn decide(&self, vc: Vc, timeout_ms: u32) -> Outcome {
        let Some(Ration { spent_micros, is_used_up }) = &self.ration else { return self.ask(vc, timeout_ms).await };
        let timeout_ms = timeout_ms.min(self.timeout_ms().div_ceil(SHARES_OF_A_RATION));
        let Some(outcome) = is_used_up.run_until_cancelled(self.ask(vc, timeout_ms)).await else {
            self.give_up();
            return Outcome {
                verdict: Err("the time for this function is used up; try a larger --timeout".into()),
                micros: 0,
                was_known: false,
            };
        };
        if spent_micros.fetch_add(outcome.micros, Ordering::Relaxed).saturating_add(outcome.micros) / 1000
            > self.timeout_ms().into()
        {
            is_used_up.cancel();
        }
        outcome
    }

    async fn ask(&self, vc: Vc, timeout_ms: u32) -> Outcome {
        if vc.0.len() > MAX_VC_BYTES {
            let reason = format!("the VC is larger than the limit of {} MiB; split the function", MAX_VC_BYTES >> 20);
            return Outcome { verdict: Err(reason.into()), micros: 0, was_known: false };
        }
        let key = vc.key(self.run.options.encoding().into());
        let cell = {
            let mut asked = self.run.asked.lock();
            if asked.len() > MAX_REMEMBERED {
                asked.clear();
            }
            asked.entry(key).or_default().clone()
        };
        // A failure under a shortened time limit must not stand in for a full attempt.
        let attempt = || async {
            let outcome = self.look_up_or_solve(key, vc, timeout_ms).await;
            if outcome.verdict.is_ok() || timeout_ms == self.timeout_ms() { Ok(outcome) } else { Err(outcome) }
        };
        let outcome = cell.get_or_try_init(attempt).await.map_or_else(|outcome| outcome, Outcome::clone);
        self.gave_up.fetch_or(outcome.verdict.is_err(), Ordering::Relaxed);
        outcome
    }

    async fn look_up_or_solve(&self, key: Key, vc: Vc, timeout_ms: u32) -> Outcome {
        let run = self.run;
        let read = |bytes: &[u8]| v1::Decision::decode(bytes).ok()?.confirm(&vc).ok();
        if let Some(verdict) = run.cache().and_then(|cache| cache.get(Shelf::Verdicts, &key, read)) {
            run.queue.metrics.verdict_hits.inc();
            return Outcome { verdict: Ok(Arc::new(verdict)), micros: 0, was_known: true };
        }
        let (encoding, use_cache) = (run.options.encoding().into(), !run.options.no_cache);
        let _waiting = Waiting::begin(&run.waiting);
        let outcome = run.queue.solve(Request { client: run.client, key, vc, encoding, timeout_ms, use_cache }).await;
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
