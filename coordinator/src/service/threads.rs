//! The threads that analyse one call's files. An analysis computes for long stretches without yielding, so on shared
//! threads one client would make the next wait. With threads for each call, the operating system shares out the cores.

use slh_core::front::STACK_BYTES;
use tokio::runtime::{Builder, Handle, Runtime};

/// Up to this many calls get all the threads. Later ones get fewer, so that a crowd does not start thousands.
const CALLS_WITH_ALL_THREADS: usize = 4;

pub(super) struct Threads {
    pub handle: Handle,
    runtime: Option<Runtime>,
}

impl Threads {
    pub fn start(most: usize, calls: usize) -> std::io::Result<Self> {
        let count = (most * CALLS_WITH_ALL_THREADS).div_ceil(calls.max(CALLS_WITH_ALL_THREADS));
        let runtime = Builder::new_multi_thread()
            .worker_threads(count)
            .thread_name("analysis")
            .thread_stack_size(STACK_BYTES)
            .build()?;
        Ok(Self { handle: runtime.handle().clone(), runtime: Some(runtime) })
    }
}

impl Drop for Threads {
    /// A plain drop would wait for the threads, which tokio forbids inside another runtime.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
