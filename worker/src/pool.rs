//! The solver threads of one worker process, whatever its tasks come from.

use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use slh_core::front::STACK_BYTES;
use slh_core::logic::Vc;
use slh_proto::{Verdict, v1};
use tokio::sync::Notify;

use crate::budget::{Budget, GaveUp};

/// How often [`Pool::patrol`] should be called while there is work.
pub(crate) const PATROL_INTERVAL: Duration = Duration::from_millis(50);
/// Tasks that take less than this are worth holding many of, since a round trip costs about as much.
const QUICK_TASK: Duration = Duration::from_millis(2);
const SLOW_TASK: Duration = Duration::from_millis(10);
const MOST_TASKS_PER_THREAD: usize = 64;
/// A thread that overruns its time limit by this much is stuck where it cannot be interrupted.
const STUCK_AFTER: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub jobs: usize,
    /// Bytes for one VC.
    pub memory: usize,
}

/// What the pool has to tell the coordinator.
#[derive(Default)]
pub(crate) struct Outbox {
    pub replies: Vec<v1::Reply>,
    pub returned: Vec<u64>,
}

struct Running {
    id: u64,
    budget: Budget,
    started: Instant,
    limit: Duration,
}

#[derive(Default)]
struct Tasks {
    waiting: VecDeque<v1::Task>,
    /// By thread.
    running: Vec<Option<Running>>,
    outbox: Outbox,
    window: usize,
    closed: bool,
}

struct Shared {
    tasks: Mutex<Tasks>,
    arrived: Condvar,
    has_mail: Notify,
    limits: Limits,
}

pub(crate) struct Pool(Arc<Shared>);

impl Pool {
    pub fn start(limits: Limits) -> std::io::Result<Self> {
        let tasks =
            Tasks { running: (0..limits.jobs).map(|_| None).collect(), window: 2 * limits.jobs, ..Tasks::default() };
        let pool = Self(Arc::new(Shared {
            tasks: Mutex::new(tasks),
            arrived: Condvar::new(),
            has_mail: Notify::new(),
            limits,
        }));
        for slot in 0..limits.jobs {
            let shared = pool.0.clone();
            std::thread::Builder::new()
                .name("solver".into())
                .stack_size(STACK_BYTES)
                .spawn(move || shared.work(slot))?;
        }
        Ok(pool)
    }

    /// How many tasks it is worth holding at once.
    pub fn window(&self) -> usize {
        self.0.tasks.lock().window
    }

    pub fn submit(&self, tasks: impl IntoIterator<Item = v1::Task>) {
        self.0.tasks.lock().waiting.extend(tasks);
        self.0.arrived.notify_all();
    }

    /// Stops work on the chosen tasks, and lists them as returned.
    pub fn cancel(&self, chosen: impl Fn(u64) -> bool) {
        let tasks = &mut *self.0.tasks.lock();
        tasks.outbox.returned.extend(tasks.waiting.iter().map(|task| task.id).filter(|&id| chosen(id)));
        tasks.waiting.retain(|task| !chosen(task.id));
        for running in tasks.running.iter_mut().filter_map(|slot| slot.take_if(|running| chosen(running.id))) {
            running.budget.cancelled.store(true, Ordering::Relaxed);
            tasks.outbox.returned.push(running.id);
        }
        self.0.has_mail.notify_one();
    }

    pub async fn mail(&self) {
        self.0.has_mail.notified().await;
    }

    pub fn take_outbox(&self) -> Outbox {
        std::mem::take(&mut self.0.tasks.lock().outbox)
    }

    /// Gives back tasks that wait behind a slow one, and enforces the memory limit. An error means that a thread
    /// is stuck, and that only ending the process will free it.
    pub fn patrol(&self) -> Result<(), String> {
        let (tasks, limits) = (&mut *self.0.tasks.lock(), self.0.limits);
        let is_slow =
            |slot: &Option<Running>| slot.as_ref().is_some_and(|running| running.started.elapsed() > PATROL_INTERVAL);
        if !tasks.waiting.is_empty() && tasks.running.iter().all(is_slow) {
            tasks.outbox.returned.extend(tasks.waiting.drain(..).map(|task| task.id));
            tasks.window = limits.jobs;
            self.0.has_mail.notify_one();
        }
        if !tasks.outbox.replies.is_empty() {
            self.0.has_mail.notify_one();
        }
        let Some(oldest) = tasks.running.iter().flatten().min_by_key(|running| running.started) else { return Ok(()) };
        // Memory is known only for the whole process, so the task that has had longest to take it is stopped.
        let allowed = limits.memory.saturating_mul(limits.jobs).saturating_add(64 << 20);
        if oldest.started.elapsed() > PATROL_INTERVAL
            && memory_stats::memory_stats().is_some_and(|usage| usage.physical_mem > allowed)
        {
            oldest.budget.out_of_memory.store(true, Ordering::Relaxed);
        }
        match tasks.running.iter().flatten().any(|running| running.started.elapsed() > running.limit + STUCK_AFTER) {
            true => Err("a solver thread does not stop at its time limit".into()),
            false => Ok(()),
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.cancel(|_| true);
        self.0.tasks.lock().closed = true;
        self.0.arrived.notify_all();
    }
}

impl Shared {
    fn work(&self, slot: usize) {
        let mut tasks = self.tasks.lock();
        while !tasks.closed {
            let Some(task) = tasks.waiting.pop_front() else {
                self.arrived.wait(&mut tasks);
                continue;
            };
            let limit = Duration::from_millis(task.timeout_ms.into());
            let budget = Budget::new(limit, self.limits.memory);
            tasks.running[slot] = Some(Running { id: task.id, budget: budget.clone(), started: Instant::now(), limit });
            let reply = parking_lot::MutexGuard::unlocked(&mut tasks, || solve(task, &budget));
            if tasks.running[slot].take().is_none() {
                continue;
            }
            let (jobs, took) = (self.limits.jobs, Duration::from_micros(reply.micros));
            tasks.window = match took {
                _ if took < QUICK_TASK => (tasks.window + 1).min(jobs * MOST_TASKS_PER_THREAD),
                _ if took < SLOW_TASK => (tasks.window / 2).max(2 * jobs),
                _ => jobs,
            };
            tasks.outbox.replies.push(reply);
            // Replies travel together for as long as there is other work to go on with.
            if took >= QUICK_TASK || tasks.waiting.len() <= tasks.outbox.replies.len() {
                self.has_mail.notify_one();
            }
        }
    }
}

fn solve(task: v1::Task, budget: &Budget) -> v1::Reply {
    let (encoding, vc) = (task.encoding().into(), Vc(task.vc));
    let attempt =
        || crate::decide(&vc.decode().map_err(|error| GaveUp::Internal(error.to_string()))?, encoding, budget);
    let result = std::panic::catch_unwind(AssertUnwindSafe(attempt))
        .unwrap_or_else(|_| Err(GaveUp::Internal("the solver panicked".into())));
    let outcome = match result {
        Ok(model) => v1::reply::Outcome::Decision((&model.map_or(Verdict::Valid, Verdict::Refuted)).into()),
        Err(reason) => v1::reply::Outcome::GaveUp(reason.to_string()),
    };
    v1::Reply {
        id: task.id,
        key: vc.key(encoding).0.into(),
        outcome: Some(outcome),
        micros: budget.spent().as_micros() as u64,
    }
}
