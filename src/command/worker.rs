//! `slh worker`

use slh_proto::Connection;

use crate::args::WorkerArgs;
use crate::exit::{Failure, Result, Status};
use crate::signals;

pub async fn run(args: &WorkerArgs) -> Result<Status> {
    if args.until_stdin_closes {
        std::thread::spawn(|| {
            _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            std::process::exit(0)
        });
    }
    let stop = signals::on_termination()?;
    let worked = match args.nats.connect().await? {
        Some(bus) => slh_worker::work_on_nats(bus, args.limits(), &stop).await,
        None => {
            let address = args.coordinator.as_deref().unwrap_or_default();
            let connection =
                Connection::new(address, &args.remote.credentials("SLH_WORKER_TOKEN")?).map_err(Failure::usage)?;
            slh_worker::work_for_coordinator(&connection, args.limits(), &stop).await
        }
    };
    worked.map(|()| Status::Success).map_err(Failure::service)
}
