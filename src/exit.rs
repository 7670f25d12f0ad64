//! Exit statuses, and the errors that end a command.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success = 0,
    Unknown = 3,
    Failed = 1,
    BadInput = 2,
    ServiceFailed = 4,
}

#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    pub message: String,
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Self {
        Self { status: Status::BadInput, message: message.into() }
    }

    pub fn service(message: impl Into<String>) -> Self {
        Self { status: Status::ServiceFailed, message: message.into() }
    }

    /// A file that the user named cannot be used.
    pub fn file(action: &str, path: &std::path::Path, error: impl std::fmt::Display) -> Self {
        Self::usage(format!("cannot {action} {}: {error}", path.display()))
    }
}

pub type Result<T> = std::result::Result<T, Failure>;
