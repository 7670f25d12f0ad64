// expect: null-dereference *
// A missing test for the end is no sign of a ring.
struct node { int value; struct node *next; };
int nth(struct node *p, unsigned n) { while (n--) p = p->next; return p->value; }
