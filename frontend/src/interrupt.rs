//! Stops a long computation from outside, when nobody waits for it any more or its time is up.
//!
//! Every loop whose length the input decides calls [`checkpoint`]. That unwinds the stack, as Salsa's cancellation does,
//! so no stage needs an error for it and none can mistake half a result for a whole one.

use std::cell::{Cell, RefCell};

/// A checkpoint is passed every microsecond or so, and asking may cost a system call.
const CHECKPOINTS_PER_QUESTION: u32 = 1024;

type Question = Box<dyn FnMut() -> bool>;

thread_local! {
    /// One for each supervisor, the outermost first.
static MUST_STOP: RefCell<Vec<Question>> = const { RefCell::new(Vec::new()) };
    static PASSED: Cell<u32> = const { Cell::new(0) };
}

/// What an interrupted computation unwinds with. It is no panic, so the panic hook does not run.
pub struct Interrupted;

/// Runs `work`, and unwinds out of it with [`Interrupted`] soon after `must_stop` says so.
pub fn supervise<T>(must_stop: impl FnMut() -> bool + 'static, work: impl FnOnce() -> T) -> T {
    struct Leave;

    impl Drop for Leave {
        fn drop(&mut self) {
            MUST_STOP.with_borrow_mut(Vec::pop);
        }
    }

    MUST_STOP.with_borrow_mut(|questions| questions.push(Box::new(must_stop)));
    let _leave = Leave;
    work()
}

#[inline]
pub fn checkpoint() {
    let passed = PASSED.get().wrapping_add(1);
    PASSED.set(passed);
    if passed.is_multiple_of(CHECKPOINTS_PER_QUESTION) {
        checkpoint_now();
    }
}

/// For a loop whose every turn is long.
#[cold]
pub fn checkpoint_now() {
    if MUST_STOP.with_borrow_mut(|questions| questions.iter_mut().any(|must_stop| must_stop())) {
        std::panic::resume_unwind(Box::new(Interrupted));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_supervised_work_is_interrupted() {
        let work = || (0..2 * CHECKPOINTS_PER_QUESTION).for_each(|_| checkpoint());
        assert!(std::panic::catch_unwind(|| supervise(|| true, work)).unwrap_err().is::<Interrupted>());
        assert!(std::panic::catch_unwind(|| supervise(|| false, work)).is_ok());
        assert!(std::panic::catch_unwind(work).is_ok());
    }
}
