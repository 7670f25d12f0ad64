// expect: proved
#include <stdlib.h>

struct cell { int v; struct cell *next; };
static struct cell pool[64], *spare, *used;
int main(void) {
    for (int i = 0; i < 64; i++) { pool[i].next = spare; spare = &pool[i]; }
    while (rand()) {
        struct cell *c;
        if (rand() && spare) { c = spare; spare = c->next; c->v = 1; c->next = used; used = c; }
        else if (used) { c = used; used = c->next; c->next = spare; spare = c; }
    }
}
