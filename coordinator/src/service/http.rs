//! Plain HTTP for Prometheus, and for probes that cannot speak gRPC over TLS.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::net::TcpListener;

use crate::Shared;

pub(crate) async fn serve(listener: TcpListener, shared: Arc<Shared>) {
    let routes = Router::new()
        .route("/metrics", get(metrics))
        .route("/live", get(|| async { "ok\n" }))
        .route("/ready", get(ready));
    if let Err(error) = axum::serve(listener, routes.with_state(shared)).await {
        tracing::error!(%error, "the metrics server stopped");
    }
}

async fn metrics(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    let (status, metrics) = (shared.status(), &shared.queue.metrics);
    // Autoscalers go by the first, so it has what lies in NATS too.
    let backlog = status.leased.min(shared.queue.backlog.load(Ordering::Relaxed) as u64);
    metrics.queued.set((status.queued + backlog) as i64);
    metrics.leased.set((status.leased - backlog) as i64);
    metrics.cache_bytes.set(status.cache_bytes() as i64);
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], metrics.render())
}

async fn ready(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    match shared.unreadiness() {
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"),
        None => (StatusCode::OK, "ok\n".into()),
    }
}
