//! Tests the IR that small C programs are translated to.

use crate::ir::CheckKind::{self, *};
use crate::ir::{Choice, Dialect, Op, place_moves};
use crate::testing::{c, ops, run};

const LIST: &str = "struct n { int key; char name[4]; struct n *next; }; void *malloc(unsigned long); void free(void *);
    static struct n *cons(struct n *next) { struct n *n = malloc(sizeof *n); n->next = next; strcpy(n->name, \"\"); return n; }\n";

fn expect(declarations: &str, main: &str, expected: Result<i32, (CheckKind, &str)>) {
    assert_eq!(run(&format!("{LIST}{declarations} int main(void) {{ {main} }}"), Dialect::C), expected, "{main}");
}

#[test]
fn simple_statements_are_single_instructions() {
    let module =
        c("struct n { int key; struct n *next; }; void f(struct n *p, int i) { p = p->next; i++; p->key = i; }");
    let ops: Vec<_> = ops(&module).filter(|op| **op != Op::Step).collect();
    assert!(matches!(ops[..], [Op::Load { .. }, Op::Binary { .. }, Op::Store { .. }]), "{module}");
}

#[test]
fn objects_live_as_long_as_their_blocks() {
    expect("", "int *p; { int a = 1; p = &a; } return *p;", Err((UseAfterFree, "*p")));
    expect("", "int *p = 0; if (!p) p = &(int){1}; return *p;", Err((UseAfterFree, "*p")));
    expect("", "int *p = 0, n = 0; again: ; int a = n++; if (!p) { p = &a; goto again; } return *p;", Ok(1));
    expect("", "int *p; goto in; { int a; in: a = 3; p = &a; return *p; }", Ok(3));
    expect("", "for (;;) { struct n *p = cons(0); break; } return 0;", Err((MemoryLeak, "break;")));
    expect("", "{ struct n *p = cons(0); } return 0;", Err((MemoryLeak, "}")));
    expect("", "struct n *p = cons(0); p = cons(0); return 0;", Err((MemoryLeak, "p = cons(0)")));
    expect("", "cons(0); return 0;", Err((MemoryLeak, "cons(0)")));
    let by_value = "struct n get(void) { struct n n = {1, \"a\"}; return n; } int *key(struct n n) { return &n.key; }";
    expect(by_value, "char *p = get().name; return *p;", Err((UseAfterFree, "*p")));
    expect(by_value, "return *key(get());", Err((UseAfterFree, "*key(get())")));
}

#[test]
fn an_access_stays_inside_its_member_or_row() {
    expect("", "struct n n = {0}; return n.name[4];", Err((InvalidPointer, "n.name[4]")));
    expect("", "int a[2][2] = {0}; return a[0][2];", Err((InvalidPointer, "a[0][2]")));
    expect("", "struct n n = {7}; return ((struct n *)(n.name - 4))->key;", Ok(7));
    expect("struct f { int n; char c[1]; };", "struct f *p = malloc(16); p->c[8] = 1; free(p);", Ok(0));
    expect("", "struct n *p = 0; return &p->key != 0;", Err((NullDereference, "p->key")));
    expect("", "int n = -1; char a[n]; return 0;", Err((AllocationSize, "a")));
}

#[test]
fn a_range_of_elements_evaluates_its_value_once() {
    expect("", "int n = 1, a[3] = {[0 ... 2] = n++}; return a[2] * 10 + n;", Ok(12));
}

#[test]
fn a_constant_that_traps_is_not_folded() {
    expect("", "return 2147483647 + 1;", Err((Overflow, "2147483647 + 1")));
    expect("", "return 0 && 1 / 0 || 1 % 0;", Err((DivisionByZero, "1 % 0")));
}

#[test]
fn each_library_form_of_assert_is_an_assertion() {
    let declaration = "void __assert_fail(char *, char *, int, char *);";
    for form in ["({ if (n && !n) ; else FAIL; });", "(n && !n) ? (void)0 : FAIL;", "(void)((n && !n) || (FAIL, 0));"] {
        let statement = form.replace("FAIL", "__assert_fail(0, 0, 0, 0)");
        expect(declaration, &format!("int n = 1; {statement}"), Err((Assertion, "n && !n")));
    }
    expect("void reach_error(void) {}", "reach_error();", Err((Assertion, "reach_error()")));
    expect("void __VERIFIER_assert(int holds) {}", "__VERIFIER_assert(0);", Ok(0));
}

#[test]
fn annotations_are_exact_and_look_back() {
    expect("", "int a = 2147483647; /*@ assert a + 1 > a && (int)(a + 1) < 0 && -1 < 0u && ~a == -a - 1; */", Ok(0));
    let counting = "int f(int a) { int *p = &a; *p += 2; /*@ assert a == \\old(a) + 2; */
        /*@ loop invariant a <= \\at(a, LoopEntry); */ while (a) a--; return a; }";
    expect(counting, "return f(1);", Ok(0));
    let by_value = "/*@ ensures \\result.key == n.key + 1; */ struct n f(struct n n) { n.key++; return n; }";
    expect(by_value, "struct n n = {1}; return f(n).key;", Ok(2));
    let lists = "struct n a = {0}, b = {0, \"\", &a}, *head = &b; struct { struct n *tail, *first; } list = {&a, &b};";
    expect(
        "",
        &format!("{lists} /*@ assert length(head) == 2 && length(&head) == 3 && pathLength(&list, &a) == 2; */"),
        Ok(0),
    );
}

#[test]
fn the_dialect_goes_from_left_to_right_and_calls_ahead() {
    let text = "List g = new(); int main() { int a = 1; a = a + (a = 5) + f(a, a = 0); return a + length(g); } int f(int a, int b) { return a; }";
    assert_eq!(run(text, Dialect::Slh), Ok(12));
}

/// How many orders the expression has, and whether it has an unmodelled one besides.
fn orders(expression: &str) -> (u32, bool) {
    let module = c(&format!(
        "{LIST} int g, h; int set(void) {{ return g++; }} int other(void) {{ return h++; }} void two(long, long);
        int check(int n) {{ if (!n) abort(); return n; }} int size(struct n *p) {{ return p ? 1 + size(p->next) : 0; }}
        int drop(struct n *p) {{ free(p); return 0; }} void f(struct n *p, int i, int *a) {{ {expression}; }}"
    ));
    let is_unmodelled = ops(&module).any(|op| matches!(op, Op::Unmodelled(_)));
    let count = ops(&module)
        .find_map(|op| if let Op::Choose { choice: Choice::Order(count), .. } = op { Some(*count) } else { None });
    (count.map_or(1, |count| count - u32::from(is_unmodelled)), is_unmodelled)
}

#[test]
fn only_orders_that_can_differ_are_written_out() {
    for expression in [
        "two(cons(0), cons(0))",
        "size(p) + size(p->next)",
        "printf(\"%s %d\", p->name, size(p))",
        "p->next->next = cons(p)",
        "getchar() - getchar()",
        "set() + other()",
        "p = p->next = p",
        "p->name[p->key++] = p->next != 0",
        "set() && set() ? set() : (set(), set())",
        "10 / i + check(i)",
        "i = check(i++)",
        "g += set()",
    ] {
        assert_eq!(orders(expression), (1, false), "{expression}");
    }
    for (expression, expected) in [
        ("g + set()", (2, false)),
        ("p->key + drop(p)", (2, false)),
        ("two(set() + set(), set())", (6, false)),
        ("set() + set() + other() + other()", (4, false)),
        ("check(i) + check(g) + check(h)", (3, false)),
        ("i && g + set()", (2, false)),
        ("(int[]){i++, i++}", (2, false)),
        ("(i && set() && set()) + set()", (2, true)),
        ("set() + set() + set() + set() + set()", (1, true)),
        ("i++ + i++", (1, true)),
        ("a[i] = i++", (1, true)),
        ("i = i++", (1, true)),
    ] {
        assert_eq!(orders(expression), expected, "{expression}");
    }
}

#[test]
fn placing_moves_again_changes_nothing() {
    let module = c(&format!(
        "{LIST} int f(int a) {{ switch (a + 1) {{ case 1: cons(0); case 2 ... 4: return a + (a ? 1 : f(a)); }} return 0; }}"
    ));
    for body in module.functions.iter().flat_map(|function| &function.body) {
        let mut again = body.clone();
        place_moves(&mut again);
        assert_eq!(*body, again);
    }
}
