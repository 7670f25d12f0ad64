//! What programs mean.

use crate::support::{Scratch, expect_cases, expect_first_lines};

const PROGRAMS: &str = "$ROOT/examples/paper $ROOT/examples/lengths $ROOT/examples/failing $ROOT/tests/programs";

#[test]
fn the_examples_come_out_as_their_first_lines_say() {
    assert!(expect_first_lines(PROGRAMS).files().len() > 50);
}

#[test]
fn they_do_at_other_widths_too() {
    expect_first_lines(&format!("--width 64 {PROGRAMS}"));
    expect_first_lines("--width 8 $ROOT/examples/paper $ROOT/examples/lengths");
}

#[test]
fn the_kernel_encoding_agrees_on_the_small_programs() {
    expect_first_lines("--encoding kernel --width 5 --no-infer $ROOT/tests/programs");
}

#[test]
fn statements_and_annotations() {
    expect_cases("statements.slh");
}

#[test]
fn calls_and_contracts() {
    expect_cases("calls.slh");
}

#[test]
fn arithmetic() {
    expect_cases("arithmetic.slh");
}

#[test]
fn a_million_cells_are_one_edge() {
    let report = Scratch::new().verify("--no-cache $ROOT/examples/failing/only-long-lists-fail.slh");
    let counterexample = &report.only().first_failure()["counterexample"];
    assert_eq!(counterexample["false_conjunct"], "length(x->next) != 999999");
    let state = counterexample["states"].as_array().unwrap().last().unwrap();
    assert_eq!(state["pointers"], serde_json::json!({"x": 0}));
    assert_eq!(state["cells"], serde_json::json!([{"next": "NULL", "steps": 1_000_000, "data": {}}]));
}

#[test]
fn a_counterexample_shows_small_numbers_and_the_false_conjunct() {
    let scratch = Scratch::new();
    scratch.write("a.slh", "int a, b;\nassume(a > 0 && b > 0);\n//@ assert a > 0 && a * b != 6 && b > 0;\n");
    let report = scratch.verify("a.slh");
    let counterexample = &report.only().first_failure()["counterexample"];
    let integers = &counterexample["states"][0]["integers"];
    assert_eq!(integers["a"].as_i64().unwrap() * integers["b"].as_i64().unwrap(), 6);
    assert_eq!(counterexample["false_conjunct"], "a * b != 6");
}

#[test]
fn running_out_of_time_is_unknown_and_is_not_cached() {
    let scratch = Scratch::new();
    scratch.write(
        "hard.slh",
        "int a, b, c;\nassume(a > 0 && b > 0 && c > 0);\n//@ assert a * a * a + b * b * b != c * c * c;\n",
    );
    for _ in 0..2 {
        let report = scratch.verify("--timeout 0.3 hard.slh");
        assert_eq!((report.status, report.count("cached")), (3, 0));
        let reason = report.only().checks()[0]["reason"].as_str().unwrap();
        assert!(reason.contains("time limit") && reason.contains("--timeout"), "{reason}");
    }
}

#[test]
fn a_vacuous_proof_warns_on_cache_hits_too() {
    let scratch = Scratch::new();
    let program = "//@ requires isPath(x, NULL) && circular(x);\nvoid f(List x) { x = x->next->next; }\n";
    for (text, flags, status) in [
        (program.to_owned(), "", 0),
        (program.to_owned(), "--deny-warnings", 1),
        (program.replace('x', "y").replace("neyt", "next"), "", 0),
    ] {
        let report = scratch.write("a.slh", text).verify(&format!("{flags} a.slh"));
        assert_eq!((report.status, report.only().verdict()), (status, "proved"));
        assert!(report.only().diagnostics("warning")[0].starts_with("1: what is assumed here is contradictory"));
    }
}

#[test]
fn quantifiers_and_predicates_beyond_the_method_are_refused_with_the_reason() {
    for (annotation, reason) in [
        (r"predicate kept(List c) = c->data == \old(c->data);", r"cannot use `\old`"),
        (r"predicate again(List c) = again(c->next);", "a `predicate` defined before it"),
        (r"requires \forall List a; a->data > 0;", "cannot tell which list `a` is on"),
        (r"requires \forall int i; i > 0;", "ranges over the cells of a list"),
    ] {
        let scratch = Scratch::new();
        let run = scratch.write("a.slh", format!("//@ {annotation}\nvoid f(List x) {{}}\n")).run("verify a.slh");
        assert!(run.status == 2 && (run.stdout.clone() + &run.stderr).contains(reason), "{annotation}: {run:?}");
    }
}
