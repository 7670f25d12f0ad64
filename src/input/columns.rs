//! Carries columns from a preprocessed line back to the line that the user wrote.

use std::collections::HashMap;
use std::path::Path;

use slh_proto::v1;

use super::Written;
use super::preprocess::marker;

/// Longer lines keep the preprocessor's columns.
const MAX_TOKEN_PAIRS: usize = 200_000;

pub(super) type Lines = HashMap<(String, u32), String>;

/// Words and single marks, each with its column.
fn tokens(line: &str) -> Vec<(u32, &str)> {
    let mut tokens: Vec<(u32, usize, usize)> = Vec::new();
    let mut in_word = false;
    for (column, (at, letter)) in (1..).zip(line.char_indices()) {
        let continues = std::mem::replace(&mut in_word, letter.is_alphanumeric() || letter == '_') && in_word;
        match tokens.last_mut() {
            Some(word) if continues => word.2 = at + letter.len_utf8(),
            _ if letter.is_whitespace() => {}
            _ => tokens.push((column, at, at + letter.len_utf8())),
        }
    }
    tokens.into_iter().map(|(column, start, end)| (column, &line[start..end])).collect()
}

/// For each token of `expanded`, the written token it is, or else the one it was expanded from.
fn align(expanded: &[(u32, &str)], written: &[(u32, &str)]) -> Vec<usize> {
    let width = written.len() + 1;
    let mut common = vec![0u32; (expanded.len() + 1) * width];
    for (row, column) in
        (0..expanded.len()).rev().flat_map(|row| (0..written.len()).rev().map(move |column| (row, column)))
    {
        let at = row * width + column;
        let matched = if expanded[row].1 == written[column].1 { common[at + width + 1] + 1 } else { 0 };
        common[at] = matched.max(common[at + 1]).max(common[at + width]);
    }
    let mut column = 0;
    let origin = |row: usize| {
        let best = common[row * width + column];
        let matches =
            |&other: &usize| expanded[row].1 == written[other].1 && common[(row + 1) * width + other + 1] + 1 == best;
        // Of two equally good matches, the later keeps a macro's arguments together.
        let is_needed = common[(row + 1) * width + column] < best;
        let found = (column..written.len()).find(matches).filter(|_| is_needed || expanded[row].1.len() > 1);
        found.inspect(|found| column = found + 1).unwrap_or(column.min(written.len() - 1))
    };
    (0..expanded.len()).map(origin).collect()
}

impl Written {
    /// Keeps the preprocessor's lines for the user's own files, and notes which those are.
    pub(super) fn note_expansion(&mut self, output: &str, folder: &Path) {
        let (mut file, mut number) = (None, 0u32);
        for line in output.lines() {
            if let Some((next, name, flags)) = marker(line) {
                let is_own = name == "<stdin>" || !name.starts_with('<') && !flags.contains('3');
                (file, number) = (is_own.then(|| if name == "<stdin>" { String::new() } else { name }), next);
                if let Some(name) =
                    file.as_ref().filter(|name| !name.is_empty() && self.headers.iter().all(|known| known.0 != **name))
                {
                    self.headers.push((name.clone(), folder.join(name)));
                }
                continue;
            }
            if let Some(file) = file.as_ref().filter(|_| !line.trim().is_empty()) {
                self.expanded.insert((file.clone(), number), line.into());
            }
            number = number.saturating_add(1);
        }
    }

    /// `line` is the written line that the location lies on.
    pub fn restore_column(&self, location: &mut v1::Location, line: &str) {
        let Some(expanded) =
            self.expanded.get(&(location.file.clone(), location.line)).filter(|&expanded| expanded != line)
        else {
            return;
        };
        let (expanded, written) = (tokens(expanded), tokens(line));
        if written.is_empty() || expanded.is_empty() || expanded.len() * written.len() > MAX_TOKEN_PAIRS {
            return;
        }
        let origins = align(&expanded, &written);
        let written_at =
            |column: u32| written[origins[expanded.partition_point(|token| token.0 <= column).saturating_sub(1)]];
        let (first, last) =
            (written_at(location.column), written_at(location.column + location.length.saturating_sub(1)));
        (location.column, location.length) =
            (first.0, (last.0 + last.1.chars().count() as u32).saturating_sub(first.0));
    }
}
