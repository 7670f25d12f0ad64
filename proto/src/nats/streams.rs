//! The JetStream streams: their names, making them, and checking that they still work.

use std::time::Duration;

use async_nats::jetstream::Context;
use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{Config, RetentionPolicy, Stream};
use slh_core::logic::SEMANTICS_VERSION;

use super::{ACK_WAIT, BatchName, Error};

/// The work queue is this many streams, each of which a cluster can lead from another server.
pub const PARTITIONS: usize = 4;
/// What nobody has taken or asked for in this time is dropped; a coordinator that still waits queues it again.
const WORK_LIFETIME: Duration = Duration::from_secs(3600);
const VERDICT_BYTES: i64 = 1 << 30;
const CONSUMER: &str = "workers";

pub(super) fn subject(rest: &str) -> String {
    format!("slh.{SEMANTICS_VERSION}.{rest}")
}

pub(super) fn verdict_subject(key: impl std::fmt::Display) -> String {
    format!("$KV.SLH_VERDICTS_{SEMANTICS_VERSION}.{key}")
}

impl BatchName {
    pub(super) fn partition(self) -> usize {
        (self.0 % PARTITIONS as u64) as usize
    }

    pub(super) fn subject(self) -> String {
        subject(&format!("batch.{}.{:016x}", self.partition(), self.0))
    }
}

/// Each handle is only a name, so it also serves for a stream that has been made again.
pub(super) struct Streams {
    pub work: Vec<(Stream, PullConsumer)>,
    pub parts: Stream,
    pub verdicts: Stream,
}

impl Streams {
    /// Makes those that are not there.
    pub async fn set_up(context: &Context, num_replicas: usize) -> Result<Self, Error> {
        let config = |name: &str, subject: String| Config {
            name: format!("{name}_{SEMANTICS_VERSION}"),
            subjects: vec![subject],
            num_replicas,
            ..Default::default()
        };
        let mut work = Vec::new();
        for partition in 0..PARTITIONS {
            let batches = Config {
                retention: RetentionPolicy::WorkQueue,
                max_age: WORK_LIFETIME,
                duplicate_window: Duration::from_secs(30),
                ..config(&format!("SLH_BATCHES{partition}"), subject(&format!("batch.{partition}.*")))
            };
            let consumer = pull::Config {
                durable_name: Some(CONSUMER.into()),
                ack_wait: ACK_WAIT,
                max_ack_pending: -1,
                max_waiting: 10_000,
                ..Default::default()
            };
            let stream = context.get_or_create_stream(batches).await?;
            let consumer = stream.get_or_create_consumer(CONSUMER, consumer).await?;
            work.push((stream, consumer));
        }
        let parts = Config {
            max_age: 2 * WORK_LIFETIME,
            max_messages_per_subject: 1,
            ..config("SLH_PARTS", subject("part.*.*"))
        };
        // This is what a key-value bucket is. The client's own call for one needs fields that older servers omit.
        let verdicts = Config {
            max_messages_per_subject: 1,
            max_bytes: VERDICT_BYTES,
            allow_direct: true,
            allow_rollup: true,
            ..config("KV_SLH_VERDICTS", verdict_subject(">"))
        };
        let (parts, verdicts) =
            (context.get_or_create_stream(parts).await?, context.get_or_create_stream(verdicts).await?);
        Ok(Self { work, parts, verdicts })
    }

    /// A server of a cluster still describes a stream that has no leader, though nothing can be queued on it.
    pub fn have_leaders(&self) -> bool {
        let clusters = self
            .work
            .iter()
            .flat_map(|(stream, consumer)| [&stream.cached_info().cluster, &consumer.cached_info().cluster]);
        clusters.flatten().all(|cluster| cluster.leader.is_some() || cluster.replicas.is_empty())
    }
}
