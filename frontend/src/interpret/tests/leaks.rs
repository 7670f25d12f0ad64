//! Tests which objects count as leaked, and where each leak is reported.

use super::{Fixture, check, check_each};

#[test]
fn a_cell_is_lost_where_its_last_holder_goes() {
    check_each(
        "struct node *kept; void ignore(struct node *p) {\n} /* MemoryLeak */\nvoid look(struct node *p) {}",
        r#"
        cons(1, 0); /* MemoryLeak */
        kept = cons(1, cons(2, 0)); kept = 0; /* MemoryLeak */
        kept = cons(1, cons(2, 0)); kept->next = 0; /* MemoryLeak */
        kept = cons(1, cons(2, 0)); free(kept); /* MemoryLeak */
        kept = cons(1, cons(2, 0)); memset(kept, 0, sizeof *kept); /* MemoryLeak */
        kept = cons(1, cons(2, 0)); kept->next->next = kept; kept = 0; /* MemoryLeak */
        { struct node local = {1, cons(1, 0)}; } /* MemoryLeak */
        ignore(cons(1, 0));
        kept = cons(1, 0); look(kept);
        struct node **link = &cons(1, 0)->next; exit(0);
        realpath(".", 0); /* MemoryLeak */
        "#,
    );
}

#[test]
fn a_leak_hides_nothing_and_is_reported_once() {
    check(
        "int main(void) {
          struct node *p = cons(1, cons(2, 0)), *q = p->next;
          p = 0; /* MemoryLeak */
          q = 0; /* MemoryLeak */
          return p->data; /* NullDereference */
        }",
    );
}

#[test]
fn stepping_through_a_freed_cell_is_one_mistake() {
    check(
        "int main(void) {
          struct node *p = cons(1, cons(2, 0));
          free(p);
          p = p->next; /* UseAfterFree */
        }",
    );
}

#[test]
fn what_the_end_of_a_program_holds_counts_only_for_cleanup() {
    let program = |end: &str| {
        Fixture::new(&format!("struct node *p; void tidy(void) {{ free(p); }}\nint main(void) {{ {end}\n}}"))
    };
    program("struct node *q = cons(1, 0), r = {1, cons(2, 0)}; return 0;").check();
    for end in [
        "p = cons(1, 0); return 0; /* MemoryLeak */",
        "p = cons(1, 0); exit(0); /* MemoryLeak */",
        "p = cons(1, 0); atexit(tidy);",
    ] {
        program(end).with(|start| start.cleanup = crate::interpret::Cleanup::All).check();
    }
}

#[test]
fn the_caller_of_an_entry_holds_its_inputs_and_its_result() {
    check("struct node *f(struct node *p) { if (p) p->next = cons(1, 0); return cons(2, 0); }");
    check("int *f(void) { int local, *p = &local;\nreturn p; /* UseAfterFree */\n}");
}
