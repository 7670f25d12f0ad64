//! The coordinator: it splits files into VCs, answers what it can from the cache, and queues the rest for workers.
//! It does not know how a VC is decided.

mod analysis;
mod bridge;
mod cache;
mod memory;
mod metrics;
mod oracle;
mod queue;
mod server;
mod service;
mod stopwatch;

pub use cache::{Cache, CacheError, CacheStats, FORMAT_VERSION, Store};
pub use memory::CountingAllocator;
pub use server::{Config, Coordinator, Tls};

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use prometheus_client::metrics::gauge::Gauge;
use queue::Queue;
use service::threads::ThreadSource;
use slh_proto::v1;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

/// How many files all calls together may have in progress, beyond the first of each.
const SHARED_FILE_SLOTS: usize = 512;

/// What all of a coordinator's services share.
struct Shared {
    queue: Arc<Queue>,
    threads: ThreadSource,
    /// See [`analysis::GROWTH_AT_ONCE`].
    room: Arc<Semaphore>,
    memory: Arc<memory::Pool>,
    file_slots: Arc<Semaphore>,
    calls: AtomicU64,
    lease_timeout: Duration,
    uses_nats: bool,
    started: Instant,
    draining: CancellationToken,
    stopped: CancellationToken,
}

impl Shared {
    /// Why it should get no new calls.
    fn unreadiness(&self) -> Option<String> {
        if self.draining.is_cancelled() { Some("draining".into()) } else { self.queue.outage.lock().clone() }
    }

    fn status(&self) -> v1::StatusResponse {
        let (metrics, (queued, leased)) = (&self.queue.metrics, self.queue.depth());
        v1::StatusResponse {
            version: env!("CARGO_PKG_VERSION").into(),
            uptime_seconds: self.started.elapsed().as_secs(),
            draining: self.draining.is_cancelled(),
            clients: metrics.clients.get() as u32,
            workers: metrics.workers.get() as u32,
            queued: queued as u64,
            leased: leased as u64,
            solved: metrics.solved.get(),
            cache_hits: metrics.verdict_hits.get() + metrics.report_hits.get(),
            cache_bytes: self.queue.cache.as_ref().and_then(Cache::bytes),
        }
    }
}

/// Adds one to a gauge for as long as it lives.
struct Counted(Gauge);

impl Counted {
    fn new(gauge: &Gauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
    }
}
