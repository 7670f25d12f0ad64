//! The arguments of the commands that read programs.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::FalseyValueParser;
use clap::{Args, ValueEnum};
use slh_frontend::interpret::Cleanup;
use slh_proto::v1;

use super::{CacheArgs, Findings, Remote, Sources, units};

pub(super) const EXAMPLES: &str = "\
Exit status, the first that applies:
  4 the service failed, 2 bad input or usage, 1 a check failed, 3 a check is unknown, 0 all proved

Examples:
  slh verify list.c -I include -D MAX=10
  slh verify -p build --infer-requires
  slh verify --link --entry main src
  slh verify src --termination --html report.html --junit results.xml
  slh verify src --server https://slh.example.com:7411 --token-file token
  echo 'List x; x = x->next;' | slh verify -";

#[derive(Args)]
pub struct VerifyArgs {
    /// Files or folders; `-` is standard input
    #[arg(value_name = "PATH", help_heading = "What to verify")]
    pub paths: Vec<PathBuf>,
    /// Take the files and their flags from a compile_commands.json, or the folder that holds it; paths choose among them
    #[arg(short, long, env = "SLH_PROJECT", value_name = "PATH", help_heading = "What to verify")]
    pub project: Option<PathBuf>,
    /// The C files are one program
    #[arg(long, env = "SLH_LINK", value_parser = FalseyValueParser::new(), help_heading = "What to verify")]
    pub link: bool,
    #[command(flatten)]
    pub findings: Findings,
    #[command(flatten)]
    pub meaning: Meaning,
    #[command(flatten)]
    pub sources: Sources,
    #[command(flatten)]
    pub engine: Engine,
    /// What to print to standard output
    #[arg(long, env = "SLH_FORMAT", default_value = "text", help_heading = "Output")]
    pub format: Format,
    /// Also write a page with a picture of each failure
    #[arg(long, env = "SLH_HTML", value_name = "FILE", help_heading = "Output")]
    pub html: Option<PathBuf>,
    /// Also write the JSON report
    #[arg(long, env = "SLH_JSON", value_name = "FILE", help_heading = "Output")]
    pub json: Option<PathBuf>,
    /// Also write JUnit XML
    #[arg(long, env = "SLH_JUNIT", value_name = "FILE", help_heading = "Output")]
    pub junit: Option<PathBuf>,
    /// Also write SARIF 2.1.0
    #[arg(long, env = "SLH_SARIF", value_name = "FILE", help_heading = "Output")]
    pub sarif: Option<PathBuf>,
    /// Also write the heap at each failure for Graphviz
    #[arg(long, env = "SLH_DOT", value_name = "FILE", help_heading = "Output")]
    pub dot: Option<PathBuf>,
    /// Also write each bug in C as a program in this folder, to build with the sanitizers and to debug
    #[arg(long, env = "SLH_HARNESS", value_name = "DIR", conflicts_with = "watch", help_heading = "Output")]
    pub harness: Option<PathBuf>,
    /// Verify again whenever a file or one of its headers is saved
    #[arg(long, help_heading = "Output")]
    pub watch: bool,
    /// Treat warnings, such as a vacuous proof, as failures
    #[arg(long, env = "SLH_DENY_WARNINGS", value_parser = FalseyValueParser::new(), help_heading = "Output")]
    pub deny_warnings: bool,
    /// Print one line for each problem, and nothing else
    #[arg(short, long, conflicts_with = "verbose", help_heading = "Output")]
    pub quiet: bool,
    /// Also list the checks that were proved
    #[arg(short, long, help_heading = "Output")]
    pub verbose: bool,
    /// List the N checks whose VCs took longest to solve
    #[arg(long, value_name = "N", help_heading = "Output")]
    pub slowest: Option<usize>,
}

/// For the commands that look at one file.
#[derive(Args)]
pub struct FileArgs {
    /// A program or a .vc file; `-` is standard input
    pub file: PathBuf,
    #[command(flatten)]
    pub meaning: Meaning,
    #[command(flatten)]
    pub sources: Sources,
    #[command(flatten)]
    pub engine: Engine,
}

#[derive(Args)]
pub struct InferArgs {
    /// Insert the annotations into the file
    #[arg(long)]
    pub write: bool,
    /// Take the file's flags from a compile_commands.json, or the folder that holds it, if that lists the file
    #[arg(short, long, env = "SLH_PROJECT", value_name = "PATH")]
    pub project: Option<PathBuf>,
    #[command(flatten)]
    pub input: FileArgs,
}

#[derive(Args)]
pub struct ExportArgs {
    #[arg(long)]
    pub format: ExportFormat,
    /// How SMT-LIB states numbers
    #[arg(long, default_value = "int")]
    pub theory: Theory,
    /// Write each VC to a file of its own in this folder
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub input: FileArgs,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ExportFormat {
    Smt2,
    Dimacs,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Theory {
    /// Integers, which suit Z3
    Int,
    /// Bit-vectors wide enough never to wrap, which suit Bitwuzla
    Bv,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Junit,
    Sarif,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "What is checked")]
pub struct Meaning {
    /// Bits in an `int`
    #[arg(long, env = "SLH_WIDTH", default_value_t = 32, value_name = "BITS", value_parser = clap::value_parser!(u32).range(3..=64))]
    pub width: u32,
    /// Check that every loop and recursion ends, not only those with a measure
    #[arg(long, env = "SLH_TERMINATION", value_parser = FalseyValueParser::new())]
    pub termination: bool,
    /// Give a loop without an invariant the invariant `true`
    #[arg(long, env = "SLH_NO_INFER", value_parser = FalseyValueParser::new())]
    pub no_infer: bool,
    /// Let `malloc` return NULL
    #[arg(long, env = "SLH_MALLOC_MAY_FAIL", value_parser = FalseyValueParser::new())]
    pub malloc_may_fail: bool,
    #[arg(long, env = "SLH_REQUIRE_CLEANUP", value_name = "WHICH", num_args = 0..=1, require_equals = true, default_missing_value = "all", default_value = "none", hide_default_value = true, value_parser = cleanup, help = CLEANUP_HELP)]
    pub require_cleanup: Cleanup,
    /// Start runs only in this function, and leave out what it cannot reach; may be repeated
    #[arg(long, env = "SLH_ENTRY", value_name = "NAME", value_delimiter = ',')]
    pub entry: Vec<String>,
    /// Verify each function that nothing calls under an inferred precondition: that its input is well formed
    #[arg(long, env = "SLH_INFER_REQUIRES", value_parser = FalseyValueParser::new())]
    pub infer_requires: bool,
}

const CLEANUP_HELP: &str =
    "Count as leaks `all` the cells that are held when the program ends, or those that only the `locals` of main hold";

/// The variable was once a plain switch, and any word for yes or no still works.
fn cleanup(word: &str) -> Result<Cleanup, String> {
    match &*word.to_ascii_lowercase() {
        "locals" => Ok(Cleanup::Locals),
        "" | "none" | "n" | "no" | "f" | "false" | "off" | "0" => Ok(Cleanup::Nothing),
        "all" | "y" | "yes" | "t" | "true" | "on" | "1" => Ok(Cleanup::All),
        _ if std::env::var("SLH_REQUIRE_CLEANUP").is_ok_and(|value| value == word) => Ok(Cleanup::All),
        _ => Err("expected `all` or `locals`".into()),
    }
}

impl Meaning {
    pub fn options(&self) -> v1::Options {
        let &Self { width, termination, no_infer, malloc_may_fail, require_cleanup, ref entry, infer_requires } = self;
        v1::Options {
            width: Some(width),
            termination,
            no_infer,
            malloc_may_fail,
            require_cleanup: require_cleanup == Cleanup::All,
            require_cleanup_of_locals: require_cleanup == Cleanup::Locals,
            entries: entry.clone(),
            infer_requires,
            ..v1::Options::default()
        }
    }
}

#[derive(Args)]
pub struct PreprocessArgs {
    /// A C file, or - for standard input
    pub file: PathBuf,
    #[command(flatten)]
    pub sources: Sources,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Encoding {
    /// Named cells, with arithmetic on demand
    Fast,
    /// The paper's procedure, fully bit-blasted: slow, but an independent second opinion
    Kernel,
}

impl From<Encoding> for v1::Encoding {
    fn from(encoding: Encoding) -> Self {
        match encoding {
            Encoding::Fast => Self::Fast,
            Encoding::Kernel => Self::Kernel,
        }
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Solving")]
pub struct Engine {
    /// Use these coordinators, the first that answers; without it, an embedded one with local workers
    #[arg(long, env = "SLH_SERVER", value_name = "URL", value_delimiter = ',')]
    pub server: Vec<String>,
    #[command(flatten)]
    pub remote: Remote,
    #[command(flatten)]
    pub cache: CacheArgs,
    /// Neither read nor write the cache
    #[arg(long, env = "SLH_NO_CACHE", value_parser = FalseyValueParser::new())]
    pub no_cache: bool,
    /// Local worker processes [default: one for each core]
    #[arg(short, long, env = "SLH_JOBS", value_name = "N", value_parser = units::jobs)]
    jobs: Option<usize>,
    /// The time limit for one verification condition (VC), which is one question to the solver
    #[arg(long, env = "SLH_TIMEOUT", default_value = "10", value_name = "SECONDS", value_parser = units::positive_seconds)]
    pub timeout: Duration,
    /// The processor time for one file, after which its open checks are unknown [default: no limit]
    #[arg(long, env = "SLH_FILE_TIMEOUT", value_name = "SECONDS", value_parser = units::positive_seconds)]
    pub file_timeout: Option<Duration>,
    /// The time for the whole run, after which the report is written with the rest unknown [default: no limit]
    #[arg(long, env = "SLH_RUN_TIMEOUT", value_name = "SECONDS", value_parser = units::positive_seconds)]
    pub run_timeout: Option<Duration>,
    /// The memory limit for one VC on local workers
    #[arg(long, env = "SLH_MEMORY_LIMIT", default_value = "2G", value_name = "SIZE", value_parser = units::bytes)]
    pub memory_limit: u64,
    /// How long to wait for a worker to connect, or for a lost coordinator to come back
    #[arg(long, env = "SLH_WAIT", default_value = "30", value_name = "SECONDS", value_parser = units::seconds)]
    pub wait: Duration,
    #[arg(long, env = "SLH_ENCODING", default_value = "fast")]
    pub encoding: Encoding,
}

impl Engine {
    pub fn jobs(&self) -> usize {
        self.jobs.unwrap_or_else(units::cores)
    }

    pub fn options(&self, meaning: &Meaning) -> v1::Options {
        v1::Options {
            timeout_ms: Some(self.timeout.as_millis() as u32),
            file_timeout_ms: self.file_timeout.map(|limit| limit.as_millis() as u32),
            worker_wait_ms: Some(self.wait.as_millis() as u32),
            encoding: v1::Encoding::from(self.encoding).into(),
            no_cache: self.no_cache,
            ..meaning.options()
        }
    }
}
