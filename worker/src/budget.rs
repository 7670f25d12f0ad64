//! How much one VC may cost, and what it means to run out.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

/// On a busy machine, a VC may take this many times its limit by the wall clock, and at most this much longer.
const SLOWDOWN: u32 = 4;
const MAX_DELAY: Duration = Duration::from_secs(4);

/// How long this thread has run. Unlike the wall clock, it does not grow with what else the machine does.
fn processor_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// What the solver counts as work. Counts are the same on every machine and under any load, and time is not.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    /// A step of building a circuit.
    Step,
    /// A clause that is handed to CaDiCaL.
    Clause,
    /// A gate of the circuit, in each call of CaDiCaL.
    Gate,
    /// A clause that CaDiCaL learns, for each unit of the square root of its variables.
    Conflict,
    /// The same for one of its regular questions whether to stop, which follow its decisions.
    Poll,
    /// A variable of the simplex, in each pivot.
    Pivot,
}

impl Work {
    /// From a least-squares fit of the solver's time to its counts, on the VCs of the test suites and of some libraries.
    /// Most of them take from 0.6 to 1.6 times the estimate.
    fn nanoseconds(self) -> u64 {
        match self {
            Self::Step => 100,
            Self::Clause => 350,
            Self::Gate => 40,
            Self::Conflict => 1500,
            Self::Poll => 45,
            Self::Pivot => 200,
        }
    }
}

/// Why there is no verdict.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GaveUp {
    #[error("the time limit was reached; try a larger --timeout, or help with an assertion or a smaller --width")]
    Time,
    #[error(
        "the time limit was reached on non-linear arithmetic; try a larger --timeout or a smaller --width, or bound the operands of `*`, `/` and `%`"
    )]
    TimeOnNonLinear,
    #[error("{}", slh_proto::OUT_OF_WORK)]
    Work,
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
    /// Of the processor's time, and how much of that the thread had used before.
    limit: Duration,
    used_before: Duration,
    /// The earliest that the limit can be reached, and when it is taken to be.
    deadline: Instant,
    backstop: Instant,
    /// In the nanoseconds of [`Work`].
    work: Arc<AtomicU64>,
    work_limit: u64,

    /// Bytes that one VC may take.
    memory: usize,
    /// Set from outside: the first when the result is not wanted, the second when the process is too large.
    pub(crate) cancelled: Arc<AtomicBool>,
    pub(crate) out_of_memory: Arc<AtomicBool>,
}

impl Budget {
    /// It must be spent on the thread that makes it.
    pub fn new(time: Duration, memory: usize) -> Self {
        let (limit, now) = (time.min(Duration::from_secs(365 * 24 * 3600)), Instant::now());
        let (deadline, backstop) = (now + limit, now + (limit * SLOWDOWN).min(limit + MAX_DELAY));
        Self {
            limit,
            used_before: processor_time(),
            deadline,
            backstop,
            work: Arc::default(),
            work_limit: u64::MAX,

            memory,
            cancelled: Arc::default(),
            out_of_memory: Arc::default(),
        }
    }

    /// The limit is in the units of [`Self::work`], and 0 means none.
    pub(crate) fn with_work_limit(self, limit: u32) -> Self {
        Self { work_limit: if limit == 0 { u64::MAX } else { limit.into() }, ..self }
    }

    pub(crate) fn charge(&self, kind: Work, count: usize) {
        self.work.fetch_add(kind.nanoseconds() * count as u64, Ordering::Relaxed);
    }

    /// One unit takes about a microsecond.
    pub(crate) fn work(&self) -> u64 {
        self.work.load(Ordering::Relaxed) / 1000
    }

    pub(crate) fn spent(&self) -> Duration {
        processor_time().saturating_sub(self.used_before)
    }

    fn is_late(&self) -> bool {
        let now = Instant::now();
        now >= self.deadline && (now >= self.backstop || self.spent() >= self.limit)
    }

    /// `bytes` estimates what has been built so far.
    pub(crate) fn check(&self, bytes: usize) -> Result<(), GaveUp> {
        if self.cancelled.load(Ordering::Relaxed) {
            Err(GaveUp::Cancelled)
        } else if bytes > self.memory || self.out_of_memory.load(Ordering::Relaxed) {
            Err(GaveUp::Memory)
        } else if self.work() > self.work_limit {
            Err(GaveUp::Work)
        } else if self.is_late() {
            Err(GaveUp::Time)
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_in_which_the_thread_does_not_run_is_not_spent() {
        let limit = Duration::from_secs(3600);
        let waited = Budget { deadline: Instant::now(), ..Budget::new(limit, 1) };
        assert_eq!(waited.check(0), Ok(()));
        assert_eq!(Budget { limit: Duration::ZERO, ..waited.clone() }.check(0), Err(GaveUp::Time));
        assert_eq!(Budget { backstop: Instant::now(), ..waited }.check(0), Err(GaveUp::Time));
    }

    #[test]
    fn work_is_counted_and_limited_without_a_clock() {
        let formula = slh_core::formula_text::read("int a, b, c; a * a * a + b * b * b != c * c * c + 33;", 32);
        let formula = formula.unwrap().vc(0).vc.decode().unwrap();
        let work = |limit| {
            let budget = Budget::new(Duration::from_secs(3600), usize::MAX).with_work_limit(limit);
            assert_eq!(crate::decide(&formula, Default::default(), &budget), Err(GaveUp::Work));
            budget.work()
        };
        assert!(work(20_000) == work(20_000) && work(20_000) < work(40_000));
    }
}
