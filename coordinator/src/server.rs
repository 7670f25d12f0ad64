//! Starting and stopping a coordinator.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use slh_proto::nats::Bus;
use slh_proto::v1::verifier_server::VerifierServer;
use slh_proto::v1::workers_server::WorkersServer;
use slh_proto::{DESCRIPTORS, MAX_MESSAGE_BYTES, Secret, describe_error};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::analysis::GROWTH_AT_ONCE;
use crate::queue::Queue;
use crate::service::auth::Gate;
use crate::service::http;
use crate::service::threads::ThreadSource;
use crate::service::verifier::VerifierService;
use crate::service::workers::WorkerService;
use crate::{Cache, SHARED_FILE_SLOTS, Shared, bridge};

const VERIFIER_SERVICE: &str = slh_proto::v1::verifier_server::SERVICE_NAME;
const MAINTENANCE_INTERVAL: Duration = Duration::from_secs(1);
/// Without a file descriptor to spare, accepting fails at once and for as long as a connection waits.
const ACCEPT_RETRY: Duration = Duration::from_millis(200);

/// PEM.
pub struct Tls {
    pub certificate: Vec<u8>,
    pub key: Vec<u8>,
}

pub struct Config {
    pub listener: TcpListener,
    pub metrics_listener: Option<TcpListener>,
    pub cache: Option<Cache>,
    /// Queue misses here, instead of leasing them to workers directly.
    pub nats: Option<Bus>,
    pub tls: Option<Tls>,
    pub client_token: Option<Secret>,
    pub worker_token: Option<Secret>,
    /// A worker that is silent for this long loses its tasks.
    pub lease_timeout: Duration,
    /// Threads for the analysis of one call.
    pub threads: usize,
    /// Whether to offer gRPC reflection, which takes a moment to set up.
    pub reflection: bool,
}

pub struct Coordinator {
    shared: Arc<Shared>,
    address: SocketAddr,
    health: HealthReporter,
    tasks: JoinSet<()>,
}

impl Coordinator {
    pub async fn start(config: Config) -> io::Result<Self> {
        let shared = Arc::new(Shared {
            queue: Arc::new(Queue::new(config.cache)),
            threads: ThreadSource::new(config.threads),
            room: Arc::new(Semaphore::new(GROWTH_AT_ONCE)),
            memory: Arc::new(crate::memory::Pool::new(config.threads)),
            file_slots: Arc::new(Semaphore::new(SHARED_FILE_SLOTS)),
            calls: 0.into(),
            lease_timeout: config.lease_timeout,
            uses_nats: config.nats.is_some(),
            started: Instant::now(),
            draining: Default::default(),
            stopped: Default::default(),
        });
        let (health, health_service) = tonic_health::server::health_reporter();
        let address = config.listener.local_addr()?;
        let mut coordinator = Self { shared: shared.clone(), address, health, tasks: JoinSet::new() };
        coordinator.health.set_service_status(VERIFIER_SERVICE, ServingStatus::Serving).await;

        let refusals = &shared.queue.metrics.refused_calls;
        let client_gate = Gate::new(config.client_token.as_ref(), "client", refusals.clone());
        let worker_gate = Gate::new(config.worker_token.as_ref(), "worker", refusals.clone());
        let verifier =
            VerifierServer::new(VerifierService(shared.clone())).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let workers = WorkersServer::new(WorkerService(shared.clone())).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let mut routes = Routes::new(health_service)
            .add_service(InterceptedService::new(verifier, client_gate.clone()))
            .add_service(InterceptedService::new(workers, worker_gate));
        if config.reflection {
            let described = || {
                tonic_reflection::server::Builder::configure()
                    .register_encoded_file_descriptor_set(DESCRIPTORS)
                    .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            };
            routes = routes
                .add_service(InterceptedService::new(
                    described().build_v1().map_err(io::Error::other)?,
                    client_gate.clone(),
                ))
                .add_service(InterceptedService::new(
                    described().build_v1alpha().map_err(io::Error::other)?,
                    client_gate,
                ));
        }

        // Pings find clients that have vanished, whose work would otherwise go on.
        let mut server = Server::builder()
            .http2_keepalive_interval(Some(Duration::from_secs(10)))
            .http2_keepalive_timeout(Some(Duration::from_secs(20)));
        if let Some(Tls { certificate, key }) = config.tls {
            let tls =
                ServerTlsConfig::new().identity(Identity::from_pem(certificate, key)).timeout(Duration::from_secs(10));
            let unusable = |error| {
                io::Error::new(
                    io::ErrorKind::InvalidInput,
                    format!("the TLS certificate or key is unusable: {}", describe_error(&error)),
                )
            };
            server = server.tls_config(tls).map_err(unusable)?;
        }
        let connections = TcpIncoming::from(config.listener).with_nodelay(Some(true)).filter_map(|accepted| async {
            if let Err(error) = &accepted {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_RETRY).await;
            }
            accepted.ok().map(Ok::<_, io::Error>)
        });
        let serving = server.add_routes(routes).serve_with_incoming(connections);
        coordinator.tasks.spawn(async move {
            if let Err(error) = serving.await {
                tracing::error!(%error, "the gRPC server stopped");
            }
        });
        if let Some(bus) = config.nats {
            let queue = shared.queue.clone();
            coordinator.tasks.spawn(bridge::keep_streams(queue.clone(), bus.clone()));
            coordinator.tasks.spawn(publish_health(shared.clone(), coordinator.health.clone()));
            coordinator.tasks.spawn(async move {
                while let Err(error) = bridge::run(queue.clone(), bus.clone()).await {
                    tracing::error!(%error, "the bridge to NATS stopped; starting it again");
                    queue.metrics.workers.set(0);
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
            });
        }
        if let Some(listener) = config.metrics_listener {
            coordinator.tasks.spawn(http::serve(listener, shared.clone()));
        }
        coordinator.tasks.spawn(async move {
            loop {
                let queue = shared.queue.clone();
                _ = tokio::task::spawn_blocking(move || queue.cache.iter().for_each(Cache::maintain)).await;
                tokio::time::sleep(MAINTENANCE_INTERVAL).await;
            }
        });
        Ok(coordinator)
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn status(&self) -> slh_proto::v1::StatusResponse {
        self.shared.status()
    }

    /// Waits until more than `covered` VCs are queued or leased, and returns how many are.
    pub async fn demand_beyond(&self, covered: usize) -> usize {
        loop {
            let (queued, leased) = self.shared.queue.depth();
            if queued + leased > covered {
                return queued + leased;
            }
            self.shared.queue.demand.notified().await;
        }
    }

    /// Refuses new calls, lets the running ones go on for up to `deadline`, and saves the cache.
    pub async fn drain(&self, deadline: Duration) {
        self.shared.draining.cancel();
        set_health(&self.health, false).await;
        let (started, clients) = (Instant::now(), &self.shared.queue.metrics.clients);
        while clients.get() > 0 && started.elapsed() < deadline {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        self.shared.stopped.cancel();
        if !deadline.is_zero() {
            // The last reports are still on their way out.
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        // A disk that hangs must not keep the process alive.
        let queue = self.shared.queue.clone();
        let closing = tokio::task::spawn_blocking(move || queue.cache.iter().for_each(Cache::close));
        _ = tokio::time::timeout(Duration::from_secs(10), closing).await;
    }
}

async fn set_health(health: &HealthReporter, is_ready: bool) {
    for service in ["", VERIFIER_SERVICE] {
        health
            .set_service_status(service, if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing })
            .await;
    }
}

/// Keeps the gRPC health service in step with `/ready`.
async fn publish_health(shared: Arc<Shared>, health: HealthReporter) {
    let mut was_ready = true;
    loop {
        tokio::time::sleep(MAINTENANCE_INTERVAL / 4).await;
        let is_ready = shared.unreadiness().is_none();
        if is_ready != std::mem::replace(&mut was_ready, is_ready) {
            set_health(&health, is_ready).await;
        }
    }
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        self.shared.stopped.cancel();
    }
}
