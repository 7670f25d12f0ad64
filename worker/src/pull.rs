//! Works from the JetStream queue, taking only as many tasks as there is room for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use rustc_hash::FxHashMap;
use slh_core::logic::Key;
use slh_proto::nats::{ACK_WAIT, AckKind, Bus, Delivery, HEARTBEAT};
use slh_proto::{MAX_ATTEMPTS, too_many_losses, v1};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::pool::{Limits, PATROL_INTERVAL, Pool};

const PULL_PATIENCE: Duration = Duration::from_secs(1);

struct Held {
    delivery: Delivery,
    task: v1::Task,
    key: Key,
    losses: u32,
    marked: Instant,
}

enum Pulled {
    Task(Box<Held>),
    /// The pull is over, so another may start.
    End,
}

struct Worker {
    bus: Arc<Bus>,
    pool: Pool,
    held: FxHashMap<u64, Box<Held>>,
    serial: u64,
}

/// Runs until `stop`. The client reconnects by itself, and what is lost meanwhile is delivered again.
pub async fn work_on_nats(bus: Bus, limits: Limits, stop: &CancellationToken) -> Result<(), String> {
    let pool = Pool::start(limits).map_err(|error| format!("cannot start the solver threads: {error}"))?;
    let mut worker = Worker { bus: Arc::new(bus), pool, held: FxHashMap::default(), serial: 0 };
    let (sender, mut pulled) = mpsc::unbounded_channel();
    let (mut patrol, mut beat) = (tokio::time::interval(PATROL_INTERVAL), tokio::time::interval(HEARTBEAT));
    let (heartbeat, mut is_pulling) = (v1::Heartbeat { worker: fastrand::u64(..), jobs: limits.jobs as u32 }, false);
    tracing::info!("connected");
    loop {
        let (window, held) = (worker.pool.window(), worker.held.len());
        // Waiting for half the window to be free keeps the batches large.
        if !is_pulling && held < window && (held < limits.jobs || 2 * held <= window) && !worker.holds_suspect() {
            tokio::spawn(pull(worker.bus.clone(), window - held, sender.clone()));
            is_pulling = true;
        }
        tokio::select! {
            Some(next) = pulled.recv() => match next {
                Pulled::Task(held) => worker.accept(held).await,
                Pulled::End => is_pulling = false,
            },
            () = worker.pool.mail() => worker.send_outbox().await,
            _ = patrol.tick() => worker.pool.patrol()?,
            _ = beat.tick() => worker.show_life(heartbeat).await,
            () = stop.cancelled() => break,
        }
    }
    worker.pool.cancel(|_| true);
    _ = tokio::time::timeout(ACK_WAIT, async {
        worker.send_outbox().await;
        _ = worker.bus.beat(v1::Heartbeat { jobs: 0, ..heartbeat }).await;
        worker.bus.flush().await;
    })
    .await;
    Ok(())
}

async fn pull(bus: Arc<Bus>, count: usize, sender: mpsc::UnboundedSender<Pulled>) {
    let (started, mut taken) = (Instant::now(), 0);
    if let Ok(mut batch) = bus.pull(count, PULL_PATIENCE).await {
        while let Ok(Some(Ok(delivery))) = tokio::time::timeout(2 * PULL_PATIENCE, batch.next()).await {
            taken += 1;
            match bus.open(&delivery).await {
                Ok((task, key, losses)) => {
                    _ = sender.send(Pulled::Task(Held { delivery, task, key, losses, marked: Instant::now() }.into()))
                }
                Err(error) => {
                    // Whoever waits for it will queue it again.
                    tracing::warn!(%error, "dropped a task that cannot be read");
                    _ = delivery.ack().await;
                }
            }
        }
    }
    if taken == 0 {
        tokio::time::sleep((PULL_PATIENCE / 5).saturating_sub(started.elapsed())).await;
    }
    _ = sender.send(Pulled::End);
}

impl Worker {
    fn holds_suspect(&self) -> bool {
        self.held.values().any(|held| held.losses > 0)
    }

    async fn accept(&mut self, held: Box<Held>) {
        if held.losses >= MAX_ATTEMPTS {
            let reply = v1::Reply {
                key: held.key.0.into(),
                outcome: Some(v1::reply::Outcome::GaveUp(too_many_losses())),
                ..Default::default()
            };
            return self.finish(&held, reply).await;
        }
        // Of the tasks that a lost worker held, each worker runs one at a time, so that the one to blame is found.
        if held.losses > 0 && self.holds_suspect() {
            return self.give_back(held).await;
        }
        self.serial += 1;
        self.pool.submit([v1::Task { id: self.serial, ..held.task.clone() }]);
        self.held.insert(self.serial, held);
    }

    async fn finish(&self, held: &Held, reply: v1::Reply) {
        if self.bus.announce(reply, held.task.timeout_ms).await.is_ok() {
            _ = held.delivery.ack().await;
        }
    }

    /// A refusal would count as a delivery, and so as a loss. A new message does not.
    async fn give_back(&self, held: Box<Held>) {
        if self.bus.enqueue(&held.key, &held.task, held.losses, fastrand::u64(..)).await.is_ok() {
            _ = held.delivery.ack().await;
        }
    }

    async fn send_outbox(&mut self) {
        let outbox = self.pool.take_outbox();
        for reply in outbox.replies {
            if let Some(held) = self.held.remove(&reply.id) {
                self.finish(&held, reply).await;
            }
        }
        let returned: Vec<_> = outbox.returned.iter().filter_map(|id| self.held.remove(id)).collect();
        futures_util::future::join_all(returned.into_iter().map(|held| self.give_back(held))).await;
    }

    async fn show_life(&mut self, heartbeat: v1::Heartbeat) {
        _ = self.bus.beat(heartbeat).await;
        for held in self.held.values_mut().filter(|held| held.marked.elapsed() > ACK_WAIT / 4) {
            _ = held.delivery.ack_with(AckKind::Progress).await;
            held.marked = Instant::now();
        }
    }
}
