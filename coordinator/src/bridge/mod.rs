//! Hands the queue's tasks to JetStream. To the queue this is one more leaseholder, so merging, fairness, confirming
//! counterexamples and the sled cache all work as they do without NATS.
//!
//! A task waits a moment for others to share its batch, is looked for in the bucket of shared verdicts, and is queued.
//! While every worker is on a slow VC, a copy of it also goes straight to one worker's spare thread.

mod batches;
mod claims;
mod errands;
mod roster;

pub(crate) use errands::keep_streams;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::StreamExt;
use prost::Message;
use rustc_hash::{FxHashMap, FxHashSet};
use slh_core::logic::Vc;
use slh_proto::SPARE_WINDOW;
use slh_proto::nats::{self, BatchName, Bus, HEARTBEAT, Label, MAX_BATCH_TASKS, Queued, Topic};
use slh_proto::v1::{self, reply::Outcome};
use tokio::task::JoinSet;
use tokio::time::Instant;

use self::batches::Batches;
use self::claims::{Claim, Claims};
use self::errands::Done;
use self::roster::Roster;
use crate::queue::{Lease, Order, Queue};

/// JetStream serves first come, first served. Clients share the time only among what is still held back here, so the
/// window grows only while tasks come back quickly.
const QUICK_TURNAROUND: Duration = Duration::from_millis(250);
const MAX_WINDOW: usize = 1024;
const MIN_WINDOW: usize = 8;
/// A batch holds about this much solving, which makes the cost of its message small.
const BATCH_MICROS: u64 = 20_000;
/// How long a batch may wait to be filled, while the workers have other things to do.
const LINGER: Duration = Duration::from_millis(4);
const AUDIT_TICK: Duration = Duration::from_millis(50);
/// An offer to a spare thread that has no answer after this long was lost.
const OFFER_PATIENCE: Duration = Duration::from_secs(2);

struct Open {
    order: Order,
    since: Instant,
    batch: Option<BatchName>,
    offered_at: Option<Instant>,
}

struct Bridge {
    bus: Bus,
    lease: Lease,
    open: FxHashMap<Label, Open>,
    /// The tasks for the next batch.
    unsent: Vec<Label>,
    batches: Batches,
    claims: Claims,
    roster: Roster,
    errands: JoinSet<Done>,
    window: usize,
    /// A moving average of the time to solve one task.
    mean_micros: u64,
}

pub(crate) async fn run(queue: Arc<Queue>, bus: Bus) -> Result<(), nats::Error> {
    let (mut results, mut claims) = (bus.subscribe(Topic::Results).await?, bus.subscribe(Topic::Claims).await?);
    let mut heartbeats = bus.subscribe(Topic::Workers).await?;
    let mut bridge = Bridge::new(bus, queue.lease());
    let (mut census, mut audits) = (tokio::time::interval(HEARTBEAT), tokio::time::interval(AUDIT_TICK));
    loop {
        bridge.take_orders();
        let send_at = bridge.send_batches();
        bridge.offer_to_spare_thread();
        tokio::select! {
            // A reply is announced before its batch is gone, so it must be read before an audit that says so.
            biased;
            _ = census.tick() => {
                bridge.take_census();
                queue.backlog.store(bridge.backlog(), Ordering::Relaxed);
            }
            Some(message) = heartbeats.next() => {
                v1::Heartbeat::decode(message.payload).into_iter().for_each(|beat| bridge.roster.hear(beat));
            }
            _ = audits.tick() => bridge.audit(),
            Some(message) = claims.next() => {
                bridge.claims.hear(&v1::BatchNotice::decode(message.payload).unwrap_or_default());
            }
            Some(message) = results.next() => bridge.hear(v1::Announcement::decode(message.payload).unwrap_or_default()),
            Some(done) = bridge.errands.join_next() => bridge.follow_up(done?),
            () = tokio::time::sleep_until(send_at.unwrap_or_else(Instant::now)), if send_at.is_some() => {}
            () = bridge.lease.changed(), if send_at.is_none() => {}
        }
        queue.metrics.workers.set(bridge.roster.count() as i64);
    }
}

impl Open {
    fn queued(&self, label: Label) -> Queued {
        Queued { label, task: v1::Task { slice_ms: 0, ..self.order.task.clone() }, losses: 0 }
    }
}

impl Bridge {
    fn new(bus: Bus, lease: Lease) -> Self {
        let (open, unsent, batches, claims, roster, errands) = Default::default();
        let (window, mean_micros) = (MIN_WINDOW, BATCH_MICROS);
        Self { bus, lease, open, unsent, batches, claims, roster, errands, window, mean_micros }
    }

    fn take_orders(&mut self) {
        let spare_window = if self.roster.are_all_busy() { SPARE_WINDOW } else { 0 };
        let orders = self.lease.take(self.window.max(MIN_WINDOW + 2 * self.roster.jobs()), spare_window);
        if !orders.cancelled.is_empty() {
            let cancelled: FxHashSet<u64> = orders.cancelled.into_iter().collect();
            for (label, open) in self.open.extract_if(|_, open| cancelled.contains(&open.order.task.id)) {
                open.batch.into_iter().for_each(|name| _ = self.batches.close(name, label, true));
            }
            self.unsent.retain(|label| self.open.contains_key(label));
        }
        for order in orders.tasks {
            let label = Label::new(order.key, &order.task);
            self.open.insert(label, Open { order, since: Instant::now(), batch: None, offered_at: None });
            self.unsent.push(label);
        }
    }

    /// Returns when the tasks that it holds back are due.
    fn send_batches(&mut self) -> Option<Instant> {
        let size = ((BATCH_MICROS / self.mean_micros.max(1)) as usize).clamp(1, MAX_BATCH_TASKS);
        while let Some(first) = self.unsent.first().and_then(|label| self.open.get(label)) {
            let (due, are_workers_fed) =
                (first.since + LINGER, self.open.len() > self.unsent.len() + self.roster.jobs());
            if self.unsent.len() < size && are_workers_fed && Instant::now() < due {
                return Some(due);
            }
            let count = self.fitting(self.unsent.iter().take(size));
            let labels: Vec<Label> = self.unsent.drain(..count).collect();
            self.look_up(&labels, 0);
        }
        None
    }

    /// How many of the tasks go into one message. A VC that is too large for any goes alone.
    fn fitting<'l>(&self, labels: impl Iterator<Item = &'l Label>) -> usize {
        let mut bytes = 0;
        let fits = |label: &&Label| {
            bytes += self.open.get(label).map_or(0, |open| open.order.task.vc.len());
            bytes <= self.bus.room
        };
        labels.take_while(fits).count().max(1)
    }

    fn look_up(&mut self, labels: &[Label], generation: u64) {
        let labels = labels.iter().filter_map(|label| Some((*label, self.open.get(label)?.order.use_cache))).collect();
        self.errands.spawn(errands::look_up(self.bus.clone(), labels, self.roster.count() > 0, generation));
    }

    fn follow_up(&mut self, done: Done) {
        match done {
            Done::LookedUp(found, generation) => self.enqueue_misses(found, generation),
            Done::Queued(name, receipt) => self.batches.note_receipt(name, receipt),
            Done::Audited { name, is_gone } => {
                let lost = self.batches.note_audit(name, is_gone, |labels| self.roster.neglects(labels));
                let (mut lost, sequence) = lost.unwrap_or_default();
                lost.iter().for_each(|label| _ = self.open.get_mut(label).map(|open| open.batch = None));
                while !lost.is_empty() {
                    let labels: Vec<Label> = lost.drain(..self.fitting(lost.iter().take(MAX_BATCH_TASKS))).collect();
                    self.look_up(&labels, sequence);
                }
            }
            Done::Sent => {}
        }
    }

    fn enqueue_misses(&mut self, found: Vec<(Label, Option<v1::Decision>)>, generation: u64) {
        let mut tasks = Vec::new();
        for (label, mut decision) in found {
            let Some(open) = self.open.get_mut(&label).filter(|open| open.batch.is_none()) else { continue };
            match self.claims.take(&label) {
                Some(Claim::Answered(heard)) if open.order.use_cache => decision = Some(heard),
                Some(Claim::Queued(name)) if decision.is_none() => {
                    open.batch = Some(name);
                    self.batches.follow(name, label);
                    continue;
                }
                _ => {}
            }
            match decision.filter(|decision| decision.confirm(&Vc(open.order.task.vc.clone())).is_ok()) {
                Some(decision) => {
                    let outcome = Some(Outcome::Decision(decision));
                    self.answer(label, v1::Reply { key: label.key.0.into(), outcome, ..Default::default() }, true);
                }
                None => tasks.push(open.queued(label)),
            }
        }
        let labels: Vec<Label> = tasks.iter().map(|task| task.label).collect();
        if !labels.is_empty() {
            // Each new try has another name, and so mostly another partition.
            let name = BatchName(BatchName::of(&labels).0.wrapping_add(generation));
            labels.iter().for_each(|label| _ = self.open.get_mut(label).map(|open| open.batch = Some(name)));
            self.batches.begin(name, &labels);
            self.errands.spawn(errands::enqueue(self.bus.clone(), name, tasks, generation));
        }
    }

    /// Tells whether the reply was good, and is this coordinator's to share.
    fn answer(&mut self, label: Label, reply: v1::Reply, was_known: bool) -> bool {
        let Some(Open { order, since, batch, .. }) = self.open.remove(&label) else { return false };
        // After an answer from a spare thread, the copy in the stream is left to be solved, since it is quick.
        let is_ours = batch.is_some_and(|name| self.batches.close(name, label, false));
        if batch.is_none() && !was_known {
            self.unsent.retain(|unsent| *unsent != label);
        }
        let is_quick = since.elapsed() < QUICK_TURNAROUND && !self.roster.are_all_busy();
        self.window = if is_quick { (self.window + 1).min(MAX_WINDOW) } else { self.window - self.window / 16 };
        if let Err(reason) = self.lease.accept_reply(v1::Reply { id: order.task.id, ..reply }, was_known) {
            tracing::warn!(reason, "rejected a reply");
            self.lease.lose(order.task.id);
            return false;
        }
        is_ours && order.use_cache
    }

    fn hear(&mut self, v1::Announcement { replies, overran, declined }: v1::Announcement) {
        let mut verdicts = Vec::new();
        for reply in replies {
            let Some(label) = Label::of_reply(&reply) else { continue };
            if !self.open.contains_key(&label) {
                self.claims.hear_reply(label, reply);
                continue;
            }
            self.mean_micros = self.mean_micros - self.mean_micros / 8 + reply.micros.min(2 * BATCH_MICROS) / 8;
            if self.answer(label, reply.clone(), false)
                && let Some(Outcome::Decision(decision)) = reply.outcome
            {
                verdicts.push((label, decision));
            }
        }
        if !verdicts.is_empty() {
            self.errands.spawn(errands::share(self.bus.clone(), verdicts));
        }
        for open in Label::read(&overran).filter_map(|label| self.open.get(&label)) {
            self.lease.note_overrun(open.order.task.id);
        }
        Label::read(&declined).for_each(|label| _ = self.open.get_mut(&label).map(|open| open.offered_at = None));
    }

    fn offer_to_spare_thread(&mut self) {
        if !self.roster.are_all_busy() {
            return;
        }
        let is_offered = |open: &Open| open.offered_at.is_some_and(|at| at.elapsed() < OFFER_PATIENCE);
        let is_due =
            |open: &Open| open.batch.is_some() && !is_offered(open) && self.lease.may_slice(open.order.task.id);
        let mut due: Vec<Label> = self.open.iter().filter(|(_, open)| is_due(open)).map(|(label, _)| *label).collect();
        if !due.is_empty() {
            let running: FxHashSet<Label> = self.roster.running().collect();
            due.retain(|label| !running.contains(label));
        }
        if due.is_empty() {
            return;
        }
        let Some(worker) = self.roster.any_worker() else { return };
        due.truncate(self.fitting(due.iter().take(SPARE_WINDOW)));
        let offer = |label| {
            let open = self.open.get_mut(&label)?;
            open.offered_at = Some(Instant::now());
            Some(open.queued(label))
        };
        let tasks = due.into_iter().filter_map(offer).collect();
        self.errands.spawn(errands::offer(self.bus.clone(), worker, tasks));
    }

    fn audit(&mut self) {
        for audit in self.batches.take_due() {
            self.errands.spawn(errands::audit(self.bus.clone(), audit));
        }
    }

    fn take_census(&mut self) {
        self.roster.forget_the_silent();
        self.claims.age();
        if self.open.is_empty() {
            self.window = MIN_WINDOW;
        }
    }

    /// How many of the open tasks no worker is solving.
    fn backlog(&self) -> usize {
        self.open.len().saturating_sub(self.roster.running().filter(|label| self.open.contains_key(label)).count())
    }
}
