//! What happens at a limit of time or size: the report is still written, and nothing that was cut short is proved.

use serde_json::Value;

use crate::service::farm::{Process, doubling_calls, endless, wait_until};
use crate::support::Scratch;

/// A bug that is found at once, and then checks that no solver ends.
fn bug_and_hard_checks() -> String {
    let hard = |number| {
        let claim = format!("a <= {number} || b <= 0 || c <= 0 || a * a * a + b * b * b != c * c * c");
        format!("void hard{number}(int a, int b, int c) {{\n//@ assert {claim};\n}}\n")
    };
    format!("int quick(void) {{ int *p = 0; return *p; }}\n{}", (0..8).map(hard).collect::<String>())
}

#[test]
fn a_file_out_of_time_keeps_what_was_found_and_is_not_cached() {
    let scratch = Scratch::new();
    scratch.write("a.c", bug_and_hard_checks()).write("b.slh", "List x = new(); x = x->next;");
    for _ in 0..2 {
        let report = scratch.verify("--timeout 1000 --file-timeout 1 a.c b.slh");
        let [slow, quick] = report.files()[..] else { panic!("{report:?}") };
        assert_eq!((&*slow.outcome(), quick.verdict(), report.count("unknown")), ("null-dereference 1", "proved", 8));
        assert!(slow.checks()[1]["reason"].as_str().unwrap().contains("--file-timeout"), "{slow:?}");
    }
}

#[test]
fn a_run_out_of_time_writes_its_reports_and_does_not_pass() {
    let scratch = Scratch::new();
    (0..300).for_each(|number| _ = scratch.write(&format!("many/{number}.slh"), endless(number)));
    let report = scratch.verify("--timeout 1000 --run-timeout 0.5 --junit out.xml many");
    assert_eq!((report.status, report.count("files"), report.count("proved")), (3, 300, 0));
    assert!(report.count("unverified") > 0 && scratch.read("out.xml").contains("--run-timeout"));
}

#[test]
fn a_run_ends_even_while_the_compiler_hangs() {
    let scratch = Scratch::new();
    assert!(scratch.program("mkfifo").arg("pipe.h").status().unwrap().success());
    let report = scratch.write("a.c", "#include \"pipe.h\"\n").verify("--run-timeout 0.1 a.c");
    assert_eq!((report.status, report.count("unverified")), (3, 1));
}

#[test]
fn an_analysis_that_is_interrupted_proves_no_function() {
    let report = Scratch::new().write("a.c", doubling_calls(13, 12)).verify("--file-timeout 0.01 a.c");
    assert_eq!(report.json["summary"]["functions"]["proved"], 0);
    assert!(report.status != 0 && report.json.to_string().contains("--file-timeout"));
}

#[test]
fn the_compiler_ends_with_slh() {
    let scratch = Scratch::new();
    // The pipe closes only once the script and its child are both gone.
    scratch.write("slow-cc", "#!/bin/sh\nexec 3>alive\nsleep 100 &\ntouch started\nwait\n").write("a.c", "#define A\n");
    std::fs::set_permissions(scratch.path("slow-cc"), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    assert!(scratch.program("mkfifo").arg("alive").status().unwrap().success());
    let alive = scratch.path("alive");
    let reader = std::thread::spawn(move || std::fs::read(alive));
    let mut run = Process::start(scratch.command("verify --cc ./slow-cc a.c"));
    wait_until("the compiler runs", || scratch.path("started").exists());
    run.signal(libc::SIGKILL);
    crate::service::farm::wait_for(50, "the compiler is gone", || reader.is_finished());
}

#[test]
fn sarif_keeps_to_githubs_limits() {
    let scratch = Scratch::new();
    let claims = "// slh-ignore overflow: stale\n".repeat(25_001);
    scratch.write("src/a.c", format!("#include \"../lib/a.h\"\n{claims}int main(void) {{ return get(0); }}\n"));
    scratch.write("lib/a.h", "static int get(int *p) { return *p; }\n");
    let log: Value = serde_json::from_str(&scratch.run("verify --format sarif src/a.c").stdout).unwrap();
    let (results, rules) = (log["runs"][0]["results"].as_array().unwrap(), &log["runs"][0]["tool"]["driver"]["rules"]);
    let uri = &results[0]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"];
    assert_eq!((results.len(), uri.as_str()), (25_000, Some("lib/a.h")));
    for rule in rules.as_array().unwrap() {
        assert!(["shortDescription", "fullDescription", "help"].iter().all(|part| rule[part]["text"].is_string()));
    }
}

#[test]
fn a_baseline_accepts_neither_another_annotation_nor_what_was_cut_off() {
    let scratch = Scratch::new();
    scratch.write("a.slh", "int a, b;\n//@ assert a != 5;\n").run("verify --write-baseline known.json a.slh");
    assert_eq!(scratch.run("verify --baseline known.json a.slh").status, 0);
    assert_eq!(
        scratch.write("a.slh", "int a, b;\n//@ assert b != 77;\n").run("verify --baseline known.json a.slh").status,
        1
    );
    assert_eq!(
        scratch.write("a.slh", endless(0)).run("verify --run-timeout 0.5 --write-baseline known.json a.slh").status,
        3
    );
    assert!(!scratch.read("known.json").contains("unknown"));
}

#[test]
fn small_texts_that_once_ran_away_get_an_answer() {
    let nest = |depth, leaf: &str| {
        let level = |n| format!("struct s{n} {{ struct s{} a, b; }};\n", n - 1);
        format!("struct s0 {{ {leaf} }};\n{}", (1..=depth).map(level).collect::<String>())
    };
    let names = || (0..9).map(|number| format!("a{number}"));
    let list = |each: fn(String) -> String, joint| names().map(each).collect::<Vec<_>>().join(joint);
    let quantified = format!(
        "//@ requires \\forall List {}; {} ==> {} > 0;\n\
         void f(List x, List b, List c, List d, List e, List g) {{\n\
         assume(x && b && c && d && e && g); assert(x->data > b->data + c->data + d->data + e->data + g->data); }}",
        list(|name| name, ", "),
        list(|name| format!("isPath(x, {name})"), " && "),
        list(|name| format!("{name}->data"), " + "),
    );
    let scratch = Scratch::new();
    scratch
        .write("empty.c", nest(40, "") + "void f(struct s40 *p, struct s40 *q) { *p = *q; }")
        .write("all.slh", quantified);
    let run = Process::start(scratch.command("verify --format json --file-timeout 3 empty.c all.slh"));
    let report = run.finish().report();
    assert!(report.files().iter().all(|file| ["failed", "unknown"].contains(&file.verdict())), "{report:?}");
}
