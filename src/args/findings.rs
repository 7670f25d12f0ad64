//! The arguments that say which findings count.

use std::path::PathBuf;

use clap::Args;
use clap::builder::PossibleValuesParser;

use crate::report::check_codes;

fn kinds() -> PossibleValuesParser {
    PossibleValuesParser::new(check_codes().map(|code| &*code.leak()))
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Which findings count")]
pub struct Findings {
    /// Only these kinds of check, and whatever may hide one of them
    #[arg(long, env = "SLH_CHECKS", value_name = "KIND", value_delimiter = ',', value_parser = kinds())]
    pub checks: Vec<String>,
    /// All but these kinds of check
    #[arg(long, env = "SLH_SKIP_CHECKS", value_name = "KIND", value_delimiter = ',', value_parser = kinds(), hide_possible_values = true)]
    pub skip_checks: Vec<String>,
    /// Only the checks in these functions; `*` stands for any letters
    #[arg(long, env = "SLH_FUNCTIONS", value_name = "NAME", value_delimiter = ',')]
    pub functions: Vec<String>,
    /// All but the checks in these functions
    #[arg(long, env = "SLH_SKIP_FUNCTIONS", value_name = "NAME", value_delimiter = ',')]
    pub skip_functions: Vec<String>,
    /// Only the findings that this file does not list
    #[arg(long, env = "SLH_BASELINE", value_name = "FILE")]
    pub baseline: Option<PathBuf>,
    /// Accept all of today's findings, and list them in this file
    #[arg(long, value_name = "FILE", conflicts_with = "watch")]
    pub write_baseline: Option<PathBuf>,
}
