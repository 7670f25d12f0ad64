// expect: proved
// A library that walks back to its start keeps rings.
struct node { int value; struct node *next; };
unsigned size(struct node *ring) { unsigned n = 1; if (!ring) return 0; for (struct node *p = ring; p->next != ring; p = p->next) n++; return n; }
