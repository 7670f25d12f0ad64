//! From one file to its report: which VCs to ask, in which rounds, and what the answers mean.

mod discharge;
mod findings;
mod formulas;
mod inference;
mod program;
mod runs;
mod vacuity;

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use prost::Message;
use slh_core::logic::{Key, SEMANTICS_VERSION};
use slh_frontend::ir::Dialect;
use slh_proto::v1;

use crate::cache::Shelf;
use crate::oracle::{Oracle, Run};

/// An unchanged file is answered whole from the cache, without the front end.
pub(crate) async fn report(run: &Run, source: v1::Source) -> v1::FileReport {
    let (metrics, key) = (&run.queue.metrics, run.cache().map(|cache| (cache, report_key(run, &source))));
    metrics.files.inc();
    if let Some(report) =
        key.and_then(|(cache, key)| cache.get(Shelf::Reports, &key, |bytes| v1::FileReport::decode(bytes).ok()))
    {
        metrics.report_hits.inc();
        return v1::FileReport { path: source.path, ..report };
    }
    let oracle = Oracle::new(run);
    let Ok(report) = AssertUnwindSafe(analyze(&oracle, &source)).catch_unwind().await else {
        let error =
            v1::FileReport::of_error("internal error: slh failed on this file, so there is no verdict".into(), None);
        return v1::FileReport { path: source.path, ..error };
    };
    if let Some((cache, key)) = key.filter(|_| !oracle.gave_up()) {
        let mut stored = report.clone();
        stored.checks.iter_mut().for_each(|check| (check.cached, check.solver_micros) = (true, 0));
        cache.put(Shelf::Reports, &key, &stored.encode_to_vec());
    }
    v1::FileReport { path: source.path, solved: oracle.solved(), ..report }
}

/// Covers everything that a report depends on. Time limits are left out: a report that one cut short is not kept.
fn report_key(run: &Run, source: &v1::Source) -> Key {
    let options =
        v1::Options { width: Some(run.semantics.width.into()), timeout_ms: None, worker_wait_ms: None, ..run.options };
    let mut hasher = blake3::Hasher::new();
    hasher.update(env!("SLH_ANALYSIS_FINGERPRINT").as_bytes()).update(&SEMANTICS_VERSION.to_le_bytes());
    hasher.update(&options.encode_length_delimited_to_vec()).update(&source.language.to_le_bytes());
    Key(hasher.update(source.text.as_bytes()).finalize().into())
}

async fn analyze(oracle: &Oracle<'_>, source: &v1::Source) -> v1::FileReport {
    match source.language() {
        v1::Language::Slh => program::verify(oracle, &source.text, Dialect::Slh).await,
        v1::Language::C => program::verify(oracle, &source.text, Dialect::C).await,
        v1::Language::Vc => formulas::decide(oracle, &source.text).await,
        v1::Language::Unspecified => v1::FileReport::of_error("the file's language is not set".into(), None),
    }
}
