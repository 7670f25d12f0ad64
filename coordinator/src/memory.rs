//! The memory that the analysis of each group holds, as the allocator counts it.
//!
//! A small text can take much memory in more ways than can be foreseen. So a group that passes its limit is interrupted,
//! and while the groups of all calls together hold much, each call works on one at a time.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering::Relaxed};

use slh_frontend::interrupt;
use tokio::sync::Notify;

/// What one group may hold. A large text gets more, in proportion.
const GROUP_BYTES: usize = 320 << 20;
const BYTES_PER_SOURCE_BYTE: usize = 200;
/// For each thread of a call: beyond this in all, no call starts a second group.
const CROWDED_BYTES: usize = 96 << 20;

pub(crate) const EXCEEDED: &str =
    "its analysis needs more memory than one group of functions may have; split it, or give contracts to its callees";

thread_local! {
    /// What this thread has allocated, less what it has freed.
    static BALANCE: Cell<isize> = const { Cell::new(0) };
}

/// Wraps the program's allocator. Without it, the analysis has no limit of memory.
pub struct CountingAllocator<A>(pub A);

#[inline]
fn count(bytes: isize) {
    BALANCE.set(BALANCE.get().wrapping_add(bytes));
}

// SAFETY: each call is passed on unchanged, and counting neither allocates nor unwinds.
unsafe impl<A: GlobalAlloc> GlobalAlloc for CountingAllocator<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { self.0.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { self.0.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { self.0.dealloc(pointer, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { self.0.realloc(pointer, layout, size) }
    }
}

/// For bytes that another thread will free, such as those of a VC that is queued.
pub(crate) fn hand_over(bytes: usize) {
    count(-(bytes as isize));
}

/// What the groups of all calls hold.
pub(crate) struct Pool {
    held: AtomicIsize,
    crowded: isize,
    released: Notify,
}

impl Pool {
    pub fn new(threads: usize) -> Self {
        Self { held: 0.into(), crowded: (CROWDED_BYTES * threads.max(2)) as isize, released: Notify::new() }
    }
}

/// The groups of one call.
pub(crate) struct Account {
    pool: Arc<Pool>,
    running: AtomicUsize,
}

/// One group's memory. Dropping it takes that out of the pool.
pub(crate) struct Meter {
    account: Arc<Account>,
    held: AtomicIsize,
    limit: isize,
    is_exceeded: AtomicBool,
}

impl Account {
    pub fn new(pool: Arc<Pool>) -> Arc<Self> {
        Arc::new(Self { pool, running: 0.into() })
    }

    /// A call that has no group in progress never waits.
    pub async fn admit(self: &Arc<Self>, source_bytes: usize) -> Arc<Meter> {
        loop {
            let released = self.pool.released.notified();
            let has_room = self.pool.held.load(Relaxed) < self.pool.crowded;
            if self
                .running
                .fetch_update(Relaxed, Relaxed, |count| (has_room || count == 0).then_some(count + 1))
                .is_ok()
            {
                let limit = (GROUP_BYTES + BYTES_PER_SOURCE_BYTE * source_bytes) as isize;
                return Arc::new(Meter { account: self.clone(), held: 0.into(), limit, is_exceeded: false.into() });
            }
            released.await;
        }
    }
}

impl Meter {
    pub fn is_exceeded(&self) -> bool {
        self.is_exceeded.load(Relaxed)
    }

    /// `since` is the thread's balance when it was last charged.
    fn charge(&self, since: &Cell<isize>) {
        let bytes = BALANCE.get().wrapping_sub(since.replace(BALANCE.get()));
        self.account.pool.held.fetch_add(bytes, Relaxed);
        self.is_exceeded.fetch_or(self.held.fetch_add(bytes, Relaxed) + bytes > self.limit, Relaxed);
    }

    /// Counts what the task allocates, and interrupts it at the limit.
    pub fn supervise<T>(self: &Arc<Self>, task: impl Future<Output = T>) -> impl Future<Output = T> {
        let mut task = Box::pin(task);
        std::future::poll_fn(move |context| {
            let since = Rc::new(Cell::new(BALANCE.get()));
            let (meter, last) = (self.clone(), since.clone());
            let must_stop = move || {
                meter.charge(&last);
                meter.is_exceeded()
            };
            let poll = interrupt::supervise(must_stop, || task.as_mut().poll(context));
            self.charge(&since);
            poll
        })
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.account.pool.held.fetch_sub(self.held.load(Relaxed), Relaxed);
        self.account.running.fetch_sub(1, Relaxed);
        self.account.pool.released.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;
    use crate::stopwatch::unless_interrupted;

    fn grow(meter: &Arc<Meter>, bytes: usize) -> Option<()> {
        let task = async {
            count(bytes as isize);
            interrupt::checkpoint_now();
        };
        meter.supervise(unless_interrupted(task)).now_or_never().unwrap()
    }

    #[test]
    fn a_crowd_holds_up_only_second_groups_and_the_limit_interrupts() {
        let pool = Arc::new(Pool::new(1));
        let (large, other) = (Account::new(pool.clone()), Account::new(pool));
        let first = large.admit(0).now_or_never().unwrap();
        assert!(grow(&first, GROUP_BYTES - 1).is_some());
        let mut second = Box::pin(large.admit(0));
        assert!(second.as_mut().now_or_never().is_none() && other.admit(0).now_or_never().is_some());
        assert!(grow(&first, 2).is_none() && first.is_exceeded());
        drop(first);
        assert!(second.now_or_never().is_some());
    }
}
