//! Requests to stop.

use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::exit::{Failure, Result};

/// Cancelled by SIGTERM or SIGINT. A second signal ends the process at once.
pub fn on_termination() -> Result<CancellationToken> {
    let listen = |kind| signal(kind).map_err(|error| Failure::service(format!("cannot listen for signals: {error}")));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    let stop = CancellationToken::new();
    let trigger = stop.clone();
    tokio::spawn(async move {
        loop {
            let signal = tokio::select! {
                _ = terminate.recv() => libc::SIGTERM,
                _ = interrupt.recv() => libc::SIGINT,
            };
            if trigger.is_cancelled() {
                std::process::exit(128 + signal);
            }
            trigger.cancel();
        }
    });
    Ok(stop)
}
