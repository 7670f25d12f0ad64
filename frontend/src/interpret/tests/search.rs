//! Tests that the search finds failing runs, and claims a proof only after it has followed every run exactly.

use super::{Fixture, check};
use crate::interpret::{InputId, InputPointer, Inputs, Question, follow};
use crate::ir::{CheckKind, Integer};

#[test]
fn a_small_tree_of_runs_is_a_proof() {
    for body in [
        r#"int i; for (i = 0; i < 9; i++) printf("%d", i);"#,
        "int c = getchar(); assert(c >= -1 && c < 256);",
        r#"char text[9]; strcpy(text, "a"); assert(strcmp(text, "c") < 0);"#,
    ] {
        assert!(check(&format!("int main(void) {{ {body} }}")).is_complete, "{body}");
    }
    let fixture = Fixture::new("int main(void) { free(malloc(1)); free(malloc(2)); }");
    assert!(fixture.with(|start| start.malloc_may_fail = true).check().is_complete);
}

#[test]
fn nothing_that_is_approximated_is_a_proof() {
    for body in [
        "rand(); return rand() > 5;",
        "void outside(void); outside();",
        "for (unsigned n = 1; n; n++) {}",
        r#"char line[9]; fgets(line, 9, stdin);"#,
        r#"FILE *file = fopen("name", "w"); if (file) fclose(file);"#,
        r#"assert(printf("a") == 1);"#,
        r#"char text[] = "a"; assert(strcmp(text, "c") == -2);"#,
        "long hidden = (long)malloc(1); hidden = 0;",
        "void *signal(int, void *); signal(2, main);",
        r#"__asm__("nop");"#,
    ] {
        assert!(!check(&format!("int main(void) {{ {body} }}")).is_complete, "{body}");
    }
    assert!(!check("void f(struct node *p) {}").is_complete);
}

#[test]
fn every_order_of_evaluation_is_tried() {
    check(
        "int log; int note(int n) { return log = log * 10 + n; } void three(int a, int b, int c) {}
        int main(void) {
          three(note(1), note(2), note(3));
          assert(log != 213); /* Assertion */
        }",
    );
}

#[test]
fn the_search_finds_its_way_through_a_menu() {
    check(
        r#"int main(void) {
          struct node *list = 0; int choice, size = 0; char word[16];
          while (scanf("%d", &choice) == 1) {
            if (choice == 1701) { list = cons(size++, list); }
            if (choice == 42 && size == 3 && scanf("%15s", word) == 1 && !strcmp(word, "open"))
              list->next->next->next->data = 0; /* NullDereference */
          }
        }"#,
    );
}

#[test]
fn programs_get_real_arguments() {
    check(
        "int main(int argc, char **argv) { puts(argv[0]); assert(!argv[argc]);\nputs(argv[1]); /* NullDereference */\n}",
    );
    check("int main(int argc, char **argv) { char name[64];\nstrcpy(name, argv[0]); /* InvalidPointer */\n}");
}

#[test]
fn inputs_have_the_shapes_of_their_types() {
    check("void f(struct node *a, struct node *b) { if (a && b) { free(a);\nb->data = 1; /* UseAfterFree */\n} }");
    check(
        "struct item { char *name; struct item *next; };
        void f(struct item *p) { if (p && p->next && p->next != p) { free(p->name); free(p->next->name); } }",
    );
    check(r#"int f(int *a, char *s) { printf("%s", s); return a ? a[3] : 0; }"#);
    check("struct node *head; int f(void) {\nreturn head->data; /* NullDereference */\n}");
}

#[test]
fn a_caller_can_give_the_answers() {
    struct Model;
    impl Inputs for Model {
        fn integer(&mut self, question: Question, _: Integer, _: (i128, i128)) -> i128 {
            if question == Question::Field(InputId(0), 0) { 123_456 } else { i128::MAX }
        }

        fn pointer(&mut self, _: Question, candidates: &[InputId], _: InputId) -> InputPointer {
            candidates.first().map_or(InputPointer::New, |&first| InputPointer::Existing(first))
        }
    }
    let fixture = Fixture::new("void f(struct node *p, int n) { assert(p->next->data / 2 != 61728 || n != INT_MAX); }");
    let failures = follow(&fixture.module, fixture.start, &mut Model, 1000);
    assert_eq!(failures.keys().map(|site| site.kind).collect::<Vec<_>>(), [CheckKind::Assertion]);
}
