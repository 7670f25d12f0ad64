//! `slh verify --watch`

use crate::service::farm::{Process, wait_until};
use crate::support::Scratch;

#[test]
fn saves_headers_new_files_and_deletions_are_followed() {
    let scratch = Scratch::new();
    scratch.write("src/a.c", "#include \"limit.h\"\nint f(int n) { return n / LIMIT; }\n");
    scratch.write("include/limit.h", "#define LIMIT 2\n").write("src/other.slh", "List x = new();\nx = x->next;\n");
    let mut watcher = Process::start(scratch.command("verify --watch -I include --junit src/junit.xml src"));
    let see = |text: &str| {
        wait_until(text, || watcher.stdout().split_once(text).is_some_and(|(_, rest)| rest.contains(" s)\n")))
    };
    see("2 files");
    scratch.write("include/draft", "#define LIMIT 0\n");
    std::fs::rename(scratch.path("include/draft"), scratch.path("include/limit.h")).unwrap();
    see("src/a.c: proved -> failed");
    assert!(scratch.read("src/junit.xml").contains("division-by-zero"));
    scratch.write("draft/b.slh", "assert(1 < 2);\n");
    std::fs::rename(scratch.path("draft"), scratch.path("src/new")).unwrap();
    see("src/new/b.slh: new -> proved");
    std::fs::remove_file(scratch.path("src/a.c")).unwrap();
    see("src/a.c: gone");
    watcher.signal(libc::SIGINT);
    let run = watcher.finish();
    assert!(run.status == 0 && !run.stdout.contains("other.slh"), "{run:?}");
}

#[test]
fn folders_that_are_made_again_and_headers_that_hide_others_are_followed() {
    let scratch = Scratch::new();
    let source = "#include <sub/limit.h>\nint f(int n) { return n / LIMIT; }\n";
    scratch.write("src/a.c", source).write("second/sub/limit.h", "#define LIMIT 2\n");
    let watcher = Process::start(scratch.command("verify --watch -I first -I second src"));
    let last_verdict_is =
        |counts: &str| wait_until(counts, || watcher.stdout().lines().last().is_some_and(|line| line.contains(counts)));
    last_verdict_is("0 failed");
    for (folder, file, text, counts) in [
        ("second", "second/sub/limit.h", "#define LIMIT 0\n", "1 failed"),
        ("", "second/sub/limit.h", "#define LIMIT 2\n", "0 failed, 0 unknown ("),
        ("", "first/sub/limit.h", "#define LIMIT 0\n", "1 failed"),
        ("src", "src/a.c", "int f(int n) { return n / 2; }\n", "0 failed, 0 unknown ("),
        ("", "src/a.c", source, "1 failed"),
    ] {
        if !folder.is_empty() {
            std::fs::remove_dir_all(scratch.path(folder)).unwrap();
            last_verdict_is("with errors");
        }
        scratch.write(file, text);
        last_verdict_is(counts);
    }
}

#[test]
fn system_headers_links_missing_files_and_the_baseline_are_followed() {
    let scratch = Scratch::new();
    let link = |target| {
        std::os::unix::fs::symlink(target, scratch.path("new.c")).unwrap();
        std::fs::rename(scratch.path("new.c"), scratch.path("a.c")).unwrap();
    };
    scratch.write("one.c", "#include <sub/limit.def>\nint f(int n) { return n / LIMIT; }\n");
    scratch.write("two.c", "int f(int n) { return n / 0; }\n").write("lib/sub/other.h", "");
    link("two.c");
    scratch.run("verify --write-baseline known.json a.c");
    link("one.c");
    let watcher = Process::start(scratch.command("verify --watch -isystem lib --baseline known.json a.c"));
    let see = |counts: &str| {
        wait_until(counts, || watcher.stdout().lines().last().is_some_and(|line| line.contains(counts)));
    };
    see("with errors");
    for (text, counts) in [("#define LIMIT 0\n", "1 failed"), ("#define LIMIT 2\n", "0 failed, 0 unknown (")] {
        scratch.write("lib/sub/limit.def", text);
        see(counts);
    }
    link("two.c");
    see("1 suppressed");
    std::fs::remove_file(scratch.path("known.json")).unwrap();
    wait_until("it misses the baseline", || watcher.log().contains("known.json"));
    scratch.write("known.json", r#"{"version": 1, "findings": []}"#);
    see("1 failed");
}
