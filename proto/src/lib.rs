//! The gRPC interface: generated code, conversions to and from `slh-core`'s types, and how to connect.

mod connect;
mod decision;
pub mod nats;
mod oversized;
mod report;
mod wording;

pub use connect::{Bearer, Connection, Credentials, Secret, describe_error};
pub use decision::Verdict;

#[allow(clippy::large_enum_variant, reason = "generated")]
pub mod v1 {
    include!("generated/slh.v1.rs");
}

/// For gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!("generated/descriptors.bin");

/// The largest message in either direction: room for the largest file or VC, and for a report on it.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;

/// Senders stop filling a message at this size, so that small items never wait behind a large one for long.
pub const BATCH_BYTES: usize = 1 << 20;

/// A VC is given up once this many workers were lost while they held it.
pub const MAX_ATTEMPTS: u32 = 4;

pub fn too_many_losses() -> String {
    format!("{MAX_ATTEMPTS} workers were lost while they held this VC; it may need more memory than they have")
}

/// What a worker's spare thread spends on one task before it gives the task back.
pub const SLICE_MS: u32 = 500;
/// How many tasks a spare thread holds at once.
pub const SPARE_WINDOW: usize = 16;

/// Why a VC that is worth only so much work has no verdict.
pub const OUT_OF_WORK: &str = "the solver needs more work than slh spends on one step; a written annotation may help";
pub const FILE_TIMED_OUT: &str = "the time limit for the file was reached; try a larger --file-timeout";
pub const RUN_TIMED_OUT: &str = "the time limit for the run was reached; try a larger --run-timeout";
