//! The cache on disk: damage, limits, archives and sharing.

use serde_json::Value;

use super::farm::{Farm, Process, Queue, write_suite};
use crate::support::{ROOT, Scratch};

fn filled() -> (Scratch, Vec<String>) {
    let scratch = Scratch::new();
    write_suite(&scratch, "suite", 40);
    let verdicts = scratch.verify("suite").verdicts();
    (scratch, verdicts)
}

fn stats(scratch: &Scratch, flags: &str) -> Value {
    serde_json::from_str(&scratch.run(&format!("cache stats --json {flags}")).stdout).unwrap()
}

#[test]
fn a_damaged_store_never_changes_a_verdict() {
    let (mut random, mut warnings) = (fastrand::Rng::with_seed(3), 0);
    for round in 0..12 {
        let (scratch, verdicts) = filled();
        // A second opening writes sled's snapshot, so that there is one to damage.
        scratch.verify("suite");
        let mut files: Vec<_> = std::fs::read_dir(scratch.path(".slh-cache/verdicts.sled"))
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.is_file())
            .collect();
        files.sort();
        let file = &files[round % files.len()];
        let mut bytes = std::fs::read(file).unwrap();
        let used = bytes.iter().rposition(|&byte| byte != 0).unwrap() + 1;
        match round / 3 {
            0 => bytes.truncate(used / 2),
            1 => random.fill(&mut bytes),
            _ => (0..round).for_each(|_| bytes[random.usize(..used)] ^= 1 << random.u8(..8)),
        }
        std::fs::write(file, bytes).unwrap();
        for _ in 0..2 {
            let report = scratch.verify("suite");
            assert_eq!(report.verdicts(), verdicts, "{file:?} in round {round}");
            warnings += usize::from(report.stderr.contains("damaged"));
        }
        assert_eq!(scratch.verify("suite").count("solved"), 0, "the cache does not recover from round {round}");
    }
    assert!(warnings > 0);
}

#[test]
fn a_cache_of_a_later_format_is_left_alone() {
    let (scratch, verdicts) = filled();
    assert_eq!(scratch.read(".slh-cache/FORMAT"), "slh cache format 1\n");
    let report = scratch.write(".slh-cache/FORMAT", "slh cache format 99\n").verify("suite");
    assert!(
        report.verdicts() == verdicts && report.count("cached") == 0 && report.stderr.contains("format 99"),
        "{report:?}"
    );
    assert_eq!(scratch.write(".slh-cache/FORMAT", "slh cache format 1\n").verify("suite").count("solved"), 0);
}

/// `tests/stored/format-N` is what that format left after verifying `claims.vc`. It is never made again.
#[test]
fn what_each_format_stored_still_answers() {
    let scratch = Scratch::new();
    let copy = scratch.program("cp").args(["-R", &format!("{ROOT}/tests/stored/format-1/."), "."]).status();
    assert!(copy.unwrap().success());
    assert_eq!(scratch.run("cache import archive --cache-dir imported").status, 0);
    for folder in ["folder", "imported"] {
        let found = stats(&scratch, &format!("--cache-dir {folder}"));
        assert_eq!((found["verdicts"].as_u64(), found["reports"].as_u64()), (Some(2), Some(1)), "{folder}");
        let report = scratch.verify(&format!("--cache-dir {folder} claims.vc"));
        assert_eq!((&*report.only().outcome(), report.count("solved"), &*report.stderr), ("assertion 2", 0, ""));
    }
}

#[test]
fn a_folder_that_cannot_be_used_costs_only_caching() {
    let (scratch, verdicts) = filled();
    let report = scratch.write("file", "").verify("--cache-dir file/cache suite");
    assert!(report.verdicts() == verdicts && report.stderr.contains("going on without it"), "{report:?}");
    // A limit on the size of files fails writes as a full disk does.
    let line =
        format!("trap '' XFSZ; ulimit -f 4; exec {} verify --format json --cache-dir small suite", crate::support::SLH);
    let report = crate::support::Run::from(scratch.program("sh").args(["-c", &line]).output().unwrap()).report();
    assert!(report.verdicts() == verdicts && report.stderr.contains("cache"), "{}", report.stderr);
}

#[test]
fn two_runs_on_one_folder_both_succeed() {
    let (scratch, verdicts) = filled();
    let runs = [(); 3].map(|()| Process::start(scratch.command("verify --format json --cache-dir shared suite")));
    runs.into_iter().for_each(|run| assert_eq!(run.finish().report().verdicts(), verdicts));
    let farm = Farm::start(Queue::Embedded, "");
    let report = farm.scratch.write("a.slh", "assert(true);").verify("--cache-dir cache0 a.slh");
    assert!(report.status == 0 && report.stderr.contains("another slh is using it"), "{report:?}");
}

#[test]
fn the_least_recently_used_entries_go_first() {
    let (scratch, _) = filled();
    scratch.verify("suite/00001.slh");
    let limit = stats(&scratch, "")["bytes"].as_u64().unwrap() / 4;
    assert_eq!(scratch.run(&format!("cache prune --cache-size {limit}")).status, 0);
    assert!((limit / 2..=limit).contains(&stats(&scratch, "")["bytes"].as_u64().unwrap()));
    assert_eq!(scratch.verify("suite/00001.slh").count("solved"), 0);
    assert!(scratch.verify(&format!("--cache-size {limit} suite")).count("solved") > 0);
    assert!(stats(&scratch, "")["bytes"].as_u64().unwrap() <= limit, "a run keeps to the limit too");
}

#[test]
fn an_archive_carries_the_cache_and_a_damaged_one_is_refused() {
    let (scratch, verdicts) = filled();
    assert_eq!(
        [scratch.run("cache export saved").status, scratch.run("cache import saved --cache-dir new").status],
        [0, 0]
    );
    let report = scratch.verify("--cache-dir new suite");
    assert_eq!((report.verdicts(), report.count("solved")), (verdicts, 0));
    let whole = std::fs::read(scratch.path("saved")).unwrap();
    let mut flipped = whole.clone();
    flipped[30] ^= 1;
    for (bytes, cause) in
        [(&whole[..whole.len() / 2], "cut short"), (&flipped[..], "checksum"), (b"junk", "not an archive")]
    {
        let run = scratch.write("bad", bytes).run("cache import bad --cache-dir other");
        assert!(run.status == 2 && run.stderr.contains(cause), "{run:?}");
    }
}
