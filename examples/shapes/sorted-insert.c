// A contract says that inserting keeps a list sorted. The loop's invariant is inferred.
#include <stddef.h>

struct node {
  int key;
  struct node *next;
};

//@ predicate sorted(struct node *list) = \forall struct node *a, *b; isPath(list, a) && isPath(a, b) ==> a->key <= b->key;

/*@ requires isPath(list, NULL) && sorted(list) && cell != NULL && !isPath(list, cell);
    ensures sorted(\result) && isPath(\result, cell); */
struct node *insert(struct node *list, struct node *cell) {
  if (list == NULL || cell->key <= list->key) {
    cell->next = list;
    return cell;
  }
  struct node *before = list;
  while (before->next != NULL && before->next->key < cell->key) before = before->next;
  cell->next = before->next;
  before->next = cell;
  return list;
}
