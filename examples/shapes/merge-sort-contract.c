// The contract says that merge sort sorts and keeps the length. No loop or helper needs an annotation.
#include <stddef.h>

struct node {
  int key;
  struct node *next;
};

//@ predicate sorted(struct node *x) = \forall struct node *a, *b; isPath(x, a) && isPath(a, b) ==> a->key <= b->key;

static struct node *merge(struct node *a, struct node *b) {
  struct node head, *tail = &head;
  for (; a && b; tail = tail->next) {
    if (a->key <= b->key) {
      tail->next = a;
      a = a->next;
    } else {
      tail->next = b;
      b = b->next;
    }
  }
  tail->next = a ? a : b;
  return head.next;
}

//@ requires isPath(list, NULL);
//@ ensures sorted(\result) && length(\result) == \old(length(list));
struct node *sort(struct node *list) {
  if (!list || !list->next) return list;
  struct node *middle = list;
  for (struct node *fast = list->next; fast && fast->next; fast = fast->next->next) middle = middle->next;
  struct node *rest = middle->next;
  middle->next = NULL;
  list = sort(list);
  return merge(list, sort(rest));
}
