//! Whole projects: compilation databases, linking, entries and inferred preconditions.

use serde_json::json;

use crate::support::{Report, Scratch};

const NODE: &str = "#include <stdlib.h>\nstruct node { int value; struct node *next; };\n";

fn outcomes(report: &Report) -> Vec<String> {
    report.files().into_iter().map(|file| format!("{} {}", file.path(), file.outcome())).collect()
}

#[test]
fn a_database_gives_each_file_its_flags() {
    let scratch = Scratch::new();
    scratch.write("inc dir/size.h", "#define LAST (SIZE - 1)\n").write("build/flags.rsp", "-DSIZE=9");
    for name in ["a", "b", "c"] {
        scratch
            .write(&format!("src/{name}.c"), "#include \"size.h\"\nint main(void) { int a[4]; return a[LAST] = 0; }\n");
    }
    let folder = scratch.path("build");
    let database = json!([
        {"directory": folder, "file": "../src/a.c", "command": "cc '-I../inc dir' -DSIZE=4 -o a.o -c ../src/a.c"},
        {"directory": folder, "file": scratch.path("src/b.c"), "arguments": ["cc", "-iquote", "../inc dir", "-D", "SIZE=5"]},
        {"directory": folder, "file": "../src/c.c", "arguments": ["cc", "-I../inc dir", "@flags.rsp"]},
        {"directory": folder, "file": "../src/d.cpp", "command": "c++ -c ../src/d.cpp"},
    ]);
    scratch.write("build/compile_commands.json", database.to_string());
    let report = scratch.verify("-p build");
    assert_eq!(outcomes(&report), ["src/a.c proved", "src/b.c invalid-pointer 2", "src/c.c invalid-pointer 2"]);
    assert!(report.stderr.contains("1 file of build/compile_commands.json left out"), "{report:?}");
    assert_eq!(outcomes(&scratch.verify("-p build/compile_commands.json src/a.c")), ["src/a.c proved"]);
    assert_eq!(scratch.verify("-p build elsewhere").status, 2);
}

#[test]
fn a_database_cannot_write_a_file_or_run_a_program() {
    let scratch = Scratch::new();
    scratch.write("a.c", "#include <stddef.h>\nint main(void) { return 0; }\n").write("more", "-o written");
    let command = "./missing-cc -o written -MD -MF written -Wp,-MD,written -D@more -wrapper touch,written -fplugin=./p.so -B. -save-temps a.c";
    scratch.write("compile_commands.json", json!([{"directory": ".", "file": "a.c", "command": command}]).to_string());
    assert_eq!(scratch.verify("-p . --no-cache").only().outcome(), "proved");
    assert_eq!(scratch.path("").read_dir().unwrap().count(), 3);
}

#[test]
fn a_broken_database_is_an_error_with_its_line() {
    let run = Scratch::new().write("compile_commands.json", "[\n{\"file\": 3}]").run("verify -p .");
    assert!(
        run.status == 2 && run.stderr.contains("compile_commands.json") && run.stderr.contains("line 2"),
        "{run:?}"
    );
}

#[test]
fn the_compilers_flags_work_on_the_command_line() {
    let scratch = Scratch::new();
    scratch.write("s/s.h", "#define S 1\n").write("q/q.h", "#define Q 1\n").write("first.h", "#define F 1\n");
    let text = "#include <s.h>\n#include \"q.h\"\n#if S + Q + F != 3 || defined X || __STDC_VERSION__ != 199901\n#error\n#endif\nint main(void) { return 0; }\n";
    scratch.write("a.c", text);
    assert_eq!(scratch.verify("a.c -isystem s -iquoteq -include first.h -DX -UX -std=c99").status, 0);
    assert_eq!(scratch.verify("a.c -isystem s -iquoteq -include first.h -UX -DX -std=c99").status, 2);
}

#[test]
fn linking_joins_names_as_a_linker_does() {
    let scratch = Scratch::new();
    let a = "#include <assert.h>\nstatic int own = 1; int common; __attribute__((weak)) int pick(void) { return 0; }\n\
             int run(int (*)(void));\nstatic int mine(void) { return own; }\n\
             int main(void) { assert(run(mine) == 3 && common == 5 && pick() == 7); return 0; }\n";
    let b = "static int own = 2; int common; int pick(void) { return 7; }\nint run(int (*f)(void)) { common = 5; return f() + own; }\n";
    scratch.write("a.c", a).write("b.c", b);
    assert_eq!(outcomes(&scratch.verify("--link a.c b.c")), ["a.c proved", "b.c proved"]);
    scratch.write("b.c", b.replace("own = 2", "own = 3"));
    assert_eq!(outcomes(&scratch.verify("--link a.c b.c")), ["a.c assertion 5", "b.c proved"]);
}

#[test]
fn a_clash_shows_both_places_and_nothing_is_proved() {
    let scratch = Scratch::new();
    scratch
        .write("a.c", "int f(int);\nint main(void) { return f(1); }\n")
        .write("b.c", "\n\nint f(char *p) { return *p; }\n");
    let run = scratch.write("c.c", "int g(void) { return 0; }\n").run("verify --link -q a.c b.c c.c");
    let expected = "a.c:1:5: error: this clashes with b.c:3\nb.c:3:5: error: `f` has other parameters or another result here than at a.c:1\n\
                    c.c: warning: not verified, because another file of the program has an error\n";
    assert_eq!((run.status, &*run.stdout), (2, expected));
}

#[test]
fn a_run_through_several_files_names_each_and_a_header_goes_to_the_first() {
    let scratch = Scratch::new();
    scratch.write("inc/h.h", "static inline int get(int *p) { return *p; }\nint other(int *p);\n");
    scratch.write("x/a.c", "#include \"../inc/h.h\"\nint main(void) { int n = 0; return get(&n) | other(0); }\n");
    scratch.write("b.c", "#include \"inc/h.h\"\nint other(int *p) { return get(p); }\n");
    let report = scratch.verify("--link x/a.c b.c");
    assert_eq!(report.files().iter().map(|file| file.verdict()).collect::<Vec<_>>(), ["failed", "proved"]);
    let states = report.files()[0].first_failure()["counterexample"]["states"].as_array().unwrap();
    assert!(states.iter().any(|state| state["file"] == "b.c" && state["line"] == 2), "{states:?}");
}

#[test]
fn only_what_the_entries_reach_is_verified() {
    let scratch = Scratch::new();
    scratch.write("a.c", "int get(int *p) { return *p; }\nint safe(void) { int n = 1; return get(&n); }\nint spare(int *p) { return *p; }\n");
    let report = scratch.verify("a.c --entry safe");
    assert_eq!((report.status, report.count("left_out")), (0, 1));
    assert_eq!(scratch.verify("a.c --entry safe --entry get").only().outcome(), "null-dereference 1");
    let run = scratch.run("verify a.c --entry safe,sane");
    assert!(run.status == 2 && run.stderr.contains("`sane`"), "{run:?}");
}

#[test]
fn cleanup_of_locals_spares_globals_and_exit() {
    let scratch = Scratch::new();
    scratch.write("exit.c", format!("{NODE}int main(void) {{ void *p = malloc(8); exit(!p); }}\n"));
    scratch.write("global.c", format!("{NODE}void *p; int main(void) {{ p = malloc(8); return 0; }}\n"));
    scratch.write("local.c", format!("{NODE}int main(void) {{ void *p = malloc(8); return !p; }}\n"));
    let failed = |flag: &str| {
        scratch.verify(&format!("{flag} .")).files().iter().map(|file| file.verdict() == "failed").collect::<Vec<_>>()
    };
    assert_eq!(failed("--require-cleanup=locals"), [false, false, true]);
    assert_eq!(failed("--require-cleanup"), [true; 3]);
    assert_eq!(
        scratch.command("verify global.c").env("SLH_REQUIRE_CLEANUP", "true").output().unwrap().status.code(),
        Some(1)
    );
}

const QUEUE: &str = "\
struct queue { struct node *head, *tail; };
void put(struct queue *q, int value) {
  struct node *n = calloc(1, sizeof *n);
  n->value = value;
  if (q->head) q->tail->next = n; else q->head = n;
  q->tail = n;
}
int last(struct queue *q) { return q->head ? q->tail->value : 0; }
void drop(struct node *list) {
  while (list) { struct node *rest = list->next; free(list); list = rest; }
}
";

#[test]
fn preconditions_are_inferred_shown_and_written() {
    let scratch = Scratch::new();
    let report = scratch.write("q.c", format!("{NODE}{QUEUE}")).verify("q.c --infer-requires");
    let functions = &report.json["files"][0]["functions"];
    assert_eq!((report.status, &functions[2]["requires"]), (0, &json!(["isPath(list, NULL)"])), "{report:?}");
    assert!(
        functions[1]["requires"].as_array().unwrap().contains(&json!("q->head == NULL || isPath(q->head, q->tail)"))
    );
    assert_eq!(scratch.run("infer q.c --infer-requires --write").status, 0);
    assert_eq!(scratch.verify("q.c --no-infer").only().outcome(), "proved");
}

#[test]
fn without_the_flag_a_failure_says_which_clauses_would_rule_it_out() {
    let text = format!(
        "{NODE}int first(struct node *n) {{ return n->value; }}\nint wrong(struct node *n) {{ return n ? 0 : n->value; }}\n"
    );
    let report = Scratch::new().write("a.c", text).verify("a.c");
    let failures = report.only().checks().iter().filter(|check| check["cause"] == "bug");
    assert_eq!(
        failures.map(|check| check["requires"].clone()).collect::<Vec<_>>(),
        [json!(["n != NULL"]), json!(null)]
    );
}

#[test]
fn what_only_the_linker_resolves_is_never_proved_away() {
    for (first, second) in [
        (
            "int a; extern int b __attribute__((alias(\"a\"))); void set(void); int f(void) { set(); return !a; }",
            "extern int b; void set(void) { b = 1; }",
        ),
        (
            "__attribute__((weak)) int f(void) { return 1; }",
            "static int x(void) { return 0; } int f(void) __attribute__((alias(\"x\")));",
        ),
        ("int x(void) { return 1; } int f(void) __attribute__((weak, alias(\"x\")));", "int f(void) { return 0; }"),
        ("inline int f(void) { return 1; }", "int f(void) { return 0; }"),
        (
            "int g; __attribute__((weak, constructor)) void start(void) {} int f(void) { return !g; }",
            "extern int g; void start(void) { g = 2; }",
        ),
    ] {
        let scratch = Scratch::new();
        scratch
            .write("a.c", format!("#include <assert.h>\n{first}\nint main(void) {{ assert(f()); }}\n"))
            .write("b.c", second);
        assert!([1, 3].contains(&scratch.run("verify --link a.c b.c").status), "{first}");
    }
}

#[test]
fn a_function_is_no_better_than_the_callback_that_it_hands_out() {
    let text = "#include <stdlib.h>\nint compare(const void *a, const void *b) { return *(int *)a - *(int *)b; }\n\
        int main(void) { int row[2] = {rand(), -rand()}; qsort(row, 2, sizeof *row, compare); }\n";
    let report = Scratch::new().write("a.c", text).verify("a.c");
    assert_eq!(report.json["summary"]["functions"]["proved"], 0, "{}", report.json);
}
