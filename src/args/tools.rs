//! The arguments of the hidden commands, which are for contributors and may change.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;

use super::Sources;

#[derive(Args)]
pub struct ProgramArgs {
    /// A C or .slh file
    pub file: PathBuf,
    /// Bits in an `int`
    #[arg(long, env = "SLH_WIDTH", default_value_t = 32, value_name = "BITS", value_parser = clap::value_parser!(u8).range(3..=64))]
    pub width: u8,
    #[command(flatten)]
    pub sources: Sources,
}

#[derive(Args)]
pub struct RunArgs {
    /// Stop after this many instructions
    #[arg(long, default_value_t = 2_000_000_000, value_name = "N")]
    pub steps: u64,
    #[command(flatten)]
    pub program: ProgramArgs,
    /// The program's arguments
    #[arg(last = true, value_name = "ARGS", help_heading = None)]
    pub arguments: Vec<OsString>,
}

#[derive(Args)]
pub struct IrArgs {
    /// Print the byte offsets that each instruction comes from
    #[arg(long)]
    pub spans: bool,
    /// Print the IR as it is after this pass
    #[arg(long, value_name = "PASS", value_parser = clap::builder::PossibleValuesParser::new(slh_core::passes::NAMES))]
    pub after: Option<String>,
    #[command(flatten)]
    pub program: ProgramArgs,
}
