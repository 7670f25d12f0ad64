//! The arguments that say how files are found and preprocessed.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use clap::builder::FalseyValueParser;

use crate::input::{Language, flags};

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

/// The compiler's own spellings, each with the long option that stands for it.
const SPELLINGS: [(&str, &str); 4] =
    [("-std=", "--std"), ("-isystem", "--isystem"), ("-iquote", "--iquote"), ("-include", "--force-include")];

/// Lets the flags be written as a compiler takes them, which is with one dash and in an order that matters.
pub(super) fn respell(mut words: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut all: Vec<OsString> = Vec::new();
    while let Some(word) = words.next() {
        let text = word.to_str().unwrap_or_default();
        if text == "--" {
            all.push(word);
            all.extend(words);
            break;
        }
        match SPELLINGS.iter().find_map(|(short, long)| Some((text.strip_prefix(short)?, long))) {
            Some(("", long)) => all.push(long.into()),
            Some((value, long)) => all.push(format!("{long}={value}").into()),
            None if matches!(text, "-D" | "-U") => {
                let mut joined = word;
                joined.push(words.next().unwrap_or_default());
                all.push(joined);
            }
            None => all.push(word),
        }
        // Each `-U` is applied after the definitions, so one that a later `-D` overrides must go.
        let defined = all
            .last()
            .and_then(|last| Some(format!("-U{}", last.to_str()?.strip_prefix("-D")?.split(['=', '(']).next()?)));
        all.retain(|word| defined.as_deref().is_none_or(|undefine| word != undefine));
    }
    all
}

fn macro_argument(word: &str) -> Result<String, String> {
    if flags::is_macro(word) { Ok(word.into()) } else { Err("it must start with the name of a macro".into()) }
}

fn standard(word: &str) -> Result<String, String> {
    if flags::is_plain(word) { Ok(word.into()) } else { Err("expected a name such as c11 or gnu99".into()) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_compilers_flags_keep_their_meaning() {
        let words =
            "slh -std=c99 -isystem a -iquoteb -include c.h -U X -UY -D X=1 -- -include".split(' ').map(Into::into);
        assert_eq!(
            super::respell(words).join(" ".as_ref()),
            "slh --std=c99 --isystem a --iquote=b --force-include c.h -UY -DX=1 -- -include"
        );
    }
}
