// expect: proved
#include <stdlib.h>

struct node { int key; struct node *next; };
/*@ predicate on(struct node *list, struct node *cell) = isPath(list, cell);
    predicate all_even(struct node *list) = \forall struct node *a; on(list, a) ==> a->key % 2 == 0; */
//@ requires isPath(list, NULL) && all_even(list) && key % 2 == 0;
//@ ensures all_even(\result) && \exists struct node *a; on(\result, a) && a->key == key;
struct node *push(struct node *list, int key) {
    struct node *cell = malloc(sizeof *cell);
    cell->key = key;
    cell->next = list;
    return cell;
}
