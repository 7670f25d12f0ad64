//! The time that one input may take, and how its analysis is stopped when that is up or nobody waits for it.
//!
//! Stopping has two steps. At first no more VCs are asked and no more stages begun, so that what is known can still be
//! reported. After a short grace, whatever still computes is interrupted.

use std::cell::Cell;
use std::panic::AssertUnwindSafe;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use rustix::time::{ClockId, clock_gettime};
use slh_frontend::interrupt::{self, Interrupted};
use tokio_util::sync::CancellationToken;

const GRACE: Duration = Duration::from_millis(250);

pub(crate) struct Stopwatch {
    /// For the processor time of the coordinator and the workers together. A file that waits its turn spends none.
    limit: Option<Duration>,
    spent_micros: AtomicU64,
    pub is_up: CancellationToken,
    noticed_at: OnceLock<Instant>,
}

fn thread_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

impl Stopwatch {
    /// The time is also up once the call is over.
    pub fn start(limit: Option<Duration>, call_is_over: &CancellationToken) -> Arc<Self> {
        Arc::new(Self { limit, spent_micros: 0.into(), is_up: call_is_over.child_token(), noticed_at: OnceLock::new() })
    }

    pub fn remaining(&self) -> Option<Duration> {
        Some(self.limit?.saturating_sub(Duration::from_micros(self.spent_micros.load(Ordering::Relaxed))))
    }

    pub fn charge(&self, micros: u64) {
        // A worker's figure is not trusted to be small.
        self.spent_micros.fetch_add(micros.min(u32::MAX.into()), Ordering::Relaxed);
        if self.remaining() == Some(Duration::ZERO) {
            self.is_up.cancel();
        }
    }

    pub fn reason(&self) -> &'static str {
        match self.remaining() {
            Some(Duration::ZERO) => slh_proto::FILE_TIMED_OUT,
            _ => slh_proto::RUN_TIMED_OUT,
        }
    }

    /// `since` is the thread's time when it was last charged.
    fn charge_thread(&self, since: &Cell<Duration>) {
        if self.limit.is_some() {
            let now = thread_time();
            self.charge(now.saturating_sub(since.replace(now)).as_micros() as u64);
        }
    }

    /// Counts the time that the task computes, and interrupts it after the grace. Every spawned task needs this.
    pub fn supervise<T>(self: Arc<Self>, task: impl Future<Output = T>) -> impl Future<Output = T> {
        let mut task = Box::pin(task);
        std::future::poll_fn(move |context| {
            let since = Rc::new(Cell::new(self.limit.map(|_| thread_time()).unwrap_or_default()));
            let (watch, last) = (self.clone(), since.clone());
            let must_stop = move || {
                watch.charge_thread(&last);
                watch.is_up.is_cancelled() && watch.noticed_at.get_or_init(Instant::now).elapsed() > GRACE
            };
            let poll = interrupt::supervise(must_stop, || task.as_mut().poll(context));
            self.charge_thread(&since);
            poll
        })
    }
}

/// `None` if the work was interrupted. A real panic goes on.
///
/// This is no `async fn`, and nor are the supervisors, since one of those holds its argument twice. An analysis is a large
/// future, and a few such wrappers around it would overflow the stack.
pub(crate) fn unless_interrupted<T>(work: impl Future<Output = T>) -> impl Future<Output = Option<T>> {
    AssertUnwindSafe(Box::pin(work)).catch_unwind().map(|result| match result {
        Ok(result) => Some(result),
        Err(cause) if cause.is::<Interrupted>() => None,
        Err(cause) => std::panic::resume_unwind(cause),
    })
}
