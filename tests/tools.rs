//! The hidden commands `slh run` and `slh ir`.

use std::path::{Path, PathBuf};

use slh_frontend::ir::{Module, validate};

use crate::support::{ROOT, Run, Scratch, cases};

#[test]
fn a_run_has_arguments_input_output_and_a_status() {
    let scratch = Scratch::new();
    scratch.write("in/answer.h", "#define ANSWER (BASE + 2)\n").write("input", "abc").write(
        "a.c",
        r#"#include <stdio.h>
#include "answer.h"
int main(int argc, char **argv) {
  for (int letter; (letter = getchar()) != EOF;) putchar(letter - 32);
  printf(" %d %s\n", argc, argv[2]);
  fputs("aside\n", stderr);
  return ANSWER;
}
"#,
    );
    let input = std::fs::File::open(scratch.path("input")).unwrap();
    let run = Run::from(scratch.command("run -I in -D BASE=40 a.c -- one --two").stdin(input).output().unwrap());
    assert_eq!((run.status, &*run.stdout, &*run.stderr), (42, "ABC 3 --two\n", "aside\n"));
}

#[test]
fn a_trap_is_reported_after_what_the_run_printed() {
    let program = "#include <stdio.h>\n#include <stdlib.h>\nint main(void) {\n  int *p = malloc(4);\n  free(p);\n  \
                   puts(\"before\");\n  return *p;\n}\n";
    let run = Scratch::new().write("a.c", program).run("run a.c");
    assert_eq!((run.status, &*run.stdout, &*run.stderr), (134, "before\n", "a.c:7:10: use-after-free in `main`\n"));
}

#[test]
fn a_leak_is_reported_and_the_run_goes_on() {
    let program = "#include <stdlib.h>\nint main(void) {\n  malloc(4);\n  return 7;\n}\n";
    let run = Scratch::new().write("a.c", program).run("run a.c");
    assert!(run.status == 7 && run.stderr.starts_with("a.c:3:") && run.stderr.contains("memory-leak"), "{run:?}");
}

#[test]
fn a_run_that_cannot_be_finished_says_why() {
    for (program, reason) in [
        ("int main(void) { for (unsigned i = 0;; i++) {} }\n", "too many steps"),
        ("int other(void) { return 0; }\n", "there is no `main`"),
    ] {
        let run = Scratch::new().write("a.c", program).run("run --steps 1000 a.c");
        assert!(run.status == 125 && run.stderr.contains(reason), "{run:?}");
    }
}

#[test]
fn both_refuse_bad_input_and_stay_out_of_the_help() {
    let scratch = Scratch::new();
    scratch.write("bad.c", "\nint x = ;\n").write("a.vc", "true;\n");
    let help = scratch.run("--help").stdout;
    for command in ["run", "ir"] {
        for (file, message) in [("bad.c", "bad.c:2:9: "), ("a.vc", "not a program"), ("gone.c", "no such file")] {
            let run = scratch.run(&format!("{command} {file}"));
            assert!(run.status == 2 && run.stderr.contains(message), "{run:?}");
        }
        assert!(!help.contains(&format!("\n  {command} ")), "{help}");
    }
}

#[test]
fn the_ir_follows_the_width_and_has_spans_on_request() {
    let scratch = Scratch::new();
    scratch.write("a.slh", "int twice(int n) { return n + n; }\n");
    let plain = scratch.run("ir --width 9 a.slh").stdout;
    assert!(plain.contains("function @twice(n ") && plain.contains("%n i9") && !plain.contains('^'), "{plain}");
    assert!(scratch.run("ir --spans a.slh").stdout.contains(" ^26..31"));
}

fn programs_under(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let programs = paths.flat_map(|path| if path.is_dir() { programs_under(&path) } else { vec![path] });
    programs.filter(|path| path.extension().is_some_and(|end| end == "c" || end == "slh")).collect()
}

#[test]
fn every_example_and_case_translates_to_valid_ir_that_reads_back() {
    let (scratch, root) = (Scratch::new(), Path::new(ROOT));
    let mut paths = programs_under(&root.join("examples"));
    for file in programs_under(&root.join("tests/cases")) {
        let name = file.file_name().unwrap().to_str().unwrap();
        for case in cases(name).into_iter().filter(|case| !case.text.contains("//! error")) {
            let path = format!("{name}/{}", case.file);
            paths.push(scratch.write(&path, case.text).path(&path));
        }
    }
    assert!(paths.len() > 100);
    let check = |path: &PathBuf| {
        let run = Run::from(scratch.command("ir --spans").arg(path).output().unwrap());
        if run.status != 0 {
            return Err(run.stderr);
        }
        let module = run.stdout.parse::<Module>().map_err(|error| error.to_string())?;
        validate(&module)?;
        if format!("{module:#}") == run.stdout { Ok(()) } else { Err("it reads back as another module".into()) }
    };
    let wrong: Vec<_> =
        paths.iter().filter_map(|path| Some(format!("{}: {}", path.display(), check(path).err()?))).collect();
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
}
