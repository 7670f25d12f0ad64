//! The command line. Each lasting setting also has an environment variable.

mod config;
mod findings;
mod service;
mod spelling;
mod tools;
mod units;
mod verify;

pub use service::{CacheAction, CacheArgs, CacheCommand, CoordinatorArgs, Remote, StatusArgs, WorkerArgs, read, token};
pub use tools::{IrArgs, ProgramArgs, RunArgs};
pub use verify::{Engine, ExportArgs, ExportFormat, FileArgs, Format, InferArgs, PreprocessArgs, Theory, VerifyArgs};

pub use crate::input::Sources;
pub use findings::Findings;

use std::path::PathBuf;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};

use crate::exit::Result;

const EXAMPLES: &str = "\
To check code:
  slh verify list.c                        prove one file, or see a run that breaks it
  slh verify -p build --infer-requires     check a library as its build compiles it
  slh verify src --termination --watch     prove a folder again on each save

To understand an answer:
  slh explain use-after-free               see an example and its mend
  slh verify list.c --html report.html     step through each failure in a browser
  slh infer list.c                         see the invariants that a proof uses

To share the work:
  slh coordinator --listen 127.0.0.1:7411  start a shared coordinator, and then
  slh worker --coordinator 127.0.0.1:7411  a worker for it";

/// Proves memory safety, assertions and termination of programs over linked lists.
#[derive(Parser)]
#[command(name = "slh", version, after_help = EXAMPLES, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// What to log to standard error: error, warn, info, debug, or a tracing filter
    #[arg(long, global = true, env = "SLH_LOG", value_name = "FILTER", help_heading = "Logging")]
    pub log: Option<String>,
    #[arg(
        long,
        global = true,
        env = "SLH_LOG_FORMAT",
        default_value = "text",
        value_name = "FORMAT",
        help_heading = "Logging"
    )]
    pub log_format: LogFormat,
    /// Read the settings from this file, and let it set any option [default: the nearest slh.toml upward]
    #[arg(long, global = true, env = "SLH_CONFIG", value_name = "FILE", help_heading = "Settings")]
    config: Option<PathBuf>,
    /// Read no slh.toml
    #[arg(long, global = true, help_heading = "Settings")]
    no_config: bool,
}

impl Cli {
    /// A mistake on the command line itself ends the process.
    pub fn read() -> Result<Self> {
        let words = spelling::respell(std::env::args_os());
        let parse = |matches: &clap::ArgMatches| Self::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
        let matches = Self::command().get_matches_from(&words);
        let (cli, given) = (parse(&matches), matches.subcommand().filter(|(name, _)| config::COMMANDS.contains(name)));
        if cli.no_config {
            return Ok(cli);
        }
        match given.and_then(|given| Some((given.1, cli.config.clone().or_else(config::find)?))) {
            Some((given, path)) => {
                Ok(parse(&config::apply(Self::command(), &path, cli.config.is_some(), given)?.get_matches_from(&words)))
            }
            None => Ok(cli),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Subcommand)]
pub enum Command {
    /// Verify files, or folders searched for *.slh, *.c and *.vc
    #[command(after_help = verify::EXAMPLES)]
    Verify(Box<VerifyArgs>),
    /// Say what a kind of finding means, with an example and its mend
    Explain {
        /// As a report gives it in brackets, such as use-after-free; without it, list them all
        kind: Option<String>,
    },
    /// Print the invariants, variants and contracts that prove a file
    Infer(Box<InferArgs>),
    /// Print the verification conditions (VCs) that decide a file's checks, as a .vc file
    Vcs(Box<FileArgs>),
    /// Print a file's VCs for another solver; unsatisfiable means proved
    Export(Box<ExportArgs>),
    /// Serve clients and workers over gRPC
    Coordinator(Box<CoordinatorArgs>),
    /// Solve VCs for a coordinator
    Worker(Box<WorkerArgs>),
    /// Show what a coordinator is doing
    Status(StatusArgs),
    /// Inspect, shrink, save or restore a cache
    Cache(CacheCommand),
    /// Print a C file as it is sent to a coordinator, for a gRPC client of your own
    Preprocess(Box<PreprocessArgs>),
    /// Print slh.h, which lets C code that calls assume() or nondet() compile
    Header,
    /// Print the man page; read it with `slh manual | man -l -`
    Manual,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Run a program in the interpreter
    #[command(hide = true)]
    Run(Box<RunArgs>),
    /// Print a program's IR
    #[command(hide = true)]
    Ir(Box<IrArgs>),
}
