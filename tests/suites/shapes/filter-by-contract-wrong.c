// expect: postcondition *
#include <stdlib.h>

struct node { int key; struct node *next; };
//@ predicate all_even(struct node *list) = \forall struct node *a; isPath(list, a) ==> a->key % 2 == 0;
//@ requires isPath(list, NULL) && all_even(list);
//@ ensures all_even(\result);
struct node *push(struct node *list, int key) {
    struct node *cell = malloc(sizeof *cell);
    cell->key = key;
    cell->next = list;
    return cell;
}
