//! Random C statements over a few lists, compared with running them under the sanitizers. No fault is planted: faults
//! come from how the statements happen to combine.
//!
//! `SLH_TEST_C_PROGRAMS` and `SLH_TEST_SEED` choose a longer or another run.

use fastrand::Rng;

use super::native;
use crate::support::{Scratch, setting};

const PRELUDE: &str = "\
#include <assert.h>
#include <stdlib.h>
#include <string.h>
struct node { int key; char tag[2]; struct node *next; };
struct list { struct node *head; unsigned size; };
static inline void push(struct node **top) { struct node *n = malloc(sizeof *n); n->key = 1; n->next = *top; *top = n; }
static inline void pop(struct node **top) { if (*top) { struct node *n = *top; *top = n->next; free(n); } }
static inline void clear(struct node **top) { while (*top) pop(top); }
";

/// Each by name. A program has only those that it calls, since the others would be verified on any heap.
const RECURSIONS: [(&str, &str); 4] = [
    ("drop", "static void drop(struct node *n) { if (n) { drop(n->next); free(n); } }"),
    ("extend", "static void extend(struct node **at) { if (*at) extend(&(*at)->next); else push(at); }"),
    ("last", "static int last(struct node *n) { return n->next ? last(n->next) : n->key; }"),
    (
        "flip",
        "static struct node *flip(struct node *n) { if (!n || !n->next) return n; \
         struct node *r = flip(n->next); n->next->next = n; n->next = NULL; return r; }",
    ),
];

fn prelude(code: &str) -> String {
    let called = RECURSIONS.iter().filter(|(name, _)| code.contains(name));
    called.fold(PRELUDE.to_owned(), |text, (_, definition)| text + definition + "\n")
}

/// `P` and `Q` are different pointers, and `S` is another statement. Most are careful; some are not.
const STATEMENTS: [&str; 47] = [
    "push(&P);",
    "push(&P);",
    "push(&P); push(&P);",
    "pop(&P);",
    "clear(&P);",
    "while (rand() % 3) push(&P);",
    "for (int i = 0; i < 2; i++) push(&P);",
    "if (P) push(&P->next);",
    "if (P) pop(&P->next);",
    "if (P) P->key += k;",
    "if (P && P->next) k = P->next->key;",
    "if (!P) { P = Q; Q = NULL; }",
    "{ struct node *t = P; P = Q; Q = t; }",
    "if (P) { struct node *t = P; P = t->next; t->next = Q; Q = t; }",
    "{ struct node **at = &P; while (*at) at = &(*at)->next; *at = Q; Q = NULL; }",
    "for (struct node *p = P; p; p = p->next) l.size++;",
    "if (rand() % 2) { S }",
    "if (rand() % 2) { S } else { S }",
    "do { S } while (rand() % 2);",
    "switch (rand() % 3) { case 0: S case 1: S break; default: k = 0; }",
    "if (rand() % 4 == 0) goto end;",
    "k = (k + 1) % 3;",
    "if (!P) P = calloc(1, sizeof *P);",
    "drop(P); P = NULL;",
    "extend(&P);",
    "P = flip(P);",
    "if (P) k = last(P) % 2;",
    "{ struct node d = {0, {0}, P}, *p = &d; P = NULL; if (p->next) pop(&p->next); p = p; P = d.next; }",
    "if (P) { char *s; s = P->tag; strcpy(s, \"a\"); push(&P); k = strlen(s) > 9; k = 1; }",
    "P = Q;",
    "drop(P);",
    "flip(P);",
    "k = last(P) % 2;",
    "if (P) { char *s; s = P->tag; S strcpy(s, \"a\"); }",
    "{ char *s = NULL; if (P) s = P->tag; strcpy(s, \"a\"); }",
    "P = P->next;",
    "free(P);",
    "free(P); P = NULL;",
    "if (P) P->next = Q;",
    "if (P) P->next = NULL;",
    "if (!P) P = malloc(sizeof *P);",
    "k = P->key;",
    "assert(P != Q || !P);",
    "k = 6 / k;",
    "k += 2147483646;",
    "if (P && Q) *P = *Q;",
    "if (!P) { P = malloc(sizeof P); P->next = NULL; }",
];

/// The careful statements come first.
const CAREFUL: usize = 29;

fn statement(random: &mut Rng, depth: u8) -> String {
    let mut pointers = ["a", "b", "l.head"];
    random.shuffle(&mut pointers);
    let careful = if random.u8(..3) == 0 { STATEMENTS.len() } else { CAREFUL };
    let template = std::iter::repeat_with(|| STATEMENTS[random.usize(..careful)])
        .find(|template| depth < 2 || !template.contains('S'))
        .unwrap();
    let text = template.replace('P', pointers[0]).replace('Q', pointers[1]);
    text.split('S').map(String::from).reduce(|before, after| before + &statement(random, depth + 1) + &after).unwrap()
}

fn body(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let statements: Vec<String> = (0..random.usize(2..8)).map(|_| statement(&mut random, 0)).collect();
    format!(
        "(void) {{\nstruct node *a = NULL, *b = NULL; struct list l = {{0}}; int k = 1;\npush(&a); pop(&a);\n{}\nend: clear(&a); clear(&b); clear(&l.head);\nreturn 0;\n}}\n",
        statements.join("\n")
    )
}

/// What a program may declare for the whole file.
const NAMES: [&str; 10] = ["node", "list", "push", "pop", "clear", "drop", "extend", "last", "flip", "main"];

#[test]
fn nothing_that_crashes_or_leaks_is_proved() {
    let (scratch, first) = (Scratch::new(), setting("SLH_TEST_SEED", 0));
    let bodies: Vec<String> = (first..first + setting("SLH_TEST_C_PROGRAMS", 40)).map(body).collect();
    if !native::has_sanitizers(&scratch.path("")) {
        return;
    }
    let texts: Vec<String> = bodies.iter().map(|body| format!("{}int main{body}", prelude(body))).collect();
    for (number, text) in texts.iter().enumerate() {
        scratch.write(&format!("programs/{number:06}.c"), text);
    }
    let names = NAMES.map(String::from);
    let runs = native::run(&scratch.path(""), texts.iter().map(|text| (&**text, &names[..])));
    let crashed: Vec<usize> = (0..runs.len()).filter(|&number| !runs[number].are_clean()).collect();

    let report = scratch.verify("--no-cache programs");
    let mut counts = std::collections::BTreeMap::new();
    for (number, file) in report.files().into_iter().enumerate() {
        assert_ne!(file.verdict(), "error", "{}", bodies[number]);
        assert!(
            file.verdict() != "proved" || !crashed.contains(&number),
            "proved, but it crashes:\n{}",
            bodies[number]
        );
        *counts
            .entry((file.verdict(), if crashed.contains(&number) { "crashed" } else { "ran clean" }))
            .or_insert(0) += 1;
        if file.verdict() == "unknown" || file.verdict() == "failed" && !crashed.contains(&number) {
            println!("{}, but no run crashed:\n{}", file.outcome(), bodies[number]);
        }
    }
    println!("{counts:?}");
    assert!(counts[&("proved", "ran clean")] > bodies.len() / 8 && counts[&("failed", "crashed")] > bodies.len() / 8);
}
