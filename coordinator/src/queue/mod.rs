//! The VCs that wait for a verdict. Equal ones are merged, clients share the time, and whoever solves them does so
//! through a [`Lease`]: a gRPC worker, or the bridge to JetStream.

mod lanes;
mod lease;

pub(crate) use lease::{Lease, Order};

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use slh_core::logic::{Encoding, Key, Vc};
use slh_proto::Verdict;
use tokio::sync::{Notify, oneshot};

use self::lanes::Lanes;
use crate::cache::Cache;
use crate::metrics::Metrics;

pub(crate) type ClientId = u64;
type JobId = (Key, Limits);

/// How many of the verdicts that were cached last are also kept here.
const RECENT_VERDICTS: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Limits {
    pub timeout_ms: u32,
    /// As the solver counts it, or 0 for no limit.
    pub work: u32,
}

#[derive(Clone)]
pub(crate) struct Outcome {
    /// Or why there is none.
    pub verdict: Result<Arc<Verdict>, Arc<str>>,
    pub micros: u64,
    /// What it took to find the verdict, whenever that was.
    pub work: u64,
    /// It was found in a shared cache, not solved.
    pub was_known: bool,
    /// The solver got to the limit of work, as it would every time.
    pub is_out_of_work: bool,
}

impl Outcome {
    pub fn known(verdict: Arc<Verdict>, work: u64) -> Self {
        Self { verdict: Ok(verdict), micros: 0, work, was_known: true, is_out_of_work: false }
    }

    pub fn unknown(reason: &str) -> Self {
        Self { verdict: Err(reason.into()), micros: 0, work: 0, was_known: false, is_out_of_work: false }
    }
}

pub(crate) struct Request {
    pub client: ClientId,
    pub key: Key,
    pub vc: Vc,
    pub encoding: Encoding,
    pub limits: Limits,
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

#[derive(Clone, Copy)]
struct Held {
    job: JobId,
    /// Whose turn it was.
    client: ClientId,
    is_spare: bool,
}

#[derive(Default)]
struct Holding {
    tasks: FxHashMap<u64, Held>,
    /// How many of them are for the spare thread.
    spares: usize,
    cancelled: Vec<u64>,
    wake: Arc<Notify>,
    is_hungry: bool,
}

#[derive(Default)]
struct State {
    jobs: FxHashMap<JobId, Job>,
    lanes: Lanes,
    /// Jobs whose worker was lost. A worker gets one at a time, so that the one to blame is found.
    suspects: VecDeque<JobId>,
    holdings: FxHashMap<u64, Holding>,
    hungry: VecDeque<u64>,
    /// The leases that have room only for their spare thread.
    spare_room: VecDeque<u64>,
    /// A verdict may arrive between a request's miss in the cache and its arrival here.
    recent: FxHashMap<Key, Outcome>,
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
    /// Why no VC can get to a worker, while NATS is at fault.
    pub outage: Mutex<Option<String>>,
    /// How many of the leased jobs no worker has begun, since they lie in NATS.
    pub backlog: AtomicUsize,
}

impl State {
    fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    fn enqueue(&mut self, client: ClientId, id: JobId, urgent: bool) {
        self.lanes.push(client, id, urgent);
        self.wake_one();
    }

    fn wake_one(&mut self) {
        while let Some(lease) = self.hungry.pop_front() {
            if let Some(holding) = self.holdings.get_mut(&lease) {
                holding.is_hungry = false;
                return holding.wake.notify_one();
            }
        }
        if let Some(holding) = self.spare_room.pop_front().and_then(|lease| self.holdings.get(&lease)) {
            holding.wake.notify_one();
        }
    }

    fn next_waiting(&mut self, accepts_suspect: bool, is_spare: bool) -> Option<Held> {
        while let Some(id) = accepts_suspect.then(|| self.suspects.pop_front()).flatten() {
            if let Some(Job { holder: None, waiters, .. }) = self.jobs.get(&id) {
                return Some(Held { job: id, client: waiters.first()?.1, is_spare });
            }
        }
        let is_waiting = |id: &JobId| self.jobs.get(id).is_some_and(|job| job.holder.is_none() && job.losses == 0);
        self.lanes.pop(is_spare, is_waiting).map(|(client, job)| Held { job, client, is_spare })
    }

    /// Takes a task from its lease.
    fn release(&mut self, lease: u64, task: u64) -> Option<Held> {
        let holding = self.holdings.get_mut(&lease)?;
        let held = holding.tasks.remove(&task)?;
        if held.is_spare {
            holding.spares -= 1
        } else {
            self.lanes.count_held(held.client, -1)
        }
        self.leased -= 1;
        self.jobs.get_mut(&held.job)?.holder = None;
        Some(held)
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

    fn remember(&mut self, key: Key, known: Outcome) {
        if self.recent.insert(key, known).is_none() {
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
        let (state, demand, outage, backlog) = Default::default();
        Self { state, demand, cache, metrics: Metrics::new(), outage, backlog }
    }

    /// For when a client's call is over.
    pub fn forget(&self, client: ClientId) {
        self.state.lock().lanes.remove(client);
    }

    /// How many jobs wait, and how many are leased.
    pub fn depth(&self) -> (usize, usize) {
        let state = self.state.lock();
        (state.jobs.len() - state.leased, state.leased)
    }

    /// Dropping the future withdraws the request, and cancels the job if nobody else wants it.
    pub async fn solve(&self, request: Request) -> Outcome {
        let Request { client, key, vc, encoding, limits, use_cache } = request;
        let (id, (sender, receiver)) = ((key, limits), oneshot::channel());
        let mut ticket = {
            let mut state = self.state.lock();
            if use_cache && let Some(known) = state.recent.get(&key) {
                self.metrics.verdict_hits.inc();
                return known.clone();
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
        outcome.unwrap_or_else(|_| Outcome::unknown("the coordinator dropped the VC"))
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
    }
}

#[cfg(test)]
mod tests {

    use futures_util::FutureExt;
    use slh_proto::v1;

    use super::*;

    #[test]
    fn a_request_that_just_missed_the_cache_is_not_solved_again() {
        let folder = tempfile::tempdir().unwrap();
        let queue = Arc::new(Queue::new(Some(Cache::open(folder.path(), 1 << 20))));
        let (key, encoding, lease) = (Key([7; 32]), Encoding::Fast, queue.lease());
        let ask = |use_cache| {
            queue.solve(Request {
                client: 0,
                key,
                vc: Vc(Vec::new()),
                encoding,
                limits: Limits { timeout_ms: 1, work: 0 },
                use_cache,
            })
        };
        let mut first = Box::pin(ask(true));
        assert!(first.as_mut().now_or_never().is_none());
        let outcome = Some(v1::reply::Outcome::Decision((&Verdict::Valid).into()));
        let id = lease.take(1, 0).tasks[0].task.id;
        lease.accept_reply(v1::Reply { id, key: key.0.into(), outcome, ..Default::default() }, false).unwrap();
        assert!(!first.now_or_never().unwrap().was_known);
        assert!(ask(true).now_or_never().unwrap().was_known);
        assert!(ask(false).now_or_never().is_none());
    }
}
