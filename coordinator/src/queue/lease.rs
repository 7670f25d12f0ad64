//! The side of the queue that solves: taking tasks, and answering, returning or losing them.

use std::sync::Arc;

use prost::Message;
use slh_core::logic::Key;
use slh_proto::{BATCH_BYTES, MAX_ATTEMPTS, SLICE_MS, too_many_losses, v1};
use tokio::sync::Notify;

use super::{Held, Holding, Outcome, Queue};
use crate::cache::Shelf;

/// The right to take tasks. Those it still holds when it is dropped count as lost.
pub(crate) struct Lease {
    queue: Arc<Queue>,
    id: u64,
    wake: Arc<Notify>,
}

pub(crate) struct Order {
    pub task: v1::Task,
    pub key: Key,
    /// Whether its askers use the cache.
    pub use_cache: bool,
}

/// What a leaseholder is to start and to stop.
#[derive(Default)]
pub(crate) struct Orders {
    pub tasks: Vec<Order>,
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

    /// Takes tasks until the lease holds `window` of them, and `spare_window` more for a spare thread.
    pub fn take(&self, window: usize, spare_window: usize) -> Orders {
        let state = &mut *self.queue.state.lock();
        let Some(mut holding) = state.holdings.remove(&self.id) else { return Orders::default() };
        let mut orders = Orders { tasks: Vec::new(), cancelled: std::mem::take(&mut holding.cancelled) };
        let is_suspect = |held: &Held| state.jobs.get(&held.job).is_some_and(|job| job.losses > 0);
        let mut accepts_suspect = !state.suspects.is_empty() && !holding.tasks.values().any(is_suspect);
        let has_room = |holding: &Holding| holding.tasks.len() - holding.spares < window;
        // A slice may be wasted, so it is only for when no worker has a thread free.
        let (are_others_full, mut bytes) = (state.hungry.iter().all(|&lease| lease == self.id), 0);
        while bytes < BATCH_BYTES && (has_room(&holding) || holding.spares < spare_window && are_others_full) {
            let is_spare = !has_room(&holding);
            let Some(held) = state.next_waiting(accepts_suspect && !is_spare, is_spare) else { break };
            let (id, (key, limits)) = (state.next_serial(), held.job);
            let Some(job) = state.jobs.get_mut(&held.job) else { continue };
            accepts_suspect &= job.losses == 0;
            job.holder = Some((self.id, id));
            holding.tasks.insert(id, held);
            if is_spare {
                holding.spares += 1
            } else {
                state.lanes.count_held(held.client, 1)
            }
            state.leased += 1;
            bytes += job.vc.0.len();
            let task = v1::Task {
                id,
                vc: job.vc.0.clone(),
                encoding: v1::Encoding::from(job.encoding).into(),
                timeout_ms: limits.timeout_ms,
                work_limit: limits.work,
                slice_ms: if is_spare { SLICE_MS } else { 0 },
            };
            orders.tasks.push(Order { task, key, use_cache: job.use_cache });
        }
        let has_room = has_room(&holding);
        if has_room && bytes >= BATCH_BYTES {
            self.wake.notify_one();
        }
        // What this lease leaves behind, or was woken for in vain, is for the next one.
        if state.jobs.len() > state.leased && (!orders.tasks.is_empty() || !has_room && !state.hungry.is_empty()) {
            state.wake_one();
        }
        if has_room && !std::mem::replace(&mut holding.is_hungry, true) {
            state.hungry.push_back(self.id);
        } else if !has_room && holding.spares < spare_window && !state.spare_room.contains(&self.id) {
            state.spare_room.push_back(self.id);
        }
        state.holdings.insert(self.id, holding);
        orders
    }

    pub fn give_back(&self, task: u64) {
        let mut state = self.queue.state.lock();
        state.release(self.id, task).into_iter().for_each(|held| state.requeue(held.job));
    }

    /// Whether the task may be tried on a spare thread as well.
    pub fn may_slice(&self, task: u64) -> bool {
        let state = self.queue.state.lock();
        let held = state.holdings.get(&self.id).and_then(|holding| holding.tasks.get(&task));
        held.is_some_and(|held| !state.lanes.is_slow(held.client))
    }

    /// Notes that the task needs more than a slice. It stays with the lease, as one for a regular thread.
    pub fn note_overrun(&self, task: u64) {
        let state = &mut *self.queue.state.lock();
        let Some(Holding { tasks, spares, .. }) = state.holdings.get_mut(&self.id) else { return };
        let Some(held) = tasks.get_mut(&task) else { return };
        state.lanes.note_overrun(held.client);
        if std::mem::take(&mut held.is_spare) {
            *spares -= 1;
            state.lanes.count_held(held.client, 1);
        }
    }

    /// Accepts a reply, if it answers a task that this lease holds and survives being checked. An error means that
    /// its sender cannot be trusted; the task then stays with the lease.
    pub fn accept_reply(&self, reply: v1::Reply, was_known: bool) -> Result<(), String> {
        let metrics = &self.queue.metrics;
        let held = {
            let state = self.queue.state.lock();
            let held = state.holdings.get(&self.id).and_then(|holding| holding.tasks.get(&reply.id));
            held.and_then(|held| state.jobs.get(&held.job).map(|job| (held.job.0, job.vc.clone(), job.use_cache)))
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
        let work = if let Some(v1::reply::Outcome::Decision(decision)) = &reply.outcome { decision.work } else { 0 };
        if let (Ok(verdict), Some(cache), true) = (&verdict, &self.queue.cache, use_cache) {
            cache.put(Shelf::Verdicts, &key, &v1::Decision { work, ..verdict.into() }.encode_to_vec());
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
            state.remember(key, Outcome::known(verdict.clone(), work));
        }
        if let Some(held) = state.release(self.id, reply.id) {
            let is_out_of_work = reply.is_out_of_work && verdict.is_err();
            state.lanes.note_answer(held.client, reply.micros);
            state.finish(held.job, &Outcome { verdict, micros: reply.micros, work, was_known, is_out_of_work });
        }
        Ok(())
    }

    /// Counts a loss against the task's VC, and queues it again unless that was the last.
    pub fn lose(&self, task: u64) {
        let mut state = self.queue.state.lock();
        let Some(Held { job: id, .. }) = state.release(self.id, task) else { return };
        let losses = state.jobs.get_mut(&id).map_or(0, |job| {
            job.losses += 1;
            job.losses
        });
        if losses < MAX_ATTEMPTS {
            self.queue.metrics.retried.inc();
            return state.requeue(id);
        }
        self.queue.metrics.gave_up.inc();
        state.finish(id, &Outcome::unknown(&too_many_losses()));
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
        state.spare_room.retain(|&lease| lease != self.id);
        // It may have been woken for a job that it will now never take.
        for holding in state.holdings.values() {
            holding.wake.notify_one();
        }
        self.queue.demand.notify_one();
    }
}
