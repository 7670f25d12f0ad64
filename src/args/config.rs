//! `slh.toml`: the settings that a team shares. Each key is a long option, and its value becomes that option's default.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches, Command};
use toml::{Spanned, Value};

use crate::exit::{Failure, Result};
use crate::input::{read_text, relative_to_here};

/// A longer key is no misspelling of a setting, so none is suggested for it.
const LONGEST_KEY: usize = 40;

const NAME: &str = "slh.toml";
/// The commands that read programs.
pub(super) const COMMANDS: [&str; 5] = ["verify", "infer", "vcs", "export", "preprocess"];
/// What a file may set that came with somebody else's code. The other keys choose programs, servers or outputs.
const HARMLESS: [&str; 33] = [
    "paths",
    "project",
    "link",
    "entry",
    "infer-requires",
    "width",
    "termination",
    "no-infer",
    "malloc-may-fail",
    "require-cleanup",
    "include",
    "define",
    "undefine",
    "std",
    "isystem",
    "iquote",
    "force-include",
    "language",
    "no-ignore",
    "checks",
    "skip-checks",
    "functions",
    "skip-functions",
    "baseline",
    "deny-warnings",
    "timeout",
    "file-timeout",
    "run-timeout",
    "encoding",
    "format",
    "quiet",
    "verbose",
    "no-cache",
];
/// These only make sense for one run.
const NEVER: [&str; 4] = ["watch", "write-baseline", "help", "slowest"];

pub(super) fn find() -> Option<PathBuf> {
    let here = std::env::current_dir().ok()?;
    here.ancestors().map(|folder| folder.join(NAME)).find(|path| path.is_file()).map(|path| relative_to_here(&path))
}

fn key_of(argument: &Arg) -> String {
    argument.get_id().as_str().replace('_', "-")
}

/// The number of letters that must be added, removed or changed.
fn distance(one: &str, other: &str) -> usize {
    let mut row: Vec<usize> = (0..=other.len()).collect();
    for (line, mine) in one.bytes().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], line + 1);
        for (at, theirs) in other.bytes().enumerate() {
            let best = (diagonal + usize::from(mine != theirs)).min(row[at] + 1).min(row[at + 1] + 1);
            diagonal = std::mem::replace(&mut row[at + 1], best);
        }
    }
    row[other.len()]
}

/// The value as words on a command line. A path starts from the file's folder.
fn words(argument: &Arg, value: &Value, folder: &Path) -> std::result::Result<Vec<String>, String> {
    let is_path = argument.get_value_parser().type_id() == clap::value_parser!(PathBuf).type_id();
    let word = |value: &Value| match (value, argument.get_action()) {
        (Value::Boolean(is_set), ArgAction::SetTrue) => Ok(is_set.to_string()),
        (_, ArgAction::SetTrue) => Err("expected true or false".into()),
        (Value::String(name), _) if key_of(argument) == "cc" && !name.contains('/') => Ok(name.clone()),
        (Value::String(path), _) if is_path => Ok(relative_to_here(&folder.join(path)).to_string_lossy().into()),
        (Value::String(text), _) => Ok(text.clone()),
        (Value::Integer(number), _) if !is_path => Ok(number.to_string()),
        (Value::Float(number), _) if !is_path => Ok(number.to_string()),
        (Value::Boolean(is_set), _) if argument.is_require_equals_set() => Ok(is_set.to_string()),
        _ => Err(format!("expected a string, but found {}", value.type_str())),
    };
    let words = match (value, argument.get_action()) {
        (Value::Array(values), ArgAction::Append) => {
            values.iter().map(word).collect::<std::result::Result<_, String>>()?
        }
        _ => vec![word(value)?],
    };
    // clap would blame the command line for a bad default.
    let alone =
        Arg::new("value").long("value").action(ArgAction::Append).value_parser(argument.get_value_parser().clone());
    let given = words.iter().map(|word| format!("--value={word}"));
    match Command::new("").no_binary_name(true).arg(alone).try_get_matches_from(given) {
        Ok(_) => Ok(words),
        Err(error) => {
            let text = error.to_string().replace(" for '--value <value>'", "");
            Err(text
                .split("\n\n")
                .next()
                .unwrap_or_default()
                .trim_start_matches("error: ")
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" "))
        }
    }
}

/// With `is_named`, the user has chosen the file and it may set anything.
pub(super) fn apply(mut command: Command, path: &Path, is_named: bool, given: &ArgMatches) -> Result<Command> {
    let text =
        read_text(path).map_err(|rejection| Failure::usage(format!("{}: {}", path.display(), rejection.message)))?;
    let error = |offset: usize, message: String| {
        let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Failure::usage(format!("{}:{line}: {message}", path.display()))
    };
    let settings: BTreeMap<Spanned<String>, Value> = toml::from_str(&text)
        .map_err(|cause| error(cause.span().map_or(0, |span| span.start), cause.message().into()))?;
    let all = command.find_subcommand(COMMANDS[0]).into_iter().flat_map(Command::get_arguments);
    let known: Vec<Arg> = all.filter(|argument| !NEVER.contains(&&*key_of(argument))).cloned().collect();
    for (key, value) in &settings {
        let (start, key) = (key.span().start, key.get_ref());
        let Some(argument) = known.iter().find(|argument| key_of(argument) == *key) else {
            let nearest = if key.len() < LONGEST_KEY {
                known.iter().map(key_of).map(|name| (distance(key, &name), name)).min()
            } else {
                None
            };
            let hint =
                nearest.filter(|nearest| nearest.0 <= 3).map(|nearest| format!("; did you mean `{}`?", nearest.1));
            return Err(error(start, format!("there is no setting `{key}`{}", hint.unwrap_or_default())));
        };
        if !is_named && !HARMLESS.contains(&&**key) {
            return Err(error(
                start,
                format!(
                    "a file that slh has only found cannot set `{key}`; to trust it, pass --config {}",
                    path.display()
                ),
            ));
        }
        let words = words(argument, value, path.parent().unwrap_or(Path::new("")))
            .map_err(|cause| error(start, format!("`{key}`: {cause}")))?;
        // What a flag chooses, the file cannot skip.
        if key.strip_prefix("skip-").is_some_and(|chosen| given.ids().any(|id| id == chosen)) {
            continue;
        }
        let words: Vec<&'static str> = words.into_iter().map(|word| &*word.leak()).collect();
        // `export` has a `format` of its own.
        for name in COMMANDS.into_iter().filter(|&name| name == COMMANDS[0] || key != "format") {
            let set = |each: Arg| if each.get_id() == argument.get_id() { each.default_values(&words) } else { each };
            command = command.mut_subcommand(name, |subcommand| subcommand.mut_args(set));
        }
    }
    Ok(command)
}
