// expect: postcondition *
// One function leaves the tail dangling, which the others rely on.
#include <stdlib.h>
struct node { int value; struct node *next; };
struct queue { struct node *head, *tail; };
void put(struct queue *q) { struct node *n = calloc(1, sizeof *n); if (q->tail) q->tail->next = n; else q->head = n; q->tail = n; }
void unget(struct queue *q) { struct node *n = calloc(1, sizeof *n); n->next = q->head; if (!q->head) q->tail = n; q->head = n; }
void take(struct queue *q) { struct node *n = q->head; if (n) { q->head = n->next; free(n); } }
