// expect: proved
#include <assert.h>
#include <stddef.h>
#include <stdlib.h>

struct list_head { struct list_head *next, *prev; };
struct leaf { int value; struct list_head hook; };
struct group { struct list_head leaves; struct list_head hook; };
#define entry(p, T, m) ((T *)((char *)(p) - offsetof(T, m)))
static void init(struct list_head *h) { h->next = h->prev = h; }
static void add_tail(struct list_head *n, struct list_head *h) { n->prev = h->prev; n->next = h; h->prev->next = n; h->prev = n; }
static void del(struct list_head *e) { e->next->prev = e->prev; e->prev->next = e->next; e->next = (void *)0x100100; e->prev = (void *)0x200200; }
int main(void) {
    struct list_head groups;
    init(&groups);
    while (rand()) {
        struct group *g = malloc(sizeof *g);
        init(&g->leaves); add_tail(&g->hook, &groups);
        while (rand()) { struct leaf *l = malloc(sizeof *l); l->value = 1; add_tail(&l->hook, &g->leaves); }
    }
    while (groups.next != &groups) {
        struct group *g = entry(groups.next, struct group, hook);
        while (g->leaves.next != &g->leaves) { struct leaf *l = entry(g->leaves.prev, struct leaf, hook); assert(l->value == 1); del(&l->hook); free(l); }
        del(&g->hook); free(g);
    }
}
