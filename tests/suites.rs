//! Small programs whose first line gives their verdict. `soundness` once had wrong verdicts, `guards` has cases that a
//! front end could easily get wrong, `everyday` has common C that must not be refused, `shapes` has the many
//! kinds of list, and `projects` has linked files and libraries.
//!
//! The line is `// expect: proved`, `// expect: not proved`, `// expect: not failed`, or the failing checks as `// expect: KIND LINE, KIND LINE`.
//! With `*` for the kind or the line, one failing check must fit. A file named `FLAGS` adds flags for those beside it.

use std::path::Path;

use crate::support::{File, ROOT, Run, Scratch};

fn fits(expected: &str, file: File<'_>) -> bool {
    match expected.split_once(' ') {
        Some(("not", verdict)) => file.verdict() != verdict && file.verdict() != "error",
        Some((kind, line)) if expected.contains('*') => {
            let is_like = |(at, of): &(u64, &str)| ["*", of].contains(&kind) && ["*", &at.to_string()].contains(&line);
            file.verdict() == "failed" && file.with_verdict("failed").iter().any(is_like)
        }
        _ => file.outcome() == expected,
    }
}

/// The programs in this folder and below it that get another verdict than they expect.
fn mismatches(folder: &Path, compiler: &str) -> Vec<String> {
    let paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    let programs: Vec<_> = paths
        .iter()
        .filter(|path| path.extension().is_some_and(|end| ["c", "i", "slh"].iter().any(|known| end == *known)))
        .collect();
    let below = paths.iter().filter(|path| path.is_dir()).flat_map(|inner| mismatches(inner, compiler));
    if programs.is_empty() {
        return below.collect();
    }
    let flags = std::fs::read_to_string(folder.join("FLAGS")).unwrap_or_default();
    let scratch = Scratch::new();
    let mut command =
        scratch.command(&format!("verify --format json --no-cache --timeout 120 --cc {compiler} {flags}"));
    let report = Run::from(command.args(&programs).output().unwrap()).report();
    assert_eq!(report.files().len(), programs.len());
    let wrong = report.files().into_iter().filter_map(|file| {
        let text = String::from_utf8_lossy(&std::fs::read(file.path()).unwrap()).into_owned();
        let expected =
            text.lines().next().and_then(|line| line.strip_prefix("// expect: ")).unwrap_or("an `expect` line").trim();
        // These say in their second line that they rest on what only gcc does.
        let applies = compiler != "clang" || !text.lines().nth(1).is_some_and(|line| line.starts_with("// gcc "));
        (applies && !fits(expected, file))
            .then(|| format!("{}: expected {expected}, got {}", file.path(), file.outcome()))
    });
    wrong.chain(below).collect()
}

fn expect_suite(name: &str) {
    let wrong = mismatches(&Path::new(ROOT).join("tests/suites").join(name), "cc");
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
}

#[test]
fn soundness() {
    expect_suite("soundness");
}

#[test]
fn guards() {
    expect_suite("guards");
}

#[test]
fn everyday() {
    expect_suite("everyday");
}

#[test]
fn shapes() {
    expect_suite("shapes");
}

#[test]
fn projects() {
    expect_suite("projects");
}

#[test]
#[ignore = "needs clang"]
fn all_under_clang() {
    let wrong = mismatches(&Path::new(ROOT).join("tests/suites"), "clang");
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
}
