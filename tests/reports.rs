//! The report formats, and the habits of the command line.

use std::process::Stdio;

use crate::support::Scratch;

/// A run that fails in only one way, a warning, a proof and an error, under names that need escaping.
fn sample() -> Scratch {
    let scratch = Scratch::new();
    let ring = "//@ requires x != NULL && x->next == x && x->data == 7;\nvoid cut(List x) {\n  x->next = NULL;\n  x->next->data = 1; // <b>\"&\n}\n";
    scratch.write("in/<a&\"b>.slh", ring).write("in/bad.slh", "List x = ;\n");
    scratch.write("in/empty.slh", "List x;\nassume(x != x);\nx = x->next;\n");
    scratch
}

#[test]
fn each_format_matches_its_snapshot() {
    let scratch = sample();
    let run = scratch.run("verify --no-cache in --html html --json json --junit junit --sarif sarif --dot dot");
    assert_eq!(run.status, 2, "{run:?}");
    insta::assert_snapshot!("text", run.stdout.rsplit_once(" (").unwrap().0);
    for format in ["html", "json", "junit", "sarif", "dot"] {
        let text = scratch.read(format).replace(env!("CARGO_PKG_VERSION"), "VERSION");
        insta::assert_snapshot!(format, text.rsplit("</style>").next().unwrap());
    }
    for format in ["json", "junit", "sarif"] {
        assert_eq!(scratch.run(&format!("verify --no-cache --format {format} in")).stdout, scratch.read(format));
    }
}

#[test]
fn a_report_never_replaces_a_source_file() {
    let scratch = sample();
    assert_eq!(scratch.run("verify --html in/bad.slh in/empty.slh").status, 2);
    assert_eq!(scratch.read("in/bad.slh"), "List x = ;\n");
}

#[test]
fn a_report_that_cannot_be_written_is_an_error_that_costs_no_other() {
    let scratch = sample();
    let run = scratch.run("verify in/empty.slh --html in --junit out/junit.xml");
    assert!(run.status == 2 && run.stderr.contains("cannot write in"), "{run:?}");
    assert!(run.stdout.contains("1 file") && scratch.read("out/junit.xml").contains("<testsuite "));
}

#[test]
fn a_closed_pipe_keeps_the_exit_status() {
    let scratch = sample();
    let mut child = scratch.command("verify in").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(2), Vec::new()));
}

#[test]
fn no_color_is_respected_and_completions_know_the_flags() {
    let scratch = sample();
    let has_colour = |variables: &[&str]| {
        let output = scratch.command("verify in").envs(variables.iter().map(|name| (name, "1"))).output().unwrap();
        output.stdout.contains(&0x1b)
    };
    assert!(has_colour(&["CLICOLOR_FORCE"]) && !has_colour(&["CLICOLOR_FORCE", "NO_COLOR"]));
    assert!(scratch.run("completions bash").stdout.contains("--watch"));
}

#[test]
fn a_picture_shows_back_links_and_inner_lists() {
    let scratch = Scratch::new();
    scratch.write("a.c", "struct word { struct word *next; };\nstruct line { struct line *next, *prev; struct word *words; };\n\
 int main(void) { struct word w = {0}; struct line b = {0}, a = {&b, 0, &w}; b.prev = &a; return b.words->next != 0; }\n");
    let text = scratch.run("verify a.c").stdout;
    assert!(text.contains("[&a | prev = NULL | words = &w] --> [&b | prev = &a | words = NULL] --> NULL"), "{text}");
    scratch.run("verify --dot a.dot a.c");
    assert!(scratch.read("a.dot").contains(r#"[label="prev", style=dashed"#));
    assert!(scratch.run("verify --format json a.c").stdout.contains(r#""links""#));
}
