//! What a task is called on NATS, where coordinators and workers share no numbering.

use slh_core::logic::Key;

use crate::v1;

/// Equal labels ask the same question, whoever asks it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Label {
    pub key: Key,
    /// The task's limits of time and of work.
    pub limits: u64,
}

impl Label {
    pub fn new(key: Key, task: &v1::Task) -> Self {
        Self { key, limits: u64::from(task.work_limit) << 32 | u64::from(task.timeout_ms) }
    }

    pub fn of_reply(reply: &v1::Reply) -> Option<Self> {
        Some(Self { key: Key(reply.key.as_slice().try_into().ok()?), limits: reply.id })
    }

    /// Leaves out those that are malformed.
    pub fn read(labels: &[v1::Label]) -> impl Iterator<Item = Self> {
        labels.iter().filter_map(|it| Some(Self { key: Key(it.key.as_slice().try_into().ok()?), limits: it.limits }))
    }

    pub fn write(labels: impl IntoIterator<Item = Self>) -> Vec<v1::Label> {
        labels.into_iter().map(|it| v1::Label { key: it.key.0.into(), limits: it.limits }).collect()
    }
}

/// It follows from the batch's keys, so two coordinators that queue the same VC alone queue it in the same place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BatchName(pub u64);

impl BatchName {
    pub fn of(labels: &[Label]) -> Self {
        let number = |label: &Label| u64::from_le_bytes(std::array::from_fn(|at| label.key.0[at])) ^ label.limits;
        Self(labels.iter().map(number).fold(0, u64::wrapping_add))
    }
}

/// A task on its way through NATS.
#[derive(Clone)]
pub struct Queued {
    pub label: Label,
    pub task: v1::Task,
    /// How many workers it has cost so far.
    pub losses: u32,
}
