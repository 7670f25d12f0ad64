//! The cache on disk: damage, limits, archives and sharing.

use serde_json::Value;

use super::farm::{Farm, Process, Queue, free_address, wait_until, write_suite};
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
fn all_runs_that_start_together_use_the_cache() {
    let scratch = Scratch::new();
    write_suite(&scratch, "suite", 24);
    // Such a path is too long for the address of a socket.
    let flags = format!("--cache-dir {}", "long".repeat(30));
    let start = |number| Process::start(scratch.command(&format!("verify -j 1 {flags} suite/{number:05}.slh")));
    for run in (0..24).map(start).collect::<Vec<_>>() {
        assert_eq!(run.finish().stderr, "");
    }
    assert_eq!(stats(&scratch, &flags)["reports"], 24);
}

#[test]
fn a_coordinator_shares_the_cache_of_the_one_that_it_replaces_and_then_holds_it() {
    let mut farm = Farm::start(Queue::Embedded, "");
    write_suite(&farm.scratch, "suite", 5);
    assert_eq!(farm.scratch.verify("--cache-dir cache0 suite").stderr, "");
    let address = free_address();
    let new = Process::start(farm.scratch.command(&format!("coordinator --cache-dir cache0 --listen {address}")));
    wait_until("it listens", || new.log().contains("listening"));
    for _ in 0..2 {
        assert_eq!(farm.scratch.verify(&format!("--wait 0 --server {address} suite")).status, 1);
        if let Some(mut old) = farm.coordinators.pop() {
            old.process.signal(libc::SIGTERM);
            old.process.finish();
        }
    }
}

#[test]
fn a_folder_that_was_locked_is_used_once_it_is_free() {
    let (scratch, address) = (filled().0, free_address());
    let lock = std::fs::File::open(scratch.path(".slh-cache/lock")).unwrap();
    lock.lock().unwrap();
    let coordinator = Process::start(scratch.command(&format!("coordinator --listen {address}")));
    wait_until("it listens", || coordinator.log().contains("listening"));
    assert!(coordinator.log().contains("another slh is using it"));
    drop(lock);
    wait_until("it answers from the cache", || {
        scratch.verify(&format!("--wait 0 --server {address} suite")).status == 1
    });
}

#[test]
fn a_run_that_is_killed_while_it_opens_the_cache_leaves_it_whole() {
    let (scratch, mut interrupted) = (filled().0, 0);
    let marker = scratch.path(".slh-cache/DAMAGED");
    while interrupted < 3 {
        let mut run = Process::start(scratch.command("verify suite"));
        while run.is_running() && !marker.exists() {}
        drop(run);
        interrupted += usize::from(marker.exists());
        let report = scratch.verify("suite");
        assert_eq!((report.count("solved"), &*report.stderr), (0, ""));
    }
}

#[test]
fn the_folder_stays_within_twice_the_limit() {
    let scratch = Scratch::new();
    for round in 0..8 {
        for number in 0..400 {
            let failing = format!(
                "List x; assume(length(x) == 3);\n{}assert(x == NULL); // {round} {number}\n",
                "x = x;\n".repeat(40)
            );
            scratch.write(&format!("suite/{number}.slh"), failing);
        }
        assert_eq!(scratch.run("verify -q --cache-size 2M suite").stderr, "");
        assert!(stats(&scratch, "")["bytes_on_disk"].as_u64().unwrap() <= 4 << 20, "round {round}");
    }
    assert!((1..3200).contains(&stats(&scratch, "")["reports"].as_u64().unwrap()));
}

#[test]
fn a_store_that_was_being_made_again_is_finished_at_the_next_opening() {
    let (scratch, _) = filled();
    assert_eq!(scratch.run("cache export .slh-cache/kept.archive").status, 0);
    std::fs::rename(scratch.path(".slh-cache/verdicts.sled"), scratch.path(".slh-cache/verdicts.old")).unwrap();
    assert_eq!(scratch.verify("suite").count("solved"), 0);
    assert!(["kept.archive", "verdicts.old"].iter().all(|name| !scratch.path(".slh-cache").join(name).exists()));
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
