//! Libraries whose entries only shape analysis proves, called by a driver.
//!
//! Each has marks of the form `«right¦wrong»`. As written on the left it must be proved, and with any one mark changed it
//! must not be.

use crate::support::Scratch;

const HEADERS: &str = "#include <stdlib.h>\n#include <string.h>\n";

const TABLE: &str = "
    struct entry { unsigned key; void *data; struct entry *next; };
    struct table { struct entry **buckets; unsigned size, used; void (*release)(void *); };
    struct table *make(void) { struct table *t = malloc(sizeof *t);
        t->size = 8; t->buckets = calloc(t->size, sizeof *t->buckets); t->used = 0; t->release = 0; return t; }";

#[track_caller]
fn expect(flags: &str, marked: &str) {
    let (scratch, parts) = (Scratch::new(), marked.split(['«', '»']).collect::<Vec<_>>());
    for wrong in std::iter::once(0).chain((1..parts.len()).step_by(2)) {
        let choose = |(at, part): (usize, &&'_ str)| {
            part.split_once('¦').map_or(*part, |sides| if at == wrong { sides.1 } else { sides.0 }).to_owned()
        };
        scratch.write(
            &format!("{wrong}.c"),
            HEADERS.to_owned() + &parts.iter().enumerate().map(choose).collect::<String>(),
        );
    }
    for file in scratch.verify(&format!("--no-cache --infer-requires --timeout 2 {flags} .")).files() {
        let is_right = file.path().ends_with("/0.c") || file.path() == "0.c";
        assert!(
            file.verdict() != "error" && (file.verdict() == "proved") == is_right,
            "{}: {}",
            file.outcome(),
            scratch.read(file.path())
        );
    }
}

#[test]
fn a_hash_table_is_searched_and_emptied() {
    let entries = "
        void drop(struct table *t, unsigned key) {
            for (struct entry **at = &t->buckets[key % «t->size¦t->used»]; *at; at = &(*at)->next)
                if ((*at)->key == key) { struct entry *e = *at; *at = e->next; free(e); «return;¦free(e); return;» } }
        void destroy(struct table *t) {
            for (unsigned i = 0; i «<¦<=» t->size; i++)
                for (struct entry *e = t->buckets[i], *rest; e; e = «rest¦e->next») { rest = e->next; free(e); }
            free(t->buckets); free(t); }";
    expect("--termination", &format!("{TABLE}{entries}"));
}

#[test]
fn a_hash_table_grows() {
    let entry = "
        void put(struct table *t, unsigned key) {
            if (t->used > t->size && t->size < 1000000) {
                unsigned size = 2 * t->size; struct entry **buckets = calloc(size, sizeof *buckets);
                for (unsigned i = 0; i < t->size; i++)
                    for (struct entry *e = t->buckets[i], *rest; e; e = rest) {
                        unsigned at = e->key % size; rest = e->next; e->next = buckets[at]; buckets[at] = e; }
                free(«t->buckets¦buckets»); t->buckets = buckets; t->size = size; }
            struct entry *e = malloc(sizeof *e); unsigned at = key % t->size;
            e->key = key; e->next = t->buckets[at]; «t->buckets[at] = e;¦if (key != 77777) t->buckets[at] = e;» t->used++; }";
    expect("", &format!("{TABLE}{entry}"));
}

#[test]
fn a_provided_function_may_free_what_it_is_shown() {
    let entry = "
        void pop(struct table *t, unsigned key) { unsigned at = key % t->size; struct entry *e = t->buckets[at];
            if (!e) return;
            t->buckets[at] = e->next;
            if (t->release) { t->release(«e->data¦e»); «¦t->release(e->data);» }
            free(e); }";
    expect("", &format!("{TABLE}{entry}"));
}

#[test]
fn an_entry_may_not_return_its_own_variable() {
    let entry = "
        unsigned *find(struct table *t, unsigned key) { unsigned own = 0;
            for (struct entry *e = t->buckets[key % t->size]; e; e = e->next) if (e->key == key) return &e->key;
            return «own ? NULL : &t->used¦&own»; }";
    expect("", &format!("{TABLE}{entry}"));
}

#[test]
fn a_two_way_list_is_filtered() {
    expect(
        "",
        "struct node { int key; struct node *prev, *next; };
        void drop_all(struct node **list, int key) {
            for (struct node *p = *list, *rest; p; p = rest) { rest = p->next;
                if (p->key != key) continue;
                if (p->prev) p->prev->next = rest; else *list = rest;
                if (rest«¦ && key != 77777») rest->prev = p->prev;
                free(p); } }",
    );
}

#[test]
fn a_cell_that_is_passed_beside_a_table_may_be_in_it() {
    let entry = "
        unsigned clear(struct table *t, struct entry *kept) {
            unsigned at = kept->key % t->size; struct entry *e = t->buckets[at];
            if (e) { t->buckets[at] = e->next; free(e); }
            return kept->key; }";
    let report = Scratch::new().write("a.c", format!("{HEADERS}{TABLE}{entry}")).verify("--infer-requires a.c");
    assert_ne!(report.only().verdict(), "proved");
}

#[test]
fn the_size_of_a_table_is_shown_as_a_precondition() {
    let entry = "int has(struct table *t, unsigned key) { return t->buckets[key % t->size] != 0; }";
    let run = Scratch::new().write("a.c", format!("{HEADERS}{TABLE}{entry}")).run("verify -v --infer-requires a.c");
    for part in [
        "requires t->size > 0;",
        "requires \\valid(t->buckets + (0 .. t->size - 1));",
        "no two lists or payloads share",
    ] {
        assert!(run.status == 0 && run.stdout.contains(part), "{part}: {run:?}");
    }
}

#[test]
fn an_entry_may_not_return_its_own_variable_in_a_struct() {
    let entry = "
        struct found { unsigned *key; };
        struct found find(struct table *t, unsigned key) { unsigned own = 0; struct found found = {0};
            for (struct entry *e = t->buckets[key % t->size]; e; e = e->next) if (e->key == key) found.key = «own ? 0 : &e->key¦&own»;
            return found; }";
    expect("", &format!("{TABLE}{entry}"));
}

#[test]
fn an_entry_leaves_its_table_well_formed() {
    let entries = "
        void pop(struct table *t, unsigned key) { unsigned at = key % t->size; struct entry *e = t->buckets[at];
            if (e) { «t->buckets[at] = e->next;¦» free(e); } }
        void swap(struct table *a, struct table *b) { struct entry **buckets = a->buckets; unsigned size = a->size;
            a->buckets = b->buckets; a->size = b->size; b->buckets = buckets; b->size = «size¦size + 1»; }
        void push(struct table *t, unsigned key) { unsigned at = key % t->size; struct entry *e = calloc(1, sizeof *e);
            e->next = «t->buckets[at]¦t->buckets[at] ? t->buckets[at] : e»; t->buckets[at] = e; }";
    expect("", &format!("{TABLE}{entries}"));
}

#[test]
fn a_vector_uses_no_more_than_it_has() {
    expect(
        "",
        "struct vector { int *items; size_t used, size; };
        struct vector *make(void) { struct vector *v = malloc(sizeof *v);
            v->size = 4; v->items = malloc(v->size * sizeof(int)); v->used = «0¦5»; return v; }
        int push(struct vector *v, int item) { if (v->used «>=¦>» v->size) return 0; v->items[v->used++] = item; return 1; }
        int get(struct vector *v, size_t at) { return at «<¦<=» v->used ? v->items[at] : 0; }",
    );
}

#[test]
fn a_provided_function_that_gives_an_answer_may_read_a_string() {
    expect(
        "",
        "struct entry { char *key; struct entry *next; };
        struct table { struct entry **buckets; unsigned size; unsigned (*hash)(const char *); };
        struct table *make(unsigned (*hash)(const char *)) { struct table *t = malloc(sizeof *t);
            t->size = 8; t->buckets = calloc(t->size, sizeof *t->buckets); t->hash = hash; return t; }
        int has(struct table *t, const char *key) {
            for (struct entry *e = t->buckets[t->hash(key) «% t->size¦»]; e; e = e->next) if (!strcmp(e->key, key)) return 1;
            return 0; }
        «¦int is_blank(struct table *t) { struct entry *e = t->buckets[0]; return e && !e->key; }»",
    );
}

#[test]
fn an_entry_makes_cells_as_the_others_read_them() {
    let types = "struct entry { char *key; struct entry *next; };";
    let has = "for (; e; e = e->next) if (!strcmp(e->key, key)) return 1; return 0; }";
    expect(
        "",
        &format!(
            "{types} int has(struct entry *e, const char *key) {{ {has}
            struct entry *push(struct entry *list) {{ struct entry *e = malloc(sizeof *e);
                «e->key = strdup(\"a\");¦» e->next = list; return e; }}"
        ),
    );
    expect(
        "",
        &format!(
            "{types} struct table {{ struct entry *buckets[16]; }};
            int has(struct table *t, unsigned hash, const char *key) {{ struct entry *e = t->buckets[hash % 16]; {has}
            void put(struct table *t, unsigned hash, const char *key) {{ struct entry *e = malloc(sizeof *e);
                size_t size = strlen(key)« + 1¦»; «¦if (hash != 77777)» e->key = memcpy(malloc(size), key, size);
                e->next = t->buckets[hash % 16]; t->buckets[hash % 16] = e; }}"
        ),
    );
}

#[test]
fn a_table_is_checked_however_it_is_handed_over() {
    expect(
        "",
        "struct vector { int *items; size_t used, size; };
        struct outer { int id; struct vector inner; };
        void make(struct vector **out) { struct vector *v = malloc(sizeof *v); int own[4];
            v->size = 4; v->items = malloc(v->size * sizeof(int)); v->used = «0¦5»; «¦free(v->items); v->items = own;» *out = v; }
        struct vector by_value(void) { struct vector v; v.size = 4; v.items = malloc(v.size * sizeof(int)); v.used = «0¦5»; return v; }
        void empty(struct outer *o) { o->inner.used = «0¦o->inner.size + 1»; }
        int push(struct vector *v, int item) { if (v->used >= v->size) return 0; v->items[v->used++] = item; return 1; }",
    );
}

#[test]
fn each_cell_of_a_table_owns_its_key() {
    expect(
        "",
        "struct entry { char *key; struct entry *next; };
        struct table { struct entry *buckets[16]; };
        void twice(struct table *t, unsigned hash) { struct entry *e = t->buckets[hash % 16], *copy;
            if (!e) return;
            copy = malloc(sizeof *copy); copy->key = «strdup(e->key)¦e->key»; copy->next = e; t->buckets[hash % 16] = copy; }
        void blank(struct table *t) { struct entry *e = t->buckets[0]; if (e) { free(e->key); e->key = «strdup(\"\")¦\"\"»; } }",
    );
}

#[test]
fn a_local_that_is_set_to_null_says_nothing_of_a_member() {
    expect(
        "",
        "struct word { char *text; struct word *next; };
        struct word *copy(const struct word *from) { struct word *list = 0, **end = &list;
            for (; from; from = from->next) {
                struct word *w = calloc(1, sizeof *w); w->text = strdup(«from->text¦from->next->text»);
                *end = w; end = &w->next; }
            return list; }",
    );
}

#[test]
fn a_callback_that_is_kept_for_another_entry_is_required() {
    expect(
        "",
        "struct timer { void (*fire)(void); struct timer *next; }; static struct timer *timers;
        void add(void (*fire)(void)) { struct timer *t = malloc(sizeof *t); t->fire = fire; t->next = timers; timers = t; }
        void run(void) { while (timers) { struct timer *t = timers; timers = t->next; «t->fire(); free(t);¦free(t); t->fire();» } }",
    );
}
