//! How coordinators and workers meet on NATS JetStream. Every name carries the semantics version, so a worker of
//! another version never sees a task.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{self, LastRawMessageErrorKind, RetentionPolicy, Stream};
use async_nats::{ConnectOptions, HeaderMap, ServerAddr, Subscriber, header, jetstream};
use prost::Message as _;
use slh_core::logic::{Key, MAX_VC_BYTES, SEMANTICS_VERSION};

use crate::{Secret, describe_error, v1};

pub use async_nats::jetstream::{AckKind, Message as Delivery};

/// A task that is not marked as in progress for this long goes to another worker.
pub const ACK_WAIT: Duration = Duration::from_secs(4);
pub const HEARTBEAT: Duration = Duration::from_millis(500);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// A cluster that is starting needs this long to elect its leaders.
const SETUP_PATIENCE: Duration = Duration::from_secs(30);
/// What nobody has taken or asked for in this time is dropped; a coordinator that still waits queues it again.
const WORK_LIFETIME: Duration = Duration::from_secs(3600);
const VERDICT_BYTES: i64 = 1 << 30;
/// Room for headers and the fields around a payload.
const ENVELOPE_BYTES: usize = 1024;

pub type Error = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone, Default)]
pub struct Settings {
    /// May hold a user and password, so it is never shown as it is.
    pub urls: Vec<String>,
    pub token: Option<Secret>,
    pub credentials: Option<PathBuf>,
    pub authority: Option<PathBuf>,
    pub certificate_and_key: Option<(PathBuf, PathBuf)>,
    /// Unset means 3 on a cluster and 1 otherwise.
    pub replicas: Option<usize>,
}

#[derive(Clone)]
pub struct Bus {
    client: async_nats::Client,
    context: jetstream::Context,
    work: Stream,
    parts: Stream,
    verdicts: Stream,
    consumer: PullConsumer,
}

fn subject(rest: &str) -> String {
    format!("slh.{SEMANTICS_VERSION}.{rest}")
}

fn verdict_subject(key: impl std::fmt::Display) -> String {
    format!("$KV.SLH_VERDICTS_{SEMANTICS_VERSION}.{key}")
}

fn work_subject(key: &Key, timeout_ms: u32) -> String {
    subject(&format!("work.{key}-{timeout_ms}"))
}

impl Settings {
    /// The client, and the servers as they may be shown.
    async fn connect(&self) -> Result<(async_nats::Client, String), String> {
        let parse = |url: &String| {
            url.parse::<ServerAddr>().map_err(|_| "a NATS address must look like nats://HOST:PORT".to_owned())
        };
        let servers = self.urls.iter().map(parse).collect::<Result<Vec<_>, _>>()?;
        let shown =
            servers.iter().map(|server| format!("{}:{}", server.host(), server.port())).collect::<Vec<_>>().join(", ");
        let mut options = ConnectOptions::new()
            .name("slh")
            .ping_interval(Duration::from_secs(2))
            .connection_timeout(Duration::from_secs(3));
        options = match (servers.first().map(|server| (server.username(), server.password())), &self.token) {
            (Some((Some(user), Some(password))), _) => options.user_and_password(user.into(), password.into()),
            (Some((Some(token), None)), _) => options.token(token.into()),
            (_, Some(token)) => options.token(token.reveal().into()),
            _ => options,
        };
        if let Some(path) = &self.credentials {
            options = options
                .credentials_file(path)
                .await
                .map_err(|error| format!("cannot read the NATS credentials in {}: {error}", path.display()))?;
        }
        if let Some(path) = &self.authority {
            options = options.add_root_certificates(path.clone()).require_tls(true);
        }
        if let Some((certificate, key)) = self.certificate_and_key.clone() {
            options = options.add_client_certificate(certificate, key).require_tls(true);
        }
        let client = options
            .connect(servers)
            .await
            .map_err(|error| format!("cannot connect to NATS at {shown}: {}", describe_error(&error)))?;
        Ok((client, shown))
    }
}

impl Bus {
    /// Connects, and makes the streams if they are not there yet.
    pub async fn connect(settings: &Settings) -> Result<Self, String> {
        let (client, shown) = settings.connect().await?;
        if !client.server_info().jetstream {
            return Err(format!("the NATS server at {shown} has no JetStream; start it with -js"));
        }
        let replicas = settings.replicas.unwrap_or(if client.server_info().cluster.is_some() { 3 } else { 1 });
        let started = Instant::now();
        loop {
            match Self::set_up(client.clone(), replicas).await {
                Ok(bus) => return Ok(bus),
                Err(error) if replicas == 1 || started.elapsed() > SETUP_PATIENCE => {
                    return Err(format!("cannot set up JetStream at {shown} with {replicas} replicas: {error}"));
                }
                Err(_) => tokio::time::sleep(Duration::from_millis(200)).await,
            }
        }
    }

    async fn set_up(client: async_nats::Client, num_replicas: usize) -> Result<Self, Error> {
        let mut context = jetstream::new(client.clone());
        context.set_timeout(REQUEST_TIMEOUT);
        let config = |name: &str, subject: String| stream::Config {
            name: format!("{name}_{SEMANTICS_VERSION}"),
            subjects: vec![subject],
            num_replicas,
            ..Default::default()
        };
        let work = stream::Config {
            retention: RetentionPolicy::WorkQueue,
            max_age: WORK_LIFETIME,
            duplicate_window: Duration::from_secs(30),
            ..config("SLH_WORK", subject("work.*"))
        };
        let parts = stream::Config {
            max_age: 2 * WORK_LIFETIME,
            max_messages_per_subject: 1,
            ..config("SLH_PARTS", subject("part.*.*"))
        };
        // This is what a key-value bucket is. The client's own call for one needs fields that older servers omit.
        let verdicts = stream::Config {
            max_messages_per_subject: 1,
            max_bytes: VERDICT_BYTES,
            allow_direct: true,
            allow_rollup: true,
            ..config("KV_SLH_VERDICTS", verdict_subject(">"))
        };
        let (work, parts, verdicts) = (
            context.get_or_create_stream(work).await?,
            context.get_or_create_stream(parts).await?,
            context.get_or_create_stream(verdicts).await?,
        );
        let consumer = pull::Config {
            durable_name: Some("workers".into()),
            ack_wait: ACK_WAIT,
            max_ack_pending: -1,
            max_waiting: 10_000,
            ..Default::default()
        };
        let consumer = work.get_or_create_consumer("workers", consumer).await?;
        Ok(Self { client, context, work, parts, verdicts, consumer })
    }

    fn room(&self) -> usize {
        self.client.server_info().max_payload.saturating_sub(ENVELOPE_BYTES).max(1)
    }

    /// The shared verdict. It is no more trusted than a worker's reply.
    pub async fn verdict(&self, key: &Key) -> Option<v1::Decision> {
        v1::Decision::decode(self.verdicts.direct_get_last_for_subject(verdict_subject(key)).await.ok()?.payload).ok()
    }

    /// No receipt is awaited: a verdict that is lost is only solved again.
    pub async fn store_verdict(&self, key: &Key, decision: &v1::Decision) -> Result<(), Error> {
        Ok(self.client.publish(verdict_subject(key), decision.encode_to_vec().into()).await?)
    }

    /// Queues a task, unless one with the same `generation` was queued a moment ago. Returns that message's
    /// number, and whether it is this call's.
    pub async fn enqueue(
        &self,
        key: &Key,
        task: &v1::Task,
        losses: u32,
        generation: u64,
    ) -> Result<(u64, bool), Error> {
        let mut queued = v1::QueuedTask { task: Some(task.clone()), key: key.0.into(), parts: 0, losses };
        if task.vc.len() > self.room() {
            for part in task.vc.chunks(self.room()) {
                self.context
                    .publish(subject(&format!("part.{key}.{}", queued.parts)), part.to_vec().into())
                    .await?
                    .await?;
                queued.parts += 1;
            }
            queued.task = Some(v1::Task { vc: Vec::new(), ..*task });
        }
        let mut headers = HeaderMap::new();
        headers.insert(header::NATS_MESSAGE_ID, format!("{key}-{}-{generation}", task.timeout_ms));
        let receipt = self
            .context
            .publish_with_headers(work_subject(key, task.timeout_ms), headers, queued.encode_to_vec().into())
            .await?
            .await?;
        Ok((receipt.sequence, !receipt.duplicate))
    }

    /// Whether the task waits or is being solved.
    pub async fn is_queued(&self, key: &Key, timeout_ms: u32) -> Result<bool, Error> {
        match self.work.get_last_raw_message_by_subject(&work_subject(key, timeout_ms)).await {
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(false),
            found => Ok(found.map(|_| true)?),
        }
    }

    pub async fn withdraw(&self, sequence: u64) {
        _ = self.work.delete_message(sequence).await;
    }

    /// Up to `count` tasks, as they arrive within `patience`.
    pub async fn pull(&self, count: usize, patience: Duration) -> Result<pull::Batch, Error> {
        Ok(self.consumer.batch().max_messages(count).expires(patience).messages().await?)
    }

    /// The task with its VC put together again, its key, and how many workers it has cost so far.
    pub async fn open(&self, delivery: &Delivery) -> Result<(v1::Task, Key, u32), Error> {
        let queued = v1::QueuedTask::decode(delivery.payload.clone())?;
        let (mut task, key) = (queued.task.ok_or("the message holds no task")?, Key(queued.key.as_slice().try_into()?));
        for part in 0..queued.parts {
            task.vc.extend(
                self.parts.get_last_raw_message_by_subject(&subject(&format!("part.{key}.{part}"))).await?.payload,
            );
            if task.vc.len() > MAX_VC_BYTES {
                return Err("the VC is too large".into());
            }
        }
        Ok((task, key, queued.losses.saturating_add(u32::try_from(delivery.info()?.delivered - 1)?)))
    }

    /// Tells every coordinator. The reply's number is the task's time limit, which says who asked.
    pub async fn announce(&self, mut reply: v1::Reply, timeout_ms: u32) -> Result<(), Error> {
        if reply.encoded_len() > self.room() {
            reply.outcome = Some(v1::reply::Outcome::GaveUp(
                "the counterexample is larger than a NATS message; raise the server's max_payload".into(),
            ));
        }
        Ok(self
            .client
            .publish(subject("done"), v1::Reply { id: timeout_ms.into(), ..reply }.encode_to_vec().into())
            .await?)
    }

    pub async fn announcements(&self) -> Result<Subscriber, Error> {
        Ok(self.client.subscribe(subject("done")).await?)
    }

    pub async fn beat(&self, heartbeat: v1::Heartbeat) -> Result<(), Error> {
        Ok(self.client.publish(subject("alive"), heartbeat.encode_to_vec().into()).await?)
    }

    pub async fn heartbeats(&self) -> Result<Subscriber, Error> {
        Ok(self.client.subscribe(subject("alive")).await?)
    }

    pub async fn flush(&self) {
        _ = tokio::time::timeout(REQUEST_TIMEOUT, self.client.flush()).await;
    }
}
