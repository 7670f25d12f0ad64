//! Works from the JetStream queue, taking only as many batches as there is room for.

use std::time::{Duration, Instant};

use futures_util::StreamExt;
use prost::Message as _;
use rustc_hash::FxHashMap;
use slh_proto::nats::{ACK_WAIT, AckKind, BatchName, Bus, Delivery, HEARTBEAT, Label, PARTITIONS, Queued, Topic};
use slh_proto::{MAX_ATTEMPTS, SLICE_MS, too_many_losses, v1};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::pool::{Limits, PATROL_INTERVAL, Pool};

const PULL_PATIENCE: Duration = Duration::from_secs(1);
/// While tasks are slow, one partition gets this long to fill the room before the next is asked too.
const PULL_STAGGER: Duration = Duration::from_millis(5);

/// A message of the work queue. It is acknowledged once each of its tasks is answered, given back or cancelled.
struct Message {
    delivery: Delivery,
    name: BatchName,
    open: usize,
    /// Something could not be sent, so it must be delivered again.
    has_failed: bool,
    marked: Instant,
}

struct Held {
    queued: Queued,
    /// A task for the spare thread has none, since a copy of it stays in the queue.
    message: Option<u64>,
}

enum Pulled {
    Batch(Box<Delivery>, BatchName, Vec<Queued>),
    /// The pull from this partition is over, so another may start.
    End(usize),
}

struct Worker {
    bus: Bus,
    pool: Pool,
    /// The last that was sent.
    heartbeat: v1::Heartbeat,
    messages: FxHashMap<u64, Message>,
    held: FxHashMap<u64, Held>,
    serial: u64,
}

/// Runs until `stop`. The client reconnects by itself, and what is lost meanwhile is delivered again.
pub async fn work_on_nats(bus: Bus, limits: Limits, stop: &CancellationToken) -> Result<(), String> {
    let pool = Pool::start(limits).map_err(|error| format!("cannot start the solver threads: {error}"))?;
    let heartbeat = v1::Heartbeat { worker: fastrand::u64(..), jobs: limits.jobs as u32, ..Default::default() };
    let subscribe = async |topic| bus.subscribe(topic).await.map_err(|error| format!("cannot subscribe: {error}"));
    let mut cancellations = subscribe(Topic::Cancellations).await?;
    let mut offers = subscribe(Topic::Spare(heartbeat.worker)).await?;
    let (messages, held) = Default::default();
    let mut worker = Worker { bus, pool, heartbeat, messages, held, serial: 0 };
    let (sender, mut pulled) = mpsc::unbounded_channel();
    let (mut patrol, mut beat) = (tokio::time::interval(PATROL_INTERVAL), tokio::time::interval(HEARTBEAT));
    let (mut idle_partitions, mut batch_size) = ((0..PARTITIONS).collect::<Vec<_>>(), 1);
    let mut next_pull = tokio::time::Instant::now();
    tracing::info!("connected");
    loop {
        let (window, held) = (worker.pool.window(), worker.messages.values().map(|it| it.open).sum::<usize>());
        // Waiting for half the window to be free keeps the pulls few.
        let has_room = held < window && (held < limits.jobs || 2 * held <= window);
        let may_pull = has_room && !idle_partitions.is_empty() && !worker.holds_suspect();
        if may_pull && next_pull <= tokio::time::Instant::now() {
            let is_slow = window == limits.jobs;
            let count = (window - held).div_ceil(if is_slow { 1 } else { batch_size * PARTITIONS });
            tokio::spawn(pull(worker.bus.clone(), idle_partitions.remove(0), count, sender.clone()));
            next_pull = tokio::time::Instant::now() + if is_slow { PULL_STAGGER } else { Duration::ZERO };
            continue;
        }
        tokio::select! {
            Some(next) = pulled.recv() => match next {
                Pulled::Batch(delivery, name, tasks) => {
                    batch_size = tasks.len().max(1);
                    worker.accept(*delivery, name, tasks).await;
                }
                Pulled::End(partition) => idle_partitions.push(partition),
            },
            () = worker.pool.mail() => worker.send_outbox().await,
            Some(notice) = cancellations.next() => worker.cancel(&notice.payload).await,
            Some(offer) = offers.next() => worker.accept_offer(&offer.payload).await,
            () = tokio::time::sleep_until(next_pull), if may_pull => {}
            _ = patrol.tick() => {
                worker.pool.patrol()?;
                if worker.pool.is_busy() != worker.heartbeat.is_busy {
                    worker.show_life().await;
                }
            }
            _ = beat.tick() => worker.show_life().await,
            () = stop.cancelled() => break,
        }
    }
    worker.pool.cancel(|_| true);
    _ = tokio::time::timeout(ACK_WAIT, async {
        worker.send_outbox().await;
        worker.heartbeat.jobs = 0;
        worker.show_life().await;
        worker.bus.flush().await;
    })
    .await;
    Ok(())
}

async fn pull(bus: Bus, partition: usize, count: usize, sender: mpsc::UnboundedSender<Pulled>) {
    let (started, mut taken) = (Instant::now(), 0);
    if let Ok(mut deliveries) = bus.pull(partition, count, PULL_PATIENCE).await {
        while let Ok(Some(Ok(delivery))) = tokio::time::timeout(2 * PULL_PATIENCE, deliveries.next()).await {
            taken += 1;
            match bus.unpack(&delivery.payload).await {
                Ok((name, tasks)) => _ = sender.send(Pulled::Batch(delivery.into(), name, tasks)),
                Err(error) => {
                    // Whoever waits for it will queue it again.
                    tracing::warn!(%error, "dropped a batch that cannot be read");
                    _ = delivery.ack().await;
                }
            }
        }
    }
    if taken == 0 {
        tokio::time::sleep((PULL_PATIENCE / 5).saturating_sub(started.elapsed())).await;
    }
    _ = sender.send(Pulled::End(partition));
}

impl Worker {
    fn holds_suspect(&self) -> bool {
        self.held.values().any(|held| held.queued.losses > 0)
    }

    fn hold(&mut self, queued: Queued, message: Option<u64>) -> v1::Task {
        self.serial += 1;
        let slice_ms = if message.is_some() { 0 } else { SLICE_MS };
        let task = v1::Task { id: self.serial, slice_ms, ..queued.task.clone() };
        self.held.insert(self.serial, Held { queued, message });
        task
    }

    async fn accept(&mut self, delivery: Delivery, name: BatchName, mut tasks: Vec<Queued>) {
        let earlier_deliveries = delivery.info().map_or(0, |info| u32::try_from(info.delivered - 1).unwrap_or(0));
        tasks.iter_mut().for_each(|task| task.losses = task.losses.saturating_add(earlier_deliveries));
        let has_suspect = tasks.iter().any(|task| task.losses > 0);
        let is_passed_on = match &tasks[..] {
            [] => true,
            [Queued { label, losses, .. }] if *losses >= MAX_ATTEMPTS => {
                let outcome = Some(v1::reply::Outcome::GaveUp(too_many_losses()));
                let reply = v1::Reply { id: label.limits, key: label.key.0.into(), outcome, ..Default::default() };
                self.bus.announce(vec![reply]).await.is_ok()
            }
            // Of the tasks that a lost worker held, each worker runs one at a time, so that the one to blame is found.
            _ if has_suspect && (tasks.len() > 1 || self.holds_suspect()) => {
                let singles = tasks.into_iter().map(|task| give_back(&self.bus, name, vec![task]));
                futures_util::future::join_all(singles).await.into_iter().all(|is_queued| is_queued)
            }
            _ => {
                self.serial += 1;
                let (number, open, marked) = (self.serial, tasks.len(), Instant::now());
                self.messages.insert(number, Message { delivery, name, open, has_failed: false, marked });
                let tasks: Vec<v1::Task> = tasks.into_iter().map(|task| self.hold(task, Some(number))).collect();
                return self.pool.submit(tasks);
            }
        };
        if is_passed_on {
            _ = delivery.ack().await;
        }
    }

    async fn accept_offer(&mut self, payload: &[u8]) {
        let Ok((_, mut tasks)) = self.bus.unpack(payload).await else { return };
        let running = self.running();
        tasks.retain(|task| !running.contains(&task.label));
        let tasks: Vec<v1::Task> = tasks.into_iter().map(|task| self.hold(task, None)).collect();
        self.pool.submit(tasks);
    }

    async fn cancel(&mut self, payload: &[u8]) {
        let notice = v1::BatchNotice::decode(payload).unwrap_or_default();
        let labels: Vec<Label> = Label::read(&notice.labels).collect();
        let is_of_batch = |message| self.messages.get(&message).is_some_and(|it| it.name.0 == notice.name);
        let is_cancelled = |held: &Held| held.message.is_none_or(is_of_batch) && labels.contains(&held.queued.label);
        let cancelled: FxHashMap<u64, Held> = self.held.extract_if(|_, held| is_cancelled(held)).collect();
        if !cancelled.is_empty() {
            self.pool.cancel(|id| cancelled.contains_key(&id));
        }
        for message in cancelled.into_values().filter_map(|held| held.message) {
            self.close(message, 1, true).await;
        }
    }

    /// Counts tasks of a message as dealt with.
    async fn close(&mut self, number: u64, count: usize, is_sent: bool) {
        let Some(message) = self.messages.get_mut(&number) else { return };
        (message.open, message.has_failed) = (message.open - count, message.has_failed || !is_sent);
        if message.open == 0
            && let Some(message) = self.messages.remove(&number)
            && !message.has_failed
        {
            _ = message.delivery.ack().await;
        }
    }

    async fn send_outbox(&mut self) {
        let (outbox, mut replies, mut answered) = (self.pool.take_outbox(), Vec::new(), Vec::new());
        for reply in outbox.replies {
            if let Some(Held { queued, message }) = self.held.remove(&reply.id) {
                replies.push(v1::Reply { id: queued.label.limits, ..reply });
                answered.extend(message);
            }
        }
        let is_sent = self.bus.announce(replies).await.is_ok();
        for message in answered {
            self.close(message, 1, is_sent).await;
        }
        let mut returned: FxHashMap<Option<u64>, Vec<Queued>> = FxHashMap::default();
        for Held { queued, message } in outbox.returned.iter().filter_map(|id| self.held.remove(id)) {
            returned.entry(message).or_default().push(queued);
        }
        let declined = Label::write(returned.remove(&None).into_iter().flatten().map(|task| task.label));
        let overran = Label::write(outbox.overran.iter().filter_map(|id| Some(self.held.remove(id)?.queued.label)));
        if !declined.is_empty() || !overran.is_empty() {
            _ = self.bus.publish(Topic::Results, &v1::Announcement { replies: Vec::new(), overran, declined }).await;
        }
        let requeued = returned.into_iter().filter_map(|(number, tasks)| {
            let (number, name, bus) = (number?, self.messages.get(&number?)?.name, &self.bus);
            Some(async move { (number, tasks.len(), give_back(bus, name, tasks).await) })
        });
        for (number, count, is_sent) in futures_util::future::join_all(requeued).await {
            self.close(number, count, is_sent).await;
        }
    }

    fn running(&self) -> Vec<Label> {
        self.pool.running().iter().filter_map(|id| Some(self.held.get(id)?.queued.label)).collect()
    }

    async fn show_life(&mut self) {
        (self.heartbeat.is_busy, self.heartbeat.running) = (self.pool.is_busy(), Label::write(self.running()));
        _ = self.bus.publish(Topic::Workers, &self.heartbeat).await;
        for message in self.messages.values_mut().filter(|message| message.marked.elapsed() > ACK_WAIT / 4) {
            _ = message.delivery.ack_with(AckKind::Progress).await;
            message.marked = Instant::now();
        }
    }
}

/// A refusal would count as a delivery, and so as a loss. A new message does not.
async fn give_back(bus: &Bus, name: BatchName, tasks: Vec<Queued>) -> bool {
    bus.enqueue(name, tasks, fastrand::u64(..)).await.is_ok()
}
