// expect: proved
// A bubble sort of an intrusive ring, whose cells also have a hook that is not in use.
#include <assert.h>
#include <stddef.h>
#include <stdlib.h>

struct list_head { struct list_head *next, *prev; };
struct node { int value; struct list_head linkage; struct list_head nested; };
#define entry(p, T, m) ((T *)((char *)(p) - offsetof(T, m)))
static struct list_head all = {&all, &all};
static void between(struct list_head *n, struct list_head *a, struct list_head *b) { b->prev = n; n->next = b; n->prev = a; a->next = n; }
static void del(struct list_head *e) { e->next->prev = e->prev; e->prev->next = e->next; }
static int value(struct list_head *h) { return entry(h, struct node, linkage)->value; }
static int pass(void) {
    int changed = 0;
    struct list_head *a = all.next, *b;
    while (&all != (b = a->next)) {
        if (value(a) <= value(b)) { a = b; continue; }
        changed = 1;
        del(a); between(a, b, b->next);
    }
    return changed;
}
int main(void) {
    do {
        struct node *n = malloc(sizeof *n);
        n->value = rand();
        between(&n->linkage, &all, all.next);
        n->nested.next = n->nested.prev = &n->nested;
    } while (rand());
    while (pass()) {}
    for (struct node *n = entry(all.next, struct node, linkage); &n->linkage != &all; n = entry(n->linkage.next, struct node, linkage))
        assert(n->nested.next == &n->nested && n->linkage.next->prev == &n->linkage);
    for (struct list_head *h; (h = all.next) != &all;) { all.next = h->next; free(entry(h, struct node, linkage)); }
}
