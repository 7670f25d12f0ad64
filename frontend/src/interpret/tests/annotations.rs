//! Tests that runs are held to their contracts, invariants and variants.

use super::{Fixture, check};
use crate::interpret::Endings;
use crate::ir::{CheckKind, Dialect};

#[test]
fn contracts_bind_the_caller_and_the_callee() {
    check(
        r"/*@ requires n > 0; ensures \result == n + \old(p->data); */ /* Postcondition */
        int add(struct node *p, int n) { if (n == 3) p->data = 0; return n + p->data; }
        int main(void) {
          struct node cell = {1, 0};
          add(&cell, getchar()); /* Precondition */
        }",
    );
}

#[test]
fn a_requires_that_reads_a_freed_cell_hides_nothing() {
    check(
        "/*@ requires p->data > 0; */ void drop(struct node *p) {
          free(p); /* InvalidFree */
        }
        int main(void) { struct node *p = cons(1, 0); drop(p); drop(p); }",
    );
}

#[test]
fn a_function_known_by_its_contract_keeps_to_it() {
    check(
        r"/*@ ensures \result >= 0 && \result <= 2; */ int pick(void);
        int main(void) {
          int a[3] = {0}, n = pick();
          a[n] = 1;
          return 1 / a[0]; /* DivisionByZero */
        }",
    );
}

#[test]
fn invariants_hold_on_entry_and_after_each_round() {
    check(
        r"void f(int n) {
          int i = 0;
          /*@ loop invariant n != 4; */ /* InvariantEntry */
          while (i < 2) i++;
          /*@ loop invariant i < \at(i, LoopEntry) + 2; */ /* InvariantStep */
          while (i < 9) i++;
        }",
    );
}

#[test]
fn inputs_are_made_to_meet_the_requires() {
    check(
        "/*@ requires isPath(x, 0) && isPath(y, 0) && disjoint(x, y) && length(x) == 3 && length(y) > 1; */
        void f(struct node *x, struct node *y) {
          y->next->next = x;
          /*@ assert pathLength(y, 0) == 5 && !circular(x) && intact(y); */
          x->next->next->next->data = 1; /* NullDereference */
        }",
    );
}

#[test]
fn a_state_that_comes_again_never_ends() {
    let endless = |source: &str| Fixture::new(source).with(|start| start.endings = Endings::All).check();
    endless("void f(struct node *p) {\nwhile (p) p = p->next; /* Termination */\n}");
    endless("/*@ requires isPath(p, 0); */ void f(struct node *p) { while (p) p = p->next; }");
    endless("int main(void) { struct node *p = 0;\nfor (;;) { free(p); p = cons(1, 0); } /* Termination */\n}");
    endless("int n; int main(void) { while (n < 500) n++; }");
    endless("void f(int n) { if (n > 0)\nf(n); /* Termination */\n}");
    endless("int n; void down(void) { if (n++ < 50) down(); } int main(void) { down(); }");
}

#[test]
fn a_variant_that_does_not_fall_is_found_only_on_request() {
    let source = "int main(void) {\n/*@ loop variant i; */ MARK\nfor (int i = 0; i < 3; i++) {} }";
    check(&source.replace("MARK", ""));
    Fixture::new(&source.replace("MARK", "/* Termination */")).with(|start| start.endings = Endings::Variants).check();
}

#[test]
fn the_dialect_has_cells_that_are_never_lost() {
    let text = "List x; List y = new(); y = new(); assume(length(x) == 2); assert(x->next->data != 3);";
    let found: Vec<_> = Fixture::of(text.to_owned(), Dialect::Slh).search().failures.into_keys().collect();
    assert_eq!(found.iter().map(|site| site.kind).collect::<Vec<_>>(), [CheckKind::Assertion]);
}
