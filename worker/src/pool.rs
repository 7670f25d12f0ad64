//! The solver threads of one worker process, whatever its tasks come from.
//!
//! A solver cannot be paused, so there is one thread more than there are jobs. While all the others are on slow tasks,
//! that spare thread gives a short slice to the tasks of clients that would otherwise wait behind them.

use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use slh_core::front::STACK_BYTES;
use slh_core::logic::Vc;
use slh_proto::{SPARE_WINDOW, Verdict, v1};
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
    /// Tasks of the spare thread that needed more than their slice.
    pub overran: Vec<u64>,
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
    /// Those that have a slice.
    sliced: VecDeque<v1::Task>,
    /// By thread. The last is the spare one.
    running: Vec<Option<Running>>,
    outbox: Outbox,
    window: usize,
    closed: bool,
}

impl Tasks {
    fn regular(&self) -> &[Option<Running>] {
        &self.running[..self.running.len() - 1]
    }

    fn has_no_free_thread(&self) -> bool {
        self.regular().iter().all(Option::is_some)
    }

    /// The window is at its smallest for as long as tasks are slow.
    fn has_slow_tasks(&self) -> bool {
        self.window == self.regular().len()
    }
}

struct Shared {
    tasks: Mutex<Tasks>,
    arrived: Condvar,
    spare_needed: Condvar,
    has_mail: Notify,
    limits: Limits,
}

pub(crate) struct Pool(Arc<Shared>);

impl Pool {
    pub fn start(limits: Limits) -> std::io::Result<Self> {
        let tasks =
            Tasks { running: (0..=limits.jobs).map(|_| None).collect(), window: 2 * limits.jobs, ..Tasks::default() };
        let pool = Self(Arc::new(Shared {
            tasks: Mutex::new(tasks),
            arrived: Condvar::new(),
            spare_needed: Condvar::new(),
            has_mail: Notify::new(),
            limits,
        }));
        for slot in 0..=limits.jobs {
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

    /// How many more it takes for the spare thread.
    pub fn spare_window(&self) -> usize {
        if self.0.tasks.lock().has_slow_tasks() { SPARE_WINDOW } else { 0 }
    }

    /// Whether a new task would have to wait for a slow one.
    pub fn is_busy(&self) -> bool {
        let tasks = self.0.tasks.lock();
        tasks.has_slow_tasks() && tasks.has_no_free_thread()
    }

    /// The tasks that the regular threads are solving.
    pub fn running(&self) -> Vec<u64> {
        self.0.tasks.lock().regular().iter().flatten().map(|running| running.id).collect()
    }

    pub fn submit(&self, new: impl IntoIterator<Item = v1::Task>) {
        let tasks = &mut *self.0.tasks.lock();
        for task in new {
            if task.slice_ms == 0 { &mut tasks.waiting } else { &mut tasks.sliced }.push_back(task);
        }
        self.0.arrived.notify_all();
        self.0.wake_spare(tasks);
    }

    /// Stops work on the chosen tasks, and lists them as returned.
    pub fn cancel(&self, chosen: impl Fn(u64) -> bool) {
        let tasks = &mut *self.0.tasks.lock();
        for queue in [&mut tasks.waiting, &mut tasks.sliced] {
            tasks.outbox.returned.extend(queue.iter().map(|task| task.id).filter(|&id| chosen(id)));
            queue.retain(|task| !chosen(task.id));
        }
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
        if tasks.regular().iter().all(is_slow) && !(tasks.waiting.is_empty() && tasks.has_slow_tasks()) {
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
        self.0.spare_needed.notify_all();
        self.0.arrived.notify_all();
    }
}

impl Shared {
    fn wake_spare(&self, tasks: &Tasks) {
        if !tasks.sliced.is_empty() && tasks.has_no_free_thread() {
            self.spare_needed.notify_one();
        }
    }

    fn work(&self, slot: usize) {
        let (mut tasks, is_spare) = (self.tasks.lock(), slot == self.limits.jobs);
        while !tasks.closed {
            let next = match is_spare {
                true if tasks.has_no_free_thread() => tasks.sliced.pop_front(),
                true => None,
                false => tasks.waiting.pop_front().or_else(|| tasks.sliced.pop_front()),
            };
            let Some(task) = next else {
                if is_spare { &self.spare_needed } else { &self.arrived }.wait(&mut tasks);
                continue;
            };
            let is_sliced = is_spare && task.slice_ms < task.timeout_ms;
            let limit = Duration::from_millis(if is_sliced { task.slice_ms } else { task.timeout_ms }.into());
            let budget = Budget::new(limit, self.limits.memory).with_work_limit(task.work_limit);
            tasks.running[slot] = Some(Running { id: task.id, budget: budget.clone(), started: Instant::now(), limit });
            self.wake_spare(&tasks);
            let reply = parking_lot::MutexGuard::unlocked(&mut tasks, || solve(task, &budget));
            if tasks.running[slot].take().is_none() {
                continue;
            }
            if is_spare {
                let Tasks { outbox, sliced, .. } = &mut *tasks;
                if is_sliced && budget.check(0) == Err(GaveUp::Time) {
                    // The others may be the same client's, and just as slow.
                    outbox.overran.push(reply.id);
                    outbox.returned.extend(sliced.drain(..).map(|task| task.id));
                } else {
                    outbox.replies.push(reply);
                }
                self.has_mail.notify_one();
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
    // The search for a smaller counterexample ends quietly at a limit, and an answer must not depend on the limit.
    let is_out_of_work = budget.check(0) == Err(GaveUp::Work);
    let outcome = match if is_out_of_work { Err(GaveUp::Work) } else { result } {
        Ok(model) => {
            let decision = (&model.map_or(Verdict::Valid, Verdict::Refuted)).into();
            v1::reply::Outcome::Decision(v1::Decision { work: budget.work(), ..decision })
        }
        Err(reason) => v1::reply::Outcome::GaveUp(reason.to_string()),
    };
    v1::Reply {
        id: task.id,
        key: vc.key(encoding).0.into(),
        outcome: Some(outcome),
        micros: budget.spent().as_micros() as u64,
        is_out_of_work,
    }
}
