// expect: proved
// Each cell holds its own position.
#include <assert.h>
#include <stdlib.h>

struct node { int v; struct node *next; };
int main(void) {
    struct node *list = NULL, *p; int n = rand() % 1000, i;
    for (i = n - 1; i >= 0; i--) { p = malloc(sizeof *p); p->v = i; p->next = list; list = p; }
    for (i = 0; (p = list); i++) { assert(p->v == i); list = p->next; free(p); }
    assert(i == n);
}
