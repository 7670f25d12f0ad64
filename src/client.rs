//! Sends files to a coordinator and collects the reports, starting again with what is left if the connection breaks.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use futures_util::{Stream, StreamExt};
use slh_proto::v1::verifier_client::VerifierClient;
use slh_proto::v1::verify_response::Event;
use slh_proto::{BATCH_BYTES, Connection, MAX_MESSAGE_BYTES, describe_error, v1};
use tokio::sync::mpsc;
use tonic::{Code, Status, Streaming};

use crate::args::Engine;
use crate::embedded::Embedded;
use crate::exit::{Failure, Result};
use crate::input::{Input, Language, Loaded, Loader, Origin, Written};
use crate::report::FileResult;

/// A coordinator that has never answered is more likely a wrong address than a restart.
const FIRST_CONTACT_PATIENCE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// After `--run-timeout`, the coordinator has this long to say what it knows by then.
const REPORT_GRACE: Duration = Duration::from_secs(2);
/// Files that need no preprocessor are read this many at a time.
const FILES_PER_READ: usize = 32;

pub struct Client {
    connections: VecDeque<Connection>,
    embedded: Option<Embedded>,
    patience: Duration,
    run_timeout: Option<Duration>,
    /// When the run began.
    pub started: Instant,
    readers: usize,
}

/// What has been sent in one call, by its position there: the input's index, and the file as written.
type Sent = Arc<Mutex<Vec<Option<(usize, Written)>>>>;

impl Client {
    pub async fn start(engine: &Engine) -> Result<Self> {
        let started = Instant::now();
        let (mut connections, mut embedded) = (VecDeque::new(), None);
        if engine.server.is_empty() {
            connections.push_back(embedded.insert(Embedded::start(engine).await?).connection.clone());
        } else {
            let credentials = engine.remote.credentials("SLH_CLIENT_TOKEN")?;
            for address in &engine.server {
                connections.push_back(Connection::new(address, &credentials).map_err(Failure::usage)?);
            }
        }
        Ok(Self {
            connections,
            embedded,
            patience: engine.wait,
            run_timeout: engine.run_timeout,
            started,
            readers: engine.jobs() + 1,
        })
    }

    pub async fn stop(self) {
        if let Some(embedded) = self.embedded {
            embedded.stop().await;
        }
    }

    /// Calls `deliver` once for each input, with its index, unless the service fails first.
    pub async fn verify(
        &mut self,
        inputs: &[Input],
        loader: &Arc<Loader>,
        options: v1::Options,
        mut deliver: impl FnMut(usize, FileResult),
    ) -> Result<()> {
        let (mut is_done, limit) =
            (vec![false; inputs.len()], self.run_timeout.map(|limit| limit.saturating_sub(self.started.elapsed())));
        let attempts = self.attempt_until_done(inputs, loader, options, &mut is_done, &mut deliver);
        let Some(limit) = limit else { return attempts.await };
        tokio::time::timeout(limit + REPORT_GRACE, attempts).await.unwrap_or_else(|_| {
            for (index, input) in inputs.iter().enumerate().filter(|(index, _)| !is_done[*index]) {
                deliver(index, FileResult::unverified(&input.path, slh_proto::RUN_TIMED_OUT));
            }
            Ok(())
        })
    }

    async fn attempt_until_done(
        &mut self,
        inputs: &[Input],
        loader: &Arc<Loader>,
        mut options: v1::Options,
        is_done: &mut [bool],
        deliver: &mut impl FnMut(usize, FileResult),
    ) -> Result<()> {
        options.confirm = options.link
            || options.infer_requires
            || options.require_cleanup_of_locals
            || options.file_timeout_ms.is_some()
            || options.write_harnesses
            || !options.entries.is_empty();
        let deadline = self.run_timeout.map(|limit| self.started + limit);
        let (mut last_contact, mut patience, mut pause) =
            (Instant::now(), self.patience.min(FIRST_CONTACT_PATIENCE), Duration::from_millis(25));
        for attempt in 1.. {
            options.run_timeout_ms = deadline.map(|at| at.saturating_duration_since(Instant::now()).as_millis() as u32);
            let open: Vec<(usize, Input)> =
                inputs.iter().cloned().enumerate().filter(|(index, _)| !is_done[*index]).collect();
            let (connection, mut answered_at, count) = (&self.connections[0], None, open.len());
            let mut finish = |index: usize, result| {
                is_done[index] = true;
                deliver(index, result);
            };
            let outcome = match options.link {
                true => self.call_linked(connection, open, loader, &options, &mut finish, &mut answered_at).await,
                false => self.call(connection, open, loader, &options, &mut finish, &mut answered_at).await,
            };
            let Err(status) = outcome else { break };
            let reason = std::error::Error::source(&status).map_or(status.message().to_owned(), describe_error);
            if !matches!(
                status.code(),
                Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal | Code::DeadlineExceeded
            ) {
                return Err(Failure::service(format!(
                    "the coordinator at {} refused the call: {reason}",
                    connection.url
                )));
            }
            // A call that breaks again and again without a single report does not earn more patience.
            let progressed = is_done.iter().filter(|&&done| !done).count() < count;
            if answered_at.is_some_and(|answered: Instant| {
                progressed || attempt <= self.connections.len() || answered.elapsed() > self.patience
            }) {
                tracing::warn!(
                    "lost the coordinator at {}: {reason}; trying again for up to {} s",
                    connection.url,
                    self.patience.as_secs_f64()
                );
                (last_contact, patience) = (Instant::now(), self.patience);
            }
            if attempt % self.connections.len() == 0 {
                if last_contact.elapsed() > patience {
                    return Err(Failure::service(format!(
                        "cannot reach the coordinator at {}: {reason}",
                        connection.url
                    )));
                }
                tokio::time::sleep(pause).await;
                pause = (2 * pause).min(LONGEST_PAUSE);
            }
            self.connections.rotate_left(1);
        }
        Ok(())
    }

    async fn call(
        &self,
        connection: &Connection,
        inputs: Vec<(usize, Input)>,
        loader: &Arc<Loader>,
        options: &v1::Options,
        finish: &mut impl FnMut(usize, FileResult),
        answered_at: &mut Option<Instant>,
    ) -> std::result::Result<(), Status> {
        let mut client = VerifierClient::new(connection.open().await?).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let (sent, (reject, mut rejected), mut outstanding) =
            (Sent::default(), mpsc::unbounded_channel(), inputs.len());
        let requests = requests(load(inputs, loader.clone(), self.readers), options.clone(), sent.clone(), reject);
        let mut responses = client.verify(requests).await?.into_inner();
        *answered_at = Some(Instant::now());
        let mut is_confirmed = !options.confirm;
        while outstanding > 0 {
            let (index, result) = tokio::select! {
                biased;
                Some(rejection) = rejected.recv() => rejection,
                report = next_report(&mut responses, options, &mut is_confirmed) => match report? {
                    Some(report) => {
                        let mut sent = sent.lock().unwrap_or_else(PoisonError::into_inner);
                        let Some((index, written)) = sent.get_mut(report.index as usize).and_then(Option::take) else { continue };
                        (index, FileResult::new(report, written))
                    }
                    None => rejected.try_recv().map_err(|_| Status::unavailable("the call ended early"))?,
                },
            };
            finish(index, result);
            outstanding -= 1;
        }
        Ok(())
    }

    /// A linked program is sent whole or not at all, and no report is used until all have come.
    async fn call_linked(
        &self,
        connection: &Connection,
        inputs: Vec<(usize, Input)>,
        loader: &Arc<Loader>,
        options: &v1::Options,
        finish: &mut impl FnMut(usize, FileResult),
        answered_at: &mut Option<Instant>,
    ) -> std::result::Result<(), Status> {
        let mut client = VerifierClient::new(connection.open().await?).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let (count, loaded) = (inputs.len(), load(inputs, loader.clone(), self.readers).concat().await);
        if loaded.len() < count || loaded.iter().any(|file| file.2.source.is_err()) {
            for (index, input, Loaded { written, source }) in loaded {
                finish(
                    index,
                    match source {
                        Ok(_) => FileResult::unverified(&input.path, "another file of the program has an error"),
                        Err(rejection) => FileResult::rejected(&input.path, rejection, written),
                    },
                );
            }
            return Ok(());
        }
        let (mut files, mut messages) = (Vec::new(), Vec::new());
        for (_, input, Loaded { written, source }) in loaded {
            files.push((input.path, written));
            messages.push(v1::VerifyRequest {
                options: messages.is_empty().then(|| options.clone()),
                files: source.into_iter().collect(),
            });
        }
        let mut responses = client.verify(futures_util::stream::iter(messages)).await?.into_inner();
        *answered_at = Some(Instant::now());
        let (mut reports, mut is_confirmed) = (BTreeMap::new(), false);
        while reports.len() < count {
            let report = next_report(&mut responses, options, &mut is_confirmed)
                .await?
                .ok_or_else(|| Status::unavailable("the call ended early"))?;
            reports.extend(Some((report.index as usize, report)).filter(|report| report.0 < count));
        }
        reports.into_iter().for_each(|(index, report)| finish(index, FileResult::linked(report, &files, index)));
        Ok(())
    }
}

/// An older coordinator ignores the options that it does not know, and would answer another question.
async fn next_report(
    responses: &mut Streaming<v1::VerifyResponse>,
    options: &v1::Options,
    is_confirmed: &mut bool,
) -> std::result::Result<Option<v1::FileReport>, Status> {
    while let Some(response) = responses.message().await? {
        match response.event {
            // This end keeps to the limit for the run, even if the other does not know it.
            Some(Event::Accepted(accepted))
                if v1::Options { run_timeout_ms: options.run_timeout_ms, ..accepted.clone() } == *options =>
            {
                *is_confirmed = true
            }
            Some(Event::Report(report)) if *is_confirmed => return Ok(Some(report)),
            Some(Event::Accepted(_) | Event::Report(_)) => {
                return Err(Status::unimplemented(
                    "it is too old for --link, --entry, --infer-requires, --file-timeout, --harness or --require-cleanup=locals",
                ));
            }
            Some(Event::Notice(notice)) => tracing::warn!("{notice}"),
            None => {}
        }
    }
    Ok(None)
}

/// Reads and preprocesses on several threads, only as fast as the result is taken.
fn load(
    inputs: Vec<(usize, Input)>,
    loader: Arc<Loader>,
    readers: usize,
) -> impl Stream<Item = Vec<(usize, Input, Loaded)>> {
    let is_quick = |input: &Input| !matches!(input.origin, Origin::File(Language::C));
    let mut batches: Vec<Vec<(usize, Input)>> = Vec::new();
    for (index, input) in inputs {
        // The first batches are short, so that work starts at once.
        let room = FILES_PER_READ.min(batches.len());
        match batches.last_mut().filter(|batch| batch.len() < room && is_quick(&batch[0].1) && is_quick(&input)) {
            Some(batch) => batch.push((index, input)),
            None => batches.push(vec![(index, input)]),
        }
    }
    let read = move |batch: Vec<(usize, Input)>| {
        let loader = loader.clone();
        tokio::task::spawn_blocking(move || {
            let load = |(index, input)| {
                let loaded = loader.load(&input);
                (index, input, loaded)
            };
            batch.into_iter().map(load).collect()
        })
    };
    futures_util::stream::iter(batches).map(read).buffered(readers).map(std::result::Result::unwrap_or_default)
}

fn requests(
    batches: impl Stream<Item = Vec<(usize, Input, Loaded)>>,
    options: v1::Options,
    sent: Sent,
    reject: mpsc::UnboundedSender<(usize, FileResult)>,
) -> impl Stream<Item = v1::VerifyRequest> {
    batches.flat_map(move |batch| {
        let (mut messages, mut bytes) = (Vec::<v1::VerifyRequest>::new(), usize::MAX);
        for (index, input, Loaded { written, source }) in batch {
            match source {
                Err(rejection) => _ = reject.send((index, FileResult::rejected(&input.path, rejection, written))),
                Ok(source) => {
                    sent.lock().unwrap_or_else(PoisonError::into_inner).push(Some((index, written)));
                    if bytes >= BATCH_BYTES {
                        messages.push(v1::VerifyRequest { options: Some(options.clone()), files: Vec::new() });
                        bytes = 0;
                    }
                    bytes += source.text.len();
                    messages
                        .last_mut()
                        .into_iter()
                        .zip([source])
                        .for_each(|(message, source)| message.files.push(source));
                }
            }
        }
        futures_util::stream::iter(messages)
    })
}
