//! The bridge's requests to NATS. Each runs as a task of its own, so that none holds up the replies.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use slh_proto::nats::{BatchName, Bus, Label, Queued, Receipt, Topic};
use slh_proto::v1;

use super::batches::Audit;
use crate::queue::Queue;

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// Of a larger batch, one VC is looked up first. Looking up a quick VC costs as much as solving it.
const ALWAYS_LOOKED_UP: usize = 4;

pub(super) enum Done {
    /// Each task with its verdict in the bucket, and the generation to queue the others under.
    LookedUp(Vec<(Label, Option<v1::Decision>)>, u64),
    Queued(BatchName, Option<Receipt>),
    Audited {
        name: BatchName,
        is_gone: bool,
    },
    Sent,
}

/// Each label comes with whether its askers use the cache.
pub(super) async fn look_up(bus: Bus, labels: Vec<(Label, bool)>, may_sample: bool, generation: u64) -> Done {
    let sample = labels.iter().find(|(_, use_cache)| *use_cache);
    let is_promising = match sample {
        Some((label, _)) if may_sample && labels.len() > ALWAYS_LOOKED_UP => bus.verdict(&label.key).await.is_some(),
        sample => sample.is_some(),
    };
    let bus = &bus;
    let find = |(label, use_cache): (Label, bool)| async move {
        (label, if use_cache && is_promising { bus.verdict(&label.key).await } else { None })
    };
    Done::LookedUp(join_all(labels.into_iter().map(find)).await, generation)
}

pub(super) async fn enqueue(bus: Bus, name: BatchName, tasks: Vec<Queued>, generation: u64) -> Done {
    let labels = Label::write(tasks.iter().map(|task| task.label));
    _ = bus.publish(Topic::Claims, &v1::BatchNotice { name: name.0, labels }).await;
    let receipt = bus.enqueue(name, tasks, generation).await;
    Done::Queued(name, receipt.inspect_err(|error| tracing::debug!(%error, "cannot queue a batch")).ok())
}

pub(super) async fn audit(bus: Bus, Audit { name, cancelled, must_withdraw }: Audit) -> Done {
    if must_withdraw {
        _ = bus.withdraw(name).await;
    }
    if !cancelled.is_empty() {
        _ = bus.publish(Topic::Cancellations, &v1::BatchNotice { name: name.0, labels: Label::write(cancelled) }).await;
    }
    Done::Audited { name, is_gone: matches!(bus.find(name).await, Ok(None)) }
}

/// Sends copies of queued tasks to one worker's spare thread.
pub(super) async fn offer(bus: Bus, worker: u64, tasks: Vec<Queued>) -> Done {
    if let Ok(batch) = bus.pack(BatchName(0), tasks).await {
        _ = bus.publish(Topic::Spare(worker), &batch).await;
    }
    Done::Sent
}

/// Only a coordinator writes to the bucket, and only what it has confirmed.
pub(super) async fn share(bus: Bus, verdicts: Vec<(Label, v1::Decision)>) -> Done {
    for (label, decision) in verdicts {
        if let Err(error) = bus.store_verdict(&label.key, &decision).await {
            tracing::debug!(%error, "cannot share a verdict");
        }
    }
    Done::Sent
}

/// Makes lost streams again, and says so while that fails. The audits then find which batches were lost with them.
pub(crate) async fn keep_streams(queue: Arc<Queue>, bus: Bus) {
    loop {
        tokio::time::sleep(CHECK_INTERVAL).await;
        let outage = bus.repair().await.err().map(|error| format!("NATS does not take tasks: {error}"));
        let was_out = std::mem::replace(&mut *queue.outage.lock(), outage.clone()).is_some();
        match outage {
            Some(outage) if !was_out => tracing::error!("{outage}"),
            None if was_out => tracing::info!("NATS takes tasks again"),
            _ => {}
        }
    }
}
