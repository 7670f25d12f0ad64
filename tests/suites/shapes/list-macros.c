// expect: proved
#include <stdlib.h>
#include <sys/queue.h>

struct item { int v; LIST_ENTRY(item) link; };
LIST_HEAD(items, item) head;
int main(void) {
    struct item *p, *q;
    while (rand()) {
        q = malloc(sizeof *q); q->v = rand();
        LIST_FOREACH(p, &head, link) if (rand()) break;
        if (!p) LIST_INSERT_HEAD(&head, q, link);
        else if (rand()) LIST_INSERT_AFTER(p, q, link);
        else LIST_INSERT_BEFORE(p, q, link);
        LIST_FOREACH(p, &head, link) if (p->v == 7) break;
        if (p) { LIST_REMOVE(p, link); free(p); }
    }
    while ((p = LIST_FIRST(&head))) { LIST_REMOVE(p, link); free(p); }
}
