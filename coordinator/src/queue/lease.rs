//! The side of the queue that solves: taking tasks, and answering, returning or losing them.

use std::sync::Arc;

use prost::Message;
use slh_proto::{BATCH_BYTES, MAX_ATTEMPTS, too_many_losses, v1};
use tokio::sync::Notify;

use super::{Holding, JobId, Outcome, Queue};
use crate::cache::Shelf;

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

impl Queue {
    pub fn lease(self: &Arc<Self>) -> Lease {
        let (mut state, holding) = (self.state.lock(), Holding::default());
        let (id, wake) = (state.next_serial(), holding.wake.clone());
        state.holdings.insert(id, holding);
        Lease { queue: self.clone(), id, wake }
    }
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
        let (verdict, mut state) = (verdict.map(Arc::new), self.queue.state.lock());
        if let (Ok(verdict), true) = (&verdict, use_cache && self.queue.cache.is_some()) {
            state.remember(key, verdict.clone());
        }
        if let Some(id) = state.release(self.id, reply.id) {
            state.finish(id, &Outcome { verdict, micros: reply.micros, was_known });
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
