#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
struct node { int key; struct node *next; };
//@ predicate sorted(struct node *list) = \forall struct node *a, *b; isPath(list, a) && isPath(a, b) ==> a->key <= b->key;
=== insertion-sort
//@ requires isPath(list, NULL); ensures sorted(\result);
struct node *sort(struct node *list) {
  struct node *done = NULL;
  while (list) {
    struct node *cell = list;
    list = list->next;
    if (!done || cell->key <= done->key) { cell->next = done; done = cell; continue; }
    struct node *before = done;
    while (before->next && before->next->key < cell->key) before = before->next;
    cell->next = before->next;
    before->next = cell;
  }
  return done;
}
=== filter
//@ requires isPath(list, NULL); ensures \forall struct node *c; isPath(\result, c) ==> c->key % 2 == 0;
struct node *evens(struct node *list) {
  struct node *kept = NULL;
  while (list) {
    struct node *cell = list;
    list = list->next;
    if (cell->key % 2 == 0) { cell->next = kept; kept = cell; } else free(cell);
  }
  return kept;
}
=== maximum-with-a-variable-called-a
//@ requires a != NULL && isPath(a, NULL); ensures \forall struct node *c; isPath(a, c) ==> c->key <= \result;
int maximum(struct node *a) {
  int most = a->key;
  for (struct node *p = a->next; p; p = p->next)
    if (p->key > most) most = p->key;
  return most;
}
=== flags
int main(void) {
  struct node *list = NULL;
  while (getchar() != EOF) { struct node *cell = malloc(sizeof *cell); cell->key = 1; cell->next = list; list = cell; }
  while (list) { struct node *cell = list; assert(cell->key == 1); list = list->next; free(cell); }
}
