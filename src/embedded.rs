//! A coordinator inside this process, with worker processes that are started only when a VC needs one.

use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use slh_coordinator::{Cache, Config, Coordinator};
use slh_proto::{Connection, Credentials, Secret};
use tokio::process::Command;
use tokio::task::{JoinHandle, JoinSet};

use crate::args::Engine;
use crate::exit::{Failure, Result};

/// Local workers die with a closed connection, so this only has to catch a frozen one, even on a loaded machine.
const LEASE_TIMEOUT: Duration = Duration::from_secs(10);
const RESTART_DELAY: Duration = Duration::from_millis(50);

pub struct Embedded {
    coordinator: Arc<Coordinator>,
    supervisor: JoinHandle<()>,
    pub connection: Connection,
}

/// Other users of the machine can reach loopback too.
fn random_token() -> Result<Secret> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| Failure::service(format!("cannot make a token: {error}")))?;
    Secret::new(&format!("{:032x}", u128::from_le_bytes(bytes))).ok_or_else(|| Failure::service("cannot make a token"))
}

impl Embedded {
    pub async fn start(engine: &Engine) -> Result<Self> {
        let cannot_start = |error| Failure::service(format!("cannot start the embedded coordinator: {error}"));
        let (client_token, worker_token) = (random_token()?, random_token()?);
        let config = Config {
            listener: tokio::net::TcpListener::bind("127.0.0.1:0").await.map_err(cannot_start)?,
            metrics_listener: None,
            cache: (!engine.no_cache).then(|| Cache::unopened(&engine.cache.cache_dir, engine.cache.cache_size)),
            nats: None,
            tls: None,
            client_token: Some(client_token.clone()),
            worker_token: Some(worker_token.clone()),
            lease_timeout: LEASE_TIMEOUT,
            threads: engine.jobs(),
            reflection: false,
        };
        let coordinator = Arc::new(Coordinator::start(config).await.map_err(cannot_start)?);
        let address = coordinator.address().to_string();
        let mut worker = Command::new(std::env::current_exe().map_err(cannot_start)?);
        // The settings of this run's client are not those of its workers.
        for (name, _) in std::env::vars_os().filter(|(name, _)| {
            name.as_encoded_bytes().starts_with(b"SLH_") && !name.as_encoded_bytes().starts_with(b"SLH_LOG")
        }) {
            worker.env_remove(name);
        }
        worker.args([
            "worker",
            "--until-stdin-closes",
            "--jobs",
            "1",
            "--coordinator",
            &address,
            "--memory-limit",
            &engine.memory_limit.to_string(),
        ]);
        worker
            .env("SLH_WORKER_TOKEN", worker_token.reveal())
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .kill_on_drop(true);
        if std::env::var_os("SLH_LOG").is_none() {
            worker.env("SLH_LOG", "error");
        }
        Ok(Self {
            supervisor: tokio::spawn(supervise(coordinator.clone(), worker, engine.jobs())),
            coordinator,
            connection: Connection::new(&address, &Credentials { token: Some(client_token), authority: None })
                .map_err(Failure::service)?,
        })
    }

    /// Ends the workers and saves the cache.
    pub async fn stop(self) {
        // In this order, the coordinator does not take the workers' end for a fault.
        self.coordinator.drain(Duration::ZERO).await;
        self.supervisor.abort();
        _ = self.supervisor.await;
    }
}

/// Keeps as many workers as there are VCs, up to `jobs`.
async fn supervise(coordinator: Arc<Coordinator>, mut command: Command, jobs: usize) {
    let mut workers = JoinSet::new();
    let mut watch = tokio::time::interval_at(tokio::time::Instant::now() + LEASE_TIMEOUT, LEASE_TIMEOUT / 4);
    let mut was_short = false;
    loop {
        let running = workers.len();
        tokio::select! {
            Some(_) = workers.join_next() => tokio::time::sleep(RESTART_DELAY).await,
            _ = coordinator.demand_beyond(running), if running < jobs => match command.spawn() {
                Ok(mut child) => _ = workers.spawn(async move {
                    // Waiting would close the pipe, which tells the worker that this process is gone.
                    let _pipe = child.stdin.take();
                    child.wait().await
                }),
                Err(error) => {
                    tracing::error!("cannot start a worker: {error}");
                    tokio::time::sleep(Duration::from_secs(5)).await;
                }
            },
            // A worker that stays alive without a lease is frozen. There is no telling which, so all start again.
            _ = watch.tick() => {
                let is_short = (coordinator.status().workers as usize) < workers.len();
                if is_short && was_short {
                    workers.abort_all();
                }
                was_short = is_short && !was_short;
            }
        }
    }
}
