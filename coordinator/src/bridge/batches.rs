//! The batches that this coordinator waits for. Any message can be lost, so one that takes long is looked for.

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use slh_proto::nats::{BatchName, Label, Receipt};

const AUDIT_INTERVAL: Duration = Duration::from_secs(2);
const RETRY_DELAY: Duration = Duration::from_millis(200);
/// A worker may give a task back just after its batch was withdrawn, so that is done more than once.
const WITHDRAWALS: u8 = 2;
/// After a loss of quorum, a stream can hold a message that its consumer never delivers. A batch counts as lost once this
/// many audits in a row have found workers idle beside it, which is longer than it takes to notice a dead worker.
const IDLE_AUDITS: u8 = 4;

#[derive(Default)]
struct Batch {
    /// Its tasks that are still wanted, and those that are not but may still be solved.
    open: Vec<Label>,
    cancelled: Vec<Label>,
    /// This coordinator queued it, and so may withdraw it.
    is_ours: bool,
    sequence: u64,
    withdrawals: u8,
    idle_audits: u8,
    /// Unset while NATS is being asked about it.
    audit_at: Option<Instant>,
}

/// What to do about a batch before looking for it.
pub(super) struct Audit {
    pub name: BatchName,
    pub cancelled: Vec<Label>,
    pub must_withdraw: bool,
}

#[derive(Default)]
pub(super) struct Batches(FxHashMap<BatchName, Batch>);

impl Batches {
    /// For a batch that is about to be queued.
    pub fn begin(&mut self, name: BatchName, labels: &[Label]) {
        let batch = self.0.entry(name).or_default();
        batch.open.extend(labels);
        (batch.cancelled, batch.withdrawals, batch.is_ours, batch.audit_at) = (Vec::new(), 0, true, None);
    }

    /// Without a receipt, there is no telling whether the batch was queued.
    pub fn note_receipt(&mut self, name: BatchName, receipt: Option<Receipt>) {
        let Some(batch) = self.0.get_mut(&name) else { return };
        let delay = match receipt {
            None => RETRY_DELAY,
            // The first may be long done, and then no announcement will come.
            Some(Receipt { is_duplicate: true, .. }) => Duration::ZERO,
            Some(_) if batch.cancelled.is_empty() => AUDIT_INTERVAL,
            Some(_) => Duration::ZERO,
        };
        if let Some(Receipt { sequence, is_duplicate }) = receipt {
            (batch.sequence, batch.is_ours) = (sequence, !is_duplicate);
        }
        batch.audit_at = Some(Instant::now() + delay);
    }

    /// For a task of another coordinator's batch.
    pub fn follow(&mut self, name: BatchName, label: Label) {
        let new = || Batch { audit_at: Some(Instant::now() + RETRY_DELAY), ..Batch::default() };
        self.0.entry(name).or_insert_with(new).open.push(label);
    }

    /// Tells whether the batch is this coordinator's.
    pub fn close(&mut self, name: BatchName, label: Label, is_cancelled: bool) -> bool {
        let Some(batch) = self.0.get_mut(&name) else { return false };
        let is_ours = batch.is_ours;
        batch.open.retain(|open| *open != label);
        if is_cancelled && is_ours {
            batch.cancelled.push(label);
            batch.audit_at = batch.audit_at.map(|_| Instant::now());
        }
        if batch.open.is_empty() && batch.cancelled.is_empty() {
            self.0.remove(&name);
        }
        is_ours
    }

    pub fn take_due(&mut self) -> Vec<Audit> {
        let (now, mut audits) = (Instant::now(), Vec::new());
        for (&name, batch) in &mut self.0 {
            if batch.audit_at.take_if(|at| *at <= now).is_some() {
                let cancelled = if batch.is_ours { batch.cancelled.clone() } else { Vec::new() };
                batch.withdrawals += u8::from(batch.open.is_empty());
                audits.push(Audit { name, cancelled, must_withdraw: batch.is_ours && batch.open.is_empty() });
            }
        }
        audits
    }

    /// If the batch is lost, returns its open tasks and the sequence number that it had. `is_neglected` tells whether a
    /// worker is idle although none solves these tasks.
    pub fn note_audit(
        &mut self,
        name: BatchName,
        is_gone: bool,
        is_neglected: impl Fn(&[Label]) -> bool,
    ) -> Option<(Vec<Label>, u64)> {
        let batch = self.0.get_mut(&name)?;
        batch.idle_audits = if !is_gone && is_neglected(&batch.open) { batch.idle_audits + 1 } else { 0 };
        let is_gone = is_gone || batch.idle_audits >= IDLE_AUDITS;
        if batch.withdrawals >= WITHDRAWALS || is_gone && batch.withdrawals == 0 {
            return self.0.remove(&name).map(|batch| (batch.open, batch.sequence));
        }
        batch.audit_at = Some(Instant::now() + if batch.open.is_empty() { RETRY_DELAY } else { AUDIT_INTERVAL });
        None
    }
}

#[cfg(test)]
mod tests {
    use slh_core::logic::Key;

    use super::*;

    #[test]
    fn a_batch_that_idle_workers_never_get_counts_as_lost() {
        let (mut batches, name) = (Batches::default(), BatchName(1));
        batches.begin(name, &[Label { key: Key([0; 32]), limits: 0 }]);
        for is_neglected in [true, true, true, false, true, true, true] {
            assert!(batches.note_audit(name, false, |_| is_neglected).is_none());
        }
        assert_eq!(batches.note_audit(name, false, |_| true).unwrap().0.len(), 1);
    }
}
