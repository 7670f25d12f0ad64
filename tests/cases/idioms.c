#include <stdlib.h>
typedef struct node { int data; struct node *next; } Node;
static Node *mk(int data, Node *next) { Node *n = malloc(sizeof *n); n->data = data; n->next = next; return n; }
static Node *build(void) { Node *h = NULL; while (rand()) h = mk(rand(), h); return h; }
static void destroy(Node *h) { while (h) { Node *rest = h->next; free(h); h = rest; } }
=== a-dummy-cell-starts-a-built-list
int main(void) { Node d = {0, build()}; Node *p = &d;
  while (p->next && p->next->next) { Node *a = p->next, *b = a->next; a->next = b->next; b->next = a; p->next = b; p = a; }
  destroy(d.next); }
=== two-lists-with-loose-ends
int main(void) { Node *h = build(); Node a = {0, NULL}, b = {0, NULL}, *x = &a, *y = &b;
  while (h) { if (h->data < 5) { x->next = h; x = h; } else { y->next = h; y = h; } h = h->next; }
  y->next = NULL; x->next = b.next; destroy(a.next); }
=== a-sentinel-ends-the-walk
int main(void) { Node *a = mk(0, NULL); while (rand()) a = mk(1, a); Node *p = a;
  while (p->data != 0) p = p->next; destroy(a); }
=== one-argument-waits-for-the-other
Node *cat(Node *a, Node *b) { if (!a) return b; Node *p = a; while (p->next) p = p->next; p->next = b;
  return a; }
int main(void) { destroy(cat(build(), build())); }
=== one-member-waits-for-the-other
struct two { Node *a, *b; };
int main(void) { struct two t = { build(), build() }; destroy(t.a); destroy(t.b); }
=== a-waiting-argument-can-still-leak
Node *second(Node *a, Node *b) { return b; } //! memory-leak
int main(void) { destroy(second(build(), build())); }
=== a-dummy-cell-can-still-leak
int main(void) { Node dummy = {0, build()}, *p = &dummy;
  while (p->next) p->next = p->next->next; //! memory-leak
  destroy(dummy.next); }
