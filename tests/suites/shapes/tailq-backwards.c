// expect: proved
#include <stdlib.h>
#include <sys/queue.h>

struct item { int v; TAILQ_ENTRY(item) link; };
TAILQ_HEAD(items, item);
int main(void) {
    struct items head;
    struct item *p, *q;
    TAILQ_INIT(&head);
    while (rand()) {
        q = malloc(sizeof *q); q->v = rand();
        TAILQ_FOREACH_REVERSE(p, &head, items, link) if (p->v < q->v) break;
        if (p) TAILQ_INSERT_AFTER(&head, p, q, link); else TAILQ_INSERT_HEAD(&head, q, link);
    }
    while ((p = TAILQ_LAST(&head, items))) { TAILQ_REMOVE(&head, p, link); free(p); }
}
