// expect: not proved
#include <stddef.h>

struct node { int key; struct node *next; };
//@ requires isPath(list, NULL);
//@ ensures \forall struct node *a; isPath(list, a) ==> a->key == 0;
void clear(struct node *list) {
    //@ loop invariant isPath(list, p) && \forall struct node *a; isPath(list, a) && !isPath(p, a) ==> a->key == 0;
    for (struct node *p = list; p; p = p->next) if (p->key != 123456789) p->key = 0;
}
