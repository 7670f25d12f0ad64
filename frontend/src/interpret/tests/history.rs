//! Tests that an entry of a library starts only from states that its constructors and earlier calls can leave.

use super::Fixture;
use super::trace::{only_trace, show};

/// Starts at `f`, after any of these entries.
fn library(earlier: &[&str], source: &str) -> Fixture {
    let fixture = Fixture::new(source);
    let module = &fixture.module;
    let earlier: Vec<_> = module.function_ids().filter(|&id| earlier.contains(&&*module[id].name)).collect();
    fixture.with(|start| start.earlier = earlier.leak())
}

#[test]
fn a_static_variable_holds_only_what_entries_leave_in_it() {
    let source = "STORAGE int divisor = 5; void set(int x) { if (TEST) divisor = x; }
        CONTRACT int f(void) { return 10 / divisor; MARK\n}";
    for (storage, test, contract, mark) in [
        ("static", "x > 0", "", ""),
        ("static", "x != 1", "", "/* DivisionByZero */"),
        ("", "x > 0", "", "/* DivisionByZero */"),
        ("static", "x > 0", "/*@ requires divisor < 9; */", "/* DivisionByZero */"),
    ] {
        let source = source
            .replace("STORAGE", storage)
            .replace("TEST", test)
            .replace("CONTRACT", contract)
            .replace("MARK", mark);
        assert!(!library(&["set", "f"], &source).check().is_complete);
    }
}

#[test]
fn constructors_come_first_and_earlier_entries_get_their_requires() {
    let source = "static int value = 1, *p;
        __attribute__((constructor)) static void init(void) { p = &value; }
        /*@ requires x > 0; */ void set(int x) { value = x; }
        int f(void) { assert(*p > 0);
          assert(*p != 170001); /* Assertion */
        }";
    library(&["set", "f"], source).check();
    let source = "static int ready; __attribute__((constructor)) void f(void) { assert(!ready++); }";
    library(&["f"], source).check();
}

#[test]
fn only_the_start_function_is_blamed() {
    let source = "static int n; void bad(int *p) { malloc(1); n = *p; } void quit(void) { exit(1); }
        void f(void) { assert(n != 3); /* Assertion */\n}";
    library(&["bad", "quit"], source).check();
}

#[test]
fn a_cell_is_lost_unless_the_caller_holds_it() {
    let pop = |mark: &str| format!("static struct node *head; void f(void) {{ if (head) head = head->next; {mark}\n}}");
    library(&["push"], &(pop("/* MemoryLeak */") + "void push(void) { head = cons(1, head); }")).check();
    for push in [
        "struct node *push(void) { return head = cons(1, head); }",
        "void push(struct node **out) { *out = head = cons(1, head); }",
        "void push(struct node *cell) { head = cell; }",
    ] {
        library(&["push"], &(pop("") + push)).check();
    }
}

#[test]
fn the_caller_passes_on_only_what_is_well_formed() {
    let source = "static struct node *last; struct node *make(void) { return last = cons(1, 0); }
        void f(struct node *p) { assert(!p || p != last); /* Assertion */\n}";
    library(&["make"], source).check();
    let source = "struct node *raw(void) { return malloc(sizeof(struct node)); }
        void look(struct node *p) { if (p && p->next) p->next->data = 0; } void drop(struct node *p) { free(p); }
        void f(struct node *p) { look(p); }";
    library(&["raw", "look", "drop"], source).check();
}

#[test]
fn the_same_call_can_fill_a_table() {
    let source = "static int table[40], count; void f(void) { table[count++] = 1; /* InvalidPointer */\n}";
    library(&["f"], source).check();
}

#[test]
fn a_trace_shows_how_the_state_came_about() {
    let fixture = library(
        &["set"],
        "static int limit; void set(int x) { limit = x; } void f(int n) { assert(limit != 7 || n != 9); }",
    );
    let trace = only_trace(&fixture);
    assert_eq!(show(&trace.input), "limit=7 n=9");
    assert_eq!(show(&trace.steps[0].picture), "limit=0 x=7");
}
