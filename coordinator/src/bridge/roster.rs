//! The workers on NATS, as their heartbeats describe them.

use std::time::Instant;

use rustc_hash::FxHashMap;
use slh_proto::nats::{HEARTBEAT, Label};
use slh_proto::v1;

/// A worker that misses this many heartbeats is taken to be gone.
const MISSED_HEARTBEATS: u32 = 6;

#[derive(Default)]
pub(super) struct Roster {
    workers: FxHashMap<u64, (v1::Heartbeat, Instant)>,
    jobs: usize,
    busy: usize,
}

impl Roster {
    pub fn hear(&mut self, beat: v1::Heartbeat) {
        self.remove(beat.worker);
        if beat.jobs > 0 {
            (self.jobs, self.busy) = (self.jobs + beat.jobs as usize, self.busy + usize::from(beat.is_busy));
            self.workers.insert(beat.worker, (beat, Instant::now()));
        }
    }

    fn remove(&mut self, worker: u64) {
        if let Some((beat, _)) = self.workers.remove(&worker) {
            (self.jobs, self.busy) = (self.jobs - beat.jobs as usize, self.busy - usize::from(beat.is_busy));
        }
    }

    pub fn forget_the_silent(&mut self) {
        let silent = self.workers.values().filter(|(_, heard)| heard.elapsed() > MISSED_HEARTBEATS * HEARTBEAT);
        silent.map(|(beat, _)| beat.worker).collect::<Vec<_>>().into_iter().for_each(|worker| self.remove(worker));
    }

    pub fn count(&self) -> usize {
        self.workers.len()
    }

    /// How many VCs they solve at once.
    pub fn jobs(&self) -> usize {
        self.jobs
    }

    /// Whether a task in the stream would have to wait for a slow one.
    pub fn are_all_busy(&self) -> bool {
        self.busy > 0 && self.busy == self.count()
    }

    /// Whether some worker has nothing to do, and none solves any of these tasks.
    pub fn neglects(&self, labels: &[Label]) -> bool {
        self.workers.values().any(|(beat, _)| beat.running.is_empty()) && !self.running().any(|it| labels.contains(&it))
    }

    pub fn any_worker(&self) -> Option<u64> {
        fastrand::choice(self.workers.keys()).copied()
    }

    pub fn running(&self) -> impl Iterator<Item = Label> {
        self.workers.values().flat_map(|(beat, _)| Label::read(&beat.running))
    }
}
