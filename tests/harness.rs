//! Each harness is built and run by the command in its own first lines, and must show the fault that slh has reported.

use crate::support::{ROOT, Run, Scratch};

/// Assertions in annotations, contracts and endless loops are no faults for a sanitizer.
const VISIBLE: [&str; 7] = [
    "null-dereference",
    "invalid-pointer",
    "use-after-free",
    "invalid-free",
    "division-by-zero",
    "overflow",
    "memory-leak",
];

/// For each harness of a visible kind, its first line and what went wrong with it.
fn try_harnesses(scratch: &Scratch, arguments: &str) -> Vec<(String, Option<String>)> {
    scratch.run(&format!("verify --no-cache --timeout 120 --harness out {arguments}"));
    let files = scratch.path("out").read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = files.filter(|path| path.extension().is_some_and(|end| end == "c")).collect();
    files.sort();
    let try_one = |path| {
        let text = std::fs::read_to_string(path).unwrap();
        let heading = text.lines().next()?.strip_prefix("// Written by slh for ")?;
        let kind = VISIBLE.into_iter().find(|kind| heading.contains(&format!("failed[{kind}]")))?;
        let command = text.lines().nth(3)?.trim_start_matches('/').replace(" && ", " && timeout 10 ");
        let mut shell = scratch.program("sh");
        shell.args(["-c", &command]).env("ASAN_OPTIONS", "detect_stack_use_after_return=1:handle_abort=1");
        let run = Run::from(shell.env("LSAN_OPTIONS", "use_stacks=0:use_registers=0").output().unwrap());
        let place: Vec<&str> = heading.rsplit('/').next()?.splitn(3, ':').collect();
        // A sanitizer knows where a leaked object was allocated, and not where it was lost.
        let signs = match kind {
            "memory-leak" => vec!["detected memory leaks".into()],
            _ => [':', '\n'].map(|end| format!("{}:{}{end}", place[0], place[1])).into(),
        };
        let is_shown = run.status != 0 && signs.iter().any(|sign: &String| run.stderr.contains(sign));
        let first_words =
            run.stderr.lines().find(|line| line.len() > 3 && !line.starts_with("====")).unwrap_or("no fault");
        Some((heading.into(), (!is_shown).then(|| first_words.into())))
    };
    files.into_iter().filter_map(try_one).collect()
}

#[test]
fn arguments_input_outside_functions_and_earlier_calls_are_repeated() {
    let scratch = Scratch::new();
    if !crate::random::has_sanitizers(&scratch.path("")) {
        return;
    }
    let programs = [
        "struct n { int v; struct n *next; };\nint f(struct n *p, int k) { return p && p->v == 7 && k == -2 && p->next ? 1 / (p->next->v - 3) : 0; }",
        "#include <stdio.h>\nint main(void) { int n; char s[4]; if (scanf(\"%d\", &n) == 1 && n == 9 && getchar() == 'x') scanf(\"%s\", s); }",
        "int ask(void);\nvoid never(void);\nint main(void) { int *p = 0; if (ask() == 4 && ask() == 5) return *p; never(); }",
        "#include <stdlib.h>\nstatic int *kept, is_closed;\nvoid open_it(void) { if (!kept) kept = calloc(1, 4); }\n\
         int close_it(void) { if (is_closed) return *kept; if (kept) is_closed = 1; free(kept); return 0; }",
        "#include <string.h>\nint main(int argc, char **argv) { char s[4]; if (argc == 2) strcpy(s, argv[1]); }",
        "#include <stdlib.h>\nint main(void) { int *a = malloc(4); if (!a) return 0; int *b = malloc(4); *b = 1; free(a); free(b); }",
    ];
    (0..).zip(programs).for_each(|(number, text)| _ = scratch.write(&format!("it's/{number}.c"), text));
    let tried = try_harnesses(&scratch, "--malloc-may-fail it's");
    assert!(
        (0..programs.len()).all(|number| tried.iter().any(|it| it.0.contains(&format!("/{number}.c:"))))
            && tried.iter().all(|it| it.1.is_none()),
        "{tried:#?}"
    );
}

#[test]
fn a_harness_replaces_no_other_file() {
    let scratch = Scratch::new();
    scratch.write("a.c", "int main(void) { return 1 / 0; }").write("out/a-1-division-by-zero.c", "mine");
    assert_eq!(
        (scratch.run("verify --harness out a.c").status, &*scratch.read("out/a-1-division-by-zero.c")),
        (2, "mine")
    );
}

/// `unseen.txt` lists the bugs that the compiled program does not show, each with the reason.
#[test]
#[ignore = "builds some hundred programs"]
fn the_bugs_of_the_suites_are_repeated() {
    let unseen = std::fs::read_to_string(format!("{ROOT}/tests/suites/unseen.txt")).unwrap();
    let folders = "$ROOT/examples $ROOT/tests/suites/soundness $ROOT/tests/suites/guards $ROOT/tests/suites/everyday \
                   $ROOT/tests/suites/shapes";
    let tried = try_harnesses(&Scratch::new(), folders);
    let is_listed = |heading: &str| unseen.split_whitespace().any(|name| heading.contains(&format!("/{name}:")));
    let wrong: Vec<_> = tried.iter().filter(|(heading, fault)| fault.is_some() && !is_listed(heading)).collect();
    println!("{} harnesses, {} without the fault", tried.len(), tried.iter().filter(|it| it.1.is_some()).count());
    assert!(
        tried.len() > 100 && wrong.is_empty(),
        "{}",
        wrong.iter().map(|it| format!("\n{it:?}")).collect::<String>()
    );
}
