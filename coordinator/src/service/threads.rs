//! The threads that analyse one call's files. An analysis computes for long stretches without yielding, so on shared
//! threads one client would make the next wait. With threads for each call, the operating system shares out the cores.

use parking_lot::Mutex;
use slh_core::front::STACK_BYTES;
use tokio::runtime::{Builder, Handle, Runtime};

/// Up to this many calls get all the threads. Later ones get fewer, so that a crowd does not start thousands.
const CALLS_WITH_ALL_THREADS: usize = 4;

pub(crate) struct ThreadSource {
    /// How many one call may have.
    most: usize,
    /// Each thread keeps the memory that it has freed, so using it again saves both memory and time.
    idle: Mutex<Vec<Threads>>,
}

pub(super) struct Threads {
    pub handle: Handle,
    runtime: Option<Runtime>,
}

impl ThreadSource {
    pub fn new(most: usize) -> Self {
        Self { most, idle: Mutex::default() }
    }

    /// `calls` is how many are in progress.
    pub(super) fn take(&self, calls: usize) -> std::io::Result<Threads> {
        if let Some(threads) = self.idle.lock().pop() {
            return Ok(threads);
        }
        let count = (self.most * CALLS_WITH_ALL_THREADS).div_ceil(calls.max(CALLS_WITH_ALL_THREADS));
        let runtime = Builder::new_multi_thread()
            .worker_threads(count)
            .thread_name("analysis")
            .thread_stack_size(STACK_BYTES)
            .build()?;
        Ok(Threads { handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    /// Only for a call that has finished. The threads of one that was abandoned may still be busy.
    pub(super) fn give_back(&self, threads: Threads) {
        let mut idle = self.idle.lock();
        if idle.len() < CALLS_WITH_ALL_THREADS && threads.handle.metrics().num_workers() == self.most {
            idle.push(threads);
        }
    }
}

impl Drop for Threads {
    /// A plain drop would wait for the threads, which tokio forbids inside another runtime.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
