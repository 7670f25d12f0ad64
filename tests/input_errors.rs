//! Bad input gets a message that names the place and the cause, and status 2.

use crate::support::{Scratch, expect_cases};

#[test]
fn errors_in_programs() {
    expect_cases("errors.slh");
}

#[test]
fn bad_paths_do_not_stop_the_good_ones() {
    let scratch = Scratch::new();
    scratch
        .write("good.slh", "List x; x = x->next;")
        .write("empty/notes.txt", "")
        .write("binary.c", b"\x7fELF\x02\x01\0\0\0\0\x03\0");
    let report = scratch.verify("missing.slh empty empty/notes.txt binary.c good.slh");
    let messages: Vec<String> = report.files().iter().map(|file| file.diagnostics("error").concat()).collect();
    for (message, cause) in
        messages.iter().zip(["no such file", "has no .slh, .c or .vc files", "must end in", "binary file"])
    {
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!((report.status, &*report.files()[4].outcome()), (2, "null-dereference 1"));
}

#[test]
fn exit_statuses_follow_the_worst_result() {
    let scratch = Scratch::new();
    scratch.write("proved.slh", "assert(true);").write("failed.slh", "assert(false);").write("error.slh", "assert(;");
    scratch.write("unknown.slh", "int a, b; assert((a | b) == (b | a));");
    for (arguments, status) in [
        ("proved.slh", 0),
        ("proved.slh unknown.slh", 3),
        ("unknown.slh failed.slh", 1),
        ("failed.slh error.slh", 2),
        ("--width 1 proved.slh", 2),
        ("--timeout -1 proved.slh", 2),
        ("--jobs 0 proved.slh", 2),
        ("--server ftp://localhost proved.slh", 2),
    ] {
        assert_eq!(scratch.run(&format!("verify {arguments}")).status, status, "{arguments}");
    }
}

#[test]
fn limits_are_above_real_use_and_refuse_clearly() {
    let scratch = Scratch::new();
    let conjuncts: Vec<String> = (0..40_000).map(|bound| format!("(a < {bound} || isPath(x, y))")).collect();
    scratch
        .write("wide.slh", format!("int a; List x, y; assume(isPath(x, y));\nassert({});\n", conjuncts.join(" && ")));
    scratch.write(
        "arms.slh",
        format!(
            "int a, b;\n{} b = 0;\nassert(b < 1000);",
            (1..1000).map(|arm| format!("if (a == {arm}) b = {arm}; else\n")).collect::<String>()
        ),
    );
    scratch.write("deep.slh", format!("int a = {}1{};", "(".repeat(100_000), ")".repeat(100_000)));
    scratch.write("deep.vc", format!("{}true", "!".repeat(100_000)));
    scratch.write("large.slh", " ".repeat(17 << 20));
    let calls: String = (1..40).map(|level| format!("void f{level}() {{ f{0}(); f{0}(); }}\n", level - 1)).collect();
    scratch.write("explosive.slh", format!("int n;\nvoid f0() {{ n = 0; }}\n{calls}"));
    let report = scratch.verify("--timeout 120 wide.slh arms.slh deep.slh deep.vc large.slh explosive.slh");
    assert_eq!([report.files()[0].verdict(), report.files()[1].verdict()], ["proved"; 2]);
    for (file, cause) in report.files()[2..].iter().zip([
        "nested more than",
        "nested more than",
        "larger than the limit",
        "too large once its calls are inlined",
    ]) {
        assert!(file.diagnostics("error").concat().contains(cause), "{file:?}");
    }
}

#[test]
fn a_c_file_without_functions_gets_a_warning() {
    let report = Scratch::new().write("a.c", "").verify("--deny-warnings a.c");
    assert_eq!(report.status, 1);
    assert_eq!(report.only().diagnostics("warning"), ["1: this file defines no function, so nothing is verified"]);
}
