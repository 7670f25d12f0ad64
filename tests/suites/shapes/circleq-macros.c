// expect: proved
#include <assert.h>
#include <stdlib.h>
#include <sys/queue.h>

struct item { int v; CIRCLEQ_ENTRY(item) link; };
CIRCLEQ_HEAD(items, item);
int main(void) {
    struct items head;
    struct item *p;
    CIRCLEQ_INIT(&head);
    while (rand()) { p = malloc(sizeof *p); p->v = 1; if (rand()) CIRCLEQ_INSERT_TAIL(&head, p, link); else CIRCLEQ_INSERT_HEAD(&head, p, link); }
    CIRCLEQ_FOREACH_REVERSE(p, &head, link) assert(p->v == 1);
    while (!CIRCLEQ_EMPTY(&head)) { p = CIRCLEQ_FIRST(&head); CIRCLEQ_REMOVE(&head, p, link); free(p); }
}
