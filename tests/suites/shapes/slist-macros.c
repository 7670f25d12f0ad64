// expect: proved
#include <stdlib.h>
#include <sys/queue.h>

struct item { int v; SLIST_ENTRY(item) link; };
SLIST_HEAD(items, item);
int main(void) {
    struct items head = SLIST_HEAD_INITIALIZER(head);
    struct item *p;
    while (rand()) { p = malloc(sizeof *p); p->v = rand(); SLIST_INSERT_HEAD(&head, p, link); }
    SLIST_FOREACH(p, &head, link) if (p->v == 7) break;
    if (p) { SLIST_REMOVE(&head, p, item, link); free(p); }
    while (!SLIST_EMPTY(&head)) { p = SLIST_FIRST(&head); SLIST_REMOVE_HEAD(&head, link); free(p); }
}
