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
