//! The arguments that say how files are found and preprocessed.

use std::ffi::OsString;
use std::path::Path;
use std::path::PathBuf;

use clap::Args;
use clap::builder::FalseyValueParser;

use super::Language;
use super::flags::{self, with_path};

#[derive(Args, Clone)]
#[command(next_help_heading = "Reading files")]
pub struct Sources {
    /// Search this folder for C headers
    #[arg(short = 'I', value_name = "DIR", env = "SLH_INCLUDE")]
    pub include: Vec<PathBuf>,
    /// Define a C macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", env = "SLH_DEFINE", value_parser = macro_argument)]
    pub define: Vec<String>,
    /// Undefine a C macro
    #[arg(short = 'U', value_name = "NAME", value_parser = macro_argument)]
    pub undefine: Vec<String>,
    /// The version of C, such as gnu99; also written -std=
    #[arg(long, env = "SLH_STD", value_name = "NAME", value_parser = standard)]
    pub std: Option<String>,
    /// Search this folder for system headers; also written -isystem
    #[arg(long, value_name = "DIR")]
    pub isystem: Vec<PathBuf>,
    /// Search this folder for headers in quotes; also written -iquote
    #[arg(long, value_name = "DIR")]
    pub iquote: Vec<PathBuf>,
    /// Include this header before each file; also written -include
    #[arg(long, value_name = "FILE")]
    pub force_include: Vec<PathBuf>,
    /// The C compiler that preprocesses
    #[arg(long, env = "SLH_CC", default_value = "cc", value_name = "PROGRAM")]
    pub cc: PathBuf,
    /// The language of standard input, and of files whose extension does not say
    #[arg(long, env = "SLH_LANGUAGE")]
    pub language: Option<Language>,
    /// Also search hidden files, and those that .gitignore, .ignore or .slhignore list
    #[arg(long, env = "SLH_NO_IGNORE", value_parser = FalseyValueParser::new())]
    pub no_ignore: bool,
}

fn macro_argument(word: &str) -> Result<String, String> {
    if flags::is_macro(word) { Ok(word.into()) } else { Err("it must start with the name of a macro".into()) }
}

fn standard(word: &str) -> Result<String, String> {
    if flags::is_plain(word) { Ok(word.into()) } else { Err("expected a name such as c11 or gnu99".into()) }
}

/// Those of the command line.
pub fn compiler_flags(sources: &Sources) -> Vec<OsString> {
    let paths = [
        ("-iquote", &sources.iquote),
        ("-I", &sources.include),
        ("-isystem", &sources.isystem),
        ("-include", &sources.force_include),
    ];
    let paths =
        paths.into_iter().flat_map(|(flag, paths)| paths.iter().map(move |path| with_path(flag, Path::new(""), path)));
    let words = [("-D", &sources.define[..]), ("-U", &sources.undefine), ("-std=", sources.std.as_slice())];
    paths
        .chain(words.into_iter().flat_map(|(flag, words)| words.iter().map(move |word| format!("{flag}{word}").into())))
        .collect()
}
