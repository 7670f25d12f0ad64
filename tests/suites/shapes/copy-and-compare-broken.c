// expect: * *
// A broken twin of `copy-and-compare.c`.
#include <assert.h>
#include <stdlib.h>

struct node { int key; struct node *next; };
static struct node *copy(const struct node *n) { if (!n) return NULL; struct node *c = malloc(sizeof *c); c->key = n->key; c->next = copy(n->next ? n->next->next : NULL); return c; }
int main(void) {
    struct node *a = NULL, *b, *n;
    while (rand()) { n = malloc(sizeof *n); n->key = rand(); n->next = a; a = n; }
    for (b = copy(a); a;) { n = a; a = a->next; free(n); n = b; b = b->next; free(n); }
    assert(!b);
}
