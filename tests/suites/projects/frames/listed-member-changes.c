// expect: not proved
// What is assigned is not known afterwards, even through const.
#include <assert.h>
struct node { int value; struct node *next; };
//@ assigns p->value;
void fill(const struct node *p);
int main(void) { struct node n = {0, 0}; fill(&n); assert(n.value == 0); }
