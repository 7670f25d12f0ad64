//! From a file, or a program of several, to its reports: which VCs to ask, in which rounds, and what the answers mean.

mod budget;
mod contracts;
mod discharge;
mod drivers;
mod file;
mod findings;
mod formulas;
mod group;
mod inference;
mod linked;
mod merge;
mod pending;
mod program;
mod runs;
mod shapes;
mod texts;
mod vacuity;

pub(crate) use budget::GROWTH_AT_ONCE;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use prost::Message;
use slh_core::front::{self, Program};
use slh_core::logic::{Key, SEMANTICS_VERSION};
use slh_frontend::ir::Dialect;
use slh_proto::v1;
use tokio::task::JoinSet;

use self::texts::{Text, Texts};
use crate::cache::Shelf;
use crate::oracle::{Oracle, Run};
use crate::stopwatch::{Stopwatch, unless_interrupted};

/// How many groups of one program are verified at once, or files of it read.
const TASKS_AT_ONCE: usize = 16;

/// The analysis's result, or else the report for each of its files.
async fn guarded<T>(oracle: &Oracle<'_>, analysis: impl Future<Output = T>) -> Result<T, Box<v1::FileReport>> {
    let in_time = async { if oracle.is_out_of_time() { None } else { unless_interrupted(analysis).await } };
    let report = match AssertUnwindSafe(oracle.stopwatch.clone().supervise(in_time)).catch_unwind().await {
        Ok(Some(result)) => return Ok(result),
        Ok(None) => v1::FileReport::unverified(oracle.stopwatch.reason()),
        Err(_) => {
            v1::FileReport::of_error("internal error: slh failed on this file, so there is no verdict".into(), None)
        }
    };
    oracle.absorb(0, true);
    Err(report.into())
}

/// An unchanged file is answered whole from the cache, without the front end.
pub(crate) async fn report(run: &Arc<Run>, source: v1::Source) -> v1::FileReport {
    let (metrics, key) = (&run.queue.metrics, run.cache().map(|cache| (cache, report_key(run, &source))));
    metrics.files.inc();
    if let Some(report) =
        key.and_then(|(cache, key)| cache.get(Shelf::Reports, &key, |bytes| v1::FileReport::decode(bytes).ok()))
    {
        metrics.report_hits.inc();
        return v1::FileReport { path: source.path, ..report };
    }
    let oracle = Oracle::new(run, run.start_stopwatch(1));
    let mut report = guarded(&oracle, Box::pin(analyze(run, &oracle, &source))).await.unwrap_or_else(|report| *report);
    report.fit_into_message();
    if let Some((cache, key)) = key
        && !oracle.gave_up()
    {
        let mut stored = report.clone();
        mark_as_cached(&mut stored);
        cache.put(Shelf::Reports, &key, &stored.encode_to_vec());
    }
    v1::FileReport { path: source.path, solved: oracle.solved(), ..report }
}

/// The reports on the files of one program, in their order.
pub(crate) async fn linked_reports(run: Arc<Run>, sources: Arc<[v1::Source]>) -> Vec<v1::FileReport> {
    run.queue.metrics.files.inc_by(sources.len() as u64);
    let oracle = Oracle::new(&run, run.start_stopwatch(sources.len()));
    let reports = guarded(&oracle, Box::pin(linked::verify(&run, &oracle, &sources))).await;
    let mut reports = reports.unwrap_or_else(|report| vec![*report; sources.len()]);
    reports.iter_mut().for_each(v1::FileReport::fit_into_message);
    for ((report, source), index) in reports.iter_mut().zip(sources.iter()).zip(0..) {
        (report.index, report.path, report.solved) =
            (index, source.path.clone(), if index == 0 { oracle.solved() } else { 0 });
    }
    reports
}

fn mark_as_cached(report: &mut v1::FileReport) {
    report.checks.iter_mut().for_each(|check| (check.cached, check.solver_micros) = (true, 0));
}

/// Covers the analysis and its options. A report that a clock cut short is not kept, so only `--timeout` counts among
/// the time limits, since the limits of work follow from it.
fn start_key(run: &Run, options: v1::Options, kind: &str) -> blake3::Hasher {
    let options = v1::Options {
        width: Some(run.semantics.width.into()),
        timeout_ms: Some(run.timeout_ms()),
        file_timeout_ms: None,
        run_timeout_ms: None,
        worker_wait_ms: None,
        confirm: false,
        ..options
    };
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(kind.as_bytes())
        .update(env!("SLH_ANALYSIS_FINGERPRINT").as_bytes())
        .update(&SEMANTICS_VERSION.to_le_bytes());
    hasher.update(&options.encode_length_delimited_to_vec());
    hasher
}

fn report_key(run: &Run, source: &v1::Source) -> Key {
    let mut hasher = start_key(run, run.options.clone(), "file");
    Key(hasher.update(&source.language.to_le_bytes()).update(source.text.as_bytes()).finalize().into())
}

async fn analyze(run: &Arc<Run>, oracle: &Oracle<'_>, source: &v1::Source) -> v1::FileReport {
    let dialect = match source.language() {
        v1::Language::Slh => Dialect::Slh,
        v1::Language::C => Dialect::C,
        v1::Language::Vc => return formulas::decide(oracle, &source.text).await,
        v1::Language::Unspecified => return v1::FileReport::of_error("the file's language is not set".into(), None),
    };
    let (translation, map) = front::translate(&source.text, dialect, run.semantics.width);
    let text = Text { path: &source.path, text: &source.text, map, base: 0 };
    match translation {
        Ok(translation) => {
            let program = Program::new(translation, run.semantics, &run.options.entries);
            program::verify(run, oracle, program, &Texts::new(vec![text])).await.remove(0)
        }
        Err(problem) => v1::FileReport::of_error(problem.message, Some(text.locate(problem.span))),
    }
}

/// Runs the tasks on all the threads of the runtime, and gives their results in order. Dropping it cancels them.
async fn in_parallel<T: Send + 'static>(
    stopwatch: &Arc<Stopwatch>,
    tasks: impl ExactSizeIterator<Item: Future<Output = T> + Send + 'static>,
) -> Vec<T> {
    let (count, mut waiting, mut running, mut results) = (tasks.len(), tasks.enumerate(), JoinSet::new(), Vec::new());
    if count == 1
        && let Some((_, only)) = waiting.next()
    {
        return vec![only.await];
    }
    loop {
        for (position, task) in waiting.by_ref().take(TASKS_AT_ONCE - running.len()) {
            running.spawn(stopwatch.clone().supervise(async move { (position, task.await) }));
        }
        match running.join_next().await {
            Some(Ok(result)) => results.push(result),
            Some(Err(error)) => {
                std::panic::resume_unwind(error.try_into_panic().unwrap_or_else(|error| Box::new(error)))
            }
            None => break,
        }
    }
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
