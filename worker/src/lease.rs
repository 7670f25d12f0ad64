//! Works for one coordinator over gRPC, and comes back when the connection breaks.

use std::time::{Duration, Instant};

use slh_core::logic::SEMANTICS_VERSION;
use slh_proto::v1::workers_client::WorkersClient;
use slh_proto::{Connection, MAX_MESSAGE_BYTES, v1};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use crate::pool::{Limits, PATROL_INTERVAL, Pool};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(3);

/// Runs until `stop`, or until the coordinator refuses this worker for good.
pub async fn work_for_coordinator(
    connection: &Connection,
    limits: Limits,
    stop: &CancellationToken,
) -> Result<(), String> {
    let pool = Pool::start(limits).map_err(|error| format!("cannot start the solver threads: {error}"))?;
    let mut delay = FIRST_RETRY;
    loop {
        let started = Instant::now();
        let Err(status) = lease(connection, &pool, stop).await else { return Ok(()) };
        pool.cancel(|_| true);
        pool.take_outbox();
        match status.code() {
            Code::Unauthenticated | Code::PermissionDenied | Code::FailedPrecondition | Code::Unimplemented => {
                return Err(format!("the coordinator at {} refused this worker: {}", connection.url, status.message()));
            }
            Code::DataLoss => return Err(status.message().into()),
            _ => tracing::warn!(coordinator = connection.url, reason = status.message(), "no connection; trying again"),
        }
        delay = if started.elapsed() > 2 * LAST_RETRY { FIRST_RETRY } else { (2 * delay).min(LAST_RETRY) };
        // The jitter keeps a farm's workers from all coming back at the same instant.
        if stop.run_until_cancelled(tokio::time::sleep(delay.mul_f64(0.5 + fastrand::f64() / 2.0))).await.is_none() {
            return Ok(());
        }
    }
}

async fn lease(connection: &Connection, pool: &Pool, stop: &CancellationToken) -> Result<(), Status> {
    let (outgoing, messages) = mpsc::unbounded_channel();
    let report = |window: usize| {
        let outbox = pool.take_outbox();
        let message = v1::WorkerMessage {
            semantics_version: SEMANTICS_VERSION,
            window: window as u32,
            replies: outbox.replies,
            returned: outbox.returned,
            spare_window: if window == 0 { 0 } else { pool.spare_window() as u32 },
            overran: outbox.overran,
        };
        outgoing.send(message).map(|()| Instant::now()).map_err(|_| Status::unavailable("the stream was closed"))
    };
    let mut last_report = report(pool.window())?;
    let open = async {
        let mut client = WorkersClient::new(connection.open().await?).max_decoding_message_size(MAX_MESSAGE_BYTES);
        client.lease(UnboundedReceiverStream::new(messages)).await
    };
    let Some(response) = stop.run_until_cancelled(open).await else { return Ok(()) };
    let mut incoming = response?.into_inner();
    tracing::info!(coordinator = connection.url, "connected");
    let (mut patrol, mut heartbeat) = (tokio::time::interval(PATROL_INTERVAL), Duration::from_secs(1));
    patrol.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            message = incoming.message() => {
                let message = message?.ok_or_else(|| Status::unavailable("the coordinator closed the stream"))?;
                if message.heartbeat_ms > 0 {
                    heartbeat = Duration::from_millis(message.heartbeat_ms.into());
                }
                pool.submit(message.tasks);
                if !message.cancelled.is_empty() {
                    pool.cancel(|id| message.cancelled.contains(&id));
                }
            }
            () = pool.mail() => last_report = report(pool.window())?,
            _ = patrol.tick() => {
                pool.patrol().map_err(Status::data_loss)?;
                if last_report.elapsed() >= heartbeat {
                    last_report = report(pool.window())?;
                }
            }
            () = stop.cancelled() => break,
        }
    }
    // Tasks that are given back do not count against their VCs, as those of a lost worker do.
    pool.cancel(|_| true);
    report(0)?;
    drop(outgoing);
    let closed = async { while let Ok(Some(_)) = incoming.message().await {} };
    _ = tokio::time::timeout(Duration::from_secs(1), closed).await;
    Ok(())
}
