//! `slh coordinator`

use slh_coordinator::{Cache, Config, Coordinator, Tls};
use tokio::net::TcpListener;

use crate::args::{CoordinatorArgs, read, token};
use crate::exit::{Failure, Result, Status};
use crate::signals;

pub async fn run(args: &CoordinatorArgs) -> Result<Status> {
    let client_token = token(args.client_token_file.as_deref(), "SLH_CLIENT_TOKEN")?;
    let worker_token = token(args.worker_token_file.as_deref(), "SLH_WORKER_TOKEN")?;
    if client_token.is_some() && client_token == worker_token {
        return Err(Failure::usage("the client and worker tokens must differ, or any client could answer \"proved\""));
    }
    let tls = match args.tls_cert.as_ref().zip(args.tls_key.as_ref()) {
        Some((certificate, key)) => Some(Tls { certificate: read(certificate)?, key: read(key)? }),
        None => None,
    };
    let is_protected = tls.is_some() && client_token.is_some() && worker_token.is_some();
    let stop = signals::on_termination()?;
    let listener = listen(&args.listen, is_protected || args.insecure).await?;
    let metrics_listener = match &args.metrics_listen {
        Some(address) => Some(listen(address, true).await?),
        None => None,
    };
    let metrics =
        metrics_listener.as_ref().and_then(|listener| listener.local_addr().ok()).map(tracing::field::display);
    let config = Config {
        listener,
        metrics_listener,
        cache: (!args.no_cache).then(|| Cache::open(&args.cache.cache_dir, args.cache.cache_size)),
        nats: args.nats.connect().await?,
        tls,
        client_token,
        worker_token,
        lease_timeout: args.lease_timeout,
        threads: args.jobs(),
        reflection: true,
    };
    let coordinator = Coordinator::start(config).await.map_err(|error| match error.kind() {
        std::io::ErrorKind::InvalidInput => Failure::usage(error.to_string()),
        _ => Failure::service(error.to_string()),
    })?;
    tracing::info!(address = %coordinator.address(), metrics, "listening");
    stop.cancelled().await;
    tracing::info!("draining");
    coordinator.drain(args.drain_timeout).await;
    Ok(Status::Success)
}

async fn listen(address: &str, may_be_public: bool) -> Result<TcpListener> {
    let resolved = tokio::net::lookup_host(address)
        .await
        .map_err(|error| Failure::usage(format!("`{address}` is no HOST:PORT to listen on: {error}")))?;
    let resolved: Vec<_> = resolved.collect();
    if !may_be_public && resolved.iter().any(|address| !address.ip().is_loopback()) {
        return Err(Failure::usage(format!(
            "{address} is beyond loopback, which needs --tls-cert, --tls-key, a client token and a worker token, or else --insecure"
        )));
    }
    TcpListener::bind(&resolved[..])
        .await
        .map_err(|error| Failure::service(format!("cannot listen on {address}: {error}")))
}
