// expect: proved
// Members, ranges, locals and new cells are all within the clause.
#include <stdlib.h>
struct node { int value; struct node *next; };
//@ requires \valid(p); assigns p->value;
void set(struct node *p) { int own[2]; own[1] = 1; p->value = own[1]; }
//@ requires n >= 0 && \valid(a + (0 .. n - 1)); assigns a[0 .. n - 1];
void clear(int *a, int n) { for (int i = 0; i < n; i++) a[i] = 0; }
//@ requires \valid(head); assigns *head;
void push(struct node **head) { struct node *n = malloc(sizeof *n); n->value = 0; n->next = *head; *head = n; }
//@ requires isPath(x, NULL); assigns \nothing; frees \list(x);
void drop(struct node *x) { while (x) { struct node *rest = x->next; free(x); x = rest; } }
