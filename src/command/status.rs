//! `slh status`

use std::time::Duration;

use slh_proto::v1::verifier_client::VerifierClient;
use slh_proto::{Connection, v1};

use super::output::print;
use crate::args::StatusArgs;
use crate::exit::{Failure, Result, Status};
use crate::logging;
use crate::report::printable;

const PATIENCE: Duration = Duration::from_secs(10);

pub async fn run(args: &StatusArgs) -> Result<Status> {
    let (credentials, mut status) = (args.remote.credentials("SLH_CLIENT_TOKEN")?, Status::Success);
    for address in &args.server {
        let connection = Connection::new(address, &credentials).map_err(Failure::usage)?;
        let ask = async { VerifierClient::new(connection.open().await?).status(v1::StatusRequest {}).await };
        match tokio::time::timeout(PATIENCE, ask).await.unwrap_or_else(|_| Err(tonic::Status::unavailable("no answer")))
        {
            Ok(response) => print(&describe(&connection.url, &response.into_inner(), args.json))?,
            Err(error) => {
                logging::say(
                    "error",
                    &format!("no status from the coordinator at {}: {}", connection.url, error.message()),
                );
                status = Status::ServiceFailed;
            }
        }
    }
    Ok(status)
}

fn describe(url: &str, status: &v1::StatusResponse, as_json: bool) -> String {
    let v1::StatusResponse {
        version,
        uptime_seconds,
        draining,
        clients,
        workers,
        queued,
        leased,
        solved,
        cache_hits,
        cache_bytes,
    } = status;
    if as_json {
        let object = serde_json::json!({
            "server": url, "version": version, "uptime_seconds": uptime_seconds, "draining": draining, "clients": clients,
            "workers": workers, "queued": queued, "leased": leased, "solved": solved, "cache_hits": cache_hits, "cache_bytes": cache_bytes,
        });
        return format!("{object}\n");
    }
    let state = if *draining { "draining" } else { "serving" };
    let cache =
        cache_bytes.map_or("none".into(), |bytes| format!("{}, {cache_hits} hits", indicatif::HumanBytes(bytes)));
    format!(
        "{url}: slh {}, {state}, up {uptime_seconds} s\nclients  {clients}\nworkers  {workers}\n\
         VCs      {queued} queued, {leased} leased, {solved} solved\ncache    {cache}\n",
        printable(version)
    )
}
