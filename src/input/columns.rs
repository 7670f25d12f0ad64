//! Carries columns from a preprocessed line back to the line that the user wrote.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use slh_proto::v1;

use super::Written;
use super::comments::without_remarks;
use super::markers::{lines, marker};
use super::system_headers::SystemHeaders;

/// Longer lines keep the preprocessor's columns.
const MAX_TOKEN_PAIRS: usize = 200_000;

pub(super) type Lines = HashMap<(String, u32), String>;

fn is_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// Words and single marks, each with its column.
fn tokens(line: &str) -> Vec<(u32, &str)> {
    let mut tokens: Vec<(u32, usize, usize)> = Vec::new();
    let mut in_word = false;
    for (column, (at, letter)) in (1..).zip(line.char_indices()) {
        let continues = std::mem::replace(&mut in_word, is_letter(letter)) && in_word;
        match tokens.last_mut() {
            Some(word) if continues => word.2 = at + letter.len_utf8(),
            _ if letter.is_whitespace() => {}
            _ => tokens.push((column, at, at + letter.len_utf8())),
        }
    }
    tokens.into_iter().map(|(column, start, end)| (column, &line[start..end])).collect()
}

/// The written token that a token of the expanded line is, or else the macro that it came from. `run` is how many
/// tokens from there on belong together.
fn origin(expanded: &[&str], written: &[&str], at: usize, run: usize) -> usize {
    let prefix = expanded.iter().zip(written).take_while(|(one, other)| one == other).count();
    let suffix = expanded[prefix..]
        .iter()
        .rev()
        .zip(written[prefix..].iter().rev())
        .take_while(|(one, other)| one == other)
        .count();
    if at < prefix {
        return at;
    }
    if expanded.len() - at <= suffix {
        return written.len() - (expanded.len() - at);
    }
    // Between the macros: the place that starts the most like it, and of several the one that is as many along.
    let alike = |line: &[&str], start: usize| {
        line[start..].iter().zip(&expanded[at..at + run]).take_while(|(one, other)| one == other).count()
    };
    let middle = prefix..written.len() - suffix;
    let longest = middle
        .clone()
        .map(|start| alike(written, start))
        .max()
        .filter(|&longest| longest > 0 && (longest > 1 || expanded[at].starts_with(is_letter)));
    let Some(longest) = longest else { return prefix.min(written.len() - 1) };
    let earlier = (prefix..at).filter(|&start| alike(expanded, start) >= longest).count();
    middle.filter(|&start| alike(written, start) == longest).take(earlier + 1).last().unwrap_or(prefix)
}

impl Written {
    /// Notes which headers were read, leaving out those of the system that have no annotations.
    pub(super) fn note_headers(&mut self, output: &str, folder: &Path, system: &SystemHeaders) {
        let mut seen = HashSet::new();
        for (_, name, flags) in output.lines().filter_map(marker) {
            let is_system = flags.contains('3');
            if name.is_empty() || name.starts_with('<') || !seen.insert((name.clone(), is_system)) {
                continue;
            }
            let path = folder.join(&name);
            if (!is_system || system.has_annotations(&path)) && self.headers.iter().all(|known| known.0 != name) {
                self.headers.push((name, path));
            } else if is_system && !path.starts_with("/usr") {
                self.libraries.push(path);
            }
        }
    }

    /// Keeps the preprocessor's lines for the user's own files.
    pub(super) fn note_expansion(&mut self, output: &str) {
        for line in lines(output).filter(|line| line.is_own && !line.text.trim().is_empty()) {
            self.expanded.insert((line.file.to_string(), line.number), line.text.into());
        }
    }

    /// `line` is the written line that the location lies on.
    pub fn restore_column(&self, location: &mut v1::Location, line: &str) {
        let Some(expanded) =
            self.expanded.get(&(location.file.clone(), location.line)).filter(|&expanded| expanded != line)
        else {
            return;
        };
        let (expanded, line) = (without_remarks(expanded), without_remarks(line));
        let (expanded, written) = (tokens(&expanded), tokens(&line));
        if written.is_empty() || expanded.is_empty() || expanded.len() * written.len() > MAX_TOKEN_PAIRS {
            return;
        }
        let index = |column: u32| expanded.partition_point(|token| token.0 <= column).saturating_sub(1);
        let (first, last) = (index(location.column), index(location.column + location.length.saturating_sub(1)));
        let [mut from, mut to] =
            [&expanded, &written].map(|tokens| tokens.iter().map(|token| token.1).collect::<Vec<_>>());
        let start = origin(&from, &to, first, last + 1 - first);
        // The end is found in the same way, from the right.
        from.reverse();
        to.reverse();
        let end = written[(to.len() - 1 - origin(&from, &to, from.len() - 1 - last, last + 1 - first)).max(start)];
        (location.column, location.length) =
            (written[start].0, end.0 + end.1.chars().count() as u32 - written[start].0);
    }
}
