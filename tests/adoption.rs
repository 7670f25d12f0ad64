//! Bringing slh into an existing code base: shared settings, chosen checks, suppressions and a baseline.

use serde_json::{Value, json};

use crate::support::{Run, Scratch};

const TWO_BUGS: &str = "int get(int *p) {\n  return *p;\n}\nint share(unsigned n) {\n  return 9 / n;\n}\n";

#[test]
fn settings_are_found_upward_and_flags_win() {
    let scratch = Scratch::new();
    scratch.write("slh.toml", "include = [\"inc\"]\ndefine = [\"N=0\"]\npaths = [\"src\"]\n").write("inc/h.h", "");
    scratch.write("src/a.c", "#include <h.h>\nint main(void) { int n = N; return 1 / n; }\n");
    let status =
        |line: &str| Run::from(scratch.command(line).current_dir(scratch.path("src")).output().unwrap()).status;
    assert_eq!(["verify", "verify a.c -DN=1", "verify a.c --no-config"].map(status), [1, 0, 2]);
}

#[test]
fn settings_cannot_skip_what_a_flag_chooses() {
    let scratch = Scratch::new();
    scratch.write("slh.toml", "skip-checks = [\"null-dereference\", \"division-by-zero\"]").write("a.c", TWO_BUGS);
    assert_eq!(["", "--checks null-dereference"].map(|flag| scratch.run(&format!("verify a.c {flag}")).status), [0, 1]);
}

#[test]
fn a_wrong_setting_is_an_error_with_its_line() {
    for (text, message) in [
        ("\nterminaton = true", "slh.toml:2: there is no setting `terminaton`; did you mean `termination`?"),
        ("width = 99", "slh.toml:1: `width`: invalid value '99'"),
        ("link = 1", "slh.toml:1: `link`: expected true or false"),
        ("\n\nlink = ", "slh.toml:3: "),
        ("cc = \"./evil\"", "slh.toml:1: a file that slh has only found cannot set `cc`"),
        ("server = \"a\"", "cannot set `server`"),
        ("json = \"out\"", "cannot set `json`"),
        ("cache-dir = \"out\"", "cannot set `cache-dir`"),
    ] {
        let run = Scratch::new().write("slh.toml", text).write("a.c", TWO_BUGS).run("verify a.c");
        assert!(run.status == 2 && run.stderr.contains(message), "{text}: {run:?}");
    }
}

#[test]
fn a_file_that_the_user_names_may_choose_outputs() {
    let scratch = Scratch::new();
    scratch.write("slh.toml", "json = \"out.json\"").write("a.c", TWO_BUGS).run("verify a.c --config slh.toml");
    assert!(scratch.read("out.json").contains("division-by-zero"));
}

#[test]
fn what_is_not_chosen_is_skipped_and_never_proved() {
    let scratch = Scratch::new();
    scratch.write("a.c", TWO_BUGS);
    for flags in
        ["--checks division-by-zero", "--skip-checks null-dereference", "--functions sh*", "--skip-functions get"]
    {
        let report = scratch.verify(&format!("a.c {flags}"));
        assert_eq!(["proved", "failed", "skipped"].map(|what| report.count(what)), [0, 1, 1], "{flags}");
        assert_eq!(report.only().checks()[0]["verdict"], "skipped");
    }
    assert_eq!(scratch.run("verify a.c --functions nothing").status, 2);
}

#[test]
fn a_comment_suppresses_one_finding_until_it_is_stale() {
    let scratch = Scratch::new();
    let text = TWO_BUGS
        .replace("*p;", "*p; // slh-ignore null-dereference: callers check")
        .replace("  return 9", "  /* slh-ignore division-by-zero: never 0 */\n  return 9");
    let report = scratch.write("a.c", &text).verify("a.c --sarif out.sarif --deny-warnings");
    assert_eq!((report.status, report.count("suppressed"), report.count("proved")), (0, 2, 0));
    let sarif: Value = serde_json::from_str(&scratch.read("out.sarif")).unwrap();
    assert_eq!(
        sarif["runs"][0]["results"][0]["suppressions"],
        json!([{"kind": "inSource", "justification": "callers check"}])
    );
    let run = scratch.write("a.c", text.replace("9 / n", "9").replace(": callers check", "")).run("verify -q a.c");
    assert!(
        run.status == 1
            && run.stdout.contains("until it gives a reason")
            && run.stdout.contains("a.c:5:3: warning: this comment is stale"),
        "{run:?}"
    );
}

#[test]
fn a_baseline_survives_moved_lines_and_lets_new_findings_fail() {
    let scratch = Scratch::new();
    assert_eq!(scratch.write("a.c", TWO_BUGS).run("verify a.c --write-baseline known.json").status, 0);
    let moved = format!("// A remark.\n\n{}", TWO_BUGS.replace("  return", "\n\treturn"));
    let report = scratch.write("a.c", &moved).verify("a.c --baseline known.json");
    assert_eq!((report.status, report.count("suppressed")), (0, 2));
    let report =
        scratch.write("a.c", moved + "int again(int *p) {\n  return *p;\n}\n").verify("a.c --baseline known.json");
    assert_eq!((report.status, report.count("failed")), (1, 1));
}

#[test]
fn a_finding_in_a_header_is_shown_once() {
    let scratch = Scratch::new();
    scratch.write("h.h", "static inline int get(int *p) { return *p; }\n");
    scratch
        .write("a.c", "#include \"h.h\"\nint a(void) { return get(0); }\n")
        .write("x/b.c", "#include \"../h.h\"\nint b(void) { return get(0); }\n");
    let run = scratch.run("verify a.c x/b.c");
    assert_eq!(run.stdout.matches("failed[").count(), 1, "{run:?}");
    assert!(run.stdout.contains("4 functions: 0 proved, 4 failed, 0 unknown\n"), "{run:?}");
}
