// expect: proved
#include <stddef.h>

struct node { int key; struct node *next; };
//@ requires list != NULL && isPath(list, NULL);
//@ ensures \forall struct node *a; isPath(list->next, a) ==> a->key == \old(a->key);
void mark_first(struct node *list) { list->key = 1; }
