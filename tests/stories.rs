//! A failure tells its story: the places that explain it, its inputs, and which way it went.

use crate::support::Scratch;

const PRELUDE: &str = "#include <stdio.h>\n#include <stdlib.h>\nstruct node { struct node *next; int value; };\n";

/// The labels of the first failure, each as `line: words`, counting from the line after the prelude.
fn labels(text: &str) -> Vec<String> {
    let report = Scratch::new().write("a.c", format!("{PRELUDE}{text}")).verify("a.c");
    let related = report.only().first_failure()["counterexample"]["related"].as_array().unwrap().iter();
    related.map(|it| format!("{}: {}", it["line"].as_u64().unwrap() - 3, it["message"].as_str().unwrap())).collect()
}

fn shown(text: &str) -> String {
    Scratch::new().write("a.c", format!("{PRELUDE}{text}")).run("verify a.c").stdout
}

#[test]
fn a_dead_object_has_its_allocation_its_end_and_the_calls() {
    let text = "int get(int *p) { return *p; }\nint main(void) {\nint *p = malloc(4);\nfree(p);\nreturn get(p); }";
    assert_eq!(labels(text), ["3: allocated here", "4: freed here", "5: called from here"]);
    assert_eq!(
        labels("int main(void) {\nint *p = malloc(4);\nfree(p);\nfree(p); }"),
        ["2: allocated here", "3: freed here"]
    );
}

#[test]
fn a_null_pointer_is_followed_back_through_memory_and_calls() {
    let text = "int get(struct node *p) { return p->value; }\nint main(void) { struct node a, b;\na.next = NULL;\n\
                b.next = NULL;\nreturn get(a.next); }";
    assert_eq!(labels(text), ["3: became NULL here", "5: called from here"]);
}

#[test]
fn a_leak_names_and_draws_the_lost_cell() {
    let text = "int main(void) {\nstruct node *a = calloc(1, sizeof *a);\na->next = calloc(1, sizeof *a);\n\
                a->next->value = 7;\na->next = NULL;\nfree(a); }";
    assert_eq!(labels(text), ["3: allocated here"]);
    assert!(shown(text).contains("[(lost) | value = 7]") && shown(text).contains("last pointer to it is lost here"));
}

#[test]
fn a_run_shows_its_inputs_and_its_tests_and_folds_the_rest() {
    let text = shown(
        "int outside(void);\nint main(void) { int n, sum = 0;\nif (scanf(\"%d\", &n) != 1) return 0;\n\
         for (int i = 0; i < 10; i++) sum++;\nif (!(n == 41) || outside() != 3) return 0;\nreturn sum / (n - 41); }",
    );
    for part in
        ["[`scanf` reads 41 and returns 1; false]", "[`outside` returns 3; false]", "i < 10  [true]", " steps ..."]
    {
        assert!(text.contains(part), "{part} is not in {text}");
    }
}

#[test]
fn a_fault_of_numbers_gives_them() {
    let overrun = shown("int main(void) { int a[4], i = rand() % 5; return a[i] = 0; }");
    assert!(overrun.contains("it writes 4 bytes at offset 16 of an object of 16 bytes"), "{overrun}");
    let member = shown("struct s { char a[2], b[6]; } s;\nint main(void) { return s.a[rand() % 3]; }");
    assert!(member.contains("it reads 1 byte at offset 2 of a member array or row of 2 bytes"), "{member}");
    assert!(shown("int next(int n) { return n + 1; }").contains("`2147483647 + 1` is undefined"));
}

#[test]
fn a_run_shows_its_arguments_and_its_switches() {
    let text = shown(
        "int main(int argc, char **argv) { if (argc < 2) return 0;\nswitch (argv[1][0]) { case 'x': return 1 / (argc - 2); } }",
    );
    assert!(text.contains("`argv[1]` is \"x\""), "{text}");
    assert!(
        shown("int f(int k) { switch (k) { case 4: return 1 / (k - 4); } return 0; }").contains("the `switch` is on 4")
    );
}

#[test]
fn a_fold_never_hides_where_a_null_came_from() {
    let text = "void cut(struct node *p) {\np->next = NULL; }\nint main(void) { struct node a = {&a}, *p = &a; int n = 0;\n\
                for (int i = 0; i < 50; i++) n++;\ncut(p);\nfor (int i = 0; i < 50; i++) n++;\np = p->next;\nreturn p->value; }";
    assert_eq!(labels(text), ["2: that NULL was stored here", "7: became NULL here"]);
    assert!(
        shown(text).contains("line 8: cut(p)") && shown(text).contains("line 5: p->next = NULL"),
        "{}",
        shown(text)
    );
}

#[test]
fn unknowns_with_one_cause_are_one_message_after_the_bugs() {
    let text = shown(
        "struct node *find(void);\nint two(void) { struct node *p = find();\nreturn p->value\n== p->next->value; }\n\
                      int bug(void) { return 1 / (rand() - 1); }",
    );
    assert!(text.starts_with("failed[division-by-zero]") && text.contains("this also leaves"), "{text}");
    assert!(text.matches("unknown[").count() <= 2, "{text}");
}

#[test]
fn names_print_as_they_were_written() {
    let text = shown("int t\u{ea}te(struct node *d\u{e9}but) { return d\u{e9}but->value; }");
    assert!(text.contains("d\u{e9}but = NULL") && !text.contains("\\U"), "{text}");
}

#[test]
fn a_fault_says_which_of_its_kinds_causes_it_has() {
    for (body, cause) in [
        ("struct node *p = malloc(sizeof *p); return p->next->value;", "never given a value"),
        ("char text[2] = \"ab\"; puts(text);", "no terminating zero within its 2 bytes"),
        ("char text[9] = \"a\"; sprintf(text, \"%s!\", text);", "overlap"),
        ("int n = 5; printf(\"%s\", n);", "the format asks for a pointer"),
        ("printf(\"%s\");", "more conversions than"),
        ("int n = -1; char text[n];", "may not be negative"),
    ] {
        let report = shown(&format!("int main(void) {{ {body} }}"));
        assert!(report.contains(cause), "{report}");
    }
}

#[test]
fn a_choice_of_order_is_no_switch() {
    let report = shown(
        "int at;\nint next(void) { return at++; }\nint main(void) { int row[1];\nrow[at] = next();\nreturn row[at]; }",
    );
    assert!(report.contains("failed[invalid-pointer]") && !report.contains("switch"), "{report}");
}

#[test]
fn a_temporary_is_called_one() {
    let text = "struct row { int v[2]; };\nint main(void) { struct row one = {0}, other = {0};\n\
                int *v = (one = other).v;\nreturn *v; }";
    assert!(labels(text).contains(&"3: this makes a temporary object".into()), "{:?}", labels(text));
    assert_eq!(labels("int main(void) { int *p;\n{ int n = 0;\np = &n; }\nreturn *p; }")[0], "2: declared here");
}

#[test]
fn a_step_inside_a_macro_is_shown_as_its_line() {
    let text = shown("#define CLEAR(x) ((x) = 0)\nint main(void) { int n = 1;\nCLEAR /**/ (n);\nreturn 10 / n; }");
    assert!(text.contains("line 6: CLEAR /**/ (n);"), "{text}");
}

#[test]
fn an_added_postcondition_says_what_the_library_assumes() {
    let path = format!("{}/tests/suites/projects/libraries/forgets-the-tail.c", crate::support::ROOT);
    let text = Scratch::new().run(&format!("verify --infer-requires {path}")).stdout;
    assert!(text.contains("assume that `q->tail` is the last cell of the list `q->head`"), "{text}");
}

#[test]
fn a_construct_that_is_not_modelled_comes_before_what_follows_from_it() {
    let text = shown(
        "static long sign();\nint main(void) { return 1 / (int)sign(-1); }\nstatic long sign(n) long n; { return n < 0; }",
    );
    assert!(text.starts_with("unknown[unmodelled]") && text.contains("that `sign` is defined with"), "{text}");
}

#[test]
fn a_value_that_is_cut_to_a_narrow_type_says_so() {
    let text = shown("int main(void) { unsigned char n = 255;\nn++;\nreturn 10 / n; }");
    assert!(text.contains("n++  [256 becomes 0 in a type of 8 bits]"), "{text}");
}
