//! Programs from Csmith, which have no fault and print a checksum of their globals. The interpreter must print what the
//! compiled program does, and no check may fail.
//!
//! `SLH_TEST_CSMITH` and `SLH_TEST_SEED` choose a longer or another run. The programs that slh gets wrong are kept in
//! `tmp/csmith` in Cargo's target folder.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::support::{Evidence, Run, Scratch, setting};

/// Where Debian puts the headers that the programs include.
const HEADERS: &str = "-I/usr/include/csmith";
/// A few hundred lines, which take about as long to verify as to compile.
const OPTIONS: &str = "--no-argc --concise --max-funcs 4 --max-block-depth 3 --max-expr-complexity 6 --max-array-dim 2 \
                       --max-array-len-per-dim 5";
/// Csmith does not promise that a program ends, so the shell gives each a second of the processor.
const RUN_NATIVELY: &str = "ulimit -c 0; ulimit -t 1; exec ./a.out";
const SKIPPED: &str = "skipped";

fn succeed(scratch: &Scratch, line: &str) -> String {
    let (program, arguments) = line.split_once(' ').unwrap();
    let output = scratch.program(program).args(arguments.split_whitespace()).output();
    let run = Run::from(output.unwrap_or_else(|error| panic!("cannot run {program}: {error}")));
    assert_eq!(run.status, 0, "{line}: {run:?}");
    run.stdout
}

/// The file's verdict, or what slh got wrong.
fn compare(scratch: &Scratch) -> Result<String, String> {
    succeed(scratch, &format!("cc -w {HEADERS} a.c"));
    let native = Run::from(scratch.program("sh").args(["-c", RUN_NATIVELY]).output().unwrap());
    if native.status != 0 {
        return Ok(SKIPPED.into());
    }
    let interpreted = scratch.run(&format!("run {HEADERS} a.c"));
    if (interpreted.status, &interpreted.stdout) != (0, &native.stdout) {
        return Err(format!("expected {:?}, got {interpreted:?}", native.stdout));
    }
    let report = scratch.verify(&format!("--no-cache --jobs 1 {HEADERS} a.c"));
    match report.only().verdict() {
        verdict @ ("proved" | "unknown") => Ok(verdict.into()),
        _ => Err(format!("{} {:?}", report.only().outcome(), report.only().diagnostics("error"))),
    }
}

fn try_seed(seed: u64, evidence: &Evidence) -> Result<String, String> {
    let scratch = Scratch::new();
    let text = succeed(&scratch, &format!("csmith --seed {seed} {OPTIONS}"));
    compare(scratch.write("a.c", &text))
        .map_err(|wrong| format!("{}: {wrong}", evidence.keep(&format!("{seed}.c"), &text).display()))
}

#[test]
#[ignore = "needs csmith and its headers"]
fn the_interpreter_agrees_with_the_compiler_and_nothing_fails() {
    let (first, count) = (setting("SLH_TEST_SEED", 0), setting("SLH_TEST_CSMITH", 20));
    let (next, evidence) = (AtomicU64::new(first), Evidence::new("csmith"));
    let work = || {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        seeds.take_while(|&seed| seed < first + count).map(|seed| try_seed(seed, &evidence)).collect::<Vec<_>>()
    };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..std::thread::available_parallelism().unwrap().get()).map(|_| scope.spawn(work)).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    let mut counts = BTreeMap::<&str, u64>::new();
    for outcome in &outcomes {
        *counts.entry(outcome.as_deref().unwrap_or("wrong")).or_default() += 1;
    }
    println!("{counts:?}");
    let wrong: Vec<&str> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err().map(String::as_str)).collect();
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
    assert!(counts.get(SKIPPED).is_none_or(|&skipped| skipped <= count / 2), "too few programs end");
}
