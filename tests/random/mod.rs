//! Random programs against exhaustive execution, and the two encodings against each other.
//!
//! `SLH_TEST_PROGRAMS` and `SLH_TEST_SEED` choose a longer or another run.

mod edits;
mod execute;
mod fuzz;
mod heap;
mod native;
pub mod program;
mod sanitizers;

pub use native::has_sanitizers;

use std::ops::Range;

use serde_json::Value;

use crate::support::{File, Report, Scratch, setting};
use program::{Program, generate};

const BATCH: u64 = 1000;

fn batches(default: u64) -> impl Iterator<Item = Range<u64>> {
    let first = setting("SLH_TEST_SEED", 0);
    let end = first + setting("SLH_TEST_PROGRAMS", default);
    (first..end).step_by(BATCH as usize).map(move |start| start..end.min(start + BATCH))
}

fn write_programs(seeds: Range<u64>) -> (Scratch, Vec<Program>) {
    let (scratch, programs) = (Scratch::new(), seeds.clone().map(generate).collect::<Vec<_>>());
    seeds
        .zip(&programs)
        .for_each(|(seed, program)| _ = scratch.write(&format!("programs/{seed:09}.slh"), &program.text));
    (scratch, programs)
}

/// No check that a run breaks may be proved, and a failure that is said to be real must have a run.
fn compare_with_execution(program: &Program, file: File<'_>, width: u32) {
    let context = || format!("{} at {width} bits:\n{}", file.path(), program.text);
    assert_ne!(file.verdict(), "error", "{}", context());
    let max_int = (1 << (width - 1)) - 1;
    let (failed, unknown, mut real) =
        (file.with_verdict("failed"), file.with_verdict("unknown"), execute::failures(program, max_int, 3));
    assert!(program.has_loop || unknown.is_empty(), "unknown: {unknown:?} in {}", context());
    let claimed = file
        .checks()
        .iter()
        .filter(|check| check["verdict"] == "failed" && (!program.has_loop || check["cause"] == "bug"));
    // At 32 bits, a list that overflows a sum is beyond any enumeration.
    for check in claimed.filter(|check| width < 8 || check["kind"] != "overflow") {
        let site = (check["line"].as_u64().unwrap(), check["kind"].as_str().unwrap());
        for cells in [5, 8, 12] {
            if !real.iter().any(|&found| found == site) {
                real.extend(execute::failures(program, max_int, cells));
            }
        }
        assert!(
            real.iter().any(|&found| found == site) || width >= 8 && needs_huge_list(check),
            "no run fails at {site:?} in {}",
            context()
        );
    }
    for site in real {
        assert!(
            failed.contains(&site) || unknown.contains(&site),
            "a run fails at the proved {site:?} in {}",
            context()
        );
    }
}

fn needs_huge_list(check: &Value) -> bool {
    let cells = check["counterexample"]["states"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|state| state["cells"].as_array().unwrap());
    cells.filter_map(|cell| cell["steps"].as_u64()).any(|steps| steps > 1000)
}

fn compare_all(programs: &[Program], report: &Report, width: u32) {
    assert_eq!(report.files().len(), programs.len());
    programs.iter().zip(report.files()).for_each(|(program, file)| compare_with_execution(program, file, width));
}

/// The kernel encoding needs minutes for a few VCs. Those are left undecided, and their programs are not counted.
#[test]
fn both_encodings_agree_with_exhaustive_execution() {
    let (mut total, mut agreed, mut proved, mut failed) = (0, 0, 0, 0);
    let kernel_seconds = setting("SLH_TEST_KERNEL_MS", 500) as f64 / 1000.0;
    for seeds in batches(300) {
        let (scratch, programs) = write_programs(seeds);
        let fast = scratch.verify("--no-cache --no-infer --width 4 --timeout 600 programs");
        let kernel = scratch
            .verify(&format!("--no-cache --no-infer --width 4 --timeout {kernel_seconds} --encoding kernel programs"));
        compare_all(&programs, &fast, 4);
        for ((one, other), program) in fast.files().into_iter().zip(kernel.files()).zip(&programs) {
            let timed_out =
                |check: &Value| check["reason"].as_str().is_some_and(|reason| reason.contains("time limit"));
            for (one, other) in one.checks().iter().zip(other.checks()).filter(|(_, other)| !timed_out(other)) {
                assert_eq!(one["verdict"], other["verdict"], "{one}\n{other}\n{}", program.text);
            }
            assert_eq!(one.checks().len(), other.checks().len());
            agreed += usize::from(!other.checks().iter().any(timed_out));
        }
        (total, proved, failed) =
            (total + programs.len(), proved + fast.count("proved"), failed + fast.count("failed"));
        println!("{total} programs, {agreed} decided by both encodings; {proved} checks proved and {failed} failed");
    }
    assert!(proved > 100 && failed > 100 && 2 * agreed > total);
}

#[test]
fn real_widths_and_inference_agree_with_exhaustive_execution() {
    for seeds in batches(400) {
        let (scratch, programs) = write_programs(seeds.start + (1 << 28)..seeds.end + (1 << 28));
        compare_all(&programs, &scratch.verify("--no-cache --timeout 600 programs"), 32);
    }
}

/// A verdict that one program leaves in the cache must be right for every other program that has the same key.
#[test]
fn equal_keys_have_equal_verdicts() {
    let (scratch, programs) = write_programs(500_000..500_300);
    let alone: Vec<Report> = (500_000..500_300)
        .step_by(5)
        .map(|seed| scratch.verify(&format!("--no-cache --no-infer programs/{seed:09}.slh")))
        .collect();
    let together = scratch.verify("--no-infer programs");
    compare_all(&programs, &together, 32);
    assert_eq!(
        alone.iter().flat_map(Report::verdicts).collect::<Vec<_>>(),
        together.verdicts().into_iter().step_by(5).collect::<Vec<_>>()
    );

    // Swapping the variables' names keeps every key, so all of these are answered by the first versions.
    let swap = |word: &str| match word.strip_suffix(|last: char| !last.is_alphabetic()) {
        Some("x") => word.replace('x', "z"),
        Some("z") => word.replace('z', "x"),
        _ => word.into(),
    };
    for (file, program) in together.files().iter().zip(&programs) {
        let (declarations, body) = program.text.split_once('\n').unwrap();
        let body: String = body.split_inclusive(|letter: char| !letter.is_alphabetic()).map(swap).collect();
        scratch.write(file.path(), format!("{declarations}\n{body}"));
    }
    let swapped = scratch.verify("--no-infer programs");
    assert_eq!(swapped.verdicts(), together.verdicts());
    assert!(swapped.count("solved") == 0 && together.count("solved") > 200, "{}", swapped.count("solved"));
}
