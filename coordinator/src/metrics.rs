//! What the coordinator counts, for Prometheus and for `slh status`.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

pub(crate) struct Metrics {
    pub files: Counter,
    pub report_hits: Counter,
    pub verdict_hits: Counter,
    pub solved: Counter,
    pub gave_up: Counter,
    pub retried: Counter,
    pub rejected_replies: Counter,
    pub refused_calls: Counter,
    pub clients: Gauge,
    pub workers: Gauge,
    pub queued: Gauge,
    pub leased: Gauge,
    pub cache_bytes: Gauge,
    pub solve_seconds: Histogram,
}

impl Metrics {
    pub fn new() -> Self {
        let (files, report_hits, verdict_hits, solved, gave_up, retried, rejected_replies, refused_calls) =
            Default::default();
        let (clients, workers, queued, leased, cache_bytes) = Default::default();
        let solve_seconds = Histogram::new(exponential_buckets(0.0001, 4.0, 10));
        Self {
            files,
            report_hits,
            verdict_hits,
            solved,
            gave_up,
            retried,
            rejected_replies,
            refused_calls,
            clients,
            workers,
            queued,
            leased,
            cache_bytes,
            solve_seconds,
        }
    }

    /// The OpenMetrics text format.
    pub fn render(&self) -> String {
        let mut registry = Registry::with_prefix("slh");
        for (name, help, counter) in [
            ("files", "Files reported on", &self.files),
            ("report_hits", "Files answered whole from the cache", &self.report_hits),
            ("verdict_hits", "VCs answered from the cache", &self.verdict_hits),
            ("vcs_solved", "VCs that workers decided", &self.solved),
            ("vcs_unknown", "VCs that ended without a verdict", &self.gave_up),
            ("vcs_retried", "VCs queued again after their worker was lost", &self.retried),
            ("rejected_replies", "Replies that were late, unasked for, malformed or forged", &self.rejected_replies),
            ("refused_calls", "Calls without the right token", &self.refused_calls),
        ] {
            registry.register(name, help, counter.clone());
        }
        for (name, help, gauge) in [
            ("clients", "Calls in progress", &self.clients),
            ("workers", "Workers connected", &self.workers),
            ("vcs_queued", "VCs waiting for a worker", &self.queued),
            ("vcs_leased", "VCs that workers hold", &self.leased),
            ("cache_bytes", "Bytes of entries in the cache", &self.cache_bytes),
        ] {
            registry.register(name, help, gauge.clone());
        }
        registry.register("solve_seconds", "A worker's time for one VC", self.solve_seconds.clone());
        let mut text = String::new();
        // Writing to a string does not fail.
        _ = prometheus_client::encoding::text::encode(&mut text, &registry);
        text
    }
}
