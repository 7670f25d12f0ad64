//! The analysis alone, with no run to show a fault that it has missed.
//!
//! Each program has marks of the form `«right¦wrong»`. As written on the left it must be proved at some precision, and
//! with any one mark changed it must be proved at none.

use slh_frontend::interpret::Cleanup;
use slh_frontend::ir::Dialect;

use crate::{Driver, Precision, Task, attempt};

const PRELUDE: &str = "
    void *malloc(unsigned long), *calloc(unsigned long, unsigned long), *realloc(void *, unsigned long), free(void *);
    char *strcpy(char *, const char *); unsigned long strlen(const char *); int scanf(const char *, ...), rand(void);
    void reach_error(void), exit(int);
    void check(int holds) { if (!holds) reach_error(); }
    typedef struct node { struct node *next, *prev; int key; } node;
    node *cell(node *next) { node *n = calloc(1, sizeof *n); n->next = next; n->key = rand(); return n; }
    node *build(void) { node *list = 0; while (rand()) list = cell(list); return list; }
    void clear(node *list) { while (list) { node *n = list; list = n->next; free(n); } }";

fn is_proved(program: &str, summarizes_calls: bool) -> bool {
    let module = slh_frontend::translate(&format!("{PRELUDE}{program}"), Dialect::C, 32).0.unwrap().module;
    let named = |name: &str| module.function_ids().find(|&id| &*module[id].name == name);
    // A program without a `main` is about the contract of `f`.
    let driver = named("f").and_then(|function| Driver::of_contract(&module, function));
    let Some(main) = driver.as_ref().map(|driver| driver.main).or(named("main")) else { return false };
    // The other programs go on for as long as their input likes.
    let termination = !program.contains("build()") && !program.contains("while (rand())");
    let task = Task {
        module: driver.as_ref().map_or(&module, |driver| &driver.module),
        main,
        driver: driver.as_ref(),
        malloc_may_fail: false,
        cleanup: Cleanup::All,
        termination,
        summarizes_calls,
        sites: &[],
    };
    let precisions = [
        Precision::Shapes,
        Precision::Flags,
        Precision::Indices,
        Precision::Loose,
        Precision::Order,
        Precision::Relations,
        Precision::Paths,
    ];
    precisions.into_iter().any(|precision| attempt(task, precision, 300_000).result.is_ok_and(|proof| proof.is_clean))
}

#[track_caller]
fn expect(marked: &str) {
    let parts: Vec<&str> = marked.split(['«', '»']).collect();
    let version = |wrong: usize| -> String {
        let choose = |(at, part): (usize, &&'_ str)| match part.split_once('¦') {
            Some(sides) => if at == wrong { sides.1 } else { sides.0 }.to_string(),
            None => part.to_string(),
        };
        parts.iter().enumerate().map(choose).collect()
    };
    for summarizes_calls in [false, true] {
        assert!(is_proved(&version(0), summarizes_calls), "not proved: {}", version(0));
        for wrong in (1..parts.len()).step_by(2) {
            assert!(!is_proved(&version(wrong), summarizes_calls), "proved with `{}`", parts[wrong]);
        }
    }
}

#[test]
fn a_list_is_followed_and_freed() {
    expect(
        "int main(void) { node *list = build(), *p = list;
        while (p && p->next && rand()) p = p->next;
        if («p && ¦»p->next) { node *n = p->next; «p->next = n->next;¦» «free(n);¦» }
        «clear(list);¦clear(p);» }",
    );
}

#[test]
fn back_links_are_kept() {
    expect(
        "int main(void) { node *first = cell(0), *last = first;
        while (rand()) { first = cell(first); «first->next->prev = first;¦if (rand()) first->next->prev = first;» }
        while (last) { node *n = last; «last = n->prev; free(n);¦free(n); last = n->prev;» } }",
    );
}

#[test]
fn lengths_are_counted() {
    expect(
        "int main(void) { node *list = 0; int n = 0;
        while (rand()) { list = cell(list); n++; }
        for (int i = «0¦1»; i «<¦<=» n; i++) { node *first = list; list = list->next; free(first); } }",
    );
}

#[test]
fn order_is_kept() {
    expect(
        "int main(void) { node *list = 0, **at;
        while (rand()) { node *n = cell(0);
            for (at = &list; *at && (*at)->key «<¦>» n->key «¦&& rand()»; at = &(*at)->next) {}
            n->next = *at; *at = n; }
        for (node *p = list; p && p->next; p = p->next) check(p->key «<=¦<» p->next->key);
        clear(list); }",
    );
}

#[test]
fn arrays_own_their_lists() {
    expect(
        "int main(void) { int n = rand() % 100 + «1¦0»; node **heads = «calloc(n, 8)¦malloc(n * 8)»;
        while (rand()) { int at = rand() % «n¦(n + 1)»; heads[at] = cell(«heads[at]¦0»); }
        for (int i = «0¦1»; i < n; i++) clear(heads[i]);
        free(heads); }",
    );
}

#[test]
fn a_cleared_array_of_fixed_size_holds_nothing() {
    expect(
        "node *heads[32]; int main(void) {
        for (int n = rand(); n > 0; n--) { int at = rand() % 32; heads[at] = cell(heads[at]); }
        for (int i = 0; i < «32¦31»; i++) { clear(heads[i]); heads[i] = 0; } }",
    );
}

#[test]
fn a_loop_ends_only_if_no_branch_raises_its_rank() {
    expect(
        "int main(void) { node *list = 0;
        for (int n = rand() % 1000; n > 0; n--) { list = cell(list);
            for (node *p = list; p; p = p->next) if (rand() == 7) { «break;¦n = 999; break;» }
            for (node *p = list; p;) p = rand() == 7 && p->next ? «p->next->next¦list» : p->next; }
        for (int i = rand() % 99, j = rand() % 99; i > 0 && j > 0;) if (rand()) { i--; j = 50; } else { j--; «¦i = 50;» }
        clear(list); }",
    );
}

#[test]
fn rehashing_may_leave_stale_pointers() {
    expect(
        "int main(void) { int n = rand() % 100 + 9; node **old = calloc(n, sizeof *old), **new = calloc(n, sizeof *new);
        while (rand()) { int at = rand() % n; old[at] = cell(old[at]); }
        for (int i = «0¦1»; i < n; i++) for (node *p = old[i], *rest; p; p = rest) {
            int at = rand() % n; rest = p->next; «p->next = new[at];¦p->next = 0;» new[at] = p; }
        for (int i = 0; i < n; i++) { clear(new[i]); «¦free(old[i]);» }
        free(old); free(new); }",
    );
}

#[test]
fn strings_fit_their_buffers() {
    expect(
        r#"int main(void) { char word[«8¦7»];
        if (scanf("%7s", word) «!= 1¦== 5») return 0;
        char *copy = malloc(strlen(word) «+ 1¦»); strcpy(copy, word); free(copy«¦ + 1»); }"#,
    );
}

#[test]
fn a_recursion_gives_its_heap_back() {
    expect(
        "node *without(node *p) { «if (!p) return 0;¦» node *rest = without(p->next);
            if (p->key == 3) { «free(p);¦» «¦exit(0);» return rest; } «p->next = rest;¦» return p; }
        int main(void) { clear(without(build())); }",
    );
}

#[test]
fn walks_end_and_rings_do_not() {
    expect(
        "int size(node *p) { return p ? 1 + size(«p->next¦p») % 9 : 0; }
        int main(void) { node *last = cell(0), *list = last; int n = rand();
        for (int i = 0; i < n; «i++¦i += rand() % 2») list = cell(list);
        «¦last->next = list;» size(list);
        for (node *p = list; p; p = «p->next¦rand() % 2 ? p->next : p») {}
        clear(list); }",
    );
}

#[test]
fn numbers_wrap_and_overflow() {
    expect(
        "int main(void) { unsigned long a = rand() + (1ul << 40); int c = rand() % 1000;
        check(a * «0¦a» == 0);
        check((unsigned)(c - «0¦1») < 1000); check((char)(c % «128¦129») >= 0);
        return 100 / (c + «1¦0») + (c << «21¦22»); }",
    );
}

#[test]
fn a_cell_is_on_two_lists_in_unrelated_orders() {
    expect("int main(void) { node *all = 0, *some = 0, **at = &some;
        while (rand()) { all = cell(all);
            if (rand()) { *at = all; at = &all->prev; }
            «¦if (all->next && all->next->next && rand()) { node *old = all->next; all->next = old->next; free(old); }» }
        for (node *p = some; p; p = p->prev) { check(p->key «>=¦>» 0); «¦if (rand() == 7) p->next = 0;» }
        clear(all); «¦if (some) some->key = 0;» }");
}

#[test]
fn a_call_that_leaves_a_list_alone_keeps_its_effects() {
    expect(
        "node *last(node *p) { while (p && p->next) p = p->next; return p; }
        void trim(node *p) { while (p && p->next) { node *n = p->next; p->next = n->next; «free(n);¦» } }
        int main(void) { node *one = build(), *other = build(), *end = last(one);
            trim(«other¦one»); if (end) end->next = other; else one = other;
            clear(one); «¦clear(other);» }",
    );
}

#[test]
fn a_head_that_is_not_read_again_still_holds_its_list() {
    expect(
        "int main(void) { node *list = build(); for (node *p = list; p; p = p->next) «{}¦p->next = 0;» clear(list); }",
    );
}

#[test]
fn assertions_follow_either_link() {
    expect(
        r"int main(void) { node *first = 0, *last = 0; int n = 0;
        for (int i = rand(); i > 0; i--) { node *c = cell(0); c->key = n++; c->prev = last;
            if (last) last->next = c; else first = c; last = c; }
        /*@ assert isPath(first, last) && isPath(«last, first¦first, last», prev) && length(last, prev) == «n¦n - 1»;
            assert !circular(first) && intact(first) && («n == 0 || ¦»!disjoint(first, last));
            assert \forall node *a; isPath(first, a) «&& a->next != 0¦» ==> a->next->prev == a;
            assert \forall node *a, *b; isPath(last, a, prev) && isPath(a, b, prev) ==> a->key «>=¦>» b->key;
            assert \forall node *a; isPath(first, a) ==> a->key «< n¦!= 500»;
            assert n == 0 || \exists node *a; isPath(first, a) && a->key == «0¦1»; */
        clear(first); }",
    );
}

#[test]
fn a_quantifier_sees_the_order_of_kinds_and_may_be_one_of_two_reasons() {
    expect(
        r"int main(void) { node *list = 0;
        while (rand()) { list = cell(list); list->key = 1; }
        while (rand()) { list = cell(list); list->key = «0¦rand() % 2»; }
        /*@ assert \forall node *a, *b; isPath(list, a) && isPath(a, b) && a->key == 1 ==> b->key == 1;
            assume (\forall node *a; isPath(list, a) ==> a->key == 1) || list->key == 0;
            assert «1¦list == 0 || list->key == 1»; */
        clear(list); }",
    );
}

#[test]
fn an_assertion_knows_a_ring_from_a_lasso() {
    expect(
        "int main(void) { node *last = cell(0), *ring = last; while (rand()) ring = cell(ring);
        last->next = «ring¦last»;
        /*@ assert circular(ring) && «!¦»isPath(ring, 0) && pathLength(last, ring) «<=¦==» 1; */
        last->next = 0; clear(ring); }",
    );
}

const SORTED: &str = r"typedef struct item { int key; struct item *next; } item;
    /*@ predicate sorted(item *x) = \forall item *a, *b; isPath(x, a) && isPath(a, b) ==> a->key <= b->key; */";

#[test]
fn a_contract_is_proved_for_all_the_lists_that_it_allows() {
    let merge = r"/*@ requires «isPath(a, 0) && ¦»isPath(b, 0) «&& disjoint(a, b)¦» && sorted(a) «&& sorted(b)¦»;
            ensures sorted(\result); */
        item *f(item *a, item *b) { item head, *tail = &head;
            while (a && b) { item **least = a->key «<=¦>» b->key ? &a : &b; tail = tail->next = *least; *least = tail->next; }
            tail->next = a ? a : b; return head.next; }";
    expect(&format!("{SORTED}{merge}"));
}

#[test]
fn a_postcondition_looks_back_and_a_result_is_intact() {
    let filter = r"/*@ requires isPath(list, 0);
            ensures \forall item *a; isPath(\result, a) ==> a->key % 2 == 0; */
        item *f(item *list) { item **at = &list;
            while (*at) if ((*at)->key % 2 «!= 0¦== 1») { item *odd = *at; *at = odd->next; «free(odd);¦» } else at = &(*at)->next;
            «¦if (list) free(list);» return list; }";
    expect(&format!("{SORTED}{filter}"));
    let reverse = r"/*@ requires isPath(list, 0); ensures length(\result) == \old(length(list)) «¦+ 1»; */
        item *f(item *list) { item *done = 0;
            while (list) { item *c = list; list = c->next; «¦if (c->key == 7) { free(c); continue; }» c->next = done; done = c; }
            return done; }";
    expect(&format!("{SORTED}{reverse}"));
}

#[test]
fn a_call_must_meet_the_precondition() {
    expect(
        "/*@ requires length(list) «>= 1¦>= 2»; */ int first(node *list) { return list->key; }
        int main(void) { node *list = cell(build()); first(list); clear(list); }",
    );
}

#[test]
fn a_cell_may_hold_an_index() {
    expect(
        "int main(void) { int n = rand() % 999 + 1; node **edges = calloc(n, sizeof *edges); int *seen = calloc(n, 4);
        while (rand()) { int from = rand(), to = rand();
            if (from < n && to «<¦<=» n) { edges[from] = cell(edges[from]); edges[from]->key = to; } }
        for (node *p = edges[0]; p; p = p->next) seen[p->key] = 1;
        for (;;) {} }",
    );
}
