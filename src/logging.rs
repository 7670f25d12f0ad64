//! Standard error: logs, and the few messages that are not part of a report.

use std::io::Write;

use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::args::{Cli, Command, LogFormat};
use crate::report::printable;

pub fn start(cli: &Cli) {
    let is_service = matches!(cli.command, Command::Coordinator(_) | Command::Worker(_));
    let default = if is_service { "info" } else { "warn" };
    // Libraries log at `info` what is routine for us, and sled reports what the cache already tells the user.
    let filter = cli.log.clone().unwrap_or_else(|| format!("{default},sled=off,async_nats=off"));
    let logs =
        tracing_subscriber::fmt().with_env_filter(EnvFilter::new(filter)).with_writer(std::io::stderr).with_ansi(false);
    match cli.log_format {
        LogFormat::Json => logs.json().flatten_event(true).init(),
        LogFormat::Text if is_service || cli.log.is_some() => logs.with_target(false).init(),
        LogFormat::Text => logs.event_format(Terse).init(),
    }
    std::panic::set_hook(Box::new(|panic| {
        // The cache turns sled's panics into a warning of its own.
        if !panic.location().is_some_and(|location| location.file().contains("sled-")) {
            tracing::error!("internal error: {panic}");
        }
    }));
}

pub fn say(label: &str, message: &str) {
    _ = writeln!(std::io::stderr(), "{label}: {}", printable(message));
}

/// `warning: message`, for commands that a person waits for.
struct Terse;

impl<S, N> FormatEvent<S, N> for Terse
where
    S: tracing::Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &tracing::Event<'_>,
    ) -> std::fmt::Result {
        write!(writer, "{}: ", if *event.metadata().level() == tracing::Level::ERROR { "error" } else { "warning" })?;
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
