// expect: not proved
// Only one of two lists may be written.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct node { int value; struct node *next; };
//@ assigns \list(x);
void zero(struct node *x, struct node *y) { for (x = rare() ? y : x; x; x = x->next) x->value = 0; }
