//! Real C.

use crate::support::{Scratch, expect_cases, expect_first_lines};

#[test]
fn the_examples_prove() {
    expect_first_lines("$ROOT/examples/c");
}

#[test]
fn the_examples_of_shapes_prove_and_end() {
    let report = Scratch::new().verify("--termination --require-cleanup $ROOT/examples/shapes");
    assert!(report.files().len() >= 6);
    report.files().into_iter().for_each(|file| assert_eq!(file.outcome(), "proved", "{}", file.path()));
}

#[test]
fn each_construct_proves_a_right_program_and_catches_a_wrong_one() {
    expect_cases("constructs.c");
}

#[test]
fn memory_faults_and_refusals() {
    expect_cases("memory.c");
}

#[test]
fn strings_and_buffers() {
    expect_cases("text.c");
}

#[test]
fn the_c_library_and_values_that_are_not_modelled() {
    expect_cases("library.c");
}

const HEADER: &str =
    "struct node { struct node *next; };\nstatic struct node *step(struct node *p) {\n  return p->next;\n}\n";

#[test]
fn headers_and_macros_come_from_the_command_line() {
    let scratch = Scratch::new();
    scratch.write("include/list.h", HEADER).write("src/own.h", "#define TWICE(p) step(step(p))\n");
    scratch.write(
        "src/a.c",
        "#include <list.h>\n#include \"own.h\"\nint main(void) { struct node n = {FIRST}; TWICE(&n); }\n",
    );
    assert_eq!(scratch.verify("-I include -DFIRST=&n src").status, 0);
    let report = scratch.verify("-I include -D FIRST=0 src");
    let failure = report.only().first_failure();
    assert!(failure["file"].as_str().unwrap().ends_with("include/list.h"));
    assert_eq!(
        (failure["line"].as_u64(), failure["column"].as_u64(), failure["function"].as_str()),
        (Some(3), Some(10), Some("step"))
    );

    scratch.write("include/list.h", HEADER.replace("p->next;", "p ? p->next : p;"));
    assert_eq!(scratch.verify("-I include -D FIRST=0 src").status, 0, "the edited header is read again");
}

#[test]
fn columns_are_those_of_the_written_line() {
    let scratch = Scratch::new();
    let line = "\tif (q   == NULL)  assert(p->next == NULL);";
    scratch.write("a.c", format!("#include <assert.h>\n#include <stddef.h>\nstruct n {{ struct n *next; }};\nvoid f(struct n *p, struct n *q) {{\n{line}\n}}\n"));
    let report = scratch.verify("a.c");
    let columns: Vec<_> =
        report.only().checks().iter().map(|check| (check["line"].as_u64(), check["column"].as_u64())).collect();
    assert_eq!(columns, [(Some(5), Some(line.find("p->").unwrap() as u64 + 1)); 2]);
}

#[test]
fn a_preprocessed_file_is_reported_on_its_own_lines() {
    let scratch = Scratch::new();
    let includes: String =
        ["stdio", "stdlib", "string", "math", "stdint", "ctype", "time", "signal", "pthread", "unistd", "stdatomic"]
            .map(|name| format!("#include <{name}.h>\n"))
            .concat();
    scratch.write("a.c", includes + "struct n { struct n *next; };\nvoid f(struct n *p) { p->next = NULL; }\n");
    for flags in [&["-E"][..], &["-E", "-P", "-O2"]] {
        let text = String::from_utf8(scratch.program("cc").args(flags).arg("a.c").output().unwrap().stdout).unwrap();
        let line = text.lines().position(|line| line.contains("p->next =")).unwrap() + 1;
        assert_eq!(
            scratch.write("a.i", text).verify("a.i").only().outcome(),
            format!("null-dereference {line}"),
            "{flags:?}"
        );
    }
}

#[test]
fn files_give_the_same_result_however_they_were_saved() {
    let scratch = Scratch::new();
    let c = "#include <stddef.h>\n// caf\u{e9}\nstruct n { struct n *next; };\n//@ requires p != NULL;\nvoid f(struct n *p) {\n  p->next->next = NULL;\n}\n";
    let dialect = "// caf\u{e9}\n\n\nList p;\n//@ assume p != NULL;\n  p->next->next = NULL;\n";
    for (text, extension) in [(c, "c"), (dialect, "slh")] {
        let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
            format!("{mark}{text}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
        };
        for (name, bytes) in [
            ("mark", format!("\u{feff}{text}").into_bytes()),
            ("little", utf16("\u{feff}", u16::to_le_bytes)),
            ("big", utf16("\u{feff}", u16::to_be_bytes)),
            ("unmarked", utf16("", u16::to_le_bytes)),
            ("windows", text.chars().map(|letter| letter as u8).collect()),
            ("crlf", text.replace('\n', "\r\n").into()),
            ("cr", text.replace('\n', "\r").into()),
            ("tabs", text.replace("  ", "\t").into()),
            ("unterminated", text.trim_end().into()),
        ] {
            scratch
                .write(&format!("all/d\u{e9}j\u{e0} vu/{name} 1.{extension}"), &bytes)
                .write(&format!("all/{name}.{}", extension.to_uppercase()), &bytes);
        }
    }
    let report = scratch.verify("all");
    assert_eq!(report.files().iter().map(|file| file.outcome()).collect::<Vec<_>>(), ["null-dereference 6"; 36]);
}

#[test]
fn the_header_makes_such_code_compile() {
    let scratch = Scratch::new();
    scratch
        .write("slh.h", scratch.run("header").stdout)
        .write("a.c", "#include \"slh.h\"\nint main(void) { int n = nondet(); assume(n > 9); return 1; }\n");
    assert!(scratch.program("cc").args(["-Wall", "-Werror", "a.c"]).status().unwrap().success());
    assert!(scratch.program(scratch.path("a.out")).status().unwrap().success());
}

#[test]
fn a_proof_that_compares_a_pointer_outside_its_object_lists_that_assumption() {
    for condition in ["a - 1 != b", "a + 3 != b + 1", "a + 2 != b"] {
        let text = format!("#include <assert.h>\nint main(void) {{ int a[2], b[2]; assert({condition}); }}\n");
        let report = Scratch::new().write("a.c", text).verify("a.c");
        assert!(report.only().0["assumptions"].to_string().contains("past the end"), "{condition}: {report:?}");
    }
}
