// expect: * *
// A broken twin of `splice-rings.c`.
#include <stddef.h>
#include <stdlib.h>

struct list_head { struct list_head *next, *prev; };
struct page { long number; struct list_head lru; };
static void add(struct list_head *n, struct list_head *h) { n->next = h->next; n->prev = h; h->next->prev = n; h->next = n; }
int main(void) {
    struct list_head hot = {&hot, &hot}, cold = {&cold, &cold};
    while (rand()) { struct page *p = malloc(sizeof *p); add(&p->lru, rand() ? &hot : &cold); }
    if (cold.next != &cold) { cold.prev->next = hot.next; hot.next->prev = cold.prev; hot.next = cold.next; }
    for (struct list_head *h = hot.prev, *before; h != &hot; h = before) { before = h->prev; free((char *)h - offsetof(struct page, lru)); }
}
