//! Whatever slh does not read, it must say. Each of these could give status 0 for a program with a bug.

use crate::support::{Run, Scratch};

const BUG: &str = "int main(void) { int *p = 0; return *p; }\n";
const FINE: &str = "int main(void) { int n = 1; return 1 / n; }\n";
const CONTRACT: &str = "//@ requires n > 0 &&\n//@   n < 10;\nvoid take(int n);\n";
const CALLER: &str = "#include <take.h>\nint main(void) { take(10); }\n";

fn outcome_with(scratch: &Scratch, flags: &str, variable: &str, value: &str) -> String {
    let mut command = scratch.command(&format!("verify --format json {flags}"));
    Run::from(command.env(variable, value).output().unwrap()).report().only().outcome()
}

fn contracts_count_wherever_they_are_found(compiler: &str) {
    let scratch = Scratch::new();
    scratch.write("lib/take.h", format!("/*@null@*/ /*@ingroup lists */\n{CONTRACT}")).write("src/a.c", CALLER);
    // The compiler runs in the file's folder, where a relative path would find this one.
    scratch.write("src/lib/take.h", "void take(int n);\n");
    let flags = format!("--cc {compiler} src/a.c");
    assert_eq!(outcome_with(&scratch, &flags, "C_INCLUDE_PATH", "lib"), "precondition 2");
    assert_eq!(scratch.verify(&format!("-isystem lib {flags}")).only().outcome(), "precondition 2");
    scratch.write("lib/take.h", "/*@ // a remark\n requires n < 10; */\nvoid take(int n);\n");
    assert_eq!(outcome_with(&scratch, &flags, "C_INCLUDE_PATH", "lib"), "precondition 2");
    scratch.write("lib/take.h", "//@ require n < 10;\nvoid take(int n);\n");
    assert_eq!(outcome_with(&scratch, &flags, "C_INCLUDE_PATH", "lib"), "error");
    scratch.write("lib/take.h", CONTRACT);
    assert_eq!(scratch.run(&format!("verify -I lib -DCHECK=/*@assert(0);*/ {flags}")).status, 2);
    assert_eq!(outcome_with(&scratch, &flags, "CPATH", "missing:lib"), "precondition 2");

    scratch.write("d\u{e9}j\u{e0}/\u{8868}/take.h", CONTRACT).write("d\u{e9}j\u{e0}/\u{e9}.c", CALLER);
    let report = scratch.verify(&format!("--cc {compiler} -I d\u{e9}j\u{e0}/\u{8868} d\u{e9}j\u{e0}/\u{e9}.c"));
    assert_eq!(report.only().outcome(), "precondition 2");

    for splice in ["\\\n", "\\ \n", "\\\r\n"] {
        let definition = format!("#define CHECK(n) {splice}  /*@ assert n > 0; */ {splice}  (void)n\n");
        let main = "int main(void) { CHECK(0); }\n";
        scratch.write("check.h", &definition).write("b.c", format!("#include \"check.h\"\n{main}"));
        scratch.write("c.c", format!("{definition}{main}"));
        for file in scratch.verify(&format!("--cc {compiler} b.c c.c")).files() {
            assert!(file.diagnostics("error").concat().contains("macro's definition"), "{splice:?}: {file:?}");
        }
    }
}

#[test]
fn annotations_under_cc() {
    contracts_count_wherever_they_are_found("cc");
}

#[test]
#[ignore = "needs clang"]
fn annotations_under_clang() {
    contracts_count_wherever_they_are_found("clang");
}

#[test]
#[ignore = "needs git"]
fn ignore_files_hide_only_what_they_hide_from_git() {
    let scratch = Scratch::new();
    let git = |line: &str| assert!(scratch.program("git").args(line.split(' ')).output().unwrap().status.success());
    git("init -q repo");
    scratch.write(".gitignore", "above.c\n").write("repo/.git/info/exclude", "excluded.c\n");
    scratch.write("repo/.gitignore", "build/\n").write("repo/.slhignore", "vendored.c\n");
    for name in ["above", "excluded", "build/tracked", "build/made", "vendored"] {
        scratch.write(&format!("repo/{name}.c"), BUG);
    }
    git("-C repo add -f excluded.c build/tracked.c vendored.c");
    let report = scratch.verify("repo");
    let paths: Vec<&str> = report.files().iter().map(|file| file.path()).collect();
    assert_eq!(paths, ["repo/above.c", "repo/build/tracked.c", "repo/excluded.c"]);
    assert!(report.stderr.contains("left out 2 files"), "{}", report.stderr);
}

#[test]
fn files_that_are_left_out_are_counted() {
    let scratch = Scratch::new();
    scratch.write("a.c", FINE).write("b.c", BUG).write(".gitignore", "b.c\n");
    assert!(scratch.run("verify .").stderr.contains("left out 1 file"));
    assert_eq!(scratch.run("verify . b.c").stderr, "");
}

#[test]
fn a_run_that_checked_nothing_warns() {
    let scratch = Scratch::new();
    scratch.write("empty.c", "").write("a.c", BUG);
    assert_eq!(scratch.run("verify --deny-warnings empty.c").status, 1);
    for line in ["verify empty.c", "verify --checks termination a.c"] {
        assert!(scratch.run(line).stderr.contains("this run checked nothing"), "{line}");
    }
    assert_eq!(scratch.run("verify a.c").stderr, "");
}
