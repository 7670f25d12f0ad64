// expect: proved
#include <stdlib.h>
#include <sys/queue.h>

struct item { int v; STAILQ_ENTRY(item) link; };
STAILQ_HEAD(items, item);
int main(void) {
    struct items a, b;
    struct item *p;
    STAILQ_INIT(&a); STAILQ_INIT(&b);
    while (rand()) {
        p = malloc(sizeof *p); p->v = rand();
        if (rand()) STAILQ_INSERT_TAIL(&a, p, link); else STAILQ_INSERT_HEAD(&b, p, link);
        STAILQ_FOREACH(p, &a, link) if (p->v == 7) break;
        if (p) { STAILQ_REMOVE(&a, p, item, link); free(p); }
    }
    STAILQ_CONCAT(&a, &b);
    while ((p = STAILQ_FIRST(&a))) { STAILQ_REMOVE_HEAD(&a, link); free(p); }
}
