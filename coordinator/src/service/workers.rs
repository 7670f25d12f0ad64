//! Leases over gRPC.

use std::sync::Arc;
use std::time::Duration;

use slh_core::logic::SEMANTICS_VERSION;
use slh_proto::{SPARE_WINDOW, v1};
use tokio::sync::mpsc;
use tokio::time::Instant;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use crate::Shared;
use crate::queue::Lease;

const MAX_WINDOW: usize = 4096;
/// How long past a task's time limit a worker that still sends heartbeats may keep silent about it.
const ANSWER_GRACE: Duration = Duration::from_secs(5);

type Outgoing = mpsc::UnboundedSender<Result<v1::CoordinatorMessage, Status>>;

pub(crate) struct WorkerService(pub Arc<Shared>);

#[tonic::async_trait]
impl v1::workers_server::Workers for WorkerService {
    type LeaseStream = UnboundedReceiverStream<Result<v1::CoordinatorMessage, Status>>;

    async fn lease(
        &self,
        request: Request<Streaming<v1::WorkerMessage>>,
    ) -> Result<Response<Self::LeaseStream>, Status> {
        let (peer, shared) = (request.remote_addr(), self.0.clone());
        if shared.uses_nats {
            return Err(Status::failed_precondition("this coordinator queues on NATS; start workers with --nats"));
        }
        // The window bounds what can pile up in this channel.
        let (outgoing, messages) = mpsc::unbounded_channel();
        tokio::spawn(async move {
            let serving = serve(&shared, request.into_inner(), &outgoing);
            match shared.stopped.run_until_cancelled(serving).await {
                Some(Err(status)) if !shared.stopped.is_cancelled() => {
                    tracing::warn!(?peer, reason = status.message(), "lost a worker");
                    _ = outgoing.send(Err(status));
                }
                _ => tracing::info!(?peer, "a worker left"),
            }
        });
        Ok(Response::new(UnboundedReceiverStream::new(messages)))
    }
}

async fn serve(shared: &Shared, mut incoming: Streaming<v1::WorkerMessage>, outgoing: &Outgoing) -> Result<(), Status> {
    let silent = || Status::deadline_exceeded("the worker missed its heartbeats");
    let Some(hello) = tokio::time::timeout(shared.lease_timeout, incoming.message()).await.map_err(|_| silent())??
    else {
        return Ok(());
    };
    if hello.semantics_version != SEMANTICS_VERSION {
        let message = format!(
            "the worker has semantics version {}, the coordinator {SEMANTICS_VERSION}",
            hello.semantics_version
        );
        return Err(Status::failed_precondition(message));
    }
    let heartbeat_ms = (shared.lease_timeout.as_millis() / 5).clamp(1, 1000) as u32;
    _ = outgoing.send(Ok(v1::CoordinatorMessage { heartbeat_ms, ..Default::default() }));
    tracing::info!("a worker joined");
    let (lease, _counted) = (shared.queue.lease(), crate::Counted::new(&shared.queue.metrics.workers));
    let (mut window, mut heard, mut answered, mut longest_task) =
        (hello.window, Instant::now(), Instant::now(), Duration::ZERO);
    let mut spare_window = hello.spare_window;
    loop {
        if lease.held() == 0 {
            (answered, longest_task) = (Instant::now(), Duration::ZERO);
        }
        longest_task = longest_task.max(send_orders(&lease, window, spare_window, outgoing));
        tokio::select! {
            biased;
            message = incoming.message() => {
                let Some(message) = message? else { return Ok(()) };
                (window, spare_window, heard) = (message.window, message.spare_window, Instant::now());
                let held = lease.held();
                message.overran.iter().for_each(|&task| lease.note_overrun(task));
                message.returned.into_iter().chain(message.overran).for_each(|task| lease.give_back(task));
                for reply in message.replies {
                    lease.accept_reply(reply, false).map_err(Status::invalid_argument)?;
                }
                if lease.held() < held {
                    answered = heard;
                } else if held > 0 && answered.elapsed() > longest_task + shared.lease_timeout + ANSWER_GRACE {
                    return Err(Status::deadline_exceeded("the worker does not answer its tasks"));
                }
            }
            () = lease.changed() => {}
            () = tokio::time::sleep_until(heard + shared.lease_timeout) => return Err(silent()),
        }
    }
}

/// Returns the longest time limit among the tasks sent.
fn send_orders(lease: &Lease, window: u32, spare_window: u32, outgoing: &Outgoing) -> Duration {
    let orders = lease.take(MAX_WINDOW.min(window as usize), SPARE_WINDOW.min(spare_window as usize));
    let tasks: Vec<v1::Task> = orders.tasks.into_iter().map(|order| order.task).collect();
    let longest = tasks.iter().map(|task| task.timeout_ms).max();
    if longest.is_some() || !orders.cancelled.is_empty() {
        _ = outgoing.send(Ok(v1::CoordinatorMessage { tasks, cancelled: orders.cancelled, heartbeat_ms: 0 }));
    }
    Duration::from_millis(longest.unwrap_or(0).into())
}
