//! How coordinators and workers meet on NATS JetStream. Every name carries the semantics version, so a worker of
//! another version never sees a task.

mod label;
mod settings;
mod streams;

pub use async_nats::Subscriber;
pub use async_nats::jetstream::{AckKind, Message as Delivery};
pub use label::{BatchName, Label, Queued};
pub use settings::Settings;
pub use streams::PARTITIONS;

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::jetstream::consumer::pull;
use async_nats::jetstream::stream::LastRawMessageErrorKind;
use async_nats::{HeaderMap, header, jetstream};
use prost::Message;
use slh_core::logic::{Key, MAX_VC_BYTES};

use crate::v1;
use streams::{Streams, subject, verdict_subject};

/// A batch that is not marked as in progress for this long goes to another worker.
pub const ACK_WAIT: Duration = Duration::from_secs(4);
pub const HEARTBEAT: Duration = Duration::from_millis(500);
pub const MAX_BATCH_TASKS: usize = 64;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// A cluster that is starting needs this long to elect its leaders.
const SETUP_PATIENCE: Duration = Duration::from_secs(30);
/// Room for headers, and for the fields around the VCs or replies of one message.
const ENVELOPE_BYTES: usize = 1024 + 96 * MAX_BATCH_TASKS;

pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// The messages that are not stored. Each can be lost, which costs only time.
#[derive(Clone, Copy)]
pub enum Topic {
    /// [`v1::Announcement`]
    Results,
    /// [`v1::Heartbeat`]
    Workers,
    /// [`v1::BatchNotice`], which saves other coordinators from queueing the same VCs.
    Claims,
    /// [`v1::BatchNotice`]
    Cancellations,
    /// [`v1::Batch`], for the spare thread of the worker with this number.
    Spare(u64),
}

impl Topic {
    fn subject(self) -> String {
        match self {
            Self::Results => subject("results"),
            Self::Workers => subject("workers"),
            Self::Claims => subject("claims"),
            Self::Cancellations => subject("cancellations"),
            Self::Spare(worker) => subject(&format!("spare.{worker}")),
        }
    }
}

/// Where a batch lies in its stream.
#[derive(Clone, Copy)]
pub struct Receipt {
    pub sequence: u64,
    /// The same batch was queued a moment ago, so this one was dropped.
    pub is_duplicate: bool,
}

#[derive(Clone)]
pub struct Bus {
    client: async_nats::Client,
    context: jetstream::Context,
    streams: Arc<Streams>,
    replicas: usize,
    /// The bytes of VCs or replies that fit into one message.
    pub room: usize,
}

impl Bus {
    /// Connects, and makes the streams if they are not there yet.
    pub async fn connect(settings: &Settings) -> Result<Self, String> {
        let (client, shown) = settings.connect().await?;
        let server = client.server_info();
        if !server.jetstream {
            return Err(format!("the NATS server at {shown} has no JetStream; start it with -js"));
        }
        let replicas = settings.replicas.unwrap_or(if server.cluster.is_some() { 3 } else { 1 });
        let room = server.max_payload.saturating_sub(ENVELOPE_BYTES).max(server.max_payload / 2);
        let (mut context, started) = (jetstream::new(client.clone()), Instant::now());
        context.set_timeout(REQUEST_TIMEOUT);
        loop {
            match Streams::set_up(&context, replicas).await {
                Ok(streams) => return Ok(Self { client, context, streams: streams.into(), replicas, room }),
                Err(error) if replicas == 1 || started.elapsed() > SETUP_PATIENCE => {
                    return Err(format!("cannot set up JetStream at {shown} with {replicas} replicas: {error}"));
                }
                Err(_) => tokio::time::sleep(Duration::from_millis(200)).await,
            }
        }
    }

    /// Makes again the streams that the servers have lost. An error means that no task can be queued.
    pub async fn repair(&self) -> Result<(), Error> {
        if self.client.connection_state() != async_nats::connection::State::Connected {
            return Err("there is no connection".into());
        }
        let streams = Streams::set_up(&self.context, self.replicas).await?;
        if streams.have_leaders() { Ok(()) } else { Err("the cluster has no quorum".into()) }
    }

    /// The shared verdict. It is no more trusted than a worker's reply.
    pub async fn verdict(&self, key: &Key) -> Option<v1::Decision> {
        let stored = self.streams.verdicts.direct_get_last_for_subject(verdict_subject(key)).await.ok()?;
        v1::Decision::decode(stored.payload).ok()
    }

    /// No receipt is awaited: a verdict that is lost is only solved again.
    pub async fn store_verdict(&self, key: &Key, decision: &v1::Decision) -> Result<(), Error> {
        Ok(self.client.publish(verdict_subject(key), decision.encode_to_vec().into()).await?)
    }

    /// A VC that is too large for a message is stored apart. The others must fit into one together.
    pub async fn pack(&self, name: BatchName, tasks: Vec<Queued>) -> Result<v1::Batch, Error> {
        let mut batch = v1::Batch { name: name.0, tasks: Vec::with_capacity(tasks.len()) };
        for Queued { label: Label { key, limits }, mut task, losses } in tasks {
            let mut parts = 0;
            if task.vc.len() > self.room {
                for part in std::mem::take(&mut task.vc).chunks(self.room) {
                    self.context.publish(subject(&format!("part.{key}.{parts}")), part.to_vec().into()).await?.await?;
                    parts += 1;
                }
            }
            let task = Some(v1::Task { id: limits, ..task });
            batch.tasks.push(v1::QueuedTask { task, key: key.0.into(), parts, losses });
        }
        Ok(batch)
    }

    pub async fn unpack(&self, payload: &[u8]) -> Result<(BatchName, Vec<Queued>), Error> {
        let (batch, mut tasks) = (v1::Batch::decode(payload)?, Vec::new());
        for v1::QueuedTask { task, key, parts, losses } in batch.tasks {
            let (mut task, key) = (task.ok_or("the message holds no task")?, Key(key.as_slice().try_into()?));
            for part in 0..parts {
                let subject = subject(&format!("part.{key}.{part}"));
                task.vc.extend(self.streams.parts.get_last_raw_message_by_subject(&subject).await?.payload);
                if task.vc.len() > MAX_VC_BYTES {
                    return Err("the VC is too large".into());
                }
            }
            tasks.push(Queued { label: Label::new(key, &task), task, losses });
        }
        Ok((BatchName(batch.name), tasks))
    }

    /// Queues a batch, unless one with the same name and `generation` was queued a moment ago.
    pub async fn enqueue(&self, name: BatchName, tasks: Vec<Queued>, generation: u64) -> Result<Receipt, Error> {
        let (mut headers, payload) = (HeaderMap::new(), self.pack(name, tasks).await?.encode_to_vec());
        headers.insert(header::NATS_MESSAGE_ID, format!("{:x}-{generation:x}", name.0));
        let receipt = self.context.publish_with_headers(name.subject(), headers, payload.into()).await?.await?;
        Ok(Receipt { sequence: receipt.sequence, is_duplicate: receipt.duplicate })
    }

    /// Where the batch lies, if any of its tasks waits or is being solved.
    pub async fn find(&self, name: BatchName) -> Result<Option<u64>, Error> {
        match self.streams.work[name.partition()].0.get_last_raw_message_by_subject(&name.subject()).await {
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            found => Ok(Some(found?.sequence)),
        }
    }

    /// A batch may have become one message for each of its tasks.
    pub async fn withdraw(&self, name: BatchName) -> Result<(), Error> {
        for _ in 0..MAX_BATCH_TASKS {
            let Some(sequence) = self.find(name).await? else { break };
            self.streams.work[name.partition()].0.delete_message(sequence).await?;
        }
        Ok(())
    }

    /// Up to `count` batches, as they arrive within `patience`.
    pub async fn pull(&self, partition: usize, count: usize, patience: Duration) -> Result<pull::Batch, Error> {
        Ok(self.streams.work[partition].1.batch().max_messages(count).expires(patience).messages().await?)
    }

    pub async fn publish(&self, topic: Topic, message: &impl Message) -> Result<(), Error> {
        Ok(self.client.publish(topic.subject(), message.encode_to_vec().into()).await?)
    }

    pub async fn subscribe(&self, topic: Topic) -> Result<Subscriber, Error> {
        Ok(self.client.subscribe(topic.subject()).await?)
    }

    /// Tells every coordinator, in as few messages as will hold the replies.
    pub async fn announce(&self, replies: Vec<v1::Reply>) -> Result<(), Error> {
        let (mut message, mut bytes) = (v1::Announcement::default(), 0);
        for mut reply in replies {
            if reply.encoded_len() > self.room {
                let reason = "the counterexample is larger than a NATS message; raise the server's max_payload";
                reply.outcome = Some(v1::reply::Outcome::GaveUp(reason.into()));
            }
            let size = reply.encoded_len();
            if bytes + size > self.room || message.replies.len() == MAX_BATCH_TASKS {
                self.publish(Topic::Results, &std::mem::take(&mut message)).await?;
                bytes = 0;
            }
            bytes += size;
            message.replies.push(reply);
        }
        if message.replies.is_empty() { Ok(()) } else { self.publish(Topic::Results, &message).await }
    }

    pub async fn flush(&self) {
        _ = tokio::time::timeout(REQUEST_TIMEOUT, self.client.flush()).await;
    }
}
