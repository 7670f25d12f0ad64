// expect: proved
#include <assert.h>
#include <stdlib.h>

struct node { int v; struct node *next; };
int main(void) {
    struct node *list = NULL, *p; int most = 0, least = 1 << 30;
    while (rand()) { p = malloc(sizeof *p); p->v = rand(); p->next = list; list = p; if (p->v > most) most = p->v; if (p->v < least) least = p->v; }
    while ((p = list)) { assert(least <= p->v && p->v <= most); list = p->next; free(p); }
}
