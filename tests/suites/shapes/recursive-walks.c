// expect: proved
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

struct node { int v; struct node *next; };
static struct node *list;
static int length(struct node *p) { return p ? 1 + length(p->next) : 0; }
static void print_backwards(struct node *p) { if (p) { print_backwards(p->next); printf("%d\n", p->v); } }
static struct node *reverse(struct node *p) {
    if (!p || !p->next) return p;
    struct node *rest = reverse(p->next);
    p->next->next = p; p->next = NULL;
    return rest;
}
static struct node *without(struct node *p, int v) {
    if (!p) return NULL;
    if (p->v == v) { struct node *rest = p->next; free(p); return without(rest, v); }
    p->next = without(p->next, v);
    return p;
}
static void destroy(struct node *p) { if (p) { destroy(p->next); free(p); } }
int main(void) {
    int n = 0;
    for (; n < 100000 && rand(); n++) { struct node *p = malloc(sizeof *p); p->v = rand(); p->next = list; list = p; }
    list = reverse(list);
    assert(length(list) == n);
    print_backwards(list);
    list = without(list, 3);
    destroy(list);
}
