//! The VCs that wait for a verdict. Equal ones are merged, clients take turns, and whoever solves them does so
//! through a [`Lease`]: a gRPC worker, or the bridge to JetStream.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use prost::Message;
use rustc_hash::FxHashMap;
use slh_core::logic::{Encoding, Key, Vc};
use slh_proto::{BATCH_BYTES, MAX_ATTEMPTS, Verdict, too_many_losses, v1};
use tokio::sync::{Notify, oneshot};

use crate::cache::{Cache, Shelf};
use crate::metrics::Metrics;

pub(crate) type ClientId = u64;
type JobId = (Key, u32);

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

    pub fn lease(self: &Arc<Self>) -> Lease {
        let (mut state, holding) = (self.state.lock(), Holding::default());
        let (id, wake) = (state.next_serial(), holding.wake.clone());
        state.holdings.insert(id, holding);
        Lease { queue: self.clone(), id, wake }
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

/// The right to take tasks. Those it still holds when it is dropped count as lost.
pub(crate) struct Lease {
    queue: Arc<Queue>,
    id: u64,
    wake: Arc<Notify>,
}

/// What a leaseholder is to start and to stop.
#[derive(Default)]
pub(crate) struct Orders {
    /// Each with whether its askers use the cache.
    pub tasks: Vec<(v1::Task, bool)>,
    pub cancelled: Vec<u64>,
}

impl Lease {
    /// Resolves when [`Self::take`] may have something new.
    pub async fn changed(&self) {
        self.wake.notified().await;
    }

    pub fn held(&self) -> usize {
        self.queue.state.lock().holdings.get(&self.id).map_or(0, |holding| holding.tasks.len())
    }

    /// Takes tasks until the lease holds `window` of them.
    pub fn take(&self, window: usize) -> Orders {
        let state = &mut *self.queue.state.lock();
        let Some(mut holding) = state.holdings.remove(&self.id) else { return Orders::default() };
        let mut orders = Orders { tasks: Vec::new(), cancelled: std::mem::take(&mut holding.cancelled) };
        let is_suspect = |id: &JobId| state.jobs.get(id).is_some_and(|job| job.losses > 0);
        let mut accepts_suspect = !state.suspects.is_empty() && !holding.tasks.values().any(is_suspect);
        let mut bytes = 0;
        while holding.tasks.len() < window && bytes < BATCH_BYTES {
            let (Some(id), task) = (state.next_waiting(accepts_suspect), state.next_serial()) else { break };
            let Some(job) = state.jobs.get_mut(&id) else { continue };
            accepts_suspect &= job.losses == 0;
            job.holder = Some((self.id, task));
            holding.tasks.insert(task, id);
            state.leased += 1;
            bytes += job.vc.0.len();
            let encoding = v1::Encoding::from(job.encoding).into();
            orders.tasks.push((v1::Task { id: task, vc: job.vc.0.clone(), encoding, timeout_ms: id.1 }, job.use_cache));
        }
        let has_room = holding.tasks.len() < window;
        if has_room && bytes >= BATCH_BYTES {
            self.wake.notify_one();
        }
        // What this lease leaves behind, or was woken for in vain, is for the next one.
        if state.jobs.len() > state.leased && (!has_room || !orders.tasks.is_empty()) {
            state.wake_one();
        }
        if has_room && !std::mem::replace(&mut holding.is_hungry, true) {
            state.hungry.push_back(self.id);
        }
        state.holdings.insert(self.id, holding);
        orders
    }

    pub fn give_back(&self, task: u64) {
        let mut state = self.queue.state.lock();
        state.release(self.id, task).into_iter().for_each(|id| state.requeue(id));
    }

    /// Accepts a reply, if it answers a task that this lease holds and survives being checked. An error means that
    /// its sender cannot be trusted; the task then stays with the lease.
    pub fn settle(&self, reply: v1::Reply, was_known: bool) -> Result<(), String> {
        let metrics = &self.queue.metrics;
        let held = {
            let state = self.queue.state.lock();
            let id = state.holdings.get(&self.id).and_then(|holding| holding.tasks.get(&reply.id));
            id.and_then(|id| state.jobs.get(id).map(|job| (id.0, job.vc.clone(), job.use_cache)))
        };
        let Some((key, vc, use_cache)) = held else {
            metrics.rejected_replies.inc();
            return Ok(());
        };
        let verdict = match &reply.outcome {
            _ if reply.key != key.0 => Err("the reply is for another VC or another semantics version".into()),
            Some(v1::reply::Outcome::Decision(decision)) => decision.confirm(&vc).map(Ok),
            Some(v1::reply::Outcome::GaveUp(reason)) => Ok(Err(reason.chars().take(300).collect::<String>().into())),
            None => Err("the reply is empty".into()),
        };
        let verdict = verdict.inspect_err(|_| _ = metrics.rejected_replies.inc())?;
        if let (Ok(verdict), Some(cache), true) = (&verdict, &self.queue.cache, use_cache) {
            cache.put(Shelf::Verdicts, &key, &v1::Decision::from(verdict).encode_to_vec());
        }
        match (&verdict, was_known) {
            (Err(_), _) => metrics.gave_up.inc(),
            (Ok(_), true) => metrics.verdict_hits.inc(),
            (Ok(_), false) => metrics.solved.inc(),
        };
        if !was_known {
            metrics.solve_seconds.observe(reply.micros as f64 / 1e6);
        }
        let mut state = self.queue.state.lock();
        if let Some(id) = state.release(self.id, reply.id) {
            state.finish(id, &Outcome { verdict: verdict.map(Arc::new), micros: reply.micros, was_known });
        }
        Ok(())
    }

    /// Counts a loss against the task's VC, and queues it again unless that was the last.
    pub fn lose(&self, task: u64) {
        let mut state = self.queue.state.lock();
        let Some(id) = state.release(self.id, task) else { return };
        let losses = state.jobs.get_mut(&id).map_or(0, |job| {
            job.losses += 1;
            job.losses
        });
        if losses < MAX_ATTEMPTS {
            self.queue.metrics.retried.inc();
            return state.requeue(id);
        }
        self.queue.metrics.gave_up.inc();
        state.finish(id, &Outcome { verdict: Err(too_many_losses().into()), micros: 0, was_known: false });
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let held: Vec<u64> = self
            .queue
            .state
            .lock()
            .holdings
            .get(&self.id)
            .iter()
            .flat_map(|holding| holding.tasks.keys().copied())
            .collect();
        held.into_iter().for_each(|task| self.lose(task));
        let mut state = self.queue.state.lock();
        state.holdings.remove(&self.id);
        state.hungry.retain(|&lease| lease != self.id);
        // It may have been woken for a job that it will now never take.
        for holding in state.holdings.values() {
            holding.wake.notify_one();
        }
        self.queue.demand.notify_one();
    }
}
