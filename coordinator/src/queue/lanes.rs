//! Which client's VC goes next. This is start-time fair queueing: the client that has had the least of the workers'
//! time goes first, and one that comes back from a pause starts level with those that are being served.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;
use slh_proto::SLICE_MS;

use super::{ClientId, JobId};

/// What a task costs its client before the true cost is known, so that clients who are level take turns.
const ADVANCE_MICROS: u64 = 50;

#[derive(Default)]
struct Lane {
    /// It may still list jobs that have since been leased or finished.
    jobs: VecDeque<JobId>,
    /// The client's virtual time, in microseconds of solving.
    served: u64,
    /// Its tasks that regular threads hold.
    held: usize,
    /// It has wasted a slice, and has not had a quick VC since.
    is_slow: bool,
}

#[derive(Default)]
pub(super) struct Lanes {
    lanes: FxHashMap<ClientId, Lane>,
    /// The lanes that list any job, by virtual time.
    order: BTreeSet<(u64, ClientId)>,
    now: u64,
}

impl Lanes {
    pub fn push(&mut self, client: ClientId, job: JobId, is_urgent: bool) {
        let lane = self.lanes.entry(client).or_default();
        if lane.jobs.is_empty() {
            lane.served = lane.served.max(self.now);
            self.order.insert((lane.served, client));
        }
        if is_urgent { lane.jobs.push_front(job) } else { lane.jobs.push_back(job) }
    }

    /// A spare thread is only for clients that get nothing from the regular ones, and whose VCs seem to be quick.
    pub fn pop(&mut self, is_for_spare: bool, is_waiting: impl Fn(&JobId) -> bool) -> Option<(ClientId, JobId)> {
        loop {
            let is_eligible = |lane: &Lane| !is_for_spare || lane.held == 0 && !lane.is_slow;
            let &(served, client) =
                self.order.iter().find(|(_, client)| self.lanes.get(client).is_some_and(is_eligible))?;
            let lane = self.lanes.get_mut(&client)?;
            let job = std::iter::from_fn(|| lane.jobs.pop_front()).find(&is_waiting);
            if lane.jobs.is_empty() {
                self.order.remove(&(served, client));
            }
            if let Some(job) = job {
                self.now = if is_for_spare { self.now } else { self.now.max(served) };
                self.charge(client, ADVANCE_MICROS);
                return Some((client, job));
            }
        }
    }

    fn charge(&mut self, client: ClientId, micros: u64) {
        let Some(lane) = self.lanes.get_mut(&client) else { return };
        let was_listed = self.order.remove(&(lane.served, client));
        lane.served = lane.served.saturating_add(micros);
        if was_listed {
            self.order.insert((lane.served, client));
        }
    }

    /// Notes that a regular thread has got one of the client's tasks, or holds it no longer.
    pub fn count_held(&mut self, client: ClientId, change: isize) {
        self.lanes.entry(client).and_modify(|lane| lane.held = lane.held.saturating_add_signed(change));
    }

    pub fn note_answer(&mut self, client: ClientId, micros: u64) {
        self.charge(client, micros);
        self.lanes.entry(client).and_modify(|lane| lane.is_slow &= micros >= u64::from(SLICE_MS) * 1000);
    }

    pub fn note_overrun(&mut self, client: ClientId) {
        self.charge(client, u64::from(SLICE_MS) * 1000);
        self.lanes.entry(client).and_modify(|lane| lane.is_slow = true);
    }

    pub fn is_slow(&self, client: ClientId) -> bool {
        self.lanes.get(&client).is_none_or(|lane| lane.is_slow)
    }

    pub fn remove(&mut self, client: ClientId) {
        if let Some(lane) = self.lanes.remove(&client) {
            self.order.remove(&(lane.served, client));
        }
    }
}

#[cfg(test)]
mod tests {
    use slh_core::logic::Key;

    use super::*;
    use crate::queue::Limits;

    fn two_clients() -> Lanes {
        let mut lanes = Lanes::default();
        for number in 0..200 {
            lanes.push(u64::from(number % 2), (Key([number; 32]), Limits { timeout_ms: 1, work: 0 }), false);
        }
        lanes
    }

    #[test]
    fn clients_share_time_and_not_turns() {
        let (mut lanes, mut turns) = (two_clients(), [0, 0]);
        for _ in 0..88 {
            let client = lanes.pop(false, |_| true).unwrap().0;
            lanes.note_answer(client, [100_000, 10_000][client as usize]);
            turns[client as usize] += 1;
        }
        assert_eq!(turns, [8, 80]);
    }

    #[test]
    fn a_spare_thread_is_not_for_a_client_that_is_served_or_slow() {
        let mut lanes = two_clients();
        lanes.count_held(0, 1);
        assert_eq!(lanes.pop(true, |_| true).unwrap().0, 1);
        lanes.note_overrun(1);
        assert!(lanes.pop(true, |_| true).is_none());
        lanes.note_answer(1, 10);
        assert_eq!(lanes.pop(true, |_| true).unwrap().0, 1);
    }
}
