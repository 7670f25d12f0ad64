//! The VCs that wait for a verdict. Equal ones are merged, clients take turns, and whoever solves them does so
//! through a [`Lease`]: a gRPC worker, or the bridge to JetStream.

mod lease;

pub(crate) use lease::Lease;

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use slh_core::logic::{Encoding, Key, Vc};
use slh_proto::Verdict;
use tokio::sync::{Notify, oneshot};

use crate::cache::Cache;
use crate::metrics::Metrics;

pub(crate) type ClientId = u64;
type JobId = (Key, u32);

/// How many of the verdicts that were cached last are also kept here.
const RECENT_VERDICTS: usize = 4096;

#[derive(Clone)]
pub(crate) struct Outcome {
    /// Or why there is none.
    pub verdict: Result<Arc<Verdict>, Arc<str>>,
    pub micros: u64,
    /// It was found in a shared cache, not solved.
    pub was_known: bool,
}

pub(crate) struct Request {
    pub client: ClientId,
    pub key: Key,
    pub vc: Vc,
    pub encoding: Encoding,
    pub timeout_ms: u32,
    pub use_cache: bool,
}

struct Job {
    vc: Arc<Vc>,
    encoding: Encoding,
    use_cache: bool,
    waiters: Vec<(u64, ClientId, oneshot::Sender<Outcome>)>,
    losses: u32,
    /// The lease and the task number.
    holder: Option<(u64, u64)>,
}

#[derive(Default)]
struct Holding {
    tasks: FxHashMap<u64, JobId>,
    cancelled: Vec<u64>,
    wake: Arc<Notify>,
    is_hungry: bool,
}

#[derive(Default)]
struct State {
    jobs: FxHashMap<JobId, Job>,
    /// A lane may still list jobs that have since been leased or finished.
    lanes: FxHashMap<ClientId, VecDeque<JobId>>,
    turns: VecDeque<ClientId>,
    /// Jobs whose worker was lost. A worker gets one at a time, so that the one to blame is found.
    suspects: VecDeque<JobId>,
    holdings: FxHashMap<u64, Holding>,
    hungry: VecDeque<u64>,
    /// A verdict may arrive between a request's miss in the cache and its arrival here.
    recent: FxHashMap<Key, Arc<Verdict>>,
    recent_order: VecDeque<Key>,
    leased: usize,
    serial: u64,
}

pub(crate) struct Queue {
    state: Mutex<State>,
    /// Signalled when a job is added.
    pub demand: Notify,
    pub cache: Option<Cache>,
    pub metrics: Metrics,
}

impl State {
    fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    fn enqueue(&mut self, client: ClientId, id: JobId, urgent: bool) {
        let lane = self.lanes.entry(client).or_insert_with(|| {
            self.turns.push_back(client);
            VecDeque::new()
        });
        if urgent {
            lane.push_front(id)
        } else {
            lane.push_back(id)
        }
        self.wake_one();
    }

    fn wake_one(&mut self) {
        while let Some(lease) = self.hungry.pop_front() {
            if let Some(holding) = self.holdings.get_mut(&lease) {
                holding.is_hungry = false;
                return holding.wake.notify_one();
            }
        }
    }

    fn next_waiting(&mut self, accepts_suspect: bool) -> Option<JobId> {
        while let Some(id) = accepts_suspect.then(|| self.suspects.pop_front()).flatten() {
            if self.jobs.get(&id).is_some_and(|job| job.holder.is_none()) {
                return Some(id);
            }
        }
        while let Some(&client) = self.turns.front() {
            match self.lanes.get_mut(&client).and_then(VecDeque::pop_front) {
                Some(id) if self.jobs.get(&id).is_some_and(|job| job.holder.is_none() && job.losses == 0) => {
                    self.turns.rotate_left(1);
                    return Some(id);
                }
                Some(_) => {}
                None => {
                    self.lanes.remove(&client);
                    self.turns.pop_front();
                }
            }
        }
        None
    }

    /// Takes a task from its lease, and returns its job's identity.
    fn release(&mut self, lease: u64, task: u64) -> Option<JobId> {
        let id = self.holdings.get_mut(&lease)?.tasks.remove(&task)?;
        self.leased -= 1;
        self.jobs.get_mut(&id)?.holder = None;
        Some(id)
    }

    fn requeue(&mut self, id: JobId) {
        let Some(job) = self.jobs.get(&id) else { return };
        if job.losses > 0 {
            self.suspects.push_back(id);
            return self.wake_one();
        }
        for client in job.waiters.iter().map(|waiter| waiter.1).collect::<Vec<_>>() {
            self.enqueue(client, id, true);
        }
    }

    fn remember(&mut self, key: Key, verdict: Arc<Verdict>) {
        if self.recent.insert(key, verdict).is_none() {
            self.recent_order.push_back(key);
        }
        if self.recent.len() > RECENT_VERDICTS
            && let Some(oldest) = self.recent_order.pop_front()
        {
            self.recent.remove(&oldest);
        }
    }

    fn finish(&mut self, id: JobId, outcome: &Outcome) {
        for (.., waiter) in self.jobs.remove(&id).into_iter().flat_map(|job| job.waiters) {
            _ = waiter.send(outcome.clone());
        }
    }
}

impl Queue {
    pub fn new(cache: Option<Cache>) -> Self {
        Self { state: Mutex::default(), demand: Notify::new(), cache, metrics: Metrics::new() }
    }

    /// How many jobs wait, and how many are leased.
    pub fn depth(&self) -> (usize, usize) {
        let state = self.state.lock();
        (state.jobs.len() - state.leased, state.leased)
    }

    /// Dropping the future withdraws the request, and cancels the job if nobody else wants it.
    pub async fn solve(&self, request: Request) -> Outcome {
        let Request { client, key, vc, encoding, timeout_ms, use_cache } = request;
        let (id, (sender, receiver)) = ((key, timeout_ms), oneshot::channel());
        let mut ticket = {
            let mut state = self.state.lock();
            if let Some(verdict) = state.recent.get(&key).filter(|_| use_cache) {
                self.metrics.verdict_hits.inc();
                return Outcome { verdict: Ok(verdict.clone()), micros: 0, was_known: true };
            }
            let serial = state.next_serial();
            let new = || Job { vc: Arc::new(vc), encoding, use_cache, waiters: Vec::new(), losses: 0, holder: None };
            let job = state.jobs.entry(id).or_insert_with(new);
            job.use_cache |= use_cache;
            job.waiters.push((serial, client, sender));
            state.enqueue(client, id, false);
            Ticket { queue: Some(self), id, serial }
        };
        self.demand.notify_one();
        let outcome = receiver.await;
        ticket.queue = None;
        outcome.unwrap_or_else(|_| Outcome {
            verdict: Err("the coordinator dropped the VC".into()),
            micros: 0,
            was_known: false,
        })
    }
}

struct Ticket<'q> {
    queue: Option<&'q Queue>,
    id: JobId,
    serial: u64,
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        let Some(mut state) = self.queue.map(|queue| queue.state.lock()) else { return };
        let Some(job) = state.jobs.get_mut(&self.id) else { return };
        job.waiters.retain(|waiter| waiter.0 != self.serial);
        if !job.waiters.is_empty() {
            return;
        }
        if let Some((lease, task)) = job.holder {
            state.release(lease, task);
            if let Some(holding) = state.holdings.get_mut(&lease) {
                holding.cancelled.push(task);
                holding.wake.notify_one();
            }
        }
        state.jobs.remove(&self.id);
        if state.jobs.is_empty() {
            state.lanes.clear();
            state.turns.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futures_util::FutureExt;
    use slh_proto::v1;

    use super::*;

    #[test]
    fn a_request_that_just_missed_the_cache_is_not_solved_again() {
        let folder = tempfile::tempdir().unwrap();
        let queue = Arc::new(Queue::new(Cache::open(folder.path(), 1 << 20, Duration::ZERO).ok()));
        let (key, encoding, lease) = (Key([7; 32]), Encoding::Fast, queue.lease());
        let ask =
            |use_cache| queue.solve(Request { client: 0, key, vc: Vc(Vec::new()), encoding, timeout_ms: 1, use_cache });
        let mut first = Box::pin(ask(true));
        assert!(first.as_mut().now_or_never().is_none());
        let outcome = Some(v1::reply::Outcome::Decision((&Verdict::Valid).into()));
        let id = lease.take(1).tasks[0].0.id;
        lease.settle(v1::Reply { id, key: key.0.into(), outcome, micros: 0 }, false).unwrap();
        assert!(!first.now_or_never().unwrap().was_known);
        assert!(ask(true).now_or_never().unwrap().was_known);
        assert!(ask(false).now_or_never().is_none());
    }
}
