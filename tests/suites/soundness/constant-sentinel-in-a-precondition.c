// expect: not proved
// No list that a driver builds meets the precondition, but the one that `main` passes does.
#include <stdlib.h>
struct node { int key; struct node *next; };
static const struct node nil = {0, NULL};
//@ requires isPath(list, NULL) && isPath(list, &nil);
//@ ensures \result == 0;
int rare(const struct node *list, int x) {
  while (list) list = list->next;
  return (unsigned)x * 2654435761u == 0x9e3779b9u;
}
int main(void) { return rare(&nil, rand()); }
