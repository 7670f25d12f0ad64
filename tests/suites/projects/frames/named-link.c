// expect: proved
// A path function follows the link that it names.
#include <stdlib.h>
struct node { struct node *prev, *next; };
//@ requires isPath(x, NULL, next);
void drop(struct node *x) { while (x) { struct node *rest = x->next; free(x); x = rest; } }
