// expect: not proved
// A caller can end its list with the constant, so the comparison may hold.
#include <stddef.h>
struct node { int key; struct node *next; };
const struct node nil = {1, NULL};
//@ requires isPath(x, NULL);
//@ ensures \result == 0;
int ends_in_nil(struct node *x) {
  for (; x; x = x->next)
    if (x == &nil) return 1;
  return 0;
}
