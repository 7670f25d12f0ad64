// expect: proved
#include <stdlib.h>
#include <string.h>

struct node { struct node *next, *prev; void *item; };
struct deque { struct node *first, *last; size_t count; void (*drop)(void *); };
static void push(struct deque *d, void *item) {
    struct node *n = calloc(1, sizeof *n);
    n->item = item; n->prev = d->last;
    if (d->count++) d->last->next = n; else d->first = n;
    d->last = n;
}
static void erase(struct deque *d, size_t at) {
    struct node *n = d->first;
    while (at--) n = n->next;
    *(n->prev ? &n->prev->next : &d->first) = n->next;
    *(n->next ? &n->next->prev : &d->last) = n->prev;
    d->drop(n->item); free(n); d->count--;
}
int main(void) {
    struct deque *d = calloc(1, sizeof *d);
    d->drop = free;
    while (rand()) { size_t at = rand(); if (at < d->count) erase(d, at); else push(d, strdup("item")); }
    while (d->count) erase(d, d->count - 1);
    free(d);
}
