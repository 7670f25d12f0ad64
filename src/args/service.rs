//! The arguments of the long-running commands, and of those that look after them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::FalseyValueParser;
use clap::{Args, Subcommand};
use slh_proto::{Credentials, Secret, nats};

use super::units;
use crate::exit::{Failure, Result};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7411";

/// Tokens are never arguments, which every user of a machine can see.
pub fn token(file: Option<&Path>, variable: &str) -> Result<Option<Secret>> {
    let (text, origin) = match (file, std::env::var(variable)) {
        (Some(path), _) => (
            std::fs::read_to_string(path).map_err(|error| Failure::file("read", path, error))?,
            path.display().to_string(),
        ),
        (None, Ok(text)) => (text, variable.to_owned()),
        (None, Err(std::env::VarError::NotPresent)) => return Ok(None),
        (None, Err(_)) => (String::new(), variable.to_owned()),
    };
    Secret::new(&text)
        .map(Some)
        .ok_or_else(|| Failure::usage(format!("{origin} must hold one token of printable ASCII, without spaces")))
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| Failure::file("read", path, error))
}

#[derive(Args, Clone)]
pub struct Remote {
    /// A file with the token; or set SLH_CLIENT_TOKEN, on a worker SLH_WORKER_TOKEN
    #[arg(long, env = "SLH_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Trust these PEM certificates for the coordinator, instead of the system's
    #[arg(long, env = "SLH_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
}

impl Remote {
    pub fn credentials(&self, variable: &str) -> Result<Credentials> {
        Ok(Credentials {
            token: token(self.token_file.as_deref(), variable)?,
            authority: self.tls_ca.as_deref().map(read).transpose()?,
        })
    }
}

#[derive(Args)]
#[command(next_help_heading = "NATS")]
pub struct NatsArgs {
    /// Queue VCs and share verdicts on these JetStream servers; a token may be in SLH_NATS_TOKEN
    #[arg(long, env = "SLH_NATS", hide_env_values = true, value_name = "URL", value_delimiter = ',')]
    nats: Vec<String>,
    /// A NATS credentials file
    #[arg(long, env = "SLH_NATS_CREDS", value_name = "FILE")]
    nats_creds: Option<PathBuf>,
    /// Require TLS, and trust these PEM certificates
    #[arg(long, env = "SLH_NATS_CA", value_name = "FILE")]
    nats_ca: Option<PathBuf>,
    /// A PEM certificate to show to NATS
    #[arg(long, env = "SLH_NATS_CERT", value_name = "FILE", requires = "nats_key")]
    nats_cert: Option<PathBuf>,
    /// Its PEM private key
    #[arg(long, env = "SLH_NATS_KEY", value_name = "FILE", requires = "nats_cert")]
    nats_key: Option<PathBuf>,
    /// Copies of each stream, when they are first made [default: 3 on a cluster, else 1]
    #[arg(long, env = "SLH_NATS_REPLICAS", value_name = "N", value_parser = clap::value_parser!(u8).range(1..=5))]
    nats_replicas: Option<u8>,
}

impl NatsArgs {
    /// `None` without `--nats`.
    pub async fn connect(&self) -> Result<Option<nats::Bus>> {
        if self.nats.is_empty() {
            return Ok(None);
        }
        let settings = nats::Settings {
            urls: self.nats.clone(),
            token: token(None, "SLH_NATS_TOKEN")?,
            credentials: self.nats_creds.clone(),
            authority: self.nats_ca.clone(),
            certificate_and_key: self.nats_cert.clone().zip(self.nats_key.clone()),
            replicas: self.nats_replicas.map(usize::from),
        };
        nats::Bus::connect(&settings).await.map(Some).map_err(Failure::service)
    }
}

#[derive(Args, Clone)]
pub struct CacheArgs {
    #[arg(long, global = true, env = "SLH_CACHE_DIR", default_value = ".slh-cache", value_name = "DIR")]
    pub cache_dir: PathBuf,
    /// The entries stay within this size and the folder within twice as much; the least recently used go first
    #[arg(long, global = true, env = "SLH_CACHE_SIZE", default_value = "256M", value_name = "SIZE", value_parser = units::bytes)]
    pub cache_size: u64,
}

#[derive(Args)]
pub struct CoordinatorArgs {
    #[arg(long, env = "SLH_LISTEN", default_value = DEFAULT_ADDRESS, value_name = "HOST:PORT")]
    pub listen: String,
    /// Serve /metrics, /live and /ready here, in plain HTTP and without a token
    #[arg(long, env = "SLH_METRICS_LISTEN", value_name = "HOST:PORT")]
    pub metrics_listen: Option<String>,
    #[command(flatten)]
    pub cache: CacheArgs,
    /// Run without a cache
    #[arg(long, env = "SLH_NO_CACHE", value_parser = FalseyValueParser::new())]
    pub no_cache: bool,
    /// A worker that is silent for this long loses its VCs to others
    #[arg(long, env = "SLH_LEASE_TIMEOUT", default_value = "5", value_name = "SECONDS", value_parser = units::positive_seconds)]
    pub lease_timeout: Duration,
    /// After SIGTERM, how long running calls may go on
    #[arg(long, env = "SLH_DRAIN_TIMEOUT", default_value = "20", value_name = "SECONDS", value_parser = units::seconds)]
    pub drain_timeout: Duration,
    /// Threads for the analysis of one call [default: one for each core]
    #[arg(short, long, env = "SLH_JOBS", value_name = "N", value_parser = units::jobs)]
    jobs: Option<usize>,
    /// The PEM certificate chain
    #[arg(long, env = "SLH_TLS_CERT", value_name = "FILE", requires = "tls_key", help_heading = "Security")]
    pub tls_cert: Option<PathBuf>,
    /// Its PEM private key
    #[arg(long, env = "SLH_TLS_KEY", value_name = "FILE", requires = "tls_cert", help_heading = "Security")]
    pub tls_key: Option<PathBuf>,
    /// A file with the token that clients must show; or set SLH_CLIENT_TOKEN
    #[arg(long, env = "SLH_CLIENT_TOKEN_FILE", value_name = "FILE", help_heading = "Security")]
    pub client_token_file: Option<PathBuf>,
    /// A file with the token that workers must show; or set SLH_WORKER_TOKEN
    #[arg(long, env = "SLH_WORKER_TOKEN_FILE", value_name = "FILE", help_heading = "Security")]
    pub worker_token_file: Option<PathBuf>,
    /// Listen beyond loopback without TLS and tokens. Whoever can connect can then forge proofs
    #[arg(long, env = "SLH_INSECURE", value_parser = FalseyValueParser::new(), help_heading = "Security")]
    pub insecure: bool,
    #[command(flatten)]
    pub nats: NatsArgs,
}

impl CoordinatorArgs {
    pub fn jobs(&self) -> usize {
        self.jobs.unwrap_or_else(units::cores)
    }
}

#[derive(Args)]
pub struct WorkerArgs {
    /// Lease VCs from this coordinator
    #[arg(
        long,
        env = "SLH_COORDINATOR",
        value_name = "URL",
        required_unless_present = "nats",
        conflicts_with = "nats"
    )]
    pub coordinator: Option<String>,
    #[command(flatten)]
    pub remote: Remote,
    /// VCs to solve at once [default: one for each core]
    #[arg(short, long, env = "SLH_JOBS", value_name = "N", value_parser = units::jobs)]
    jobs: Option<usize>,
    /// The memory limit for one VC
    #[arg(long, env = "SLH_MEMORY_LIMIT", default_value = "2G", value_name = "SIZE", value_parser = units::bytes)]
    memory_limit: u64,
    /// Exit when standard input closes, as it does when the parent dies
    #[arg(long, hide = true)]
    pub until_stdin_closes: bool,
    #[command(flatten)]
    pub nats: NatsArgs,
}

impl WorkerArgs {
    pub fn limits(&self) -> slh_worker::Limits {
        slh_worker::Limits {
            jobs: self.jobs.unwrap_or_else(units::cores),
            memory: self.memory_limit.try_into().unwrap_or(usize::MAX),
        }
    }
}

#[derive(Args)]
pub struct StatusArgs {
    #[arg(long, env = "SLH_SERVER", default_value = DEFAULT_ADDRESS, value_name = "URL", value_delimiter = ',')]
    pub server: Vec<String>,
    #[command(flatten)]
    pub remote: Remote,
    /// Print a JSON object for each coordinator
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct CacheCommand {
    #[command(subcommand)]
    pub action: CacheAction,
    #[command(flatten)]
    pub cache: CacheArgs,
}

#[derive(Subcommand)]
pub enum CacheAction {
    /// Count the entries and their bytes
    Stats {
        /// Print a JSON object
        #[arg(long)]
        json: bool,
    },
    /// Evict down to --cache-size, and give the space back
    Prune,
    /// Write all entries to one file; `-` is standard output
    Export { file: PathBuf },
    /// Add the entries of an exported file, which is trusted as a worker is; `-` is standard input
    Import { file: PathBuf },
}
