//! How much one VC may cost, and what it means to run out.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Why there is no verdict.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GaveUp {
    #[error("the time limit was reached; try a larger --timeout, or help with an assertion or a smaller --width")]
    Time,
    #[error(
        "the time limit was reached on non-linear arithmetic; try a larger --timeout or a smaller --width, or bound the operands of `*`, `/` and `%`"
    )]
    TimeOnNonLinear,
    #[error("the memory limit was reached; try a larger --memory-limit on the workers, or split the function")]
    Memory,
    #[error("the VC needs numbers of more than 127 bits; try a smaller --width")]
    HugeNumbers,
    #[error("nobody waits for the result any more")]
    Cancelled,
    #[error("internal error: {0}")]
    Internal(String),
}

#[derive(Clone)]
pub struct Budget {
    deadline: Instant,
    /// Bytes that one VC may take.
    memory: usize,
    /// Set from outside: the first when the result is not wanted, the second when the process is too large.
    pub(crate) cancelled: Arc<AtomicBool>,
    pub(crate) out_of_memory: Arc<AtomicBool>,
}

impl Budget {
    pub fn new(time: Duration, memory: usize) -> Self {
        let deadline = Instant::now() + time.min(Duration::from_secs(365 * 24 * 3600));
        Self { deadline, memory, cancelled: Arc::default(), out_of_memory: Arc::default() }
    }

    /// `bytes` estimates what has been built so far.
    pub(crate) fn check(&self, bytes: usize) -> Result<(), GaveUp> {
        if self.cancelled.load(Ordering::Relaxed) {
            Err(GaveUp::Cancelled)
        } else if bytes > self.memory || self.out_of_memory.load(Ordering::Relaxed) {
            Err(GaveUp::Memory)
        } else if Instant::now() >= self.deadline {
            Err(GaveUp::Time)
        } else {
            Ok(())
        }
    }
}
