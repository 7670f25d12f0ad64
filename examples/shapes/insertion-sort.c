// Insertion sort orders a list of any length, and ends.
#include <assert.h>
#include <stdlib.h>

struct node {
  int key;
  struct node *next;
};

static struct node *sort(struct node *list) {
  struct node *sorted = NULL;
  while (list) {
    struct node *cell = list, **at = &sorted;
    list = list->next;
    while (*at && (*at)->key < cell->key) at = &(*at)->next;
    cell->next = *at;
    *at = cell;
  }
  return sorted;
}

int main(void) {
  struct node *list = NULL, *cell;
  for (int count = rand(); count > 0; count--) {
    cell = malloc(sizeof *cell);
    *cell = (struct node){rand(), list};
    list = cell;
  }
  for (list = sort(list); (cell = list); free(cell)) {
    list = cell->next;
    assert(!list || cell->key <= list->key);
  }
}
