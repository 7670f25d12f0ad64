//! Hands the queue's tasks to JetStream. To the queue this is one more leaseholder, so merging, fairness, confirming
//! counterexamples and the sled cache all work as they do without NATS.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use prost::Message;
use rustc_hash::FxHashMap;
use slh_core::logic::{Key, Vc};
use slh_proto::nats::{self, Bus, HEARTBEAT};
use slh_proto::v1::{self, reply::Outcome};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::queue::{Lease, Queue};

/// JetStream serves first come, first served. Clients take turns only among what is still held back here, so the
/// window grows only while tasks come back quickly.
const QUICK_TURNAROUND: Duration = Duration::from_millis(250);
const MAX_WINDOW: usize = 1024;
const SPARE_WINDOW: usize = 8;
/// An announcement can be lost, so a task that takes this long is looked for.
const AUDIT_INTERVAL: Duration = Duration::from_secs(2);
const RETRY_DELAY: Duration = Duration::from_millis(200);

pub(crate) async fn run(queue: Arc<Queue>, bus: Bus) -> Result<(), nats::Error> {
    let (mut announcements, mut heartbeats) = (bus.announcements().await?, bus.heartbeats().await?);
    let (bus, lease) = (Arc::new(bus), Arc::new(queue.lease()));
    // By key and time limit: the task's number, and where its replies go. Dropping that cancels it.
    let mut waiting: FxHashMap<(Key, u64), (u64, mpsc::Sender<v1::Reply>)> = FxHashMap::default();
    let (mut errands, mut workers, mut window) = (JoinSet::new(), FxHashMap::default(), SPARE_WINDOW);
    let (mut census, mut floor) = (tokio::time::interval(HEARTBEAT), SPARE_WINDOW);
    loop {
        let orders = lease.take(window.max(floor));
        if !orders.cancelled.is_empty() {
            waiting.retain(|_, (task, _)| !orders.cancelled.contains(task));
        }
        for (task, use_cache) in orders.tasks {
            let (sender, replies) = mpsc::channel(4);
            let errand = Errand {
                bus: bus.clone(),
                lease: lease.clone(),
                key: Vc(task.vc.clone()).key(task.encoding().into()),
                task,
                use_cache,
                replies,
            };
            waiting.insert((errand.key, errand.task.timeout_ms.into()), (errand.task.id, sender));
            errands.spawn(errand.run());
        }
        tokio::select! {
            () = lease.changed() => {}
            Some(done) = errands.join_next() => {
                let (id, task, took) = done?;
                if waiting.get(&id).is_some_and(|waiter| waiter.0 == task) {
                    waiting.remove(&id);
                }
                window = if took < QUICK_TURNAROUND { (window + 1).min(MAX_WINDOW) } else { window - window / 16 };
            }
            Some(message) = announcements.next() => {
                let reply = v1::Reply::decode(message.payload).unwrap_or_default();
                if let Some((_, sender)) = reply.key.as_slice().try_into().ok().and_then(|key| waiting.get(&(Key(key), reply.id))) {
                    _ = sender.try_send(reply);
                }
            }
            Some(message) = heartbeats.next() => workers.extend(v1::Heartbeat::decode(message.payload).map(|beat| (beat.worker, (beat.jobs, Instant::now())))),
            _ = census.tick() => {
                workers.retain(|_, (jobs, heard)| *jobs > 0 && heard.elapsed() < 6 * HEARTBEAT);
                floor = SPARE_WINDOW + 2 * workers.values().map(|(jobs, _)| *jobs as usize).sum::<usize>();
                window = if waiting.is_empty() { floor } else { window };
            }
        }
        queue.metrics.workers.set(workers.len() as i64);
    }
}

/// One task's way through JetStream.
struct Errand {
    bus: Arc<Bus>,
    lease: Arc<Lease>,
    key: Key,
    task: v1::Task,
    use_cache: bool,
    replies: mpsc::Receiver<v1::Reply>,
}

impl Errand {
    async fn run(mut self) -> ((Key, u64), u64, Duration) {
        let started = Instant::now();
        if let Some((reply, was_known)) = self.fetch().await
            && let Err(reason) = self.lease.settle(v1::Reply { id: self.task.id, ..reply }, was_known)
        {
            tracing::warn!(reason, "rejected a reply");
            self.lease.lose(self.task.id);
        }
        ((self.key, self.task.timeout_ms.into()), self.task.id, started.elapsed())
    }

    fn holds(&self, decision: &v1::Decision) -> bool {
        decision.confirm(&Vc(self.task.vc.clone())).is_ok()
    }

    async fn known(&self) -> Option<v1::Reply> {
        let decision = if self.use_cache { self.bus.verdict(&self.key).await } else { None };
        decision.filter(|decision| self.holds(decision)).map(|decision| v1::Reply {
            key: self.key.0.into(),
            outcome: Some(Outcome::Decision(decision)),
            ..Default::default()
        })
    }

    /// A reply, and whether it was in the bucket already. `None` once nobody wants it.
    async fn fetch(&mut self) -> Option<(v1::Reply, bool)> {
        // The number of the last message that stood for this task, and whether it was ours.
        let (mut queued, mut is_lost) = ((0, false), true);
        loop {
            if let Some(reply) = self.known().await {
                return Some((reply, queued.0 == 0));
            }
            let mut patience = AUDIT_INTERVAL;
            if is_lost {
                match self.bus.enqueue(&self.key, &self.task, 0, queued.0).await {
                    Ok(receipt) => (queued, is_lost) = (receipt, false),
                    Err(error) => tracing::debug!(%error, "cannot queue a task; trying again"),
                }
                // Another coordinator's message may be long done, and then no announcement will come.
                patience = if is_lost {
                    RETRY_DELAY
                } else if queued.1 {
                    AUDIT_INTERVAL
                } else {
                    RETRY_DELAY
                };
            }
            match tokio::time::timeout(patience, self.replies.recv()).await {
                Ok(Some(reply)) => return Some((self.share(reply).await, false)),
                Ok(None) => break,
                Err(_) => {
                    is_lost = is_lost
                        || self.bus.is_queued(&self.key, self.task.timeout_ms).await.is_ok_and(|is_queued| !is_queued)
                            && self.replies.is_empty()
                }
            }
        }
        if queued.1 {
            self.bus.withdraw(queued.0).await;
        }
        None
    }

    /// Only a coordinator writes to the bucket, and only what it has confirmed.
    async fn share(&self, reply: v1::Reply) -> v1::Reply {
        if let Some(Outcome::Decision(decision)) = &reply.outcome
            && self.use_cache
            && self.holds(decision)
            && let Err(error) = self.bus.store_verdict(&self.key, decision).await
        {
            tracing::debug!(%error, "cannot share a verdict");
        }
        reply
    }
}
