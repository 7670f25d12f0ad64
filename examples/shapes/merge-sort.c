// Merge sort orders a list of any length, keeps its length, and ends.
#include <assert.h>
#include <stdlib.h>

struct node {
  int key;
  struct node *next;
};

static struct node *merge(struct node *a, struct node *b) {
  if (!a) return b;
  if (!b) return a;
  if (a->key <= b->key) {
    a->next = merge(a->next, b);
    return a;
  }
  b->next = merge(a, b->next);
  return b;
}

static struct node *sort(struct node *list) {
  if (!list || !list->next) return list;
  struct node *middle = list;
  for (struct node *fast = list->next; fast && fast->next; fast = fast->next->next) middle = middle->next;
  struct node *rest = middle->next;
  middle->next = NULL;
  list = sort(list);
  return merge(list, sort(rest));
}

int main(void) {
  struct node *list = NULL, *cell;
  int length = rand();
  for (int i = 0; i < length; i++) {
    cell = malloc(sizeof *cell);
    *cell = (struct node){rand(), list};
    list = cell;
  }
  for (list = sort(list); (cell = list); free(cell)) {
    list = cell->next;
    assert(!list || cell->key <= list->key);
    length--;
  }
  assert(length == 0);
}
