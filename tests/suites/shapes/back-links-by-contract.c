// expect: proved
#include <stdlib.h>

struct node { struct node *next, *prev; };
//@ predicate two_way(struct node *x) = \forall struct node *a, *b; isPath(x, a) && pathLength(a, b) == 1 ==> b->prev == a;
//@ requires isPath(list, NULL) && two_way(list);
//@ ensures two_way(\result);
struct node *push(struct node *list) {
    struct node *cell = calloc(1, sizeof *cell);
    cell->next = list;
    if (list) list->prev = cell;
    return cell;
}
