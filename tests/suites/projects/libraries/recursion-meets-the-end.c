// expect: null-dereference *
// The calls of a recursion do not assume the precondition.
struct node { int value; struct node *next; };
int last(struct node *p) { return p->value ? p->value : last(p->next); }
