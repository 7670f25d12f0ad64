// expect: proved
// A merge sort without recursion, on a list of runs.
#include <stdlib.h>

struct node { struct node *next; int value; };
struct run { struct node *cells; struct run *next; };
static void take(struct node ***tail, struct node **from) { struct node *n = *from; *from = n->next; n->next = NULL; **tail = n; *tail = &n->next; }
static void merge(struct node **to, struct node *a, struct node *b) {
    while (a || b) { if (!b || (a && a->value < b->value)) take(&to, &a); else take(&to, &b); }
}
static struct run *halve(struct run *runs) {
    struct run *done = NULL;
    while (runs) {
        struct run *second = runs->next;
        if (!second) { runs->next = done; return runs; }
        merge(&runs->cells, runs->cells, second->cells);
        runs->next = done; done = runs;
        runs = second->next; free(second);
    }
    return done;
}
int main(void) {
    struct run *runs = NULL;
    while (rand()) {
        struct node *n = malloc(sizeof *n); n->next = NULL; n->value = rand();
        struct run *r = malloc(sizeof *r); r->cells = n; r->next = runs; runs = r;
    }
    if (!runs) return 0;
    while (runs->next) runs = halve(runs);
    struct node *n = runs->cells;
    free(runs);
    while (n) { struct node *next = n->next; free(n); n = next; }
}
