#include <stdlib.h>

#include "stack.h"

struct cell *push(struct cell *top, int value) {
  struct cell *cell = malloc(sizeof *cell);
  if (cell == NULL) abort();
  cell->next = top;
  cell->value = value;
  return cell;
}

struct cell *pop(struct cell *top) {
  struct cell *rest = top->next;
  free(top);
  return rest;
}

int second(const struct cell *top) {
  return top->next->value;
}

void clear(struct cell *top) {
  for (; top != NULL; top = top->next) free(top);
}
