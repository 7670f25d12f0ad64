//! What other coordinators have queued a moment ago. Two that work through the same suite would otherwise both have each
//! VC solved, since their batches differ.

use prost::Message;
use rustc_hash::FxHashMap;
use slh_proto::nats::{BatchName, Label};
use slh_proto::v1;

/// Each of the two generations holds this many.
const MAX_CLAIMS: usize = 16_384;
/// A larger verdict is left to the bucket.
const MAX_DECISION_BYTES: usize = 1024;

pub(super) enum Claim {
    Queued(BatchName),
    Answered(v1::Decision),
}

#[derive(Default)]
pub(super) struct Claims {
    young: FxHashMap<Label, Claim>,
    old: FxHashMap<Label, Claim>,
}

impl Claims {
    fn insert(&mut self, label: Label, claim: Claim) {
        if self.young.len() >= MAX_CLAIMS {
            self.age();
        }
        self.young.insert(label, claim);
    }

    /// Forgets the older generation.
    pub fn age(&mut self) {
        self.old = std::mem::take(&mut self.young);
    }

    pub fn hear(&mut self, notice: &v1::BatchNotice) {
        Label::read(&notice.labels).for_each(|label| self.insert(label, Claim::Queued(BatchName(notice.name))));
    }

    /// Keeps the verdict on a VC that was claimed, for a client that is about to ask it here.
    pub fn hear_reply(&mut self, label: Label, reply: v1::Reply) {
        if self.take(&label).is_some()
            && let Some(v1::reply::Outcome::Decision(decision)) = reply.outcome
            && decision.encoded_len() <= MAX_DECISION_BYTES
        {
            self.insert(label, Claim::Answered(decision));
        }
    }

    /// A claim is followed only once, so a stale one cannot keep a task from being queued.
    pub fn take(&mut self, label: &Label) -> Option<Claim> {
        let old = self.old.remove(label);
        self.young.remove(label).or(old)
    }
}
