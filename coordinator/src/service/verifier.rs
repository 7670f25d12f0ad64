//! Clients' calls: files in, reports out, with back-pressure both ways.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::{Stream, StreamExt};
use slh_proto::v1;
use slh_proto::v1::verify_response::Event;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::JoinSet;
use tokio::time::Instant;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::threads::Threads;
use crate::oracle::Run;
use crate::{Counted, Shared, analysis};

/// What one call may have in progress. All calls together share [`crate::SHARED_FILE_SLOTS`] beyond their first file.
const FILES_PER_CALL: usize = 96;
const BYTES_PER_CALL: usize = 4 << 20;
const MAX_CALLS: i64 = 1000;
const MAX_FILES_PER_MESSAGE: usize = 100_000;
const MAX_LINKED_FILES: usize = 20_000;
const MAX_LINKED_BYTES: usize = 512 << 20;
const DEFAULT_WORKER_WAIT_MS: u32 = 30_000;
const NOTICE_AFTER: Duration = Duration::from_secs(1);

type Outgoing = mpsc::Sender<Result<v1::VerifyResponse, Status>>;

pub(crate) struct VerifierService(pub Arc<Shared>);

impl VerifierService {
    fn start(
        &self,
        requests: impl Stream<Item = Result<v1::VerifyRequest, Status>> + Send + Unpin + 'static,
    ) -> Result<ReceiverStream<Result<v1::VerifyResponse, Status>>, Status> {
        let shared = self.0.clone();
        if shared.draining.is_cancelled() {
            return Err(Status::unavailable("the coordinator is shutting down"));
        }
        if shared.queue.metrics.clients.get() >= MAX_CALLS {
            return Err(Status::unavailable(format!("the coordinator already serves its limit of {MAX_CALLS} calls")));
        }
        let counted = Counted::new(&shared.queue.metrics.clients);
        let (outgoing, responses) = mpsc::channel(FILES_PER_CALL);
        tokio::spawn(async move {
            let result = tokio::select! {
                result = serve(&shared, requests, &outgoing) => result,
                () = outgoing.closed() => Ok(()),
                () = shared.stopped.cancelled() => Err(Status::unavailable("the coordinator has shut down")),
            };
            drop(counted);
            if let Err(status) = result {
                _ = outgoing.send(Err(status)).await;
            }
        });
        Ok(ReceiverStream::new(responses))
    }
}

#[tonic::async_trait]
impl v1::verifier_server::Verifier for VerifierService {
    type VerifyStream = ReceiverStream<Result<v1::VerifyResponse, Status>>;

    async fn verify(
        &self,
        request: Request<Streaming<v1::VerifyRequest>>,
    ) -> Result<Response<Self::VerifyStream>, Status> {
        self.start(request.into_inner()).map(Response::new)
    }

    async fn decide(&self, request: Request<v1::DecideRequest>) -> Result<Response<v1::FileReport>, Status> {
        let v1::DecideRequest { options, text } = request.into_inner();
        let files = vec![v1::Source { path: String::new(), language: v1::Language::Vc.into(), text }];
        let mut responses = self.start(futures_util::stream::iter([Ok(v1::VerifyRequest { options, files })]))?;
        while let Some(response) = responses.next().await {
            if let Some(Event::Report(report)) = response?.event {
                return Ok(Response::new(report));
            }
        }
        Err(Status::internal("the call ended without a report"))
    }

    async fn status(&self, _: Request<v1::StatusRequest>) -> Result<Response<v1::StatusResponse>, Status> {
        Ok(Response::new(self.0.status()))
    }
}

/// Dropping this cancels the call's files, and with them the VCs that only they wanted.
async fn serve(
    shared: &Arc<Shared>,
    mut requests: impl Stream<Item = Result<v1::VerifyRequest, Status>> + Unpin,
    outgoing: &Outgoing,
) -> Result<(), Status> {
    let Some(first) = requests.next().await.transpose()? else { return Ok(()) };
    let client = shared.calls.fetch_add(1, Ordering::Relaxed);
    let options = first.options.clone().unwrap_or_default();
    let run = Run::new(shared.queue.clone(), shared.room.clone(), shared.memory.clone(), client, options)
        .map_err(Status::invalid_argument)?;
    let (_over_with_the_call, run) = (run.is_over.clone().drop_guard(), Arc::new(run));
    if let Some(limit) = run.options.run_timeout_ms {
        let (is_over, limit) = (run.is_over.clone(), Duration::from_millis(limit.into()));
        tokio::spawn(async move {
            _ = tokio::time::timeout(limit, is_over.cancelled()).await;
            is_over.cancel();
        });
    }
    let threads = shared
        .threads
        .take(shared.queue.metrics.clients.get() as usize)
        .map_err(|error| Status::unavailable(format!("the coordinator cannot start a thread: {error}")))?;
    if run.options.confirm {
        _ = outgoing.send(Ok(v1::VerifyResponse { event: Some(Event::Accepted(run.options.clone())) })).await;
    }
    let mut files = futures_util::stream::iter([Ok(first)]).chain(requests).flat_map(|request| {
        futures_util::stream::iter(match request {
            Ok(request) if request.files.len() <= MAX_FILES_PER_MESSAGE => request.files.into_iter().map(Ok).collect(),
            Ok(_) => {
                vec![Err(Status::invalid_argument(format!("a message may hold at most {MAX_FILES_PER_MESSAGE} files")))]
            }
            Err(status) => vec![Err(status)],
        })
    });
    if run.options.link {
        return serve_linked(shared, &run, &threads, files, outgoing).await.map(|()| shared.threads.give_back(threads));
    }
    let (mut in_progress, mut bytes, mut count, mut has_more) = (JoinSet::new(), 0, 0, true);
    let mut slot: Option<OwnedSemaphorePermit> = None;
    let watch = watch_for_workers(shared, &run, outgoing);
    tokio::pin!(watch);
    while has_more || !in_progress.is_empty() {
        let has_room = has_more && in_progress.len() < FILES_PER_CALL && bytes < BYTES_PER_CALL;
        // A call's first file needs no slot, so a small job never waits for large ones to finish.
        let may_start = has_room && (in_progress.is_empty() || slot.is_some());
        tokio::select! {
            biased;
            Some(done) = in_progress.join_next() => {
                let (report, size) = done.map_err(|error| Status::internal(error.to_string()))?;
                bytes -= size;
                _ = outgoing.send(Ok(v1::VerifyResponse { event: Some(Event::Report(report)) })).await;
            }
            file = files.next(), if may_start => match file.transpose()? {
                Some(source) => {
                    let (run, slot, size) = (run.clone(), slot.take(), source.text.len());
                    let report = async move {
                        let _slot = slot;
                        (v1::FileReport { index: count, ..analysis::report(&run, source).await }, size)
                    };
                    in_progress.spawn_on(report, &threads.handle);
                    (bytes, count) = (bytes + size, count + 1);
                }
                None => has_more = false,
            },
            permit = shared.file_slots.clone().acquire_owned(), if has_room && !may_start => slot = permit.ok(),
            status = &mut watch => return Err(status),
        }
    }
    shared.threads.give_back(threads);
    tracing::info!(client, files = count, "finished a call");
    Ok(())
}

/// A linked program is held whole, so it has limits of its own.
async fn serve_linked(
    shared: &Shared,
    run: &Arc<Run>,
    threads: &Threads,
    mut files: impl Stream<Item = Result<v1::Source, Status>> + Unpin,
    outgoing: &Outgoing,
) -> Result<(), Status> {
    let (mut sources, mut bytes) = (Vec::new(), 0);
    while let Some(source) = files.next().await.transpose()? {
        bytes += source.text.len() + source.path.len();
        sources.push(source);
        if bytes > MAX_LINKED_BYTES || sources.len() > MAX_LINKED_FILES {
            return Err(Status::invalid_argument(format!(
                "a linked program may have at most {MAX_LINKED_FILES} files and {} MiB after preprocessing",
                MAX_LINKED_BYTES >> 20
            )));
        }
    }
    let mut task = JoinSet::new();
    task.spawn_on(analysis::linked_reports(run.clone(), sources.into()), &threads.handle);
    let reports = tokio::select! {
        Some(reports) = task.join_next() => reports.map_err(|error| Status::internal(error.to_string()))?,
        status = watch_for_workers(shared, run, outgoing) => return Err(status),
    };
    for report in reports {
        _ = outgoing.send(Ok(v1::VerifyResponse { event: Some(Event::Report(report)) })).await;
    }
    Ok(())
}

/// Resolves once the call's VCs have waited too long with no way to a worker.
async fn watch_for_workers(shared: &Shared, run: &Run, outgoing: &Outgoing) -> Status {
    let patience = Duration::from_millis(run.options.worker_wait_ms.unwrap_or(DEFAULT_WORKER_WAIT_MS).into());
    let (seconds, mut last_fine, mut has_told) = (patience.as_secs_f64(), Instant::now(), false);
    loop {
        tokio::time::sleep(Duration::from_millis(100)).await;
        let outage = shared.queue.outage.lock().clone();
        if outage.is_none() && shared.queue.metrics.workers.get() > 0 || !run.waits_for_workers() {
            (last_fine, has_told) = (Instant::now(), false);
        } else if last_fine.elapsed() > patience {
            return Status::failed_precondition(match outage {
                Some(outage) => format!("{outage}; gave up after {seconds} s"),
                None => format!("no worker connected within {seconds} s"),
            });
        } else if last_fine.elapsed() > NOTICE_AFTER && !std::mem::replace(&mut has_told, true) {
            let notice = match outage {
                Some(outage) => format!("{outage}; waiting up to {seconds} s"),
                None => format!("no worker is connected; waiting up to {seconds} s for one"),
            };
            _ = outgoing.try_send(Ok(v1::VerifyResponse { event: Some(Event::Notice(notice)) }));
        }
    }
}
