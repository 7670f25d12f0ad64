//! Bearer tokens.

use prometheus_client::metrics::counter::Counter;
use slh_proto::Secret;
use tonic::service::Interceptor;
use tonic::{Request, Status};

#[derive(Clone)]
pub(crate) struct Gate {
    /// Hashes compare in constant time. Without one, everybody may pass.
    expected: Option<blake3::Hash>,
    role: &'static str,
    refusals: Counter,
}

impl Gate {
    pub fn new(token: Option<&Secret>, role: &'static str, refusals: Counter) -> Self {
        let expected = token.map(|token| blake3::hash(format!("Bearer {}", token.reveal()).as_bytes()));
        Self { expected, role, refusals }
    }
}

impl Interceptor for Gate {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        let given = request.metadata().get("authorization").map(|header| blake3::hash(header.as_bytes()));
        if self.expected.is_none() || given == self.expected {
            return Ok(request);
        }
        self.refusals.inc();
        tracing::warn!(peer = ?request.remote_addr(), role = self.role, "refused a call without the right token");
        Err(Status::unauthenticated(format!(
            "the {} token is {}",
            self.role,
            if given.is_some() { "wrong" } else { "missing" }
        )))
    }
}
