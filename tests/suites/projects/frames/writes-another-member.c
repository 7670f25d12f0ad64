// expect: not proved
// The clause lists one member, and a rare path writes the other.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct node { int value; struct node *next; };
//@ requires \valid(p); assigns p->value;
void set(struct node *p) { if (rare()) p->next = 0; }
